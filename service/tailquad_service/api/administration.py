"""Routes for those who run the service: health, metrics, workers and tokens."""

from collections.abc import Iterator
from typing import get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from tailquad_engine.inputs.sections import Section
from tailquad_service.api.responses import TheOperations, with_etag
from tailquad_service.operations.operations import Operations
from tailquad_service.store import coordinators, studies
from tailquad_service.store.schema import studies as study_table
from tailquad_study.results.records import Role, TokenInfo, WaitingRuns, Workers
from tailquad_study.results.result import ACTIVE, Status

root_router = APIRouter()
router = APIRouter()


@root_router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is up."""
    return {"status": "ok"}


@root_router.get("/readyz", responses={503: {"description": "Not ready"}})
def readiness(request: Request, operations: TheOperations) -> Response:
    """The database answers, and neither a coordinator nor every worker keeps failing. It names no one and no cause."""
    with operations.database.read() as connection:
        failing = coordinators.troubles(connection)
    online = [worker for worker in operations.workers().items if worker.online]
    troubled = sum(bool(worker.trouble) for worker in online)
    if failing or request.app.state.own_trouble():
        return JSONResponse({"detail": "the coordinator is not running, or keeps failing"}, 503)
    if not troubled:
        return JSONResponse({"status": "ready"})
    detail = {"detail": f"{troubled} of {len(online)} workers keep failing; tailquad workers says why"}
    return JSONResponse({"status": "ready", **detail}) if troubled < len(online) else JSONResponse(detail, 503)


class _Gauges(Collector):
    """Read from the database at each scrape, so every server on it tells the same."""

    def __init__(self, operations: Operations) -> None:
        self._operations = operations

    def collect(self) -> Iterator[Metric]:
        columns, cluster = study_table.c, self._operations.workers()
        with self._operations.database.read() as connection:
            counts = studies.count_by_status(connection)
            calls, failed = connection.execute(select(func.sum(columns.calls), func.sum(columns.failed_calls))).one()
            waiting = connection.scalar(select(func.sum(columns.open_runs)).where(columns.status.in_(ACTIVE)))
        online = [worker for worker in cluster.items if worker.online]
        runs = {"done": (calls or 0) - (failed or 0), "no_answer": failed or 0, "open": waiting or 0}
        cores = {"total": sum(each.cores for each in online), "busy": sum(each.busy_cores for each in online)}
        yield _gauge(
            "studies", "Stored studies", "status", {status: counts.get(status, 0) for status in get_args(Status)}
        )
        yield _gauge("runs", "Runs of the stored studies", "state", runs)
        yield _gauge(
            "workers",
            "Workers seen in the last day",
            "state",
            {"online": len(online), "offline": len(cluster.items) - len(online)},
        )
        yield _gauge("cores", "Cores of the workers that are online", "state", cores)
        yield _gauge(
            "licences_in_use", "Licences held by runs", "pool", {pool.name: pool.in_use for pool in cluster.licences}
        )


def _gauge(name: str, description: str, label: str, values: dict[str, int]) -> Metric:
    family = GaugeMetricFamily(f"tailquad_{name}", description, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


@root_router.get("/metrics", response_class=PlainTextResponse)
def metrics(operations: TheOperations) -> Response:
    """For Prometheus."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Gauges(operations))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/workers", response_model=Workers)
def list_workers(request: Request, operations: TheOperations) -> Response:
    """Workers, licence pools, and what keeps failing."""
    found = operations.workers()
    if trouble := request.app.state.own_trouble():
        found = found.model_copy(update={"troubles": [trouble, *found.troubles]})
    return with_etag(request, found)


@router.get("/waiting")
def list_waiting(operations: TheOperations) -> list[WaitingRuns]:
    """The runs that no worker has, and what they need."""
    return operations.waiting()


@router.get("/me")
async def who_am_i(request: Request) -> TokenInfo:
    """The caller's name and role."""
    return request.state.caller


class NewToken(Section):
    name: str
    role: Role = "viewer"


@router.get("/tokens")
def list_tokens(operations: TheOperations) -> list[TokenInfo]:
    return operations.tokens()


@router.post("/tokens", status_code=201)
def create_token(operations: TheOperations, request: NewToken) -> TokenInfo:
    """The answer is the only place where the token is ever shown."""
    return operations.create_token(request.name, request.role)


@router.delete("/tokens/{name}", status_code=204)
def revoke_token(name: str, operations: TheOperations) -> None:
    operations.revoke_token(name)
