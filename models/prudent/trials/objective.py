"""Whether a trial can judge an objective that no single case has a value of, such as mean(inr - 2.5)^2."""

from __future__ import annotations

from prudent.problem.cost.degree import degree
from prudent.problem.cost.scenarios import is_binary
from prudent.problem.cost.shape import Cost
from prudent.results import Notice
from prudent.runtime.arrays import Floats

PER_CASE = Notice(
    "compared_per_case",
    None,
    "No case records a cost of this form, so the arms are compared on the formula without its `mean`. "
    "That also counts any difference in how much their outcomes scatter.",
)
UNCHECKED = Notice(
    "unchecked",
    None,
    "Without its `mean` this objective may rank the arms differently, so a trial cannot show a gain in it. "
    "Write it as a formula that each case has a value of.",
)


def stands_in(cost: Cost, outcomes: Floats) -> bool:
    """Without its `mean`, a quadratic gains only the outcomes' variance. That of a yes or no moves with its mean."""
    quadratic = degree(cost.formula, dict.fromkeys(cost.outcomes, 1)) <= 2
    return quadratic and not (len(outcomes) and is_binary(outcomes).any())
