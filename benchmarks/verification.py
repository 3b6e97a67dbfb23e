"""The power of `verify`: a study of a stress that is blind to something, checked against the model that has it."""

import argparse
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from scipy import optimize, special

from tailquad.in_process import LocalStudy
from tailquad_engine.arrays import Array
from tailquad_engine.checks.power import SHOWN_IN
from tailquad_engine.inputs.spreading import random_directions
from tailquad_engine.methods.auto.verifying import CheckState, Finding, check_step
from tailquad_engine.problem.ask_tell import Estimate, Observations
from tailquad_study.results.verification import USUAL_BUDGET

BETA = 4.0
PF = float(special.ndtr(-BETA))
TIMES = 3.0
TRUTHS = ("same", "shifted", "plane", "jump", "band", "wedge", "narrow band", "narrow wedge")
_SHOWS = 0.25
"""A mechanism shows where it adds this much to the margin's own standard deviation of 1."""
Truth = Callable[[Array], Array]


def plane(points: Array) -> Array:
    """Its first two variables count. A stress that grows a little faster than its load fails at `BETA`."""
    return 8 * (np.exp(BETA / 8) - np.exp(_load(points) / 8))


def _load(points: Array) -> Array:
    return 0.8 * points[:, 0] + 0.6 * points[:, 1]


@cache
def plane_study(dimension: int) -> LocalStudy:
    variables = {f"x{index + 1}": {"distribution": "normal", "mean": 0, "std": 1} for index in range(dimension)}
    formula = f"8 * (exp({BETA} / 8) - exp((0.8 * x1 + 0.6 * x2) / 8))"
    study = LocalStudy.load({"variables": variables, "limit_states": {"g": formula}, "method": {"checks": "none"}})
    study.cores = 1
    study.run()
    return study


def truth_of(kind: str, dimension: int, rng: np.random.Generator) -> Truth:
    """Unless it is the same, its pf is `TIMES` that of the plane. A hidden plane is over 45 degrees from that one."""
    if kind in ("same", "shifted"):
        shift = (
            (BETA + special.ndtri(TIMES * PF)) * (kind == "shifted") * np.array([0.8, 0.6, *[0.0] * (dimension - 2)])
        )
        return lambda points: plane(points + shift)
    if kind in ("plane", "jump"):
        directions = random_directions(50, dimension, rng)
        normal, beta = directions[_load(directions) < 0.7][0], -special.ndtri((TIMES - 1) * PF)
        if kind == "jump":
            return lambda points: np.where(points @ normal < beta, plane(points), -1.0)
        return lambda points: np.minimum(plane(points), 1.5 * (beta - points @ normal))
    least, most = (SHOWN_IN, 1.3 * SHOWN_IN) if "narrow" in kind else (SHOWN_IN, 0.2)
    ordinary = rng.standard_normal((100_000, dimension))
    # Half the samples lie toward the known failures.
    centre = 0.8 * BETA * np.array([0.8, 0.6, *[0.0] * (dimension - 2)])
    points = ordinary + centre * (np.arange(len(ordinary)) % 2)[:, None]
    weights, margins = 2 / (1 + np.exp(points @ centre - centre @ centre / 2)), plane(points)
    while True:
        trigger = (_band if "band" in kind else _wedge)(dimension, rng)
        at_points = trigger(points)

        def excess(gain: float, at_points: Array = at_points) -> float:
            return float(np.mean(weights * (margins <= gain * at_points))) - TIMES * PF

        if excess(50.0) > 0:
            gain = optimize.brentq(excess, 0.0, 50.0, xtol=1e-3)
            if least <= np.mean(gain * trigger(ordinary) > _SHOWS) <= most:
                return lambda points: plane(points) - gain * trigger(points)


def _band(dimension: int, rng: np.random.Generator) -> Truth:
    """Across one variable, and half the time it moves with two others. It is a bell, a resonance, or flat on top."""
    direction = np.r_[1.0, 0.3 * rng.standard_normal(2) * rng.integers(2), np.zeros(dimension)][:dimension]
    direction = rng.permutation(direction) / np.linalg.norm(direction)
    centre, width, shape = rng.uniform(-2, 2), np.exp(rng.uniform(-4, -0.5)), rng.integers(3)

    def trigger(points: Array) -> Array:
        squares = ((points @ direction - centre) / width) ** 2
        return (np.exp(-squares), 1 / (1 + squares), np.exp(-(squares**3)))[shape]

    return trigger


def _wedge(dimension: int, rng: np.random.Generator) -> Truth:
    """Two or three variables must each pass a value. It then grows with the least excess, up to a ceiling."""
    columns = rng.permutation(dimension)[: rng.integers(2, 4)]
    sides, edges = rng.choice([-1.0, 1.0], len(columns)), rng.uniform(-0.5, 1.3, len(columns))
    return lambda points: np.tanh(np.maximum((points[:, columns] * sides - edges).min(axis=1), 0.0))


def checked(dimension: int, kind: str, seed: int, budget: int = USUAL_BUDGET) -> tuple[Finding, int]:
    """With the runs that it took. The study keeps only those of its runs that did not meet what is hidden."""
    study, truth = plane_study(dimension), truth_of(kind, dimension, np.random.default_rng(seed))
    assert study.latest is not None
    points, problem = study.observations.points, study.bundle.study.problem
    points = points if kind == "shifted" else points[np.abs(truth(points) - plane(points)) < _SHOWS / 10]
    known, own = np.where(kind == "shifted", plane(points), truth(points)), points[:0]
    state = CheckState(budget=budget, spends_all=False)
    problem = type(problem)(problem.inputs, problem.system, seed)
    while True:
        runs = Observations(np.vstack([points, own]), np.r_[known, truth(own)][:, None])
        outcome = check_step(problem, runs, len(own), {}, [Estimate(PF, 0.04)], state)
        if isinstance(outcome, list):
            return outcome[0], len(own)
        own = np.vstack([own, outcome])


def _row(kind: str, found: Sequence[tuple[Finding, int]]) -> str:
    verdicts, calls = [each.agrees for each, _ in found], [calls for _, calls in found]
    row = f"{kind}: flagged {verdicts.count(False)}, agreed {verdicts.count(True)} of {len(found)}"
    powers = [each.found.tested.powers for each, _ in found if each.agrees and each.found.tested]
    stated = {name: max(each[name] for each in powers if each) for name in (powers[0] or {} if powers else {})}
    return f"{row}; {np.mean(calls):.0f} runs" + "".join(f"; {name} up to {each:.0%}" for name, each in stated.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--truths", nargs="+", default=TRUTHS, choices=TRUTHS)
    parser.add_argument("--variables", nargs="+", type=int, default=[2, 3, 4, 6, 8], help="taken in turn")
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1001)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.trials)
    dimensions = [options.variables[seed % len(options.variables)] for seed in seeds]
    with ProcessPoolExecutor(options.jobs) as pool:
        for kind in options.truths:
            print(_row(kind, list(pool.map(checked, dimensions, [kind] * len(seeds), seeds))), flush=True)


if __name__ == "__main__":
    main()
