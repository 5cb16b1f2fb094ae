"""The chain ladder (Mack 1993; Paulsen 2016, section 1.2).

Origins are independent, and given the past a cumulative amount grows by a factor that depends on the
age alone, with a variance proportional to a power of the amount.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.development import WEIGHT_POWER, Factors, development_factors, factor_findings
from reserving_engine.estimate import Estimate, Figures, Parameter
from reserving_engine.findings import Finding, refusal, warning
from reserving_engine.mack import MackError, factor_precision, link_variances, project
from reserving_engine.model import Model
from reserving_engine.options import FactorOptions, option
from reserving_engine.stack import Stack


@dataclass(frozen=True, kw_only=True)
class ChainLadderOptions(FactorOptions):
    estimation_error: Literal["mack", "time_series"] = option(
        "mack", "Mack's linear form of the parameter error, or the product form of the time-series model."
    )


def chain_ladder(stack: Stack, options: ChainLadderOptions) -> Estimate:
    factors = development_factors(stack, options)
    square = project(stack, factors.values)
    opening = np.where(stack.to_come[..., 1:], square[..., :-1], 0.0)
    variances = link_variances(factors)
    error = MackError(
        stack,
        opening,
        factors.values,
        np.nan_to_num(variances),
        factor_precision(factors),
        WEIGHT_POWER[options.average],
    )
    process = error.process()
    parameter = error.parameter() if options.estimation_error == "mack" else error.time_series_parameter()
    by_year = error.total_by_future_year()
    no_variance = (opening != 0) & np.isnan(variances)[:, None, :]
    return Estimate(
        stack,
        future=np.where(stack.to_come, np.diff(square, axis=2, prepend=0.0), 0.0),
        msep=_null_without(no_variance, process.plus(parameter)),
        process_variance=_null_without(no_variance, process),
        parameter_variance=_null_without(no_variance, parameter),
        one_year_msep=_null_without(no_variance, Figures(error.one_year_by_origin(), by_year[:, 0])),
        error_includes="process and factor estimation; no tail",
        parameters={
            "factor": Parameter(
                np.where(factors.unobserved | factors.from_nothing, np.nan, factors.values), "age"
            ),
            "sigma": Parameter(np.sqrt(variances), "age"),
            "cdr_se": Parameter(
                np.where(no_variance.any(axis=(1, 2))[:, None], np.nan, np.sqrt(by_year)), "future_year"
            ),
        },
        findings=_findings(stack, factors, opening, no_variance),
    )


def _null_without(no_variance: Mask, figures: Figures) -> Figures:
    null = no_variance.any(axis=2)
    return Figures(
        np.where(null, np.nan, figures.by_origin), np.where(np.any(null, axis=1), np.nan, figures.total)
    )


def _findings(stack: Stack, factors: Factors, opening: Floats, no_variance: Mask) -> list[Finding]:
    needed = np.asarray(opening.any(axis=1))
    earlier, later = stack.cumulative[..., :-1], stack.cumulative[..., 1:]
    return [
        *factor_findings(stack, factors, needed),
        refusal(
            "factor_infinite",
            needed & factors.from_nothing,
            lambda at: (
                f"Earlier origins total zero at {stack.name_ages(at)} and then grow, so there is no "
                "factor. Use a model with a prior, such as cape_cod."
            ),
        ),
        warning(
            "nothing_to_develop",
            stack.to_come.any(axis=2) & (stack.latest == 0),
            lambda at: (
                f"The latest amount of {stack.name_origins(at)} is zero, so chain ladder projects "
                "nothing there. If it has exposure, use a model with a prior, such as bornhuetter_ferguson."
            ),
        ),
        warning(
            "growth_from_zero",
            factors.used & needed[:, None, :] & (earlier == 0) & (later != 0),
            lambda at: (
                f"Growth from zero at {stack.name_cells(at)} has no link ratio. It counts in a "
                "volume-weighted factor but not in sigma, so the error is understated."
            ),
        ),
        warning(
            "negative_amount",
            stack.cumulative < 0,
            lambda at: (
                f"The cumulative amount is negative at {stack.name_cells(at)}; the error uses its size."
            ),
        ),
        warning(
            "error_unknown",
            np.asarray(no_variance.any(axis=1)),
            lambda at: (
                f"There are too few link ratios from {stack.name_ages(at)} to estimate sigma, so the "
                "error is null. Load more history."
            ),
        ),
    ]


MODELS = (
    Model(
        name="chain_ladder",
        estimate=chain_ladder,
        options=ChainLadderOptions,
        needs="the triangle",
        assumes="each origin grows in proportion to its latest amount",
        error="process and factor estimation; one-year and every later year",
        source="Mack (1993); Merz & Wüthrich (2008)",
    ),
)
