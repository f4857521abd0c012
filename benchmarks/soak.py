"""Ten minutes of a service's bad day, on loopback: `python -m benchmarks.soak`.

Two workers on PostgreSQL, with keys and auditing, answer steady requests through promotions, roll-backs, a backup, a
database restart and a killed worker. Exits with 1 if an acknowledged record is lost, any reply is a 500, a retry is
recorded twice, or memory grows.
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import signal
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.served_model import pricing_model
from tests.service.harness import Server, new_key, run_prudent, store, wait_until
from tests.service.postgres import Postgres, find_programs

SENDERS = 4
OUTAGE_SECONDS = 5
MOST_GROWTH_MB = 5
NO_REPLY = 0


class Shoppers:
    """Every other request has an Idempotency-Key, and is sent again until it is answered."""

    def __init__(self, server: Server, bodies: list[dict[str, Any]], per_second: float) -> None:
        self.statuses: list[int] = []
        self.acknowledged: dict[str, dict[str, Any]] = {}
        self.stop = threading.Event()
        self._server, self._bodies, self._pause = server, bodies, SENDERS / per_second
        self._key, self._numbers = new_key(server.url, requests_per_minute=round(per_second * 600)), itertools.count()
        self.threads = [threading.Thread(target=self._send, daemon=True) for _ in range(SENDERS)]

    def _send(self) -> None:
        with self._server.new_client(headers=self._key | {"Connection": "close"}) as client:
            due = time.monotonic()
            while not self.stop.wait((due := max(due + self._pause, time.monotonic())) - time.monotonic()):
                number = next(self._numbers)
                while not self._ask(client, number) and number % 2 and not self.stop.wait(1):
                    pass

    def _ask(self, client: httpx.Client, number: int) -> bool:
        body = self._bodies[number % len(self._bodies)]
        headers = {"X-Request-ID": str(number)} | ({"Idempotency-Key": str(number)} if number % 2 else {})
        try:
            response = client.post("/prescribe", json=body, headers=headers)
        except httpx.TransportError:
            self.statuses.append(NO_REPLY)
            return False
        self.statuses.append(response.status_code)
        if response.is_success:
            self.acknowledged[response.json()["id"]] = response.json()
        return response.is_success


def records_in(url: str) -> list[dict[str, Any]]:
    return [json.loads(line) for line in run_prudent("audit", "export", url=url).stdout.splitlines()]


def soak(postgres: Postgres, backup: Path, seconds: float, per_second: float) -> bool:
    policy, cases = pricing_model("tree")
    url = store(postgres.new_database(), policy, policy)
    name, admin = policy.problem.name, new_key(url, "admin")
    with Server(url, workers=2, audit=True) as server:
        shoppers = Shoppers(server, [{"model": name, "covariates": case} for case in cases], per_second)
        doomed, survivor = (line["pid"] for line in server.events("ready"))
        memory, before_backup, started = [], set(), time.monotonic()
        for thread in shoppers.threads:
            thread.start()
        for percent in range(1, 101):
            time.sleep(max(0, started + seconds * percent / 100 - time.monotonic()))
            memory.append(psutil.Process(survivor).memory_info().rss / 1e6)
            if percent % 10 == 2:
                server.client.put(f"/models/{name}/aliases/live", json={"version": 2}, headers=admin).raise_for_status()
            elif percent % 10 == 7:
                run_prudent("models", "rollback", name, url=url)
            elif percent == 30:
                before_backup = set(shoppers.acknowledged)
                run_prudent("backup", backup, url=url)
            elif percent == 48:
                postgres.stop()
                time.sleep(OUTAGE_SECONDS)
                postgres.start()
                wait_until(lambda: len(server.events("database_up")) >= 2, "both workers to recover")
            elif percent == 65:
                os.kill(doomed, signal.SIGKILL)
        shoppers.stop.set()
        for thread in shoppers.threads:
            thread.join()
        replaced = len(server.events("ready")) == 3

    records, restored_url = records_in(url), postgres.new_database()
    run_prudent("restore", backup, url=restored_url)
    recorded, statuses = {record["id"]: record["reply"] for record in records}, Counter(shoppers.statuses)
    faults = {
        "Acknowledged records lost": sum(recorded.get(id_) != reply for id_, reply in shoppers.acknowledged.items()),
        "Records missing from the backup": len(before_backup - {record["id"] for record in records_in(restored_url)}),
        "Retries recorded twice": len(records) - len({record["request_id"] for record in records}),
        "Replies other than 200 and 503": sum(
            n for status, n in statuses.items() if status not in (200, 503, NO_REPLY)
        ),
    }
    early, late = statistics.median(memory[10:20]), statistics.median(memory[-10:])
    versions = Counter(reply["model"]["version"] for reply in shoppers.acknowledged.values())
    print(f"Replies by status ({NO_REPLY} is none): {dict(statuses)}. Answers by version: {dict(versions)}")
    print(*(f"{name}: {count}" for name, count in faults.items()), sep="\n")
    print(f"The surviving worker's memory: {early:.1f} MB in the second tenth, and {late:.1f} MB in the last")
    return replaced and len(versions) == 2 and not any(faults.values()) and late - early < MOST_GROWTH_MB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--rate", type=float, default=20, help="requests a second")
    options = parser.parse_args()
    programs = find_programs() or sys.exit("This needs PostgreSQL's initdb on the PATH.")
    with Postgres(programs, fsync="on") as postgres, tempfile.TemporaryDirectory() as folder:
        sys.exit(not soak(postgres, Path(folder, "backup"), options.seconds, options.rate))


if __name__ == "__main__":
    main()
