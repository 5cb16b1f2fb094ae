"""The options that models share. Each model's own options extend one of these classes."""

from reserving_engine.options.common import Options
from reserving_engine.options.declaring import OptionError, choices, option, require
from reserving_engine.options.patterns import Exclusion, FactorOptions, PatternOptions, RatioOptions, TailOptions
from reserving_engine.options.priors import PriorOptions

__all__ = [
    "Exclusion",
    "FactorOptions",
    "OptionError",
    "Options",
    "PatternOptions",
    "PriorOptions",
    "RatioOptions",
    "TailOptions",
    "choices",
    "option",
    "require",
]
