"""The one way from cells and settings to results. It needs neither Prefect nor a warehouse.

`value` is `fit_models`, then `select_ultimates`. A close runs the two as tasks, and the analysis of change calls them
for the valuations between two closes. `reserving fit` and the backtest stop after the first, unless they are asked
for `selected`.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, groupby

import polars as pl
import polars.selectors as cs

from data_contracts.calendar import month_end
from data_contracts.errors import InputError
from data_contracts.schemas import SERIES_KEY
from data_contracts.settings import Settings
from data_contracts.tables import RowsByTable
from reserving_engine.selection.projection import DEFAULT
from tasks.fitting.cores import sharing_processes, side_by_side
from tasks.fitting.models import BOOKED, FitJob, booked_rows, run_fit, split_into_chunks
from tasks.fitting.result_rows import NO_FITS, FitRows, Fits, combine_fits, in_batches, model_of
from tasks.fitting.stacks import Block, blocks_by_line
from tasks.frames import IS_ORIGIN
from tasks.selection.blending import SELECTED, Selected, select
from tasks.selection.maturity import origin_facts
from tasks.selection.single import select_single

STORED_DETAILS = ("parameters", "ranges", "link_ratios", "patterns")
FitRunner = Callable[[Sequence[FitJob]], Iterable[list[FitRows]]]
Store = Callable[[RowsByTable], None]


@dataclass(frozen=True)
class Fitted:
    """The triangles at the end of a month, with every model's fit and the booked ultimates.

    Attributes:
        default: The default of a single selection, which is stored only as a part of `selected`.
    """

    month: int
    cells: pl.DataFrame
    blocks: list[Block]
    fits: Fits
    default: Fits

    @property
    def patterns(self) -> pl.DataFrame:
        return pl.concat([self.fits.patterns, self.default.patterns])

    @property
    def whole_patterns(self) -> pl.DataFrame:
        return pl.concat([self.fits.whole_patterns, self.default.whole_patterns])


@dataclass(frozen=True)
class Valuation(Fitted):
    """The same with the selection, whose results are among `fits`.

    Attributes:
        origins: What is known of each origin before a model is chosen for it.
    """

    origins: pl.DataFrame
    selected: Selected

    @property
    def choices(self) -> pl.DataFrame:
        """The rows of the view `selection`."""
        return self.selected.choices

    @property
    def tables(self) -> RowsByTable:
        fits = self.fits
        details = {name: getattr(fits, name) for name in STORED_DETAILS}
        details |= {"patterns": self.patterns, "whole_patterns": self.whole_patterns}
        return (
            {"fits": fits.status, "results": fits.results, "selections": self.choices} | details | self.selected.tables
        )

    def for_totals_and_monitor(self) -> "Valuation":
        """Keep the little that these last steps read."""
        is_read = (pl.col("model") != SELECTED) & (~IS_ORIGIN | (pl.col("model") == BOOKED))
        of_models = self.fits.results.drop("future").filter(is_read)
        results = pl.concat([of_models, self.selected.fits.results], how="diagonal")
        tables = {
            name: rows.drop(cs.list()) for name, rows in self.selected.tables.items() if name != "default_sources"
        }
        return replace(
            self,
            fits=replace(NO_FITS, status=self.fits.status.select(SERIES_KEY), results=results),
            default=replace(
                NO_FITS, results=self.default.results.drop("future"), sources=self.default.sources.drop("timing")
            ),
            selected=Selected(NO_FITS, self.choices.clear(), tables),
        )


def run_here(jobs: Sequence[FitJob]) -> Iterator[list[FitRows]]:
    """Run the simulations side by side, and the other jobs in turn."""
    with sharing_processes():
        simulated = iter(side_by_side(run_fit, [job for job in jobs if job.simulates]))
    return (next(simulated) if job.simulates else run_fit(job) for job in jobs)


def run_what_fits(jobs: Sequence[FitJob]) -> Iterator[list[FitRows]]:
    """Run the jobs in turn, and skip one whose assumptions were not meant for these triangles and do not suit them."""
    for job in jobs:
        with suppress(InputError):
            yield run_fit(job)


def value(
    cells: pl.DataFrame, settings: Settings, month: int, details: Collection[str] = (), run: FitRunner = run_here
) -> Valuation:
    """Fit every model, and select an ultimate for each origin. `settings` are those in force at the date."""
    return select_ultimates(fit_models(cells, settings, month, details, run), settings)


def fit_models(
    cells: pl.DataFrame,
    settings: Settings,
    month: int,
    details: Collection[str] = (),
    run: FitRunner = run_here,
    store: Store | None = None,
) -> Fitted:
    """Fit every model of the settings to every segment and basis. `run` is given a job for each line and model.

    `store` takes over the models' results and details as they come, so the fits that are returned lack them.
    """
    by_line = blocks_by_line(cells, settings.periods, month, settings.close.bases)
    return fit_blocks(cells, by_line, settings, month, details, run, store)


def fit_blocks(
    cells: pl.DataFrame,
    by_line: Mapping[str, Sequence[Block]],
    settings: Settings,
    month: int,
    details: Collection[str],
    run: FitRunner,
    store: Store | None = None,
) -> Fitted:
    """Do the same for cells that are stacked already."""
    jobs = [
        FitJob(model, line, chunk, settings.after({line: settings.last_close.get(line, {})}), details)
        for line, blocks in by_line.items()
        for chunk in split_into_chunks(blocks)
        for model in settings.fits
    ]
    blocks = [block for blocks in by_line.values() for block in blocks]
    fits = default = NO_FITS
    for parts in in_batches(chain(run(jobs), [booked_rows(blocks)])):
        more = combine_fits([[part for part in parts if model_of(part) != DEFAULT]])
        if store:
            store({name: getattr(more, name) for name in ("results", *STORED_DETAILS)})
            more = replace(more, **{name: getattr(NO_FITS, name) for name in ("results", *STORED_DETAILS)})
        fits = fits.plus(more)
        default = default.plus(combine_fits([[part for part in parts if model_of(part) == DEFAULT]]))
    return Fitted(month, cells, blocks, fits, default)


def default_of(fitted: Fitted, settings: Settings) -> Fits:
    """Give the fit of the default selection, which a selection for each basis has yet to make."""
    return fitted.default if settings.is_single else fit_default_anew(fitted.blocks, settings)


def fit_default_anew(blocks: Sequence[Block], settings: Settings) -> Fits:
    single = settings.model_copy(update={"close": settings.close.model_copy(update={"selection": "single"})})
    lines = groupby(blocks, lambda block: block.line)
    jobs = [FitJob(DEFAULT, line, chunk, single, ()) for line, own in lines for chunk in split_into_chunks(list(own))]
    return combine_fits(run_what_fits(jobs))


def select_ultimates(fitted: Fitted, settings: Settings, origins: pl.DataFrame | None = None) -> Valuation:
    """Select for each origin. `origins` are the `origin_facts` of these blocks, if they are at hand."""
    origins = origin_facts(fitted.blocks) if origins is None else origins
    selected = selection_of(fitted, origins, settings)
    fits = fitted.fits.plus(selected.fits)
    return Valuation(fitted.month, fitted.cells, fitted.blocks, fits, fitted.default, origins, selected)


def selection_of(fitted: Fitted, origins: pl.DataFrame, settings: Settings) -> Selected:
    day = month_end(fitted.month)
    if settings.is_single:
        return select_single(origins, fitted.cells, fitted.fits, fitted.default, settings, fitted.blocks, day)
    return select(origins, fitted.fits, settings, fitted.blocks, day)
