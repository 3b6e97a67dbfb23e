"""Following a study to its end, with live progress on standard error."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.text import Text

from tailquad.cli.output import INTERRUPTED, complain, printable
from tailquad_study.errors import SetupError
from tailquad_study.results.result import ACTIVE, Result

if TYPE_CHECKING:
    from tailquad_service.coordinator.process import CoordinatorProcess
    from tailquad_service.operations.operations import Operations

_PATIENCE = 20.0
"""Seconds for which `run` bears a trouble on this machine, while no run ends."""
_WORTH_STOPPING_FOR = (
    "likely_percentage",
    "impossible_sign",
    "idle_variable",
    "fails_at_centre",
    "solver_output",
    "not_reused",
)
"""These warnings are shown at once, and not only with the result."""
_INTERRUPTED = "Interrupted. It goes on with the same command, or when a server starts in this home."


@contextmanager
def showing_progress() -> Iterator[Callable[[Result], None]]:
    """A line for each round. On a terminal, a spinner below them counts the runs as they finish."""
    console, printed = Console(stderr=True, highlight=False), set[tuple[int, str]]()
    said: set[str] = set()
    with console.status("starting") as spinner:

        def show(result: Result) -> None:
            line, stage = Text(printable(result.progress())), (result.rounds, result.message)
            spinner.update(line)
            for code, text in zip(result.warning_codes, result.warnings, strict=False):
                if code in _WORTH_STOPPING_FOR and text not in said and result.status in ACTIVE:
                    said.add(text)
                    console.print(Text(printable(f"Warning: {text}")), soft_wrap=True)
            if result.status == "running" and stage not in printed:
                printed.add(stage)
                console.print(line, soft_wrap=True)

        yield show


class _TroubleWatch:
    def __init__(self, operations: "Operations", coordinator: "CoordinatorProcess", log_file: Path) -> None:
        self._operations, self._coordinator, self._log_file = operations, coordinator, log_file
        self._said: set[str] = set()
        self._calls, self._well_at, self._looked_at = 0, time.monotonic(), 0.0

    def look(self, calls: int) -> None:
        """Says each trouble once. Raises SetupError for one that lasts, unless a cluster may yet mend it."""
        if (now := time.monotonic()) - self._looked_at < 1:
            return
        cluster, self._looked_at = self._operations.workers(), now
        troubles = [*filter(None, [self._coordinator.trouble]), *cluster.troubles]
        for trouble in set(troubles) - self._said:
            complain(f"Warning: {trouble}")
        self._said.update(troubles)
        # A worker that is in trouble may still be running a solver, which giving up would end.
        is_working = not self._coordinator.trouble and any(
            worker.busy_cores for worker in cluster.items if worker.online
        )
        if not troubles or is_working or calls != self._calls or self._operations.settings.ray_address:
            self._calls, self._well_at = calls, now
        elif now - self._well_at > _PATIENCE:
            raise SetupError(f"{troubles[0]}\n{self._log_file} says more. Every finished run is kept.")


def drive(operations: "Operations", study_id: str, cores: int | None) -> Result:
    """Runs a coordinator for this one study until it ends, or waits for results by hand."""
    from tailquad.local_home import cores_for
    from tailquad_service.coordinator.process import CoordinatorProcess
    from tailquad_study.runs.judging import WAITING_FOR_HAND

    result = operations.status(study_id)
    if result.status not in ACTIVE:
        return result
    if result.message == _INTERRUPTED:
        operations.leave_message(study_id, "")
        result = operations.status(study_id)
    interrupted: list[int] = []
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda number, frame: interrupted.append(number))
    operations.settings.home.mkdir(parents=True, exist_ok=True)
    log_file = operations.settings.home / "coordinator.log"
    with (
        CoordinatorProcess(
            operations.settings, cores_for(operations, study_id, cores), study_id, log_file
        ) as coordinator,
        showing_progress() as show,
    ):
        watch = _TroubleWatch(operations, coordinator, log_file)
        while not interrupted and result.status in ACTIVE and result.message != WAITING_FOR_HAND:
            show(result)
            time.sleep(0.05)
            result = operations.status(study_id)
            watch.look(result.calls)
        if interrupted:
            complain("Stopping the solvers.")
    if interrupted:
        operations.leave_message(study_id, _INTERRUPTED)
        complain(
            f"Interrupted. All {operations.status(study_id).calls} finished runs are kept, "
            "and the same command goes on from here."
        )
        raise typer.Exit(INTERRUPTED)
    return operations.status(study_id)
