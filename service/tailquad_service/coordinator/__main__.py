"""The coordinator's process. It reads its settings from standard input, and stops when that closes.

If it must end, it says why on standard output.
"""

import gc
import json
import logging
import os
import signal
import sys
import threading


def main() -> int:
    # Looking for garbage among the imports would take a quarter of their time, and find none.
    gc.disable()
    from tailquad_service.coordinator.loop import Coordinator, log
    from tailquad_service.logs import configure_logs
    from tailquad_service.settings import Settings
    from tailquad_workers.cluster import Cluster, ClusterLostError

    gc.freeze()
    gc.enable()
    request = json.loads(sys.stdin.buffer.readline())
    settings = Settings(**request["settings"])
    configure_logs(settings.log_format, logging.INFO)
    coordinator = Coordinator(settings, Cluster(settings.ray_address, settings.home, request["cores"]), request["only"])
    coordinator.warm_up()
    stop = threading.Event()

    def await_end_of_input() -> None:
        while os.read(sys.stdin.fileno(), 1024):
            pass
        stop.set()

    threading.Thread(target=await_end_of_input, daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    try:
        coordinator.run(stop)
    except ClusterLostError as error:
        log.error("%s", error)
        print(error, flush=True)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
