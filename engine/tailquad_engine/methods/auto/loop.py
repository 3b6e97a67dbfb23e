"""`auto`: it stops only when the interval is narrow, runs bear it out, and the probes are done."""

import numpy as np

from tailquad_engine.methods.auto import parametric
from tailquad_engine.methods.auto.allocating import allocate, initial_design
from tailquad_engine.methods.auto.assessing import assess
from tailquad_engine.methods.auto.deciding import decide
from tailquad_engine.methods.auto.settings import AutoSettings
from tailquad_engine.methods.auto.state import AutoState
from tailquad_engine.problem.ask_tell import Step, StepInput


def step(settings: AutoSettings, given: StepInput) -> Step:
    if given.problem.variation is not None:
        return parametric.step(settings, given, given.problem.variation)
    state = AutoState.read(given.state)
    if (design := initial_design(settings, given)) is not None:
        return Step("running", state.stored(), points=design)

    settings = settings.as_once_by_default(given.allowance) if state.is_from_earlier else settings
    given, spokes = state.with_spokes(settings, given, fitted := state.refitted(given))
    standing = assess(settings, given, fitted, state)
    state.follow_up.alarms += state.predictions.alarms
    state.predictions.alarms = []
    decision = decide(settings, given, standing, state)
    if decision.done:
        return Step("converged", state.stored(), decision.estimate, warnings=decision.warnings)
    batch = allocate(settings, given, decision)
    for role, points in batch.points.items():
        state.predictions.note(decision.standing.surrogate, points, role, batch.trials)
    points = np.vstack([spokes, *batch.points.values()])
    return Step("running", state.stored(), decision.estimate, points, decision.warnings)
