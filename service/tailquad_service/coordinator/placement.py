"""Which study's run goes to which worker: by solver, cores, licences and a fair share."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from tailquad_workers.solvers import PLUG_IN, how_to_get

_TO_REPORT = 15.0


@dataclass(frozen=True)
class Demand:
    study_id: str
    needs: Sequence[str]
    """The solver, and the plug-in if the adapter is one."""
    cpus: int
    licences: Mapping[str, int]
    jobs: int
    cores_in_use: int = 0
    seconds: float | None = None
    """To allow for a run, once one has ended."""
    timeout: float | None = None


@dataclass(frozen=True)
class Supply:
    worker_id: str
    cores: int
    solvers: Sequence[str]
    cores_in_use: int = 0
    seconds_left: float = math.inf
    wall_time: float = math.inf

    def has_time_for(self, demand: Demand) -> bool:
        """A run of unknown length gets its timeout, or else half of the worker's wall time."""
        unknown = min(demand.timeout or math.inf, self.wall_time / 2)
        return self.seconds_left >= (unknown if demand.seconds is None else demand.seconds)

    def has(self, demand: Demand) -> bool:
        return all(need in self.solvers for need in demand.needs)

    def suits(self, demand: Demand) -> bool:
        return demand.cpus <= self.cores and self.has_time_for(demand) and self.has(demand)


def obstacle(demand: Demand, supplies: Sequence[Supply], pools: Mapping[str, int]) -> str | None:
    """Why this study could not run even on an idle cluster."""
    for pool, needed in demand.licences.items():
        if needed > pools.get(pool, needed):
            return f"A run needs {needed} {pool} licences, and the pool has {pools[pool]}."
    if any(supply.suits(demand) for supply in supplies):
        return None
    having = [supply for supply in supplies if supply.has(demand)]
    if not supplies:
        return "No worker is connected. Start one with tailquad worker."
    if not having:
        need = min(demand.needs, key=lambda each: sum(each in supply.solvers for supply in supplies))
        named = need if need.startswith(PLUG_IN) else f"solver {need}"
        return f"No worker has the {named}. On a worker, {how_to_get(need)}."
    if (most := max(supply.cores for supply in having)) < demand.cpus:
        return f"A run needs {demand.cpus} cores, and the largest worker with {demand.needs[0]} has {most}."
    length = "" if demand.seconds is None else f", which may take {demand.seconds / 60:.3g} minutes"
    return f"No worker has enough wall time left for a run{length}."


def seconds_to_allow(longest_run: float | None, timeout: float | None) -> float | None:
    return longest_run and min(1.25 * longest_run, timeout or math.inf) + _TO_REPORT


def place(
    demands: Sequence[Demand], supplies: Sequence[Supply], pools: Mapping[str, int], licences_in_use: Mapping[str, int]
) -> Iterator[tuple[str, str]]:
    """Pairs of a study and a worker, one for each job that can start now.

    The study that holds the fewest cores goes first, and of equals the earlier in `demands`. If its run does
    not fit yet, what it waits for is held back, or a stream of small runs would starve a large one.
    """
    free = {supply.worker_id: supply.cores - supply.cores_in_use for supply in supplies}
    spare = Counter({pool: size - licences_in_use.get(pool, 0) for pool, size in pools.items()})
    held = {demand.study_id: demand.cores_in_use for demand in demands}
    jobs = {demand.study_id: demand.jobs for demand in demands}
    waiting = [demand for demand in demands if demand.jobs]
    while waiting and any(cores > 0 for cores in free.values()):
        demand = min(waiting, key=lambda each: held[each.study_id])
        if obstacle(demand, supplies, pools):
            waiting.remove(demand)
            continue
        worker_id = max((supply.worker_id for supply in supplies if supply.suits(demand)), key=lambda each: free[each])
        limited = {pool: needed for pool, needed in demand.licences.items() if pool in pools}
        if short := [pool for pool, needed in limited.items() if spare[pool] < needed]:
            spare.subtract({pool: spare[pool] for pool in short})
            waiting.remove(demand)
            continue
        if free[worker_id] < demand.cpus:
            free[worker_id] = 0
            waiting.remove(demand)
            continue
        yield demand.study_id, worker_id
        free[worker_id] -= demand.cpus
        spare.subtract(limited)
        held[demand.study_id] += demand.cpus
        jobs[demand.study_id] -= 1
        if not jobs[demand.study_id]:
            waiting.remove(demand)
