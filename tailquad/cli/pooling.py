"""`tailquad pool`: workers as jobs of a batch scheduler."""

import logging
import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tailquad.cli.locating import connect
from tailquad.cli.output import Home, Url
from tailquad.cli.serving import Solvers, head_to_join, seconds_in, until_signal
from tailquad_study.errors import SetupError, StudyError

if TYPE_CHECKING:
    from tailquad_study.results.records import WaitingRuns, Workers
    from tailquad_workers.pool import JobPlan

app = typer.Typer()
log = logging.getLogger("tailquad.pool")


class Sizing:
    """How many more workers the waiting runs could keep busy."""

    def __init__(self, plan: "JobPlan") -> None:
        self._plan = plan
        self._before: dict[str, int] = {}
        self._misses: Counter[str] = Counter()
        """For each solver, the looks in a row at which our workers were there without it."""
        self._said: set[str] = set()

    def workers_wanted(self, waiting: Sequence["WaitingRuns"], cluster: "Workers", ours: Collection[str]) -> int:
        """Only runs that also waited at the last look count, since a free worker takes one within moments."""
        if own := [worker for worker in cluster.items if worker.online and worker.name in ours]:
            for need in {need for each in waiting for need in each.needs}:
                self._misses[need] = 0 if any(need in worker.solvers for worker in own) else self._misses[need] + 1
        spare = {pool.name: pool.size - pool.in_use for pool in cluster.licences if pool.size is not None}
        workers = 0.0
        for each in waiting:
            if reason := self._obstacle(each):
                if reason not in self._said:
                    log.warning("no job is submitted for study %s: %s", each.study, reason)
                    self._said.add(reason)
                continue
            limited = {pool: count for pool, count in each.licences.items() if pool in spare}
            runs = min(each.runs, self._before.get(each.study, 0), *(spare[pool] // limited[pool] for pool in limited))
            spare |= {pool: spare[pool] - runs * count for pool, count in limited.items()}
            workers += max(runs, 0) / (self._plan.cores // each.cpus)
        self._before = {each.study: each.runs for each in waiting}
        return math.ceil(workers - 1e-9)

    def _obstacle(self, runs: "WaitingRuns") -> str | None:
        if runs.cpus > self._plan.cores:
            return f"its runs need {runs.cpus} cores; raise --cores"
        if (runs.seconds or 0) + 30 > self._plan.wall_time:
            return "its runs would outlast a job; raise --wall-time"
        lacking = [need for need in runs.needs if self._misses[need] > 2]
        return f"the jobs' workers have no {lacking[0]}; see --solver" if lacking else None


@app.command()
def pool(
    scheduler: Annotated[Literal["slurm", "pbs", "lsf"], typer.Option(help="Only Slurm has been tried.")] = "slurm",
    max_workers: Annotated[int, typer.Option(min=1, help="The most jobs at a time.")] = 4,
    cores: Annotated[int, typer.Option(min=1, help="Of each job.")] = 1,
    wall_time: Annotated[str, typer.Option(metavar="TIME", help="Of each job.")] = "24h",
    idle_time: Annotated[
        str, typer.Option(metavar="TIME", help="A worker leaves after this long with no run.")
    ] = "5min",
    queue: Annotated[str | None, typer.Option("--queue", "--partition")] = None,
    account: str | None = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="For the scheduler, as in mem=64G.")
    ] = None,
    solver: Solvers = None,
    worker_home: Annotated[Path | None, typer.Option(help="Where jobs keep their runs.  [default: the home]")] = None,
    address: Annotated[
        str | None, typer.Option(help="The head, as HOST:PORT.  [default: TAILQUAD_RAY_ADDRESS]")
    ] = None,
    interval: Annotated[float, typer.Option(min=0.5, help="Seconds between looks at the queue.")] = 10,
    url: Url = None,
    home: Home = None,
) -> None:
    """Submit workers as a scheduler's jobs while runs wait."""
    from tailquad.client import ServerError
    from tailquad_service.logs import configure_logs
    from tailquad_service.settings import Settings
    from tailquad_service.store.database import AWAY
    from tailquad_workers.pool import JobPlan, Pool, PoolError

    settings = Settings.load(home=home, ray_address=address)
    address = head_to_join(settings.ray_address)
    options = {key.lstrip("-"): value for key, _, value in (each.partition("=") for each in option or ())}
    if any(re.search(r'["\n\r]', text) for text in (queue or "", account or "", *(option or ()))):
        raise StudyError("--queue, --account and --option cannot hold a quotation mark or a line break")
    times = seconds_in(wall_time, "--wall-time"), seconds_in(idle_time, "--idle-time")
    plan = JobPlan(cores, *times, address, worker_home or settings.home, queue, account, options, solver or ())
    configure_logs(settings.log_format)
    place, sizing, stop = connect(url, None if url else home), Sizing(plan), until_signal()
    place.workers()  # a wrong address or token shows at once
    try:
        jobs = Pool(scheduler, plan, max_workers, settings.home / "pool", interval)
        while not stop.wait(interval):
            try:
                cluster, waiting = place.workers(), place.waiting()
            except (ServerError, *AWAY) as error:
                log.warning("%s", error)
                continue
            online = [worker.name for worker in cluster.items if worker.online]
            jobs.adjust(sizing.workers_wanted(waiting, cluster, jobs.jobs), online)
        jobs.withdraw()
    except PoolError as error:
        raise SetupError(str(error)) from None
