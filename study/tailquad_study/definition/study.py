"""A valid study: the engine's sections and the adapter's, checked against one another."""

import json
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy import special

from tailquad_adapters.adapter import Adapter, FileName
from tailquad_adapters.errors import suggestion
from tailquad_adapters.formulas.formula import check_name
from tailquad_adapters.formulas.limit_states import LimitStates
from tailquad_adapters.registry import adapter_class
from tailquad_engine.arrays import Array
from tailquad_engine.ask_tell import Problem
from tailquad_engine.inputs.dependence import Correlation
from tailquad_engine.inputs.nataf import Inputs
from tailquad_engine.inputs.random_fields import RandomField
from tailquad_engine.inputs.sections import Section
from tailquad_engine.inputs.variables import Variable
from tailquad_engine.methods.registry import METHODS, method_named, method_names
from tailquad_engine.settings import MethodSettings, spelled_plainly
from tailquad_engine.system import System
from tailquad_study.definition.layout import MOST_VARIABLES, Layout
from tailquad_study.definition.parameters import (
    MOST_LEVELS,
    MOST_PARAMETERS,
    CurveSection,
    DesignSection,
    ParameterSection,
    Parametrisation,
    filled_in,
    formulas_in,
)
from tailquad_study.definition.validation import validated
from tailquad_study.errors import StudyError

MOST_LIMIT_STATES = 50
LARGEST_STUDY, _WITH_TABLES = 2**20, 8 * 2**20
_NUMBER_LISTS = re.compile(r"\[[-+\d.e, \[\]]++")


class SystemSection(Section):
    cut_sets: list[list[str]] = Field(min_length=1, max_length=200)


class ReuseSection(Section):
    studies: Literal["all"] | list[str] = Field([])
    csv: FileName | None = None
    """Or a workbook."""
    sheet: str | None = None


class Document(Section):
    """A study file. `model` and `method` are checked further once their kind is known."""

    name: str = Field("", max_length=200)
    seed: int = Field(1, ge=0, lt=2**63)
    target_beta: float | None = Field(None, ge=-8, le=12)
    target_pf: float | None = Field(None, gt=0, lt=1)
    encoding: str | None = Field(None, max_length=60)
    parameters: dict[str, ParameterSection] = Field({}, max_length=MOST_PARAMETERS)
    variables: dict[str, Variable] = Field({})
    random_fields: dict[str, RandomField] = Field({})
    correlations: list[Correlation] = Field([])
    model: dict[str, Any] | None = None
    quantities: dict[str, str] = Field({})
    limit_states: dict[str, str] = Field(min_length=1)
    system: SystemSection | None = None
    design: DesignSection | None = None
    curve: CurveSection | None = None
    method: dict[str, Any] = Field({})
    reuse: ReuseSection | None = None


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

    def at(self, values: Mapping[str, float] | None = None) -> "Study":
        """The ordinary study at these values of its parameters, or at the middle of their ranges."""
        if self.parametrisation is None:
            return self
        return replace(
            self, layout=self.parametrisation.layout_at(values or self.parametrisation.named()), parametrisation=None
        )

    def problem_at(self, values: Mapping[str, float] | None) -> Problem:
        """For an analysis or a verification."""
        if self.parametrisation is None or values is None:
            return self.problem
        focus = tuple(values[name] for name in self.parametrisation.varied)
        return replace(self.problem, variation=replace(self.parametrisation.variation, focus=focus))

    @property
    def learns_outputs(self) -> bool:
        """A study of formulas alone stays a black box to its method."""
        return self.method.learns_outputs and bool(self.outputs_needed)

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
            unread = self.document.parameters.keys() - self.limit_states.names_used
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
        return self.layout.physical(points)

    def check_against(self, files: Mapping[str, Path]) -> None:
        """The checks that need the model's files."""
        try:
            outputs: Any = ()
            if self.model is not None:
                for name, key in self.model.named_files().items():
                    if name not in files and not any(each.startswith(f"{name}/") for each in files):
                        raise ValueError(f"model.{key}: the file {name} is missing")
                outputs = self.model.check(files, dict.fromkeys([*self.input_names, *self.means]))
            if outputs is not None:
                self.limit_states.require_known([*self.input_names, *outputs])
            read = {*(self.inputs_of_model(files) if self.model else ()), *self.limit_states.names_used}
            formulas = formulas_in(self.source, list(self.document.parameters)).values()
            read |= {name for each in formulas for formula in each.values() for name in formula.names}
            for name in (name for name in self.document.parameters if name not in read):
                raise ValueError(f"parameters.{name}: neither the model, a limit state nor a distribution reads it")
            if (reuse := self.document.reuse) and reuse.csv and reuse.csv not in files:
                raise ValueError(f"reuse.csv: the file {reuse.csv} is missing")
        except ValueError as error:
            raise StudyError(str(error)) from None


