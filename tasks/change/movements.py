"""The analysis of change: from the last close's reserve to this one's, one cause at a time.

Each step is the difference between two valuations that differ in one thing, so nothing is left to balance.
"""

from dataclasses import dataclass

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.measures import AMOUNTS, PROJECTED
from data_contracts.schemas import ORIGIN_KEY, RESULT_KEY, SEGMENT_KEY, SERIES_KEY
from data_contracts.settings import Settings
from tasks.fitting.models import BOOKED
from tasks.frames import IS_ORIGIN, has_total
from warehouse.results.history import EarlierClose

_AGE_MONTHS = pl.col("valuation_month") - pl.col("origin_month") + 1


@dataclass(frozen=True)
class StepwiseResults:
    """Results, each changing one thing in the one before. None, or a missing row, is no change.

    Attributes:
        restated: The opening date, on the data as it now stands.
        same_ages: The closing date, with the triangle held to the ages that it had at the opening.
        old_assumptions: The closing triangle in full.
        old_judgement: The closing assumptions, still with the opening selection and overrides.
    """

    opening: pl.DataFrame
    restated: pl.DataFrame | None
    same_ages: pl.DataFrame | None
    old_assumptions: pl.DataFrame | None
    old_judgement: pl.DataFrame | None
    closing: pl.DataFrame


