"""Attempts: which worker holds which runs, and what happens when one ends or is lost."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, case, func, insert, select, update

from tailquad_adapters.outcome import INFRASTRUCTURE_FAULTS, MODEL_FAULTS, Outcome
from tailquad_service.store import evaluations, studies
from tailquad_service.store.database import Now
from tailquad_service.store.rows import (
    AttemptRow,
    OpenAttempt,
    RunDispatch,
    WaitingStudy,
    columns_of,
    fetch,
)
from tailquad_service.store.schema import OPEN, attempts, workers
from tailquad_service.store.schema import evaluations as runs
from tailquad_service.store.schema import studies as study_table
from tailquad_study.definition.study import Study
from tailquad_study.results.records import Attempt
from tailquad_study.results.result import ACTIVE
from tailquad_study.runs.judging import Run, halt_after, judge

_LONGEST_PAUSE = 30.0
_BRIEF = columns_of(AttemptRow, attempts)


def study_of(token: str) -> str:
    return token.partition("-")[0]


def get(connection: Connection, token: str) -> AttemptRow | None:
    return next(iter(fetch(connection, AttemptRow, _BRIEF.where(attempts.c.token == token))), None)


def open_attempts(connection: Connection) -> list[OpenAttempt]:
    holds_a_run = (
        select(runs.c.number)
        .where(runs.c.study_id == attempts.c.study_id, runs.c.status == "running", runs.c.attempt == attempts.c.token)
        .exists()
    )
    query = columns_of(OpenAttempt, attempts, wanted=study_table.c.status.in_(ACTIVE) & holds_a_run)
    return fetch(connection, OpenAttempt, query.join(study_table).where(attempts.c.ended_at.is_(None)))


def ready_runs(connection: Connection, study_id: str, limit: int) -> list[RunDispatch]:
    query = columns_of(RunDispatch, runs).where(
        runs.c.study_id == study_id, runs.c.status == "pending", runs.c.not_before <= Now()
    )
    return fetch(connection, RunDispatch, query.order_by(runs.c.number).limit(limit))


def studies_with_ready_runs(connection: Connection) -> set[str]:
    ready = select(runs.c.number).where(
        runs.c.study_id == study_table.c.id, runs.c.status == "pending", runs.c.not_before <= Now()
    )
    return set(connection.scalars(select(study_table.c.id).where(study_table.c.status.in_(ACTIVE), ready.exists())))


def waiting_studies(connection: Connection) -> list[WaitingStudy]:
    """Those with runs that no worker has."""
    pending = select(func.count()).where(runs.c.study_id == study_table.c.id, runs.c.status == "pending")
    count = pending.scalar_subquery()
    query = columns_of(WaitingStudy, study_table, pending=count)
    return fetch(connection, WaitingStudy, query.where(study_table.c.status.in_(ACTIVE), count > 0))


def begin(
    connection: Connection, study_id: str, study: Study, ready: Sequence[RunDispatch], worker_id: str, worker_name: str
) -> str:
    """Gives these runs, which `ready_runs` found in this transaction, to a worker. Returns the attempt's token."""
    assert study.model is not None
    numbers, token = [run.number for run in ready], f"{study_id}-{uuid.uuid4().hex[:16]}"
    folder = f"{study_id}/{numbers[0]}" + (f"-{numbers[-1]}" if len(numbers) > 1 else "")
    folder += f".{ready[0].attempts + 1}" if ready[0].attempts else ""
    held = {
        "cpus": study.model.cpus,
        "licences": study.model.licences_needed,
        "worker_id": worker_id,
        "worker_name": worker_name,
    }
    connection.execute(
        insert(attempts).values(
            token=token, study_id=study_id, numbers=numbers, folder=folder, started_at=Now(), **held
        )
    )
    _set(connection, study_id, numbers, status="running", attempt=token, attempts=runs.c.attempts + 1)
    studies.change(connection, study_id, message="")
    return token


