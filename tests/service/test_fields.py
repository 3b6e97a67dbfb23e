"""Fields in the store, in pages and exports, in results by hand, and in reuse."""

import csv
import io
import json

import pytest
from scipy import special

import tailquad
from tailquad_adapters.fields import checked_outputs, field_of
from tailquad_service.coordinator.advance import advance
from tests.support.store import open_operations, run_to_end, submit
from tests.support.studies import formula_study, holds, numbers_of

STUDY = {**formula_study("3.5 + x3 / 2 - y", 3), "model": {"adapter": "manual", "inputs": ["x1", "x2"]}}
PF = 2 * special.ndtr(-3.5 / 1.25**0.5)


def model(x):
    return {"y": {"east @ 1": x["x1"], "=north": x["x2"]}}


@pytest.fixture
def operations(tmp_path, database_url):
    with open_operations(tmp_path, database_url) as opened:
        yield opened


def test_a_stored_study_ends_as_one_in_process_and_its_fields_come_only_on_request(operations):
    result = run_to_end(operations, submit(operations, STUDY), lambda x: checked_outputs(model(x)))
    direct = tailquad.estimate(STUDY, model)
    assert (numbers_of(result), result.places) == (numbers_of(direct), direct.places) and holds(result, PF)
    assert operations.analysis(result.id).regions and "east @ 1" in operations.report(result.id)
    run = operations.evaluations(result.id, fields=True).items[3]
    assert (run.fields, operations.evaluations(result.id).items[3].fields) == (model(run.inputs), None)
    assert "y@" not in operations.export(result.id)


@pytest.mark.parametrize("style", ["csv", "json"])
def test_fields_are_reused_from_a_study_and_from_its_export(operations, tmp_path, style, monkeypatch):
    first = run_to_end(operations, submit(operations, STUDY), lambda x: checked_outputs(model(x)))
    (tmp_path / "runs").write_text(operations.export(first.id, format=style, fields=True))
    monkeypatch.chdir(tmp_path)
    for reuse in ({"studies": "all"}, {"csv": "runs"}):
        advance(operations.database, second := submit(operations, {**STUDY, "reuse": reuse}))
        result = operations.status(second)
        assert (result.reused_calls, set(result.places["g"])) == (first.calls, {"east @ 1", "=north"})


def test_an_extreme_shows_as_its_number_and_keeps_the_values_behind_it(operations):
    result = run_to_end(operations, submit(operations, STUDY), lambda x: {"y": field_of([x["x1"], x["x2"]], "max")})
    run = operations.evaluations(result.id, fields=True).items[3]
    assert (run.outputs, set(result.places["g"])) == ({"y": max(run.fields["y"])}, {"0", "1"})


def test_fields_by_hand(operations):
    advance(operations.database, study_id := submit(operations, STUDY))
    assert next(csv.reader(io.StringIO(operations.batch(study_id))))[-1] == "y"
    operations.hand_in(study_id, b"run;y;Y@0;y @ 1\n1;;0,5;2\n2;failed;;\n3;;;\n")
    operations.hand_in(study_id, json.dumps([{"run": 4, "outputs": {"y": {"a": 1, "b": 3}}}]).encode())
    runs = operations.evaluations(study_id, fields=True).items[:4]
    assert [run.status for run in runs] == ["done", "model_error", "pending", "done"]
    assert (runs[0].fields, runs[3].fields) == ({"y": [0.5, 2]}, {"y": {"a": 1, "b": 3}})
    with pytest.raises(tailquad.StudyError, match="line 2, column y@1: the cell is empty"):
        operations.hand_in(study_id, b"run,y@0,y@1\n5,1.5,\n")
    with pytest.raises(tailquad.TailquadError, match="a different result"):
        operations.hand_in(study_id, b"run,y@0,y@1\n1,0.5,3\n")


def test_the_governing_places_of_a_deck_get_their_coordinates(operations, tmp_path):
    (deck := tmp_path / "deck.inp").write_text("** {{ x1 }} {{ x2 }}\n*NODE\n1, 0, 0\n2, 1250, 40.5\n")
    section = {"adapter": "calculix", "template": str(deck), "outputs": {"y": {"quantity": "U1"}}}
    study_id = submit(operations, {**formula_study("3.5 - y"), "model": section})
    result = run_to_end(
        operations, study_id, lambda x: checked_outputs({"y": {"node 1": x["x2"] / 9, "node 2": x["x1"]}})
    )
    assert result.positions == {"node 2": [1250, 40.5, 0]}
    assert "node 2 lies near x, y, z = 1250, 40.5, 0" in str(result)
    assert "<td>node 2</td><td>1250, 40.5, 0</td>" in operations.report(study_id)
