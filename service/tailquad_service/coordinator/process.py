"""Keeping a coordinator's process alive beside `run` or `serve`.

Ray takes over its driver's signals and output, and ends the driver when the head is lost. In a process of
its own, none of that can reach the API or the terminal.
"""

import contextlib
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Self

from tailquad_adapters.readers.text import last_lines
from tailquad_service.coordinator.faults import Streak
from tailquad_service.settings import Settings

log = logging.getLogger("tailquad.coordinator")

_SETTLED = 45.0


class CoordinatorProcess:
    def __init__(
        self, settings: Settings, cores: int | None, only: str | None = None, log_file: Path | None = None
    ) -> None:
        """Without a `log_file`, it logs to standard error."""
        values = {**settings.model_dump(mode="json", exclude={"token"}), "home": str(settings.home.absolute())}
        self._request = {"settings": values, "cores": cores or os.cpu_count() or 1, "only": only}
        self._log_file = log_file
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="coordinator", daemon=True)
        self.process: subprocess.Popen[bytes] | None = None
        self._deaths = Streak()

    @property
    def trouble(self) -> str:
        return f"The coordinator keeps ending. {self._deaths.reason}".strip() if self._deaths else ""

    @property
    def is_alive(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        self._thread.join()

    def _supervise(self) -> None:
        while not self._stop.is_set():
            try:
                reason = self._run_once()
            except OSError as error:
                log.error("%s", reason := f"cannot start the coordinator: {error}")
            if not self._stop.is_set():
                self._deaths.add(reason)
                log.info("the coordinator ended, and starts again")
                self._stop.wait(1)

    def _run_once(self) -> str:
        """Returns the reason that it gave for ending, if any."""
        last_words = tempfile.TemporaryFile()  # noqa: SIM115
        with self._log_file.open("ab") if self._log_file else contextlib.nullcontext(2) as output:
            # -P: a user's own random.py or ray.py in this folder must not be imported.
            # A session of its own: Ctrl-C reaches only us, and we then stop it in good order.
            command = [sys.executable, "-P", "-m", "tailquad_service.coordinator"]
            self.process = process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=last_words, stderr=output, start_new_session=True, bufsize=0
            )
        assert process.stdin is not None
        process.stdin.write(json.dumps(self._request).encode() + b"\n")
        settled_at = time.monotonic() + _SETTLED
        while process.poll() is None and not self._stop.wait(0.1):
            if time.monotonic() > settled_at:
                self._deaths.clear()
        process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(60)
        # Whatever is left of its group is a Ray daemon that outlived a kill.
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        with last_words:
            last_words.seek(0)
            return last_lines(last_words.read().decode(errors="replace"), 1)
