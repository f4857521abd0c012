"""What a user can say to settle a table that is ambiguous."""

from __future__ import annotations

from dataclasses import dataclass

from prudent.errors import InputError
from prudent.tables.notation import DATE_ORDERS, DECIMALS

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """Each is found from the table when None. Raises InputError."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    header_row: int | None = None  # from 1

    def __post_init__(self) -> None:
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator.lower(), self.separator)
            if len(separator) != 1 or separator in '"\r\n':
                raise InputError("--separator must be one character, or 'tab' or 'space'.", field="separator")
            object.__setattr__(self, "separator", separator)
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, ValueError):
                message = f"Unknown encoding '{self.encoding}'. Usual ones are utf-8, utf-16 and cp1252."
                raise InputError(message, field="encoding") from None
        if self.decimal not in (None, *DECIMALS):
            raise InputError("--decimal must be a point or a comma.", field="decimal")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError("--date-order must be dmy or mdy.", field="date_order")
        if self.header_row is not None and self.header_row < 1:
            raise InputError("--header-row counts from 1.", field="header_row")
