import numpy as np
import pytest
from scipy import special, stats

from tailquad_engine.inputs.spreading import INITIAL_DESIGNS, radius_of_tail
from tailquad_engine.integrators.adaptive import _defended, learn_density, refine_density, sharpened
from tailquad_engine.integrators.sequential import integrate
from tailquad_engine.integrators.strata import AmplifiedNormal, hyper_shells
from tailquad_engine.integrators.uncertainty import posterior_std
from tailquad_engine.regression.maximum_likelihood import ORDINARY, fit_process
from tests.support.studies import rng


def blurred_plane(beta, std=0.2):
    """Its integral is ndtr(-beta / sqrt(1 + std**2))."""
    return lambda points: special.ndtr((points[:, :1] - beta) / std)


def fixed_size(strata, integrands, samples, seed):
    return integrate(strata, integrands, lambda values: 0 * values, samples, 0, rng(seed))


def adaptive(margins, integrands, dimension, seed):
    return [learn_density(margins, integrands, np.ones((1, dimension)), rng(seed))]


@pytest.mark.parametrize(
    ("beta", "dimension", "strata"),
    [
        (2.0, 3, lambda seed: [AmplifiedNormal(3, 1.0)]),
        (4.5, 3, lambda seed: [AmplifiedNormal(3, 2.0)]),
        (4.5, 3, lambda seed: hyper_shells(3, 10)),
        (4.5, 5, lambda seed: hyper_shells(5, 4)),
        (7.0, 20, lambda seed: adaptive([lambda points: 7 - points[:, 0]], blurred_plane(7.0), 20, seed)),
    ],
    ids=["monte-carlo", "vais", "hyper-shell", "hyper-shell with a heavy last shell", "adaptive"],
)
def test_each_integrator_is_unbiased_and_states_its_scatter(beta, dimension, strata):
    found = [fixed_size(strata(seed), blurred_plane(beta), 8000, seed) for seed in range(40)]
    values, errors = (np.array([each.values[0] for each in found]), np.array([each.errors[0] for each in found]))
    assert values.mean() == pytest.approx(special.ndtr(-beta / np.sqrt(1.04)), abs=3.5 * values.std() / np.sqrt(40))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(values.std(ddof=1), rel=0.35)


@pytest.mark.parametrize("seed", range(5))
def test_the_adaptive_integrator_loses_none_of_ten_regions(seed):
    def margin(points):
        return 5.5 - np.abs(points).max(axis=1)

    def failed(points):
        return 1.0 * (margin(points) <= 0)[:, None]

    found = fixed_size(adaptive([margin], failed, 5, seed), failed, 60_000, seed)
    assert found.values[0] == pytest.approx(10 * special.ndtr(-5.5), rel=0.06)


def test_refining_a_density_pays_on_a_region_that_curves_around_the_origin():
    def margin(points):
        return 40 + special.log_ndtr(-points).sum(axis=1)

    def failed(points):
        return 1.0 * (margin(points) <= 0)[:, None]

    [coarse] = adaptive([margin], failed, 6, 1)
    before, after = (
        fixed_size([each], failed, 100_000, 2) for each in (coarse, refine_density(coarse, failed, rng(1)))
    )
    assert after.values[0] == pytest.approx(stats.gamma.sf(40, 6), rel=0.04, abs=0)
    assert after.errors[0] < before.errors[0] / 2


def test_sampling_goes_on_until_precise_and_gives_up_when_nothing_fails():
    precise = integrate(hyper_shells(2, 10), blurred_plane(4.0), lambda values: 0.01 * values, 2000, 10**7, rng())
    assert precise.precise
    assert precise.errors[0] <= 0.01 * precise.values[0]
    nothing = integrate(
        [AmplifiedNormal(2, 2.0)], lambda points: 0 * points[:, :1], lambda values: values, 1000, 5000, rng()
    )
    assert (nothing.precise, nothing.samples, nothing.values[0]) == (False, 5000, 0)


def test_the_posterior_std_of_pf_is_that_of_brute_force_paths():
    points = np.array([[-2.0], [0.0], [1.2], [3.5]])
    process = fit_process(ORDINARY, points, 2 - points[:, 0] + 0.4 * np.sin(2 * points[:, 0]))
    grid = np.linspace(-5, 6, 700)[:, None]
    paths = rng().multivariate_normal(
        process.predict(grid)[0], process.covariance(grid, grid), 8000, method="eigh", check_valid="ignore"
    )
    expected = np.std((paths <= 0) @ stats.norm.pdf(grid[:, 0]) * (grid[1, 0] - grid[0, 0]))
    found = fixed_size(
        [AmplifiedNormal(1, 2.0)], lambda each: special.ndtr(-np.divide(*process.predict(each)))[:, None], 50_000, 0
    )
    assert np.mean([posterior_std(process, found.uncertain, rng(seed)) for seed in range(8)]) == pytest.approx(
        expected, rel=0.12
    )


@pytest.mark.parametrize("dimension", [1, 2, 7])
def test_the_hammersley_ball_is_uniform(dimension):
    points = INITIAL_DESIGNS["hammersley-ball"](2000, dimension, 1e-8, rng()) / radius_of_tail(dimension, 1e-8)
    assert stats.kstest(np.linalg.norm(points, axis=1) ** dimension, "uniform").statistic < 0.01
    assert points.T @ points / 2000 == pytest.approx(np.eye(dimension) / (dimension + 2), abs=0.005)


def test_brlrs_design_is_a_latin_hypercube_in_the_four_sigma_box():
    points = INITIAL_DESIGNS["latin-voronoi"](10, 3, special.ndtr(-4), rng())
    assert np.sort(points, axis=0) == pytest.approx(np.tile(np.linspace(-3.6, 3.6, 10)[:, None], 3))


def test_a_thin_oblique_slab_is_integrated_by_squeezing_the_density_into_it():
    across, along = np.array([0.6, 0.8, 0, 0, 0]), np.eye(5)[2]

    def is_inside(points):
        return (np.abs(points @ across - 0.7) < 0.02) & (points @ along > 4)

    density, chance, error = sharpened(_defended(4.2 * along[None], np.ones(1)), is_inside, 0.03, rng())
    exact = (special.ndtr(0.72) - special.ndtr(0.68)) * special.ndtr(-4)
    assert abs(density.slab.direction @ across) > 0.99 and error < 0.04 * chance
    assert chance == pytest.approx(exact, rel=0.12)
