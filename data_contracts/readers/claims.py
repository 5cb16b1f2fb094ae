"""Claim transactions, or a listing with one row a claim, in batches of bounded size."""

import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from data_contracts.readers.fields import CLAIM_FIELDS, note_columns, recognised, require, resolve, unread
from data_contracts.readers.files.opening import frame_table, open_table
from data_contracts.readers.files.rows import Layout, data_batches
from data_contracts.readers.files.source import Column, InputSource, quote_value, quote_values
from data_contracts.readers.files.table import CELLS, ROW, Table
from data_contracts.readers.kinds import with_like_amounts
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.values.amounts import EXACT, Amounts
from data_contracts.readers.values.dates import Dates
from data_contracts.readers.values.labels import LabelParser, claim_numbers

SCHEMA = pl.Schema(
    {
        "line": pl.String(),
        "segment": pl.String(),
        "claim_id": pl.String(),
        "accident_date": pl.Date(),
        "transaction_date": pl.Date(),
        "report_date": pl.Date(),
        "paid": EXACT,
        "case_change": EXACT,
        ROW: pl.Int64(),
    }
)
DATES = ("accident_date", "transaction_date", "report_date")
AMOUNTS = ("paid", "case_change")
_BALANCE = re.compile("(total|gross|net)?(incurred|outstanding|case|(case)?reserves?)(loss|losses|amount)?")
_TRANSACTION_TYPE = re.compile("(transaction|trans|txn|movement|entry|amount)?(type|kind|code|category)")


class ClaimsFile:
    """An open claims file. `notes` and `warnings` are complete once `batches()` is exhausted."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self._source = table, table.source
        self._positions = _positions(table.headings, options.mapping, table.source)
        amounts = self._at(AMOUNTS)
        self._table = with_like_amounts(table, self._positions, amounts, "type" if len(amounts) == 1 else None)
        note_columns(table, self._positions)
        self._note_balances()
        self._labels = LabelParser(table.source, options.line, self._positions)
        self._dates = Dates(options.date_order, lambda: self._whole_columns(DATES))
        self._amounts = Amounts(options.decimal, lambda: self._whole_columns(AMOUNTS))

    @property
    def notes(self) -> list[str]:
        return self._source.notes

    @property
    def warnings(self) -> list[str]:
        return self._source.warnings

    def batches(self) -> Iterator[pl.DataFrame]:
        """Yield frames of `SCHEMA`. A bad row raises InputError when its batch is reached."""
        self._source.restart()
        layout = Layout(self._at(DATES[:2]), self._at(AMOUNTS), list(self._positions.values()))
        for batch in _read_ahead(data_batches(self._table, layout)):
            yield self._parse(batch)
        self._source.finish()

    def _at(self, fields: Sequence[str]) -> list[int]:
        return [self._positions[field] for field in fields if field in self._positions]

    def _whole_columns(self, fields: Sequence[str]) -> Iterator[Column]:
        for batch in self._table.batches(self._at(fields)):
            yield from (self._table.column(batch, position) for position in self._at(fields))

    def _parse(self, batch: pl.DataFrame) -> pl.DataFrame:
        columns = {field: self._table.column(batch, position) for field, position in self._positions.items()}
        if CELLS in batch:
            for row in batch[ROW].filter(batch[CELLS] <= self._positions["paid"]).head(1):
                problem = f"the row ends before its {quote_value(columns['paid'].heading)}. Complete or remove it."
                raise self._source.error(problem, row)
        parsed = {field: self._dates.parse(columns[field]) for field in DATES if field in columns}
        columns["accident_date"].reject(parsed["accident_date"].is_null(), "is not a date. Fill it in.")
        parsed |= {field: self._movements(columns[field]) for field in AMOUNTS if field in columns}
        parsed |= self._labels.parse(columns, batch.height)
        if "claim_id" in columns:
            parsed["claim_id"] = claim_numbers(columns["claim_id"])
        claims = pl.DataFrame({**parsed, ROW: batch[ROW]}).select(
            pl.col(name) if name in parsed or name == ROW else pl.lit(None, dtype).alias(name)
            for name, dtype in SCHEMA.items()
        )
        return self._fill_transaction_dates(claims, columns["transaction_date"])

    def _movements(self, column: Column) -> pl.Series:
        amounts = self._amounts.exact(column)
        if not amounts.has_nulls():
            return amounts
        remark = f"{quote_value(column.heading)} has no amount on {{rows}}, which counts as 0."
        self._source.count(column.rows.filter(amounts.is_null()), remark)
        return amounts.fill_null(pl.lit(0, EXACT))

    def _fill_transaction_dates(self, claims: pl.DataFrame, transaction_dates: Column) -> pl.DataFrame:
        """Date the rows without a payment date: an open claim with nothing paid still counts as a claim."""
        undated = claims["transaction_date"].is_null()
        if not undated.any():
            return claims
        moves = (claims["paid"] != 0) | (claims["case_change"] != 0).fill_null(False)
        transaction_dates.reject(undated & moves, "is not a date, yet the row has an amount. Fill it in.")
        self._source.count(
            claims[ROW].filter(undated),
            "With nothing paid and no payment date, a claim is dated when it was reported, or else at its "
            "accident: {rows}.",
        )
        return claims.with_columns(pl.coalesce("transaction_date", "report_date", "accident_date"))

    def _note_balances(self) -> None:
        others = unread(self._table.headings, self._positions)
        balances = [self._table.headings[i] for i, name in others.items() if _BALANCE.fullmatch(name)]
        if balances and "case_change" not in self._positions:
            self._source.note(
                f"Not used: {quote_values(balances)}. Today's balance is hindsight at earlier dates, so reported "
                "triangles need dated changes of case reserves (--map case_change=COLUMN)."
            )


def _read_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Yield the batches, reading the next while this one is parsed and stored."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch


def read_claims(path: Path | str, options: ReadOptions) -> ClaimsFile:
    table = open_table(path, options, lambda cells: recognised(cells, CLAIM_FIELDS, options.mapping))
    return ClaimsFile(table, options)


def claims_from_frame(frame: pl.DataFrame, options: ReadOptions, source_name: str) -> ClaimsFile:
    return ClaimsFile(frame_table(frame.lazy(), InputSource(source_name, "row")), options)


def resolve_claim_columns(column_names: Sequence[str], mapping: Mapping[str, str]) -> dict[str, str]:
    """The column of each field that is present. Raises InputError if a required one is not."""
    positions = _positions(column_names, mapping, InputSource("The claims table"))
    return {field: column_names[position] for field, position in positions.items()}


def _positions(headings: Sequence[str], mapping: Mapping[str, str], source: InputSource) -> dict[str, int]:
    positions = resolve(headings, CLAIM_FIELDS, mapping, source)
    for field in ("accident_date", "transaction_date", "paid"):
        require([field], positions, headings, source)
    amount = headings[positions["paid"]]
    types = [headings[i] for i, name in unread(headings, positions).items() if _TRANSACTION_TYPE.fullmatch(name)]
    if types and "paid" not in mapping and not re.search("(?i)paid|payment", amount):
        raise source.error(
            f"{quote_value(amount)} may mix payments with changes of reserves, told apart by {quote_value(types[0])}. "
            "Put them in two columns, paid and case_change; if all are payments, say so with --map "
            "paid=COLUMN."
        )
    return positions
