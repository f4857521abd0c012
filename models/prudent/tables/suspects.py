"""What reads without fault, but probably does not mean what it says."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from prudent.results import Notice
from prudent.runtime.arrays import Floats, Ints
from prudent.tables.cells import DASHES, fold, label_of
from prudent.tables.columns import Column, Typed, floats_of
from prudent.tables.dates import date_text
from prudent.tables.figures import is_money

# -9, 99, 888, 998, 999.9
_CODE = re.compile(r"-?(9+[5-9]?(\.9+)?|8{2,}|7{2,}|6{3,})")
_DATE_NAME = re.compile(r"(?<![a-z])(day|time|timestamp|month|week)(?![a-z])|date|datum", re.IGNORECASE)
# A spreadsheet's day count, 202412, 20241231, and Unix time in seconds and milliseconds, over 1980 to 2060.
_DATE_RANGES = ((29_221, 58_806), (198_001, 206_012), (19_800_101, 20_601_231), (3.1e8, 2.9e9), (3.1e11, 2.9e12))
_PASTED_RUN = 50


def doubts(column: Column, typed: Typed, *, na_is_gap: bool) -> Iterator[Notice]:
    """`na_is_gap` says that the table is seen to write NA for a gap, among its numbers."""
    name, style = column.name, typed.style
    if column.kind == "category":
        yield from _label_doubts(column, typed.values, na_is_gap=na_is_gap)
    if style.measured:
        advice = column.cells.rule('kind = "number"')
        message = (
            f"'{name}' is mostly numbers, but is read as categories, so a case with a new number is refused. If it is "
            f"a quantity, add {advice} to see which cells stand in the way. If not, list it under 'categorical'."
        )
        yield Notice("numbers_as_labels", name, message)
    if column.kind in ("category", "date") and _is_pivoted(typed.values):
        message = f"'{name}' is filled only where it changes, as in a pivot table. Its blanks are read as missing."
        yield Notice("blank_labels", name, f"{message} If they mean 'as above', fill them in.")
    if column.kind not in ("number", "date") or not typed.values.count():
        return
    known = floats_of(typed.values.dropna())
    for value in _lone_values(known):
        shown = f'"{date_text(value)}"' if column.kind == "date" else f"{value:.15g}"
        if value not in (style.above, style.below) and (value or not (style.zero or is_money(style.unit or ""))):
            advice = column.cells.rule(f"missing = [{shown}]")
            message = (
                f"'{name}' is {shown}, far from its other values, in {(known == value).sum():,} of "
                f"{len(typed.values):,} rows. If that means 'not known', add {advice}."
            )
            yield Notice("suspect_value", name, message)
    if column.kind == "date":
        if not column.given_kind and column.cells.series.dtype.kind != "M" and column.as_dates.is_numbered():
            advice = column.cells.rule('kind = "number"')
            yield Notice("date_as_number", name, f"'{name}' holds numbers, read as dates. If wrongly, add {advice}.")
        return
    if not column.given_kind and _DATE_NAME.search(name) and _within_dates(known):
        message = f"'{name}' is read as a plain number. If it is a date, write it as 2024-12-31 to learn its seasons."
        yield Notice("date_as_number", name, message)
    if style.unit == "%":
        yield Notice("percent", name, f"'{name}' holds percentages, read as fractions: 12% is 0.12.")
    if not column.cells.numeric and (dashes := DASHES.intersection(column.cells.words.values())):
        dash = min(dashes)
        if dash not in (*style.zero, *(style.missing or ())) and not (known == 0).any():
            advice = column.cells.rule(f'zero = ["{dash}"]')
            yield Notice("dash_as_missing", name, f"In '{name}' a dash is read as missing. For zero, add {advice}.")


def repeated_rows(values: Mapping[str, pd.Series[Any]], outcomes: tuple[str, ...], rows: pd.Index[Any]) -> list[Notice]:
    """Rows that repeat another in every used column, unless there are so few values that chance explains it."""
    sides = np.zeros((2, len(rows)), dtype=np.uint64)
    for name, column in values.items():
        side = int(name in outcomes)
        sides[side] = sides[side] * np.uint64(1_000_003) + pd.util.hash_pandas_object(column, index=False).to_numpy()
    mixed = sides[0] * np.uint64(1_000_003)
    codes = pd.factorize(mixed + sides[1])[0]
    repeats = pd.Index(codes).duplicated()
    if not repeats.any():
        return []
    by_chance = pd.Index(mixed + np.random.default_rng(0).permutation(sides[1])).duplicated().sum()
    if repeats.sum() <= 2 * by_chance + 3 * np.sqrt(by_chance) and not _has_copied_run(codes):
        return []
    first = int(repeats.argmax())
    message = (
        f"{repeats.sum():,} of {len(rows):,} rows repeat an earlier row in every column that is used, as row "
        f"{rows[first]} does row {rows[int((codes == codes[first]).argmax())]}. If they are copies, remove them."
    )
    return [Notice("duplicate_rows", None, message)]


def _has_copied_run(codes: Ints) -> bool:
    """Whether the table's first rows, if they vary, come again in the same order."""
    start = codes[:_PASTED_RUN]
    places = np.arange(1, max(1, len(codes) - len(start) + 1))
    for offset, code in enumerate(start):
        places = places[codes[places + offset] == code]
    return len(places) > 0 and len(set(start.tolist())) > 2


