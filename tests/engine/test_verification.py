"""`verify`, on a study that is blind to something which the model has."""

import numpy as np
import pytest

from benchmarks.verification import PF, TIMES, checked
from tailquad_engine.checks.power import FOLLOWED_UP, powers
from tailquad_engine.checks.trials import Outcome, surely_above
from tailquad_engine.methods.auto.verifying import CheckState
from tests.support.studies import rng
from tests.support.surrogates import problem_of, runs_of, surrogate_of


@pytest.mark.parametrize("dimension", [2, 8])
def test_it_agrees_with_the_right_answer(dimension):
    finding, calls = checked(dimension, "same", 1)
    assert finding.agrees and calls < 100 and finding.found.pf == pytest.approx(PF, rel=0.15)


def test_it_refutes_and_measures_one_that_is_too_low():
    finding, calls = checked(4, "shifted", 1)
    assert finding.agrees is False and calls < 50 and finding.found.pf == pytest.approx(TIMES * PF, rel=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("hidden", ["plane", "band", "wedge"])
def test_it_flags_hidden_regions_of_each_kind_and_seldom_agrees(hidden):
    verdicts = [checked(3, hidden, seed)[0].agrees for seed in range(5)]
    assert False in verdicts and verdicts.count(True) <= 1


def test_too_few_runs_cannot_agree():
    finding, calls = checked(8, "same", 1, budget=16)
    assert (finding.agrees, calls) == (None, 16) and finding.found.tested.powers["band"] < 0.5


def test_one_that_an_earlier_release_began_keeps_its_budget():
    state = CheckState.read({"version": 1, "budget": 40, "spends_all": True, "trials": {}, "probes": [0], "traces": []})
    assert (state.budget, state.spends_all) == (40, True)


@pytest.mark.parametrize("count", [10, 40])
def test_the_power_of_random_runs_is_the_chance_that_one_falls_inside(count):
    def power(seed):
        runs = runs_of(lambda points: 4 - points[:, 0], rng(seed).standard_normal((count, 4)))
        return powers(surrogate_of((4, np.eye(4)[0])), 3e-5, runs, runs, problem_of(4))

    every = [power(seed) for seed in range(50)]
    found = {kind: np.mean([each[kind] for each in every]) for kind in ("plane", "band", "wedge")}
    inside = FOLLOWED_UP * (1 - 0.97**count)
    assert found == pytest.approx({"plane": 0, "band": inside, "wedge": inside}, abs=0.04)


def test_trials_bound_pf_from_below_however_the_surrogate_moved():
    def bound(pfs, ratios):
        return surely_above(
            [Outcome(pf=pf, ratio=each, runs=9, at=[]) for pf, each in zip(pfs, ratios, strict=True)], 4
        )

    assert bound([1, 2, 6] * 3, [3, 1.5, 0.5] * 3) == pytest.approx(3)
    assert bound([1000] * 9, [0.05] * 9) == 0 and bound([3] * 5, [1] * 5) == 0
    assert bound([1] * 9, [1] * 8 + [1000]) < 1
