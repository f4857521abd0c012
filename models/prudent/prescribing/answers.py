"""Turning a decision's scores into a reply: its interval, the usual decision beside it, and warnings."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from prudent.errors import InputError
from prudent.prescribing.deciding import Decided, Decider, Situation, tidy
from prudent.problem.choice import amounts_of
from prudent.results import CurvePoint, Interval, Notice, ObjectiveEstimate, Prescription, Usual, Verdict
from prudent.runtime.arrays import Floats
from prudent.scoring.surface import BIAS, COST, OUTCOMES, VARIANCE, score
from prudent.solvers.region import contains, nearest_allowed
from prudent.support.binding import binding_limits


@dataclass(frozen=True)
class Answers:
    decider: Decider
    misfit: float  # the typical error, on held-out rows, that the learner's own variance does not account for
    verdict: Verdict = "unproven"
    discredited: bool = False  # whether training found that its intervals cannot vouch for a limit on outcomes

    def prescription(
        self, situation: Situation, decided: Decided, notices: list[Notice], home: Situation | None = None
    ) -> Prescription:
        """`home` is the case under its usual choices, if it has any."""
        problem, z, home = self.decider.problem, decided.z, home or situation
        usual = tidy(
            problem,
            nearest_allowed(self.decider.own_box, home.propensity.region, home.propensity.usual),
            self.decider.own_box,
        )
        chosen, at_usual = score(situation.surface, np.array([z, usual]), True).tolist()
        if home is not situation:
            at_usual = score(home.surface, usual[None].copy(), True)[0].tolist()
        if not all(map(math.isfinite, chosen)):
            raise InputError(
                "The objective has no value here: it divides by zero, overflows, or takes a log or root out of range.",
                code="undefined_objective",
            )
        if not math.isfinite(at_usual[COST]):
            home, (usual, at_usual) = situation, self._nearest_defined(situation, usual, z)
        standings = situation.limits.report(z) if situation.limits else []
        if self.discredited:
            standings = [replace(each, met=False) for each in standings]
        if unmet := [each.constraint for each in standings if not each.met]:
            notices = [
                *notices,
                *(Notice("outcome_constraint_unmet", "constraints", _UNMET.format(text)) for text in unmet),
            ]
        if not decided.supported:
            notices = [*notices, _UNSUPPORTED if situation.tried else _UNTRIED]
        if self.verdict != "better":
            notices = [*notices, _UNPROVEN[self.verdict]]
        gain = self._gain(situation, home, np.array([z, usual]), chosen, at_usual)
        if situation.ruled is not None and gain.high < 0:
            notices = [*notices, RULE_MISFITS]
        names = problem.decision_names
        return Prescription(
            amounts_of(names, z.tolist()),
            chosen[COST],
            chosen[VARIANCE],
            chosen[BIAS],
            self._penalized(chosen),
            self._objective(chosen),
            dict(zip(problem.outcomes, chosen[OUTCOMES:], strict=False)),
            Usual(amounts_of(names, usual.tolist()), at_usual[COST], dict(home.choices)),
            decided.supported,
            decided.optimal,
            notices,
            self.verdict,
            gain,
            dict(situation.choices),
            standings,
        )

    def limit_notices(self, situation: Situation, decided: Decided) -> list[Notice]:
        names, held = self.decider.problem.decision_names, self.decider.held
        under = " That is its usual value under the prescribed choices." if situation.choices else ""
        notices = [Notice("kept_usual", names[j], _KEPT.format(names[j]) + under) for j in decided.kept]
        if situation.ruled is not None and self.decider.departs(decided.z, situation.ruled):
            notices.append(_ADJUSTED)
        if self.decider.limited and decided.supported:
            for j, alone in binding_limits(situation.propensity.region, situation.allowed, decided.z).items():
                if not held[j] and j not in decided.kept:
                    message = _AT_LIMIT[alone].format(names[j]) + _FURTHER * (alone and self.verdict == "better")
                    notices.append(Notice("at_support_limit", names[j], message))
        return notices

    def curve_points(self, situation: Situation, points: Floats, axis: int) -> list[CurvePoint]:
        """Points where the objective has no value are left out."""
        met = situation.limits.excess(points) <= 0 if situation.limits else np.ones(len(points), bool)
        return [
            CurvePoint(
                float(z[axis]),
                scores[COST],
                self._penalized(scores),
                self._objective(scores),
                situation.supports(z),
                safe and contains(situation.allowed, z),
            )
            for z, scores, safe in zip(
                points, score(situation.surface, points, True).tolist(), met.tolist(), strict=True
            )
            if all(map(math.isfinite, scores))
        ]

    def _gain(
        self, situation: Situation, home: Situation, points: Floats, chosen: list[float], usual: list[float]
    ) -> Interval:
        """`points` are the decision and the usual one. A form that knows no joint error takes theirs as independent."""
        gain, model = usual[COST] - chosen[COST], self.decider.model
        if joint := model.changes(situation.surface, points, home.surface):
            variance = float(joint[1][0])
        else:
            variance = 0.0 if np.array_equal(*points) else chosen[VARIANCE] + usual[VARIANCE]
        deviation = (
            math.sqrt(variance + (self.misfit**2 if variance else 0.0)) if math.isfinite(variance) else abs(gain)
        )
        return Interval(gain, gain - model.reach[1] * deviation, gain + model.reach[0] * deviation)

    def _penalized(self, scores: list[float]) -> float:
        variance_weight, bias_weight = self.decider.penalties.tolist()
        return float(scores[COST] + variance_weight * math.sqrt(scores[VARIANCE]) + bias_weight * scores[BIAS])

    def _objective(self, scores: list[float]) -> ObjectiveEstimate:
        down, up = self.decider.model.reach
        cost, deviation = scores[COST], math.hypot(math.sqrt(scores[VARIANCE]), self.misfit)
        least, most = self.decider.cost.limits
        low, high = max(cost - down * deviation, least), min(cost + up * deviation, most)
        if self.decider.problem.sense == "minimize":
            return ObjectiveEstimate("minimize", cost, low, high)
        return ObjectiveEstimate("maximize", -cost, -high, -low)

    def _nearest_defined(self, situation: Situation, usual: Floats, z: Floats) -> tuple[Floats, list[float]]:
        """The first point from the usual decision toward z at which the objective has a value."""
        points = np.ascontiguousarray(np.linspace(usual, z, 33))
        scores = score(situation.surface, points, False)
        first = int(np.isfinite(scores[:, COST]).argmax())
        return points[first], scores[first].tolist()


_UNSUPPORTED = Notice(
    "outside_support",
    None,
    "Too few similar past cases had a decision like this one, so its predicted cost and interval are extrapolations.",
)
_ADJUSTED = Notice(
    "rule_adjusted", None, "The rule's decision breaks a bound or constraint here, so this is the nearest allowed one."
)
RULE_MISFITS = Notice(
    "rule_misfits", None, "The model behind the rule expects this decision to do worse here than the usual one."
)
_UNTRIED = Notice(
    "outside_support",
    "choices",
    "Similar past cases hardly ever got this choice, so its predicted cost and interval are extrapolations.",
)
_UNMET = "This decision is not known to meet {!r:.200}. Do not act on it without judging that risk."
_AT_LIMIT = {
    True: "'{}' is at the edge of what similar past cases bear out.",
    False: "'{}' moved together with other decisions in the past, and is as far from them as the history bears out.",
}


_FURTHER = " Only a trial can tell whether going further would help."
_KEPT = "The history shows no clear gain from changing '{}' for this case, so it stays as near to usual as is allowed."
_UNPROVEN = {
    "unproven": Notice("gain_unproven", None, "This model has not been shown to do better than the past decisions."),
    "worse": Notice("gain_unproven", None, "This model did worse than the past decisions when it was tested."),
}
