"""Figures of a distribution that are formulas, over parameters, constants and other variables."""

import re
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from tailquad_adapters.errors import ModelError
from tailquad_adapters.formulas.formula import Formula
from tailquad_engine.inputs.sections import Section
from tailquad_engine.inputs.variables import Variable
from tailquad_study.definition.validation import validated
from tailquad_study.errors import StudyError

FORMULA_KEYS = (
    "mean", "std", "cov", "median", "characteristic", "lower", "upper", "value", "location", "scale", "shape", "mode",
    "mu_ln", "sigma_ln", "shift", "maximum_of", "minimum_of",
)  # fmt: skip
_A_NUMBER = re.compile(r"[-+]?[\d\s.,]+(_[\d.]+)*([eE][-+]?\d+)?\s*%?|-?inf|NaN")
_WITH_A_UNIT = re.compile(r"[-+]?[\d.,]+\s*[^\W\d]\S*")
_KINDS = "variables", "random_fields"

Formulas = Mapping[str, Mapping[str, Formula]]
"""By variable, and by key."""


def names_in(formulas: Mapping[str, Formula]) -> set[str]:
    return {name for formula in formulas.values() for name in formula.names}


def formulas_in(source: Mapping[str, Any], parameters: Sequence[str]) -> Formulas:
    """Each variable comes after those that it depends on. Raises StudyError."""
    variables, fields = (own if isinstance(own := source.get(kind), Mapping) else {} for kind in _KINDS)
    found: dict[str, dict[str, Formula]] = {}
    for kind, sections in zip(_KINDS, (variables, fields), strict=True):
        for name, section in sections.items():
            for key in FORMULA_KEYS * isinstance(section, Mapping):
                try:
                    if not (formula := _formula_of(section.get(key))):
                        continue
                    if kind == "random_fields" or key == "value" or section.get("distribution") == "constant":
                        raise ValueError(
                            "only a random variable can depend on a parameter or on a variable; use those in the model "
                            "or a formula"
                        )
                    for field in sorted(formula.names & fields.keys()):
                        raise ValueError(f"{field} is a random field, and a distribution cannot depend on one")
                    formula.require_known([*parameters, *variables])
                except ValueError as error:
                    raise StudyError(f"{kind}.{name}.{key}: {error}") from None
                found.setdefault(name, {})[key] = formula
    try:
        order = TopologicalSorter({name: sorted(names_in(each)) for name, each in found.items()}).static_order()
        return {name: found[name] for name in order if name in found}
    except CycleError as error:
        circle = error.args[1][::-1]
        raise StudyError(f"variables.{circle[0]}: {' depends on '.join(circle)}, which is a circle") from None


def _formula_of(text: Any) -> Formula | None:
    """None for a number, and for a mistyped one such as "12 kN"."""
    if not isinstance(text, str) or _A_NUMBER.fullmatch(text.strip()):
        return None
    try:
        return Formula(text)
    except ValueError:
        if _WITH_A_UNIT.fullmatch(text.strip()):
            return None
        raise


def at_the_means(source: Mapping[str, Any], formulas: Formulas, middles: Mapping[str, float]) -> dict[str, Variable]:
    """The variables with formulas, and those that they name. Each formula is taken at the means of those."""
    found: dict[str, Variable] = {}
    for name, own in formulas.items():
        plain = {each: source["variables"][each] for each in sorted(names_in(own) - found.keys() - middles.keys())}
        found |= validated(_Variables, {"variables": plain}).variables
        values = {**middles, **{each: variable.expected_value for each, variable in found.items()}}
        found[name] = filled_in(name, source["variables"][name], own, values)
    return found


class _Variables(Section):
    variables: dict[str, Variable]


def filled_in(
    name: str, section: Mapping[str, Any], formulas: Mapping[str, Formula], values: Mapping[str, float]
) -> Variable:
    """Raises StudyError."""
    try:
        return validated(
            Variable, {**section, **{key: each(values) for key, each in formulas.items()}}, f"variables.{name}"
        )
    except (StudyError, ModelError) as error:
        where = ", ".join(f"{each} = {value:g}" for each, value in values.items() if each in names_in(formulas))
        reason = error if isinstance(error, StudyError) else f"variables.{name}: a formula {error}"
        raise StudyError(f"{reason}" + f", at {where}" * bool(where)) from None
