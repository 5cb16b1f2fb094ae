"""The page, as a reader's browser shows it."""

import pytest

from tests.reporting.book import CDR, FIRST, FORMULA, OPENING, QUOTED, RESERVE, SCRIPT, SECOND, UNITS

PRINT = "dispatchEvent(new Event('beforeprint'))"
EMPTY_CHARTS = (
    "[...document.querySelectorAll('.chart')].filter(c => !c.querySelector('.trace path')).map(c => c.ariaLabel)"
)


def line(page, name):
    return page.locator("section.line").filter(has=page.get_by_role("heading", name=name, exact=True))


def block(section, title):
    return section.locator(".block").filter(has=section.page.get_by_role("heading", name=title, exact=True)).first


def rows(holder):
    return [row.split("\t") for row in holder.locator("tbody tr").all_inner_texts()]


def figures(holder):
    shown = holder.locator(".figures:visible").first.locator(".figure").all_inner_texts()
    return [text.replace("\N{MINUS SIGN}", "-") for text in shown]


def test_printing_the_demo_draws_every_chart_of_every_line(demo, opened):
    page = opened(demo, "2007-12-31")
    assert page.evaluate(EMPTY_CHARTS), "charts far down the page wait until they are needed"
    assert page.pdf(page_ranges="1").startswith(b"%PDF")
    assert page.evaluate(EMPTY_CHARTS) == []
    assert page.locator("section.line").count() == 6
    spreads = demo.column(
        """SELECT value FROM parameters
        WHERE name = 'chi' AND basis = 'paid' AND year(valuation_date) = 2007 ORDER BY line"""
    )
    assert 0 == min(spreads) < max(spreads)
    for section, spread in zip(page.locator("section.line").all(), spreads, strict=True):
        charts = set(section.locator(".chart").evaluate_all("charts => charts.map(chart => chart.ariaLabel)"))
        assert ("Diagonal effects" in charts, "finds none" in section.inner_text()) == (spread > 0, spread == 0)
        assert charts >= {
            *("CDR by year", "Analysis of change", "Actual against expected by origin", "Reserve by model"),
            *("Ultimates by origin over time", "Expected payments", "Residuals by origin"),
            *("Residuals by age", "Residuals by calendar period"),
        }
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_demo_shows_the_stored_ranking_results_and_runs(demo, opened):
    page = opened(demo, "2007-12-31")
    page.evaluate("finishAll()")
    ranked = demo.column(
        "SELECT DISTINCT ON (review_rank) line FROM alerts WHERE year(valuation_date) = 2007 ORDER BY review_rank"
    )
    assert ranked
    assert page.locator(".reviews a").all_inner_texts() == ranked

    series = "line = 'commercial_auto' AND basis = 'paid' AND model = 'selected'"
    cdrs = demo.rows(f"SELECT cdr, one_year_se FROM cdr_history WHERE {series} ORDER BY calendar_year")
    length, sign = demo.rows(f"SELECT length, sign FROM sign_runs WHERE {series} ORDER BY valuation_date")[-1]
    chart = line(page, "commercial_auto").get_by_label("CDR by year").first
    band, bars = chart.evaluate("chart => chart.data")[:2]
    assert bars["y"] == pytest.approx([cdr for cdr, _ in cdrs], abs=0.01)
    assert band["base"] == pytest.approx([-2 * se for _, se in cdrs], abs=0.02)
    assert f"{length} {'releases' if sign > 0 else 'losses'} in a row" in chart.text_content()
    _, *marks = rows(page.locator(".sign-map").first)[0]
    assert [mark[0] for mark in marks] == ["▲" if cdr > 0 else "▼" for cdr, _ in cdrs]


def test_the_summary_gives_the_answer_and_what_it_leaves_out(book, opened):
    summary = opened(book, SECOND).locator("#summary")
    assert [float(text) for text in figures(summary)[:3]] == pytest.approx([RESERVE, RESERVE - OPENING, CDR], abs=0.051)
    text = summary.inner_text()
    assert "payments took off 939.0, newly earned exposure added 795.0 and revised estimates" in text
    assert "The totals leave out 1 of 4 segments" in text
    assert f"Approved by {QUOTED}" in text


