"""What one close is about: its date, and the settings, loads and earlier closes that it rests on."""

from dataclasses import dataclass
from datetime import date

from data_contracts.calendar import month_number
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from warehouse.connection import open_warehouse
from warehouse.results.history import recorded_settings
from warehouse.results.runs import Run, current_runs


@dataclass(frozen=True)
class ClosePlan:
    """Everything that fixes a close's figures. `settings` are those in force at its date."""

    workspace: Workspace
    settings: Settings
    day: date
    load_ids: list[int]
    earlier_run_ids: list[int]

    @property
    def month(self) -> int:
        return month_number(self.day)


def plan_close(workspace: Workspace, day: date, load_ids: list[int]) -> ClosePlan:
    """Plan a new close, measured against the runs that are current now."""
    with open_warehouse(workspace) as database:
        earlier = [run_id for at, run_id in current_runs(database).items() if at < day]
    return ClosePlan(workspace, workspace.settings.on(day), day, load_ids, earlier)


def plan_of_run(workspace: Workspace, run: Run) -> ClosePlan:
    """Recover the plan that a stored run recorded."""
    return ClosePlan(workspace, recorded_settings(run), run.valuation_date, run.load_ids, run.earlier_run_ids)
