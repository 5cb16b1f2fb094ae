"""One Prefect server for the whole suite, and the command line as users run it."""

import os
import shutil
import tempfile
import urllib.request
from contextlib import ExitStack, nullcontext
from urllib.parse import urlsplit

import pytest

from flows.server import own_server, send_what_is_queued
from tests.ports import free_port
from tests.product import Product

# Under pytest-xdist the controlling process owns the server, and its workers inherit these variables.
IS_WORKER = "PYTEST_XDIST_WORKER" in os.environ
if not IS_WORKER:
    # Prefect reads these when it is first imported.
    os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="reserving-tests-")
    os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{free_port()}/api"
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
HOME, API = os.environ["PREFECT_HOME"], os.environ["PREFECT_API_URL"]
PORT = urlsplit(API).port


def pytest_configure(config):
    if IS_WORKER:
        return
    cleanups = ExitStack()
    config.add_cleanup(cleanups.close)
    cleanups.callback(shutil.rmtree, HOME, ignore_errors=True)
    if config.getoption("numprocesses", None):
        os.environ.setdefault("POLARS_MAX_THREADS", "1")  # each worker has one core to itself
        cleanups.enter_context(own_server([PORT]))


@pytest.fixture(scope="session")
def prefect_server():
    with nullcontext() if IS_WORKER else own_server([PORT]):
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
