"""Fields: outputs with one value for each place, such as a member, a node or an instant."""

import io
import json
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from tailquad_adapters.errors import ModelError, WrongOutputsError
from tailquad_adapters.storable import storable

MOST_PLACES = 1_000_000
"""In all the fields of one run."""

Extreme = Literal["max", "min", "max_abs"]


@dataclass(frozen=True, eq=False)
class FieldValues:
    values: NDArray[np.float64]
    """NaN for a value that was not finite."""
    labels: tuple[str, ...] | None = None
    """Without them, a place goes by its index, from 0."""
    extreme: Extreme | None = None
    """If given, formulas see only this one number, and the values are kept for the method to learn from."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, FieldValues)
            and (self.labels, self.extreme) == (other.labels, other.extreme)
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __len__(self) -> int:
        return len(self.values)

    def __str__(self) -> str:
        if np.isnan(self.values).any():
            return f"{len(self):,} places, not all finite"
        least, greatest = int(self.values.argmin()), int(self.values.argmax())
        ends = (
            f"{self.values[least]:.4g} at {self.label(least)} to {self.values[greatest]:.4g} at {self.label(greatest)}"
        )
        return (
            f"{self.reduced:.4g}, the {self.extreme} of " if self.extreme else ""
        ) + f"{len(self):,} places, from {ends}"

    def label(self, place: int) -> str:
        return self.labels[place] if self.labels else str(place)

    @property
    def reduced(self) -> float:
        values = np.abs(self.values) if self.extreme == "max_abs" else self.values
        return float(values.min() if self.extreme == "min" else values.max())

    def in_order_of(self, other: "FieldValues") -> NDArray[np.float64] | None:
        """The values at the other's places, or None if the two do not have the same places."""
        if len(self) != len(other):
            return None
        if self.labels is None or other.labels is None or self.labels is other.labels or self.labels == other.labels:
            return self.values
        index = {label: place for place, label in enumerate(self.labels)}
        return self.values[[index[label] for label in other.labels]] if index.keys() == set(other.labels) else None

    def as_json(self) -> list[float | None] | dict[str, float | None]:
        values: list[float | None] = [value if value == value else None for value in self.values.tolist()]
        return dict(zip(self.labels, values, strict=True)) if self.labels else values


Output = float | FieldValues | None
Outputs = dict[str, Output]
"""None stands for a number that was not finite, which JSON cannot hold."""


def field_of(given: Sequence[Any] | Mapping[Any, Any] | NDArray[Any], extreme: Extreme | None = None) -> FieldValues:
    """From a list, or from a dict whose keys label the places."""
    labels = tuple(storable(str(label)) for label in given) if isinstance(given, Mapping) else None
    values = np.array(list(given.values()) if isinstance(given, Mapping) else given, dtype=float)
    if values.ndim != 1 or not len(values):
        raise ModelError("a field needs one value for each place, and at least one place")
    return FieldValues(np.where(np.isfinite(values), values, np.nan), labels, extreme)


def checked_outputs(given: Mapping[str, Any]) -> Outputs:
    """Lists and dicts become fields. Past the limit, the values behind an extreme are dropped, and others refused."""
    outputs: Outputs = {}
    for name, value in given.items():
        try:
            is_plain = value is None or isinstance(value, FieldValues)
            outputs[name] = value if is_plain else float(value) if np.isscalar(value) else field_of(value)  # type: ignore[arg-type]
        except (ModelError, TypeError, ValueError) as error:
            raise ModelError(f"output {name}: {error}") from None
    fields = fields_in(outputs)
    room = MOST_PLACES - sum(len(field) for field in fields.values() if not field.extreme)
    if room < 0:
        name = max(fields, key=lambda each: 0 if fields[each].extreme else len(fields[each]))
        raise WrongOutputsError(
            f"the fields of one run may have at most {MOST_PLACES:,} places in all, and {name} has "
            f"{len(fields[name]):,}; keep only the part of the structure that can fail"
        )
    for name, field in fields.items():
        if field.extreme and len(field) > room:
            outputs[name] = field.reduced
        elif field.extreme:
            room -= len(field)
    return outputs


def fields_in(outputs: Mapping[str, Output]) -> dict[str, FieldValues]:
    return {name: value for name, value in outputs.items() if isinstance(value, FieldValues)}


def are_finite(outputs: Mapping[str, Output]) -> bool:
    return None not in outputs.values() and not any(np.isnan(each.values).any() for each in fields_in(outputs).values())


def numbers_in(outputs: Mapping[str, Output]) -> dict[str, float | None]:
    """The outputs that are one number. That includes a field with the same value everywhere."""
    numbers: dict[str, float | None] = {}
    for name, value in outputs.items():
        if not isinstance(value, FieldValues):
            numbers[name] = value
        elif value.extreme or (value.values == value.values[0]).all():
            numbers[name] = value.reduced
    return numbers


def pack_fields(outputs: Mapping[str, Output]) -> bytes | None:
    """A zip archive: `fields.json` lists each name and extreme, `N.f8` has little-endian doubles, `N.json` labels."""
    if not (fields := fields_in(outputs)):
        return None
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("fields.json", json.dumps([[name, field.extreme] for name, field in fields.items()]))
        for index, field in enumerate(fields.values()):
            archive.writestr(f"{index}.f8", field.values.astype("<f8").tobytes())
            if field.labels:
                archive.writestr(f"{index}.json", json.dumps(field.labels))
    return buffer.getvalue()


def with_fields(numbers: Mapping[str, float | None], packed: bytes | None) -> Outputs:
    """The inverse of `numbers_in` and `pack_fields` together."""
    outputs: Outputs = dict(numbers)
    if packed:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            for index, (name, extreme) in enumerate(json.loads(archive.read("fields.json"))):
                labels = _labels(archive.read(f"{index}.json")) if f"{index}.json" in archive.namelist() else None
                outputs[name] = FieldValues(np.frombuffer(archive.read(f"{index}.f8"), "<f8"), labels, extreme)
    return outputs


@lru_cache(16)
def _labels(text: bytes) -> tuple[str, ...]:
    """Every run has the same labels, which would otherwise take more memory than the values."""
    return tuple(json.loads(text))
