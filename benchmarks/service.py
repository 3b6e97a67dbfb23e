"""The speed and the memory of a real `tailquad serve`, on SQLite. Run it on an idle machine."""

import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil

from benchmarks.catalogue import benchmark
from benchmarks.lab.browser import chromium
from benchmarks.lab.measures import run_measures, seconds
from benchmarks.lab.processes import TAILQUAD, TOKEN, Server, answers, free_port, wait_for

_PLANE = {
    "variables": {name: {"distribution": "normal", "mean": 0, "std": 1} for name in ("x1", "x2")},
    "limit_states": {"g": "3 - 0.6*x1 - 0.8*x2"},
}
_EMPTY_APP = """
import sys, fastapi, uvicorn
app = fastapi.FastAPI()
@app.get("/")
async def empty(): return {}
uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), log_level="error", access_log=False)
"""


@contextmanager
def _serving(slots: int = 2) -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as home, Server(Path(home), slots) as server:
        server.await_worker()
        yield server


def _sleeping(server: Server, study: dict[str, Any], duration: str, **method: Any) -> dict[str, Any]:
    """The same study behind a solver that sleeps, and gives the moment at which it started."""
    script = server.home / "sleeper.py"
    script.write_text(
        "import random, time\ndef model(x):\n    started = time.time()\n"
        f"    time.sleep({duration})\n    return {{'started': started, 'ended': time.time()}}\n"
    )
    return {**study, "model": {"adapter": "python", "script": str(script)}, "method": method}


def _sampled(calls: int) -> dict[str, Any]:
    return {**_PLANE, "method": {"name": "monte-carlo", "max_calls": calls, "tolerance": 0.001}}


def overhead() -> Iterator[str]:
    """From one run's start to the next in one slot, less the time of the solver's process on its own."""
    command = ["sh", "-c", "sleep 0.5; echo $0", "{{ x1 }}"]
    model = {"adapter": "command", "command": command, "outputs": {"y": {"column": 1}}}
    alone = seconds(lambda: subprocess.run(command, capture_output=True, check=True), 5)
    with _serving(1) as server:
        study = server.client.wait(server.client.submit({**_sampled(30), "model": model}))
        starts = sorted(attempt.started_at.timestamp() for attempt in server.client.attempts(study))
    yield f"{(starts[-1] - starts[0]) / (len(starts) - 1) - alone:.3f} s a run"


def round_latency() -> Iterator[str]:
    """From the storing of a step to the first line of the first model in its batch."""
    with _serving(4) as server:
        study = server.client.wait(server.client.submit(_sleeping(server, benchmark("planar_truss").study, "1")))
        runs, steps = server.client.evaluations(study), server.client.history(study)[:-1]
    delays = [
        min(run.outputs["started"] or 0 for run in runs if run.round == step.rounds + 1 and run.outputs)
        - step.created_at.timestamp()
        for step in steps
    ]
    yield f"median {statistics.median(delays):.2f} s, at most {max(delays):.2f} s, over {len(delays)} rounds"


def utilisation() -> Iterator[str]:
    """Of 16 slots under `async`, with runs of 6 to 63 s, from the first run's start to the last one's."""
    with _serving(16) as server:
        method = {"schedule": "async", "batch_size": 16, "max_calls": 160, "tolerance": 0.0005}
        study = _sleeping(server, benchmark("dome").study, "20 * 10 ** random.uniform(-0.5, 0.5)", **method)
        runs = server.client.evaluations(server.client.wait(server.client.submit(study)))
    spans = [(run.outputs["started"] or 0, run.outputs["ended"] or 0) for run in runs if run.outputs]
    first, last = min(spans)[0], max(spans)[0]
    busy = sum(min(ended, last) - started for started, ended in spans)
    yield f"{busy / (16 * (last - first)):.1%} over {len(spans)} runs"


