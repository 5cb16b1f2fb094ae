"""What finance needs stated: discount rates, claims expenses, the risk adjustment, and how errors are correlated."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from data_contracts.settings.base import Dated, Rule, Section

Rate = Annotated[float, Field(gt=-0.2, lt=1)]
Correlation = Annotated[float, Field(ge=-1, le=1)]


# The default of a single selection: see docs/studies/selection.md.
MEASURED_CORRELATIONS = {"between_lines": 0.15}


class Discount(Rule):
    """An annual rate, or annual spot rates as [term in years, rate]."""

    rate: Rate | None = None
    curve: tuple[tuple[Annotated[float, Field(ge=0)], Rate], ...] | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.rate is None) == (self.curve is None):
            raise ValueError("give either `rate` or `curve`")
        terms = [term for term, _ in self.spot_rates]
        if terms != sorted(set(terms)):
            raise ValueError("the terms of `curve` must rise")
        return self

    @property
    def spot_rates(self) -> tuple[tuple[float, float], ...]:
        return self.curve or ((0.0, self.rate or 0.0),)


class ClaimsExpenses(Rule):
    """Unallocated claims expenses, as `rate` x (IBNR + `case_share` x case reserves)."""

    rate: float = Field(ge=0, lt=1)
    case_share: float = Field(default=1.0, ge=0, le=1)


class RiskAdjustment(Dated):
    percentile: float | None = Field(default=None, ge=0.5, lt=1)
    cost_of_capital: float | None = Field(default=None, gt=0, lt=1)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.percentile is None) == (self.cost_of_capital is None):
            raise ValueError("give either `percentile`, such as 0.75, or `cost_of_capital`, such as 0.06")
        return self


class CorrelationSettings(Section):
    """How errors add up. `matrix` is between the `lines` that it names; any other pair of lines has `between_lines`."""

    within_line: float = Field(default=0.5, ge=0, le=1)
    between_lines: Correlation = 0.25
    lines: tuple[str, ...] = ()
    matrix: tuple[tuple[Correlation, ...], ...] = ()

    @model_validator(mode="after")
    def _is_a_correlation_matrix(self) -> Self:
        size = len(self.lines)
        if len(set(self.lines)) < size:
            raise ValueError("`lines` names a line twice")
        if len(self.matrix) != size or any(len(row) != size for row in self.matrix):
            raise ValueError(f"`matrix` must have a row and a column for each of the {size} `lines`")
        self.between(self.lines)
        return self

    def between(self, lines: tuple[str, ...]) -> np.ndarray:
        """Build and check the matrix for these lines. Filling it out with `between_lines` can make it invalid too."""
        matrix = np.full((len(lines), len(lines)), self.between_lines)
        np.fill_diagonal(matrix, 1.0)
        named = [position for position, line in enumerate(lines) if line in self.lines]
        if named:
            given = [self.lines.index(lines[position]) for position in named]
            matrix[np.ix_(named, named)] = np.array(self.matrix)[np.ix_(given, given)]
        if not np.array_equal(matrix, matrix.T) or not (matrix.diagonal() == 1).all():
            raise ValueError("`matrix` must be symmetric, with 1 on its diagonal")
        if (named or self.between_lines < 0) and (lowest := np.linalg.eigvalsh(matrix).min(initial=0)) < -1e-10:
            raise ValueError(
                f"these correlations cannot hold together: the matrix has the eigenvalue {lowest:.3g}, and none may "
                "be negative. Move the most extreme entries towards the others"
            )
        return matrix
