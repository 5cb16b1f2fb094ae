"""Other closes, other commands and other programs at the same warehouse."""

import signal
from collections import Counter
from datetime import date
from unittest.mock import DEFAULT, patch

import duckdb
import openpyxl
import polars as pl
import pytest

from data_contracts.errors import InputError
from flows.close import close as close_flow
from tasks import steps
from tests.samples import TRIANGLE
from tests.support.permissions import held
from tests.support.processes import after, call_scheduled_close, command_obeying_permissions
from tests.support.states import contents, figures, files, leftovers, runs, wait_at_most
from warehouse.locks import BusyError

HOLD_AT_FIT = after("tasks.steps.run_fit", sends=signal.SIGSTOP)


def bi_tool(product, read_only=True):
    return duckdb.connect(product.folder / "warehouse.duckdb", read_only=read_only)


def test_two_closes_at_once_publish_one_run(processes, copy, half_closed, closed):
    product = copy(half_closed)
    first = processes.start(product, "close", fault=HOLD_AT_FIT)
    first.stands_still()
    second = processes.start(product, "close")
    second.says("Waiting up to 120 s: the workspace is held by another close (at 2023-12-31")
    wait_at_most(product, 0.2)
    assert "After 0.2 s, the workspace is still held by another close" in product.refused("close")
    first.process.resume()
    assert "published as run 2" in first.outcome().err
    assert "unchanged since run 2" in second.outcome().err
    assert contents(product) == contents(closed)


def test_writes_during_a_close_succeed_and_are_no_part_of_it(processes, copy, half_closed, closed):
    product = copy(half_closed)
    product.settings("seed = 1")
    product.ok("close", "--as-of", "2022-12-31")
    product.settings()
    close = processes.start(product, "close", fault=after("flows.checklists.close.recording", sends=signal.SIGSTOP))
    close.stands_still()
    product.load("triangles", "origin,dev,paid\n2021,2,999\n2023,1,777", "--supersede")
    product.ok("withdraw", 1, "--reason", "wrong")
    product.ok("approve", "--run", 1)
    close.process.resume()
    assert close.outcome().status == 0
    reserves = "SELECT * EXCLUDE (run_id) FROM reserves WHERE valuation_date = '2023-12-31' ORDER BY ALL"
    assert product.rows(reserves) == closed.rows(reserves)
    assert product.rows("SELECT load_ids, history_changed FROM runs WHERE run_id = 3") == [([1], True)]
    assert product.column("SELECT DISTINCT opening_run_id FROM store.movements WHERE run_id = 3") == [2]


def test_a_reader_holds_a_close_up_only_when_it_publishes(processes, copy, half_closed, closed):
    product = copy(half_closed)
    close = processes.start(product, "close", fault=HOLD_AT_FIT)
    close.stands_still()
    bi_tool(product, read_only=False).close()  # while it fits, the close does not have the file open at all
    with bi_tool(product):
        close.process.resume()
        close.says("warehouse.duckdb is held by another program")
    assert close.outcome().status == 0
    assert contents(product) == contents(closed)


def test_a_reader_that_stays_fails_the_close_and_the_next_one_records_that(processes, copy, half_closed, closed):
    product = copy(half_closed)
    wait_at_most(product, 0.2)
    with bi_tool(product):
        outcome = processes.run(product, "close")
    assert outcome.err.count('The step "publish" is tried again') == 2
    assert outcome.status == 1 and "still held by another program" in outcome.err and "Traceback" not in outcome.err
    assert contents(product) == contents(half_closed)
    product.ok("close")
    assert [status for _, status in runs(product)] == ["succeeded", "failed", "succeeded"]
    assert figures(product) == figures(closed)


@pytest.mark.parametrize("read_only", [True, False])
def test_the_callers_own_connection_is_not_taken_for_damage(copy, half_closed, closed, read_only):
    product = copy(half_closed)
    with bi_tool(product, read_only), pytest.raises(InputError, match="connection of its own") as refusal:
        close_flow(str(product.folder))
    assert "backup" not in str(refusal.value)
    close_flow(str(product.folder))
    assert figures(product) == figures(closed)


