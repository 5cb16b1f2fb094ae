"""The options that models share. Each model's own options extend one of these classes."""

from reserving_engine.options.common import Options
from reserving_engine.options.declaring import OptionError, choices, option, require
from reserving_engine.options.patterns import (
    BenchmarkAge,
    Exclusion,
    FactorOptions,
    PatternOptions,
    PickedFactor,
    RatioOptions,
    TailOptions,
)
from reserving_engine.options.priors import ExpectationOptions, PriorOptions, VolumeOptions

__all__ = [
    "BenchmarkAge",
    "Exclusion",
    "ExpectationOptions",
    "FactorOptions",
    "OptionError",
    "Options",
    "PatternOptions",
    "PickedFactor",
    "PriorOptions",
    "RatioOptions",
    "TailOptions",
    "VolumeOptions",
    "choices",
    "option",
    "require",
]
