"""Keeping a fault with its study, and noticing when something keeps failing."""

import logging
import time
from dataclasses import dataclass

from tailquad_service.store import studies
from tailquad_service.store.database import Database
from tailquad_study.runs.judging import Halt

log = logging.getLogger("tailquad.coordinator")

_IN_A_ROW = 3
_REMEMBERED_FOR = 120.0


def describe(error: BaseException) -> str:
    """Ray and SQLAlchemy wrap the error that says what is wrong."""
    cause = getattr(error, "cause", None) or getattr(error, "orig", None) or error
    return f"{type(cause).__name__}: {str(cause).strip()[:400]}"


def halt_for(database: Database, study_id: str, task: str, error: Exception) -> str:
    """Stops the one study, resumably. Returns what its user is told."""
    log.error("%s failed", task, exc_info=error, extra={"study": study_id})
    message = f"{task.capitalize()} failed with {describe(error)}. All finished runs are kept."
    with database.write() as connection:
        if studies.find(connection, id=study_id):
            studies.halt(connection, study_id, Halt("infrastructure", message))
    return message


@dataclass
class Streak:
    """Failures with no success between them."""

    count: int = 0
    reason: str = ""
    _at: float = 0.0

    def add(self, reason: str) -> None:
        self.count, self.reason, self._at = self.count + 1, reason, time.monotonic()

    def clear(self) -> None:
        self.count = 0

    def __bool__(self) -> bool:
        return self.count >= _IN_A_ROW and time.monotonic() - self._at < _REMEMBERED_FOR
