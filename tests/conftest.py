import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.needs import need

pytest.register_assert_rewrite("tests.support.browsing", "tests.support.decks")

settings.register_profile(
    "quick", max_examples=40, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in list(os.environ):
        if name.startswith("TAILQUAD_") and not name.startswith("TAILQUAD_SOLVER_"):
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    need("postgres")
    from benchmarks.lab.postgres import Postgres
    from benchmarks.lab.processes import free_port

    server = Postgres(tmp_path_factory.mktemp("postgres"), "127.0.0.1", free_port())
    server.start()
    yield server
    server.stop()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/tailquad.db"
    return request.getfixturevalue("postgres").create(f"test_{os.urandom(6).hex()}")


@pytest.fixture
def operations(tmp_path):
    """On SQLite. A module overrides this fixture to run on both databases."""
    from tests.support.store import open_operations

    with open_operations(tmp_path) as opened:
        yield opened


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    from benchmarks.lab.processes import Server

    with Server(tmp_path_factory.mktemp("server"), settings={"TAILQUAD_LICENCES": "pool=1"}) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    need("chromium")
    from benchmarks.lab.browser import chromium

    with chromium() as running:
        yield running
