"""The coordinator's loop. Every tick starts from the database, so it can be killed between any two lines."""

import contextlib
import logging
import os
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from tailquad_adapters.outcome import Outcome
from tailquad_service.coordinator.advance import is_due
from tailquad_service.coordinator.dispatch import Dispatcher
from tailquad_service.coordinator.engines import Engines
from tailquad_service.coordinator.faults import Streak, describe, halt_for
from tailquad_service.coordinator.link import SLOWEST, Link
from tailquad_service.settings import Settings
from tailquad_service.store import attempts, coordinators, studies, workers
from tailquad_service.store.database import AWAY, Database
from tailquad_service.store.rows import OpenAttempt, StudyProgress
from tailquad_study.definition.study import Study, parse_study
from tailquad_study.errors import NotFoundError, StudyError
from tailquad_study.results.result import ACTIVE
from tailquad_study.runs.judging import WAITING_FOR_HAND, Halt
from tailquad_workers.cluster import Cluster, ClusterLostError
from tailquad_workers.jobs import WorkerReport
from tailquad_workers.solvers import needs_of

log = logging.getLogger("tailquad.coordinator")

_TICK = 0.1
_WIND_DOWN = 45.0
_CALLS_A_SECOND = 300
"""To all the workers together, when nothing happens."""


