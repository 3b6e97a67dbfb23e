"""What a result of `estimate()` holds beside its figures."""

import pickle

import pytest

import tailquad
from tests.support.studies import formula_study


@pytest.fixture(scope="module")
def watched():
    seen = []
    study = formula_study("3 - y") | {"limit_states": {"<b>g": "3 - y"}, "target_beta": 8}
    return tailquad.estimate(study, lambda x: 0.6 * x["x1"] + 0.8 * x["x2"], progress=seen.append), seen


def test_it_keeps_its_runs_and_its_history(watched):
    result, seen = watched
    assert ([run.number for run in result.runs], result.runs[-1].round) == (
        [*range(1, result.calls + 1)],
        result.rounds,
    )
    assert all(row["y"] == 0.6 * row["x1"] + 0.8 * row["x2"] for row in result.runs.rows)
    assert [step.pf for step in result.history] == [each.pf for each in seen if each.pf]
    assert (seen[0].status, seen[-1], "&lt;b&gt;g" in result.runs._repr_html_()) == ("running", result, True)


def test_it_explains_and_plots(watched):
    result, _ = watched
    assert [row["design_value"] for row in result.sensitivities] == pytest.approx([1.8, 2.4], abs=0.01)
    assert all(each.predicted == pytest.approx(each.computed, abs=0.01) for each in result.analysis.evidence["<b>g"])
    plots = result.plots
    assert plots["Importance"].data[0].x == pytest.approx((0.64, 0.36), abs=0.01)
    assert plots["Estimate"].layout.yaxis.range[0] < -15.2  # the target


def test_it_is_still_a_plain_result(watched):
    result, _ = watched
    assert tailquad.Result.model_validate_json(result.model_dump_json()) == result
    assert pickle.loads(pickle.dumps(result)).runs.rows == result.runs.rows
