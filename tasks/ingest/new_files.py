"""Which files of a delivery are still to be loaded, so that none counts twice."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions
from data_contracts.readers.fields import CLAIM_FIELDS, EXPOSURE_FIELDS, TRIANGLE_FIELDS
from data_contracts.sources.delivery import DataFile, Delivery
from data_contracts.sources.partitions import partitions_read, with_flags_applied
from data_contracts.sources.remarks import name_files
from data_contracts.workspace import Workspace
from warehouse.inputs.fingerprint import fingerprint
from warehouse.inputs.loaded_files import HashedFile, LoadedFile, live_loads
from warehouse.inputs.loads import Mode

_FIELDS = {"claims": CLAIM_FIELDS, "triangles": TRIANGLE_FIELDS, "exposure": EXPOSURE_FIELDS}


def stored_name(name: str, folder: Path, workspace: Workspace) -> str:
    """Name a file in one way, from whichever `folder` it was named: relative to the workspace, if it is inside."""
    path = Path(os.path.normpath(folder / name))
    return (path.relative_to(workspace.folder) if path.is_relative_to(workspace.folder) else path).as_posix()


@dataclass(frozen=True)
class Reading:
    """All that a file's rows depend on, besides the file."""

    kind: str
    options: ReadOptions
    calendar: Calendar | None = None
    known_from: date | None = None

    def hash_files(self, delivery: Delivery, workspace: Workspace) -> tuple[Delivery, dict[str, HashedFile]]:
        """Return the files that the flags leave, and by its name how the warehouse would know each."""
        delivery = with_flags_applied(delivery, _FIELDS[self.kind], self.options)
        folder = workspace.folder if delivery.is_scheduled else Path.cwd()
        hashed = {}
        for file in delivery.files:
            partitions = partitions_read(file.partitions, _FIELDS[self.kind], self.options)
            hashes = fingerprint(file.path, self.kind, self.options, self.calendar, self.known_from, partitions)
            hashed[file.name] = HashedFile(stored_name(file.name, folder, workspace), hashes)
        return delivery, hashed


def choose_files(
    delivery: Delivery, hashed: Mapping[str, HashedFile], loaded: Sequence[LoadedFile], kind: str, mode: Mode | None
) -> Delivery | int:
    """Return the files to load, or the number of the load that already holds them.

    Only claims add up, so only there must a file that is already loaded be left out, and only unless it supersedes.
    """
    delivery = _without_copies(delivery, hashed)
    held = _loads_that_hold(delivery.files, hashed, loaded, mode)
    if len(held) == len(delivery.files):
        return max(held.values())
    new = [file for file in delivery.files if file.name not in held]
    is_named_by_hand = delivery.is_one_named_file and not delivery.is_scheduled
    if mode == "append" and not is_named_by_hand:
        _refuse_changed([hashed[file.name] for file in new], loaded)
    if held and kind == "claims" and mode != "supersede":
        return delivery.only(new, f"Already loaded, and not added again: {name_files(list(held))}.")
    return delivery


def _without_copies(delivery: Delivery, hashed: Mapping[str, HashedFile]) -> Delivery:
    originals: dict[str, DataFile] = {}
    notes = []
    for file in delivery.files:
        if (original := originals.setdefault(hashed[file.name].hashes.forms[0], file)) is not file:
            notes.append(f"{file.name} is a copy of {original.name}, and is left out.")
    return delivery.only(list(originals.values()), *notes)


def _loads_that_hold(
    files: Sequence[DataFile], hashed: Mapping[str, HashedFile], loaded: Sequence[LoadedFile], mode: Mode | None
) -> dict[str, int]:
    """Find the live load of each file, unless superseding with these files now would change what counts."""
    loads = list(live_loads(loaded).values())
    if mode == "supersede":
        loads = [held for held in loads[-1:] if (len(loads) == 1 or held[0].supersedes) and len(held) == len(files)]
    known = {file.fingerprint: file.load_id for held in reversed(loads) for file in held}
    return {file.name: known[form] for file in files for form in hashed[file.name].hashes.forms if form in known}


def _refuse_changed(files: Sequence[HashedFile], loaded: Sequence[LoadedFile]) -> None:
    earlier = {file.name: file.load_id for file in loaded if file.is_live}
    for name in (file.name for file in files if file.name in earlier):
        raise InputError(
            f"{name} has changed since load {earlier[name]}, so appending it could count rows twice. Give each "
            f"new file a name of its own. If it corrects that load, run `reserving withdraw {earlier[name]}` first."
        )
