"""Finding amounts to date that are read as movements, and so would count many times; and the reverse."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from data_contracts.readers.claim_rows.columns import EVALUATION_HEADING
from data_contracts.readers.fields import simplified, unread
from data_contracts.readers.files.source import as_flag, quote_value, quote_values
from data_contracts.readers.files.table import Table
from data_contracts.readers.options import ReadOptions

_BALANCE = re.compile("(total|gross|net)?(incurred|outstanding|case|(case)?reserves?)(loss|losses|amount)?")
_TO_DATE = re.compile("^cum|cum$|cumulative|todate|^(itd|ptd|ltd)|(itd|ptd|ltd)$")
_SAMPLE_ROWS = 50_000
_GROWTH = 1.25  # more than the indexation of an annuity, which also never falls
_ONE_BOOKING_DAYS = 92  # accidents older than this, all paid on one day, are hardly that day's payments
_MANY, _PROOF = 5, 30  # claims
_BELOW_PAID = 0.02  # of the rows
_FALLS, _FALLS_IN_A_RUN = 0.25, 0.4  # of the steps: paid to date falls less often, even with salvage


@dataclass(frozen=True)
class Histories:
    """What a sample of claims does from one of its dates to the next.

    Attributes:
        steps: Those that start from an amount.
        falls: Those of them to a lower one.
        continued: The claims that have a step.
        growing: The claims that have a step up by more than indexation.
        rising: Those of them that rise at least twice.
        is_at_month_ends: So are all the dates, give or take a weekend.
        stays_listed: Claims mostly come again at their line's next date, as they do in loss runs.
        is_one_run: All rows have one date, long after some accidents.
        case_steps: Steps that start from a change of case reserve, if no change is negative.
    """

    steps: int
    falls: int
    continued: int
    growing: int
    rising: int
    is_at_month_ends: bool
    stays_listed: bool
    is_one_run: bool
    case_steps: int


class BalanceWatch:
    """Keeps all the rows of a bounded sample of claims, and judges them at the end of the file."""

    def __init__(self, table: Table, positions: Mapping[str, int], options: ReadOptions) -> None:
        self._source, self._options = table.source, options
        self._headings = {field: table.headings[position] for field, position in positions.items()}
        self._balances = [
            table.headings[i] for i, name in unread(table.headings, positions).items() if _BALANCE.fullmatch(name)
        ]
        self._sample, self._one_in = pl.DataFrame(), 1

    def add(self, claims: pl.DataFrame) -> None:
        claim = pl.col("claim_id" if "claim_id" in self._headings else "accident_date").hash()
        kept = claims.filter(claim % self._one_in == 0)
        if self._options.balances:
            kept = kept.with_columns(transaction_date="evaluation_date", case_change=None)
        self._sample = pl.concat([self._sample, kept], how="diagonal")
        while self._sample.height > _SAMPLE_ROWS and self._one_in < 1 << 20:
            self._one_in *= 2
            self._sample = self._sample.filter(claim % self._one_in == 0)

    def judge(self) -> None:
        if self._options.balances:
            self._judge_loss_run()
            return
        if not self._options.incremental and self._sample.height:
            histories = _histories(self._sample)
            self._judge_paid(histories)
            self._judge_case_changes(histories)
            self._judge_stated_reserves()
        if self._balances and not self._headings.keys() & {"case_change", "case_reserve"} and not self._options.types:
            self._source.note(
                f"Not used: {quote_values(self._balances)}. Today's balance is hindsight at earlier dates, so reported "
                "triangles need each case reserve as it stood after the row (--map case_reserve=COLUMN), its "
                "changes (--map case_change=COLUMN), or loss runs."
            )

    def _judge_loss_run(self) -> None:
        heading = self._headings.get("paid", "")
        if heading and "reported" in self._headings and "case_reserve" not in self._headings and self._sample.height:
            below = (self._sample["reported"] < self._sample["paid"] - 1).sum()
            if below >= max(_MANY, _BELOW_PAID * self._sample.height):
                self._source.warn(
                    f"{quote_value(self._headings['reported'])} is often below {quote_value(heading)}, which makes "
                    "case reserves negative. If it is net of recoveries, load again with --supersede --map "
                    "recovery=COLUMN."
                )
        if not (heading and self._sample.height) or "paid" in self._options.mapping or self._options.types:
            return
        found, day = _histories(self._sample), simplified(self._headings.get("transaction_date", "valuation"))
        is_headed = EVALUATION_HEADING.fullmatch(day) or _TO_DATE.search(simplified(heading))
        if found.falls >= _MANY and found.falls > (_FALLS_IN_A_RUN if is_headed else _FALLS) * found.steps:
            raise self._source.error(
                f"{quote_value(heading)} looks like movements, not amounts to date: a claim's amount often falls from "
                "date to date. If so, leave out --balances, and give --incremental with --map case_reserve=COLUMN for "
                f"its reserve after each row. If it is to date, add {as_flag('--map', 'paid', heading)}."
            )

    def _judge_stated_reserves(self) -> None:
        if "case_reserve" not in self._sample or "case_reserve" not in self._headings:
            return
        claims = self._sample.drop_nulls("case_reserve").group_by("line", "segment", "claim_id")
        found = claims.agg(kinds=pl.col("case_reserve").n_unique(), is_open=(pl.col("case_reserve") != 0).any())
        if found["is_open"].sum() >= _MANY and (found["kinds"] == 1).all():
            raise self._source.error(
                f"{quote_value(self._headings['case_reserve'])} never changes within a claim, so it looks like today's "
                "reserve, which is hindsight at the rows' dates. Leave out --map case_reserve. If it is the reserve "
                "as it stood after each row, add --incremental."
            )

    def _judge_paid(self, found: Histories) -> None:
        heading = self._headings.get("paid") or self._headings["debit"]
        if "paid_to_date" in self._headings:
            return
        by_period = "period_months" in self._sample and self._sample["period_months"].count() > 0
        is_cells = by_period and "claim_id" not in self._headings and not simplified(heading).startswith("incr")
        is_diagonal = found.is_one_run and self._sample["accident_date"].n_unique() > 1
        if is_cells and (is_diagonal or (found.steps > 1 and 10 * found.falls <= found.steps)):
            raise self._source.error(
                f"{quote_value(heading)} looks like the cumulative cells of a triangle. If so, read the file with "
                "`reserving load triangles`. If each row is what was paid in its period, add --incremental."
            )
        stated = as_flag("--map", "paid_to_date", heading)
        only_rise = found.rising * ("claim_id" in self._headings and 20 * found.falls <= found.steps)
        if not self._looks_to_date(simplified(heading), found) and only_rise < _PROOF:
            if only_rise >= _MANY and not simplified(heading).startswith("incr"):
                self._source.warn(
                    f"A claim's {quote_value(heading)} hardly ever falls from date to date. If it is the amount to "
                    f"date, load again with --supersede {stated}."
                )
            return
        flag = "--balances" if found.is_one_run or found.stays_listed or found.is_at_month_ends else stated
        sign = (
            "every row has the same date"
            if found.is_one_run
            else "a claim's amount hardly ever falls from date to date"
        )
        raise self._source.error(
            f"{quote_value(heading)} looks like amounts to date, as in a loss run: {sign}. If so, add {flag}. If "
            "each row is a movement, add --incremental."
        )

    def _looks_to_date(self, name: str, found: Histories) -> bool:
        """Weigh the values. The less the headings suggest a loss run, the more claims must bear it out."""
        if name.startswith("incr"):
            return False
        if _TO_DATE.search(name) or EVALUATION_HEADING.fullmatch(simplified(self._headings["transaction_date"])):
            return found.is_one_run or (found.steps > 0 and 3 * found.falls <= found.steps)
        is_total = "total" in name
        if found.is_one_run:
            return is_total and bool(self._balances)
        if 10 * found.falls > found.steps or 4 * found.growing < found.continued:
            return False
        least = 1 if is_total or self._balances else 2 if "transaction_date" in self._options.mapping else _MANY
        return found.growing >= least if found.stays_listed else is_total and found.growing >= _MANY

    def _judge_case_changes(self, found: Histories) -> None:
        heading = self._headings.get("case_change", "")
        if found.case_steps and _BALANCE.fullmatch(simplified(heading)):
            raise self._source.error(
                f"{quote_value(heading)} looks like each claim's case reserve, not its changes: it is never negative. "
                f"If so, give {as_flag('--map', 'case_reserve', heading)} in the place of --map case_change. To load "
                "the payments alone, give --map case_change=. If they are changes, add --incremental."
            )
        if found.case_steps >= _MANY and (types := self._options.types):
            flags = (
                as_flag("--type", value, "case_reserve") for value in types if types[value].strip() == "case_change"
            )
            raise self._source.error(
                f"no change of a case reserve is negative. If each row gives the claim's new reserve, say so with "
                f"{' '.join(flags)} instead. If a type is a decrease without its sign, call it -case_change. If "
                "payments lower reserves without a row of their own, add such rows. If "
                "the reserves really have only risen, add --incremental."
            )
        if found.case_steps >= _MANY or (found.case_steps and self._options.types):
            self._source.warn(
                "No change of a case reserve is negative. If the file gives each new reserve and not its change, or "
                "payments lower reserves without a row of their own, reported is overstated: withdraw this load."
            )


def is_headed_as_loss_run(headings: Sequence[str], positions: Mapping[str, int]) -> bool:
    """Tell a loss run by its headings alone: an evaluation date, and an amount to date or a balance beside it."""
    day, paid = (simplified(headings[positions[field]]) for field in ("transaction_date", "paid"))
    has_balance = any(map(_BALANCE.fullmatch, unread(headings, positions).values()))
    return bool(EVALUATION_HEADING.fullmatch(day) and (_TO_DATE.search(paid) or ("total" in paid and has_balance)))


def _histories(sample: pl.DataFrame) -> Histories:
    claim, day, paid = ("line", "segment", "claim_id", "accident_date"), pl.col("transaction_date"), pl.col("paid")
    before = paid.shift().over(claim)
    rows = (
        sample.group_by(*claim, day)
        .agg(pl.col("paid", "case_change").cast(pl.Float64).sum())
        .sort(day)
        .with_columns(number=day.rank("dense").over("line").cast(pl.Int64))
        .with_columns(
            is_step=before > 0,
            is_fall=(before > 0) & (paid < before),
            is_growth=(before > 0) & (paid > _GROWTH * before),
            rises=((before > 0) & (paid > before)).sum().over(claim),
            is_followed=(pl.col("number").shift(-1).over(claim) == pl.col("number") + 1).fill_null(False),
            is_case_step=pl.col("case_change").shift().over(claim) > 0,
            has_later=pl.col("number") < pl.col("number").max().over("line"),
        )
    )
    found = rows.select(
        steps=pl.col("is_step").sum(),
        falls=pl.col("is_fall").sum(),
        continued=pl.struct(claim).filter("is_step").n_unique(),
        growing=pl.struct(claim).filter("is_growth").n_unique(),
        rising=pl.struct(claim).filter(pl.col("rises") > 1, "is_growth").n_unique(),
        is_at_month_ends=((day.dt.month_end() - day).dt.total_days() <= 3).all(),
        stays_listed=(pl.col("is_followed").filter("has_later").mean() >= 0.7) & (pl.len() > day.n_unique()),
        is_one_run=(day.n_unique() == 1) & ((day - pl.col("accident_date")).dt.total_days().max() > _ONE_BOOKING_DAYS),
        case_steps=pl.col("is_case_step").sum() * (pl.col("case_change").min() >= 0),
    )
    return Histories(**found.row(0, named=True))
