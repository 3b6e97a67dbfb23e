import numpy as np
import pytest
from scipy import special

from tailquad_engine.checks.confirmation import missing_confirmations, weakest_points
from tailquad_engine.checks.follow_up import FollowUp
from tailquad_engine.checks.guard import Guard, plausible_scores
from tailquad_engine.checks.predictions import Expectation, Predictions
from tailquad_engine.integrators.adaptive import Mixture
from tailquad_engine.integrators.clusters import Cluster
from tailquad_engine.questions.failure import Assessment
from tailquad_engine.questions.forecast import Progress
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
    predictions.note(AT_FOUR, problem_of(2), points, role)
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


@pytest.mark.parametrize(
    ("run", "share", "wanted"),
    [([0, 0], 1, 1), ([4.1, 1], 1, 0), ([4.5, 0], 1, 1), ([0, 0], 0.01, 0)],
    ids=["no run near", "a run on the limit state", "a run too deep inside", "a cluster too light to count"],
)
def test_a_cluster_needs_a_run_near_its_limit_state(run, share, wanted):
    cluster = Cluster(share, 4.2 * EAST, 4.2 * EAST)
    missing = missing_confirmations(AT_FOUR, [cluster], np.array([run], dtype=float))
    assert missing == pytest.approx(np.tile(4 * EAST, (wanted, 1)), abs=0.05)


def test_a_run_in_one_cluster_does_not_confirm_another():
    two = surrogate_of((4, EAST), (4, NORTH))
    clusters = [Cluster(0.5, 4.2 * each, 4.2 * each) for each in (EAST, NORTH)]
    assert missing_confirmations(two, clusters, 4 * EAST[None]) == pytest.approx(4 * NORTH[None], abs=0.05)


def test_a_surrogate_that_sees_no_failure_is_tried_at_its_weakest():
    assert weakest_points(NEVER, 8.0, np.zeros((1, 2)), rng()) == pytest.approx(np.array([[8, 0], [5.6, 0]]), abs=0.1)


def test_misses_near_the_limit_state_widen_the_surrogate_and_the_latest_count_most():
    assert scored([4, 0], -2.5, "learning").inflations() == pytest.approx([np.sqrt((2 + 2.5**2) / 3)], rel=1e-3)
    assert Predictions(misses=[[3], [0]]).inflations() < Predictions(misses=[[0], [3]]).inflations()
    assert Predictions(misses=[[0.1]] * 9).inflations() == [1.0]
    assert scored([4, 0], 100, "confirmation").misses == [[3.0]]
    assert scored([0, 9], 100, "probe").misses == []


def test_a_run_on_the_step_or_the_plateau_that_was_predicted_is_no_miss():
    expected = Expectation(margins=[-1, -1, 1, 1, 1, 1, 3], slope=1.0)
    assert [expected.score(margin) for margin in (1, -1, 3)] == pytest.approx([0, -1.96, 3], abs=1e-3)


@pytest.mark.parametrize("hidden", [True, False], ids=["a hidden mode", "the known mode, curving"])
def test_a_failing_probe_is_traced_to_a_hidden_mode_or_explained_by_the_known_one(hidden):
    def margin(u):
        return np.minimum(4 - u[:, 0], 10 * (4.2 - u[:, 1])) if hidden else 4 - u[:, 0] - 0.04 * u[:, 1] ** 2

    points, roles, density = [[2.0, 9.0]], [], Mixture(4.2 * EAST[None], np.ones(1), np.ones(1))
    follow_up = FollowUp(alarms=scored(points[0], -1e5, "probe").alarms)
    while len((asked := follow_up.next_runs(AT_FOUR, density, 5.0, step_input(runs_of(margin, points))))[0]):
        points, roles = [*points, *asked[0].tolist()], [*roles, asked[1]]
    assert roles == (["stencil", "stencil", "stencil", "confirmation"] if hidden else ["stencil"])
    assert not follow_up.alarms and not follow_up.descents_were_safe
    if hidden:
        assert follow_up.descents[0] == pytest.approx([0, 6.5], abs=1e-6)
        assert min(np.hypot(*point) for point in points if margin(np.array([point])) <= 0) == pytest.approx(4.25)


@pytest.mark.parametrize(("target", "decides"), [(1.5e-4, True), (1.3e-4, False), (0.7e-4, False), (0.6e-4, True)])
def test_an_early_verdict_needs_twice_the_interval_clear_of_the_target(target, decides):
    assert Assessment(1e-4, 2e-5, 2e-5, 2e-5, 0.0, np.ones(1), None).decides(target) == decides


def test_a_run_far_from_its_prediction_is_a_surprise_only_near_the_limit_state():
    assert scored([4, 0], -50, "learning").surprise == pytest.approx(0.05, rel=0.1)
    assert scored([4, 0], -2, "learning").surprise == scored([0, 0], -50, "learning").surprise == 0


def test_a_surprise_fades_with_each_trial_that_comes_true():
    predictions, surprises = scored([4, 0], -50, "learning"), []
    for point in np.array([[[4.0, 1.0]], [[4.0, 2.0]]]):
        surprises.append(predictions.surprise)
        predictions.note(AT_FOUR, problem_of(2), point, "learning")
        predictions.score(problem_of(2), runs_of(lambda u: 4 - u[:, 0], point))
    assert surprises[0] > surprises[1] > predictions.surprise > 0
    assert predictions.distances == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(("failures", "as_foreseen"), [(1, False), (4, True), (6, True), (9, False)])
def test_trials_at_even_odds_must_fail_about_half_the_time(failures, as_foreseen):
    predictions, points = Predictions(), np.column_stack([np.full(10, 4.0), np.arange(10)])
    predictions.note(AT_FOUR, problem_of(2), points, "learning")
    predictions.score(problem_of(2), runs_of(lambda u: 1e-4 * (u[:, 1] - failures + 0.5), points))
    assert predictions.failed_as_often_as_foreseen == as_foreseen


def test_a_jump_of_pf_is_remembered_for_one_step():
    progress, steady = Progress(), []
    for runs, pf in [(20, 1e-4), (24, 1.4e-4), (24, 1.3e-4), (28, 1.35e-4)]:
        progress.note(runs, 0.04, pf)
        steady.append(progress.is_steady(0.15))
    assert steady == [False, False, False, True]
