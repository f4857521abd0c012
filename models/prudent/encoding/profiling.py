"""Chooses each covariate's features from the values that it had in the history."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from prudent.encoding.covariates import CategoryCovariate, Covariate, DateCovariate, NumberCovariate
from prudent.problem.choice import Choice
from prudent.results import Notice
from prudent.runtime.arrays import Flags, Floats
from prudent.tables.cells import fold
from prudent.tables.columns import bounds_of, floats_of
from prudent.tables.style import Style

# A category, a gap or a column needs this many rows to get a feature.
_LEAST_ROWS = 3
# Rarer labels are forgotten, unless they hold this share of the rows. Merged, so many would confound the decisions.
_LONG_TAIL = 0.03
_MOST_LEVELS = 100
# Bounds the memory of one covariate's flags on a long history.
_MOST_CELLS, _LEAST_LEVELS = 20_000_000, 20
_END = r"[$€£]?([0-9]+(?:\.[0-9]+)?)"
_BAND = re.compile(rf"{_END} ?(?:-|\u2013|to) ?{_END}")
_OPEN_BAND = re.compile(rf"(?:[<>≤≥]=?|under|over) ?{_END}|{_END} ?\+")


def profile(column: pd.Series[Any], style: Style) -> Covariate:
    """`column` is typed as a History holds it."""
    name = str(column.name)
    if isinstance(column.dtype, pd.CategoricalDtype) or not column.count():
        return _category(name, column, style)
    if column.dtype.kind == "M":
        return _date(name, floats_of(column), style)
    bounds = bounds_of(column) if column.dtype == object else np.zeros(1)
    return _number(name, floats_of(column), bounds, style, boolean=column.dtype.kind == "b")


def profile_choice(choice: Choice, column: pd.Series[Any]) -> CategoryCovariate:
    """Every label has a flag, in the problem's order, however rare it was."""
    shares, labels = [float((column == label).mean()) for label in choice.labels], list(choice.labels)
    return CategoryCovariate(
        choice.name, False, labels, len(labels), shares, None, None, [], False, Style(), False, len(labels)
    )


def remarks(covariates: list[Covariate]) -> list[Notice]:
    """What the user should know of covariates that tell the model less than they may expect."""
    notices, unused = [], []
    for covariate in covariates:
        name = covariate.name
        if isinstance(covariate, CategoryCovariate) and covariate.identifier:
            message = f"'{name}' differs in nearly every row, like an identifier or free text, so it is not used."
            notices.append(Notice("unused_covariate", name, message))
        elif not covariate.continuous:
            unused.append(name)
        elif isinstance(covariate, CategoryCovariate) and len(covariate.labels) > covariate.common + _LEAST_LEVELS:
            message = (
                f"'{name}' has {len(covariate.labels):,} categories. The {covariate.common} most frequent are told "
                "apart, and the rest are treated as one. The default learner tells them all apart."
            )
            notices.append(Notice("many_categories", name, message))
    if unused:
        message = f"Nothing can be learned from {', '.join(map(repr, unused))}: constant, or nearly empty."
        notices.append(Notice("unused_covariate", unused[0] if len(unused) == 1 else None, message))
    return notices


def _share(flags: Flags) -> float:
    count = int(flags.sum())
    return count / len(flags) if min(count, len(flags) - count) >= _LEAST_ROWS else 0.0


def _spread(known: Floats) -> float:
    """0 if there is nothing to learn from: too few values, or differences that are only rounding."""
    spread = float(known.std())
    return spread if len(known) >= _LEAST_ROWS and spread > 1e-12 * np.abs(known).max() else 0.0


