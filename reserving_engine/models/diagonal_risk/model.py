"""Credibility reserving with additive diagonal risk (Bühlmann & Moriconi 2015).

The increment of origin i at age j is, by (6),

    X = a_i gamma_j (eta_i + zeta_(i+j)) + sqrt(a_i gamma_j) sigma epsilon

with volumes a, a pattern gamma and independent effects: eta has mean mu0 and variance tau^2, zeta has
mean 0 and variance chi^2. `buhlmann_straub` is the case chi = 0, and `additive` has tau = 0 as well.
The formulas are in `components` and `predictor`.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.estimate import Estimate, Figures, Parameter
from reserving_engine.findings import remark, warning
from reserving_engine.model import Model
from reserving_engine.models.diagonal_risk.bootstrap import with_credibility_bootstrap
from reserving_engine.models.diagonal_risk.components import GivenComponents
from reserving_engine.models.diagonal_risk.diagnosis import level_findings, share_findings, variance_findings
from reserving_engine.models.diagonal_risk.fitting import CredibilityFit, CredibilityMethod
from reserving_engine.options import PriorOptions, option, require
from reserving_engine.priors import Volumes, check_volumes, given_prior, measure_of_volume, prior_ultimates
from reserving_engine.stack import Stack
from reserving_engine.uncertainty.simulation import SimulationOptions


@dataclass(frozen=True, kw_only=True)
class AdditiveOptions(PriorOptions, SimulationOptions):
    homogeneous: bool | None = option(
        None, "Estimate the level from the claims instead of trusting the priors. Default: if there are none."
    )
    sigma: float | None = option(
        None, "The noise: a cell's variance is sigma^2 times its volume and share. Default: estimated."
    )
    bootstrap: Literal["parametric"] | None = option(
        None, "Simulate the errors, estimating the pattern and the variances afresh."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.homogeneous in (None, True, False), "homogeneous must be true or false")
        require(
            self.bootstrap is None or self.pattern_from != "line",
            "a bootstrap simulates one segment, not its line: leave out bootstrap or pattern_from=line",
        )
        for name, value in self.method.given._asdict().items():
            require(value is None or 0 <= value <= 1e15, f"{name} is a standard deviation, from 0 to 1e15")

    @property
    def method(self) -> CredibilityMethod:
        return CredibilityMethod(self, GivenComponents(0.0, 0.0, self.sigma))


@dataclass(frozen=True, kw_only=True)
class BuhlmannStraubOptions(AdditiveOptions):
    tau: float | None = option(
        None, "The standard deviation of an origin's effect, as a share of its volume. Default: estimated."
    )

    @property
    def method(self) -> CredibilityMethod:
        return CredibilityMethod(self, GivenComponents(self.tau, 0.0, self.sigma))


@dataclass(frozen=True, kw_only=True)
class DiagonalRiskOptions(BuhlmannStraubOptions):
    chi: float | None = option(
        None, "The standard deviation of a diagonal's effect, on the scale of tau. Default: estimated."
    )
    variance_estimator: Literal["ay_cy", "ay_dy"] = option(
        "ay_cy", "Estimate the variances by origin and diagonal, or, less precisely, by origin and age."
    )

    @property
    def method(self) -> CredibilityMethod:
        return CredibilityMethod(self, GivenComponents(self.tau, self.chi, self.sigma), self.variance_estimator)


def choose_volumes(stack: Stack, options: AdditiveOptions) -> tuple[Volumes, Mask]:
    """The volumes a, and the segments whose level is estimated.

    Priors have a level and premium has none, so a segment takes one or the other, never a mixture.
    """
    if options.homogeneous is not None and not options.homogeneous:
        return prior_ultimates(stack, options.loss_ratio), np.zeros(stack.shape[0], dtype=bool)
    prior, measure = given_prior(stack, options.loss_ratio), measure_of_volume(stack)
    has_prior = ~np.isnan(prior)
    lacking = stack.to_come.any(axis=2) & ~has_prior
    on_priors = np.asarray(has_prior.any(axis=1) & ~lacking.any(axis=1))
    remedy = "Load premium, exposure or prior_ultimate."
    volumes = check_volumes(stack, np.where(on_priors[:, None], prior, measure), "volume", remedy)
    findings = [
        *volumes.findings,
        warning(
            "priors_incomplete",
            lacking & has_prior.any(axis=1, keepdims=True),
            lambda at: (
                f"There is no prior for {stack.name_origins(at)}, so the other priors are not used either. "
                "Load the missing ones, or set loss_ratio."
            ),
        ),
        remark(
            "level_estimated",
            ~on_priors,
            "Without priors the level is unknown, so it is estimated from the claims (the homogeneous "
            "estimator), with premium, or else exposure, as the volume.",
        ),
    ]
    return Volumes(volumes.values, findings), ~on_priors | bool(options.homogeneous)


def reserve_split(fitted: CredibilityFit) -> dict[str, Floats]:
    """Split the reserve by (36) and (37), each [segment, origin]: alpha mixes the first two parts."""
    cells, predictor = fitted.cells, fitted.predictor
    outstanding = (cells.expected * cells.stack.to_come).sum(axis=2)
    to_come = predictor.future.sum(axis=2)

    def at_level(level: Floats) -> Floats:
        return np.asarray(to_come + outstanding * (level - predictor.origin_effects))

    developed = fitted.pattern.developed_to_date(cells.stack)
    return {
        "projective": at_level(predictor.experience),
        "allocative": at_level(predictor.level[:, None]),
        "adjusted_diagonal": cells.volumes * developed * predictor.experience,
    }


def _parameters(fitted: CredibilityFit) -> dict[str, Parameter]:
    cells, predictor, undetermined = fitted.cells, fitted.predictor, fitted.components.undetermined
    tau, chi, sigma = np.where(undetermined, np.nan, np.sqrt(fitted.components.variances.T))
    by_origin = {
        "volume": cells.volumes,
        "credibility": predictor.credibility,
        "origin_effect": predictor.origin_effects,
        **reserve_split(fitted),
    }
    by_diagonal = {
        "diagonal_effect": predictor.diagonal_effects,
        "diagonal_effect_se": np.sqrt(predictor.diagonal_effect_variances),
    }
    informed = predictor.level_variance > 0
    return {
        "pattern": Parameter(cells.shares, "age"),
        "noise_share": Parameter(cells.noise_shares, "age"),
        "tau": Parameter(tau),
        "chi": Parameter(chi),
        "sigma": Parameter(sigma),
        "level": Parameter(predictor.level),
        "estimated_level": Parameter(np.where(informed | (sigma == 0), predictor.estimated_level, np.nan)),
        "estimated_level_se": Parameter(np.where(undetermined, np.nan, np.sqrt(predictor.level_variance))),
        **{
            name: Parameter(np.where(cells.volumes > 0, values, np.nan), "origin") for name, values in by_origin.items()
        },
        **{
            name: Parameter(np.where(undetermined[:, None], np.nan, values), "diagonal")
            for name, values in by_diagonal.items()
        },
    }


def _credibility_estimate(name: str, effects: str, stack: Stack, options: AdditiveOptions) -> Estimate:
    volumes, homogeneous = choose_volumes(stack, options)
    method = options.method
    fitted = method.fit(stack, volumes.values, homogeneous)
    predictor, undetermined = fitted.predictor, fitted.components.undetermined
    process, parameter = (
        predictor.process_variance(stack.to_come),
        predictor.parameter_variance(stack.to_come),
    )
    msep = process.plus(parameter)

    def where_determined(figures: Figures) -> Figures:
        by_origin, total = figures
        return Figures(np.where(undetermined[:, None], np.nan, by_origin), np.where(undetermined, np.nan, total))

    covered = f"{effects}, and the level where it is estimated"
    estimate = Estimate(
        stack,
        future=predictor.future,
        msep=where_determined(msep),
        process_variance=where_determined(process),
        parameter_variance=where_determined(parameter),
        one_year_msep=where_determined(predictor.one_year_variance(msep)),
        error_includes=f"{covered}; the pattern and the variances are taken as known",
        parameters=_parameters(fitted),
        findings=[
            *volumes.findings,
            *fitted.pattern.findings,
            *level_findings(fitted),
            *variance_findings(fitted, method.given),
            *share_findings(fitted),
        ],
    )
    if not options.bootstrap:
        return estimate
    includes = f"{covered}; estimation of the pattern and the variances, unless they are given"
    return with_credibility_bootstrap(estimate, method, fitted, options, name, includes)


def _model(name: str, options: type[AdditiveOptions], assumes: str, effects: str) -> Model:
    return Model(
        name=name,
        estimate=partial(_credibility_estimate, name, effects),
        options=options,
        needs="a prior, premium or exposure",
        assumes=assumes,
        error=f"{effects}; one-year; the pattern only with bootstrap",
        source="Bühlmann & Moriconi (2015)",
    )


MODELS = (
    _model("additive", AdditiveOptions, "increments are independent, at one level for all origins", "noise"),
    _model(
        "buhlmann_straub",
        BuhlmannStraubOptions,
        "each origin has its own random level, which its claims gradually reveal",
        "noise, origin effects",
    ),
    _model(
        "additive_diagonal_risk",
        DiagonalRiskOptions,
        "each origin and each diagonal adds its own random effect, without a trend",
        "noise, origin and diagonal effects",
    ),
)
