"""Commands with a Prefect server of their own, and those that need none."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing

import openpyxl
import pytest

from flows.dry_run import dry_run
from flows.verify import verify
from tests.support.processes import has_ended, until
from tests.support.servers import server_of
from tests.support.states import contents


def test_a_close_on_its_own_server_is_quiet_and_leaves_nothing_running(processes, copy, half_closed, closed, alone):
    product = copy(half_closed)
    close = processes.launch(product, "close", **alone)
    server, outcome = server_of(close), close.outcome()
    assert (outcome.status, outcome.err) == (0, "Starting Prefect for 1 close.\n[1/1] 2023-12-31 published as run 2\n")
    assert has_ended(server)
    assert contents(product) == contents(closed)
    with closing(sqlite3.connect(alone["PREFECT_HOME"] / "prefect.db")) as history:
        flow_run = product.value("SELECT flow_run_id FROM runs WHERE run_id = 2")
        assert history.execute("SELECT state_type FROM flow_run WHERE id = ?", [flow_run]).fetchall() == [
            ("COMPLETED",)
        ]
        assert history.execute(
            "SELECT 1 FROM log WHERE flow_run_id = ? AND message LIKE '[1/1]%'", [flow_run]
        ).fetchone()


@pytest.mark.parametrize("command", ["close", "demo", "backtest --cut 2022-12-31"])
def test_no_server_outlives_a_command_that_is_killed(processes, copy, half_closed, alone, command):
    running = processes.launch(copy(half_closed), *command.split(), **alone)
    server = server_of(running)
    running.process.kill()
    assert running.outcome().status == -signal.SIGKILL
    until(lambda: has_ended(server))


@pytest.mark.parametrize(
    ("command", "said"),
    [("close", "unchanged since run 2"), ("close --dry-run", "nothing was stored"), ("verify", "is confirmed")],
)
def test_work_that_publishes_nothing_needs_no_prefect(processes, copy, closed, command, said):
    product = copy(closed)
    outcome = processes.launch(product, *command.split(), PREFECT_API_URL=None, PYTHONPROFILEIMPORTTIME=1).outcome()
    imported = {line.rpartition("|")[2].strip() for line in outcome.err.splitlines()}
    assert outcome.status == 0 and said in outcome.out + outcome.err
    assert "polars" in imported and not {"prefect", "great_expectations", "flows.runtime.server"} & imported
    assert contents(product) == contents(closed)


def test_the_flows_that_publish_nothing_stay_for_their_callers(closed):
    assert dry_run(str(closed.folder))[1]["change"].abs().max() == 0
    compared, differences = verify(str(closed.folder), 2)
    assert compared > 100 and differences.is_empty()


def test_an_unchanged_close_writes_its_report_again_only_if_that_may_differ(copy, closed):
    product = copy(closed)
    page = product.folder / "reports" / "close-2023-12-31.html"
    product.settings('[report]\ntitle = "Another title"')
    assert "unchanged since run 2" in product.ok("close").err and "Another title" in page.read_text()
    written = page.stat().st_mtime_ns
    product.ok("close")
    assert page.stat().st_mtime_ns == written
    page.with_suffix(".xlsx").unlink()
    product.ok("close")
    assert page.with_suffix(".xlsx").exists()
    page.write_bytes(page.read_bytes()[:2000])
    product.ok("close")
    assert page.read_text().rstrip().endswith("</html>")
    product.settings('[report]\ntitle = "From a backup"')
    os.utime(product.folder / "reserving.toml", (0, 0))
    product.ok("close")
    assert "From a backup" in page.read_text()


def test_an_unchanged_close_of_a_restored_warehouse_reports_that_warehouse(copy, half_closed, closed):
    product = copy(half_closed)
    product.load("triangles", "origin,dev,paid\n2023,1,777", "--supersede")
    product.on_prefect = False
    product.ok("close")

    def latest_amounts():
        workbook = openpyxl.load_workbook(product.folder / "reports" / "close-2023-12-31.xlsx", read_only=True)
        return {value for sheet in workbook for row in sheet.values for value in row}

    assert 777 in latest_amounts()
    shutil.copy2(closed.folder / "warehouse.duckdb", product.folder)
    assert "unchanged since run 2" in product.ok("close").err
    assert 777 not in latest_amounts()
