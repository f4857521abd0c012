"""Numbers as people read them."""

import math
from typing import Any


def figure(value: float) -> str:
    """Three significant digits or the whole number, with no exponent at everyday sizes."""
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


VERDICTS = {
    "better": "Better than the past decisions, provided that nothing unrecorded drove both them and the outcomes.",
    "unproven": "Unproven.",
    "worse": "WORSE than the past decisions. Do not act on this model.",
}


def check_in_words(check: dict[str, Any]) -> str:
    """Of one of an evaluation's `outcome_constraints`."""
    sentence, value = f"{check['constraint']} is marked met for {check['met_share']:.0%} of the cases.", check["value"]
    if value:
        sentence += (
            f" Corrected by held-out outcomes, it holds for {check['held_share']:.0%} of those, and averages "
            f"{figure(value['estimate'])} (90% interval {figure(value['low'])} to {figure(value['high'])})."
        )
    return sentence


def robustness_in_words(evaluation: dict[str, Any]) -> str | None:
    if not evaluation["robustness"]:
        return None
    sentence = (
        f"To erase the gain, an unrecorded factor must explain {evaluation['robustness']:.0%} of what the covariates "
        "leave unexplained in both decision and outcome."
    )
    if strongest := evaluation["strongest_covariate"]:
        sentence += f" The strongest recorded one, '{strongest['name']}', explains {strongest['strength']:.0%}."
    return sentence
