"""The error that trials measure, against planes whose pf is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from tailquad_engine.checks.trials import Measurement, Outcome, draw_trials
from tailquad_engine.integrators.adaptive import Mixture
from tailquad_engine.questions.failure import Assessment
from tests.support.studies import rng
from tests.support.surrogates import surrogate_of

EAST, NORTH = np.eye(2)


def ratios_of(planes, truth, count, by_sign=False, spread=0.4):
    surrogate, random, ratios = surrogate_of(*planes), rng(), []
    centres = np.array([max(beta, 0) * direction for beta, direction in planes])
    density = Mixture(centres, np.ones(len(planes)), np.ones(len(planes)) / len(planes))
    while len(ratios) < count:
        points, trials = draw_trials(surrogate, density, planes[0][0] < 0, 40, spread, random)
        pairs = zip(trials, truth(points), strict=True)
        ratios += [trial.ratio(np.nan if by_sign else margin, margin <= 0) for trial, margin in pairs]
    return np.array(ratios)


@pytest.mark.parametrize("by_sign", [False, True])
@pytest.mark.parametrize(("beta", "shift"), [(4, -0.08), (4, 0.0), (4, 0.1), (6.5, -0.04), (-0.5, 0.2)])
def test_the_mean_ratio_is_that_of_the_true_pf_to_the_surrogates(beta, shift, by_sign):
    ratios = ratios_of([(beta, EAST)], lambda u: beta + shift - u[:, 0], 2000 if by_sign else 200, by_sign)
    assert ratios.mean() == pytest.approx(special.ndtr(-beta - shift) / special.ndtr(-beta), abs=0.04)


def test_each_region_is_tried_in_proportion_to_its_share():
    ratios = ratios_of([(4, EAST), (4.2, NORTH)], lambda u: np.minimum(4 - u[:, 0], 4.05 - u[:, 1]), 400)
    assert ratios.mean() == pytest.approx(special.ndtr([-4, -4.05]).sum() / special.ndtr([-4, -4.2]).sum(), rel=0.05)


def test_scatter_of_any_shape_is_counted_as_it_is():
    """A mesher that gives a stiffer topology in 30% of its runs."""
    noise = rng(1)
    ratios = ratios_of([(4, EAST)], lambda u: 3.85 + 0.5 * (noise.random(len(u)) < 0.3) - u[:, 0], 2000)
    assert ratios.mean() == pytest.approx(special.ndtr([-3.85, -4.35]) @ [0.7, 0.3] / special.ndtr(-4), rel=0.05)


def measured(ratios, runs=None, pfs=None, kinship=None, unseen=0.2):
    runs, pfs = runs or [40] * len(ratios), pfs or [1e-4] * len(ratios)
    outcomes = [Outcome(ratio=r, pf=pf, runs=n, at=[]) for r, pf, n in zip(ratios, pfs, runs, strict=True)]
    return Measurement.of(outcomes, np.array(kinship or [1.0] * len(ratios)), 1e-4, unseen)


def test_the_interval_holds_the_mean_of_skewed_ratios():
    draws = rng().lognormal(-(0.3**2) / 2, 0.3, (400, 30))
    found = [measured(each.tolist()) for each in draws]
    assert 0.92 < np.mean([abs(np.log(each.ratio)) < each.reach for each in found]) < 0.98


def test_a_few_trials_that_all_come_true_do_not_prove_much():
    reaches = [measured([1.0] * count).reach for count in (2, 4, 8)]
    assert reaches[0] == np.inf and reaches[1] > 1.96 * 0.05 > reaches[2]
    assert measured([1.0] * 30, unseen=2.0).reach > 1.96 * 0.05


def test_early_misses_fade_and_late_ones_do_not():
    runs = [12] * 4 + [60] * 12
    assert measured([3.0] * 4 + [1.0] * 12, runs).reach < 0.05 < 0.3 < measured([1.0] * 12 + [3.0] * 4, runs).reach


def test_trials_of_a_pf_that_has_since_leapt_say_nothing():
    assert measured([1.0] * 30, pfs=[1e-5] * 30).reach == np.inf


def test_a_move_of_the_fit_that_no_trial_has_seen_widens_the_interval():
    found = measured([1.0] * 30, pfs=[1.2e-4] * 30)
    assert (found.ratio, found.reach) == pytest.approx((1.2**0.5, np.log(1.2)))


def test_trials_at_other_levels_count_for_less():
    ratios = [0.9, 1.1] * 10
    assert measured(ratios, kinship=[0.25] * 20).reach == pytest.approx(2 * measured(ratios).reach)


def test_trials_overrule_a_surrogate_that_is_sure_only_where_they_deny_it():
    sure = Assessment(1e-4, 1e-7, 1e-7, 1e-7, 0.0, np.ones(1), None, of_mean=1e-4)
    assert [sure.corrected(ratio, 0.1).pf for ratio in (1.04, 1.5)] == pytest.approx([1e-4, 1.5e-4], rel=0.01)
    assert replace(sure, below=5e-5, above=5e-5).corrected(1.04, 0.1).pf == pytest.approx(1.04e-4, rel=0.003)
    assert sure.corrected(1.0, 0.1).interval == pytest.approx(1e-4 * np.exp([-0.1, 0.1]))
