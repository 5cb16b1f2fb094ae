"""The constants of the default selection. docs/selection.md gives the reason for each."""

from dataclasses import dataclass, field

from reserving_engine.models.calibrated.blend import CalibratedOptions


@dataclass(frozen=True, kw_only=True)
class Constants:
    """The weights that the selection shares with `calibrated`, three of its own, and the spreads of its range.

    The spreads are standard deviations, and but for the round ones are the output of `python -m benchmarks.selection`.
    """

    shared: CalibratedOptions = field(default_factory=CalibratedOptions)
    usual_decay: float = 0.65  # a late year's development, relative to that of the year before
    case_margin: float = 0.15  # what open claims cost beyond their case reserves, where the triangle cannot tell
    beyond_case: float = 0.5  # the same of those still open at the last age, which are the hard ones
    noise_spread: float = 0.76  # per unit of the triangles' own standard error
    systemic_spread: float = 0.13  # per unit of reserve
    basis_gap_spread: float = 0.37  # per unit of the gap between the estimates from paid and reported
    case_gap_spread: float = 0.75  # per unit of doubtful development beyond the case reserves
    tail_spread: float = 0.5  # per unit of reserve, if all of it is in the tail
    thin_spread: float = 1.0  # per unit of reserve, if no movement shows the noise
    sparse_spread: float = 3.71  # more of the same, where many cells are empty
    paid_alone: float = 1.9  # widens the range where there is no reported triangle
    reported_alone: float = 2.0


CONSTANTS = Constants()
