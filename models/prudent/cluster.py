"""Batch prescription on a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from prudent.dask_workers import DaskWorkers, connect
from prudent.errors import PrudentError
from prudent.policy import Policy
from prudent.results import Case, Prescription


def prescribe_batches(
    policy: Policy, batches: Iterable[Sequence[Case]], scheduler: str
) -> Iterator[list[Prescription | PrudentError]]:
    """The answers to each batch, in order, holding only a few batches at a time."""
    with connect(scheduler) as client:
        yield from DaskWorkers(client).stream(Policy.prescribe_many, policy, batches)
