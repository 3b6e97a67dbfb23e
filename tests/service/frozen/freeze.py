"""Freezes a database of the present format: `python -m tests.service.frozen.freeze`.

Run it once for each new migration. The files of a released format never change.
"""

import json
import sqlite3
import tempfile
from pathlib import Path

from tailquad_service.coordinator.advance import advance
from tailquad_service.operations.operations import Operations
from tailquad_service.settings import Settings
from tests.support.store import answer, open_runs, run_to_end, submit
from tests.support.studies import formula_study, numbers_of, plane, plane_field, plane_model, script_study

home = Path(tempfile.mkdtemp())
operations = Operations(Settings(home=home))
operations.verify(run_to_end(operations, verified := submit(operations, plane())).id, 90)
run_to_end(operations, verified)
for name, rounds in (("auto", 1), ("sbalq", 1), ("bal-ls", 2), ("importance-sampling", 1)):
    study_id = submit(operations, script_study(home / name, method={"name": name}))
    for _ in range(rounds + 1):
        answer(operations, study_id, open_runs(operations, study_id), plane_model)
        advance(operations.database, study_id)
    answer(operations, study_id, open_runs(operations, study_id)[:1], plane_model)
    if name == "sbalq":
        operations.cancel(study_id)
fields = submit(operations, {**formula_study("3 - y"), "model": {"adapter": "manual"}})
for _ in range(3):
    answer(operations, fields, open_runs(operations, fields), plane_field)
    advance(operations.database, fields)

expected = {
    result.id: {
        "result": numbers_of(result),
        "outputs": [run.outputs for run in operations.evaluations(result.id).items if run.status == "done"],
    }
    for result in operations.studies().items
}
connection = sqlite3.connect(home / "tailquad.db")
stem = Path(__file__).with_name(connection.execute("SELECT version_num FROM alembic_version").fetchone()[0])
with stem.with_suffix(".sql").open("x") as file:
    file.writelines(f"{line}\n" for line in connection.iterdump())
stem.with_suffix(".json").write_text(json.dumps(expected) + "\n")
