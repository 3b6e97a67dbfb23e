"""Trials: runs drawn at random where the surrogate says that failure begins, and predicted before they are learnt from.

Let z be the normal score of the surrogate's margin, so that pf is Phi(z0). A trial whose margin comes out d higher on
that scale says that its part of pf is Phi(z0 - d) / Phi(z0) times as large. The mean of such ratios corrects pf, and
their scatter is its error. This is line sampling with one run on each line, and it does not rest on the kernel.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from tailquad_engine.arrays import Array
from tailquad_engine.integrators.adaptive import SAMPLES, Mixture
from tailquad_engine.integrators.scale import scores_of
from tailquad_engine.problem.state import StatePart
from tailquad_engine.problem.system import System
from tailquad_engine.surrogate.system import SystemSurrogate

_RUNGS = np.linspace(-0.7, 0.7, 29)
"""Shifts of z at which the margin is noted. A trial that misses by more counts as the last of them."""
_UNEVEN = 8.0
"""If the margin rises so much more on one stretch than on another, it has steps, and only signs count."""
_RECENCIES = (1, 3, 8)
"""A trial's weight grows as a power of the runs that its prediction had: the one of these that tells the most."""
_STALE = 0.5
"""A trial says little of a pf whose logarithm has since moved by this much."""
_MUCH_SAFER, _LATEST = 1 / 3, (9, 18, 36)


class Trial(StatePart):
    """What was foreseen of one."""

    pf: float
    """Of the surrogate's mean."""
    offset: float
    """z - z0, so it is expected to fail if this is not positive."""
    stake: float
    """The share of pf that hangs on its sign: the density of z over that of its draw."""
    ladder: list[float]
    """The margin at each rung. Empty where a run's value does not tell how far the limit state is."""
    units: list[float]
    """Of each limit state's margin."""
    may_jump: bool

    def margin(self, system: System, values: Array) -> float:
        """The system's, from a run's limit states."""
        scaled = values.copy()
        scaled[system.members] /= self.units
        return float(system.margin(scaled))

    def ratio(self, margin: float, fails: bool) -> float:
        """`margin` is the system's in `units`, and NaN for a collapse."""
        if not self.ladder or math.isnan(margin) or (self.may_jump and margin < self.ladder[0]):
            return min(1 + (float(fails) - (self.offset <= 0)) * self.stake, self._ratio_at(_RUNGS[0]))
        slack = 1e-9 * (self.ladder[-1] - self.ladder[0])
        return self._ratio_at(np.interp([margin - slack, margin + slack], self.ladder, _RUNGS).mean() - self.offset)

    def _ratio_at(self, shift: float) -> float:
        return float(special.ndtr(special.ndtri(self.pf) - shift) / self.pf)


class Outcome(StatePart):
    ratio: float
    pf: float
    runs: int
    """That the surrogate had."""
    at: list[float]
    """The values of the parameters, if there are any."""


def draw_trials(
    surrogate: SystemSurrogate, density: Mixture, flipped: bool, count: int, spread: float, rng: np.random.Generator
) -> tuple[Array, list[Trial]]:
    """They lie to either side of the limit state, by about as much as would change pf by the share `spread`."""
    points, ratios = density.draw(2 * SAMPLES, rng)
    values = [piece.mean(points, rounded=True) for piece in surrogate.pieces]
    margins = surrogate.margin(values)
    order = np.lexsort([surrogate.expected_margin(points) if len(set(margins)) < len(margins) else margins, margins])
    if not 0 < (failing := int((margins <= 0).sum())) < len(points):
        return points[:0], []
    scores, offsets = scores_of(ratios[order], flipped), np.empty(len(points))
    offsets[order], pf = scores - (start := scores[failing - 1]), float(special.ndtr(start))
    scale = min(spread * pf / stats.norm.pdf(start), _RUNGS[-1]) / 2
    log_stakes = stats.norm.logpdf(start + offsets) - stats.logistic.logpdf(offsets, scale=scale) - math.log(pf)
    chances = np.cumsum(ratios * np.exp(-np.maximum(log_stakes, -30.0)) * (np.abs(offsets) < _RUNGS[-1]))
    # The samples are in the order of their regions, so even steps give each region its share.
    chosen = np.unique(np.searchsorted(chances, chances[-1] * (np.arange(count) + rng.random()) / count))
    ladder = np.interp(start + _RUNGS, scores, margins[order])
    rises = np.diff(np.interp(start + max(3 * scale, 0.08) * np.arange(-2, 3), scores, margins[order]))
    gates = [own for own, piece in zip(values, surrogate.pieces, strict=True) if piece.is_sign_only]
    has_value = (np.min([margins + 1, *gates], axis=0) > margins) & (_UNEVEN * rises.min() > rises.max())
    units = [each.formula.unit for each in surrogate.limit_states if each.formula]
    return points[chosen], [
        Trial(
            pf=pf,
            offset=offsets[row],
            stake=math.exp(log_stakes[row]),
            ladder=ladder.tolist() * bool(has_value[row]),
            units=units,
            may_jump=bool(gates),
        )
        for row in chosen
    ]