def _number(name: str, values: Floats, bounds: Floats, style: Style, *, boolean: bool) -> NumberCovariate:
    known = values[~np.isnan(values)]
    low, high = float(known.min()), float(known.max())
    two_valued = bool(((known == low) | (known == high)).all())
    spread = _spread(known)
    return NumberCovariate(
        name=name,
        has_gaps=len(known) < len(values),
        boolean=boolean,
        two_valued=two_valued,
        low=low,
        high=high,
        typical=float(np.quantile(known, 0.5, method="lower")),
        center=float(known.mean()),
        # Dividing a rare flag by its deviation would let it dominate every distance.
        scale=(high - low) / math.sqrt(2) if two_valued and spread else spread,
        gap_share=_share(np.isnan(values)),
        above_share=_share(bounds > 0),
        below_share=_share(bounds < 0),
        style=style,
    )


def _date(name: str, days: Floats, style: Style) -> DateCovariate:
    known = days[~np.isnan(days)]
    low, high = float(known.min()), float(known.max())
    weekdays = np.bincount((np.floor(known).astype(np.int64) + 3) % 7, minlength=7)
    # Monthly dates fall on every weekday by accident.
    frequent = high - low >= 14 and np.median(np.diff(np.unique(np.floor(known)))) < 7
    return DateCovariate(
        name=name,
        has_gaps=len(known) < len(days),
        low=low,
        high=high,
        center=float(known.mean()),
        scale=_spread(known),
        # Over much less than a year, a season cannot be told from the trend.
        yearly=high - low >= 300,
        daily=bool(high - low >= 2 and np.ptp(known % 1) > 2 / 24),
        weekday_shares=(weekdays / len(known)).tolist() if frequent else [],
        gap_share=_share(np.isnan(days)),
        style=style,
    )


def _category(name: str, column: pd.Series[Any], style: Style) -> CategoryCovariate:
    codes, found = pd.factorize(column)
    counts = np.bincount(codes[codes >= 0], minlength=len(found))
    order = np.argsort(-counts, kind="stable")
    counts, gaps = counts[order], int((codes < 0).sum())
    identifier = bool(len(found) > _LEAST_LEVELS and counts[counts >= _LEAST_ROWS].sum() < 0.05 * counts.sum())
    labels = [] if identifier else [str(label) for label in found[order]]
    most = min(_MOST_LEVELS, max(_LEAST_LEVELS, _MOST_CELLS // len(column)))
    common = 0 if identifier else min(int((counts >= _LEAST_ROWS).sum()), most)
    sizes = counts[:common].tolist()

    def group(size: int) -> int | None:
        if size < _LEAST_ROWS or identifier:
            return None
        sizes.append(size)
        return len(sizes) - 1

    rare_group, gap_group = group(int(counts[common:].sum())), group(gaps)
    places = _places(labels, counts)
    listed = len(labels) if places or identifier else int((counts >= _LEAST_ROWS).sum())
    long_tail = len(labels) > _LEAST_LEVELS and counts[listed:].sum() >= _LONG_TAIL * counts.sum()
    return CategoryCovariate(
        name=name,
        has_gaps=gaps > 0 or not common,
        labels=labels if long_tail else labels[:listed],
        common=common,
        shares=[size / sum(sizes) for size in sizes],
        rare_group=rare_group,
        gap_group=gap_group,
        places=places,
        pooled=not places,
        listed=listed,
        identifier=identifier,
        style=style,
    )


def _places(labels: list[str], counts: Any) -> list[float]:
    """The standardised middle of each band, if the labels are bands that do not overlap: 20-29, 30-39, 40+."""
    closed = {label: band for label in labels if (band := _BAND.fullmatch(fold(label)))}
    spans = sorted((float(band[1]), float(band[2])) for band in closed.values())
    if len(labels) < 3 or not spans or (np.diff(np.ravel(spans)) < 0).any():
        return []
    half = float(np.median([high - low for low, high in spans])) / 2
    middles = []
    for label in labels:
        if band := closed.get(label):
            middles.append((float(band[1]) + float(band[2])) / 2)
        elif band := _OPEN_BAND.fullmatch(fold(label)):
            end = float(band[1] or band[2])
            middles.append(end - half if end <= spans[0][0] else end + half)
        else:
            return []
    centered = np.array(middles) - np.average(middles, weights=counts)
    spread = math.sqrt(np.average(centered**2, weights=counts))
    return list((centered / spread).tolist()) if spread else []
