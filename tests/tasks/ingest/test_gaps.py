"""Gaps between loads: which silences count, and that the message's remedies work."""

import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from data_contracts.calendar import month_end
from data_contracts.errors import InputError
from data_contracts.settings import settings_from
from tasks.ingest.gaps import find_gaps
from tests.support.known_book import Book, month

START, DECEMBER, JUNE = month(2018, 1), month(2023, 12), month(2024, 6)
FIRST_QUARTER = (date(2024, 1, 1), date(2024, 3, 31))


def monthly(rows, without=(), line="motor", until=JUNE):
    """Rows at month ends, in a load for each quarter."""
    found = [(line, month_end(at), at // 3, rows(at)) for at in range(START, until + 1) if at not in without]
    return pl.DataFrame([row for row in found if row[-1]], ["line", "day", "load_id", "rows"], orient="row")


def gaps(*lines, quiet=()):
    spells = settings_from({"claims": {"quiet": [spell | {"reason": "why"} for spell in quiet]}}, "test").claims.quiet
    return [(gap.first, gap.last) for gap in find_gaps(pl.concat(lines), spells)]


@pytest.mark.parametrize("rows", [1, 40])
def test_a_missing_quarter_or_month(rows):
    assert gaps(monthly(lambda at: rows, range(DECEMBER + 1, DECEMBER + 4))) == [FIRST_QUARTER]
    assert gaps(monthly(lambda at: rows, [DECEMBER + 1])) == [(date(2024, 1, 1), date(2024, 1, 31))]


def test_a_back_dated_entry_fills_no_gap_and_one_gap_hides_no_other():
    assert gaps(monthly(lambda at: 1 if at == DECEMBER + 2 else 40, [DECEMBER + 1, DECEMBER + 3])) == [FIRST_QUARTER]
    assert len(gaps(monthly(lambda at: 40, [DECEMBER - 11, DECEMBER + 1]))) == 2


def test_a_line_that_the_latest_extract_lacks():
    others = monthly(lambda at: 40, line="home")
    assert gaps(others, monthly(lambda at: 40, until=JUNE - 3)) == [(date(2024, 4, 1), date(2024, 6, 30))]
    assert gaps(pl.concat([others, monthly(lambda at: 40, until=JUNE - 3)]).with_columns(load_id=1)) == []


def test_a_line_that_books_at_quarter_ends_has_a_gap_only_if_one_is_missing():
    def rows(at):
        return 40 * (at % 3 == 2)

    assert gaps(monthly(rows)) == []
    assert gaps(monthly(rows, [DECEMBER + 3])) == [(date(2024, 3, 1), date(2024, 3, 31))]


def test_seasons_and_run_off_are_no_gaps():
    hail = monthly(lambda at: 40 * (3 <= at % 12 < 9), line="hail")
    ending = [monthly(lambda at, end=end: max(end - at, 0), line=str(end)) for end in range(DECEMBER - 30, DECEMBER)]
    assert gaps(monthly(lambda at: 40), hail, *ending) == []


@pytest.mark.parametrize("mean", [0.1, 0.5, 1, 2, 4])
def test_a_sparse_line_is_seldom_stopped(mean):
    rng = np.random.default_rng(1)
    lines = [monthly(lambda at: int(rng.poisson(mean)), line=str(line)) for line in range(100)]
    assert len(gaps(*lines)) < 0.005 * len(lines) * (JUNE - START) / 3


def test_days_between_two_loads_of_a_line_that_books_daily():
    days = [day for number in range(500) if (day := date(2023, 1, 2) + timedelta(number)).weekday() < 5]
    rows = pl.DataFrame({"line": "motor", "day": days, "rows": 3}).with_columns(
        load_id=pl.col("day").dt.truncate("1q").rank("dense").cast(pl.Int32)
    )
    assert gaps(rows) == []
    assert gaps(rows.filter(~pl.col("day").is_between(*FIRST_QUARTER))) == [FIRST_QUARTER]
    missing = (date(2024, 3, 12), date(2024, 3, 31))
    assert gaps(rows.filter(~pl.col("day").is_between(*missing))) == [missing]


def test_a_quiet_spell_vouches_for_its_line_and_dates_only():
    rows, spell = monthly(lambda at: 40, range(DECEMBER + 1, DECEMBER + 4)), {"from": date(2024, 1, 1)}
    assert gaps(rows, quiet=[spell]) == []
    assert gaps(rows, quiet=[spell | {"line": "home"}]) == [FIRST_QUARTER]
    assert gaps(rows, quiet=[spell | {"until": date(2024, 1, 31)}]) == [(date(2024, 2, 1), date(2024, 3, 31))]


def test_a_gap_blocks_every_kind_of_close_until_it_is_filled_or_vouched_for(product):
    from flows.scheduled import scheduled_close

    claims = Book().claims(JUNE).with_columns(line=pl.lit('mo"tor'))
    parts = {"old": (date.min, date(2023, 12, 31)), "gap": FIRST_QUARTER, "new": (date(2024, 4, 1), date.max)}
    product.settings()
    for name, dates in parts.items():
        product.load("claims", claims.filter(pl.col("transaction_date").is_between(*dates)).write_csv())
        if name == "gap":
            product.close("--from", "2023-12-31")
    product.ok("withdraw", 2, "--reason", "wrong file")
    assert "is confirmed" in product.ok("verify").out
    assert "quiet" not in product.value("SELECT max(settings) FROM runs")

    product.close("--as-of", "2023-12-31")
    for flags in (("--as-of", "2024-03-31"), ("--dry-run",), ()):
        message = product.refused("close", *flags)
        assert 'line mo"tor: no load covers 2024-01-01 to 2024-03-31' in message
    with pytest.raises(InputError, match="no load covers"):
        scheduled_close(str(product.folder), date(2024, 3, 31))

    product.settings(re.search(r"\[\[claims.quiet.*reason = .*?\n", message, re.DOTALL)[0])
    assert len(scheduled_close(str(product.folder), date(2024, 3, 31))) == 1

    product.settings()
    product.load("claims", claims.filter(pl.col("transaction_date").is_between(*FIRST_QUARTER)).write_csv())
    product.close("--from", "2024-03-31")
    reserves = product.column("SELECT reserve FROM portfolio_totals WHERE valuation_date = '2024-06-30'")
    assert reserves == pytest.approx([1_225_000] * 4, abs=1)
