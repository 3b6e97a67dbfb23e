"""A run's inputs are flat. A random field E has one entry for each of its points: E[0], E[1] and so on."""

from collections.abc import Mapping
from typing import Any


def point_name(field: str, index: int) -> str:
    return f"{field}[{index}]"


def owner_of(name: str) -> str:
    """The variable or the field that this entry belongs to."""
    return name.partition("[")[0]


def grouped(inputs: Mapping[str, float]) -> dict[str, Any]:
    """Each field as a dict by index."""
    found: dict[str, Any] = {}
    for name, value in inputs.items():
        field, bracket, index = name.partition("[")
        if bracket:
            found.setdefault(field, {})[int(index[:-1])] = value
        else:
            found[name] = value
    return found


def as_models_get(inputs: Mapping[str, float]) -> dict[str, Any]:
    """Each field as a list."""
    return {name: list(value.values()) if isinstance(value, dict) else value for name, value in grouped(inputs).items()}
