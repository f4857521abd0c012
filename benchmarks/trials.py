"""How often a trial errs, how often it finds a gain, where the whole loop ends, and what a large report costs.

python -m benchmarks.trials null|power|loop|agreement|million [--first-seed N] [--count N]
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

import prudent
from examples import clinic
from prudent.tables import read_history
from prudent.training.randomised import trusted_rows
from prudent.trials.arms import Arms
from prudent.trials.assignment import ARMS, Design, random_key
from prudent.trials.comparison import Cases, compare
from prudent.trials.planning import cases_needed, plan_trial
from prudent.trials.sequence import boundary, fall, verdict_of

PROBLEM = prudent.Problem.from_file(Path(clinic.__file__).with_name("therapy.toml"))
# Each has a mean of 0 and a variance of 1.
NOISES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: (rng.lognormal(size=n) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1)),
    "rare": lambda rng, n: ((rng.random(n) < 0.03) - 0.03) / np.sqrt(0.03 * 0.97),
}
# The noise, the treatment's share, and the number of units if they have many cases each.
SETTINGS = [
    ("normal", 0.5, None),
    ("skewed", 0.5, None),
    ("skewed", 0.1, None),
    ("rare", 0.2, None),
    ("normal", 0.5, 40),
]


def simulate(rng, count, noise, design, stores=None, gain=0.0):
    units = rng.integers(stores, size=count) if stores else np.arange(count)
    arms = rng.choice(3, units.max() + 1, p=[design.probability(arm) for arm in ARMS])[units]
    baselines, luck = rng.normal(size=count), rng.normal(0, 0.3, stores)[units] if stores else 0
    return Cases(units, arms, baselines, baselines + luck + NOISES[noise](rng, count) - gain * (arms == 0))


def ever_decides(cases):
    """Looks after every outcome, with the product's own interval."""
    count = cases.units.max() + 1
    sizes, sums, treated = np.zeros(count), np.zeros((2, count)), np.zeros(count, bool)
    treated[cases.units] = cases.arms == 0
    for seen, (unit, worth) in enumerate(zip(cases.units, _worth_a_look(cases), strict=True), 1):
        sizes[unit] += 1
        sums[:, unit] += cases.costs[seen - 1], cases.baselines[seen - 1]
        if worth:
            known = sizes > 0
            if verdict_of(fall(*(sums[:, known] / sizes[known]), treated[known], seen)) != "unproven":
                return True
    return False


def _worth_a_look(cases):
    """Only to save time: False where running sums show that the pooled t statistic is well short of the boundary."""
    if len(np.unique(cases.units)) < len(cases.units):
        return np.ones(len(cases.units), bool)
    columns = np.column_stack([np.ones(len(cases.arms)), cases.arms == 0, cases.baselines, cases.costs])
    moments = np.cumsum(columns[:, :, None] * columns[:, None, :], axis=0) + 1e-9 * np.eye(4)
    precision, seen = np.linalg.inv(moments), np.arange(1, len(columns) + 1)
    partial = precision[:, 1, 3] ** 2 / (precision[:, 1, 1] * precision[:, 3, 3])
    return (seen < 30) | (seen * partial > (1 - partial) * (0.95 * np.array([boundary(n) for n in seen])) ** 2)


def null(seeds):
    for noise, share, stores in SETTINGS:
        count = 500 if stores else 5000
        trials = (simulate(np.random.default_rng(seed), count, noise, Design(share, 0), stores) for seed in seeds)
        wrong = np.mean([*map(ever_decides, trials)])
        print(f"{noise}, share {share}, {stores or count} units, {count} looks: {wrong:.1%}")


def power(seeds):
    for noise, share, gain in (("normal", 0.5, 0.2), ("normal", 0.5, 1), ("skewed", 0.2, 0.2), ("rare", 0.5, 0.15)):
        design = Design(share, 0.1)
        count = cases_needed(gain, 1.0, design)
        trials = (simulate(np.random.default_rng(seed), count, noise, design, gain=gain) for seed in seeds)
        found = np.mean([compare(cases, design).verdict == "better" for cases in trials])
        print(f"{noise}, share {share}, gain {gain}: {count:,} cases find it in {found:.1%}")
    # With the gain and the noise as a trained model estimates them, against the decisions that it was judged against.
    found, design = [], Design(0.5, 0.1)
    for seed in seeds[:10]:
        rng = np.random.default_rng(seed)
        policy = prudent.fit(PROBLEM, clinic.history(2000, rng, confounded=False), jobs=1)
        count, pool = plan_trial(policy, design).cases, clinic.history(1000, rng, confounded=False)
        answers = policy.prescribe(pool[["age", "weight"]])
        for _ in range(100):
            rows, arms = rng.integers(len(pool), size=count), simulate(rng, count, "normal", design).arms
            doses = np.where(arms == 0, answers.prescribed_dose.to_numpy()[rows], answers.usual_dose.to_numpy()[rows])
            costs = clinic.symptoms(pool.iloc[rows], doses, rng).to_numpy()
            cases = Cases(np.arange(count), arms, answers.predicted_cost.to_numpy()[rows], costs)
            found.append(compare(cases, design).verdict == "better")
    print(f"Planned from trained models, against the usual decision: {np.mean(found):.1%} of {len(found)}")


