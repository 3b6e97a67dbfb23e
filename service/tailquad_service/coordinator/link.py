"""A coordinator's conversation with one worker. Each exchange brings the worker and the database in line."""

import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

from sqlalchemy import Connection

from tailquad_adapters.outcome import Outcome
from tailquad_service.coordinator.faults import Streak, describe, halt_for
from tailquad_service.store import attempts, evaluations, files, studies
from tailquad_service.store.database import AWAY, Database
from tailquad_service.store.rows import OpenAttempt
from tailquad_study.definition.study import Study
from tailquad_workers.jobs import Job, Orders, WorkerReport
from tailquad_workers.versions import release

log = logging.getLogger("tailquad.coordinator")

_QUICKEST, SLOWEST = 0.01, 0.2
_SILENT_AFTER = 5.0
"""A worker that has not answered for this long gets no new runs."""
_SWEEP, _TRY_AGAIN = 3.0, 30.0


@dataclass
class Link:
    database: Database
    study: Callable[[str], Study]
    name: str
    report: WorkerReport | None = None
    call: Future[WorkerReport] | None = None
    known_solvers: Sequence[str] = ()
    """The names that the latest report answers for."""
    _latest: WorkerReport | None = None
    _heard: float = 0.0
    _is_news: bool = False
    _recorded: tuple[float, object] = (0.0, None)
    _last_event: float = 0.0
    _next_call: float = 0.0
    _last_sweep: float = 0.0
    _stored: set[str] = field(default_factory=set)
    _foreign: set[str] = field(default_factory=set)
    _unwanted: set[str] = field(default_factory=set)
    _unstorable: dict[str, float] = field(default_factory=dict)
    """Their outcomes stay on the worker. Each has the time of its next try."""
    _starting: Sequence[str] = ()
    _asked_for: Sequence[str] = ()
    _failed_calls: Streak = field(default_factory=Streak)
    _failed_starts: Streak = field(default_factory=Streak)

    @property
    def is_responsive(self) -> bool:
        return self.report is not None and time.monotonic() - self._heard < _SILENT_AFTER

    def can_take_runs(self, lease: float) -> bool:
        """A run that went to a worker whose lease has run out would lose a retry at once."""
        return self.is_responsive and time.monotonic() - self._heard < lease / 2 and not self.unfitness

    @property
    def seconds_to_next_call(self) -> float:
        return SLOWEST if self.call else max(self._next_call - time.monotonic(), 0.0)

    @property
    def unfitness(self) -> str:
        """Why it gets no runs."""
        if self._failed_calls:
            return f"It keeps failing with {self._failed_calls.reason}"
        return self._refusal or (self._latest.trouble if self._latest else "")

    @property
    def _refusal(self) -> str:
        if self._latest is None or self._latest.release == release():
            return ""
        return f"It has tailquad {self._latest.release}, and its server has {release()}. Install the same on both."

    def has_business(self, concerns: Callable[[str], bool]) -> bool:
        """Whether the worker holds, or is being sent, an attempt of a study that `concerns` says yes to."""
        tokens = {*self._starting, *(self.report.attempts if self.report and self.is_responsive else ())}
        return any(concerns(attempts.study_of(token)) for token in tokens - self._foreign - self._unstorable.keys())

    def to_record(self, interval: float) -> WorkerReport | None:
        """The worker's state, if it is due to be written. Call `recorded` once it has been."""
        then, state = self._recorded
        if self._heard <= then or (self._heard - then < interval and state == self._state):
            return None
        starts = f"Its runs keep failing to start: {self._failed_starts.reason}" * bool(self._failed_starts)
        return replace(self._latest or WorkerReport(self.name, self.name, 0, [], {}), trouble=self.unfitness or starts)

    def recorded(self) -> None:
        self._recorded = self._heard, self._state

    @property
    def _state(self) -> object:
        return self._latest and self._latest.solvers, self.unfitness, bool(self._failed_starts)

    def receive(self, slowest: float) -> dict[str, Outcome]:
        """Stores what the worker has answered, if it has. Returns the outcomes, by token."""
        if self.call is None or not self.call.done():
            return {}
        call, self.call, self._starting, now = self.call, None, (), time.monotonic()
        if (error := call.exception()) is not None:
            self.report, self._next_call = None, now + 0.5
            # Without a cause, the worker is away. With one, it answered with an error.
            if isinstance(getattr(error, "cause", None), Exception):
                self._failed_calls.add(describe(error))
                self._heard = now if self._failed_calls else self._heard
            return {}
        report, self.report = call.result(), None
        self._failed_calls.clear()
        for tokens in (self._stored, self._foreign, self._unwanted):
            tokens.intersection_update(report.attempts)
        ended = {
            token: outcome
            for token, outcome in report.attempts.items()
            if outcome and token not in self._stored | self._foreign and now >= self._unstorable.get(token, 0)
        }
        for token, outcome in ended.items():
            self._store(token, outcome)
            self._last_event = now
            if outcome.ending == "could_not_start":
                self._failed_starts.add(outcome.message)
            elif outcome.ending == "done":
                self._failed_starts.clear()
        self.report = self._latest = report
        self._heard, self.known_solvers, self._is_news = now, self._asked_for, True
        # Short runs are asked after often, and long ones seldom, unless many workers share the coordinator.
        quickest = _QUICKEST if slowest <= SLOWEST else slowest / 2
        self._next_call = now + min(max((now - self._last_event) / 10, quickest), slowest)
        return ended

    def take_back(self, mine: Sequence[OpenAttempt]) -> bool:
        """A worker that was given up for lost keeps the runs that no other has taken. Says if there were any.

        Only a new report shows that it is back. While a call hangs, the last one still lists its runs.
        """
        if self.report is None or not self._is_news:
            return False
        running = {token for token, outcome in self.report.attempts.items() if outcome is None}
        self._is_news = taken = False
        for token in running - {attempt.token for attempt in mine} - self._unwanted - self._foreign:
            with self.database.write() as connection:
                if attempts.take_back(connection, token):
                    taken = True
                else:
                    is_ours = _is_ours(connection, attempts.study_of(token))
                    (self._unwanted if is_ours else self._foreign).add(token)
        return taken

    def orders(
        self, mine: Sequence[OpenAttempt], solvers: Sequence[str], stopping: Callable[[str], bool]
    ) -> Orders | None:
        """What to send now, if anything. `mine` are the worker's open attempts, and `stopping` takes a study's id."""
        if self.call is not None:
            return None
        report, now = self.report, time.monotonic()
        if report is None:
            self._asked_for = solvers
            return Orders(solvers=list(solvers)) if now >= self._next_call else None
        unknown = [attempt for attempt in mine if attempt.token not in report.attempts]
        if not unknown and now < self._next_call:
            return None
        self._asked_for = solvers
        unwanted = self._unwanted | {attempt.token for attempt in mine if not attempt.wanted}
        cancel = [
            token
            for token, outcome in report.attempts.items()
            if outcome is None
            and token not in self._foreign
            and (token in unwanted or stopping(attempts.study_of(token)))
        ]
        start = []
        for attempt in unknown:
            self._last_event = now
            if not attempt.wanted or stopping(attempt.study_id):
                self._store(attempt.token, Outcome("cancelled"))
            elif job := self._job(attempt):
                start.append(job)
        self._starting = [job.token for job in start]
        part = report.wanted
        if part:
            with self.database.read() as connection:
                part = replace(part, content=files.read_from(connection, part.digest, part.offset))
        refusal = self._refusal and not report.attempts and f"this worker gets no runs. {self._refusal}"
        return Orders(start, cancel, sorted(self._stored), list(solvers), part, self._removals(report), refusal or "")

    def _store(self, token: str, outcome: Outcome) -> None:
        study_id = attempts.study_of(token)
        try:
            with self.database.write() as connection:
                if attempts.get(connection, token):
                    attempts.end(connection, token, self.study(study_id), outcome)
                    log.info("a run ended: %s", outcome.ending, extra={"study": study_id})
                elif not _is_ours(connection, study_id):
                    self._foreign.add(token)
                    return
        except AWAY:
            raise
        except Exception as error:
            self._set_aside(token, error)
        else:
            self._stored.add(token)
            self._unstorable.pop(token, None)

    def _set_aside(self, token: str, error: Exception) -> None:
        """The attempt counts as lost, so that its answer is still taken if a later try can store it."""
        if token not in self._unstorable:
            message = halt_for(self.database, attempts.study_of(token), "storing a run's result", error)
            with self.database.write() as connection:
                attempts.abandon(connection, token, message)
        self._unstorable[token] = time.monotonic() + _TRY_AGAIN

    def _job(self, attempt: OpenAttempt) -> Job | None:
        try:
            model = self.study(attempt.study_id).model
            assert model is not None
            with self.database.read() as connection:
                runs = evaluations.numbered(connection, attempt.study_id, attempt.numbers)
                digests = files.files_of(connection, attempt.study_id)
            inputs = [(run.number, run.inputs) for run in runs]
            return Job(attempt.token, attempt.folder, model.model_dump(by_alias=True), digests, inputs)
        except AWAY:
            raise
        except Exception as error:
            halt_for(self.database, attempt.study_id, "sending a run to its worker", error)
            return None

    def _removals(self, report: WorkerReport) -> list[str]:
        if time.monotonic() - self._last_sweep < _SWEEP:
            return []
        self._last_sweep = time.monotonic()
        idle = set(report.studies) - {attempts.study_of(token) for token in report.attempts}
        with self.database.read() as connection:
            return studies.deleted_among(connection, sorted(idle))


def _is_ours(connection: Connection, study_id: str) -> bool:
    """A worker may also serve another database, whose runs are not ours to stop."""
    return bool(studies.find(connection, id=study_id) or studies.deleted_among(connection, [study_id]))
