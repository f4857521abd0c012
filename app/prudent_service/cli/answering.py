"""From a batch of cases to the cells that `prudent prescribe` adds to its rows. It may run in another process."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from prudent.errors import DataError, InputError, PrudentError
from prudent.prescribing.frames import answers_frame
from prudent.results import Case, Prescription
from prudent.runtime.processes import stream_locally
from prudent_service.cli.progress import tell
from prudent_service.cli.rounding import rounded
from prudent_service.cli.writers import Row

if TYPE_CHECKING:
    import pandas as pd

    from prudent import Policy
    from prudent.tables import CaseBatch

Result = Prescription | PrudentError


class Tally:
    def __init__(self) -> None:
        self.rows = 0
        self._failed = 0
        self._first_error = ""
        self._warnings: Counter[str] = Counter()
        self._first_messages: dict[str, str] = {}

    def add(self, results: list[Result]) -> None:
        self.rows += len(results)
        for result in results:
            if isinstance(result, PrudentError):
                self._failed += 1
                self._first_error = self._first_error or str(result)
            else:
                self._warnings.update({notice.code for notice in result.warnings})
                for notice in result.warnings:
                    self._first_messages.setdefault(notice.code, notice.message)

    def join(self, later: Tally) -> None:
        self.rows, self._failed = self.rows + later.rows, self._failed + later._failed
        self._first_error = self._first_error or later._first_error
        self._warnings.update(later._warnings)
        self._first_messages = later._first_messages | self._first_messages

    def report(self, out: Path | None) -> None:
        tell(f"Answered {self.rows - self._failed:,} of {self.rows:,} rows" + (f", in {out}." if out else "."))
        for code, count in self._warnings.most_common():
            tell(f"  {count:,} with the warning {code}. The first: {self._first_messages[code]}")
        if self._failed and self._failed == self.rows:
            raise DataError(f"No row could be answered. The first: {self._first_error}")
        if self._failed:
            tell(f"  {self._failed:,} with an error instead of a decision. The first: {self._first_error}")


class Answered(NamedTuple):
    cells: list[Row]
    tally: Tally


def answer_batches(
    policy: Policy, batches: Iterable[CaseBatch], digits: int | None, scheduler: str | None
) -> Iterator[tuple[CaseBatch, Answered]]:
    in_flight: deque[CaseBatch] = deque()

    def sent() -> Iterator[CaseBatch]:
        for batch in batches:
            for piece in _quarters(batch):
                in_flight.append(piece)
                yield piece

    if scheduler:
        from prudent.runtime.dask_workers import stream_from

        answers = stream_from(scheduler, _answer, (policy, digits), sent())
    else:
        answers = stream_locally(_answer, (policy, digits), sent())
    for answered in answers:
        yield in_flight.popleft(), answered


def as_cells(policy: Policy, batch: CaseBatch, results: list[Result], digits: int | None) -> Answered:
    results, tally = _finished(policy, batch, results, digits), Tally()
    tally.add(results)
    return Answered(_cells_of(answers_frame(policy.problem, results, None)), tally)


def _quarters(batch: CaseBatch) -> Iterator[CaseBatch]:
    """Reading is quickest in large batches, but workers that take small ones finish closer together."""
    size = len(batch.cases) // 4 + 1
    for start in range(0, max(len(batch.cases), 1), size):
        parts = {name: getattr(batch, name)[start : start + size] for name in ("cells", "cases", "rows", "values")}
        yield replace(batch, notices=[] if start else batch.notices, **parts)


def _answer(shared: tuple[Policy, int | None], batch: CaseBatch) -> Answered:
    """Only the rows that could be read go to the engine."""
    policy, digits = shared
    found = iter(policy.prescribe_many([Case(case) for case in batch.cases if not isinstance(case, PrudentError)]))
    results: list[Result] = [case if isinstance(case, PrudentError) else next(found) for case in batch.cases]
    return as_cells(policy, batch, results, digits)


def _finished(policy: Policy, batch: CaseBatch, results: list[Result], digits: int | None) -> list[Result]:
    """Rounded if that is asked for. The user's own file may be quoted, so a refusal gains its row and cell."""
    finished = []
    for row, cells, case, result in zip(batch.rows, batch.cells, batch.cases, results, strict=True):
        if digits is not None and not isinstance(result, PrudentError) and not isinstance(case, PrudentError):
            result = rounded(policy, case, result, digits)
        if isinstance(result, InputError) and result.code == "invalid_covariate" and result.field in batch.places:
            cell = cells[batch.places[result.field]]
            result = InputError(f"Row {row}, {cell[:60]!r}: {result}", code=result.code, field=result.field)
        finished.append(result)
    return finished


def _cells_of(answers: pd.DataFrame) -> list[Row]:
    """A failed row's numbers are empty, not NaN. Digits past the twelfth are the noise of binary arithmetic."""
    return [
        [None if cell != cell else float(f"{cell:.12g}") if isinstance(cell, float) else cell for cell in row]
        for row in answers.to_numpy(dtype=object).tolist()
    ]
