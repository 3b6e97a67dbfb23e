"""The runs that are expected to settle the most doubt, as a batch and given those still pending.

The gain is exact IPMR. It depends only on the share of each point's variance that a set of runs explains, so
a batch is built greedily with rank-one updates, and pending runs simply come first.
"""

import math

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, Score, repeats_a_run, squared_norms
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.integrators.lookahead import misclassification_reduction
from tailquad_engine.integrators.sequential import UncertainPoints
from tailquad_engine.problem.ask_tell import StepInput
from tailquad_engine.surrogate.pieces import CERTAIN, Piece
from tailquad_engine.surrogate.system import SystemSurrogate

_NODES, _CANDIDATES = 250, 80
_LEVELS = np.linspace(0, 1, 65)
"""Values of the root of the unexplained share, at which the gain is tabulated for each node."""
_LINEAR_SHARE = 0.1
_MOST_SPREAD = 1.5
"""A candidate lies up to this many times as far from its region's centre as the node that it came from."""


class _Lookahead:
    """One piece's posterior over the nodes and the candidates, as runs are imagined."""

    def __init__(self, piece: Piece, points: Array, weights: Array, distances: Array) -> None:
        """`points` start with the nodes, which `weights` and `distances` are for."""
        self._nodes, self._showing = np.flatnonzero((distances < CERTAIN) & (weights > 0)), piece.showing(points)
        # In units of each point's own standard deviation, noise included.
        self._covariance = piece.correlation(points)
        self._noise = np.maximum(1 - self._covariance.diagonal(), 1e-6)
        explained = np.clip(1 - _LEVELS**2, 1e-12, 1.0)
        exact = misclassification_reduction(distances[self._nodes, None], explained)
        # Exact IPMR is next to nothing until a run explains most of a node's variance. The second term lets a
        # piece that can be seen only far from the nodes be learnt there.
        linear = _LINEAR_SHARE * special.ndtr(-distances[self._nodes, None]) * explained
        self._table = weights[self._nodes, None] * (exact + linear)
        self._pull = weights[self._nodes] * np.exp(-0.5 * distances[self._nodes] ** 2) / math.sqrt(2 * math.pi)

    def gains(self) -> Array:
        """For each point: its IPMR plus the fall in the standard deviation of pf, if the piece will show there."""
        own = np.maximum(self._covariance.diagonal(), 0.0)
        left = (own + self._noise)[self._nodes, None]
        rows = self._covariance[self._nodes]
        after = left - rows**2 / (own + self._noise)
        cross = self._pull @ rows
        total = max(cross[self._nodes] @ self._pull, 1e-300)
        direct = np.sqrt(total) - np.sqrt(np.maximum(total - cross**2 / (own + self._noise), 0))
        showing = self._showing * (self._showing / self._showing.max(initial=1e-300)) ** 3
        return showing * (self._gain_at(after) - self._gain_at(left) + direct)

    def variance_of_pf(self) -> float:
        """To first order in the piece's error."""
        return max(float(self._pull @ self._covariance[np.ix_(self._nodes, self._nodes)] @ self._pull), 0.0)

    def imagine(self, index: int) -> None:
        column = self._covariance[index].copy()
        share = self._showing[index] / (max(column[index], 0.0) + self._noise[index])
        self._covariance -= np.outer(column, share * column)

    def _gain_at(self, unexplained: Array) -> Array:
        position = np.sqrt(np.clip(unexplained, 0.0, 1 - 1e-9)) * (len(_LEVELS) - 1)
        cell = position.astype(np.intp)
        position -= cell
        cell += len(_LEVELS) * np.arange(len(self._nodes))[:, None]
        low = self._table.take(cell)
        return (low + position * (self._table.take(cell + 1) - low)).sum(axis=0)


def choose_runs(
    surrogate: SystemSurrogate,
    uncertain: UncertainPoints,
    centres: Array,
    given: StepInput,
    avoid: Score,
    count: int,
    enough: float,
) -> Array:
    """Up to `count` points. There are fewer if those should shrink the error of pf by the factor `enough`."""
    tried, pending, rng = given.observations.points, given.pending, given.rng
    nodes = uncertain.thinned(_NODES, rng)
    if not count or not len(nodes):
        return tried[:0]
    candidates = np.clip(_candidates(nodes.points, centres, given, count), -REACH, REACH)
    points = np.vstack([nodes.points, pending, candidates])
    lookaheads = [
        _Lookahead(piece, points, weights, distances) for piece, weights, distances in surrogate.stakes(nodes)
    ]
    usable = np.exp(avoid(points) + repeats_a_run(points, np.vstack([tried, pending])))
    usable[: len(nodes) + len(pending)] = 0.0
    chosen: list[int] = []
    unimagined = list(range(len(nodes), len(nodes) + len(pending)))
    goal = enough**2 * sum(lookahead.variance_of_pf() for lookahead in lookaheads)
    for picked in range(count):
        for lookahead in lookaheads:
            for index in unimagined:
                lookahead.imagine(index)
        if picked and sum(lookahead.variance_of_pf() for lookahead in lookaheads) < goal:
            break
        gains = sum((lookahead.gains() for lookahead in lookaheads), np.zeros(len(points)))
        best = int((gains * usable).argmax())
        if not gains[best] * usable[best] > 0:
            break
        usable[squared_norms(points - points[best]) < 1e-4] = 0.0
        chosen.append(best)
        unimagined = [best]
    return points[chosen]


def _candidates(nodes: Array, centres: Array, given: StepInput, count: int) -> Array:
    """The nodes themselves, nodes drawn in or spread out, and points on the way to the runs that came out worst.

    A response that has shown itself in few runs, as past a plateau, can be learnt only near those.
    """
    rng, runs, size = given.rng, given.observations, _CANDIDATES + 2 * count
    some = nodes[rng.integers(len(nodes), size=size)]
    nearest = centres[(some @ centres.T - 0.5 * squared_norms(centres)).argmax(axis=1)]
    worst = runs.points[np.argsort(given.problem.system.margin(runs.values))[:count]]
    worst = rng.choice(worst, size // 2) if len(worst) else worst
    beside = rng.uniform(0.5, 1, (len(worst), 1)) * worst + rng.standard_normal(worst.shape)
    spread = nearest + rng.uniform(0, _MOST_SPREAD, (size, 1)) * (some - nearest)
    return np.vstack([nodes[: 2 * _CANDIDATES], spread, beside])
