"""Closes at past year ends, in memory, with what the monitor said at each beside what followed."""

from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from data_contracts.calendar import month_number
from data_contracts.schemas import ORIGIN_KEY, SEGMENT_KEY
from data_contracts.settings import Settings
from data_contracts.tables import CLOSE_TABLES, RowsByTable
from tasks.backtest.cuts import BacktestData
from tasks.change.comparison import cdrs_to_date, compare_with_earlier
from tasks.frames import IS_ORIGIN, whole_sum
from tasks.monitor.verdicts import monitor_close
from tasks.selection.bases import LEADS
from tasks.triangles.restatement import Opening
from tasks.valuation import Valuation, value
from warehouse.results.history import EarlierClose, History
from warehouse.results.runs import new_run

_HELD_KEY = (*SEGMENT_KEY, "model")
_NO_CDRS = pl.DataFrame(schema={**CLOSE_TABLES["cdrs"].schema, "month": pl.Int32, "months": pl.Int32})


def replay_monitor(data: BacktestData, closes: Mapping[date, Settings]) -> pl.DataFrame:
    """Give each segment's verdict at each close, with the `next_cdr` and the `outcome` of the reserve that it held.

    The outcome is the same reserve's ultimates at the end of the data, if every origin has reached the
    close's last age by then.
    """
    final = value(data.cells(data.months[-1]), closes[max(closes)], data.months[-1])
    in_the_end = _held_origins(final).select(*ORIGIN_KEY, "model", "age", end="ultimate")
    parts, later = [], []
    for day, valued, tables in _close_in_turn(data, closes):
        origins = _held_origins(valued).with_columns(last_age=pl.col("age").max().over(SEGMENT_KEY)).drop("age")
        outcomes = (
            origins.join(in_the_end, on=(*ORIGIN_KEY, "model"), how="left")
            .with_columns(outcome=pl.when(pl.col("age") >= pl.col("last_age")).then(pl.col("end") - pl.col("paid")))
            .group_by(_HELD_KEY)
            .agg(whole_sum("outcome"))
        )
        verdicts = tables["verdicts"].filter(level="segment").select(CLOSE_TABLES["verdicts"].schema.names())
        parts.append(verdicts.join(outcomes, on=_HELD_KEY, how="left").with_columns(day=day))
        totals = tables.get("cdrs", _NO_CDRS).filter(~IS_ORIGIN, since="year_end").filter(LEADS)
        later.append(totals.select(*_HELD_KEY, next_cdr="cdr", day=pl.lit(day).dt.offset_by("-1y").dt.month_end()))
    return pl.concat(parts, how="vertical_relaxed").join(pl.concat(later), on=(*_HELD_KEY, "day"), how="left")


def _held_origins(valued: Valuation) -> pl.DataFrame:
    """List the known origins of `booked` and `selected`, each with the `age` of its latest amount."""
    known = valued.cells.filter(pl.any_horizontal(pl.col("paid", "reported").is_not_null()))
    rows = valued.fits.results.filter(IS_ORIGIN, pl.col("model").is_in(("booked", "selected")))
    return (
        rows.drop_nulls("latest").filter(LEADS).join(known.group_by(ORIGIN_KEY).agg(pl.col("age").max()), on=ORIGIN_KEY)
    )


def _close_in_turn(
    data: BacktestData, closes: Mapping[date, Settings]
) -> Iterator[tuple[date, Valuation, RowsByTable]]:
    history = History(None, None, _NO_CDRS)
    for number, (day, settings) in enumerate(closes.items()):
        month = month_number(day)
        valued = value(data.cells(month), settings, month)
        change = compare_with_earlier(valued, Opening(history), settings)
        cdrs = cdrs_to_date(history.cdrs, change)
        yield day, valued, change | monitor_close(valued, cdrs, settings)
        no_parts, no_large = (
            pl.DataFrame(schema=CLOSE_TABLES[name].schema) for name in ("part_periods", "large_claims")
        )
        run, cells = new_run(day, settings, data.load_ids), valued.cells.select(CLOSE_TABLES["cells"].schema.names())
        close = EarlierClose(
            number, run, settings, valued.fits.results, cells, no_parts, change.get("cdrs", _NO_CDRS), no_large
        )
        history = History(close, close, cdrs)
