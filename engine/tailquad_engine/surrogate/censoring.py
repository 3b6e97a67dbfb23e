"""What each run says of a response: a value, or only bounds on it.

A value far past the limit, at a cap or on a plateau says only that the response is beyond something. One on a staircase
says that it is within its step. The regression treats them all alike.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tailquad_engine.arrays import Array, Indices, Mask
from tailquad_engine.regression.readings import Readings
from tailquad_engine.regression.trend import Features
from tailquad_engine.surrogate.staircases import Stairs

Margins = Callable[[Array], Array]
"""The limit state at each run and place, had the response given these `(runs, places)` values."""

_FAR = 3.0
"""A value is far past the limit if it is this many times as far from the usual one as failure needs."""
_FAR_SAFE = 10.0
"""The same on the safe side, in median deviations. Also past the limit of a plateau, which hides most of the way."""
_HALVINGS = 2.0 ** (2.0 ** np.arange(9, -3, -1))
_FAINT_SLOPE, _NUDGE = 1e-6, 1e-3
_SAME, _LAST_DIGITS = 1e-9, 1e-14


@dataclass(frozen=True)
class Marks:
    """How a response shows the smooth function behind it. Each is `(places, 1)`."""

    lowest: Array
    highest: Array
    """Where it is flat, as a plastic strain is at 0."""
    stairs: Stairs

    @property
    def has_plateau(self) -> bool:
        return bool(np.isfinite(self.lowest).any() or np.isfinite(self.highest).any())

    def shown(self, values: Array, rounded: bool) -> Array:
        values = self.stairs.rounded(values) if rounded else values
        if self.has_plateau:
            # A faint slope leads searches off the plateau.
            flat = np.clip(values, self.lowest, self.highest)
            return flat if rounded else flat + _FAINT_SLOPE * (self.lowest < self.highest) * (values - flat)
        return values

    def rows(self, places: Indices) -> "Marks":
        return Marks(*(each[places] for each in vars(self).values()))


def read(features: Features, values: Array, margins: Margins, first: Mask) -> tuple[Readings, Marks, Mask]:
    """Also which values are far out. `values` are `(runs, places)`, and the `first` runs are spread widely."""
    values = _without_sentinels(given := _without_repeats(values, features.values), margins)
    cut = cut_off(values, margins, first)
    is_far, stairs = cut != values, Stairs.of(values.T, np.abs(margins(values)).T)
    on_floor, on_ceiling = (_plateau(values, side, margins, stairs.exist) for side in (-1, 1))
    is_below, is_above = np.where(is_far, values < cut, on_floor), np.where(is_far, values > cut, on_ceiling)
    has_no_value = (is_below | is_above).all(axis=0)
    is_below, is_above = is_below & ~has_no_value, is_above & ~has_no_value
    lower, upper = np.where(is_far, cut, stairs.edges(values.T).mT)
    lower, upper = np.where(is_below, -np.inf, lower), np.where(is_above, np.inf, upper)
    is_constant = np.ptp(values, axis=0) == 0
    marks = Marks(
        np.where((on_floor & is_below).any(axis=0) | is_constant, values.min(axis=0), -np.inf)[:, None],
        np.where((on_ceiling & is_above).any(axis=0) | is_constant, values.max(axis=0), np.inf)[:, None],
        stairs,
    )
    flat_shares = np.mean(1.0 * (on_floor & is_below) - (on_ceiling & is_above), axis=0, where=~is_far)[:, None]
    return Readings(features, cut.T, lower.T, upper.T, _limits(cut, margins).T, flat_shares), marks, cut != given


def cut_off(values: Array, margins: Margins, first: Mask) -> Array:
    """With each value that is far past the limit drawn in to where it is only just so, and still fails.

    One or two that are far on the safe side may be freaks, and say little more than that they are safe.
    """
    own = margins(values)
    usual = first & (own.min(axis=1) > 0)
    usual = usual if usual.sum() > 2 else first
    centres = np.median(values[usual], axis=0) + 0 * values
    deviations, ordinary = values - centres, margins(centres)
    narrow, wide = (np.median(np.abs(deviations[each]), axis=0) for each in (usual, first))
    spreads = np.clip(wide, narrow, _FAR_SAFE * narrow)
    may_be_past = (own <= 0) & ((spreads > 0) | (ordinary > 0))
    least = np.abs(deviations).min(axis=0, where=deviations != 0, initial=_HALVINGS[0])

    def is_past(trial: Array) -> Mask:
        is_far = np.abs(trial) > np.where(spreads, _FAR * spreads, _FAR_SAFE * least)
        return may_be_past & is_far & (margins(centres + trial / np.where(spreads, _FAR, _FAR_SAFE)) <= 0)

    is_far_safe = (own > np.maximum(ordinary, 0)) & (np.abs(deviations) > _FAR_SAFE * spreads) & (spreads > 0)
    limits = _limits(centres, margins)
    milder, past = np.where(ordinary > 0, (centres + limits) / 2, limits), is_past(deviations)
    milder = np.where(is_far_safe.sum(axis=0) > 2, centres + np.sign(deviations) * _FAR_SAFE * spreads, milder)
    for factor in _HALVINGS if past.any() else ():
        deviations = np.where(past & is_past(deviations / factor), deviations / factor, deviations)
    return np.where(past, centres + deviations / _HALVINGS[-1], np.where(is_far_safe, milder, values))


def _without_repeats(values: Array, features: Array) -> Array:
    """An output that reads only some variables, as a section's area does, repeats wherever runs share those.

    That is no sign of a step or a plateau, so such values are set apart in their last digits.
    """
    values = values.copy()
    for own in values.T:
        levels, counts = np.unique(own, return_counts=True)
        for level in levels[counts > 1]:
            is_same = np.abs(features - features[(is_tied := own == level).argmax()]) < _SAME
            if (shared := is_same[is_tied].all(axis=0)).any() and (is_same[:, shared].all(axis=1) == is_tied).all():
                own[is_tied] *= 1 + _LAST_DIGITS * np.arange(is_tied.sum())
    return values


def _without_sentinels(values: Array, margins: Margins) -> Array:
    """A safe value that runs share, far beyond all others, is a solver's word for "plenty". It becomes a plateau."""
    for side in (-1, 1):
        is_top = (own := side * values) == own.max(axis=0)
        width = (edge := np.where(is_top, own.min(axis=0), own).max(axis=0)) - own.min(axis=0)
        drawn_in = side * (edge + _NUDGE * width) + 0 * values
        is_apart = (is_top.sum(axis=0) > 2) & (width > 0) & (own.max(axis=0) - edge > _FAR_SAFE * width)
        is_safe = (~is_top | (np.minimum(margins(values), margins(drawn_in)) > 0)).all(axis=0)
        values = np.where(is_top & is_apart & is_safe, drawn_in, values)
    return values


def _limits(values: Array, margins: Margins) -> Array:
    """The values at which the margins would be 0, to first order. One that does not move keeps its own."""
    slopes = _slopes(values, margins)
    return values - np.divide(margins(values), slopes, out=np.zeros(values.shape), where=slopes != 0)


def _slopes(values: Array, margins: Margins) -> Array:
    nudges = _NUDGE * (np.ptp(values, axis=0) + _NUDGE * np.abs(values).max(axis=0)) + 1e-100
    return (margins(values + nudges) - margins(values)) / nudges


def _plateau(values: Array, side: int, margins: Margins, has_steps: Mask) -> Mask:
    """The runs that share the least (-1) or the greatest (1) value.

    At the failing end of a staircase ties are no news, unless half the runs share it: worse steps may lie beyond.
    """
    tied = side * values == (side * values).max(axis=0)
    may_go_on = has_steps & (tied & (side * _slopes(values, margins) <= 0) & (margins(values) != 0)).any(axis=0)
    return tied & ((tied.sum(axis=0) >= np.where(may_go_on, len(values) / 2, 2)) | ((values == 0) & ~has_steps))
