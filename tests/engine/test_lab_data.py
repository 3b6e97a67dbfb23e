"""Censored values, a known scatter and priors, against SciPy, quadrature and closed forms."""

import math

import numpy as np
import pytest
from scipy import special, stats

from tailquad_engine.inputs.fitting import FITTED, fit
from tailquad_engine.inputs.samples import Sample
from tailquad_engine.inputs.variables import Variable
from tests.support.studies import rng

Z = np.array([-12, -9, -5, -1.645, 0.3, 2, 5, 9, 12])
CORES = [44.0, 51.5, 47.2]
C35 = {"mu_ln": 3.85, "n": 3, "sigma_ln": 0.09, "dof": 10}
TRUTHS = {
    "normal": stats.norm(30, 4), "lognormal": stats.lognorm(0.3, 0, 30), "gumbel": stats.gumbel_r(30, 4),
    "gumbel_min": stats.gumbel_l(30, 4), "weibull": stats.weibull_min(4, 0, 30), "frechet": stats.invweibull(6, 0, 30),
    "gev": stats.genextreme(-0.1, 30, 4), "gamma": stats.gamma(5, 0, 6), "exponential": stats.expon(0, 30),
    "rayleigh": stats.rayleigh(0, 30), "generalised_pareto": stats.genpareto(0.1, 0, 30),
}  # fmt: skip


def censored(name, count):
    """As a study gives it, and as SciPy takes it."""
    values = TRUTHS[name].rvs(count, random_state=rng())
    low, high = np.quantile(values, [0.15, 0.8])
    data = [f"<{low}" if each < low else f">{high}" if each > high else each for each in values.tolist()]
    left, right = values < low, values > high
    return data, {"uncensored": values[~left & ~right], "left": [low] * left.sum(), "right": [high] * right.sum()}


def log_likelihood(frozen, uncensored, left=(), right=()):
    terms = ((frozen.logpdf, uncensored), (frozen.logcdf, left), (frozen.logsf, right))
    return sum(term(each) for term, numbers in terms for each in numbers)


def scores(members, log_weights, values):
    """The normal scores of these values in the mixture."""
    log_weights = log_weights - special.logsumexp(log_weights)
    below, above = (
        np.array([special.logsumexp(tail(each) + log_weights) for each in values])
        for tail in (members.logcdf, members.logsf)
    )
    return np.sign(below - above) * -special.ndtri_exp(np.minimum(below, above))


@pytest.mark.parametrize("name", FITTED)
def test_a_censored_fit_and_its_aic_are_scipys(name):
    data, parts = censored(name, 80)
    truth, fixed = TRUTHS[name], {} if name in ("normal", "gumbel", "gumbel_min", "gev") else {"floc": 0}
    *shape, location, scale = truth.args
    found = truth.dist.fit(stats.CensoredData(**parts), *shape, scale=scale, **(fixed or {"loc": location}))
    oracle, own = truth.dist(*found), fit(name, tuple(data), uncertainty=False)
    assert own.marginal.to_physical(Z[3:6]) == pytest.approx(oracle.ppf(special.ndtr(Z[3:6])), rel=1e-3)
    assert own.aic == pytest.approx(2 * (len(found) - len(fixed)) - 2 * log_likelihood(oracle, **parts), abs=1e-3)
    assert (own.p_value, own.ks_distance) == (None, None)


@pytest.mark.parametrize("count", [3, 8, 200])
def test_a_bound_that_says_nothing_leaves_students_distribution_out_to_12_standard_deviations(count):
    values = rng().normal(30, 4, count).tolist()
    own, closed = (Variable(distribution="normal", data=each).marginal for each in ([*values, "<1e60"], values))
    assert own.to_normal(closed.to_physical(Z)) == pytest.approx(Z, abs=0.003)


def test_an_exponential_variable_with_run_outs_is_lomaxs():
    own, oracle = Variable(distribution="exponential", data=[3, 9, 4, ">20", ">20"]).marginal, stats.lomax(3, 0, 56)
    values = np.where(Z < 0, oracle.ppf(special.ndtr(Z)), oracle.isf(special.ndtr(-Z)))
    assert own.to_normal(values) == pytest.approx(Z, abs=0.003)


@pytest.mark.parametrize("run_outs", [2, 2000])
def test_a_weibull_variable_with_run_outs_is_its_integral(run_outs):
    """For each Weibull shape, the scale integrates in closed form. Three failures are few, however many ran out."""
    lives = np.array([0.4, 0.9, 1.5])
    own = Variable(distribution="weibull", data=[*lives * 1e6, *[">2e6"] * run_outs]).marginal
    shapes = np.exp(np.linspace(-25, 4, 3000))
    exposure = (lives[:, None] ** shapes).sum(axis=0) + run_outs * 2**shapes
    weights = shapes**2 * lives.prod() ** shapes / exposure**3
    for z in (-4.5, -3, -1, 0.5, 1.5):
        with np.errstate(over="ignore"):
            below = -np.expm1(-3 * np.log1p((own.at(z) / 1e6) ** shapes / exposure))
        assert special.ndtri(below @ weights / weights.sum()) == pytest.approx(z, abs=0.003)


