"""Choosing among a case's arms, each with its own best amounts. A problem without choices has one arm."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from prudent.errors import InfeasibleError, InputError, suggest
from prudent.prescribing.deciding import Bounds, Decided, Decider, Situation
from prudent.problem.choice import arms_of, indicators
from prudent.problem.definition import Problem
from prudent.runtime.arrays import Floats
from prudent.solvers.region import Region
from prudent.solvers.search import penalized

Valuer = Callable[[int, Floats], Floats]


class Options(NamedTuple):
    situations: list[Situation]  # one for each arm
    shares: Sequence[float]  # of similar past cases that got each
    refusals: Mapping[int, InfeasibleError]  # the arms that a constraint rules out

    @property
    def usual(self) -> Situation:
        return self.situations[self.shares.index(max(self.shares))]


def options_of(
    decider: Decider,
    x: Floats,
    plain: Floats,
    numbers: Mapping[str, float],
    bounds: Bounds | None = None,
    constraints: Sequence[str] | None = None,
    deadline: float | None = None,
    shares: Floats | None = None,
) -> Options:
    """`shares` stand in for the model's own, for a row that it was fitted to."""
    arms, choices = decider.arms, decider.problem.choices
    if arms is None:
        return Options([decider.situation(x, plain, numbers, bounds, constraints, deadline)], (1.0,), {})
    shares, situations, refusals = arms.shares(x[None])[0] if shares is None else shares, [], {}
    for arm, (labels, tried) in enumerate(zip(arms_of(choices), arms.tried(shares).tolist(), strict=True)):
        case = *arms.placed(x, plain, arm), {**numbers, **indicators(choices, labels)}
        try:
            situation = decider.situation(*case, bounds, constraints, deadline)
        except InfeasibleError as error:
            situation, refusals[arm] = decider.situation_within(decider.own_box, *case, None), error
        situations.append(situation._replace(choices=labels, tried=tried))
    if len(refusals) == len(situations):
        raise refusals[0]
    return Options(situations, shares.tolist(), refusals)


def choose(
    decider: Decider, options: Options, deadline: float | None = None, *, use_cvxpy: bool = True
) -> tuple[int, Decided]:
    """Among the allowed arms: those that the history bears out, then those that meet the limits, then the best."""
    situations = options.situations
    if len(situations) == 1:
        return 0, decider.decide(situations[0], deadline, use_cvxpy=use_cvxpy)
    found, refusal = dict[int, Decided](), None
    for arm in _by_share(options):
        if found and decider.limited and not situations[arm].tried:
            continue
        try:
            found[arm] = decider.decide(situations[arm], deadline, use_cvxpy=use_cvxpy)
        except InfeasibleError as error:
            refusal = error
    if not found:
        assert refusal
        raise refusal
    value = valuer(decider, options, deadline)

    def rank(arm: int) -> tuple[bool, float, float]:
        point, limits = found[arm].z[None], situations[arm].limits
        excess = float(limits.excess(point)[0]) if limits else 0.0
        return decider.limited and not found[arm].supported, excess, float(value(arm, point)[0])

    best = min(found, key=rank)
    return best, found[best]._replace(optimal=False)


def valuer(decider: Decider, options: Options, deadline: float | None) -> Valuer:
    """The penalised cost of points under an arm, with restraint from the most usual decision that is allowed."""
    model, situations = decider.model, options.situations
    home, start = next(
        (arm, found[1]) for arm in _by_share(options) if (found := room_of(decider, situations[arm], deadline))
    )

    def value(arm: int, points: Floats) -> Floats:
        surface = situations[arm].surface
        if restraint := decider.arms.restraint if decider.arms and arm != home else decider.restraint:
            surface = model.restrained(surface, start, restraint, situations[home].surface)
        return penalized(surface, decider.penalties, points)

    return value


def room_of(decider: Decider, situation: Situation, deadline: float | None) -> tuple[Region, Floats] | None:
    """As `Decider.room`, but None for an arm that has no allowed amounts."""
    try:
        return decider.room(situation, deadline)
    except InfeasibleError:
        return None


def arm_named(problem: Problem, given: object, defaults: Mapping[str, str]) -> int:
    """The arm of the user's `choices`."""
    if not isinstance(given, Mapping):
        raise InputError("'choices' must map each choice's name to its label.", field="choices")
    known = {choice.name: choice.labels for choice in problem.choices}
    for name, label in given.items():
        field = f"choices.{name!s:.80}"
        if name not in known:
            message = f"Unknown choice '{name!s:.80}'.{suggest(str(name), known)}"
            raise InputError(message, code="unknown_decision", field=field)
        if not isinstance(label, str) or label not in known[name]:
            raise InputError(f"'{field}' must be one of {', '.join(map(repr, known[name]))}.", field=field)
    for name in known:
        if name not in given and name not in defaults:
            raise InputError(f"'choices' lacks '{name}'.", code="missing_decision", field=f"choices.{name}")
    return arms_of(problem.choices).index({**defaults, **given})


def _by_share(options: Options) -> list[int]:
    allowed = [arm for arm in range(len(options.situations)) if arm not in options.refusals]
    return sorted(allowed, key=lambda arm: (not options.situations[arm].tried, -options.shares[arm]))
