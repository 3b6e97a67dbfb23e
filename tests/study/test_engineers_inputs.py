"""Whole studies with fitted variables, copulas, random fields and quantities."""

import json
import math

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import special, stats

import tailquad
from tailquad import StudyError
from tailquad.checking import check_study
from tailquad_adapters.formulas.formula import Formula
from tailquad_adapters.formulas.template import Template
from tailquad_study.definition.study import parse_study
from tests.support.studies import STANDARD, command_line, formula_study, plane, standard_normals

FIVE = [31.2, 35.0, 29.4, 33.3, 36.1]
FIELD = {"distribution": "normal", "mean": 10, "std": 2, "length": 4, "points": np.linspace(0, 10, 40).tolist()}


@pytest.mark.parametrize("limit", [20, 0])
def test_a_normal_variable_fitted_to_five_values_gives_students_pf(limit):
    result = tailquad.estimate(
        {"variables": {"f": {"distribution": "normal", "data": FIVE}}, "limit_states": {"g": f"f - {limit}"}}
    )
    exact = stats.t(4, np.mean(FIVE), np.std(FIVE, ddof=1) * math.sqrt(1.2)).cdf(limit)
    assert (result.status, result.pf) == ("converged", pytest.approx(exact, rel=0.1))


@pytest.mark.parametrize(
    ("copula", "sign", "parameters"), [("student", 1, [0.5**0.5, 4]), ("clayton", -1, [2]), ("gumbel", 1, [2])]
)
@pytest.mark.slow
def test_pf_under_a_copula_is_pyvinecopulibs(copula, sign, parameters):
    study = {
        "variables": standard_normals(3),
        "correlations": [
            {"between": ["x3", "x1"], "copula": copula, "kendall": 0.5, "dof": 4 if copula == "student" else None}
        ],
        "model": {"inputs": ["x1"]},
        "limit_states": {"a": f"3.5 - {sign} * y", "b": f"3.5 - {sign} * x3"},
        "system": {"cut_sets": [["a", "b"]]},
    }
    result, p = tailquad.estimate(study, lambda x: x["x1"]), special.ndtr(3.5 * sign)
    both_below = pv.Bicop(family=getattr(pv.BicopFamily, copula), parameters=np.array([parameters], float).T).cdf(
        np.array([[p, p]])
    )[0]
    assert (result.status, result.pf) == ("converged", pytest.approx(both_below + (1 - 2 * p) * (sign > 0), rel=0.1))


@pytest.mark.parametrize("in_model", [True, False])
def test_the_mean_of_a_field_has_its_closed_form(in_model):
    points = np.array(FIELD["points"])
    std = 2 * math.sqrt(np.exp(-np.abs(points[:, None] - points) / 4).mean())
    study = {"random_fields": {"E": FIELD}, "limit_states": {"g": "y - 5" if in_model else "mean(E) - 5"}}
    result = tailquad.estimate(study, (lambda x: sum(x["E"]) / 40) if in_model else None)
    assert (result.status, result.pf) == ("converged", pytest.approx(special.ndtr(-5 / std), rel=0.1))
    assert "dropped_variance" not in result.warning_codes


def test_a_deck_loops_over_a_field():
    deck = Template(
        b"*A\r\n {{ for e in E }}\r\n{{ e : d }}, {{ 2 * E[e] : 3.1f }}\r\n{{ end }}\r\n{{ E[9] + t : 3.1f }}"
    )
    inputs = {"t": 1.0, "E[7]": 1.5, "E[9]": 2.0}
    deck.require_known(["E", *inputs])
    assert (deck.render(inputs), deck.names) == (b"*A\r\n7, 3.0\r\n9, 4.0\r\n3.0", {"E", "t"})
    for text, reason in {
        "{{ E[8] }}": "asks for point 8",
        "{{ E }}": r"pick a point, as in E\[7\]",
        "{{ t[0] }}": "t is not a random field",
        "{{ for e in E }}{{ E[e + 2] }}{{ end }}": "asks for point 11",
        "{{ for e in E }}": "no {{ end }}",
    }.items():
        with pytest.raises(ValueError, match=reason):
            Template(text.encode()).require_known(["E", *inputs])


def test_the_newer_functions_agree_for_numbers_and_fields():
    formula = Formula("ln(a) + expm1(a) + log1p(a) + erf(a) + sign(-a) + floor(a) + ceil(a) + clip(a, 0, 1)")
    exact = math.log(1.5) + math.exp(1.5) - 1 + math.log(2.5) + 0.9661051465 - 1 + 1 + 2 + 1
    assert [formula({"a": 1.5}), *formula.over_arrays({"a": np.array([1.5])})] == pytest.approx([exact] * 2)