@pytest.mark.parametrize("name", ["normal", "gumbel"])
def test_a_censored_predictive_distribution_is_its_integral(name):
    data, parts = censored(name, 8)
    own = Variable(distribution=name, data=data).marginal
    scales, offsets = np.meshgrid(np.exp(np.arange(-2, 34, 0.08)), np.arange(-12, 12, 0.08))
    members = TRUTHS[name].dist(30 + scales * offsets, scales)
    with np.errstate(all="ignore"):
        found = scores(members, log_likelihood(members, **parts) + np.log(scales), own.to_physical(Z))
    assert found == pytest.approx(Z, abs=0.003)


@pytest.mark.parametrize("name", ["gamma", "generalised_pareto", "gev"])
def test_so_is_one_with_a_shape(name):
    data, parts = censored(name, 14)
    own, z = Variable(distribution=name, data=data).marginal, Z[2:-2]
    shapes = np.exp(np.arange(-4, 5, 0.1)) if name == "gamma" else np.arange(-0.475, 0.5, 0.05)
    growths = np.arange(-2, 5, 0.1) if name == "gev" else np.arange(-3, 16, 0.03)
    shapes, scales, offsets = np.meshgrid(shapes, np.exp(growths), np.arange(-3, 3, 0.1) if name == "gev" else 0.0)
    members = TRUTHS[name].dist(shapes, (30 + scales * offsets) * (name == "gev"), scales)
    prior = 0 if name == "gamma" else np.log(1 - 4 * shapes**2) + np.log(scales) * (name == "gev")
    with np.errstate(all="ignore"):
        found = scores(members, log_likelihood(members, **parts) + prior, own.to_physical(z))
    assert found == pytest.approx(z, abs=0.02)


TABLE_D1 = {1: 2.31, 2: 2.01, 3: 1.89, 4: 1.83, 5: 1.80, 6: 1.77, 8: 1.74, 10: 1.72, 20: 1.68, 30: 1.67, 2000: 1.64}


@pytest.mark.parametrize(("count", "factor"), TABLE_D1.items())
def test_a_known_cov_gives_the_factors_of_en_1990_annex_d(count, factor):
    values = rng().normal(30, 3, count)
    normal, lognormal = (
        Variable(distribution=name, data=values.tolist(), cov=0.1, fractile=0.05).characteristic_value
        for name in ("normal", "lognormal")
    )
    own = (1 - normal / values.mean()) / 0.1, (np.log(values).mean() - math.log(lognormal)) / math.log(1.01) ** 0.5
    assert own == pytest.approx([special.ndtri(0.95) * math.sqrt(1 + (count <= 1000) / count)] * 2)
    assert own == pytest.approx([factor] * 2, abs=0.02 if count == 1 else 0.01)


@pytest.mark.parametrize("name", ["normal", "lognormal"])
@pytest.mark.parametrize("known", [{"cov": 0.1}, {"std": 5}])
@pytest.mark.parametrize("data", [CORES, [44.0, ">50", "<43"]])
def test_a_known_scatter_is_that_of_the_shifted_variable(name, known, data):
    own = Variable(distribution=name, data=data, shift=20, parameter_uncertainty=False, **known).marginal
    assert own.std == pytest.approx(known.get("std") or 0.1 * own.mean)
    if name == "normal" and data != CORES:
        sample = stats.CensoredData([44.0], left=[43], right=[50])
        assert own.mean == pytest.approx(stats.norm.fit(sample, loc=45, fscale=own.std)[0], abs=1e-3)


@pytest.mark.parametrize(("name", "shift"), [("normal", 0), ("normal", 7), ("lognormal", 0), ("lognormal", 7)])
def test_a_prior_is_updated_by_the_formulas_of_the_jcss(name, shift):
    prior = C35 if name == "lognormal" else {"mean": 45, "n": 3, "std": 4, "dof": 10}
    of = (lambda x: np.log(x - shift)) if name == "lognormal" else np.asarray
    (m0, n0, s0, v0), taken = prior.values(), of(np.array(CORES))
    m, v = (n0 * m0 + taken.sum()) / (n0 + 3), v0 + 2 + 1
    s = math.sqrt((v0 * s0**2 + n0 * m0**2 + 2 * taken.var(ddof=1) + 3 * taken.mean() ** 2 - (n0 + 3) * m**2) / v)
    section, z = {"distribution": name, "data": CORES, "prior": prior, "shift": shift}, Z[1:-1]
    student = np.sign(z) * stats.t.isf(special.ndtr(-np.abs(z)), v)
    assert of(Variable(**section).marginal.to_physical(z)) == pytest.approx(m + s * math.sqrt(7 / 6) * student)
    for data in (CORES, [*CORES, "<1e30"]):
        plain = Variable(**section | {"data": data}, parameter_uncertainty=False).marginal
        assert of(plain.to_physical(z)) == pytest.approx(m + s * z, abs=1e-5 * s)


def test_a_prior_on_the_mean_goes_with_a_known_scatter():
    own = Variable(distribution="normal", data=[50], std=4, prior={"mean": 42, "n": 3}).marginal
    assert own.to_physical(Z) == pytest.approx(44 + 4 * math.sqrt(1.25) * Z)


