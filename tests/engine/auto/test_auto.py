import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

import tailquad
from tailquad_engine.problem.ask_tell import Observations
from tailquad_engine.stepping import step
from tests.support.studies import PLANE_PF, catalogued, finished, formula_study, holds, plane, rng, standard_normals

CURVED, CURVED_PF = "4 - x2 + 0.1*x1**2", 2.3220e-05


def assert_right(result, pf, tolerance=0.1):
    """Within twice the default tolerance."""
    assert (result.status, result.pf) == ("converged", pytest.approx(pf, rel=tolerance, abs=0))
    assert holds(result, pf, slack=tolerance / 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    ["four_branch", "cubic_sine", "oscillator_lognormal", "hidden_mode", "rp25", "rp31", "rp55", "rp111"],
)
def test_kinks_jumps_walls_and_hidden_modes(problem):
    """Rounding steers a study as a seed does, and a few studies in a hundred miss. So two of three must be right."""

    def assert_right_with(seed):
        study, pf = catalogued(problem, seed, max_calls=200)
        assert_right(tailquad.estimate(study), pf)

    try:
        assert_right_with(1)
    except AssertionError:
        assert_right_with(2)
        assert_right_with(3)


@pytest.mark.slow
def test_a_small_jump_at_the_limit_state_is_right_or_says_that_it_is_not():
    study, pf = catalogued("rp77", max_calls=120, tolerance=0.05)
    result = tailquad.estimate(study)
    assert result.status == "budget_exhausted" or holds(result, pf, slack=0.05)


def test_each_mode_of_a_series_system_gets_its_share():
    study = {
        "variables": standard_normals(3),
        "limit_states": {"a": "4 - x1", "b": "1e6*(4.2 - x2)", "never": "9 - x3"},
    }
    result, chances = tailquad.estimate(study), special.ndtr([-4, -4.2])
    assert_right(result, chances.sum())
    assert list(result.shares.values()) == pytest.approx([*chances / chances.sum(), 0], abs=0.02)


@pytest.mark.slow
def test_cut_sets_fail_when_all_their_members_do():
    study = {"variables": standard_normals(3), "limit_states": {"a": "2.5 - x1", "b": "2.5 - x2", "c": "2.8 - x3"}}
    a, b, c = special.ndtr([-2.5, -2.5, -2.8])
    assert_right(tailquad.estimate({**study, "system": {"cut_sets": [["a", "b"], ["a", "c"]]}}), a * (b + c - b * c))


@pytest.mark.parametrize(
    ("formula", "dimension", "pf"),
    [
        ("5 - x1", 1, special.ndtr(-5)),
        ("4 - abs(x1)", 1, 2 * special.ndtr(-4)),
        ("7 - 0.6*x1 - 0.8*x2", 2, special.ndtr(-7)),
        ("x1 - 0.5", 2, special.ndtr(0.5)),
        ("x1**2 + x2**2 - 0.2", 2, 1 - np.exp(-0.1)),
        (f"1e-9*({CURVED})", 2, CURVED_PF),
        (f"1e9*({CURVED})", 2, CURVED_PF),
        ("max(3 - x1, 0)", 2, special.ndtr(-3)),
        ("4 - (x3 + x11 + x24 + x37)/2 + 0.1*x50**2", 50, CURVED_PF),
    ],
    ids=[
        "one variable",
        "two sides",
        "1e-12",
        "origin fails",
        "fails only near the origin",
        "tiny",
        "huge",
        "clipped at 0",
        "5 of 50 matter",
    ],
)
def test_edges(formula, dimension, pf):
    assert_right(tailquad.estimate(formula_study(formula, dimension, checks="full")), pf)


def test_pf_near_one_keeps_its_distance_from_one():
    result = tailquad.estimate(formula_study("x1 - 3.5"))
    assert (result.status, result.beta) == ("converged", pytest.approx(-3.5, abs=0.05))


@pytest.mark.parametrize("formula", ["5 + sin(x1) + 0.1*x2**2", "1", "30 - x1"])
def test_a_model_that_never_fails_gives_a_bound_and_stops(formula):
    result = tailquad.estimate(formula_study(formula, checks="full"))
    assert (result.status, result.interval) == ("converged", (0, 1e-13))
    assert result.calls < 60
    assert "No failure was found" in result.warnings[0]


@pytest.mark.parametrize("formula", ["-2", "0"])
def test_a_model_that_always_fails(formula):
    result = tailquad.estimate(formula_study(formula, checks="full"))
    assert (result.status, result.pf, result.beta) == ("converged", pytest.approx(1), None)


@pytest.mark.parametrize(
    "spoil",
    [lambda y, noise: float(f"{y:.4e}"), lambda y, noise: y + 2e-3 * noise.standard_normal()],
    ids=["five digits", "noise"],
)
@pytest.mark.slow
def test_imperfect_outputs(spoil):
    noise = rng()

    def model(x):
        return {"y": spoil(10 + x["x2"] - 0.1 * x["x1"] ** 2, noise)}

    results = [tailquad.estimate({**formula_study("14 - y"), "seed": seed}, model) for seed in range(1, 6)]
    assert all(result.status == "converged" and result.calls < 50 for result in results)
    assert [result.pf for result in results] == pytest.approx([CURVED_PF] * 5, rel=0.1)
    assert sum(holds(result, CURVED_PF) for result in results) >= 4


@pytest.mark.parametrize("batch_size", [1, 32])
@pytest.mark.slow
def test_batch_sizes(batch_size):
    assert_right(tailquad.estimate(formula_study(CURVED, batch_size=batch_size, checks="full")), CURVED_PF)