def crowd() -> Iterator[str]:
    """100 studies of `auto`, submitted at once."""
    with _serving(16) as server, ThreadPoolExecutor(20) as pool:
        study, started = _sleeping(server, _PLANE, "0.5"), time.monotonic()
        submitted = list(pool.map(lambda seed: server.client.submit({**study, "seed": seed}), range(100)))
        converged = sum(server.client.wait(each).status == "converged" for each in submitted)
        yield f"{converged} of 100 converged in {time.monotonic() - started:.0f} s"


def _rate(port: int, path: str) -> float:
    """Requests a second on one connection. A library's client would cost more than the server does."""
    request = f"GET {path} HTTP/1.1\r\nHost: local\r\nAuthorization: Bearer {TOKEN}\r\n\r\n".encode()
    with socket.create_connection(("127.0.0.1", port)) as connection:
        count, deadline = 0, time.monotonic() + 1
        while time.monotonic() < deadline:
            connection.sendall(request)
            answer = b""
            while not answer.endswith(b"}"):
                answer += connection.recv(65536)
            assert answer.startswith(b"HTTP/1.1 200")
            count += 1
    return count


def polling() -> Iterator[str]:
    """One study against an empty FastAPI route, in alternate seconds, while three studies run."""
    port = free_port()
    with _serving() as server, subprocess.Popen([sys.executable, "-c", _EMPTY_APP, str(port)]) as empty:
        try:
            wait_for(lambda: answers(f"http://127.0.0.1:{port}/"), "the empty application")
            for seed in range(3):
                method = {"name": "form" if seed else "auto", "max_calls": 300}
                server.client.submit(_sleeping(server, benchmark("dome").study, "3", **method))
            for calls in (10_000, 100_000):
                path = f"/api/v1/studies/{server.client.wait(server.client.submit(_sampled(calls))).id}"
                rates = [(_rate(int(server.url.rpartition(":")[2]), path), _rate(port, "/")) for _ in range(9)]
                own, bare = (statistics.median(each) for each in zip(*rates, strict=True))
                yield f"{calls:,} runs: {own:.0f} a second, empty route {bare:.0f}, ratio {own / bare:.2f}"
        finally:
            empty.kill()


def memory() -> Iterator[str]:
    """The resident memory of all of the server's processes, as 1,000 small studies pass."""
    with _serving() as server:
        root, study = psutil.Process(server.process.pid), {**_PLANE, "method": {"name": "form", "max_calls": 3}}
        for count in range(50, 1001, 50):
            for submitted in [server.client.submit(study) for _ in range(50)]:
                server.client.wait(submitted, interval=0.1)
            if count in (100, 500, 1000):
                total = sum(each.memory_info().rss for each in (root, *root.children(recursive=True)))
                yield f"{total / 2**20:.0f} MB after {count} studies"


def monte_carlo() -> Iterator[str]:
    """100,000 samples of a formula, from submission to result."""
    with _serving() as server:
        yield f"{seconds(lambda: server.client.wait(server.client.submit(_sampled(100_000)))):.1f} s"


def study_page() -> Iterator[str]:
    """A study with 10,000 runs, with nothing in the browser's cache."""
    with _serving() as server, chromium() as browser:
        study, times = server.client.wait(server.client.submit(_sampled(10_000))), list[list[float]]()
        for _ in range(5):
            page, started = browser.new_page(), time.perf_counter()
            page.goto(f"{server.url}/?token={TOKEN}#/studies/{study.id}")
            times.append([])
            for shown in (".plot svg", "td button", ".js-plotly-plot svg"):
                page.wait_for_function(f"() => document.querySelector('{shown}')")
                times[-1].append(time.perf_counter() - started)
            page.close()
    plot, table, zooming = (statistics.median(each) for each in zip(*times, strict=True))
    yield f"first plot {plot:.2f} s, table {table:.2f} s, plots that can be zoomed {zooming:.2f} s"


def start_up() -> Iterator[str]:
    """`tailquad --help`."""
    yield f"{seconds(lambda: subprocess.check_output([*TAILQUAD, '--help']), 11):.2f} s"


if __name__ == "__main__":
    run_measures(
        __doc__, [overhead, round_latency, utilisation, crowd, polling, memory, monte_carlo, study_page, start_up]
    )
