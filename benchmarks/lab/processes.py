"""Starting tailquad's commands, and waiting for things to happen."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import psutil

from tailquad.client import Client

Value = TypeVar("Value")

TAILQUAD = [sys.executable, "-P", "-m", "tailquad"]
TOKEN = "an-operator-token-for-tests"


def clean_environment(**changes: str) -> dict[str, str]:
    """Without the caller's own settings, which could point at a real server."""
    kept = {name: value for name, value in os.environ.items() if not re.match("RAY_|TAILQUAD_(?!SOLVER)", name)}
    return {**kept, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{kept['PATH']}", **changes}


def wait_for(condition: Callable[[], Value | None], what: str, seconds: float = 90) -> Value:
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:g} s for {what}")
        time.sleep(0.05)
    return value


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def processes_in(folder: Path) -> list[psutil.Process]:
    """Those that work in this folder or below it, as solvers do in their runs' folders."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, FileNotFoundError):
            if Path(process.cwd()).is_relative_to(folder) and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def answers(url: str) -> bool:
    try:
        return httpx.get(url).is_success
    except httpx.TransportError:
        return False


class Server:
    """`tailquad serve` on loopback, with its own embedded Ray."""

    def __init__(self, home: Path, cores: int = 2, settings: Mapping[str, str] | None = None) -> None:
        self.home, self.url = home, f"http://127.0.0.1:{(port := free_port())}"
        self._command = [*TAILQUAD, "serve", "--port", str(port), "--workers", str(cores), "--home", str(home)]
        self._environment = clean_environment(**{"TAILQUAD_TOKEN": TOKEN, **(settings or {})})
        self.log = home / f"server-{port}.log"
        self.client = Client(self.url, TOKEN)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: Any) -> None:
        self.client.close()
        self.stop()

    def start(self) -> None:
        self.home.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self._command, env=self._environment, stdout=log, stderr=log)
        wait_for(lambda: answers(f"{self.url}/readyz") or self.process.poll() is not None, "the server")
        if self.process.poll() is not None:
            raise RuntimeError(self.log.read_text())

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        return self.process.wait(90)

    def await_worker(self) -> None:
        wait_for(lambda: self.client.workers().items, "the embedded worker")
