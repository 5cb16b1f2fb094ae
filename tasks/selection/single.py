"""A single selection: one ultimate for each segment and origin, weighted over bases and models.

It is worked out on each segment's leading basis. Whatever is selected has the default's error about it, widened by
how far it departs from the default.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from data_contracts.schemas import BASIS_KEY, ORIGIN_KEY, RESULT_KEY, SEGMENT_KEY, conform
from data_contracts.settings import Settings
from reserving_engine.selection.constants import CONSTANTS
from reserving_engine.selection.projection import DEFAULT
from tasks.fitting.result_rows import NO_FITS, SCHEMAS, Fits
from tasks.fitting.stacks import Block, by_segments
from tasks.frames import IS_ORIGIN, LOSS_RATIO, in_slices, left_join, whole_sum
from tasks.selection.bases import LEADS, repeated
from tasks.selection.blending import SELECTED, Selected, add_origins, blend_origins, with_overrides
from tasks.selection.choice import PLACE, chosen_models, rules_without_effect
from tasks.selection.large_claims import AT_CASE, LARGE_CLAIMS, TO_DATE, gross_of_large_claims, large_claim_choices
from tasks.selection.overrides import overrides_by_origin
from tasks.selection.ranges import range_rows
from tasks.selection.sense import check_selection, check_single_selection, tail_left_out
from tasks.selection.status import selection_status

_ERROR_INCLUDES = (
    "process, parameter, model, systemic and tail risk, as in past outcomes, and any departure from the default"
)
_QUALIFIED = pl.when(model=DEFAULT).then("model").otherwise(pl.format("{}.{}", "basis", "model"))
# Where there is no default to measure by, a selection may be off by all of its reserve, or a third of a new premium.
_UNMEASURED = pl.max_horizontal(pl.col("reserve").abs(), pl.when(age=1).then(pl.col("premium") / 3))


def select_single(
    origins: pl.DataFrame,
    cells: pl.DataFrame,
    fits: Fits,
    default: Fits,
    settings: Settings,
    blocks: Sequence[Block],
    day: date,
) -> Selected:
    """Choose and blend each origin's models, add its large claims, apply the overrides, and give the errors."""
    every = gross_of_large_claims(origins, cells)
    lead = _with_timing(every.filter(LEADS), default.sources)
    candidates = _candidates(lead, pl.concat([fits.results, default.results]), default, settings)
    large = large_claim_choices(lead, settings.overrides)
    chosen = in_slices(partial(_chosen, settings=settings), lead, candidates)
    large = large.join(chosen, on=PLACE, how="semi") if large.height else large
    chosen = pl.concat([chosen, large], how="diagonal_relaxed")
    overrides = overrides_by_origin(lead, settings.overrides)
    by_origin = in_slices(_blended, lead, chosen, candidates, overrides)
    by_origin = left_join(by_origin, large.select(*PLACE, large="ultimate"), PLACE)
    by_origin, totals = _with_errors(_with_parts_of_reserve(by_origin), default.results)
    rows = pl.concat([by_origin, totals], how="diagonal").with_columns(model=pl.lit(SELECTED), msep=pl.col("se") ** 2)

    choices = with_overrides(chosen, overrides)
    # An override includes the large claims, at whatever it leaves for them.
    net = (pl.col("ultimate") - pl.col("large")).clip(
        lower_bound=pl.when(pl.col("override").is_not_null()).then("paid")
    )
    net_rows = rows.with_columns(ultimate=pl.coalesce(net, "ultimate"))
    of_models = choices.filter(pl.col("model") != DEFAULT).select(ORIGIN_KEY)
    on_models = not of_models.is_empty()
    findings = [
        check_selection([bases[0] for bases in by_segments(blocks)], lead, net_rows),
        check_single_selection(by_origin),
        *(
            [tail_left_out(by_origin, choices.join(_without_tail(candidates, lead), on=(*PLACE, "model")))]
            if on_models
            else []
        ),
        rules_without_effect(origins, settings).filter(LEADS),
        _findings_of_default(default.status, choices),
    ]
    doubts = fits.doubts.clear()
    if on_models:
        doubts = fits.doubts.join(of_models, on=ORIGIN_KEY, how="semi").with_columns(model=_QUALIFIED)
        doubts = doubts.drop("basis").join(lead.select(PLACE), on=ORIGIN_KEY)
    status = selection_status(by_origin, choices, doubts, pl.concat(findings, how="diagonal"), day)
    status = _with_refusals(status, default.status).with_columns(
        model=pl.lit(SELECTED), error_includes=pl.lit(_ERROR_INCLUDES)
    )
    results = _with_own_latest(repeated(conform(rows.drop("developed"), SCHEMAS["results"]), origins), every)
    shown = replace(
        NO_FITS,
        status=repeated(conform(status, SCHEMAS["status"]), origins),
        results=results,
        ranges=range_rows(results, settings.close.quantiles, is_single=True),
    )
    tables = {"selected_origins": _origin_rows(by_origin), "default_sources": default.sources.drop_nulls("ultimate")}
    return Selected(shown, repeated(choices, origins), tables)


