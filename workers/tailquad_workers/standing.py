"""The processes of a standing cluster: its head, and the workers that join it."""

import contextlib
import logging
import math
import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
import uuid
from pathlib import Path
from typing import Any

from tailquad_workers import ray_setup
from tailquad_workers.cluster import ClusterLostError, join
from tailquad_workers.seat import Seat
from tailquad_workers.solvers import USUAL_SOLVERS, is_here
from tailquad_workers.worker import Shift, Worker

log = logging.getLogger("tailquad.worker")

_NOTICE = 5.0


def run_head(host: str, port: int, stop: threading.Event) -> None:
    """Runs until `stop` is set. Raises ClusterLostError if Ray ends first."""
    host = socket.gethostbyname(host)
    folder = ray_setup.prepare(loopback_only=ray_setup.is_loopback(host))
    node = ray_setup.start_node(folder, host, ["--head", f"--port={port}", "--include-dashboard=false"])
    announced = False
    while not stop.wait(0.2):
        printed = (folder / "node.log").read_text(errors="replace")
        if node.poll() is not None:
            raise ClusterLostError(f"the Ray head ended: {printed[-600:]}")
        if not announced and (announced := "Ray runtime started" in printed):
            log.info("the head is ready; set TAILQUAD_RAY_ADDRESS=%s:%s", host, port)
    node.communicate()


def run_worker(address: str, home: Path, cores: int, name: str, shift: Shift, stop: threading.Event) -> None:
    """Runs until `stop` is set, or the shift ends. Raises UnfitError.

    Solvers belong to this process, and so run on while the cluster is away.
    """
    seat = Seat.take(home)
    solvers = ", ".join(filter(is_here, USUAL_SOLVERS))
    log.info("worker %s has %s cores and these solvers: %s", name or seat.folder.name, cores, solvers)
    if math.isfinite(shift.idle_time):
        threading.Thread(target=_leave_when_idle, args=(seat, shift.idle_time, stop), daemon=True).start()
    while not stop.is_set():
        arguments = address, seat, cores, name, shift
        member = multiprocessing.get_context("spawn").Process(target=_be_member, args=arguments)
        member.start()
        while member.is_alive() and not seat.refusal.exists() and not stop.wait(0.2):
            pass
        member.terminate()
        member.join(5)
        member.kill()
        if seat.refusal.exists():
            raise ray_setup.UnfitError(seat.refusal.read_text())
        if not stop.wait(1):
            log.warning("lost the cluster at %s; joining again", address)


def _leave_when_idle(seat: Seat, idle_time: float, stop: threading.Event) -> None:
    """It first takes no new run for a while, in which one that is already on its way arrives."""
    busy_at = time.monotonic()
    while not stop.wait(0.1):
        idle = time.monotonic() - busy_at
        if seat.tokens():
            busy_at = time.monotonic()
            seat.leaving.unlink(missing_ok=True)
        elif idle > idle_time + _NOTICE:
            log.info("leaving, after %.0f s with no run", idle)
            stop.set()
        elif idle > idle_time:
            with contextlib.suppress(OSError):
                seat.leaving.touch()


def _be_member(address: str, seat: Seat, cores: int, name: str, shift: Shift) -> None:
    """Ray ends a driver whose head has gone, which is why this is a process of its own."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=end_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    environment = dict(os.environ)
    try:
        holds = join(address)
        import ray
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
        label = f"{seat.identity}-{uuid.uuid4().hex[:6]}"
        actor = ray.remote(Worker).options(name=label, num_cpus=0, scheduling_strategy=here)
        worker: Any = actor.remote(seat, cores, name, environment, shift)
        ray.get(worker.__ray_ready__.remote())
        print(f"joined the cluster at {address}", file=sys.stderr)
        # A node takes a minute to notice that its head was replaced, in which its runs would be given up for lost.
        # A question put to the new head fails at once.
        while holds() and label in ray.util.list_named_actors():
            ray.get(worker.__ray_ready__.remote())
            time.sleep(1)
    except ray_setup.UnfitError as error:
        seat.refuse(str(error))
    except Exception as error:
        print(f"{type(error).__name__}: {str(error)[:600]}", file=sys.stderr)
