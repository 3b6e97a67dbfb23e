"""What was tested of a result, and how each test came out."""

import math
from collections.abc import Iterator, Mapping

from tailquad_study.results.result import ACTIVE, Check, Result

_OF_RUNS = {
    "solver_output": "A warning says that an output may not be what its name suggests. Mend that, and run it again.",
    "earlier_release": "An earlier release read some of the runs. Run the study again with --fresh.",
    "unfinished_analysis": "An analysis was not shown to have finished. Mend the script, and run it again.",
    "same_name": "Two files of the model have one name, and the wrong one may have been read. Rename one.",
    "changed_model": "A file of the model changed while the study ran. Run it again.",
}
_OF_THE_ERROR = {
    "unscaled_limit_states": "An earlier release merged its limit states in their own units. Run it with --fresh.",
    "imprecise_sampling": "A warning says that the error may be larger than stated. Take more samples.",
    "lines_missed": "Some lines never met the limit state. Use auto.",
}
_UNSEARCHED = {"one_region", "unguarded_method", "unchecked"}
_THIN = {"unchecked_directions", "untraced_failures", "stray_place"}
_FOUND_ONLY = "The result holds for the failure regions that were found. tailquad verify looks for others."


def checklist_of(result: Result) -> list[Check]:
    """A line that does not apply is left out."""
    lines = _runs, _tables, _inputs, _trials, _search, _levels, _verification
    return [each for line in lines for each in line(result, set(result.warning_codes))]


def power_in_words(powers: Mapping[str, float]) -> str:
    plane, band, wedge = (math.floor(100 * powers[kind]) for kind in ("plane", "band", "wedge"))
    return (
        f"They would have noticed {plane}% of the regions beyond a plane that are as likely as pf, and {band}% of the "
        f"bands and {wedge}% of the wedges that show in 3% of ordinary runs."
    )


def _first(doubts: Mapping[str, str], codes: set[str]) -> str:
    return next((text for code, text in doubts.items() if code in codes), "")


def _is_verified(result: Result) -> bool:
    return bool(result.verification and result.verification.agrees)


def _runs(result: Result, codes: set[str]) -> Iterator[Check]:
    name, count = "Solver runs", result.calls + result.reused_calls
    if codes & {"unanswered_runs", "not_collapse"} and (reason := _unanswered(result)):
        or_else = "" if "not_collapse" in codes else ', or if it is collapse, set on_error = "failure"'
        yield Check(name=name, outcome="fails", text=f"{reason} Read their logs. Mend the model there{or_else}.")
    elif doubt := _first(_OF_RUNS, codes):
        yield Check(name=name, outcome="fails", text=doubt)
    elif result.failed_calls:
        how = "Their region is too unlikely to miss the target" if codes & {"unanswered_runs", "not_collapse"} else ""
        text = f"{result.failed_calls} of {count} gave no answer." + f" {how}." * bool(how)
        yield Check(name=name, outcome="holds", text=text)
    else:
        yield Check(name=name, outcome="holds", text=f"All {count} gave an answer, and none raised a doubt.")


def _unanswered(result: Result) -> str:
    known = [each for part in (result, *(result.curve or ())) if (each := part.interval_if_unanswered_fail)]
    if not known:
        return "Some runs gave no answer, and it is not known how likely their region is."
    most = max(upper for _, upper in known)
    if result.design and result.design.target_for == "each" and result.interval:
        # The region adds as much to each limit state as it does to the system.
        ends = [each.interval[1] for each in result.design.limit_states.values() if each.interval]
        most += max(ends, default=result.interval[1]) - result.interval[1]
    if most > (result.target_pf or 0.0):
        return f"If the runs that gave no answer mean failure, pf may be up to {most:.2e}."
    return ""


def _tables(result: Result, codes: set[str]) -> Iterator[Check]:
    if "guessed_decimal" in codes:
        yield Check(name="Tables", outcome="reserved", text="A table's decimal mark was guessed. Give decimal.")
    elif result.tables:
        taken, left = sum(each.count for each in result.tables), sum(len(each.passed_over) for each in result.tables)
        text = f"{taken} rows were taken from {', '.join(dict.fromkeys(each.file for each in result.tables))}"
        rest = "The report says why the rest was passed over." if left else "Nothing was passed over."
        yield Check(name="Tables", outcome="holds", text=f"{text}. {rest}")


