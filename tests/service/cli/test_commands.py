"""The command line, but for `prudent prescribe`."""

import json
import re
import socket
import sqlite3
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta

import click
import pytest

import prudent
from prudent_service.cli.main import cli as root
from prudent_service.registry.audit import AuditRecord, append_records
from prudent_service.registry.schema import open_registry
from prudent_service.settings import Settings
from tests.service.harness import HOST, ROOT, run, store
from tests.service.simulations import DOSING, PRICING, QUICK_OPTIONS, write_training_files

TRAIN = ("train", "problem.toml", "--data", "history.csv", "--learner", "tree", *QUICK_OPTIONS)
DEFAULT_URL = "sqlite:///prudent.db"


def listed(cli):
    return {model["name"]: model for model in json.loads(cli("models", "list", "--json").stdout)["models"]}


def test_help_imports_no_numerical_library():
    imports = run(sys.executable, "-X", "importtime", "-m", "prudent_service", "--help").stderr
    packages = set(re.findall(r"\| +(\w+)", imports))
    assert "click" in packages
    assert not packages & {"numpy", "pandas", "scipy", "sklearn", "numba", "cvxpy", "pyarrow", "sqlalchemy", "fastapi"}


def test_train_promote_roll_back_and_delete(cli, tmp_path):
    write_training_files(PRICING, tmp_path)
    assert "Stored pricing@1, which is live" in cli(*TRAIN).stdout
    second = json.loads(cli(*TRAIN, "--json", "--seed", 1).stdout)
    assert (second["version"], second["live"], second["rows"], second["bias_weight"]) == (2, False, 400, 0.5)

    assert "it was version 1" in cli("models", "promote", "pricing", 2).stdout
    assert json.loads(cli("models", "show", "pricing", "--json").stdout)["version"] == 2
    assert "is live" in cli("models", "delete", "pricing", 2, status=1).stderr
    cli("models", "promote", "pricing", 1)
    cli("models", "delete", "pricing@2")

    assert "pricing@3, which is live" in cli(*TRAIN, "--promote").stdout
    assert [line.split()[:2] for line in cli("models", "list").stdout.splitlines()[1:]] == [
        ["pricing@1", "tree"],
        ["pricing@3", "live"],
    ]
    assert re.search(r"unit_cost +number +yes", cli("models", "show", "pricing@1").stdout)


def test_a_file_a_query_and_a_frame_train_the_same_model(cli, tmp_path, pricing):
    write_training_files(PRICING, tmp_path)
    with closing(sqlite3.connect("sales.db")) as sales:
        PRICING.history.to_sql("days", sales, index=False)
    cli(*TRAIN)
    cli(*TRAIN, "--data", "sqlite:///sales.db", "--query", "SELECT * FROM days WHERE location NOT LIKE '%:x'")
    for version in (1, 2):
        cli("models", "export", f"pricing@{version}", "model")
        assert prudent.load("model").prescribe(PRICING.example) == pricing.prescribe(PRICING.example)


@pytest.mark.parametrize(
    ("edit", "options", "naming"),
    [
        (("problem.toml", "outcomes =", "outcome ="), (), "'outcomes'"),
        (("problem.toml", "* sold_small", "* * sold_small"), (), "position"),
        (("history.csv", "temperature", "temprature"), (), "temprature"),
        (None, ("--data", "absent.csv"), "absent.csv"),
        (None, ("--data", "sqlite:///absent.db", "--query", "SELECT 1"), "absent.db"),
        (None, ("--data", DEFAULT_URL, "--query", "DELETE FROM aliases"), "readonly"),
        (None, ("--bias-weight", "nan"), "bias"),
        (None, ("--set", "no_such_setting=1"), "no_such_setting"),
    ],
)
def test_a_failed_training_names_the_cause_and_leaves_the_registry_as_it_was(
    cli, tmp_path, pricing, edit, options, naming
):
    store(DEFAULT_URL, pricing)
    write_training_files(PRICING, tmp_path)
    if edit:
        file = tmp_path / edit[0]
        file.write_text(file.read_text().replace(*edit[1:]))
    before = (tmp_path / "prudent.db").read_bytes()
    failed = cli(*TRAIN, "--promote", *options, status=1)
    assert naming in failed.stderr
    assert failed.stdout == ""
    assert (tmp_path / "prudent.db").read_bytes() == before


