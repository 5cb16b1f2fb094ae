"""Valuing a set of triangles: one task for each line and model."""

from datetime import date
from typing import TypeVar, cast

import polars as pl
from prefect.utilities.annotations import quote

from data_contracts.calendar import month_number
from data_contracts.settings import Settings
from tasks import steps
from tasks.blocks import blocks_by_line
from tasks.fitting import booked_blocks, chunked
from tasks.tabulating import Fits, combined

T = TypeVar("T")


def unwalked(value: T) -> T:
    """A task argument that Prefect hands over as it is."""
    return cast(T, quote(value))


def fit_models(cells: pl.DataFrame, settings: Settings, day: date) -> Fits:
    by_line = blocks_by_line(cells, settings.periods, month_number(day), settings.close.bases)
    futures = [
        steps.fit.submit(unwalked(chunk), unwalked(settings), model, line, day)
        for line, blocks in by_line.items()
        for chunk in chunked(blocks)
        for model in settings.close.models
    ]
    return combined([*(future.result() for future in futures), *map(booked_blocks, by_line.values())])
