"""Text that is not Unicode."""

import codecs
import re

from tailquad_adapters.readers.text import decode, wide_encoding

WESTERN = "cp1252"
CODE_PAGES = (
    WESTERN,
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "mac_roman",
    "cp850",
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error("tailquad-stray", _as_western)


def likeliest_code_page(content: bytes) -> str | None:
    """None for Unicode, and `utf-8` for that with a few stray Western bytes."""
    if wide_encoding(content) or content.isascii():
        return None
    lenient = content.decode(errors="surrogateescape")
    if not (strays := len(re.findall("[\udc80-\udcff]", lenient))):
        return None
    if len(re.findall("[\x80-\ud7ff\ue000-\uffff]", lenient)) >= strays:
        return "utf-8"
    # Western words have an accent here and there. In other scripts, every letter is outside ASCII.
    if not (words := re.findall(rb"[\x80-\xff]{3}[\x40-\xff ]*", content[:1_000_000])):
        return WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words * (1 + 20 // len(words))), cp_isolation=list(CODE_PAGES[:-2])).best()
    return best.encoding if best else WESTERN


def decoded(content: bytes, code_page: str | None) -> str:
    if code_page is None:
        return decode(content)
    return decode(content.decode(code_page, "tailquad-stray" if code_page == "utf-8" else "replace").encode())
