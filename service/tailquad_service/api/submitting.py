"""The routes that bring studies and their files in."""

import base64
import binascii
import io
import tempfile
from typing import Annotated, Any

from fastapi import APIRouter, Header, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from tailquad_engine.inputs.sections import Section
from tailquad_service.api.responses import TheOperations
from tailquad_service.operations import submission
from tailquad_service.operations.operations import Operations
from tailquad_service.store import files
from tailquad_study.definition.text import parse_study_text
from tailquad_study.definition.validation import validated
from tailquad_study.errors import StudyError, TooLargeError
from tailquad_study.results.result import Record, Result

router = APIRouter()

RAW_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


class Uploaded(Record):
    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")


class Submission(Section):
    study: dict[str, Any] | str = Field(description="The study, or the text of a study file.")
    files: dict[str, str | dict[str, Any]] = Field(
        {}, description='By name: base64, or {"sha256": ...} from POST /files.'
    )
    fresh: bool = Field(False, description="Take over no run of an earlier study.")


@router.post("/files", status_code=201, openapi_extra=RAW_BODY)
async def upload_file(request: Request, operations: TheOperations) -> Uploaded:
    """Streams one file in. A study then refers to it by its hash."""
    with tempfile.TemporaryFile() as spool:
        async for part in request.stream():
            await run_in_threadpool(spool.write, part)
        return Uploaded(sha256=await run_in_threadpool(files.add_file, operations.database, spool))


@router.post(
    "/studies",
    status_code=201,
    responses={200: {"model": Result, "description": "The idempotency key was seen before"}},
    openapi_extra={
        "requestBody": {"required": True, "content": {"application/json": {"schema": Submission.model_json_schema()}}}
    },
)
async def submit_study(
    request: Request,
    response: Response,
    operations: TheOperations,
    idempotency_key: Annotated[str | None, Header(pattern=r"^[ -~]{1,200}$")] = None,
) -> Result:
    """Checks a study and queues it."""
    # The body is read by hand, so that it is JSON whatever its Content-Type says, as curl's `-d` needs.
    study_id, is_new = await run_in_threadpool(_submit, operations, await request.body(), idempotency_key)
    response.status_code = 201 if is_new else 200
    response.headers["Location"] = f"/api/v1/studies/{study_id}"
    return await run_in_threadpool(operations.status, study_id)


def _submit(operations: Operations, body: bytes, key: str | None) -> tuple[str, bool]:
    given = validated(
        Submission, {key: value for key, value in parse_study_text(body, "body").items() if key != "encoding"}
    )
    source = (
        parse_study_text(given.study.encode(errors="replace"), "study") if isinstance(given.study, str) else given.study
    )
    digests = {
        name: _digest(operations, name, content) for name, content in submission.checked_names(given.files).items()
    }
    study = submission.with_its_tables(operations.database, source, digests)
    return submission.submit(operations.database, study, digests, operations.settings.max_queue, key, fresh=given.fresh)


def _digest(operations: Operations, name: str, content: str | dict[str, Any]) -> str:
    if isinstance(content, dict):
        return validated(Uploaded, content, f"files.{name}").sha256
    try:
        decoded = base64.b64decode("".join(content.split()), validate=True)
    except (binascii.Error, ValueError):
        raise StudyError(f"files.{name}: must be base64") from None
    if len(decoded) > operations.settings.max_file_mb * 2**20:
        raise TooLargeError(f"files.{name}: a file may have at most {operations.settings.max_file_mb} MB")
    return files.add_file(operations.database, io.BytesIO(decoded))
