"""Workers as jobs of a batch scheduler, through PSI/J: more when runs wait, and none when nothing does."""

import logging
import sys
import time
import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

from tailquad_workers.records import read_record, write_record

log = logging.getLogger("tailquad.pool")

_FAILURES_ALLOWED = 3


class PoolError(Exception):
    pass


@dataclass(frozen=True)
class JobPlan:
    """What each job asks of the scheduler, and tells its worker."""

    cores: int
    wall_time: float
    idle_time: float
    address: str
    worker_home: Path
    queue: str | None = None
    account: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    """The scheduler's own, such as `mem`."""
    solvers: Sequence[str] = ()


class Pool:
    def __init__(self, scheduler: str, plan: JobPlan, limit: int, folder: Path, interval: float) -> None:
        """`folder` keeps the jobs' logs and ids, so that a pool that starts again knows its jobs."""
        try:
            import psij
            from psij.executors.batch.batch_scheduler_executor import BatchSchedulerExecutorConfig
        except ImportError:
            raise PoolError("a pool needs tailquad's batch extra") from None
        self._scheduler, self._plan, self._limit, self._folder = scheduler, plan, limit, folder.absolute()
        folder.mkdir(parents=True, exist_ok=True)
        # A scheduler that does not answer has not ended our jobs.
        config = BatchSchedulerExecutorConfig(None, self._folder, max(round(interval), 1), 1, sys.maxsize)
        self._executor = psij.JobExecutor.get_instance(scheduler, config=config)
        self.jobs: dict[str, Any] = {}
        """By the name of the job's worker."""
        for name, native_id in (read_record(self._folder / "jobs.json") or {}).items():
            self.jobs[name] = psij.Job()
            self._executor.attach(self.jobs[name], native_id)
        self._joined, self._failures, self._not_before = set(self.jobs), 0, 0.0

    def adjust(self, workers_wanted: int, online: Collection[str]) -> None:
        """`workers_wanted` is on top of those that are `online`."""
        self._joined |= self.jobs.keys() & set(online)
        for name in [name for name, job in self.jobs.items() if job.status.final]:
            self._note_the_end(name)
        coming = [name for name in self.jobs if name not in self._joined]
        if not workers_wanted:
            self.withdraw()
        elif time.monotonic() >= self._not_before:
            for _ in range(min(workers_wanted - len(coming), self._limit - len(self.jobs))):
                self._submit()

    def withdraw(self) -> None:
        """Cancels the jobs that have not started. The others leave when they are idle."""
        import psij

        for name, job in self.jobs.items():
            if job.status.state == psij.JobState.QUEUED and not self._log_of(name).exists():
                try:
                    self._executor.cancel(job)
                except psij.SubmitException as error:
                    log.warning("cannot cancel job %s: %s", job.native_id, error)

    def _submit(self) -> None:
        import psij

        plan, name = self._plan, f"{self._scheduler}-{uuid.uuid4().hex[:8]}"
        arguments = ["-P", "-m", "tailquad", "worker", f"--address={plan.address}", f"--cores={plan.cores}"]
        arguments += [f"--name={name}", f"--home={plan.worker_home.absolute()}"]
        arguments += [f"--wall-time={plan.wall_time}s", f"--idle-time={plan.idle_time}s"]
        spec = psij.JobSpec(
            name="tailquad",
            executable=sys.executable,
            arguments=[*arguments, *(f"--solver={each}" for each in plan.solvers)],
            directory=self._folder,
            stderr_path=self._log_of(name),
            resources=psij.ResourceSpecV1(process_count=1, cpu_cores_per_process=plan.cores),
            attributes=psij.JobAttributes(
                duration=timedelta(seconds=plan.wall_time),
                queue_name=plan.queue,
                account=plan.account,
                custom_attributes={f"{self._scheduler}.{key}": value for key, value in plan.options.items()},
            ),
        )
        try:
            self._executor.submit(job := psij.Job(spec))
        except (psij.SubmitException, OSError) as error:
            self._fail(f"{self._scheduler} did not take a job: {str(error).strip()}")
            return
        log.info("submitted job %s, for worker %s", job.native_id, name)
        self.jobs[name] = job
        self._save()

    def _note_the_end(self, name: str) -> None:
        job = self.jobs.pop(name)
        self._save()
        log.info("job %s has ended", job.native_id)
        if name in self._joined:
            self._joined.remove(name)
            self._failures = 0
        elif job.status.state.name != "CANCELED":
            self._fail(f"job {job.native_id} ended before its worker joined; see {self._log_of(name)}")

    def _fail(self, reason: str) -> None:
        self._failures += 1
        if self._failures >= _FAILURES_ALLOWED:
            raise PoolError(reason)
        log.warning("%s", reason)
        self._not_before = time.monotonic() + 10 * self._failures

    def _log_of(self, name: str) -> Path:
        return self._folder / f"{name}.log"

    def _save(self) -> None:
        write_record(self._folder / "jobs.json", {name: job.native_id for name, job in self.jobs.items()})
