"""What a worker is asked to do, and what it answers."""

import math
from dataclasses import dataclass, field
from typing import Any

from tailquad_adapters.outcome import Outcome


@dataclass(frozen=True)
class Job:
    """One attempt at one run, or at a chunk of cheap ones."""

    token: str
    folder: str
    """Where it runs, below the worker's folder of runs. The first part names the study."""
    model: dict[str, Any]
    """The study's `[model]` section."""
    files: dict[str, str]
    """The SHA-256 of each file, by name."""
    runs: list[tuple[int, dict[str, float]]]
    """The number and the inputs of each run."""

    @property
    def study(self) -> str:
        return self.folder.partition("/")[0]


@dataclass(frozen=True)
class FilePart:
    """Part of a model's file, on its way from the database to a worker."""

    study: str
    digest: str
    offset: int
    content: bytes = b""
    """Empty in a worker's request, and at the end of the file."""


@dataclass(frozen=True)
class Orders:
    start: list[Job] = field(default_factory=list)
    """A job that the worker already knows is ignored, so orders can be sent twice."""
    cancel: list[str] = field(default_factory=list)
    forget: list[str] = field(default_factory=list)
    """Tokens whose outcomes are safely stored."""
    solvers: list[str] = field(default_factory=list)
    """Names to look for, besides the usual ones."""
    part: FilePart | None = None
    remove_studies: list[str] = field(default_factory=list)
    refusal: str = ""
    """Why this worker gets no runs."""


@dataclass(frozen=True)
class WorkerReport:
    identity: str
    name: str
    cores: int
    solvers: list[str]
    attempts: dict[str, Outcome | None]
    """Every attempt that the worker knows, by token. None while it runs."""
    wanted: FilePart | None = None
    studies: list[str] = field(default_factory=list)
    """The studies that have folders here."""
    release: str = "0.1.0"
    """The first release sends none."""
    trouble: str = ""
    """Why it can take no run."""
    seconds_left: float = math.inf
    wall_time: float = math.inf
