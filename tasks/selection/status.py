"""The status of `selected`: where it has no result, fell back, rests on a doubt or was overridden."""

import polars as pl

from data_contracts.schemas import BASIS_KEY, SERIES_KEY

# Gravest first: a code's status and sentence.
_FINDINGS = {
    "no_model": ("refused", "No chosen model has a result for {}. See their reasons, add a fallback, or override."),
    "unknown_origin": ("warning", "Nothing is known of {}, which the total leaves out."),
    "fallback_used": ("warning", "The first choice has no result, so it falls back on {}."),
    "override_below_paid": ("warning", "More has been paid on {} than its override. Raise it, or end it with `until`."),
    "rests_on_warning": ("warning", "See the warning of {}."),
    "overridden": ("ok", "The ultimate of {} is an override."),
}


def selection_status(by_origin: pl.DataFrame, choices: pl.DataFrame, fitted: pl.DataFrame) -> pl.DataFrame:
    origin, unknown = pl.col("origin"), pl.col("latest").is_null()
    relied_on = choices.filter(pl.col("weight") > 0)
    doubted = relied_on.join(fitted.filter(status="warning"), on=SERIES_KEY, how="semi", maintain_order="left")
    concerned = {
        "no_model": (by_origin.filter(pl.col("ultimate").is_null(), ~unknown | unknown.all().over(BASIS_KEY)), origin),
        "unknown_origin": (by_origin.filter(unknown), origin),
        "fallback_used": (relied_on.filter("is_fallback"), pl.format("{} for {}", "model", origin)),
        "override_below_paid": (by_origin.filter(pl.col("override") < pl.col("paid")), origin),
        "rests_on_warning": (doubted, pl.col("model")),
        "overridden": (choices.filter(model="override"), origin),
    }
    rows = by_origin.select(BASIS_KEY).unique(maintain_order=True)
    for code, (found, item) in concerned.items():
        listed = found.group_by(BASIS_KEY).agg(item.unique(maintain_order=True).str.join(", ").alias(code))
        rows = rows.join(listed, on=BASIS_KEY, how="left")

    def if_found(code: str, text: str) -> pl.Expr:
        return pl.when(pl.col(code).is_not_null()).then(pl.lit(text))

    return rows.with_columns(
        status=pl.coalesce(*(if_found(code, status) for code, (status, _) in _FINDINGS.items()), pl.lit("ok")),
        code=_join_found([if_found(code, code) for code in _FINDINGS], ","),
        reason=_join_found([pl.format(sentence, code) for code, (_, sentence) in _FINDINGS.items()], " "),
        error_includes=pl.lit("what the chosen models' errors include; nothing for the choice between them"),
    )


def _join_found(items: list[pl.Expr], separator: str) -> pl.Expr:
    """Join the items that are there. The first, a refusal, stands alone."""
    everything = pl.concat_str(items, separator=separator, ignore_nulls=True)
    return pl.coalesce(items[0], pl.when(everything != "").then(everything))
