import numpy as np
import pytest
from scipy import special

import tailquad
from benchmarks.catalogue import benchmark
from benchmarks.peers import peer_form
from tests.support.studies import catalogued, formula_study, holds, plane

SMOOTH = [
    "cubic_sine",
    "oscillator_lognormal",
    "oscillator_normal",
    "concrete_section",
    "hydrogen_tank",
    "planar_truss",
    "dome",
]


@pytest.mark.parametrize("problem", SMOOTH)
def test_form_and_sorm_agree_with_openturns(problem):
    peer = peer_form(benchmark(problem))
    form = tailquad.estimate(catalogued(problem, name="form")[0])
    assert (form.status, form.beta, form.interval) == ("converged", pytest.approx(peer.beta, abs=1e-3), None)
    assert form.calls <= peer.calls
    assert tailquad.estimate(catalogued(problem, name="sorm")[0]).beta == pytest.approx(peer.sorm_beta, abs=1e-3)


def test_form_copes_with_a_zero_gradient_at_the_origin():
    assert tailquad.estimate(formula_study("12.5 - abs(x1*x2)", name="form")).beta == pytest.approx(5, abs=2e-3)
    assert tailquad.estimate(formula_study("16 - x1**2 - 0.2*x2**2", name="form")).beta == pytest.approx(4, abs=2e-3)


def test_form_copes_with_five_digits_and_with_an_origin_that_fails():
    rounded = tailquad.estimate(
        formula_study("14 - y", name="form"), lambda x: {"y": float(f"{10 + x['x2'] - 0.1 * (x['x1'] - 1) ** 2:.4e}")}
    )
    exact = tailquad.estimate(formula_study("4 - x2 + 0.1*(x1 - 1)**2", name="form"))
    assert rounded.beta == pytest.approx(exact.beta, abs=3e-3)
    assert tailquad.estimate(formula_study("x1 - 2", name="form")).pf == pytest.approx(special.ndtr(2))


@pytest.mark.parametrize("name", ["form", "subset", "importance-sampling"])
def test_no_failure_in_reach_is_a_failure_of_the_method(name):
    result = tailquad.estimate(
        formula_study("2 + tanh(x1)", name=name, **({"samples": 100} if name == "subset" else {}))
    )
    assert (result.status, result.fault) == ("failed", "method")


@pytest.mark.parametrize(
    ("method", "beta"),
    [
        ({"name": "monte-carlo", "tolerance": 0.15}, 1.5),
        ({"name": "importance-sampling", "tolerance": 0.12}, 4.5),
        ({"name": "line-sampling", "tolerance": 0.06}, 4.5),
        ({"name": "subset", "samples": 1000}, 3.2),
    ],
    ids=lambda each: each["name"] if isinstance(each, dict) else "",
)
@pytest.mark.slow
@pytest.mark.long
def test_the_stated_cov_is_the_scatter_over_seeds(method, beta):
    across = np.linspace(-9, 9, 3601)
    pf = special.ndtr(-beta - 0.1 * across**2) @ np.exp(-(across**2) / 2) * 0.005 / np.sqrt(2 * np.pi)
    results = [
        tailquad.estimate({**formula_study(f"{beta} - x2 + 0.1*x1**2", **method), "seed": seed}) for seed in range(50)
    ]
    ratios = np.array([result.pf for result in results]) / pf
    assert ratios.mean() == pytest.approx(1, abs=3.5 * ratios.std() / np.sqrt(50))
    assert np.mean([result.cov for result in results]) == pytest.approx(ratios.std(ddof=1), rel=0.3)
    assert sum(holds(result, pf) for result in results) >= 42


def test_monte_carlo_that_sees_no_failure_gives_an_upper_bound():
    result = tailquad.estimate(formula_study("6 - x1", name="monte-carlo", max_calls=1000))
    assert (result.status, result.pf, result.interval) == ("budget_exhausted", 0, (0, pytest.approx(1 - 0.025**0.001)))


def test_a_gradient_is_one_batch():
    result = tailquad.estimate(plane(name="form"))
    assert (result.rounds, result.calls) == (2, 6)
