"""`auto` on models that behave as finite-element results do."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import tailquad
from benchmarks.catalogue import benchmark
from tests.support.studies import finished, formula_study, holds, rng, standard_normals


def structure(name, seed=1):
    problem = benchmark(name)
    return (
        {**problem.study, "seed": seed, "method": {"max_calls": 200, "checks": "none"}},
        problem.model,
        problem.reference_pf,
    )


@pytest.mark.parametrize(
    ("name", "most_runs"),
    [
        ("layered_slope", 50),
        ("yielding_notch", 45),
        pytest.param("continuous_girder", 100, marks=pytest.mark.slow),
        pytest.param("tuned_equipment", 130, marks=pytest.mark.slow),
        pytest.param("snap_through", 120, marks=pytest.mark.slow),
        pytest.param("collapse", 120, marks=pytest.mark.slow),
    ],
)
def test_a_structure_converges_to_its_reference(name, most_runs):
    study, model, pf = structure(name)
    result = finished(study, model)[1]
    assert (result.status, result.pf) == ("converged", pytest.approx(pf, rel=0.15))
    assert result.calls <= most_runs and result.runs_to_go == 0


@pytest.mark.slow
def test_a_bundle_of_like_wires_converges_to_its_reference():
    study, model, pf = structure("wire_bundle")
    result = finished({**study, "method": {"max_calls": 200, "tolerance": 0.05}}, model)[1]
    assert (result.status, result.pf) == ("converged", pytest.approx(pf, rel=0.15))


def test_the_result_names_the_places_that_govern_with_their_shares():
    def model(x):
        return {"stress": {"web": x["x1"] / 4, "flange": x["x2"] / 4.2, "idle": 0.5, "stiffener": x["x3"] / 9}}

    result, chances = tailquad.estimate(formula_study("1 - stress", 3), model), special.ndtr([-4, -4.2])
    assert holds(result, chances.sum())
    assert result.places == {
        "g": pytest.approx(dict(zip(["web", "flange"], chances / chances.sum(), strict=True)), abs=0.04)
    }
    assert "g at web (" in str(result)


@pytest.mark.slow
def test_a_place_that_governs_in_no_first_run_cannot_hide():
    """The steep place is far below the other everywhere but where it fails."""
    weights = np.ones(6) / 6**0.5

    def model(x):
        u = np.array(list(x.values()))
        return {"y": [1 + 0.01 * (u[0] - 7), 1 + 10 * (weights @ u - 5)]}

    result = tailquad.estimate(formula_study("1 - y", 6), model)
    assert holds(result, special.ndtr(-5)) and list(result.places["g"]) == ["1"]


@pytest.mark.slow
def test_thousands_of_places_that_each_govern_somewhere_are_all_counted():
    angles = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    result = tailquad.estimate(
        formula_study("4 - y"), lambda x: {"y": x["x1"] * np.cos(angles) + x["x2"] * np.sin(angles)}
    )
    assert result.status == "converged" and holds(result, np.exp(-8), slack=0.02)


def test_both_signs_of_a_stress_count():
    result = tailquad.estimate(formula_study("4 - abs(y)"), lambda x: {"y": [x["x1"], 0.1 * x["x2"]]})
    assert holds(result, 2 * special.ndtr(-4))


def test_variables_that_the_model_never_reads_cost_no_runs():
    def calls(others):
        strength = " + ".join(f"x{index}" for index in range(3, others + 3))
        study = {
            **formula_study(f"6 + ({strength}) / {others**0.5} - y", others + 2),
            "model": {"inputs": ["x1", "x2"]},
        }
        seen = []
        result = tailquad.estimate(study, lambda x: seen.append(list(x)) or {"y": 0.6 * x["x1"] + 0.8 * x["x2"]})
        assert holds(result, special.ndtr(-6 / 2**0.5)) and set(map(tuple, seen)) == {("x1", "x2")}
        return result.calls

    assert calls(25) <= calls(1) + 4 <= 26


def test_a_variable_that_the_model_never_reads_may_be_correlated_with_one_that_it_does():
    study = {**formula_study("5 + x1 - y"), "model": {"inputs": ["x2"]}}
    study["correlations"] = [{"between": ["x1", "x2"], "pearson": 0.3}]
    assert holds(tailquad.estimate(study, lambda x: {"y": x["x2"]}), special.ndtr(-5 / 1.4**0.5))


def test_a_limit_state_that_uses_no_output_is_applied_exactly():
    study = {
        "variables": standard_normals(2),
        "model": {"inputs": ["x1"]},
        "limit_states": {"a": "4 - y", "b": "4 - x2"},
    }
    assert holds(tailquad.estimate(study, lambda x: {"y": x["x1"]}), 2 * special.ndtr(-4))


def test_a_field_whose_places_change_falls_back_on_its_worst_value_and_says_so():
    def remeshed(x):
        return {"y": np.linspace(0.2, 1, 5 + int(abs(1e3 * x["x2"])) % 4) * (10 + x["x1"])}

    result = tailquad.estimate(formula_study("14 - y"), remeshed)
    assert holds(result, special.ndtr(-4)) and result.places is None
    assert any("places of y differ from run to run" in warning for warning in result.warnings)


def test_a_field_that_is_flat_until_it_yields():
    def model(x):
        return {"strain": np.maximum([x["x1"] + 0.3 * x["x2"] - 2, x["x2"] - 0.3 * x["x1"] - 2, x["x1"] - 50], 0)}

    result = tailquad.estimate(formula_study("2 - strain"), model)
    assert (result.status, result.pf) == ("converged", pytest.approx(2 * special.ndtr(-4 / 1.09**0.5), rel=0.1))


@pytest.mark.slow
def test_scatter_is_part_of_the_response_and_a_finer_tolerance_takes_many_more_runs():
    def estimate(**method):
        noise = rng()
        return tailquad.estimate(
            formula_study("4 - y", **method), lambda x: {"y": x["x1"] + 0.08 * noise.standard_normal()}
        )

    pf = integrate.quad(lambda u: stats.norm.pdf(u) * special.ndtr((u - 4) / 0.08), 2, 9)[0]
    usual, insisting = estimate(), estimate(tolerance=0.02, max_calls=72)
    assert (usual.status, 0.02 < usual.cov < 0.05, holds(usual, pf, slack=0.03)) == ("converged", True, True)
    assert (insisting.status, insisting.runs_to_go > 40) == ("budget_exhausted", True)
    assert f"{insisting.runs_to_go} more" in str(insisting)


def test_the_progress_line_forecasts_the_runs_to_go():
    running = tailquad.Result(id="a", status="running", pf=1e-4, runs_to_go=24)
    assert running.progress().endswith("at a first guess 24 runs to go")
    assert running.model_copy(update={"criterion": 0.05}).progress().endswith("about 24 runs to go")
