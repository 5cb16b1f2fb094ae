"""Finding the same business under two names, as when a line is renamed and its history is loaded again."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from warehouse.database import Database, sql

# For each kind of load, the queries that mark its amounts and the tables of their rows.
_MARKED = {
    "claims": {"claims_marks": "claim_rows", "balances_marks": "balance_rows"},
    "triangles": {"triangles_marks": "triangle_rows"},
}


@dataclass(frozen=True)
class Repeat:
    """Two names with the same amounts, as the files gave them. No segment means the whole line."""

    old_line: str
    old_segment: str | None
    new_line: str
    new_segment: str | None
    old_load: int
    new_load: int
    is_appended: bool  # or may have been, if its release did not record that

    def __str__(self) -> str:
        old, new = (
            line if segment in (None, "all") else f"{line}/{segment}"
            for line, segment in ((self.old_line, self.old_segment), (self.new_line, self.new_segment))
        )
        return f"{new} repeats the amounts that load {self.old_load} has under the name {old}"

    def is_renamed(self, new_names: Mapping[str, str]) -> bool:
        old, new = (new_names.get(line, line) for line in (self.old_line, self.new_line))
        return self.old_line != self.new_line and old == new

    def is_allowed(self, new_names: Mapping[str, str]) -> bool:
        return self.is_appended and not self.is_renamed(new_names)

    def remedy(self, new_names: Mapping[str, str]) -> str:
        """Say how to have it counted once."""
        if self.old_line == self.new_line:
            return (
                f"Give the segment its old name, or run `reserving withdraw {self.old_load}` and load all that it "
                "held under the new names"
            )
        if self.is_renamed(new_names):
            return "Load the file with --supersede"
        return (
            "If the line was renamed, add this to reserving.toml:\n"
            f"[[renamed_lines]]\nold = {toml_text(self.old_line)}\nnew = {toml_text(self.new_line)}\n"
            "and load the file with --supersede. If both lines are real, give --append"
        )


def toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def find_repeats(database: Database, kind: str) -> list[Repeat]:
    """List what the chosen loads of one kind hold twice."""
    count = "SELECT count(*) FROM store.loads SEMI JOIN chosen_loads USING (load_id) WHERE kind = $kind"
    if kind not in _MARKED or database.value(count, kind=kind) < 2:
        return []
    queries = (
        sql("inputs/repeats").format(marks=sql(f"inputs/{marks}"), rows=rows) for marks, rows in _MARKED[kind].items()
    )
    return [Repeat(*row) for query in queries for row in database.rows(query)]
