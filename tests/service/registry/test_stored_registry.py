"""Every later release must open the registries in tests/fixtures, and give the answers recorded beside them."""

import json
import lzma

import pytest

from prudent.learners.table import LEARNERS
from prudent_service.policies import load_policy
from prudent_service.registry.audit import export_records
from prudent_service.registry.keys import read_keys
from prudent_service.registry.models import read_catalog
from prudent_service.registry.schema import open_registry
from tests.service.harness import ROOT

RELEASES = sorted(path.parent for path in (ROOT / "tests" / "fixtures").glob("registry-*/answers.json"))

# Another processor sums in another order, and an iterative solver may then stop a step sooner or later.
SCORE_TOLERANCE = {"rel": 1e-6, "abs": 1e-9}
# A search may then also take another path, to a different decision that is about as good.
SEARCH_TOLERANCE = {"rel": 0.01, "abs": 1e-3}
# Their fixtures are recorded with the release that first has them.
UNRELEASED = {"optimal_tree"}


def open_stored(release, folder):
    file = folder / "registry.db"
    file.write_bytes(lzma.decompress((release / "registry.db.xz").read_bytes()))
    return open_registry(f"sqlite:///{file}")


def test_there_is_a_stored_model_of_each_released_learner():
    answers = [answer for release in RELEASES for answer in json.loads((release / "answers.json").read_text())]
    assert {answer["learner"] for answer in answers} == set(LEARNERS) - UNRELEASED


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_stored_registry_opens_and_answers_as_it_did(release, tmp_path):
    with open_stored(release, tmp_path) as database:
        assert [key.name for key in read_keys(database)] == ["retired"]
        assert [record.route for record in export_records(database)] == ["/prescribe"]
        catalog = read_catalog(database)
        assert catalog.find("pricing").version == 1
        for expected in json.loads((release / "answers.json").read_text()):
            policy = load_policy(database, catalog.find(expected["model"]), check=True)
            scored = policy.predict(expected["covariates"], expected["decision"])
            for name in ("predicted_cost", "variance", "bias", "penalized_cost", "predicted_outcomes"):
                assert getattr(scored, name) == pytest.approx(expected[name], **SCORE_TOLERANCE), expected["model"]
            found = policy.prescribe(expected["covariates"])
            assert found.penalized_cost == pytest.approx(expected["penalized_cost"], **SEARCH_TOLERANCE)
            assert found.supported == expected["supported"]
            if expected["optimal"]:
                assert found.decision == pytest.approx(expected["decision"], **SEARCH_TOLERANCE), expected["model"]
