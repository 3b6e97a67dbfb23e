"""Decoding text files as editors, spreadsheets and solvers save them."""

import codecs
from pathlib import Path

from tailquad_adapters.errors import ModelError

LARGEST_FILE = 512 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def wide_encoding(data: bytes) -> str | None:
    """The encoding, if it is one in which ASCII characters take more than a byte."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if len(start) >= 2 and start.count(0) >= len(start) // 3 + 1:
        return "utf-16-le" if start[0] else "utf-16-be"
    return None


def decode(data: bytes) -> str:
    """Text with no byte-order mark and with plain line ends. What is not Unicode is read as Windows-1252."""
    try:
        text = data.decode(wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    return decode(path.read_bytes())


def read_output_file(folder: Path, name: str) -> str:
    return decode(read_output_bytes(folder, name))


def read_if_there(folder: Path, name: str) -> str:
    return read_output_file(folder, name) if (folder / name).is_file() else ""


def read_output_bytes(folder: Path, name: str) -> bytes:
    path = folder / name
    if not path.is_file():
        raise ModelError(f"the solver wrote no {name}")
    if path.stat().st_size > LARGEST_FILE:
        raise ModelError(f"{name} is larger than {LARGEST_FILE // 2**20} MB; have the solver print less")
    return path.read_bytes()


def last_lines(text: str, count: int) -> str:
    return "\n".join([line.rstrip()[:300] for line in text[-20_000:].splitlines() if line.strip()][-count:])
