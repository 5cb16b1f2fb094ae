"""A rectangle of a sheet or a text file, named as a spreadsheet names it: A1:K12."""

import re
from dataclasses import dataclass

import polars as pl

from data_contracts.errors import InputError
from data_contracts.readers.files.source import quote_value
from data_contracts.readers.files.table import CELLS, OVERFLOW, ROW, numeric_flag

NO_END = 1 << 62
_RANGE = re.compile(r"([A-Z]{1,3})([1-9][0-9]{0,11})?:([A-Z]{1,3})([1-9][0-9]{0,11})?")


def column_position(letters: str) -> int:
    return sum((ord(letter) - ord("@")) * 26**i for i, letter in enumerate(reversed(letters))) - 1


def column_letters(position: int) -> str:
    before, last = divmod(position, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


@dataclass(frozen=True)
class Area:
    """Rows count from 1 and columns from 0. Both ends belong to it."""

    top: int = 1
    bottom: int = NO_END
    left: int = 0
    right: int = NO_END

    def __str__(self) -> str:
        bottom = "" if self.bottom == NO_END else self.bottom
        return f"{column_letters(self.left)}{self.top}:{column_letters(self.right)}{bottom}"

    @property
    def columns(self) -> slice:
        return slice(self.left, self.right + 1)

    def crop(self, batch: pl.DataFrame, width: int) -> pl.DataFrame:
        """Keep the cells inside, of a batch that is `width` wide, and count their positions from the left edge."""
        if self == WHOLE:
            return batch
        names = {ROW: ROW}
        for new, old in enumerate(range(width)[self.columns]):
            names |= {str(old): str(new), numeric_flag(old): numeric_flag(new)}
        kept = [pl.col(old).alias(new) for old, new in names.items() if old in batch]
        if CELLS in batch and self.right >= width - 1:
            kept += [pl.col(CELLS).cast(pl.Int64) - self.left, pl.col(OVERFLOW)]
        return batch.filter(pl.col(ROW).is_between(self.top, self.bottom)).select(kept)


WHOLE = Area()


def parse_area(text: str | None) -> Area:
    """Read --range. Without a last row, as in A5:K, it runs to the end."""
    if text is None:
        return WHOLE
    if match := _RANGE.fullmatch(re.sub(r"[\s$]", "", text).upper()):
        area = Area(int(match[2] or 1), int(match[4] or NO_END), column_position(match[1]), column_position(match[3]))
        if area.top <= area.bottom and area.left <= area.right:
            return area
    raise InputError(
        f"--range {quote_value(text)} is not a range. Give its top left and bottom right cells, like A1:K12, "
        "and name a sheet with --sheet."
    )
