"""The separate parts of the failure domain, each with its design point and its share of pf."""

from dataclasses import dataclass

import numpy as np

from tailquad_engine.arrays import Array, squared_distances, squared_norms, unit_rows
from tailquad_engine.integrators.adaptive import SAMPLES, Mixture
from tailquad_engine.integrators.design_points import Margin, value_and_gradient

_SAME_DIRECTION, _SAME_NORMAL = 0.75, 0.9
"""Cosines."""


@dataclass(frozen=True)
class Cluster:
    share: float
    centre: Array
    """The mean of its failing points."""
    typical: Array
    """Its failing sample that is nearest to the origin once drawn in toward the centre."""


def failure_clusters(
    margin: Margin, density: Mixture, rng: np.random.Generator, samples: int = SAMPLES
) -> list[Cluster]:
    """The heaviest first. Failing samples go to their nearest mixture component, and neighbours are joined."""
    points, ratios = density.draw(samples, rng)
    failed = margin(points) <= 0
    points, ratios = points[failed], ratios[failed]
    if not ratios.sum() > 0:
        return []
    cells = squared_distances(points, density.centres).argmin(axis=1)
    used = np.unique(cells)
    members = (used[:, None] == cells) * ratios
    members = members[np.argsort(-members.sum(axis=1))]
    means = members @ points / members.sum(axis=1, keepdims=True)
    # With many variables the means are scattered, and the limit state's normal tells better which lie together.
    directions, normals = unit_rows(means), unit_rows(value_and_gradient(margin, means)[1])
    together = (directions @ directions.T > _SAME_DIRECTION) | (normals @ normals.T > _SAME_NORMAL)
    leaders = np.arange(len(used))
    for index in range(len(used)):
        fitting = (other for other in range(index) if leaders[other] == other and together[other, index])
        leaders[index] = next(fitting, index)
    regions = []
    for leader in np.unique(leaders):
        weights = members[leaders == leader].sum(axis=0)
        centre = weights @ points / weights.sum()
        typical = _typical(margin, points[weights > 0], centre)
        regions.append(Cluster(float(weights.sum() / ratios.sum()), centre, typical))
    return sorted(regions, key=lambda region: -region.share)


def _typical(margin: Margin, points: Array, centre: Array) -> Array:
    options = np.vstack([centre, some := points[:200], (some + centre) / 2])
    options = options[margin(options) <= 0]
    return options[squared_norms(options - centre).argmin()]
