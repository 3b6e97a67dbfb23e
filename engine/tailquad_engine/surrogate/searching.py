"""The search for a response's forms. A few are kept from step to step, and each step tries changes to them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tailquad_engine.arrays import Indices
from tailquad_engine.regression.fitting import Fit
from tailquad_engine.regression.pieces import adjusted, along_a_ridge, from_tangents, with_a_regime, without_idle
from tailquad_engine.regression.readings import Readings
from tailquad_engine.regression.residuals import Residuals
from tailquad_engine.regression.trend import HEAD
from tailquad_engine.surrogate.coordinates import Coordinates
from tailquad_engine.surrogate.forms import FAINT, WARM_PASSES, Form, Start
from tailquad_engine.surrogate.mixing import Found, weighed

_FIRST_LEVELS = ((1.0, 1.0), (1.0, FAINT), (FAINT, 1.0))
"""Of the sum's slopes and of the power law's."""
_FULL_EFFORT = 80
"""Past so many runs a step changes the forms less and costs more, so it searches only now and then."""
_USUALLY_WORST = 0.8
"""How often pieces are tried as modes, of which the worst governs, and not the other way."""
_LEAST_REGIME = 2.0
"""A regime whose process is not this many times as large as the one outside is no mechanism."""


@dataclass(frozen=True)
class Search:
    readings: Readings
    coordinates: Coordinates
    places: Indices
    is_field: bool
    worse: int
    """1 if the response rises toward failure, and -1 if it falls."""
    rng: np.random.Generator

    def ranked(self, earlier: list[Form]) -> list[Found]:
        """The forms to keep, the heaviest first."""
        runs = len(self.readings.features)
        found = [self._found(form, polish=self.rng.random() < (_FULL_EFFORT / runs) ** 2 / 2) for form in earlier]
        # Until there are more runs than a trend has coefficients, its start decides where it ends.
        if not earlier or runs < 2 * (self._dimension + HEAD):
            firsts = [self._afresh(turned, levels) for turned in self._turns for levels in _FIRST_LEVELS]
            tried = [(form, form.fitted(self.readings, self.coordinates, self.places)) for form in firsts]
            found.append(self._polished(*max(tried, key=lambda each: each[1].evidence.mean())))
            found += [self._found(firsts[0].but(ordered=True))] if self.coordinates.alike else []
        if earlier and self.rng.random() < _FULL_EFFORT / runs:
            changes = list(self._changes(self._some(found)))
            found.append(self._found(changes[self.rng.integers(len(changes))]))
        if not self.is_field and self.rng.random() < _FULL_EFFORT / runs:
            found += self._in_pieces(*self._some(found)[:2])
        if self.rng.random() < _FULL_EFFORT / runs:
            found += self._in_a_regime(*self._some(found)[:2])
        return weighed([each for each in found if not _has_an_idle_regime(each.fit)] or found)

    def _some(self, found: list[Found]) -> Found:
        """The heaviest of the last step as a rule, and otherwise any."""
        return found[self.rng.integers(len(found)) * self.rng.integers(2)]

    def _changes(self, found: Found) -> Iterator[Form]:
        yield (fresh := self._fresh_start())
        if len(self._turns) > 1:
            yield found.form.turned(self._dimension)
        if self.coordinates.alike:
            yield fresh.but(ordered=True)
        if self._dimension > 1:
            yield found.form.but(settings=along_a_ridge(found.fit).settings.tolist())

    def _fresh_start(self) -> Form:
        """Lest the search be in a rut. Scatter and short waves can each explain the same runs."""
        start = Residuals.usual(self._dimension, is_rough=self.rng.random() < 0.5)
        start = replace(start, log_lengths=start.log_lengths - self.rng.uniform(0, 2))
        form = self._afresh(bool(self.rng.choice(self._turns)), _FIRST_LEVELS[self.rng.integers(len(_FIRST_LEVELS))])
        return form.but(settings=start.settings.tolist())

    def _in_pieces(self, form: Form, fit: Fit) -> list[Found]:
        if fit.trend.pieces == 1:
            joint = self.worse * (1 if self.rng.random() < _USUALLY_WORST else -1)
            fit = replace(fit, trend=replace(fit.trend, joint=joint))
        tried = [adjusted(fit, self.rng)]
        if self.rng.random() < 0.5 and len(self.readings.features) > self._dimension + 2 * HEAD:
            tried.append(from_tangents(fit, self.rng))
        return [self._polished(form, each) for each in tried if each is not fit]

    def _in_a_regime(self, form: Form, fit: Fit) -> list[Found]:
        """From a fresh start as a rule, since the trend may have bent to follow the runs inside."""
        if (fit.residuals.regime and self.rng.random() < 0.5) or (residuals := with_a_regime(fit)) is None:
            return []
        form = self._fresh_start() if fit.trend.pieces == 1 or self.rng.random() < 0.5 else form
        return [self._polished(*self._found(form.but(settings=residuals.settings.tolist(), aside=[]))[:2])]

    def _afresh(self, reciprocal: bool, levels: tuple[float, float]) -> Form:
        """The safest run is the likeliest outlier: a perfect member does not buckle."""
        safest = int((self.worse * self.readings.values[0]).argmin())
        return Form(reciprocal=reciprocal, joint=self.worse, first=Start(levels=(*levels, 1.0, 1.0)), aside=[safest])

    def _found(self, form: Form, polish: bool = True) -> Found:
        fit = form.fitted(self.readings, self.coordinates, self.places)
        return self._polished(form, fit) if polish else Found(form.left_by(fit, self.places), fit)

    def _polished(self, form: Form, fit: Fit) -> Found:
        fit = without_idle(fit).with_best_residuals().improved(WARM_PASSES)
        return Found(form.left_by(fit, self.places), fit)

    @cached_property
    def _turns(self) -> list[bool]:
        """Only values of one sign have a reciprocal."""
        return [False, True] if (np.abs(np.sign(self.readings.values).mean(axis=1)) == 1).any() else [False]

    @property
    def _dimension(self) -> int:
        return len(self.coordinates.variables)


def _has_an_idle_regime(fit: Fit) -> bool:
    regime = fit.residuals.regime
    return bool(regime and regime.sizes(fit.data.readings.features.logs).max() < _LEAST_REGIME)
