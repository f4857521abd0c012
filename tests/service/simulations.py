"""The histories and requests that the service's tests use."""

import json

import prudent
from prudent import simulate

PRICING = simulate.pricing(400)
DOSING = simulate.dosing(400)
ASK_PRICE = {"model": "pricing", "covariates": PRICING.example}
ASK_DOSE = {"model": "dosing", "covariates": DOSING.example}

QUICK_OPTIONS = ("--variance-weight", "1", "--bias-weight", "0.5", "--no-evaluate")


def quick_fit(simulation, learner, *, history=None, evaluate=False, seed=0):
    table = simulation.history if history is None else history
    return prudent.fit(
        simulation.problem, table, learner=learner, variance_weight=1, bias_weight=0.5, evaluate=evaluate, seed=seed
    )


def write_training_files(simulation, folder):
    """problem.toml and history.csv."""
    entries = simulation.problem.to_dict()
    decisions = entries.pop("decisions")
    lines = [f"{key} = {json.dumps(value)}" for key, value in entries.items()]
    for name, limits in decisions.items():
        lines += [f"[decisions.{name}]", *(f"{key} = {json.dumps(value)}" for key, value in limits.items())]
    (folder / "problem.toml").write_text("\n".join(lines))
    simulation.history.to_csv(folder / "history.csv", index=False)


def numbers_of(reply):
    """A reply without what differs from one asking to the next."""
    return {key: value for key, value in reply.items() if key not in ("id", "model")}


def assert_problem(response, status, code=None, naming=""):
    """An RFC 9457 error of this status and code, whose detail names something."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    assert code in (None, problem["code"]), problem
    assert naming in problem["detail"]
    assert ("retry-after" in response.headers) == (status in (429, 503))
