"""Distributions whose figures are formulas over other variables, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import tailquad
from tailquad.checking import check_study
from tailquad_study.definition.study import parse_study
from tailquad_study.errors import StudyError
from tests.support.studies import STANDARD, holds, rng

BRIEFLY = {"method": {"checks": "none"}}
HEIGHT = {"distribution": "weibull", "shape": 1.255, "scale": 1.9536, "shift": 0.5026}
EULER_SCALE = 6**0.5 / np.pi


def study_of(child, **more):
    """`child` comes first, before the variable that it depends on."""
    return {"variables": {"y": child, "x": HEIGHT}, "limit_states": {"g": "20 - y"}, **more}


def normal(mean, std):
    return {"distribution": "normal", "mean": mean, "std": std}


@pytest.mark.parametrize(
    ("child", "given"),
    [
        (normal("2 * x", "0.1 + x / 10"), lambda x: stats.norm(2 * x, 0.1 + x / 10)),
        ({"distribution": "lognormal", "mu_ln": "log(x)", "sigma_ln": "0.1 if x < 3 else 0.2"},
         lambda x: stats.lognorm(np.where(x < 3, 0.1, 0.2), scale=x)),
        ({"distribution": "lognormal", "median": "x", "cov": 0.2},
         lambda x: stats.lognorm(np.log(1.04) ** 0.5, scale=x)),
        ({"distribution": "gumbel", "mean": "x", "cov": 0.2},
         lambda x: stats.gumbel_r(x - np.euler_gamma * 0.2 * x * EULER_SCALE, 0.2 * x * EULER_SCALE)),
        ({"distribution": "weibull", "shape": "1 + x", "scale": "x", "shift": 1},
         lambda x: stats.weibull_min(1 + x, 1, x)),
        ({"distribution": "frechet", "shape": "1 + x", "scale": 2}, lambda x: stats.invweibull(1 + x, 0, 2)),
        ({"distribution": "gamma", "mean": "x", "std": 0.5}, lambda x: stats.gamma(4 * x**2, 0, 0.25 / x)),
        ({"distribution": "rayleigh", "scale": "x / 4"}, lambda x: stats.rayleigh(0, x / 4)),
        ({"distribution": "exponential", "mean": "x"}, lambda x: stats.expon(0, x)),
        ({"distribution": "uniform", "lower": "-x", "upper": "2 * x"}, lambda x: stats.uniform(-x, 3 * x)),
        ({"distribution": "gev", "location": "x", "scale": 2, "shape": 0.1}, lambda x: stats.genextreme(-0.1, x, 2)),
        ({**normal("x", 2), "truncate": [0, "inf"]}, lambda x: stats.truncnorm(-x / 2, np.inf, x, 2)),
        ({"distribution": "gumbel", "location": 0, "scale": 1, "maximum_of": "100 / x"},
         lambda x: stats.gumbel_r(np.log(100 / x))),
        ({"distribution": "exponential", "mean": 1, "minimum_of": "x"}, lambda x: stats.expon(0, 1 / x)),
    ],
)  # fmt: skip
def test_given_its_parent_it_has_the_distribution_of_those_figures(child, given):
    inputs, points = parse_study(study_of(child)).inputs, rng().uniform(-4, 4, (200, 2))
    y, x = (values := inputs.to_physical(points)).T
    assert special.ndtri(given(x).cdf(y)) == pytest.approx(points[:, 0], abs=1e-6)
    assert inputs.to_normal(values) == pytest.approx(points, abs=1e-6)
    assert inputs.values(points, [0, 1]) == pytest.approx(values, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", ["lognormal", "weibull", "frechet", "gamma", "gumbel_min", "uniform", "exponential"])
def test_its_moments_are_those_of_its_formulas(name):
    inputs = parse_study(study_of({"distribution": name, "mean": "5 + x", "std": "sqrt(x) / 2"})).inputs
    scores, weights = np.polynomial.hermite_e.hermegauss(60)
    y, x = inputs.to_physical(np.column_stack([scores, np.full(60, 1.5)])).T
    mean = np.average(y, weights=weights)
    found = mean, np.average((y - mean) ** 2, weights=weights) ** 0.5
    assert found == pytest.approx((5 + x[0], x[0] ** 0.5 / 2), rel=1e-5)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (study_of(normal("2 * y", 1)), "variables.y: y depends on y, which is a circle"),
        ({"variables": {"x": normal("y", 1), "y": normal("x", 1)}, "limit_states": {"g": "x"}}, "which is a circle"),
        (study_of(normal("2 * xx", 1)), "variables.y.mean: unknown name 'xx'; did you mean 'x'"),
        (study_of(normal("x", 1), correlations=[{"between": ["x", "y"], "pearson": 0.3}]), "can have no correlation"),
        (study_of(normal(1, "12 - x")), r"variables.y.std: must be greater than 0.*, at x = 12"),
        (study_of(normal("sqrt(12 - x)", 1)), "variables.y: a formula cannot be evaluated here.*, at x = 12"),
        (study_of({"distribution": "beta", "a": 2, "b": 3, "upper": "x"}), "cannot depend on other variables"),
        (study_of({"distribution": "gumbel", "mean": "5 + x", "std": 1, "lower": 4}), "any bounds as truncate"),
        (study_of({"distribution": "normal", "data": [1, 2, 4], "std": "x"}), "cannot depend on other variables"),
        (study_of({"distribution": "constant", "value": "2 * x"}), "only a random variable can depend"),
        (study_of(normal("12 kN", 1)), "variables.y.mean: must be a valid number"),
        (study_of(normal("f", 1), random_fields={"f": STANDARD}), "f is a random field"),
    ],
)
def test_what_gives_no_joint_distribution_is_refused(study, message):
    with pytest.raises(StudyError, match=message):
        parse_study(study)


def test_a_formula_over_constants_is_a_number_and_check_shows_where_a_conditional_variable_is_taken():
    variables = {"n": {"distribution": "constant", "value": 3}, "x": normal("2 * n", "1_0"), "y": normal("n * x", 2)}
    report = check_study({"variables": variables, "limit_states": {"g": "40 - y"}})
    assert [(each["mean"], each["notes"]) for each in report.variables.values()][1:] == [
        (6, ""),
        (18, "shown here given x = 6"),
    ]
    assert "idle_variable" not in [each.code for each in report.warnings]


CHAIN = {"z": normal("2 * y", 1), "y": normal("x + w", 1), "x": STANDARD, "w": STANDARD}
TIED = {"variables": CHAIN, "correlations": [{"between": ["x", "w"], "pearson": 0.5}]}
"""The variance of z is 17."""


@pytest.mark.parametrize("method", [{"checks": "none"}, {"name": "form"}, {"name": "importance-sampling"}])
@pytest.mark.parametrize(("read", "formula"), [(["z"], "13 - out"), (["y"], "13 - z + (out - y)")])
def test_a_chain_has_its_closed_form_whether_the_model_reads_it_or_the_formula(method, read, formula):
    study = TIED | {"model": {"inputs": read}, "limit_states": {"g": formula}, "method": method}
    result = tailquad.estimate(study, lambda x: x[read[0]])
    assert result.pf == pytest.approx(special.ndtr(-13 / 17**0.5), rel=0.12)


def test_a_parent_counts_with_its_effect_through_the_others():
    variables = {"x": STANDARD, "y": normal("2 * x", 1)}
    analysis = tailquad.estimate({"variables": variables, "limit_states": {"g": "7 - y"}} | BRIEFLY).analysis
    x, y = analysis.variables["x"], analysis.variables["y"]
    assert (x.importance, x.beta_by_mean) == pytest.approx((0.8, -2 / 5**0.5), rel=0.05) and y.beta_by_mean is None
    assert analysis.regions[0].design_point == pytest.approx({"x": 2.8, "y": 7}, rel=0.01)
    assert list(analysis.sobol["g"]) == ["x & y"]


@pytest.mark.parametrize("model", [None, lambda x: x["y"]])
def test_a_parameter_may_stand_in_its_formulas_and_in_those_of_its_parent(model):
    study = {
        "parameters": {"p": {"values": [1, 2]}},
        "variables": {"x": normal("p", 1), "y": normal("p * x", 1)},
        "limit_states": {"g": "6 - out" if model else "6 - y"},
        **({"model": {"inputs": ["y"]}} if model else {}),
    }
    curve = tailquad.estimate(study | BRIEFLY, model).curve
    assert [each.pf for each in curve] == pytest.approx(special.ndtr([-5 / 2**0.5, -2 / 5**0.5]), rel=0.12)


def test_the_steepness_of_a_sea_state_has_its_pf_and_earlier_runs_are_placed_by_their_values(tmp_path):
    period = {"distribution": "lognormal", "mu_ln": "1.557 + 0.403 * x**0.408", "sigma_ln": 0.1}
    study = study_of(period, limit_states={"g": "0.12 - steepness"}) | BRIEFLY
    (tmp_path / "runs.csv").write_text("x,y,steepness\n4,8,0.0625\n")
    result = tailquad.estimate(study | {"reuse": {"csv": str(tmp_path / "runs.csv")}}, lambda v: v["x"] / v["y"] ** 2)

    def failing(x):
        short = special.ndtr((np.log(x / 0.12) / 2 - 1.557 - 0.403 * x**0.408) / 0.1)
        return short * stats.weibull_min(1.255, 0.5026, 1.9536).pdf(x)

    assert result.status == "converged" and holds(result, integrate.quad(failing, 0.6, 30, epsabs=0)[0], 0.05)
    assert result.reused_calls == 1 and not result.set_aside
