"""A trained policy to bytes and back. Whatever is read is upgraded, and then checked."""

from __future__ import annotations

import json
from dataclasses import replace

import numpy as np

from prudent.errors import ArtifactError, PrudentError
from prudent.prescribing.deciding import Decider
from prudent.prescribing.trained import Trained
from prudent.problem.definition import Problem, with_an_amount
from prudent.runtime.arrays import require, require_shape
from prudent.storage.container import seal, unseal
from prudent.storage.format import FORMAT_VERSION, STORED, Stored
from prudent.storage.records import read_entry, write_entry
from prudent.storage.upgrades import UPGRADES
from prudent.support.arms import check_arms
from prudent.support.limits import check_support


def write_artifact(trained: Trained) -> bytes:
    (encoder, decider, provenance), arrays = trained, bytearray()
    parts = (
        decider.model,
        decider.support,
        decider.arms,
        decider.penalties,
        decider.held,
        decider.held_band,
        decider.restraint,
        decider.walks,
        decider.rule,
    )
    header = write_entry(STORED, Stored(decider.problem.to_dict(), encoder, provenance, *parts), arrays)
    return seal(FORMAT_VERSION, header, arrays)


def read_artifact(content: bytes) -> Trained:
    version, text, arrays = unseal(content, FORMAT_VERSION)
    try:
        header = json.loads(text)
        for older in range(version, FORMAT_VERSION):
            UPGRADES[older](header)
        return _assemble(read_entry(STORED, header, arrays))
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError, PrudentError) as error:
        raise ArtifactError(f"Its contents are not those of a model ({error!s:.200}).") from None


def _assemble(stored: Stored) -> Trained:
    problem, encoder, model = with_an_amount(Problem.from_dict(stored.problem)), stored.encoder, stored.model
    p = len(problem.decisions)
    limited, wide = stored.provenance.min_support > 0, encoder.width + len(encoder.covariates)
    decider = Decider(
        problem,
        model,
        stored.support,
        stored.penalties,
        limited,
        stored.held,
        stored.held_band,
        stored.restraint,
        arms=stored.arms,
    )
    require(min(stored.held_band, stored.restraint) >= 0, "restraint")
    for array in (model.center, model.scale, stored.held):
        require_shape(array, p)
    require(np.isfinite(model.center) & np.isfinite(model.scale) & (model.scale > 0), "units")
    require_shape(stored.penalties, 2)
    require(np.isfinite(stored.penalties) & (stored.penalties >= 0), "penalty weights")
    require(encoder.choices == len(problem.choices) and (stored.arms is None) == (not problem.choices), "choices")
    if stored.arms:
        check_arms(stored.arms, problem, encoder.width)
    model.check(encoder.width, wide, decider.cost)
    check_support(stored.support, encoder.width, wide, p)
    if stored.rule:
        stored.rule.check(len(encoder.covariates), p)
    if stored.provenance.kept_rows:
        stored.provenance.kept_rows.check(encoder, problem)
    return Trained(encoder, replace(decider, walks=stored.walks, rule=stored.rule), stored.provenance)
