"""One step of one study: read its runs, ask the engine, store the answer."""

import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sqlalchemy import Connection, insert

from tailquad_adapters.outcome import Outcome
from tailquad_engine.arrays import Array
from tailquad_engine.problem.ask_tell import Observations, Step
from tailquad_service.coordinator.verifying import next_round
from tailquad_service.store import earlier_runs, evaluations, files, studies, warnings
from tailquad_service.store.database import Database, Now
from tailquad_service.store.rows import (
    RunPoint,
    RunValues,
    StudyProgress,
    StudyRow,
)
from tailquad_service.store.schema import OPEN, steps
from tailquad_study.definition.identity import run_key_of
from tailquad_study.definition.study import Study, parse_study
from tailquad_study.results.explanation import explain
from tailquad_study.results.figures import figures_of, with_positions
from tailquad_study.results.result import ACTIVE
from tailquad_study.runs.judging import Halt, NewRun, halt_after, halt_for_no_answers, judge
from tailquad_study.runs.observing import FinishedRun, take_step

_MOST_RUNS_WITH_OUTPUTS = 2000
"""A verification reads them all in each round. Of more, it learns only the limit states."""


def is_due(row: StudyProgress, study: Study) -> bool:
    """Round by round, a step waits for the whole batch. With `async`, for any one result."""
    if row.open_runs == 0:
        return True
    refills = study.method.schedule == "async" and not row.is_verifying
    return refills and row.calls != row.calls_at_step and row.open_runs < study.method.batch_size


def advance(database: Database, study_id: str, cores: int = 1) -> None:
    """Safe to call at any time and from many processes: of two steps from one state, only one is stored."""
    with database.read() as connection:
        row = studies.get(connection, study_id)
        study = parse_study(row.source)
        if row.status not in ACTIVE or not is_due(row, study):
            return
        study = replace(study, is_verifying=bool(row.verifying) and row.calls <= _MOST_RUNS_WITH_OUTPUTS)
        runs: Sequence[RunPoint] = evaluations.all_of(
            connection, study_id, RunValues if study.learns_outputs else RunPoint
        )
    method = study.method.model_copy(update={"max_calls": row.max_calls})
    study = replace(study, method=method, model_inputs=row.model_inputs or _model_inputs(database, study_id, study))
    finished = [run for run in runs if run.status not in OPEN]
    if finished and len(finished) == len(runs) and all(run.status != "done" for run in finished):
        with database.write() as connection:
            last = evaluations.with_log(connection, study_id, finished[-1].number)
            studies.halt(connection, study_id, halt_for_no_answers(len(finished), last))
    elif row.verifying:
        _verify(database, row, study, finished)
    else:
        pending = np.reshape([run.point for run in runs if run.status in OPEN], (-1, study.inputs.dimension))
        _step(database, row, study, finished, pending, cores)


@contextmanager
def _files_of(database: Database, study_id: str) -> Iterator[Mapping[str, Path]]:
    with database.read() as connection:
        digests = files.files_of(connection, study_id)
    with files.on_disk(database, digests) as on_disk:
        yield on_disk


def _model_inputs(database: Database, study_id: str, study: Study) -> list[str]:
    with _files_of(database, study_id) as on_disk:
        return study.inputs_of_model(on_disk)


def _finished(runs: Sequence[RunPoint]) -> list[FinishedRun]:
    return [
        FinishedRun(
            run.point,
            run.limit_states,
            run.purpose != "study",
            run.inputs if isinstance(run, RunValues) else None,
            run.all_outputs if isinstance(run, RunValues) else None,
            run.warnings,
            run.message * run.inconclusive,
            run.number,
        )
        for run in runs
    ]


