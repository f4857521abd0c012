"""Warms up, asks a folder's models every kind of request, and prints each kernel's signatures before and after."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numba.core.dispatcher import Dispatcher

import prudent
from prudent.prescribing.warmup import warm_up
from tests.histories import restated
from tests.solvers.puzzles import NEED_SPREAD, OBJECTIVES, random_puzzle


def signatures():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("prudent.")]
    kernels = [value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)]
    return {kernel.py_func.__qualname__: len(kernel.signatures) for kernel in kernels if kernel.signatures}


def ask(policy, puzzle):
    (answer,) = policy.prescribe_many([prudent.Case(puzzle.covariates, **puzzle.request)])
    if isinstance(answer, prudent.InfeasibleError):
        return 0
    policy.predict(puzzle.covariates, dict.fromkeys(answer.decision, 3))
    policy.curve(puzzle.covariates, "z0", decision=answer.decision, points=3)
    return 1


def main(folder):
    warm_up()
    before, answers, rng = signatures(), 0, np.random.default_rng(0)
    for path in sorted(folder.iterdir()):
        model = prudent.load(path)
        model.prescribe(pd.DataFrame({"x": [0, None], "w": [1, 1e9]}))
        kinds = [kind for kind in OBJECTIVES if path.name not in ("auto", "boosted") or kind not in NEED_SPREAD]
        for kind in NEED_SPREAD * 4 if path.name == "spread" else kinds * 5:
            puzzle = random_puzzle(kind, len(model.problem.decisions), rng)
            answers += ask(restated(model, puzzle.problem, rng.choice([0, 1], 2), rng.random() < 0.5), puzzle)
    print(json.dumps([before, signatures(), answers]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
