"""Each mechanism of the response model, on runs of a model whose limit state is known."""

import numpy as np
import pytest
from scipy import special

import tailquad
from benchmarks.ablations import ABLATIONS, without
from tailquad_engine.problem.ask_tell import SetAside
from tailquad_engine.surrogate.responses import Spread
from tailquad_engine.surrogate.staircases import Staircase
from tailquad_study.definition.study import parse_study
from tests.support.studies import finished, formula_study, holds, rng
from tests.support.surrogates import fitted, problem_of

ALONG = np.array([0.6, 0.64, 0.48])
POINTS = np.vstack([np.zeros(3), rng().normal(0, 2, (13, 3)), rng(1).normal(0, 1, (22, 3)) + 3 * ALONG])
USE = POINTS @ ALONG / 3
ON_THE_LIMIT = (across := rng(2).normal(0, 1, (50, 3))) + np.outer(3 - across @ ALONG, ALONG)


def distance(surrogate, points=ON_THE_LIMIT):
    """How far the learnt limit state is from these points, as a root mean square."""
    margins, beyond = surrogate.expected_margin(points), surrogate.expected_margin(1.01 * points)
    return float(np.sqrt(np.mean((0.01 * np.linalg.norm(points, axis=1) * margins / (margins - beyond)) ** 2)))


def leader(surrogate):
    return surrogate.pieces[0].responses[0].leader.fit


@pytest.mark.parametrize("places", [1, 3])
def test_a_load_effect_over_a_section_is_exact_from_few_runs(places):
    gumbel, lognormal = ({"distribution": each, "mean": 1, "cov": 0.2} for each in ("gumbel", "lognormal"))
    variables = {"P": gumbel, "Q": gumbel, "width": lognormal, "depth": lognormal}
    problem = parse_study({"variables": variables, "limit_states": {"g": "P"}}).problem

    def stress(points):
        first, second, width, depth = problem.inputs.to_physical(points).T[:, :, None]
        return (first + np.arange(1, places + 1) * second) / (width * depth**2)

    points, new = rng().normal(0, 1.5, (20, 4)), rng(1).normal([1, 1, -1, -2], 1, (40, 4))
    piece = fitted(problem, points, stress(points), 30.0, searches=3).pieces[0]
    assert 30 - piece.unit * piece.mean(new) == pytest.approx(stress(new).max(axis=1), rel=5e-3)


def test_an_amplified_response_is_learnt_as_a_reciprocal():
    assert distance(fitted(problem_of(3), POINTS, 1 / np.maximum(1.2 - USE, 1e-9), 5.0)) < 0.01


@pytest.mark.parametrize("absurd", [40.0, 1e6, 1e300])
def test_a_run_far_past_the_limit_says_only_that_it_failed(absurd):
    points = np.vstack([POINTS, 11 * ALONG])
    surrogate = fitted(problem_of(3), points, np.r_[USE, absurd], 1.0, searches=2)
    assert distance(surrogate) < 0.01
    assert surrogate.set_aside == {len(POINTS): SetAside.FAR_OUT}


@pytest.mark.parametrize(("perfect", "reason"), [(-1e20, SetAside.FAR_OUT), (-1.5, SetAside.OUTLYING)])
def test_an_outlier_at_the_means_is_set_aside(perfect, reason):
    surrogate = fitted(problem_of(3), POINTS, np.r_[perfect, USE[1:]], 1.0)
    assert distance(surrogate) < 0.01
    assert surrogate.set_aside == {0: reason}


@pytest.mark.parametrize("ends", [(0.7, np.inf), (-np.inf, 1.1), (0.7, 1.1)], ids=["plateau", "cap", "both"])
def test_a_function_goes_on_behind_a_plateau_or_a_cap(ends):
    assert distance(fitted(problem_of(3), POINTS, USE.clip(*ends), 1.0, searches=3)) < 0.02


def test_a_step_reaches_halfway_to_its_neighbours_and_as_far_where_it_has_none():
    values = np.array([0.5, 1.0, 1.12, 1.12, 1.25, 2.0])
    staircase = Staircase.of(values, np.abs(values - 1.12))
    assert staircase.edges.T[1:4] == pytest.approx(np.array([[0.94, 1.06], [1.06, 1.185], [1.185, 1.31]]))
    assert staircase.rounded(np.array([1.07, 1.19, 1.6])).tolist() == [1.12, 1.25, 1.6]


