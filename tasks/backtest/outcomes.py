"""The models' forecasts at a past date, each beside what followed."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from data_contracts.measures import BASES
from data_contracts.schemas import BASIS_KEY, ORIGIN_KEY, RESULT_KEY, SEGMENT_KEY, SERIES_KEY
from data_contracts.settings import Settings
from data_contracts.tables.backtest import BACKTEST_OUTCOMES
from reserving_engine.arrays import Floats
from reserving_engine.uncertainty.scoring import LEVELS, percentiles, quantile_loss
from tasks.fitting.models import BOOKED
from tasks.fitting.stacks import Block
from tasks.frames import IS_ORIGIN, whole_sum
from tasks.selection.bases import LEADS
from tasks.selection.blending import SELECTED
from tasks.selection.ranges import one_year_losses, reserve_quantiles
from tasks.valuation import FitRunner, Fitted, fit_models, run_here, select_ultimates

# Their figures on the reported basis repeat those on paid, and are no forecast of reported amounts.
_FORECAST_PAID = ("calibrated", SELECTED)
# `scores.mark_scored` adds the rest of the table's columns.
OUTCOMES = pl.Schema(
    {name: kind for name, kind in BACKTEST_OUTCOMES.schema.items() if name not in ("cut_date", "scale", "scored")}
    | {"premium": pl.Float64()}
)


@dataclass(frozen=True)
class Cut:
    """The cells that were known at the end of a past month, and apart from them what became known later.

    Attributes:
        year_later: The cells of twelve months on, at the ages that the cut had reached. None beyond the data.
        final: The cells at the end of the data.
    """

    month: int
    known: pl.DataFrame
    year_later: pl.DataFrame | None
    final: pl.DataFrame

    def outcomes(self, block: Block) -> Floats:
        """Look up the amounts `[segment, origin]` at the block's last age; NaN where they are not known yet."""
        return self._look_up(block, self.final.filter(age=block.stack.shape[2]), block.basis)

    def booked_in_the_end(self, block: Block) -> Floats:
        """Look up each origin's last booked ultimate, if that is at the block's last age or later."""
        booked = self.final.filter(pl.col("booked_ultimate").is_not_null(), pl.col("age") >= block.stack.shape[2])
        return self._look_up(
            block, booked.filter(pl.col("age") == pl.col("age").max().over(ORIGIN_KEY)), "booked_ultimate"
        )

    def _look_up(self, block: Block, cells: pl.DataFrame, measure: str) -> Floats:
        places = pl.DataFrame({"segment": block.segments}).join(
            pl.DataFrame({"origin_month": block.origin_months}, schema={"origin_month": pl.Int32}),
            how="cross",
            maintain_order="left_right",
        )
        found = places.join(
            cells.filter(line=block.line), on=("segment", "origin_month"), how="left", maintain_order="left"
        )
        return found[measure].to_numpy().reshape(block.latest.shape)


