"""`prudent rule`."""

import csv
import json
import lzma

from tests.service.harness import ROOT
from tests.service.simulations import DOSING, quick_fit

MARKUP = "<b>slow</b>"


def test_a_rule_is_printed_reported_saved_and_followed(cli, tmp_path):
    history = DOSING.history.replace({"metabolism": {"slow": MARKUP}})
    quick_fit(DOSING, "ridge", history=history).save(tmp_path / "dosing.prudent")
    cli("models", "import", "dosing.prudent")
    printed = cli("rule", "dosing", "--depth", 2, "--save", "card", "--report", "rule.html").stdout
    assert all(words in printed for words in ("dose (mg/week)", MARKUP, "of the gain", "Verdict"))
    page = (tmp_path / "rule.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;slow" in page
    assert MARKUP not in page

    groups = json.loads(cli("models", "show", "card", "--json").stdout)["rule"]["groups"]
    history.head(20).to_csv(tmp_path / "cases.csv", index=False)
    answers = csv.DictReader(cli("prescribe", "card", "--data", "cases.csv").stdout.splitlines())
    doses = {float(answer["prescribed_dose"]) for answer in answers}
    assert len(doses) > 1
    assert doses <= {group["decision"][0] for group in groups}


def test_a_model_from_an_older_release_must_be_trained_again(cli, tmp_path):
    (tmp_path / "old").write_bytes(lzma.decompress((ROOT / "tests/fixtures/format-1/ols.prudent.xz").read_bytes()))
    stored = json.loads(cli("models", "import", "old", "--json").stdout)
    assert "Train it again" in cli("rule", stored["name"], status=1).stderr
