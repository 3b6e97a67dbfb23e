import json
import re
import signal
import subprocess
from collections import Counter

import pytest

from benchmarks.lab.processes import TAILQUAD, clean_environment, processes_in, wait_for
from tests.support.studies import command_line, formula_study, numbers_of, plane, script_study, undisturbed_numbers


def journalled(folder):
    """From the fifth run on, the solver hangs until there is a gate."""
    body = f"""
        print('solver chatter')
        while len(open('{folder}/journal').readlines()) >= 5 and not os.path.exists('{folder}/gate'):
            open('{folder}/hanging', 'w'), time.sleep(0.1)
        print(x, file=open('{folder}/journal', 'a'), flush=True)
    """
    (folder / "journal").touch()
    return script_study(folder, body, cpus=2)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill -9"])
def test_an_interrupted_run_resumes_to_the_same_result_and_repeats_nothing(tmp_path, how):
    command = [*TAILQUAD, "run", journalled(tmp_path), "--workers", "1"]
    with subprocess.Popen(command, cwd=tmp_path, env=clean_environment(), stderr=subprocess.PIPE, text=True) as run:
        wait_for((tmp_path / "hanging").exists, "the sixth run")
        run.send_signal(how)
        printed = run.communicate()[1]
    if how == signal.SIGINT:
        assert (run.returncode, "All 5 finished runs are kept" in printed) == (130, True)
    wait_for(lambda: not processes_in(tmp_path), "the solvers to end")
    (tmp_path / "gate").touch()
    resumed = command_line("run", "study.json", "--json", cwd=tmp_path)
    result = json.loads(resumed.stdout)
    assert (resumed.returncode, numbers_of(result)) == (0, undisturbed_numbers())
    assert Counter(Counter((tmp_path / "journal").read_text().splitlines()).values()) == {1: result["calls"]}
    assert "round 2" in resumed.stderr


@pytest.mark.slow
def test_two_commands_on_one_database_never_run_a_point_twice(tmp_path):
    (tmp_path / "gate").touch()
    command = [*TAILQUAD, "run", journalled(tmp_path), "--json"]
    runs = [subprocess.Popen(command, cwd=tmp_path, env=clean_environment(), stdout=subprocess.PIPE) for _ in "ab"]
    first, second = (json.loads(run.communicate()[0]) for run in runs)
    assert (first["id"], first["status"]) == (second["id"], "converged")
    assert len((tmp_path / "journal").read_text().splitlines()) == first["calls"]


@pytest.mark.slow
def test_the_same_study_gives_its_stored_result_and_an_edited_one_is_new(tmp_path):
    def run(study, *flags):
        (tmp_path / "étude 1.json").write_text(json.dumps(study))
        done = command_line("run", "étude 1.json", "--json", *flags, cwd=tmp_path)
        return done.returncode, json.loads(done.stdout)["id"]

    code, first = run(plane(max_calls=8))
    assert (code, run(plane(max_calls=8), "--max-calls", 99)) == (3, (0, first))
    assert run(plane(max_calls=8)) == (0, first)
    assert run(plane(max_calls=8), "--fresh")[1] != first
    assert run(plane())[1] != first


@pytest.mark.slow
@pytest.mark.parametrize(
    ("returned", "message"), [("{'z': 1}", "unknown name 'y'"), ("dict(z=1)", "run [12]: limit_states.g uses 'y'")]
)
def test_wrong_outputs_give_one_message_and_exit_2(tmp_path, returned, message):
    path = script_study(tmp_path)
    (tmp_path / "model.py").write_text(f"def model(x):\n    return {returned}\n")
    done = command_line("run", path, "--json", "--workers", 2, cwd=tmp_path)
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)
    assert re.search(message, done.stderr)


def test_check_shows_moments_and_outputs_and_warns_of_impossible_inputs(tmp_path):
    path = script_study(tmp_path)
    study = json.loads(path.read_text())
    study["variables"]["x1"] = {"distribution": "normal", "mean": 2, "cov": 0.15}
    path.write_text(json.dumps(study))
    found = json.loads(command_line("check", path, "--json", cwd=tmp_path).stdout)
    assert (found["variables"]["x1"]["std"], found["outputs"]) == (0.3, {"y": 1.2})
    assert "x1 is negative beyond 6.7 standard deviations" in found["warnings"][0]
    failing = command_line("check", script_study(tmp_path, "raise OSError('no mesh')"), cwd=tmp_path)
    assert (failing.returncode, "no mesh" in failing.stderr) == (1, True)


@pytest.mark.slow
def test_a_manual_study_by_command(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps({**formula_study("3 - y"), "model": {"adapter": "manual"}}))
    code = command_line("run", "study.json", cwd=tmp_path).returncode
    while code == 4:
        command_line("batch", "study.json", "-o", "batch.csv", cwd=tmp_path)
        head, *rows = (tmp_path / "batch.csv").read_text().splitlines()
        (tmp_path / "batch.csv").write_text("\n".join([head, *(row + row.split(",")[1] for row in rows)]))
        done = command_line("results", "study.json", "batch.csv", "--json", cwd=tmp_path)
        code = done.returncode
    assert (code, json.loads(done.stdout)["beta"]) == (0, pytest.approx(3, abs=0.02))


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "study.toml").write_text("mine")
    assert (command_line("init", cwd=tmp_path).returncode, (tmp_path / "study.toml").read_text()) == (2, "mine")
