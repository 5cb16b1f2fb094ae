"""A zip archive of several data files, read as the folder that it was made from."""

import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from data_contracts.errors import InputError
from data_contracts.sources.delivery import DataFile, Delivery
from data_contracts.sources.listing import is_hidden, may_hold_data, partitions_of

_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}


@contextmanager
def unpacked(delivery: Delivery) -> Iterator[Delivery]:
    """Put the files of each archive in its place, for as long as they are needed."""
    with TemporaryDirectory(prefix="reserving-", ignore_cleanup_errors=True) as scratch:
        files = [
            member
            for number, file in enumerate(delivery.files)
            for member in _unpack(file, Path(scratch, str(number))) or [file]
        ]
        yield delivery if files == delivery.files else replace(delivery, files=files, is_one_named_file=False)


def _unpack(file: DataFile, folder: Path) -> list[DataFile]:
    """Unpack an archive. There is nothing to do for any other file, or for one that is read as its only member."""
    if not (file.path.is_file() and zipfile.is_zipfile(file.path)):
        return []
    try:
        with zipfile.ZipFile(file.path) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            members = [entry for entry in entries if _is_data(entry.filename)]
            is_plain = len(entries) == 1 and not partitions_of(PurePosixPath(entries[0].filename))
            if is_plain or _OF_A_WORKBOOK & set(archive.namelist()):
                return []
            folder.mkdir()
            if (size := sum(entry.file_size for entry in members)) > shutil.disk_usage(folder).free:
                raise InputError(f"{file.name} unpacks to {size:,} bytes, more than {folder.parent} has room for.")
            members.sort(key=lambda entry: entry.filename)
            return [_extract(archive, entry, file, folder / f"{n}.member") for n, entry in enumerate(members)]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise InputError(f"{file.name}: the archive is damaged or has a password. Unpack it first.") from None


def _is_data(name: str) -> bool:
    return may_hold_data(name) and not is_hidden(PurePosixPath(name))


def _extract(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, file: DataFile, target: Path) -> DataFile:
    with archive.open(entry) as packed, target.open("wb") as copy:
        shutil.copyfileobj(packed, copy)
    partitions = {**file.partitions, **partitions_of(PurePosixPath(entry.filename))}
    return DataFile(target, f"{file.name}/{entry.filename}", partitions)
