"""The plain steps of a close on a small triangle, for tests that need neither Prefect nor a warehouse."""

import io
import tomllib
from datetime import date

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.settings import settings_from
from tasks.finance.cash_flows import cash_flows
from tasks.finance.totals import totals
from tasks.selection.choice import check_origins
from tasks.triangles.cells import file_cells, on_grid
from tasks.valuation import STORED_DETAILS, value


def frame(text, line="all", segment="all"):
    rows = pl.read_csv(io.StringIO("\n".join(text.split())))
    origin = 12 * pl.col("origin")
    return rows.with_columns(
        line=pl.lit(line),
        segment=pl.lit(segment),
        origin_month=origin,
        valuation_month=origin + 12 * pl.col("dev") - 1,
        months_ahead=0,
    )


def valued(rows, toml="", models=("chain_ladder", "bornhuetter_ferguson", "cape_cod")):
    """The valuation, cash flows and totals at the latest diagonal."""
    month, calendar = rows["valuation_month"].max(), Calendar()
    day = date(month // 12, 12, 31)
    settings = settings_from({"close": {"models": models}} | tomllib.loads(toml), "test").on(day)
    cells = on_grid(file_cells(rows, calendar).drop("age"), calendar, month)
    valuation = value(cells, settings, month, STORED_DETAILS)
    check_origins(valuation.origins, settings)
    flows = cash_flows(valuation.origins, valuation.fits.results.filter(model="selected"), settings, month)
    return valuation, flows, totals(valuation.fits.results, flows, settings)


def results(valuation, model="selected", basis="paid", **where):
    return valuation.fits.results.filter(model=model, basis=basis, **where).sort(
        "line", "origin_month", nulls_last=True
    )
