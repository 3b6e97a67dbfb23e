"""What `estimate()` gives beside its figures: the runs, the history and the analysis, as tables and plots."""

import html
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from pydantic import PrivateAttr

from tailquad_adapters.fields import fields_in, numbers_in
from tailquad_engine.problem.ask_tell import StoredState
from tailquad_study.definition.study import Study, parse_study
from tailquad_study.results.explanation import explain
from tailquad_study.results.inputs import inputs_of
from tailquad_study.results.plots.findings import plots_of
from tailquad_study.results.plots.parts import label
from tailquad_study.results.records import Analysis, Evaluation, HistoryEntry, Purpose
from tailquad_study.results.result import Result
from tailquad_study.runs.judging import Run
from tailquad_study.runs.observing import FinishedRun, observe

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Item = TypeVar("Item")
_MOST_ROWS, _MOST_COLUMNS = 60, 30


class Table(list[Item], Generic[Item]):
    """A list of records. `rows` has them flat, as a notebook shows them and as pandas takes them."""

    def __init__(self, items: Iterable[Item] = (), rows: Iterable[dict[str, Any]] = ()) -> None:
        super().__init__(items)
        self.rows = list(rows)

    def to_pandas(self) -> Any:
        import pandas  # type: ignore[import-untyped,import-not-found,unused-ignore]

        return pandas.DataFrame(self.rows)

    def _repr_html_(self) -> str:
        def line(tag: str, cells: Iterable[Any]) -> str:
            texts = ("" if each is None else f"{each:.5g}" if isinstance(each, float) else str(each) for each in cells)
            return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"

        headings = list(dict.fromkeys(key for row in self.rows for key in row))
        shown = headings[:_MOST_COLUMNS]
        body = "".join(line("td", map(row.get, shown)) for row in self.rows[:_MOST_ROWS])
        return f"<table>{line('th', shown)}{body}</table><p>{len(self.rows)} rows, {len(headings)} columns</p>"


@dataclass(frozen=True)
class StudyRecord:
    """Plain data, so that a result can be pickled whatever its model was."""

    source: dict[str, Any]
    model_inputs: Collection[str] | None
    runs: Sequence[tuple[int, Purpose, Mapping[str, float], Run]]
    """Each with its round, its purpose and its inputs."""
    finished: Sequence[FinishedRun]
    history: Sequence[HistoryEntry]
    state: StoredState

    def study(self) -> Study:
        return replace(parse_study(self.source), model_inputs=self.model_inputs)


class FullResult(Result):
    """Its JSON is that of a `Result`. The rest is worked out when it is first asked for."""

    _record: StudyRecord = PrivateAttr()

    @classmethod
    def of(cls, result: Result, record: StudyRecord) -> Self:
        full = cls(**dict(result))
        full._record = record
        return full

    def __eq__(self, other: object) -> bool:
        return self.model_dump() == other.model_dump() if isinstance(other, Result) else NotImplemented

    @cached_property
    def runs(self) -> Table[Evaluation]:
        runs = [_evaluation(number, *each) for number, each in enumerate(self._record.runs, 1)]
        return Table(runs, map(_row_of, runs))

    @cached_property
    def history(self) -> Table[HistoryEntry]:
        def row_of(step: HistoryEntry) -> dict[str, Any]:
            ends = dict(zip(("lower", "upper"), step.interval or (None, None), strict=True))
            design = step.design.parameters if step.design else {}
            return design | step.model_dump(include={"calls", "rounds", "pf", "beta", "cov", "criterion"}) | ends

        return Table(self._record.history, map(row_of, self._record.history))

    @cached_property
    def analysis(self) -> Analysis | None:
        """None unless the study ended with a failure region in sight."""
        if self.status == "failed" or self.pf is None:
            return None
        study = self._record.study()
        at = [self.at[name] for name in study.parametrisation.varied] if study.parametrisation and self.at else None
        return explain(study, observe(study, self._record.finished)[0], self._record.state, at, self.importance)

    @property
    def sensitivities(self) -> Table[dict[str, Any]]:
        """A row for each variable, with its value at the main design point and any partial factor."""
        if (analysis := self.analysis) is None:
            return Table()
        factors = {name: each.factor for name, each in analysis.partial_factors.items()}
        rows = [
            {"variable": name, **each.model_dump(), "design_value": analysis.regions[0].design_point.get(name)}
            | ({"partial_factor": factors.get(name)} if factors else {})
            for name, each in analysis.variables.items()
        ]
        return Table(rows, rows)

    @property
    def plots(self) -> "dict[str, Figure]":
        """The dashboard's plots, by title."""
        from plotly.graph_objects import Figure

        inputs = inputs_of(self._record.study(), self.at)
        frame = {"template": "none", "paper_bgcolor": "white", "margin": {"t": 50}, "width": 640, "height": 400}
        return {
            each.title: Figure(each.data, each.layout).update_layout(title=label(each.title, most=60), **frame)
            for each in plots_of(self, self._record.history, self.analysis, inputs)
        }


def _evaluation(number: int, round_number: int, purpose: Purpose, inputs: Mapping[str, float], run: Run) -> Evaluation:
    outputs = run.outputs
    return Evaluation.model_validate(
        {"number": number, "round": round_number, "purpose": purpose, "status": run.status, "inputs": inputs}
        | {"outputs": outputs and numbers_in(outputs), "limit_states": run.limit_states, "message": run.message}
        | {"fields": {name: each.as_json() for name, each in fields_in(outputs or {}).items()}}
        | {"attempts": int(purpose == "study"), "worker": None, "started_at": None, "seconds": None}
    )


def _row_of(run: Evaluation) -> dict[str, Any]:
    """With the headings of `tailquad export`."""
    values = {**run.inputs, **(run.outputs or {})}
    own = {"run": run.number, "round": run.round, "status": run.status}
    limit_states = {f"limit_state:{name}": value for name, value in (run.limit_states or {}).items()}
    return {f"run_{name}" if name in values else name: value for name, value in own.items()} | limit_states | values
