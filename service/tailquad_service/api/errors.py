"""Every refusal is `{"detail": "one sentence"}` with a fitting status."""

import logging
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from tailquad_service.store.database import AWAY
from tailquad_study.definition.validation import field_path
from tailquad_study.errors import ConflictError, NotFoundError, QueueFullError, StudyError, TooLargeError
from tailquad_study.results.result import Record

log = logging.getLogger("tailquad.api")

_STATUSES = {
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    StudyError: 422,
    QueueFullError: 429,
    ClientDisconnect: 400,
}


class Refusal(Record):
    detail: str


Responses = dict[int | str, dict[str, Any]]
REFUSALS: Responses = {status: {"model": Refusal} for status in (400, 401, 403, 404, 409, 413, 422, 429, 503)}
"""For the OpenAPI description."""


def database_away(request: Request, error: Exception) -> JSONResponse:
    log.warning("the database is away: %s", str(getattr(error, "orig", error)).strip().partition("\n")[0])
    return JSONResponse({"detail": "the database cannot be used just now; try again"}, 503, {"Retry-After": "2"})


def _refuse(request: Request, error: Exception) -> JSONResponse:
    status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
    return _sentence(str(error), status)


def _invalid(request: Request, error: Exception) -> JSONResponse:
    assert isinstance(error, RequestValidationError)
    first = error.errors()[0]
    return _sentence(f"{field_path('', first['loc'][1:]) or 'body'}: {first['msg']}", 422)


def _sentence(text: str, status: int) -> JSONResponse:
    """JSON can carry half a surrogate pair into a message, and UTF-8 cannot carry it out."""
    return JSONResponse({"detail": text.encode(errors="replace").decode()}, status)


def install(app: FastAPI) -> None:
    for kind in _STATUSES:
        app.add_exception_handler(kind, _refuse)
    for failure in AWAY:
        app.add_exception_handler(failure, database_away)
    app.add_exception_handler(RequestValidationError, _invalid)
