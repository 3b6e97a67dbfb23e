"""What a reader says of a run reaches the stored result, and runs of the first release's readers are pointed out."""

from sqlalchemy import null, update

from tailquad_adapters.outcome import Outcome
from tailquad_service.coordinator.advance import advance
from tailquad_service.store import evaluations, schema
from tailquad_study.definition.study import parse_study
from tailquad_study.runs.judging import judge
from tests.support.store import open_runs, run_to_end, submit
from tests.support.studies import formula_study, plane_model


def test_warnings_are_stored_listed_once_and_reused(operations, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "deck.inp").write_text("{{ x1 }} {{ x2 }}")
    model = {"adapter": "calculix", "template": "deck.inp", "outputs": {"y": {"quantity": "U1"}}}
    document = {**formula_study("3 - y", checks="full"), "model": model}
    advance(operations.database, study_id := submit(operations, document))
    runs = [
        judge(
            parse_study(document),
            run.number,
            run.inputs,
            Outcome("done", {run.number: plane_model(run.inputs)}, warnings=["Mind y."]),
        )
        for run in open_runs(operations, study_id)
    ]
    with operations.database.write() as connection:
        evaluations.finish(connection, study_id, runs, None)
    assert run_to_end(operations, study_id, plane_model).warnings == ["Mind y."]

    with operations.database.write() as connection:
        connection.execute(update(schema.evaluations).where(schema.evaluations.c.number <= 2).values(warnings=null()))
    again = run_to_end(operations, submit(operations, {**document, "reuse": {"studies": [study_id]}}), plane_model)
    assert [warning[:50] for warning in again.warnings] == [
        "Mind y.",
        "2 of the runs were read by an earlier release. It ",
    ]
