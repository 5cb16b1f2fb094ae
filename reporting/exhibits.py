"""The exhibits from which a reserve can be re-performed: the same in the terminal, the pages and the workbook."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from data_contracts.tables import Kind

KEYS = ("line", "segment", "basis", "origin")


@dataclass(frozen=True)
class Exhibit:
    """One table for every segment.

    Attributes:
        rows: Those of `KEYS` that it has, where `origin` names the row, and then a column for each heading.
        kind: How its numbers are written, but for the columns in `kinds`.
    """

    name: str
    title: str
    note: str
    rows: pl.DataFrame
    kind: Kind
    kinds: dict[str, Kind] = field(default_factory=dict)

    @property
    def headings(self) -> list[str]:
        return [name for name in self.rows.columns if name not in KEYS]

    def kind_of(self, heading: str) -> Kind:
        return self.kinds.get(heading, self.kind)

    @property
    def facts(self) -> dict[str, Any]:
        """What a page's script needs to know of it."""
        kinds = {heading: self.kind_of(heading) for heading in self.headings}
        return {"name": self.name, "title": self.title, "note": self.note, "headings": self.headings, "kinds": kinds}

    def as_long(self) -> pl.DataFrame:
        """Give a row for each figure."""
        rows = self.rows if "basis" in self.rows else self.rows.with_columns(basis=pl.lit(None, pl.String))
        figures = (
            rows.with_row_index("place").unpivot(index=("place", *KEYS), variable_name="column").drop_nulls("value")
        )
        return figures.sort("place", maintain_order=True).select(
            *KEYS[:3], exhibit=pl.lit(self.name), row="origin", column="column", value=pl.col("value").cast(pl.Float64)
        )
