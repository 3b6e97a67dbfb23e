"""The kinds of response: what a solver prints, given how far each place of an elastic structure is used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from benchmarks.structures.structure import Samples, Variables, mesh_error, var
from tailquad_engine.arrays import Array


@dataclass(frozen=True)
class Response:
    output: Callable[[Array, Samples], Array]
    """Of the signed use of each place, which is 1 at the limit, and of the variables."""
    limit: float = 1.0
    is_a_capacity: bool = False
    """It fails below its limit, and not above."""
    has_one_place: bool = False
    variables: Variables = field(default_factory=dict)
    """Its own, beside those of the structure."""
    trigger: Callable[[Samples], Array] | None = None
    """Where this is positive, a hidden mechanism raises the use in proportion to it. Most of pf then lies there."""
    model_keys: dict[str, Any] = field(default_factory=dict)


def _peak(use: Array) -> Array:
    return np.abs(use).max(axis=1)


def _peak_or_field(rng: np.random.Generator) -> Callable[[Array], Array]:
    return _peak if rng.random() < 0.5 else np.abs


def _smooth(rng: np.random.Generator, _: Sequence[str]) -> Response:
    """A stress, a sag that grows faster than its load, or a load factor."""
    power = float(rng.choice([1.0, 1.0, rng.uniform(1.2, 3.0), -1.0]))
    return Response(lambda use, _: _peak(use) ** power, is_a_capacity=power < 0, has_one_place=True)


def _many_modes(rng: np.random.Generator, _: Sequence[str]) -> Response:
    power = float(rng.choice([1.0, -1.0]))
    return Response(lambda use, _: _peak(use) ** power, is_a_capacity=power < 0)


def _fields(rng: np.random.Generator, _: Sequence[str]) -> Response:
    """Elastic, or yielding before the limit."""
    first, softer = rng.uniform(0.7, 0.95), float(rng.choice([0.0, rng.uniform(1.5, 9.0)]))
    return Response(
        lambda use, _: use + np.sign(use) * softer * np.maximum(np.abs(use) - first, 0), 1 + softer * (1 - first)
    )


def _roughness(rng: np.random.Generator, names: Sequence[str]) -> Response:
    scatter, shown = rng.uniform(0.002, 0.012), _peak_or_field(rng)
    return Response(lambda use, x: shown(use * (1 + scatter * mesh_error(*(x[name] for name in names[:3]))[:, None])))


def _staircases(rng: np.random.Generator, _: Sequence[str]) -> Response:
    """The load factor of the last increment that converged."""
    step = float(rng.choice([0.01, 0.02, 0.05]))
    return Response(lambda use, _: np.floor(1 / _peak(use) / step) * step, 1 - step / 2, is_a_capacity=True)


def _plateaus(rng: np.random.Generator, _: Sequence[str]) -> Response:
    """A plastic strain, which is 0 in most runs."""
    first, shown = rng.uniform(0.65, 0.92), _peak_or_field(rng)
    return Response(lambda use, _: np.maximum(shown(use) - first, 0), 1 - first)


def _blow_up(rng: np.random.Generator, _: Sequence[str]) -> Response:
    """Second-order amplification. Past the critical load the solver prints a cap, or something huge."""
    critical, shown = rng.uniform(1.04, 1.4), _peak_or_field(rng)
    limit = 1 / (1 - 1 / critical)
    cap = limit * 10 ** (rng.uniform(0.4, 1.5) if rng.random() < 0.5 else rng.uniform(5, 20))

    def output(use: Array, _: Samples) -> Array:
        return np.minimum(shown(use / np.maximum(1 - _peak(use) / critical, 1e-30)[:, None]), cap)

    return Response(output, limit)


def _outlier(rng: np.random.Generator, _: Sequence[str]) -> Response:
    """A bow of either sign weakens it, and a perfect member does not buckle at all."""
    perfect, sensitivity = rng.uniform(0.01, 0.3), rng.uniform(0.005, 0.03)

    def output(use: Array, x: Samples) -> Array:
        return _peak(use) * np.where(np.abs(x["bow"]) < 1e-6, perfect, 1 + sensitivity * x["bow"] ** 2)

    return Response(output, 1 + sensitivity, variables={"bow": {"distribution": "normal", "mean": 0, "std": 1}})


def _no_answers(rng: np.random.Generator, _: Sequence[str]) -> Response:
    """It softens up to a limit load, past which the analysis fails. That may come before the limit or after it."""
    collapse, shown = rng.uniform(0.97, 1.15), _peak_or_field(rng)

    def soften(share: Any) -> Any:
        return 1 / (1 + np.sqrt(np.maximum(1 - share / collapse, 0)))

    def output(use: Array, _: Samples) -> Array:
        return shown(use * np.where(_peak(use) < collapse, soften(_peak(use)), np.nan)[:, None])

    return Response(output, float(soften(1.0)), model_keys={"on_error": "failure"})


def _bands(rng: np.random.Generator, _: Sequence[str], widths: tuple[float, float] = (0.04, 0.12)) -> Response:
    """Resonance at an ordinary speed."""
    centre, width, shown = rng.uniform(0.45, 1.7), rng.uniform(*widths), _peak_or_field(rng)
    return Response(
        lambda use, _: shown(use),
        variables={"speed": var("weibull", 1.0, 0.45)},
        trigger=lambda x: np.exp(-(((x["speed"] / centre - 1) / width) ** 2)),
    )


def _wedges(rng: np.random.Generator, _: Sequence[str], ages: tuple[float, float] = (0.42, 0.65)) -> Response:
    """Corrosion must start early and also run fast. At the means it has not begun."""
    age, shown = rng.uniform(*ages), _peak_or_field(rng)
    return Response(
        lambda use, _: shown(use),
        variables={"onset": var("lognormal", 1.0, 0.45), "rate": var("lognormal", 1.0, 0.5)},
        trigger=lambda x: x["rate"] * (age - x["onset"]),
    )


KINDS: dict[str, Callable[[np.random.Generator, Sequence[str]], Response]] = {
    "smooth": _smooth,
    "many modes": _many_modes,
    "fields": _fields,
    "roughness": _roughness,
    "staircases": _staircases,
    "plateaus": _plateaus,
    "blow-up": _blow_up,
    "outlier": _outlier,
    "no answers": _no_answers,
    "bands": _bands,
    "wedges": _wedges,
}
"""Each is given the names of the structure's variables."""
NARROW = KINDS | {"bands": partial(_bands, widths=(0.004, 0.012)), "wedges": partial(_wedges, ages=(0.28, 0.39))}
"""The output shows these in 0.3% to 3% of ordinary runs, and the others in more."""
