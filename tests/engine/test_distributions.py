"""Every family, modifier, fit and copula against SciPy, OpenTURNS or a closed form."""

import math

import numpy as np
import openturns as ot
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from tailquad_engine.inputs.dependence import Correlation, build_inputs
from tailquad_engine.inputs.expansions import _pinned
from tailquad_engine.inputs.random_fields import RandomField
from tailquad_engine.inputs.variables import Variable
from tests.support.studies import STANDARD, rng

Z = np.array([-8, -6.5, -3, -0.7, 0.2, 1, 4, 6.5, 8])


def quantiles(frozen):
    return np.where(Z < 0, frozen.ppf(special.ndtr(Z)), frozen.isf(special.ndtr(-Z)))


OWN = [
    ({"distribution": "normal", "location": 3, "scale": 2}, stats.norm(3, 2)),
    ({"distribution": "lognormal", "mu_ln": 5.7, "sigma_ln": 0.1}, stats.lognorm(0.1, 0, math.exp(5.7))),
    ({"distribution": "lognormal", "mu_ln": 0, "sigma_ln": 0.5, "shift": 2}, stats.lognorm(0.5, 2)),
    ({"distribution": "gumbel", "location": 3, "scale": 2}, stats.gumbel_r(3, 2)),
    ({"distribution": "gumbel_min", "location": 3, "scale": 2}, stats.gumbel_l(3, 2)),
    ({"distribution": "weibull", "shape": 2, "scale": 8, "shift": 1}, stats.weibull_min(2, 1, 8)),
    ({"distribution": "weibull_max", "shape": 3, "scale": 2, "upper": 10}, stats.weibull_max(3, 10, 2)),
    ({"distribution": "frechet", "shape": 5, "scale": 2}, stats.invweibull(5, 0, 2)),
    ({"distribution": "gev", "shape": 0.2, "location": 9, "scale": 2}, stats.genextreme(-0.2, 9, 2)),
    ({"distribution": "gev", "shape": -0.2, "location": 9, "scale": 2}, stats.genextreme(0.2, 9, 2)),
    ({"distribution": "generalised_pareto", "shape": 0.1, "scale": 2}, stats.genpareto(0.1, 0, 2)),
    ({"distribution": "generalised_pareto", "shape": -0.3, "scale": 2, "shift": 5}, stats.genpareto(-0.3, 5, 2)),
    ({"distribution": "rayleigh", "scale": 2}, stats.rayleigh(0, 2)),
    ({"distribution": "exponential", "scale": 2, "shift": 1}, stats.expon(1, 2)),
    ({"distribution": "gamma", "shape": 3, "scale": 2}, stats.gamma(3, 0, 2)),
    ({"distribution": "student", "dof": 5, "location": 10, "scale": 2}, stats.t(5, 10, 2)),
    ({"distribution": "triangular", "lower": 1, "mode": 2, "upper": 4}, stats.triang(1 / 3, 1, 3)),
    ({"distribution": "triangular", "lower": 1, "mode": 1, "upper": 4}, stats.triang(0, 1, 3)),
    ({"distribution": "log_uniform", "lower": 1, "upper": 1000}, stats.loguniform(1, 1000)),
    ({"distribution": "beta", "a": 2, "b": 5, "upper": 3}, stats.beta(2, 5, 0, 3)),
]


@pytest.mark.parametrize(("section", "oracle"), OWN, ids=[each["distribution"] for each, _ in OWN])
def test_a_family_is_scipys_by_its_parameters_its_moments_its_median_or_a_fractile(section, oracle):
    own = Variable(**section).marginal
    assert own.to_physical(Z) == pytest.approx(quantiles(oracle), rel=1e-7)
    assert (own.mean, own.std) == pytest.approx((oracle.mean(), oracle.std()), rel=1e-5)
    assert own.to_normal(own.to_physical(Z[2:-2])) == pytest.approx(Z[2:-2], abs=1e-8)
    if section["distribution"] == "triangular":
        return
    family = section["distribution"]
    # The parameters that neither the mean nor the spread settles.
    fixed = {"distribution", "shift", "dof"} | {"gev": {"shape"}, "log_uniform": set()}.get(family, {"upper"})
    kept = {key: value for key, value in section.items() if key in fixed}
    cov = {"cov": oracle.std() / oracle.mean()} if family != "exponential" else {}
    for figures in (
        {"mean": oracle.mean()},
        {"median": oracle.median()},
        {"characteristic": oracle.ppf(0.95), "fractile": 0.95},
    ):
        assert Variable(**kept, **figures, **cov).marginal.to_physical(Z[1:]) == pytest.approx(
            quantiles(oracle)[1:], rel=1e-6, abs=1e-8
        )


