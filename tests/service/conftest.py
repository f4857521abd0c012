"""A few small models, and one service that the tests which change nothing can share."""

import pytest

from tests.service.harness import Server, store
from tests.service.simulations import DOSING, PRICING, quick_fit


@pytest.fixture(scope="session")
def pricing():
    return quick_fit(PRICING, "tree")


@pytest.fixture(scope="session")
def other_pricing():
    """A second version of `pricing`, whose answers differ."""
    return quick_fit(PRICING, "tree", seed=1)


@pytest.fixture(scope="session")
def dosing():
    """The one with an evaluation, and with gaps in a covariate."""
    history = DOSING.history.assign(weight=DOSING.history.weight.mask(DOSING.history.index % 10 == 0))
    return quick_fit(DOSING, "ols", history=history, evaluate=True)


@pytest.fixture(params=["sqlite", "postgresql"])
def any_url(request, tmp_path):
    """An empty database of each kind. The % and the space are what break a URL in Alembic's configuration."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/100%25 new/registry.db"
    return request.getfixturevalue("postgres_url")


@pytest.fixture(scope="session")
def server(tmp_path_factory, pricing, other_pricing, dosing):
    """No keys, no auditing, and the models pricing@1 (live), pricing@2 and dosing@1."""
    url = f"sqlite:///{tmp_path_factory.mktemp('service')}/registry.db"
    with Server(store(url, pricing, other_pricing, dosing), deadline_seconds=120) as running:
        yield running


@pytest.fixture
def client(server):
    return server.client
