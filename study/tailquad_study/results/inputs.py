"""A study's inputs as they were understood, for `check`, the report and the dashboard."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from tailquad_engine.inputs.random_fields import RandomField
from tailquad_engine.inputs.samples import Sample
from tailquad_engine.inputs.variables import Variable
from tailquad_study.definition.study import Study
from tailquad_study.results.records import FieldLayout, FitQuality, Input
from tailquad_study.results.result import in_words

FRACTILES = {name: float(special.ndtri(p)) for name, p in {"1e-9": 1e-9, "5%": 0.05, "50%": 0.5}.items()}
FRACTILES |= {"95%": -FRACTILES["5%"], "1 - 1e-9": -FRACTILES["1e-9"]}
_SCORES = np.linspace(-4.5, 4.5, 73)
_MOST_SHOWN = 300


def inputs_of(study: Study, at: Mapping[str, float] | None = None) -> dict[str, Input]:
    """With parameters, at these values or else in the middle of their ranges."""
    layout = study.at(at).layout
    inputs = {name: described(each) for name, each in {**layout.variables, **layout.fields}.items()}
    for name, condition in layout.conditions.items():
        parents = (parent for parent in layout.random_names if parent in condition.names)
        means = in_words({parent: layout.means[parent] for parent in parents})
        words = f"{inputs[name].distribution}, shown here given {means}"
        inputs[name] = inputs[name].model_copy(update={"distribution": words})
    for name, each in study.document.parameters.items():
        words = f"parameter, from {each.range.lower:g} to {each.range.upper:g}"
        inputs[name] = inputs[name].model_copy(update={"distribution": words})
    return inputs


def described(variable: Variable) -> Input:
    labels = {"description": variable.description, "distribution": _in_words(variable), "unit": variable.unit}
    if not variable.is_random:
        value = variable.expected_value
        return Input(**labels, mean=value, std=0.0, fractiles=dict.fromkeys(FRACTILES, value), scores=[], values=[])
    marginal, layout = variable.marginal, None
    if isinstance(variable, RandomField):
        layout = FieldLayout(
            terms=variable.expansion.terms, kept=variable.expansion.kept, points=variable.coordinates.tolist()
        )
    return Input(
        **labels,
        mean=marginal.mean if marginal.finite_moments else None,
        std=marginal.std if marginal.finite_moments == 2 else None,
        fractiles={name: marginal.at(score) for name, score in FRACTILES.items()},
        scores=_SCORES.tolist(),
        values=marginal.to_physical(_SCORES).tolist(),
        fit=_quality(variable),
        field=layout,
    )


def _quality(variable: Variable) -> FitQuality | None:
    if (fit := variable.fit) is None:
        return None
    values, ranks = fit.sample.ranked()
    shown = np.unique(np.linspace(0, len(values) - 1, min(len(values), _MOST_SHOWN)).round().astype(int))
    scores = special.ndtri((ranks[shown] + 0.625) / (fit.sample.count + 0.25))  # Blom's plotting positions
    return FitQuality(
        count=fit.sample.count,
        censored=fit.sample.censored,
        includes_uncertainty=fit.includes_uncertainty,
        p_value=fit.p_value,
        ks_distance=fit.ks_distance,
        aic=fit.aic,
        data=list(zip(values[shown].tolist(), scores.tolist(), strict=True)),
        best=fit.best.to_physical(_SCORES).tolist(),
    )


def _sample_in_words(sample: Sample) -> str:
    """The moments of the uncensored values alone would mislead, so with censoring there are none."""
    if sample.count == 1:
        relation = "below" if len(sample.below) else "above" if len(sample.above) else "of"
        return f"one value {relation} {sample.numbers[0]:.4g}"
    if sample.censored:
        return f"{sample.count} values ({sample.censored} censored)"
    return f"{sample.count} values of mean {sample.exact.mean():.4g} and std {sample.exact.std(ddof=1):.3g}"


def _in_words(variable: Variable) -> str:
    parts = [variable.name or variable.distribution]
    if fit := variable.fit:
        parts.append(f"fitted to {_sample_in_words(fit.sample)}")
        if known := fit.knowledge:
            parts += [f"with a known {key} of {value:g}" for key, value in known.scatter.items()]
            parts += [f"with a prior worth n = {known.prior.n:g}"] if known.prior else []
        parts.append(f"{'with' if fit.includes_uncertainty else 'without'} the uncertainty of the fit")
    if not variable.is_random:
        return parts[0]
    if not variable.marginal.finite_moments:
        parts.append("with a tail too heavy for a mean")
    if variable.given & {"lower", "upper", "shift", "truncate"}:
        ends = (("from", variable.marginal.lower), ("up to", variable.marginal.upper))
        parts.append(" ".join(f"{word} {end:.6g}" for word, end in ends if np.isfinite(end)))
    parts += [
        f"{word} of {count:g}"
        for word, count in (("largest", variable.maximum_of), ("smallest", variable.minimum_of))
        if count
    ]
    if isinstance(variable, RandomField):
        terms, kept = variable.expansion.terms, variable.expansion.kept
        parts.append(f"a field of {len(variable.points)} points in {terms} terms, with {kept:.1%} of the variance")
    return ", ".join(filter(None, parts))
