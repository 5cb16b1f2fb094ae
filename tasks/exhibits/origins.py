"""By origin: the data and the selection, and each method's prior, ultimate, loss ratio and weight."""

import polars as pl

from data_contracts.schemas import BASIS_KEY, SEGMENT_KEY
from data_contracts.tables import Kind
from reporting.exhibits import Exhibit
from reporting.formats import model_name
from reserving_engine.selection.projection import DEFAULT
from tasks.exhibits.workings import Workings, side_by_side
from tasks.frames import LOSS_RATIO, TO_ULTIMATE, whole_sum
from tasks.selection.bases import IS_SELECTED, LEADS
from tasks.selection.large_claims import LARGE_CLAIMS

TOTAL = "Total"
_ORIGIN = (*SEGMENT_KEY, "origin")
_BY_ORIGIN = {
    "premium": "Premium",
    "exposure": "Exposure",
    "paid": "Paid",
    "case_reserve": "Case reserves",
    "reported": "Reported",
    "large": "Large claims",
    "ultimate": "Selected ultimate",
    "loss_ratio": "Loss ratio",
    "last": "Last close",
    "movement": "Movement",
}


def origin_facts(cells: pl.DataFrame) -> pl.DataFrame:
    """Give each origin's volumes and latest amounts."""
    latest = pl.col("paid", "reported", "premium", "exposure").drop_nulls().last()
    facts = cells.sort("age").group_by(*_ORIGIN, "origin_month").agg(latest)
    return facts.with_columns(case_reserve=pl.col("reported") - pl.col("paid")).sort(*SEGMENT_KEY, "origin_month")


def origin_exhibits(workings: Workings) -> list[Exhibit]:
    facts = origin_facts(workings.cells)
    results = workings.results.drop("origin_month", "premium", strict=False).filter(pl.col("latest").is_not_null())
    default = (
        results.filter(IS_SELECTED)
        .select(*BASIS_KEY, "origin")
        .join(workings.default_sources.select(*_ORIGIN, "ultimate"), on=_ORIGIN)
    )
    results = pl.concat([results, default.with_columns(model=pl.lit(DEFAULT))], how="diagonal")
    results = results.join(facts.select(*_ORIGIN, "origin_month", "premium"), on=_ORIGIN).sort("origin_month")
    methods = _with_totals(results.select(*BASIS_KEY, "model", "origin", "premium", "ultimate"), "basis", "model")
    models = sorted(
        results["model"].unique(),
        key=lambda model: (model == "selected", model in ("booked", DEFAULT), model != "chain_ladder", model),
    )
    names = list(map(model_name, models))

    def by_method(rows: pl.DataFrame, value: pl.Expr) -> pl.DataFrame:
        named = rows.with_columns(heading=pl.col("model").replace(models, names), value=value)
        return side_by_side(named.sort(BASIS_KEY, maintain_order=True), [*BASIS_KEY, "origin"], names)

    return [
        _by_origin(workings, facts, results.filter(IS_SELECTED)),
        _priors(results, models),
        Exhibit(
            "ultimates",
            "Ultimates by method",
            "Models leave out any large claims.",
            by_method(methods, pl.col("ultimate")),
            "amount",
        ),
        Exhibit(
            "loss_ratios",
            "Loss ratios by method",
            "Ultimate over premium as earned.",
            by_method(methods, LOSS_RATIO),
            "percent",
        ),
        _weights(workings, facts),
    ]


def _with_totals(rows: pl.DataFrame, *by: str) -> pl.DataFrame:
    amounts = [name for name, kind in rows.schema.items() if kind.is_float()]
    totals = rows.group_by(*SEGMENT_KEY, *by).agg(map(whole_sum, amounts)).with_columns(origin=pl.lit(TOTAL))
    return pl.concat([rows, totals], how="diagonal")


