"""A client for the REST API."""

import os
import time
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote

import httpx

from tailquad_study.environment import ClientSettings
from tailquad_study.errors import StudyError, TailquadError
from tailquad_study.results.records import (
    Analysis,
    Attempt,
    Definition,
    Evaluation,
    HistoryEntry,
    Page,
    Role,
    StudyOrder,
    TokenInfo,
    WaitingRuns,
    Workers,
)
from tailquad_study.results.result import ACTIVE, Progress, Result, reporter

StudyId = str | Result
Format = Literal["csv", "json"]

_AWAY = (502, 503, 504)


class ServerError(TailquadError):
    """The server refused a request, or could not be reached. In the second case `status` is None."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Client:
    def __init__(self, url: str | None = None, token: str | None = None, patience: float = 60.0) -> None:
        """`url` and `token` default to TAILQUAD_URL and TAILQUAD_TOKEN.

        A server that has answered once and is then away is tried again for `patience` seconds.
        """
        settings = ClientSettings.load(url=url, token=token and token.strip())
        self.url, self.patience, self._has_answered = settings.url.rstrip("/"), patience, False
        token = settings.token
        try:
            self._http = httpx.Client(
                base_url=f"{self.url if '://' in self.url else f'http://{self.url}'}/api/v1",
                timeout=httpx.Timeout(300, connect=5),
            )
        except httpx.InvalidURL as error:
            raise ServerError(f"{self.url} is not a server's address: {error}") from None
        if (
            token is None
            and self._http.base_url.host in ("127.0.0.1", "localhost", "::1")
            and settings.token_file.is_file()
        ):
            token = settings.token_file.read_text().strip()
        if token:
            self._http.headers["Authorization"] = f"Bearer {token}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def submit(
        self, study: Mapping[str, Any] | str | os.PathLike[str], idempotency_key: str | None = None, fresh: bool = False
    ) -> Result:
        """Checks a study, given as a dict or a path, and sends it with its files. Raises StudyError.

        A `fresh` study takes over no run of an earlier one.
        """
        from tailquad_study.definition.bundle import load_bundle

        bundle = load_bundle(study)
        files = {name: self._send("POST", "files", file=path).json() for name, path in bundle.files.items()}
        # With a key, sending again after a lost reply cannot make a second study.
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex}
        body = {"study": bundle.study.source, "files": files} | ({"fresh": True} if fresh else {})
        return self._result("POST", "studies", json=body, headers=headers)

    def status(self, study: StudyId) -> Result:
        return self._result("GET", _path(study))

    def wait(
        self,
        study: StudyId,
        timeout: float | None = None,
        progress: Progress = False,
        interval: float = 0.5,
    ) -> Result:
        """Polls until the study ends, however long the server is away meanwhile. Raises TimeoutError.

        `progress` is called with the result whenever that changes. True prints a line instead.
        """
        report = reporter(progress)
        deadline, shown = time.monotonic() + (float("inf") if timeout is None else timeout), ""
        while True:
            try:
                result = self._result("GET", _path(study), retry=False)
            except ServerError as error:
                if error.status not in (None, *_AWAY) or not self._has_answered:
                    raise
            else:
                if report and shown != (shown := result.progress()):
                    report(result)
                if result.status not in ACTIVE:
                    return result
            if time.monotonic() >= deadline:
                raise TimeoutError(f"the study has not ended after {timeout:g} s; it goes on on the server")
            time.sleep(interval)

    def studies(
        self,
        limit: int = 100,
        offset: int = 0,
        status: str | None = None,
        search: str = "",
        order: StudyOrder = "newest",
    ) -> Page[Result]:
        """Each word of `search` must be in a study's name, or begin its id."""
        found = self._get("studies", limit=limit, offset=offset, status=status, search=search, order=order)
        return Page[Result](**found.json())

    def evaluations(self, study: StudyId, status: str | None = None, fields: bool = False) -> list[Evaluation]:
        """All the runs of the model. Their fields can be large, and come only on request."""
        return [
            Evaluation(**item)
            for item in self._every(_path(study, "evaluations"), status=status, fields=fields or None)
        ]

    def history(self, study: StudyId) -> list[HistoryEntry]:
        return [HistoryEntry(**item) for item in self._every(_path(study, "history"))]

    def attempts(self, study: StudyId) -> list[Attempt]:
        return [Attempt(**item) for item in self._every(_path(study, "attempts"))]

    def log(self, study: StudyId, number: int) -> str:
        return self._get(_path(study, f"evaluations/{number}/log")).text

    def analysis(self, study: StudyId) -> Analysis:
        return Analysis(**self._get(_path(study, "analysis")).json())

    def definition(self, study: StudyId) -> Definition:
        return Definition(**self._get(_path(study, "definition")).json())

    def export(
        self, study: StudyId, table: Literal["runs", "history"] = "runs", format: Format = "csv", fields: bool = False
    ) -> str:
        return self._get(_path(study, "export"), table=table, format=format, fields=fields or None).text

    def report(self, study: StudyId) -> str:
        """One self-contained HTML page."""
        return self._get(_path(study, "report")).text

    def batch(self, study: StudyId, format: Format = "csv") -> str:
        """The runs that a manual study waits for."""
        return self._get(_path(study, "batch"), format=format).text

    def hand_in(self, study: StudyId, results: bytes | str, correct: bool = False) -> Result:
        """The content of a CSV or JSON table, with results for some or all of a manual study's batch."""
        return self._result(
            "POST", _path(study, "results"), content=results, params={"correct": True} if correct else {}
        )

    def cancel(self, study: StudyId) -> Result:
        return self._result("POST", _path(study, "cancel"))

    def resume(self, study: StudyId, max_calls: int | None = None, retry_failed: bool = False) -> Result:
        return self._result("POST", _path(study, "resume"), json={"max_calls": max_calls, "retry_failed": retry_failed})

    def verify(self, study: StudyId, calls: int | None = None) -> Result:
        """Starts the check. `wait` then returns the result with its `verification`."""
        return self._result("POST", _path(study, "verify"), json={"calls": calls}, retry=False)

    def delete(self, study: StudyId) -> None:
        self._send("DELETE", _path(study))

    def workers(self) -> Workers:
        return Workers(**self._get("workers").json())

    def waiting(self) -> list[WaitingRuns]:
        return [WaitingRuns(**item) for item in self._get("waiting").json()]

    def tokens(self) -> list[TokenInfo]:
        return [TokenInfo(**item) for item in self._get("tokens").json()]

    def create_token(self, name: str, role: Role = "viewer") -> TokenInfo:
        return TokenInfo(**self._send("POST", "tokens", json={"name": name, "role": role}, retry=False).json())

    def revoke_token(self, name: str) -> None:
        self._send("DELETE", f"tokens/{quote(name, safe='')}")

    def _result(self, method: str, path: str, **options: Any) -> Result:
        return Result(**self._send(method, path, **options).json())

    def _get(self, path: str, **query: Any) -> httpx.Response:
        return self._send("GET", path, params={name: value for name, value in query.items() if value is not None})

    def _every(self, path: str, **query: Any) -> Iterator[dict[str, Any]]:
        offset, total = 0, 1
        while offset < total:
            page = self._get(path, limit=1000, offset=offset, **query).json()
            yield from page["items"]
            offset, total = offset + 1000, page["total"]

    def _send(
        self, method: str, path: str, retry: bool = True, file: Path | None = None, **options: Any
    ) -> httpx.Response:
        started = time.monotonic()
        while True:
            try:
                return self._send_once(method, path, file, options)
            except ServerError as error:
                # A server that never answered is more likely a wrong address than a restart.
                patience = self.patience if self._has_answered else min(self.patience, 2.0)
                if not retry or error.status not in (None, *_AWAY) or time.monotonic() - started > patience:
                    raise
            time.sleep(0.5)

    def _send_once(self, method: str, path: str, file: Path | None, options: dict[str, Any]) -> httpx.Response:
        try:
            if file is None:
                response = self._http.request(method, path, **options)
            else:
                with file.open("rb") as content:
                    response = self._http.request(method, path, content=content)
        except httpx.TransportError as error:
            raise ServerError(
                f"cannot reach a server at {self.url} ({error}); start one with tailquad serve, or set TAILQUAD_URL"
            ) from None
        self._has_answered = True
        if response.is_success:
            return response
        try:
            detail = str(response.json()["detail"])
        except (ValueError, KeyError, TypeError):
            detail = f"{self.url} answered {response.status_code} {response.reason_phrase}"
        if response.status_code == 422:
            raise StudyError(detail)
        if response.status_code == 401:
            detail = f"{self.url} does not accept the token; set TAILQUAD_TOKEN to a valid one"
        raise ServerError(detail, response.status_code)


def _path(study: StudyId, rest: str = "") -> str:
    study_id = study.id if isinstance(study, Result) else study
    return f"studies/{quote(study_id, safe='').replace('.', '%2E') or '-'}/{rest}".rstrip("/")
