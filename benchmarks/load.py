"""Overloads a service of its own on loopback, at three times its capacity: `python -m benchmarks.load`.

Requests leave on a fixed schedule, whatever the replies do, and each is timed from when it was due.
Exits with 1 if memory grows, a refusal is slow, a health probe fails, or any request gets neither 200 nor 503.
"""

from __future__ import annotations

import argparse
import asyncio
import itertools
import json
import re
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import psutil
import uvloop

from benchmarks.served_model import pricing_model
from tests.service.harness import HOST, Server, store

OVERLOAD = 3
CAPACITY_SECONDS = 5
MOST_CONNECTIONS = 900  # under the usual limit of 1,024 open files
GIVE_UP_SECONDS = 30
PROBE = f"GET /health/live HTTP/1.1\r\nHost: {HOST}\r\n\r\n".encode()
NO_REPLY = 0


@dataclass
class Sender:
    """A client light enough to outpace the service on the same machine. It keeps milliseconds by status."""

    port: int
    times: defaultdict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    _idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = field(default_factory=list)
    _connections: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(MOST_CONNECTIONS))

    async def send(self, request: bytes, due: float) -> None:
        try:
            async with asyncio.timeout(GIVE_UP_SECONDS), self._connections:
                reader, writer = self._idle.pop() if self._idle else await asyncio.open_connection(HOST, self.port)
                writer.write(request)
                head = await reader.readuntil(b"\r\n\r\n")
                await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
                self._idle.append((reader, writer))
                status = int(head[9:12])
        except (OSError, asyncio.IncompleteReadError):
            status = NO_REPLY
        self.times[status].append(1000 * (time.perf_counter() - due))

    async def send_steadily(self, requests: Iterable[bytes], per_second: float, seconds: float) -> None:
        start = time.perf_counter()
        async with asyncio.TaskGroup() as sending:
            for number, request in zip(range(int(per_second * seconds)), itertools.cycle(requests)):
                due = start + number / per_second
                while (early := due - time.perf_counter()) > 0:
                    await asyncio.sleep(max(early, 0.001))
                sending.create_task(self.send(request, due))


async def find_capacity(port: int, requests: list[bytes]) -> float:
    """Answers a second, to 16 clients that each ask again at once."""
    sender, turns, end = Sender(port), itertools.cycle(requests), time.perf_counter() + CAPACITY_SECONDS

    async def keep_asking() -> None:
        while (now := time.perf_counter()) < end:
            await sender.send(next(turns), now)

    await asyncio.gather(*(keep_asking() for _ in range(16)))
    return len(sender.times[200]) / CAPACITY_SECONDS


async def watch_memory(pid: int, seconds: int) -> list[float]:
    megabytes = []
    for _ in range(seconds):
        await asyncio.sleep(1)
        megabytes.append(psutil.Process(pid).memory_info().rss / 1e6)
    return megabytes


async def overload(server: Server, requests: list[bytes], seconds: int) -> bool:
    capacity = await find_capacity(server.port, requests)
    load, probes = Sender(server.port), Sender(server.port)
    megabytes, *_ = await asyncio.gather(
        watch_memory(server.process.pid, seconds),
        load.send_steadily(requests, OVERLOAD * capacity, seconds),
        probes.send_steadily([PROBE], 10, seconds),
    )
    print(f"Capacity {capacity:,.0f} a second; offered {OVERLOAD * capacity:,.0f} a second for {seconds} s.")
    print(f"{'':16}{'count':>8}{'a second':>10}{'median ms':>11}{'p99 ms':>9}{'max ms':>9}")
    for name, sender in (("/prescribe", load), ("/health/live", probes)):
        for status, times in sorted(sender.times.items()):
            median, p99, most = np.percentile(times, [50, 99, 100])
            print(f"{name:13}{status:3}{len(times):8,}{len(times) / seconds:10,.0f}{median:11.1f}{p99:9.1f}{most:9.1f}")
    settled, last = megabytes[seconds // 4], megabytes[-1]
    print(f"Memory: {settled:.0f} MB a quarter of the way in, {last:.0f} MB at the end, {max(megabytes):.0f} at most.")
    return (
        load.times.keys() == {200, 503}
        and probes.times.keys() == {200}
        and np.median(load.times[503]) < np.median(load.times[200]) / 2
        and last < 1.05 * settled
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--learner", default="auto")
    parser.add_argument("--seconds", type=int, choices=range(4, 601), default=30, metavar="4..600")
    arguments = parser.parse_args()
    policy, cases = pricing_model(arguments.learner)
    bodies = [json.dumps({"model": policy.problem.name, "covariates": case}) for case in cases]
    head = f"POST /prescribe HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: application/json\r\n"
    requests = [f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode() for body in bodies]
    with tempfile.TemporaryDirectory() as folder, Server(store(f"sqlite:///{folder}/registry.db", policy)) as server:
        sys.exit(not uvloop.run(overload(server, requests, arguments.seconds)))


if __name__ == "__main__":
    main()
