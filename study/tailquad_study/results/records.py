"""What the API and the client exchange, besides a study's result."""

from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import Field

from tailquad_study.results.result import Design, Record

Item = TypeVar("Item")
Role = Literal["viewer", "operator"]
Purpose = Literal["study", "verification", "reused"]
StudyOrder = Literal["newest", "oldest", "name", "status", "highest_pf", "lowest_pf", "most_runs"]
RunStatus = Literal["pending", "running", "done", "model_error", "timed_out"]


class Page(Record, Generic[Item]):
    items: list[Item]
    total: int
    limit: int
    offset: int


class Evaluation(Record):
    """One run of the model."""

    number: int
    round: int
    purpose: Purpose
    status: RunStatus
    inputs: dict[str, float]
    outputs: dict[str, float | None] | None
    """Those that are one number."""
    fields: dict[str, list[float | None] | dict[str, float | None]] | None = None
    """Only when asked for. They include the values behind a greatest or least one."""
    limit_states: dict[str, float] | None
    message: str
    inconclusive: bool = False
    """It gave no answer, and is no collapse whatever `on_error` says."""
    attempts: int
    worker: str | None
    started_at: datetime | None
    seconds: float | None


class Attempt(Record):
    """One start of a solver, for a run or for a chunk of cheap runs."""

    first_run: int
    runs: int
    worker: str
    started_at: datetime
    ended_at: datetime | None
    ending: Literal["done", "model_error", "timed_out", "could_not_start", "worker_lost", "cancelled"] | None
    message: str


class HistoryEntry(Record):
    """The estimate after one step of the engine."""

    step: int
    calls: int
    rounds: int
    pf: float | None = None
    beta: float | None = None
    cov: float | None = None
    interval: tuple[float, float] | None = None
    criterion: float | None = None
    threshold: float | None = None
    integrator: str | None = None
    design: Design | None = None
    seconds: float
    created_at: datetime


class WorkerState(Record):
    id: str
    name: str
    online: bool
    cores: int
    busy_cores: int
    solvers: list[str]
    seen_at: datetime
    trouble: str = ""


class LicencePool(Record):
    name: str
    size: int | None
    """None for a pool that the server sets no limit to."""
    in_use: int


class Workers(Record):
    items: list[WorkerState]
    licences: list[LicencePool]
    troubles: list[str] = Field([])
    """What keeps going wrong for a coordinator or a worker."""


class WaitingRuns(Record):
    """The runs of one study that no worker has."""

    study: str
    runs: int
    cpus: int
    needs: list[str]
    licences: dict[str, int]
    seconds: float | None
    """To allow for each. None until one has ended."""


class TokenInfo(Record):
    name: str
    role: Role
    created_at: datetime | None = None
    token: str | None = None
    """Shown once, when it is made."""


class FitQuality(Record):
    count: int
    censored: int = 0
    """How many of those are only bounds."""
    includes_uncertainty: bool
    """That of the parameters."""
    p_value: float | None
    """None with censoring, and for fewer than three values."""
    ks_distance: float | None
    aic: float | None
    """None with a prior."""
    data: list[tuple[float, float]]
    """The uncensored values, or an even choice of them, each with the normal score of its rank among all."""
    best: list[float]
    """The likeliest member's values at the input's `scores`."""


class FieldLayout(Record):
    terms: int
    kept: float
    """The share of the variance."""
    points: list[list[float]]


class Input(Record):
    """A variable or a random field, as it was understood."""

    description: str
    distribution: str
    """With its modifiers, in words."""
    unit: str
    mean: float | None
    std: float | None
    """None where it is not finite."""
    fractiles: dict[str, float]
    scores: list[float]
    values: list[float]
    """At those normal scores. Both are empty for a constant."""
    fit: FitQuality | None = None
    field: FieldLayout | None = None


class Definition(Record):
    """What it takes to run a study again."""

    study: dict[str, object]
    method: dict[str, object]
    """Every setting, with its default filled in."""
    files: dict[str, str]
    """The SHA-256 of each."""
    model_hash: str
    versions: dict[str, str]
    inputs: dict[str, Input] = Field({})
    sources: dict[str, str] = Field({})
    """Where in the solver's files each output was read, in the latest run that said so."""


class Region(Record):
    """One part of the failure domain."""

    mode: str
    share: float
    beta: float
    design_point: dict[str, float]
    normal_scores: dict[str, float]
    fields: dict[str, list[float]] = Field({})
    """The likeliest failing values of each random field, at its points."""


class Sensitivity(Record):
    importance: float
    beta_by_mean: float | None
    beta_by_std: float | None


class ThresholdCurve(Record):
    """pf if the limit state failed at or below each of `shifts`, and not 0."""

    shifts: list[float]
    pf: list[float]
    lower: list[float]
    upper: list[float]


class Slice(Record):
    """The surrogate on a plane through the main design point, in standard normal space."""

    axes: tuple[str, str]
    x: list[float]
    y: list[float]
    margin: list[list[float]]
    """By row of `y`. It fails at or below 0."""
    runs: list[tuple[float, float, bool | None]]
    """Where each run falls on the plane, and whether it failed."""
    design_points: list[tuple[float, float]]


class PartialFactor(Record):
    characteristic: float
    acts_as: Literal["load", "resistance"]
    design_value: float
    factor: float | None
    """The design value over the characteristic one for a load, and the inverse for a resistance."""
    design_value_at_target: float | None
    factor_at_target: float | None
    """With the design point moved along its direction to the target's beta."""
    opposite: "PartialFactor | None" = None
    """If it has the other role in another failure region, as a weight that steadies a wall and also crushes it."""


class SobolIndex(Record):
    first: float
    total: float
    doubt: float | None = None
    """By how much either may be off. None in the analysis of an earlier release, which did not know."""


class Trial(Record):
    """A limit state at one run: as it was predicted before the run was made, with its 95% range, and as computed."""

    lower: float
    predicted: float
    upper: float
    computed: float


class Analysis(Record):
    """What drives the failure. It comes from the surrogate, and costs no runs."""

    regions: list[Region]
    variables: dict[str, Sensitivity]
    thresholds: dict[str, ThresholdCurve]
    slice: Slice | None
    partial_factors: dict[str, PartialFactor] = Field({})
    sobol: dict[str, dict[str, SobolIndex]] = Field({})
    """By output, and by variable. Variables that depend on one another count as one."""
    evidence: dict[str, list[Trial]] = Field({})
    """By limit state, for the runs near failure, the oldest first."""

    def factors_in_every_role(self) -> list[tuple[str, PartialFactor]]:
        return [(name, own) for name, each in self.partial_factors.items() for own in (each, each.opposite) if own]


class Plot(Record):
    """A Plotly figure. Its colours are for a light page."""

    title: str
    caption: str
    data: list[dict[str, Any]]
    layout: dict[str, Any]
