"""What both databases must do alike."""

import io
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import func, select, update
from sqlalchemy.exc import IntegrityError

import tailquad
from tailquad_adapters.outcome import Outcome
from tailquad_service.coordinator.advance import advance
from tailquad_service.store import attempts, files, schema, workers
from tailquad_study.definition.study import parse_study
from tailquad_study.errors import ConflictError, NotFoundError
from tailquad_workers.jobs import WorkerReport
from tests.support.store import answer, open_operations, open_runs, run_to_end, submit
from tests.support.studies import STANDARD, numbers_of, plane, plane_model, script_study, undisturbed_numbers

LOST = Outcome("worker_lost", message="gone")


@pytest.fixture
def operations(tmp_path, database_url):
    with open_operations(tmp_path, database_url) as opened:
        yield opened


class Started:
    """A study whose first batch waits for workers."""

    def __init__(self, operations, folder, **model):
        self.operations, self.id = operations, submit(operations, script_study(folder, **model))
        self.study = parse_study(operations.definition(self.id).study)
        advance(operations.database, self.id)

    def begin(self, count=1):
        with self.operations.database.write() as connection:
            ready = attempts.ready_runs(connection, self.id, count)
            return attempts.begin(connection, self.id, self.study, ready, "worker", "Worker")

    def end(self, token, outcome):
        with self.operations.database.write() as connection:
            attempts.end(connection, token, self.study, outcome)
        return self.operations.status(self.id)

    def runs(self):
        return self.operations.evaluations(self.id).items


def test_a_stored_study_ends_as_estimate_does_and_keeps_the_order_of_its_variables(operations):
    study = {"variables": dict.fromkeys(["zz", "b", "a"], STANDARD), "limit_states": {"g": "3 - zz + 0.1*a*b"}}
    result = run_to_end(operations, study_id := submit(operations, study))
    assert numbers_of(result) == numbers_of(tailquad.estimate(study))
    assert list(operations.evaluations(study_id).items[0].inputs) == ["zz", "b", "a"]
    assert operations.history(study_id).items[-1].pf == result.pf


def test_a_larger_budget_goes_on_from_where_the_smaller_ended(operations):
    study_id = submit(operations, plane(max_calls=8))
    assert run_to_end(operations, study_id).status == "budget_exhausted"
    with pytest.raises(ConflictError, match="larger max_calls"):
        operations.resume(study_id)
    operations.resume(study_id, 300)
    assert numbers_of(run_to_end(operations, study_id)) == numbers_of(tailquad.estimate(plane()))


def test_of_steps_taken_at_once_only_one_is_stored(operations, tmp_path):
    study_id = submit(operations, script_study(tmp_path))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: advance(operations.database, study_id), range(4)))
    assert (operations.evaluations(study_id).total, operations.status(study_id).rounds) == (8, 1)


def test_coordinators_that_race_never_take_the_same_run(operations, tmp_path):
    started = Started(operations, tmp_path)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: started.begin(), range(8)))
    assert [(run.status, run.attempts) for run in started.runs()] == [("running", 1)] * 8


def test_an_outcome_counts_once(operations, tmp_path):
    started = Started(operations, tmp_path)
    token = started.begin()
    started.end(token, Outcome("done", {1: {"y": 1.0, "raw": None}}, log="solved"))
    assert started.end(token, Outcome("done", {1: {"y": 2.0}})).calls == 1
    assert (started.runs()[0].outputs, operations.log(started.id, 1)) == ({"y": 1, "raw": None}, "solved")


def test_a_lost_attempt_cannot_fail_a_run_but_its_late_answer_is_kept(operations, tmp_path):
    started = Started(operations, tmp_path)
    started.end(first := started.begin(), LOST)
    started.end(second := started.begin(), LOST)
    third = started.begin()
    assert started.end(first, Outcome("timed_out")).calls == 0
    assert started.end(second, Outcome("done", {1: {"y": 1.0}})).calls == 1
    assert started.end(third, Outcome("done", {1: {"y": 2.0}})).calls == 1
    assert started.runs()[0].outputs == {"y": 1}


