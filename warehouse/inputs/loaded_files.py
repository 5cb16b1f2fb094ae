"""Which files the loads hold."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import PurePath
from typing import NamedTuple

import polars as pl

from data_contracts.sources.listing import partitions_of
from warehouse.database import Database, sql
from warehouse.inputs.fingerprint import Fingerprint


class HashedFile(NamedTuple):
    name: str
    hashes: Fingerprint


class LoadedFile(NamedTuple):
    load_id: int
    position: int
    name: str
    fingerprint: str
    supersedes: bool
    loaded_at: datetime
    is_live: bool
    is_listed: bool  # false if it was loaded by a release that took one file at a time

    @property
    def table(self) -> str:
        """The hash of its contents, however they were read."""
        return self.fingerprint.partition(":")[0]


def is_read_otherwise(new: HashedFile, old: LoadedFile) -> bool:
    """Tell the same file under other flags. Equal files in `line=motor/` and `line=fire/` are two files."""
    here, there = (partitions_of(PurePath(file.name)) for file in (new, old))
    return new.hashes.is_other_reading_of(old.fingerprint) and not (here and there and here != there)


def loaded_files(database: Database, kind: str) -> list[LoadedFile]:
    """List the files of every load of a kind, oldest first, withdrawn ones included."""
    return [LoadedFile(*row) for row in database.rows(sql("sources/loaded_files"), kind=kind)]


def live_loads(files: Sequence[LoadedFile]) -> dict[int, list[LoadedFile]]:
    loads: dict[int, list[LoadedFile]] = {}
    for file in files:
        if file.is_live:
            loads.setdefault(file.load_id, []).append(file)
    return loads


def record_files(database: Database, load_id: int, files: Sequence[HashedFile]) -> None:
    rows = [(load_id, position, file.name, file.hashes.forms[0]) for position, file in enumerate(files)]
    database.append("load_files", pl.DataFrame(rows, ["load_id", "position", "name", "fingerprint"], orient="row"))
