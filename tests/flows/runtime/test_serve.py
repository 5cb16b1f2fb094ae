"""`reserving serve`: its schedule, its server, and that no quarter is lost."""

import json
import re
import shutil
import signal
import subprocess
import sys
import threading
import urllib.request
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from filelock import FileLock
from prefect import get_client
from prefect.settings import PREFECT_API_URL, temporary_settings

from flows.runtime.serving import serving_port
from tests.product import COMMAND, Product
from tests.reference import ROOT
from tests.support.permissions import as_another_user
from tests.support.ports import free_port
from tests.support.processes import has_ended, until
from tests.support.servers import ask, server_of
from tests.support.states import runs

TODAY = datetime.now(UTC).date()
QUARTER_END = date(TODAY.year, TODAY.month - (TODAY.month - 1) % 3, 1) - timedelta(1)
COMPLETE = f"[claims]\ncomplete_to = {QUARTER_END}"
YEAR = TODAY.year - 1
# Its last start was as this year began, so Prefect has no run for it that is late.
YEARLY = '[schedule]\ncron = "0 0 1 1 *"\nevery = "year"\n[[sources]]\nkind = "triangles"\npath = "paid*.csv"'
QUICK = {"PREFECT_RUNNER_POLL_FREQUENCY": 1}


@pytest.fixture(scope="module")
def up_to_date(tmp_path_factory):
    """Closed at the last quarter end, so that nothing is due."""
    product = Product(tmp_path_factory.mktemp("up-to-date"))
    product.settings(COMPLETE)
    product.load("claims", f"accident_date,transaction_date,paid\n{YEAR - 1}-02-01,{QUARTER_END},100")
    product.ok("close")
    return product


@pytest.fixture
def receiver():
    """A webhook's address, and what it has been sent."""
    posts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            assert self.headers["Content-Type"] == "application/json"
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/", posts
        server.shutdown()


def recipe(name):
    found = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "prefect.md").read_text(), re.DOTALL)
    return next(text for text in found if name in text)


def test_a_close_that_a_restart_cancels_is_told_of_and_done_again(processes, offline, alone, receiver, copy, demo):
    (hook, posts), port, day = receiver, free_port(), f"{YEAR}-12-31"
    api, variables = f"http://127.0.0.1:{port}/api", alone | QUICK | {"PYTHONPATH": None}
    offline.settings(YEARLY)
    offline.write("tasks.py", "raise SystemExit('a module of the workspace was imported')")
    offline.write("paid-1.csv", f"origin,dev,paid\n{YEAR - 1},1,100")
    with FileLock(offline.folder / ".close.lock"):  # no run ends before the automations exist
        serve = processes.launch(offline, "serve", "--port", port, **variables)
        serve.says(f"Next scheduled run: {YEAR + 2}-01-01 00:00, for {YEAR + 1}-12-31.")
        with temporary_settings({PREFECT_API_URL: api}):
            exec(re.sub(r'https://chat\.example\.com[^"]*', hook, recipe("Webhook")), {})
    serve.says(f"Starting a run for {day}, as it is due and not closed.")
    serve.says(f"Error: The data is stale for {day}")
    about = {"workspace": str(offline.folder), "valuation_date": day, "line": None, "segment": None}
    until(lambda: posts)
    assert posts[0].items() >= (about | {"event": "Failed"}).items() and "stale" in posts[0]["text"]

    alerted = copy(demo)
    settings = alerted.folder / "reserving.toml"
    settings.write_text(settings.read_text().replace("[close]", "[close]\nseed = 1"))
    assert processes.launch(alerted, "close", PREFECT_API_URL=api).outcome().status == 0
    raised = alerted.rows("SELECT line, segment, sentence FROM alerts WHERE is_open AND year(valuation_date) = 2007")
    until(lambda: len(posts) == 1 + len(raised))
    assert {(post["workspace"], post["valuation_date"]) for post in posts[1:]} == {(str(alerted.folder), "2007-12-31")}
    assert {(post["line"], post["segment"], post["text"]) for post in posts[1:]} == set(raised)

    waits = serve.err.read_text().count("held by another close")
    with FileLock(offline.folder / ".close.lock"):
        offline.write("paid-2.csv", f"origin,dev,paid\n{YEAR - 1},1,100\n{YEAR - 1},2,150\n{YEAR},1,200")
        serve.says("as its data or settings have changed")
        serve.says("held by another close", times=waits + 1)
        serve.process.terminate()
        outcome = serve.outcome()
    assert outcome.status == 0 and "Traceback" not in outcome.err
    assert posts[-1].items() >= (about | {"event": "Cancelled"}).items() and len(posts) == 2 + len(raised)
    assert runs(offline) == [(day, "blocked")]

    serve = processes.launch(offline, "serve", "--port", port, **variables)
    serve.says(f"[1/1] {day} published as run 2")
    expected = {(day, "FAILED"), (day, "CANCELLED"), (day, "COMPLETED"), (f"{YEAR + 1}-12-31", "SCHEDULED")}
    mine = {"flow_runs": {"name": {"like_": f"{offline.folder.name} "}}}
    until(lambda: {(run["name"][-10:], run["state_type"]) for run in ask(f"{api}/flow_runs/filter", mine)} >= expected)
    assert offline.value("SELECT reserve FROM reserve_totals WHERE model = 'chain_ladder'") == pytest.approx(100)


