import csv
import io
import json

import pytest
from scipy import special

import tailquad
from tailquad import StudyError
from tailquad_service.coordinator.advance import advance
from tailquad_service.store import studies
from tailquad_study.errors import ConflictError
from tests.support.store import run_to_end, submit
from tests.support.studies import (
    PLANE_PF,
    formula_study,
    numbers_of,
    plane,
    plane_model,
    script_study,
    undisturbed_numbers,
)


def edited(path, **changes):
    path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))
    return path


def test_earlier_runs_serve_a_new_threshold_and_a_new_mean(operations, tmp_path):
    first = run_to_end(operations, submit(operations, path := script_study(tmp_path)), plane_model)
    variables = {**plane()["variables"], "x2": {"distribution": "normal", "mean": -0.125, "std": 1}}
    edited(path, variables=variables, limit_states={"g": "3.1 - y"}, reuse={"studies": [first.id]})
    second = run_to_end(operations, submit(operations, path), plane_model)
    assert (second.status, second.pf) == ("converged", pytest.approx(special.ndtr(-3.2), rel=0.1))
    assert (second.reused_calls, second.calls < first.calls) == (first.calls, True)


def test_a_changed_model_file_is_another_model_and_a_changed_timeout_is_not(operations, tmp_path):
    first = run_to_end(operations, submit(operations, script_study(tmp_path)), plane_model)
    every = {"studies": "all"}
    assert operations.status(submit(operations, edited(script_study(tmp_path, timeout=9), reuse=every))).reused_calls
    changed = operations.status(submit(operations, edited(path := script_study(tmp_path, "pass"), reuse=every)))
    assert (changed.reused_calls, "No earlier study" in changed.warnings[0]) == (0, True)
    with pytest.raises(StudyError, match="has another model"):
        submit(operations, edited(path, reuse={"studies": [first.id]}))


def test_rows_outside_the_support_are_reported(operations, tmp_path):
    (tmp_path / "runs.csv").write_text("X1;x2;y\n0,5;1;1,1\n-2;0;-1,2\n1;1;\n")
    variables = {**plane()["variables"], "x1": {"distribution": "lognormal", "mean": 1, "cov": 0.5}}
    result = operations.status(
        submit(operations, edited(script_study(tmp_path), variables=variables, reuse={"csv": "runs.csv"}))
    )
    assert result.reused_calls == 1
    assert "x1 lies on or outside the bounds of its distribution: runs.csv line 3" in result.warnings[0]
    assert "runs.csv line 4" in result.warnings[1]


def test_an_export_starts_a_study_elsewhere(operations, tmp_path):
    first = run_to_end(operations, submit(operations, path := script_study(tmp_path)), plane_model)
    (tmp_path / "runs.csv").write_text(operations.export(first.id))
    second = run_to_end(operations, submit(operations, edited(path, reuse={"csv": "runs.csv"})), plane_model)
    assert (second.reused_calls, second.pf) == (first.calls, pytest.approx(PLANE_PF, rel=0.1))
    assert float(list(csv.DictReader(io.StringIO(operations.export(first.id, "history"))))[-1]["pf"]) == first.pf


def test_estimate_starts_from_a_csv_too(operations, tmp_path):
    first = run_to_end(operations, submit(operations, path := script_study(tmp_path)), plane_model)
    (tmp_path / "runs.csv").write_text(operations.export(first.id))
    stored = run_to_end(operations, submit(operations, edited(path, reuse={"csv": "runs.csv"})), plane_model)
    result = tailquad.estimate(path, plane_model)
    assert (numbers_of(result), result.reused_calls) == (numbers_of(stored), first.calls)
    with pytest.raises(StudyError, match="^reuse.studies: "):
        tailquad.estimate(edited(path, reuse={"studies": "all"}), plane_model)


def test_verification_ends_as_soon_as_it_can_tell_and_says_what_it_has_shown(operations):
    first = run_to_end(operations, study_id := submit(operations, plane()))
    operations.verify(study_id)
    check = run_to_end(operations, study_id).verification
    assert (check.agrees, check.calls < 100, 1 < check.factor < 2, check.power > 0.7) == (True, True, True, True)
    assert check.interval[0] < PLANE_PF < check.interval[1] and "rule out an error of more than" in check.summary
    operations.resume(study_id)
    assert run_to_end(operations, study_id).pf == pytest.approx(first.pf, rel=0.1)


def test_a_verification_under_way_in_format_0001_is_concluded_from_its_own_runs(operations):
    first = run_to_end(operations, study_id := submit(operations, plane()))
    operations.verify(study_id, 30)
    advance(operations.database, study_id)
    with operations.database.write() as connection:
        drawn = studies.get(connection, study_id).calls - first.calls
        plan = {"calls": drawn, "status": "converged", "first": first.calls + 1, "surely_safe": [False] * drawn}
        studies.change(connection, study_id, verifying={**plan, "ratios": [1.0] * drawn})
    result = run_to_end(operations, study_id)
    failed = [run.limit_states["g"] <= 0 for run in operations.evaluations(study_id).items[first.calls :]]
    assert (result.verification.pf, result.verification.agrees) == (pytest.approx(sum(failed) / drawn), False)


