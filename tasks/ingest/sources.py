"""Picking up what [[sources]] names. A source's new files are one load, unless they prove to be several extracts."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions
from data_contracts.settings.operations import Source
from data_contracts.sources.archives import unpacked
from data_contracts.sources.delivery import Delivery, SeveralDeliveriesError
from data_contracts.sources.listing import find_files
from data_contracts.sources.query_result import queried
from data_contracts.sources.remarks import name_files
from data_contracts.workspace import Workspace
from tasks.ingest.loading import load_claims, load_exposure, load_triangles
from tasks.ingest.new_files import Reading, stored_name
from tasks.ingest.replacements import OtherPartsNeededError, check_earlier_pickups
from warehouse.connection import open_warehouse
from warehouse.inputs.loaded_files import HashedFile, LoadedFile, loaded_files
from warehouse.inputs.loads import Load

log = logging.getLogger("reserving")


@contextmanager
def open_delivery(given: Sequence[str | Path], connection: str | None, base: Path = Path()) -> Iterator[Delivery]:
    """Open files, patterns, folders and archives; or, with a connection, the result of the query in one file."""
    if connection and not (len(given) == 1 and (base / given[0]).is_file()):
        raise InputError(f"With a connection, name one file that holds the query, not {', '.join(map(str, given))}.")
    found = find_files(given, base)
    if not connection and found.files[0].path.suffix.lower() == ".sql":
        raise InputError(f"{found.name} holds a query. Say where its database's URL is with --connection NAME.")
    with queried(found.files[0], connection) if connection else unpacked(found) as delivery:
        yield delivery


def pick_up(workspace: Workspace, source: Source) -> None:
    """Load what is new in a source, and log what each load says."""
    try:
        with open_delivery([source.path], source.connection, workspace.folder) as found:
            pickup = _Pickup.of(workspace, source, replace(found, is_scheduled=True))
            if new := pickup.new_names():
                pickup.load(new)
    except InputError as error:
        keys = " --" in str(error) and "`reserving load" not in str(error)
        hint = ' Under [[sources]], flags are keys: mode = "supersede", date_order = "dmy".' * keys
        error.args = (f"Source {source.path}: {error}{hint}",)
        raise


def _reading(workspace: Workspace, source: Source) -> Reading:
    """Each read option is the key of the same name."""
    keys = source.model_dump() | {"mapping": source.map}
    given: dict[str, Any] = {entry.name: keys[entry.name] for entry in fields(ReadOptions)}
    periods = source.model_dump(include={"origin_grain", "year_end_month"}, exclude_none=True)
    calendar = replace(workspace.settings.periods, **periods) if source.kind == "exposure" else None
    return Reading(source.kind, ReadOptions(**given), calendar)


@dataclass(frozen=True)
class _Pickup:
    """One look at a source. Its files go by the names that the warehouse knows."""

    workspace: Workspace
    source: Source
    reading: Reading
    found: Delivery
    hashed: dict[str, HashedFile]

    @classmethod
    def of(cls, workspace: Workspace, source: Source, found: Delivery) -> "_Pickup":
        reading = _reading(workspace, source)
        files = [replace(file, name=stored_name(file.name, workspace.folder, workspace)) for file in found.files]
        return cls(workspace, source, reading, *reading.hash_files(found.only(files), workspace))

    def new_names(self) -> list[str]:
        """List the files to load: the new and the changed ones, and those that must come again with them."""
        with open_warehouse(self.workspace) as database:
            loaded = loaded_files(database, self.source.kind)
            last = {stored_name(file.name, self.workspace.folder, self.workspace): file for file in loaded}
            seen = self._seen(loaded, last)
            if self.source.kind == "claims" and self.source.mode == "supersede":
                check_earlier_pickups(database, self.workspace, set(seen.values()), self.reading.options)
        new = [name for name in self.hashed if name not in seen]
        # A load was withdrawn whole so that one file could be corrected: the others come back with it.
        renewed = {last[name].load_id for name in new if name in last and not last[name].is_live}
        withdrawn = {file.load_id for file in loaded if file.position and not file.is_live} - renewed
        if out := [name for name, held in seen.items() if held.load_id in withdrawn]:
            log.warning("Warning: withdrawn, and so left out: %s. Load by hand any that should count.", name_files(out))
        return new + [name for name, held in seen.items() if held.load_id in renewed]

    def _seen(self, loaded: Sequence[LoadedFile], last: Mapping[str, LoadedFile]) -> dict[str, LoadedFile]:
        """Find each file's load, even a withdrawn one, unless another file has since been loaded under its name."""
        by_hash, seen = {file.fingerprint: file for file in loaded}, {}
        for name, file in self.hashed.items():
            held = max((by_hash[form] for form in file.hashes.forms if form in by_hash), default=None)
            if held and held.load_id >= last.get(name, held).load_id:
                seen[name] = held
        return seen

    def load(self, names: Sequence[str], unchanged: Sequence[str] = ()) -> None:
        """Load files as one, with any `unchanged` parts that they would replace; or else extract by extract."""
        files = [file for file in self.found.files if file.name in {*names, *unchanged}]
        try:
            load = self._load(self.found.only(files))
        except SeveralDeliveriesError as error:
            if unchanged or len(error.deliveries) < 2:
                raise
            log.info("%s: the new files are not parts of one extract, and are loaded in turn.", self.source.path)
            for delivery in error.deliveries:
                self.load(delivery)
        except OtherPartsNeededError as error:
            if not set(error.parts) <= self.hashed.keys() - {*names, *unchanged}:
                raise
            self.load(names, [*unchanged, *error.parts])
        else:
            _log(load, unchanged)

    def _load(self, delivery: Delivery) -> Load | int:
        options, mode = self.reading.options, self.source.mode
        if self.source.kind == "exposure":
            return load_exposure(self.workspace, delivery, options, mode, self.reading.calendar)
        return (load_claims if self.source.kind == "claims" else load_triangles)(
            self.workspace, delivery, options, mode
        )


def _log(load: Load | int, unchanged: Sequence[str]) -> None:
    if isinstance(load, int):
        return
    log.info("Load %d: %s rows of %s from %s.", load.load_id, f"{load.row_count:,}", load.kind, load.source)
    for note in [*load.notes, *load.totals]:
        log.info("  %s", note)
    for warning in load.warnings:
        log.warning("Warning: %s", warning)
    if unchanged:
        log.warning("Warning: loaded again unchanged, as parts of the same extract: %s.", name_files(unchanged))
