"""What `verify` is to check, and its outcome in figures and in sentences."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tailquad_engine.integrators.uncertainty import Z95
from tailquad_engine.methods.auto.verifying import FACTOR, Finding
from tailquad_engine.problem.ask_tell import Estimate, Observations
from tailquad_study.definition.study import Study
from tailquad_study.results.checklist import power_in_words
from tailquad_study.results.curves import telling_levels
from tailquad_study.results.figures import least_powers
from tailquad_study.results.result import Verification, in_words

USUAL_BUDGET, MORE_FOR_A_LEVEL = 120, 25


def claims_of(study: Study, figures: Mapping[str, Any]) -> list[Estimate]:
    """Of a curve, those at the levels that its answers rest on."""
    varied = study.parametrisation.varied if study.parametrisation else None

    def claim(each: Mapping[str, Any]) -> Estimate:
        pf, interval, at = each["pf"], each.get("interval"), each.get("at")
        cov = (interval[1] - interval[0]) / (2 * Z95 * pf) if interval and pf else None
        return Estimate(pf, cov, interval, at=tuple(at[name] for name in varied) if varied and at else None)

    return (
        telling_levels(study, [claim(each) for each in curve]) if (curve := figures.get("curve")) else [claim(figures)]
    )


def verification_of(study: Study, checks: Observations, findings: Sequence[Finding]) -> Verification:
    """Its figures are those of the level that came out worst."""
    worst = max(findings, key=lambda each: (each.agrees is False, each.agrees is None, each.factor or math.inf))
    found, varying = worst.found, study.parametrisation
    levels = [varying.named(each.claim.at) for each in findings] if varying and not varying.goal else []
    powers, unanswered = least_powers([each.found for each in findings]), int((~checks.answered).sum())
    sentences = list(_sentences(worst, len(checks), powers))
    if varying and levels:
        sentences[0] = f"At {in_words(varying.named(worst.claim.at))}, {sentences[0]}"
        sentences.append(f"Only these levels were checked: {'; '.join(map(in_words, levels))}.")
    if unknown := unanswered - int(study.problem.collapses(checks).sum()):
        sentences.append(f"{unknown} of the runs gave no answer, and rule out nothing.")
    return Verification(
        calls=len(checks),
        failed_calls=unanswered,
        pf=found.pf,
        cov=found.cov if worst.factor else None,
        interval=found.interval if worst.factor and found.interval else (0.0, 1.0),
        study_pf=worst.claim.pf,
        agrees=worst.agrees,
        factor=worst.factor,
        power=powers["plane"] if powers else 0.0,
        powers=powers,
        levels=levels or None,
        summary=" ".join(sentences),
    )


def _sentences(finding: Finding, calls: int, powers: Mapping[str, float] | None) -> Iterator[str]:
    found, claimed = finding.found, f"{finding.claim.pf:.2e}"
    if not finding.factor or not found.interval:
        how = "show that pf is above" if finding.agrees is False else "neither confirm nor refute"
        yield f"{calls} more runs {how} {claimed}. They could not measure it, but point to {found.pf:.1e}."
        yield "Resume the study, and it learns from these runs."
        return
    given = f"{calls} more runs give {found.pf:.2e} ({found.interval[0]:.2e} to {found.interval[1]:.2e}), which"
    if finding.agrees is False:
        yield f"{given} does not agree with {claimed}. Resume the study, and it learns from these runs."
        return
    yield f"{given} {'agrees with' if finding.agrees else 'neither confirms nor refutes'} {claimed}."
    factor = math.ceil(10 * finding.factor) / 10
    yield f"They rule out an error of more than a factor of {factor:g} in the known regions."
    yield from [power_in_words(powers)] if powers else []
    if found.tested and found.tested.surprises:
        yield f"{found.tested.surprises} came out worse than the surrogate can explain."
    if not finding.agrees:
        yield f"To agree takes a factor under {FACTOR:g}, a whole search, and no run that is left unexplained."
