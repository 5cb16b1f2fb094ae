"""Picking up the files that [[sources]] names."""

import glob
import logging
from dataclasses import replace
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions
from data_contracts.settings.operations import Source
from data_contracts.workspace import Workspace
from tasks.ingest.loading import load_claims, load_exposure, load_triangles
from warehouse.inputs.loads import Load

log = logging.getLogger("reserving")
_AS_FLAGS = {"line", "sheet", "encoding", "decimal", "date_order", "ages", "incremental", "basis"}


def source_files(workspace: Workspace, source: Source) -> list[str]:
    """List a source's files by name, relative to the workspace unless its `path` is absolute."""
    names = glob.glob(source.path, root_dir=workspace.folder, recursive=True)  # noqa: PTH207 (skips hidden files)
    # Excel keeps a file named ~$... beside a workbook that is open.
    files = [name for name in names if (workspace.folder / name).is_file() and not Path(name).name.startswith("~$")]
    if not files:
        raise InputError(
            f"reserving.toml, sources: no file matches {workspace.folder / source.path}. Add one, or correct `path`."
        )
    return sorted(files)


def pick_up(workspace: Workspace, source: Source, name: str) -> None:
    path = workspace.folder / name
    options = ReadOptions(**source.model_dump(include=_AS_FLAGS), mapping=dict(sorted(source.map.items())))
    try:
        if source.kind == "exposure":
            periods = source.model_dump(include={"origin_grain", "year_end_month"}, exclude_none=True)
            calendar = replace(workspace.settings.periods, **periods)
            load = load_exposure(workspace, path, options, source.mode, calendar, picked_up_as=name)
        else:
            load_file = load_claims if source.kind == "claims" else load_triangles
            load = load_file(workspace, path, options, source.mode, picked_up_as=name)
    except InputError as error:
        if " --" in str(error):
            error.args = (f'{error} Under [[sources]], flags are keys: mode = "supersede", date_order = "dmy".',)
        raise
    if isinstance(load, Load):
        log.info("Load %d: %s rows of %s from %s.", load.load_id, f"{load.row_count:,}", load.kind, load.source)
        for warning in load.warnings:
            log.warning("Warning: %s", warning)