def end(connection: Connection, token: str, study: Study, outcome: Outcome) -> None:
    """Stores an outcome. Storing one twice changes nothing.

    Only a run's current attempt can complete it. An attempt that was given up for lost and then brings an
    answer becomes the current one again first, so that a finished run is neither lost nor counted twice.
    """
    attempt = get(connection, token)
    if attempt is None or (
        attempt.ended_at is not None and (attempt.ending != "worker_lost" or outcome.ending == "worker_lost")
    ):
        return
    study_id, alone = attempt.study_id, len(attempt.numbers) == 1
    any_answer = (row := studies.summary(connection, study_id)).calls + row.reused_calls > row.failed_calls
    finished, released = [], []
    for run in evaluations.numbered(connection, study_id, attempt.numbers):
        current = run.status == "running" and run.attempt == token
        if (run.status in OPEN and run.number in outcome.outputs) or (
            current and alone and outcome.ending in MODEL_FAULTS
        ):
            finished.append(judge(study, run.number, run.inputs, outcome))
        elif current:
            released.append(run)
    verdict = finished[0] if alone and finished else Run(0, outcome.ending, message=outcome.message)
    log = {"log": outcome.log, "log_path": outcome.log_path, "seconds": outcome.seconds}
    query = update(attempts).where(attempts.c.token == token)
    connection.execute(query.values(ended_at=Now(), ending=verdict.status, message=verdict.message, **log))
    evaluations.finish(connection, study_id, finished, token)
    if alone and outcome.seconds > (row.longest_run or 0):
        studies.change(connection, study_id, longest_run=outcome.seconds)
    given_up = _release(connection, study_id, study, released, outcome)
    evaluations.finish(connection, study_id, [run for run in given_up if run.status in MODEL_FAULTS], token)
    any_answer = any_answer or any(run.status == "done" for run in finished)
    for ended in [*finished, *given_up]:
        if reason := halt_after(study, ended, any_answer):
            studies.halt(connection, study_id, reason)


def _release(
    connection: Connection, study_id: str, study: Study, released: Sequence[RunDispatch], outcome: Outcome
) -> list[Run]:
    """Makes runs pending again. Returns one of them if their retries are used up."""
    if not released or study.model is None:
        return []
    numbers, faults = [run.number for run in released], max(run.faults for run in released)
    studies.change(connection, study_id)
    if outcome.ending not in INFRASTRUCTURE_FAULTS:
        # What a chunk left unanswered runs alone, to get a record of its own.
        _set(connection, study_id, numbers, status="pending", alone=outcome.ending != "cancelled")
        return []
    pause = min(2.0**faults, _LONGEST_PAUSE) if outcome.ending == "could_not_start" else 0.0
    _set(
        connection,
        study_id,
        numbers,
        status="pending",
        faults=faults + 1,
        not_before=Now() + pause,
        message=outcome.message,
    )
    return [judge(study, numbers[0], {}, replace(outcome, outputs={}))] if faults >= study.model.retries else []


def abandon(connection: Connection, token: str, message: str) -> None:
    """Ends an attempt as lost without judging anything, for when that is what fails."""
    if attempt := get(connection, token):
        query = update(attempts).where(attempts.c.token == token, attempts.c.ended_at.is_(None))
        connection.execute(query.values(ended_at=Now(), ending="worker_lost", message=message))
        held = runs.c.study_id == attempt.study_id, runs.c.status == "running", runs.c.attempt == token
        connection.execute(update(runs).where(*held).values(status="pending"))


def take_back(connection: Connection, token: str) -> bool:
    """For a lost attempt that turns out to be running: it keeps its runs, if no other has taken them."""
    attempt = get(connection, token)
    if attempt is None or attempt.ending != "worker_lost":
        return attempt is not None and attempt.ended_at is None
    if any(run.status != "pending" for run in evaluations.numbered(connection, attempt.study_id, attempt.numbers)):
        return False
    connection.execute(update(attempts).where(attempts.c.token == token).values(ended_at=None, ending=None, message=""))
    forgiven = case((runs.c.faults > 0, runs.c.faults - 1), else_=0)
    _set(connection, attempt.study_id, attempt.numbers, status="running", attempt=token, message="", faults=forgiven)
    studies.change(connection, attempt.study_id)
    return True


def out_of_lease(connection: Connection) -> dict[str, str]:
    """The name of each one's worker, by token."""
    leased = select(workers.c.id).where(workers.c.id == attempts.c.worker_id, workers.c.leased_until >= Now())
    query = select(attempts.c.token, attempts.c.worker_name).where(attempts.c.ended_at.is_(None), ~leased.exists())
    return dict(connection.execute(query).all())


def page(connection: Connection, study_id: str, limit: int, offset: int) -> tuple[list[Attempt], int]:
    """The latest first."""
    mine = attempts.c.study_id == study_id
    rows = fetch(
        connection,
        AttemptRow,
        _BRIEF.where(mine).order_by(attempts.c.started_at.desc(), attempts.c.token).limit(limit).offset(offset),
    )
    items = [
        Attempt(
            first_run=row.numbers[0],
            runs=len(row.numbers),
            worker=row.worker_name,
            started_at=studies.moment(row.started_at),
            ended_at=None if row.ended_at is None else studies.moment(row.ended_at),
            ending=row.ending,
            message=row.message,
        )
        for row in rows
    ]
    return items, connection.scalar(select(func.count()).where(mine)) or 0


def _set(connection: Connection, study_id: str, numbers: Sequence[int], **values: Any) -> None:
    connection.execute(update(runs).where(runs.c.study_id == study_id, runs.c.number.in_(numbers)).values(**values))
