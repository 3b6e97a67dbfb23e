"""Workers as the coordinators last saw them, and what they hold."""

from collections import Counter
from collections.abc import Mapping, Sequence

from sqlalchemy import Connection, insert, select, update

from tailquad_service.store import attempts, coordinators
from tailquad_service.store.database import Now
from tailquad_service.store.rows import (
    OpenAttempt,
)
from tailquad_service.store.schema import workers
from tailquad_service.store.studies import moment
from tailquad_study.results.records import LicencePool, Workers, WorkerState
from tailquad_workers.jobs import WorkerReport

_LISTED_FOR = 86_400


def renew_lease(connection: Connection, report: WorkerReport, seconds: float) -> None:
    values = {
        "name": report.name,
        "cores": report.cores,
        "solvers": report.solvers,
        "trouble": report.trouble,
        "seen_at": Now(),
        "leased_until": Now() + seconds,
    }
    if not connection.execute(update(workers).where(workers.c.id == report.identity).values(**values)).rowcount:
        connection.execute(insert(workers).values(id=report.identity, **values))


def licences_in_use(open_attempts: Sequence[OpenAttempt]) -> Counter[str]:
    in_use: Counter[str] = Counter()
    for attempt in open_attempts:
        in_use.update(attempt.licences)
    return in_use


def cores_in_use(open_attempts: Sequence[OpenAttempt]) -> Counter[str]:
    """By worker."""
    busy: Counter[str] = Counter()
    for attempt in open_attempts:
        busy[attempt.worker_id] += attempt.cpus
    return busy


def overview(connection: Connection, pools: Mapping[str, int]) -> Workers:
    held = attempts.open_attempts(connection)
    busy = cores_in_use(held)
    query = select(workers, (workers.c.leased_until >= Now()).label("online")).where(
        workers.c.seen_at > Now() - _LISTED_FOR
    )
    states = [
        WorkerState(
            id=row.id,
            name=row.name,
            online=row.online,
            cores=row.cores,
            busy_cores=busy[row.id],
            solvers=row.solvers,
            seen_at=moment(row.seen_at),
            trouble=row.trouble if row.online else "",
        )
        for row in connection.execute(query.order_by(workers.c.name))
    ]
    in_use = licences_in_use(held)
    names = sorted({*pools, *in_use})
    return Workers(
        items=states,
        troubles=[
            *coordinators.troubles(connection),
            *(f"Worker {each.name}: {each.trouble}" for each in states if each.trouble),
        ],
        licences=[LicencePool(name=name, size=pools.get(name), in_use=in_use[name]) for name in names],
    )
