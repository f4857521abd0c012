"""A trained policy: what users ask for decisions."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from prudent.encoding.encoder import Encoder
from prudent.errors import DeadlineError, InputError, LimitError, PrudentError, suggest
from prudent.learners.table import LEARNERS
from prudent.prescribing.answers import Answers
from prudent.prescribing.calibration import Calibration
from prudent.prescribing.choosing import Options, arm_named, choose, options_of
from prudent.prescribing.deciding import Bounds, Decided, Decider, tidy
from prudent.prescribing.outcome_limits import DISCREDITING, cannot_hold
from prudent.prescribing.trained import Provenance, Trained
from prudent.problem import Problem
from prudent.problem.decision import finite_number
from prudent.problem.definition import as_stated
from prudent.problem.total import read_totals
from prudent.results import Case, Curve, Evaluation, Notice, Plan, Prescription
from prudent.runtime import pool
from prudent.runtime.arrays import Floats
from prudent.solvers.region import contains
from prudent.storage.artifact import read_artifact, write_artifact
from prudent.storage.container import read_file, write_file

if TYPE_CHECKING:
    import pandas as pd

    from prudent.runtime.workers import Progress, Workers

MAX_CURVE_POINTS = 1001
# Training warnings that bear on every answer, and so are repeated in each.
LASTING = {
    "few_rows",
    "rule_unsupported",
    "constant_decision",
    "determined_decision",
    "outcome_leak",
    "no_benefit",
    "worse_than_logged",
    "adjusted_to_outcome",
    "effect_contradicted",
    "outcome_constraint_broken",
}


class Policy:
    """Made by `fit` or `load`. It never changes, and any number of threads may use it at once.

    A `deadline` is an instant of `time.monotonic`; once it passes, the work stops with a DeadlineError.
    """

    def __init__(self, encoder: Encoder, decider: Decider, provenance: Provenance) -> None:
        self._encoder, self._decider, self._provenance = encoder, decider, provenance
        discredited = any(notice.code in DISCREDITING for notice in provenance.warnings)
        self._answers = Answers(decider, provenance.misfit, provenance.verdict, discredited)
        self._lasting = [notice for notice in provenance.warnings if notice.code in LASTING]
        self._problem, learner = as_stated(decider.problem), LEARNERS.get(provenance.learner)
        self._holds_limits = bool(decider.problem._limits or (learner and "outcome_limits" in learner.abilities))

    def __repr__(self) -> str:
        return f"<Policy '{self.problem.name}': {self._provenance.learner} on {self._provenance.rows:,} rows>"

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def variance_weight(self) -> float:
        return float(self._decider.penalties[0])

    @property
    def bias_weight(self) -> float:
        return float(self._decider.penalties[1])

    @property
    def evaluation(self) -> Evaluation | None:
        """The gain over the past decisions and the verdict, cross-fitted during training, unless that was left out."""
        return self._provenance.evaluation

    @property
    def warnings(self) -> list[Notice]:
        """What training could not learn, or left out."""
        return list(self._provenance.warnings)

    @overload
    def prescribe(
        self,
        covariates: Mapping[str, Any] | pd.Series[Any],
        *,
        bounds: Bounds | None = None,
        constraints: Sequence[str] | None = None,
        deadline: float | None = None,
    ) -> Prescription: ...

    @overload
    def prescribe(
        self,
        covariates: pd.DataFrame,
        *,
        bounds: Bounds | None = None,
        constraints: Sequence[str] | None = None,
        deadline: float | None = None,
    ) -> pd.DataFrame: ...

    def prescribe(
        self,
        covariates: Any,
        *,
        bounds: Bounds | None = None,
        constraints: Sequence[str] | None = None,
        deadline: float | None = None,
    ) -> Any:
        """The decision for one case. For a frame of cases, a frame with the same index, where a bad row has an `error`.

        `bounds` and `constraints` can only tighten the problem's own.
        """
        if hasattr(covariates, "columns"):
            from prudent.prescribing.frames import answers_frame

            cases = [Case(case, bounds, constraints) for case in self._encoder.cases(covariates)]
            return answers_frame(self.problem, self.prescribe_many(cases, deadline=deadline), covariates.index)
        pool.check_deadline(deadline)
        options, notices = self._options(covariates, bounds, constraints, deadline)
        arm, decided = choose(self._decider, options, deadline)
        situation = options.situations[arm]
        notices += self._answers.limit_notices(situation, decided)
        return self._answers.prescription(situation, decided, notices, options.usual)

    def prescribe_many(
        self, cases: Sequence[Case], *, deadline: float | None = None
    ) -> list[Prescription | PrudentError]:
        """An answer for each case, in order. A bad case has its error in its place, and spoils no other."""

        def answer(case: Case) -> Prescription | PrudentError:
            try:
                return self.prescribe(
                    case.covariates, bounds=case.bounds, constraints=case.constraints, deadline=deadline
                )
            except DeadlineError:
                raise
            except PrudentError as error:
                return error.with_traceback(None)

        return pool.map_ordered(answer, cases)

    def plan(
        self, cases: Sequence[Case] | pd.DataFrame, totals: Sequence[str], *, deadline: float | None = None
    ) -> Plan:
        """The decisions for cases that share `totals`, such as "sum(spend) <= 300". One bad case refuses the plan."""
        given: Any = cases
        listed = [Case(each) for each in self._encoder.cases(given)] if hasattr(given, "columns") else list(given)
        return plan_on(self, listed, totals, deadline, None)

    def predict(
        self,
        covariates: Mapping[str, Any],
        decision: Mapping[str, float],
        *,
        choices: Mapping[str, str] | None = None,
        constraints: Sequence[str] | None = None,
    ) -> Prescription:
        """Score a given decision. One that the problem or `constraints` forbid is scored too, with a warning."""
        options, notices = self._options(covariates, None, constraints)
        arm, z = arm_named(self.problem, {} if choices is None else choices, {}), self._read_decision(decision, None)
        situation = options.situations[arm]
        if arm in options.refusals or not contains(situation.allowed, z):
            notices.append(
                Notice("infeasible_decision", "decision", "This decision breaks a bound, step or constraint.")
            )
        return self._answers.prescription(situation, Decided(z, False, situation.supports(z)), notices, options.usual)

    def curve(
        self,
        covariates: Mapping[str, Any],
        along: str,
        *,
        decision: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        constraints: Sequence[str] | None = None,
        points: int = 41,
        deadline: float | None = None,
        choices: Mapping[str, str] | None = None,
    ) -> Curve:
        """The cost over the whole range of one decision. The others are as given, or else as prescribed."""
        names = self.problem.decision_names
        axis = self._decision_index(along, "along")
        if isinstance(points, bool) or not isinstance(points, int) or points < 2:
            raise InputError("'points' must be a whole number of at least 2.", field="points")
        if points > MAX_CURVE_POINTS:
            raise LimitError(f"A curve may have at most {MAX_CURVE_POINTS:,} points.", field="points")
        options, notices = self._options(covariates, bounds, constraints, deadline)
        labelled = len(choices if isinstance(choices, Mapping) else {}) == len(self.problem.choices)
        best = {} if labelled else options.situations[choose(self._decider, options, deadline)[0]].choices
        arm = arm_named(self.problem, {} if choices is None else choices, best)
        situation = options.situations[arm]
        complete = isinstance(decision, Mapping) and decision.keys() >= set(names)
        z = self._read_decision(decision or {}, None if complete else self._decider.decide(situation, deadline).z)
        box, line = self._decider.own_box, np.tile(z, (points, 1))
        line[:, axis] = np.linspace(box.low[axis], box.high[axis], points)
        line[:, axis] = [tidy(self.problem, point.copy(), box)[axis] for point in line]
        line = line[np.unique(line[:, axis], return_index=True)[1]]
        found = self._answers.curve_points(situation, line, axis)
        if arm in options.refusals:
            found = [replace(point, feasible=False) for point in found]
        return Curve(along, dict(zip(names, z.tolist(), strict=True)), found, notices, dict(situation.choices))

    def evaluate(self, table: pd.DataFrame, *, seed: int = 0, progress: Progress | None = None) -> Evaluation:
        """Estimate the gain over the decisions logged in `table`, which must hold other rows than those trained on."""
        from prudent.training.reevaluating import evaluate_on

        return evaluate_on(Trained(self._encoder, self._decider, self._provenance), table, seed, progress)

    def rule(
        self,
        depth: int = 3,
        *,
        name: str | None = None,
        table: pd.DataFrame | None = None,
        seed: int = 0,
        progress: Progress | None = None,
    ) -> Policy:
        """A policy that asks at most `depth` questions, fitted to this model. `describe()["rule"]` has it in words.

        It is judged on `table`, which must hold other rows than those trained on, or else by cross-fitting.
        """
        from prudent.training.rules.distilling import distil

        trained = Trained(self._encoder, self._decider, self._provenance)
        return Policy(*distil(trained, depth, name, table, seed, progress))

    def describe(self) -> dict[str, Any]:
        """Settings, input schema and evaluation, as plain JSON values. No training row is among them."""
        facts = asdict(replace(self._provenance, kept_rows=None))
        del facts["misfit"], facts["calibration"], facts["kept_rows"]
        if facts["rule"] is None:
            del facts["rule"]
        facts["columns"] = dict(self._encoder.readings)
        weights = {"variance_weight": self.variance_weight, "bias_weight": self.bias_weight}
        return (
            facts | weights | {"covariates": copy.deepcopy(self._encoder.schema()), "problem": self.problem.to_dict()}
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the policy for `load`. The file holds encoded training rows, so it is as sensitive as the data."""
        write_file(path, to_bytes(self))

    def _options(
        self,
        covariates: Mapping[str, Any],
        bounds: Bounds | None,
        constraints: Sequence[str] | None,
        deadline: float | None = None,
    ) -> tuple[Options, list[Notice]]:
        case = self._encoder.encode(covariates)
        options = options_of(self._decider, case.features, case.plain, case.numbers, bounds, constraints, deadline)
        if not self._holds_limits and (limits := options.situations[0].limits):
            raise cannot_hold(limits.limits[0])
        return options, case.notices + self._lasting

    def _decision_index(self, name: str, field: str) -> int:
        names = self.problem.decision_names
        if any(name == choice.name for choice in self.problem.choices):
            message = f"'{name}' is a choice, not an amount. Give its label under 'choices'."
            raise InputError(message, code="unknown_decision", field=field)
        if name not in names:
            message = f"Unknown decision '{name!s:.80}'.{suggest(str(name), names)}"
            raise InputError(message, code="unknown_decision", field=field)
        return names.index(name)

    def _read_decision(self, decision: Mapping[str, float], defaults: Floats | None) -> Floats:
        if not isinstance(decision, Mapping):
            raise InputError("'decision' must map each decision's name to its value.", field="decision")
        z = np.full(len(self.problem.decisions), np.nan) if defaults is None else defaults
        for name, given in decision.items():
            field = f"decision.{name!s:.80}"
            index, value = self._decision_index(name, field), finite_number(given)
            if value is None:
                raise InputError(f"'{field}' must be a finite number.", field=field)
            z[index] = value
        for name, value in zip(self.problem.decision_names, z, strict=True):
            if np.isnan(value):
                raise InputError(f"'decision' lacks '{name}'.", code="missing_decision", field=f"decision.{name}")
        return z if len(z) else self._decider.own_box.low.copy()


