"""Starting a study from runs that are already paid for: those of earlier studies, and those in a CSV file."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tailquad_adapters.fields import Outputs
from tailquad_adapters.outcome import Outcome
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.problem.caveats import Caveat
from tailquad_study.definition.study import Study
from tailquad_study.errors import StudyError
from tailquad_study.runs.judging import NewRun, judge
from tailquad_study.runs.table import read_rows
from tailquad_study.tables.account import TableRead
from tailquad_study.tables.grids import content_of

MOST_REUSED = 400


@dataclass(frozen=True)
class EarlierRun:
    place: str
    inputs: Mapping[str, float | None]
    outputs: Outputs
    warnings: Sequence[str] | None = ()


def from_csv(study: Study, files: Mapping[str, Path]) -> tuple[list[EarlierRun], list[TableRead]]:
    """With what was read from all of the study's tables, this one last."""
    section = study.document.reuse
    if section is None or not (name := section.csv):
        return [], study.document.tables
    needed, layout, content = study.outputs_needed, study.layout, content_of(files[name])
    constants = [each for each, variable in study.layout.variables.items() if not variable.is_random]
    rows = read_rows(content, [*layout.random_inputs, *needed], constants, f"reuse.csv: {name}", layout.units, section)
    if not rows:
        raise StudyError(f"reuse.csv: {name} has headings, but no runs")
    return [
        EarlierRun(
            f"{name} {row.place}",
            {each: row.values.get(each, mean) for each, mean in study.means.items()},
            {each: row.output(each, study.model.extreme_of(each) if study.model else None) for each in needed},
        )
        for row in rows
    ], [*study.document.tables, rows.account.of("reuse.csv", name, content)]


def adopt(study: Study, earlier: Sequence[EarlierRun]) -> tuple[list[NewRun], list[str]]:
    """The runs that this study can use, placed by its own distributions, and a note on each kind that it cannot."""
    if not earlier:
        return [], []
    left_out: dict[str, list[str]] = defaultdict(list)
    adopted: dict[tuple[float, ...], NewRun] = {}
    scores = study.layout.scores_of([run.inputs for run in earlier], study.method.takes_scatter)
    for run, row, point in zip(earlier, scores, study.inputs.decorrelate(np.nan_to_num(scores)), strict=True):
        reason = next(_objections(study, run, row), None)
        if reason is None:
            inputs = {name: float(run.inputs[name] or 0) for name in study.means}
            result = replace(judge(study, 0, inputs, Outcome("done", {0: run.outputs})), warnings=run.warnings)
            reason = result.message if result.status != "done" else None
        if reason is None:
            adopted.setdefault(tuple(inputs.values()), NewRun(point.tolist(), inputs, result))
        else:
            left_out[reason].append(run.place)
    notes: list[str] = [
        Caveat(
            "not_reused",
            f"{len(places)} earlier run{'s were' if len(places) > 1 else ' was'} not reused, because {reason}: "
            f"{', '.join(places[:5])}{', ...' * (len(places) > 5)}.",
        )
        for reason, places in list(left_out.items())[:20]
    ]
    runs = list(adopted.values())
    if len(runs) > MOST_REUSED:
        notes.append(
            Caveat(
                "not_reused", f"Of {len(runs)} earlier runs, the {MOST_REUSED} nearest to the limit state were reused."
            )
        )
        margins = study.system.margin(
            np.array(
                [list(run.finished.limit_states.values()) for run in runs if run.finished and run.finished.limit_states]
            )
        )
        runs = [runs[index] for index in np.sort(np.argsort(np.abs(margins))[:MOST_REUSED])]
    return runs, notes


def _objections(study: Study, run: EarlierRun, scores: Sequence[float]) -> Iterator[str]:
    variables = study.layout.variables
    if run.inputs.keys() != study.means.keys():
        yield "the variables have other names"
    for name, variable in variables.items():
        value = run.inputs[name]
        if value is None:
            yield f"{name} has no value"
        elif not variable.is_random and not math.isclose(value, variable.expected_value, rel_tol=1e-9):
            yield f"the constant {name} has another value"
    for name, score in zip(study.layout.owners, scores, strict=True):
        if not math.isfinite(score) and name not in variables:
            yield f"the terms of {name} cannot make its values"
        elif not math.isfinite(score):
            yield f"{name} lies on or outside the bounds of its distribution"
        elif abs(score) > REACH + 3:
            yield f"{name} lies more than {REACH + 3:g} standard deviations out"