def test_a_long_flat_sum():
    text = "abs(" + "".join(f"{'+-'[index % 2]}{index}*a" for index in range(1000)) + ")"
    assert Formula(text)({"a": 2}) == Formula(text).over_arrays({"a": 2.0}) == 1000


def test_quantities_are_written_out_in_any_order():
    quantities = {"load": "0.6*x1 + part", "part": "0.8*x2", "sqrt": "3"}
    states = parse_study({**formula_study("sqrt - sqrt(load**2)"), "quantities": quantities}).limit_states
    assert states.evaluate({"x1": 1, "x2": 2}, {}) == {"g": pytest.approx(0.8)}


def variable(**section):
    return {"variables": {"x1": section, "x2": STANDARD}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            variable(distribution="lognormal", mu=5.7, std=0.1),
            "x1.mu: .*write mean; for its natural logarithm, write mu_ln",
        ),
        (variable(distribution="normal", mean=1, variance=4), "root of the variance"),
        (variable(distribution="log_gamma", mean=1, std=4), "choose from normal"),
        (variable(distribution="weibull_max", mean=5, cov=0.2), "needs upper"),
        (variable(distribution="gev", mean=5, cov=0.2), "needs its shape"),
        (variable(distribution="normal", characteristic=5, cov=0.2), "needs its fractile"),
        (variable(distribution="normal", mean=5, median=5, cov=0.2), "too many figures"),
        (variable(distribution="normal", mean=5), "give std or cov"),
        (variable(distribution="normal", mean=math.inf, std=1), "x1.mean: .*finite"),
        (variable(distribution="student", mean=5, std=1, dof=2), "no finite mean or std"),
        (variable(distribution="scipy", name="poisson"), "no continuous distribution"),
        (variable(distribution="lognormal", data=[1, 0, 2]), "data go down to 0"),
        (variable(distribution="normal", data="absent.csv"), "x1.data: the file absent.csv is missing"),
        ({"correlations": [{"between": ["x1", "x2"], "rho": 0.5}]}, "rho can mean several things"),
        (
            {"correlations": [{"between": ["x1", "x2"], "pearson": [[1, 0.5], [0.4, 1]]}]},
            "x1 and x2 differs from its mirror",
        ),
        (
            {"correlations": [{"between": ["x1", "x2"], "copula": "clayton", "kendall": -0.2}]},
            "kendall must be above 0",
        ),
        ({"random_fields": {"x1": FIELD}}, "random_fields.x1: this name is also in variables"),
        ({"random_fields": {"E": {**FIELD, "length": [1, 2]}}}, "one for each of the 1 axes"),
        ({"random_fields": {"E": {**FIELD, "length": 1e-3, "points": list(range(600))}}}, "500 terms keep only"),
        ({"quantities": {"a": "b", "b": "a + 1"}}, "goes in a circle"),
        ({"quantities": {"q0": "x1"} | {f"q{n + 1}": f"q{n} * q{n}" for n in range(60)}}, "too long"),
    ],
)
def test_bad_input_is_explained(change, message):
    with pytest.raises(StudyError, match=message):
        check_study({**plane(), **change})


def test_check_shows_what_was_understood_and_what_was_assumed():
    variables = {
        "x1": {"distribution": "normal", "mean": 3, "std": 2, "truncate": [0, math.inf], "maximum_of": 50},
        "x2": {"distribution": "truncated_normal", "mean": 10, "std": 1, "lower": 8.5, "upper": 11.5},
        "f": {"distribution": "lognormal", "characteristic": 355, "fractile": 0.05, "cov": 0.07},
    }
    report = check_study({"variables": variables, "limit_states": {"g": "f - x1 - x2"}})
    assert (report.variables["x1"]["notes"], report.variables["f"]["5% quantile"]) == (
        "from 0, largest of 50",
        pytest.approx(355),
    )
    assert [warning.code for warning in report.warnings] == ["moments_before_bounds"]


def test_fit_ranks_the_family_that_made_the_data_first(tmp_path):
    values = np.random.default_rng(1).gumbel(20, 3, 1500)
    (tmp_path / "wind.csv").write_text("gust [m/s]\n" + "\n".join(f"{value:.3f}" for value in values))
    fits = json.loads(command_line("fit", "wind.csv", "--json", cwd=tmp_path).stdout)["fits"]
    assert (fits[0]["distribution"], fits[0]["1 - 1e-6"]) == ("gumbel", pytest.approx(20 + 3 * 13.82, abs=2))