def test_a_log_student_has_students_tails_and_no_moments():
    own = Variable(distribution="log_student", mu_ln=3.85, sigma_ln=0.09, dof=10).marginal
    assert np.log(own.to_physical(Z)) == pytest.approx(quantiles(stats.t(10, 3.85, 0.09)), rel=1e-7)
    assert own.finite_moments == 0
    with pytest.raises(ValueError, match="no log_student variable has"):
        Variable(distribution="log_student", mean=3, cov=0.1, dof=10)


@pytest.mark.parametrize(
    ("name", "parameters", "upper_tail"),
    [
        ("genpareto", {"c": 0.1, "scale": 2}, None),
        ("logistic", {"loc": 3}, None),
        ("invgauss", {"mu": 0.4}, None),
        ("maxwell", {}, None),
        ("moyal", {}, lambda x: special.erf(np.exp(-x / 2) / math.sqrt(2))),
        ("rice", {"b": 1.5}, lambda x: stats.ncx2.sf(x**2, 2, 1.5**2)),
    ],
)
def test_any_scipy_distribution_has_exact_tails_even_where_scipys_own_are_not(name, parameters, upper_tail):
    frozen = getattr(stats, name)(**parameters)
    x = Variable(distribution="scipy", name=name, parameters=parameters).marginal.to_physical(Z)
    tails = np.where(Z < 0, frozen.cdf(x), (upper_tail or frozen.sf)(x))
    assert -np.sign(Z) * special.ndtri(tails) == pytest.approx(Z, abs=1e-6)


def test_truncation_and_extremes():
    cut = Variable(distribution="normal", mean=3, std=2, truncate=[1, "inf"]).marginal
    assert cut.to_physical(Z[:5]) == pytest.approx(stats.truncnorm(-1, np.inf, 3, 2).ppf(special.ndtr(Z[:5])), rel=1e-9)
    assert cut.to_physical(Z[4:]) == pytest.approx(
        stats.norm(3, 2).isf(special.ndtr(-Z[4:]) * special.ndtr(1)), rel=1e-9
    )
    oracle = ot.TruncatedDistribution(ot.GumbelMuSigma(5, 2).getDistribution(), 2.0, 9.0)
    both = Variable(distribution="gumbel", mean=5, std=2, truncate=[2, 9]).marginal
    assert both.to_physical(Z) == pytest.approx([oracle.computeQuantile(p)[0] for p in special.ndtr(Z)], rel=1e-6)
    yearly = {"distribution": "gumbel", "location": 20, "scale": 2}
    assert Variable(**yearly, maximum_of=50).marginal.to_physical(Z) == pytest.approx(
        quantiles(stats.gumbel_r(20 + 2 * math.log(50), 2))
    )
    weakest = Variable(distribution="weibull", shape=4, scale=1, minimum_of=16).marginal
    assert weakest.to_physical(Z) == pytest.approx(quantiles(stats.weibull_min(4, 0, 0.5)), rel=1e-9)


@pytest.mark.parametrize("name", ["lognormal", "weibull", "gumbel", "truncated_gumbel"])
def test_the_moments_hold_within_a_lower_bound(name):
    own = Variable(distribution=name, mean=5, cov=0.4, lower=2).marginal
    z = np.linspace(-10, 10, 20001)
    x, weights = own.to_physical(z), stats.norm.pdf(z) / 1000
    assert (own.lower, weights @ x, weights @ (x - 5) ** 2) == pytest.approx((2, 5, 4), rel=1e-6)


@given(
    st.sampled_from(["lognormal", "gumbel", "weibull", "frechet", "gamma", "normal"]),
    st.floats(0.02, 0.3),
    st.sampled_from([0.02, 0.5, 0.98]),
    st.floats(-6, 9),
)
def test_a_characteristic_value_is_at_its_fractile(name, cov, fractile, exponent):
    own = Variable(distribution=name, characteristic=10**exponent, fractile=fractile, cov=cov).marginal
    assert (own.at(special.ndtri(fractile)), own.std / own.mean) == pytest.approx((10**exponent, cov), rel=1e-6)


FIVE = [31.2, 35.0, 29.4, 33.3, 36.1]


def test_few_normal_or_lognormal_values_give_students_predictive_distribution():
    for name, of in (("normal", np.asarray), ("lognormal", np.log)):
        oracle = stats.t(4, np.mean(of(FIVE)), np.std(of(FIVE), ddof=1) * math.sqrt(1.2))
        assert of(Variable(distribution=name, data=FIVE).marginal.to_physical(Z[2:-2])) == pytest.approx(
            quantiles(oracle)[2:-2]
        )
    plain = Variable(distribution="normal", data=FIVE, parameter_uncertainty=False).marginal
    assert (plain.mean, plain.std) == pytest.approx((np.mean(FIVE), np.std(FIVE, ddof=1)))


