"""The small book's workspace, and a page of Chromium that records what goes wrong."""

import pytest

from tests.product import Product
from tests.reporting.book import build


@pytest.fixture(scope="session")
def book(tmp_path_factory, prefect_server):
    """Tests only read its warehouse."""
    product = Product(tmp_path_factory.mktemp("book"))
    build(product)
    return product


@pytest.fixture
def opened(browser):
    """Opens a report. The test fails if the page logs an error or asks for anything but itself."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.is_navigation_request() or faults.append(request.url))

    def open_report(product, day):
        page.goto((product.folder / "reports" / f"close-{day}.html").as_uri())
        assert not faults
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_report
    page.close()
    assert not faults
