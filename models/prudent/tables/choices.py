"""Reading which of a choice's labels each past case got."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from prudent.errors import DataError
from prudent.problem.choice import Choice
from prudent.results import Notice
from prudent.runtime.arrays import Floats
from prudent.tables.cells import BLANKS, fold, label_of
from prudent.tables.columns import Typed, floats_of
from prudent.tables.style import Style


def numbers_of(name: str, columns: Mapping[str, pd.Series[Any]] | pd.DataFrame) -> Floats:
    """What a formula sees: a numeric column, or 1 where the choice has the label that the name tests."""
    if name in columns:
        return floats_of(columns[name])
    choice, _, label = name.partition("`")
    return np.asarray(columns[choice] == label, np.float64)


def read_choice_column(choice: Choice, cells: pd.Series[Any]) -> tuple[Typed, list[Notice]]:
    """A label that the problem does not list is missing. One that it lists never is, though it be "none"."""
    codes, found = pd.factorize(cells)
    places, labels = {fold(label): place for place, label in enumerate(choice.labels)}, list(map(label_of, found))
    read = np.array([*(places.get(fold(label), -1) for label in labels), -1])[codes]
    others = [label for label in labels if fold(label) not in places and fold(label) not in BLANKS]
    listed = ", ".join(repr(label[:40]) for label in others[:5]) + ", ..." * (len(others) > 5)
    if others and (read < 0).all():
        raise DataError(f"Column '{choice.name}' holds none of its choices, but {listed}.", field=choice.name)
    message = f"Rows where '{choice.name}' is {listed} are left out, since the problem has no such choice."
    values = pd.Series(pd.Categorical.from_codes(read, pd.Index(choice.labels, dtype=object)))
    return Typed(values, Style()), [Notice("unlisted_choice", choice.name, message)] if others else []
