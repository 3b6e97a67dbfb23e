"""The fault drill: studies run on a cluster in network namespaces while its parts are killed, cut off and filled.

Every study must end exactly as it does undisturbed. The solver keeps a journal outside the cluster, from
which the drill counts the runs that were finished more than once. Needs root.
"""

import argparse
import json
import os
import random
import signal
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import tailquad
from benchmarks.lab.deployment import WORKERS, Deployment, deployed
from benchmarks.lab.processes import wait_for
from tailquad_study.results.result import ACTIVE

LEASE = 12
_ON_A_WORKER = ("kill -9 of a worker", "kill -9 of a node", "partition", "full disk", "torn records")
SOLVER = """
import atexit, os, socket, time

def response(x):
    outputs = {{"load": x["a"] * x["b"] + 0.2 * x["c"] ** 2}}
    if x["poison"]:
        odd = os.fsdecode(b"Tr\\xe4ger") + chr(0)
        if x["b"] < 0.75:
            raise RuntimeError(odd)
        outputs |= {{odd: float("nan"), "places": {{odd: 1.0, "plain": 2.0}}}}
    return outputs

def note(event, x):
    with open({journal!r}, "a") as journal:
        journal.write(f"{{time.time()}} {{event}} {{socket.gethostname()}} {{hash(tuple(x.values()))}}\\n")

def model(x):
    note("started", x)
    time.sleep(0.5 + x["a"] * 1000 % 1.5)
    os.write(1, b"\\xff\\0," * 100_000 * int(x["poison"]))
    atexit.register(note, "finished", x)
    return response(x)
"""


@dataclass
class Tally:
    faults: Counter[str] = field(default_factory=Counter)
    studies: int = 0
    runs: int = 0
    attempts: int = 0
    differing_studies: int = 0
    repeats: Counter[str] = field(default_factory=Counter)
    """Runs that were finished twice, by cause: `lease`, `disk`, or `none`, which is a failure."""
    solvers_left: int = 0

    @property
    def passed(self) -> bool:
        return not (self.differing_studies or self.repeats["none"] or self.solvers_left)


