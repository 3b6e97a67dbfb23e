"""The last stage of a step: sharing a batch among learning and the safeguards. Also the first batch."""

import math
from dataclasses import replace

import numpy as np

from tailquad_engine.arrays import Array
from tailquad_engine.checks.guard import plausible_scores
from tailquad_engine.checks.predictions import Role
from tailquad_engine.inputs.nataf import REACH
from tailquad_engine.inputs.spreading import widened_normal
from tailquad_engine.integrators.adaptive import SAMPLES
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


def allocate(settings: AutoSettings, given: StepInput, decision: Decision) -> dict[Role, Array]:
    """Confirmations come first. A quarter of the rest is kept for probes, which also get what learning leaves."""
    if decision.is_following_up:
        return decision.tests
    standing, confirmations, probes = decision.standing, decision.tests["confirmation"], decision.tests["probe"]
    room = given.room(settings.batch_size) - len(confirmations)
    only_probes = standing.is_settled and len(probes) and not len(confirmations)
    count = 0 if only_probes else room - min(len(probes), (room + 1) // 4)
    given = replace(given, pending=np.vstack([given.pending, confirmations]))
    enough = _shrinkage_wanted(decision) if settings.schedule == "rounds" else 0.0
    uncertain, avoid = standing.assessment.uncertain, standing.unanswered.log_chance_of_answer
    learning = choose_runs(standing.surrogate, uncertain, standing.density.centres, given, avoid, count, enough)
    probes = probes[: room - len(learning)]
    if room and not len(given.pending) + len(learning) + len(probes):
        likely = standing.density.draw(max(room, SAMPLES), given.rng)[0]
        learning = np.clip(given.rng.permutation(likely)[:room], -REACH, REACH)
    return {"confirmation": confirmations, "learning": learning, "probe": probes}


def _shrinkage_wanted(decision: Decision) -> float:
    """A batch ends early once it should shrink the error of pf by this factor: to half the goal, as a rule."""
    if len(decision.tests["confirmation"]) or decision.is_untried:
        return 0.1
    return 0.5 * decision.standing.tolerance / max(decision.standing.assessment.surrogate_cov, 1e-9)
