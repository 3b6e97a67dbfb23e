"""From the runs to the models of the responses that one limit state uses, at any of their places."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailquad_engine.arrays import Array, Indices, Mask
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.problem.formulations import Formulation
from tailquad_engine.regression.posterior import Posterior
from tailquad_engine.regression.readings import Readings
from tailquad_engine.surrogate.blending import Blend, RoughField
from tailquad_engine.surrogate.censoring import Margins, Marks, read
from tailquad_engine.surrogate.coordinates import Coordinates
from tailquad_engine.surrogate.forms import Form, starts_after
from tailquad_engine.surrogate.mixing import Found
from tailquad_engine.surrogate.responses import Member, ResponseModel
from tailquad_engine.surrogate.searching import Search

_FIRST_RUNS = 8
"""Beyond one for each variable."""
_CRITICAL_PLACES = 4


@dataclass(frozen=True)
class Runs:
    """Those that gave a limit state's responses."""

    formulation: Formulation
    inputs: Inputs
    points: Array
    values: Sequence[Array]
    """For each response, `(runs, places)`."""

    @cached_property
    def scores(self) -> Array:
        return self.inputs.correlate(self.points)

    @cached_property
    def physical(self) -> Array:
        return self.inputs.values(self.points, self.formulation.variables)

    @cached_property
    def margins(self) -> Array:
        """`(runs, places)`."""
        return np.nan_to_num(self.formulation.margins(self.physical, self.values))

    @cached_property
    def first(self) -> Mask:
        return np.arange(len(self.points)) < self.inputs.dimension + _FIRST_RUNS

    @cached_property
    def unit(self) -> float:
        """A usual margin."""
        return float(np.quantile(np.abs(self.margins.min(axis=1)[self.first]), 1 / 3)) or 1.0

    @cached_property
    def critical(self) -> Indices:
        """The places that governed in the runs nearest to the limit state."""
        nearest_first = self.margins.argmin(axis=1)[np.argsort(np.abs(self.margins.min(axis=1)))]
        return np.array(list(dict.fromkeys(nearest_first.tolist()))[:_CRITICAL_PLACES])

    @cached_property
    def coordinates(self) -> list[Coordinates]:
        return [Coordinates(self.inputs, each.variables) for each in self.formulation.responses]

    def only(self, rows: Mask) -> "Runs":
        return (
            self if rows.all() else replace(self, points=self.points[rows], values=[each[rows] for each in self.values])
        )

    def at(self, place: int) -> "Runs":
        return replace(self, values=self._at(np.array([place])))

    def read(self, response: int, places: Indices) -> tuple[Readings, Marks, Mask]:
        features = self.coordinates[response].features(self.scores)
        return read(features, self._at(places)[response], self._margins_by(response, places), self.first)

    def _at(self, places: Indices) -> list[Array]:
        return [each[:, places] if each.shape[1] > 1 else each for each in self.values]

    def _margins_by(self, response: int, places: Indices) -> Margins:
        given = self._at(places)

        def margins(values: Array) -> Array:
            responses = [*given[:response], values, *given[response + 1 :]]
            found = np.nan_to_num(self.formulation.margins(self.physical, responses))
            return found if values.shape[1] > 1 else found.min(axis=1, keepdims=True)

        return margins


@dataclass(frozen=True)
class Learnt:
    """The forms of each response. A field's are found at its critical places, and then fitted at any others."""

    runs: Runs
    ranked: Sequence[Sequence[Found]]
    marks: Sequence[Marks]
    is_far: Mask
    """The runs that gave a value far out, unless all did."""

    @classmethod
    def of(cls, runs: Runs, earlier: Sequence[list[Form]], rng: np.random.Generator) -> "Learnt":
        ranked, marks, is_far = [], [], np.zeros(len(runs.points), dtype=bool)
        is_safe = runs.margins[:, runs.critical].min(axis=1) > 0
        for index, forms in enumerate(earlier):
            readings, own_marks, far = runs.read(index, runs.critical)
            worse = 1 if np.mean((readings.values < readings.targets)[0] == is_safe) >= 0.5 else -1
            is_field = runs.values[index].shape[1] > 1
            places = runs.critical if is_field else np.zeros(1, dtype=int)
            ranked.append(Search(readings, runs.coordinates[index], places, is_field, worse, rng).ranked(forms))
            marks.append(own_marks)
            is_far |= far.any(axis=1)
        return cls(runs, ranked, marks, is_far & ~is_far.all())

    @property
    def is_outlying(self) -> Mask:
        """The runs that the heaviest form of some response has given up."""
        return np.any([self.is_far & False, *(each[0].fit.is_outlying.all(axis=0) for each in self.ranked)], axis=0)

    def at(self, places: Indices) -> list[ResponseModel]:
        """The forms keep where each place's fit ended, for the next."""
        return [self._model(index, places) for index in range(len(self.ranked))]

    def roughly(self, places: Indices | slice) -> list[ResponseModel | RoughField]:
        """Quick for any number of places, and good enough to tell which of them matter."""
        return [
            RoughField(self._blends[index], values[:, places][~self.is_far])
            if values.shape[1] > 1
            else self._model(index, self.runs.critical)
            for index, values in enumerate(self.runs.values)
        ]

    def _model(self, index: int, places: Indices) -> ResponseModel:
        coordinates, marks = self.runs.coordinates[index], self.marks[index]
        ranked = [each for each in self.ranked[index] if each.weight]
        if self.runs.values[index].shape[1] > 1:
            readings, marks, _ = self.runs.read(index, places)
            ranked = [each._replace(fit=each.form.fitted(readings, coordinates, places)) for each in ranked]
            for form, fit, _ in ranked:
                form.starts |= starts_after(fit, places)
        members = [Member(Posterior(fit), form.ordered, weight) for form, fit, weight in ranked]
        return ResponseModel(members, coordinates, marks)

    @cached_property
    def _blends(self) -> list[Blend]:
        return [Blend(each, self.runs.scores[~self.is_far]) for each in self.runs.coordinates]
