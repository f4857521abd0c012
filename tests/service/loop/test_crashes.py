"""What the service has acknowledged outlives kill -9, and counts once."""

import io
import itertools
import json
import threading
from contextlib import suppress

import httpx
import pandas as pd
import pytest

from tests.service.harness import Server, store, wait_until

UNITS = 40


@pytest.mark.parametrize("any_url", ["sqlite", pytest.param("postgresql", marks=pytest.mark.ci)], indirect=True)
def test_with_two_workers_kills_and_repeated_posts_nothing_acknowledged_is_lost_or_counted_twice(url, cli, therapy):
    store(url, therapy)
    cli("trials", "start", "therapy", "--explore", 0.3)
    numbers, begun, replies, statuses = itertools.count(), [], {}, {}

    def visit(client, number):
        """Its outcome is its number."""
        case = {"covariates": {"age": 50, "weight": 70}, "trial": {"unit": f"patient-{number % UNITS}"}}
        asked = client.post("/prescribe", json={"model": "therapy", **case}, headers={"Idempotency-Key": f"k{number}"})
        reply = asked.raise_for_status().json()
        assert replies.setdefault(number, reply) == reply
        outcome = {"id": reply["id"], "outcomes": {"symptoms": number}}
        for _ in range(2):
            status = client.post("/outcomes", json=outcome).raise_for_status().json()["status"]
            statuses.setdefault(number, []).append(status)

    def send(server):
        with suppress(httpx.TransportError), server.new_client(headers={"Connection": "close"}) as client:
            for number in numbers:
                begun.append(number)
                visit(client, number)

    def stored():
        counts = json.loads(cli("trials", "report", "therapy", "--json").stdout)["arms"].values()
        table = pd.read_csv(io.StringIO(cli("history", "therapy").stdout), dtype={"id": str}, index_col="symptoms")
        return sum(each["cases"] for each in counts), table

    with Server(url, workers=2, deadline_seconds=120) as server:
        senders = [threading.Thread(target=send, args=(server,)) for _ in range(6)]
        for sender in senders:
            sender.start()
        wait_until(lambda: len(statuses) >= 2 * UNITS or not any(each.is_alive() for each in senders), "visits")
        server.kill()
        for sender in senders:
            sender.join()
    cases, table = stored()
    assert 2 * UNITS <= len(replies) <= cases <= len(begun)
    assert all(table.id[number] == replies[number]["id"] for number in statuses)

    with Server(url, deadline_seconds=120) as server:
        for number in begun:
            visit(server.client, number)
    cases, table = stored()
    assert (cases, sorted(table.index)) == (len(begun), sorted(begun))
    assert all(set(each[1:]) == {"unchanged"} for each in statuses.values())
    assert table.trial_arm.to_dict() == {number: reply["trial"]["arm"] for number, reply in replies.items()}
    assert table.groupby("trial_unit")[["trial_arm", "dose"]].nunique().to_numpy().tolist() == [[1, 1]] * UNITS
