"""Handing pending runs to workers, in one transaction, and telling studies what they wait for."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice

from sqlalchemy import Connection

from tailquad_service.coordinator.placement import Demand, Supply, obstacle, place, seconds_to_allow
from tailquad_service.store import attempts, workers
from tailquad_service.store.rows import (
    OpenAttempt,
    StudyProgress,
)
from tailquad_study.definition.study import Study
from tailquad_workers.jobs import WorkerReport
from tailquad_workers.solvers import needs_of

_CHUNK_SECONDS = 2.0
_LARGEST_CHUNK = 1000
_MOST_AT_ONCE = 200
"""Attempts in one transaction, during which no one else can write."""
_WORTH_CHUNKING = 64
"""Open runs. The batches of an active-learning method are smaller, and each of their runs gets its own log."""


class Dispatcher:
    def __init__(self, study: Callable[[str], Study], pools: Mapping[str, int]) -> None:
        self._study, self._pools = study, pools
        self.seconds_per_run: dict[str, float] = {}

    def plan(
        self, rows: Sequence[StudyProgress], reports: Sequence[WorkerReport], held: Sequence[OpenAttempt]
    ) -> Iterator[tuple[str, str]]:
        """`rows` are the studies that have runs ready, and `held` is every open attempt."""
        by_study = defaultdict(list)
        for attempt in held:
            by_study[attempt.study_id].append(attempt)
        demands = [self._demand(row, by_study[row.id]) for row in rows]
        return place(demands, _supplies(reports, held), self._pools, workers.licences_in_use(held))

    def dispatch(self, connection: Connection, rows: Sequence[StudyProgress], reports: Sequence[WorkerReport]) -> None:
        """Plans afresh inside the transaction, since another coordinator may have been quicker."""
        still_ready = attempts.studies_with_ready_runs(connection)
        by_id = {row.id: row for row in rows if row.id in still_ready}
        names = {report.identity: report.name for report in reports}
        cores = sum(report.cores for report in reports)
        plan = self.plan(list(by_id.values()), reports, attempts.open_attempts(connection))
        for study_id, worker_id in islice(plan, _MOST_AT_ONCE):
            ready = attempts.ready_runs(connection, study_id, self._chunk_size(by_id[study_id], cores))
            ready = ready[:1] if ready and ready[0].alone else [run for run in ready if not run.alone]
            if ready:
                attempts.begin(connection, study_id, self._study(study_id), ready, worker_id, names[worker_id])

    def obstacles(self, rows: Sequence[StudyProgress], reports: Sequence[WorkerReport]) -> list[str | None]:
        supplies = _supplies(reports, [])
        return [obstacle(self._demand(row, []), supplies, self._pools) for row in rows]

    def _demand(self, row: StudyProgress, mine: Sequence[OpenAttempt]) -> Demand:
        model = self._study(row.id).model
        assert model is not None
        jobs = max(row.open_runs - sum(len(attempt.numbers) for attempt in mine if attempt.wanted), 1)
        cores, seconds = sum(attempt.cpus for attempt in mine), seconds_to_allow(row.longest_run, model.timeout)
        return Demand(row.id, needs_of(model), model.cpus, model.licences_needed, jobs, cores, seconds, model.timeout)

    def _chunk_size(self, row: StudyProgress, cores: int) -> int:
        pace, model = self.seconds_per_run.get(row.id), self._study(row.id).model
        if pace is None or row.open_runs < _WORTH_CHUNKING or model is None or not model.runs_in_chunks:
            return 1
        return max(min(int(_CHUNK_SECONDS / max(pace, 1e-6)), math.ceil(row.open_runs / cores), _LARGEST_CHUNK), 1)


def _supplies(reports: Sequence[WorkerReport], held: Sequence[OpenAttempt]) -> list[Supply]:
    busy = workers.cores_in_use(held)
    return [
        Supply(each.identity, each.cores, each.solvers, busy[each.identity], each.seconds_left, each.wall_time)
        for each in reports
    ]
