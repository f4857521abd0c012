"""A model's life on the command line: promotions, roll-backs and deletion."""

import getpass
import json
from pathlib import Path

import pytest

from prudent.policy import to_bytes
from prudent_service.errors import ConflictError
from prudent_service.registry import models
from prudent_service.registry.schema import open_registry
from tests.service.harness import store


@pytest.fixture
def url(cli, any_url, monkeypatch):
    monkeypatch.setenv("PRUDENT_DATABASE_URL", any_url)
    return any_url


def test_roll_backs_retrace_the_promotions_and_pass_over_deleted_versions(cli, url, pricing):
    store(url, *[pricing] * 4)
    for version in (3, 2, 2, 4):
        cli("models", "promote", "pricing", version)
    cli("models", "promote", "pricing", 2, "--alias", "canary")
    cli("models", "delete", "pricing", 3)
    assert "now version 2; it was version 4" in cli("models", "rollback", "pricing").stdout
    assert "now version 1; it was version 2" in cli("models", "rollback", "pricing").stdout
    for alias in ("live", "canary"):
        assert "no earlier version" in cli("models", "rollback", "pricing", "--alias", alias, status=1).stderr

    history = json.loads(cli("models", "history", "pricing", "--json").stdout)["history"]
    moves = [(move["from_version"], move["to_version"]) for move in history if move["alias"] == "live"]
    assert moves == [(None, 1), (1, 3), (3, 2), (2, 4), (4, 2), (2, 1)]
    assert {move["moved_by"].partition("@")[0] for move in history} == {getpass.getuser()}
    assert cli("models", "history", "pricing").stdout.count("rollback") == 2
    assert "'pricing'" in cli("models", "history", "pricng", status=1).stderr

    with open_registry(url) as database, pytest.raises(ConflictError, match="someone else"):
        versions = models.read_catalog(database).models["pricing"].versions
        models.roll_back(database, "live", versions[4], versions[2])


def test_a_whole_model_can_be_deleted_and_its_name_used_again(cli, url, pricing, dosing):
    store(url, pricing, pricing, dosing)
    cli("models", "export", "pricing", "exported")
    cli("models", "delete", "pricing", 1, "--all", status=2)
    assert "Versions: 2" in cli("models", "delete", "pricing", "--all").stdout
    assert [model["name"] for model in json.loads(cli("models", "list", "--json").stdout)["models"]] == ["dosing"]
    assert "delete" in cli("models", "history", "pricing").stdout
    assert "pricing@3, which is live" in cli("models", "import", "exported").stdout


def test_a_deleted_model_leaves_none_of_its_bytes_in_the_file(cli, pricing):
    store("sqlite:///prudent.db", pricing)
    artifact = to_bytes(pricing)
    pieces = {artifact[start : start + 64] for start in range(0, len(artifact) - 64, 500)}

    def pieces_in_file():
        content = Path("prudent.db").read_bytes()
        return sum(piece in content for piece in pieces if len(set(piece)) > 16)

    assert pieces_in_file() > 5
    cli("models", "delete", "pricing", "--all")
    assert pieces_in_file() == 0
