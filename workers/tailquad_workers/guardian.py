"""Watches over one solver: `guardian.py ATTEMPT_FOLDER`.

It starts the commands in `launch.json`, keeps the log within its cap, and ends the whole process tree on a
timeout, a cancel or the death of the worker. Its last act is to write `exit.json`. It imports nothing of
ours, since its start-up is added to every run.
"""

import contextlib
import ctypes
import fcntl
import json
import os
import re
import select
import signal
import subprocess
import sys
import threading
import time
from typing import Any

LOG_HEAD = LOG_TAIL = 2**20
_OVERLAP, _MOST_KEPT = 8192, 20
GRACE = 3.0
STOP_COMMAND_TIME = 30.0
WORTH_SYNCING = 1.0
"""Seconds. The results of a longer run are put safely on disk before it is recorded as ended."""
_ENDED_FROM_OUTSIDE = (-signal.SIGTERM, -signal.SIGKILL, 128 + signal.SIGTERM, 128 + signal.SIGKILL)
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


class Log:
    """Writes the first megabyte as it comes, and at the end the last one, after the watched lines from between."""

    def __init__(self, path: str, watched: list[str]) -> None:
        self._file = open(path, "wb", buffering=0)  # noqa: SIM115
        self._size = 0
        self._tail = bytearray()
        self._found: dict[str, dict[str, None]] = {pattern: {} for pattern in watched}
        self._overlap = b""
        self.last_line = b""
        self.unwritable = False

    def add(self, data: bytes) -> None:
        room = max(LOG_HEAD - self._size, 0)
        self._size += len(data)
        self._write(data[:room])
        self._overlap = (self._overlap + data[:room])[-_OVERLAP:]
        self._tail += data[room:]
        if len(self._tail) > 2 * LOG_TAIL:
            self._drop_middle()
        self.last_line = data[-1000:].strip().rpartition(b"\n")[2] or self.last_line

    def close(self) -> None:
        if (dropped := self._size - LOG_HEAD - LOG_TAIL) > 0:
            self._drop_middle()
            kept = "".join(f"{lines}\n" for found in self._found.values() for lines in found)
            self._write(b"\n[tailquad left out %d bytes here]\n" % dropped + kept.encode())
        self._write(bytes(self._tail))
        self._file.close()

    def _drop_middle(self) -> None:
        """The search reaches a little to both sides, for a message that straddles the cut."""
        end = len(self._tail) - LOG_TAIL
        text = (self._overlap + self._tail[: end + _OVERLAP]).decode(errors="replace").replace("\r\n", "\n")
        text = text[text.find("\n", 0, _OVERLAP // 2) + 1 : max(text.rfind("\n"), len(text) - _OVERLAP // 2)]
        for pattern, found in self._found.items():
            for match in re.finditer(pattern, text, re.MULTILINE):
                if len(found) == _MOST_KEPT:
                    break
                start, stop = text.rfind("\n", 0, match.start()) + 1, text.find("\n", match.end()) % (len(text) + 1)
                found[
                    text[max(start, match.start() - 1000) : min(stop, match.end() + 1000, match.start() + 10_000)]
                ] = None
        self._overlap = (self._overlap + self._tail[:end])[-_OVERLAP:]
        del self._tail[:end]

    def _write(self, data: bytes) -> None:
        try:
            self.unwritable |= bool(data) and self._file.write(data) != len(data)
        except OSError:
            self.unwritable = True


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)


def _await_worker_death(lifeline: str, dead: threading.Event) -> None:
    """The worker holds a lock on its lifeline, which the kernel releases however the worker ends."""
    with contextlib.suppress(FileNotFoundError), open(lifeline) as file:
        fcntl.flock(file, fcntl.LOCK_SH)
    dead.set()


def _drain(pipe: int, log: Log, patience: float) -> bool:
    """Moves what is waiting into the log. False at the end of the output."""
    if not select.select([pipe], [], [], patience)[0]:
        return True
    data = os.read(pipe, 2**20)
    log.add(data)
    return bool(data)


class Watch:
    """One clock runs over all of an attempt's commands."""

    def __init__(self, attempt: str, launch: dict[str, Any]) -> None:
        self.attempt, self.launch = attempt, launch
        self.log = Log(launch["log"], launch["watched"])
        self.clocks = {"running": 0.0, "queueing": 0.0}
        self.orphaned, self.terminated = threading.Event(), False
        signal.signal(signal.SIGTERM, self._terminate)
        threading.Thread(target=_await_worker_death, args=(launch["lifeline"], self.orphaned), daemon=True).start()

    def _terminate(self, *_: object) -> None:
        self.terminated = True

    def run(self, command: list[str], stop_command: list[str]) -> tuple[str, int]:
        """Why it ended, and its exit code."""
        folder, quiet = self.launch["folder"], subprocess.DEVNULL
        solver = subprocess.Popen(
            command,
            cwd=folder,
            stdin=quiet,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
        )
        assert solver.stdout is not None
        reason = self._until_it_ends(solver)
        if reason != "exited" and stop_command:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                subprocess.call(stop_command, cwd=folder, stdout=quiet, stderr=quiet, timeout=STOP_COMMAND_TIME)
                solver.wait(GRACE)
        _end_tree(solver.pid)
        while select.select([solver.stdout], [], [], 0)[0] and _drain(solver.stdout.fileno(), self.log, 0):
            pass
        return reason, solver.returncode

    def _until_it_ends(self, solver: subprocess.Popen[bytes]) -> str:
        assert solver.stdout is not None
        launch, clocks = self.launch, self.clocks
        waiting = launch["waiting_pattern"] and re.compile(launch["waiting_pattern"].encode())
        then, printing = time.monotonic(), True
        while solver.poll() is None:
            state = "queueing" if waiting and waiting.search(self.log.last_line) else "running"
            if printing:
                printing = _drain(solver.stdout.fileno(), self.log, 0.1)
            else:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    solver.wait(0.1)
            now = time.monotonic()
            clocks[state], then = clocks[state] + now - then, now
            if solver.poll() is not None:
                break
            if self.terminated or self.orphaned.is_set():
                return "orphaned"
            if os.path.exists(os.path.join(self.attempt, "cancel")):
                return "cancelled"
            if launch["timeout"] and clocks["running"] > launch["timeout"]:
                return "timed_out"
            if waiting and clocks["queueing"] > launch["longest_wait"]:
                return "no_licence"
        # A scheduler signals all of a job's processes, in any order. That must not pass for the model's own end.
        lost_worker = solver.returncode != 0 and self.orphaned.wait(GRACE * (solver.returncode in _ENDED_FROM_OUTSIDE))
        return "orphaned" if self.terminated or lost_worker else "exited"


def _has_children() -> bool:
    """Reaps the dead ones. As a subreaper, this process inherits every orphan below it."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _end_tree(group: int) -> None:
    """Terminate, wait, kill. Sessions and double forks are no escape."""
    deadline, asked = time.monotonic() + GRACE, set()
    while _has_children() and time.monotonic() < deadline + 30:
        import psutil

        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if time.monotonic() > deadline:
                    process.kill()
                elif process.pid not in asked:
                    asked.add(process.pid)
                    process.terminate()
        time.sleep(0.02)
    if sys.platform != "linux":
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)


def _sync(*paths: str) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def supervise(attempt: str, launch: dict[str, Any]) -> dict[str, Any]:
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
    watch = Watch(attempt, launch)
    ending: dict[str, Any] = {}
    for stage, command in enumerate([*launch["before"], launch["command"]]):
        is_solver = stage == len(launch["before"])
        try:
            reason, code = watch.run(command, launch["stop_command"] if is_solver else [])
        except OSError as error:
            return {"reason": "unstartable", "message": f"cannot start {command[0]}: {error.strerror}"}
        ending = {"reason": reason, "code": code}
        if not is_solver and (code or reason != "exited"):
            ending["before"] = stage
            break
    watch.log.close()
    if watch.clocks["running"] > WORTH_SYNCING:
        for folder, _, names in os.walk(launch["folder"]):
            _sync(folder, *(path for name in names if os.path.isfile(path := os.path.join(folder, name))))
    disk_full = watch.log.unwritable or os.statvfs(launch["folder"]).f_bavail < 16
    return {**ending, "seconds": sum(watch.clocks.values()), "disk_full": disk_full}


def main(attempt: str) -> None:
    with open(os.path.join(attempt, "launch.json")) as file:
        launch = json.load(file)
    try:
        ending = supervise(attempt, launch)
    except OSError as error:
        ending = {"reason": "unstartable", "message": f"cannot start {launch['command'][0]}: {error.strerror}"}
    # A full disk must not lose the record of a finished run, so this waits for room.
    for _ in range(3600):
        try:
            with open(os.path.join(attempt, "exit.part"), "w") as file:
                json.dump(ending, file)
            os.replace(os.path.join(attempt, "exit.part"), os.path.join(attempt, "exit.json"))
            if ending.get("seconds", 0) > WORTH_SYNCING:
                _sync(os.path.join(attempt, "exit.json"), attempt)
            return
        except FileNotFoundError:
            return
        except OSError:
            time.sleep(1)


if __name__ == "__main__":
    # Ray kills the children of an actor that exits, which would leave the solver's own children behind.
    if os.fork() == 0:
        os.setsid()
        signal.pthread_sigmask(signal.SIG_SETMASK, [])
        main(sys.argv[1])
    os._exit(0)
