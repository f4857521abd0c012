"""A simulated clinic, whose helpful drug looks harmful: sicker patients got more, and nobody recorded their sickness.

python examples/clinic.py history FILE
python examples/clinic.py treat ADDRESS PATIENTS [--seed N]
"""

import argparse
import json
from functools import partial
from urllib.request import Request, urlopen

import numpy as np
import pandas as pd


def patients(count, rng):
    return pd.DataFrame({"age": rng.uniform(30, 80, count).round(), "weight": rng.normal(75, 10, count).round(1)})


def best_dose(cases):
    return 55 + 0.5 * (cases.weight - 75)


def usual_dose(cases):
    return 35 + 0.3 * (cases.weight - 75)


def expected_symptoms(cases, dose):
    return 30 + 0.2 * cases.age + 0.01 * (dose - best_dose(cases)) ** 2


def symptoms(cases, dose, rng, sickness=None):
    sickness = rng.normal(size=len(cases)) if sickness is None else sickness
    return expected_symptoms(cases, dose) + 7 * sickness + rng.normal(0, 2, len(cases))


def history(rows, rng, *, confounded=True):
    cases, sickness = patients(rows, rng), rng.normal(size=rows)
    driver = sickness if confounded else rng.normal(size=rows)
    dose = (usual_dose(cases) + 7 * driver + rng.normal(0, 3, rows)).clip(0, 100)
    return cases.assign(dose=dose, symptoms=symptoms(cases, dose, rng, sickness))


def true_gain(policy, rng):
    """The share that it captures of what the best doses would gain over the past ones."""
    past = history(400, rng)
    doses = policy.prescribe(past[["age", "weight"]]).prescribed_dose
    before, now, best = (expected_symptoms(past, each).mean() for each in (past.dose, doses, best_dose(past)))
    return float((before - now) / (before - best))


def treat(post, count, rng):
    """New patients take part in the trial, get the dose advised, and have their outcomes recorded."""
    cases = patients(count, rng)
    asked = [{"covariates": case, "trial": {"unit": rng.bytes(8).hex()}} for case in cases.to_dict("records")]
    replies = post("/prescribe/batch", {"model": "therapy", "cases": asked})["results"]
    felt = symptoms(cases, np.array([reply["decision"]["dose"] for reply in replies]), rng)
    records = [{"id": reply["id"], "outcomes": {"symptoms": each}} for reply, each in zip(replies, felt, strict=True)]
    post("/outcomes/batch", {"records": records})
    return replies


def post_to(address, route, body):
    with urlopen(Request(address + route, json.dumps(body).encode(), {"Content-Type": "application/json"})) as reply:
        return json.load(reply)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("action", choices=["history", "treat"])
    parser.add_argument("place")
    parser.add_argument("count", type=int, nargs="?", default=2000)
    parser.add_argument("--seed", type=int, help="Default: new patients every time.")
    given = parser.parse_args()
    if given.action == "history":
        history(given.count, np.random.default_rng(given.seed or 0)).round(2).to_csv(given.place, index=False)
    else:
        treat(partial(post_to, given.place), given.count, np.random.default_rng(given.seed))