def load(path: str | os.PathLike[str]) -> Policy:
    """Open a policy that `Policy.save` or `prudent models export` wrote."""
    return from_bytes(read_file(path))


def to_bytes(policy: Policy) -> bytes:
    return write_artifact(Trained(policy._encoder, policy._decider, policy._provenance))


def from_bytes(content: bytes) -> Policy:
    return Policy(*read_artifact(content))


def plan_on(
    policy: Policy, cases: list[Case], totals: Sequence[str], deadline: float | None, cluster: Workers | None
) -> Plan:
    from prudent.prescribing.planning import Planner

    if policy._decider.rule:
        raise InputError("A rule's table cannot bend to a total. Plan with the model behind it.", field="totals")
    if not cases or not all(isinstance(each, Case) for each in cases):
        raise InputError("'cases' must be a frame or a list of Case, with at least one case.", field="cases")

    def read(case: Case) -> tuple[Options, list[Notice]]:
        return policy._options(case.covariates, case.bounds, case.constraints, deadline)

    return Planner(policy._answers, read, cases, read_totals(policy.problem, totals), deadline, cluster).plan()


def calibration_of(policy: Policy) -> list[Calibration]:
    """Out of fold, for the report. It is empty if the policy was not cross-fitted."""
    return policy._provenance.calibration
