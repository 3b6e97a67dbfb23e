"""`verify`: `auto` goes on from a study that has ended, whichever method ran it, and takes only new runs as evidence.

It makes its own trials, and a closer search for hidden regions. What those measure is then set beside the claim.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from tailquad_engine.arrays import Array, keys_of
from tailquad_engine.checks.hindsight import memory_in, rows_to_fit
from tailquad_engine.checks.power import FOLLOWED_UP, SHOWN_IN
from tailquad_engine.checks.predictions import Predictions
from tailquad_engine.checks.trials import Outcome, surely_above
from tailquad_engine.cores import using_cores
from tailquad_engine.methods.auto import loop
from tailquad_engine.methods.auto.settings import AutoSettings
from tailquad_engine.methods.auto.state import AutoState, LevelState, ParametricState
from tailquad_engine.problem.ask_tell import Estimate, Observations, Problem, Step, StepInput, StoredState, Stream
from tailquad_engine.problem.caveats import code_of
from tailquad_engine.problem.state import MethodState
from tailquad_engine.questions.failure import NEGLIGIBLE

FACTOR, ENOUGH_POWER = 2.0, 0.75 * FOLLOWED_UP
"""To agree, a check must rule out this factor, and have this chance to find a hidden region of each kind."""
_MATTERS = 1.15
"""A smaller factor is no disagreement."""
_SURELY = 1.45
"""How much farther than its 95% interval the 99% one of nine trials reaches."""
_TOLERANCE, _ROUND, _MOST_ROUNDS = 0.15, 12, 25
_LATEST = 300
"""Of its own runs, those that are fitted."""
_NO_MORE = 10**6


class _Settings(AutoSettings):
    halvings: int = 0
    """Of the gaps and of the variance of pf, when there are runs to spare."""

    @property
    def widest_gap(self) -> float:
        return 0.95 * SHOWN_IN / 2**self.halvings

    @property
    def worth_a_probe(self) -> float | None:
        return 0.005


class CheckState(MethodState):
    VERSION = 2

    budget: int
    spends_all: bool
    """Otherwise it ends as soon as it can tell."""
    auto: StoredState = Field({})
    halvings: int = 0
    far_runs: list[int] = Field([])
    """By their keys."""

    @classmethod
    def upgraded(cls, fields: StoredState, version: int) -> StoredState:
        """The runs that an earlier release made for it were predicted in another way, so they only teach."""
        return {name: fields[name] for name in ("budget", "spends_all")}


@dataclass(frozen=True)
class Finding:
    """At one level."""

    claim: Estimate
    found: Estimate
    agrees: bool | None
    factor: float | None
    """In the known regions, the claim is not off by more than this."""


def check_step(
    problem: Problem, runs: Observations, own: int, memory: StoredState, claims: Sequence[Estimate], state: CheckState
) -> Array | list[Finding]:
    """The next runs, or a finding for each claim. The last `own` of the `runs` are the check's. Adds to `state`.

    `memory` is the study's last state.
    """
    earlier, left = len(runs) - own, max(state.budget - own, 0)
    rng = problem.random(Stream.VERIFICATION, earlier)
    rows = np.r_[
        rows_to_fit(problem, runs.only(np.arange(earlier)), memory, rng), np.arange(earlier, len(runs))[-_LATEST:]
    ]
    runs = replace(runs, is_evidence=np.arange(len(runs)) >= earlier).with_rows(rows)
    problem = _checked(problem, claims, int(rng.integers(2**62)))
    state.auto = state.auto or _first_state(problem, memory)
    while True:
        outcome = _step(problem, runs, state, own, left)
        is_done, found = outcome.status == "converged", outcome.estimate
        is_contradicted = "contradicted" in map(code_of, outcome.warnings)
        pairs = zip(claims, (found.curve or [found]) if found else [Estimate(0.0)] * len(claims), strict=True)
        predictions = Predictions.model_validate(outcome.state.get("shared", outcome.state)["predictions"])
        findings = [_judged(*pair, predictions.outcomes, is_done, is_contradicted) for pair in pairs]
        verdicts = {each.agrees for each in findings}
        is_as_good_as_it_gets = is_done and all(each.factor and each.factor < FACTOR for each in findings)
        if not left or (not state.spends_all and (False in verdicts or is_as_good_as_it_gets)):
            return findings
        if not is_done:
            break
        state.halvings += 1
    state.far_runs += [key for key, each in predictions.awaited.items() if each.role in ("probe", "stencil")]
    state.auto = outcome.state
    return outcome.points[:left] if len(outcome.points) else findings


def _step(problem: Problem, runs: Observations, state: CheckState, own: int, left: int) -> Step:
    size = min(max(_ROUND, math.ceil(state.budget / _MOST_ROUNDS)), max(left, 1), 256)
    tolerance = _TOLERANCE / 2 ** (state.halvings / 2)
    settings = _Settings(name="auto", batch_size=size, tolerance=tolerance, halvings=state.halvings)
    given = StepInput(problem, runs, runs.points[:0], state.auto, problem.random(Stream.STEP, own), left)
    with using_cores(1):
        return loop.step(settings, given)


def _checked(problem: Problem, claims: Sequence[Estimate], seed: int) -> Problem:
    """With draws of its own. A design is checked as a curve of one level."""
    variation = problem.variation and replace(
        problem.variation, levels=np.array([each.at for each in claims]), goal=None
    )
    return replace(problem, seed=seed, target_pf=None, variation=variation)


def _first_state(problem: Problem, memory: StoredState) -> StoredState:
    """It spends no runs on where the model gives no answer, which the study has sized."""
    state = AutoState(memory=memory_in(memory), runs_on_silence=_NO_MORE)
    if problem.variation is None or problem.variation.levels is None:
        return state.stored()
    levels = [LevelState(values=each, runs_on_silence=_NO_MORE) for each in problem.variation.levels.tolist()]
    return ParametricState(shared=state, levels=levels).stored()


def _judged(
    claim: Estimate, found: Estimate, trials: Sequence[Outcome], is_done: bool, is_contradicted: bool
) -> Finding:
    tested, claimed = found.tested, max(claim.pf, NEGLIGIBLE)
    if tested is None or found.interval is None:
        return Finding(claim, found, None, None)
    slack = max(_MATTERS, 1 + 2.576 * (claim.cov or 0.0))
    own = [each for each in trials if each.at == list(claim.at or ())]
    is_low = found.pf > _MATTERS * slack * claimed and surely_above(own, 2 * FACTOR * slack * claimed) > slack * claimed
    if is_done and found.interval[1] <= NEGLIGIBLE:
        least = most = NEGLIGIBLE
    elif tested.ratio is not None and 1 / FACTOR < tested.ratio < FACTOR and found.interval[0] > 0:
        least, most = (max(found.pf * (end / found.pf) ** _SURELY, NEGLIGIBLE) for end in found.interval)
    else:
        # Trials that miss by so much are cut off, and size nothing.
        return Finding(claim, found, False if is_low else None, None)
    factor = max(min(most, 1.0) / claimed, claimed / least)
    if is_low or least > claimed * slack or most < claimed / slack:
        return Finding(claim, found, False, factor)
    is_searched = min((tested.powers or {"": 0.0}).values()) >= ENOUGH_POWER and not tested.surprises
    return Finding(claim, found, (factor < FACTOR and is_searched and not is_contradicted) or None, factor)


def keys_to_ignore(state: CheckState, findings: Sequence[Finding], points: Array) -> list[int]:
    """Far runs that found nothing would only distort a later fit."""
    is_fruitless = all(each.agrees is not False for each in findings)
    return sorted(set(state.far_runs) & set(keys_of(points))) * is_fruitless
