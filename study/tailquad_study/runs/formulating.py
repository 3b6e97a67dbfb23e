"""Each limit state as a formula over what the runs gave, in the forms that the engine may learn.

The finest form goes place by place. A coarser one has each field reduced to a number first. The engine itself can
always fall back on the limit state's own values.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tailquad_adapters.errors import ModelError
from tailquad_adapters.fields import FieldValues, Output, Outputs
from tailquad_adapters.formulas.arrays import REDUCTIONS
from tailquad_adapters.formulas.formula import Formula
from tailquad_adapters.formulas.limit_states import as_formulas_see, place_by_place
from tailquad_engine.arrays import Array
from tailquad_engine.problem.formulations import Formulation, Response
from tailquad_study.definition.study import Study


@dataclass(frozen=True)
class Answer:
    inputs: Mapping[str, float]
    outputs: Outputs
    limit_states: Mapping[str, float]


@dataclass
class Formulator:
    study: Study
    runs: Sequence[Answer | None]
    """None for a run that gave no answer. At least one did."""
    unsteady: set[str] = field(default_factory=set)
    """The fields that were found to have other places from run to run."""

    def __post_init__(self) -> None:
        self._answers = [run for run in self.runs if run is not None]
        self._known = [as_formulas_see(run.inputs, run.outputs) for run in self._answers]
        random_fields = self.study.document.random_fields
        self._answers = [
            replace(run, outputs=run.outputs | {name: known[name] for name in random_fields})
            for run, known in zip(self._answers, self._known, strict=True)
        ]
        self._stacks: dict[tuple[str, int], Response | None] = {}

    def formulations(self, limit_state: str) -> list[Formulation]:
        outer, reductions = self.study.limit_states.formulas[limit_state].parts
        outputs = self._outputs_in(outer.names - reductions.keys())
        fields = [name for name in outputs if any(isinstance(known[name], FieldValues) for known in self._known)]
        numbers = [self._number(name) for name in outputs if name not in fields]
        try:
            numbers += [self._reduction(name, *reduction) for name, reduction in reductions.items()]
        except ModelError:
            return []  # in a branch that the formula does not take
        if fields:
            placed = self._over_places(outer.names, outer.over_arrays, numbers, fields)
            return [placed] if placed else []
        reduced = self._formulation("reduced", outer.names, outer.over_arrays, numbers)
        unreduced = self._unreduced(outer, reductions, numbers)
        is_exact = unreduced is not None and self._reproduces(unreduced, limit_state)
        return [unreduced, reduced] if unreduced and is_exact else [reduced]

    def _unreduced(
        self, outer: Formula, reductions: Mapping[str, tuple[str, Formula]], numbers: Sequence[Response]
    ) -> Formulation | None:
        """`fy - max(stress)` is the least of `fy - stress`. That can hold only for a formula with one extreme."""
        extremes = {name: inner for name, (how, inner) in reductions.items() if how in ("max", "min")}
        for name in self._outputs_in(outer.names - reductions.keys()):
            behind = [run.outputs[name] for run in self._answers]
            if all(isinstance(each, FieldValues) for each in behind):
                extremes[name] = Formula(f"abs({name})" if getattr(behind[0], "extreme", None) == "max_abs" else name)
        if len(extremes) != 1:
            return None
        ((name, inner),) = extremes.items()
        inside = self._outputs_in(inner.names)
        fields = [each for each in inside if each == name or isinstance(self._known[0][each], FieldValues)]
        if not fields or inner.parts[1]:
            return None
        others = {each.name: each for each in numbers if each.name != name}
        others |= {each: self._number(each) for each in inside if each not in fields}

        def margins(values: Mapping[str, Any]) -> Array:
            return outer.over_arrays({**values, name: inner.over_arrays(values)})

        return self._over_places(outer.names | inner.names, margins, list(others.values()), fields)

    def _over_places(
        self, names: Collection[str], margins: Callable[..., Array], numbers: Sequence[Response], fields: Sequence[str]
    ) -> Formulation | None:
        firsts = [each for name in fields if isinstance(each := self._answers[0].outputs[name], FieldValues)]
        places = max(firsts, key=lambda each: each.labels is not None, default=None)
        stacked = [stack for name in fields if places and (stack := self._field(name, places))]
        if places is None or len(stacked) < len(fields):
            self.unsteady |= set(fields) - {each.name for each in stacked}
            return None
        return replace(self._formulation("places", names, margins, [*stacked, *numbers]), labels=places.labels)

    def _formulation(
        self, kind: str, names: Collection[str], margins: Callable[..., Array], responses: Sequence[Response]
    ) -> Formulation:
        random_names, constants = self.study.random_names, self.study.means
        names = self.study.layout.with_parents(names)
        variables = tuple(index for index, name in enumerate(random_names) if name in names)
        variable_names, response_names = [random_names[index] for index in variables], [each.name for each in responses]

        def of_arrays(physical: Array, values: Sequence[Array]) -> Array:
            known = constants | dict(zip(variable_names, physical.T[:, :, None], strict=True))
            found = margins(known | dict(zip(response_names, values, strict=True)))
            return np.broadcast_to(found, np.broadcast_shapes(found.shape, (len(physical), 1)))

        return Formulation(kind, tuple(responses), variables, of_arrays)

    def _reproduces(self, formulation: Formulation, limit_state: str) -> bool:
        names = [self.study.random_names[index] for index in formulation.variables]
        for row, run in enumerate(self.runs):
            if run is not None:
                physical = np.array([[run.inputs[name] for name in names]])
                least = formulation.margins(physical, [each.values[row, None] for each in formulation.responses]).min()
                if not np.isclose(least, run.limit_states[limit_state], rtol=1e-6, atol=0):
                    return False
        return True

    def _outputs_in(self, names: Collection[str]) -> list[str]:
        return sorted(set(names) - set(self.study.layout.variables))

    def _number(self, name: str) -> Response:
        return self._response(name, [known[name] for known in self._known])

    def _reduction(self, name: str, how: str, inner: Formula) -> Response:
        values = [REDUCTIONS[how](place_by_place(inner, known)) for known in self._known]
        return self._response(name, values, inner.names)

    def _field(self, name: str, places: FieldValues) -> Response | None:
        key = name, id(places)
        if key not in self._stacks:
            given: list[Output] = [run.outputs[name] for run in self._answers]
            rows = [each.in_order_of(places) if isinstance(each, FieldValues) else None for each in given]
            self._stacks[key] = None if any(row is None for row in rows) else self._response(name, rows)
        return self._stacks[key]

    def _response(self, name: str, rows: Sequence[Any], uses: Collection[str] = ()) -> Response:
        values = np.full((len(self.runs), np.size(rows[0])), np.nan)
        for index, row in zip(np.flatnonzero([run is not None for run in self.runs]), rows, strict=True):
            values[index] = row
        if name in self.study.document.random_fields:
            return Response(name, values, tuple(self.study.layout.columns_of([name])))
        own = self.study.layout.columns_of(self.study.layout.with_parents(uses))
        return Response(name, values, tuple(sorted({*self.study.problem.read_by_model, *own})))
