"""The result of a study, as Python, the command line and the REST API all give it."""

import html
from datetime import datetime
from statistics import NormalDist
from typing import Literal

from pydantic import BaseModel, ConfigDict

Status = Literal["queued", "running", "converged", "budget_exhausted", "failed", "cancelled"]
ACTIVE = ("queued", "running")
Fault = Literal["study", "model", "infrastructure", "method"]
"""Where the cause of a failed study lies."""
Verdict = Literal["met", "not_met", "undecided"]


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
    """The chance that the runs would have found a hidden region as likely as pf."""
    summary: str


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
    notice: str = ""
    """What earlier studies of the model have to offer."""
    unattended: bool = False
    """It is open, but no server and no `run` is working on it."""
    criterion: float | None = None
    """The figure that the stopping rule wants below `threshold`."""
    threshold: float | None = None
    shares: dict[str, float] | None = None
    places: dict[str, dict[str, float]] | None = None
    """For each limit state over a field: the places that govern, each with its part of pf."""
    runs_to_go: int | None = None
    """A forecast of the runs still needed."""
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
        notes = [f"{self.failed_calls} gave no answer"] * bool(self.failed_calls)
        notes += [f"{self.taken_over_calls} taken over from earlier studies"] * bool(self.taken_over_calls)
        notes += [f"{self.reused_calls} earlier ones reused"] * bool(self.reused_calls)
        notes += [f"about {self.runs_to_go} more are needed"] * bool(self.runs_to_go)
        rows.append(("Runs", ", ".join([f"{self.calls} in {self.rounds} round{'s' * (self.rounds != 1)}", *notes])))
        if self.verification is not None:
            rows.append(("Verification", self.verification.summary))
        rows += [("Earlier runs", self.notice)] * bool(self.notice and self.status in ACTIVE)
        rows += [("Note", self.message)] * bool(self.message)
        return rows + [("Warning", warning) for warning in self.warnings]

    def progress(self) -> str:
        """One line: round, runs, estimate, and distance to the stopping rule."""
        parts = [
            f"round {self.rounds}",
            f"{self.calls} runs" + f" ({self.failed_calls} gave no answer)" * bool(self.failed_calls),
        ]
        if self.pf is not None:
            parts.append(f"pf {self.pf:.3e}")
        if self.criterion is not None and self.threshold is not None:
            is_checking = self.criterion < self.threshold and self.status in ACTIVE
            aim = (
                f"below {self.threshold:g}; making further checks" if is_checking else f"stops below {self.threshold:g}"
            )
            parts.append(f"criterion {self.criterion:.3g} ({aim})")
        if self.runs_to_go and self.status in ACTIVE:
            parts.append(f"about {self.runs_to_go} runs to go")
        if self.status not in ACTIVE or self.message:
            parts.append(self.message if self.status in ACTIVE else self.status.replace("_", " "))
        return ", ".join(parts)

    def __str__(self) -> str:
        return "\n".join(f"{label + ':':<26}{value}" for label, value in self.summary())

    def _repr_html_(self) -> str:
        cell = 'style="text-align:left;white-space:pre-wrap"'
        rows = "".join(
            f"<tr><th {cell}>{label}</th><td {cell}>{html.escape(value)}</td></tr>" for label, value in self.summary()
        )
        return f"<table><caption {cell}>{html.escape(self.name or self.id)} ({self.method})</caption>{rows}</table>"


def reliability_index(pf: float | None) -> float | None:
    return -NormalDist().inv_cdf(pf) if pf is not None and 0 < pf < 1 else None