def with_late_origins(opening: EarlierClose, closing_cells: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Add zeros to the opening results for origins that had begun by then, but whose first claim came later."""
    had_nothing = (pl.col("valuation_month") > opening.month) | (
        pl.max_horizontal(pl.col("paid", "reported").abs()) == 0
    )
    late = closing_cells.filter(pl.col("age") == 1, pl.col("origin_month") <= opening.month, had_nothing)
    share = pl.min_horizontal((opening.month + 1 - pl.col("origin_month")) / calendar.period_months, 1.0)
    zeros = (
        late.join(opening.cells, on=ORIGIN_KEY, how="anti")
        .select(*ORIGIN_KEY, earned_share=share, future=pl.concat_list(0.0))
        .join(opening.results.filter(~IS_ORIGIN).select(SERIES_KEY), on=SEGMENT_KEY)
        .with_columns(**dict.fromkeys(("latest", "paid", "ultimate", "reserve"), 0.0))
    )
    return pl.concat([opening.results, zeros], how="diagonal")


def oldest_ages(cells: pl.DataFrame) -> pl.DataFrame:
    """Find each segment's oldest age with an amount, in months."""
    known = cells.filter(pl.any_horizontal(pl.col("paid", "reported").is_not_null()))
    return known.group_by(SEGMENT_KEY).agg(horizon=_AGE_MONTHS.max())


def held_to_opening_ages(closing: pl.DataFrame, opening: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Cut the closing cells of the lines that have grown an age, as if development had stopped at the old one."""
    period, horizons = settings.periods.period_months, oldest_ages(opening)
    cells = closing.join(horizons, on=SEGMENT_KEY, how="left").with_columns(
        beyond=(_AGE_MONTHS - pl.col("horizon")).fill_null(0)
    )
    # A pattern or a tail carries development beyond the data, and takes over at the same age throughout a period.
    carried = (
        pl.all_horizontal(
            pl.lit(True), *(pl.col(name) == value for name, value in rule.scope.items() if name != "basis")
        )
        for rule in settings.assumptions
        if {"pattern", "tail", "benchmark"} & rule.options.keys() or rule.options.get("pattern_from") == "last_close"
    )
    between_ages = pl.col("beyond") % period != 0
    cells = cells.with_columns(
        beyond=pl.when(pl.any_horizontal(pl.lit(False), *carried) & between_ages).then(0).otherwise("beyond")
    )
    cells = cells.filter((pl.col("beyond") > 0).any().over("line"), pl.col("beyond") < period)
    # Between year ends the old last age is not on the grid, so the cell just after it takes its amounts.
    at_horizon = opening.join(horizons, on=SEGMENT_KEY).filter(pl.col("horizon") == _AGE_MONTHS)
    cells = cells.with_columns(is_beyond=pl.col("beyond") > 0).join(
        at_horizon.select(*ORIGIN_KEY, pl.col(AMOUNTS).name.prefix("held_"), is_beyond=True),
        on=(*ORIGIN_KEY, "is_beyond"),
        how="left",
        maintain_order="left",
    )
    return cells.with_columns(
        *(pl.coalesce(f"held_{name}", name).alias(name) for name in AMOUNTS),
        *(_same_months_held(name) for name in PROJECTED if f"same_months_{name}" in cells),
    ).select(closing.columns)


def _same_months_held(name: str) -> pl.Expr:
    """Take from the same months' last increment the share that holding takes from the whole origin's."""
    own, whole = pl.col(f"same_months_{name}"), pl.col(name)
    lost = ((whole - pl.col(f"held_{name}")) / whole.diff().over(ORIGIN_KEY)).clip(0, 1).fill_nan(0.0)
    return own - (lost * own.diff().over(ORIGIN_KEY)).fill_null(0.0)


def movement_steps(
    valued: StepwiseResults,
    expected: pl.DataFrame,
    horizons: pl.DataFrame,
    old_shares: pl.DataFrame,
    opening_month: int,
    month: int,
) -> pl.DataFrame:
    """Take the differences between the valuations as the steps of the analysis, by origin."""
    rows = (
        _side_by_side(valued)
        .join(expected, on=RESULT_KEY, how="left")
        .join(horizons, on=SEGMENT_KEY, how="left")
        .join(old_shares, on=ORIGIN_KEY, how="left")
    )
    was_valued, is_valued = pl.col("opening").is_not_null(), pl.col("closing").is_not_null()
    is_new = (pl.col("origin_month") > opening_month) & pl.col("opening").is_not_null().any().over(SERIES_KEY)
    continues = (
        is_valued & (pl.col("restated").is_not_null() | is_new) & pl.col("opening").is_not_null().any().over(SERIES_KEY)
    )

    # `old` is the share of the closing exposure that had been earned at the opening.
    old = (
        pl.when(pl.col("restated").is_not_null()).then(exposure_share("restated_share", "closing_share")).otherwise(0.0)
    )
    restated, restated_paid = pl.col("restated").fill_null(0.0), pl.col("restated_paid").fill_null(0.0)
    opening_reserve = (pl.col("opening") - pl.col("opening_paid")).fill_null(0.0)
    closing_reserve = (pl.col("closing") - pl.col("closing_paid")).fill_null(0.0)
    # Booked ultimates come from no model, so all of their change is judgement.
    is_booked = pl.col("model") == BOOKED

    def at_old_exposure(name: str) -> pl.Expr:
        return pl.when(is_booked).then(restated).otherwise(old * pl.col(name))

    same_ages, old_assumptions, old_judgement = map(at_old_exposure, ("same_ages", "old_assumptions", "old_judgement"))
    # An origin still being earned mixes old and new claims, and one past the old last age had no expectation.
    comparable = continues & (old == 1) & ~is_booked & (month - pl.col("origin_month") + 1 <= pl.col("horizon"))
    comparable &= pl.col("old_share").is_null() & pl.col("expected").is_not_null()
    actual = pl.when(comparable).then(pl.col("closing_latest") - pl.col("restated_latest"))
    foreseen = pl.when(comparable).then("expected")
    still_expected = restated - pl.col("restated_latest") - foreseen
    steps = {
        "payments": restated_paid - pl.col("closing_paid"),
        "new_exposure": (1 - old) * pl.col("closing"),
        "restated_data": restated - restated_paid - opening_reserve,
        "actual_vs_expected": (actual - foreseen).fill_null(0.0),
        "reestimation": (same_ages - pl.col("closing_latest") - still_expected).fill_null(same_ages - restated),
        "new_age": old_assumptions - same_ages,
        "assumptions": old_judgement - old_assumptions,
        "judgement": old * pl.col("closing") - old_judgement,
    }
    return (
        rows.filter(was_valued | is_valued)
        .select(
            *RESULT_KEY,
            opening_reserve=opening_reserve,
            **{name: pl.when(continues).then(step).otherwise(0.0) for name, step in steps.items()},
            entered_or_left=pl.when(continues).then(0.0).otherwise(closing_reserve - opening_reserve),
            closing_reserve=closing_reserve,
            actual=actual,
            expected=foreseen,
        )
        .sort(RESULT_KEY)
    )


def exposure_share(opening: str, closing: str) -> pl.Expr:
    """Give the share of an origin's closing exposure that was earned at the opening, from these two earned shares."""
    return pl.coalesce("old_share", (pl.col(opening) / pl.col(closing)).clip(upper_bound=1))


def with_totals(by_origin: pl.DataFrame) -> pl.DataFrame:
    in_total = by_origin.group_by(SERIES_KEY).agg(pl.exclude("origin_month").sum())
    return pl.concat([by_origin, in_total], how="diagonal")


def _side_by_side(valued: StepwiseResults) -> pl.DataFrame:
    def side(results: pl.DataFrame, name: str) -> pl.DataFrame:
        return (
            results.filter(has_total("reserve"))
            .filter(IS_ORIGIN, pl.col("reserve").is_not_null())
            .select(
                *RESULT_KEY,
                pl.col("ultimate").alias(name),
                pl.col("paid", "latest").name.prefix(f"{name}_"),
                pl.col("earned_share").alias(f"{name}_share"),
            )
        )

    restated = side(valued.opening, "restated")
    if valued.restated is not None:
        restated = restated.update(side(valued.restated, "restated"), on=RESULT_KEY, how="full")
    rows = side(valued.opening, "opening").join(
        side(valued.closing, "closing"), on=RESULT_KEY, how="full", coalesce=True
    )
    rows, following = rows.join(restated, on=RESULT_KEY, how="left"), "closing"
    for name in ("old_judgement", "old_assumptions", "same_ages"):
        if (results := getattr(valued, name)) is None:
            rows = rows.with_columns(pl.col(following).alias(name))
        else:
            rows = rows.join(side(results, name).select(*RESULT_KEY, name), on=RESULT_KEY, how="left")
            rows = rows.with_columns(pl.coalesce(name, following))
        following = name
    return rows
