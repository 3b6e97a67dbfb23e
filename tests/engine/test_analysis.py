from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import tailquad
from tailquad_engine.explanation.surface import Surface
from tailquad_engine.inputs.marginals import normal
from tailquad_study.definition.study import parse_study
from tailquad_study.results.explanation import explain
from tailquad_study.results.partial_factors import partial_factors
from tests.support.studies import catalogued, finished, formula_study, rng


def analysis_of(study):
    local, _ = finished(study)
    return explain(local.bundle.study, local.observations, local.latest.state)


def test_correlated_normals_have_their_closed_forms():
    variables = {
        "R": {"distribution": "normal", "mean": 100, "std": 10},
        "S": {"distribution": "normal", "mean": 40, "std": 12},
    }
    analysis = analysis_of(
        {
            "variables": variables,
            "correlations": [{"between": ["R", "S"], "pearson": 0.3}],
            "limit_states": {"g": "R - S"},
        }
    )
    spread = np.sqrt(100 + 144 - 2 * 0.3 * 120)
    beta, (region,) = 60 / spread, analysis.regions
    assert (region.beta, region.design_point["R"]) == pytest.approx((beta, 100 - beta * (100 - 36) / spread), rel=0.005)
    r, s = analysis.variables["R"], analysis.variables["S"]
    assert (r.importance, s.importance) == pytest.approx((100 / 244, 144 / 244), rel=0.02)
    assert (r.beta_by_mean, s.beta_by_mean) == pytest.approx((1 / spread, -1 / spread), rel=0.05)
    assert (r.beta_by_std, s.beta_by_std) == pytest.approx(
        (-beta * (10 - 3.6) / spread**2, -beta * (12 - 3) / spread**2), rel=0.05
    )
    curve = analysis.thresholds["g"]
    assert curve.pf == pytest.approx(special.ndtr((np.array(curve.shifts) - 60) / spread), rel=0.15)


def test_derivatives_of_skewed_and_bounded_variables_are_those_of_the_exact_beta():
    def beta(r_mean=10.0, r_std=1.0, s_mean=4.0, s_std=0.8):
        r, log_std = (
            np.linspace(r_mean - np.sqrt(3) * r_std, r_mean + np.sqrt(3) * r_std, 4001),
            np.sqrt(np.log1p((s_std / s_mean) ** 2)),
        )
        return -special.ndtri(np.mean(stats.lognorm.sf(r, log_std, scale=s_mean * np.exp(-(log_std**2) / 2))))

    variables = {
        "R": {"distribution": "uniform", "mean": 10, "std": 1},
        "S": {"distribution": "lognormal", "mean": 4, "std": 0.8},
    }
    found = analysis_of({"variables": variables, "limit_states": {"g": "R - S"}}).variables
    at = {"r_mean": 10, "r_std": 1, "s_mean": 4, "s_std": 0.8}
    exact = [(beta(**{name: value + 1e-4}) - beta()) / 1e-4 for name, value in at.items()]
    assert [
        found["R"].beta_by_mean,
        found["R"].beta_by_std,
        found["S"].beta_by_mean,
        found["S"].beta_by_std,
    ] == pytest.approx(exact, rel=0.05)


@pytest.mark.slow
def test_each_region_of_the_four_branch_problem_has_its_design_point():
    regions = analysis_of(catalogued("four_branch")[0]).regions
    points = [(region.design_point["x1"], region.design_point["x2"]) for region in regions]
    points.sort(key=lambda point: np.sign(point).tolist())
    assert np.array(points) == pytest.approx(6 / np.sqrt(2) * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]), rel=0.05)
    assert sum(region.share for region in regions) == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_the_threshold_band_widens_away_from_the_runs():
    curve = analysis_of(catalogued("oscillator_lognormal")[0]).thresholds["g"]
    tightness = np.array(curve.lower) / np.array(curve.upper)
    assert tightness[5] > max(tightness[0], tightness[-1])


def lognormal(mean, cov, **keys):
    return {"distribution": "lognormal", "mean": mean, "cov": cov, **keys}


