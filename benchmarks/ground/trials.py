"""Runs one seed's study, and sets its result beside the truth."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter
from scipy import special

from benchmarks.ground.drawing import Draw, Kinds, draw
from benchmarks.ground.questions import Question, ask
from benchmarks.ground.truths import Truth, truth_of
from tailquad.in_process import LocalStudy
from tailquad_study.results.result import CurvePoint, Result

WRONG = 0.2
"""A converged pf that is further off than this share is wrong."""
_QUESTION = TypeAdapter(Question)


@dataclass(frozen=True)
class Trial:
    seed: int
    status: str
    """`crashed`, if the engine raised an error."""
    runs: int
    seconds: float
    """Of CPU time."""
    error: float | None = None
    """Of pf, as a share of the truth. For a curve, that of the level that is furthest off."""
    covered: float = 0.0
    """The share of its intervals that hold the truth."""
    has_false_verdict: bool = False
    excess: float | None = None
    """Of a design's objective over the optimum, as a share."""
    remark: str = ""

    @property
    def is_wrong(self) -> bool:
        return self.status == "converged" and (self.error is None or abs(self.error) > WRONG)


def question_of(seed: int, drawn: Draw, cache: Path) -> Question:
    path = cache / f"{seed}.json"
    if not path.is_file():
        cache.mkdir(parents=True, exist_ok=True)
        question = ask(Kinds.of(seed).question, drawn, np.random.default_rng([32, seed]))
        path.with_suffix(".part").write_bytes(_QUESTION.dump_json(question))
        path.with_suffix(".part").replace(path)
    return _QUESTION.validate_json(path.read_bytes())


def run_trial(seed: int, method: Mapping[str, Any], cache: Path, narrow: bool = False) -> Trial:
    drawn = draw(seed, narrow)
    question = question_of(seed, drawn, cache)
    study = {**drawn.study(question.parameters), **question.keys, "seed": seed, "method": method}
    local, started = LocalStudy.load(study, drawn.structure.run), time.process_time()
    local.cores = 1
    try:
        result = local.run()
    except Exception as error:  # one study must not end a benchmark of hours
        return Trial(seed, "crashed", len(local.runs), time.process_time() - started, remark=repr(error)[:300])
    seconds, truths = time.process_time() - started, question.truths
    if result.design:
        truths = [truth_of(drawn, result.design.parameters, np.random.default_rng([33, seed]))]
    return judged(seed, result, truths, question, seconds)


def judged(seed: int, result: Result, truths: list[Truth], question: Question, seconds: float) -> Trial:
    """A truth counts with two of its own standard errors to either side."""
    answers: Sequence[CurvePoint | Result] = result.curve or [result] * len(truths)
    pairs = list(zip(answers, truths, strict=True))
    errors = [each.pf / truth.pf - 1 for each, truth in pairs if each.pf is not None and truth.pf]
    bounds = [(truth.pf * (1 - 2 * truth.cov), truth.pf * (1 + 2 * truth.cov)) for truth in truths]
    held = [
        each.interval is not None and each.interval[0] <= high and low <= each.interval[1]
        for (each, _), (low, high) in zip(pairs, bounds, strict=True)
    ]
    (low, high), target = max(bounds), special.ndtr(-question.keys["target_beta"])
    return Trial(
        seed,
        result.status,
        result.calls,
        seconds,
        error=max(errors, key=abs) if len(errors) == len(truths) else None,
        covered=float(np.mean(held)),
        has_false_verdict=bool({"met": low > target, "not_met": high < target}.get(result.verdict or "")),
        excess=result.design.objective / question.objective - 1 if result.design and question.objective else None,
        remark=" ".join([result.verdict or "", *sorted(set(result.warning_codes))]),
    )
