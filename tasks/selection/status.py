"""The status of `selected`: where it has no result, fell back, rests on a doubt or was overridden."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from data_contracts.schemas import BASIS_KEY, SERIES_KEY
from tasks.frames import left_join

SEE_MODELS = "See the warning of"
# Gravest first: a code's status and sentence.
_FINDINGS = {
    "no_model": ("refused", "No chosen model has a result for {}. See their reasons, add a fallback, or override."),
    "unknown_origin": ("warning", "Nothing is known of {}, which the total leaves out."),
    "fallback_used": ("warning", "The first choice has no result, so it falls back on {}."),
    "override_below_paid": ("warning", "More has been paid on {} than its override. Raise it, or end it with `until`."),
    "override_below_reported": ("warning", "More has been reported on {} than its override. Review it."),
    "override_old": ("warning", "The override of {} is over a year old. Confirm it with a later `from`, or end it."),
    "rests_on_warning": ("warning", SEE_MODELS + " {}."),
    "overridden": ("ok", "The ultimate of {} is an override."),
}


def selection_status(
    by_origin: pl.DataFrame, choices: pl.DataFrame, doubts: pl.DataFrame, findings: pl.DataFrame, day: date
) -> pl.DataFrame:
    """Give each segment and basis its status. `findings` are further ones, each with a `code` and a `reason`.

    They are warnings, unless their `status` is `ok`. Such remarks give way to warnings.
    """
    origin, unknown = pl.col("origin"), pl.col("latest").is_null()
    relied_on = choices.filter(pl.col("weight") > 0)
    key = (*SERIES_KEY, "origin_month")
    doubted = relied_on.join(doubts, on=key, how="semi", maintain_order="left") if doubts.height else relied_on.clear()
    # A filter copies every column, and these have lists.
    by_origin = by_origin[[*BASIS_KEY, "origin", "latest", "ultimate", "override", "paid", "reported"]]
    override = pl.col("override")
    below_paid = (override < pl.col("paid")).fill_null(False)
    concerned = {
        "no_model": (by_origin.filter(pl.col("ultimate").is_null(), ~unknown | unknown.all().over(BASIS_KEY)), origin),
        "unknown_origin": (by_origin.filter(unknown), origin),
        "fallback_used": (relied_on.filter("is_fallback"), pl.format("{} for {}", "model", origin)),
        "override_below_paid": (by_origin.filter(below_paid), origin),
        "override_below_reported": (by_origin.filter(override < pl.col("reported"), ~below_paid), origin),
        "override_old": (choices.filter(pl.col("start").dt.offset_by("1y").dt.month_end() < day), origin),
        "rests_on_warning": (doubted, pl.col("model")),
        "overridden": (choices.filter(model="override"), origin),
    }
    is_warning = pl.col("status").ne_missing("ok") if "status" in findings else pl.col("code").is_not_null()
    further = (
        findings.filter(is_warning | ~is_warning.any().over(BASIS_KEY))
        .group_by(BASIS_KEY)
        .agg(
            level=pl.when(is_warning.any()).then(pl.lit("warning")),
            codes=pl.col("code").unique(maintain_order=True).str.join(","),
            reasons=pl.col("reason").unique(maintain_order=True).str.join(" "),
        )
    )
    rows = left_join(by_origin.select(BASIS_KEY).unique(maintain_order=True), further, BASIS_KEY)
    for code, (found, item) in concerned.items():
        if found.height or code == "no_model":
            listed = found.group_by(BASIS_KEY).agg(item.unique(maintain_order=True).str.join(", ").alias(code))
            rows = left_join(rows, listed, BASIS_KEY)

    def if_found(code: str, text: str) -> pl.Expr:
        return pl.when(pl.col(code).is_not_null()).then(pl.lit(text))

    refusal, *others = (
        (if_found(code, status), if_found(code, code), pl.format(sentence, code))
        for code, (status, sentence) in _FINDINGS.items()
        if code in rows
    )
    statuses, codes, reasons = zip(refusal, (pl.col("level"), pl.col("codes"), pl.col("reasons")), *others, strict=True)
    return rows.with_columns(
        status=pl.coalesce(*statuses, pl.lit("ok")),
        code=_join_found(codes, ","),
        reason=_join_found(reasons, " "),
    )


def _join_found(items: Sequence[pl.Expr], separator: str) -> pl.Expr:
    """Join the items that are there. The first, a refusal, stands alone."""
    everything = pl.concat_str(items, separator=separator, ignore_nulls=True)
    return pl.coalesce(items[0], pl.when(everything != "").then(everything))
