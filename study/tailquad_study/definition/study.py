"""A valid study: the engine's sections and the adapter's, checked against one another."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field
from scipy import special

from tailquad_adapters.adapter import Adapter
from tailquad_adapters.errors import suggestion
from tailquad_adapters.formulas.limit_states import LimitStates
from tailquad_adapters.registry import adapter_class
from tailquad_engine.arrays import Array
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.inputs.sections import Section
from tailquad_engine.methods.registry import METHODS, method_named, method_names
from tailquad_engine.problem.ask_tell import Problem
from tailquad_engine.problem.settings import MethodSettings, spelled_plainly
from tailquad_engine.problem.system import System
from tailquad_study.definition.conditions import Condition
from tailquad_study.definition.document import Document, check_names, plain_copy, system_of
from tailquad_study.definition.figures import at_the_means, formulas_in, names_in
from tailquad_study.definition.gathering import is_among
from tailquad_study.definition.layout import Layout
from tailquad_study.definition.parameters import (
    MOST_LEVELS,
    MOST_PARAMETERS,
    ParameterSection,
    Parametrisation,
)
from tailquad_study.definition.validation import validated
from tailquad_study.errors import StudyError


@dataclass(frozen=True)
class Study:
    source: dict[str, Any]
    """As it was given."""
    document: Document
    layout: Layout
    model: Adapter | None
    limit_states: LimitStates
    system: System
    method: MethodSettings
    model_inputs: Collection[str] | None = None
    """The variables that reach the model. None for all, and until its files have been seen."""
    parametrisation: Parametrisation | None = None
    """With parameters that vary, `layout` is their envelope."""
    is_verifying: bool = False
    """Then its outputs are learnt, whatever its method."""

    def at(self, values: Mapping[str, float] | None = None) -> "Study":
        """The ordinary study at these values of its parameters, or at the middle of their ranges."""
        if self.parametrisation is None:
            return self
        return replace(
            self, layout=self.parametrisation.layout_at(values or self.parametrisation.named()), parametrisation=None
        )

    def problem_at(self, values: Mapping[str, float] | None) -> Problem:
        """For an analysis."""
        if self.parametrisation is None or values is None:
            return self.problem
        focus = tuple(values[name] for name in self.parametrisation.varied)
        return replace(self.problem, variation=replace(self.parametrisation.variation, focus=focus))

    @property
    def learns_outputs(self) -> bool:
        """A study of formulas alone stays a black box to its method."""
        return (self.method.learns_outputs or self.is_verifying) and bool(self.outputs_needed)

    @property
    def on_error(self) -> str:
        return self.model.on_error if self.model else "report"

    @property
    def random_names(self) -> list[str]:
        return self.layout.random_names

    @property
    def inputs(self) -> Inputs:
        return self.layout.inputs

    @property
    def input_names(self) -> list[str]:
        return [*self.layout.variables, *self.layout.fields]

    @property
    def outputs_needed(self) -> list[str]:
        """The names in the limit states that are not variables."""
        return sorted(self.limit_states.names_used - set(self.input_names))

    @property
    def cut_set_names(self) -> list[str]:
        names = list(self.limit_states.formulas)
        return [" & ".join(names[index] for index in cut_set) for cut_set in self.system.cut_sets]

    @property
    def target_pf(self) -> float | None:
        beta = self.document.target_beta
        return self.document.target_pf if beta is None else float(special.ndtr(-beta))

    @property
    def problem(self) -> Problem:
        # A field in a formula is learnt, as an output is.
        learnt = self.limit_states.names_used & self.document.random_fields.keys() if self.model_inputs else ()
        read = self.inputs.with_their_groups(self.layout.columns_of({*(self.model_inputs or ()), *learnt}))
        errors_are_failures, read_by_model = self.on_error == "failure", read if self.learns_outputs else ()
        variation = self.parametrisation.variation if self.parametrisation else None
        if variation and not self.learns_outputs:
            # A parameter that only sets a distribution cannot change what a run gives.
            unread = self.document.parameters.keys() - self.layout.with_parents(self.limit_states.names_used)
            read_by_model = tuple(self.layout.columns_of(set(self.layout.owners) - unread))
        seed, target = self.document.seed, self.target_pf
        return Problem(self.inputs, self.system, seed, errors_are_failures, target, read_by_model or None, variation)

    def inputs_of_model(self, files: Mapping[str, Path]) -> list[str]:
        used = self.model.inputs_used(files) if self.model else None
        return [name for name in self.input_names if used is None or name in used]

    @property
    def means(self) -> dict[str, float]:
        return self.layout.means

    def physical(self, points: Array) -> list[dict[str, float]]:
        """The inputs of runs at these points."""
        return self.layout.physical(points, self.document.seed if self.method.takes_scatter else None)

    def check_against(self, files: Mapping[str, Path]) -> None:
        """The checks that need the model's files."""
        try:
            outputs: Any = ()
            if self.model is not None:
                for name, key in self.model.named_files().items():
                    if not is_among(name, files):
                        raise ValueError(f"model.{key}: the file {name} is missing")
                outputs = self.model.check(files, dict.fromkeys([*self.input_names, *self.means]))
            if outputs is not None:
                self.limit_states.require_known([*self.input_names, *outputs])
            read = {*(self.inputs_of_model(files) if self.model else ()), *self.limit_states.names_used}
            formulas = formulas_in(self.source, list(self.document.parameters)).values()
            read |= {name for each in formulas for name in names_in(each)}
            for name in (name for name in self.document.parameters if name not in read):
                raise ValueError(f"parameters.{name}: neither the model, a limit state nor a distribution reads it")
            if (reuse := self.document.reuse) and reuse.csv and reuse.csv not in files:
                raise ValueError(f"reuse.csv: the file {reuse.csv} is missing")
        except ValueError as error:
            raise StudyError(str(error)) from None


