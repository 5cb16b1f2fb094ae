"""Driving the command line in this process, which spares each test seconds of imports."""

import io
import json
import sys
from contextlib import chdir, contextmanager, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from flows.cli import main
from warehouse.instances import attached

COMMAND = str(Path(sys.executable).with_name("reserving"))


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def _without_a_flow(workspace, count, as_of, start, every, cluster=None):
    from flows.checklists.close import close_range

    with (
        patch("flows.recording.logged_with_flow_run", nullcontext),
        patch("flows.recording.announce_alerts"),
        patch("flows.checklists.close.announce_close"),
    ):
        return close_range(workspace, as_of, start, every, cluster)


@contextmanager
def _closing_directly():
    with (
        patch("flows.cli.close.run_close_flow", _without_a_flow),
        patch("flows.cli.demo.run_close_flow", _without_a_flow),
    ):
        yield


class Product:
    """Its closes go through the same checklist without a flow around it, unless it is `on_prefect`."""

    def __init__(self, folder, on_prefect=False):
        self.folder, self.on_prefect = Path(folder), on_prefect

    def run(self, *arguments):
        out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
        closing = nullcontext() if self.on_prefect else _closing_directly()
        with chdir(self.folder), redirect_stdout(out), redirect_stderr(err), closing:
            try:
                status = main([str(argument) for argument in arguments])
            except SystemExit as stop:
                status = stop.code
        return Outcome(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())

    def ok(self, *arguments):
        outcome = self.run(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome

    def close(self, *flags):
        """Close for the sake of what is stored, without the summary and the report."""
        with patch("tasks.steps.report", return_value="No report"):
            self.ok("close", *flags)

    def refused(self, *arguments):
        """The message of a command that must fail with status 1."""
        outcome = self.run(*arguments)
        assert outcome.status == 1, outcome
        return outcome.err

    def json(self, *arguments):
        return json.loads(self.ok(*arguments, "--format", "json").out)

    def write(self, name, text):
        (self.folder / name).write_text("\n".join(line.strip() for line in text.strip().splitlines()) + "\n", "utf-8")
        return name

    def load(self, kind, text, *flags):
        return self.ok("load", kind, self.write(f"{kind}.csv", text), *flags)

    def settings(self, text="", models=("chain_ladder",), calendar=""):
        self.write("reserving.toml", f"[calendar]\n{calendar}\n[close]\nmodels = {json.dumps(list(models))}\n{text}")

    def rows(self, query, *values):
        with attached(self.folder / "warehouse.duckdb") as connection:
            return connection.execute(query, values).fetchall()

    def column(self, query, *values):
        return [row[0] for row in self.rows(query, *values)]

    def value(self, query, *values):
        (found,) = self.column(query, *values)
        return found
