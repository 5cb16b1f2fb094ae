"""`reserving demo`."""

from argparse import Namespace
from datetime import date
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions
from data_contracts.workspace import SETTINGS_FILE, Workspace, create_workspace
from flows.cli.close import run_closes
from flows.cli.output import log
from tasks.ingest.loading import load_claims, load_exposure, load_triangles
from tasks.ingest.synthetic import Portfolio, write_portfolio

DEMO_DATA = Path(__file__).parent.parent / "demo_data"
QUARTERLY = Portfolio(
    claims=120_000,
    lines=3,
    start=date(2008, 1, 1),
    until=date(2025, 12, 31),
    jump=0.2,
    jump_from=date(2023, 1, 1),
)


def demo(options: Namespace) -> None:
    if options.quarterly:
        workspace = _workspace(options.folder or Path("reserving-demo-quarterly"), "quarterly.toml")
        log.info(
            "Simulating claims; motor costs jump by %d%% on %s.",
            round(100 * QUARTERLY.jump),
            QUARTERLY.jump_from,
        )
        claims, exposure = write_portfolio(QUARTERLY, workspace.folder / "data", "csv")
        load_claims(workspace, claims, ReadOptions())
        load_exposure(workspace, exposure, ReadOptions())
        start = date(2019, 12, 31)
    else:
        workspace = _workspace(options.folder or Path("reserving-demo"), "schedule_p.toml")
        log.info("Loading six Schedule P lines (NAIC filings; Glenn Meyers and Peng Shi, Casualty Actuarial Society).")
        load_triangles(workspace, DEMO_DATA / "schedule_p_lines_1988_2007.csv", ReadOptions())
        start = date(1997, 12, 31)
    run_closes(workspace, None, start, None, options.format)


def _workspace(folder: Path, settings_file: str) -> Workspace:
    """Demo data must never land in a real workspace; the settings' first line tells them apart."""
    settings = (DEMO_DATA / settings_file).read_text(encoding="utf-8")
    existing = folder / SETTINGS_FILE
    if existing.exists() and not existing.read_bytes().startswith(settings.splitlines()[0].encode()):
        raise InputError(f"{folder} is a workspace of its own, not this demo's. Name another folder.")
    if not existing.exists() and (folder / "warehouse.duckdb").exists():
        raise InputError(f"{folder} already holds a warehouse. Name another folder.")
    return create_workspace(folder, settings)
