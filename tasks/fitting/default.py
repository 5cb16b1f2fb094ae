"""The default of a single selection, fitted to some segments on all their bases at once."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from data_contracts.settings import Settings
from reserving_engine import Estimate
from reserving_engine.estimate import Figures
from reserving_engine.findings import remark
from reserving_engine.selection.default import Projections, Triangle, project_bases
from reserving_engine.selection.findings import default_findings
from reserving_engine.selection.projection import DEFAULT, DefaultOptions
from reserving_engine.selection.weighing import Weighed
from tasks.fitting.last_close import with_last_close
from tasks.fitting.options import group_by_rules, judgement_not_taken, leading_fit, own_options
from tasks.fitting.result_rows import (
    FitRows,
    by_future_period,
    parameter_rows,
    pattern_rows,
    tabulate_estimate,
    with_keys,
)
from tasks.fitting.stacks import Block


def fit_default(bases: Sequence[Block], settings: Settings, details: Collection[str]) -> Iterator[FitRows]:
    """Give the default's rows on the first of the `bases`, and the factors of each as parameters of `selected`."""
    for positions, rules in group_by_rules(bases, settings):
        blocks = [block.take(positions) for block in bases]
        if "patterns" in details or settings.rests_on_last_close:
            blocks = [with_last_close(block, DEFAULT, settings.last_close) for block in blocks]
        options = [cast(DefaultOptions, own_options(DEFAULT, each, settings)) for each in rules]
        triangles = {
            block.basis: Triangle(block.stack, replace(each, quantiles=()), block.parts)
            for block, each in zip(blocks, options, strict=True)
        }
        lead = blocks[0]
        has_paid = lead.basis == "paid" or np.isfinite(lead.stack.other_basis).any()
        projections = project_bases(triangles, lead.reported - lead.stack.paid_to_date + (0 if has_paid else np.nan))
        ignored = (judgement_not_taken(*each, "chain_ladder") for each in zip(options, rules, strict=True))
        yield _tabulate(lead, projections, options[0], list(dict.fromkeys(name for each in ignored for name in each)))
        for block in blocks if "parameters" in details else ():
            yield with_keys(block, "selected", {"parameters": parameter_rows(projections.estimates[block.basis])})
        for block in blocks if "patterns" in details else ():
            yield pattern_rows(block, DEFAULT, projections.estimates[block.basis], leading_fit(settings) == DEFAULT)


def _tabulate(lead: Block, projections: Projections, options: DefaultOptions, ignored: list[str]) -> FitRows:
    weighed, stack, timing = projections.weighed(), lead.stack, projections.timing()
    not_taken = remark(
        "assumption_not_taken",
        np.full(stack.shape[0], bool(ignored)),
        f"The default selection is without the {', '.join(ignored)} given to chain_ladder alone. "
        "Leave out `model` there to steer it too.",
    )
    estimate = Estimate(
        stack,
        (weighed.ultimate - stack.latest)[..., None] * timing,
        msep=_squared(weighed.se),
        one_year_msep=_squared(weighed.one_year_se),
        findings=[*default_findings(projections, weighed), not_taken],
    )
    n_segments, n_origins = weighed.ultimate.shape
    sources = {
        "origin_month": np.tile(lead.origin_months, n_segments),
        **{name: values.ravel() for name, values in _sources(weighed).items()},
        **{
            f"{basis}_less_default": np.where(own.known, own.ultimate - weighed.ultimate, 0.0).ravel()
            for basis, own in (("paid", projections.paid), ("reported", projections.reported))
        },
        "timing": by_future_period(stack, timing).reshape(n_segments * n_origins, -1),
    }
    segment = np.repeat(np.arange(n_segments), n_origins)
    return tabulate_estimate(lead, DEFAULT, estimate, options) | with_keys(
        lead, DEFAULT, {"sources": (segment, sources)}
    )


def _squared(errors: Figures) -> Figures:
    return Figures(errors.by_origin**2, errors.total**2)


def _sources(weighed: Weighed) -> Mapping[str, np.ndarray]:
    known = np.where(np.isnan(weighed.ultimate), np.nan, 1.0)
    return {
        **{f"from_{name}": values for name, values in weighed.estimates.items()},
        **{f"{name}_weight": values * known for name, values in weighed.weights.items()},
        "ultimate": weighed.ultimate,
    }
