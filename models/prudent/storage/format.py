"""The stored format, written down apart from the classes. Keys never change within a version; attributes may.

To change a key, a type or a meaning, raise FORMAT_VERSION and add a step to `prudent.storage.upgrades`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from prudent.encoding.encoder import Encoder
from prudent.prescribing.calibration import Calibration
from prudent.prescribing.rule import Fork, Group, Question, Rule, RuleSummary
from prudent.prescribing.trained import KeptRows, Provenance
from prudent.problem.cost.program import Scenarios
from prudent.results import Confounder, ConstraintCheck, Evaluation, Interval
from prudent.runtime.arrays import Flags, Floats
from prudent.scoring.additive import Additive
from prudent.scoring.committee import Committee, Origin, Tails
from prudent.scoring.directed import Directions
from prudent.scoring.ensemble import Ensemble
from prudent.scoring.forest import Forest
from prudent.scoring.forest_surface import Leaves
from prudent.scoring.linear import Linear
from prudent.scoring.linear_tree import LinearTree
from prudent.scoring.past_cases import PastCases
from prudent.scoring.surface import Model
from prudent.scoring.trees import Trees
from prudent.storage.encoder_format import ENCODER, NOTICES
from prudent.storage.records import F4, F8, FLAGS, I4, I8, Maybe, OneOf, Record
from prudent.support.arms import Arms
from prudent.support.limits import Support

FORMAT_VERSION = 2


class Stored(NamedTuple):
    problem: dict[str, Any]  # the keys of the problem file
    encoder: Encoder
    provenance: Provenance
    model: Model
    support: Support
    arms: Arms | None
    penalties: Floats
    held: Flags
    held_band: float
    restraint: float
    walks: bool
    rule: Rule | None


_TREES = Record(Trees, roots=I4, feature=I4, threshold=F8, left=I4)
_SCENARIOS = ("scenarios", Record(Scenarios, values=F8, binary=FLAGS, floor=F8, ceiling=F8))
_ENSEMBLE = Record(
    Ensemble, roles=I8, weights=F8, limits=F8, starts=I8, terms=I8, term_values=F8, inverse_lengths=F8,
    landmarks=("inducing_points", F8), landmark_values=("inducing_values", F8), unit_slopes=F8, unit_values=F8,
    trees=_TREES, leaf_values=F4, input_range=F8, relative=FLAGS,
    additive=Record(Additive, ramps=F8, terms=I8, values=F8, tables=I8, effects=F4),
)  # fmt: skip
_PAST_CASES = Record(PastCases, covariates=F8, trend=F8, spreads=F8, departures=("residuals", F8))
_LEAVES = Record(
    Leaves, starts=I8, members=I4, means=F8, inputs=F8, outcomes=F8, noise=F8, noise_root=F8, cost_noise=float
)
_ANY_MODEL = {"target": {"outcomes", "cost"}, "center": F8, "scale": F8}
_LINEAR = Record(Linear, **_ANY_MODEL, coefficients=F8, influence=F8, noise=F8, shocks=_SCENARIOS, anchors=F8)
_MODEL = OneOf(
    "kind",
    committee=Record(
        Committee, **_ANY_MODEL, ensemble=_ENSEMBLE, least_spreads=F8, shocks=_SCENARIOS,
        precedents=("past_cases", _PAST_CASES),
        origin=Maybe(Record(Origin, ratios=FLAGS, center=F8, scale=F8, residual_scale=F8)),
        directions=Maybe(Record(Directions, signs=I8, bounds=F8)), tails=Maybe(Record(Tails, whole=FLAGS, rows=int)),
    ),
    forest=Record(Forest, **_ANY_MODEL, trees=_TREES, leaves=_LEAVES),
    linear=_LINEAR,
    linear_tree=Record(LinearTree, **_ANY_MODEL, tree=_TREES, leaves=[_LINEAR]),
)  # fmt: skip
_SUPPORT = Record(
    Support, ensemble=_ENSEMBLE, least_spreads=F8, seen=F8, departures=("residual_limits", F8), directions=F8,
    direction_limits=F8, gaps=F8, departure_gaps=("residual_gaps", F8), ratios=FLAGS, center=F8, scale=F8,
    usual_range=F8, groups=I8, group_limits=F8,
)  # fmt: skip
_ARMS = Record(Arms, features=F8, codes=F8, ensemble=_ENSEMBLE, counts=I8, restraint=float)
_INTERVAL = Record(Interval, estimate=float, low=float, high=float)
_CHECK = Record(ConstraintCheck, constraint=str, met_share=float, held_share=Maybe(float), value=Maybe(_INTERVAL))
_EVALUATION = Record(
    Evaluation, improvement=_INTERVAL, outcome_constraints=[_CHECK], logged_cost=float,
    method={"doubly_robust", "direct"}, rows=int, supported_share=float, warnings=NOTICES,
    verdict={"better", "unproven", "worse"}, reasons=NOTICES, robustness=Maybe(float), at_limit_share=Maybe(float),
    strongest_covariate=Maybe(Record(Confounder, name=str, strength=float)),
    gain_over_usual=Maybe(float), cost_noise=Maybe(float),
)  # fmt: skip
_CALIBRATION = Record(
    Calibration, outcome=Maybe(str), explained=Maybe(float), predicted=[float], observed=[float], errors=[float]
)
_KEPT_ROWS = Record(
    KeptRows, x=F4, plain=("stored_plain", F8), z=F8, y=F8, numbers=F8, named=F8, blocks=Maybe(I8), groups=Maybe(I8)
)
_QUESTION = Record(Question, covariate=int, threshold=Maybe(float), labels=[int], if_missing=bool)
_RULE = Record(Rule, forks=[Record(Fork, question=_QUESTION, yes=int, no=int)], decisions=F8)
_GROUP = Record(
    Group, conditions=[str], decision=[Maybe(float)], share=float, supported_share=float, model_low=[float],
    model_high=[float],
)  # fmt: skip
_RULE_SUMMARY = Record(RuleSummary, groups=[_GROUP], kept_share=Maybe(float), adjusted_share=float, misfit_share=float)
_PROVENANCE = Record(
    Provenance, learner=str, settings=dict, min_support=int, rows=int, data_fingerprint=str, misfit=float,
    evaluation=Maybe(_EVALUATION), warnings=NOTICES,
    calibration=[_CALIBRATION], kept_rows=Maybe(_KEPT_ROWS), rule=Maybe(_RULE_SUMMARY),
)  # fmt: skip
STORED = Record(
    Stored,
    problem=dict,
    encoder=ENCODER,
    provenance=_PROVENANCE,
    model=_MODEL,
    support=_SUPPORT,
    arms=Maybe(_ARMS),
    penalties=F8,
    held=FLAGS,
    held_band=float,
    restraint=float,
    walks=bool,
    rule=Maybe(_RULE),
)