def at_ages_reached(later: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
    """Blank the later cells at ages that the known ones had not reached: they were never part of the forecast."""
    age = pl.col("age")
    reached = known.group_by(SEGMENT_KEY).agg(
        age.filter(pl.col(basis).is_not_null()).max().alias(f"{basis}_reached") for basis in BASES
    )
    kept = (pl.when(age <= pl.col(f"{basis}_reached")).then(basis).alias(basis) for basis in BASES)
    return later.join(reached, on=SEGMENT_KEY).with_columns(kept).select(later.columns)


def compare_with_outcomes(cut: Cut, settings: Settings, run: FitRunner = run_here) -> pl.DataFrame:
    """Fit the models at the cut, and give a row for each series and target whose outcome is known."""
    fitted = _forecast(cut.known, settings.with_quantiles(LEVELS), cut.month, run)
    totals = (
        fitted.fits.results.filter(~IS_ORIGIN)
        .join(fitted.fits.status, on=SERIES_KEY)
        .join(pl.concat(_case_facts(block, cut) for block in fitted.blocks), on=BASIS_KEY)
        # A segment without any claim has nothing to foresee, and would flatter every model.
        .filter(pl.col("latest") != 0)
    )
    cases = totals.join(fitted.fits.forecasts, on=SERIES_KEY).filter(
        ~(pl.col("model").is_in(_FORECAST_PAID) & pl.col("repeats_paid"))
    )
    parts = [_score_ultimates(cases.drop_nulls("outcome"))]
    if settings.is_single:
        parts.append(_score_against_booked(totals.filter(LEADS, pl.col("model").is_in((SELECTED, BOOKED)))))
    if cut.year_later is not None:
        later = _forecast(cut.year_later, settings.with_quantiles(()), cut.month + 12, run)
        parts.append(_score_one_year(cases.drop("outcome").join(_reestimates(fitted, later), on=SERIES_KEY)))
    return pl.concat(parts).sort("target", *SERIES_KEY, descending=[True, *[False] * len(SERIES_KEY)])


def _forecast(cells: pl.DataFrame, settings: Settings, month: int, run: FitRunner) -> Fitted:
    """Fit the models, with their `forecasts` if there are quantiles, and make any single selection."""
    fitted = fit_models(cells, settings, month, ["forecasts"] if settings.close.quantiles else [], run)
    if not settings.is_single:
        return fitted
    valued = select_ultimates(fitted, settings.with_quantiles(()))
    tails = valued.selected.tables["selected_origins"].group_by(SEGMENT_KEY).agg(beyond_data=pl.col("tail").sum())
    totals = valued.selected.fits.results.filter(~IS_ORIGIN).with_columns(se=pl.col("msep").sqrt())
    laws = {"quantiles": reserve_quantiles, "one_year_quantiles": one_year_losses}
    forecasts = totals.with_columns(
        pl.Series(name, law(totals, LEVELS, is_single=True)).arr.to_list() for name, law in laws.items()
    ).join(tails, on=SEGMENT_KEY, how="left")
    columns = valued.fits.forecasts.columns
    return replace(
        valued, fits=replace(valued.fits, forecasts=pl.concat([valued.fits.forecasts, forecasts.select(columns)]))
    )


def _case_facts(block: Block, cut: Cut) -> pl.DataFrame:
    def total(by_origin: Floats) -> Floats:
        return np.asarray(np.where(block.stack.has_data, by_origin, 0.0).sum(axis=1))

    facts = {
        "line": block.line,
        "segment": block.segments,
        "basis": block.basis,
        "horizon_age": block.stack.shape[2],
        "premium": total(block.stack.premium),
        "outcome": total(cut.outcomes(block)),
        "booked_in_the_end": total(cut.booked_in_the_end(block)),
        "repeats_paid": block.basis != "paid" and bool(np.isfinite(block.stack.other_basis).any()),
    }
    return pl.DataFrame(facts, nan_to_null=True)


def _reestimates(fitted: Fitted, later: Fitted) -> pl.DataFrame:
    """Add up the ultimates of a year later over the origins that were known at the cut."""
    return (
        fitted.fits.results.filter(IS_ORIGIN, pl.col("latest").is_not_null())
        .join(later.fits.status, on=SERIES_KEY, how="semi")
        .join(later.fits.results.select(*RESULT_KEY, outcome="ultimate"), on=RESULT_KEY, how="left")
        .sort(RESULT_KEY)
        .group_by(SERIES_KEY)
        .agg(whole_sum("outcome"))
    )


def _score_ultimates(cases: pl.DataFrame) -> pl.DataFrame:
    """Score the forecast of the amount at the last age. No outcome can test a tail, so it is taken off."""
    cases = cases.with_columns(predicted=pl.col("ultimate") - pl.col("beyond_data"), se=pl.col("msep").sqrt())
    shift = (cases["predicted"] - cases["reserve"]).to_numpy()
    return _score(cases, "ultimate", _by_level(cases["quantiles"]) + shift[:, None])


def _score_against_booked(cases: pl.DataFrame) -> pl.DataFrame:
    """Score whole ultimates, tail and all, against the last that the company booked."""
    cases = cases.drop_nulls(("booked_in_the_end", "ultimate")).with_columns(
        predicted="ultimate", outcome="booked_in_the_end", se=pl.col("msep").sqrt()
    )
    paid = (cases["ultimate"] - cases["reserve"]).to_numpy()
    return _score(cases, "last_booked", reserve_quantiles(cases, LEVELS, is_single=True) + paid[:, None])


def _score_one_year(cases: pl.DataFrame) -> pl.DataFrame:
    """Score the forecast of next year's estimate of the ultimate: normal, unless the model has a law of its own."""
    from scipy.special import ndtri

    lost = pl.col("outcome").is_null() & (pl.col("status") != "refused")
    cases = cases.with_columns(
        predicted="ultimate",
        se="one_year_se",
        status=pl.when(lost).then(pl.lit("refused")).otherwise("status"),
        code=pl.when(lost).then(pl.lit("refused_a_year_later")).otherwise("code"),
    )
    own = _by_level(cases["one_year_quantiles"])
    losses = np.where(np.isnan(own), cases["se"].to_numpy()[:, None] * ndtri(LEVELS), own)
    return _score(cases, "one_year", cases["predicted"].to_numpy()[:, None] + losses)


def _by_level(quantiles: pl.Series) -> Floats:
    return quantiles.list.to_array(len(LEVELS)).to_numpy().reshape(len(quantiles), len(LEVELS))


def _score(cases: pl.DataFrame, target: str, quantiles: Floats) -> pl.DataFrame:
    predicted, outcome = cases["predicted"].to_numpy(), cases["outcome"].to_numpy()
    or_the_point = np.where(np.isnan(quantiles).any(axis=1, keepdims=True), predicted[:, None], quantiles)
    return (
        cases.with_columns(
            target=pl.lit(target),
            percentile=pl.Series(percentiles(quantiles, outcome), nan_to_null=True),
            quantile_loss=pl.Series(quantile_loss(or_the_point, outcome), nan_to_null=True),
        )
        .select(OUTCOMES.names())
        .cast(OUTCOMES)
    )
