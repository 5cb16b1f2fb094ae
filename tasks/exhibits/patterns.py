"""Link ratios, with the averages and the selected pattern beneath them."""

import polars as pl

from data_contracts.schemas import BASIS_KEY, SEGMENT_KEY
from reporting.exhibits import Exhibit
from reporting.formats import model_name
from reserving_engine.patterns.exhibit import AVERAGES
from reserving_engine.patterns.link_ratios import REPLACED
from tasks.exhibits.workings import AGE_MONTHS, Workings, side_by_side

TAIL = "Tail"
IS_LEFT_OUT = ~pl.col("used") & ~pl.any_horizontal(pl.col("reason").str.starts_with(start) for start in REPLACED)
_SELECTED = {"factor": "Selected", "to_ultimate": "To ultimate", "developed": "Share developed"}
_BENEATH = {**{name: average.title for name, average in AVERAGES.items()}, "last_factor": "Last close", **_SELECTED}
_NOTE = (
    "Link ratios are as fitted. The averages leave out excluded ratios, and the latest 3 or 5 are diagonals. "
    "Selected is the chain ladder's, and serves every model that has no rows of its own below it."
)


def _step(period_months: int) -> pl.Expr:
    return pl.format("{}-{}", "age_months", pl.col("age_months") + period_months)


def link_ratios(workings: Workings) -> pl.DataFrame:
    """List each link ratio with its `step`: as it was fitted, or as recorded where no fit shows it."""
    place = (*SEGMENT_KEY, "origin", "origin_month", "age")
    amounts = (
        workings.cells.with_columns(age_months=AGE_MONTHS)
        .unpivot(("paid", "reported"), index=(*place, "age_months"), variable_name="basis")
        .drop_nulls("value")
    )
    later = amounts.select(*place[:3], "basis", pl.col("age") - 1, later="value")
    key = (*BASIS_KEY, "origin", "age")
    fitted = workings.link_ratios.select(*key, "link_ratio", "used", "reason")
    as_recorded = pl.when(pl.col("used").is_null(), pl.col("value") != 0).then(pl.col("later") / pl.col("value"))
    return (
        amounts.join(later, on=key)
        .join(workings.results.select(BASIS_KEY).unique(), on=BASIS_KEY, how="semi")
        .join(fitted, on=key, how="left")
        .with_columns(link_ratio=pl.coalesce("link_ratio", as_recorded), step=_step(workings.period_months))
        .sort(*BASIS_KEY, "origin_month", "age")
    )


def ratios_left_out(workings: Workings) -> pl.DataFrame:
    """List the link ratios that a window or an exclusion took out of their average."""
    return link_ratios(workings).filter(IS_LEFT_OUT)


def link_ratio_exhibit(workings: Workings) -> Exhibit:
    ratios = link_ratios(workings).select(*BASIS_KEY, "origin", "age_months", heading="step", value="link_ratio")
    rows = pl.concat([ratios, _beneath(workings)], how="vertical_relaxed").sort(BASIS_KEY, maintain_order=True)
    headings = rows.sort(pl.col("heading") == TAIL, "age_months")["heading"].unique(maintain_order=True).to_list()
    return Exhibit("link_ratios", "Link ratios", _NOTE, side_by_side(rows, [*BASIS_KEY, "origin"], headings), "ratio")


def _beneath(workings: Workings) -> pl.DataFrame:
    """List the rows under the link ratios: all of the leading pattern's, and the factors of any other."""
    patterns = workings.patterns.with_columns(
        heading=pl.when("is_tail").then(pl.lit(TAIL)).otherwise(_step(workings.period_months)),
        developed=pl.when(pl.col("to_ultimate") != 0).then(1 / pl.col("to_ultimate")),
    )
    names = {model: model_name(model) for model in patterns["model"].unique()}
    title = pl.col("variable").replace_strict(_BENEATH)
    of_model = pl.format(
        "{}: {}", pl.col("model").replace(names), title.str.to_lowercase().replace("selected", "factor")
    )
    return (
        patterns.sort("age")
        .unpivot(list(_BENEATH), index=(*BASIS_KEY, "model", "leads", "age_months", "heading"))
        .filter(pl.col("leads") | pl.col("variable").is_in(["factor", "to_ultimate"]))
        .sort(~pl.col("leads"), "model", maintain_order=True)
        .select(
            *BASIS_KEY,
            pl.when("leads").then(title).otherwise(of_model).alias("origin"),
            "age_months",
            "heading",
            "value",
        )
    )
