"""Switches for `auto`'s mechanisms, to measure what each buys. The engine itself has none."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, TypeVar
from unittest.mock import patch

import numpy as np

from tailquad_engine.arrays import Array
from tailquad_engine.checks import follow_up
from tailquad_engine.methods.auto import deciding
from tailquad_engine.regression import fitting, shrinkage
from tailquad_engine.regression.shrinkage import Shrinkage
from tailquad_engine.surrogate import censoring, collapses, mixing, rivals, searching
from tailquad_engine.surrogate import fitting as system_fitting
from tailquad_engine.surrogate.coordinates import Coordinates
from tailquad_engine.surrogate.searching import Search
from tailquad_engine.surrogate.staircases import Staircase

Outcome = TypeVar("Outcome")
Switch = Callable[[], AbstractContextManager[Any]]


def _set(owner: object, name: str, value: object) -> Switch:
    return lambda: patch.object(owner, name, value)


_STDS = vars(Shrinkage)["stds"].func


def _without_exponents(priors: Shrinkage) -> Array:
    return _STDS(replace(priors, levels=priors.levels * np.array([[1.0], [1e-20]])))


ABLATIONS: dict[str, Switch] = {
    "power-law": _set(Shrinkage, "stds", property(_without_exponents)),
    "bend": _set(shrinkage, "_HEAD_VARIANCES", (0.5, 1e-12, 1e-12, 2.0)),
    "reciprocal": _set(Search, "_turns", [False]),
    "sparse-slopes": _set(shrinkage, "_FREEDOM", 1e6),
    "cut-off": _set(censoring, "cut_off", lambda values, *_: values),
    "plateaus": _set(censoring, "_plateau", lambda values, *_: np.zeros(values.shape, dtype=bool)),
    "staircases": _set(Staircase, "of", lambda *_: None),
    "outliers": _set(fitting, "_OUTLYING", 1e6),
    "pieces": _set(Search, "_in_pieces", lambda *_: []),
    "tangents": _set(searching, "from_tangents", lambda fit, _: fit),
    "ridge": _set(searching, "along_a_ridge", lambda fit: fit.residuals),
    "order": _set(Coordinates, "alike", []),
    "mixing": _set(mixing, "_LEAST_WEIGHT", 1.0),
    "jumps": _set(system_fitting, "jumped", lambda runs: np.zeros(len(runs.points), dtype=bool)),
    "collapse-level": _set(collapses, "fit_offset", lambda *_: SimpleNamespace(log_chance=-np.inf)),
    "rivals": _set(rivals, "_MUCH_BETTER", 0.0),
    "gaps": _set(deciding, "gap_fillers", lambda problem, tried, *_: tried[:0]),
    "flanks": _set(deciding, "flanks_wanted", lambda _: 0),
    "crossings": _set(follow_up.FollowUp, "_crossings", lambda self, surrogate, density, *_: density.centres[:0]),
    "regimes": _set(searching, "with_a_regime", lambda _: None),
    "strays": _set(system_fitting, "new_stray", lambda *_: None),
    "follow-up": _set(follow_up, "_MOST_STENCILS", 0),
}


@contextmanager
def without(names: Sequence[str]) -> Iterator[None]:
    with ExitStack() as stack:
        for name in names:
            stack.enter_context(ABLATIONS[name]())
        yield


def run_without(names: Sequence[str], trial: Callable[..., Outcome], *arguments: Any) -> Outcome:
    """For a pool of processes."""
    with without(names):
        return trial(*arguments)
