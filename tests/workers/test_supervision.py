import hashlib
import os
import subprocess
import sys
import textwrap
import threading

import pytest

from benchmarks.lab.processes import processes_in, wait_for
from tailquad_adapters.python.adapter import PythonModel
from tailquad_study.definition.study import parse_study
from tailquad_study.runs.judging import judge
from tailquad_workers.jobs import FilePart, Job, Orders
from tailquad_workers.local import run_here
from tailquad_workers.seat import Seat
from tailquad_workers.worker import Worker
from tests.support.solvers import run_once
from tests.support.studies import formula_study

MODEL = {"adapter": "python", "script": "model.py"}
ESCAPES = """
stubborn = "import signal, time; signal.signal(15, signal.SIG_IGN); open('ready', 'w'); time.sleep(600)"
subprocess.Popen([sys.executable, "-c", stubborn], start_new_session=True)
time.sleep(600)
"""


def script(folder, body):
    lines = textwrap.indent(body, "    ")
    (folder / "model.py").write_text(f"import ctypes, os, subprocess, sys, time\ndef model(x):\n{lines}\n")
    return folder / "model.py"


@pytest.mark.parametrize(
    ("fault", "ending", "reason"),
    [
        ("ctypes.string_at(0)", "model_error", "signal 11"),
        ("os._exit(0)", "model_error", "exited with code 0 before it answered"),
        ("sys.exit(3)", "model_error", "called exit(3)"),
        ("1 / 0", "model_error", "ZeroDivisionError"),
        ("return [1]", "model_error", "must return a dict"),
        (ESCAPES, "timed_out", "timed out after 2 s"),
    ],
    ids=["segfault", "no output", "exit", "exception", "wrong type", "hangs with a child"],
)
def test_a_fault_gets_a_record_leaves_no_process_and_costs_no_other_run(tmp_path, fault, ending, reason):
    path = script(tmp_path, f"if x['a'] == 2:\n{textwrap.indent(fault, '    ')}\nreturn {{'y': x['a']}}")
    outcomes, runs = {}, [(number, {"a": number}) for number in (1, 2, 3)]
    run_here({**MODEL, "timeout": 2}, {"model.py": path}, runs, tmp_path, 2, outcomes.__setitem__)
    assert (outcomes[2].ending, reason in outcomes[2].message) == (ending, True)
    assert [outcomes[number].outputs for number in (1, 3)] == [{1: {"y": 1}}, {3: {"y": 3}}]
    assert not processes_in(tmp_path)
    assert (tmp_path / "runs/2/model.py").exists()
    assert os.listdir(tmp_path / "runs/1") == ["solver.log"]  # noqa: PTH208


@pytest.mark.slow
def test_a_gigabyte_of_output_leaves_its_start_and_its_end(tmp_path):
    script(tmp_path, "print('first')\nfor _ in range(1024): os.write(1, b'x' * 2**20)\nprint('last')\nreturn {'y': 1}")
    outcome = run_once(tmp_path, MODEL, {"a": 1})
    assert (outcome.ending, outcome.log[:5], outcome.log[-5:]) == ("done", "first", "last\n")
    assert (tmp_path / "home/runs/1/solver.log").stat().st_size < 2.1 * 2**20


@pytest.mark.parametrize("offset", [2**20 - 9, 2**21 + 5, 3 * 2**20 - 3, 5 * 2**20 - 9])
def test_a_message_counts_wherever_it_stands_in_a_long_log(tmp_path, offset):
    (tmp_path / "solve.py").write_text(
        textwrap.dedent(f"""
        text = ('.' * 99 + '\\n') * 63_000
        print(text[:{offset}] + '\\nstep 3: no convergence\\n' + text[{offset}:] + 'Y = 1')
    """)
    )
    model = {
        "adapter": "command",
        "command": ["python", "solve.py", "{{ a }}"],
        "outputs": {"y": {"regex": r"Y = (.)"}},
    }
    assert "no convergence" in run_once(tmp_path, {**model, "failure": r"^step \d+: no convergence$"}, {"a": 1}).message
    assert run_once(tmp_path, {**model, "success": "step 3"}, {"a": 1}).ending == "done"