def run_trial(arms, design, count, rng):
    """The rows that `prudent history` would give."""
    cases, salt, rows = clinic.patients(count, rng), rng.bytes(8).hex(), []
    for unit, case in enumerate(cases.to_dict("records")):
        arm = design.arm_of(key := random_key(salt, str(unit)))
        answer, _, density = arms.answer(prudent.Case(case), arm, key)
        rows.append((answer.decision["dose"], salt, arm, design.probability(arm), density))
    columns = ["dose", "trial_id", "trial_arm", "trial_probability", "trial_density"]
    table = cases.join(pd.DataFrame(rows, columns=columns))
    return table.assign(symptoms=clinic.symptoms(cases, table.dose, rng))


def loop(seeds):
    for seed in seeds[:5]:
        rng = np.random.default_rng(seed)
        tables = [clinic.history(2000, rng)]
        policies = [prudent.fit(PROBLEM, tables[0], jobs=1)]
        for design, widths, count in ((Design(0.5, 0.1), {}, 400), (Design(0.5, 0.8), {"dose": 30}, 2000)):
            tables.append(run_trial(Arms(policies[-1], None, widths), design, count, rng))
            policies.append(prudent.fit(PROBLEM, pd.concat(tables, ignore_index=True), jobs=1))
        print(seed, *(f"{clinic.true_gain(each, rng):.2f} ({each.evaluation.verdict})" for each in policies))


def agreement(seeds):
    for confounded in (False, True):
        codes = Counter()
        for seed in seeds[:100]:
            rng = np.random.default_rng(seed)
            new = clinic.patients(600, rng).assign(trial_arm="explore", trial_probability=1.0)
            new["dose"] = clinic.usual_dose(new) + rng.uniform(-10, 20, len(new))
            new["symptoms"] = clinic.symptoms(new, new.dose, rng)
            table = pd.concat([clinic.history(2000, rng, confounded=confounded), new], ignore_index=True)
            history = trusted_rows(PROBLEM, table, read_history(PROBLEM, table), seed)[0]
            codes.update(notice.code for notice in history.notices)
        print(f"{'Confounded' if confounded else 'Sound'} old rows: {dict(codes)}")


def million(seeds, count=1_000_000):
    """In a SQLite registry. Each outcome is a unit's own, which takes the most memory."""
    from prudent_service.loop.starting import start_trial
    from prudent_service.registry.schema import open_registry
    from tests.service.harness import PRUDENT, environment, store

    rng = np.random.default_rng(seeds[0])
    with tempfile.TemporaryDirectory() as folder:
        policy = prudent.fit(PROBLEM, clinic.history(300, rng), jobs=1, evaluate=False)
        url, cases = store(f"sqlite:///{folder}/registry.db", policy), simulate(rng, count, "normal", Design(0.5, 0.1))
        with open_registry(url) as database:
            trial, now = start_trial(database, "therapy")[0], datetime.now(UTC).strftime("%F %T.%f")
            with database.write() as connection:
                connection.connection.executemany(
                    "INSERT INTO cases (id, created_at, recorded_at, name, version, covariates, numbers, advised, "
                    "outcomes, trial_id, unit_key, arm, baseline, cost) "
                    "VALUES (?, ?, ?, 'therapy', 1, '{}', '{}', '{}', '{}', ?, ?, ?, ?, ?)",
                    (
                        (
                            f"{10**12 + unit:012x}{0:020}",
                            now,
                            now,
                            trial.id,
                            random_key("", str(unit)),
                            ARMS[arm],
                            *rest,
                        )
                        for unit, arm, *rest in zip(*(each.tolist() for each in cases), strict=True)
                    ),
                )
        del cases
        started, command = time.monotonic(), (*PRUDENT, "trials", "report", "therapy", "--json")
        with subprocess.Popen(command, env=environment(url), stdout=subprocess.PIPE) as process:
            outcomes = sum(arm["outcomes"] for arm in json.load(process.stdout)["arms"].values())
            peak = os.wait4(process.pid, 0)[2].ru_maxrss / 1000
    print(f"{outcomes:,} outcomes: at most {peak:.0f} MB, {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (null, power, loop, agreement, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--first-seed", type=int, default=5000, help="Those below 5000 are for tuning.")
    parser.add_argument("--count", type=int, default=1000)
    asked = parser.parse_args()
    parts[asked.part](range(asked.first_seed, asked.first_seed + asked.count))
