"""The questions that a rule may ask, and their answers in the user's own words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from prudent.encoding.covariates import CategoryCovariate, Covariate, DateCovariate, NumberCovariate
from prudent.prescribing.rule import Question, Rule
from prudent.runtime.arrays import Floats
from prudent.tables.dates import date_text

MAX_CUTS = 24
# A label with fewer rows is not named: little is known of it, and it may identify someone.
LEAST_LABEL_ROWS = 10
MAX_NAMED_LABELS = 60
SINGLED_OUT = 6
MAX_LISTED = 6

# Questions about one covariate, of which each holds wherever the one before it does.
Ladder = list[Question]


def ladders(covariates: Sequence[Covariate], plain: Floats, leaning: Floats) -> Iterator[Ladder]:
    """`leaning` places each row's best decision on a line. Labels are ordered by it."""
    for place, (covariate, values) in enumerate(zip(covariates, plain.T, strict=True)):
        if not isinstance(covariate, CategoryCovariate):
            found = _of_amounts(place, covariate, values)
        elif covariate.places:
            found = _of_bands(place, covariate, values)
        else:
            found = _of_labels(place, covariate, values, leaning)
        yield from filter(None, found)


def round_to_read(values: Floats, spread: float) -> Floats:
    """To a power of ten under a fifth of `spread`, but to no fewer than two digits."""
    sizes = np.minimum(np.where(values == 0, np.inf, np.abs(values) / 10), spread / 5)
    digits = -np.floor(np.log10(np.maximum(sizes, max(spread * 1e-4, 1e-300))))
    return np.array([round(value, int(count)) + 0.0 for value, count in zip(values.tolist(), digits, strict=True)])


