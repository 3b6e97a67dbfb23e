"""Whether a result meets its target. It does only if no line of its checklist fails."""

from tailquad_study.results.checklist import checklist_of
from tailquad_study.results.result import ACTIVE, Check, Probability, Result, Verdict


def with_verdict(result: Result) -> Result:
    checklist = checklist_of(result)
    has_ended = result.status not in ACTIVE and result.pf is not None
    shown = result.model_copy(update={"checklist": checklist}) if has_ended else result
    if result.target_pf is None:
        return shown
    verdict, reason = _judged(result, result.target_pf, checklist)
    return shown.model_copy(update={"verdict": verdict, "verdict_reason": reason})


def _judged(result: Result, target: float, checklist: list[Check]) -> tuple[Verdict, str]:
    failing = {each.name: each.text for each in checklist if each.outcome == "fails"}
    if result.status != "converged" or result.interval is None:
        return "undecided", failing.get("Trials") or failing["Error"]
    if "Verification" in failing:
        return "undecided", failing["Verification"]
    each = list(result.design.limit_states.values()) if result.design and result.design.target_for == "each" else []
    parts: list[Probability | Result] = [*(each or result.curve or [result])]
    intervals = [part.interval for part in parts if part.interval and not _is_guessed(part, failing)]
    if any(lower > target for lower, _ in intervals):
        return "not_met", ""
    if any(upper > target for _, upper in intervals):
        return "undecided", "The target lies within the interval. A smaller tolerance may settle it."
    if failing:
        return "undecided", " ".join(failing.values())
    return "met", " ".join(each.text for each in checklist if each.outcome == "reserved")


def _is_guessed(level: Probability | Result, failing: dict[str, str]) -> bool:
    return "Levels" in failing and (level.interval_if_unanswered_fail or (0.0, 0.0))[1] == 1