def test_a_line_shows_its_triangle_selection_and_exclusion(book, opened):
    page = opened(book, SECOND)
    overridden = line(page, SCRIPT)
    assert rows(block(overridden, "Cumulative paid claims"))[1] == ["2021", "100.0", "220.0", "242.0", ""]
    assert rows(block(overridden, "Link ratios"))[-3][:4] == ["Selected", "2.143", "1.100", "1.050"]
    youngest = rows(block(overridden, "The selection by origin"))[3]
    assert [youngest[at] for at in (0, 3, 4, -1)] == ["2023", "300.0", "200.0", "Override"]
    assert page.locator(".excluded").count() == 0

    page.get_by_role("button", name="reported").click()
    assert "from reported claims" in page.locator("#summary").inner_text()
    assert line(page, FORMULA).locator(".excluded").all_inner_texts() == [f"{230 / 155:.3f}"]
    assert "A <b>storm</b>" in page.locator("#judgement").inner_text()
    assert [row[-3:] for row in rows(block(page.locator("#data"), "Restated history"))] == [
        ["150.0", "155.0", "5.0"]
    ] * 3


def test_a_refused_segment_opens_with_its_reason(book, opened):
    page = opened(book, SECOND)
    page.get_by_role("link", name="refused").click()
    segment = line(page, QUOTED).locator("section")
    assert figures(segment)[0] == "\N{EN DASH}"
    assert "is zero or negative" in segment.inner_text()
    assert [row[:2] for row in rows(block(page.locator("#data"), "Segments left out of the totals"))] == [
        [QUOTED, "refused"]
    ] * 2


def test_users_text_stays_text(book, opened):
    page = opened(book, SECOND)
    page.get_by_label("Segment").select_option(label="<i>north</i>")
    page.evaluate(PRINT)
    assert page.evaluate("window.ran") is None
    assert page.locator("main img, main script, .chart a").count() == 0
    assert page.locator("h1").inner_text() == SCRIPT
    assert page.locator("#lines h2").all_inner_texts() == [SCRIPT, FORMULA, QUOTED, f"{QUOTED} · <i>north</i>"]
    assert UNITS in page.get_by_label("Expected payments").first.text_content()


def test_the_backtest_is_ranked_and_plotted(book, opened):
    page = opened(book, SECOND)
    page.evaluate(PRINT)
    assert ["1", "Chain ladder"] in [row[:2] for row in rows(page.locator("#backtest [data-basis=paid]"))]
    stored = (
        "SELECT percentile FROM backtest_pp WHERE basis = 'paid' AND model = 'chain_ladder' AND target = 'one_year'"
    )
    plot = (
        page.locator(".pp[data-target=one_year] .block .block")
        .filter(has_text="Chain ladder")
        .first.get_by_label("PP plot")
    )
    assert plot.evaluate("chart => chart.data[0].y") == pytest.approx(
        book.column(stored + " ORDER BY expected"), abs=1e-4
    )


def test_a_shift_is_claimed_only_where_the_monitor_found_one(demo, opened):
    page = opened(demo, "2007-12-31")
    tested = "triangle_tests WHERE basis = 'paid' AND year(valuation_date) = 2007"
    found = demo.rows(f"SELECT line, coalesce(jump_q_value <= 0.1, false) FROM {tested}")
    assert len(found) == 6
    for name, is_found in found:
        assert ("No shift is established" in block(line(page, name), "The year of a shift").inner_text()) != is_found


def test_a_first_close_has_no_movement_and_nothing_from_later_closes(book, opened):
    book.ok("report", "--as-of", FIRST)
    page = opened(book, FIRST)
    page.evaluate(PRINT)
    assert figures(page.locator("#summary")) == ["655.5", *["\N{EN DASH}"] * 3]
    assert "This is the first close" in page.locator("#summary").inner_text()
    assert "Not yet approved" in page.locator("#summary").inner_text()
    assert "2023" not in page.locator("#portfolio").inner_text()
    assert page.get_by_label("CDR by year").count() == 0
    assert page.get_by_label("Reserve by model").count() == 4
    assert page.evaluate(EMPTY_CHARTS) == []
