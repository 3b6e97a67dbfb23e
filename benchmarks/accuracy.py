"""Runs methods on problems over many seeds, and prints a table beside the published figures.

Each finished trial is appended to the results file, so the same command goes on where it stopped.
"""

import argparse
import itertools
import json
import math
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.ablations import ABLATIONS, run_without
from benchmarks.catalogue import benchmark, expand
from benchmarks.reporting import print_lines, settings_of
from tailquad.in_process import LocalStudy
from tailquad_study.definition.study import parse_method

PEERS = ("openturns-form-is", "openturns-subset")

_FOUR_BRANCH_TOLERANCE = {"sbalq": 0.02, "pbalc1": 0.025, "pbalc2": 0.025, "pbalc3": 0.05}
"""The papers' tables use these on that problem."""


@dataclass(frozen=True)
class Row:
    problem: str
    method: str
    """The `[method]` section, as JSON."""
    off: str = ""
    """The mechanisms of `auto` that are switched off, with spaces between."""


def run_trial(row: Row, seed: int) -> dict[str, Any]:
    problem, method = benchmark(row.problem), json.loads(row.method)
    if method["name"] in PEERS:
        from benchmarks.peers import run_peer

        return {**run_peer(method["name"], problem, seed), "reference": problem.reference_pf}
    study = LocalStudy.load({**problem.study, "seed": seed, "method": method}, problem.model)
    study.cores = 1
    seconds = []
    while True:
        started = time.process_time()
        status = study.advance().status
        seconds.append(time.process_time() - started)
        if status != "running":
            break
        study.run_batch()
    measured = study.result().model_dump(include={"status", "pf", "interval", "calls", "rounds"})
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    measured["relapsed"] = _has_relapsed([entry.cov or math.inf for entry in study.history])
    return {**measured, "reference": problem.reference_pf, "seconds": seconds[1:] or seconds, "megabytes": megabytes}


def _has_relapsed(covs: list[float]) -> bool:
    """The stated coefficient of variation was below 10%, and later above 30%."""
    return any(cov > 0.3 for cov in itertools.dropwhile(lambda cov: cov >= 0.1, covs))


def summarise(trials: list[dict[str, Any]]) -> dict[str, str]:
    errors = np.array([(trial["pf"] or 0) / trial["reference"] - 1 for trial in trials])
    converged = np.array([trial["status"] == "converged" for trial in trials])
    intervals = [trial for trial in trials if trial["interval"]]
    holding = sum(trial["interval"][0] <= trial["reference"] <= trial["interval"][1] for trial in intervals)
    widths = [
        np.ptp(trial["interval"]) / trial["pf"] for trial in intervals if trial["status"] == "converged" and trial["pf"]
    ]
    seconds = np.concatenate([trial["seconds"] for trial in trials])
    return {
        "calls": f"{np.mean([trial['calls'] for trial in trials]):.1f}",
        "median": f"{np.median([trial['calls'] for trial in trials]):g}",
        "rounds": f"{np.mean([trial['rounds'] for trial in trials]):.1f}",
        "bias": _percent(errors.mean(), "+"),
        "RMS": _percent(np.sqrt(np.mean(errors**2))),
        "RMS if converged": _percent(np.sqrt(np.mean(errors[converged] ** 2))) if converged.any() else "",
        "converged": f"{converged.sum()}/{len(trials)}",
        "wrong": str(np.sum(converged & (np.abs(errors) > 0.15))),
        "covered": f"{holding}/{len(trials)}" if intervals else "",
        "relapsed": str(sum(trial.get("relapsed", False) for trial in trials)),
        "width": f"{np.median(widths):.1%}" if widths else "",
        "step s": f"{np.median(seconds):.2f} / {seconds.max():.1f}",
    }


def _percent(value: float, sign: str = "") -> str:
    return f"{value:{sign}.1%}" if abs(value) < 10 else f"{value:.2g} x"


