"""Runs and history as CSV and JSON."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from tailquad_study.definition.study import Study
from tailquad_study.results.records import Evaluation, HistoryEntry
from tailquad_study.results.result import Record

Format = Literal["csv", "json"]


def as_json(records: Sequence[Record]) -> str:
    return "[\n" + ",\n".join(record.model_dump_json() for record in records) + "\n]\n"


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe. Numbers stay numbers."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    return buffer.getvalue()


def _inert(text: str) -> str:
    # A spreadsheet that splits on semicolons or tabs would start a new cell in the middle of this one.
    text = " ".join(text.replace(";", ",").split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def run_column(study: Study) -> str:
    """The heading of the runs' numbers."""
    return "run_number" if "run" in {*study.layout.variables, *study.limit_states.names_used} else "run"


def runs_csv(study: Study, runs: Sequence[Evaluation]) -> str:
    variables, limit_states = list(study.means), list(study.limit_states.formulas)
    outputs = list(dict.fromkeys(name for run in runs for name in run.outputs or () if name not in variables))
    places = [dict(_places(run)) for run in runs]
    columns = list(dict.fromkeys(heading for each in places for heading in each))
    own = ("round", "purpose", "status", "worker", "seconds", "message")
    headings = [f"run_{name}" if name in {*variables, *outputs} else name for name in own]
    rows = (
        [
            run.number,
            *run.inputs.values(),
            *((run.outputs or {}).get(name) for name in outputs),
            *(values.get(heading) for heading in columns),
            *((run.limit_states or {}).get(name) for name in limit_states),
            *(getattr(run, name) for name in own),
        ]
        for run, values in zip(runs, places, strict=True)
    )
    return as_csv(
        [
            [
                run_column(study),
                *variables,
                *outputs,
                *columns,
                *(f"limit_state:{name}" for name in limit_states),
                *headings,
            ],
            *rows,
        ]
    )


def _places(run: Evaluation) -> Iterator[tuple[str, float | None]]:
    for name, values in (run.fields or {}).items():
        for label, value in values.items() if isinstance(values, dict) else enumerate(values):
            yield f"{name}@{label}", value


def history_csv(history: Sequence[HistoryEntry]) -> str:
    before, after = (
        ("step", "calls", "rounds", "pf", "beta", "cov"),
        ("criterion", "threshold", "integrator", "seconds"),
    )
    rows = (
        [
            *(getattr(entry, name) for name in before),
            *(entry.interval or (None, None)),
            *(getattr(entry, name) for name in after),
        ]
        for entry in history
    )
    return as_csv([[*before, "lower", "upper", *after], *rows])


def batch_text(study: Study, runs: Sequence[Evaluation], style: Format) -> str:
    """The open runs of a manual study, with room for their outputs."""
    outputs, column = study.outputs_needed, run_column(study)
    if style == "json":
        return (
            json.dumps([{column: run.number, "inputs": run.inputs, "outputs": None} for run in runs], indent=1) + "\n"
        )
    rows = ([run.number, *run.inputs.values(), *[None] * len(outputs)] for run in runs)
    return as_csv([[column, *study.means, *outputs], *rows])
