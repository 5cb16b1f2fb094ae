"""What a workspace and its runs are called in Prefect."""

import hashlib
import re
from datetime import date
from pathlib import Path

from data_contracts.workspace import Workspace
from tasks.step import current_flow_run


def workspace_name(workspace: Workspace) -> str:
    return workspace.settings.schedule.name or _folder_name(workspace.folder)


def _folder_name(folder: Path) -> str:
    return re.sub(r"[/%&><]", "-", folder.name)  # Prefect allows none of these in a name


def run_name(workspace: Workspace | Path, *days: date) -> str:
    """Name a run for its workspace and its last date, which ends the name, so that an automation can take it."""
    name = workspace_name(workspace) if isinstance(workspace, Workspace) else _folder_name(workspace.resolve())
    return f"{name} {' to '.join(map(str, sorted({*days[:1], *days[-1:]})))}".strip()


def name_run(workspace: Workspace | Path, *days: date | None) -> None:
    """Name the flow run that this code is part of, if any, by as much as is known so far."""
    if current_flow_run():
        from prefect.context import FlowRunContext

        context = FlowRunContext.get()
        assert context and context.flow_run
        context.flow_run.name = run_name(workspace, *filter(None, days))
        context.client.set_flow_run_name(context.flow_run.id, context.flow_run.name)


def artifact_key(kind: str, workspace: Workspace) -> str:
    """Give a key of the workspace's own. Two folders may have one name, so it ends in a hash of the path."""
    words = re.findall(r"[a-z0-9]+", workspace_name(workspace).lower())
    return "-".join(["reserving", kind, *words, hashlib.sha256(bytes(workspace.folder)).hexdigest()[:6]])
