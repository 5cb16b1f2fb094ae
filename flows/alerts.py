"""Telling Prefect about a published close's alerts."""

from data_contracts.workspace import Workspace


def announce_alerts(workspace: Workspace, run_id: int) -> None:
    pass