def test_a_service_account_gets_the_ui_after_another_user_has_served(processes, copy, up_to_date, alone):
    through, port = as_another_user(), free_port()
    product, home = copy(up_to_date), alone["PREFECT_HOME"]
    shared = home / "tmp"
    (shared / "runner_storage").mkdir(parents=True, mode=0o755)  # as Prefect's runner leaves it for its first user
    for path in (shared, home, home / "prefect.db", product.folder, *product.folder.iterdir()):
        path.chmod(0o777)
    serve = processes.launch(product, "serve", "--port", port, through=through, **alone, TMPDIR=shared, **QUICK)
    serve.says("Prefect UI")
    page = urllib.request.Request(f"http://127.0.0.1:{port}/", headers={"Accept": "text/html"})
    with urllib.request.urlopen(page) as response:
        assert "<script" in response.read().decode() and list((home / "ui").glob("*/index.html"))
    until(lambda: list(shared.glob("*/runner_storage/*")))
    serve.process.terminate()
    outcome = serve.outcome()
    assert outcome.status == 0 and "Traceback" not in outcome.err


def test_a_project_with_its_own_flows_and_tasks_runs_the_deployment(
    processes, copy, up_to_date, prefect_server, tmp_path
):
    product = copy(up_to_date)
    product.settings(f'seed = 1\n{COMPLETE}\n[schedule]\nname = "beside-a-project"')
    theirs = recipe("run_deployment").replace("/books", "/beside-a-project").replace("2026-09-30", str(QUARTER_END))
    (tmp_path / "flows").mkdir()
    (tmp_path / "tasks.py").write_text("THEIRS = True\n")
    (tmp_path / "flows" / "__init__.py").write_text("from tasks import THEIRS\n")
    (tmp_path / "flows" / "quarter_end.py").write_text(theirs)
    serve = processes.launch(product, "serve", **QUICK)
    serve.says("Prefect UI")
    subprocess.run([sys.executable, "-m", "flows.quarter_end"], cwd=tmp_path, check=True)
    assert product.rows("SELECT valuation_date, seed FROM runs WHERE is_current") == [(QUARTER_END, 1)]


def test_ctrl_c_cancels_a_run_as_sigterm_does(processes, copy, loaded, prefect_server):
    product = copy(loaded)
    product.settings('[schedule]\nname = "interrupted"')
    with FileLock(product.folder / ".close.lock"):
        serve = processes.launch(product, "serve", **QUICK)
        serve.says("held by another close")
        for process in (*serve.process.children(), serve.process):  # a terminal tells them all
            process.send_signal(signal.SIGINT)
        outcome = serve.outcome()
    assert outcome.status == 0 and "Traceback" not in outcome.err
    started = {"flow_runs": {"name": {"like_": "interrupted "}, "start_time": {"is_null_": False}}}
    assert [run["state_type"] for run in ask(f"{prefect_server}/flow_runs/filter", started)] == ["CANCELLED"]


