"""The FastAPI application, and the server around it."""

import os
import signal
import socket
import sys
from collections.abc import Callable
from importlib import metadata
from typing import Any

import uvicorn
from fastapi import FastAPI

from tailquad_service.api import administration, dashboard, errors, studies, submitting
from tailquad_service.api.access import OPEN_PATHS, Access, Recent
from tailquad_service.api.limits import BodyLimit
from tailquad_service.coordinator.process import CoordinatorProcess
from tailquad_service.operations.operations import Operations
from tailquad_service.settings import Settings
from tailquad_service.store.tokens import new_secret
from tailquad_study.errors import SetupError


def create_app(operations: Operations, operator_token: str, own_trouble: Callable[[], str] = str) -> FastAPI:
    """`own_trouble` says what is wrong with this server's coordinator, if anything."""
    # FastAPI's own documentation pages load their scripts from outside, so there is only the description.
    app = FastAPI(title="tailquad", version=metadata.version("tailquad"), docs_url=None, redoc_url=None)
    app.state.operations, app.state.recent, app.state.own_trouble = operations, Recent(), own_trouble
    for router in (studies.router, submitting.router, administration.router):
        app.include_router(router, prefix="/api/v1", responses=errors.REFUSALS)
    app.include_router(administration.root_router)
    dashboard.install(app)
    errors.install(app)
    app.add_middleware(BodyLimit, settings=operations.settings)
    app.add_middleware(Access, operations=operations, recent=app.state.recent, operator_token=operator_token)
    _describe_access(app)
    return app


def _describe_access(app: FastAPI) -> None:
    describe = app.openapi

    def with_bearer() -> dict[str, Any]:
        description = describe()
        description["components"]["securitySchemes"] = {"bearer": {"type": "http", "scheme": "bearer"}}
        description["security"] = [{"bearer": []}]
        for path in OPEN_PATHS:
            description["paths"][path]["get"]["security"] = []
        return description

    app.openapi = with_bearer  # type: ignore[method-assign]


def own_token(settings: Settings) -> str:
    """The token that this home's server made for itself. It is kept, so that clients outlast a restart."""
    path = settings.token_file
    if not path.exists() or not path.read_text().strip():
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            file.write(new_secret() + "\n")
    return path.read_text().strip()


def serve(
    settings: Settings, host: str, port: int, cores: int | None, announce: Callable[[str, str | None], None]
) -> None:
    """Runs until SIGINT or SIGTERM. `announce` gets the address, and the token if the server made it."""
    operations = Operations(settings)
    token = settings.token or own_token(settings)
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise SetupError(f"cannot listen on {host}:{port} ({reason}); try another --port") from None
    # Connections inherit this. Without it, a reply in two writes waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    shown_host = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
    announce(f"http://{shown_host}:{listener.getsockname()[1]}", None if settings.token else token)
    # Uvicorn raises its signal again once it has stopped, which must not end us before the coordinator.
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda *_: sys.exit(0))
    with CoordinatorProcess(settings, cores) as coordinator:
        app = create_app(
            operations,
            token,
            lambda: coordinator.trouble or "The coordinator is not running." * (not coordinator.is_alive),
        )
        # An access log would hold the token of a sign-in link.
        config = uvicorn.Config(
            app, log_config=None, access_log=False, timeout_graceful_shutdown=5, server_header=False
        )
        uvicorn.Server(config).run([listener])
