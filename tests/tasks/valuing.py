"""The plain steps of a close on a small triangle, for tests that need neither Prefect nor a warehouse."""

import io
import tomllib
from datetime import date

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.settings import settings_from
from tasks import steps
from tasks.fitting.models import fit_blocks
from tasks.fitting.result_rows import combined
from tasks.fitting.stacks import blocks_by_line
from tasks.triangles.cells import file_cells, on_grid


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
    by_line = blocks_by_line(cells, calendar, month, settings.close.bases)
    fits = combined(fit_blocks(blocks, model, settings) for blocks in by_line.values() for model in models)
    valuation = steps.select_ultimates.fn(
        cells, [block for line in by_line.values() for block in line], fits, settings, day
    )
    return valuation, *steps.add_up.fn(valuation, settings, day)


def results(valuation, model="selected", basis="paid", **where):
    return valuation.fits.results.filter(model=model, basis=basis, **where).sort(
        "line", "origin_month", nulls_last=True
    )