def test_other_predictive_distributions_are_their_integrals():
    lomax = stats.lomax(5, 0, sum(FIVE))
    assert Variable(distribution="exponential", data=FIVE).marginal.to_physical(Z) == pytest.approx(
        quantiles(lomax), rel=1e-4
    )
    data, own = np.array(FIVE), Variable(distribution="gumbel", data=FIVE).marginal

    def integral(x):
        """The location integrates in closed form. With no x, it is the normalising constant."""

        def of(log_scale):
            terms = np.exp(-(data - 33) / (scale := math.exp(log_scale)))
            share = -math.expm1(-5 * math.log1p(math.exp(-(x - 33) / scale) / terms.sum())) if x else 1
            return scale**-4 * terms.prod() / terms.sum() ** 5 * share

        return integrate.quad(of, -3, 20, points=[1, 4, 8], epsabs=0)[0]

    for z in (1, 3, 5, 7):
        assert integral(own.at(z)) / integral(None) == pytest.approx(special.ndtr(-z), rel=2e-3)


@pytest.mark.parametrize(
    ("name", "truth"),
    [("weibull", stats.weibull_min(4, 0, 3)), ("frechet", stats.invweibull(6)), ("gamma", stats.gamma(5)),
     ("gev", stats.genextreme(0.1, 9)), ("generalised_pareto", stats.genpareto(0.1)), ("rayleigh", stats.rayleigh())],
)  # fmt: skip
def test_many_values_give_the_truth_and_few_a_wider_tail(name, truth):
    many, few = (Variable(distribution=name, data=truth.ppf((np.arange(n) + 0.5) / n).tolist()) for n in (300, 8))
    assert many.marginal.to_physical(np.array([-1.0, 2.0])) == pytest.approx(truth.ppf(special.ndtr([-1, 2])), rel=0.03)
    assert many.fit.p_value > 0.9 and few.marginal.at(4) > 1.1 * few.fit.best.at(4)


def joined(count, **correlation):
    names = [f"x{index}" for index in range(count)]
    return build_inputs(dict.fromkeys(names, Variable(**STANDARD)), [Correlation(between=names, **correlation)])


COPULAS = {"gaussian": [0.5**0.5], "student": [0.5**0.5, 4], "clayton": [2.0], "gumbel": [2.0]}
"""The parameters for a Kendall coefficient of 0.5."""


@pytest.mark.parametrize("name", COPULAS)
def test_a_copula_is_pyvinecopulibs_and_has_the_rank_correlations_asked_for(name):
    oracle = pv.Bicop(family=getattr(pv.BicopFamily, name), parameters=np.array([COPULAS[name]]).T)
    extra = {"dof": 4} if name == "student" else {}
    points = rng().uniform(-3.5, 3.5, (50, 2))
    scores = joined(2, copula=name, kendall=0.5, **extra).correlate(points)
    assert special.ndtri(oracle.hfunc1(special.ndtr(scores))) == pytest.approx(points[:, 1], abs=1e-5)
    inputs, sample = joined(4, copula=name, spearman=0.6, **extra), rng().standard_normal((40_000, 4))
    assert stats.spearmanr(inputs.correlate(sample)).statistic[np.triu_indices(4, 1)] == pytest.approx(0.6, abs=0.012)
    assert np.std(inputs.correlate(sample), axis=0) == pytest.approx(1, abs=0.015)
    far = rng().uniform(-7, 7, (200, 4))
    assert inputs.decorrelate(inputs.correlate(far)) == pytest.approx(far, abs=1e-4)


@pytest.mark.parametrize("correlation", ["exponential", "gaussian"])
@pytest.mark.parametrize("count", [30, 1600])
def test_a_field_has_its_correlation_as_far_as_its_terms_go(correlation, count):
    points = rng().uniform(0, 3, (count, 2))
    field = RandomField(**STANDARD, correlation=correlation, length=[6, 9], points=points.tolist(), keep=0.98)
    distance = np.linalg.norm((points[:, None] - points) / [6, 9], axis=2)
    exact = np.exp(-distance if correlation == "exponential" else -(distance**2))
    basis = field.expansion.basis
    assert 0.98 <= np.mean(np.sum(basis**2, axis=1)) == pytest.approx(field.expansion.kept)
    assert np.abs(basis @ basis.T - exact).mean() < 0.02
    terms = rng().standard_normal((3, field.expansion.terms))
    assert field.columns_of(field.values(terms), False) == pytest.approx(terms)


def test_equal_eigenvalues_get_one_basis_however_the_solver_turned_them():
    vectors = np.linalg.qr(rng().standard_normal((20, 3)))[0]
    assert _pinned(vectors @ np.linalg.qr(rng(1).standard_normal((3, 3)))[0]) == pytest.approx(_pinned(vectors))
