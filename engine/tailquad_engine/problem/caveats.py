"""Warnings, each with a code that stays the same when its wording changes."""

from typing import Literal, Self

Code = Literal[
    "beyond_the_curve",
    "budget_ended",
    "check_disagreed",
    "changed_model",
    "coarse_curve",
    "contradicted",
    "data_disagree",
    "dropped_variance",
    "earlier_release",
    "few_data",
    "guessed_decimal",
    "guessed_encoding",
    "moments_before_bounds",
    "poor_fit",
    "fails_at_centre",
    "hidden_modes",
    "idle_variable",
    "impossible_sign",
    "imprecise_sampling",
    "jump",
    "likely_percentage",
    "lines_missed",
    "nearly_always_fails",
    "no_failure_found",
    "no_safe_design",
    "not_collapse",
    "not_reused",
    "one_region",
    "other",
    "places_differ",
    "same_name",
    "search_stuck",
    "separate_uncertainty",
    "settled",
    "solver_output",
    "stopped_at_verdict",
    "stray_place",
    "unanswered_runs",
    "unchecked",
    "unchecked_directions",
    "unanswered_level",
    "unfinished_analysis",
    "unguarded_method",
    "unscaled_limit_states",
    "unseen_files",
    "untraced_failures",
    "whole_ring",
    "zero_output",
]


class Caveat(str):
    """The text itself, so that a method may give plain strings too. Those have the code `other`."""

    code: Code

    def __new__(cls, code: Code, text: str) -> Self:
        caveat = super().__new__(cls, text)
        caveat.code = code
        return caveat

    def __getnewargs__(self) -> tuple[Code, str]:  # type: ignore[override]
        return self.code, str(self)


def code_of(warning: str) -> Code:
    return warning.code if isinstance(warning, Caveat) else "other"


UNGUARDED = Caveat(
    "unguarded_method",
    "This method has no guard against a failure region that its runs have missed. Check it with tailquad verify, or "
    "use auto.",
)
