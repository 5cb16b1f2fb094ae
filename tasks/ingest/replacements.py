"""Guarding a scheduled run that supersedes: one part of an extract must not replace the other parts."""

import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from data_contracts.calendar import month_number
from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions
from data_contracts.readers.files.source import FILE_ROWS
from data_contracts.workspace import Workspace
from tasks.ingest.extracts import MOST, SAMPLE
from tasks.ingest.new_files import stored_name
from warehouse.database import Database, sql
from warehouse.inputs.loaded_files import LoadedFile, loaded_files
from warehouse.inputs.loads import Load
from warehouse.inputs.scope import choose_loads, live_load_ids

_ONE_RUN = timedelta(hours=1)
_NEARLY_ALL = 0.9
_FLAGS = {"mapping": "map", "types": "type"}


class OtherPartsNeededError(InputError):
    """A file has been delivered anew, and would replace the `parts` that were loaded with it."""

    def __init__(self, message: str, parts: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.parts = parts


class _Replaced(NamedTuple):
    file: LoadedFile
    rows: int
    last_date: date
    same: float  # the share of them that comes again
    alike: float  # or at least comes with other amounts


def check_replacements(database: Database, load: Load, workspace: Workspace, options: ReadOptions) -> None:
    """Refuse to replace another file's rows with a load that does not bring them again."""
    loaded, names = loaded_files(database, "claims"), {file.name for file in load.files}

    def is_delivered_anew(file: LoadedFile) -> bool:
        return stored_name(file.name, workspace.folder, workspace) in names

    renewed = {file.load_id for file in loaded if is_delivered_anew(file)}
    others = [old for old in _replaced_by(database, load.load_id, loaded) if not is_delivered_anew(old.file)]
    if parts := [old for old in others if old.file.load_id in renewed and old.same < MOST]:
        _refuse_half_an_extract(database, load, parts, options)
        message = _describe_loss(load.source, parts[0], options)
        raise OtherPartsNeededError(message, [old.file.name for old in parts])
    # Where an extract is split at random, most rows of each old part come again although a new part is missing.
    sizes = Counter(file.load_id for file in loaded)
    for old in others:
        if old.alike < (_NEARLY_ALL if len(load.files) < sizes[old.file.load_id] else MOST):
            raise InputError(_describe_loss(load.source, old, options))


def _refuse_half_an_extract(database: Database, load: Load, parts: Sequence[_Replaced], options: ReadOptions) -> None:
    """Tell a corrected part from the first part of the next extract, whose new months the other parts lack."""
    ends = {load_id: month_number(day) for load_id, day in database.rows(sql("sources/last_days"))}
    for old in parts:
        end = ends[old.file.load_id]
        if ends[load.load_id] > end and end - month_number(old.last_date) < 3:
            raise InputError(
                f"{load.source} now reaches later months, but {old.file.name}, a part of the same extract, is "
                f"unchanged since load {old.file.load_id}. Nothing was loaded. Deliver the other parts too. If they "
                f"have nothing new, run {_command(options)} with all the parts."
            )


def check_earlier_pickups(
    database: Database, workspace: Workspace, unchanged: Collection[LoadedFile], options: ReadOptions
) -> None:
    """Refuse to go on from parts of an extract that an earlier release loaded one by one, each replacing the last.

    `unchanged` holds the latest load of each file that the source still has.
    """
    singly = sorted(file for file in unchanged if file.is_live and not file.is_listed)
    suspects = [new for old, new in pairwise(singly) if new.supersedes and new.loaded_at - old.loaded_at < _ONE_RUN]
    if not suspects:
        return
    choose_loads(database, live_load_ids(database), workspace.settings.new_names)
    for new in suspects:
        for old in _replaced_by(database, new.load_id, singly):
            if old.alike < MOST:
                raise InputError(
                    f"Load {new.load_id} ({new.name}) has replaced {old.rows:,} rows of {old.file.name} with other "
                    f"transactions. If they are parts of one extract, load all its parts with {_command(options)}. "
                    f"If that was meant, move {old.file.name} out of the source's folder."
                )


def _replaced_by(database: Database, load_id: int, files: Sequence[LoadedFile]) -> Iterator[_Replaced]:
    known = {(file.load_id, file.position): file for file in files}
    queries = (sql("sources/replaced_files"), sql("sources/replaced_runs"))
    rows = [
        row for query in queries for row in database.rows(query, load_id=load_id, file_rows=FILE_ROWS, sample=SAMPLE)
    ]
    return (_Replaced(known[row[0], row[1]], *row[2:]) for row in rows if row[:2] in known)


def _describe_loss(source: str, old: _Replaced, options: ReadOptions) -> str:
    return (
        f"{source} would replace {old.rows:,} rows of {old.file.name} (load {old.file.load_id}) with other "
        f"transactions. Nothing was loaded. Run {_command(options)} with the files that should count for those "
        "dates: every part, if they are parts of one extract. The schedule then goes on from there."
    )


def _command(options: ReadOptions) -> str:
    """Spell out a load by hand with the source's own flags, which the schedule then recognises."""
    words = ["--supersede"]
    for name, value in asdict(options).items():
        flag = f"--{_FLAGS.get(name, name).replace('_', '-')}"
        if isinstance(value, dict):
            words += [word for key, text in value.items() for word in (flag, f"{key}={text}")]
        elif value:
            words += [flag] if value is True else [flag, value]
    return f"`reserving load claims FILE... {shlex.join(words)}`"