def parse_study(source: Any) -> Study:
    """Raises StudyError."""
    source = _plain(source)
    sections = validated(_Parameters, {"parameters": source.get("parameters", {})}).parameters
    formulas, middles = formulas_in(source, list(sections)), {name: each.middle for name, each in sections.items()}
    filled = {name: filled_in(name, source["variables"][name], each, middles) for name, each in formulas.items()}
    document = validated(Document, source | ({"variables": source["variables"] | filled} if filled else {}))
    try:
        _check_names(document)
        if document.target_beta is not None and document.target_pf is not None:
            raise ValueError("target_pf: give target_beta or target_pf, not both")
        layout = Layout(document.variables, document.random_fields, document.correlations)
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
        study = Study(source, document, layout, model, limit_states, _system(document), method)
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


def _check_names(document: Document) -> None:
    taken: dict[str, str] = {}
    for section in ("parameters", "variables", "random_fields", "quantities"):
        for name in getattr(document, section):
            try:
                check_name(name)
                if taken.setdefault(name, section) != section:
                    raise ValueError(f"this name is also in {taken[name]}; rename one of them")
            except ValueError as error:
                raise ValueError(f"{section}.{name[:100]}: {error}") from None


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


def _plain(source: Any) -> dict[str, Any]:
    """A copy of plain JSON values. The limits come first, so that an oversized study is refused quickly."""
    if not isinstance(source, Mapping):
        raise StudyError("study: must be a table with variables and limit_states")
    limits = {
        "variables": MOST_VARIABLES,
        "limit_states": MOST_LIMIT_STATES,
        "correlations": 2000,
        "random_fields": 20,
        "quantities": 500,
    }
    for key, limit in limits.items():
        if isinstance(source.get(key), Mapping | list) and len(source[key]) > limit:
            raise StudyError(f"{key}: a study may have at most {limit}, and this one has {len(source[key])}")
    try:
        text = json.dumps(
            {key: value for key, value in source.items() if key != "$schema"}, default=_as_json, ensure_ascii=False
        )
        plain = json.loads(text.encode() if len(text) <= _WITH_TABLES else "{}", parse_constant=_infinity_as_text)
    except (TypeError, ValueError, RecursionError) as error:
        raise StudyError(f"study: must hold only text, numbers, lists and tables ({error})") from None
    if len(text) > _WITH_TABLES or len(_NUMBER_LISTS.sub("", text).encode()) > LARGEST_STUDY:
        raise StudyError(
            f"study: may have at most {LARGEST_STUDY // 2**20} MB, or {_WITH_TABLES // 2**20} MB with its tables"
        )
    if "\\u0000" in text:
        raise StudyError("study: text cannot hold a null character")
    return plain


def _infinity_as_text(word: str) -> str:
    """A truncation may end at infinity, which JSON has no number for."""
    return word.replace("Infinity", "inf")


def _as_json(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Path):
        return str(value)
    raise TypeError(f"found a {type(value).__name__}")


def _system(document: Document) -> System:
    names = list(document.limit_states)
    if document.system is None:
        return System.series(len(names))
    for index, cut_set in enumerate(document.system.cut_sets):
        if not cut_set:
            raise ValueError(f"system.cut_sets[{index}]: name at least one limit state")
        for name in cut_set:
            if name not in names:
                raise ValueError(
                    f"system.cut_sets[{index}]: unknown limit state {name!r:.100}; {suggestion(name, names)}"
                )
    cut_sets = (tuple(sorted({names.index(name) for name in cut_set})) for cut_set in document.system.cut_sets)
    return System(tuple(dict.fromkeys(cut_sets)))
