"""`reserving demo`."""

from __future__ import annotations

from argparse import Namespace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from data_contracts.errors import InputError
from flows.cli import flags
from flows.cli.close import print_close, run_close_flow
from flows.cli.prefect_server import running_flows
from flows.runtime.logs import log, spinner

if TYPE_CHECKING:
    from data_contracts.workspace import Workspace
    from tasks.ingest.synthetic import Portfolio


DEMO_DATA = Path(__file__).parent.parent / "demo_data"


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands,
        "demo",
        demo,
        "build a workspace from example data and run its closes",
        flags.format_flag,
        flags.verbose_flag,
    )
    parser.add_argument(
        "folder", nargs="?", type=Path, metavar="DIR", help="where to build it; default: reserving-demo"
    )
    parser.add_argument("--quarterly", action="store_true", help="six years of quarter closes from transactions")


def demo(options: Namespace) -> None:
    with running_flows():  # the server starts while the data are loaded
        from tasks.planning.valuation_dates import planned_closes

        workspace, start = _load_demo(options)
        days, _ = planned_closes(workspace, None, start, None)
        closed = run_close_flow(workspace, len(days), None, start, None)
    print_close(workspace, closed[-1], options)


def _load_demo(options: Namespace) -> tuple[Workspace, date]:
    """Create the workspace, and return it with the date of its first close."""
    from data_contracts.readers import ReadOptions
    from tasks.ingest.loading import load_claims, load_exposure, load_triangles
    from tasks.ingest.synthetic import write_portfolio

    if options.quarterly:
        workspace = _create_demo_workspace(options.folder or Path("reserving-demo-quarterly"), "quarterly.toml")
        book = quarterly_portfolio()
        log.info("Simulating claims; motor costs jump by %d%% on %s.", round(100 * book.jump), book.jump_from)
        with spinner("Simulating and loading claims"):
            claims, exposure = write_portfolio(book, workspace.folder / "data", "csv")
            load_claims(workspace, claims, ReadOptions())
            load_exposure(workspace, exposure, ReadOptions())
        start = date(2019, 12, 31)
    else:
        workspace = _create_demo_workspace(options.folder or Path("reserving-demo"), "schedule_p.toml")
        log.info("Loading six Schedule P lines (NAIC filings; Glenn Meyers and Peng Shi, Casualty Actuarial Society).")
        load_triangles(workspace, DEMO_DATA / "schedule_p_lines_1988_2007.csv", ReadOptions())
        start = date(1997, 12, 31)
    return workspace, start


def quarterly_portfolio() -> Portfolio:
    from tasks.ingest.synthetic import Portfolio

    return Portfolio(
        claims=120_000, lines=3, start=date(2008, 1, 1), until=date(2025, 12, 31), jump=0.2, jump_from=date(2023, 1, 1)
    )


def _create_demo_workspace(folder: Path, settings_file: str) -> Workspace:
    """Create the workspace, unless the folder holds a real one. The settings' first line tells them apart."""
    from data_contracts.workspace import SETTINGS_FILE, create_workspace

    settings = (DEMO_DATA / settings_file).read_text(encoding="utf-8")
    existing = folder / SETTINGS_FILE
    if existing.exists() and not existing.read_bytes().startswith(settings.splitlines()[0].encode()):
        raise InputError(f"{folder} is a workspace of its own, not this demo's. Name another folder.")
    if not existing.exists() and (folder / "warehouse.duckdb").exists():
        raise InputError(f"{folder} already holds a warehouse. Name another folder.")
    return create_workspace(folder, settings)
