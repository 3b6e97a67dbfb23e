"""Nothing of a random field is left out of pf."""

import math

import numpy as np
import pytest
from scipy import special, stats

import tailquad
from tailquad_engine.inputs.random_fields import RandomField
from tailquad_study.definition.study import parse_study
from tailquad_study.runs.reuse import EarlierRun, adopt
from tests.support.studies import STANDARD, rng

POINTS = np.linspace(0, 10, 41)
STRENGTH = {"distribution": "lognormal", "median": 10, "sigma_ln": 0.1, "points": POINTS.tolist()}
CORES = [31.2, 35.9, 28.4, 33.0, 38.1, 30.7]
FITTED = {"distribution": "normal", "data": CORES, "length": 0.5, "points": [0, 10, 20, 30]}
BRIEFLY = {"method": {"checks": "none"}}


def weakest_of_the_whole_field(length, count=1_000_000):
    """Its strength. An exponential correlation along a line is a Markov chain."""
    random, step = rng(), math.exp(-POINTS[1] / length)
    least = here = random.standard_normal(count)
    for _ in POINTS[1:]:
        here = step * here + math.sqrt(1 - step**2) * random.standard_normal(count)
        least = np.minimum(least, here)
    return 10 * np.exp(0.1 * least)


@pytest.mark.parametrize(("correlation", "count"), [("exponential", 60), ("gaussian", 60), ("exponential", 1700)])
def test_the_terms_and_their_detail_have_the_whole_correlation(correlation, count):
    points = rng().uniform(0, 3, (count, 2))
    field = RandomField(**STANDARD, correlation=correlation, length=2, points=points.tolist(), keep=0.7)
    distance = np.linalg.norm(points[:, None] - points, axis=2) / 2
    basis, detail = field.expansion.basis, field.expansion.detail(np.eye(count))
    misses = basis @ basis.T + detail.T @ detail - np.exp(-distance if correlation == "exponential" else -(distance**2))
    assert np.abs(misses.diagonal()).max() < 1e-6 and np.abs(misses).max() < (1e-6 if count < 1500 else 0.05)


def test_each_run_has_its_own_detail_and_always_the_same():
    study = parse_study({"random_fields": {"R": STRENGTH | {"length": 250}}, "limit_states": {"g": "R - 7"}})
    first, second, again = (np.array([*run.values()]) for run in study.physical(np.array([[1.0], [1.0 + 1e-6], [1.0]])))
    assert (first == again).all() and np.abs(first - second).max() > 0.05


@pytest.mark.parametrize(
    ("field", "beta"), [pytest.param({"length": 50, "keep": 0.99}, 3.0, marks=pytest.mark.slow), ({"length": 250}, 3.2)]
)
def test_a_weakest_link_feels_the_detail_that_the_terms_drop(field, beta):
    study = {"target_beta": beta, "random_fields": {"R": STRENGTH | field}, "limit_states": {"g": "R - 7.19"}}
    result, pf = tailquad.estimate(study | BRIEFLY), np.mean(weakest_of_the_whole_field(field["length"]) <= 7.19)
    assert (result.status, result.pf) == ("converged", pytest.approx(pf, rel=0.2)) and result.verdict != "met"


@pytest.mark.slow
def test_so_does_a_curve_whose_worst_level_mostly_fails():
    study = {"parameters": {"q": {"values": [7, 8, 9, 10.5]}}, "random_fields": {"R": STRENGTH | {"length": 50}}}
    result = tailquad.estimate(study | {"target_beta": 3.0, "limit_states": {"g": "R - q"}} | BRIEFLY)
    weakest = weakest_of_the_whole_field(50)
    assert result.curve[0].pf == pytest.approx(np.mean(weakest <= 7), rel=0.2)
    assert result.crossings == pytest.approx([np.quantile(weakest, special.ndtr(-3))], abs=0.05)


@pytest.mark.parametrize(("method", "is_whole"), [("monte-carlo", True), ("form", False)])
def test_a_method_that_cannot_take_the_detail_says_so(method, is_whole):
    study = {"random_fields": {"R": STRENGTH | {"length": 250}}, "limit_states": {"g": "R - 8.9"}}
    result = tailquad.estimate(study | {"method": {"name": method}})
    assert ("dropped_variance" in result.warning_codes) != is_whole
    assert not is_whole or result.pf == pytest.approx(np.mean(weakest_of_the_whole_field(250, 10**5) <= 8.9), rel=0.15)


def test_all_points_share_the_uncertainty_of_a_fit():
    study = {"target_beta": 3.0, "random_fields": {"R": FITTED}, "limit_states": {"g": "mean(R) - 22"}}
    with pytest.warns(tailquad.StudyWarning):
        result = tailquad.estimate(study | BRIEFLY)
    pf = stats.t(5, np.mean(CORES), np.std(CORES, ddof=1) * math.sqrt(1 / 6 + 1 / 4)).cdf(22)
    assert (result.verdict, result.pf) == ("not_met", pytest.approx(pf, rel=0.15))


@pytest.mark.parametrize(
    "changes", [{}, {"std": 3.0}, {"distribution": "weibull"}, {"prior": {"mean": 30, "n": 2, "std": 4, "dof": 5}}]
)
def test_each_point_of_a_fitted_field_keeps_its_predictive_distribution(changes):
    study = parse_study({"random_fields": {"R": FITTED | changes}, "limit_states": {"g": "R"}})
    runs = study.physical(rng().standard_normal((4000, study.inputs.dimension)))
    scores = study.document.random_fields["R"].marginal.to_normal(np.array([[*run.values()] for run in runs]))
    assert stats.kstest(scores[:, 0], "norm").pvalue > 1e-3
    assert np.corrcoef(scores.T)[0, 1:].mean() == pytest.approx(1 / (7 + 2 * ("prior" in changes)), abs=0.04)


@pytest.mark.parametrize("field", [STRENGTH | {"length": 5}, FITTED])
def test_runs_with_their_detail_can_be_reused(field):
    study = parse_study({"random_fields": {"R": field}, "limit_states": {"g": "R - 7"}})
    inputs = study.physical(rng().standard_normal((10, study.inputs.dimension)))
    runs, notes = adopt(study, [EarlierRun("", each, {}) for each in inputs])
    placed = study.layout.physical(np.array([run.point for run in runs]))
    assert not notes and np.array([[*each.values()] for each in placed]) == pytest.approx(
        np.array([[*each.values()] for each in inputs]), rel=0.15
    )