def test_evaluate_gives_the_engine_s_interval(cli, dosing):
    store(DEFAULT_URL, dosing)
    later = prudent.simulate.dosing(200, seed=1).history
    later.to_csv("later.csv", index=False)
    expected = dosing.evaluate(later).improvement
    reported = json.loads(cli("evaluate", "dosing", "--data", "later.csv", "--json").stdout)
    assert reported["improvement"] == {"estimate": expected.estimate, "low": expected.low, "high": expected.high}
    assert "90% interval" in cli("evaluate", "dosing", "--data", "later.csv").stdout


def test_export_and_import_move_a_model_between_registries(cli, tmp_path, monkeypatch, postgres_url, dosing):
    store(DEFAULT_URL, dosing)
    cli("models", "export", "dosing", "dosing.model")
    exported = tmp_path / "dosing.model"
    assert exported.stat().st_mode & 0o777 == 0o600
    shown = cli("models", "show", "dosing").stdout.partition("\n")[2]

    monkeypatch.setenv("PRUDENT_DATABASE_URL", postgres_url)
    (tmp_path / "cut.model").write_bytes(exported.read_bytes()[:-40])
    assert "cut.model is refused" in cli("models", "import", "cut.model", status=1).stderr
    assert listed(cli) == {}
    cli("models", "import", "dosing.model")
    assert cli("models", "show", "dosing").stdout.partition("\n")[2] == shown
    cli("models", "export", "dosing", "again.model")
    assert prudent.load("again.model").prescribe(DOSING.example) == dosing.prescribe(DOSING.example)


def test_keys_are_shown_once(cli):
    secret = cli("keys", "create", "till", "--scope", "admin", "--if-first").stdout.strip()
    assert cli("keys", "create", "--if-first").stdout == ""
    cli("keys", "revoke", "till")
    (key,) = json.loads(cli("keys", "list", "--json").stdout)["keys"]
    assert key.keys() == {
        "id",
        "name",
        "scope",
        "created_at",
        "revoked_at",
        "expires_at",
        "models",
        "requests_per_minute",
    }
    assert secret.startswith(f"prudent_{key['id']}_")
    assert re.search(rf"{key['id']} +till +admin .* revoked", cli("keys", "list").stdout)


def test_the_audit_trail_is_exported_and_pruned_by_age(cli, tmp_path):
    now = datetime.now(UTC)
    records = [
        AuditRecord(f"age{n}", now - timedelta(days=n), "/prescribe", "r", "m", 1, None, "{}", "{}") for n in (40, 5)
    ]
    with open_registry() as database:
        append_records(database, records)

    def exported(*options):
        cli("audit", "export", "--out", "trail.jsonl", *options)
        return [json.loads(line)["id"] for line in (tmp_path / "trail.jsonl").read_text().splitlines()]

    assert exported() == ["age40", "age5"]
    assert exported("--until", f"{now - timedelta(days=10):%Y-%m-%d}") == ["age40"]
    cli("audit", "prune", "--older-than", 30)
    assert exported() == ["age5"]


def test_serve_explains_a_wrong_setting_and_a_port_in_use(cli, monkeypatch):
    with socket.create_server((HOST, 0)) as taken:
        assert "--port" in cli("serve", "--port", taken.getsockname()[1], status=1).stderr
    for name, wrong in (("DEADLINE_SECONDS", "soon"), ("CORS_ORIGINS", "shop.example"), ("ALLOWED_HOSTS", "api:80")):
        with monkeypatch.context() as patch:
            patch.setenv(f"PRUDENT_{name}", wrong)
            assert f"PRUDENT_{name}" in cli("serve", status=1).stderr


def test_the_manual_names_every_command_option_and_setting():
    def names(command, path):
        if isinstance(command, click.Group):
            return [name for word, child in command.commands.items() for name in names(child, f"{path} {word}")]
        return [path, *(option.opts[0] for option in command.params if isinstance(option, click.Option))]

    commands, deployment = ((ROOT / "docs" / page).read_text("utf-8") for page in ("commands.md", "deployment.md"))
    assert [name for name in names(root, "prudent") if name not in commands] == []
    tabled = re.findall(r"^\| `PRUDENT_(\w+)`", deployment, flags=re.MULTILINE)
    assert sorted(tabled) == sorted(map(str.upper, Settings.model_fields))
