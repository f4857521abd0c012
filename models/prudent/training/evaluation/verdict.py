"""The one place where a verdict is given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from prudent.results import Interval, Notice, Verdict

# These warnings mean that the history cannot show a gain, whatever the estimate says.
UNDERMINING = (
    "adjusted_to_outcome",
    "outcome_leak",
    "rule_unsupported",
    "trained_on",
    "shifted_cases",
    "rows_taken_singly",
    "clustered_rows",
    "effect_contradicted",
    "outcome_constraint_broken",
    "trial_inconclusive",  # or else old rows could vouch again for what a short trial found worse
)
# The share of prescriptions that may lie where the judge knows nothing.
MAX_UNKNOWN = 0.2


class Evidence(NamedTuple):
    improvement: Interval
    latest: Interval | None  # on the latest rows, of a policy fitted to those before
    unknown_share: float
    corrected: bool
    warnings: Sequence[Notice]


def give_verdict(evidence: Evidence) -> tuple[Verdict, list[Notice]]:
    gain, latest = evidence.improvement, evidence.latest
    reasons = [notice for notice in evidence.warnings if notice.code in UNDERMINING]
    if evidence.unknown_share > MAX_UNKNOWN:
        message = f"{evidence.unknown_share:.0%} of the prescriptions lie where no similar case can bear them out."
        reasons.append(Notice("extrapolated", None, message))
    if not reasons and (gain.high < 0 or (latest and latest.high < 0)):
        rows = "held-out" if gain.high < 0 else "the latest"
        message = (
            f"On {rows} rows this model did worse than the past decisions. Constraints that those broke can cause it."
        )
        return "worse", [Notice("worse_than_logged", None, message)]
    if not evidence.corrected:
        message = "No row records a cost of this form, so nothing can check the model's own estimate of the gain."
        reasons.append(Notice("unchecked", None, message))
    if gain.low <= 0:
        reasons.append(Notice("gain_uncertain", None, "These rows cannot tell this model from the past decisions."))
    elif latest and latest.estimate < 0:
        reasons.append(Notice("gain_not_recent", None, "Fitted to the earlier rows, it gained nothing on the latest."))
    return "unproven" if reasons else "better", reasons
