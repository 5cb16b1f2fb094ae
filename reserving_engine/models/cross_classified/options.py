"""The options of the two-way models. Each model's class says which family it fits."""

from dataclasses import dataclass, fields
from typing import Literal

from reserving_engine.models.cross_classified.families import (
    Family,
    Gamma,
    LeastSquares,
    LogNormal,
    MinimumChiSquare,
    Tweedie,
)
from reserving_engine.options import ExpectationOptions, Options, VolumeOptions, option, require
from reserving_engine.patterns.added_tail import AddedTailOptions
from reserving_engine.uncertainty.simulation import SimulationOptions


@dataclass(frozen=True, kw_only=True)
class TableOptions(Options):
    @property
    def family(self) -> Family:
        raise NotImplementedError

    @property
    def additive(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class ExposureOptions(TableOptions):
    cell_exposure: Literal["equal", "volume"] = option(
        "equal", "The exposure of a cell: 1, or its origin's premium (else exposure, else prior)."
    )


@dataclass(frozen=True, kw_only=True)
class MeanStructureOptions(ExposureOptions):
    structure: Literal["multiplicative", "additive"] = option(
        "multiplicative", "Whether a cell's mean per exposure is its origin's level times or plus its age's."
    )

    @property
    def additive(self) -> bool:
        return self.structure == "additive"


@dataclass(frozen=True, kw_only=True)
class ShapeOptions(TableOptions):
    shape_estimator: Literal["pearson", "likelihood", "moments"] = option(
        "pearson", "How the gamma shape is estimated. The others overstate it on a triangle."
    )
    shape: float | None = option(None, "A known gamma shape per unit of exposure; the fit is tested by it.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.shape is None or self.shape > 0, "shape must be above 0")

    @property
    def family(self) -> Family:
        return Gamma(estimator=self.shape_estimator, shape=self.shape)


@dataclass(frozen=True, kw_only=True)
class StochasticOptions(ExposureOptions, SimulationOptions, ExpectationOptions):
    age_weights: tuple[float, ...] = option(
        (1.0,), "By age, what a cell's variance is divided by. The last one holds for all later ages."
    )
    row_levels: Literal["free", "known", "constant", "trend", "covariates"] = option(
        "free",
        "The origins' levels: each estimated, the priors, one for all, a straight line, or linear in "
        "`covariates`. The last three are per unit of cell exposure.",
    )
    covariates: tuple[tuple[float, ...], ...] = option(
        (), "For row_levels=covariates: a list for each covariate, with a number for each origin."
    )
    bootstrap: Literal["parametric", "residual"] | None = option(
        None, "Simulate the errors and ranges, from the model's law or from its residuals."
    )
    bootstrap_variant: Literal["full", "estimation_only", "conditional"] = option(
        "full",
        "estimation_only leaves out the process error. conditional resamples around the observed past, "
        "which equals full here, as increments are independent.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            _is_numbers(self.age_weights) and min(self.age_weights) > 0,
            "age_weights must be a list of numbers above 0",
        )
        require(
            isinstance(self.covariates, tuple)
            and all(map(_is_numbers, self.covariates))
            and len({len(values) for values in self.covariates}) <= 1,
            "covariates must be lists of numbers of one length, like [[1, 1, 1], [0, 1, 2]]",
        )
        require(
            bool(self.covariates) == (self.row_levels == "covariates"),
            "covariates and row_levels=covariates go together",
        )
        require(self.row_levels == "free" or not self.additive, "structure=additive needs row_levels=free")
        require(
            self.bootstrap is not None or self.bootstrap_variant == "full",
            "bootstrap_variant needs a bootstrap: set it to parametric or residual",
        )

    def idle_options(self) -> dict[str, str]:
        taken = VolumeOptions if self.cell_exposure == "volume" else Options
        unused = {entry.name for entry in fields(ExpectationOptions)} - {entry.name for entry in fields(taken)}
        return super().idle_options() | (
            {} if self.row_levels == "known" else dict.fromkeys(unused, "without row_levels=known")
        )


@dataclass(frozen=True, kw_only=True)
class OdpOptions(AddedTailOptions, MeanStructureOptions, StochasticOptions):
    power: float = option(1.0, "The variance is proportional to the mean to this power: 0, or 1 to 3.")
    tail_se: float | None = option(None, "The standard error of the tail factor. Default: extrapolated.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.power == 0 or 1 <= self.power <= 3, "power must be 0, or from 1 to 3")
        require(self.power == 1 or not self.additive, "structure=additive takes no power; see gamma and normal")
        require(self.tail_se is None or self.tail_se >= 0, "tail_se must not be negative")

    def idle_options(self) -> dict[str, str]:
        return super().idle_options() | ({"tail_se": "without a tail"} if self.tail is None else {})

    @property
    def family(self) -> Family:
        """Additive marginal totals are the equations of least squares (Mack 1991, section 1)."""
        return LeastSquares() if self.additive or self.power == 0 else Tweedie(self.power)


@dataclass(frozen=True, kw_only=True)
class GammaOptions(ShapeOptions, MeanStructureOptions, StochasticOptions):
    pass


@dataclass(frozen=True, kw_only=True)
class NormalOptions(MeanStructureOptions, StochasticOptions):
    @property
    def family(self) -> Family:
        return LeastSquares()


@dataclass(frozen=True, kw_only=True)
class LogNormalOptions(StochasticOptions):
    variance_estimator: Literal["unbiased", "likelihood"] = option(
        "unbiased", "Whether squared residuals are divided by the degrees of freedom or by the cells."
    )

    @property
    def family(self) -> Family:
        return LogNormal(unbiased=self.variance_estimator == "unbiased")


@dataclass(frozen=True, kw_only=True)
class BaileySimonOptions(MeanStructureOptions):
    @property
    def family(self) -> Family:
        return MinimumChiSquare()


def _is_numbers(values: object) -> bool:
    return isinstance(values, tuple) and bool(values) and all(isinstance(at, int | float) for at in values)
