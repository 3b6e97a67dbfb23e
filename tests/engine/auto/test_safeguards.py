from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from tailquad_engine.checks.confirmation import weakest_points
from tailquad_engine.checks.follow_up import FollowUp
from tailquad_engine.checks.guard import Guard, plausible_scores
from tailquad_engine.checks.near_probes import flanks, gap_fillers
from tailquad_engine.checks.predictions import Expectation, Predictions
from tailquad_engine.integrators.adaptive import Mixture
from tailquad_engine.questions.failure import Assessment
from tailquad_study.definition.study import parse_study
from tests.support.studies import rng
from tests.support.surrogates import problem_of, runs_of, step_input, surrogate_of

EAST, NORTH = np.eye(2)
NEVER = surrogate_of((100, EAST))
AT_FOUR = surrogate_of((4, EAST))
CHANCE = special.ndtr(-5)


def anywhere(points):
    return np.zeros(len(points))


def scored(point, miss, role):
    """The predictions after a run that comes `miss` standard deviations above its own."""
    predictions, points = Predictions(), np.array([point], dtype=float)
    predictions.note(AT_FOUR, points, role)
    mean, std = AT_FOUR.pieces[0].predict(points)
    predictions.score(problem_of(2), runs_of(lambda _: mean + miss * std, points))
    return predictions


@pytest.mark.parametrize(("radius", "half_angle"), [(4.9, 0.0), (6.0, np.arccos(5 / 6)), (12.0, np.arccos(0.75))])
def test_a_safe_run_clears_the_half_spaces_that_would_hold_it_up_to_a_cone(radius, half_angle):
    guard = Guard.of(NEVER, CHANCE, radius * NORTH[None], problem_of(2), rng())
    assert (guard.distance, guard.unchecked_share) == pytest.approx((5, 1 - half_angle / np.pi), abs=0.025)


def test_directions_that_are_known_to_fail_need_no_probe():
    share = Guard.of(AT_FOUR, CHANCE, np.empty((0, 2)), problem_of(2), rng()).unchecked_share
    assert share == pytest.approx(1 - np.arccos(4 / 5.1) / np.pi, abs=0.025)


def test_the_probes_would_meet_nearly_every_half_space_that_matters():
    given = step_input(runs_of(anywhere, [[0, 0]]))
    probes = Guard.of(NEVER, CHANCE, np.empty((0, 2)), problem_of(2), rng()).choose(NEVER, given, 1.0, anywhere, 20)
    angles = np.linspace(0, 2 * np.pi, 720)
    assert (probes @ [np.cos(angles), np.sin(angles)] >= 5).any(axis=0).mean() > 0.97
    assert len(probes) <= 7


def test_probes_keep_a_modulus_above_a_fifth_of_its_mean():
    variables = {
        "E": {"distribution": "normal", "mean": 10, "std": 2},
        "e": {"distribution": "normal", "mean": 1, "std": 2},
    }
    lower, upper = plausible_scores(parse_study({"variables": variables, "limit_states": {"g": "E"}}).inputs, 10)
    assert [*lower, *upper] == pytest.approx([-4, -10, 10, 10])


def test_a_surrogate_that_sees_no_failure_is_tried_at_its_weakest():
    assert weakest_points(NEVER, 8.0, np.zeros((1, 2)), np.eye(2), rng()) == pytest.approx(
        np.array([[8, 0], [5.6, 0]]), abs=0.1
    )


def test_a_run_on_the_step_or_the_plateau_that_was_predicted_is_no_miss():
    expected = Expectation(margins=[-1, -1, 1, 1, 1, 1, 3], slope=1.0)
    assert [expected.score(margin) for margin in (1, -1, 3)] == pytest.approx([0, -1.96, 3], abs=1e-3)