@pytest.mark.parametrize("values", [[1, 2, 3, 4, 5.0], [1, 1, 2, 3, 3.0], [1, 2, 3, 4, 9, 9, 10.0]])
def test_ties_at_an_end_or_far_from_the_limit_are_no_steps(values):
    assert Staircase.of(np.array(values), np.abs(np.array(values) - 2)) is None


def test_a_cap_on_the_limit_begins_half_a_printed_digit_before_it():
    outputs = np.minimum(USE.round(2), 1.0)
    readings = leader(fitted(problem_of(3), POINTS, outputs, 1.0, searches=1)).data.readings
    assert readings.lower[0, outputs == 1] == pytest.approx(0.995) and np.isinf(readings.upper[0, outputs == 1]).all()


def test_a_word_for_plenty_in_most_runs_is_a_plateau():
    assert distance(fitted(problem_of(3), POINTS, np.where(USE < 0.8, -1e30, USE), 1.0, searches=3)) < 0.02


def test_a_bound_that_the_other_runs_deny_is_given_up():
    """More than two runs are far on the safe side, so each is held to be far, and the one at the means is a freak."""
    points = np.vstack([POINTS, np.outer([-16, -18, -20], ALONG)])
    surrogate = fitted(problem_of(3), points, np.r_[-9.0, points[1:] @ ALONG / 3], 1.0)
    assert distance(surrogate) < 0.02 and leader(surrogate).is_outlying[0, 0]


def test_a_staircase_is_no_scatter_and_fails_by_whole_steps():
    study = formula_study("y - 1", tolerance=0.03)
    result = tailquad.estimate(study, lambda x: {"y": np.floor((2 - 0.15 * x["x1"] - 0.2 * x["x2"]) / 0.125) * 0.125})
    assert (result.status, result.pf) == ("converged", pytest.approx(special.ndtr(-3.5), rel=0.08))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shown", "limit", "first_failing"),
    [
        (lambda y: float(f"{y:.3g}"), 1.02, 1.015),
        (lambda y: np.ceil(100 * y) / 100, 1.0, 0.99),
        (lambda y: 1.02 ** np.floor(np.log(y) / np.log(1.02)), 1.01, 1.02),
        (lambda y: round(1.02 ** np.floor(np.log(y) / np.log(1.02)), 3), 1.02, 1.02),
        (lambda y: round(np.floor(32 * y) / 32, 2), 1.03, 33 / 32),
        (lambda y: 1 / (np.floor(25 / y) / 25), 1.03, 1.0),
        (lambda y: max(np.ceil(100 * y) / 100, 1.0), 1.001, 1.0),
        (lambda y: min(y, max(y - 0.03, 1.0)), 1.0, 1.0),
        (lambda y: min(round(y, 2), 1.0), 1.0, 0.995),
    ],
    ids=[
        "three digits, past a power of ten",
        "the limit on a step",
        "steps of one ratio",
        "steps of one ratio, printed",
        "halved steps, printed",
        "the reciprocal of steps",
        "steps that begin at the limit",
        "a yield plateau at the limit",
        "a rounded cap at the limit",
    ],
)
def test_each_kind_of_rounding_fails_by_whole_steps(shown, limit, first_failing):
    study = formula_study(f"{limit} - y", tolerance=0.05)
    result = tailquad.estimate(study, lambda x: {"y": shown(0.92 * np.exp(0.018 * x["x1"] + 0.024 * x["x2"]))})
    exact = special.ndtr(-np.log(first_failing / 0.92) / 0.03)
    assert (result.status, result.pf) == ("converged", pytest.approx(exact, rel=0.15))


@pytest.mark.slow
def test_modes_in_one_number_are_learnt_as_pieces():
    directions = np.array([ALONG, [0.8, -0.6, 0], [0, 0.6, -0.8]])
    points = np.vstack([POINTS[:14], rng(3).normal(0, 1, (36, 3)) + 3 * np.tile(directions, (12, 1))])
    surrogate = fitted(problem_of(3), points, (points @ directions.T).max(axis=1), 3.0, searches=8)
    assert distance(surrogate, 3 * directions) < 0.01
    assert surrogate.pieces[0].modes >= 3


@pytest.mark.slow
def test_members_that_are_alike_are_taken_in_order():
    points, new = rng().normal(0, 2, (24, 5)), rng(1).normal(0, 2, (30, 5))
    piece = fitted(problem_of(5), points, np.sort(points) @ [5, 1, 4, 2, 3], 50.0, searches=30).pieces[0]
    assert 50 - piece.unit * piece.mean(new) == pytest.approx(np.sort(new) @ [5, 1, 4, 2, 3], abs=0.05)


