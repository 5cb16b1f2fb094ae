"""What a large close does to bound its memory, forced on a small one, changes no figure."""

import fastexcel
import polars as pl

from data_contracts.tables.data import RENAMED_LINES
from tests.reporting.book import SECOND, build
from tests.support.states import figures
from warehouse.results.spool import Spool

LIMITS = {
    "warehouse.results.spool._BYTES_IN_MEMORY": 5_000,
    "warehouse.results.spool._ROWS_A_PIECE": 200,
    "warehouse.results.report.MOST_IN_FULL": 2,
    "warehouse.results.report._MANY_ROWS": 0,
    "tasks.fitting.result_rows._ROWS_A_BATCH": 100,
    "tasks.frames._ROWS_A_SLICE": 5,
    "reporting.excel.workbook._CELLS_AT_ONCE": 100,
    "reporting.html.payload._CELLS_AT_ONCE": 100,
}


def test_rows_that_wait_on_disk_give_the_same_close_and_report(product, copy, monkeypatch):
    plain, large = copy(product), copy(product)
    build(plain)
    for name, limit in LIMITS.items():
        monkeypatch.setattr(name, limit)
    build(large)
    assert figures(large) == figures(plain)
    assert "is confirmed" in plain.ok("verify").out
    whole, short = (fastexcel.read_excel(each.folder / "reports" / f"close-{SECOND}.xlsx") for each in (plain, large))
    for name in set(short.sheet_names) - {"Contents", "Run", "Loads"}:
        assert short.load_sheet(name, header_row=4).to_polars().equals(whole.load_sheet(name, header_row=4).to_polars())
    contents = short.load_sheet("Contents", header_row=4).to_polars()
    left_out = set(contents.filter(contents["Holds"].str.starts_with("LEFT OUT"))["Sheet"])
    assert {"Models", "Paid triangles"} <= set(whole.sheet_names) - set(short.sheet_names) <= left_out


def test_a_table_is_published_in_whole_row_groups_and_in_its_order(tmp_path, monkeypatch):
    monkeypatch.setattr("warehouse.results.spool._BYTES_IN_MEMORY", 20)
    monkeypatch.setattr("warehouse.results.spool._ROWS_A_PIECE", 4)
    rows = pl.DataFrame([(f"old {number}", "new") for number in range(11)], RENAMED_LINES.schema, orient="row")
    with Spool(tmp_path) as spool:
        for some in (rows[:1], rows[1:10], rows[10:]):
            spool.add({"renamed_lines": some})
        pieces = [piece for _, piece in spool.pieces()]
    assert [piece.height for piece in pieces] == [4, 4, 3]
    assert pl.concat(pieces).equals(rows)