def parse_study(source: Any) -> Study:
    """Raises StudyError."""
    source = plain_copy(source)
    sections = validated(_Parameters, {"parameters": source.get("parameters", {})}).parameters
    formulas, middles = formulas_in(source, list(sections)), {name: each.middle for name, each in sections.items()}
    filled = at_the_means(source, formulas, middles)
    random = {name for name, each in filled.items() if each.is_random}
    conditions = {
        name: Condition(source["variables"][name], each, middles)
        for name, each in formulas.items()
        if names_in(each) & random
    }
    formulas = {
        name: each for name, each in formulas.items() if name not in conditions and names_in(each) & middles.keys()
    }
    document = validated(Document, source | ({"variables": source["variables"] | filled} if filled else {}))
    try:
        check_names(document)
        if document.target_beta is not None and document.target_pf is not None:
            raise ValueError("target_pf: give target_beta or target_pf, not both")
        layout = Layout(document.variables, document.random_fields, document.correlations, conditions=conditions)
        layout.check_conditions()
        inputs, limit_states = layout.inputs, LimitStates(document.limit_states, document.quantities)
        if document.model is None:
            limit_states.require_known([*document.variables, *document.random_fields, *sections])
        model = None if document.model is None else parse_model(document.model)
        method = parse_method(document.method)
        if inputs.dimension < method.fewest_variables:
            raise ValueError(
                f"method.name: {method.name} needs at least {method.fewest_variables} random variables; use auto"
            )
        if not method.takes_foreign_runs and document.reuse and (document.reuse.csv or document.reuse.studies):
            raise ValueError(f"reuse: {method.name} needs runs at points of its own; use auto")
        study = Study(source, document, layout, model, limit_states, system_of(document), method)
        _check_parametric(study)
        if not sections:
            return study
        varying = Parametrisation(
            sections, document.design, formulas, source.get("variables", {}), layout, limit_states.quantities
        )
        if not varying.varied:
            return replace(study, layout=varying.layout_at(middles))
        return replace(study, layout=varying.envelope, parametrisation=varying.checked())
    except ValueError as error:
        raise StudyError(str(error)) from None


class _Parameters(Section):
    parameters: dict[str, ParameterSection] = Field(max_length=MOST_PARAMETERS)


def _check_parametric(study: Study) -> None:
    document = study.document
    varied = {name: each for name, each in document.parameters.items() if each.range.lower < each.range.upper}
    if varied and study.method.name != "auto":
        raise ValueError(
            f"method.name: {study.method.name} learns one problem at a time, and cannot share runs among the values "
            "of a parameter; use auto"
        )
    if document.design:
        if not varied:
            raise ValueError("design: there is nothing to choose; add [parameters] with lower and upper")
        if study.target_pf is None:
            raise ValueError(
                "design: a design needs a target; give target_beta or target_pf, above the first [section]"
            )
        if study.target_pf >= 0.5:
            raise ValueError("design: the target must be a pf below 0.5")
    else:
        for name in (name for name, each in varied.items() if each.values is None):
            raise ValueError(f"parameters.{name}: a curve needs values; lower and upper are for a [design]")
        if math.prod(len(each.values or ()) for each in varied.values()) > MOST_LEVELS:
            raise ValueError(f"parameters: a curve may have at most {MOST_LEVELS} combinations of values")
    if document.curve and (document.design or [each.range.lower > 0 for each in varied.values()] != [True]):
        raise ValueError("curve: this is for one parameter with several positive values, and no design")


def parse_model(section: Mapping[str, Any]) -> Adapter:
    section = {**section, "adapter": spelled_plainly(section.get("adapter"))}
    try:
        model = validated(adapter_class(section), section, "model")
        model.named_files()
    except ValueError as error:
        raise StudyError(str(error) if str(error).startswith("model") else f"model: {error}") from None
    return model


def parse_method(section: Mapping[str, Any]) -> MethodSettings:
    name = spelled_plainly(section.get("name", "auto"))
    try:
        method = method_named(str(name))
    except KeyError:
        raise StudyError(f"method.name: unknown method {name!r:.60}; {suggestion(str(name), method_names())}") from None
    except ValueError as error:
        raise StudyError(f"method.name: {error}") from None
    for key in sorted(section.keys() - method.settings.model_fields.keys()):
        if owners := [other for other, each in METHODS.items() if key in each.settings.model_fields]:
            raise StudyError(f"method.{key}: {name} has no such setting; it belongs to {', '.join(owners)}")
    return validated(method.settings, {**method.defaults, **section, "name": name}, "method")
