"""From a run's inputs and outputs to its limit-state values."""

from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailquad_adapters.errors import ModelError, WrongOutputsError, suggestion
from tailquad_adapters.fields import FieldValues, Output, field_of
from tailquad_adapters.formulas.arrays import REDUCTIONS
from tailquad_adapters.formulas.formula import Formula, check_name
from tailquad_adapters.inputs import grouped


def written_out(quantities: Mapping[str, str]) -> dict[str, Formula]:
    """Each over variables and outputs alone. They may use one another, in any order."""
    formulas: dict[str, Formula] = {}
    name = ""
    try:
        for name, text in quantities.items():
            check_name(name)
            formulas[name] = Formula(text)
        uses = {name: formula.names & formulas.keys() for name, formula in formulas.items()}
        for name in TopologicalSorter(uses).static_order():
            formulas[name] = formulas[name].with_quantities(formulas)
    except CycleError as error:
        raise ValueError(f"quantities: {' uses '.join(reversed(error.args[1]))}, which goes in a circle") from None
    except ValueError as error:
        raise ValueError(f"quantities.{name[:100]}: {error}") from None
    return formulas


class LimitStates:
    def __init__(self, formulas: Mapping[str, str], quantities: Mapping[str, str] | None = None) -> None:
        """Raises ValueError with a message that starts with the field at fault."""
        self.quantities = written_out(quantities or {})
        self.formulas: dict[str, Formula] = {}
        for name, text in formulas.items():
            try:
                self.formulas[name] = Formula(text).with_quantities(self.quantities)
                if self.formulas[name].is_condition:
                    raise ValueError(
                        "write a margin that fails at or below 0, such as 'limit - value', not a comparison"
                    )
            except ValueError as error:
                raise ValueError(f"limit_states.{name}: {error}") from None

    @property
    def names_used(self) -> set[str]:
        return {name for formula in self.formulas.values() for name in formula.names}

    def require_known(self, known: Collection[str]) -> None:
        if shared := sorted(self.quantities.keys() & set(known)):
            raise ValueError(f"quantities.{shared[0]}: a variable or an output has this name; rename one of them")
        for section, formulas in (("quantities", self.quantities), ("limit_states", self.formulas)):
            for name, formula in formulas.items():
                try:
                    formula.require_known([*known, *self.quantities])
                except ValueError as error:
                    raise ValueError(f"{section}.{name}: {error}") from None

    def evaluate(self, inputs: Mapping[str, float], outputs: Mapping[str, Output]) -> dict[str, float]:
        """Each limit state at its worst place. An output that is not finite matters only if a formula uses it."""
        known: dict[str, Any] = as_formulas_see(inputs, outputs)
        values = {}
        for name, formula in self.formulas.items():
            for used in sorted(formula.names):
                if used not in known:
                    raise WrongOutputsError(
                        f"limit_states.{name} uses {used!r}, which is neither a variable nor one of the model's "
                        f"outputs; {suggestion(used, known)}"
                    )
                if used in inputs and outputs.get(used, inputs[used]) != inputs[used]:
                    raise WrongOutputsError(
                        f"the model's output {used!r} has the name of a variable; rename one of them"
                    )
                if known[used] is None:
                    raise ModelError(f"the output {used!r} is not a finite number")
                if isinstance(field := known[used], FieldValues) and np.isnan(field.values).any():
                    place = field.label(int(np.isnan(field.values).argmax()))
                    raise ModelError(f"the output {used!r} is not a finite number at place {place:.100}")
            try:
                has_fields = any(isinstance(known[used], FieldValues) for used in formula.names)
                values[name] = float(place_by_place(formula, known).min()) if has_fields else formula(known)
            except ModelError as error:
                raise type(error)(f"limit_states.{name} {error}") from None
        return values


def as_formulas_see(inputs: Mapping[str, float], outputs: Mapping[str, Output]) -> dict[str, Output]:
    return {
        name: value.reduced if isinstance(value, FieldValues) and value.extreme else value
        for name, value in outputs.items()
    } | {
        name: field_of(list(value.values())) if isinstance(value, dict) else value
        for name, value in grouped(inputs).items()
    }


def place_by_place(formula: Formula, known: Mapping[str, Output]) -> NDArray[np.float64]:
    """One run's values of a formula. Fields that meet in it must have the same places, in any order if labelled."""
    outer, reductions = formula.parts
    values: dict[str, Any] = {name: known[name] for name in outer.names - reductions.keys()}
    values |= {name: REDUCTIONS[how](place_by_place(inner, known)) for name, (how, inner) in reductions.items()}
    fields = {name: value for name, value in sorted(values.items()) if isinstance(value, FieldValues)}
    first = max(fields, key=lambda name: fields[name].labels is not None, default="")
    for name, field in fields.items():
        if (aligned := field.in_order_of(fields[first])) is None:
            sizes = f"{len(fields[first])} and {len(field)} places"
            raise WrongOutputsError(
                f"combines the fields {first} and {name}, which have "
                f"{'different labels' if len(field) == len(fields[first]) else sizes}; reduce one, as in max({name})"
            )
        values[name] = aligned
    found = np.atleast_1d(outer.over_arrays(values))
    if not np.isfinite(found).all():
        place = int(np.isfinite(found).argmin())
        raise ModelError(f"is {found[place]}" + (f" at place {fields[first].label(place):.100}" if fields else ""))
    return found
