"""Claim transactions, a listing with one row a claim, or loss runs, in batches of bounded size."""

import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.readers.claim_rows.balances import BALANCE_SCHEMA, loss_run_rows
from data_contracts.readers.claim_rows.columns import TYPE_HEADING, find_columns, first_words, heading_fields
from data_contracts.readers.claim_rows.dating import ClaimDates, date_in_titles
from data_contracts.readers.claim_rows.hidden_balances import BalanceWatch, is_headed_as_loss_run
from data_contracts.readers.claim_rows.hidden_types import TypeWatch
from data_contracts.readers.claim_rows.ledger import Ledger
from data_contracts.readers.claim_rows.parts import TERM, added_up, with_terms_apart
from data_contracts.readers.fields import CLAIM_FIELDS, note_columns, recognised, require, require_all, resolve, unread
from data_contracts.readers.files.opening import frame_table, open_table
from data_contracts.readers.files.rows import Layout, data_batches
from data_contracts.readers.files.source import Column, InputSource, quote_value
from data_contracts.readers.files.table import CELLS, ROW, Readable, Table
from data_contracts.readers.kinds import with_like_amounts
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.values.amounts import EXACT, Amounts
from data_contracts.readers.values.dates import Dates
from data_contracts.readers.values.labels import LabelParser, claim_numbers
from data_contracts.schemas import conform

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
AMOUNTS = ("paid", "debit", "credit", "recovery", "case_change", "case_reserve", "reported")


class ClaimsFile:
    """An open claims file. `notes` and `warnings` are complete once `batches()` is exhausted.

    The `calendar` places quarters, years and period numbers. Without it, dates must be days or months.
    """

    def __init__(self, table: Table, options: ReadOptions, calendar: Calendar | None = None) -> None:
        options = with_terms_apart(options, table.headings)
        self._table, self._source, self._options = table, table.source, options
        self._words = first_words(table)
        self._positions = find_columns(table, options, self._words)
        self._amount_fields = [*AMOUNTS, *filter(TERM.fullmatch, self._positions)]
        self._table = with_like_amounts(table, self._positions, self._at(self._amount_fields), None)
        note_columns(table, self._positions)
        self._labels = LabelParser(table.source, options.line, self._positions)
        days = Dates(options.date_order, lambda: self._whole_columns(DATES))
        has_year = any(name.endswith(("year", "yr")) for name in unread(table.headings, self._positions).values())
        self._dates = ClaimDates(days, calendar, has_year)
        self._amounts = Amounts(options.decimal, lambda: self._whole_columns(self._amount_fields))
        self._ledger = Ledger(table.source, self._positions, options)
        self._title_date = None if "transaction_date" in self._positions else self._date_in_titles(days)

    @property
    def notes(self) -> list[str]:
        return self._source.notes

    @property
    def warnings(self) -> list[str]:
        return self._source.warnings

    def batches(self) -> Iterator[pl.DataFrame]:
        """Yield frames of `SCHEMA`, or of `BALANCE_SCHEMA` for a loss run.

        A bad row raises InputError when its batch is reached, and a doubt about the whole file after the last.
        Transactions that are dated by month or a longer period also have `period_months`, and those that state a
        claim's balances `paid_to_date` or `case_reserve`.
        """
        if self._ledger.is_needed:
            self._ledger.settle((columns, self._written(columns)) for columns in map(self._columns, self._data()))
        self._source.restart()
        types = TypeWatch(self._table, self._positions, self._options, self._words)
        balances = BalanceWatch(self._table, self._positions, self._options)
        kept = 0
        for batch in self._data(types.columns):
            claims = self._parse(batch, types)
            balances.add(claims)
            kept += claims.height
            yield claims
        types.judge()
        balances.judge()
        if not kept:
            raise self._source.error("no row has an amount that counts. Check the columns, and --type.")
        self._source.finish()

    def _data(self, watched: Sequence[int] = ()) -> Iterator[pl.DataFrame]:
        layout = Layout(self._at(DATES[:2]), self._at(self._amount_fields), [*self._positions.values(), *watched])
        return _read_ahead(data_batches(self._table, layout))

    def _at(self, fields: Sequence[str]) -> list[int]:
        return [self._positions[field] for field in fields if field in self._positions]

    def _whole_columns(self, fields: Sequence[str]) -> Iterator[Column]:
        for batch in self._table.batches(self._at(fields)):
            yield from (self._table.column(batch, position) for position in self._at(fields))

    def _date_in_titles(self, days: Dates) -> date:
        if (text := date_in_titles(self._table.titles)) is None:
            require(["transaction_date"], self._positions, self._table.headings, self._source)
        day: date = days.parse(Column(self._source, "title", pl.Series([text]), pl.Series([1])))[0]
        self._source.note(f"The evaluation date is {day}, from the titles.")
        return day

    def _columns(self, batch: pl.DataFrame) -> dict[str, Column]:
        columns = {field: self._table.column(batch, position) for field, position in self._positions.items()}
        needed = self._at(self._amount_fields)
        last = max(needed) if self._options.balances else needed[0]
        if CELLS in batch:
            for row in batch[ROW].filter(batch[CELLS] <= last).head(1):
                problem = f"the row ends before its {quote_value(self._table.name(last))}. Complete or remove it."
                raise self._source.error(problem, row)
        return columns

    def _written(self, columns: Mapping[str, Column]) -> dict[str, pl.Series]:
        """Parse the amounts. A blank movement is 0; what a blank means in a loss run or beside a debit comes later."""
        movements = () if self._options.balances else ("paid", "case_change")
        return added_up(
            {
                field: self._movements(columns[field]) if field in movements else self._amounts.exact(columns[field])
                for field in self._amount_fields
                if field in columns
            }
        )

    def _parse(self, batch: pl.DataFrame, types: TypeWatch) -> pl.DataFrame:
        columns = self._columns(batch)
        parsed = self._dates.parse({field: columns[field] for field in DATES if field in columns})
        amounts, counts = self._written(columns), pl.repeat(True, batch.height, eager=True)
        if "paid" in amounts:
            types.add(batch, amounts["paid"])
        elif "debit" in amounts:
            types.add(batch, amounts["debit"].fill_null(0) - amounts["credit"].fill_null(0).abs())
        if self._ledger.is_needed:
            amounts, counts = self._ledger.split(columns, amounts)
        parsed |= amounts | self._labels.parse(columns, batch.height)
        if "claim_id" in columns:
            parsed["claim_id"] = claim_numbers(columns["claim_id"])
        rows = pl.DataFrame({**parsed, ROW: batch[ROW]})
        if self._options.balances:
            dated = rows.with_columns(transaction_date=self._title_date) if self._title_date else rows
            return conform(loss_run_rows(dated, columns, counts), BALANCE_SCHEMA)
        claims = self._fill_transaction_dates(conform(rows, SCHEMA), columns["transaction_date"])
        if "paid_to_date" in columns:
            # A stored paid cannot be unknown, and a blank is no balance of zero.
            columns["paid"].reject(self._amounts.exact(columns["paid"]).is_null(), "is no amount to date. Fill it in.")
            rows = rows.with_columns(paid_to_date="paid")
        for stated in (rows[name] for name in ("paid_to_date", "case_reserve") if name in rows):
            columns["claim_id"].reject(
                stated.is_not_null() & rows["claim_id"].is_null(), "is no claim number. Fill it in."
            )
            claims = claims.with_columns(stated)
        claims = self._dates.with_periods(claims)
        return claims if counts.all() else claims.filter(counts)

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


