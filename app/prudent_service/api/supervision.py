"""Several worker processes on one port, which end with their supervisor."""

from __future__ import annotations

import multiprocessing
import signal
import threading

from prometheus_client.multiprocess import mark_process_dead
from uvicorn.supervisors import Multiprocess


class Supervisor(Multiprocess):
    def terminate_all(self) -> None:
        # While any process holds the port, the kernel takes in connections that nobody will answer.
        for listener in self.sockets:
            listener.close()
        for process in self.processes:
            # One that is still starting has no request in hand, and would hold the port until it had started.
            if process.ping(timeout=0.2) and not process.is_ready(self.config.timeout_worker_healthcheck):
                process.kill()
            else:
                process.terminate()

    def keep_subprocess_alive(self) -> None:
        before = {process.pid for process in self.processes}
        super().keep_subprocess_alive()
        for pid in before - {process.pid for process in self.processes}:
            mark_process_dead(pid)  # type: ignore[no-untyped-call]  # or its gauges would stand for ever


def stop_with_supervisor() -> None:
    """In a worker: finish the requests in hand and exit, once the supervisor has gone, however it went."""
    if supervisor := multiprocessing.parent_process():

        def watch() -> None:
            supervisor.join()
            signal.raise_signal(signal.SIGTERM)

        threading.Thread(target=watch, name="supervisor", daemon=True).start()
