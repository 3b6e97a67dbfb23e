"""`auto` with parameters: one fit in their envelope, then a curve's step or a design's."""

import numpy as np
from scipy.stats import qmc

from tailquad_engine.arrays import Array
from tailquad_engine.checks.guard import plausible_scores
from tailquad_engine.methods.auto import curves
from tailquad_engine.methods.auto.allocating import DESIGN_REACH, initial_design
from tailquad_engine.methods.auto.designing import Designer
from tailquad_engine.methods.auto.level import Level
from tailquad_engine.methods.auto.settings import AutoSettings
from tailquad_engine.methods.auto.state import LevelState, ParametricState
from tailquad_engine.problem.ask_tell import Step, StepInput
from tailquad_engine.problem.variation import Variation


def step(settings: AutoSettings, given: StepInput, variation: Variation) -> Step:
    state, problem = ParametricState.read(given.state), given.problem
    if (design := initial_design(settings, given)) is not None:
        return Step("running", state.stored(), points=_first_points(design, variation, given.rng))

    given, spokes = state.shared.with_spokes(settings, given, fitted := state.shared.refitted(given))
    settings = settings.model_copy(update={"stop_at_verdict": False}) if settings.stop_at_verdict else settings
    settings = settings.as_once_by_default(given.allowance) if state.shared.is_from_earlier else settings
    if variation.goal and problem.target_pf:
        # A design's interval always ends at the target, which is no reason to go on.
        settings = settings.model_copy(update={"tolerance": settings.tolerance})
        designer = Designer(settings, given, fitted, state, variation, variation.goal, problem.target_pf)
        done, estimate, points, warnings = designer.step()
    else:
        assert variation.levels is not None
        state.levels = state.levels or [LevelState(values=values) for values in variation.levels.tolist()]
        levels = [Level(settings, given, fitted, state.shared, each) for each in state.levels]
        done, estimate, points, warnings = curves.step(levels, given.room(settings.batch_size))
    return Step("converged" if done else "running", state.stored(), estimate, np.vstack([spokes, points]), warnings)


def _first_points(design: Array, variation: Variation, rng: np.random.Generator) -> Array:
    """The variables keep their normal scores, and the parameters are spread over their values."""
    if not len(design):
        return design
    if variation.goal is None:
        assert variation.levels is not None
        values = variation.levels[
            rng.permutation(np.linspace(0, len(variation.levels) - 1, len(design)).round().astype(int))
        ]
    else:
        lower, upper = variation.bounds
        for count in len(design) * 4 ** np.arange(6):
            shares = 0.1 + 0.85 * qmc.LatinHypercube(len(lower), rng=rng).random(count)
            values = variation.snapped(lower + (upper - lower) * shares)
            is_allowed = variation.goal.allows(values)
            if is_allowed.sum() >= len(design):
                break
        values = values[np.argsort(~is_allowed, kind="stable")[: len(design)]]
    points = []
    for scores, view in zip(design[:, variation.own_columns], map(variation.view, values), strict=True):
        scores = np.clip(view.inputs.correlate(scores[None]), *plausible_scores(view.inputs, DESIGN_REACH))
        points.append(view(view.inputs.decorrelate(scores))[0])
    return np.array(points)
