"""From a file's bytes to rows of text cells: CSV, columns lined up with spaces, or a workbook's sheets."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from tailquad_adapters.errors import suggestion
from tailquad_study.tables.code_pages import CODE_PAGES, decoded, likeliest_code_page

MOST_ROWS = 200_000
MOST_CELLS = 5_000_000
LARGEST_TABLE = 64 * 2**20
"""Also of a workbook, once it is unpacked."""
HEAD = 50
"""The headings stand within this many lines."""

_TOO_LARGE = f"a table may have at most {LARGEST_TABLE // 2**20} MB"
_TOO_LONG = f"a table may have at most {MOST_ROWS:,} rows, and {MOST_CELLS:,} cells"
_SPACED = re.compile(r'"[^"]*"|\S+?(?: ?[\[(][^\])]*[\])]| / \S+)?(?=\s|$)')
"""A word, with the unit that follows it."""

Lines = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Grid:
    """One way to read a file."""

    lines: Callable[[], Lines]
    delimiter: str = ""
    """Empty for a sheet."""
    sheet: str = ""

    def place(self, line: int) -> str:
        return f"line {line}" if self.delimiter else f"row {line} of sheet {self.sheet}"


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def content_of(path: Path) -> bytes:
    """No more than is needed to tell that it is too large."""
    with path.open("rb") as file:
        return file.read(LARGEST_TABLE + 1)


def require_small(content: bytes) -> None:
    if len(content) > LARGEST_TABLE:
        raise ValueError(_TOO_LARGE)


def grids_of(content: bytes, sheet: str | None = None, any_code_page: bool = False) -> list[Grid]:
    """The likeliest first. Raises ValueError."""
    require_small(content)
    if is_workbook(content):
        return _sheets(content, sheet)
    filled = re.finditer(rb"[^\s,;\0][^\r\n]*", content)
    if next(islice(filled, MOST_ROWS + HEAD, None), None) or max(map(content.count, b",;\t")) > MOST_CELLS:
        raise ValueError(_TOO_LONG)
    if content.count(b"\n") > 10 * MOST_ROWS:
        raise ValueError(_TOO_LONG)
    first = likeliest_code_page(content[:1_000_000].rpartition(b"\n")[0] or content[:1_000_000])
    pages = dict.fromkeys([first, *(CODE_PAGES if first and any_code_page else ())])
    return [Grid(partial(_records, content, page, mark), mark) for page in pages for mark in ",;\t| "]


def _records(content: bytes, code_page: str | None, delimiter: str) -> Lines:
    """Trying a way to read the file takes only its first lines, so the rest is decoded only when it is asked for."""
    done = 0
    for part in dict.fromkeys([content[: 2**18], content]):
        text = decoded(part, code_page or (None if part is content else _utf_8_if_cut(part)))
        lines = _split(text if len(part) == len(content) else text.rpartition("\n")[0], delimiter)
        for line, cells in islice(lines, None if len(part) == len(content) else HEAD):
            if line > done:
                done = line
                yield line, [cell.strip().strip("\u200b\ufeff").removeprefix("'") for cell in cells]


def _utf_8_if_cut(part: bytes) -> str | None:
    return None if b"\0" in part[:200] or part.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8"


def _split(text: str, delimiter: str) -> Lines:
    if delimiter == " ":
        for number, line in enumerate(io.StringIO(text), 1):
            yield number, [cell.strip('"') for cell in _SPACED.findall(line.removeprefix("#"))]
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield reader.line_num, cells


def _sheets(content: bytes, wanted: str | None) -> list[Grid]:
    import python_calamine

    try:
        content = _with_errors_as_text(content) if content.startswith(b"PK") else content
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [
            name for name in book.sheet_names if not wanted or name.strip().casefold() == wanted.strip().casefold()
        ]
        if not names:
            raise ValueError(f"the workbook has no sheet {wanted!r:.60}; {suggestion(wanted or '', book.sheet_names)}")
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (python_calamine.CalamineError, zipfile.BadZipFile, NotImplementedError, RuntimeError, EOFError) as error:
        raise ValueError(f"this workbook cannot be read ({error}); save it again, with no password") from None
    return [Grid(partial(_sheet_lines, rows), sheet=name) for name, rows in sheets.items()]


def _sheet_lines(rows: Sequence[Sequence[object]]) -> Lines:
    """A number is written so that no decimal mark can be in doubt."""
    for line, row in enumerate(rows, 1):
        yield line, [f"{cell:.17e}" if type(cell) in (int, float) else str(cell).strip() for cell in row]


def _with_errors_as_text(content: bytes) -> bytes:
    """The reader takes #N/A for an empty cell. It also fills a sheet out to its last cell, so sizes come first."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as book, zipfile.ZipFile(buffer, "w") as copy:
        if "xl/workbook.xml" not in book.namelist():
            raise ValueError("this is an archive, or a workbook of another kind; save it as .xlsx or CSV")
        parts = [each for each in book.infolist() if each.filename.endswith((".xml", ".rels"))]
        if sum(each.file_size for each in parts) > LARGEST_TABLE:
            raise ValueError(_TOO_LARGE)
        cells = 0
        for part in parts:
            text = book.read(part)
            if b"sheetData" in text:
                rows = max(
                    [len(re.findall(rb"<(?:\w+:)?row\b", text)), *map(int, re.findall(rb' r="[A-Z]*(\d{6,9})"', text))]
                )
                if rows > MOST_ROWS + HEAD or (cells := cells + _area(text)) > MOST_CELLS:
                    raise ValueError(f"{_TOO_LONG}, counted to a sheet's last cell")
                text = text.replace(b' t="e"', b' t="str"')
            copy.writestr(part.filename, text)
    return buffer.getvalue()


def _area(sheet: bytes) -> int:
    filled = rb' r="%s"[^<>]*(?<!/)>'
    columns, rows = (set(re.findall(filled % each, sheet)) for each in (rb"([A-Z]{1,3})\d+", rb"[A-Z]{1,3}(\d{1,9})"))
    widths = (sum(26**place * (letter - 64) for place, letter in enumerate(reversed(each))) for each in columns)
    return max(widths, default=0) * max(map(int, rows), default=0)
