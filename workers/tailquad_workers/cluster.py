"""The workers that a coordinator can reach: an embedded Ray on this machine, or a standing cluster.

Each worker is one named actor. Ray finds them and carries the calls; it decides nothing.
"""

import contextlib
import itertools
import logging
import os
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from tailquad_workers import ray_setup
from tailquad_workers.jobs import Orders, WorkerReport
from tailquad_workers.solvers import REAL_HOME
from tailquad_workers.versions import mismatch_in
from tailquad_workers.worker import Worker

log = logging.getLogger("tailquad.cluster")

_QUIET: dict[str, Any] = {"namespace": ray_setup.NAMESPACE, "log_to_driver": False, "logging_level": logging.ERROR}


class ClusterLostError(Exception):
    """Ray cannot join a cluster twice, so the process must start again."""


def start_embedded(kind: type, *arguments: Any) -> Any:
    """A Ray that listens on loopback only, with one actor. Keep the handle, or the actor ends."""
    folder = ray_setup.prepare(loopback_only=True, own_token=True)
    import ray

    ray.init(
        address="local",
        num_cpus=0,
        num_gpus=0,
        include_dashboard=False,
        object_store_memory=ray_setup.OBJECT_STORE,
        _temp_dir=str(folder),
        **_QUIET,
    )
    os.environ["HOME"] = os.environ[REAL_HOME]
    return ray.remote(kind).options(name="local", num_cpus=0, max_restarts=-1).remote(*arguments)


def join(address: str) -> Callable[[], bool]:
    """Waits for the head, and connects. Returns a function that says whether the connection still holds."""
    host, port = _await_head(address)
    own_address = ray_setup.address_toward(host, port)
    folder = ray_setup.prepare(loopback_only=ray_setup.is_loopback(host))
    # A driver needs a Ray node on its own machine. Beside the head, it uses the head's.
    node = None
    if not ray_setup.is_this_machine(host):
        node = ray_setup.start_node(folder, own_address, [f"--address={host}:{port}"])
        while b"Ray runtime started" not in (folder / "node.log").read_bytes():
            if node.poll() is not None:
                text = (folder / "node.log").read_text(errors="replace")
                raise _unfit(text) or ClusterLostError(f"could not join {address}: {text[-400:]}")
            time.sleep(0.1)
    import ray

    try:
        ray.init(f"{host}:{port}", _node_ip_address=own_address, _temp_dir=str(folder) if node else None, **_QUIET)
    except RuntimeError as error:
        raise _unfit(str(error)) or error from None
    os.environ["HOME"] = os.environ[REAL_HOME]
    return lambda: node is None or node.poll() is None


def _unfit(printed: str) -> ray_setup.UnfitError | None:
    return ray_setup.UnfitError(reason) if (reason := mismatch_in(printed)) else None


def _await_head(address: str) -> tuple[str, int]:
    for attempt in itertools.count():
        try:
            head = ray_setup.resolve(address)
            socket.create_connection(head, timeout=3).close()
            return head
        except OSError as error:
            if attempt % 60 == 0:
                log.warning("waiting for the Ray head at %s (%s)", address, error)
            time.sleep(1)
    raise AssertionError


class Cluster:
    """Connects and looks for workers on a thread of its own, so a cluster that is away blocks nothing else."""

    def __init__(self, address: str | None, home: Path, cores: int) -> None:
        self.address, self._home, self._cores = address, home, cores
        self.connected_since: float | None = None
        self._actors: dict[str, Any] = {}
        self._failure: Exception | None = None
        # Ray's daemons die with the thread that started them, so this one lives as long as the process.
        self._thread = threading.Thread(target=self._keep_watch, name="cluster", daemon=True)

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def workers(self) -> list[str]:
        if self._failure is not None:
            raise ClusterLostError(f"Ray failed: {self._failure}") from self._failure
        return list(self._actors)

    def exchange(self, worker: str, orders: Orders) -> "Future[WorkerReport]":
        try:
            return self._actors[worker].exchange.remote(orders).future()
        except Exception as error:
            failed: Future[WorkerReport] = Future()
            failed.set_exception(error)
            return failed

    def close(self) -> None:
        if self.connected_since is not None and self.address is None:
            import ray

            ray.shutdown()

    def _keep_watch(self) -> None:
        try:
            if self.address is None:
                self._actors = {"local": start_embedded(Worker, self._home, self._cores)}
                self.connected_since = time.monotonic()
                threading.Event().wait()
            else:
                holds = join(self.address)
                log.info("joined the cluster at %s", self.address)
                self.connected_since = time.monotonic()
                while holds():
                    self._look_for_workers()
                    time.sleep(0.5)
                raise ClusterLostError("this machine's node has left the cluster")
        except Exception as error:
            self._failure = error

    def _look_for_workers(self) -> None:
        import ray

        actors = {}
        for name in ray.util.list_named_actors():
            with contextlib.suppress(ValueError):  # it ended just now
                actors[name] = self._actors.get(name) or ray.get_actor(name)
        self._actors = actors
