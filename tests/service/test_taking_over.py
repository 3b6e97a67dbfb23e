"""A point that was computed for a model is not computed again."""

import json

import pytest
from sqlalchemy import update

from tailquad.local_home import store_bundle
from tailquad_service.store import schema
from tailquad_study.definition.bundle import load_bundle
from tailquad_workers.worker import Worker
from tests.support.coordinating import Coordinating
from tests.support.store import open_operations, run_to_end, submit
from tests.support.studies import STANDARD, command_line, numbers_of, plane, plane_model, script_study

BODY = "if x['x1'] < -1: raise ValueError('no mesh')"
VARIABLES = {"x1": STANDARD, "x2": {"distribution": "normal", "mean": 0.25, "std": 1}}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    with open_operations(folder) as operations:
        path = script_study(folder, BODY, {"max_calls": 12})
        study = {**json.loads(path.read_text()), "variables": VARIABLES}
        running = Coordinating(operations, one=Worker(folder, 4))

        def run(fresh=False, **changes):
            path.write_text(json.dumps(study | changes))
            return running.to_the_end(store_bundle(running.operations, load_bundle(path), fresh)[0])

        yield run, run(), operations


@pytest.mark.parametrize(
    "edit",
    [
        {"name": "rev B", "target_beta": 3.8},
        {"variables": {"x1": {"std": 1.0, "unit": "m", "mean": 0e3, "distribution": "normal"}, "x2": VARIABLES["x2"]}},
        {"variables": dict(reversed(VARIABLES.items()))},
        {"model": {"timeout": 60e3, "script": "model.py", "adapter": "python"}},
    ],
    ids=["name and target", "unit and spelling", "order", "timeout"],
)
def test_an_edit_that_leaves_the_model_alone_costs_no_run(first, edit):
    run, before, operations = first
    after = run(**edit)
    assert (numbers_of(after), after.taken_over_calls, before.failed_calls > 0) == (numbers_of(before), 12, True)
    assert (operations.attempts(after.id).total, "12 taken over" in str(after)) == (0, True)
    assert "No point of theirs is run again" in after.notice


def test_a_larger_budget_pays_only_for_the_rest_and_fresh_for_all(first):
    run, _, operations = first
    assert operations.attempts(run(method={"max_calls": 13, "checks": "none"}).id).total == 1
    assert operations.attempts(run(fresh=True, method={"max_calls": 2}).id).total == 2


def test_another_constant_or_file_is_another_model(first):
    run, _, operations = first
    constant = {**VARIABLES, "t": {"distribution": "constant", "value": 1}}
    assert run(variables=constant, method={"max_calls": 1}).taken_over_calls == 0
    (operations.settings.home / "data.txt").write_text("1")
    changed = run(model={"adapter": "python", "script": "model.py", "files": ["data.txt"]}, method={"max_calls": 1})
    assert (changed.taken_over_calls, changed.notice) == (0, "")


def test_a_study_from_before_runs_had_keys_is_taken_over_too(first):
    run, _, operations = first
    with operations.database.write() as connection:
        connection.execute(update(schema.studies).values(model_key=None))
        connection.execute(update(schema.evaluations).values(run_key=None))
    assert run(name="later").taken_over_calls == 12


def test_a_model_that_cannot_be_seen_is_only_pointed_to(operations):
    model = {"adapter": "umbridge", "url": "http://127.0.0.1:9", "outputs": ["y"]}
    study = {**plane(max_calls=8), "model": model}
    earlier = run_to_end(operations, submit(operations, study), plane_model)
    later = run_to_end(operations, store_bundle(operations, load_bundle({**study, "name": "B"}), False)[0], plane_model)
    assert (later.taken_over_calls, f'studies = ["{earlier.id}"]' in later.notice) == (0, True)


@pytest.mark.slow
def test_the_same_file_from_another_folder_finds_its_study(tmp_path):
    (tmp_path / "beam").mkdir()
    (tmp_path / "beam/study.json").write_text(json.dumps(plane(name="form")))
    inside = command_line("run", "study.json", "--json", cwd=tmp_path / "beam")
    outside = command_line("run", "beam/study.json", "--json", cwd=tmp_path)
    assert json.loads(inside.stdout)["id"] == json.loads(outside.stdout)["id"]
    assert ("Starting a new study" in inside.stderr, "Found the study" in outside.stderr) == (True, True)