@pytest.mark.parametrize("hidden", [True, False], ids=["a hidden mode", "the known mode, curving"])
def test_a_failing_probe_is_traced_to_a_hidden_mode_or_explained_by_the_known_one(hidden):
    def margin(u):
        return np.minimum(4 - u[:, 0], 10 * (4.2 - u[:, 1])) if hidden else 4 - u[:, 0] - 0.04 * u[:, 1] ** 2

    points, roles, density = [[2.0, 9.0]], [], Mixture(4.2 * EAST[None], np.ones(1), np.ones(1))
    follow_up = FollowUp(alarms=scored(points[0], -1e5, "probe").alarms)
    while len((asked := follow_up.next_runs(AT_FOUR, density, 5.0, step_input(runs_of(margin, points)), []))[0]):
        points, roles = [*points, *asked[0].tolist()], [*roles, asked[1]]
    assert roles == (["stencil", "stencil", "stencil", "confirmation"] if hidden else ["stencil"])
    assert not follow_up.alarms and not follow_up.descents_were_safe
    if hidden:
        assert follow_up.descents[0] == pytest.approx([0, 6.5], abs=1e-6)
        assert min(np.hypot(*point) for point in points if margin(np.array([point])) <= 0) == pytest.approx(4.25)


@pytest.mark.parametrize(("target", "decides"), [(1.5e-4, True), (1.3e-4, False), (0.7e-4, False), (0.6e-4, True)])
def test_an_early_verdict_needs_twice_the_interval_clear_of_the_target(target, decides):
    assert Assessment(1e-4, 2e-5, 2e-5, 2e-5, 0.0, np.ones(1), None).decides(target) == decides


@pytest.mark.parametrize(
    ("role", "point", "miss", "alarms"),
    [
        ("probe", [0, 9], -5000, [True]),
        ("gap", [0, 1], -1000, [False]),
        ("gap", [0, 1], -200, [False]),
        ("gap", [0, 1], -50, []),
        ("gap", [0, 1], 1000, []),
        ("learning", [0, 1], -1000, []),
    ],
    ids=["it fails", "it is safe, but much worse", "the foot of a band", "a little worse", "much better", "no probe"],
)
def test_a_probe_is_judged_by_its_value(role, point, miss, alarms):
    assert [each.is_traced for each in scored(point, miss, role).alarms] == alarms


def test_a_flank_that_fails_by_far_shakes_the_trust_in_few_trials():
    assert [scored([4, 3], miss, "flank").was_shaken for miss in (-1000, -100, 1000)] == [True, False, False]
    assert not scored([7, 3], -1000, "flank").was_shaken


@pytest.mark.parametrize("dimension", [1, 3, 20])
def test_a_few_runs_leave_no_wide_gap_along_any_variable(dimension):
    problem, tried = problem_of(dimension), rng().normal(0, 2.4, (8, dimension))
    points = np.vstack([tried, gap_fillers(problem, tried, 0.07, 100, rng())])
    assert np.diff(np.sort(special.ndtr(points), axis=0), axis=0, prepend=0, append=1).max() <= 0.07
    assert len(points) <= 8 + 17 and not len(gap_fillers(problem, points, 0.07, 100, rng()))


def test_the_flanks_lie_on_the_limit_state_and_take_each_idle_variable_to_both_its_tails():
    along, problem = np.eye(5)[0], problem_of(5)
    margin, density = surrogate_of((4, along)).expected_margin, Mixture(4.2 * along[None], np.ones(1), np.ones(1))
    points = np.vstack([flanks(problem, margin, density, 4, made, rng(made)) for made in (0, 4)])
    assert margin(points) == pytest.approx(np.zeros(6), abs=1e-6)
    assert pytest.approx(np.tile(np.linspace(-3, 3, 6), (4, 1))) == np.sort(points[:, 1:], axis=0).T


def test_a_safe_surprise_is_crossed_with_the_known_failures_once():
    density, given = Mixture(4.2 * EAST[None], np.ones(1), np.ones(1)), step_input(runs_of(anywhere, [[0, 0]]))
    follow_up = FollowUp(alarms=scored([-1, 7], -1000, "gap").alarms)
    points, role = follow_up.next_runs(AT_FOUR, density, 5.0, given, crossed := [])
    is_inherited = np.abs(points[1:] - [-1, 3]) < 0.5
    assert role == "crossing" and is_inherited.any(axis=0).all() and (points[1:][~is_inherited[:, 0], 0] > 4).all()
    assert points[0] == pytest.approx([-0.55, 1.65])
    for count in 1, 4:
        left = follow_up.next_runs(AT_FOUR, density, 5.0, replace(given, pending=points[:count]), crossed)[0]
        assert np.array_equal(left, points[count:])
