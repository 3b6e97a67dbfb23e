"""Runs that fail all at once: the solver finds no equilibrium, or the response jumps across its limit.

Mostly that happens when the response reaches some level, just past the worst run that held. The response's own model
then says where, and little more than the level has to be learnt. Otherwise the boundary is learnt from signs alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from tailquad_engine.arrays import Array, Mask
from tailquad_engine.regression.classifier import Classifier, fit_classifier, fit_offset
from tailquad_engine.regression.gaussian_process import GaussianProcess
from tailquad_engine.surrogate.coordinates import Coordinates
from tailquad_engine.surrogate.formula_pieces import FormulaPiece
from tailquad_engine.surrogate.learning import Runs
from tailquad_engine.surrogate.pieces import View
from tailquad_engine.surrogate.staircases import Staircase

_NEAREST = 3


def jumped(runs: Runs) -> Mask:
    """The runs that failed, if margins pile up on either side of a wide gap across 0."""
    medians = runs.inputs.values_at(0 * runs.physical, runs.formulation.variables)
    margins = np.maximum(np.nan_to_num(runs.formulation.margins(medians, runs.values)).min(axis=1), -runs.unit)
    safe, failed = np.sort(margins[margins > 0])[:_NEAREST], np.sort(margins[margins <= 0])[-_NEAREST:]
    is_jump = (
        len(safe) == _NEAREST
        and len(failed) > 1
        and safe[0] - failed[-1] > max(_NEAREST * (np.ptp(safe) + np.ptp(failed)), runs.unit / _NEAREST)
        and (runs.margins[margins <= 0].min(axis=1) <= 0).all()
        and not any(Staircase.of(each[:, runs.critical[0] % each.shape[1]], np.abs(margins)) for each in runs.values)
    )
    return (margins <= 0) & is_jump


def is_unforeseen(piece: FormulaPiece, runs: Runs, jumps: Mask) -> bool:
    """A gap can be chance, or lie between the levels of a curve. Then the runs that held predict the others."""
    misses = piece.unit * piece.mean(runs.points[jumps]) - runs.margins[jumps].min(axis=1) if jumps.any() else [0.0]
    return bool(np.median(misses) > runs.unit / _NEAREST / 2)


@dataclass(frozen=True)
class Gate:
    """The boundary between the runs that held and those that collapsed: a process, on top of a margin if that helps."""

    process: GaussianProcess
    coordinates: Coordinates
    in_logs: bool
    margin: FormulaPiece | None = None
    view: View | None = None
    is_sign_only = True

    @classmethod
    def of(cls, coordinates: Coordinates, points: Array, held: Mask, margins: Sequence[FormulaPiece] = ()) -> Self:
        """The one under which these outcomes are likeliest."""
        features = coordinates.features(coordinates.inputs.correlate(points))
        fits: list[tuple[Classifier, bool, FormulaPiece | None]] = [
            (fit_classifier(features.logs if in_logs else features.values, held), in_logs, None)
            for in_logs in (False, True)
        ]
        for margin in (replace(each, at_medians=True) for each in margins):
            margin = replace(margin, level=float(margin.mean(points[held]).min()))
            fits.append((fit_offset(features.logs, held, *margin.predict(points)), True, margin))
        best, in_logs, chosen = max(fits, key=lambda each: each[0].log_chance)
        return cls(best.process, coordinates, in_logs, chosen)

    @property
    def source(self) -> object:
        return self.process

    def mean(self, points: Array, rounded: bool = False) -> Array:
        return self.process.mean(self._features(points)) + (self.margin.mean(points, rounded) if self.margin else 0.0)

    def predict(self, points: Array) -> tuple[Array, Array]:
        (mean, std), (margin, doubt) = self._parts(points)
        return mean + margin, np.hypot(std, doubt)

    def correlation(self, points: Array) -> Array:
        (_, std), (_, doubt) = self._parts(points)
        covariance = self.process.covariance(own := self._features(points), own)
        if self.margin:
            covariance += self.margin.correlation(points) * np.outer(doubt, doubt)
        return np.clip(covariance / np.outer(stds := np.hypot(std, doubt), stds), -1.0, 1.0)

    def showing(self, points: Array) -> Array:
        """An even chance tells the most: 2 / pi."""
        chance = special.ndtr(np.divide(*self.predict(points)))
        return 8 / np.pi * chance * (1 - chance)

    def seen_in(self, view: View) -> Self:
        return replace(self, view=view, margin=self.margin and self.margin.seen_in(view))

    def _parts(self, points: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        mean, std = self.process.predict(self._features(points))
        return (mean, std), self.margin.predict(points) if self.margin else (0 * mean, 0 * std)

    def _features(self, points: Array) -> Array:
        scores = self.coordinates.inputs.correlate(self.view(points) if self.view else points)
        features = self.coordinates.features(scores)
        return features.logs if self.in_logs else features.values
