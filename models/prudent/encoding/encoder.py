"""Covariates to features, the same way in training and in serving."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from prudent.encoding.covariates import Covariate, NumberCovariate
from prudent.errors import DataError, InputError, suggest
from prudent.results import Notice
from prudent.runtime.arrays import Floats
from prudent.tables.cells import NAN, Above, Below
from prudent.tables.style import Style, Written

if TYPE_CHECKING:
    import pandas as pd

    from prudent.problem import Problem


@dataclass(frozen=True, slots=True, eq=False)
class EncodedCase:
    features: Floats  # (width,)
    numbers: dict[str, float]  # every numeric or boolean covariate, in its own units; NaN if missing
    notices: list[Notice]
    plain: Floats  # each covariate as it was read: a number, days or a label's position; NaN if missing


class Encoder:
    """Every feature is centred on the history, and a missing value is the history's average unless gaps were common."""

    def __init__(
        self,
        covariates: Sequence[Covariate],
        in_formulas: Sequence[str],
        notices: Sequence[Notice],
        readings: Mapping[str, str],
        choices: int = 0,
    ) -> None:
        self.choices = choices  # so many of the last covariates are the problem's choices, which no case gives
        self.readings = dict(readings)  # how each column of the history was read, in words
        self._covariates = {covariate.name: covariate for covariate in covariates[: len(covariates) - choices]}
        self.in_formulas = tuple(in_formulas)
        self.covariates = list(covariates)
        self.notices = list(notices)
        self.sources = [covariate.name for covariate in covariates for _ in covariate.continuous]
        self.continuous = np.array([flag for covariate in covariates for flag in covariate.continuous], dtype=bool)
        self.width = len(self.sources)

    @classmethod
    def fit(cls, problem: Problem, covariates: pd.DataFrame) -> Encoder:
        """`covariates` is as a History holds them."""
        from prudent.encoding.profiling import profile, profile_choice, remarks

        written = Written.of(covariates)
        profiles = [profile(covariates[name], written.styles.get(name, Style())) for name in problem.covariates]
        chosen = [profile_choice(choice, covariates[choice.name]) for choice in problem.choices]
        return cls([*profiles, *chosen], problem.formula_covariates, remarks(profiles), written.readings, len(chosen))

    def encode(self, case: Mapping[str, Any] | pd.Series[Any]) -> EncodedCase:
        """Raises InputError, which names the covariate and never its value."""
        if not isinstance(case, Mapping):
            case = self._row_of_frame(case)
        if not case.keys() <= self._covariates.keys():
            unknown = str(next(name for name in case if name not in self._covariates))[:80]
            message = f"Unknown covariate '{unknown}'.{suggest(unknown, self._covariates)}"
            raise InputError(message, code="unknown_covariate", field=unknown)
        features: list[float] = []
        plain: list[float] = []
        numbers: dict[str, float] = {}
        notices: list[Notice] = []
        for name, covariate in self._covariates.items():
            cell = case.get(name)
            if type(cell) is float and type(covariate) is NumberCovariate:  # a short cut for most cells
                low, high = covariate.plain_range
                if low <= cell <= high:
                    features.append((cell - covariate.center) / covariate.scale)
                    plain.append(cell)
                    numbers[name] = cell
                    continue
            if isinstance(cell, InputError):
                raise cell
            value: Any = None if cell is None else covariate.read(cell, notices)
            if cell is None and "" in covariate.style.zero:
                value = 0.0
            if value is None and not covariate.has_gaps:
                notices.append(self._missing(name, left_out=name not in case))
            if name in self.in_formulas and isinstance(value, (Above, Below)):
                message = f"'{name}' is a bound, which counts as its number in the problem's formulas."
                notices.append(Notice("bound_as_number", name, message))
            features += covariate.features(value)
            plain.append(NAN if value is None else value)
            if type(covariate) is NumberCovariate:
                numbers[name] = NAN if value is None else value
        for choice in self.covariates[len(self._covariates) :]:  # room for an arm
            features += choice.features(None)
            plain.append(NAN)
        return EncodedCase(np.array(features, dtype=np.float64), numbers, notices, np.array(plain, np.float64))

    def transform(self, covariates: pd.DataFrame) -> Floats:
        """(rows, width) features of a History's covariates, each row as `encode` gives it."""
        features = np.empty((len(covariates), self.width))
        start = 0
        for covariate in self.covariates:
            stop = start + len(covariate.continuous)
            if stop > start:
                _fill(features[:, start:stop], covariate, covariates[covariate.name])
            start = stop
        return features

    def plain(self, covariates: pd.DataFrame) -> Floats:
        """(rows, covariates), each row as `encode` gives it."""
        plain = np.empty((len(covariates), len(self.covariates)))
        for place, covariate in enumerate(self.covariates):
            column = covariates[covariate.name]
            if isinstance(covariate, NumberCovariate) and column.dtype.kind in "biuf":
                plain[:, place] = column.to_numpy(dtype=np.float64, na_value=NAN)
            else:
                codes, cells = column.factorize()
                plain[:, place] = np.array([*(covariate.read(cell, []) for cell in cells.tolist()), None], float)[codes]
        return plain

    def cases(self, frame: pd.DataFrame) -> list[dict[str, Any]]:
        """The rows of any frame, as `encode` takes them. A cell that cannot be read makes `encode` refuse its row."""
        from prudent.tables.case_reader import frame_cases

        return frame_cases(frame, self.schema())

    def schema(self) -> list[dict[str, Any]]:
        """For each covariate: name, required, type and typical; min and max, or categories; and `written`."""
        return [
            {"name": name, "required": not (covariate.has_gaps or "" in covariate.style.zero)}
            | covariate.schema()
            | {"written": asdict(covariate.style)}
            for name, covariate in self._covariates.items()
        ]

    def _row_of_frame(self, row: Any) -> dict[str, Any]:
        """A Series is read as a frame is: other columns are passed over, and NaN is missing."""
        if not hasattr(row, "to_frame"):
            raise InputError("'covariates' must map each covariate's name to its value.", field="covariates")
        try:
            return self.cases(row.to_frame().T)[0]
        except DataError as error:
            message = f"The Series needs exactly one value labelled '{error.field}'."
            raise InputError(message, code="missing_covariate", field=error.field) from None

    def _missing(self, name: str, *, left_out: bool) -> Notice:
        if name in self.in_formulas:
            message = f"Covariate '{name}' is missing, and the problem's formulas need it."
        elif left_out:
            message = f"Covariate '{name}' is required. Give it as null if it is not known."
        else:
            message = f"'{name}' is missing, which it never was in the history, so an average value stands in for it."
            return Notice("missing_value", name, message)
        raise InputError(message, code="missing_covariate", field=name)


def _fill(block: Floats, covariate: Covariate, column: pd.Series[Any]) -> None:
    if isinstance(covariate, NumberCovariate) and (covariate.style.above, covariate.style.below) != (None, None):
        # To pandas, >60 and 60 are one value.
        block[:] = [covariate.features(None if cell != cell else cell) for cell in column.tolist()]
        return
    if isinstance(covariate, NumberCovariate) and column.dtype.kind in "biuf" and covariate.scale:
        values = column.to_numpy(dtype=np.float64, na_value=NAN)
        gaps = np.isnan(values)
        block[:, 0] = np.where(gaps, 0.0, (values.clip(*covariate.limits) - covariate.center) / covariate.scale)
        if covariate.gap_share:
            block[:, -1] = gaps - covariate.gap_share
        return
    codes, cells = column.factorize()
    try:
        read: list[Any] = [covariate.read(cell, []) for cell in cells.tolist()]
    except InputError as error:
        raise DataError(f"{error} It was in training, but is not in this table.", field=covariate.name) from None
    block[:] = np.array([covariate.features(value) for value in (*read, None)])[codes]
