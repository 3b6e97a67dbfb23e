"""The JSON Schema of a study file, put together from the models that validate it."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from tailquad_adapters.opensees.tcl import OpenSeesTclModel
from tailquad_adapters.registry import adapter_named, adapter_names
from tailquad_engine.methods.registry import method_named, method_names
from tailquad_study.definition.document import Document
from tailquad_study.definition.figures import FORMULA_KEYS
from tailquad_study.tables.keys import DataKeys, HazardKeys, PointKeys, TableKeys

Loaded = TypeVar("Loaded")


def study_schema() -> dict[str, Any]:
    adapters: list[type[BaseModel]] = [*_loadable(adapter_named, adapter_names()).values(), OpenSeesTclModel]
    names: dict[type[BaseModel], list[str]] = defaultdict(list)
    for name, each in _loadable(method_named, method_names()).items():
        names[each.settings].append(name)
    every: list[type[BaseModel]] = [Document, *adapters, *names]
    definitions = models_json_schema([(model, "validation") for model in every])[1]["$defs"]
    for model, its_names in names.items():
        method = definitions[model.__name__]
        method["properties"]["name"] = {"enum": its_names}
        method["required"] = [] if "auto" in its_names else ["name"]
        for setting in method["properties"].values():
            # Each method has its own.
            setting.pop("default", None)
    tcl = definitions[OpenSeesTclModel.__name__]
    tcl["properties"]["script"] = tcl["properties"]["template"]
    tcl["required"].remove("template")
    for key in FORMULA_KEYS:
        definitions["Variable"]["properties"][key]["anyOf"].append({"type": "string"})
    tables: dict[str, list[type[BaseModel]]] = {
        "Variable": [DataKeys],
        "RandomField": [DataKeys, PointKeys],
        "Correlation": [TableKeys],
        "CurveSection": [HazardKeys],
    }
    for section, kinds in tables.items():
        for kind in kinds:
            definitions[section]["properties"] |= kind.model_json_schema()["properties"]
    schema = definitions.pop(Document.__name__)
    schema["properties"]["$schema"] = {"type": "string"}
    for key, models in (("model", adapters), ("method", list(names))):
        schema["properties"][key] = {"anyOf": [{"$ref": f"#/$defs/{model.__name__}"} for model in models]}
    header = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "tailquad study",
        "description": "A study file.",
    }
    return {**schema, **header, "$defs": definitions}


def _loadable(load: Callable[[str], Loaded], names: Iterable[str]) -> dict[str, Loaded]:
    """A broken plug-in is reported to the study that names it, and stands in the way of no other."""
    loaded = {}
    for name in names:
        with contextlib.suppress(ValueError):
            loaded[name] = load(name)
    return loaded
