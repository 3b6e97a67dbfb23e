"""The result of a study, as Python, the command line and the REST API all give it."""

import html
import sys
from collections.abc import Callable, Iterator
from datetime import datetime
from statistics import NormalDist
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from tailquad_study.tables.account import TableRead

Status = Literal["queued", "running", "converged", "budget_exhausted", "failed", "cancelled"]
ACTIVE = ("queued", "running")
Fault = Literal["study", "model", "infrastructure", "method"]
"""Where the cause of a failed study lies."""
Verdict = Literal["met", "not_met", "undecided"]
_STEADY = 0.1
"""Above this coefficient of variation, a forecast of the runs can be off by several times. So says the dashboard."""


_SET_ASIDE = {
    "far_out": "far out, and counted only as safe or failed",
    "outlying": "at odds with the other runs, and given little weight",
}


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Verification(Record):
    """What new runs show of a result."""

    calls: int
    failed_calls: int
    pf: float
    cov: float | None
    interval: tuple[float, float]
    study_pf: float
    agrees: bool | None
    """True only if an error of a factor of 2 is ruled out. None when the runs cannot tell."""
    factor: float | None = None
    """In the known failure regions, the result is not off by more than this."""
    power: float | None = None
    """The chance that the runs would have noticed a hidden region beyond a plane that is as likely as pf."""
    powers: dict[str, float] | None = None
    """That for a `plane`, and those for a `band` and a `wedge` that show in 3% of ordinary runs."""
    levels: list[dict[str, float]] | None = None
    """Of a curve, those that were checked."""
    summary: str


class Check(Record):
    """One line of the checklist. One that is `reserved` was not tested, and the verdict says so."""

    name: str
    outcome: Literal["holds", "reserved", "fails"]
    text: str


class Probability(Record):
    pf: float
    beta: float | None = None
    interval: tuple[float, float] | None = None
    interval_if_unanswered_fail: tuple[float, float] | None = None

    def __getitem__(self, key: str) -> Any:
        """As in the JSON."""
        return getattr(self, key)

    def __str__(self) -> str:
        interval = f" ({self.interval[0]:.3e} to {self.interval[1]:.3e})" if self.interval else ""
        return f"{self.pf:.3e}{interval}" + (f", beta {self.beta:.3f}" if self.beta is not None else "")


class CurvePoint(Probability):
    at: dict[str, float]


class Design(Record):
    parameters: dict[str, float]
    objective: float
    limit_states: dict[str, Probability]
    """Empty until the design has been confirmed."""
    target_for: Literal["system", "each"] = "system"

    __getitem__ = Probability.__getitem__


class Fragility(Record):
    """pf = Phi(ln(x / median) / dispersion)."""

    median: float
    dispersion: float
    misfit: float
    """The most by which it differs from the curve's pf at a level."""


class AnnualRate(Record):
    rate: float
    interval: tuple[float, float]


