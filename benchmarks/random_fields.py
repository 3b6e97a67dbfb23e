"""`auto` on random fields. Each reference is for the whole field, with no term left out."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from tailquad.in_process import LocalStudy
from tailquad_engine.arrays import Array

POINTS = (np.arange(200) + 0.5) / 20
"""The middles of 200 elements of a beam of 10 m."""
_DISTANCES = np.abs(POINTS[:, None] - POINTS)
_FLEXIBILITY = POINTS * (10 - POINTS) / 2 * np.minimum(POINTS, 10 - POINTS) / 2 / 20
"""By virtual work, the mid-span deflection is the load times the sum of these over EI."""

Case = tuple[dict[str, Any], Callable[[dict[str, Any]], float], float]


def mean_of_a_field() -> Case:
    field = {"distribution": "normal", "mean": 10, "std": 2, "length": 2, "points": POINTS.tolist()}
    std = 2 * np.sqrt(np.exp(-_DISTANCES / 2).mean())
    study = {"random_fields": {"f": field}, "limit_states": {"g": "y - 5.5"}}
    return study, lambda x: float(np.mean(x["f"])), float(special.ndtr(-4.5 / std))


def beam() -> Case:
    """The reference is by importance sampling around the design point, with the load integrated exactly."""
    cov, length, limit = 0.3, 0.3, 0.032
    field = {"distribution": "lognormal", "mean": 8e7, "cov": cov, "length": length, "points": POINTS.tolist()}
    study = {
        "variables": {"load": {"distribution": "normal", "mean": 12e3, "std": 600}},
        "random_fields": {"EI": field},
        "limit_states": {"sag": f"{limit} - y"},
    }
    log_std = np.sqrt(np.log1p(cov**2))
    factor = log_std * np.linalg.cholesky(np.exp(-_DISTANCES / length))

    def parts(points: Array) -> Array:
        return _FLEXIBILITY / (8e7 * np.exp(points @ factor.T - log_std**2 / 2))

    centre = np.zeros(len(POINTS))
    for _ in range(20):
        slope = -parts(centre) @ factor
        centre = 3.6 * slope / np.linalg.norm(slope)
    points = centre + np.random.default_rng(0).standard_normal((100_000, len(POINTS)))
    failing = special.ndtr((12e3 - limit / parts(points).sum(axis=1)) / 600)
    pf = float(np.mean(failing * np.exp(centre @ centre / 2 - points @ centre)))
    return study, lambda x: float(x["load"] * np.sum(_FLEXIBILITY / np.array(x["EI"]))), pf


def main() -> None:
    cases = {each.__name__: each for each in (mean_of_a_field, beam)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(cases))
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    options = parser.parse_args()
    for name in options.names:
        study, model, pf = cases[name]()
        for seed in options.seeds:
            local, started = LocalStudy.load({**study, "seed": seed}, model), time.process_time()
            local.cores = 1
            result = local.run()
            print(
                f"{name}, {local.bundle.study.inputs.dimension} variables, seed {seed}: {result.status} after "
                f"{result.calls} runs, {(result.pf or 0) / pf - 1:+.1%} from {pf:.3e}, {result.warning_codes}, "
                f"{(time.process_time() - started) / result.rounds:.1f} s a step",
                flush=True,
            )


if __name__ == "__main__":
    main()
