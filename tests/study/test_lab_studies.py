"""Whole studies with censored values, a known scatter or a prior, and what is said about them."""

import math

import numpy as np
import pytest
from scipy import stats

import tailquad
from tailquad import StudyError
from tailquad.checking import check_study
from tailquad_study.definition.study import parse_study
from tailquad_study.results.comparison import compare_fits
from tailquad_study.results.inputs import inputs_of
from tailquad_study.results.plots.inputs import fits

CORES = [44.0, 51.5, 47.2]
LOGS = np.log(CORES)
C35 = {"mu_ln": 3.85, "n": 3, "sigma_ln": 0.09, "dof": 10}
MEAN = (3 * 3.85 + LOGS.sum()) / 6
SCATTER = math.sqrt((10 * 0.09**2 + 3 * 3.85**2 + LOGS @ LOGS - 6 * MEAN**2) / 13)


def study(limit_state="f - 25", **section):
    return {
        "variables": {"f": {"distribution": "lognormal", "data": CORES, **section}},
        "limit_states": {"g": limit_state},
    }


def warnings_of(**section):
    return {each.code: str(each) for each in check_study(study(**section)).warnings if each.code != "impossible_sign"}


@pytest.mark.parametrize(
    ("given", "exact"),
    [
        (study("5000 - f", distribution="exponential", data=[3, 9, 4, ">20", ">20"]), (56 / 5056) ** 3),
        (study(cov=0.1), stats.norm.cdf(math.log(25), LOGS.mean(), math.sqrt(math.log(1.01) * 4 / 3))),
        (study(prior=C35), stats.t.cdf(math.log(25), 13, MEAN, SCATTER * math.sqrt(7 / 6))),
    ],
)
def test_pf_has_its_closed_form(given, exact):
    result = tailquad.estimate(given)
    assert (result.status, result.pf) == ("converged", pytest.approx(exact, rel=0.1))


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"data": [1, 2, ">3", ">3"]}, "at least 3 values.*2 of the 4 are bounds. With a known cov"),
        ({"data": [*CORES, "<0"]}, "no value can be <0"),
        ({"data": [*CORES, ">5"], "shift": 10}, "the bound >5 says nothing"),
        ({"data": [*CORES, "~5"]}, r"f.data\[3\]: '~5' is neither"),
        ({"data": [*CORES, "<inf"]}, "neither a finite number"),
        ({"data": [*CORES, math.nan]}, r"f.data\[3\]: .*finite"),
        ({"data": [*CORES, "<1,5"]}, "ambiguous"),
        ({"data": [">40"], "cov": 0.1}, "all the data are censored"),
        ({"data": [], "prior": C35}, "data is empty"),
        ({"data": None, "prior": C35}, "a prior needs data"),
        ({"distribution": "weibull", "cov": 0.1}, "only a normal or a lognormal variable takes cov"),
        ({"distribution": "gumbel", "prior": C35}, "only a normal or a lognormal variable takes prior"),
        ({"distribution": "normal", "sigma_ln": 0.1}, "sigma_ln is for a lognormal"),
        ({"distribution": "normal", "data": [-1, 1], "cov": 0.1}, "near 0, give std"),
        ({"distribution": "normal", "prior": C35}, "takes mean, n, std and dof"),
        ({"cov": 0.1, "sigma_ln": 0.1}, "only one of cov and sigma_ln"),
        ({"cov": 0.1, "prior": C35}, "with a known cov takes mu_ln and n"),
        ({"mean": 40, "cov": 0.1}, "not mean"),
        ({"prior": {"mean_ln": 3.85, "n": 3}}, "f.prior.mean_ln: .*is mu_ln"),
        ({"prior": C35 | {"mu_ln": 47}}, "below the prior's mean.*units"),
        ({"data": [6380, 7470, ">7000"], "prior": C35}, "above the prior's mean.*units"),
    ],
)
def test_what_cannot_be_fitted_is_explained(section, message):
    with pytest.raises(StudyError, match=message):
        check_study(study(**section))


@pytest.mark.parametrize(
    ("section", "words"),
    [
        (
            {"data": [24, 26, 25], "prior": C35},
            f"lie {(3.85 - np.log([24, 26, 25]).mean()) / 0.09 / (2 / 3) ** 0.5:.3g} ",
        ),
        ({"data": [">90", ">90"], "prior": C35}, "above the prior's mean"),
        ({"data": [25, 47, 85], "prior": C35}, "times as much"),
        ({"data": [47, "<30", ">70"], "cov": 0.05}, "its cov: they scatter at least"),
        ({"distribution": "normal", "std": 4000}, "its std: they scatter only"),
    ],
)
def test_data_that_contradict_what_was_known_are_pointed_out(section, words):
    found = warnings_of(**section)
    assert list(found) == ["data_disagree"] and words in found["data_disagree"]


@pytest.mark.slow
def test_few_data_says_what_is_true_of_each_case():
    many = np.linspace(40, 55, 10).tolist()
    assert warnings_of(cov=0.1) == warnings_of(prior=C35) == warnings_of(data=many) == {}
    text = warnings_of()["few_data"]
    assert "3 values" in text and "give cov" in text and "left out" not in text
    assert "3 uncensored values" in warnings_of(data=[*CORES, *[">52"] * 20])["few_data"]
    assert "A normal or a lognormal variable can" in warnings_of(distribution="weibull")["few_data"]
    text = warnings_of(parameter_uncertainty=False)["few_data"]
    assert "its parameters is left out" in text and "give cov" in text
    text = warnings_of(data=[45], cov=0.1, parameter_uncertainty=False)["few_data"]
    assert "1 value, and the uncertainty of its mean is left out" in text and "give cov" not in text


@pytest.mark.parametrize(
    ("section", "words", "drawn"),
    [
        ({"data": [*CORES, ">52"]}, "fitted to 4 values (1 censored), with the", [sorted(CORES)]),
        ({"data": [45], "cov": 0.1}, "one value of 45, with a known cov of 0.1", [[45]]),
        ({"data": [">45"], "prior": C35}, "one value above 45, with a prior", []),
    ],
)
@pytest.mark.slow
def test_the_words_and_the_plot_take_no_bound_for_a_value(section, words, drawn):
    inputs = inputs_of(parse_study(study(**section)))
    plots = list(fits(inputs))
    assert words in inputs["f"].distribution
    assert [each.data[0]["x"] for each in plots] == drawn
    assert not any("p-value" in each.model_dump_json() for each in plots)


def test_the_family_that_made_censored_data_is_among_the_best():
    lives = stats.weibull_min(1.5, 0, 1.5e6).ppf((np.arange(1500) + 0.5) / 1500).tolist()
    rows, left_out = compare_fits([each if each < 2e6 else ">2000000.0" for each in lives])
    assert (rows[0]["distribution"], "p_value" in rows[0], left_out) == ("weibull", False, {})
    assert rows[0]["1 - 1e-6"] == pytest.approx(1.5e6 * math.log(1e6) ** (1 / 1.5), rel=0.01)
