"""A worker's own place in a home, which other workers may share."""

import contextlib
import itertools
import os
import re
import socket
import uuid
from dataclasses import dataclass
from pathlib import Path

from tailquad_workers.locks import is_held, take_lock


@dataclass(frozen=True)
class Seat:
    """A folder of records that one worker holds at a time. Any worker in the home collects those that are left."""

    folder: Path
    runs: Path
    lifeline: Path
    identity: str

    @classmethod
    def take(cls, home: Path) -> "Seat":
        """The first free seat in `home`, held until this process ends. Its solvers end when it does."""
        for index in itertools.count(1):
            folder = home.absolute() / "workers" / f"{socket.gethostname()}-{index}"
            (folder / "attempts").mkdir(parents=True, exist_ok=True)
            if take_lock(folder / "seat") is not None:
                break
        # A lifeline is never used twice, or a guardian could miss the moment at which it was free.
        for old in folder.glob("lifeline-*"):
            old.unlink()
        lifeline = folder / f"lifeline-{uuid.uuid4().hex}"
        take_lock(lifeline)
        (home / "runs").mkdir(exist_ok=True)
        identity = folder / "identity"
        if not identity.exists() or not re.fullmatch(rb"[0-9a-f]{32}", identity.read_bytes()):
            identity.write_text(uuid.uuid4().hex)
        seat = cls(folder, home.absolute() / "runs", lifeline, identity.read_text())
        for note in (seat.leaving, seat.refusal):
            note.unlink(missing_ok=True)
        return seat

    @property
    def leaving(self) -> Path:
        """While this file exists, the worker takes no new run."""
        return self.folder / "leaving"

    @property
    def refusal(self) -> Path:
        """Why this worker can get no runs. It ends with that message."""
        return self.folder / "refusal"

    def refuse(self, reason: str) -> None:
        self.refusal.with_suffix(".part").write_text(reason)
        self.refusal.with_suffix(".part").replace(self.refusal)

    def tokens(self) -> list[str]:
        return [entry.name for entry in os.scandir(self.folder / "attempts") if entry.is_dir()]

    def collect_abandoned(self) -> None:
        """Takes in the records of seats that no one holds, such as a replaced container's."""
        for record in self.folder.parent.glob("*/attempts/*/"):
            with contextlib.suppress(OSError):  # another worker was quicker, or there is no room
                if not is_held(record.parents[1] / "seat") and not is_held(record / "alive"):
                    record.rename(self.folder / "attempts" / record.name)
