"""The coordinator with many workers, runs and studies, and the API's answers meanwhile.

The server, its database and the engine's steps are real, and so is each call through Ray. The workers are simulated in
one actor: a run is a wait.
"""

import argparse
import importlib
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.lab.postgres import Postgres
from benchmarks.lab.processes import TOKEN, answers, clean_environment, free_port, wait_for
from tailquad.local_home import store_bundle
from tailquad_adapters.outcome import Outcome
from tailquad_service.coordinator.loop import Coordinator
from tailquad_service.operations.operations import Operations
from tailquad_service.settings import Settings
from tailquad_study.definition.bundle import load_bundle
from tailquad_workers.cluster import Cluster, start_embedded
from tailquad_workers.jobs import Orders, WorkerReport
from tailquad_workers.versions import release

_API = f"""
import sys, uvicorn
from tailquad_service.api.app import create_app
from tailquad_service.operations.operations import Operations
from tailquad_service.settings import Settings
uvicorn.run(create_app(Operations(Settings()), {TOKEN!r}), port=int(sys.argv[1]), log_level="error", access_log=False)
"""


class SimulatedWorkers:
    def __init__(self, cores: int, mean_run: float) -> None:
        self._cores, self._mean_run = cores, mean_run
        self._held: dict[str, dict[str, tuple[float, Outcome]]] = {}
        self._freed: dict[str, list[float]] = {}
        self._waits: list[float] = []

    def exchange(self, name: str, orders: Orders) -> WorkerReport:
        held, freed, now = self._held.setdefault(name, {}), self._freed.setdefault(name, []), time.time()
        freed += [held.pop(token)[0] for token in orders.forget if token in held]
        held.update({token: (now, Outcome("cancelled")) for token in orders.cancel if token in held})
        for job in (job for job in orders.start if job.token not in held):
            number, x = job.runs[0]
            seconds = self._mean_run * random.uniform(0.2, 1.8)
            outcome = Outcome(
                "done", {number: {"y": x["a"] + 0.1 * x["b"] ** 2}}, log="solved\n" * 300, seconds=seconds
            )
            held[job.token] = now + seconds, outcome
            self._waits += [now - freed.pop(0)] if freed else []
        attempts = {token: outcome if now >= ends else None for token, (ends, outcome) in held.items()}
        return WorkerReport(name, name, self._cores, ["python"], attempts, release=release())

    def measured(self) -> tuple[int, list[float]]:
        """The runs in flight, and since the last call, each time from a run's end to the next on that core."""
        waits, self._waits = self._waits, []
        return sum(ends > time.time() for held in self._held.values() for ends, _ in held.values()), waits


class SimulatedCluster(Cluster):
    def __init__(self, actor: Any, count: int) -> None:
        super().__init__(None, Path(), 0)
        self._actor, self._names = actor, [f"worker-{index}" for index in range(count)]

    def start(self) -> None:
        self.connected_since = self.connected_since or time.monotonic()

    def workers(self) -> list[str]:
        return self._names

    def exchange(self, worker: str, orders: Orders) -> "Future[WorkerReport]":
        return self._actor.exchange.remote(worker, orders).future()


def _poll_times(port: int, ids: list[str], seconds: float) -> list[float]:
    times, deadline = [], time.monotonic() + seconds
    with socket.create_connection(("127.0.0.1", port)) as connection:
        while (started := time.monotonic()) < deadline:
            path, answer = f"/api/v1/studies/{random.choice(ids)}", b""
            connection.sendall(f"GET {path} HTTP/1.1\r\nHost: local\r\nAuthorization: Bearer {TOKEN}\r\n\r\n".encode())
            while not answer.endswith(b"}"):
                answer += connection.recv(65536)
            assert answer.startswith(b"HTTP/1.1 200")
            times.append(time.monotonic() - started)
            time.sleep(0.02)
    return times


def _polled(port: int, ids: list[str], seconds: float) -> str:
    """From a process of its own, which does not share the coordinator's interpreter."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        median, worst = np.percentile(pool.submit(_poll_times, port, ids, seconds).result(), [50, 99])
    return f"a poll takes {1000 * median:.1f} ms, and {1000 * worst:.1f} ms at the 99th percentile"


def _submit(operations: Operations, count: int) -> list[str]:
    (script := operations.settings.home / "model.py").write_text("def model(x):\n    return {'y': x['a']}\n")
    study = {
        "variables": {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "ab"},
        "model": {"adapter": "python", "script": str(script)},
        "limit_states": {"g": "4 - y"},
        "method": {"batch_size": 16},
    }
    return [store_bundle(operations, load_bundle({**study, "seed": seed}), fresh=False)[0] for seed in range(count)]


def measure(settings: Settings, options: argparse.Namespace) -> None:
    operations, port, stop = Operations(settings), free_port(), threading.Event()
    environment = clean_environment(TAILQUAD_HOME=str(settings.home), TAILQUAD_DATABASE_URL=settings.database)
    ids = _submit(operations, options.studies)
    with subprocess.Popen([sys.executable, "-c", _API, str(port)], env=environment) as api:
        try:
            wait_for(lambda: answers(f"http://127.0.0.1:{port}/healthz"), "the API")
            print(f"Idle: {_polled(port, ids, 8)}", flush=True)
            actor = start_embedded(SimulatedWorkers, options.cores, options.run)
            coordinator = Coordinator(settings, SimulatedCluster(actor, options.workers))
            (running := threading.Thread(target=coordinator.run, args=[stop], daemon=True)).start()

            def measured() -> tuple[int, list[float]]:
                time.sleep(1)
                return actor.measured.remote().future().result()

            wait_for(lambda: measured()[0] > 0.95 * options.workers * options.cores, "the workers to fill", 120)
            wait_for(lambda: len(operations.waiting()) > 0.5 * options.studies and measured(), "runs to wait", 60)
            (own := psutil.Process()).cpu_percent()
            polls = _polled(port, ids, options.seconds)
            in_flight, waits = measured()
            median, worst = np.percentile(waits, [50, 99])
            active = operations.studies(status="running").total
            print(f"With {options.workers} workers, {in_flight} runs in flight and {active} studies: {polls}")
            print(f"{len(waits)} freed cores waited {median:.2f} s, at most {max(waits):.2f} s (99%: {worst:.2f} s)")
            print(f"The coordinator took {own.cpu_percent():.0f}% of a core")
            stop.set()
            running.join()
        finally:
            api.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"workers": 200, "cores": 5, "studies": 200, "run": 60, "seconds": 60}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--postgres", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home, ExitStack() as stack:
        url = None
        if options.postgres:
            (server := Postgres(Path(home), "127.0.0.1", free_port())).start()
            stack.callback(server.stop)
            url = server.create("tailquad")
        measure(Settings(home=Path(home), database_url=url), options)


if __name__ == "__main__":
    # Ray's actor finds its class by the name of this module, which must not be __main__.
    importlib.import_module("benchmarks.scale").main()