def _with_timing(lead: pl.DataFrame, sources: pl.DataFrame) -> pl.DataFrame:
    """Give each origin the shares of its reserve by period: the default's, or else those of the plain pattern."""
    timed = sources.drop_nulls("ultimate").select(*PLACE, "timing")
    plain = pl.when(pl.col("pattern").list.sum() > 0).then(pl.col("pattern") / pl.col("pattern").list.sum())
    return lead.join(timed, on=PLACE, how="left", maintain_order="left").with_columns(
        timing=pl.coalesce("timing", plain, pl.concat_list(1.0))
    )


def may_be_chosen(default: Fits, settings: Settings) -> pl.Expr:
    """Match the results of the default, of the models that a rule names, and of segments that may need a fallback."""
    named = {name.rpartition(".")[2] for rule in settings.selection for name in (*rule.use, *rule.fallbacks)}
    lacking = default.results.filter(pl.col("ultimate").is_null()).select(pl.struct(SEGMENT_KEY)).to_series()
    is_named = pl.col("model").is_in([DEFAULT, *named])
    return is_named | pl.struct(SEGMENT_KEY).is_in(lacking.unique().implode()) if len(lacking) else is_named


def _candidates(lead: pl.DataFrame, results: pl.DataFrame, default: Fits, settings: Settings) -> pl.DataFrame:
    """List the results that can be chosen, on the leading basis, each under its `fit` and its full name, `model`."""
    is_fitted = IS_ORIGIN & pl.col("ultimate").is_not_null() & pl.col("model").is_in(list(settings.fits))
    return (
        results[[*RESULT_KEY, "ultimate", "future"]]
        .filter(is_fitted & may_be_chosen(default, settings))
        .select(*ORIGIN_KEY, "ultimate", "future", fit="model", model=_QUALIFIED, own_basis="basis")
        .join(lead.filter(pl.col("latest").is_not_null()).select(PLACE), on=ORIGIN_KEY)
    )


