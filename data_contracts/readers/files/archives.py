"""The file inside a gzip or zip file. Its size is checked before any of it is kept."""

import gzip
import os
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from data_contracts.limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES, SMALL_BYTES
from data_contracts.readers.files.source import InputSource, quote_value, quote_values

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class PlainFile:
    """A file to read, under the name that the user knows. An unpacked copy lasts as long as this object."""

    name: str
    path: Path
    note: str | None = None

    def source(self, row_word: str) -> InputSource:
        return InputSource(self.name, row_word, [self.note] if self.note else [], file=self)


def size_limit(path: Path, most: int) -> int:
    """The most bytes that a packed file may unpack to."""
    return min(most, max(SMALL_BYTES, MAX_PACKING_RATIO * path.stat().st_size))


def unpacked(path: Path, start: bytes) -> PlainFile:
    """Unpack a file to a temporary one, unless its first bytes show a plain file or it is a workbook."""
    source = InputSource(str(path))
    try:
        if start.startswith(GZIP):
            return _copy(lambda: gzip.open(path), path, "Unpacked from gzip.", source)  # type: ignore[arg-type,return-value]
        if start.startswith(ZIP) and zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if not _WORKBOOK_PARTS.intersection(archive.namelist()):
                    member = _only_member(archive, source)
                    note = f"Unpacked {quote_value(member.filename)} from the zip file."
                    return _copy(lambda: archive.open(member), path, note, source)
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile):
        raise source.error("the archive is damaged or incomplete. Copy or export it again.") from None
    except RuntimeError:
        raise source.error("the archive has a password, or is packed in an unknown way. Unpack it first.") from None
    except OSError as error:
        raise source.error(f"cannot be unpacked: {error.strerror or error}. Unpack it first.") from None
    return PlainFile(str(path), path)


def _only_member(archive: zipfile.ZipFile, source: InputSource) -> zipfile.ZipInfo:
    def is_data(member: zipfile.ZipInfo) -> bool:
        name = PurePosixPath(member.filename)
        return not (member.is_dir() or "__MACOSX" in name.parts or name.name.startswith((".", "~$")))

    members = list(filter(is_data, archive.infolist()))
    if not members:
        raise source.error("the archive holds no file.")
    if len(members) > 1:
        names = quote_values((member.filename for member in members), 10)
        raise source.error(f"the archive holds several files: {names}. Unpack it, and name those to read.")
    return members[0]


def _copy(open_packed: Callable[[], IO[bytes]], path: Path, note: str, source: InputSource) -> PlainFile:
    # The size that an archive states may be wrong, so it is measured.
    limit, size = size_limit(path, MAX_UNPACKED_BYTES), 0
    with open_packed() as packed:
        while chunk := packed.read(_CHUNK_BYTES):
            size += len(chunk)
            if size > limit:
                raise source.error(
                    f"it unpacks to more than {limit >> 20:,} MB, the limit for a file of its size. If it really "
                    "holds so much data, unpack it first."
                )
    if size > shutil.disk_usage(tempfile.gettempdir()).free:
        raise source.error(f"unpacking needs {size >> 20:,} MB in the temporary folder. Set TMPDIR to a larger one.")
    handle, name = tempfile.mkstemp(prefix="reserving-")
    file = PlainFile(str(path), Path(name), note)
    weakref.finalize(file, file.path.unlink, missing_ok=True)
    with os.fdopen(handle, "wb") as copy, open_packed() as packed:
        shutil.copyfileobj(packed, copy, _CHUNK_BYTES)
    return file
