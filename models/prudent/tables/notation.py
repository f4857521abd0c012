"""How a table writes numbers and dates, where one cell alone cannot tell: 1,234 or 01/02/2024."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from prudent.results import Notice

if TYPE_CHECKING:
    import pandas as pd

DECIMALS = (".", ",")
DATE_ORDERS = ("dmy", "mdy")
ORDER_NAMES = {"dmy": "day first", "mdy": "month first"}
DECIMAL_ADVICE = 'Say which is the decimal mark, with --decimal . or --decimal ",".'
DATE_ADVICE = "Say which comes first, with --date-order dmy or --date-order mdy, or write dates as 2024-12-31."
SWAPPED = (
    "is a date among dates left as text, so a spreadsheet has probably swapped its day and month. "
    "Give the file as it was before the spreadsheet opened it, or import that column as text."
)
_KEY, _NOTICES_KEY = "prudent_notation", "prudent_notices"


@dataclass(frozen=True, slots=True)
class Notation:
    """`decimal` and `date_order` are the user's word. The `likely_` ones are what the other used columns show,
    and yield to a column's own evidence."""

    decimal: str | None = None
    date_order: str | None = None
    likely_decimal: str | None = None
    likely_date_order: str | None = None
    # Of a text file. Beside semicolons or tabs, and in a workbook, 1.234 may well be a thousand.
    separator: str | None = None
    hides_percent: bool = False  # in xls and ods, 12% arrives as a bare 0.12

    def with_evidence(self, decimals: set[str | None], orders: set[str | None]) -> Notation:
        """From the marks and orders that columns show. Where they disagree, they tell nothing."""
        return replace(
            self,
            likely_decimal=next(iter(decimals)) if len(decimals) == 1 else None,
            likely_date_order=next(iter(orders)) if len(orders) == 1 else None,
            separator=";" if len(decimals) > 1 else self.separator,
        )

    def attach(self, frame: pd.DataFrame) -> None:
        frame.attrs[_KEY] = self

    @staticmethod
    def of(table: pd.DataFrame | pd.Series[Any]) -> Notation:
        notation = table.attrs.get(_KEY)
        return notation if isinstance(notation, Notation) else Notation()


def attach_notices(frame: pd.DataFrame, notices: list[Notice]) -> None:
    frame.attrs[_NOTICES_KEY] = tuple(notices)


def table_notices(frame: pd.DataFrame) -> list[Notice]:
    """What `read_table` assumed or left out."""
    return list(frame.attrs.get(_NOTICES_KEY, ()))


def shown(first_only: int, second_only: int) -> int | None:
    """Which of two notations a column uses, from the number of cells that can be read in only one."""
    return None if not first_only and not second_only else int(second_only > first_only)