def _within_dates(known: Floats) -> bool:
    return any(first <= known.min() and known.max() <= last for first, last in _DATE_RANGES)


def _lone_values(known: Floats) -> list[float]:
    """Up to three values at each end, each repeated or shaped like a code, with a wide gap before the rest."""
    levels, counts = np.unique(known, return_counts=True)
    found: set[float] = set()
    for below, above in ((low, high) for low in range(4) for high in range(4) if low or high):
        rest = levels[below : max(0, len(levels) - above)]
        others = counts[below : len(levels) - above].sum()
        if len(rest) < 2 or others < 10:
            continue
        widest, span = np.diff(rest).max(), rest[-1] - rest[0]
        for ends, edge in ((slice(0, below), rest[0]), (slice(len(levels) - above, None), rest[-1])):
            lone = []
            for value, count in zip(levels[ends].tolist(), counts[ends].tolist(), strict=True):
                gap, coded = abs(value - edge), bool(_CODE.fullmatch(f"{value:.15g}"))
                # A measurement repeats when it is a shop's or a patient's, and a code is seldom a fraction.
                far = gap > span / (1 if value % 1 else 4) and len(rest) > 3 and count < others
                apart = gap > 3 * widest and (coded or far)
                negative = value < 0 <= rest[0] and (coded or (value == -1 and below == 1 and len(rest) > 3))
                lone.append(((apart or negative) and count > 1) or (coded and gap > 2 * span and abs(value) > 9))
            if all(lone):
                found.update(levels[ends].tolist())
    return sorted(found)


def _label_doubts(column: Column, values: pd.Series[Any], *, na_is_gap: bool) -> Iterator[Notice]:
    name, labels = column.name, [str(label) for label in values.cat.categories[:2000]]
    if column.cells.style.missing is None and not na_is_gap and "NA" in column.cells.cells:
        advice = column.cells.rule("missing = []")
        yield Notice("na_as_missing", name, f"In '{name}', NA is read as missing. If it is a label, add {advice}.")
    if len(labels) > len(values) / 2:
        return  # these are identifiers, which a stored notice must not quote
    firsts: dict[object, str] = {}
    short = (label for label in labels if len(label) <= 40)
    twins = [(first, label) for label in short if (first := firsts.setdefault(_skeleton(label), label)) != label]
    if twins:
        more = f", as are {len(twins) - 1:,} more such pairs" if len(twins) > 1 else ""
        message = f"In '{name}', {twins[0][0]!r} and {twins[0][1]!r} are different categories{more}."
        yield Notice("split_category", name, f"{message} If they are one, write them alike.")


def _skeleton(label: str) -> object:
    """The same for 007 and 7, for Zürich and Zurich, and for East-Coast and East Coast."""
    if re.fullmatch(r"[0-9]{1,15}(\.0+)?", label):
        return float(label)
    letters = "".join(sign for sign in unicodedata.normalize("NFD", fold(label)) if not unicodedata.combining(sign))
    return re.sub(r"(?<=[a-z])[-_. ]+(?=[a-z0-9])", "", letters)


def _is_pivoted(values: pd.Series[Any]) -> bool:
    filled = values.notna().to_numpy()
    if not filled[0] or not 2 <= filled.sum() <= len(filled) / 2:
        return False
    labels = np.array([label_of(label) for label in values[filled].tolist()], dtype=object)
    return bool((labels[1:] != labels[:-1]).all())
