"""One round of a study's verification. After the last, the study returns to the status that it had."""

from collections.abc import Sequence
from typing import Any

from tailquad_engine.arrays import Array
from tailquad_engine.methods.auto.verifying import CheckState, check_step, keys_to_ignore
from tailquad_service.store.rows import StudyRow
from tailquad_study.definition.study import Study
from tailquad_study.results.early_checks import verification_of_format_0001
from tailquad_study.results.verification import MORE_FOR_A_LEVEL, claims_of, verification_of
from tailquad_study.runs.observing import FinishedRun, observe, without_ignored


def next_round(
    row: StudyRow, study: Study, earlier: Sequence[FinishedRun], own: Sequence[FinishedRun]
) -> tuple[Array | None, dict[str, Any]]:
    """The points to run, if it goes on, and the changes to the study's row."""
    plan, checks, ignored = dict(row.verifying or {}), observe(study, own)[0], [*row.state.get("ignored", ())]
    if "ratios" in plan:
        verification = verification_of_format_0001(study, checks, plan["ratios"], row.figures["pf"])
    else:
        claims, spends_all = claims_of(study, row.figures), plan.get("spends_all", True)
        budget = plan["calls"] + MORE_FOR_A_LEVEL * (len(claims) - 1) * (not spends_all)
        state = CheckState.read(plan.get("check") or {"budget": budget, "spends_all": spends_all})
        runs = observe(study, [*without_ignored(earlier, row.state), *own])[0]
        outcome = check_step(study.problem, runs, len(own), row.state, claims, state)
        if not isinstance(outcome, list):
            return outcome, {"verifying": {**plan, "check": state.stored()}, "rounds": row.rounds + 1}
        verification = verification_of(study, checks, outcome)
        ignored += keys_to_ignore(state, outcome, checks.points)
    return None, {
        "status": plan["status"],
        "state": {**row.state, "ignored": ignored},
        "verifying": None,
        "verification": verification.model_dump(mode="json"),
        "message": "",
    }