def test_a_margin_that_is_steep_where_it_is_safe_adds_nothing_to_the_derivatives():
    inputs = parse_study(formula_study("3 - x1")).inputs
    points = rng().standard_normal((200_000, 2)) * 2
    ratios = 4 * np.exp(-3 / 8 * (points**2).sum(axis=1))
    surface = Surface.of(inputs, lambda u: np.expm1(12 * (3 - u[:, 0])), points, ratios, False)
    found = surface.beta_derivative(0, normal(0, 1), normal(-0.01, 1), normal(0.01, 1), 0.02)
    assert found == pytest.approx(-1, rel=0.05)
    cliff = Surface.of(inputs, lambda u: 3 - u[:, 0] - 9 * (u[:, 1] > 3), points, ratios, False)
    assert cliff.beta_derivative(0, normal(0, 1), normal(-0.01, 1), normal(0.01, 1), 0.02) is None
    few = replace(surface, scores=surface.scores[:3], flux=surface.flux[:3] * len(surface.flux) / 3)
    assert few.beta_derivative(0, normal(0, 1), normal(-0.01, 1), normal(0.01, 1), 0.02) is None


def test_a_fatigue_life_has_its_derivatives_and_may_never_be_negative():
    def beta(mean=60.0, std=12.0):
        spread = np.log1p((std / mean) ** 2)
        return (np.log(7.2e10 / (1.36 * 1.09) ** 0.5) - 5 * np.log(mean) + 2.5 * spread) / np.sqrt(
            np.log(1.36 * 1.09) + 25 * spread
        )

    variables = {"S": lognormal(60, 0.2), "C": lognormal(4e12, 0.6), "D": lognormal(1, 0.3)}
    study = {"variables": variables, "limit_states": {"g": "life - 2e5"}, "method": {"checks": "none"}}
    analysis = tailquad.estimate(study, lambda x: x["D"] * x["C"] * 3600 / x["S"] ** 5).analysis
    found, curve = analysis.variables["S"], analysis.thresholds["g"]
    exact = (beta(mean=60.001) - beta()) / 0.001, (beta(std=12.001) - beta()) / 0.001
    assert (found.beta_by_mean, found.beta_by_std) == pytest.approx(exact, rel=0.15)
    assert {lower for shift, lower in zip(curve.shifts, curve.lower, strict=True) if shift < -2e5} == {0}


def test_a_factor_comes_from_the_region_in_which_its_variable_counts_and_a_weight_gets_one_for_each_role():
    variables = {name: {"distribution": "normal", "mean": 10, "std": 1, "fractile": 0.5} for name in ("N", "H", "f")}
    study = parse_study({"variables": variables, "limit_states": {"g": "N"}})
    factors = partial_factors(study, np.array([[-2.0, 3.0, 0.0], [1.0, 0.0, -4.0]]), np.zeros(3))
    found = {name: (each.acts_as, each.factor) for name, each in (factors | {"N2": factors["N"].opposite}).items()}
    assert found == {
        "N": ("resistance", pytest.approx(10 / 8)),
        "N2": ("load", pytest.approx(1.1)),
        "H": ("load", pytest.approx(1.3)),
        "f": ("resistance", pytest.approx(10 / 6)),
    }
    assert factors["H"].opposite is factors["f"].opposite is None


@pytest.mark.parametrize(("dof", "expected"), [(30, [pytest.approx(1, abs=0.03)]), (1.2, [])])
def test_an_output_with_no_finite_variance_has_no_sobol_index(dof, expected):
    variables = {"s": {"distribution": "student", "location": 0, "scale": 1, "dof": dof}, "R": lognormal(3, 0.08)}
    study = {"variables": variables, "limit_states": {"g": "R - q"}, "method": {"checks": "none"}}
    indices = tailquad.estimate(study, lambda x: x["s"]).analysis.sobol
    assert [each["s"].first for each in indices.values()] == expected


def test_a_variable_that_does_not_count_at_the_design_point_has_the_role_of_its_effect_elsewhere():
    variables = {name: {"distribution": "normal", "mean": 10, "std": 1, "fractile": 0.05} for name in ("a", "b", "c")}
    study = parse_study({"variables": variables, "limit_states": {"g": "a"}})
    factors = partial_factors(study, np.array([[1e-3, -3.0, 1e-3]]), np.array([-0.05, -1.0, 1e-6]))
    assert {name: each.acts_as for name, each in factors.items()} == {"a": "resistance", "b": "resistance"}


def test_an_exponential_variable_is_scaled_with_its_mean_and_has_no_deviation_of_its_own():
    study = formula_study("7 - s + 0*x1", 1)
    study["variables"]["s"] = {"distribution": "exponential", "mean": 1}
    found, exact = analysis_of(study).variables["s"], -7 * np.exp(-7) / stats.norm.pdf(special.ndtri(np.exp(-7)))
    assert (found.beta_by_mean, found.beta_by_std) == (pytest.approx(exact, rel=0.05), None)
