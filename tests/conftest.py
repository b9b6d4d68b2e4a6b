import itertools
import os
from contextlib import AsyncExitStack

import pytest

from gateway.simulator import HttpStandIn, SmtpStandIn
from tests.support.gateway import GatewayProcess, InProcessGateway
from tests.support.postgres import own_server

_databases = itertools.count()

# The shell follows the locale, and tests read its English.
os.environ["LC_ALL"] = "C.UTF-8"


@pytest.fixture(scope="session")
def postgres_server():
    with own_server() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    return postgres_server.create_database(f"test_{next(_databases)}")


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path):
    """The URL of an empty database. A test that asks for it runs on both kinds."""
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return f"sqlite:///{tmp_path}/gateway.db"


@pytest.fixture
async def cleanup():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
def http_partner(cleanup):
    """`await http_partner()` starts a stand-in carrier, broadcaster or website."""
    return lambda **options: cleanup.enter_async_context(HttpStandIn(**options))


@pytest.fixture
def mail_server(cleanup):
    return lambda **options: cleanup.enter_async_context(SmtpStandIn(**options))


@pytest.fixture
def start_gateway(cleanup, tmp_path):
    """`await start_gateway(partner, ..., key=value)` runs one on the test's own event loop."""
    return lambda *partners, **keys: cleanup.enter_async_context(
        InProcessGateway(tmp_path, partners, **keys)
    )


@pytest.fixture
def start_process(cleanup, tmp_path):
    """The same, as a real `cap-gateway serve`. Several nodes each need their own `folder`."""
    return lambda *partners, folder=tmp_path, **keys: cleanup.enter_async_context(
        GatewayProcess(folder, partners, **keys)
    )


@pytest.fixture
def inbox(tmp_path):
    """An empty folder for dropped files."""
    (tmp_path / "inbox").mkdir()
    return tmp_path / "inbox"
