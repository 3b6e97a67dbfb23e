"""The last stage of a step: sharing a batch among learning and the safeguards. Also the first batch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tailquad_engine.arrays import Array
from tailquad_engine.checks.guard import plausible_scores
from tailquad_engine.checks.predictions import Role
from tailquad_engine.checks.trials import Trial, draw_trials, ordinary_trials
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.inputs.spreading import normal_latin_hypercube, widened_normal
from tailquad_engine.integrators.adaptive import SAMPLES
from tailquad_engine.methods.auto.assessing import ALL_BUT_SURE, IN_DOUBT, Standing
from tailquad_engine.methods.auto.deciding import Decision
from tailquad_engine.methods.auto.settings import AutoSettings
from tailquad_engine.problem.ask_tell import StepInput
from tailquad_engine.questions.acquisition import choose_runs

_DESIGN_WIDTH = 2.4
"""The standard deviation of the first runs, in standard normal space."""
DESIGN_REACH = 6.0
_FEWEST_FIRST_RUNS = 8


def initial_design(settings: AutoSettings, given: StepInput) -> Array | None:
    """Enough runs to fix a plane, in whole batches. None once there are."""
    problem, read = given.problem, list(given.problem.read_by_model)
    answers = int(given.observations.answered.sum())
    size = max(_FEWEST_FIRST_RUNS, len(read) + 2)
    if answers >= size or (answers >= max(size - 4, 3) and len(given.observations) >= size and not len(given.pending)):
        return None
    missing = max(size - answers - len(given.pending), 0)
    batch = settings.batch_size
    count = max(math.ceil(missing / batch) * batch, batch - len(given.pending))
    design = widened_normal(count, len(read), _DESIGN_WIDTH, given.rng) @ problem.model_basis
    if not len(given.observations) and not len(given.pending):
        design[0] = 0.0
    scores = np.clip(problem.inputs.correlate(design), *plausible_scores(problem.inputs, DESIGN_REACH))
    return problem.point_with(scores[:, read])


@dataclass(frozen=True)
class Batch:
    points: dict[Role, Array]
    trials: Sequence[Trial] = ()
    """What was foreseen of those that are trials."""


def allocate(settings: AutoSettings, given: StepInput, decision: Decision) -> Batch:
    """A quarter is kept for probes until pf is precise. Trials take over from learning as the surrogate grows sure."""
    if decision.is_following_up:
        return Batch(decision.tests)
    standing, confirmations = decision.standing, decision.tests["confirmation"]
    role, probes = list(decision.tests.items())[-1]
    room = given.room(settings.batch_size) - len(confirmations)
    count = room - min(len(probes), room if standing.is_settled else (room + 1) // 4)
    tried, trials = trials_for(standing, given, _trials_wanted(standing, count, given.rng))
    given = replace(given, pending=np.vstack([given.pending, confirmations, tried]))
    doubt = max(standing.claim.surrogate_cov, 1e-9)
    enough = min(0.5 * standing.tolerance / doubt, 0.5) if settings.schedule == "rounds" else 0.0
    uncertain, avoid = standing.claim.uncertain, standing.unanswered.log_chance_of_answer
    centres = standing.density.centres
    learning = choose_runs(standing.surrogate, uncertain, centres, given, avoid, count - len(tried), enough)
    probes = probes[: room - len(learning) - len(tried)]
    if room and not len(given.pending) + len(learning) + len(probes):
        likely = standing.density.draw(max(room, SAMPLES), given.rng)[0]
        learning = np.clip(given.rng.permutation(likely)[:room], -REACH, REACH)
    return Batch({"confirmation": confirmations, "trial": tried, "learning": learning, role: probes}, trials)


def _trials_wanted(standing: Standing, room: int, rng: np.random.Generator) -> int:
    """All of the `room` once the surrogate is surer than they bear out, since it then knows no better place."""
    doubt = standing.claim.surrogate_cov
    is_sure = doubt < max(standing.tolerance, standing.assessment.surrogate_cov * standing.is_tried)
    return room if is_sure else int(room / 2 + rng.random()) * (doubt < IN_DOUBT)


def trials_for(standing: Standing, given: StepInput, count: int) -> tuple[Array, list[Trial]]:
    if not count or not standing.needs_trials:
        return given.pending[:0], []
    if standing.claim.of_mean > ALL_BUT_SURE:
        points = normal_latin_hypercube(count, given.problem.dimension, given.rng)
        return points, ordinary_trials(standing.surrogate, points, standing.claim.of_mean)
    doubt = max(standing.claim.surrogate_cov, standing.tolerance)
    spread = max(standing.measurement.scatter * standing.is_tried, 2 * doubt)
    points, trials = draw_trials(standing.surrogate, standing.density, standing.flipped, count, spread, given.rng)
    return np.clip(points, -REACH, REACH), trials
