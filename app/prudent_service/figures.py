"""Numbers as people read them."""

import math
from typing import Any, NamedTuple

MAX_DECISION_COLUMNS, MAX_LISTED_CONSTRAINTS = 3, 3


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


class RuleTable(NamedTuple):
    header: list[str]
    lines: list[
        tuple[list[str], list[str]]
    ]  # a group's conditions, and its other cells; the first may have several lines
    notes: list[str]


def rule_in_words(description: dict[str, Any]) -> RuleTable:
    """From a rule's `Policy.describe()`, alike for the terminal and the report."""
    rule, problem = description["rule"], description["problem"]
    names = [f"{name} ({each['unit']})" if each.get("unit") else name for name, each in problem["decisions"].items()]
    single, lines = len(names) == 1, []
    for group in rule["groups"]:
        decision = ["as usual" if value is None else f"{value:.12g}" for value in group["decision"]]
        if len(names) > MAX_DECISION_COLUMNS:
            decision = ["\n".join(f"{name}: {value}" for name, value in zip(names, decision, strict=True))]
        shares = [f"{group['share']:.0%}", f"{math.floor(100 * group['supported_share'] + 1e-9)}%"]
        span = [f"{figure(group['model_low'][0])} to {figure(group['model_high'][0])}"] * single
        lines.append((group["conditions"] or ["Every case"], decision + shares + span))
    kept = rule["kept_share"]
    if kept is None:
        notes = ["The full model predicts no gain over the past decisions, so there is none to keep."]
    elif kept <= 0:
        notes = ["The rule keeps none of the gain: the full model expects it to do worse than the past decisions."]
    else:
        share = "all" if kept >= 1 else f"{kept:.0%}"
        notes = [f"The rule keeps {share} of the gain that the full model predicts over the past decisions."]
    notes[:0] = [each["message"] for each in description["warnings"] if each["code"] == "rule_unsupported"]
    notes.append(
        "Supported is the share of a group for which similar past cases bear the decision out."
        + " Full model is the middle 80% of what that model prescribes for the group." * single
        + " The rule ignores all that it does not ask about, however much that matters in a rare case."
    )
    if rule["misfit_share"]:
        notes.append(
            f"For {rule['misfit_share']:.1%} of the past cases, the full model expects the rule to do clearly worse "
            "than the usual decision. A served rule warns of each such case; a printed one cannot."
        )
    if constraints := problem["constraints"]:
        listed = f": {'; '.join(constraints)}" if len(constraints) <= MAX_LISTED_CONSTRAINTS else ""
        notes.append(
            f"The constraints come first{listed}. Where the table breaks one, the "
            f"nearest allowed decision is served. That was so for {rule['adjusted_share']:.1%} of the past cases."
        )
    titles = ["Then"] if len(names) > MAX_DECISION_COLUMNS else names
    return RuleTable(["If", *titles, "Cases", "Supported", *["Full model"] * single], lines, notes)
