"""Cross-classified models (Mack 1991; Paulsen 2016, section 1.3.2).

Increments are independent, and the mean of each is its exposure times a level of its origin and a
level of its age, multiplied or added. The models differ in the law around that mean, and so in what
they minimise. The formulas of `fitting` and `table_fit` serve rating tables too.
"""

from dataclasses import replace

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.estimate import Estimate, Parameter
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.model import Model
from reserving_engine.models.cross_classified.bootstrap import Bootstrap, BootstrapMethod
from reserving_engine.models.cross_classified.fitting import fit_table
from reserving_engine.models.cross_classified.gamma_statistics import gamma_statistics
from reserving_engine.models.cross_classified.odp_bootstrap import ChainLadderBootstrap, is_chain_ladder
from reserving_engine.models.cross_classified.options import (
    BaileySimonOptions,
    ExposureOptions,
    GammaOptions,
    LogNormalOptions,
    NormalOptions,
    OdpOptions,
    StochasticOptions,
)
from reserving_engine.models.cross_classified.table import TwoWayTable
from reserving_engine.models.cross_classified.table_fit import TableFit
from reserving_engine.models.cross_classified.tail_errors import (
    TailErrors,
    TailSampler,
    before_tail,
    tail_errors,
    with_tail,
)
from reserving_engine.models.cross_classified.triangles import (
    next_year,
    on_recent_pattern,
    projection,
    triangle_table,
    with_errors,
)
from reserving_engine.patterns.added_tail import AddedTail, added_tail
from reserving_engine.priors import Volumes, prior_ultimates, relative_volumes
from reserving_engine.stack import Stack
from reserving_engine.uncertainty.simulation import Sampler, with_simulated_errors

_UNSTABLE_MSEP_RATIO = 4.0


def odp(stack: Stack, options: OdpOptions) -> Estimate:
    return _fit_with_errors("odp", stack, options, added_tail(stack, options), options.tail_se)


def gamma(stack: Stack, options: GammaOptions) -> Estimate:
    return _fit_with_errors("gamma", stack, options)


def normal(stack: Stack, options: NormalOptions) -> Estimate:
    return _fit_with_errors("normal", stack, options)


def lognormal(stack: Stack, options: LogNormalOptions) -> Estimate:
    return _fit_with_errors("lognormal", stack, options)


def bailey_simon(stack: Stack, options: BaileySimonOptions) -> Estimate:
    """Project by minimum chi-square. That is a criterion without a law, so it gives no errors."""
    exposure = _exposure(stack, options)
    table = triangle_table(on_recent_pattern(stack, options.latest_periods), exposure.values, np.ones(1))
    estimate = projection(stack, fit_table(table, options.family, options.additive))
    levels = {name: value for name, value in estimate.parameters.items() if not name.endswith("_se")}
    return replace(estimate, parameters=levels, findings=[*exposure.findings, *estimate.findings])


def _fit_with_errors(
    model: str, stack: Stack, options: StochasticOptions, tail: AddedTail | None = None, tail_se: float | None = None
) -> Estimate:
    stack = stack if tail is None else before_tail(tail)
    recent = on_recent_pattern(stack, options.latest_periods)
    table, input_findings = _table(recent, options)
    tables = [table] if recent is stack else [table, _table(stack, options)[0]]
    fit = _fit(tables, options)
    points = projection(stack, fit)
    statistics, test_findings = gamma_statistics(fit.history or fit)
    scalars = {"dispersion": fit.dispersion, "degrees_of_freedom": fit.freedom, **statistics}
    scalars |= _coefficients(fit)
    estimate = replace(
        points,
        error_includes=f"process and {_estimated(options)} estimation; {_tail_note(tail is not None)}",
        parameters={**points.parameters, **{name: Parameter(value) for name, value in scalars.items()}},
        findings=[*input_findings, *points.findings, *test_findings],
    )
    estimate = with_errors(estimate, fit.variances, [(fit, fit.table.exposure)])
    errors = None
    if tail is not None:
        errors = tail_errors(estimate, tail, fit, tail_se)
        estimate = with_tail(estimate, tail, errors)
    if options.bootstrap is None:
        return estimate
    return _with_bootstrap(model, estimate, tables, options, options.bootstrap, errors)


def _estimated(options: StochasticOptions) -> str:
    return "pattern" if options.row_levels == "known" else "level and pattern"


def _tail_note(has_tail: bool) -> str:
    return "with the tail, as one more cell whose factor is estimated" if has_tail else "no tail"


def _fit(tables: list[TwoWayTable], options: StochasticOptions) -> TableFit:
    """Fit the first table. Under a window, a second one holds the cells as they are."""
    fit, *history = (fit_table(table, options.family, options.additive) for table in tables)
    return fit.with_noise_of(*history) if history else fit


def _exposure(stack: Stack, options: ExposureOptions) -> Volumes:
    return relative_volumes(stack) if options.cell_exposure == "volume" else Volumes(np.ones(1), [])


