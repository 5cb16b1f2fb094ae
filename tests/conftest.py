"""One Prefect server for the whole suite, and the command line as users run it."""

import os
import shutil
import tempfile
import urllib.request

import pytest

from flows.server import own_server, send_what_is_queued
from tests.ports import free_port
from tests.product import Product

# Prefect reads these when it is first imported.
PORT = free_port()
os.environ["PREFECT_HOME"] = HOME = tempfile.mkdtemp(prefix="reserving-tests-")
os.environ["PREFECT_API_URL"] = API = f"http://127.0.0.1:{PORT}/api"
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"


def pytest_unconfigure():
    shutil.rmtree(HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def prefect_server():
    with own_server([PORT]):
        urllib.request.urlopen(f"{API}/health", timeout=240).close()
        yield API
        send_what_is_queued()


@pytest.fixture
def offline(tmp_path):
    """The product in an empty folder, for commands that need no Prefect."""
    return Product(tmp_path)


@pytest.fixture
def product(offline, prefect_server):
    """An initialised workspace."""
    offline.ok("init")
    return offline


@pytest.fixture(scope="session")
def demo(tmp_path_factory, prefect_server):
    """The demo's workspace. Tests only read it."""
    built = Product(tmp_path_factory.mktemp("demo"))
    built.printed = built.ok("demo", ".")
    return built
