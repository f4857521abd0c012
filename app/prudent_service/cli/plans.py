"""`--total`: all the rows of a table as one plan."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING

from prudent.errors import PrudentError, case_error
from prudent.results import Case, Plan, Prescription
from prudent_service.figures import figure

if TYPE_CHECKING:
    from prudent import Policy
    from prudent.tables import CaseBatch

_EQUALITY = re.compile(r"""==(?!\s*['"])""")  # not the test of a label


def planned(
    policy: Policy, batches: list[CaseBatch], totals: Sequence[str], scheduler: str | None
) -> tuple[Plan, Iterator[tuple[CaseBatch, list[Prescription | PrudentError]]]]:
    """The plan, and each batch with its results."""
    from prudent.policy import plan_on
    from prudent.runtime.dask_workers import DaskWorkers, connect

    rows, cases = [row for batch in batches for row in batch.rows], list[Case]()
    try:
        for case in (case for batch in batches for case in batch.cases):
            if isinstance(case, PrudentError):
                raise case_error(len(cases), case)
            cases.append(Case(case))
        with connect(scheduler) if scheduler else nullcontext() as client:
            plan = plan_on(policy, cases, totals, None, DaskWorkers(client) if scheduler else None)
    except PrudentError as error:
        if not (place := re.match(r"cases\[(\d+)]", error.field or "")):
            raise
        message = str(error).replace(f"case {int(place[1]) + 1}", f"row {rows[int(place[1])]}", 1)
        raise type(error)(message, code=error.code, field=error.field) from None
    results = iter(plan.results)
    return plan, ((batch, list(itertools.islice(results, len(batch.cases)))) for batch in batches)


def plan_summary(plan: Plan, sense: str) -> str:
    lines, verb = [], "raise" if sense == "maximize" else "lower"
    for total in plan.totals:
        change = "Raising it by 1" if _EQUALITY.search(total.constraint) else "Easing it by 1"
        worth = f"{change} would {verb} the summed objective by about {figure(total.shadow_price)} (shadow price)."
        lines.append(
            f"{total.constraint}: uses {total.used:,.10g}. {worth if total.shadow_price else 'It does not bind.'}"
        )
    lines.append(f"The plan is within {figure(plan.gap)} of the best, by the model.")
    return "\n".join([*lines, *(f"Warning: {notice.message} [{notice.code}]" for notice in plan.warnings)])
