"""Valuing a set of triangles: one task for each line and model."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TypeVar, cast

from prefect.utilities.annotations import quote

from data_contracts.settings import Settings
from tasks import steps
from tasks.blocks import Block
from tasks.fitting import booked_blocks, chunked
from tasks.tabulating import Fits, combined

T = TypeVar("T")


def unwalked(value: T) -> T:
    """A task argument that Prefect hands over as it is."""
    return cast(T, quote(value))


def fit_models(by_line: Mapping[str, Sequence[Block]], settings: Settings, day: date) -> Fits:
    futures = [
        steps.fit.submit(unwalked(chunk), unwalked(settings), model, line, day)
        for line, blocks in by_line.items()
        for chunk in chunked(blocks)
        for model in settings.close.models
    ]
    return combined([*(future.result() for future in futures), *map(booked_blocks, by_line.values())])
