"""A worker's records on disk. A power cut or a full disk can leave one empty or torn, and it then counts as absent."""

import base64
import json
import os
import zipfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from tailquad_adapters.fields import numbers_in, pack_fields, with_fields
from tailquad_adapters.outcome import Outcome


def write_record(path: Path, content: dict[str, Any], durable: bool = True) -> None:
    with path.with_suffix(".part").open("w") as file:
        json.dump(content, file)
        if durable:
            file.flush()
            os.fsync(file.fileno())
    path.with_suffix(".part").replace(path)
    for folder in path.parents[:2] if durable else ():
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_record(path: Path) -> dict[str, Any] | None:
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def write_outcome(path: Path, outcome: Outcome, durable: bool) -> None:
    packed = {number: pack_fields(outputs) for number, outputs in outcome.outputs.items()}
    record = asdict(replace(outcome, outputs={})) | {
        "outputs": {number: numbers_in(outputs) for number, outputs in outcome.outputs.items()},
        "fields": {number: base64.b64encode(each).decode() for number, each in packed.items() if each},
    }
    write_record(path, record, durable)


def read_outcome(path: Path) -> Outcome | None:
    if (stored := read_record(path)) is None:
        return None
    try:
        fields = {number: base64.b64decode(text) for number, text in stored.pop("fields", {}).items()}
        outputs = {int(number): with_fields(each, fields.get(number)) for number, each in stored["outputs"].items()}
        return Outcome(**{**stored, "outputs": outputs})
    except (KeyError, TypeError, ValueError, zipfile.BadZipFile):
        return None
