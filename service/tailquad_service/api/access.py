"""Who may do what. It is middleware, so that no route can forget it and no body is read for a stranger."""

import hmac
import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import parse_qs

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tailquad_service.api.dashboard import cookie_name, sign_in_page
from tailquad_service.api.errors import database_away
from tailquad_service.operations.operations import Operations
from tailquad_service.store import tokens
from tailquad_service.store.database import AWAY
from tailquad_study.results.records import TokenInfo

log = logging.getLogger("tailquad.api")
Value = TypeVar("Value")

OPEN_PATHS = ("/healthz", "/readyz")
PAGE_HEADER = "x-tailquad-page"
"""A page of another site, or on another port, cannot send this header without our leave, which it never gets."""


class Recent:
    """Answers from the last tenth of a second, so that many pollers cost the database little."""

    def __init__(self) -> None:
        self._answers: dict[Any, Any] = {}
        self._since = 0.0

    def clear(self) -> None:
        self._answers, self._since = {}, time.monotonic()

    async def get(self, key: Any, fetch: Callable[[], Value]) -> Value:
        if time.monotonic() - self._since > 0.1:
            self.clear()
        answers = self._answers
        if key not in answers:
            answers[key] = await run_in_threadpool(fetch)
        return answers[key]


class Access:
    def __init__(self, app: ASGIApp, operations: Operations, recent: Recent, operator_token: str) -> None:
        self._app, self._operations, self._recent = app, operations, recent
        self._operator_digest = tokens.digest_of(operator_token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in OPEN_PATHS:
            return await self._app(scope, receive, send)
        request = Request(scope, receive)
        reading = request.method in ("GET", "HEAD")

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    *message["headers"],
                    (b"x-content-type-options", b"nosniff"),
                    (b"referrer-policy", b"same-origin"),
                ]
                if not reading:
                    self._recent.clear()
                    caller = getattr(request.state, "caller", None)
                    log.info(
                        "request",
                        extra={
                            "method": request.method,
                            "path": scope["path"],
                            "status": message["status"],
                            "caller": caller and caller.name,
                        },
                    )
            await send(message)

        try:
            answer = await self._answer_here(request, reading)
        except AWAY as error:
            answer = database_away(request, error)
        await (answer or self._app)(scope, receive, send_guarded)

    async def _answer_here(self, request: Request, reading: bool) -> Response | None:
        """A refusal or a sign-in. None lets the request through."""
        is_page = request.scope["path"] == "/"
        if is_page and (request.method == "POST" or "token" in request.query_params):
            return await self._sign_in(request)
        scheme, _, secret = request.headers.get("authorization", "").partition(" ")
        cookie = None if secret else request.cookies.get(cookie_name(request))
        caller = None
        if scheme.lower() == "bearer" and secret:
            caller = await self._recent.get(("token", secret), lambda: self._holder(tokens.digest_of(secret.strip())))
        elif cookie:
            caller = await self._recent.get(("session", cookie), lambda: self._session_holder(cookie))
        if caller is None:
            detail = "send a valid token, as Authorization: Bearer TOKEN"
            return sign_in_page() if is_page else JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})
        request.state.caller = caller
        if not reading and cookie and PAGE_HEADER not in request.headers:
            return JSONResponse({"detail": "a browser's sign-in counts only on the dashboard itself"}, 403)
        signing_out = request.scope["path"] == "/session"
        if caller.role != "operator" and (
            (not reading and not signing_out) or request.scope["path"].startswith("/api/v1/tokens")
        ):
            return JSONResponse({"detail": f"the token {caller.name} is a viewer's, and this needs an operator's"}, 403)
        return None

    async def _sign_in(self, request: Request) -> Response:
        secret = request.query_params.get("token", "")
        if request.method == "POST":
            form = b""
            async for part in request.stream():
                if len(form := form + part) > 4096:
                    break
            secret = parse_qs(form.decode(errors="replace")).get("token", [""])[0]
        digest = tokens.digest_of(secret.strip())
        if await run_in_threadpool(self._holder, digest) is None:
            return sign_in_page("That token is not valid.")
        response = RedirectResponse("./", 303, {"Cache-Control": "no-store"})
        session = await run_in_threadpool(self._open_session, digest)
        response.set_cookie(
            cookie_name(request),
            session,
            tokens.SESSION_SECONDS,
            httponly=True,
            samesite="strict",
            secure=request.url.scheme == "https",
        )
        return response

    def _holder(self, digest: str) -> TokenInfo | None:
        if hmac.compare_digest(digest, self._operator_digest):
            return TokenInfo(name="server", role="operator")
        with self._operations.database.read() as connection:
            return tokens.holder_of(connection, digest)

    def _session_holder(self, session: str) -> TokenInfo | None:
        with self._operations.database.read() as connection:
            digest = tokens.token_of_session(connection, session)
        return self._holder(digest) if digest else None

    def _open_session(self, digest: str) -> str:
        with self._operations.database.write() as connection:
            return tokens.open_session(connection, digest)