def _of_amounts(place: int, covariate: NumberCovariate | DateCovariate, values: Floats) -> list[Ladder]:
    known = values[~np.isnan(values)]
    if not len(known):
        return []
    cuts = np.unique(known)
    if len(cuts) > MAX_CUTS:
        cuts = np.quantile(known, np.arange(1, MAX_CUTS + 1) / (MAX_CUTS + 1), method="lower")
        spread = float(cuts[-MAX_CUTS // 4] - cuts[MAX_CUTS // 4] or known.std())
        cuts = np.floor(cuts) if isinstance(covariate, DateCovariate) else round_to_read(cuts, spread)
    thresholds = np.unique(cuts[cuts < known.max()]).tolist()
    if len(values) - len(known) < LEAST_LABEL_ROWS:  # a gap counts as the average, as it does in the model
        return [[Question(place, cut, [], bool(covariate.center <= cut)) for cut in thresholds]]
    with_gaps, without = ([Question(place, cut, [], side) for cut in thresholds] for side in (True, False))
    return [with_gaps, [*without, Question(place, np.finfo(float).max.item(), [], False)]]


def _of_bands(place: int, covariate: CategoryCovariate, values: Floats) -> list[Ladder]:
    order, found = np.argsort(covariate.places).tolist(), []
    for side in (True, False) if np.isnan(values).sum() >= LEAST_LABEL_ROWS else (None,):
        ladder = []
        for count in np.unique(np.linspace(1, len(order) - 1, MAX_CUTS).astype(int)).tolist():
            unknown = bool(covariate.places[order[count - 1]] >= 0) if side is None else side
            ladder.append(Question(place, None, order[:count] + [-1] * unknown, unknown))
        found.append(ladder)
    return found


def _of_labels(place: int, covariate: CategoryCovariate, values: Floats, leaning: Floats) -> list[Ladder]:
    """Levels are the labels that can be named, the gaps, and the rest. A rare level joins the most common one."""
    gap, rest, everything = -2, -1, range(-1, len(covariate.labels))
    known = covariate.listed
    named = [k for k in range(min(known, MAX_NAMED_LABELS)) if (values == k).sum() >= LEAST_LABEL_ROWS]
    codes = np.where(np.isnan(values), gap, np.where(np.isin(values, named), values, rest))
    levels = [k for k in (*named, gap, rest) if (codes == k).sum() >= LEAST_LABEL_ROWS]
    if len(levels) < 2:
        return []

    def question(chosen: list[int]) -> Question:
        with_gaps, with_rest = ((k if k in levels else levels[0]) in chosen for k in (gap, rest))
        return Question(place, None, [k for k in everything if (k in chosen if k in named else with_rest)], with_gaps)

    order = sorted(levels, key=lambda k: leaning[codes == k].mean())
    alone = [[question([k])] for k in levels[:SINGLED_OUT] if k not in (order[0], order[-1])]
    return [[question(order[:count]) for count in range(1, len(order))], *alone]


def conditions(rule: Rule, covariates: Sequence[Covariate], plain: Floats) -> dict[int, list[str]]:
    """For each leaf, in reading order, the answers that lead to it."""
    found: dict[int, list[str]] = {}

    def visit(node: int, path: list[tuple[Question, bool]], words: list[str]) -> None:
        if node < 0:
            found[-1 - node] = words
            return
        question, yes, no = rule.forks[node]
        covariate, sides = covariates[question.covariate], [(True, yes), (False, no)]
        # "Any other value" must come after the values that it is other than.
        if isinstance(covariate, CategoryCovariate) and not covariate.places and question.holds(-1):
            sides.reverse()
        for answer, child in sides:
            answers = [*path, (question, answer)]
            own = [each for each in answers if each[0].covariate == question.covariate]
            phrase = _phrase(covariate, own, plain[:, question.covariate])
            visit(child, answers, [*words, f"{covariate.name} is {phrase}"])

    visit(0 if rule.forks else -1, [], [])
    return found


def _phrase(covariate: Covariate, answers: list[tuple[Question, bool]], values: Floats) -> str:
    """What all the answers about one covariate leave of its values."""

    def allows(value: float) -> bool:
        return all(question.holds(value) == answer for question, answer in answers)

    missing = ["missing"] * (allows(np.nan) and (covariate.has_gaps or bool(np.isnan(values).any())))
    if not isinstance(covariate, CategoryCovariate):
        return _either(_range(covariate, answers) + missing)
    labels = [k for k in range(len(covariate.labels)) if allows(k)]
    if covariate.places:
        bands = [covariate.labels[k] for k in sorted(labels, key=covariate.places.__getitem__)]
        return _either((bands if len(bands) < 3 else [f"from '{bands[0]}' up to '{bands[-1]}'"]) + missing)
    if not allows(-1):
        return _either(sorted(covariate.labels[k] for k in labels) + missing)
    known = covariate.listed
    common = sorted(covariate.labels[k] for k in labels if k < known and (values == k).sum() >= LEAST_LABEL_ROWS)
    return _either([*(common if len(common) <= MAX_LISTED else []), *missing, "any other value"])


def _range(covariate: NumberCovariate | DateCovariate, answers: list[tuple[Question, bool]]) -> list[str]:
    cuts = [(question.threshold or 0.0, answer) for question, answer in answers]
    low = max((cut for cut, answer in cuts if not answer), default=-np.inf)
    high = min((cut for cut, answer in cuts if answer and cut < np.finfo(float).max), default=np.inf)
    if low >= min(high, np.finfo(float).max):
        return []
    if (low, high) == (-np.inf, np.inf):
        return ["known"]
    if isinstance(covariate, DateCovariate):
        ends = [f"{word} {date_text(end)}" for word, end in (("after", low), ("up to", high)) if np.isfinite(end)]
    elif covariate.boolean:
        ends = ["no" if high < 1 else "yes"]
    else:
        ends = [f"{word} {end:.12g}" for word, end in (("over", low), ("at most", high)) if np.isfinite(end)]
    return [" and ".join(ends)]


def _either(parts: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
