"""A choice between two ways of writing, such as the decimal mark, settled by the file or by the user."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import polars as pl

from data_contracts.readers.files.source import Column

EITHER = "either"


@dataclass
class Convention:
    """A way of writing, settled for each column by its own values, or else by the other columns if they agree.

    `votes` gives, for each cell, the only choice that can read it, EITHER if both can and they differ, and
    null if it makes no difference. `whole_file` is called only when a batch leaves a real doubt.
    """

    declared: str | None
    votes: Callable[[Column], pl.Series]
    doubt: str
    whole_file: Callable[[], Iterable[Column]]
    settled: dict[str, str] = field(default_factory=dict)

    def of(self, column: Column) -> str | None:
        """Return the column's convention, or None while no value has depended on it."""
        if self.declared or column.heading in self.settled:
            return self.declared or self.settled[column.heading]
        votes = self._count_votes(column)
        if column.heading not in self.settled and (votes == EITHER).any():
            for other in self.whole_file():
                if other.heading not in self.settled:
                    self._count_votes(other)
                if column.heading in self.settled:
                    break
            else:
                choices = set(self.settled.values())
                if len(choices) != 1:
                    column.reject(votes == EITHER, self.doubt)
                self.settled[column.heading] = choices.pop()
        return self.settled.get(column.heading)

    def _count_votes(self, column: Column) -> pl.Series:
        """Count a column's votes. The majority decides, so that it is the odd value that is then refused."""
        votes = self.votes(column)
        decisive = votes.filter(votes != EITHER)
        if len(decisive):
            self.settled[column.heading] = decisive.filter(decisive.is_in(decisive.mode().implode()))[0]
        return votes
