"""One seed's structure, inputs and response, put together and sized so that failure is rare."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchmarks.ground import families, inputs, responses
from benchmarks.structures.reference import Margin, level_of
from benchmarks.structures.structure import Samples, Structure
from tailquad_engine.arrays import Array

QUESTIONS = ("pf", "curve", "pf", "design", "pf")
SIZES = ("size_1", "size_2")
"""Parameters that each scale half of the places. A third, `load`, scales the use of all."""
_COUNTS = (3, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 25, 30)
_DECADES = (2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 8, 10)
_MOST_DECADES_IF_FITTED = 5
"""Further out, a fit to few data puts the limit where no structure has it."""


@dataclass(frozen=True)
class Kinds:
    response: str
    inputs: list[str]
    question: str

    @classmethod
    def of(cls, seed: int) -> "Kinds":
        """Any 55 seeds in a row cross every response with every question."""
        rng = np.random.default_rng([30, seed])
        mixed = [name for name, chance in inputs.KINDS.items() if rng.random() < chance]
        return cls(list(responses.KINDS)[seed % len(responses.KINDS)], mixed, QUESTIONS[seed % len(QUESTIONS)])

    @property
    def names(self) -> list[str]:
        return [self.response, *self.inputs, self.question]


@dataclass(frozen=True)
class Draw:
    inputs: inputs.DrawnInputs
    response: responses.Response
    demands: Callable[[Samples], Array]
    unit: float
    capacities: Array = field(default_factory=lambda: np.ones(1))
    gain: float = 0.0
    """Of the hidden mechanism."""

    def plain_use(self, x: Samples) -> Array:
        demands = self.demands(x)
        places = demands.shape[1]
        load, first, second = (np.reshape(x.get(name, 1.0), (-1, 1)) for name in ("load", *SIZES))
        sizes = np.where(np.arange(places) < places / 2, first, second)
        return demands / self.capacities * self.inputs.weakening(x, places) * load / sizes

    def use(self, x: Samples) -> Array:
        trigger = self.response.trigger
        return self.plain_use(x) * (1 + self.gain * np.maximum(trigger(x), 0)[:, None] if trigger else 1.0)

    @property
    def structure(self) -> Structure:
        response, factor = self.response, " * R" * bool(self.inputs.of_formulas)
        limit = f"{self.unit * response.limit:.9g}"
        formula = f"response{factor} - {limit}" if response.is_a_capacity else f"{limit}{factor} - abs(response)"

        def model(x: Samples) -> Samples:
            return {"response": self.unit * response.output(self.use(x), x)}

        return Structure(self.inputs.of_model, self.inputs.of_formulas, {"g": formula}, model, response.model_keys)

    def study(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """All that the engine's side is given."""
        study = self.structure.study | self.inputs.sections | ({"parameters": parameters} if parameters else {})
        study["model"]["inputs"] += [*study.get("random_fields", ()), *parameters]
        return study

    def over_points(self, function: Callable[[Samples], Array], at: Mapping[str, float]) -> Margin:
        def of(points: Array) -> Array:
            return function({**self.inputs.at(points), **{name: np.full(len(points), at[name]) for name in at}})

        return of

    def guides(self) -> list[Callable[[Samples], Array]]:
        """Each falls towards one way of failing, even where the response is flat."""
        guides = [self.reserve, *([self.hidden_reserve] if self.response.trigger else [])]
        return [*guides, *([lambda x: x["R"] / np.abs(self.use(x)).max(axis=1)] if self.inputs.of_formulas else [])]

    def reserve(self, x: Samples) -> Array:
        return -np.abs(self.plain_use(x)).max(axis=1)

    def hidden_reserve(self, x: Samples) -> Array:
        """Less the reciprocal of the gain at which the limit is reached."""
        assert self.response.trigger is not None
        return -self.response.trigger(x) / np.maximum(-1 / self.reserve(x) - 1, 1e-6)


def draw(seed: int, narrow: bool = False) -> Draw:
    kinds, rng = Kinds.of(seed), np.random.default_rng([31, seed])
    family = (families.truss, families.frame, families.girder)[rng.integers(3)](int(rng.choice(_COUNTS)), rng)
    response = (responses.NARROW if narrow else responses.KINDS)[kinds.response](rng, list(family.inputs))
    drawn = inputs.draw_inputs(family.inputs | response.variables, kinds.inputs, rng)
    decades = min(int(rng.choice(_DECADES)), _MOST_DECADES_IF_FITTED if "fitted" in kinds.inputs else 99)
    sample = drawn.at(rng.standard_normal((4000, drawn.dimension)))
    checked = list(family.demands(sample))[: rng.integers(1, 3)]
    found = [family.demands(sample)[name] for name in checked]
    capacities = np.concatenate([_capacities(each, decades, rng) for each in found])
    use = np.abs(np.hstack(found)).mean(axis=0) / capacities
    places = [int(use.argmax())] if response.has_one_place else list(range(len(use)))

    def demands(x: Samples) -> Array:
        every = family.demands(x)
        return np.hstack([every[name] for name in checked])[:, places]

    def level(guide: Callable[[Samples], Array], decades: int) -> float:
        return -level_of(sized.over_points(guide, {}), drawn.dimension, decades, rng)[0]

    sized = Draw(drawn, response, demands, float(f"{10 ** rng.uniform(-4, 8):.2g}"), capacities[places])
    sized = replace(sized, capacities=sized.capacities * level(sized.reserve, decades + 2 * bool(response.trigger)))
    return replace(sized, gain=1 / level(sized.hidden_reserve, decades)) if response.trigger else sized


def _capacities(demands: Array, decades: int, rng: np.random.Generator) -> Array:
    """Each place is sized for its own design load, rounded up by chance, and none is under a third of the largest."""
    design = np.abs(demands.mean(axis=0)) + (2.0 + 0.6 * decades) * demands.std(axis=0)
    return np.maximum(design * rng.uniform(1.0, 1.15, len(design)), design.max() / 3)
