"""The files that make one load."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from data_contracts.errors import InputError
from data_contracts.readers.files.opening import open_table
from data_contracts.readers.files.table import Recogniser, Table
from data_contracts.readers.options import ReadOptions


@dataclass(frozen=True)
class DataFile:
    """A file of data.

    Attributes:
        name: What messages and the warehouse call it.
        partitions: The columns that its folders give it, such as `line` from `line=motor/`.
    """

    path: Path
    name: str
    partitions: Mapping[str, str] = field(default_factory=dict)

    def open(self, options: ReadOptions, recognise: Recogniser) -> Table:
        """Open the file under its own name: its path may be that of an unpacked copy."""
        try:
            table = open_table(self.path, options, recognise)
        except InputError as error:
            error.args = (str(error).replace(str(self.path), self.name),)
            raise
        table.source.name = table.source.name.replace(str(self.path), self.name)
        return table


@dataclass(frozen=True)
class Delivery:
    """Files in the order of their names, and what there is to say about finding them."""

    files: Sequence[DataFile]
    notes: Sequence[str] = ()
    is_one_named_file: bool = False  # and not a folder or pattern that happens to hold one
    is_scheduled: bool = False

    @classmethod
    def of_file(cls, path: Path) -> Self:
        return cls([DataFile(path, str(path))], is_one_named_file=True)

    @property
    def name(self) -> str:
        first, last = self.files[0].name, self.files[-1].name
        if len(self.files) > 1:
            return f"{len(self.files):,} files ({first} {'to' if len(self.files) > 2 else 'and'} {last})"
        return Path(first).name if self.is_one_named_file else first

    def only(self, files: Sequence[DataFile], *notes: str) -> Self:
        return replace(self, files=files, notes=[*self.notes, *notes])


class SeveralDeliveriesError(InputError):
    """Files that are not parts of one extract. `deliveries` groups their names, in the order to load them."""

    def __init__(self, message: str, deliveries: Sequence[Sequence[str]] = ()) -> None:
        super().__init__(message)
        self.deliveries = deliveries
