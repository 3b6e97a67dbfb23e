"""`tailquad pool` on a real Slurm."""

import pytest

from benchmarks.lab.deployment import SECRETS
from benchmarks.lab.processes import TAILQUAD, TOKEN, answers, processes_in, wait_for
from benchmarks.lab.slurm import Slurm
from tailquad import Client
from tests.support.needs import need
from tests.support.studies import numbers_of, script_study, undisturbed_numbers

pytestmark = pytest.mark.deployment


@pytest.fixture
def slurm(tmp_path_factory):
    need("namespaces", "sbatch")
    running = Slurm(tmp_path_factory.mktemp("slurm"))
    try:
        running.start()
        with running.host.entered():
            yield running
    finally:
        running.host.close()


def test_jobs_come_for_waiting_runs_outlive_a_cancel_and_leave_when_idle(slurm, tmp_path):
    folder, gate = slurm.host.folder, tmp_path / "gate"
    settings = {"TAILQUAD_RAY_ADDRESS": "127.0.0.1:6379", "TAILQUAD_LEASE_SECONDS": "20", **SECRETS}
    pool = "pool --url http://127.0.0.1:8000 --max-workers 2 --cores 2 --wall-time 20min --idle-time 8s --interval 1"
    for command in ("head", "serve", pool):
        if command == pool:
            wait_for(lambda: answers("http://127.0.0.1:8000/readyz"), "the server")
        slurm.host.spawn([*TAILQUAD, *command.split()], slurm.environment | settings)
    client = Client("http://127.0.0.1:8000", TOKEN)
    assert slurm.jobs() == []

    body = f"while not os.path.exists('{gate}'): time.sleep(0.1)"
    study = client.submit(script_study(tmp_path, body, on_error="failure"))

    def solvers():
        return [each for each in processes_in(folder / ".tailquad/runs") if "model.py" in each.cmdline()]

    wait_for(lambda: len(solvers()) == 4, "two workers to be busy", 180)
    first = slurm.jobs()
    assert len(first) == 2  # though eight runs wait
    slurm.command("scancel", first[0])
    wait_for(lambda: len(solvers()) == 2, "the cancelled job's solvers to end")
    wait_for(lambda: set(slurm.jobs()) - set(first) and len(solvers()) == 4, "another job to take its place", 180)
    gate.touch()

    result = client.wait(study, 300)
    assert (numbers_of(result), result.failed_calls) == (undisturbed_numbers(), 0)
    assert [attempt.ending for attempt in client.attempts(result)].count("worker_lost") == 2
    wait_for(lambda: not slurm.jobs(), "the workers to leave")
    assert not solvers()
