"""What importing the package offers, and what warming it up leaves to do."""

import json
import subprocess
import sys
from pathlib import Path

import prudent
from tests.engine.histories import LEARNERS, trained

PUBLIC = """
    ArtifactError Case Curve DataError DeadlineError Evaluation InfeasibleError InputError LimitError Notice Policy
    Prescription Problem ProblemError PrudentError fit generalization_bound load regret_bound
"""


def test_the_public_surface_is_exactly_this():
    assert prudent.__all__ == dir(prudent) == PUBLIC.split()
    for name in prudent.__all__:
        assert getattr(prudent, name).__doc__
        assert not name.endswith("Error") or issubclass(getattr(prudent, name), prudent.PrudentError)
    methods = [name for name in vars(prudent.Policy) if not name.startswith("_")]
    assert sorted(methods) == [
        *("bias_weight", "curve", "describe", "evaluate", "evaluation", "predict", "prescribe", "prescribe_many"),
        *("problem", "save", "variance_weight", "warnings"),
    ]
    assert not hasattr(prudent, "train")


def test_after_warming_up_no_request_has_anything_to_compile(tmp_path):
    """In a process of its own, since the other tests have compiled much already."""
    for learner in LEARNERS:
        trained(learner, 3).save(tmp_path / learner)
    trained("auto", 3, spread=True).save(tmp_path / "spread")
    command = [sys.executable, "-m", "tests.engine.warmed_up", str(tmp_path)]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    before, after, answers = json.loads(done.stdout)
    assert answers > 200
    assert sum(before.values()) > 25
    assert after == before
