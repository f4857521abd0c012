"""What each arm of a trial answers for a case."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from prudent.errors import InfeasibleError, InputError, suggest
from prudent.policy import Policy
from prudent.prescribing.choosing import Options
from prudent.prescribing.deciding import Decided, Situation, tidy
from prudent.problem import Problem
from prudent.results import Case, Notice, Prescription
from prudent.runtime.arrays import Flags, Floats
from prudent.scoring.surface import score
from prudent.solvers.feasibility import find_point
from prudent.solvers.region import Region, contains, intersect, nearest_allowed
from prudent.trials.assignment import Arm
from prudent.trials.exploration import Draw, draw_near

# Without a width, exploration goes this many times the mean distance of past decisions from the usual one.
SPREADS = 2.0
LINE_POINTS = 65  # tried between the usual decision and the best, for the first that meets the limits on outcomes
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
        """Evenly among the choices that have an allowed decision, and then near the best amounts for those."""
        policy, drawn = self.treatment, list[tuple[Situation, Draw]]()
        options, notices = policy._options(case.covariates, case.bounds, case.constraints, deadline)
        for situation in _allowed(options):
            changed = [name for name, label in situation.choices.items() if label != prescribed.choices[name]]
            stuck = unguided(policy, bool(situation.limits)) if situation.tried else changed
            if not all(self.widths.get(name, name not in stuck) for name in changed):
                continue
            with suppress(InfeasibleError):
                center = policy._decider.decide(situation, deadline).z if changed else _point(policy, prescribed)
                drawn += [(situation, found)] if (found := self._draw(situation, center, rng)) else []
        if all(not draw.varies and situation.choices == prescribed.choices for situation, draw in drawn):
            return replace(prescribed, warnings=[*prescribed.warnings, _NOT_EXPLORED]), None
        situation, draw = drawn[rng.integers(len(drawn))]
        return _scored(policy, options, situation, draw.z, notices), draw.density / len(drawn)

    def _draw(self, situation: Situation, center: Floats, rng: np.random.Generator) -> Draw | None:
        names = self.treatment._decider.problem.decision_names
        given = np.isin(names, list(self.widths))
        widths = (
            SPREADS * situation.propensity.spread * ~np.isin(names, unguided(self.treatment, bool(situation.limits)))
        )
        widths[given] = [self.widths[name] for name in names if name in self.widths]
        region = intersect(situation.allowed, _support(situation, given | (widths == 0)))
        return draw_near(center, widths, region, partial(_permitted, situation, region), rng)


def unguided(policy: Policy, limited: bool = False) -> list[str]:
    """Those explored only with a width. `limited` if the request limits an outcome."""
    if (limited or policy.problem._limits) and policy._answers.discredited:  # The model cannot say what is safe.
        return list(policy.problem.to_dict()["decisions"])
    return [notice.field for notice in policy.warnings if notice.code in UNGUIDED and notice.field]


def check_arms(arms: Arms) -> None:
    problem = arms.treatment.problem
    steps = {each.name: each.step or 0.0 for each in problem.decisions} | {each.name: 0.0 for each in problem.choices}
    for name, width in arms.widths.items():
        if (step := steps.get(name)) is None:
            message = f"Unknown decision '{name:.80}' in --width.{suggest(name, steps)}"
            raise InputError(message, code="unknown_decision", field="width")
        if not 0 <= width < np.inf or 0 < width < step:
            least = f"0, or at least its step of {step:g}" if step else "a finite number of at least 0"
            raise InputError(f"The width of '{name}' must be {least}.", field="width")
    if arms.control:
        other = arms.control.problem
        for part, same in (
            ("objective", other.cost == problem.cost),
            ("decisions", set(other.decision_names) == set(problem.decision_names)),
            ("choices", _labels(other) == _labels(problem)),
            ("outcomes", set(other.outcomes) == set(problem.outcomes)),
        ):
            if not same:
                raise InputError(f"The two models differ in their {part}, so cannot be compared.", field="against")


def _labels(problem: Problem) -> set[tuple[str, str]]:
    return {(choice.name, label) for choice in problem.choices for label in choice.labels}


def _allowed(options: Options) -> list[Situation]:
    """The case under each set of choices that no constraint rules out, the most usual first."""
    order = np.argsort(np.negative(options.shares), kind="stable").tolist()
    return [options.situations[place] for place in order if place not in options.refusals]


def _permitted(situation: Situation, region: Region, points: Floats) -> Flags:
    """The one place where a decision that no solver chose is checked."""
    permitted = np.array([contains(region, z) for z in points])
    if permitted.any():
        permitted[permitted] = np.isfinite(score(situation.surface, points[permitted], False)).all(axis=1)
    if situation.limits and permitted.any():
        permitted[permitted] = situation.limits.excess(points[permitted]) <= 0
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
    """As near to the usual decision as the constraints allow. Those on outcomes count too, since a halted trial gives
    everyone the control.
    """
    options, notices = policy._options(case.covariates, case.bounds, case.constraints, deadline)
    decider, unmet = policy._decider, list[tuple[Situation, Floats]]()
    for situation in _allowed(options):
        propensity, allowed = situation.propensity, situation.allowed
        usual = nearest_allowed(decider.own_box, propensity.region, propensity.usual)
        z = usual if contains(allowed, usual) else find_point(allowed, usual, deadline)
        if z is None:
            continue
        line = z[None].copy()
        if situation.limits and situation.limits.excess(line)[0] > 0:
            steps = np.linspace(z, decider.decide(situation, deadline).z, LINE_POINTS)
            line = np.array([tidy(decider.problem, point, allowed) for point in steps])
        if len(met := line[_permitted(situation, allowed, line)]):
            return _scored(policy, options, situation, met[0], notices)
        unmet.append((situation, z))
    return _scored(policy, options, *unmet[0], notices) if unmet else prescribed


def _scored(policy: Policy, options: Options, situation: Situation, z: Floats, notices: list[Notice]) -> Prescription:
    z = tidy(policy._decider.problem, z.copy(), situation.allowed)
    return policy._answers.prescription(situation, Decided(z, False, situation.supports(z)), notices, options.usual)


def _prescribe(policy: Policy, case: Case, deadline: float | None) -> Prescription:
    return policy.prescribe(case.covariates, bounds=case.bounds, constraints=case.constraints, deadline=deadline)


def _point(policy: Policy, answer: Prescription) -> Floats:
    return policy._read_decision(answer.decision, None)


def _for(policy: Policy, other: Policy | None, case: Case) -> Case:
    """The case without the covariates that only the other model takes."""
    foreign = set(other.problem.covariates) - set(policy.problem.covariates) if other else set()
    return replace(case, covariates={name: value for name, value in case.covariates.items() if name not in foreign})


_NOT_EXPLORED = Notice("not_explored", None, "No other decision near the prescription is allowed, so it is given.")
