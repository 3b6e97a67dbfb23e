"""A table's headings, units and rows, found among its titles, blank lines and totals."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from tailquad_adapters.readers.numbers import looks_numeric
from tailquad_study.tables.cells import NO_VALUE, SheetStyle, Style
from tailquad_study.tables.grids import HEAD, MOST_ROWS, Grid, grids_of
from tailquad_study.tables.headings import are_the_same, name_and_unit

_SUMMARY = re.compile(
    r"(sub|grand )?totals?|sum|summe|somme|suma|somma|gesamt|average|avg|mean|mittel(wert)?|moyenne|media|promedio|"
    r"median|min(imum)?|max(imum)?|count|anzahl|c\.?o\.?v|variance|"
    r"st(an)?d\.? ?(dev)?|standard ?(deviation|abweichung)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Line:
    place: str
    """Such as "line 7", for messages."""
    cells: list[str]
    follows_a_gap: bool = False

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    headings: list[str]
    units: list[str]
    lines: list[Line]
    delimiter: str

    def numbers(
        self, columns: Mapping[str, int], units: Mapping[str, str] | None = None
    ) -> list[dict[str, float | None]]:
        """Of each line. `units` are those that the study gives. Raises ValueError, naming the cell."""
        for name, column in columns.items():
            if not are_the_same(self.units[column], wanted := (units or {}).get(name, "")):
                raise ValueError(
                    f"the column {name} is in {self.units[column]}, but the study has it in {wanted}; "
                    "nothing is converted, so change one of them"
                )
        cells = [line[column] for line in self.lines for column in columns.values()]
        style = Style.of(cells, self.delimiter) if self.delimiter else SheetStyle(None)
        rows: list[dict[str, float | None]] = [{} for _ in self.lines]
        for line, row in zip(self.lines, rows, strict=True):
            for name, column in columns.items():
                try:
                    row[name] = style.read(line[column])
                except ValueError as error:
                    raise ValueError(f"{line.place}, column {name}: {error}") from None
        self._refuse_unlabelled_totals(rows)
        return rows

    def _refuse_unlabelled_totals(self, rows: Sequence[Mapping[str, float | None]]) -> None:
        """A single value can be the mean of those above it by chance, and so counts only after a gap."""
        values = np.array([list(row.values()) for row in rows], dtype=float)
        for end in range(max(len(rows) - 2, 3), len(rows)):
            above, last = values[:end], values[end]
            with np.errstate(all="ignore"):
                telling = np.isfinite(last) & (last != 0) & (np.ptp(above, axis=0) > 0)
                sums, means = (
                    np.isclose(last, each, rtol=2e-4, atol=0)[telling] for each in (above.sum(0), above.mean(0))
                )
            is_apart = self.lines[end].follows_a_gap or telling.sum() > 1
            if telling.any() and ((sums.all() and (is_apart or end >= 5)) or (means.all() and is_apart)):
                kind = "sum" if sums.all() else "mean"
                raise ValueError(
                    f"{self.lines[end].place} is the {kind} of those above it; remove it, or move it up if it is data"
                )


def read_table(
    content: bytes, names: Sequence[str] = (), sheet: str | None = None, needs_headings: bool = True
) -> Table:
    """The headings are the line in which most of `names` show up. Raises ValueError.

    Without `needs_headings`, they are the last line before the numbers, and may be missing.
    """
    grids = grids_of(content, sheet, any_code_page=not all(name.isascii() for name in names))
    known = {name_and_unit(name)[0].casefold() for name in names}
    try:
        starts = [(*_start(grid, known, needs_headings), grid) for grid in grids]
        best = max(score for score, _, _ in starts)
        if not best[0]:
            raise ValueError(
                f"no row of headings was found; the columns must be headed {', '.join(names[:30])}"
                if needs_headings
                else "it has no numbers"
            )
        _, line, grid = next(start for start in starts if start[0] == best)
        if len(rivals := [each.sheet for score, _, each in starts if each.sheet and score[0] == best[0]]) > 1:
            raise ValueError(
                f"the sheets {' and '.join(rivals[:5])} would each do; name one with sheet, or keep only one"
            )
        return _table(grid, line)
    except csv.Error as error:
        raise ValueError(str(error)) from None


def _start(grid: Grid, known: set[str], needs_headings: bool) -> tuple[tuple[int, int], int]:
    """How well this way of reading fits, and the line of the headings, which is 0 if there are none."""
    try:
        lines = [(number, cells) for number, cells in islice(grid.lines(), HEAD) if any(cells)]
    except csv.Error:
        return (0, 0), 0
    if needs_headings:
        matches = (
            (sum(name_and_unit(cell.partition("@")[0])[0].casefold() in known for cell in cells), -number)
            for number, cells in lines
        )
        count, line = max(matches, default=(0, 0))
        width = next((len(cells) for number, cells in lines if number == -line), 0)
        rest = [cells for number, cells in lines if number > -line]
        return (count, sum(len(cells) == width and any(map(looks_numeric, cells)) for cells in rest)), -line
    words = [index for index, (_, cells) in enumerate(lines) if any(map(looks_numeric, cells)) and _is_data(cells)]
    if not words:
        return (0, 0), 0
    above = lines[max(words[0] - 2, 0) : words[0]]
    above = above[:-1] if len(above) == 2 and _are_units(above[-1][1]) else above
    data = [lines[index][1] for index in words]
    is_whole = all(len(cells) <= len(above[-1][1]) for cells in data) if above and grid.delimiter else True
    clean = sum(
        all(looks_numeric(cell) or not re.search(r"\d[;|\s,]+[-+.\d]", cell) for cell in cells) for cells in data
    )
    return (1, (clean + 2 * len(data) * is_whole) * 1000 + (len(data[0]) if grid.delimiter != "," else 1)), above[-1][
        0
    ] if above else 0


def _is_data(cells: Sequence[str]) -> bool:
    """A title such as "Tests of 2024" is mostly words."""
    filled = [cell for cell in cells if cell]
    return 2 * sum(map(looks_numeric, filled)) >= len(filled)


def _are_units(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"|-|[\[(].*[\])]|[kMGmcμµ]?(N|Pa|m|g|s|Hz)([/*·^\d²³].*|m)?", cell) for cell in cells)


def _table(grid: Grid, first: int) -> Table:
    headings: list[str] = []
    units: list[str] = []
    lines: list[Line] = []
    after_a_gap = False
    for number, cells in grid.lines():
        if number == first:
            headings = cells[: max(index for index, cell in enumerate(cells) if cell) + 1]
            units = [name_and_unit(heading.partition("@")[0])[1] for heading in headings]
        if (
            number <= first
            or not any(cells)
            or (headings and cells[: len(headings)] == headings)
            or cells[0].startswith("# ")
        ):
            after_a_gap = bool(lines)
            continue
        if first and number == first + 1 and not any(map(looks_numeric, cells)) and _could_be_units(cells):
            units = [
                cell.strip("[]()") or unit for cell, unit in zip([*cells, *[""] * len(units)], units, strict=False)
            ]
            continue
        if _is_summary(cells):
            continue
        if not first and not headings:
            units = [""] * len(cells)
        if (grid.delimiter == " " and len(cells) != len(units)) or (grid.delimiter and any(cells[len(units) :])):
            hint = "; with decimal commas, separate the columns by semicolons" * (grid.delimiter == ",")
            raise ValueError(f"{grid.place(number)} has {len(cells)} cells under {len(units)} headings{hint}")
        headings = headings or [""] * len(units)
        lines.append(Line(grid.place(number), cells, after_a_gap))
        after_a_gap = False
    if len(lines) > MOST_ROWS:
        raise ValueError(f"a table may have at most {MOST_ROWS:,} rows")
    return Table(headings, units, lines, grid.delimiter)


def _could_be_units(cells: Sequence[str]) -> bool:
    """And not a first row with no values."""
    return not any(re.search(r"^#|\d{2}", cell) or (len(cell) > 1 and NO_VALUE.fullmatch(cell)) for cell in cells)


def _is_summary(cells: Sequence[str]) -> bool:
    """By a label before its first number."""
    label = next(cell for cell in cells if cell)
    return bool(_SUMMARY.fullmatch(re.sub(r"[:.\s]+$| (values?|of .*)$", "", label)))
