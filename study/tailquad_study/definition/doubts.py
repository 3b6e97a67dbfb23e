"""What looks like a slip in a valid study. It is said before any run, and kept in the result."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

import numpy as np

from tailquad_adapters import remarks
from tailquad_engine.inputs.fitting import Fit
from tailquad_engine.inputs.priors import INFORMED
from tailquad_engine.inputs.variables import Variable
from tailquad_engine.problem.caveats import Caveat
from tailquad_study.definition.study import Study

_POOR_FIT, _ENOUGH_VALUES = 0.05, 100
_HANDFUL = 10
"""With fewer values, the uncertainty of the fit puts a normal variable's 1e-6 fractile over 2.5 times as far out."""
_ONE_SIGNED = 1.25
"""A variable whose mean is this many standard deviations from 0, such as a modulus, should probably keep its sign."""
_USUAL_REACH = 8.0
"""How far out a search for a probability of 1e-12 commonly goes."""


def doubts_about(study: Study, files: Mapping[str, Path]) -> list[str]:
    study = study.at()
    return [
        *_guessed_encoding(study),
        *_guessed_decimals(study),
        *_likely_percentages(study),
        *_impossible_signs(study),
        *_doubtful_fits(study),
        *_separate_uncertainty(study),
        *_idle_variables(study, files),
        *_namesakes(study, files),
        *(
            Caveat("unseen_files", remarks.unseen(each))
            for each in (study.model.unseen(files) if study.model else [])[:1]
        ),
    ]


def _every_variable(study: Study) -> dict[str, Variable]:
    return {**study.document.variables, **study.document.random_fields}


def _separate_uncertainty(study: Study) -> Iterator[str]:
    for name, each in _every_variable(study).items():
        has_many = name in study.document.random_fields or each.maximum_of or each.minimum_of
        if has_many and each.fit and each.fit.includes_uncertainty and not each.shared_uncertainty:
            yield Caveat(
                "separate_uncertainty",
                f"With shared_uncertainty = false, each point or value of {name} has an unknown mean and deviation of "
                "its own, which can make pf many times too low or too high. Remove that key.",
            )


def _guessed_encoding(study: Study) -> Iterator[str]:
    if (encoding := study.document.encoding) and encoding.endswith("?"):
        how = (
            "with its stray bytes as Windows-1252"
            if encoding == "utf-8?"
            else f"as {encoding[:-1].replace('cp12', 'Windows-12')}"
        )
        yield Caveat(
            "guessed_encoding",
            f"The study file is not valid UTF-8, and was read {how}. If a name looks wrong, save the file as UTF-8, or "
            'give its code page at the top, as in encoding = "cp1250".',
        )


def _guessed_decimals(study: Study) -> Iterator[str]:
    for table in (each for each in study.document.tables if each.decimal_is_guessed):
        yield Caveat(
            "guessed_decimal",
            f"Every number in {table.file} has a point and three digits, and was read with a decimal point. Say so "
            'with decimal = ".", or if the point separates thousands, give decimal = ",".',
        )


def _doubtful_fits(study: Study) -> Iterator[str]:
    for name, variable in _every_variable(study).items():
        if variable.has_moments_before_bounds:
            yield Caveat(
                "moments_before_bounds",
                f"No truncated normal within the bounds of {name} has that std, so its mean and std are taken for "
                f"those before truncation. Its std is then {variable.marginal.std:.4g}. To say so, write a normal "
                "with truncate.",
            )
        if fit := variable.fit:
            yield from _misfit(name, variable.distribution, fit)
            yield from _few_data(name, variable.distribution, fit)


def _misfit(name: str, family: str, fit: Fit) -> Iterator[str]:
    known = fit.knowledge
    given = " and ".join([*known.scatter, *["prior"] * bool(known.prior)]) if known else ""
    if fit.contradiction:
        yield Caveat(
            "data_disagree",
            f"The data of {name} contradict its {given}: they {fit.contradiction}. Check the units, and that the "
            "tests are of the same material.",
        )
    elif fit.p_value is not None and fit.p_value < _POOR_FIT:
        yield Caveat(
            "poor_fit",
            f"The {family} distribution{f' with the given {given}' * bool(given)} fits the data of {name} poorly "
            f"(p = {fit.p_value:.2g}). tailquad fit compares others.",
        )


def _few_data(name: str, family: str, fit: Fit) -> Iterator[str]:
    count, known = len(fit.sample.exact), fit.knowledge
    is_handful = count < _HANDFUL and not known
    basis = f"{name} rests on {count} {'uncensored ' * bool(fit.sample.censored)}value{'s' * (count != 1)}"
    basis += " and a prior" * bool(known and known.prior)
    remedy = (
        " If you know its scatter from elsewhere, give cov together with the data, or give a prior."
        if family in INFORMED
        else " A normal or a lognormal variable can take a known cov or a prior together with the data."
    )
    if not fit.includes_uncertainty and count < _ENOUGH_VALUES:
        unknown = "mean" if known and known.scatter else "parameters"
        yield Caveat(
            "few_data",
            f"{basis}, and the uncertainty of its {unknown} is left out. That can make pf far too low."
            f"{remedy * is_handful}",
        )
    elif is_handful:
        yield Caveat(
            "few_data",
            f"{basis}, so the uncertainty of its parameters makes its tails wide, and can rule pf.{remedy}",
        )


def _likely_percentages(study: Study) -> Iterator[str]:
    for name, variable in _every_variable(study).items():
        if (cov := variable.cov) is not None and cov >= 2:
            yield Caveat("likely_percentage", f'{name} has cov = {cov:g}, which is {cov:.0%}. Did you mean "{cov:g}%"?')


def _impossible_signs(study: Study) -> Iterator[str]:
    for name, marginal in ((name, each.marginal) for name, each in _every_variable(study).items() if each.is_random):
        distance = abs(float(marginal.to_normal(np.zeros(1))[0]))
        if _ONE_SIGNED <= distance <= _USUAL_REACH + 4:
            sign, remedy = (
                ("negative", "lognormal or truncated_normal") if marginal.mean > 0 else ("positive", "truncated_normal")
            )
            yield Caveat(
                "impossible_sign",
                f"{name} is {sign} beyond {distance:.1f} standard deviations, which the search "
                f"{'can' if distance <= _USUAL_REACH else 'rarely does'} reach. If that is impossible, make it "
                f"{remedy}.",
            )


def _namesakes(study: Study, files: Mapping[str, Path]) -> Iterator[str]:
    own = PurePosixPath((study.model and study.model.main_script) or "").parent
    for name in files if own.parts else ():
        if (other := str(own / name)) in files and files[name].read_bytes() != files[other].read_bytes():
            yield Caveat(
                "same_name",
                f"{name} and {other} differ. A run starts in the study's folder, so the name {name} means the first, "
                "even in a script beside the second. Rename or remove the one that is not meant.",
            )
            return


def _idle_variables(study: Study, files: Mapping[str, Path]) -> Iterator[str]:
    used = set() if study.model is None else study.model.inputs_used(files)
    if used is not None and (
        idle := [
            name
            for name in dict.fromkeys(study.layout.owners)
            if name not in study.layout.with_parents(used | study.limit_states.names_used)
        ]
    ):
        yield Caveat("idle_variable", f"Nothing uses {', '.join(idle)}. Each random variable costs runs.")
