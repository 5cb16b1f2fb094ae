"""Small workspaces that are built once and copied, and processes that no test leaves behind."""

import shutil

import pytest

from tests.operations.processes import Processes
from tests.pipeline.samples import BOTH_YEARS
from tests.product import Product


@pytest.fixture
def processes(tmp_path_factory):
    started = Processes(tmp_path_factory.mktemp("output"))
    yield started
    started.end_all()


@pytest.fixture
def copy(tmp_path_factory):
    return lambda product: Product(shutil.copytree(product.folder, tmp_path_factory.mktemp("copy") / "books"))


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
    product = Product(shutil.copytree(loaded.folder, tmp_path_factory.mktemp("half") / "books"))
    product.ok("close", "--as-of", "2022-12-31")
    return product


@pytest.fixture(scope="session")
def closed(half_closed, tmp_path_factory):
    """Closed at 2022 and 2023, undisturbed."""
    product = Product(shutil.copytree(half_closed.folder, tmp_path_factory.mktemp("closed") / "books"))
    product.ok("close")
    return product