@pytest.mark.parametrize("fault", ["os.kill(os.getpid(), 9)", "raise MemoryError"])
def test_a_run_that_lacks_memory_is_retried_and_is_never_a_collapse(tmp_path, fault):
    script(tmp_path, f"open('{tmp_path}/starts', 'a', 1).write('x\\n')\n{fault}")
    outcome = run_once(tmp_path, {**MODEL, "retries": 1}, {"a": 1})
    assert ("memory" in outcome.message, (tmp_path / "starts").read_text()) == (True, "x\nx\n")
    for on_error, status in (("failure", "could_not_start"), ("report", "model_error")):
        study = parse_study({**formula_study("y"), "model": {**MODEL, "on_error": on_error}})
        assert judge(study, 1, {}, outcome).status == status


def test_a_message_with_undecodable_bytes_can_be_stored(tmp_path):
    script(tmp_path, r"raise RuntimeError(os.fsdecode(b'bad \xff') + '\0!')")
    assert run_once(tmp_path, MODEL, {"a": 1}).message.encode().endswith(rb"bad \udcff!")


@pytest.mark.parametrize("half", ["prepare", "read"])
def test_a_fault_in_an_adapter_ends_only_its_run(tmp_path, monkeypatch, half):
    script(tmp_path, "return {'y': 1}")
    monkeypatch.setattr(f"tailquad_adapters.python.adapter.PythonModel.{half}", lambda *_: {}["key"])
    outcome = run_once(tmp_path, {**MODEL, "retries": 0}, {"a": 1})
    assert (outcome.ending, "failed with KeyError" in outcome.message) == ("could_not_start", True)


def test_nan_is_kept_as_no_value_with_its_folder(tmp_path):
    script(tmp_path, "return {'y': float('nan')}")
    assert run_once(tmp_path, MODEL, {"a": 1}).outputs == {1: {"y": None}}
    assert (tmp_path / "home/runs/1/model.py").exists()


def test_a_child_that_outlives_a_good_run_is_ended(tmp_path):
    script(tmp_path, "subprocess.Popen(['sleep', '600'], start_new_session=True)\nreturn {'y': 1}")
    assert run_once(tmp_path, MODEL, {"a": 1}).ending == "done"
    assert not processes_in(tmp_path)


def test_a_solver_inherits_no_secrets(tmp_path, monkeypatch):
    for name in ("TAILQUAD_TOKEN", "TAILQUAD_DATABASE_URL", "RAY_AUTH_TOKEN", "PGPASSWORD"):
        monkeypatch.setenv(name, "a-secret")
    monkeypatch.setenv("LM_LICENSE_FILE", "is-needed")
    script(tmp_path, "print(dict(os.environ))\nreturn {'y': 1}")
    log = run_once(tmp_path, MODEL, {"a": 1}).log
    assert ("is-needed" in log, "a-secret" in log) == (True, False)


