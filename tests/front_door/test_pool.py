from pathlib import Path

import pytest

from tailquad import StudyError
from tailquad.cli.pooling import Sizing
from tailquad.cli.serving import seconds_in
from tailquad_study.results.records import LicencePool, WaitingRuns, Workers, WorkerState
from tailquad_workers.pool import JobPlan

OURS = WorkerState(id="a", name="ours", online=True, cores=8, busy_cores=0, solvers=["calculix"], seen_at=0)


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({}, 3),
        ({"cpus": 3}, 10),
        ({"cpus": 9}, 0),
        ({"seconds": 4000}, 0),
        ({"licences": {"abaqus": 5}}, 1),
        ({"needs": ["ansys"]}, 0),
    ],
)
def test_no_more_jobs_are_wanted_than_could_work(changes, wanted):
    runs = {"study": "s", "runs": 20, "cpus": 1, "needs": ["calculix"], "licences": {}, "seconds": 60} | changes
    cluster = Workers(items=[OURS], licences=[LicencePool(name="abaqus", size=20, in_use=10)])
    sizing = Sizing(JobPlan(8, 3600, 60, "head", Path()))
    looks = [sizing.workers_wanted([WaitingRuns(**runs)], cluster, ["ours"]) for _ in range(4)]
    assert (looks[0], looks[-1]) == (0, wanted)


def test_times_are_read_or_refused():
    assert [seconds_in(text, "") for text in ("90s", "1.5H", "30 min", "1-00:01:00")] == [90, 5400, 1800, 86_460]
    for ambiguous in ("30", "30:00"):
        with pytest.raises(StudyError, match="write a time"):
            seconds_in(ambiguous, "--wall-time")
