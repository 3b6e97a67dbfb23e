"""docker-compose.yml's own commands, on hosts in network namespaces: PostgreSQL, a head, a server, two workers."""

import signal
import subprocess
import sys

import pytest

from benchmarks.drill import LEASE, Drill
from benchmarks.lab.deployment import COMPOSE_FILE, SECRETS, WORKERS, compose_services, deployed
from benchmarks.lab.processes import wait_for
from tests.support.needs import EXAMPLES, ROOT, need
from tests.support.studies import numbers_of, script_study, undisturbed_numbers

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    need("namespaces", "postgres", "calculix")
    settings = {"api": {"TAILQUAD_LEASE_SECONDS": str(LEASE)}, "worker1": {"TAILQUAD_SOLVER_CALCULIX": "not-here"}}
    with deployed(tmp_path_factory.mktemp("cluster"), settings) as deployment:
        yield deployment


def test_the_compose_file_is_valid_has_no_default_secret_and_publishes_only_the_api():
    checker = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    assert subprocess.call([*checker, COMPOSE_FILE]) == 0
    for name in SECRETS:
        assert COMPOSE_FILE.read_text().count("${" + name) == COMPOSE_FILE.read_text().count("${" + name + ":?") > 0
    services = compose_services(SECRETS)
    assert {name: each["ports"] for name, each in services.items() if "ports" in each} == {
        "api": ["127.0.0.1:8000:8000"]
    }
    assert all(set(each.get("depends_on", ())) <= services.keys() for each in services.values())
    assert [(ROOT / each["build"] / "Dockerfile").is_file() for each in services.values() if "build" in each] == [True]


def test_files_and_logs_travel_and_runs_go_where_their_solver_is(cluster, tmp_path):
    client = cluster.client
    anywhere = client.wait(client.submit(script_study(tmp_path, "print('solved'); time.sleep(0.3)")), 300)
    assert numbers_of(anywhere) == undisturbed_numbers()
    assert {run.worker.partition("-")[0] for run in client.evaluations(anywhere)} == set(WORKERS)
    assert client.log(anywhere, 1) == "solved\n"
    tower = client.wait(client.submit(EXAMPLES / "tower"), 300)
    assert (tower.status, {run.worker for run in client.evaluations(tower)}) == ("converged", {"worker2-1"})


def test_runs_outlive_the_server_and_are_collected(cluster, tmp_path):
    body = f"""
        open(f'{tmp_path}/started-{{os.getpid()}}', 'w')
        while not os.path.exists('{tmp_path}/gate'): time.sleep(0.1)
    """
    study = cluster.client.submit(script_study(tmp_path, body, {"max_calls": 4}))
    wait_for(lambda: len(list(tmp_path.glob("started-*"))) == 4, "four solvers")
    cluster.running["api"].send_signal(signal.SIGTERM)
    assert cluster.running["api"].wait(60) == 0
    (tmp_path / "gate").touch()
    cluster.start("api")
    assert cluster.client.wait(study, 300).calls == len(list(tmp_path.glob("started-*"))) == 4


def test_a_short_drill(cluster, tmp_path):
    tally = Drill(cluster, tmp_path, seed=1).run(9, print)
    assert (tally.passed, len(tally.faults)) == (True, 9), tally