def _chosen(lead: pl.DataFrame, candidates: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Choose by the rules. A model that is named without a basis has equal weight on those where it has a result."""
    members = pl.concat(
        candidates.select(*PLACE, "ultimate", member="model", model=name) for name in ("model", "fit")
    ).unique((*PLACE, "model", "member"))
    chosen = chosen_models(lead, members.unique((*PLACE, "model")), settings).drop("ultimate")
    return (
        chosen.join(members, on=(*PLACE, "model"))
        .with_columns(weight=pl.col("weight") / pl.len().over(*PLACE, "model"), model="member")
        .group_by(*PLACE, "model")
        .agg(pl.col("origin", "developed", "ultimate", "is_fallback").first(), pl.col("weight").sum())
        .sort(*PLACE, "model")
    )


def _blended(
    lead: pl.DataFrame, chosen: pl.DataFrame, candidates: pl.DataFrame, overrides: pl.DataFrame
) -> pl.DataFrame:
    return blend_origins(lead, _with_futures(chosen, candidates, lead), overrides)


def _with_futures(chosen: pl.DataFrame, candidates: pl.DataFrame, lead: pl.DataFrame) -> pl.DataFrame:
    """Time each part: by its own projection if that is on the leading basis, and else as the origin is timed."""
    excess = pl.when(basis="paid").then("excess_paid").otherwise(AT_CASE)
    to_date = pl.when(model=LARGE_CLAIMS).then("excess").otherwise(pl.col("latest") - pl.col("excess"))
    own = pl.when(pl.col("own_basis") == pl.col("basis")).then("future")
    return (
        chosen.join(candidates.select(*PLACE, "model", "future", "own_basis"), on=(*PLACE, "model"), how="left")
        .join(lead.select(*PLACE, "latest", "timing", excess=excess.fill_null(0.0)), on=PLACE)
        .with_columns(future=pl.coalesce(own, pl.col("timing") * (pl.col("ultimate") - to_date)))
        .sort(*PLACE, "model")
    )


def _without_tail(candidates: pl.DataFrame, lead: pl.DataFrame) -> pl.DataFrame:
    """List the models' results that project nothing beyond the last age of the data."""
    return (
        candidates.join(lead.select(*PLACE, "age", "last_age"), on=PLACE)
        .filter(pl.col("model") != DEFAULT, _after_last_age("future") == 0)
        .select(*PLACE, "model")
    )


def _after_last_age(amounts: str) -> pl.Expr:
    return pl.col(amounts).list.slice((pl.col("last_age") - pl.col("age")).clip(lower_bound=0)).list.sum()


def _with_parts_of_reserve(by_origin: pl.DataFrame) -> pl.DataFrame:
    return by_origin.with_columns(
        tail=_after_last_age("future"),
        share_in_tail=_after_last_age("timing"),
        past_last_age=pl.when(pl.col("age") > pl.col("last_age")).then("reserve").otherwise(0.0),
        large_claims=(pl.col("large") - TO_DATE.fill_null(0.0)).fill_null(0.0),
    )


def _with_errors(by_origin: pl.DataFrame, default: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Give the origins and their totals the default's errors, widened for departures from it and for large claims.

    Departures act together, and those of opposite signs cancel no further than independent ones would. Large claims
    are as uncertain as other case reserves, and independent.
    """
    ours = default.select(*PLACE, our_ultimate="ultimate", our_msep="msep", our_one_year_se="one_year_se")
    departure = pl.col("ultimate") - pl.col("large").fill_null(0.0) - pl.col("our_ultimate")
    by_origin = by_origin.join(ours, on=PLACE, how="left", maintain_order="left").with_columns(
        departure=departure.fill_null(_UNMEASURED),
        of_large=(CONSTANTS.shared.case_error * pl.col("large_claims")) ** 2,
    )
    apart = pl.max_horizontal(pl.col("departure").sum() ** 2, (pl.col("departure") ** 2).sum())
    totals = add_origins(
        by_origin, (apart + pl.col("of_large").sum()).alias("added"), whole_sum("large_claims"), pl.col("large").sum()
    ).join(ours.filter(~IS_ORIGIN).drop("origin_month"), on=BASIS_KEY, how="left")
    se = pl.when(pl.col("reserve").is_not_null()).then((pl.col("our_msep").fill_null(0.0) + pl.col("added")).sqrt())
    resolved = (
        pl.when(pl.col("our_msep") > 0).then(pl.col("our_one_year_se") / pl.col("our_msep").sqrt()).otherwise(1.0)
    )
    by_origin = by_origin.with_columns(added=pl.col("departure") ** 2 + pl.col("of_large"))
    errors = {"se": se, "one_year_se": se * resolved}
    return by_origin.with_columns(**errors), totals.with_columns(**errors).sort(BASIS_KEY)


def _findings_of_default(status: pl.DataFrame, choices: pl.DataFrame) -> pl.DataFrame:
    """Give the default's findings to the segments that rest on it, or that fall back for want of it."""
    relied_on = choices.filter(pl.col("weight") > 0, (pl.col("model") == DEFAULT) | pl.col("is_fallback"))
    return (
        status.drop_nulls("code")
        .join(relied_on, on=BASIS_KEY, how="semi")
        .select(*BASIS_KEY, "status", "code", "reason")
    )


def _with_refusals(status: pl.DataFrame, default: pl.DataFrame) -> pl.DataFrame:
    """Add the default's reason where nothing could be selected, as it has no status of its own to look up."""
    why = default.filter(status="refused").select(*BASIS_KEY, why="reason")
    reason = pl.concat_str("reason", pl.when(status="refused").then("why"), separator=" ", ignore_nulls=True)
    return left_join(status, why, BASIS_KEY).with_columns(reason=pl.when(pl.col("reason").is_not_null()).then(reason))


def _with_own_latest(results: pl.DataFrame, origins: pl.DataFrame) -> pl.DataFrame:
    """Show on each basis its own amount to date, which is null where the segment has none."""
    by_origin = origins.select(*PLACE, "latest")
    totals = by_origin.drop_nulls("latest").group_by(BASIS_KEY).agg(pl.col("latest").sum())
    latest = pl.concat([by_origin, totals], how="diagonal")
    own = results.select(PLACE).join(latest, on=PLACE, how="left", nulls_equal=True, maintain_order="left")
    return results.with_columns(own["latest"])


def _origin_rows(by_origin: pl.DataFrame) -> pl.DataFrame:
    paid = pl.when("pattern_is_paid").then("paid")
    known = by_origin.drop("future", "pattern", "timing").filter(pl.col("latest").is_not_null())
    return known.with_columns(
        paid=paid,
        case_reserve=pl.col("reported") - paid,
        loss_ratio=LOSS_RATIO,
        ibnr_only=~pl.col("pattern_is_paid"),
    )
