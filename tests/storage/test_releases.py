"""Whatever a release stored opens and answers as it did, and whatever it offered is still there."""

import json
import lzma
from dataclasses import asdict
from pathlib import Path

import pytest

from prudent.policy import from_bytes, to_bytes
from tests.fixtures.surface import public_surface

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*"))
MODELS = [
    pytest.param(release, model, id=f"{release.name}-{model['file']}")
    for release in RELEASES
    for model in json.loads((release / "models.json").read_text())
]
# Another processor sums in another order, and a search may then stop a step sooner or later.
TOLERANCE = {"rel": 1e-3, "abs": 1e-6}


def missing(old, new, path=""):
    """Where `new` fails to hold `old`. Maps may gain keys, and lists may grow at their ends."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [gap for key in old for gap in missing(old[key], new.get(key, "absent"), f"{path}/{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(new) >= len(old):
        return [gap for place, item in enumerate(old) for gap in missing(item, new[place], f"{path}/{place}")]
    same = new == (pytest.approx(old, **TOLERANCE) if isinstance(old, float) else old)
    return [] if same else [f"{path}: {old!r} became {new!r}"]


def without_messages(answer):
    return answer | {"warnings": [{"code": each["code"], "field": each["field"]} for each in answer["warnings"]]}


def test_the_comparison_notices_a_loss_and_allows_an_addition():
    assert not missing({"a": [1.0]}, {"a": [1.0, 2], "b": 3})
    assert len(missing({"a": [1.0, 2], "b": 3, "c": 1.0}, {"a": [1.0], "c": 1.1})) == 3


@pytest.mark.parametrize(("release", "recorded"), MODELS)
def test_a_stored_model_gives_its_recorded_answers(release, recorded):
    opened = from_bytes(lzma.decompress((release / f"{recorded['file']}.prudent.xz").read_bytes()))
    for policy in (opened, from_bytes(to_bytes(opened))):
        assert missing(recorded["description"], policy.describe()) == []
        for case in recorded["cases"]:
            assert missing(without_messages(case["answer"]), asdict(policy.prescribe(case["covariates"]))) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_nothing_public_has_gone_or_moved(release):
    assert missing(json.loads((release / "surface.json").read_text()), public_surface()) == []