@pytest.mark.slow
def test_a_resonance_is_learnt_along_its_ridge():
    points, across = rng().normal(0, 1.5, (50, 4)), np.array([0.5, -0.5, 0.5, -0.5])
    with without(["regimes"]):
        surrogate = fitted(problem_of(4), points, 1 / (1 + (points @ across) ** 2), 0.5, searches=30)
    ridge = leader(surrogate).residuals.ridge
    assert abs(ridge @ across) / np.linalg.norm(ridge) > 0.99


@pytest.mark.parametrize(
    "mechanism",
    [lambda u: np.exp(-(((u[:, 2] - 0.5) / 0.3) ** 2)), lambda u: np.maximum(np.minimum(u[:, 1], -u[:, 2]), 0) / 2],
    ids=["a band", "a wedge"],
)
@pytest.mark.slow
def test_a_mechanism_in_one_regime_is_learnt_and_spoils_nothing_outside(mechanism):
    points, new = rng().normal(0, 1.3, (70, 4)), rng(1).normal(0, 1, (400, 4))
    surrogate = fitted(problem_of(4), points, points[:, 0] / 3 + mechanism(points), 1.2, searches=8)
    misses = surrogate.pieces[0].unit * surrogate.expected_margin(new) - (1.2 - new[:, 0] / 3 - mechanism(new))
    assert np.median(np.abs(misses[mechanism(new) < 1e-3])) < 3e-3
    assert np.median(np.abs(misses[mechanism(new) > 0.2])) < 0.1


def test_a_place_of_round_off_that_blows_up_with_the_rest_does_not_fail_by_itself():
    amplified = 1 / np.maximum(1.2 - USE, 1e-30)
    field = np.minimum(amplified[:, None] * [1e-15, *np.linspace(0.5, 1, 14)], 80.0)
    assert distance(fitted(problem_of(3), POINTS, field, 5.0)) < 0.05


def test_where_forms_disagree_the_mixture_is_wider_than_they_are():
    noisy = USE + 0.05 * np.sin(2 * POINTS[:, 0]) + 0.02 * rng(5).standard_normal(len(USE))
    models = (fitted(problem_of(3), POINTS, noisy, 1.0, searches).pieces[0].responses[0] for searches in range(2, 12))
    model, far, places = next(each for each in models if len(each.members) > 1), 3 * ON_THE_LIMIT, np.zeros(50, int)

    def range_of(members):
        spread = type(model)(members, model.coordinates, model.marks).spread(far, places)
        return spread.outputs(np.array([-0.01, 0, 0.01])).T

    alone = np.array([range_of([type(each)(each.posterior, each.ordered, 1.0)]) for each in model.members])
    weights, means, stds = (
        np.array([each.weight for each in model.members]),
        alone[:, 1],
        (alone[:, 2] - alone[:, 0]) * 50,
    )
    low, mean, high = range_of(model.members)
    assert (high - low) * 50 == pytest.approx(np.sqrt(weights @ (stds**2 + (means - mean) ** 2)), rel=0.2)


def test_forms_that_differ_on_how_safe_a_point_is_do_not_make_it_fail():
    model = fitted(problem_of(3), POINTS, USE, 1.0, searches=1).pieces[0].responses[0]
    spread, scores = model.spread(POINTS[:1], np.zeros(1, int)), np.array([4.0])
    means, stds = np.array([-9.0, 0.0])[:, None, None], np.full((2, 1, 1), 0.1)
    mixed = Spread(means, stds, np.full((2, 1, 1), 0.5), spread.map, spread.marks)
    assert mixed.outputs(scores) == pytest.approx(spread.map.inverse(np.array([[0.4]])))


@pytest.mark.slow
def test_the_peak_of_a_history_is_learnt_if_its_instants_swing_with_the_inputs():
    times = np.linspace(0, 12, 400)

    def model(x):
        swing = np.sin(6 * np.exp(0.1 * x["x1"]) * times) * 2 * (times / 3) / (1 + (times / 3) ** 2)
        return {"u": np.exp(0.12 * x["x2"] - 0.16 * x["x3"]) * swing / np.abs(swing).max()}

    result = tailquad.estimate(formula_study("2 - abs(u)", 3, tolerance=0.05), model)
    assert result.status == "converged" and holds(result, special.ndtr(-np.log(2) / 0.2), slack=0.05)
    assert result.calls < 50


