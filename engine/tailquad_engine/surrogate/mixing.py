"""Which forms of a response are kept, and how much each counts.

The weights follow how well each predicts a run from all the others, near the limit state: pseudo-BMA.
They rest on a mean over the runs and not on a sum, so they move smoothly however many runs there are.
"""

from typing import NamedTuple

import numpy as np

from tailquad_engine.arrays import Array, Mask
from tailquad_engine.regression.fitting import Fit
from tailquad_engine.surrogate.forms import Form

_SHARPNESS = 6.0
"""The weights are as sharp as so many new runs would make them."""
_LEAST_WEIGHT = 0.15
"""As a share of the greatest. A lighter form is not worth its time in predictions."""
_TAILS = 4.0


class Found(NamedTuple):
    form: Form
    fit: Fit
    weight: float = 0.0


def weighed(found: list[Found]) -> list[Found]:
    """The heaviest first. Two are kept of the heaviest's sort, smooth or in pieces, and one of the other sort."""
    found = list({_kind(each): each for each in sorted(found, key=lambda each: each.fit.evidence.mean())}.values())
    nearness = np.max([np.maximum(each.fit.data.nearness, _is_misplaced(each.fit)) for each in found], axis=0)
    # Leaving a run out does not undo its part in choosing a shape or a piece, so those are charged as Akaike would.
    freedom = [each.fit.residuals.freedom + 2 * (each.fit.trend.pieces - 1) for each in found]
    scores = np.array([np.average(_log_densities(each.fit), weights=nearness) for each in found])
    # A fit whose passes went astray can still predict left-out runs well, but its evidence falls far behind.
    evidence, runs = np.array([each.fit.evidence.mean() for each in found]), nearness.shape[1]
    scores -= (freedom + np.maximum(evidence.max() - evidence - runs, 0.0)) / runs
    order = np.argsort(-scores, kind="stable")
    is_smooth = np.array([found[index].fit.trend.pieces == 1 for index in order])
    is_alike = is_smooth == is_smooth[0]
    kept = order[np.where(is_alike, np.cumsum(is_alike) <= 2, np.cumsum(~is_alike) <= 1)]
    weights = np.exp(_SHARPNESS * (scores[kept] - scores.max()))
    weights *= weights >= _LEAST_WEIGHT
    return [found[index]._replace(weight=weight / weights.sum()) for index, weight in zip(kept, weights, strict=True)]


def _is_misplaced(fit: Fit) -> Mask:
    """The runs that the others put on the wrong side of the limit state, however far from it they are."""
    targets = fit.bends[0].rows(0)(fit.data.map(fit.data.readings.targets)[0])[0]
    return (fit.bends[1][0] > targets) != (fit.bends[1][0] - fit.misses[0] > targets)


def _kind(found: Found) -> tuple[object, ...]:
    """Two forms of one kind are much the same fit, and only the likelier counts."""
    form, fit, _ = found
    pieces = fit.trend.joint * (fit.trend.pieces - 1)
    return form.reciprocal, form.ordered, len(fit.residuals.settings), pieces


def _log_densities(fit: Fit) -> Array:
    """In the output's own units, and with Student's tails, so that no one run decides."""
    (misses, variances), is_censored = fit.misses, fit.data.readings.is_censored
    squares = np.where(is_censored, -2 * fit.log_chances, misses**2 / variances)
    heights = fit.data.log_slopes + fit.bends[0].rows(0)(fit.data.values)[1] - np.log(variances) / 2
    return heights * ~is_censored - (_TAILS + 1) / 2 * np.log1p(squares / _TAILS)
