"""Finding the data files that names, patterns and folders stand for."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from urllib.parse import unquote

from data_contracts.errors import InputError
from data_contracts.readers.files.source import quote_values
from data_contracts.sources.delivery import DataFile, Delivery

_DATA = {".csv", ".tsv", ".txt", ".dat", ".parquet", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".gz", ".zip"}
_NOT_DATA = re.compile(
    r"(?i)^(readme|success|thumbs\.db$)|~$|\.(md|pdf|docx?|pptx?|html?|xml|json|ya?ml|toml|ini|sql|log|png|jpe?g|duckdb"
    r"|crc|md5|sha\d*|ok|done|ready|lock|bak|tmp|part|filepart|crdownload)$"
)
_TABLE_LOGS = ("_delta_log", ".hoodie")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def is_hidden(below: PurePath) -> bool:
    """Tell a program's own file, such as `_SUCCESS` or Excel's `~$book.xlsx`, by its path below a folder."""
    if any(part.startswith((".", "_")) and "=" not in part for part in below.parts[:-1]):
        return True
    return below.name.startswith((".", "~$")) or (below.name.startswith("_") and below.suffix.lower() not in _DATA)


def may_hold_data(name: str) -> bool:
    return not _NOT_DATA.search(PurePath(name).name)


def partitions_of(name: PurePath) -> dict[str, str]:
    """Read the columns that folders such as `line=motor` give to the files in them."""
    pairs = (folder.partition("=") for folder in name.parts[:-1])
    return {
        unquote(column): "" if value == _NULL_PARTITION else unquote(value)
        for column, equals, value in pairs
        if column and equals
    }


def find_files(given: Sequence[str | Path], base: Path = Path()) -> Delivery:
    """List the files named, matched or held, each once. Names are relative to `base`, unless they are absolute."""
    if len(given) == 1 and (base / given[0]).is_file():
        name = Path(given[0])
        return Delivery([DataFile(base / name, str(name), partitions_of(name))], is_one_named_file=True)
    found: dict[Path, DataFile] = {}
    passed_over: set[str] = set()
    for entry in given:
        for name in _expand(Path(entry), base):
            # A pattern such as *.log asks for that kind of file.
            if may_hold_data(name.name) or (_is_pattern(entry) and name.suffix and str(entry).endswith(name.suffix)):
                found.setdefault((base / name).resolve(), DataFile(base / name, str(name), partitions_of(name)))
            else:
                passed_over.add(str(name))
    notes = [f"Passed over, as not data: {quote_values(sorted(passed_over), 5)}."] if passed_over else []
    if not found:
        raise InputError(" ".join([f"There is no data file in {base / given[0]}. Add one, or check the name.", *notes]))
    return Delivery(sorted(found.values(), key=lambda file: file.name), notes)


def _is_pattern(entry: str | Path) -> bool:
    return bool(re.search(r"[*?[]", str(entry)))


def _expand(entry: Path, base: Path) -> Iterator[Path]:
    """Yield the files of one argument. A shell that expands a pattern passes markers too, so they are left out."""
    if (base / entry).exists():
        matches, depth = [entry], len(entry.parts) - 1
    else:
        matches = [Path(name) for name in glob.glob(str(entry), root_dir=base, recursive=True)]  # noqa: PTH207
        depth = next((i for i, part in enumerate(entry.parts) if _is_pattern(part)), 0)
    if not matches:
        problem = "no file matches" if _is_pattern(entry) else "there is no such file or folder as"
        raise InputError(f"Cannot read the data: {problem} {base / entry}. Check the file's name.")
    for match in matches:
        _refuse_versioned_table(base / match)
        if not (base / match).is_dir():
            yield from () if is_hidden(PurePath(*match.parts[depth:])) else [match]
        elif match == entry or not is_hidden(PurePath(*match.parts[depth:], "file")):
            yield from (match / below for below in _walk(base / match))


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Check its permissions.")

    visited = set()
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        here = Path(parent).relative_to(folder)
        _refuse_versioned_table(Path(parent))
        visited.add(Path(parent).resolve())
        folders[:] = [
            name
            for name in folders
            if not is_hidden(here / name / "file") and Path(parent, name).resolve() not in visited
        ]
        yield from (here / name for name in files if not is_hidden(here / name))


def _refuse_versioned_table(folder: Path) -> None:
    is_iceberg = folder.is_dir() and any((folder / "metadata").glob("*.metadata.json"))
    if is_iceberg or folder.name in _TABLE_LOGS or any((folder / name).is_dir() for name in _TABLE_LOGS):
        raise InputError(
            f"{folder} belongs to a Delta, Hudi or Iceberg table, whose files also hold rows that were since changed "
            "or deleted. Export the table as plain Parquet files."
        )
