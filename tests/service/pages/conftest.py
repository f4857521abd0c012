"""One model, and Chromium."""

import shutil

import pytest

import prudent
from tests.service.pages import stall

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
PATIENCE_MILLISECONDS = 120_000


@pytest.fixture(scope="session")
def stall_policy():
    weights = {"variance_weight": 1, "bias_weight": 0}
    return prudent.fit(stall.PROBLEM, stall.history(), learner="ols", settings={"target": "outcomes"}, **weights)


# Not for the session: while Playwright runs, its event loop keeps other suites from starting theirs.
@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """Fails its test on a script error or a breach of the content security policy. `.requested` lists its requests."""
    tab, faults = browser.new_page(), []
    tab.set_default_timeout(PATIENCE_MILLISECONDS)
    tab.requested = []
    tab.on("request", lambda request: tab.requested.append(request.url))
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("console", lambda line: faults.append(line.text) if line.type == "error" else None)
    yield tab
    tab.close()
    assert [fault for fault in faults if not fault.startswith("Failed to load resource")] == []
