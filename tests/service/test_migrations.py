import json
import sqlite3
import subprocess
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from multiprocessing import get_context
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

import tailquad
from benchmarks.lab.postgres import program
from tailquad_service.coordinator.advance import advance
from tailquad_service.operations.operations import Operations
from tailquad_service.settings import Settings
from tailquad_service.store.database import Database, migrations_folder
from tailquad_service.store.schema import metadata
from tailquad_study.errors import SetupError
from tests.support.store import open_operations, run_to_end, submit
from tests.support.studies import PLANE_PF, formula_study, numbers_of, plane_field, plane_model, script_study

FROZEN = Path(__file__).parent / "frozen"
FORMATS = sorted(path.name[:4] for path in (migrations_folder() / "versions").glob("*.py"))


def test_the_migrations_give_the_schema(database_url):
    with closing(Database.open(database_url)) as database, database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_servers_that_start_at_once_migrate_in_turn(database_url):
    code = f"from tailquad_service.store.database import Database; Database.open({database_url!r})"
    with ProcessPoolExecutor(3, get_context("spawn")) as pool:
        assert list(pool.map(exec, [code] * 3)) == [None] * 3


def test_a_newer_format_is_refused(database_url):
    with closing(Database.open(database_url)) as database, database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(SetupError, match="from a newer tailquad"):
        Database.open(database_url)


@pytest.mark.slow
@pytest.mark.parametrize("version", FORMATS)
def test_a_frozen_database_opens_whole_and_its_studies_go_on(version, tmp_path):
    with closing(sqlite3.connect(tmp_path / "tailquad.db")) as connection:
        connection.executescript((FROZEN / f"{version}.sql").read_text())
    operations = Operations(Settings(home=tmp_path))
    for study_id, then in json.loads((FROZEN / f"{version}.json").read_text()).items():
        result = operations.status(study_id)
        assert numbers_of(result) == then["result"]
        if result.status == "converged":
            assert result.verification.agrees and operations.analysis(study_id).regions and operations.report(study_id)
        else:
            operations.resume(study_id)
            result = run_to_end(operations, study_id, plane_field)
            assert (result.status, result.pf) == ("converged", pytest.approx(PLANE_PF, rel=0.1))
        runs = operations.evaluations(study_id).items
        assert [run.outputs for run in runs[: len(then["outputs"])]] == then["outputs"]


@pytest.mark.parametrize(
    ("section", "keys", "formula"),
    [("random_fields", {"length": 0.5, "points": [0, 10]}, "mean(R) - 22"), ("variables", {"minimum_of": 3}, "R - 12")],
)
def test_an_earlier_study_of_a_fitted_field_or_extreme_keeps_its_variables_and_loses_its_verdict(
    tmp_path, section, keys, formula
):
    fitted = {"distribution": "normal", "data": [31.2, 35.9, 28.4, 33.0], **keys}
    study = {section: {"R": fitted}, "limit_states": {"g": formula}, "target_beta": 1}
    as_then = study | {section: {"R": fitted | {"shared_uncertainty": False}}, "method": {"checks": "none"}}
    with open_operations(tmp_path) as operations:
        study_id = submit(operations, as_then)
        for _ in range(2):
            advance(operations.database, study_id)
    with closing(sqlite3.connect(tmp_path / "tailquad.db")) as connection, connection:
        connection.execute("UPDATE studies SET source = ?, notes = '[]'", [json.dumps(as_then | study)])
        connection.execute("UPDATE alembic_version SET version_num = '0004'")
    with open_operations(tmp_path) as operations:
        result = run_to_end(operations, study_id)
    assert (result.status, result.verdict) == ("converged", "undecided")
    assert "separate_uncertainty" in result.warning_codes


def test_a_backup_as_the_manual_makes_it_restores_and_resumes(database_url, tmp_path, request):
    operations = Operations(Settings(home=tmp_path, database_url=database_url))
    advance(operations.database, study_id := submit(operations, script_study(tmp_path)))
    if operations.database.is_sqlite:
        restored = f"sqlite:///{tmp_path}/backup.db"
        with closing(sqlite3.connect(tmp_path / "tailquad.db")) as connection:
            connection.execute(f"VACUUM INTO '{tmp_path}/backup.db'")
    else:
        restored, dump = request.getfixturevalue("postgres").create("restored"), tmp_path / "tailquad.dump"
        subprocess.run([program("pg_dump"), "--format=custom", f"--file={dump}", database_url], check=True)
        subprocess.run([program("pg_restore"), f"--dbname={restored}", dump], check=True)
    copy = Operations(Settings(home=tmp_path, database_url=restored))
    assert copy.definition(study_id) == operations.definition(study_id)
    assert numbers_of(run_to_end(copy, study_id, plane_model)) == numbers_of(
        tailquad.estimate(formula_study("3 - y"), plane_model)
    )