def _on_its_bases(workings: Workings, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """Keep one basis of a single selection, which is the same on all. Also say whether the basis is a key."""
    return (rows.filter(LEADS), []) if workings.is_single or rows.is_empty() else (rows, ["basis"])


def _by_origin(workings: Workings, facts: pl.DataFrame, selected: pl.DataFrame) -> Exhibit:
    place = (*BASIS_KEY, "origin")
    large = workings.selections.filter(model=LARGE_CLAIMS).select(*place, large="ultimate")
    selected, basis = _on_its_bases(workings, selected.select(*place, "ultimate"))
    selected = selected.join(large, on=place, how="left").join(
        workings.last_ultimates.select(*place, last="ultimate"), on=place, how="left"
    )
    key = [*SEGMENT_KEY, *basis]
    has_any = pl.col("large", "last").is_not_null().any().over(key)
    rows = (
        facts.filter(pl.any_horizontal(pl.col("paid", "reported").is_not_null()))
        .drop("origin_month")
        .join(selected, on=_ORIGIN, how="left", maintain_order="left")
        # An origin that is new since the last close had nothing then.
        .with_columns(pl.when(has_any).then(pl.col("large", "last").fill_null(0.0)))
    )
    rows = _with_totals(rows, *basis).with_columns(loss_ratio=LOSS_RATIO, movement=pl.col("ultimate") - pl.col("last"))
    shown = [pl.col(name).alias(heading) for name, heading in _BY_ORIGIN.items() if rows[name].count()]
    note = (
        "Paid, case reserves and reported are as the models see them, without the excess of any large claims. "
        "The movement of the selected ultimate includes newly earned exposure."
    )
    rows = rows.sort(key, maintain_order=True).select(*key, "origin", *shown)
    return Exhibit("origins", "Data and selection", note, rows, "amount", {"Loss ratio": "percent"})


def _priors(results: pl.DataFrame, models: list[str]) -> Exhibit:
    """Lay out what the chain ladder and each model with a prior multiply."""
    has_prior = pl.col("prior").is_not_null()
    figures: dict[str, tuple[pl.Expr, Kind]] = {
        "prior": (pl.col("prior"), "amount"),
        "prior ratio": (pl.when(pl.col("premium") > 0).then(pl.col("prior") / pl.col("premium")), "percent"),
        "to ultimate": (pl.when(has_prior | (pl.col("model") == "chain_ladder")).then(TO_ULTIMATE), "ratio"),
    }
    kinds = {f"{model_name(model)}: {name}": kind for model in models for name, (_, kind) in figures.items()}
    rows = (
        results.select(
            *BASIS_KEY, "origin", "origin_month", "model", **{name: value for name, (value, _) in figures.items()}
        )
        .unpivot(list(figures), index=(*BASIS_KEY, "origin", "origin_month", "model"))
        .with_columns(
            heading=pl.format("{}: {}", pl.col("model").replace(models, list(map(model_name, models))), "variable")
        )
        .sort(*BASIS_KEY, "origin_month")
    )
    note = (
        "The chain ladder is the latest amount times the factor to ultimate. Bornhuetter-Ferguson and Cape Cod are the "
        "latest amount plus the prior times (1 - 1 / factor to ultimate)."
    )
    return Exhibit(
        "priors", "Priors and factors", note, side_by_side(rows, [*BASIS_KEY, "origin"], list(kinds)), "amount", kinds
    )


def _weights(workings: Workings, facts: pl.DataFrame) -> Exhibit:
    choices, basis = _on_its_bases(workings, workings.selections.filter(pl.col("model") != LARGE_CLAIMS))
    models = choices["model"].unique().sort().to_list()
    names = list(map(model_name, models))
    rows = (
        facts.select(_ORIGIN)
        .join(choices, on=_ORIGIN, maintain_order="left")
        .with_columns(heading=pl.col("model").replace(models, names), value="weight")
        .sort(*SEGMENT_KEY, *basis, maintain_order=True)
    )
    note = "The selected ultimate is each method's times its weight, plus any large claims. An override has all of it."
    return Exhibit("weights", "Weights", note, side_by_side(rows, [*SEGMENT_KEY, *basis, "origin"], names), "percent")
