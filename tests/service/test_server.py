"""`tailquad serve`, with its coordinator and its embedded Ray."""

import json
import signal
import threading
from itertools import pairwise

import psutil
import pytest

import tailquad
from benchmarks.lab.processes import TOKEN, Server, processes_in, wait_for
from tests.support.studies import command_line, numbers_of, plane, script_study, undisturbed_numbers


def overlap(attempts):
    ordered = sorted(attempts, key=lambda attempt: attempt.started_at)
    return any(second.started_at < first.ended_at for first, second in pairwise(ordered))


@pytest.mark.slow
def test_a_batch_runs_in_parallel_and_ends_as_estimate_does(server, tmp_path):
    seen = []
    result = server.client.wait(server.client.submit(script_study(tmp_path, "print('hello')")), 200, seen.append, 0.05)
    assert numbers_of(result) == undisturbed_numbers()
    assert overlap(server.client.attempts(result))
    assert (server.client.log(result, 1), len(seen) > 2) == ("hello\n", True)
    server.client.delete(result)
    assert wait_for(lambda: not (server.home / "runs" / result.id).exists(), "the study's folder to go")


@pytest.mark.parametrize("needs", [{"licences": {"pool": 1}}, {"cpus": 2}])
@pytest.mark.slow
def test_licences_and_cores_are_honoured(server, tmp_path, needs):
    result = server.client.wait(server.client.submit(script_study(tmp_path, method={"max_calls": 4}, **needs)), 200)
    assert (result.calls, overlap(server.client.attempts(result))) == (4, False)


def test_one_studys_trouble_does_not_touch_another(server, tmp_path):
    client = server.client
    absent = {"adapter": "command", "command": ["no-such-solver", "{{ x1 }}"], "outputs": {"y": {"column": 1}}}
    waiting = client.submit({**plane(), "model": absent})
    broken = client.submit(script_study(tmp_path, "print('singular matrix'); os.abort()"))
    assert client.wait(client.submit(plane(schedule="async")), 200).status == "converged"
    assert "singular matrix" in client.wait(broken, 200).message
    assert wait_for(lambda: "No worker has the solver no-such-solver" in client.status(waiting).message, "the reason")
    client.cancel(waiting)


def test_a_study_goes_on_when_the_engines_processes_are_killed(server):
    study = server.client.submit(plane())
    wait_for(lambda: server.client.status(study).calls, "the first step")
    # Only the engine's processes give way to others.
    own = psutil.Process(server.process.pid)
    (coordinator,) = (each for each in own.children() if "tailquad_service.coordinator" in each.cmdline())
    engines = [each for each in coordinator.children() if each.nice() > own.nice()]
    for each in engines:
        each.kill()
    assert engines and numbers_of(server.client.wait(study, 200)) == numbers_of(tailquad.estimate(plane()))


def test_cancel_stops_the_solvers_and_resume_goes_on(server, tmp_path):
    client, gate = server.client, tmp_path / "gate"
    study = client.submit(script_study(tmp_path, f"while not os.path.exists('{gate}'): time.sleep(0.1)"))
    wait_for(lambda: processes_in(server.home / "runs"), "a solver")
    assert client.cancel(study).status == "cancelled"
    wait_for(lambda: not processes_in(server.home / "runs"), "the solvers to end")
    gate.touch()
    assert numbers_of(client.wait(client.resume(study), 200)) == undisturbed_numbers()


@pytest.mark.slow
def test_cheap_runs_go_in_chunks_and_a_fault_in_one_gets_its_own_record(server, tmp_path):
    """In one batch, since up to 63 runs at the end of each go singly, as the timing has it."""
    method = {"name": "monte-carlo", "max_calls": 600, "batch_size": 600}
    result = server.client.wait(server.client.submit(script_study(tmp_path, "assert x['x1'] > -2.4", method)), 200)
    failed = server.client.evaluations(result, "error")
    assert (result.calls, result.failed_calls) == (600, len(failed))
    assert len(server.client.attempts(result)) < 100
    assert "AssertionError" in server.client.log(result, failed[0].number)


@pytest.mark.slow
def test_the_remote_commands(server, tmp_path):
    def printed(*arguments):
        done = command_line(*arguments, "--json", cwd=tmp_path, TAILQUAD_URL=server.url, TAILQUAD_TOKEN=TOKEN)
        assert done.stdout, done.stderr
        return json.loads(done.stdout)

    (tmp_path / "study.json").write_text(json.dumps(plane(max_calls=8)))
    study_id = printed("submit", "study.json", "--wait")["id"]
    assert printed("status", study_id)["status"] == "budget_exhausted"
    assert printed("resume", study_id, "--max-calls", 99, "--wait")["status"] == "converged"
    assert printed("list")["items"][0]["id"] == study_id
    verified = printed("verify", study_id, "--calls", 90)
    assert (verified["verification"]["agrees"], len(printed("export", study_id))) == (True, verified["calls"])
    assert printed("explain", study_id)["regions"][0]["beta"] == pytest.approx(3, abs=0.02)
    assert study_id in (tmp_path / printed("report", study_id)["report"]).read_text()
    assert printed("workers")["licences"] == [{"name": "pool", "size": 1, "in_use": 0}]
    assert printed("token", "create", "guest")["role"] == "viewer"
    refused = command_line("cancel", study_id, cwd=tmp_path, TAILQUAD_URL=server.url, TAILQUAD_TOKEN="wrong")
    assert (refused.returncode, "does not accept the token" in refused.stderr) == (1, True)


@pytest.mark.slow
def test_a_client_rides_out_a_killed_server_which_then_shuts_down_cleanly(tmp_path):
    with Server(tmp_path / "home", settings={"TAILQUAD_LOG_FORMAT": "json"}) as server:
        study = server.client.submit(script_study(tmp_path, "time.sleep(0.3)"))
        wait_for(lambda: server.client.status(study).calls, "a finished run")
        server.stop(signal.SIGKILL)
        threading.Thread(target=server.start).start()
        assert numbers_of(server.client.wait(study, 200)) == undisturbed_numbers()
        assert server.stop() == 0
    lines = [json.loads(line) for line in server.log.read_text().splitlines() if not line.startswith("tailquad is at")]
    assert {"method": "POST", "path": "/api/v1/studies", "caller": "server"}.items() <= next(
        line for line in lines if line.get("path") == "/api/v1/studies"
    ).items()
    assert not processes_in(tmp_path)
