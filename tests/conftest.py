import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.servers import Server
from tests.support.site import Site

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(20_000)  # as in the worker

for name in [name for name in os.environ if name.startswith("PITPLAN_")]:
    del os.environ[name]
# The tests' servers are on loopback, where the machine's proxy cannot reach them.
os.environ["no_proxy"] = "*"


@pytest.fixture(scope="session", autouse=True)
def no_users_server(tmp_path_factory):
    """A command with no Redis URL must not find the embedded server of whoever runs the tests."""
    os.environ["XDG_DATA_HOME"] = str(tmp_path_factory.mktemp("data"))


@pytest.fixture(scope="session")
def redis_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("redis"))
    yield server
    server.kill()


@pytest.fixture
def new_server(tmp_path):
    servers = []

    def start(*config, **options):
        servers.append(Server(tmp_path, *config, **options))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()


@pytest.fixture
def new_site(tmp_path, redis_server):
    sites = []

    def make(server=redis_server, url=None, client=None, **options):
        sites.append(Site(tmp_path, url or server.url, client or server.client, **options))
        return sites[-1]

    yield make
    for each in sites:
        each.close()


@pytest.fixture
def site(new_site):
    """An empty namespace, with no worker yet."""
    return new_site()


@pytest.fixture(scope="module")
def live(tmp_path_factory, redis_server):
    """A namespace with a worker, shared by a module's tests. Each uses vehicle ids of its own."""
    shared = Site(tmp_path_factory.mktemp("live"), redis_server.url, redis_server.client)
    try:
        shared.worker = shared.start()
        yield shared
    finally:
        shared.close()


@pytest.fixture
def stand_in():
    """It starts a vendor's server or a webhook's receiver."""
    made = []
    yield lambda kind, **options: made.append(kind(**options)) or made[-1]
    for each in made:
        each.kill()