def test_the_places_of_a_field_are_learnt_if_they_are_smoother_than_its_peak():
    study = formula_study("3.5 - y", 3, tolerance=0.05)
    result = tailquad.estimate(study, lambda x: {"y": np.array([x["x1"], x["x2"], x["x3"]])})
    assert result.places["g"] == pytest.approx(dict.fromkeys("012", 1 / 3), abs=0.1)


@pytest.mark.parametrize(("at_the_means", "verdict"), [(-50.0, "undecided"), (1.0, "undecided"), (50.0, "met")])
@pytest.mark.slow
def test_a_run_that_is_set_aside_withholds_the_verdict_if_it_was_much_worse(at_the_means, verdict):
    study = formula_study("y", tolerance=0.05, checks="full") | {"target_beta": 2.0}
    result = tailquad.estimate(study, lambda x: {"y": 3.5 - x["x1"] if any(x.values()) else at_the_means})
    assert (result.verdict, "contradicted" in result.warning_codes) == (verdict, verdict != "met")


@pytest.mark.parametrize("past", [np.nan, 7.0], ids=["no answer", "a jump"])
@pytest.mark.slow
def test_a_collapse_at_a_level_of_the_response_needs_few_runs_with_many_variables(past):
    def model(x):
        use = sum(x.values()) / 10**0.5 / 3.5
        return {"y": use if use < 1 else past}

    study = formula_study("3 - y", 10, tolerance=0.05) | {"model": {"on_error": "failure"}}
    result = finished(study, model)[1]
    assert result.status == "converged" and holds(result, special.ndtr(-3.5), slack=0.05) and result.calls < 90


@pytest.mark.parametrize(("leap", "jumps"), [(0.0, False), (2.0, True)])
def test_a_gap_in_the_margins_is_a_jump_only_if_the_runs_that_held_do_not_foresee_it(leap, jumps):
    across, use = rng(4).normal(0, 2, (14, 3)), np.r_[np.linspace(-0.4, 0.2, 8), 0.4, 0.41, 0.42, 1.6, 1.61, 1.62]
    points = across + np.outer(3 * use - across @ ALONG, ALONG)
    surrogate = fitted(problem_of(3), points, use + leap * (use > 1), 1.0, searches=2)
    assert bool(surrogate.limit_states[0].gate) == jumps


def test_a_divisor_that_is_fitted_to_few_data_cannot_wreck_the_study():
    """Its tail reaches to nearly 0, where the margin is absurd. pf is by conditional Monte Carlo."""
    variables = {
        "fc": {"distribution": "lognormal", "data": [38.2, 41.5, 35.9, 44.1, 39.7, 33.8, 42.6, 37.4]},
        "fy": {"distribution": "lognormal", "mean": 461, "cov": 0.07},
        "M": {"distribution": "gumbel", "mean": 1500, "cov": 0.09},
    }
    bending = "6434 * fy * (1050 - 0.5 * 6434 * fy / (0.85 * fc * 1200)) / 1e6 - M"
    result = tailquad.estimate({"variables": variables, "limit_states": {"bending": bending}})
    assert (result.status, result.pf) == ("converged", pytest.approx(1.85e-6, rel=0.08))


def test_the_result_names_the_runs_that_were_set_aside():
    local, result = finished(formula_study("4 - y"), lambda x: {"y": x["x1"] if any(x.values()) else -1e9})
    assert holds(result, special.ndtr(-4)) and not any(local.inputs[0].values())
    assert result.set_aside[1] == "far_out" and "only as safe or failed: run" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("name", ABLATIONS)
def test_each_mechanism_can_be_switched_off(name):
    with without([name]):
        assert holds(
            finished(formula_study("4 - x1", 1, tolerance=0.05, batch_size=8))[1], special.ndtr(-4), slack=0.05
        )


def test_one_run_that_is_much_worse_is_set_aside_but_not_several():
    def given_up(count):
        bump = 0.3 * np.isin(np.arange(len(USE)), np.argsort(np.abs(USE))[:count])
        return int(leader(fitted(problem_of(3), POINTS, USE + bump, 1.0, searches=3)).is_outlying[0, bump > 0].sum())

    assert given_up(1) == 1 and given_up(4) <= 1
