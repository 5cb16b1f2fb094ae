"""The claims that count in a close, row by row, for a team's expectations. A close itself reads only their sums."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from warehouse.database import sql
from warehouse.inputs.extract import claim_sources


def read_transactions(workspace: Workspace, settings: Settings, day: date, load_ids: Sequence[int]) -> pl.DataFrame:
    with claim_sources(workspace, settings, load_ids) as (_, sources):
        return pl.concat(source.frame(sql("expectations/claims"), day=day) for source in sources)


def read_loss_runs(workspace: Workspace, settings: Settings, day: date, load_ids: Sequence[int]) -> pl.DataFrame:
    with claim_sources(workspace, settings, load_ids) as (database, _):
        return database.frame(sql("expectations/loss_runs"), day=day)