class Coordinator:
    def __init__(self, settings: Settings, cluster: Cluster, only: str | None = None) -> None:
        """With `only`, it serves that one study, and starts Ray only if the study needs it."""
        self._settings, self._cluster, self._only = settings, cluster, only
        self._identity = uuid.uuid4().hex
        self._database = Database(settings.database)
        self._wake = threading.Event()
        self._study = lru_cache(settings.max_queue + 10)(self._load)
        self._engines = Engines(settings.database, 1 if only else min(os.cpu_count() or 1, 8), self._wake.set)
        self._dispatcher = Dispatcher(self._study, settings.licences)
        self._links: dict[str, Link] = {}
        self._failed_ticks = Streak()
        self._stopping = False
        self._last_lease_check = self._last_beat = self._hearing_since = 0.0
        self._solvers: list[str] = []
        self._was_busy = False

    def warm_up(self) -> None:
        """For a coordinator with a process of its own, before anything else has happened in that."""
        self._engines.fork_first_lane()

    def run(self, stop: threading.Event) -> None:
        if self._only is None:
            self._cluster.start()
        try:
            while not stop.is_set():
                self._tick()
            self._wind_down()
        finally:
            with contextlib.suppress(*AWAY), self._database.write() as connection:
                coordinators.leave(connection, self._identity)
            self._engines.close()
            self._cluster.close()

    def _tick(self) -> None:
        self._wake.clear()
        started = time.monotonic()
        try:
            self._beat()
            self._work()
            self._failed_ticks.clear()
        except NotFoundError:
            pass  # a study was deleted during this tick
        except ClusterLostError:
            raise
        except Exception as error:
            if isinstance(error, AWAY):
                log.warning("waiting for the database: %s", describe(error).partition("\n")[0])
            else:
                log.exception("the coordinator failed, and tries again")
                self._failed_ticks.add(describe(error))
            time.sleep(1)
            self._hearing_since = time.monotonic()
        if len(self._links) > _CALLS_A_SECOND * SLOWEST:
            # Some worker always has news. A rest gathers it, and leaves time for the steps.
            time.sleep(min(time.monotonic() - started, _TICK))
        self._wake.wait(min([_TICK, *(link.seconds_to_next_call for link in self._links.values())]))

    def _work(self) -> None:
        self._hear_workers()
        held = self._open_attempts()
        with self._database.read() as connection:
            rows = [row for row in studies.active(connection, self._only) if self._is_readable(row.id)]
            ready = attempts.studies_with_ready_runs(connection) if any(row.open_runs for row in rows) else set()
        self._forget_ended(rows)
        if not self._stopping:
            self._start_steps(rows)
            held = self._dispatch([row for row in rows if row.id in ready], held)
            self._expire_leases(held)
        self._instruct_workers(held)

    def _beat(self) -> None:
        if time.monotonic() - self._last_beat > coordinators.HEARTBEAT:
            trouble = f"A coordinator keeps failing with {self._failed_ticks.reason}" * bool(self._failed_ticks)
            with self._database.write() as connection:
                coordinators.beat(connection, self._identity, self._only, trouble)
            self._last_beat = time.monotonic()

    def _hear_workers(self) -> None:
        names, lease = self._cluster.workers(), self._settings.lease_seconds
        self._links = {name: self._links.get(name) or Link(self._database, self._study, name) for name in names}
        for link in self._links.values():
            for token, outcome in link.receive(max(SLOWEST, len(names) / _CALLS_A_SECOND)).items():
                if outcome.outputs:
                    self._dispatcher.seconds_per_run[attempts.study_of(token)] = outcome.seconds / len(outcome.outputs)
        if due := [(link, report) for link in self._links.values() if (report := link.to_record(min(lease / 5, 5)))]:
            with self._database.write() as connection:
                for _, report in due:
                    workers.renew_lease(connection, report, lease)
            for link, _ in due:
                link.recorded()

    def _open_attempts(self) -> Sequence[OpenAttempt]:
        """With those that a returning worker still runs, before their runs can be given out again."""
        with self._database.read() as connection:
            held = attempts.open_attempts(connection)
        if not [link for link, mine in self._by_link(held) if link.take_back(mine)]:
            return held
        with self._database.read() as connection:
            return attempts.open_attempts(connection)

    def _by_link(self, held: Sequence[OpenAttempt]) -> list[tuple[Link, list[OpenAttempt]]]:
        by_worker = defaultdict(list)
        for attempt in held:
            by_worker[attempt.worker_id].append(attempt)
        return [(link, by_worker[link.report.identity] if link.report else []) for link in self._links.values()]

    def _start_steps(self, rows: Sequence[StudyProgress]) -> None:
        failures = self._engines.collect_failures()
        for study_id, message in failures.items():
            self._halt(study_id, Halt("method", message))
        due = [row.id for row in rows if row.id not in failures and is_due(row, self._study(row.id))]
        for study_id in due:
            self._engines.offer(study_id, cores=min(os.cpu_count() or 1, 8) if len(due) == 1 else 1)

    def _dispatch(self, rows: Sequence[StudyProgress], held: Sequence[OpenAttempt]) -> Sequence[OpenAttempt]:
        """Returns the open attempts as they are afterwards."""
        models = {row.id: model for row in rows if (model := self._study(row.id).model)}
        for row in rows:
            if models[row.id].runs_by_hand:
                self._say(row, WAITING_FOR_HAND)
        rows = [row for row in rows if not models[row.id].runs_by_hand]
        if not rows:
            return held
        self._cluster.start()
        needs = {need for row in rows for need in needs_of(models[row.id])}
        self._solvers = sorted({*self._solvers[:200], *needs})
        links = [link for link in self._links.values() if link.can_take_runs(self._settings.lease_seconds)]
        reports = list({link.report.identity: link.report for link in links if link.report}.values())
        if all(needs.issubset(link.known_solvers) for link in links):
            for row, message in zip(rows, self._what_they_wait_for(rows, reports), strict=True):
                self._say(row, message or "")
        if not next(self._dispatcher.plan(rows, reports, held), None):
            return held
        with self._database.write() as connection:
            self._dispatcher.dispatch(connection, rows, reports)
            return attempts.open_attempts(connection)

    def _what_they_wait_for(
        self, rows: Sequence[StudyProgress], reports: Sequence[WorkerReport]
    ) -> Sequence[str | None]:
        if not reports and (unfit := next((link.unfitness for link in self._links.values() if link.unfitness), "")):
            return [f"No worker can take a run. Of one, the reason is known: {unfit}"] * len(rows)
        if not reports and self._cluster.address is None:
            return ["Starting the local worker."] * len(rows)
        if self._cluster.connected_since is None:
            return [f"Waiting for the Ray cluster at {self._cluster.address}."] * len(rows)
        return self._dispatcher.obstacles(rows, reports)

    def _expire_leases(self, held: Sequence[OpenAttempt]) -> None:
        """A worker is judged only after a whole lease in which it could have been heard."""
        now, since = time.monotonic(), self._cluster.connected_since
        if self._only is not None and any(attempt.study_id == self._only for attempt in held):
            self._cluster.start()
        if (
            not held
            or since is None
            or now - max(since, self._hearing_since) < self._settings.lease_seconds
            or now - self._last_lease_check < 1
        ):
            return
        self._last_lease_check = now
        with self._database.write() as connection:
            for token, worker in attempts.out_of_lease(connection).items():
                study_id, lost = attempts.study_of(token), "the worker stopped answering during the run"
                log.warning("a worker was lost during a run", extra={"study": study_id, "worker": worker})
                if studies.summary(connection, study_id).status in ACTIVE:
                    attempts.end(connection, token, self._study(study_id), Outcome("worker_lost", message=lost))
                else:
                    attempts.abandon(connection, token, lost)

    def _instruct_workers(self, held: Sequence[OpenAttempt]) -> None:
        for link, mine in self._by_link(held):
            if orders := link.orders(mine, self._solvers, self._must_stop):
                link.call = self._cluster.exchange(link.name, orders)
                link.call.add_done_callback(lambda _: self._wake.set())

    def _must_stop(self, study_id: str) -> bool:
        """On a standing cluster, a server leaves its runs running, and collects them when it is back."""
        return self._stopping and (self._cluster.address is None or study_id == self._only)

    def _wind_down(self) -> None:
        """Stops the solvers that must stop, and stores whatever finished first."""
        self._stopping = True
        deadline = time.monotonic() + _WIND_DOWN
        while time.monotonic() < deadline and any(link.has_business(self._must_stop) for link in self._links.values()):
            self._tick()

    def _say(self, row: StudyProgress, message: str) -> None:
        if row.message != message:
            with self._database.write() as connection:
                if studies.summary(connection, row.id).status == "running":
                    studies.change(connection, row.id, message=message)

    def _halt(self, study_id: str, reason: Halt) -> None:
        with self._database.write() as connection:
            studies.halt(connection, study_id, reason)

    def _load(self, study_id: str) -> Study:
        """It asks the model now what dispatching will, so that a plug-in that fails stops only its own study."""
        with self._database.read() as connection:
            study = parse_study(studies.get(connection, study_id).source)
        if study.model:
            needs_of(study.model), dict(study.model.licences_needed)
        return study

    def _is_readable(self, study_id: str) -> bool:
        try:
            self._study(study_id)
        except (NotFoundError, *AWAY):
            raise
        except StudyError as error:
            self._halt(study_id, Halt("study", f"The stored study cannot be read: {error}"))
        except Exception as error:
            halt_for(self._database, study_id, "reading the stored study", error)
        else:
            return True
        return False

    def _forget_ended(self, rows: Sequence[StudyProgress]) -> None:
        if self._was_busy and not rows:
            self._study.cache_clear()
        self._was_busy = bool(rows)
        paces = self._dispatcher.seconds_per_run
        self._dispatcher.seconds_per_run = {row.id: paces[row.id] for row in rows if row.id in paces}
