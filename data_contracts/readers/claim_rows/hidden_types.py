"""Finding a column of types that was not named, by which reserves or recoveries would count as payments."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

import polars as pl

from data_contracts.readers.claim_rows.columns import SIDE_HEADING, TYPE_HEADING, shell_word, type_key
from data_contracts.readers.claim_rows.ledger import likely_meaning, type_flags
from data_contracts.readers.fields import simplified, unread
from data_contracts.readers.files.source import Column, quote_value, quote_values
from data_contracts.readers.files.table import Table
from data_contracts.readers.files.where import ANY
from data_contracts.readers.kinds import MEASURES, STATUS
from data_contracts.readers.options import ReadOptions

_OF_ROWS = re.compile(
    "(record|row|posting|booking|financial|ledger|tran|trx)(type|kind|code|category)|(trans?|txn)(typ|cd)|measure|buchungsart"
)
_UNMISTAKABLE = re.compile("reserve(?!d)|recover(y|ies)|salvage|subrogation|outstanding")
_MOST_TYPES, _FEWEST_ROWS = 50, 10
_MOST_WORDS = 4  # in the name of a type; more is a description


class TypeWatch:
    """Adds up paid by the values of each unread column that may hold types, and judges them at the end of the file."""

    def __init__(
        self, table: Table, positions: Mapping[str, int], options: ReadOptions, words: Mapping[int, set[str]]
    ) -> None:
        self._table, self._options = table, options
        is_settled = "type" in positions or "type" in options.mapping or not positions.keys() & {"paid", "debit"}
        self._names = {} if is_settled else unread(table.headings, positions)
        self._amount = table.headings[positions.get("paid", positions.get("debit", 0))]
        self._says_paid = "paid" in options.mapping or bool(re.search("paid|payment", simplified(self._amount)))
        self._is_alone = not positions.keys() & {"case_change", "case_reserve", "reported"}
        alike = {simplified(column) for column, value in options.where.items() if value == ANY}
        self.positions = [
            i
            for i, name in self._names.items()
            if i in words and name not in alike and self._may_hold_types(i, words[i])
        ]
        # A column of codes shows what it is only by its amounts, for which the first rows suffice.
        self._coded = [i for i, name in self._names.items() if len(words.get(i, ())) > 1 and name not in alike]
        self._coded *= self._is_alone and not options.balances and "paid_to_date" not in positions
        self._sums: dict[int, dict[str, float]] = {i: defaultdict(float) for i in self.positions}

    @property
    def columns(self) -> list[int]:
        """The positions that `add` needs in its batches."""
        return [*self.positions, *self._coded]

    def _is_headed_as_types(self, position: int) -> bool:
        return any(pattern.fullmatch(self._names[position]) for pattern in (TYPE_HEADING, SIDE_HEADING, _OF_ROWS))

    def _may_hold_types(self, position: int, values: set[str]) -> bool:
        if STATUS.fullmatch(self._names[position]) and self._says_paid:
            return False
        return self._is_headed_as_types(position) or any(_meaning(value) or MEASURES.kind_of(value) for value in values)

    def add(self, batch: pl.DataFrame, paid: pl.Series) -> None:
        while self._coded:
            self._judge_codes(self._table.column(batch, self._coded.pop()), paid)
        for position in self.positions:
            column, sums = self._table.column(batch, position), self._sums[position]
            rows = pl.DataFrame({"type": column.values, "paid": paid}).filter(pl.col("paid") != 0)
            found = rows.group_by("type").sum().sort("type").head(_MOST_TYPES)
            for value, amount in zip(column.holding(found["type"]).text(), found["paid"], strict=True):
                if value:
                    sums[value] += float(amount)

    def _judge_codes(self, column: Column, paid: pl.Series) -> None:
        """Refuse a code whose amounts go up and down, as reserves do, and are as large as another's payments."""
        amount = pl.col("amount")
        codes = (
            pl.DataFrame({"code": column.text(), "amount": paid.cast(pl.Float64)})
            .filter(amount != 0, pl.col("code").is_not_null())
            .group_by("code")
            .agg(rows=pl.len(), falls=(amount < 0).mean(), size=amount.abs().sum(), net=amount.sum())
        )
        many = codes.filter(pl.col("rows") >= _FEWEST_ROWS)
        payments = many.filter(pl.col("falls") < 0.05)["size"].sum()
        reserves = many.filter(pl.col("falls").is_between(0.2, 0.9), 2 * pl.col("net").abs() < pl.col("size"))
        if codes.height <= _MOST_TYPES and 0 < payments <= 2 * reserves["size"].sum():
            self._refuse(column.heading, codes["code"].to_list())

    def _refuse(self, heading: str, values: Collection[str]) -> None:
        raise self._table.source.error(
            f"{quote_value(self._amount)} may mix payments with reserves or recoveries, told apart by "
            f"{quote_value(heading)}: {quote_values(sorted(values))}. Say what each is, as with --map "
            f"{shell_word(f'type={heading}')} {type_flags(values, self._options.balances)}. If all are payments "
            "and signed as such, add --map type= instead."
        )

    def judge(self) -> None:
        for position, sums in self._sums.items():
            if self._mixes_kinds(position, sums):
                self._refuse(self._table.headings[position], sums)

    def _mixes_kinds(self, position: int, sums: Mapping[str, float]) -> bool:
        meanings = {value: _meaning(value) for value in sums}
        is_headed = self._is_headed_as_types(position)
        if is_headed and {"p", "r"} <= set(map(type_key, sums)):
            return True
        measures = [kind for value in sums if (kind := MEASURES.kind_of(value))]
        if self._is_alone and MEASURES.are_unlike(set(measures)) and 2 * len(measures) > len(sums):
            return True
        # Recoveries and credits that are written negative already lower paid.
        unlike = [
            value
            for value, of in meanings.items()
            if (of == "case_change" and self._is_alone) or (of == "recovery" and sums[value] > 0)
        ]
        # A letter or an abbreviation among values that are no types is more likely a class, a status or a cause.
        is_clear = all(meanings.values()) or any(_UNMISTAKABLE.search(type_key(value)) for value in unlike)
        if unlike and is_clear and (is_headed or "paid" in meanings.values()):
            return True
        is_plain_type = bool(TYPE_HEADING.fullmatch(self._names[position]))
        return is_headed and not self._says_paid and not all(meanings.values()) and (is_plain_type or len(sums) > 1)


def _meaning(value: str) -> str | None:
    return likely_meaning(value) if len(value.split()) <= _MOST_WORDS else None
