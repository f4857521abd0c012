"""The API description: true of the live service, and fit for generators."""

import json
import re
import shutil
import sys
from pathlib import Path

import jsonschema
import pytest

from prudent_service.loop.starting import start_trial
from prudent_service.registry.schema import open_registry
from tests.service.harness import ROOT, Server, new_key, run, store
from tests.service.simulations import ASK_DOSE, DOSING

HERE = Path(__file__).parents[1]
DESCRIPTIONS = {"general": "/openapi.json", "dosing": "/models/dosing/openapi.json"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, dosing):
    """A service with a key and auditing, which a fuzzer may change as it likes."""
    url = store(f"sqlite:///{tmp_path_factory.mktemp('guarded')}/registry.db", dosing)
    headers = new_key(url, "admin")
    with Server(url, audit=True, deadline_seconds=120, log_level="warning") as running:
        running.client.headers.update(headers)
        running.secret = headers["Authorization"].split()[1]
        yield running


def test_the_committed_description_has_not_drifted(client):
    committed = json.loads((ROOT / "docs" / "openapi.json").read_text())
    assert client.get("/openapi.json").json() == committed, "Run `make openapi`."


def test_the_documentation_page_needs_only_this_service(client):
    page = client.get("/docs").text
    assert "://" not in page
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) == 3
    assert all(client.get(asset).is_success for asset in assets)


def test_a_model_s_examples_work_and_the_replies_have_exactly_the_declared_fields(guarded):
    with open_registry(guarded.url) as database:
        start_trial(database, "dosing")
    document = guarded.client.get(DESCRIPTIONS["dosing"]).json()
    schemas = document["components"]["schemas"]
    assert schemas["Covariates"]["required"] == ["age", "metabolism", "smoker"]
    for schema in schemas.values():
        if "properties" in schema:
            schema["additionalProperties"] = False

    def schema_of(message):
        return message["content"].get("application/json", {}).get("schema")

    answered = guarded.client.post("/prescribe", json=ASK_DOSE)
    for path, operations in document["paths"].items():
        ((method, operation),) = operations.items()
        body = None
        if "requestBody" in operation:
            asked = schema_of(operation["requestBody"])
            (body,) = schemas[asked["$ref"].rpartition("/")[2]]["examples"]
            jsonschema.validate(body, document | asked)
            body = json.loads(json.dumps(body).replace("the id of a reply", answered.json()["id"]))
        filled = path.format(model="dosing", name="dosing", alias="live", id=answered.json()["id"])
        query = {"request_id": answered.headers["x-request-id"]} if path == "/prescriptions" else None
        response = guarded.client.request(method, filled, json=body, params=query)
        assert response.status_code == 200, response.text
        if replied := schema_of(operation["responses"]["200"]):
            jsonschema.validate(response.json(), document | replied)


@pytest.mark.parametrize("description", DESCRIPTIONS)
def test_schemathesis_finds_no_500_and_no_reply_outside_the_schema(guarded, tmp_path, description):
    document = guarded.client.get(DESCRIPTIONS[description]).json()
    # Left to chance, a request would hardly ever name a model, and so hardly ever reach the engine.
    for name in ("PrescribeRequest", "BatchRequest", "PredictRequest", "CurveRequest"):
        document["components"]["schemas"][name]["properties"]["model"]["enum"] = ["dosing"]
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,response_headers_conformance,"
        "response_schema_conformance"
    )
    options = f"--url {guarded.address} --checks {checks} --seed 1 --max-examples 25 --phases examples,fuzzing"
    done = run(
        *(sys.executable, "-m", "schemathesis.cli", "run", "openapi.json", *options.split()),
        *("--header", f"Authorization: Bearer {guarded.secret}", "--request-timeout", "120"),
        *("--suppress-health-check", "all", "--generation-database", "none", "--no-color"),
        *(("--include-method", "POST") if description == "dosing" else ()),  # Only there do the two differ.
        cwd=tmp_path,
    )
    assert int(re.search(r"(\d+) generated", done.stdout)[1]) >= 100
    assert guarded.events("failure") == []


def test_generated_python_clients_type_check_and_get_a_prescription(guarded, tmp_path, dosing):
    (tmp_path / "generator.yml").write_text("post_hooks: []")  # They only reformat the code.
    for name, path in DESCRIPTIONS.items():
        (tmp_path / f"{name}.json").write_text(guarded.client.get(path).text)
        options = f"--path {name}.json --output-path {name} --meta none --config generator.yml --fail-on-warning"
        run(sys.executable, "-m", "openapi_python_client", "generate", *options.split(), cwd=tmp_path)
    shutil.copy(HERE / "python_client.py", tmp_path)
    run(sys.executable, "-m", "mypy", "--strict", "python_client.py", "general", "dosing", cwd=tmp_path)
    printed = run(sys.executable, "python_client.py", guarded.address, guarded.secret, cwd=tmp_path).stdout
    assert json.loads(printed) == [dosing.prescribe(DOSING.example).decision["dose"]] * 3 + ["unknown_model"]


@pytest.mark.ci
def test_generated_typescript_clients_type_check_and_get_a_prescription(guarded, tmp_path, dosing):
    modules = HERE / "typescript" / "node_modules"
    assert modules.is_dir(), f"Run `npm ci` in {modules.parent}."
    shutil.copytree(modules.parent, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("node_modules"))
    (tmp_path / "node_modules").symlink_to(modules)
    for name, path in DESCRIPTIONS.items():
        (tmp_path / f"{name}.json").write_text(guarded.client.get(path).text)
        generated = run(modules / ".bin/openapi-typescript", f"{name}.json", "--output", f"{name}.d.ts", cwd=tmp_path)
        assert generated.stderr == ""  # where it puts warnings
    run(modules / ".bin/tsc", "--strict", "--module", "nodenext", "--target", "es2022", "client.ts", cwd=tmp_path)
    printed = run("node", "client.js", guarded.address, guarded.secret, cwd=tmp_path).stdout
    assert json.loads(printed) == [dosing.prescribe(DOSING.example).decision["dose"]] * 2 + ["unknown_model"]