def ordinary_trials(surrogate: SystemSurrogate, points: Array, pf: float) -> list[Trial]:
    """Where failure is all but sure, pf lies everywhere. So these are at `points` from the inputs' own distribution."""
    offsets = np.sign(surrogate.margin([piece.mean(points, rounded=True) for piece in surrogate.pieces])).tolist()
    units, pf = [each.formula.unit for each in surrogate.limit_states if each.formula], min(pf, 1 - 1e-9)
    return [Trial(pf=pf, offset=each, stake=1 / pf, ladder=[], units=units, may_jump=False) for each in offsets]


def surely_above(outcomes: Sequence[Outcome], most: float) -> float:
    """What pf exceeds with 99% confidence, by the latest trials, even if the surrogate moved between them.

    Each counts for at most `most`, and one that came out much safer than it was predicted to counts for nothing.
    """
    terms = np.array([min(each.pf * each.ratio, most) * (each.ratio > _MUCH_SAFER) for each in outcomes])
    latest = [terms[-count:] for count in _LATEST if len(terms) >= count]
    errors = [special.stdtrit(len(each) - 1, 0.99) * each.std(ddof=1) / len(each) ** 0.5 for each in latest]
    return max((float(each.mean() - error) for each, error in zip(latest, errors, strict=True)), default=0.0)


@dataclass(frozen=True)
class Measurement:
    """What some trials say of a surrogate's pf."""

    ratio: float = 1.0
    scatter: float = 0.0
    """Of one trial's ratio."""
    trials: float = 0.0
    """How many they are worth."""
    reach: float = math.inf
    """Half the 95% interval of the logarithm of pf."""

    @classmethod
    def of(cls, outcomes: Sequence[Outcome], kinship: Array, pf: float, unseen: float) -> "Measurement":
        """`kinship` is 1 for a trial of this very pf, and less for one at other values of the parameters.

        A few trials can all pass by luck, so they allow for one more, which misses by the share `unseen`.
        """
        ratios, pfs, runs = np.reshape([(each.ratio, each.pf, each.runs) for each in outcomes], (-1, 3)).T
        pf = min(max(pf, 1e-300), 1 - 1e-9)
        moves = np.log(pfs / pf) * (kinship == 1)
        apart = np.where(kinship == 1, moves / _STALE, special.ndtri(pfs) - special.ndtri(pf))
        kinship = kinship * np.exp(-(apart**2) / 2)
        powers = _RECENCIES * bool(kinship.sum() > 1)
        found = [cls._weighed(ratios, moves, kinship, runs**power, unseen) for power in powers]
        return min(found, key=lambda each: each.reach, default=cls())

    @classmethod
    def _weighed(cls, ratios: Array, moves: Array, kinship: Array, recency: Array, unseen: float) -> "Measurement":
        """`moves` are the logarithms of the pf that each trial tried, over the present one.

        A move since then may be what the trials taught, or a whim of the fit. The interval holds both readings.
        """
        weights = kinship * recency / (kinship @ recency)
        ratio, move, trials = float(weights @ ratios), float(weights @ moves), 1 / float(weights @ weights)
        if trials <= 2 or ratio <= 0:
            return cls()
        scatter = math.sqrt((trials * weights @ (ratios - ratio) ** 2 + unseen**2) / (trials - 1))
        worth = float(kinship @ recency / (weights @ recency))
        reach = special.stdtrit(trials - 1, 0.975) * scatter / ratio / math.sqrt(worth)
        return cls(ratio * math.exp(move / 2), scatter, worth, max(reach, abs(move)))