def _published(row: Row) -> str:
    problem, method = benchmark(row.problem), json.loads(row.method)
    if method["name"] == "auto":
        best = min((each["calls"] for each in problem.published), default=None)
        return f"{best or '-'} (target {problem.auto_calls})" if problem.auto_calls else ""
    for each in problem.published:
        if (each["method"], each["batch_size"]) == (
            method["name"],
            parse_method(method).batch_size if each["method"] == method["name"] else 0,
        ):
            return f"{each['calls']:g}" + (f" / {each['rounds']:g}" if "rounds" in each else "")
    return ""


def print_table(results: dict[Row, list[dict[str, Any]]], total: bool) -> None:
    lines = []
    for row, trials in results.items():
        method = json.loads(row.method)
        label = " ".join([method.pop("name"), *(f"{key}={value}" for key, value in method.items())])
        label += f" without {row.off}" * bool(row.off)
        lines.append({"problem": row.problem, "method": label, "published": _published(row), **summarise(trials)})
    everything = [trial for trials in results.values() for trial in trials]
    if total:
        lines.append({"problem": "all", "method": "", "published": "", **summarise(everything)})
    print_lines(lines)
    print(f"\nPeak memory of a process: {max(trial.get('megabytes', 0) for trial in everything):.0f} MB")


def _rows(arguments: argparse.Namespace) -> list[Row]:
    settings, rows = settings_of(arguments.set), []
    for problem in expand(arguments.problems):
        sections: list[dict[str, Any]] = [{"name": name} for name in arguments.methods or ["auto"]]
        if arguments.published:
            sections = [
                {"name": each["method"], "batch_size": each["batch_size"]}
                for each in benchmark(problem).published
                if each["method"] in (arguments.methods or [each["method"]]) and each["method"] not in arguments.without
            ]
            for section in sections:
                if problem == "four_branch" and section["name"] in _FOUR_BRANCH_TOLERANCE:
                    section["tolerance"] = _FOUR_BRANCH_TOLERANCE[section["name"]]
        rows += [Row(problem, json.dumps(section | settings), " ".join(arguments.off)) for section in sections]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--problems",
        nargs="+",
        default=["papers"],
        help="names, or papers, hard, structures, harder, hidden, reduced",
    )
    parser.add_argument("--methods", nargs="+", help=f"method names, or {', '.join(PEERS)} (default: auto)")
    parser.add_argument("--published", action="store_true", help="run the rows of the papers' tables")
    parser.add_argument("--without", nargs="+", default=[], help="methods to leave out of the published rows")
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="method settings")
    parser.add_argument("--off", nargs="+", default=[], choices=ABLATIONS, metavar="NAME", help=", ".join(ABLATIONS))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument(
        "--results",
        type=Path,
        default=Path(__file__).parent / "results" / "accuracy.jsonl",
        help="delete it after changing the engine",
    )
    arguments = parser.parse_args()

    rows, seeds = _rows(arguments), range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    arguments.results.parent.mkdir(parents=True, exist_ok=True)
    arguments.results.touch()
    stored = [json.loads(line) for line in arguments.results.read_text().splitlines() if line.endswith("}")]
    done = {(Row(trial["problem"], trial["method"], trial.get("off", "")), trial["seed"]): trial for trial in stored}
    with ProcessPoolExecutor(arguments.jobs) as pool, arguments.results.open("a", buffering=1) as file:
        wanted = [(row, seed) for seed in seeds for row in rows if (row, seed) not in done]
        futures = {pool.submit(run_without, arguments.off, run_trial, key[0], key[1]): key for key in wanted}
        try:
            for future in as_completed(futures):
                row, seed = futures[future]
                done[row, seed] = {**asdict(row), "seed": seed, **future.result()}
                print("\n" + json.dumps(done[row, seed]), end="", file=file, flush=True)
        finally:
            pool.shutdown(cancel_futures=True)
    alike = len({row.method for row in rows}) == 1 and len(rows) > 1
    print_table({row: [done[row, seed] for seed in seeds] for row in rows}, total=alike)


if __name__ == "__main__":
    main()
