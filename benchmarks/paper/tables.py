"""The results as Markdown tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.stats import t, wilcoxon

from benchmarks.paper.draws import PAPER_ROWS, SENSITIVITY_BIAS, SENSITIVITY_VARIANCE, Result
from benchmarks.paper.example import WEIGHT, expected_regret
from benchmarks.paper.lasso import WEIGHTS
from benchmarks.paper.methods import LEARNERS
from benchmarks.paper.plan import Results
from benchmarks.problems.scenario import Array

METHODS = [f"{learner} {kind}" for learner in LEARNERS for kind in ("direct", "penalised")]
BASELINES = ["constant", "crm", "lb"]


def methods_in(by_size: dict[int, list[Result]]) -> list[str]:
    draw = next(iter(by_size.values()))[0]
    return [method for method in METHODS + BASELINES if method in draw]


def losses(draws: list[Result], method: str) -> Array:
    """For each draw: the regret where the best decisions are known, and otherwise the cost."""
    return np.array([draw[method]["cost"] - (draw["best"]["cost"] if "best" in draw else 0) for draw in draws])


def paired_p(gains: Array) -> float:
    """Wilcoxon's two-sided signed-rank test. A draw in which both methods decide alike carries no evidence."""
    differing = gains[np.abs(gains) > 1e-6]
    return float(wilcoxon(differing).pvalue) if len(differing) else 1.0


def half_width(values: Array) -> float:
    """Of the 95% interval for their mean."""
    return float(t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)))


def report(results: Results) -> str:
    parts = []
    for experiment, by_size in results.items():
        if experiment == "warfarin_lasso":
            parts += ["## The lasso's gain under each reading", *map(_readings, by_size.values())]
            continue
        unit = "mean squared dose error" if experiment.startswith("warfarin") else "regret in dollars"
        parts += [f"## {experiment}: {unit}", _by_size(by_size), _paired(by_size), _choices(by_size)]
    if draws := results.get("warfarin", {}).get(PAPER_ROWS):
        parts += ["## The warfarin forest, by the share of inputs tried at a split", _shares(draws)]
        parts += ["## The warfarin forest, by its weights", _sensitivity(draws)]
    return "\n\n".join([*parts, "## Example 1: expected regret", _example()])


def _by_size(by_size: dict[int, list[Result]]) -> str:
    methods = methods_in(by_size)
    lines = [
        [f"{rows:,}", len(draws), *(f"{losses(draws, method).mean():,.1f}" for method in methods)]
        for rows, draws in by_size.items()
    ]
    return markdown(["Rows", "Draws", *methods], lines)


def _paired(by_size: dict[int, list[Result]]) -> str:
    lines = []
    for rows, draws in by_size.items():
        for learner in _learners(by_size):
            direct = losses(draws, f"{learner} direct")
            gains = direct - losses(draws, f"{learner} penalised")
            size = f"{gains.mean():,.2f} ± {half_width(gains):,.2f}"
            counts = f"{(gains > 1e-6).sum()} / {(gains < -1e-6).sum()}"
            share = _gain(direct, direct - gains)
            lines.append([f"{rows:,}", learner, size, share, counts, f"{paired_p(gains):.2g}"])
    return markdown(["Rows", "Learner", "Gain, with its 95% interval", "Share", "Draws better / worse", "p"], lines)


def _choices(by_size: dict[int, list[Result]]) -> str:
    names = ("target", "min_leaf", "tried_percent", "variance_weight", "bias_weight")

    def tally(chosen: list[Result], name: str) -> str:
        counts = Counter(each[name] for each in chosen if name in each)
        return ", ".join(f"{value} ({count})" for value, count in sorted(counts.items()))

    lines = [
        [f"{rows:,}", learner, *(tally([draw[f"{learner} penalised"] for draw in draws], name) for name in names)]
        for rows, draws in by_size.items()
        for learner in _learners(by_size)
    ]
    return markdown(["Rows", "Penalised learner", *(f"{name} (draws)" for name in names)], lines)


def _learners(by_size: dict[int, list[Result]]) -> list[str]:
    return [learner for learner in LEARNERS if f"{learner} direct" in methods_in(by_size)]


def _sensitivity(draws: list[Result]) -> str:
    errors = np.mean([draw["sensitivity"] for draw in draws], axis=0)
    lines = [[f"{a:g}", *(f"{each:.1f}" for each in row)] for a, row in zip(SENSITIVITY_VARIANCE, errors, strict=True)]
    return markdown(["Variance weight", *(f"Bias {b:g}" for b in SENSITIVITY_BIAS)], lines)


def _shares(draws: list[Result]) -> str:
    lines = []
    for percent in draws[0]["shares"]:
        direct, both, variance_only = np.transpose([draw["shares"][percent] for draw in draws])
        gains = _gain(direct, both), f"{paired_p(direct - both):.2g}", _gain(direct, variance_only)
        lines.append([f"{percent}%", f"{direct.mean():.1f}", f"{both.mean():.1f}", *gains])
    return markdown(["Inputs tried", "Direct", "Penalised", "Gain", "p", "Gain without the bias term"], lines)


def _readings(draws: list[Result]) -> str:
    lines = []
    for reading in draws[0]:
        direct, *others = np.transpose([draw[reading] for draw in draws])
        lines.append([reading, f"{direct.mean():.1f}", *(_gain(direct, each, 2) for each in others)])
    return markdown(["Reading", "Direct", *(f"Weight {weight:g}" for weight in WEIGHTS[1:])], lines)


def _gain(direct: Array, penalised: Array, digits: int = 1) -> str:
    gains = (direct - penalised) / direct.mean()
    return f"{gains.mean():.{digits}%} ± {100 * half_width(gains):.{digits}f}"


def _example() -> str:
    lines = [[m, *(f"{expected_regret(m, weight):.1e}" for weight in (0, WEIGHT))] for m in (2, 4, 8, 16, 32, 64)]
    return markdown(["m", "Direct", "Penalised"], lines)


def markdown(head: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in (head, ["---"] * len(head), *lines))