def _read_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Yield the batches, reading the next while this one is parsed and stored."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch


def read_claims(path: Readable, options: ReadOptions, calendar: Calendar | None = None) -> ClaimsFile:
    table = open_table(path, options, lambda cells: recognised(cells, heading_fields(options), options.mapping))
    return ClaimsFile(table, options, calendar)


def claims_from_frame(frame: pl.DataFrame, options: ReadOptions, source_name: str) -> ClaimsFile:
    return ClaimsFile(frame_table(frame.lazy(), InputSource(source_name, "row")), options)


def resolve_claim_columns(column_names: Sequence[str], mapping: Mapping[str, str]) -> dict[str, str]:
    """The column of each field in a table of transactions. Raises InputError if a required one is not there."""
    source = InputSource("The claims table")
    positions = resolve(column_names, CLAIM_FIELDS, mapping, source)
    require_all([["accident_date"], ["transaction_date"], ["paid"]], positions, column_names, source)
    amount = column_names[positions["paid"]]
    if is_headed_as_loss_run(column_names, positions):
        raise source.error(
            f"{quote_value(amount)} looks like amounts to date, as in a loss run, and a close reads only transactions "
            "in place. Export the table, and run `reserving load claims FILE --balances`. If they are movements, name "
            "the column paid in the `query`."
        )
    types = [column_names[i] for i, name in unread(column_names, positions).items() if TYPE_HEADING.fullmatch(name)]
    if types and "paid" not in mapping and not re.search("(?i)paid|payment", amount):
        raise source.error(
            f"{quote_value(amount)} may mix payments with changes of reserves, told apart by {quote_value(types[0])}. "
            "Put them in two columns, paid and case_change; if all are payments, say so with --map "
            "paid=COLUMN."
        )
    return {field: column_names[position] for field, position in positions.items()}