def _step(
    database: Database, row: StudyRow, study: Study, finished: Sequence[RunPoint], pending: Array, cores: int
) -> None:
    started = time.perf_counter()
    usable = [run for run in finished if run.purpose == "study" or study.method.takes_foreign_runs]
    outcome, observations = take_step(study, _finished(usable), row.state, pending, cores)
    seconds = time.perf_counter() - started
    figures = figures_of(study, outcome.estimate)
    analysis = _analysis(study, observations, outcome, figures.get("importance"))
    if outcome.status != "running":
        with _files_of(database, row.id) as on_disk:
            figures = with_positions(study, on_disk, figures)
    new_runs = _new_runs(database, row, study, outcome.points)
    calls = sum(run.purpose != "reused" for run in finished)
    with database.write() as connection:
        if _is_unchanged(connection, row):
            _store_step(connection, row, outcome, figures, calls, seconds)
            studies.change(
                connection,
                row.id,
                analysis=analysis,
                model_inputs=study.model_inputs,
                rounds=row.rounds + bool(new_runs),
            )
            evaluations.add(connection, row.id, new_runs, "study", row.rounds + 1)


def _analysis(
    study: Study, observations: Observations, outcome: Step, importance: Mapping[str, float] | None
) -> dict[str, Any] | None:
    """An extra, which must never cost a study its result."""
    if outcome.status not in ("converged", "budget_exhausted") or outcome.estimate is None:
        return None
    try:
        analysis = explain(study, observations, outcome.state, outcome.estimate.at, importance)
    except Exception:
        logging.getLogger("tailquad.engine").exception("the analysis failed")
        return None
    return analysis.model_dump(mode="json") if analysis else None


def _store_step(
    connection: Connection, row: StudyRow, outcome: Step, figures: dict[str, Any], calls: int, seconds: float
) -> None:
    if figures:
        entry = {"calls": calls, "rounds": row.rounds, "figures": figures, "seconds": seconds}
        connection.execute(insert(steps).values(study_id=row.id, number=row.steps, created_at=Now(), **entry))
    failed = outcome.status == "failed"
    studies.change(
        connection,
        row.id,
        status="running" if failed else outcome.status,
        steps=row.steps + 1,
        state=outcome.state,
        calls_at_step=calls,
        figures=figures or row.figures,
        warnings=[] if failed else warnings.stored(outcome.warnings),
        message="",
    )
    if failed:
        studies.halt(connection, row.id, Halt("method", outcome.warnings[0]))


def _verify(database: Database, row: StudyRow, study: Study, finished: Sequence[RunPoint]) -> None:
    first = (row.verifying or {}).get("first", math.inf)
    earlier, own = ([run for run in finished if (run.number >= first) == is_own] for is_own in (False, True))
    points, changes = next_round(row, study, _finished(earlier), _finished(own))
    new_runs = [] if points is None else _new_runs(database, row, study, points)
    with database.write() as connection:
        if _is_unchanged(connection, row):
            if new_runs:
                changes["verifying"].setdefault("first", evaluations.last_number(connection, row.id) + 1)
            studies.change(connection, row.id, steps=row.steps + 1, **changes)
            evaluations.add(connection, row.id, new_runs, "verification", row.rounds + 1)


def _is_unchanged(connection: Connection, row: StudyRow) -> bool:
    now = studies.summary(connection, row.id)
    return now.steps == row.steps and now.status in ACTIVE


def _new_runs(database: Database, row: StudyRow, study: Study, points: Array) -> list[NewRun]:
    """A study with no model has nothing to dispatch, so its formulas are evaluated here."""
    pairs = zip(points.tolist(), study.physical(points), strict=True)
    if study.model is None:
        no_outputs = Outcome("done", {0: {}})
        return [NewRun(point, inputs, judge(study, 0, inputs, no_outputs)) for point, inputs in pairs]
    if row.model_key is None:
        return [NewRun(point, inputs) for point, inputs in pairs]
    read = study.model_inputs or ()
    runs = [NewRun(point, inputs, key=run_key_of(row.model_key, inputs, read)) for point, inputs in pairs]
    with database.read() as connection:
        keys = [run.key for run in runs if run.key and row.takes_over]
        paid = earlier_runs.by_key(connection, keys, study.model.timeout)
    return [_taken_over(study, run, paid[run.key]) if run.key in paid else run for run in runs]


def _taken_over(study: Study, run: NewRun, paid: earlier_runs.PaidRun) -> NewRun:
    """One that would stop the study is made again, so that it stops in the usual way, with its log."""
    finished = judge(study, 0, run.inputs, paid.outcome)
    return run if halt_after(study, finished, False) else replace(run, finished=finished, attempt=paid.attempt)
