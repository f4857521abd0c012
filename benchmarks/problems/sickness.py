"""A helpful drug that looks harmful: sicker patients got more of it, and nobody recorded their sickness."""

import numpy as np
import pandas as pd

import prudent

PROBLEM_FILE = """name = "therapy"
covariates = ["age", "weight"]
outcomes = ["symptoms"]
minimize = "symptoms"

[decisions]
dose = { min = 0, max = 100 }
"""
PROBLEM = prudent.Problem.from_toml(PROBLEM_FILE)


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
    doses = [policy.prescribe(case).decision["dose"] for case in past[["age", "weight"]].to_dict("records")]
    before, now, best = (expected_symptoms(past, each).mean() for each in (past.dose, np.array(doses), best_dose(past)))
    return float((before - now) / (before - best))
