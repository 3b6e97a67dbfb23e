"""What a cell says: a number, with or without separators of thousands, or that there is none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from tailquad_adapters.errors import ModelError
from tailquad_adapters.readers.numbers import read_number
from tailquad_adapters.readers.table import decimal_mark

NO_VALUE = re.compile(r"|nan|n/?a|n\.a\.|none|null|error|failed|[-\u2013\u2014]|#[^#].*", re.IGNORECASE)
_SIGN = r"[-+\u2212]?"
_BY_SPACES = re.compile(_SIGN + r"[1-9]\d{0,2}([ \xa0\u2009\u202f'\u2019]\d{3})+([.,]\d+)?")
_BY_COMMAS = re.compile(_SIGN + r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_BY_POINTS = re.compile(_SIGN + r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
_TELLING_POINT = re.compile(_SIGN + r"(\d*\.(\d{0,2}|\d{4,})|(0?|\d{4,})\.\d+|\d*\.\d*[eEdD][-+]?\d+)")


@dataclass(frozen=True)
class Style:
    """How one table writes its numbers, as far as its cells show."""

    decimal: str | None
    points_group: bool = False
    points_may_group: bool = False

    @classmethod
    def of(cls, cells: Sequence[str], delimiter: str) -> Self:
        grouped = [cell for cell in cells if cell.count(".") + cell.count(",") > 1]
        if any(map(_BY_POINTS.fullmatch, grouped)):
            return cls(",", points_group=True)
        if any(map(_BY_COMMAS.fullmatch, grouped)):
            return cls(".")
        commas = [_ungrouped(cell) for cell in cells if "," in cell]
        decimal = decimal_mark(commas) or ("." if any(map(_TELLING_POINT.fullmatch, cells)) else None)
        return cls(decimal, points_may_group=decimal is None and delimiter == ";")

    def read(self, cell: str) -> float | None:
        """None for a cell that is empty or says that there is no value. Raises ValueError."""
        if NO_VALUE.fullmatch(cell):
            return None
        if set(cell) == {"#"}:
            raise ValueError(f"{cell[:20]} is what a column shows when it is too narrow; widen it, and save again")
        cell = _ungrouped(cell)
        if self.points_may_group and _BY_POINTS.fullmatch(cell):
            raise ValueError(f"{cell!r} is ambiguous in a file with semicolons: its point may separate thousands")
        if self.points_group and _BY_POINTS.fullmatch(cell):
            cell = cell.replace(".", "")
        elif self.decimal == "." and _BY_COMMAS.fullmatch(cell):
            cell = cell.replace(",", "")
        try:
            return read_number(cell, self.decimal)
        except ModelError as error:
            raise ValueError(str(error)) from None


class SheetStyle(Style):
    """Its own numbers are exact. Those that it holds as text follow no one convention, and are read one by one."""

    def read(self, cell: str) -> float | None:
        return Style.read(Style.of([cell], ";"), cell)


def _ungrouped(cell: str) -> str:
    return re.sub(r"[^-+\u2212\d.,]", "", cell) if _BY_SPACES.fullmatch(cell) else cell
