"""Time and memory to read a stress from result files of 100 MB, and to refuse a table. Run it on an idle machine."""

import re
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.lab.measures import run_measures
from tailquad_adapters.fields import checked_outputs, pack_fields
from tailquad_adapters.registry import adapter_class

SIZE = 100 * 10**6
Writer = Callable[[int], Iterator[str]]
"""Gives the lines of a file with that many frames."""


def calculix_dat() -> Iterator[str]:
    """A CalculiX `.dat` file."""

    def lines(frames: int) -> Iterator[str]:
        for frame in range(1, frames + 1):
            yield "\n stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL "
            yield f"and time  {frame / frames:.7E}\n\n"
            for row, values in _stresses(SIZE // frames // 99 // 8 * 8, "{:14.6E}"):
                yield f"{row // 8 + 1:10d}{row % 8 + 1:4d}{values}\n"

    return _measure("calculix", "dat", lines)


def calculix_frd() -> Iterator[str]:
    """A CalculiX `.frd` file, as text, with as many bricks as nodes."""

    def lines(frames: int) -> Iterator[str]:
        count = SIZE // (86 * frames + 113)
        yield f"    1C\n{'    3C':24}{count:12d}{1:38d}\n"
        for element in range(count):
            yield (
                f" -1{element + 1:10d}    1    0    1\n -2"
                + "".join(f"{(element + at) % count + 1:10d}" for at in range(8))
                + "\n"
            )
        for frame in range(1, frames + 1):
            yield f" -3\n    1PSTEP{frame:26d}{frame:12d}{1:12d}\n"
            yield f"  100CL  101{frame / frames:12.9f}{count:12d}{0:22d}{frame:5d}{1:12d}\n"
            yield " -4  STRESS      6    1\n" + " -5  SXX         1    4    1    1\n" * 6
            yield from (f" -1{row + 1:10d}{values}\n" for row, values in _stresses(count, "{:12.5E}"))
        yield " -3\n 9999\n"

    return _measure("calculix", "frd", lines)


def abaqus_dat() -> Iterator[str]:
    """An Abaqus `.dat` file."""

    def lines(frames: int) -> Iterator[str]:
        for frame in range(1, frames + 1):
            yield f"\n INCREMENT {frame} SUMMARY\n\n THE FOLLOWING TABLE IS PRINTED FOR ALL ELEMENTS WITH TYPE C3D8\n\n"
            yield "    ELEMENT  PT FOOT-  S11  S22  S33  S12  S13  S23\n                NOTE\n\n"
            for row, values in _stresses(SIZE // frames // 95 // 8 * 8, "{:12.4E}"):
                yield f"{row // 8 + 1:12d}{row % 8 + 1:4d}      {values}\n"

    return _measure("abaqus", "dat", lines)


def _stresses(count: int, style: str) -> Iterator[tuple[int, str]]:
    rows = [(style * 6).format(*row) for row in np.random.default_rng(1).normal(0, 100, (10_007, 6))]
    return ((row, rows[row % len(rows)]) for row in range(count))


def _measure(adapter: str, ending: str, lines: Writer) -> Iterator[str]:
    for frames in (1, 20):
        with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, get_context("spawn")) as pool:
            folder = Path(name)
            (folder / "solver.log").write_text("Job finished")
            (folder / "job.sta").write_text("THE ANALYSIS HAS COMPLETED SUCCESSFULLY")
            with (folder / f"job.{ending}").open("w") as file:
                file.writelines(lines(frames))
            yield f"{frames} frames: {pool.submit(_read, folder, adapter, ending).result()}"


def _read(folder: Path, adapter: str, ending: str) -> str:
    output = {"quantity": "MISES", "reduce": "max", "frames": "max", "source": ending}
    section = {"adapter": adapter, "template": "job.inp", "outputs": {"peak": output}}
    started = time.process_time()
    pack_fields(checked_outputs(adapter_class(section).model_validate(section).read(folder, 0)))
    return _spent_since(started)


def oversized() -> Iterator[str]:
    """Tables of earlier runs that are past a limit."""
    tables = {
        "100 MB": b"x,y\n" + b"1.25,2.5\n" * (SIZE // 9),
        "7,000,000 rows": b"x,y\n" + b"1.25,2.5\n" * 7_000_000,
        "10,000,000 columns": b"x,y" + b",1" * 10**7 + b"\n",
    }
    for name, content in tables.items():
        with tempfile.NamedTemporaryFile(suffix=".csv") as file, ProcessPoolExecutor(1, get_context("spawn")) as pool:
            file.write(content)
            file.flush()
            yield f"{name}: {pool.submit(_refuse, file.name).result()}"


def _refuse(path: str) -> str:
    from tailquad.in_process import LocalStudy
    from tailquad_study.errors import StudyError

    variables, started = {"x": {"distribution": "normal", "mean": 0, "std": 1}}, time.process_time()
    try:
        LocalStudy.load({"variables": variables, "limit_states": {"g": "y"}, "reuse": {"csv": path}}, lambda x: 0.0)
    except StudyError as error:
        return f"{_spent_since(started)} ({error})"
    return "it was not refused"


def _spent_since(started: float) -> str:
    """Unlike getrusage, the status file does not count the memory of the process that started this one."""
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return f"{time.process_time() - started:.1f} s, {int(peak) / 1024:.0f} MB"


if __name__ == "__main__":
    run_measures(__doc__, [calculix_dat, calculix_frd, abaqus_dat, oversized])
