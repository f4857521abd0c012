"""Learning which arm similar cases got."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from prudent.encoding.encoder import Encoder
from prudent.encoding.sample import Sample
from prudent.learners.committee.stacking import Task, seat_members, select
from prudent.problem.choice import arms_of
from prudent.problem.definition import Problem
from prudent.runtime.arrays import Floats
from prudent.runtime.workers import Workers
from prudent.scoring.ensemble import pack, range_of
from prudent.support.arms import Arms, logged_arms, normalised

# Trees find a rule that bars some cases from an arm, where a logistic curve would blur it.
KINDS = ("linked_linear", "linked_quadratic", "boosted", "forest")


def fit_arms(problem: Problem, encoder: Encoder, sample: Sample, seed: int, workers: Workers) -> tuple[Arms, Floats]:
    """Also each row's shares, out of fold."""
    chosen = encoder.covariates[-len(problem.choices) :]
    codes = [[c.labels.index(arm[c.name]) for c in problem.choices] for arm in arms_of(problem.choices)]
    features = np.array([np.hstack([each.features(k) for each, k in zip(chosen, arm, strict=True)]) for arm in codes])
    got = np.eye(len(codes))[logged_arms(np.array(codes), sample)]
    x, blank = np.ascontiguousarray(sample.x[:, : -features.shape[1]]), np.zeros((len(sample), 1))
    blind = replace(Sample.of(x, blank, blank, got, blank, blank), clusters=sample.clusters, folds=sample.folds)
    task = Task(blind, got, seed, "Modelling the usual choices")
    found = select(task, KINDS, workers)
    ensemble = pack(seat_members(task, found.weights, 0, workers), range_of(task.inputs))
    arms = Arms(features, np.array(codes, np.float64), ensemble, got.sum(axis=0).astype(np.int64), 0.0)
    shares = arms.shares(sample.x)
    shares[found.rows] = normalised(found.predictions)
    return arms, shares
