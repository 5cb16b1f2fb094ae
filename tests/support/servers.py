"""Asking a Prefect server what it shows."""

import json
import urllib.request

from tests.support.processes import has_ended, until


def ask(url, query):
    request = urllib.request.Request(url, json.dumps(query).encode(), {"Content-Type": "application/json"})
    with urllib.request.urlopen(request) as response:
        return json.load(response)


def artifacts(api, flow_run):
    found = ask(f"{api}/artifacts/filter", {"artifacts": {"flow_run_id": {"any_": [flow_run]}}})
    return [artifact for artifact in found if artifact["key"]]


def server_of(command):
    def started():
        assert not has_ended(command.process), command.outcome()
        return [child for child in command.process.children() if "server_process" in " ".join(child.cmdline())]

    return until(started)[0]
