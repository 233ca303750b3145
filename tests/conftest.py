import os
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

# `make test-slow` runs these: a browser, services that start and are disturbed, and whole studies by simulation.
# The longest come first, so that the runners end together.
SLOW = [
    "tests/worker/test_faults.py",
    "tests/api/workbench/",
    "tests/test_docs.py",
    "tests/release/test_database.py",
    "tests/api/test_fuzzing.py",
    "tests/riskset/test_coverage.py",
    "tests/engine/compiled/test_cache.py",
    "tests/api/test_delegation.py",
    "tests/test_wheel.py",
    "tests/worker/test_lanes.py",
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    def place(item):
        return next((index for index, start in enumerate(SLOW) if item.nodeid.startswith(start)), len(SLOW))

    items.sort(key=place)
    for item in items:
        if place(item) < len(SLOW):
            item.add_marker("slow")


def pytest_make_parametrize_id(val, argname):
    """Bytes stay out of a test's name: an archive's hold the time, and parallel runners must agree on the names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings(tmp_path_factory):
    """Tests never touch the data of a service that the developer runs."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("RISKSET_")]:
            patch.delenv(name)
        patch.setenv("RISKSET_DATA_DIR", str(tmp_path_factory.mktemp("default-data")))
        yield


@pytest.fixture
def make_client(tmp_path):
    """Makes in-process clients, without workers, on one data directory. Keywords are settings."""
    from starlette.testclient import TestClient

    from riskset.api.app import create_app
    from riskset.migrations import migrate
    from riskset.settings import Settings
    from riskset.store.database import Database

    def make(**changes):
        settings = Settings(data_dir=tmp_path / "data", **changes)
        with closing(Database(settings)) as database:
            migrate(database)
        return stack.enter_context(TestClient(create_app(settings), "http://localhost", client=("127.0.0.1", 1)))

    with ExitStack() as stack:
        yield make


@pytest.fixture
def client(make_client):
    return make_client()


@pytest.fixture
def key_for(client):
    """Makes an owner's headers. The first call closes `client`'s service to requests without a key."""
    from riskset.store.keys import create_key

    return lambda owner: {"Authorization": f"Bearer {create_key(client.app.state.database, owner)}"}


@pytest.fixture(scope="session")
def live():
    """A real service without keys, with two workers, shared by all tests."""
    from benchmarks.service import live_service

    with live_service(workers=2) as service:
        yield service


@pytest.fixture(scope="session")
def servers():
    """A real Postgres and a real Redis, where their programs are installed."""
    from benchmarks import service_parts

    if not service_parts.installed():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Postgres and Redis are not installed.")
    with service_parts.Postgres(fsync=False) as postgres, service_parts.Redis() as redis:
        yield SimpleNamespace(postgres=postgres, redis=redis)


@pytest.fixture(scope="module", params=["embedded", "postgres-redis"])
def new_parts(request):
    """Makes the settings of an empty database and a broker. A test that uses it runs on both pairs."""
    if request.param == "embedded":
        return dict
    servers = request.getfixturevalue("servers")
    return lambda: {"database_url": servers.postgres.new_database(), "broker_url": servers.redis.url}


@pytest.fixture
def deployed(make_client, new_parts):
    """An in-process client on each pair of database and broker."""
    return make_client(**new_parts())
