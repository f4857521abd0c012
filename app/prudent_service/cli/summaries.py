"""Models and evaluations in words."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from prudent_service.figures import VERDICTS, check_in_words, figure, robustness_in_words, rule_in_words

WIDTH = 110
METHODS = {"doubly_robust": "doubly robust", "direct": "from a model of the outcomes alone"}


def gain_in_brief(improvement: dict[str, float] | None) -> str:
    if improvement is None:
        return "not evaluated"
    return f"{figure(improvement['estimate'])} ({figure(improvement['low'])} to {figure(improvement['high'])})"


def model_summary(description: dict[str, Any]) -> str:
    """From `Policy.describe()`."""
    problem, evaluation = description["problem"], description["evaluation"]
    sense = "maximize" if problem.get("maximize") else "minimize"
    weights = f"{figure(description['variance_weight'])} on variance, {figure(description['bias_weight'])} on bias"
    facts = [
        ("Objective", textwrap.shorten(f"{sense} {problem[sense]}", 180, placeholder=" ...")),
        ("Decisions", ", ".join(problem["decisions"])),
        *(
            ("Known", f"{outcome} {word} with {name}")
            for outcome, words in problem.get("effects", {}).items()
            for name, word in words.items()
        ),
        ("History", f"{description['rows']:,} rows, {len(description['covariates'])} covariates"),
        *(("Column", f"{name}: {reading}") for name, reading in description.get("columns", {}).items()),
        ("Learner", f"{description['learner']}; penalty weights {weights}"),
        *(
            _evaluation_facts(evaluation, sense)
            if evaluation
            else [("Gain", "not evaluated"), ("Verdict", VERDICTS["unproven"])]
        ),
    ]
    facts += _warning_facts([*description["warnings"], *(evaluation["warnings"] if evaluation else [])])
    if description.get("rule"):
        return f"\n{_rule_summary(description)}\n\n{_layout([each for each in facts if each[0] != 'Column'])}"
    return _layout(facts)


def evaluation_summary(evaluation: dict[str, Any], sense: str) -> str:
    return _layout(_evaluation_facts(evaluation, sense) + _warning_facts(evaluation["warnings"]))


def columns(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _rule_summary(description: dict[str, Any]) -> str:
    """As an outline: a condition that a group shares with the one above it is not repeated."""
    header, lines, notes = rule_in_words(description)
    rows, before = list[list[str]](), list[str]()
    for conditions, cells in lines:
        for level, condition in enumerate(conditions):
            if conditions[: level + 1] != before[: level + 1]:
                indent = "    " * level + "and " * bool(level)
                parts = textwrap.wrap(condition, 72, initial_indent=indent, subsequent_indent=" " * (len(indent) + 2))
                rows += ([part, *[""] * len(cells)] for part in parts)
        first, *more = cells[0].split("\n")
        rows[-1][1:], before = [first, *cells[1:]], conditions
        rows += (["", line, *[""] * len(cells[1:])] for line in more)
    return "\n\n".join([columns(header, rows), *(textwrap.fill(note, WIDTH) for note in notes)])


def _evaluation_facts(evaluation: dict[str, Any], sense: str) -> list[tuple[str, str]]:
    gain = evaluation["improvement"]
    logged = -evaluation["logged_cost"] if sense == "maximize" else evaluation["logged_cost"]
    share = evaluation["at_limit_share"]
    at_limit = f"; {share:.0%} stop at the support limit" if share else ""
    interval = f"90% interval {figure(gain['low'])} to {figure(gain['high'])}"
    return [
        ("Gain", f"{figure(gain['estimate'])} a case ({interval}); the objective averaged {figure(logged)}"),
        ("Judged on", f"{evaluation['rows']:,} rows; {METHODS[evaluation['method']]}"),
        ("Supported", f"{evaluation['supported_share']:.0%} of their prescriptions{at_limit}"),
        ("Verdict", " ".join([VERDICTS[evaluation["verdict"]], *(each["message"] for each in evaluation["reasons"])])),
        *([("Robustness", sentence)] if (sentence := robustness_in_words(evaluation)) else []),
        *(("Constraint", check_in_words(check)) for check in evaluation["outcome_constraints"]),
    ]


def _warning_facts(warnings: list[dict[str, Any]]) -> list[tuple[str, str]]:
    return [("Warning", text) for text in dict.fromkeys(f"{each['message']} [{each['code']}]" for each in warnings)]


def _layout(facts: list[tuple[str, str]]) -> str:
    return "\n".join(
        textwrap.fill(text, WIDTH, initial_indent=f"  {label:<11}", subsequent_indent=" " * 13) for label, text in facts
    )