def test_a_home_that_cannot_be_written_is_named(processes, copy, loaded):
    product = copy(loaded)
    home = product.folder / "reserving.toml" / "home"
    outcome = processes.launch(product, "serve", PREFECT_API_URL=None, PREFECT_HOME=home).outcome()
    assert outcome.status == 1 and f"Prefect cannot keep its files in {home}" in outcome.err


def test_systemd_accepts_the_unit(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("needs systemd-analyze")
    unit = (ROOT / "deploy" / "reserving@.service").read_text().replace("/opt/reserving/.venv/bin/reserving", COMMAND)
    (tmp_path / "reserving@books.service").write_text(unit)
    checked = subprocess.run(["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True)
    assert checked.returncode == 0 and "reserving@" not in checked.stderr, checked.stderr


def test_a_close_uses_the_server_of_serve_until_that_dies(processes, copy, up_to_date, alone, tmp_path):
    product, port = copy(up_to_date), free_port()
    serve = processes.launch(product, "serve", "--port", port, **alone)
    serve.says("Prefect UI")
    assert serving_port(copy(product).folder) is None  # the note of another workspace
    product.settings(f"seed = 1\n{COMPLETE}")
    outcome = processes.launch(product, "close", PREFECT_API_URL=None, PREFECT_HOME=tmp_path).outcome()
    assert "published as run 2" in outcome.err and not (tmp_path / "prefect.db").exists()
    flow_run = product.value("SELECT flow_run_id FROM runs WHERE run_id = 2")
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/flow_runs/{flow_run}") as response:
        assert json.load(response)["state_type"] == "COMPLETED"
    note = (product.folder / ".serve.json").read_bytes()
    server_of(serve).kill()
    outcome = serve.outcome()
    assert outcome.status == 1 and "The Prefect server that `serve` started has ended" in outcome.err
    assert "Traceback" not in outcome.err and "Starting a run" not in outcome.err
    (product.folder / ".serve.json").write_bytes(note)  # as a `serve` that is killed leaves it
    assert serving_port(product.folder) is None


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
    fired = {"tags": {"all_": ["auto-scheduled"]}, "state": {"type": {"any_": ["RUNNING", "COMPLETED"]}}}
    until(lambda: ask(f"http://127.0.0.1:{port}/api/flow_runs/filter", {"flow_runs": fired}))
    serve.process.suspend()
    flow_runs = [child for child in serve.process.children() if child != server]
    for process in (serve.process, *flow_runs):
        process.kill()
    assert "Traceback" not in serve.outcome().err
    until(lambda: has_ended(server))
    assert runs(offline) == [(f"{year}-12-31", "succeeded")]
    assert offline.value("SELECT reserve FROM reserve_totals WHERE model = 'chain_ladder'") == pytest.approx(100)


def test_serve_registers_with_a_configured_server_and_stops_without_pausing(
    processes, copy, up_to_date, prefect_server
):
    product, namesake = copy(up_to_date), copy(up_to_date)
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


def test_a_server_that_does_not_answer_is_named(processes, copy, up_to_date):
    url = f"http://127.0.0.1:{free_port()}/api"
    outcome = processes.launch(copy(up_to_date), "serve", PREFECT_API_URL=url).outcome()
    assert outcome.status == 1 and f"Cannot use the Prefect server at {url}" in outcome.err
    assert "Traceback" not in outcome.err


def test_serve_stops_cleanly_when_told_to_the_moment_it_is_up(processes, copy, up_to_date, prefect_server):
    product = copy(up_to_date)
    product.settings('[schedule]\nname = "stopped-at-once"')
    serve = processes.start(product, "serve")
    serve.says("Prefect UI")
    serve.process.terminate()
    outcome = serve.outcome()
    assert outcome.status == 0 and "Traceback" not in outcome.err