@pytest.mark.slow
def test_verification_flags_a_missed_region_and_the_study_then_learns_it(operations, tmp_path):
    def with_second_region(x):
        return {"y": abs(plane_model(x)["y"]) if x["x1"] ** 2 + x["x2"] ** 2 < 25 else plane_model(x)["y"]}

    first = run_to_end(operations, study_id := submit(operations, script_study(tmp_path)), plane_model)
    operations.verify(study_id, 150)
    agreeing = run_to_end(operations, study_id, plane_model)
    assert (agreeing.verification.agrees, agreeing.pf, agreeing.calls) == (True, first.pf, first.calls + 150)

    study_id = run_to_end(operations, submit(operations, script_study(tmp_path)), plane_model).id
    operations.verify(study_id)
    assert run_to_end(operations, study_id, with_second_region).verification.agrees is False
    operations.resume(study_id)
    learnt = run_to_end(operations, study_id, with_second_region)
    assert (learnt.pf, learnt.verification) == (pytest.approx(2 * PLANE_PF, rel=0.1), None)
    assert "A verification gave" in learnt.warnings[-1]


@pytest.fixture
def manual(operations):
    study_id = submit(operations, {**formula_study("3 - y"), "model": {"adapter": "manual"}})
    advance(operations.database, study_id)
    return study_id


def test_results_by_hand_in_any_order_and_either_format(operations, manual):
    while operations.status(manual).status == "running":
        *most, last = json.loads(operations.batch(manual, "json"))
        operations.hand_in(manual, json.dumps([{**last, "outputs": plane_model(last["inputs"])}]).encode())
        assert len(operations.batch(manual).splitlines()) == 1 + len(most)
        if most:
            rows = [f"{plane_model(run['inputs'])['y']!r};{run['run']}".replace(".", ",") for run in most[::-1]]
            operations.hand_in(manual, "\r\n".join(["Y;Run", *rows]).encode("utf-16"))
        advance(operations.database, manual)
    assert numbers_of(operations.status(manual)) == undisturbed_numbers()


def test_a_table_with_a_fault_changes_nothing(operations, manual):
    assert operations.hand_in(manual, b"run,y\n1,0\n2,failed\n3,\n").calls == 2
    assert operations.hand_in(manual, b"run,y\n1,0\n").failed_calls == 1
    for table, error, reason in (
        (b"run,y\n3,1\n99,1", StudyError, "no run 99"),
        (b"run,x1,y\n3,77,1", StudyError, "was asked for at"),
        (b"run,y\n3,1\n1,5", ConflictError, "a different result"),
        (b"run,y\n3,", StudyError, "no row has a result"),
    ):
        with pytest.raises(error, match=reason):
            operations.hand_in(manual, table)
    assert operations.status(manual).calls == 2


def test_a_cell_that_is_no_result_is_no_collapse_and_a_mistake_can_be_corrected(operations, manual):
    for cell in ("########", "#N/A", "-", "nan"):
        with pytest.raises(StudyError, match=f"line 2.*{cell}"):
            operations.hand_in(manual, f"run,y\n1,{cell}".encode())
    assert operations.hand_in(manual, b"run,y\n1,failed\n2,failed\n3,7").failed_calls == 2
    assert operations.hand_in(manual, b"run,y\n1,0").failed_calls == 1
    assert operations.resume(manual, retry_failed=True).calls == 2
    assert operations.hand_in(manual, b"run,y\n3,0.5", correct=True).calls == 2
    assert [run.outputs for run in operations.evaluations(manual).items[:3]] == [{"y": 0}, None, {"y": 0.5}]


@pytest.mark.slow
def test_a_random_field_is_explained_as_a_whole_and_its_runs_are_reused(operations, tmp_path):
    field = {"distribution": "lognormal", "mean": 1, "cov": 0.2, "length": 9, "points": [0, 1, 2, 3], "terms": 2}
    path = edited(script_study(tmp_path), random_fields={"E": field}, limit_states={"g": "4 * mean(E) - y"})
    first = run_to_end(operations, submit(operations, path), plane_model)
    analysis = operations.analysis(first.id)
    assert (list(analysis.variables), max(analysis.regions[0].fields["E"]) < 0.8) == (["x1", "x2", "E"], True)
    (tmp_path / "runs.csv").write_text(operations.export(first.id))
    second = run_to_end(operations, submit(operations, edited(path, reuse={"csv": "runs.csv"})), plane_model)
    assert (second.reused_calls, second.pf) == (first.calls, pytest.approx(first.pf, rel=0.1))
