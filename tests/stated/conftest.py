"""The two examples, trained once on short histories."""

from pathlib import Path

import pytest

import prudent
from examples import marketing_history, toxicity_history

EXAMPLES = Path(toxicity_history.__file__).parent


@pytest.fixture(scope="session")
def toxicity():
    return prudent.fit(prudent.Problem.from_file(EXAMPLES / "toxicity.toml"), toxicity_history.simulate(600, 0), jobs=1)


@pytest.fixture(scope="session")
def marketing():
    problem = prudent.Problem.from_file(EXAMPLES / "marketing.toml")
    return prudent.fit(problem, marketing_history.simulate(400, 0), evaluate=False, jobs=1)


@pytest.fixture(scope="session")
def patients():
    return toxicity_history.simulate(12, 1)[["age", "kidney_function", "marker"]].to_dict("records")


@pytest.fixture(scope="session")
def towns():
    return marketing_history.simulate(10, 1)[["households", "young_share"]]