def test_a_warehouse_that_may_not_be_read_is_not_taken_for_damaged(processes, copy, closed):
    product = copy(closed)
    (product.folder / "warehouse.duckdb").chmod(0)
    said = processes.fork(command_obeying_permissions, product.folder, "runs").outcome().err
    assert "Permission denied" in said and "check its permissions" in said and "backup" not in said


def test_a_step_that_finds_a_file_held_is_retried(copy, closed):
    with patch("tasks.steps.read_inputs", wraps=steps.read_inputs, side_effect=[BusyError("held"), DEFAULT]) as read:
        assert "unchanged since run 2" in copy(closed).ok("close").err
    assert read.call_count == 2


def test_publishing_is_tried_again_until_a_reader_has_left(processes, copy, half_closed, closed):
    product = copy(half_closed)
    wait_at_most(product, 0.2)
    with bi_tool(product):
        close = processes.start(product, "close")
        close.says('The step "publish" is tried again')
    assert close.outcome().status == 0
    assert contents(product) == contents(closed)


def test_a_source_that_is_held_is_tried_again(processes, offline, prefect_server):
    offline.settings('[[sources]]\nkind = "triangles"\npath = "paid.csv"')
    source = offline.folder / offline.write("paid.csv", TRIANGLE)
    source.chmod(0)  # "permission denied" is what Windows says of a file that is being written
    run = processes.fork(call_scheduled_close, offline.folder, date(2022, 12, 31))
    run.says(f'The step "load" is tried again. Source paid.csv: Cannot read {source}: Permission denied')
    source.chmod(0o644)
    assert run.outcome().status == 0
    assert runs(offline) == [("2022-12-31", "succeeded")]


def test_a_held_workbook_keeps_the_page_as_it_is_too(processes, copy, closed):
    product = copy(closed)
    page = product.folder / "reports" / "close-2023-12-31.html"
    book, before = page.with_suffix(".xlsx"), files(page.parent)
    for holding in (book, page):
        with held(holding):
            assert f"{holding} cannot be written" in product.refused("approve", "--by", "the board")
        assert files(page.parent) == before
    with held(book):
        close = processes.start(product, "close")
        close.says('The step "report" is tried again')
    assert close.outcome().status == 0 and "Approved by the board" in page.read_text()
    assert any("Approved by the board" in str(row) for sheet in openpyxl.load_workbook(book) for row in sheet.values)


@pytest.mark.parametrize("view", ["adequacy", "reserves", "workings"])
def test_an_export_with_a_held_file_changes_none(half_closed, closed, tmp_path, view):
    half_closed.ok("export", "--parquet", tmp_path)
    (tmp_path / "cdr_history.parquet").unlink()
    before = files(tmp_path)
    with held(tmp_path / f"{view}.parquet"):
        assert f"Cannot write {tmp_path / view}.parquet" in closed.refused("export", "--parquet", tmp_path)
    assert files(tmp_path) == before


def test_export_writes_every_view_to_parquet(closed, tmp_path):
    closed.ok("export", "--parquet", tmp_path / "out")
    views = closed.column("SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal")
    assert sorted(path.stem for path in (tmp_path / "out").iterdir()) == sorted(views)
    with bi_tool(closed) as connection:
        for view in views:
            stored, written = f'FROM "{view}"', f"FROM '{tmp_path}/out/{view}.parquet'"
            assert Counter(map(repr, connection.sql(stored).fetchall())) == Counter(
                map(repr, connection.sql(written).fetchall())
            ), view
    assert pl.read_parquet(tmp_path / "out" / "reserves.parquet").height > 0


def test_export_of_one_view_and_its_misuse(closed, tmp_path):
    assert "no view 'reserve'" in closed.refused("export", "reserve", "--parquet", tmp_path / "out")
    assert not (tmp_path / "out").exists()
    closed.ok("export", "reserves", "--parquet", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["reserves.parquet"]
    assert closed.run("export").status == closed.run("export", "--parquet", tmp_path, "--format", "csv").status == 2


def test_an_export_that_fails_leaves_the_whole_of_the_last_one(processes, copy, half_closed, closed):
    product = copy(closed)
    half_closed.ok("export", "--parquet", product.folder / "out")
    before = files(product.folder / "out")
    room = max(map(len, before.values())) - 1000
    assert "free space" in processes.run(product, "export", "--parquet", "out", room=room).err
    assert (files(product.folder / "out"), leftovers(product)) == (before, [])
