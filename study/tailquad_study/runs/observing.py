"""From a study's finished runs to the engine's next step. `estimate()` and the coordinator take the same one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailquad_adapters.fields import Outputs
from tailquad_engine.arrays import Array, keys_of
from tailquad_engine.problem.ask_tell import Observations, Step, StoredState
from tailquad_engine.problem.caveats import Caveat
from tailquad_engine.stepping import step
from tailquad_study.definition.study import Study
from tailquad_study.results.curves import doubts_about_curve
from tailquad_study.runs import doubts
from tailquad_study.runs.formulating import Answer, Formulator


@dataclass(frozen=True, slots=True)
class FinishedRun:
    point: Sequence[float]
    limit_states: Mapping[str, float] | None
    """None if it gave no answer."""
    is_borrowed: bool = False
    """It came from elsewhere, and does not count against the budget."""
    inputs: Mapping[str, float] | None = None
    outputs: Outputs | None = None
    """These two are needed only if the study `learns_outputs`."""
    warnings: Sequence[str] | None = ()
    inconclusive: str = ""
    """How it ended, if it gave no answer and cannot count as a collapse."""
    number: int | None = None
    """If it is not its place among the runs."""


def observe(study: Study, runs: Sequence[FinishedRun]) -> tuple[Observations, list[str]]:
    """The runs as the engine takes them, and warnings about them."""
    names = list(study.limit_states.formulas)
    rows = [[run.limit_states[name] if run.limit_states else np.nan for name in names] for run in runs]
    observations = Observations(
        np.reshape([run.point for run in runs], (-1, study.inputs.dimension)),
        np.reshape(rows, (-1, len(names))),
        sum(run.is_borrowed for run in runs),
        inconclusive=np.array([bool(run.inconclusive) for run in runs], bool),
    )
    if not study.learns_outputs or not observations.answered.any():
        return observations, []
    answers = [
        Answer(run.inputs or {}, run.outputs or {}, run.limit_states) if run.limit_states else None for run in runs
    ]
    formulator = Formulator(study, answers)
    observations = replace(observations, formulations=[formulator.formulations(name) for name in names])
    return observations, [
        Caveat(
            "places_differ",
            f"The places of {name} differ from run to run, as they do after remeshing, so only the worst value of each "
            "run was learnt. The estimate stands, but may have taken more runs, and cannot say which places govern.",
        )
        for name in sorted(formulator.unsteady)
    ]


def without_ignored(runs: Sequence[FinishedRun], state: StoredState) -> Sequence[FinishedRun]:
    """A verification's far probes would only distort a fit."""
    ignored = set(state.get("ignored", ()))
    return [run for run in runs if keys_of(np.array([run.point]))[0] not in ignored] if ignored else runs


def take_step(
    study: Study, runs: Sequence[FinishedRun], state: StoredState, pending: Array | None = None, cores: int = 1
) -> tuple[Step, Observations]:
    """The runs that its estimate sets aside go by their numbers."""
    observations, warnings = observe(study, used := without_ignored(runs, state))
    outcome = step(study.problem, study.method, observations, state, pending, cores)
    if outcome.estimate and outcome.estimate.set_aside:
        numbered = {used[row].number or row + 1: why for row, why in sorted(outcome.estimate.set_aside.items())}
        outcome = replace(outcome, estimate=replace(outcome.estimate, set_aside=numbered))
    answered = [run for run in runs if run.limit_states]
    warnings += doubts.of_readers(study, [run.warnings for run in answered])
    warnings += doubts.of_inconclusive(study, [run.inconclusive for run in runs if run.inconclusive])
    warnings += () if study.parametrisation else doubts.of_the_centre(study, observations)
    warnings += doubts.of_fields(study, outcome.estimate)
    warnings += doubts_about_curve(study, outcome.estimate)
    if study.learns_outputs:
        warnings += doubts.of_zeros([run.outputs or {} for run in answered], "in every run")
    return replace(outcome, warnings=(*outcome.warnings, *warnings)), observations
