"""The verdict, and the warnings that it rests on."""

import pickle
from typing import get_args

import pytest
from scipy import special

import tailquad
from tailquad.checking import check_study
from tailquad_engine.problem.caveats import Caveat, Code
from tailquad_service.store.warnings import code_and_text
from tailquad_study.results.verdict import with_verdict
from tests.support.needs import ROOT
from tests.support.store import submit
from tests.support.studies import formula_study, plane_model


def silent_below(limit, seed=1, **method):
    def model(x):
        if x["x3"] < limit:
            raise RuntimeError("no convergence")
        return plane_model(x)

    return tailquad.estimate({**formula_study("4.1 - y", 3, **method), "target_beta": 3.8, "seed": seed}, model)


def test_a_silent_region_that_could_matter_is_measured_and_leaves_the_verdict_open():
    result = silent_below(-3.2)
    (lower, upper), both = result.interval_if_unanswered_fail, special.ndtr(-3.2) + special.ndtr(-4.1)
    assert (result.status, result.verdict, result.pf) == ("converged", "undecided", pytest.approx(2.07e-5, rel=0.1))
    assert result.target_pf < lower < both < upper and result.pf_if_unanswered_fail == pytest.approx(both, rel=0.5)
    assert "gave no answer mean failure" in result.verdict_reason and "unanswered_runs" in result.warning_codes


def test_a_remote_one_does_not():
    result = silent_below(-6, checks="full")
    assert (result.verdict, result.failed_calls > 0) == ("met", True)


@pytest.mark.parametrize(
    ("changes", "verdict", "reason"),
    [
        ({}, "met", ""),
        ({"status": "budget_exhausted"}, "undecided", "larger max_calls"),
        ({"interval": None}, "undecided", "no interval"),
        ({"interval": (1e-5, 2e-4)}, "undecided", "within the interval"),
        ({"interval": (2e-4, 3e-4), "warning_codes": ["unanswered_runs"]}, "not_met", ""),
        ({"warning_codes": ["unanswered_runs"]}, "undecided", "not known how likely"),
        ({"warning_codes": ["unanswered_runs"], "interval_if_unanswered_fail": (1e-5, 9e-5)}, "met", ""),
        ({"warning_codes": ["solver_output"]}, "undecided", "may not be what its name suggests"),
        ({"warning_codes": ["unguarded_method"]}, "met", "regions that were found"),
        ({"method": "auto"}, "met", "no trial tested it"),
        ({"warning_codes": ["contradicted", "dropped_variance"]}, "undecided", "left out. See the warning. Some runs"),
    ],
)
def test_each_verdict_says_why(changes, verdict, reason):
    result = with_verdict(
        tailquad.Result(**{"id": "", "status": "converged", "interval": (1e-5, 2e-5), "target_pf": 1e-4, **changes})
    )
    assert (result.verdict, reason in result.verdict_reason, bool(result.verdict_reason)) == (
        verdict,
        True,
        bool(reason),
    )


def test_a_warning_of_format_0001_about_unanswered_runs_still_counts():
    assert code_and_text("3 of 40 runs gave no answer, and the estimate learns around them.")[0] == "unanswered_runs"


SLIPS = {
    "variables": {
        "E": {"distribution": "normal", "mean": 30, "cov": 0.45},
        "M": {"distribution": "normal", "mean": -100, "cov": 0.15},
        "S": {"distribution": "lognormal", "mean": 100, "cov": 20},
    },
    "limit_states": {"g": "E + M"},
    "method": {"max_calls": 12},
}
CODES = ["likely_percentage", "impossible_sign", "impossible_sign", "idle_variable"]


def test_slips_are_said_before_any_run_and_kept(operations):
    warnings = check_study(SLIPS).warnings
    assert [each.code for each in warnings] == [*CODES, "fails_at_centre"]
    assert ["lognormal" in each for each in warnings[1:3]] == [True, False]
    queued = operations.status(submit(operations, SLIPS))
    assert (queued.calls, queued.warnings, queued.warning_codes) == (0, warnings[:-1], CODES)
    with pytest.warns(tailquad.StudyWarning) as said:
        result = tailquad.estimate(SLIPS)
    assert [str(each.message) for each in said] == result.warnings[-4:] == warnings[:-1]
    assert "fails_at_centre" in result.warning_codes


def test_a_warning_keeps_its_code_between_processes_and_the_manual_lists_each():
    assert pickle.loads(pickle.dumps(Caveat("jump", "text"))).code == "jump"
    manual = (ROOT / "docs/warnings.md").read_text()
    assert [code for code in get_args(Code) if f"`{code}`" not in manual] == []
