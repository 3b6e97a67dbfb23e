"""States as the first release stored them, and unfinished studies of the second. The frozen files never change."""

import json
from pathlib import Path

import numpy as np
import pytest

from tailquad.in_process import LocalStudy
from tailquad_engine.methods.auto.state import AutoState, trials_in
from tailquad_engine.methods.published.active_learning import ActiveLearningState
from tailquad_engine.methods.published.lines.state import LineState
from tailquad_engine.problem.ask_tell import Step
from tests.support.studies import bar, bar_pf

FROZEN = json.loads(Path(__file__).with_name("frozen_states_0.json").read_text())
UNFINISHED = json.loads(Path(__file__).with_name("frozen_studies_1.json").read_text())
KINDS = {"auto": AutoState, "bal-ls": LineState, "brlr": ActiveLearningState}


def numbers_in(value):
    if isinstance(value, dict | list):
        return {
            number for each in (value.values() if isinstance(value, dict) else value) for number in numbers_in(each)
        }
    return {value} if isinstance(value, int | float) and not isinstance(value, bool) else set()


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda frozen: frozen["method"])
def test_a_released_state_is_read_and_survives_the_store(frozen):
    """`auto` fits its surrogate afresh, and keeps only what it knew of the runs."""
    state, stored = KINDS[frozen["method"]].read(frozen["state"]), frozen["state"]
    if isinstance(state, AutoState):
        assert list(map(str, state.predictions.awaited)) == list(stored.get("predicted", {}))
    else:
        assert numbers_in(stored) <= numbers_in(state.stored())
    assert type(state).read(json.loads(json.dumps(state.stored()))) == state


def test_the_probes_that_gave_no_answer_are_still_counted():
    assert AutoState.read({"aside": [7], "lost_probes": 3}).predictions.unanswered_probes == 3


@pytest.mark.parametrize("name", UNFINISHED)
@pytest.mark.slow
def test_a_study_that_the_second_release_left_unfinished_resumes_and_converges(name):
    frozen = UNFINISHED[name]
    local = LocalStudy.load(frozen["study"], bar)
    local.cores = 1
    local.latest = Step("running", frozen["state"], points=np.array(frozen["points"]))
    local.run_batch()
    result = local.run()
    assert result.status == "converged"
    assert trials_in(frozen["state"]) == trials_in(local.latest.state)[: len(trials_in(frozen["state"]))] != []
    for answer in result.curve or [result]:
        assert answer.pf == pytest.approx(bar_pf((answer.at or {}).get("area", 1.0)), rel=0.1)
    assert not result.design or result.design.parameters["area"] == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize("kind", KINDS.values())
def test_a_state_from_a_newer_release_is_refused(kind):
    with pytest.raises(ValueError, match="newer tailquad"):
        kind.read({"version": kind.VERSION + 1})
