"""What each arm of a trial answers for a case."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from prudent.errors import InputError, suggest
from prudent.policy import Policy
from prudent.prescribing.deciding import Decided, Situation, is_supported, tidy
from prudent.results import Case, Notice, Prescription
from prudent.runtime.arrays import Flags, Floats
from prudent.scoring.surface import score
from prudent.solvers.feasibility import find_point
from prudent.solvers.region import Region, contains, intersect
from prudent.trials.assignment import Arm
from prudent.trials.exploration import draw_near

# Without a width, exploration goes this many times the mean distance of past decisions from the usual one.
SPREADS = 2.0
# After these warnings, the history does not say how far it is safe to go.
UNGUIDED = ("constant_decision", "determined_decision", "adjusted_to_outcome")


class Assigned(NamedTuple):
    answer: Prescription
    baseline: float  # the predicted cost, midway between the treatment's and the control's
    density: float | None  # of an explored decision


@dataclass(frozen=True)
class Arms:
    """With no `control`, that arm gets the usual decision. `widths` are by decision, in its own units."""

    treatment: Policy
    control: Policy | None
    widths: Mapping[str, float]

    def answer(self, case: Case, arm: Arm, seed: int, deadline: float | None = None) -> Assigned:
        """Both compared arms are always worked out, so that a case that one of them refuses enters neither."""
        ours = _for(self.treatment, self.control, case)
        treated = _prescribe(self.treatment, ours, deadline)
        if self.control:
            untreated = _prescribe(self.control, _for(self.control, self.treatment, case), deadline)
        else:
            untreated = _usual(self.treatment, ours, treated, deadline)
        baseline = (treated.predicted_cost + untreated.predicted_cost) / 2
        if arm != "explore":
            return Assigned(treated if arm == "treatment" else untreated, baseline, None)
        answer, density = self._explore(ours, treated, np.random.default_rng(seed), deadline)
        return Assigned(answer, baseline, density)

    def _explore(
        self, case: Case, prescribed: Prescription, rng: np.random.Generator, deadline: float | None
    ) -> tuple[Prescription, float | None]:
        policy, names = self.treatment, self.treatment.problem.decision_names
        situation, notices = policy._situation(case.covariates, case.bounds, case.constraints, deadline)
        center, given = _point(policy, prescribed), np.isin(names, list(self.widths))
        widths = SPREADS * situation.propensity.spread * ~np.isin(names, unguided(policy))
        widths[given] = [self.widths[name] for name in names if name in self.widths]
        region = intersect(situation.allowed, _support(situation, given | (widths == 0)))

        def permits(points: Floats) -> Flags:
            return _permitted(situation, region, points)

        drawn = draw_near(center, widths, region, permits, rng)
        if drawn is None:
            return replace(prescribed, warnings=[*prescribed.warnings, _NOT_EXPLORED]), None
        return _scored(policy, situation, drawn.z, notices), drawn.density


def unguided(policy: Policy) -> list[str]:
    """The decisions that are explored only if they are given a width."""
    return [notice.field for notice in policy.warnings if notice.code in UNGUIDED and notice.field]


def check_arms(arms: Arms) -> None:
    problem = arms.treatment.problem
    for name, width in arms.widths.items():
        if name not in problem.decision_names:
            message = f"Unknown decision '{name:.80}' in --width.{suggest(name, problem.decision_names)}"
            raise InputError(message, code="unknown_decision", field="width")
        step = problem.decisions[problem.decision_names.index(name)].step or 0.0
        if not 0 <= width < np.inf or 0 < width < step:
            least = f"0, or at least its step of {step:g}" if step else "a finite number of at least 0"
            raise InputError(f"The width of '{name}' must be {least}.", field="width")
    if arms.control:
        other = arms.control.problem
        for part, same in (
            ("objective", other.cost == problem.cost),
            ("decisions", set(other.decision_names) == set(problem.decision_names)),
            ("outcomes", set(other.outcomes) == set(problem.outcomes)),
        ):
            if not same:
                raise InputError(f"The two models differ in their {part}, so cannot be compared.", field="against")


def _permitted(situation: Situation, region: Region, points: Floats) -> Flags:
    """The one place where a candidate for exploration is checked."""
    permitted = np.array([contains(region, z) for z in points])
    permitted[permitted] = np.isfinite(score(situation.surface, points[permitted], False)).all(axis=1)
    return permitted


def _support(situation: Situation, waived: Flags) -> Region:
    """The supported region, without its limits on the `waived` decisions."""
    region, (least, most) = situation.propensity.region, situation.propensity.seen
    kept = ~(np.abs(region.rows[:, waived]) > 1e-9).any(axis=1)
    return region._replace(
        low=np.where(waived, -np.inf, np.maximum(region.low, least)),
        high=np.where(waived, np.inf, np.minimum(region.high, most)),
        rows=region.rows[kept],
        lower=region.lower[kept],
        upper=region.upper[kept],
        gaps=region.gaps[~waived[region.gaps[:, 0].astype(int)]],
    )


def _usual(policy: Policy, case: Case, prescribed: Prescription, deadline: float | None) -> Prescription:
    """As near to the usual decision as the bounds and constraints allow."""
    situation, notices = policy._situation(case.covariates, case.bounds, case.constraints, deadline)
    usual = np.array([prescribed.usual.decision[name] for name in policy.problem.decision_names])
    z = usual if contains(situation.allowed, usual) else find_point(situation.allowed, usual, deadline)
    return _scored(policy, situation, _point(policy, prescribed) if z is None else z, notices)


def _scored(policy: Policy, situation: Situation, z: Floats, notices: list[Notice]) -> Prescription:
    z = tidy(policy.problem, z.copy(), situation.allowed)
    return policy._answers.prescription(situation, Decided(z, False, is_supported(situation.propensity, z)), notices)


def _prescribe(policy: Policy, case: Case, deadline: float | None) -> Prescription:
    return policy.prescribe(case.covariates, bounds=case.bounds, constraints=case.constraints, deadline=deadline)


def _point(policy: Policy, answer: Prescription) -> Floats:
    return np.array([answer.decision[name] for name in policy.problem.decision_names])


def _for(policy: Policy, other: Policy | None, case: Case) -> Case:
    """The case without the covariates that only the other model takes."""
    foreign = set(other.problem.covariates) - set(policy.problem.covariates) if other else set()
    return replace(case, covariates={name: value for name, value in case.covariates.items() if name not in foreign})


_NOT_EXPLORED = Notice("not_explored", None, "No other decision near the prescription is allowed, so it is given.")
