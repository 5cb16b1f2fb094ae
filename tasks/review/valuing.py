"""The close's own valuation, with no more fits than the selection needs, and none made twice."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from data_contracts.settings import Settings
from reserving_engine.selection.projection import DEFAULT
from tasks.fitting.models import FitJob, run_fit
from tasks.fitting.options import leading_fit
from tasks.fitting.result_rows import FitRows
from tasks.fitting.stacks import Block
from tasks.selection.choice import PLACE, USUAL_MODELS
from tasks.selection.maturity import origin_facts
from tasks.valuation import Valuation, fit_blocks, select_ultimates

_MOST_REMEMBERED = 400


class Valuer:
    """Values some segments again and again under other judgement. `details` are those of `fit_blocks`."""

    def __init__(
        self, cells: pl.DataFrame, by_line: Mapping[str, Sequence[Block]], month: int, details: Collection[str]
    ) -> None:
        self._cells, self._by_line, self._month, self._details = cells, by_line, month, details
        self._origins = origin_facts(block for blocks in by_line.values() for block in blocks)
        self._fits: dict[str, list[FitRows]] = {}

    def value(self, settings: Settings, every_model: bool = False) -> Valuation:
        valued = self.value_first_choices(settings) if not every_model else None
        return valued if valued and unsettled(valued, settings).is_empty() else self._value(settings, settings.fits)

    def value_first_choices(self, settings: Settings) -> Valuation:
        """Fit the models that the rules choose first. Any other can matter only to segments that are `unsettled`."""
        first = {name.rpartition(".")[2] for rule in settings.selection for name in (*rule.use, *rule.fallbacks)}
        first |= {DEFAULT} if settings.is_single else set(USUAL_MODELS)
        first |= {leading_fit(settings) or ""} if self._details else set()
        return self._value(settings, first)

    def _value(self, settings: Settings, models: Collection[str]) -> Valuation:
        def run(jobs: Sequence[FitJob]) -> Iterator[list[FitRows]]:
            for job in (job for job in jobs if job.model in models):
                for blocks in [job.blocks] if job.model == DEFAULT else [[block] for block in job.blocks]:
                    yield self._fit(replace(job, blocks=blocks))

        fitted = fit_blocks(self._cells, self._by_line, settings, self._month, self._details, run)
        return select_ultimates(fitted, settings, self._origins)

    def _fit(self, job: FitJob) -> list[FitRows]:
        bases = [block.basis for block in job.blocks]
        rules = [
            rule for rule in job.settings.assumptions if rule.basis in (None, *bases) and (rule.options or rule.reset)
        ]
        said = [(rule.scope, rule.model, rule.name, rule.options, rule.reset) for rule in rules]
        key = repr((job.model, job.line, [(block.basis, block.segments) for block in job.blocks], said))
        if (rows := self._fits.get(key)) is None:
            if len(self._fits) >= _MOST_REMEMBERED:
                self._fits = {}
            rows = self._fits[key] = run_fit(job)
        return rows


def unsettled(valued: Valuation, settings: Settings) -> pl.DataFrame:
    """List the segments with an origin that none of the first choices has a result for."""
    chosen = valued.choices.filter(pl.col("model") != "override", ~pl.col("is_fallback") | (not settings.is_single))
    origins = valued.origins[[*PLACE, "latest"]].drop_nulls("latest")
    return origins.join(chosen[list(PLACE)], on=PLACE, how="anti")[list(SEGMENT_KEY)].unique()
