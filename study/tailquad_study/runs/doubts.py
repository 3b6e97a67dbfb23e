"""What a study's runs show about how it and its model fit together."""

from collections.abc import Iterator, Sequence

import numpy as np

from tailquad_adapters import remarks
from tailquad_adapters.decks.calculix.doubts import WHOLE_RING
from tailquad_adapters.fields import Outputs, numbers_in
from tailquad_engine.arrays import squared_norms
from tailquad_engine.problem.ask_tell import Estimate, Observations
from tailquad_engine.problem.caveats import Caveat, Code
from tailquad_study.definition.study import Study

_MOST_WARNINGS = 30
_FIRST_RUNS = 12
_ROUND_OFF = 1e-6
_CODES: dict[str, Code] = {
    WHOLE_RING: "whole_ring",
    remarks.UNFINISHED: "unfinished_analysis",
    remarks.UNSEEN: "unseen_files",
    remarks.CHANGED: "changed_model",
}


def of_readers(study: Study, warnings: Sequence[Sequence[str] | None]) -> Iterator[str]:
    """From each answered run's own."""
    texts = list(dict.fromkeys(text for each in warnings for text in each or ()))
    # Files may differ from run to run, and must not crowd out a warning that withholds the verdict.
    unseen = [text for text in texts if remarks.UNSEEN in text]
    for text in [*[text for text in texts if remarks.UNSEEN not in text][:_MOST_WARNINGS], *unseen[:1]]:
        yield Caveat(next((code for phrase, code in _CODES.items() if phrase in text), "solver_output"), text)
    if (older := sum(each is None for each in warnings)) and study.model and study.model.reads_solver_files:
        yield Caveat(
            "earlier_release",
            f"{older} of the runs were read by an earlier release. It misread mode shapes, harmonic steps, sums over "
            "frames, the stresses of shells and beams, and axisymmetric reactions. If your outputs are among those, "
            "this result is wrong: start the study again with --fresh, and reuse none of its runs.",
        )


def of_inconclusive(study: Study, endings: Sequence[str]) -> Iterator[str]:
    if endings and study.on_error == "failure":
        yield Caveat(
            "not_collapse",
            f"{len(endings)} of the runs ended without the solver's word that it did not converge. They count as runs "
            f"with no answer, and not as collapses. The first: {endings[0]}",
        )


def of_zeros(outputs: Sequence[Outputs], where: str) -> Iterator[str]:
    for name in outputs[0] if outputs else ():
        if all(numbers_in({name: each.get(name)}).get(name) == 0 for each in outputs):
            yield Caveat(
                "zero_output",
                f"The output {name} is exactly 0 {where}. Unless it stays 0 until something yields or touches, "
                "it is probably read in a restrained direction, at a support or in a step with no load.",
            )


def of_the_centre(study: Study, observations: Observations) -> Iterator[str]:
    """By the run at the medians. A method that makes none shows it in its first runs."""
    points, values = observations.points[observations.answered], observations.values[observations.answered]
    if not len(points):
        return
    nearest = int(squared_norms(points).argmin())
    is_central = not points[nearest].any()
    mostly = np.mean(values[:_FIRST_RUNS] <= 0, axis=0) > 0.5 if len(points) > 2 else False
    fails = (values[nearest] <= 0) & (is_central | mostly)
    if names := [name for name, each in zip(study.limit_states.formulas, fails, strict=True) if each]:
        where = "at the variables' medians, near their means" if is_central else "near the means, in most first runs"
        yield Caveat(
            "fails_at_centre", f"{', '.join(names)} fails {where}. A limit state must be positive where it is safe."
        )


def of_fields(study: Study, estimate: Estimate | None) -> Iterator[str]:
    """A method that is not given the dropped terms cannot tell what they do, however little variance they have."""
    for name, field in study.document.random_fields.items():
        if estimate and not study.method.takes_scatter and field.expansion.kept < 1 - _ROUND_OFF:
            yield Caveat(
                "dropped_variance",
                f"The {field.expansion.terms} terms of {name} leave out {100 * (1 - field.expansion.kept):.2g}% of its "
                f"variance, and so does {study.method.name}. If the weakest point governs, or a difference between "
                "points, pf may be many times as large. Use auto, or set keep = 1.",
            )
