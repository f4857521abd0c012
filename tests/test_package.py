"""What importing the package offers, and what warming it up leaves to do."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import prudent
from prudent.learners.table import LEARNERS
from tests.histories import trained

PUBLIC = """
    ArtifactError Case Curve DataError DeadlineError Evaluation InfeasibleError InputError LimitError Notice Plan
    Policy Prescription Problem ProblemError PrudentError fit generalization_bound load regret_bound
"""
ANSWER_PUZZLES = """
import sys, numpy, prudent
from tests.histories import restated
from tests.solvers.puzzles import random_puzzle
model, rng = prudent.load(sys.argv[1]), numpy.random.default_rng(0)
for puzzle in (random_puzzle("convex", 3, rng) for _ in range(60)):
    print(restated(model, puzzle.problem).prescribe_many([prudent.Case(puzzle.covariates, **puzzle.request)]))
"""


def run_python(*arguments, **environment):
    options = {"cwd": Path(__file__).parents[1], "env": os.environ | environment, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, *arguments], check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_public_surface_is_exactly_this():
    assert prudent.__all__ == dir(prudent) == PUBLIC.split()
    for name in prudent.__all__:
        assert getattr(prudent, name).__doc__
        assert not name.endswith("Error") or issubclass(getattr(prudent, name), prudent.PrudentError)
    methods = [name for name in vars(prudent.Policy) if not name.startswith("_")]
    assert sorted(methods) == [
        *("bias_weight", "curve", "describe", "evaluate", "evaluation", "plan", "predict", "prescribe"),
        *("prescribe_many", "problem", "rule", "save", "variance_weight", "warnings"),
    ]
    assert not hasattr(prudent, "train")


def test_after_warming_up_no_request_has_anything_to_compile(tmp_path):
    """In a process of its own, since the other tests have compiled much already."""
    for learner in LEARNERS:
        trained(learner, 3).save(tmp_path / learner)
    trained("forest", 1).save(tmp_path / "breakpoints")
    trained("auto", 3, spread=True).save(tmp_path / "spread")
    before, after, answers = json.loads(run_python("-m", "tests.prescribing.warmed_up", tmp_path))
    assert answers > 200
    assert sum(before.values()) > 25
    assert after == before


@pytest.mark.ci
def test_kernels_just_compiled_and_kernels_loaded_from_disk_give_the_same_digits(tmp_path):
    trained("ols", 3).save(tmp_path / "model")
    fresh, loaded = (run_python("-c", ANSWER_PUZZLES, tmp_path / "model", NUMBA_CACHE_DIR=tmp_path) for _ in range(2))
    assert fresh.count("optimal=True") > 30
    assert fresh == loaded