def test_the_workers_death_ends_the_whole_tree(tmp_path):
    path = script(tmp_path, ESCAPES)
    code = (
        "from pathlib import Path; from tailquad_workers.local import run_here; "
        f"run_here({MODEL}, {{'model.py': Path('{path}')}}, [(1, {{}})], Path('{tmp_path}'), 1, print)"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as worker:
        wait_for((tmp_path / "runs/1/ready").exists, "the solver's child")
        worker.kill()
    assert wait_for(lambda: not processes_in(tmp_path), "the tree to end")


def started(worker, content):
    """Sends a job, and its script in small pieces."""
    job = Job("study-token", "study/1", MODEL, {"model.py": hashlib.sha256(content).hexdigest()}, [(1, {"a": 4})])
    report = worker.exchange(Orders([job]))
    while asked := report.wanted:
        part = FilePart(asked.study, asked.digest, asked.offset, content[asked.offset :][:50])
        report = worker.exchange(Orders([job], part=part))
    return job


def outcome_on(worker):
    return wait_for(lambda: worker.exchange(Orders()).attempts["study-token"], "the outcome")


def test_a_result_stays_on_the_worker_until_it_is_stored_and_a_job_starts_once(tmp_path):
    worker = Worker(tmp_path, 1)
    body = f"open('{tmp_path}/starts', 'a').write('x')\nreturn {{'y': x['a']}}"
    job = started(worker, script(tmp_path, body).read_bytes())
    assert outcome_on(worker).outputs == {1: {"y": 4}}
    assert worker.exchange(Orders([job])).attempts[job.token].outputs == {1: {"y": 4}}
    assert worker.exchange(Orders(forget=[job.token])).attempts == {}
    assert (tmp_path / "starts").read_text() == "x"


def test_an_actor_whose_worker_has_ended_takes_no_orders(tmp_path):
    with pytest.raises(RuntimeError, match="has ended"):
        Worker(Seat(tmp_path, tmp_path, tmp_path / "lifeline", "identity"), 1).exchange(Orders())


def test_a_cancel_ends_the_whole_tree(tmp_path):
    worker = Worker(tmp_path, 1)
    job = started(worker, script(tmp_path, ESCAPES).read_bytes())
    wait_for((tmp_path / "runs/study/1/ready").exists, "the solver's child")
    worker.exchange(Orders(cancel=[job.token]))
    assert outcome_on(worker).ending == "cancelled"
    assert not processes_in(tmp_path)


@pytest.mark.parametrize("content", [b"", b'{"reason": "exi', bytes(40), b"[]"])
@pytest.mark.parametrize("name", ["outcome.json", "exit.json", "job.json"])
def test_a_torn_record_costs_at_most_its_run(tmp_path, name, content):
    job = started(worker := Worker(tmp_path, 1), script(tmp_path, "return {'y': x['a']}").read_bytes())
    outcome_on(worker)
    record = worker._seat.folder / "attempts" / job.token
    (record / "outcome.json").write_bytes(content)
    (record / name).write_bytes(content)
    outcome = outcome_on(restarted := Worker(worker._seat, 1))
    assert (outcome.ending, outcome.outputs) == (
        ("could_not_start", {}) if name == "job.json" else ("done", {1: {"y": 4}})
    )
    assert restarted.exchange(Orders(forget=[job.token])).attempts == {}


def test_a_worker_on_another_host_collects_what_is_left_in_its_home(tmp_path):
    job = started(worker := Worker(tmp_path, 1), script(tmp_path, "return {'y': x['a']}").read_bytes())
    outcome_on(worker)
    assert Worker(tmp_path, 1).exchange(Orders()).attempts == {}  # its owner is alive
    (left := tmp_path / "workers/old-container-1/attempts").mkdir(parents=True)
    (worker._seat.folder / "attempts" / job.token).rename(left / job.token)
    assert outcome_on(Worker(tmp_path, 1)).outputs == {1: {"y": 4}}


def test_a_worker_answers_while_it_reads(tmp_path, monkeypatch):
    reading, gate = threading.Event(), threading.Event()
    monkeypatch.setattr(PythonModel, "read", lambda *_: reading.set() or (gate.wait(60) and {"y": 1}))
    job = started(worker := Worker(tmp_path, 1), script(tmp_path, "return {'y': 1}").read_bytes())
    wait_for(lambda: worker.exchange(Orders()) and reading.is_set(), "the reading to begin")
    assert worker.exchange(Orders()).attempts == {job.token: None}
    gate.set()
    assert outcome_on(worker).ending == "done"


def test_a_large_result_is_read_by_another_process(tmp_path, monkeypatch):
    monkeypatch.setattr(PythonModel, "read", None)
    body = "open('results', 'wb').write(bytes(11 * 2**20))\nreturn {'y': 2}"
    started(worker := Worker(tmp_path, 1), script(tmp_path, body).read_bytes())
    assert outcome_on(worker).outputs == {1: {"y": 2}}


def test_a_signal_to_all_of_a_jobs_processes_is_not_the_models_fault(tmp_path):
    script(tmp_path, "os.kill(os.getppid(), 15); os.kill(os.getpid(), 15)")
    assert run_once(tmp_path, {**MODEL, "retries": 0}, {"a": 1}).ending == "worker_lost"
