"""The text of a study file: TOML or JSON, however an editor saved it."""

import json
import re
import tomllib
from typing import Any

from tailquad_study.errors import StudyError
from tailquad_study.tables.code_pages import decoded, likeliest_code_page
from tailquad_study.tables.grids import is_workbook

LARGEST_TOML, LARGEST_FILE = 2**20, 16 * 2**20
_LONG_KEY = re.compile(
    r"""^[ \t\[]*+KEY|[{,][ \t]*+KEY""".replace(
        "KEY", r"""(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){20}"""
    ),
    re.MULTILINE,
)
"""The time and memory that TOML's reader takes grow with the square of a key's parts."""


def parse_study_text(content: bytes, name: str) -> dict[str, Any]:
    """A syntax error names its line. A code page that had to be guessed is noted as `encoding`, ending in ?."""
    if is_workbook(content):
        raise StudyError(f"{name}: this is a workbook or an archive, and a study file is TOML or JSON text")
    guess = likeliest_code_page(content)
    declared = guess and re.search(rb"""^\s*"?encoding"?\s*[=:]\s*["']([\w -]+)["']""", content, re.MULTILINE)
    try:
        text = decoded(content, declared[1].decode() if declared else guess)
    except (LookupError, UnicodeError):
        raise StudyError(f"{name}: encoding names no code page that is known; write one such as cp1251") from None
    return _parsed(text, name) | ({"encoding": f"{guess}?"} if guess and not declared else {})


def _parsed(text: str, name: str) -> dict[str, Any]:
    if not text.strip():
        raise StudyError(f"{name}: the file is empty")
    try:
        if text.lstrip().startswith("{"):
            return json.loads(text, object_pairs_hook=_without_repeats)
        if len(text) > LARGEST_TOML:
            raise ValueError("a TOML study may have at most 1 MB; put long lists in tables of their own")
        if _LONG_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except json.JSONDecodeError as error:
        raise StudyError(_located(name, text, error.lineno, error.msg)) from None
    except tomllib.TOMLDecodeError as error:
        message, _, place = str(error).rpartition(" (at ")
        line = re.match(r"line (\d+)", place)
        raise StudyError(
            _located(name, text, int(line[1]) if line else text.rstrip().count("\n") + 1, message)
        ) from None
    except RecursionError:
        raise StudyError(f"{name}: nested too deeply") from None
    except ValueError as error:
        raise StudyError(f"{name}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r:.100} is given twice")
        table[key] = value
    return table


_HINTS = (
    (r"[\u201c\u201d\u2018\u2019]", "use straight quotes"),
    (r"\xa0", "it has a no-break space; use a plain one"),
    (r"[=:]\s*-?\d+,\d", "write numbers with a decimal point"),
    (r"[=:]\s*[\d.]+\s*%", 'put a percentage in quotes, as in "10%"'),
    (r"[=:]\s*-?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on each side"),
    (r'"[^"]*\\', "inside double quotes a backslash escapes; use single quotes, or forward slashes in a path"),
    (r"^\s*[^\s=\"']*[^\x00-\x7f][^=]*=", "put a name with accents or Greek letters in quotes"),
    (r"=\s*(?!true|false)[A-Za-z]", "put text in quotes"),
)


def _located(name: str, text: str, number: int, message: str) -> str:
    lines = text.split("\n")
    line = lines[min(number, len(lines)) - 1].strip(" \t")[:300]
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    return f"{name}, line {number}: {message}{hint}\n  {line}"