def test_it_does_not_stop_before_a_run_has_come_near_the_limit_state():
    local, result = finished(formula_study("6.5 - x1"))
    assert result.status == "converged"
    assert np.abs(local.observations.values).min() < 0.5


def test_new_points_keep_away_from_pending_ones():
    local, _ = finished(catalogued("four_branch", max_calls=16)[0])
    study, runs = local.bundle.study, Observations(local.observations.points, local.observations.values)
    settings = study.method.model_copy(update={"max_calls": 100})
    first = step(study.problem, settings, runs, local.latest.state).points
    rest = step(study.problem, settings, runs, local.latest.state, pending=first[:2]).points
    assert len(rest) == 2
    assert cdist(rest, first[:2]).min() > 0.1


@pytest.mark.slow
def test_a_sure_verdict_can_end_a_study_early():
    study, _ = catalogued("oscillator_normal", stop_at_verdict=True, tolerance=0.002)
    result = tailquad.estimate({**study, "target_beta": 3.8})
    assert (result.status, result.verdict) == ("converged", "met")
    assert result.calls <= 90
    assert any("verdict" in warning for warning in result.warnings)
    assert tailquad.estimate({**plane(), "target_pf": PLANE_PF / 2}).verdict == "not_met"
    assert tailquad.estimate({**plane(), "target_beta": 3.0}).verdict == "undecided"


def crashing_where(condition):
    def model(x):
        if condition(x):
            raise ArithmeticError("no convergence")
        return {"y": x["x1"]}

    return model


@pytest.mark.slow
def test_runs_with_no_answer_are_learnt_around_and_reported_with_what_they_could_mean():
    result = tailquad.estimate(formula_study("4 - y"), crashing_where(lambda x: x["x2"] > 2))
    assert_right(result, special.ndtr(-4))
    assert 0 < result.failed_calls < result.calls / 2
    warning = next(each for each in result.warnings if "gave no answer" in each)
    assert warning.startswith(f"{result.failed_calls} of {result.calls} runs")
    assert float(warning.split("about ")[1].split(". ")[0]) > 5 * result.pf


def test_runs_with_no_answer_can_count_as_failures():
    study = {**formula_study("3.2 - y", tolerance=0.05), "model": {"on_error": "failure"}}
    result = tailquad.estimate(study, crashing_where(lambda x: x["x2"] > 3))
    assert_right(result, special.ndtr(-3.2) + special.ndtr(-3), tolerance=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), [("the probe", 108), ("its lead too", 1120)])
def test_a_failing_probe_that_a_smooth_fit_could_absorb_is_followed_to_its_region(name, seed):
    """Each mode is a function of its own rotated coordinates, so pf is exact."""
    case = json.loads(Path(__file__).with_name("absorbed_probes.json").read_text())[name]
    assert_right(tailquad.estimate({**case["study"], "seed": seed}), case["pf"])


@pytest.mark.parametrize("seed", [2, 11])
@pytest.mark.slow
def test_a_region_whose_centre_lies_deep_inside_it_needs_few_witnesses(seed):
    study, pf = catalogued("rp54", seed=seed, max_calls=60, checks="none")
    assert_right(tailquad.estimate(study), pf)


@pytest.mark.parametrize(
    ("target", "method", "goes_on"), [(1, {}, True), (2, {}, False), (1, {"tolerance": 0.05}, False)]
)
def test_it_goes_on_beyond_the_default_tolerance_while_the_target_lies_within_the_interval(target, method, goes_on):
    result = tailquad.estimate({**plane(**method), "target_pf": target * PLANE_PF})
    assert result.status == "converged" and result.threshold == (
        0.02 if goes_on and result.verdict == "undecided" else 0.05
    )
    assert (result.calls > 16) == goes_on


def test_without_its_probes_the_verdict_says_so():
    result = tailquad.estimate({**plane(checks="none"), "target_beta": 2.5})
    assert (result.verdict, result.warning_codes) == (
        "met",
        ["unchecked"],
    ) and "that were found" in result.verdict_reason


def test_no_interval_is_narrow_before_trials_have_measured_it():
    result = tailquad.estimate(plane(max_calls=8))
    assert result.status == "budget_exhausted" and result.cov >= 0.24


@pytest.mark.slow
def test_failure_is_not_taken_for_sure_because_the_first_runs_all_failed():
    """It is safe between x1 = 0.3 and 0.9 alone, where the first runs can step over."""
    study = formula_study("max(0.3 - abs(x1 - 0.6), -0.05)", checks="full", max_calls=40)
    results = [tailquad.estimate({**study, "seed": seed}) for seed in (1, 2)]
    assert all(
        holds(each, 1 - special.ndtr(0.9) + special.ndtr(0.3), slack=0.1) or each.status != "converged"
        for each in results
    )


@pytest.mark.slow
def test_a_jump_beside_a_known_failure_is_not_missed_in_silence():
    """It holds two thirds of pf. Without the flanks, most seeds converge to the other third in about 40 runs."""

    def model(x):
        return 10 + x["x1"] + 0.1 * (x["x3"] + x["x4"]) + 1.2 * (x["x2"] > 1.8 and x["x1"] > 1.9)

    pf = special.ndtr(-np.array([3.8, 2.6]) / 1.02**0.5) @ special.ndtr([1.8, -1.8])
    studies = (formula_study("13.8 - u", 4, checks="full", max_calls=60) | {"seed": seed} for seed in range(3))
    results = [tailquad.estimate(study, model) for study in studies]
    assert sum(each.status == "converged" and not holds(each, pf, 0.1) for each in results) <= 1
