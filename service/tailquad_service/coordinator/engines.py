"""Processes that run engine steps, so that a slow or crashing step touches only its own study."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from functools import cache

from tailquad_service.coordinator.advance import advance
from tailquad_service.store.database import AWAY, Database
from tailquad_study.errors import NotFoundError

log = logging.getLogger("tailquad.engine")

_CRASHES_ALLOWED = 3
_database = cache(Database)


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None

    def wait() -> None:
        parent.join()
        os._exit(0)

    # Dispatching and the API come before a step.
    os.nice(10)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


def _advance(url: str, study_id: str, cores: int) -> None:
    try:
        advance(_database(url), study_id, cores)
    except NotFoundError:
        pass
    except AWAY:
        # The database is away or full. The step is simply due again.
        time.sleep(1)


def _new_pool(start_method: str = "spawn") -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context(start_method), _end_with_parent)


@dataclass
class _Lane:
    pool: ProcessPoolExecutor = field(default_factory=_new_pool)
    study_id: str | None = None
    future: Future[None] | None = None


class Engines:
    def __init__(self, url: str, count: int, wake: Callable[[], None]) -> None:
        self._url, self._wake = url, wake
        self._lanes = [_Lane() for _ in range(count)]
        self._crashes: Counter[str] = Counter()

    def fork_first_lane(self) -> None:
        """Saves the seconds that a new process spends on imports.

        It is safe only on Linux, and before this process has a second thread or a connection to the database.
        """
        if sys.platform == "linux" and threading.active_count() == 1:
            self._lanes[0].pool = _new_pool("fork")
            self._lanes[0].pool.submit(os.getpid)  # a pool starts its process with its first call

    def offer(self, study_id: str, cores: int) -> None:
        """Starts the study's step, unless it has begun or every lane is taken."""
        lane = next((lane for lane in self._lanes if lane.study_id is None), None)
        if lane is None or any(each.study_id == study_id for each in self._lanes):
            return
        try:
            lane.future = lane.pool.submit(_advance, self._url, study_id, cores)
        except BrokenProcessPool:
            lane.pool = _new_pool()
            return
        lane.study_id = study_id
        lane.future.add_done_callback(lambda _: self._wake())

    def collect_failures(self) -> dict[str, str]:
        """Frees the lanes that are done. Returns the studies that cannot go on, each with the reason."""
        failures = {}
        for lane in self._lanes:
            if lane.study_id is None or lane.future is None or not lane.future.done():
                continue
            study_id, lane.study_id, error = lane.study_id, None, lane.future.exception()
            if isinstance(error, BrokenProcessPool):
                lane.pool = _new_pool()
                self._crashes[study_id] += 1
                if self._crashes[study_id] < _CRASHES_ALLOWED:
                    continue
                failures[study_id] = (
                    "The engine's process died on this study three times running, perhaps for want of memory."
                )
            elif error is not None:
                log.error("a step failed", exc_info=error, extra={"study": study_id})
                failures[study_id] = (
                    f"The engine failed with {type(error).__name__}: {str(error)[:500]}. All finished runs are kept."
                )
            self._crashes.pop(study_id, None)
        return failures

    def close(self) -> None:
        """A step that is cut short has stored nothing, and is taken again."""
        for child in multiprocessing.active_children():
            child.kill()
