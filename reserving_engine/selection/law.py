"""The law of the outcome about a selected reserve. It follows from the reserve and its errors, at any level."""

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.models.calibrated.blend import CalibratedOptions
from reserving_engine.models.calibrated.skewed_law import SkewedLaw

_SHAPE = CalibratedOptions()


def reserve_law(reserve: Floats, se: Floats) -> SkewedLaw:
    """Give the law of `calibrated` with this mean and standard deviation. A larger error makes it more skewed."""
    return _with_moments(reserve, se, _skewness(reserve, se))


def one_year_law(reserve: Floats, se: Floats, one_year_se: Floats) -> SkewedLaw:
    """Give the law of the next twelve months' loss: its mean is 0, and it is less skewed as it is less of the whole."""
    part = np.minimum(ratio(one_year_se, se), 1.0)
    return _with_moments(np.zeros_like(reserve), one_year_se, part * _skewness(reserve, se))


def _skewness(reserve: Floats, se: Floats) -> Floats:
    return np.asarray(np.tanh(_SHAPE.skew * ratio(se, se + np.abs(reserve))))


def _with_moments(mean: Floats, se: Floats, skewness: Floats) -> SkewedLaw:
    unit = SkewedLaw(np.zeros_like(mean), np.ones_like(mean), (1 + skewness) / 2, _SHAPE.tail_weight)
    return SkewedLaw(unit.median, se / np.sqrt(unit.variance), unit.upper, unit.tail).with_mean(mean)
