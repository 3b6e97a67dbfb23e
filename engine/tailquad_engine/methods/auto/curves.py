"""A step of a curve: the levels take turns at the batch, the least precise first."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tailquad_engine.arrays import Array
from tailquad_engine.methods.auto.deciding import Decision
from tailquad_engine.methods.auto.level import Level
from tailquad_engine.methods.auto.state import Latest
from tailquad_engine.problem.ask_tell import Estimate
from tailquad_engine.problem.caveats import Caveat, Code, code_of
from tailquad_engine.questions.failure import NEGLIGIBLE

_FREQUENT = 0.5
_BETWEEN, _SAMPLES, _PEAK = 21, 1000, 3.0
_AT_A_TIME, _ALL_NOW_AND_THEN = 2, 0.1


def step(levels: list[Level], room: int) -> tuple[bool, Estimate, Array, tuple[str, ...]]:
    """Whether it is done; the estimate, which is the worst level's; the next points; and the warnings."""
    outcome = _of_the_roughest(levels, room) or _of_all(levels, room)
    for level, each in zip(levels, outcome[1].curve or (), strict=True):
        level.own.latest = Latest(pf=each.pf, cov=each.cov, interval=each.interval)
    return outcome


def _of_the_roughest(levels: list[Level], room: int) -> tuple[bool, Estimate, Array, tuple[str, ...]] | None:
    """While some are far from precise, a step looks at a few of those alone. The others keep their latest figures."""
    whole, tolerance = levels[0].whole, levels[0].settings.tolerance
    latest = [level.own.latest for level in levels if level.own.latest]
    rough = [index for index, each in enumerate(latest) if (each.cov or 0.0) > tolerance]
    rough = sorted(rough, key=lambda index: -(latest[index].cov or 0.0))[:_AT_A_TIME]
    if not rough or not whole.allowance or len(levels) <= _AT_A_TIME or whole.rng.random() < _ALL_NOW_AND_THEN:
        return None
    if not (rough := [index for index in rough if not levels[index].is_settled]):
        return None
    pairs = zip(levels, latest, strict=True)
    curve = [Estimate(each.pf, each.cov, each.interval, at=level.view.values) for level, each in pairs]
    asked, guarded = whole.pending, _guarded(levels, [each.pf for each in latest])
    for turn, index in enumerate(rough):
        share = -((len(asked) - len(whole.pending) - room) // (len(rough) - turn))
        decision, points = levels[index].turn(asked, share, index in guarded, may_end=False)
        curve[index], asked = decision.estimate, np.vstack([asked, points])
    return False, _joined(curve, len(rough)), asked[len(whole.pending) :], ()


def _of_all(levels: list[Level], room: int) -> tuple[bool, Estimate, Array, tuple[str, ...]]:
    pending = asked = levels[0].whole.pending
    decisions: dict[int, Decision] = {}
    unsettled = sum(not level.is_settled for level in levels)
    guarded = _guarded(levels, [level.standing.assessment.pf for level in levels])
    for index in sorted(range(len(levels)), key=lambda index: _urgency(levels[index])):
        left = room - (len(asked) - len(pending))
        share = min(left, -(-room // unsettled)) if unsettled else left
        # Probes wait until every level is known, so that those of the worst can serve the others.
        is_early = unsettled and levels[index].is_settled
        decisions[index], points = levels[index].turn(
            asked, 0 if is_early else share, index in guarded, may_end=not unsettled and len(asked) == len(pending)
        )
        asked = np.vstack([asked, points])
    left = sum(not each.done for each in decisions.values())
    estimate = _joined([decisions[index].estimate for index in range(len(levels))], left)
    warnings = *_warnings(list(decisions.values())), *(() if left else _peaks(levels))
    return not left, estimate, asked[len(pending) :], warnings


def _peaks(levels: list[Level]) -> Iterator[str]:
    """Between two levels, as where wind locks in at one speed. Only the formulas and the surrogate are asked."""
    levels = sorted(levels, key=lambda each: each.own.values)
    for lower, upper in itertools.pairwise(levels if len(levels[0].own.values) == 1 else ()):
        points, ratios = upper.standing.density.draw(_SAMPLES, upper.whole.rng)
        values = np.linspace(lower.own.values[0], upper.own.values[0], _BETWEEN)
        views = (upper.view.variation.view((each,)) for each in values.tolist())
        failing = np.array([upper.fitted.expected_margin(view(points)) <= 0 for view in views])
        ends = max(*(failing[[0, -1]] @ ratios / _SAMPLES), *(each.standing.assessment.pf for each in (lower, upper)))
        if (pfs := failing @ ratios / _SAMPLES * (failing.sum(axis=1) > 2)).max() > _PEAK * max(ends, NEGLIGIBLE):
            yield Caveat(
                "coarse_curve",
                f"pf seems to peak near {values[pfs.argmax()]:.3g}, between two levels. The crossings, the fragility "
                "and the annual rate leave that out. Add levels there.",
            )
            return


def _joined(curve: list[Estimate], levels_left: int) -> Estimate:
    to_go = (max(each.runs_to_go or 0 for each in curve) + levels_left) * bool(levels_left)
    criterion = max((each.criterion for each in curve if each.criterion is not None), default=None)
    worst, threshold = max(curve, key=lambda each: each.pf), max(each.threshold or 0.0 for each in curve)
    return replace(worst, curve=tuple(curve), runs_to_go=to_go, criterion=criterion, threshold=threshold)


def _warnings(decisions: list[Decision]) -> tuple[str, ...]:
    """Each in the words of the worst level that has it. It is no surprise that a low level never fails."""
    found: dict[Code, list[str]] = {}
    for decision in sorted(decisions, key=lambda each: each.estimate.pf):
        for code, text in {code_of(each): each for each in decision.warnings}.items():
            found.setdefault(code, []).append(text)
    if "unanswered_level" in found and "unanswered_runs" in found:
        text = "Some runs gave no answer. If that means failure, pf is 1 where no other run did. Read their logs."
        found["unanswered_runs"] = [Caveat("unanswered_runs", text)] * len(decisions)
    return tuple(
        texts[-1] if len(texts) == len(decisions) else Caveat(code, f"At {len(texts)} of the levels: {texts[-1]}")
        for code, texts in found.items()
        if code != "no_failure_found" or len(texts) == len(decisions)
    )


def _urgency(level: Level) -> tuple[bool, float]:
    """Among those that are precise enough, the worst comes first: a run that is safe there is safe at the others."""
    standing = level.standing
    if level.is_settled:
        return True, -standing.assessment.pf
    return False, -min(standing.assessment.surrogate_cov, 1e9) / standing.tolerance


def _guarded(levels: list[Level], pfs: list[float]) -> set[int]:
    """All, unless only the formulas read the parameters. The levels at the two ends then stand for those between."""
    problem, variation = levels[0].whole.problem, levels[0].view.variation
    if variation.dependent or set(variation.columns) & set(problem.read_by_model):
        return set(range(len(levels)))
    order = sorted(range(len(levels)), key=lambda index: pfs[index])
    rare = [index for index in order if pfs[index] < _FREQUENT]
    return {
        *order[:1],
        *rare[-1:],
        *[index for index in order if pfs[index] >= NEGLIGIBLE][:1],
    }
