"""From a triangle to its predictor: the steps that a fit and each draw of its bootstrap share."""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.models.diagonal_risk.cells import CellMoments
from reserving_engine.models.diagonal_risk.components import Components, Estimator, GivenComponents, variance_components
from reserving_engine.models.diagonal_risk.predictor import Predictor
from reserving_engine.options import PatternOptions
from reserving_engine.patterns.development import Pattern, development_pattern
from reserving_engine.stack import Stack
from reserving_engine.uncertainty.cell_noise import gross_shares, noise_shares


@dataclass(frozen=True)
class CredibilityFit:
    pattern: Pattern
    cells: CellMoments
    components: Components
    predictor: Predictor


@dataclass(frozen=True)
class CredibilityMethod:
    options: PatternOptions
    given: GivenComponents
    estimator: Estimator = "ay_cy"

    def fit(self, stack: Stack, volumes: Floats, homogeneous: Mask) -> CredibilityFit:
        """Fit the pattern, the variances and the effects. `volumes` is [segment, origin], `homogeneous` [segment]."""
        pattern = development_pattern(stack, self.options)
        # A flat step must count as zero, and so drop out of the cell count, whatever the rounding.
        shares = np.where(np.abs(pattern.shares) > 1e-12, pattern.shares, 0.0)
        noise = np.abs(shares)
        if self.given.sigma is None:
            noise = noise_shares(shares, gross_shares(stack, volumes, shares))
        cells = CellMoments(stack, volumes, shares, noise)
        components = variance_components(cells, self.given, self.estimator, self.options.pattern is None)
        return CredibilityFit(pattern, cells, components, Predictor.of(cells, components.variances, homogeneous))
