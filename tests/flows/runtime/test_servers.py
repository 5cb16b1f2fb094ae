"""Commands with a Prefect server of their own, with another's, and with none that answers."""

import json
import os
import shutil
import signal
import sqlite3
import urllib.request
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path

import openpyxl
import pytest
from prefect import get_client

from flows.dry_run import dry_run
from flows.runtime.serving import serving_port
from flows.verify import verify
from tests.support.ports import free_port
from tests.support.processes import has_ended, until
from tests.support.states import contents, runs


@pytest.fixture
def alone(tmp_path_factory, prefect_server):
    """No server is configured. Prefect's database is a copy, which spares the seconds of making one."""
    home = tmp_path_factory.mktemp("home")
    with (
        closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"]) / "prefect.db")) as shared,
        closing(sqlite3.connect(home / "prefect.db")) as own,
    ):
        shared.backup(own)
    return {"PREFECT_API_URL": None, "PREFECT_HOME": home, "PREFECT_UI_STATIC_DIRECTORY": home / "ui"}


def server_of(command):
    def started():
        assert not has_ended(command.process), command.outcome()
        return [child for child in command.process.children() if "server_process" in " ".join(child.cmdline())]

    return until(started)[0]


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


def test_a_schedule_fires_on_its_own_server_which_dies_with_it(processes, offline, alone):
    year, port = datetime.now(UTC).year - 1, free_port()
    offline.write("paid.csv", f"origin,dev,paid\n{year - 1},1,100\n{year - 1},2,150\n{year},1,200")
    offline.settings(
        '[schedule]\ncron = "* * * * * */2"\nevery = "year"\n[[sources]]\nkind = "triangles"\npath = "paid.csv"'
    )
    serve = processes.launch(offline, "serve", "--port", port, **alone, PREFECT_RUNNER_POLL_FREQUENCY=1)
    server = server_of(serve)
    serve.says(f"Prefect UI: http://127.0.0.1:{port}\n")
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/ui-settings") as response:
        assert f"http://127.0.0.1:{port}/api" in response.read().decode()
    assert {held.laddr.ip for held in server.net_connections() if held.status == "LISTEN"} == {"127.0.0.1"}
    serve.says(f"[1/1] {date(year, 12, 31)} published as run 1")
    serve.process.suspend()
    flow_runs = [child for child in serve.process.children() if child != server]
    for process in (serve.process, *flow_runs):
        process.kill()
    assert "Traceback" not in serve.outcome().err
    until(lambda: has_ended(server))
    assert runs(offline) == [(f"{year}-12-31", "succeeded")]
    assert offline.value("SELECT reserve FROM reserve_totals WHERE model = 'chain_ladder'") == pytest.approx(100)


def test_a_close_uses_the_server_of_serve_while_that_runs(processes, copy, half_closed, alone, tmp_path):
    product, port = copy(half_closed), free_port()
    serve = processes.launch(product, "serve", "--port", port, **alone)
    serve.says("Prefect UI")
    assert serving_port(copy(product).folder) is None  # the note of another workspace
    outcome = processes.launch(product, "close", PREFECT_API_URL=None, PREFECT_HOME=tmp_path).outcome()
    assert "published as run 2" in outcome.err and not (tmp_path / "prefect.db").exists()
    flow_run = product.value("SELECT flow_run_id FROM runs WHERE run_id = 2")
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/flow_runs/{flow_run}") as response:
        assert json.load(response)["state_type"] == "COMPLETED"
    server = server_of(serve)
    serve.process.kill()
    until(lambda: has_ended(server))
    assert serving_port(product.folder) is None


def test_serve_registers_with_a_configured_server_and_stops_without_pausing(processes, copy, loaded, prefect_server):
    product, namesake = copy(loaded), copy(loaded)
    product.settings('[schedule]\ntimezone = "Asia/Tokyo"\nworking_day = 3')
    serve = processes.start(product, "serve")
    serve.says("Serving scheduled-close/books: working day 3 after each quarter, 06:00 (Asia/Tokyo).")
    serve.says(f"Prefect UI: {prefect_server.removesuffix('/api')}")
    assert not serve.process.children()
    assert f"already closes {product.folder}" in namesake.refused("serve")
    serve.process.terminate()
    outcome = serve.outcome()
    assert outcome.status == 0 and "Traceback" not in outcome.err
    with get_client(sync_client=True) as client:
        (registered,) = client.read_deployment_by_name("scheduled-close/books").schedules
    assert registered.active and registered.schedule.timezone == "Asia/Tokyo"
    assert "BYSETPOS=3" in registered.schedule.rrule
    product.settings('[schedule]\ncron = "every day"')
    assert "reserving.toml, schedule" in product.refused("serve")


def test_a_server_that_does_not_answer_is_named(processes, copy, loaded):
    url = f"http://127.0.0.1:{free_port()}/api"
    outcome = processes.launch(copy(loaded), "serve", PREFECT_API_URL=url).outcome()
    assert outcome.status == 1 and f"Cannot use the Prefect server at {url}" in outcome.err
    assert "Traceback" not in outcome.err


def test_serve_stops_cleanly_when_told_to_the_moment_it_is_up(processes, copy, loaded, prefect_server):
    product = copy(loaded)
    product.settings('[schedule]\nname = "stopped-at-once"')
    serve = processes.start(product, "serve")
    serve.says("Prefect UI")
    serve.process.terminate()
    outcome = serve.outcome()
    assert outcome.status == 0 and "Traceback" not in outcome.err
