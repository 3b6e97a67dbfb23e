"""What goes wrong with one run, study or worker stays there, and is told."""

import time
from dataclasses import replace

import pytest
from fastapi.testclient import TestClient

from benchmarks.lab.processes import TOKEN, processes_in
from tailquad_service.api.app import create_app
from tailquad_service.store import attempts
from tailquad_workers.worker import Shift, Worker
from tests.support.coordinating import Coordinating
from tests.support.store import open_operations, submit
from tests.support.studies import script_study

FEW = {"max_calls": 3}


@pytest.fixture
def running(operations, tmp_path):
    return Coordinating(operations, one=Worker(tmp_path, 4))


def ready(operations):
    answer = TestClient(create_app(operations, TOKEN)).get("/readyz")
    return answer.status_code, answer.json().get("detail")


def test_any_text_can_be_stored_and_shown(database_url, tmp_path):
    with open_operations(tmp_path, database_url) as operations:
        body = r"""
        odd = os.fsdecode(b'Tr\xe4ger') + '\0'
        os.write(1, b'\xff\0')
        if x['x1'] < 0: raise RuntimeError(odd)
        return {'y': x['x1'], odd: 1.0, 'field': {odd: 1.0, 'b': 2.0}}"""
        study_id = submit(operations, script_study(tmp_path, body, {"max_calls": 8}))
        result = Coordinating(operations, one=Worker(tmp_path, 4)).to_the_end(study_id)
        assert (result.status, 0 < result.failed_calls < 8) == ("budget_exhausted", True)
        assert operations.export(study_id, format="json", fields=True).count(r"Tr\\udce4ger") >= 8


def test_a_result_that_cannot_be_stored_stops_its_study_alone_and_is_not_lost(running, tmp_path, monkeypatch):
    operations, end = running.operations, attempts.end
    poisoned = submit(operations, script_study(tmp_path / "a", method={"max_calls": 1}))
    sound = submit(operations, script_study(tmp_path / "b", method=FEW))
    monkeypatch.setattr("tailquad_service.coordinator.link._TRY_AGAIN", 0)
    with monkeypatch.context() as patch:
        patch.setattr(attempts, "end", lambda c, token, *rest: 1 / 0 if poisoned in token else end(c, token, *rest))
        assert running.to_the_end(sound).calls == 3
        assert "Storing a run's result failed with ZeroDivisionError" in running.to_the_end(poisoned).message
    running.until(lambda: operations.status(poisoned).calls)
    assert operations.attempts(poisoned).total == 1


def test_a_coordinator_that_keeps_failing_says_so(running, monkeypatch):
    monkeypatch.setattr("tailquad_service.store.coordinators.HEARTBEAT", 0)
    with monkeypatch.context() as patch:
        patch.setattr("tailquad_service.store.studies.active", lambda *_: {}["key"])
        troubles = running.until(lambda: running.operations.workers().troubles)
    assert (troubles, ready(running.operations)[0]) == (["A coordinator keeps failing with KeyError: 'key'"], 503)
    running.until(lambda: ready(running.operations)[0] == 200)


@pytest.mark.parametrize(
    ("fault", "reason"), [("error", "keeps failing with KeyError"), ("release", "has tailquad 0.1.0")]
)
def test_a_worker_that_is_unfit_gets_no_run_and_everyone_is_told(running, tmp_path, monkeypatch, fault, reason):
    worker, operations = running.cluster.members["one"], running.operations
    exchange = worker.exchange
    monkeypatch.setattr(
        worker, "exchange", lambda orders: replace(exchange(orders), release={"release": "0.1.0"}[fault])
    )
    study_id = submit(operations, script_study(tmp_path, method=FEW))
    running.until(lambda: reason in operations.status(study_id).message and operations.workers().troubles)
    assert (operations.attempts(study_id).total, ready(operations)[0]) == (0, 503)
    assert fault == "error" or reason in running.until(
        lambda: worker._seat.refusal.exists() and worker._seat.refusal.read_text()
    )
    running.cluster.members["two"] = Worker(tmp_path, 4)
    assert running.to_the_end(study_id).calls == 3
    assert ready(operations) == (200, "1 of 2 workers keep failing; tailquad workers says why")


def test_a_worker_that_returns_after_its_lease_keeps_its_run(tmp_path):
    with open_operations(tmp_path, lease_seconds=2) as operations:
        running, gate = Coordinating(operations, one=(worker := Worker(tmp_path, 4))), tmp_path / "gate"
        study_id = submit(
            operations, script_study(tmp_path, f"while not os.path.exists('{gate}'): time.sleep(0.1)", FEW)
        )
        running.until(lambda: len(processes_in(tmp_path / "runs")) == 3)
        running.cluster.members.clear()
        running.until(lambda: all(each.ending for each in operations.attempts(study_id).items))
        running.cluster.members["one"] = worker
        running.until(lambda: not any(each.ending for each in operations.attempts(study_id).items))
        gate.touch()
        assert running.to_the_end(study_id).calls == operations.attempts(study_id).total == 3


def test_the_runs_of_a_worker_whose_call_hangs_go_to_another_after_its_lease(tmp_path):
    with open_operations(tmp_path, lease_seconds=2) as operations:
        running, gate = Coordinating(operations, cut_off=Worker(tmp_path / "one", 4)), tmp_path / "gate"
        study_id = submit(
            operations, script_study(tmp_path, f"while not os.path.exists('{gate}'): time.sleep(0.1)", FEW)
        )
        running.until(lambda: len(processes_in(tmp_path / "one" / "runs")) == 3)
        running.cluster.cut_off.add("cut_off")
        running.until(lambda: not operations.workers().items[0].online)
        running.cluster.members["other"] = Worker(tmp_path / "two", 4, "other")
        gate.touch()
        assert running.to_the_end(study_id).calls == 3
        assert {run.worker for run in operations.evaluations(study_id).items} == {"other"}


def test_a_worker_takes_no_run_that_would_outlast_it(operations, tmp_path):
    running = Coordinating(operations, one=Worker(tmp_path, 1, shift=Shift(20, time.time() + 14)))
    study_id = submit(operations, script_study(tmp_path, method=FEW))
    running.until(lambda: "enough wall time" in operations.status(study_id).message)
    assert (operations.status(study_id).calls, [each.runs for each in operations.waiting()]) == (1, [2])


def test_a_run_that_always_lacks_memory_ends_without_an_answer(operations, tmp_path):
    study_id = submit(operations, script_study(tmp_path, "raise MemoryError", {"max_calls": 1}, retries=0))
    result = Coordinating(operations, one=Worker(tmp_path, 1)).to_the_end(study_id)
    assert (result.status, result.failed_calls, "memory" in result.message) == ("failed", 1, True)


def test_a_study_that_nothing_works_on_says_so(running, tmp_path):
    study_id = submit(running.operations, script_study(tmp_path, method=FEW))
    assert "nothing is working on it" in str(running.operations.status(study_id))
    running.until(lambda: not running.operations.status(study_id).unattended)
