"""One Prefect server for the whole suite, and the command line as users run it."""

import json
import os
import shutil
import tempfile
import urllib.request
from contextlib import ExitStack, nullcontext
from dataclasses import asdict
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from filelock import FileLock

from data_contracts.workspace import create_workspace
from flows.runtime.environment import configure_libraries
from flows.runtime.server import own_server, send_what_is_queued
from tests.product import Outcome, Product
from tests.samples import BOTH_YEARS
from tests.support.ports import free_port
from warehouse.connection import open_warehouse

# Under pytest-xdist the controlling process owns the server, and its workers inherit these variables.
IS_WORKER = "PYTEST_XDIST_WORKER" in os.environ
if not IS_WORKER:
    # Prefect reads these when it is first imported.
    os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="reserving-tests-")
    os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{free_port()}/api"
    configure_libraries()
HOME, API = os.environ["PREFECT_HOME"], os.environ["PREFECT_API_URL"]
PORT = urlsplit(API).port

# Workers take whole files in turn, and end together if the short ones come last. The first builds the demo, which the
# next few do not need.
FIRST = (
    "tests/tasks/monitor/test_monitor.py",
    "tests/flows/test_known_truth.py",
    "tests/reserving_engine/test_every_model.py",
    "tests/flows/runtime/test_serve.py",
    "tests/warehouse/",
)
LAST = ("tests/reserving_engine/", "tests/data_contracts/")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    def turn(item):
        places = (at for at, start in enumerate(FIRST) if item.nodeid.startswith(start))
        return next(places, len(FIRST) + item.nodeid.startswith(LAST))

    if IS_WORKER:
        items.sort(key=turn)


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


@pytest.fixture(scope="session")
def initialised(tmp_path_factory):
    product = Product(tmp_path_factory.mktemp("initialised"))
    product.ok("init")
    return product


@pytest.fixture(scope="session")
def empty_warehouse(tmp_path_factory):
    workspace = create_workspace(tmp_path_factory.mktemp("empty"), "")
    with open_warehouse(workspace):
        return workspace.warehouse


@pytest.fixture
def ready_warehouse(empty_warehouse, tmp_path):
    """Spares `product` or `offline` the migrations of a first load, where a test is not about them."""
    shutil.copy(empty_warehouse, tmp_path)


@pytest.fixture
def product(offline, initialised, prefect_server):
    """An initialised workspace."""
    shutil.copytree(initialised.folder, offline.folder, dirs_exist_ok=True)
    return offline


@pytest.fixture(scope="session")
def demo(prefect_server):
    """The demo's workspace, which the first worker to need it builds for all. Tests only read it."""
    shared = Path(HOME) / "demo"
    built, printed = Product(shared, on_prefect=True), shared.with_suffix(".json")
    with FileLock(shared.with_suffix(".lock")):
        if not printed.exists():
            shared.mkdir(exist_ok=True)
            printed.write_text(json.dumps(asdict(built.ok("demo", "."))))
    built.printed = Outcome(**json.loads(printed.read_text()))
    return built


@pytest.fixture
def processes(tmp_path_factory):
    """Real processes, of which no test leaves one behind."""
    from tests.support.processes import Processes

    started = Processes(tmp_path_factory.mktemp("output"))
    yield started
    started.end_all()


@pytest.fixture
def copy(tmp_path_factory):
    def copied(product):
        return Product(shutil.copytree(product.folder, tmp_path_factory.mktemp("copy") / "books"), product.on_prefect)

    return copied


@pytest.fixture(scope="session")
def loaded(tmp_path_factory):
    """Four diagonals, to 2023. Tests change only a copy."""
    product = Product(tmp_path_factory.mktemp("loaded"))
    product.settings()
    product.load("triangles", BOTH_YEARS)
    return product


@pytest.fixture(scope="session")
def half_closed(loaded, tmp_path_factory, prefect_server):
    """Closed at 2022."""
    product = Product(shutil.copytree(loaded.folder, tmp_path_factory.mktemp("half") / "books"), on_prefect=True)
    product.ok("close", "--as-of", "2022-12-31")
    return product


@pytest.fixture(scope="session")
def closed(half_closed, tmp_path_factory):
    """Closed at 2022 and 2023, undisturbed."""
    product = Product(shutil.copytree(half_closed.folder, tmp_path_factory.mktemp("closed") / "books"), on_prefect=True)
    product.ok("close")
    return product


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)