def _inputs(_: Result, codes: set[str]) -> Iterator[Check]:
    if "dropped_variance" in codes:
        yield Check(
            name="Random fields", outcome="fails", text="Detail that could matter was left out. See the warning."
        )
    if "separate_uncertainty" in codes:
        yield Check(name="Fits", outcome="fails", text="The uncertainty of a fit was not shared. See the warning.")


def _trials(result: Result, codes: set[str]) -> Iterator[Check]:
    name = "Trials" if result.method == "auto" else "Error"
    if result.status != "converged":
        how = "Wait for it" if result.status in ACTIVE else "Resume it"
        more = " with a larger max_calls" * (result.status == "budget_exhausted")
        yield Check(name=name, outcome="fails", text=f"The study has not converged. {how}{more}.")
    elif result.interval is None:
        yield Check(name=name, outcome="fails", text="This method gives no interval. Use auto.")
    elif doubt := _first(_OF_THE_ERROR, codes):
        yield Check(name=name, outcome="fails", text=doubt)
    elif result.trials is not None:
        text = f"{result.trials} runs were predicted before they were made, and the interval comes from their misses."
        yield Check(name=name, outcome="holds", text=text if result.trials else "There is no failure region to try.")
    elif result.method != "auto" and ("unguarded_method" not in codes or result.method == "subset"):
        yield Check(name=name, outcome="holds", text="The interval comes from the scatter of real runs.")
    elif _is_verified(result):
        yield Check(name=name, outcome="holds", text="The verification has tried the surrogate.")
    else:
        yield Check(name=name, outcome="reserved", text="The interval is the surrogate's own, and no trial tested it.")


def _search(result: Result, codes: set[str]) -> Iterator[Check]:
    name, found = "Search", f"{result.probes} probes looked for hidden regions."
    pooled = " That is over all levels together: one that shows at a single level can escape." * bool(result.curve)
    if "contradicted" in codes:
        yield Check(name=name, outcome="fails", text="Some runs contradict the estimate. Find out why from their logs.")
    elif _is_verified(result):
        yield Check(name=name, outcome="holds", text="The verification found no further region.")
    elif codes & _UNSEARCHED:
        yield Check(name=name, outcome="reserved", text=f"There was no search for hidden regions. {_FOUND_ONLY}")
    elif result.method == "auto" and result.status != "converged":
        yield Check(name=name, outcome="reserved", text="The search for hidden regions has not ended.")
    elif codes & _THIN or (result.method == "auto" and not result.powers):
        yield Check(name=name, outcome="reserved", text=f"The search for hidden regions was thin. {_FOUND_ONLY}")
    elif result.powers:
        yield Check(name=name, outcome="holds", text=f"{found} {power_in_words(result.powers)}{pooled}")


def _levels(result: Result, codes: set[str]) -> Iterator[Check]:
    if "unanswered_level" in codes:
        text = "No run gave an answer at some of the levels. Read their logs, and mend the model there."
        yield Check(name="Levels", outcome="fails", text=text)
    elif codes & {"coarse_curve", "beyond_the_curve"}:
        text = "What is said of values between the levels or beyond them is rough. Add levels."
        yield Check(name="Levels", outcome="reserved", text=text)
    elif result.curve and result.trials is not None and result.status == "converged":
        text = (
            f"Each of the {len(result.curve)} has an answered run of its own, or is the same to the model as another."
        )
        yield Check(name="Levels", outcome="holds", text=text)


def _verification(result: Result, _: set[str]) -> Iterator[Check]:
    if (check := result.verification) is None:
        return
    if check.agrees is False:
        text = "The verification disagrees. Resume the study, and verify it again."
        yield Check(name="Verification", outcome="fails", text=text)
    elif check.agrees:
        yield Check(name="Verification", outcome="holds", text=f"{check.calls} independent runs agree.")
    else:
        yield Check(name="Verification", outcome="reserved", text="A verification could not confirm it.")
