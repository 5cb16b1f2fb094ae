"""When the selected reserve is expected to be paid, and what that is worth today."""

from functools import partial

import numpy as np
import polars as pl

from data_contracts.calendar import month_ends
from data_contracts.schemas import BASIS_KEY, ORIGIN_KEY
from data_contracts.settings import Settings
from reserving_engine.discounting import discount_factors, discounted_years
from tasks.frames import IS_ORIGIN, has_total, in_slices
from tasks.selection.bases import LEADS, repeated
from tasks.selection.choice import PLACE, in_scope, strongest


def cash_flows(origins: pl.DataFrame, selected: pl.DataFrame, settings: Settings, month: int) -> pl.DataFrame:
    """Spread each origin's selected reserve over the periods to come, and discount it."""
    bases = origins.select("basis").unique()
    return in_slices(partial(_cash_flows, bases=bases, settings=settings, month=month), origins, selected)


def _cash_flows(
    origins: pl.DataFrame, selected: pl.DataFrame, bases: pl.DataFrame, settings: Settings, month: int
) -> pl.DataFrame:
    calendar = settings.periods
    if settings.is_single:
        leading = origins.filter(LEADS)
        timed = repeated(_time_payments(leading, selected.join(leading, on=BASIS_KEY, how="semi")), bases)
    else:
        timed = _time_payments(origins, selected)
    flows = (
        timed.with_columns(period=pl.int_ranges(1, pl.col("payment").list.len() + 1, dtype=pl.Int32))
        .explode("payment", "period")
        .filter(pl.col("payment") != 0)
        .with_columns(
            period_end=month_ends(month + pl.col("period") * calendar.period_months),
            rule=strongest([pl.lit(True), *map(in_scope, settings.discount)]),
        )
    )
    n_periods = flows.select(pl.col("period").max()).item() or 1
    # Rule 0 is no discounting: the cost of capital still needs its years, but there is no present value.
    curves = [((0.0, 0.0),), *(rule.spot_rates for rule in settings.discount)]
    factors = np.array([discount_factors(curve, n_periods, calendar.periods_per_year) for curve in curves])
    years = np.array([discounted_years(row, calendar.periods_per_year) for row in factors])
    at = flows["rule"].to_numpy(), flows["period"].to_numpy() - 1
    return flows.with_columns(
        discount_factor=pl.when(pl.col("rule") > 0).then(pl.Series(factors[at])), years_held=years[at]
    ).sort(*PLACE, "period")


def _time_payments(origins: pl.DataFrame, selected: pl.DataFrame) -> pl.DataFrame:
    """Time each reserve by a projection or pattern of payments. One of reported claims is the last resort."""
    rows = selected.filter(has_total("reserve"), IS_ORIGIN, pl.col("reserve").is_not_null())
    projections = rows.filter(basis="paid").select(*ORIGIN_KEY, projection="future")
    rows = rows.join(projections, on=ORIGIN_KEY, how="left").join(
        origins.select(*PLACE, "pattern", "pattern_is_paid"), on=PLACE
    )

    def spread(shape: str) -> pl.Expr:
        return pl.col(shape) * (pl.col("reserve") / pl.col(shape).list.sum())

    # Scaling a projection whose increments largely cancel would blow them up.
    is_steady = pl.col("projection").list.sum() > 0.5 * pl.col("projection").list.eval(pl.element().abs()).list.sum()
    has_pattern = pl.col("pattern").list.sum() > 0
    ways = [
        (pl.col("basis") == "paid", pl.col("future"), "paid projection"),
        (is_steady, spread("projection"), "paid projection"),
        (has_pattern & pl.col("pattern_is_paid"), spread("pattern"), "paid pattern"),
        (has_pattern, spread("pattern"), "reported pattern"),
        (pl.lit(True), pl.concat_list("reserve"), "next period"),
    ]
    return rows.select(
        *PLACE,
        payment=pl.coalesce(pl.when(holds).then(payments) for holds, payments, _ in ways),
        timing=pl.coalesce(pl.when(holds).then(pl.lit(name)) for holds, _, name in ways),
    )
