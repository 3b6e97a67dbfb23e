"""One machine's worker. It keeps nothing in memory that matters, so its process can be replaced."""

import hashlib
import math
import os
import shutil
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

from tailquad_adapters.outcome import Outcome
from tailquad_workers import diagnosis
from tailquad_workers.jobs import FilePart, Job, Orders, WorkerReport
from tailquad_workers.locks import is_held
from tailquad_workers.seat import Seat
from tailquad_workers.solvers import USUAL_SOLVERS, is_here
from tailquad_workers.supervision import SupervisedRun
from tailquad_workers.versions import release

_LOOK_AGAIN = 5.0
_BRIEFLY = 0.05
"""How long an exchange waits for work that it began, so that a cheap run needs no second one."""


@dataclass(frozen=True)
class Shift:
    """How long a worker stays, as in a scheduler's job."""

    wall_time: float = math.inf
    ends_at: float = math.inf
    idle_time: float = math.inf


class Worker:
    def __init__(
        self,
        place: Seat | Path,
        cores: int,
        name: str = "",
        environment: dict[str, str] | None = None,
        shift: Shift | None = None,
    ) -> None:
        """Given a home and not a seat, it takes a seat itself, and so its solvers end with this process."""
        if environment is not None:
            os.environ.clear()
            os.environ.update(environment)
        self._seat = place if isinstance(place, Seat) else Seat.take(place)
        self._cores, self._name, self._shift = cores, name or self._seat.folder.name, shift or Shift()
        self._found: dict[str, tuple[bool, float]] = {}
        self._helpers = ThreadPoolExecutor(cores + 2)
        self._work: dict[str, Future[Outcome | None]] = {}
        """By token: preparing, reading or tidying. An exchange is a heartbeat, and never waits for these."""
        self._tidying: set[str] = set()
        self._next_look = 0.0

    def exchange(self, orders: Orders) -> WorkerReport:
        seat = self._seat
        if not is_held(seat.lifeline):
            # An actor outlives its worker by a moment, in which it would use up a run's retries.
            raise RuntimeError("the worker has ended")
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + _LOOK_AGAIN
            seat.collect_abandoned()
        earlier = set(self._work.values())
        wanted = self._obey(orders)
        for token in seat.tokens():
            if token not in self._work and not self._attempt(token).is_running:
                self._work[token] = self._helpers.submit(self._attempt(token).outcome_read_apart)
        wait(set(self._work.values()) - earlier, _BRIEFLY)
        return WorkerReport(
            seat.identity,
            self._name,
            self._cores,
            [name for name in dict.fromkeys([*USUAL_SOLVERS, *orders.solvers]) if self._has(name)],
            self._attempts(),
            wanted,
            os.listdir(seat.runs),  # noqa: PTH208
            release(),
            "Its disk is full." if shutil.disk_usage(seat.runs).free < 2**16 else "",
            0.0 if seat.leaving.exists() else self._shift.ends_at - time.time(),
            self._shift.wall_time,
        )

    def _obey(self, orders: Orders) -> FilePart | None:
        """Returns the part of a file that a job waits for."""
        for token in set(orders.forget) - self._tidying:
            self._tidying.add(token)
            self._work[token] = self._helpers.submit(self._attempt(token).forget)
        for token in orders.cancel:
            self._attempt(token).cancel()
        for study in orders.remove_studies:
            self._helpers.submit(shutil.rmtree, self._seat.runs / study, ignore_errors=True)
        if orders.refusal:
            self._seat.refuse(orders.refusal)
        wanted = None
        for job in orders.start:
            try:
                wanted = self._start(job, orders.part) or wanted
            except OSError as error:
                self._work[job.token] = Future()
                self._work[job.token].set_exception(error)
        return wanted

    def _attempts(self) -> dict[str, Outcome | None]:
        attempts: dict[str, Outcome | None] = dict.fromkeys([*self._seat.tokens(), *self._work])
        for token in self._tidying:
            del attempts[token]
        for token, work in list(self._work.items()):
            if not work.done():
                continue
            if token in self._tidying or not (outcome := _outcome_of(work)):
                del self._work[token]
                self._tidying.discard(token)
            else:
                attempts[token] = outcome
        return attempts

    def _attempt(self, token: str) -> SupervisedRun:
        return SupervisedRun(self._seat.folder / "attempts" / token, self._seat.runs)

    def _start(self, job: Job, part: FilePart | None) -> FilePart | None:
        """Starts the job, or says which part of its files must come first."""
        attempt = self._attempt(job.token)
        if attempt.record.exists() or job.token in self._work:
            return None
        cache = self._seat.runs / job.study / "files"
        for digest in job.files.values():
            if wanted := self._receive(cache / digest, job.study, part):
                return wanted
        files = {name: cache / digest for name, digest in job.files.items()}
        self._work[job.token] = self._helpers.submit(attempt.start, job, files, self._seat.lifeline)
        return None

    def _receive(self, path: Path, study: str, part: FilePart | None) -> FilePart | None:
        """A file gets its name once its bytes have the hash that the name is."""
        if path.exists():
            return None
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{self._seat.identity}")
        with partial.open("a+b") as file:
            if part is None or (part.study, part.digest, part.offset) != (study, path.name, file.tell()):
                return FilePart(study, path.name, file.tell())
            file.write(part.content)
            if part.content:
                return FilePart(study, path.name, file.tell())
            os.fsync(file.fileno())
            file.seek(0)
            whole = hashlib.file_digest(file, "sha256").hexdigest() == path.name
        if not whole:
            partial.unlink()
            raise OSError("a model file arrived damaged")
        partial.replace(path)
        return None

    def _has(self, solver: str) -> bool:
        if solver not in self._found or time.monotonic() > self._found[solver][1]:
            self._found[solver] = is_here(solver), time.monotonic() + _LOOK_AGAIN
        return self._found[solver][0]


def _outcome_of(work: Future[Outcome | None]) -> Outcome | None:
    try:
        return work.result()
    except OSError as error:
        return Outcome("could_not_start", message=f"the worker cannot write: {error}")
    except Exception as error:
        return diagnosis.unexpected(error, "supervising the run")
