"""A budget can end in the middle of a batch. The resumed study must end as if it had not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from tailquad.in_process import LocalStudy
from tailquad_engine.methods.registry import METHODS
from tests.support.studies import finished, formula_study

FORMULA = "2.5 - 0.6*x1 - 0.8*x2"
QUICK = {"samples": 3000, "pf_precision": 0.5, "spread_precision": 0.9, "sample_budget": 3000, "integrator": "vais"}
SETTINGS = {
    "palx": {**QUICK, "batch_size": 3, "repeats": 1, "trees": 2},
    "brlr": {**QUICK, "batch_size": 2, "candidates": 30},
    **{name: {**QUICK, "batch_size": 3} for name in ("sbalq", "qbalc", "pbalc1", "pbalc2", "pbalc3", "ak-mcs")},
    **{name: {"batch_size": 4} for name in ("monte-carlo", "importance-sampling", "line-sampling")},
    "subset": {"samples": 20},
}


def resumed(local, max_calls):
    study = local.bundle.study
    local.bundle = replace(
        local.bundle, study=replace(study, method=study.method.model_copy(update={"max_calls": max_calls}))
    )
    return local.run()


@pytest.mark.parametrize("name", METHODS)
def test_every_budget_leads_to_the_same_runs_and_the_same_result(name):
    most = 40 if name == "auto" else 26
    whole, expected = finished(formula_study(FORMULA, name=name, max_calls=most, **SETTINGS.get(name, {})))
    local = LocalStudy.load(formula_study(FORMULA, name=name, **SETTINGS.get(name, {})))
    for budget in range(1, expected.calls):
        result = resumed(local, budget)
        if result.status == "converged":
            # Part of the last batch was enough.
            assert local.points == whole.points[:budget] and result.pf == pytest.approx(expected.pf, rel=0.2)
            return
        assert (result.status, result.calls) == ("budget_exhausted", budget)
    result = resumed(local, most)
    assert (local.points, result.status, result.pf) == (whole.points, expected.status, expected.pf)


@pytest.mark.parametrize("budget", [9, 10, 11, 13])
def test_a_study_that_the_first_release_cut_short_converges_when_resumed(budget):
    local, _ = finished(formula_study("4 - 0.6*x1 - 0.8*x2", max_calls=budget))
    # That release kept the predictions of the runs that it cut off, but not their points.
    local.latest.state.pop("cut_off", None)
    result = resumed(local, 100)
    assert (result.status, result.pf) == ("converged", pytest.approx(special.ndtr(-4), rel=0.1))
    assert result.calls <= 22 and len(np.unique(local.points, axis=0)) == result.calls
