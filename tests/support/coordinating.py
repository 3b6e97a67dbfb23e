"""A real coordinator and real workers in the test's own process, with no Ray between them."""

import time
from concurrent.futures import Future

from benchmarks.lab.processes import wait_for
from tailquad_service.coordinator.advance import advance
from tailquad_service.coordinator.loop import Coordinator
from tailquad_study.results.result import ACTIVE
from tailquad_workers.cluster import Cluster


class DirectCluster(Cluster):
    def __init__(self, **workers):
        super().__init__("test", None, 0)
        self.members, self.connected_since = workers, time.monotonic()
        self.cut_off = set()

    def start(self):
        pass

    def workers(self):
        return list(self.members)

    def exchange(self, worker, orders):
        call = Future()
        if worker in self.cut_off:
            return call
        try:
            call.set_result(self.members[worker].exchange(orders))
        except Exception as cause:
            error = RuntimeError("as Ray wraps it")
            error.cause = cause
            call.set_exception(error)
        return call


class Coordinating:
    def __init__(self, operations, **workers):
        self.operations, self.cluster = operations, DirectCluster(**workers)
        self.coordinator = Coordinator(operations.settings, self.cluster)
        self.coordinator._engines.offer = lambda study_id, cores: advance(operations.database, study_id)

    def until(self, condition, what="it"):
        return wait_for(lambda: self.coordinator._tick() or condition(), what)

    def to_the_end(self, study_id):
        self.until(lambda: self.operations.status(study_id).status not in ACTIVE, "the study to end")
        return self.operations.status(study_id)
