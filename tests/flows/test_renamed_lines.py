"""A renamed line is counted once, and keeps its history."""

import re
from datetime import date

import duckdb
import polars as pl
import pytest

from tests.samples import BOTH_YEARS
from tests.support.known_book import Book, month

pytestmark = pytest.mark.usefixtures("ready_warehouse")
END = month(2024, 12)
RENAME = "[[renamed_lines]]\nold = 'motor'\nnew = 'auto'\n"
RULES = "[[assumptions]]\nline = 'motor'\nloss_ratio = 0.7\n[[discount]]\nline = 'motor'\nrate = 0.02\n"
MODELS = ("chain_ladder", "bornhuetter_ferguson")


def extract(line, until=END, since=date.min, **columns):
    rows = Book().claims(until).filter(pl.col("transaction_date") >= since)
    return rows.with_columns(**{name: pl.lit(value) for name, value in (columns | {"line": line}).items()}).write_csv()


@pytest.mark.parametrize("flags", [(), ("--supersede",)])
@pytest.mark.parametrize("kind", ["claims", "triangles"])
def test_the_same_amounts_under_another_name_are_refused(offline, kind, flags):
    offline.settings()
    old, new = (
        (extract("x", END - 12), extract("x")) if kind == "claims" else (BOTH_YEARS, BOTH_YEARS + "2024,1,5,5,500")
    )
    named = {
        "claims": lambda text, line: (text.replace(",x", f",{line}"),),
        "triangles": lambda text, line: (text, "--line", line),
    }[kind]
    offline.load(kind, *named(old, "motor"))
    text, *line = named(new, "auto")
    message = offline.refused("load", kind, offline.write("new.csv", text), *line, *flags)
    assert "auto repeats the amounts that load 1 has under the name motor" in message
    assert offline.value("SELECT count(*) FROM loads") == 1

    offline.settings(re.search(r"\[\[renamed_lines.*new = .*?\n", message, re.DOTALL)[0])
    if kind == "claims":
        assert "--supersede" in offline.refused("load", kind, "new.csv", "--append")
    offline.ok("load", kind, "new.csv", *line, "--supersede")


def test_a_renamed_segment_is_refused_and_twins_in_one_file_are_not(offline):
    offline.settings()
    offline.load("claims", extract("motor", segment="north") + extract("home", segment="north").partition("\n")[2])
    offline.load("claims", extract("home", END + 3, segment="north"), "--supersede")
    renamed = offline.write("new.csv", extract("home", END + 3, segment="N"))
    assert "home/N repeats" in offline.refused("load", "claims", renamed, "--supersede")


def test_appended_twins_both_count_with_a_warning(product):
    product.settings()
    product.load("claims", extract("motor"))
    assert "both count" in product.load("claims", extract("twin"), "--append").err
    product.close()
    total = "SELECT reserve FROM portfolio_totals WHERE basis = 'paid' AND model = 'chain_ladder'"
    assert product.value(total) == pytest.approx(2 * 1_225_000, abs=2)
    assert product.column("SELECT severity FROM validation_results WHERE check_name = 'loaded_twice'") == ["warns"]


@pytest.mark.parametrize("since", [date.min, date(2024, 1, 1)], ids=["full extract", "increments"])
def test_history_continues_under_the_new_name(product, since):
    product.settings(RULES, MODELS)
    product.load("claims", extract("motor", END - 12))
    product.load("exposure", Book().exposure(END).write_csv(), "--line", "motor")
    product.close("--from", "2022-12-31", "--every", "year")
    product.settings(RULES + RENAME, MODELS)
    product.load("claims", extract("auto", since=since), "--supersede")
    assert max(abs(row["change"]) for row in product.json("close", "--dry-run")) == 0
    product.close()

    figures = product.rows(
        """SELECT line, reserve, cdr, entered_or_left, restated_data, assumptions, years
        FROM reserve_totals JOIN cdr_history USING (run_id, line, basis, model)
        JOIN sign_runs USING (run_id, line, basis, model)
        JOIN (FROM analysis_of_change WHERE origin = 'total') USING (run_id, line, basis, model) WHERE run_id = 3"""
    )
    assert figures == [pytest.approx(("auto", 1_225_000, 0, 0, 0, 0, 2), abs=1)] * 6
    assert product.column("SELECT DISTINCT line FROM reserves WHERE run_id < 3") == ["motor"]
    assert product.value("SELECT count(*) FROM restated_history") == 0
    assert "renamed" not in product.value("SELECT settings FROM runs WHERE run_id = 2")
    assert all("is confirmed" in product.ok("verify", "--run", run).out for run in (2, 3))

    with duckdb.connect(product.folder / "warehouse.duckdb") as connection:
        for run, line in ((2, "motor"), (3, "auto")):
            connection.execute(
                "INSERT INTO store.alerts VALUES (?, 0, 1, ?, 'all', 'bias', -1, 2021, 'paid', 'x', ['a'], [], '')",
                [run, line],
            )
    product.ok("acknowledge", 1, "--reason", "Known")
    assert product.column("SELECT is_open FROM alerts") == [False, False]

    product.settings(RULES, MODELS)
    assert ("count twice" if since == date.min else "[[renamed_lines]]") in product.refused("close")


@pytest.mark.parametrize("pairs", [("ab", "cb"), ("ab", "ac"), ("ab", "ba"), ("aa",), ("ab", "bc", "cb")])
def test_lines_cannot_be_merged_split_or_renamed_in_a_circle(offline, pairs):
    offline.settings("".join(f"[[renamed_lines]]\nold = '{old}'\nnew = '{new}'\n" for old, new in pairs))
    assert "[[renamed_lines]]" in offline.refused("runs")
