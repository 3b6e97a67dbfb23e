"""The routes of a stored study."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from tailquad_engine.inputs.sections import Section
from tailquad_service.api.errors import Responses
from tailquad_service.api.responses import Limit, Offset, TheOperations, download, with_etag
from tailquad_service.api.submitting import RAW_BODY
from tailquad_study.results.records import (
    Analysis,
    Attempt,
    Definition,
    Evaluation,
    HistoryEntry,
    Page,
    Plot,
    RunStatus,
    StudyOrder,
)
from tailquad_study.results.result import Result, Status
from tailquad_study.runs.export import Format

router = APIRouter(prefix="/studies")

_TABLE: Responses = {200: {"content": {"text/csv": {}, "application/json": {}}}}


class Resumption(Section):
    max_calls: int | None = Field(None, ge=1)
    retry_failed: bool = False


class VerificationRequest(Section):
    calls: int | None = None
    """Without it, the check ends as soon as it can tell."""


@router.get("/{study_id}", response_model=Result)
async def get_study(study_id: str, request: Request) -> Response:
    """The result, with the latest estimate while the study runs."""
    state = request.app.state
    return with_etag(
        request, await state.recent.get(study_id, lambda: state.operations.status(study_id).model_dump_json().encode())
    )


@router.get("", response_model=Page[Result])
def list_studies(
    request: Request,
    operations: TheOperations,
    limit: Limit = 100,
    offset: Offset = 0,
    status: Status | None = None,
    search: Annotated[str, Query(max_length=200)] = "",
    order: StudyOrder = "newest",
) -> Response:
    """Each word of `search` must be in a study's name, or be at least the first 6 characters of its id."""
    return with_etag(request, operations.studies(limit, offset, status, search, order))


@router.get("/{study_id}/evaluations", response_model=Page[Evaluation])
def list_evaluations(
    study_id: str,
    request: Request,
    operations: TheOperations,
    limit: Limit = 100,
    offset: Offset = 0,
    status: RunStatus | Literal["error"] | None = None,
    fields: bool = False,
) -> Response:
    """The model's runs. `status=error` gives all that gave no answer, and `fields=true` adds each run's fields."""
    return with_etag(request, operations.evaluations(study_id, limit, offset, status, fields))


@router.get("/{study_id}/evaluations/{number}/log", response_class=PlainTextResponse)
def get_log(study_id: str, number: Annotated[int, Path(ge=1, lt=2**31)], operations: TheOperations) -> str:
    """The start and the end of what the solver printed."""
    return operations.log(study_id, number)


@router.get("/{study_id}/history", response_model=Page[HistoryEntry])
def get_history(
    study_id: str, request: Request, operations: TheOperations, limit: Limit = 1000, offset: Offset = 0
) -> Response:
    """The estimate at each step."""
    return with_etag(request, operations.history(study_id, limit, offset))


@router.get("/{study_id}/attempts", response_model=Page[Attempt])
def list_attempts(
    study_id: str, request: Request, operations: TheOperations, limit: Limit = 100, offset: Offset = 0
) -> Response:
    """Every start of a solver, the latest first."""
    return with_etag(request, operations.attempts(study_id, limit, offset))


@router.get("/{study_id}/analysis", response_model=Analysis)
def get_analysis(study_id: str, request: Request, operations: TheOperations) -> Response:
    """Design points, importance, derivatives of beta, and pf against the threshold."""
    return with_etag(request, operations.analysis(study_id))


@router.get("/{study_id}/plots")
def get_plots(study_id: str, operations: TheOperations) -> list[Plot]:
    """The dashboard's plots, as Plotly figures. Which there are may change between releases."""
    return operations.plots(study_id)


@router.get("/{study_id}/definition")
def get_definition(study_id: str, operations: TheOperations) -> Definition:
    """The study as submitted, with every setting, hash and version."""
    return operations.definition(study_id)


@router.get("/{study_id}/export", responses=_TABLE)
def export_study(
    study_id: str,
    operations: TheOperations,
    table: Literal["runs", "history"] = "runs",
    format: Format = "csv",
    fields: bool = False,
) -> Response:
    return download(operations.export(study_id, table, format, fields), f"{study_id}-{table}", format)


@router.get("/{study_id}/report", responses={200: {"content": {"text/html": {}}}})
def get_report(study_id: str, operations: TheOperations) -> Response:
    """One self-contained HTML file."""
    return download(operations.report(study_id), f"{study_id}-report", "html")


@router.get("/{study_id}/batch", responses=_TABLE)
def get_batch(study_id: str, operations: TheOperations, format: Format = "csv") -> Response:
    """The runs that a manual study waits for."""
    return download(operations.batch(study_id, format), f"{study_id}-batch", format)


@router.post("/{study_id}/results", openapi_extra=RAW_BODY)
async def hand_in_results(study_id: str, request: Request, operations: TheOperations, correct: bool = False) -> Result:
    """Results for some or all of a manual study's batch, as a table or JSON. `correct=true` replaces earlier ones."""
    return await run_in_threadpool(operations.hand_in, study_id, await request.body(), correct)


@router.post("/{study_id}/cancel")
def cancel_study(study_id: str, operations: TheOperations) -> Result:
    """Stops the solvers, and keeps every finished run."""
    return operations.cancel(study_id)


@router.post("/{study_id}/resume")
def resume_study(study_id: str, operations: TheOperations, request: Resumption | None = None) -> Result:
    """Goes on, optionally with a larger budget."""
    request = request or Resumption()
    return operations.resume(study_id, request.max_calls, request.retry_failed)


@router.post("/{study_id}/verify")
def verify_study(study_id: str, operations: TheOperations, request: VerificationRequest) -> Result:
    """Spends more runs on an unbiased check. The study is `running` until `verification` is there."""
    return operations.verify(study_id, request.calls)


@router.delete("/{study_id}", status_code=204)
def delete_study(study_id: str, operations: TheOperations) -> None:
    """Removes a study that is not running, with its files."""
    operations.delete(study_id)