@pytest.mark.parametrize(
    ("known", "values"),
    [({"sigma_ln": 0.09}, [46.0]), ({"prior": C35}, [46.0]), ({"prior": C35}, []), ({"prior": C35 | {"n": 0.1}}, [])],
)
def test_knowledge_and_bounds_together_give_their_integral(known, values):
    own = Variable(distribution="lognormal", data=[*values, ">50", ">50"], **known).marginal
    growths = np.arange(-2, 12, 0.08) if "prior" in known else 0.0
    scales, offsets = np.meshgrid(0.09 * np.exp(growths), np.arange(-15, 35, 0.08))
    members = stats.norm(3.85 + scales * offsets, scales)
    log_weights = log_likelihood(members, np.log(values), right=np.log([50, 50]))
    if "prior" in known:
        log_weights += stats.norm.logpdf(offsets * math.sqrt(known["prior"]["n"]))
        log_weights += stats.chi2.logpdf(10 * (0.09 / scales) ** 2, 10) - 2 * np.log(scales)
    reached = Z[np.abs(np.log(own.to_physical(Z) + 1e-300)) < 300]
    assert scores(members, log_weights, np.log(own.to_physical(reached))) == pytest.approx(reached, abs=0.003)


def test_every_spelling_of_a_bound_is_read_and_a_quoted_number_stays_a_number():
    own = Variable(distribution="normal", data=[7, "8", " 9.5", "<5", "<= 5", "≤5", ">2e1", ">=20", " ≥ 20"])
    assert own.data == [7, 8, 9.5, *["<5.0"] * 3, *[">20.0"] * 3]


@pytest.mark.parametrize("sign", ["<", ">"])
def test_the_ranks_are_kaplan_and_meiers(sign):
    values, is_bound = rng().normal(size=30), np.arange(30) % 3 == 0
    exact, ranks = Sample.of(np.where(is_bound, [f"{sign}{each}" for each in values], values).tolist()).ranked()
    if sign == "<":
        values, exact, ranks = -values, -exact, 29 - ranks
    steps = stats.ecdf(stats.CensoredData.right_censored(values, is_bound)).cdf
    assert (ranks + 0.5) / 30 == pytest.approx((steps.evaluate(exact - 1e-9) + steps.evaluate(exact)) / 2, abs=1e-5)


@pytest.mark.parametrize("limit", [math.inf, 47.0])
def test_data_that_come_from_the_prior_seldom_contradict_it(limit):
    generator, alarms = rng(), 0
    for _ in range(100):
        scatter = 0.09 * math.sqrt(10 / generator.chisquare(10))
        values = generator.lognormal(generator.normal(3.85, scatter / math.sqrt(3)), scatter, 6).tolist()
        data = [each if each < limit else f">{limit}" for each in values]
        own = Variable(distribution="lognormal", data=data, prior=C35, parameter_uncertainty=False)
        alarms += own.fit.contradiction is not None
    assert alarms <= 2


SNOW = np.array([0.62, 0.85, 0.71, 1.10, 0.55, 0.93, 0.78, 0.66, 1.25, 0.81])


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({"maximum_of": 100}, [1.0, 1.5, 3.2, 8.0]),
        ({"minimum_of": 100}, [0.08, 0.3, 0.6]),
        ({"maximum_of": 50, "minimum_of": 3}, [1.0, 1.4, 3.0]),
        ({"maximum_of": 50, "truncate": [0.5, 3]}, [1.0, 1.4, 2.9]),
        ({"maximum_of": 50, "sigma_ln": 0.25}, [1.0, 1.4, 3.0]),
    ],
)
def test_the_values_of_an_extreme_share_the_unknown_parameters(keys, values):
    logs, shares = np.log(SNOW), stats.qmc.Sobol(2, rng=0).random(2**19).T
    std = keys.get("sigma_ln") or logs.std(ddof=1) * np.sqrt(9 / stats.chi2.ppf(shares[0], 9))
    members = stats.lognorm(std, scale=np.exp(logs.mean() + std / 10**0.5 * special.ndtri(shares[1])))
    start, end = (members.cdf(each) for each in keys.get("truncate", (0, np.inf)))
    one = ((np.array([members.cdf(each) for each in values]) - start) / (end - start)).clip(0, 1)
    below = 1 - (1 - one ** keys.get("maximum_of", 1)) ** keys.get("minimum_of", 1)
    marginal = Variable(distribution="lognormal", data=SNOW.tolist(), **keys).marginal
    exact = special.ndtri(np.average(below, axis=1, weights=end - start))
    assert marginal.to_normal(np.array(values)) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("name", ["gumbel", "weibull", "gamma"])
def test_an_extreme_of_hardly_more_than_one_value_is_the_predictive_distribution(name):
    one, extreme = (Variable(distribution=name, data=SNOW.tolist(), maximum_of=n).marginal for n in (None, 1 + 1e-9))
    assert extreme.to_normal(one.to_physical(Z[2:-2])) == pytest.approx(Z[2:-2], abs=1e-3)
