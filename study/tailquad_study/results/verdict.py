"""Whether a result meets its target, under the doubts that it states."""

from tailquad_study.results.result import ACTIVE, Result, Verdict

_IN_DOUBT = {
    "solver_output": "a warning says that an output may not be what its name suggests. Mend that, and run it again",
    "earlier_release": "an earlier release read some of the runs. Run the study again with --fresh",
    "unfinished_analysis": "an analysis was not shown to have finished. Mend the script, and run it again",
    "same_name": "two files of the model have one name, and the wrong one may have been read. Rename one",
    "changed_model": "a file of the model changed while the study ran. Run it again",
    "unscaled_limit_states": "an earlier release merged its limit states in their own units. Run it again with --fresh",
    "imprecise_sampling": "a warning says that the error may be larger than stated. Take more samples",
    "dropped_variance": "a random field leaves out detail that could matter. Raise its keep",
    "contradicted": "some runs contradict the estimate. Find out why from their logs",
    "unanswered_level": "no run gave an answer at some of the levels. Read their logs, and mend the model there",
    "lines_missed": "some lines never met the limit state. Use auto",
}
"""These warnings put the figure itself in doubt, by an unknown amount."""
_UNSEARCHED = {"one_region", "unguarded_method", "unchecked", "unchecked_directions", "untraced_failures"}


def with_verdict(result: Result) -> Result:
    if result.target_pf is None:
        return result
    verdict, reason = _judged(result, result.target_pf)
    return result.model_copy(update={"verdict": verdict, "verdict_reason": reason})


def _judged(result: Result, target: float) -> tuple[Verdict, str]:
    if result.status != "converged":
        how = "Wait for it" if result.status in ACTIVE else "Resume it"
        return (
            "undecided",
            f"The study has not converged. {how}{' with a larger max_calls' * (result.status == 'budget_exhausted')}.",
        )
    if result.verification and result.verification.agrees is False:
        return "undecided", "The verification disagrees. Resume the study, and verify it again."
    if result.interval is None:
        return "undecided", "This method gives no interval. Use auto."
    each = list(result.design.limit_states.values()) if result.design and result.design.target_for == "each" else []
    intervals = [part.interval for part in each or result.curve or () if part.interval] or [result.interval]
    if max(lower for lower, _ in intervals) > target:
        return "not_met", ""
    if max(upper for _, upper in intervals) > target:
        return "undecided", "The target lies within the interval. A smaller tolerance may settle it."
    codes = set(result.warning_codes)
    if codes & {"unanswered_runs", "not_collapse"} and (reason := _unanswered(result, target)):
        or_else = "" if "not_collapse" in codes else ', or if it is collapse, set on_error = "failure"'
        return "undecided", f"{reason} Read their logs. Mend the model there{or_else}."
    if doubt := next((text for code, text in _IN_DOUBT.items() if code in codes), None):
        return "undecided", f"The interval meets the target, but {doubt}."
    if codes & _UNSEARCHED and not (result.verification and result.verification.agrees):
        return "met", "That holds for the failure regions that were found. tailquad verify looks for others."
    return "met", ""


def _unanswered(result: Result, target: float) -> str:
    known = [each for part in (result, *(result.curve or ())) if (each := part.interval_if_unanswered_fail)]
    if not known:
        return "Some runs gave no answer, and it is not known how likely their region is."
    most = max(upper for _, upper in known)
    if result.design and result.design.target_for == "each" and result.interval:
        # The region adds as much to each limit state as it does to the system.
        ends = [each.interval[1] for each in result.design.limit_states.values() if each.interval]
        most += max(ends, default=result.interval[1]) - result.interval[1]
    if most > target:
        return f"If the runs that gave no answer mean failure, pf may be up to {most:.2e}."
    return ""