def test_only_faults_of_the_infrastructure_are_retried_and_only_so_often(operations, tmp_path):
    started = Started(operations, tmp_path, retries=1)
    assert started.end(started.begin(), Outcome("model_error", message="diverged")).failed_calls == 1
    assert started.end(started.begin(), LOST).status == "running"
    result = started.end(started.begin(), LOST)
    assert (result.status, result.fault, result.calls) == ("failed", "infrastructure", 1)
    assert [run.attempts for run in started.runs()[:3]] == [1, 2, 0]
    operations.resume(started.id)
    assert run_to_end(operations, started.id, plane_model).status == "converged"


def test_on_error_stop_ends_the_study_resumably(operations, tmp_path):
    started = Started(operations, tmp_path, on_error="stop")
    result = started.end(started.begin(), Outcome("model_error", message="diverged", log="step 4"))
    assert (result.status, "run 1: diverged" in result.message, "step 4" in result.message) == ("failed", True, True)
    operations.resume(started.id, retry_failed=True)
    assert numbers_of(run_to_end(operations, started.id, plane_model)) == undisturbed_numbers()


def test_what_a_chunk_leaves_unanswered_runs_again(operations, tmp_path):
    started = Started(operations, tmp_path)
    started.end(started.begin(3), Outcome("done", {1: {"y": 0.0}, 3: {"y": 0.0}}))
    assert [run.status for run in started.runs()[:3]] == ["done", "pending", "done"]


def test_a_lease_runs_on_the_databases_clock(operations, tmp_path):
    token = Started(operations, tmp_path).begin()
    for seconds, expired in ((60, []), (-1, [token])):
        with operations.database.write() as connection:
            workers.renew_lease(connection, WorkerReport("worker", "Worker", 2, ["python"], {}), seconds)
            assert list(attempts.out_of_lease(connection)) == expired


def test_async_refills_after_any_result_and_rounds_wait_for_all(operations, tmp_path):
    for schedule, waiting in (("async", 4), ("rounds", 2)):
        started = Started(operations, tmp_path, method={"schedule": schedule})
        answer(operations, started.id, open_runs(operations, started.id)[:6], plane_model)
        advance(operations.database, started.id)
        assert len(open_runs(operations, started.id)) == waiting
        assert run_to_end(operations, started.id, plane_model).status == "converged"


def test_the_database_itself_refuses_a_done_run_with_no_values(operations, tmp_path):
    Started(operations, tmp_path)
    with pytest.raises(IntegrityError), operations.database.write() as connection:
        connection.execute(update(schema.evaluations).values(status="done"))


def test_a_large_file_comes_back_whole(operations, tmp_path):
    content = bytes(range(256)) * 40_000
    digest = files.add_file(operations.database, io.BytesIO(content))
    assert files.StoredFiles(operations.database, {"deck": digest}, tmp_path)["deck"].read_bytes() == content


def test_deleting_needs_a_stopped_study_and_spares_files_that_another_uses(operations, tmp_path):
    first, second = Started(operations, tmp_path), Started(operations, tmp_path)
    with pytest.raises(ConflictError, match="cancel it first"):
        operations.delete(first.id)
    for started, pieces_left in ((first, 1), (second, 0)):
        operations.cancel(started.id)
        operations.delete(started.id)
        with operations.database.read() as connection:
            assert connection.scalar(select(func.count()).select_from(schema.file_pieces)) == pieces_left
    with pytest.raises(NotFoundError):
        operations.evaluations(first.id)


def test_tokens_are_stored_hashed(operations):
    secret = operations.create_token("ci", "viewer").token
    with operations.database.read() as connection:
        assert secret not in str(connection.execute(select(schema.tokens)).all())
    operations.revoke_token("ci")
    assert operations.tokens() == []


def test_studies_are_searched_and_sorted(operations):
    for name, limit in (("b tie 100%", 1), ("A tie", 2), ("Tower", None)):
        study_id = submit(operations, {**plane(max_calls=8), "name": name, "limit_states": {"g": f"{limit or 3} - x1"}})
        if limit:
            run_to_end(operations, study_id)

    def names(**query):
        return [each.name[0] for each in operations.studies(**query).items]

    assert (names(order="name"), names(order="highest_pf"), names(order="lowest_pf")) == ([*"AbT"], [*"bAT"], [*"AbT"])
    assert (names(search="TIE 100"), names(search="%"), names(search=study_id[:9])) == (["b"], ["b"], ["T"])
    assert names(search=f"tower {study_id[:2]}") == []
