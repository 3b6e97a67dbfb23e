"""Studies whose answers, explanations or checks once claimed more than their runs had shown."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special
from scipy.spatial.distance import pdist

import tailquad
from benchmarks.catalogue import benchmark
from tailquad_adapters.fields import checked_outputs
from tailquad_engine.methods.auto import assessing
from tailquad_engine.problem.ask_tell import Estimate
from tailquad_engine.problem.formulations import Formulation, Response
from tailquad_engine.surrogate.learning import Runs
from tailquad_engine.surrogate.strays import new_stray
from tailquad_study.definition.study import parse_study
from tailquad_study.results.curves import curve_figures, doubts_about_curve, telling_levels
from tests.support.store import run_to_end, submit
from tests.support.studies import STANDARD, finished, rng, standard_normals
from tests.support.surrogates import problem_of

BRIEFLY = {"method": {"checks": "none"}}


def lognormal(median, sigma_ln):
    return {"distribution": "lognormal", "median": median, "sigma_ln": sigma_ln}


PIER = {
    "parameters": {"Sa": {"values": [0.1, 0.2, 0.4, 0.8, 1.6, 3.2]}},
    "variables": {"mass": lognormal(1, 0.2), "record": lognormal(1, 0.3), "limit": lognormal(1.05, 0.25)},
    "model": {"adapter": "manual", "inputs": ["mass", "record", "Sa"]},
    "limit_states": {"collapse": "limit - drift"},
    "curve": {"fragility": True, "hazard": [[0.02, 5e-2], [0.1, 3e-3], [0.4, 1.1e-4], [1.6, 1.1e-6], [3.2, 5e-8]]},
} | BRIEFLY


def pier(x):
    return {"drift": x["Sa"] * x["mass"] * x["record"]}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chimney_lock_in", "wheel_over_a_hole", "chloride_pitting"])
def test_a_band_or_a_wedge_that_holds_most_of_pf_is_found(name):
    problem = benchmark(name)
    result = finished(problem.study | {"method": {"max_calls": 200}}, problem.model)[1]
    assert result.pf == pytest.approx(problem.reference_pf, rel=0.2 if result.status == "converged" else 1.0)


@pytest.mark.slow
def test_a_curve_is_verified_where_its_rate_comes_from_and_has_one_importance(operations):
    result = run_to_end(operations, study_id := submit(operations, PIER), pier)
    squares = np.array([0.2, 0.3, 0.25]) ** 2
    assert [*result.importance.values()] == pytest.approx(squares / squares.sum(), abs=0.02)
    assert result.importance == {
        name: each.importance for name, each in operations.analysis(study_id).variables.items()
    }
    operations.verify(study_id)
    check = run_to_end(operations, study_id, pier).verification
    assert check.agrees and {"Sa": 0.8} in check.levels and {"Sa": 3.2} not in check.levels
    assert "Only these levels were checked" in check.summary and "Verified at some levels" in operations.report(
        study_id
    )


@pytest.mark.parametrize(
    ("keys", "chosen"),
    [
        ({}, [0.4, 0.8, 1.6]),
        ({"curve": {"fragility": True}}, [0.8, 1.6]),
        ({"curve": None, "target_beta": 3}, [0.2, 0.4]),
        ({"curve": None}, [0.8]),
    ],
)
def test_the_levels_to_check_are_those_that_the_answers_rest_on(keys, chosen):
    levels = [Estimate(special.ndtr(math.log(x / 1.05) / 0.44), at=(x,)) for x in PIER["parameters"]["Sa"]["values"]]
    assert [each.at[0] for each in telling_levels(parse_study(PIER | keys), levels)] == chosen


def test_levels_at_which_failure_is_certain_count_in_the_fragility_and_the_rate():
    """A rare defect fails at any level, and everything else at about 0.5."""
    hazard, values = [[0.02, 1e-1], [0.1, 1e-2], [0.5, 2e-4], [3, 1e-8]], [0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6]
    study = parse_study(
        PIER | {"parameters": {"Sa": {"values": values}}, "curve": {"fragility": True, "hazard": hazard}}
    )
    curve = tuple(
        Estimate(1.0 if x > 0.5 else 1.35e-3 * special.ndtr(math.log(x / 0.05) / 0.3), at=(x,)) for x in values
    )
    figures = curve_figures(study, curve)
    lower, upper = figures["annual_rate"]["interval"]
    assert 0.4 < figures["fragility"]["median"] < 0.65 and lower < 2.31e-4 < upper
    assert figures["annual_rate"]["rate"] == pytest.approx(2.31e-4, rel=0.15)
    assert "coarse_curve" in [each.code for each in doubts_about_curve(study, Estimate(1.0, curve=curve))]


def test_sure_levels_do_not_bend_a_lognormal_fragility():
    values = [0.01, 0.4, 0.5, 0.63, 0.8, 30.0]
    curve = tuple(Estimate(special.ndtr(math.log(x / 0.55) / 0.2), at=(x,)) for x in values)
    fragility = curve_figures(parse_study(PIER | {"parameters": {"Sa": {"values": values}}}), curve)["fragility"]
    assert fragility == pytest.approx({"median": 0.55, "dispersion": 0.2, "misfit": 0}, abs=1e-4)


@pytest.mark.slow
def test_a_design_that_is_safe_only_past_a_jump_is_not_called_impossible():
    def model(x):
        return {"stress": x["moment"] / (x["b"] + 0.002 * x["t"]) * (1.6 if x["t"] < 4.5 else 1)}

    study = {
        "target_beta": 3.8,
        "parameters": {"b": {"lower": 1, "upper": 3}, "t": {"lower": 4, "upper": 12}},
        "design": {"minimise": "10 * b + t"},
        "variables": {"moment": lognormal(100, 0.15), "fy": lognormal(100, 0.07)},
        "model": {"inputs": ["moment", "b", "t"]},
        "limit_states": {"g": "fy - stress"},
        "method": {"checks": "none", "max_calls": 100},
    }
    result = finished(study, model)[1]
    beta = math.log(100 / model({"moment": 100, **result.design.parameters})["stress"]) / math.hypot(0.15, 0.07)
    assert "no_safe_design" not in result.warning_codes and (result.verdict != "met" or beta > 3.77)


def test_a_correlated_resistance_is_one_by_its_effect():
    variables = {
        "R": {"distribution": "normal", "mean": 200, "std": 10, "fractile": 0.05},
        "S": {"distribution": "normal", "mean": 100, "std": 30, "fractile": 0.98},
    }
    study = {"variables": variables, "correlations": [{"between": ["R", "S"], "pearson": 0.6}]}
    factor = tailquad.estimate(study | {"limit_states": {"g": "R - S"}} | BRIEFLY).analysis.partial_factors["R"]
    assert (factor.acts_as, factor.factor) == ("resistance", pytest.approx(183.55 / 212.5, rel=2e-3))


def test_an_output_that_the_runs_have_not_shown_has_no_sobol_index():
    def model(x):
        return {"u": x["p"] + x["a"] / 2, "w": (1 + 0.1 * x["c"] ** 4) * math.sin(x["a"]) + 7 * math.sin(x["b"]) ** 2}

    angle = {"distribution": "uniform", "lower": -math.pi, "upper": math.pi}
    study = {
        "variables": {"a": angle, "b": angle, "c": angle, "p": STANDARD},
        "limit_states": {"g": "4.5 - u", "h": "200 - w"},
    }
    sobol = tailquad.estimate(study | {"method": {"checks": "none", "max_calls": 32}}, model).analysis.sobol
    index = sobol["u"]["p"]
    assert "w" not in sobol and abs(index.first - 1 / (1 + math.pi**2 / 12)) < index.doubt < 0.1


@pytest.mark.parametrize("strength", [4.0, 40.0], ids=["it can fail", "it cannot"])
@pytest.mark.slow
def test_no_two_runs_differ_only_in_what_the_model_does_not_read(strength):
    study = {"variables": standard_normals(4), "model": {"inputs": ["x1", "x2"]}}
    study |= {"limit_states": {"g": f"{strength} + x3 - y", "h": f"{strength + 0.5} + x4 - y"}}
    local, result = finished(study, lambda x: {"y": 0.1 * x["x1"] + 0.05 * max(x["x2"] - 2, 0)})
    assert result.status == "converged" and pdist(np.array(local.points)[:, :2]).min() > 1e-3


def test_the_checklist_says_what_was_tested():
    study = {"variables": standard_normals(2), "limit_states": {"g": "3.5 - x1 - 0.1 * x2**2"}, "target_beta": 3}
    result = tailquad.estimate(study)
    pf = integrate.quad(lambda x: special.ndtr(0.1 * x * x - 3.5) * math.exp(-x * x / 2), -9, 9)[0] / math.sqrt(
        2 * math.pi
    )
    assert (result.verdict, result.verdict_reason, result.pf) == ("met", "", pytest.approx(pf, rel=0.15))
    assert {each.name: each.outcome for each in result.checklist} == dict.fromkeys(
        ("Solver runs", "Trials", "Search"), "holds"
    )
    assert f"{result.trials} runs were predicted" in str(result) and f"{result.probes} probes" in str(result)
    unchecked = tailquad.estimate(study | BRIEFLY)
    assert (unchecked.verdict, unchecked.checklist[2].outcome) == ("met", "reserved")
    assert "no search" in unchecked.verdict_reason


BAND = special.ndtr(0.75) - special.ndtr(0.5)
GIRDER = {"variables": standard_normals(4), "limit_states": {"g": "4.2 - s"}, "model": {"adapter": "manual"}}


def with_a_resonant_bracket(x):
    """Its pf is that of x3 > 2.2 in the band, and of x1 > 4.2."""
    bracket = 4.2 * math.exp(x["x3"] - 2.2) * (0.5 < x["x2"] < 0.75)
    return {"s": [x["x1"], 0.9 * x["x1"], 0.5 * x["x1"], bracket + 0.01 * x["x4"]]}


@pytest.mark.slow
def test_a_resonance_at_a_place_that_does_not_govern_is_found():
    result = finished(GIRDER | {"method": {"max_calls": 100}}, with_a_resonant_bracket)[1]
    assert result.status != "converged" or result.pf == pytest.approx(BAND * special.ndtr(-2.2), rel=0.2)
    assert result.pf > 5 * special.ndtr(-4.2)


@pytest.mark.slow
def test_verify_sees_every_place_whatever_the_method(operations):
    def model(x):
        return checked_outputs(with_a_resonant_bracket(x))

    study_id = submit(operations, GIRDER | {"method": {"name": "form"}})
    assert run_to_end(operations, study_id, model).pf < 2e-5
    operations.verify(study_id)
    assert not run_to_end(operations, study_id, model).verification.agrees


@pytest.mark.slow
def test_a_band_with_no_answers_is_not_called_unlikely():
    def model(x):
        return {"s": math.nan if 0.5 < x["x2"] < 0.75 and x["x1"] > 1 else x["x1"]}

    result = finished(GIRDER | {"target_beta": 3.5, "method": {"max_calls": 100}}, model)[1]
    assert result.failed_calls and result.verdict == "undecided"
    assert result.interval_if_unanswered_fail[1] > BAND * special.ndtr(-1) / 3


@pytest.mark.slow
def test_an_output_of_the_parameters_alone_is_no_plateau():
    study = {
        "target_beta": 3.8,
        "parameters": {"b": {"lower": 1, "upper": 3}, "h": {"lower": 1, "upper": 3}},
        "design": {"minimise": "b * h", "require": ["4 - b - h"]},
        "variables": {"R": lognormal(0.253, 0.1), "S": lognormal(1, 0.2)},
        "limit_states": {"g": "R * W - S"},
    }
    result = tailquad.estimate(study | BRIEFLY, lambda x: {"W": x["b"] * x["h"] ** 2})
    b, h = result.design.parameters.values()
    assert result.verdict == "met" and 3.8 < math.log(0.253 * b * h**2) / 0.05**0.5 < 3.85


@pytest.mark.parametrize(
    ("values", "codes"),
    [([0.2, 1.5], ["coarse_curve"]), ([0.3, 0.4, 0.5], ["beyond_the_curve"]), ([0.6, 0.8, 1.0, 1.3], [])],
)
def test_a_fragility_needs_three_levels_and_one_near_its_median(values, codes):
    study = parse_study(PIER | {"parameters": {"Sa": {"values": values}}, "curve": {"fragility": True}})
    curve = tuple(Estimate(special.ndtr((x - 1) / 0.22), at=(x,)) for x in values)
    assert [each.code for each in doubts_about_curve(study, Estimate(1.0, curve=curve))] == codes


@pytest.mark.slow
def test_a_resonance_with_a_limit_state_of_its_own_is_taken_to_its_full_size():
    def model(x):
        return {"s": x["x1"], "sway": math.exp(x["x3"] - 2.2) * (0.5 < x["x2"] < 0.75)}

    study = GIRDER | {"limit_states": {"g": "4.2 - s", "h": "1 - sway"}, "method": {"max_calls": 100}}
    result = finished(study, model)[1]
    assert result.status != "converged" or result.pf == pytest.approx(BAND * special.ndtr(-2.2), rel=0.2)
    assert result.pf > 5 * special.ndtr(-4.2)


def test_a_peak_between_two_levels_is_pointed_out():
    study = {
        "variables": standard_normals(2),
        "parameters": {"v": {"values": [20, 30, 40]}},
        "model": {"inputs": ["x1", "x2"]},
    }
    study |= {"limit_states": {"g": "6 - v / 10 - y - 2 * exp(-(v - 24.5)**2)"}} | BRIEFLY
    result = finished(study, lambda x: 0.6 * x["x1"] + 0.8 * x["x2"])[1]
    assert any("peak near 24.5" in each for each in result.warnings)


def test_a_pf_that_leaps_in_the_last_integration_is_not_taken_as_tried(monkeypatch):
    def with_a_wild_place(surrogate, *_):
        [state] = surrogate.limit_states
        return replace(surrogate, limit_states=[replace(state, formula=replace(state.formula, level=0.3))])

    monkeypatch.setattr(assessing, "with_runners_up", with_a_wild_place)
    study = {
        "variables": standard_normals(2),
        "limit_states": {"g": "3 - x1"},
        "method": {"checks": "none", "max_calls": 28},
    }
    assert finished(study)[1].status == "budget_exhausted"


@pytest.mark.slow
def test_a_band_that_usually_relieves_is_taken_to_its_other_end():
    def model(x):
        return {"s": x["x1"] + 3 * (x["x3"] - 1.5) * math.exp(-(((x["x2"] - 0.6) / 0.1) ** 2))}

    result = finished(GIRDER | {"method": {"max_calls": 100}}, model)[1]
    assert result.status != "converged" or result.pf > 2 * special.ndtr(-4.2)


def test_a_step_that_is_steeper_than_both_its_neighbours_is_too_coarse():
    study = parse_study(PIER | {"parameters": {"Sa": {"values": [0.1, 0.2, 0.4, 0.8, 1.6]}}, "target_beta": 0.45})
    pairs = zip([0.1, 0.2, 0.4, 0.8, 1.6], [6.9, 4.5, 2.1, -1.2, -3.1], strict=True)
    curve = tuple(Estimate(special.ndtr(-beta), at=(x,)) for x, beta in pairs)
    assert "coarse_curve" in [each.code for each in doubts_about_curve(study, Estimate(1.0, curve=curve))]


def test_an_output_that_has_barely_woken_strays_even_if_its_first_place_never_does():
    points = rng().normal(0, 1.2, (50, 6))
    woken = 0.02 * np.maximum(points[:, :3].min(axis=1), 0)[:, None] * [0, 0.5, 1]
    area = Response("area", 1 - woken, (0, 1, 2, 3, 4))
    formulation = Formulation("places", (area,), (5,), lambda load, values: 4 * values[0] - load)
    stray = new_stray(Runs(formulation, problem_of(6).inputs, points, [area.values]), [])
    assert (stray.place, stray.is_apart) == (2, False) and min(stray.point[:3]) > 0


@pytest.mark.slow
def test_a_budget_that_ends_among_the_spokes_changes_nothing(operations):
    def model(x):
        return {"s": x["x1"] + 0.5 * math.exp(-(((x["x2"] - 0.6) / 0.15) ** 2))}

    study = GIRDER | {"variables": standard_normals(2), "method": {"max_calls": 36}}
    whole = run_to_end(operations, submit(operations, study), model)
    study_id = submit(operations, study | {"method": {"max_calls": 17}})
    for budget in 22, 27, 36:
        run_to_end(operations, study_id, model)
        operations.resume(study_id, budget)
    assert run_to_end(operations, study_id, model).pf == whole.pf
