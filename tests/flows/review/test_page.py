"""`reserving review` as a process, and its page in Chromium."""

import http.client
import tomllib
from urllib.parse import urlsplit

import psutil
import pytest

from tests.friedland import BOOK, XYZ_WITH_PRIORS
from tests.reporting.book import SCRIPT
from tests.samples import TRIANGLE

MODELS = ("chain_ladder", "bornhuetter_ferguson", "cape_cod", "expected_loss")


@pytest.fixture
def served(processes):
    def serve(product, **variables):
        running = processes.launch(product, "review", "--by", "Actuary", **variables)
        running.says("Open this address")
        running.address = running.out.read_text().strip()
        return running

    return serve


@pytest.fixture
def page(browser):
    """The test fails if the page logs an error, or asks for anything from elsewhere."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    context.set_default_timeout(120_000)
    context.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("request", lambda request: urlsplit(request.url).hostname == "127.0.0.1" or faults.append(request.url))
    yield context.new_page()
    context.close()
    assert not faults


def settled(page):
    page.wait_for_selector("body[data-ready]:not(.busy)")
    return page


def figure(page, name):
    text = settled(page).locator(f'#figures dt:text-is("{name}") + dd').inner_text()
    return float(text.replace(",", "").replace("\N{MINUS SIGN}", "-").rstrip("%"))


def cell(page, grid, row, column):
    """The cell under a heading, in the row that starts with a label."""
    rows = page.locator(f"{grid} tr")
    position = [" ".join(text.split()) for text in rows.first.locator("td").all_inner_texts()].index(column)
    return rows.filter(has=page.locator(f'td:first-child:text-is("{row}")')).locator("td").nth(position)


def type_in(page, target, text):
    target.click()
    page.keyboard.type(text)
    page.keyboard.press("Enter")
    settled(page)


def open_segment(page, address):
    page.goto(address)
    page.locator("#segments a").first.click()
    page.wait_for_selector(".ladder")


def save(page, reason):
    page.click("#save")
    assert page.locator("#confirm").is_disabled()
    page.fill("#reason", reason)
    shown = settled(page).locator("dialog pre").inner_text()
    page.click("#confirm")
    settled(page)
    return shown


def test_a_whole_review_of_xyz_comes_to_the_books_figures(offline, prefect_server, served, page):
    offline.settings('selection = "single"  # ours', MODELS)
    offline.ok("load", "triangles", XYZ_WITH_PRIORS, "--line", "XYZ")
    open_segment(page, served(offline).address)
    for basis in ("paid", "reported"):
        type_in(page, page.locator(f".{basis}").get_by_label("of latest"), "2")
    type_in(page, cell(page, ".paid .ladder", "Selected", "Tail"), "1.01")
    page.click('button:text("Tail")')
    page.wait_for_selector(".paid .chart .scatterlayer path")
    page.click('button:text("Selection")')
    page.wait_for_selector("#tab:not(.waiting)")
    cell(page, ".origins", "Total", "BF paid").click()
    assert figure(page, "Reserve") == pytest.approx(554_470 - 330_627, abs=BOOK * 554_470)
    type_in(page, cell(page, ".origins", "1998", "Override"), "16,000")
    page.reload()
    shown = figure(page, "Reserve")
    assert cell(page, ".origins", "1998", "Selected ultimate").inner_text() == "16,000"
    page.keyboard.press("Control+z")
    assert figure(page, "Reserve") != shown
    shown = figure(page, "Reserve")
    assert '+use = { "paid.bornhuetter_ferguson" = 1.0 }' in save(page, "As in the book")
    assert figure(page, "Against saved") == 0
    assert "# ours" in (offline.folder / "reserving.toml").read_text()

    page.click('a:text("Portfolio")')
    assert "Reviewed by Actuary" in page.locator("#segments").inner_text()
    page.click('button:text("Run the close")')
    with page.context.expect_page() as opened:
        page.click('dialog a:text("Open the report")')
    assert not page.locator("dialog .fault").count()
    assert f"{shown:,.0f}" in opened.value.wait_for_selector("body[data-ready] #summary").inner_text()
    ultimates = {
        (basis, model): ultimate
        for basis, model, ultimate in offline.rows("SELECT basis, model, ultimate FROM reserve_totals")
    }
    book = {
        ("paid", "chain_ladder"): 605_030,
        ("reported", "chain_ladder"): 514_929,
        ("paid", "expected_loss"): 561_516,
        ("paid", "bornhuetter_ferguson"): 554_470,
        ("paid", "selected"): 554_470,
    }
    assert {series: ultimates[series] for series in book} == pytest.approx(book, rel=BOOK)
    assert round(offline.value("SELECT reserve FROM selected_totals WHERE level = 'portfolio'")) == shown


def test_the_grid_works_from_the_keyboard_and_names_stay_text(offline, served, page):
    offline.settings('selection = "single"\n[[selection]]\nuse = "paid.chain_ladder"', MODELS)
    offline.load("triangles", TRIANGLE, "--line", SCRIPT)
    open_segment(page, served(offline, PREFECT_API_URL=None).address)
    assert (page.locator("#bar h2").inner_text(), page.evaluate("() => window.ran")) == (SCRIPT, None)
    page.locator(".paid").get_by_label("of latest").focus()

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        return figure(page, "Reserve")

    assert press("Tab", "ArrowRight", "ArrowRight", "Space") == pytest.approx(22 + 150 * 2.2 * 1.1 - 150)
    assert press("Space") == 218.5
    assert press("ArrowDown", "r") == pytest.approx(22 + 150 * 2 * 1.1 - 150)
    assert press("Control+z", *["ArrowDown"] * 10, "3", "Enter") == pytest.approx(22 + 150 * 3 * 1.1 - 150)
    assert press("1", ",", "5", "Enter") == 367
    assert "Write decimals with a point" in page.locator("#notice").inner_text()
    assert press("Delete") == 218.5
    # Without the latest diagonal no ratio is left at the second age.
    cell(page, ".paid .ladder", "2021", "12-24").click(modifiers=["Shift"])
    assert "is refused" in settled(page).locator("#warnings").inner_text()
    assert press("Control+z") == 218.5
    page.click('button:text("Selection")')
    type_in(page, page.get_by_label("Prior loss ratio"), "0.7")
    assert "Write 70%" in page.locator("#notice").inner_text()
    save(page, SCRIPT)
    assert tomllib.loads((offline.folder / "reserving.toml").read_text())["assumptions"][0]["reason"] == SCRIPT


def test_it_answers_its_own_page_alone_and_holds_nothing(offline, served):
    offline.settings()
    offline.load("triangles", TRIANGLE)
    running = served(offline, PREFECT_API_URL=None)
    address = urlsplit(running.address)

    def status(path, method="GET", **headers):
        connection = http.client.HTTPConnection(address.hostname, address.port)
        connection.request(method, path, "{}" if method == "POST" else None, headers)
        return connection.getresponse().status

    portfolio = f"{address.path}api/portfolio"
    assert [status(address.path), status(portfolio, "POST", Origin=f"http://{address.netloc}")] == [200, 200]
    refused = [
        status("/"),
        status("/wrong/api/portfolio", "POST"),
        status(address.path, Host=f"example.test:{address.port}"),
        status(portfolio, "POST", Origin="http://example.test"),
        status(portfolio, "POST", Origin="null"),
    ]
    assert refused == [403] * 5
    assert [status(f"{address.path}reports/..%2Freserving.toml"), status(portfolio)] == [404, 405]
    listening = [each.laddr.ip for each in running.process.net_connections() if each.status == psutil.CONN_LISTEN]
    assert (listening, running.process.children()) == (["127.0.0.1"], [])
    offline.load("exposure", "origin,premium\n2022,600")
    assert "not available" in offline.refused("review", "--port", address.port)
    running.process.terminate()
    assert running.outcome().status == 0
