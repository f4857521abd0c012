"""How a column was read, in words."""

from __future__ import annotations

import numpy as np

from prudent.problem.column_rules import Kind
from prudent.tables.cells import DASHES
from prudent.tables.columns import Typed, bounds_of, floats_of
from prudent.tables.dates import date_text
from prudent.tables.notation import ORDER_NAMES

# A rarer label may be one person's, and these words are stored with the model.
_LEAST_ROWS = 3


def reading_of(kind: Kind, typed: Typed) -> str:
    values, style = typed
    gaps = int(values.isna().sum())
    if gaps == len(values):
        return "empty"
    facts = [_contents(kind, typed)]
    if style.unit:
        facts.append("percentages, as fractions" if style.unit == "%" else f"in {style.unit}")
    if style.decimal == ",":
        facts.append("decimal comma")
    if style.date_order or style.date_format:
        facts.append(style.date_format or ORDER_NAMES[style.date_order or ""])
    if values.dtype == object:
        facts.append(f"a bound, with < or >, in {np.count_nonzero(bounds_of(values)):,} rows")
    if "" in style.zero:
        facts.append("a blank is no" if kind == "boolean" else "a blank is 0")
    if DASHES.intersection(style.zero):
        facts.append("a dash is 0")
    return "; ".join(facts + [f"missing in {gaps:,} rows"] * bool(gaps))


def _contents(kind: Kind, typed: Typed) -> str:
    if kind == "category":
        counts = typed.values.value_counts()
        counts = counts[counts > 0]
        common = [str(label) for label in counts.index[counts >= _LEAST_ROWS][:4]]
        listed = ", ".join(label if len(label) <= 24 else f"{label[:21]}..." for label in common)
        return f"{len(counts):,} categories" + (f": {listed}" + ", ..." * (len(counts) > len(common)) if common else "")
    known = floats_of(typed.values.dropna())
    if kind == "boolean":
        return f"yes or no; yes in {int(known.sum()):,} rows"
    if kind == "date":
        return f"dates, {date_text(known.min())} to {date_text(known.max())}"
    return f"{'whole ' if typed.style.whole else ''}numbers, {known.min():.7g} to {known.max():.7g}"
