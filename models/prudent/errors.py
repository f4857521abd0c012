"""Every error that Prudent raises on purpose.

    PrudentError
    ├── ProblemError        the problem file or a formula
    ├── DataError           a table that cannot be read or learned from
    ├── InputError          one case, or an option
    │   ├── InfeasibleError
    │   └── LimitError
    ├── ArtifactError       a stored model that is damaged or too new
    └── DeadlineError

An InputError names the field but never repeats a covariate's value, which may be confidential.
"""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class PrudentError(Exception):
    """The root. `code` is stable for programs to test; `field` names the input at fault."""

    code = "error"

    def __init__(self, message: str, *, code: str | None = None, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field
        if code is not None:
            self.code = code


class ProblemError(PrudentError):
    """The problem file, or a formula in it, is wrong."""

    code = "invalid_problem"


class DataError(PrudentError):
    """A table cannot be read, or cannot be learned from."""

    code = "invalid_data"


class InputError(PrudentError):
    """A case, or an option, is wrong."""

    code = "invalid_input"


class InfeasibleError(InputError):
    """No decision satisfies the bounds, steps and constraints."""

    code = "infeasible"


class LimitError(InputError):
    """The input is larger than a documented limit."""

    code = "limit_exceeded"


class ArtifactError(PrudentError):
    """A stored model is damaged, or was written by a newer release."""

    code = "invalid_artifact"


class DeadlineError(PrudentError):
    """The time allowed for the work ran out."""

    code = "deadline_exceeded"


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, to end a message with."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1, cutoff=0)
    return f" The nearest known name is '{by_folded[nearest[0]]}'." if nearest else ""


def case_error(case: int, error: PrudentError) -> PrudentError:
    """One bad case refuses a plan, since the totals would otherwise be shared out among the rest."""
    field = f"cases[{case}].{error.field}" if error.field else f"cases[{case}]"
    return type(error)(f"No plan is made, because of case {case + 1}. {error}", code=error.code, field=field)