class Drill:
    def __init__(self, cluster: Deployment, folder: Path, seed: int) -> None:
        self._cluster, self._rng = cluster, random.Random(seed)
        self._script, self._journal = folder / "solver.py", folder / "journal"
        self._script.write_text(SOLVER.format(journal=str(self._journal)))
        self._studies: dict[str, dict[str, Any]] = {}
        self._lost_disks: list[tuple[str, float, float]] = []
        self.faults: dict[str, Callable[[str], None]] = {
            "kill -9 of the server": lambda _: self._restart("api", whole_host=self._rng.random() < 0.5),
            "kill -9 of a worker": lambda worker: self._restart(worker, whole_host=False),
            "kill -9 of a node": lambda worker: self._restart(worker, whole_host=True),
            "kill -9 of the Ray head": lambda _: self._restart("head", whole_host=True),
            "database restart": self._restart_database,
            "partition": self._partition,
            "full disk": self._fill_disk,
            "torn records": self._tear_records,
            "poisoned results": lambda _: self._submit(poison=1),
        }

    def run(self, count: int, say: Callable[[str], None]) -> Tally:
        tally, client = Tally(), self._cluster.client
        kinds = list(islice(self._in_random_order(), count))
        while kinds:
            self._keep_busy()
            time.sleep(self._rng.uniform(0, 1))
            together = self._next_together(kinds)
            say(f"{count - len(kinds):3} at {time.time():.1f}: " + " and ".join(map(_named, together)))
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(lambda fault: self.faults[fault[0]](fault[1]), together))
            tally.faults.update(kind for kind, _ in together)
        scope: dict[str, Any] = {}
        exec(self._script.read_text(), scope)
        for study_id, study in self._studies.items():
            result, expected = client.wait(study_id, timeout=600), tailquad.estimate(study, scope["response"])
            compared = {"status", "pf", "interval", "calls", "rounds", "failed_calls"}
            runs = client.evaluations(study_id)
            tally.differing_studies += (
                result.model_dump(include=compared) != expected.model_dump(include=compared)
                or len(runs) != result.calls
            )
            tally.studies, tally.runs, tally.attempts = (
                tally.studies + 1,
                tally.runs + len(runs),
                tally.attempts + sum(run.attempts for run in runs),
            )
        tally.repeats = self._repeats()
        with suppress(TimeoutError):
            wait_for(lambda: not self._solvers(), "solvers to end", 10)
        tally.solvers_left = self._solvers()
        return tally

    def _in_random_order(self) -> Iterator[str]:
        while True:
            yield from self._rng.sample(list(self.faults), len(self.faults))

    def _next_together(self, kinds: list[str]) -> list[tuple[str, str]]:
        """Mostly two faults, each with a worker of its own. A study cannot be sent to a server that is down."""
        if kinds[0] == "poisoned results":
            return [(kinds.pop(0), "")]
        alone = len(kinds) == 1 or kinds[1] in (kinds[0], "poisoned results") or self._rng.random() < 0.1
        return [(kinds.pop(0), worker) for worker in self._rng.sample(WORKERS, 1 if alone else 2)]

    def _keep_busy(self) -> None:
        """Returns when two studies are open and the cluster has finished a run since the last fault."""
        client = self._cluster.client

        def progress() -> int:
            time.sleep(0.3)
            results = client.studies().items
            for _ in range(2 - sum(result.status in ACTIVE for result in results)):
                self._submit(poison=0)
            return sum(result.calls for result in results)

        before = progress()
        wait_for(lambda: progress() > before, "the cluster to recover", 240)

    def _submit(self, poison: int) -> None:
        number = len(self._studies) + 1
        variables: dict[str, Any] = {name: {"distribution": "lognormal", "mean": 1, "cov": 0.2} for name in "abc"}
        constants = {"study": number, "poison": poison}
        study = {
            "seed": number,
            "variables": variables
            | {name: {"distribution": "constant", "value": each} for name, each in constants.items()},
            "model": {"adapter": "python", "script": str(self._script), "retries": 30},
            "limit_states": {"g": "4 - load"},
            "method": {"max_calls": 12 if poison else 300, "checks": "none"},
        }
        self._studies[self._cluster.client.submit(study).id] = study

    def _tear_records(self, worker: str) -> None:
        """As a power cut leaves them. Without its job's record, a run is lost with the disk."""
        self._cluster.network.hosts[worker].power_off()
        self._cluster.running[worker].wait()
        for path in self._cluster.home(worker).glob("workers/*/attempts/*/*.json"):
            if self._rng.random() < 0.6:
                os.truncate(path, self._rng.choice([0, path.stat().st_size // 2]))
                self._lost_disks += [(worker, time.time(), time.time())] * (path.name == "job.json")
        self._cluster.start(worker)

    def _restart(self, name: str, whole_host: bool) -> None:
        self._cluster.network.hosts[name].power_off() if whole_host else self._cluster.running[name].kill()
        self._cluster.running[name].wait()
        time.sleep(self._rng.uniform(0, 3))
        self._cluster.start(name)

    def _restart_database(self, worker: str) -> None:
        self._cluster.postgres.stop()
        time.sleep(self._rng.uniform(0, 4))
        self._cluster.postgres.start()

    def _partition(self, worker: str) -> None:
        """Some end within the worker's lease, and some outlast it."""
        self._cluster.network.connect(worker, False)
        time.sleep(self._rng.uniform(2, 1.5 * LEASE))
        self._cluster.network.connect(worker, True)

    def _fill_disk(self, worker: str) -> None:
        ballast, began = self._cluster.home(worker) / "ballast", time.time()
        with ballast.open("wb", buffering=0) as file:
            for _ in range(self._rng.randint(20, 50)):
                with suppress(OSError):
                    while file.write(bytes(2**20)):
                        pass
                time.sleep(0.1)
        ballast.unlink()
        self._lost_disks.append((worker, began, time.time()))

    def _repeats(self) -> Counter[str]:
        """The server's log says when a worker had stayed away for a whole lease."""
        lines = (self._cluster.network.hosts["api"].folder / "output.log").read_text(errors="replace").splitlines()
        entries = (json.loads(line) for line in lines if "a worker was lost during a run" in line)
        moments = [
            (each["worker"].partition("-")[0], datetime.fromisoformat(each["time"]).timestamp()) for each in entries
        ]
        causes = {"disk": self._lost_disks, "lease": [(worker, moment, moment) for worker, moment in moments]}
        started, finishes = {}, defaultdict(list)
        for moment, event, worker, run in (line.split() for line in self._journal.read_text().splitlines()):
            if event == "started":
                started[run, worker] = float(moment)
            else:
                finishes[run].append((started[run, worker], float(moment), worker))

        def cause(first: tuple[float, float, str], second: tuple[float, float, str]) -> str:
            """If the two overlap, either may be the repeat: a worker that was cut off gets its order late."""
            (start, end, worker), (again, _, other) = sorted([first, second])
            suspects = {worker, other} if again < end else {worker}
            for name, spans in causes.items():
                if any(each in suspects and began < again and start - LEASE < ended for each, began, ended in spans):
                    return name
            return "none"

        return Counter(cause(*pair) for each in finishes.values() for pair in pairwise(each))

    def _solvers(self) -> int:
        commands = (
            " ".join(each.as_dict(["cmdline"])["cmdline"] or ())
            for name in WORKERS
            for each in self._cluster.network.hosts[name].processes()
        )
        return sum("solver.py" in command or "guardian.py" in command for command in commands)


def _named(fault: tuple[str, str]) -> str:
    return " on ".join(fault) if fault[0] in _ON_A_WORKER else fault[0]


def run_drill(folder: Path, faults: int, seed: int, say: Callable[[str], None] = print) -> Tally:
    with deployed(folder, {"api": {"TAILQUAD_LEASE_SECONDS": str(LEASE)}}) as cluster:
        return Drill(cluster, folder, seed).run(faults, say)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=150)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="drill-"))
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the hosts are shut down
    print(f"The hosts' logs are in {folder}")
    tally = run_drill(folder, arguments.faults, arguments.seed)
    print(tally)
    raise SystemExit(not tally.passed)


if __name__ == "__main__":
    main()
