"""What a team that has its own Prefect sees of ours."""

import json
import os
import re
import subprocess
import sys
from datetime import date

import pytest

from flows.close import BlockedError, close
from flows.runtime.server import send_what_is_queued
from tests.reference import ROOT
from tests.samples import TRIANGLE
from tests.support.processes import until
from tests.support.servers import artifacts, ask

IMPORT_ALL = """
import json, os
import polars  # which sets a variable for its own allocator
before = dict(os.environ)
import flows, flows.backtest, flows.calibrate, flows.cli, flows.close, flows.dry_run, flows.scheduled, flows.verify
print(json.dumps(sorted(before.items() ^ os.environ.items())))
"""


def shown(api, product, run_id, last):
    """A run's flow run, and its task runs once the server has recorded the `last` of them."""
    flow_run = product.value("SELECT flow_run_id FROM runs WHERE run_id = ?", run_id)
    wanted = {"flow_runs": {"id": {"any_": [flow_run]}}}
    send_what_is_queued()

    def tasks():
        found = ask(f"{api}/task_runs/filter", wanted)
        is_whole = all(task["end_time"] for task in found) and any(task["name"].startswith(last) for task in found)
        return is_whole and found

    return ask(f"{api}/flow_runs/filter", wanted)[0], until(tasks)


def test_importing_the_flows_changes_no_environment_variable(tmp_path):
    plain = {"PATH": os.environ["PATH"], "PREFECT_HOME": str(tmp_path), "PYTHONPATH": str(ROOT)}
    assert json.loads(subprocess.check_output([sys.executable, "-c", IMPORT_ALL], env=plain)) == []


def test_a_run_is_named_and_its_graph_has_the_order_of_the_steps(closed, prefect_server):
    flow_run, tasks = shown(prefect_server, closed, 2, "report")
    assert flow_run["name"] == "books 2023-12-31"
    steps = {task["id"]: re.sub(r" (\d{4}-|/|all ).*", "", task["name"]) for task in tasks}
    follows = {
        steps[task["id"]]: {steps[each["id"]] for each in task["task_inputs"].get("wait_for", ())} for task in tasks
    }
    order = ["read settings", "plan the dates", "extract", "build triangles", "read earlier closes", "check loads"]
    order += ["read suites", "validate", "fit chain_ladder", "select", "compare with earlier closes"]
    order += ["cash flows and totals", "monitor", "publish", "report"]
    assert [follows[step] for step in order] == [set(), *({step} for step in order[:-1])]


def test_the_task_that_refuses_is_the_one_that_failed_and_leaves_no_traceback(offline, prefect_server):
    offline.settings()
    offline.load("triangles", TRIANGLE + "2021,2,220,250,400")
    before = dict(os.environ)
    with pytest.raises(BlockedError):
        close(str(offline.folder), date(2022, 12, 31))
    assert dict(os.environ) == before
    flow_run, tasks = shown(prefect_server, offline, 1, "publish")
    (failed,) = [task for task in tasks if task["state_type"] != "COMPLETED"]
    assert failed["name"] == "validate 2022-12-31" and "given more than once" in failed["state"]["message"]
    logs = ask(f"{prefect_server}/logs/filter", {"logs": {"flow_run_id": {"any_": [flow_run["id"]]}}})
    said = "\n".join(log["message"] for log in logs)
    assert flow_run["state_type"] == "FAILED" and "is blocked" in said and "Traceback" not in said


def test_workspaces_of_one_name_keep_their_artifacts_apart(half_closed, closed, prefect_server):
    left = [
        artifacts(prefect_server, each.value("SELECT max_by(flow_run_id, run_id) FROM runs"))
        for each in (half_closed, closed)
    ]
    keys = sorted(artifact["key"] for own in left for artifact in own)
    assert [key[:-7] for key in keys] == ["reserving-alerts-books"] * 2 + ["reserving-close-books"] * 2
    assert len(set(keys)) == 4


def test_a_list_of_alerts_that_has_emptied_says_so(copy, demo, prefect_server):
    product = copy(demo)
    query = "SELECT alert_id FROM alerts WHERE is_open AND valuation_date = '2007-12-31'"
    for alert in (alerts := product.column(query)):
        product.ok("acknowledge", alert, "--reason", "known")
    lists = ask(
        f"{prefect_server}/artifacts/filter",
        {"artifacts": {"key": {"like_": "reserving-alerts-books"}}, "sort": "CREATED_DESC"},
    )
    own = [each for each in lists if "2007" in each["description"] and product.folder.parent.name in each["data"]]
    assert len(own) == len(alerts) > 0 and own[0]["data"].endswith("No alert is open.")
