"""One Prefect server for the whole suite, and the command line as users run it."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request

import pytest

import flows  # noqa: F401  (sets the libraries' environment)
from tests.product import Product


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


# Prefect reads these when it is first imported.
PORT = free_port()
os.environ["PREFECT_HOME"] = HOME = tempfile.mkdtemp(prefix="reserving-tests-")
os.environ["PREFECT_API_URL"] = API = f"http://127.0.0.1:{PORT}/api"
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"


def pytest_unconfigure():
    shutil.rmtree(HOME, ignore_errors=True)


@pytest.fixture(scope="session")
def prefect_server():
    command = [
        sys.executable,
        "-m",
        "prefect",
        "server",
        "start",
        "--host",
        "127.0.0.1",
        "--port",
        str(PORT),
        "--no-ui",
    ]
    server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + 240
        while not _answers():
            assert server.poll() is None, "the Prefect server stopped"
            assert time.monotonic() < deadline, "the Prefect server did not start"
            time.sleep(0.2)
        yield API
    finally:
        server.terminate()
        server.wait(60)


def _answers():
    try:
        with urllib.request.urlopen(f"{API}/health", timeout=5):
            return True
    except OSError:
        return False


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