class Result(Record):
    id: str
    status: Status
    pf: float | None = None
    beta: float | None = None
    cov: float | None = None
    interval: tuple[float, float] | None = None
    calls: int = 0
    rounds: int = 0
    failed_calls: int = 0
    warnings: list[str] = []
    warning_codes: list[str] = []
    """One for each warning."""

    name: str = ""
    method: str = ""
    max_calls: int = 0
    reused_calls: int = 0
    taken_over_calls: int = 0
    """Those of `calls` that an earlier study had already computed."""
    tables: list[TableRead] = []
    """What was read from each of the study's tables."""
    notice: str = ""
    """What earlier studies of the model have to offer."""
    unattended: bool = False
    """It is open, but no server and no `run` is working on it."""
    verifying: bool = False
    """Its open runs are those of a verification."""
    criterion: float | None = None
    """The figure that the stopping rule wants below `threshold`."""
    threshold: float | None = None
    shares: dict[str, float] | None = None
    places: dict[str, dict[str, float]] | None = None
    """For each limit state over a field: the places that govern, each with its part of pf."""
    positions: dict[str, list[float]] | None = None
    """The coordinates of those places, once the study has ended and if its deck gives them."""
    importance: dict[str, float] | None = None
    """Of each variable, as far as it is known at this step."""
    at: dict[str, float] | None = None
    """The values of the parameters that `pf` is for: the design, or a curve's worst level."""
    curve: list[CurvePoint] | None = None
    crossings: list[float] | None = None
    """The values of a curve's one parameter at which pf is the target."""
    fragility: Fragility | None = None
    annual_rate: AnnualRate | None = None
    design: Design | None = None
    runs_to_go: int | None = None
    """A forecast of the runs still needed."""
    set_aside: dict[int, str] | None = None
    """By their numbers, the runs whose values were not taken as they are: `far_out`, or `outlying`."""
    trials: int | None = None
    probes: int | None = None
    powers: dict[str, float] | None = None
    """Of the search for hidden regions, as for a verification."""
    checklist: list[Check] = []
    """What was tested, once the study has ended."""
    target_pf: float | None = None
    verdict: Verdict | None = None
    verdict_reason: str = ""
    """Why it is undecided and what would settle it, or what it rests on."""
    pf_if_unanswered_fail: float | None = None
    interval_if_unanswered_fail: tuple[float, float] | None = None
    verification: Verification | None = None
    has_analysis: bool = False
    message: str = ""
    """Why the study failed, or what it waits for."""
    fault: Fault | None = None
    created_at: datetime | None = None
    updated_at: datetime | None = None

    def summary(self) -> list[tuple[str, str]]:
        """Labels and values, for people."""
        rows = [("Status", self.status.replace("_", " ") + ", but nothing is working on it" * self.unattended)]
        rows += self._parametric_rows()
        if self.pf is not None:
            rows.append(("Failure probability", f"{self.pf:.3e}"))
        if self.interval is not None:
            rows.append(("95% interval", f"{self.interval[0]:.3e} to {self.interval[1]:.3e}"))
        if self.beta is not None:
            rows.append(("Reliability index", f"{self.beta:.3f}"))
        if self.cov is not None:
            rows.append(("Coefficient of variation", f"{self.cov:.1%}"))
        if self.verdict is not None:
            target = f"pf below {self.target_pf:.3e} (beta {reliability_index(self.target_pf) or 0:.3g})"
            target += " for each limit state" * bool(self.design and self.design.target_for == "each")
            rows.append(
                (
                    "Target",
                    f"{target}: {self.verdict.replace('_', ' ')}"
                    + f". {self.verdict_reason}" * bool(self.verdict_reason),
                )
            )
        if self.shares is not None and len(self.shares) > 1:
            rows.append(("Shares", ", ".join(f"{name} {share:.0%}" for name, share in self.shares.items())))
        for name, places in (self.places or {}).items():
            shown = [f"{label} ({share:.0%})" for label, share in places.items()]
            rows.append(("Governing places", f"{name} at {', '.join(shown[:5])}{', ...' * (len(shown) > 5)}"))
            if position := (self.positions or {}).get(first := next(iter(places))):
                rows.append(("Position", f"{first} lies near x, y, z = {', '.join(f'{x:.5g}' for x in position)}"))
        notes = [f"{self.failed_calls} gave no answer"] * bool(self.failed_calls)
        notes += [f"{self.taken_over_calls} taken over from earlier studies"] * bool(self.taken_over_calls)
        notes += [f"{self.reused_calls} earlier ones reused"] * bool(self.reused_calls)
        notes += [f"{self._forecast} more are needed"] * bool(self.runs_to_go)
        rows.append(("Runs", ", ".join([f"{self.calls} in {self.rounds} round{'s' * (self.rounds != 1)}", *notes])))
        for why, words in _SET_ASIDE.items():
            if numbers := [str(number) for number, own in (self.set_aside or {}).items() if own == why]:
                rows.append(("Set aside", f"{words}: run{'s' * (len(numbers) > 1)} {', '.join(numbers)}"))
        if self.verification is not None:
            rows.append(("Verification", self.verification.summary))
        rows += [(f"Check: {each.name.lower()}", f"{each.outcome}. {each.text}") for each in self.checklist]
        rows += [("Earlier runs", self.notice)] * bool(self.notice and self.status in ACTIVE)
        rows += [("Note", self.message)] * bool(self.message)
        return rows + [("Warning", warning) for warning in self.warnings]

    @property
    def _forecast(self) -> str:
        is_steady = self.criterion is not None and self.criterion < _STEADY
        return f"about {self.runs_to_go}" if is_steady else f"at a first guess {self.runs_to_go}"

    def _parametric_rows(self) -> Iterator[tuple[str, str]]:
        for point in self.curve or ():
            yield f"At {in_words(point.at)}", str(point)
        if self.crossings is not None:
            yield "Target crossed at", ", ".join(f"{value:.4g}" for value in self.crossings) or "none of these values"
        if self.fragility:
            fit = self.fragility
            yield (
                "Lognormal fragility",
                f"median {fit.median:.4g}, dispersion {fit.dispersion:.3f}; off by up to {fit.misfit:.2g} in pf",
            )
        if self.annual_rate:
            lower, upper = self.annual_rate.interval
            yield "Annual rate of failure", f"{self.annual_rate.rate:.3e} ({lower:.3e} to {upper:.3e})"
        if self.curve and self.at:
            yield "Worst level", f"{in_words(self.at)}, which the figures below are for"
        if self.design:
            yield "Design", in_words(self.design.parameters)
            yield "Objective", f"{self.design.objective:.6g}"
            for name, each in self.design.limit_states.items() if len(self.design.limit_states) > 1 else ():
                yield f"pf of {name}", str(each)

    def progress(self) -> str:
        """One line: round, runs, estimate, and distance to the stopping rule."""
        parts = [
            f"round {self.rounds}",
            f"{self.calls} runs" + f" ({self.failed_calls} gave no answer)" * bool(self.failed_calls),
        ]
        if self.verifying:
            return ", ".join(filter(None, ["verifying", *parts, self.message]))
        if self.design:
            parts.append(f"objective {self.design.objective:.5g}")
        if self.pf is not None:
            parts.append(f"pf {'up to ' * bool(self.curve)}{self.pf:.3e}")
        if self.criterion is not None and self.threshold is not None:
            is_checking = self.criterion < self.threshold and self.status in ACTIVE
            aim = (
                f"below {self.threshold:g}; making further checks" if is_checking else f"stops below {self.threshold:g}"
            )
            parts.append(f"criterion {self.criterion:.3g} ({aim})")
        if self.runs_to_go and self.status in ACTIVE:
            parts.append(f"{self._forecast} runs to go")
        if self.status not in ACTIVE or self.message:
            parts.append(self.message if self.status in ACTIVE else self.status.replace("_", " "))
        return ", ".join(parts)

    def __str__(self) -> str:
        return "\n".join(f"{label + ': ':<26}{value}" for label, value in self.summary())

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left;white-space:pre-wrap"'
        rows = "".join(
            f"<tr><th {cell}>{html.escape(label)}</th><td {cell}>{html.escape(value)}</td></tr>"
            for label, value in self.summary()
        )
        return f"<table><caption {cell}>{html.escape(self.name or self.id)} ({self.method})</caption>{rows}</table>"


Progress = bool | Callable[[Result], Any]


def reporter(progress: Progress) -> Callable[[Result], Any] | None:
    """True prints a line to standard error."""
    return (lambda result: print(result.progress(), file=sys.stderr)) if progress is True else progress or None


def in_words(parameters: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in parameters.items())


def reliability_index(pf: float | None) -> float | None:
    return -NormalDist().inv_cdf(pf) if pf is not None and 0 < pf < 1 else None
