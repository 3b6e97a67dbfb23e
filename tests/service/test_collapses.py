"""Only the solver's own word makes a run a collapse, and a study that an earlier release believed says so."""

import sqlite3
from contextlib import closing

import pytest
from scipy import special

from tailquad.local_home import store_bundle
from tailquad_adapters.outcome import Outcome
from tailquad_service.coordinator.advance import advance
from tailquad_service.store import evaluations
from tailquad_study.definition.bundle import load_bundle
from tailquad_study.definition.study import parse_study
from tailquad_study.results.result import ACTIVE
from tailquad_study.runs.judging import judge
from tests.support.store import open_operations, open_runs, submit
from tests.support.studies import formula_study

DECK = {"adapter": "calculix", "template": "deck.inp", "outputs": {"y": {"quantity": "U1"}}, "on_error": "failure"}


def ended(operations, study_id, outcome_at):
    study = parse_study(operations.definition(study_id).study)
    while operations.status(study_id).status in ACTIVE:
        runs = [judge(study, run.number, run.inputs, outcome_at(run)) for run in open_runs(operations, study_id)]
        with operations.database.write() as connection:
            evaluations.finish(connection, study_id, runs, None)
        advance(operations.database, study_id)
    return operations.status(study_id)


def plane_that_fails(run):
    """It does not converge above x1 = 2.5, and its mesher breaks above x2 = 1.5."""
    if run.inputs["x2"] > 1.5:
        return Outcome("model_error", message="the mesher broke", inconclusive=True)
    if run.inputs["x1"] > 2.5:
        return Outcome("model_error", message="too many cutbacks")
    return Outcome("done", {run.number: {"y": run.inputs["x1"]}})


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "deck.inp").write_text("{{ x1 }} {{ x2 }}")
    return tmp_path


@pytest.mark.parametrize(
    "method",
    [
        {"name": "monte-carlo", "tolerance": 0.15, "max_calls": 20_000},
        pytest.param({"tolerance": 0.1}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_another_ending_is_a_run_with_no_answer_and_keeps_the_verdict_open(folder, method):
    with open_operations(folder) as operations:
        study = {**formula_study("4 - y", **method), "model": DECK, "target_pf": 0.03}
        result = ended(operations, submit(operations, study), plane_that_fails)
        assert (result.pf, result.verdict) == (pytest.approx(special.ndtr(-2.5), rel=0.5), "undecided")
        assert "the mesher broke" in result.warnings[result.warning_codes.index("not_collapse")]
        assert "The others count neither as safe nor as failed" in operations.report(result.id)


@pytest.mark.parametrize(
    ("model", "text", "reason"),
    [
        (
            {"adapter": "opensees", "template": "deck.inp", "outputs": {"y": {"column": 1}}},
            "",
            "ended on a failed step",
        ),
        ({**DECK, "on_error": "report", "outputs": {"y": {"quantity": "buckling_factor"}}}, "", "the lowest mode"),
        ({**DECK, "on_error": "report"}, "*BEAM SECTION, SECTION=CIRC", "a round bar"),
        (DECK, "", "as collapses without the solver's word"),
        ({**DECK, "on_error": "report"}, "*HEADING\nA tie in an aggressive environment", None),
    ],
)
@pytest.mark.slow
def test_a_study_of_an_earlier_release_says_what_it_may_hold(folder, model, text, reason):
    (folder / "deck.inp").write_text("{{ x1 }} {{ x2 }}\n" + text)
    study = {**formula_study("4 - y", max_calls=12), "model": model, "target_pf": 0.4}
    with open_operations(folder) as operations:
        before = ended(operations, submit(operations, study), plane_that_fails)
    with closing(sqlite3.connect(folder / "tailquad.db")) as connection:
        connection.executescript(
            """ALTER TABLE evaluations DROP COLUMN inconclusive; ALTER TABLE studies DROP COLUMN keeps_runs;
            ALTER TABLE studies DROP COLUMN tables; UPDATE evaluations SET attempt = 'one';
            UPDATE alembic_version SET version_num = '0003';"""
        )
    with open_operations(folder) as operations:
        opened = operations.status(before.id)
        resumed = ended(operations, operations.resume(before.id, 13).id, plane_that_fails)
        later = store_bundle(
            operations, load_bundle({**study, "name": "later", "reuse": {"studies": [before.id]}}), False
        )[0]
        renamed = ended(
            operations, store_bundle(operations, load_bundle({**study, "name": "B"}), False)[0], plane_that_fails
        )
        for result in (opened, resumed, operations.status(later)):
            texts = [
                text
                for code, text in zip(result.warning_codes, result.warnings, strict=True)
                if code == "earlier_release"
            ]
            assert [reason in text for text in texts] == [True] * bool(reason)
        assert (opened.pf, renamed.taken_over_calls == 0) == (before.pf, bool(reason))
