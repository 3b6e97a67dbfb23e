"""Reading the tables that a study names into the study itself, so that it is whole wherever it goes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from tailquad_adapters.decks.centres import element_centres
from tailquad_adapters.errors import suggestion
from tailquad_adapters.readers.numbers import looks_numeric
from tailquad_engine.inputs.dependence import MEASURES
from tailquad_engine.inputs.fitting import MOST_VALUES
from tailquad_study.errors import StudyError
from tailquad_study.tables.grids import content_of
from tailquad_study.tables.headings import columns_of, name_and_unit
from tailquad_study.tables.table import Table, read_table

DECKS = (".inp", ".inc", ".msh")
_NUMBERING = ("element", "elem", "el", "node", "id", "no", "no.", "nr", "nr.", "number", "point", "label")


def with_tables(source: Mapping[str, Any], find: Callable[[str], Path | None]) -> dict[str, Any]:
    """`find` gives the file of a name. Whatever is malformed here is left for the validation to name."""

    def embedded(where: str, section: Any, key: str, read: Callable[[Path, Any], dict[str, Any]]) -> Any:
        name = section.get(key) if isinstance(section, Mapping) else None
        if not isinstance(name, str | Path) or re.fullmatch(r"[-+\d.,eE%\s]*", str(name)):
            return section
        if (path := find(str(name))) is None or not path.is_file():
            raise StudyError(f"{where}.{key}: the file {name} is missing")
        try:
            return {**section, **read(path, section)}
        except (ValueError, OSError) as error:
            raise StudyError(f"{where}.{key}: {name}: {error}") from None

    result = dict(source)
    for kind in ("variables", "random_fields"):
        if isinstance(source.get(kind), Mapping):
            result[kind] = {
                name: embedded(f"{kind}.{name}", embedded(f"{kind}.{name}", each, "data", _data), "points", _points)
                for name, each in source[kind].items()
            }
    if isinstance(source.get("correlations"), list):
        result["correlations"] = entries = list(source["correlations"])
        for index in range(len(entries)):
            for key in MEASURES:
                entries[index] = embedded(f"correlations[{index}]", entries[index], key, partial(_matrix, key))
    if "curve" in source:
        result["curve"] = embedded("curve", source["curve"], "hazard", _hazard)
    return result


def read_data(path: Path, column: str | int | None, sheet: str | None = None, unit: str = "") -> list[float]:
    """A column's values. Empty cells are passed over, but one that holds no number is refused. Raises ValueError."""
    by_name = isinstance(column, str)
    table = read_table(content_of(path), [str(column)] * by_name, sheet, needs_headings=by_name)
    if isinstance(column, str):
        index = columns_of(table.headings, [column]).get(column, -1)
    elif column is not None:
        index = column - 1
    elif len(numeric := _numeric_columns(table)) == 1:
        index = numeric[0]
    else:
        raise ValueError(
            f"name the column; its headings are {', '.join(filter(None, table.headings[:30])) or 'missing'}"
        )
    if not 0 <= index < len(table.headings):
        raise ValueError(f"there is no column {column}; {suggestion(str(column), filter(None, table.headings))}")
    label = name_and_unit(table.headings[index])[0] or str(index + 1)
    table = replace(table, lines=[line for line in table.lines if line[index]])
    if len(table.lines) > MOST_VALUES:
        raise ValueError(f"a variable may have at most {MOST_VALUES:,} values")
    return [row[0] for row in _complete(table, {label: index}, unit)]


def _data(path: Path, section: Mapping[str, Any]) -> dict[str, Any]:
    data = read_data(path, section.get("column"), _sheet(section), str(section.get("unit", "")))
    return {"data": data, "origin": f"{Path(section['data']).name}, SHA-256 {sha256(content_of(path)).hexdigest()}"}


def _points(path: Path, section: Mapping[str, Any]) -> dict[str, Any]:
    if str(section["points"]).lower().endswith(DECKS):
        centres = element_centres(path, section.get("set"))
        return {"points": list(centres.values()), "numbers": list(centres)}
    table = read_table(content_of(path), sheet=_sheet(section), needs_headings=False)
    names = [name_and_unit(heading)[0].casefold() for heading in table.headings]
    counter = [index for index, name in enumerate(names) if name in _NUMBERING][:1]
    axes = [names.index(axis) for axis in "xyz" if axis in names] or [
        i for i in _numeric_columns(table) if i not in counter
    ]
    if not 1 <= len(axes) <= 3:
        raise ValueError("head the columns x, y and z, and a column of numbers element or node")
    rows = _complete(table, {names[index] or str(index + 1): index for index in (*counter, *axes)})
    return {"points": [row[len(counter) :] for row in rows]} | (
        {"numbers": [row[0] for row in rows]} if counter else {}
    )


def _matrix(key: str, path: Path, section: Mapping[str, Any]) -> dict[str, Any]:
    """With names over its columns, and perhaps before its rows. One half may be left empty."""
    table = read_table(content_of(path), sheet=_sheet(section), needs_headings=False)
    has_labels = not any(looks_numeric(line[0]) for line in table.lines)
    names = [name_and_unit(heading)[0] for heading in table.headings[has_labels:]]
    if len(table.lines) != len(names):
        raise ValueError(f"it has {len(table.lines)} rows and {len(names)} columns")
    rows = [
        list(row.values())
        for row in table.numbers({f"{i + 1} {name}".strip(): i + has_labels for i, name in enumerate(names)})
    ]
    if has_labels and all(names):
        order = columns_of([line[0] for line in table.lines], names)
        if len(order) < len(names):
            raise ValueError("its rows and its columns have different names")
        rows = [rows[order[name]] for name in names]
    between = section.get("between") or names
    places = (
        columns_of(names, list(map(str, between)))
        if all(names)
        else dict(zip(between, range(len(names)), strict=False))
    )
    if not all(between) or len(places) < len(between) or (not all(names) and len(between) != len(names)):
        raise ValueError("its headings must name the variables, or between must give one for each row")
    matrix = [[rows[j][i] if rows[i][j] is None else rows[i][j] for j in places.values()] for i in places.values()]
    if any(None in row for row in matrix):
        raise ValueError("a cell and its mirror image are both empty; write 0 for no correlation")
    return {"between": between, key: matrix}


def _hazard(path: Path, section: Mapping[str, Any]) -> dict[str, Any]:
    table = read_table(content_of(path), sheet=_sheet(section), needs_headings=False)
    if len(columns := _numeric_columns(table)) != 2:
        raise ValueError("it needs two columns: the intensity, and the annual rate at which that is exceeded")
    return {"hazard": _complete(table, dict(zip(("intensity", "rate"), columns, strict=True)))}


def _sheet(section: Mapping[str, Any]) -> str | None:
    return str(section["sheet"]) if section.get("sheet") else None


def _numeric_columns(table: Table) -> Sequence[int]:
    return [
        index for index in range(len(table.headings)) if any(looks_numeric(line[index]) for line in table.lines[:50])
    ]


def _complete(table: Table, columns: Mapping[str, int], unit: str = "") -> list[list[float]]:
    rows = table.numbers(columns, dict.fromkeys(columns, unit))
    for line, row in zip(table.lines, rows, strict=True):
        for name in (name for name, value in row.items() if value is None):
            raise ValueError(
                f"{line.place}, column {name}: {line[columns[name]]!r} is no number; fill it in, or remove it"
            )
    return [[value or 0.0 for value in row.values()] for row in rows]