def _table(stack: Stack, options: StochasticOptions) -> tuple[TwoWayTable, list[Finding]]:
    n_segments, n_origins, n_ages = stack.shape
    volumes = _exposure(stack, options)
    exposure, findings, known_levels = volumes.values, volumes.findings, None
    if options.row_levels == "known":
        prior = prior_ultimates(stack, options.loss_ratio)
        exposure, findings = exposure * (prior.values > 0), [*findings, *prior.findings]
        known_levels = ratio(prior.values, exposure)
    covariates = _covariates(options, n_origins)
    if covariates is not None and len(covariates) != n_origins:
        sentence = f"Each covariate holds {len(covariates)} numbers. Give {n_origins}, one for each origin."
        findings = [refusal("covariates_length", np.ones(n_segments, dtype=bool), sentence), *findings]
        covariates = None
    age_weights = np.pad(np.array(options.age_weights, dtype=float), (0, n_ages), mode="edge")[:n_ages]
    table = triangle_table(stack, exposure, age_weights)
    by_segment = None if covariates is None else np.tile(covariates, (n_segments, 1, 1))
    return replace(table, known_levels=known_levels, covariates=by_segment), findings


def _covariates(options: StochasticOptions, n_origins: int) -> Floats | None:
    """Build z [origin, covariate] of Paulsen's Problem 1.6, if the levels have covariates."""
    ones = np.ones(n_origins)
    choices = {"constant": [ones], "trend": [ones, np.arange(n_origins)], "covariates": options.covariates}
    return np.array(choices[options.row_levels], dtype=float).T if options.row_levels in choices else None


def _coefficients(fit: TableFit) -> dict[str, Floats]:
    """Beta of Problem 1.6, for a pattern that adds up to 1."""
    if fit.table.covariates is None:
        return {}
    design = fit.problem.row_design
    size = ratio(1.0, np.abs(design).max(axis=1))
    levels = fit.rates.sum(axis=2)[..., None]
    beta = size * (np.linalg.pinv(design * size[:, None, :]) @ levels)[..., 0]
    return {f"coefficient_{position}": values for position, values in enumerate(beta.T, 1)}


def _with_bootstrap(
    model: str,
    closed_form: Estimate,
    tables: list[TwoWayTable],
    options: StochasticOptions,
    method: BootstrapMethod,
    tail: TailErrors | None,
) -> Estimate:
    stack, with_process = closed_form.stack, options.bootstrap_variant != "estimation_only"
    assert closed_form.msep is not None
    msep, soon = closed_form.msep.total, next_year(stack)[..., : tables[0].known.shape[2]] & tables[0].wanted

    def sampler(segment: int) -> Sampler | None:
        if np.isnan(msep[segment]):
            return None
        alone = np.array([segment])
        fit = _fit([table.take(alone) for table in tables], options)
        if method == "residual" and msep[segment] and not fit.freedom[0]:
            return None
        general = Bootstrap(fit, soon[alone], method, with_process)
        body: Sampler = ChainLadderBootstrap(general) if is_chain_ladder(fit) else general
        return body if tail is None else TailSampler(body, tail, segment)

    levels = _estimated(options)
    covers = f"process and {levels} estimation" if with_process else f"{levels} estimation only"
    includes = f"{covers}, by {method} bootstrap; {_tail_note(tail is not None)}"
    estimate = with_simulated_errors(closed_form, options, model, sampler, includes)
    assert estimate.msep is not None
    findings = [
        warning(
            "bootstrap_unstable",
            estimate.msep.total > _UNSTABLE_MSEP_RATIO * msep + (1e-9 * np.abs(stack.latest).sum(axis=1)) ** 2,
            "The simulated error is more than twice the closed form's: a few extreme draws drive it, and "
            "another seed may change it much. Rely on the quantiles, or on the closed form.",
        ),
        remark(
            "conditional_is_full",
            np.full(len(msep), options.bootstrap_variant == "conditional"),
            "Increments do not depend on the past here, so the conditional bootstrap is the full one.",
        ),
    ]
    return replace(
        estimate,
        one_year_msep=estimate.one_year_msep if with_process else None,
        findings=[*estimate.findings, *findings],
    )


_ERROR = "process and parameter estimation; one-year; bootstraps"

MODELS = (
    Model(
        name="odp",
        estimate=odp,
        options=OdpOptions,
        needs="the triangle, with no negative sum of an origin or an age",
        assumes="independent increments with a variance proportional to the mean, or to a power of it",
        error=_ERROR,
        source="Mack (1991); England & Verrall (2002)",
    ),
    Model(
        name="gamma",
        estimate=gamma,
        options=GammaOptions,
        needs="positive increments",
        assumes="independent gamma increments with one shape per unit of exposure",
        error=_ERROR,
        source="Mack (1991); Paulsen (2016)",
    ),
    Model(
        name="normal",
        estimate=normal,
        options=NormalOptions,
        needs="the triangle",
        assumes="independent normal increments whose variance does not depend on the mean",
        error=_ERROR,
        source="Mack (1991); Paulsen (2016)",
    ),
    Model(
        name="lognormal",
        estimate=lognormal,
        options=LogNormalOptions,
        needs="positive increments",
        assumes="independent increments whose logarithms are normal",
        error=_ERROR,
        source="Mack (1991); Paulsen (2016)",
    ),
    Model(
        name="bailey_simon",
        estimate=bailey_simon,
        options=BaileySimonOptions,
        needs="the triangle, with no negative sum of an origin or an age",
        assumes="no law: it minimises a chi-square distance, and overstates every margin",
        error="none",
        source="Mack (1991), after Bailey & Simon (1960)",
    ),
)
