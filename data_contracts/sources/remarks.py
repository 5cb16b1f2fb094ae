"""Notes, warnings and errors about several files, each pointing at the right one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from data_contracts.readers.files.source import FILE_ROWS, ROWS_NAMED, InputSource, printable


def merge_remarks(by_file: Sequence[tuple[str, Iterable[str]]]) -> list[str]:
    """Say each thing once, with the names of the files unless it holds for all."""
    files: dict[str, list[str]] = {}
    for name, remarks in by_file:
        for remark in remarks:
            files.setdefault(remark, []).append(name)
    return [text if len(names) == len(by_file) else f"{name_files(names)}: {text}" for text, names in files.items()]


def name_files(names: Sequence[str]) -> str:
    return printable(", ".join(names[:3])) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


@dataclass
class JoinedSource(InputSource):
    """Files that are read as one table. A row's number tells which of them it is in."""

    parts: Sequence[InputSource] = field(default_factory=list)

    def locate(self, row: int | None) -> str:
        if row is None:
            return printable(self.name)
        return self.parts[row // FILE_ROWS].locate(row % FILE_ROWS)

    def places(self, rows: Sequence[int], count: int | None = None) -> str:
        count, named = count or len(rows), rows[:ROWS_NAMED]
        if len(self.parts) == 1:
            return self.parts[0].places(rows, count)
        places = [
            f"{self.parts[file].places([row % FILE_ROWS for row in own])} of {printable(self.parts[file].name)}"
            for file, own in groupby(named, lambda row: row // FILE_ROWS)
        ]
        return ", ".join(places) + (f" and {count - len(named):,} more" if count > len(named) else "")

    def finish(self) -> None:
        for part in self.parts:
            part.finish()
        self.notes[:0] = self._new(merge_remarks([(part.name, part.notes) for part in self.parts]))
        self.warnings[:0] = self._new(merge_remarks([(part.name, part.warnings) for part in self.parts]))
        super().finish()

    def _new(self, remarks: list[str]) -> list[str]:
        return [remark for remark in remarks if remark not in (*self.notes, *self.warnings)]
