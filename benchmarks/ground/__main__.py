"""Draws whole studies, runs each, and reports by kind against truths found by brute force.

Truths and finished trials are kept, each under a hash of the code that made it. So the same command goes on where it
stopped, and a change to the engine runs the trials anew.
"""

import argparse
import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path

import numpy as np

import tailquad_engine
import tailquad_study
from benchmarks.ablations import ABLATIONS, run_without
from benchmarks.ground import inputs, responses
from benchmarks.ground.drawing import QUESTIONS, Kinds
from benchmarks.ground.trials import Trial, run_trial
from benchmarks.reporting import print_lines, settings_of

_HERE = Path(__file__).parent
_KINDS = [*responses.KINDS, *inputs.KINDS, *dict.fromkeys(QUESTIONS)]


def summary(kind: str, trials: Sequence[Trial]) -> dict[str, str]:
    return {
        "kind": kind,
        "studies": str(len(trials)),
        "converged": str(sum(each.status == "converged" for each in trials)),
        "wrong": str(sum(each.is_wrong for each in trials)),
        "false verdicts": str(sum(each.has_false_verdict for each in trials)),
        "covered": f"{np.mean([each.covered for each in trials]):.0%}",
        "median runs": f"{np.median([each.runs for each in trials]):g}",
        "mean CPU s": f"{np.mean([each.seconds for each in trials]):.0f}",
    }


def details(trials: Sequence[Trial]) -> Iterator[str]:
    for each in trials:
        if each.status != "converged" or each.is_wrong or each.has_false_verdict:
            error = "no estimate" if each.error is None else f"{each.error + 1:.3g} times the truth"
            false = ", FALSE VERDICT" * each.has_false_verdict
            kinds = ", ".join(Kinds.of(each.seed).names)
            yield f"{each.seed} ({kinds}): {each.status} after {each.runs} runs, {error}{false}; {each.remark}"
    if excesses := [each.excess for each in trials if each.excess is not None and each.status == "converged"]:
        yield f"Converged designs cost {min(excesses):+.1%} to {max(excesses):+.1%} more than the optimum."


def _hash(paths: Iterable[Path], text: str = "") -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths)) + text.encode()).hexdigest()[:12]


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ground", description=__doc__)
    parser.add_argument("--count", type=int, default=55, help="studies")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=[], choices=_KINDS, metavar="KIND", help=", ".join(_KINDS))
    parser.add_argument("--without", nargs="+", default=[], choices=_KINDS, metavar="KIND")
    parser.add_argument("--narrow", action="store_true", help="bands and wedges that few ordinary runs show")
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="method settings")
    parser.add_argument("--off", nargs="+", default=[], choices=ABLATIONS, metavar="NAME", help=", ".join(ABLATIONS))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--results", type=Path, default=_HERE.parent / "results", help="a folder")
    return parser.parse_args()


def _seeds(options: argparse.Namespace) -> list[int]:
    """A study must be of one kind under `only`, and of none under `without`."""
    seeds = []
    for seed in range(options.first_seed, options.first_seed + 1000 * options.count):
        names = set(Kinds.of(seed).names)
        if names.isdisjoint(options.without) and (not options.only or names.intersection(options.only)):
            seeds.append(seed)
        if len(seeds) == options.count:
            return seeds
    raise SystemExit("no study is of those kinds")


def main() -> None:
    options = _arguments()
    seeds, method = _seeds(options), {"max_calls": 200, **settings_of(options.set)}
    drawing = [path for path in _HERE.glob("*.py") if path.stem not in ("__main__", "trials")]
    ground = _hash([*drawing, *(_HERE.parent / "structures" / name for name in ("reference.py", "structure.py"))])
    code = [path for each in (tailquad_engine, tailquad_study) for path in Path(each.__path__[0]).rglob("*.py")]
    folder = options.results / f"ground-{ground}{'-narrow' * options.narrow}"
    folder.mkdir(parents=True, exist_ok=True)
    settings = json.dumps([method, sorted(options.off)], sort_keys=True)
    path = folder / f"trials-{_hash([*code, _HERE / 'trials.py'], settings)}.jsonl"
    with ProcessPoolExecutor(options.jobs) as pool, path.open("a") as file:
        stored = (Trial(**json.loads(line)) for line in path.read_text().splitlines() if line.endswith('"}'))
        done = {each.seed: each for each in stored}
        futures = [
            pool.submit(run_without, options.off, run_trial, seed, method, folder / "truths", options.narrow)
            for seed in seeds
            if seed not in done
        ]
        try:
            for trial in (future.result() for future in as_completed(futures)):
                done[trial.seed] = trial
                print("\n" + json.dumps(asdict(trial)), end="", file=file, flush=True)
        finally:
            pool.shutdown(cancel_futures=True)
    trials = [done[seed] for seed in seeds]
    by_kind = {kind: [each for each in trials if kind in Kinds.of(each.seed).names] for kind in _KINDS}
    print_lines([summary(kind, each) for kind, each in (by_kind | {"all": trials}).items() if each])
    print("", *details(trials), sep="\n")


if __name__ == "__main__":
    main()
