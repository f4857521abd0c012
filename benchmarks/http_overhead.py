"""What HTTP adds to a prescription, beside an empty FastAPI route: `python -m benchmarks.http_overhead`.

Exits with 1 if it adds more than twice the empty route's time.
"""

from __future__ import annotations

import argparse
import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from http.client import HTTPConnection
from typing import Any

from fastapi import FastAPI

from benchmarks.served_model import pricing_model
from tests.service.harness import HOST, ROOT, Server, new_key, store

ROUNDS = 10
MOST_RATIO = 2

empty = FastAPI()


@empty.get("/health/ready")
@empty.post("/prescribe")
async def nothing() -> dict[str, str]:
    return {}


def poster(connection: HTTPConnection, headers: dict[str, str]) -> Callable[[bytes], None]:
    """The standard library's client: a slower one would add to both times and flatter the ratio."""

    def post(body: bytes) -> None:
        connection.request("POST", "/prescribe", body, headers)
        reply = connection.getresponse()
        content = reply.read()
        if reply.status != 200:
            sys.exit(f"The service answered {reply.status}: {content.decode()}")

    return post


def milliseconds(call: Callable[[Any], object], inputs: Sequence[Any]) -> list[float]:
    times = []
    for each in inputs:
        start = time.perf_counter()
        call(each)
        times.append(1000 * (time.perf_counter() - start))
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("learners", nargs="*", default=["tree", "lasso", "auto"])
    arguments = parser.parse_args()
    serve_empty = [sys.executable, "-m", "uvicorn", "benchmarks.http_overhead:empty", "--no-access-log"]
    print("Median milliseconds, one request at a time, with an API key and the log on.")
    print(f"{'learner':8}{'engine':>9}{'over HTTP':>11}{'added':>9}{'empty route':>13}{'added / empty':>15}")
    ratios = []
    for learner in arguments.learners:
        policy, cases = pricing_model(learner)
        bodies = [json.dumps({"model": policy.problem.name, "covariates": case}).encode() for case in cases]
        with tempfile.TemporaryDirectory() as folder:
            url = store(f"sqlite:///{folder}/registry.db", policy)
            headers = {"Content-Type": "application/json", **new_key(url)}
            baseline = Server(None, command=serve_empty, cwd=ROOT)
            baseline.env |= {
                "UVICORN_HOST": HOST,
                "UVICORN_PORT": str(baseline.port),
                "UVICORN_TIMEOUT_KEEP_ALIVE": "600",
            }
            with (
                Server(url) as service,
                baseline,
                closing(HTTPConnection(HOST, service.port)) as to_service,
                closing(HTTPConnection(HOST, baseline.port)) as to_baseline,
            ):
                trials = [
                    (policy.prescribe, cases),
                    (poster(to_service, headers), bodies),
                    (poster(to_baseline, headers), bodies),
                ]
                # In turns, so that a change in the machine's pace falls on all three alike.
                rounds = [[milliseconds(*trial) for trial in trials] for _ in range(ROUNDS)]
        engine, served, bare = ([each for times in column for each in times] for column in zip(*rounds, strict=True))
        added = statistics.median(over_http - alone for over_http, alone in zip(served, engine, strict=True))
        alone, over_http, floor = map(statistics.median, (engine, served, bare))
        ratios.append(added / floor)
        print(f"{learner:8}{alone:9.3f}{over_http:11.3f}{added:9.3f}{floor:13.3f}{ratios[-1]:15.2f}", flush=True)
    sys.exit(max(ratios) > MOST_RATIO)


if __name__ == "__main__":
    main()
