"""The options that set priors."""

from dataclasses import dataclass

from reserving_engine.options.declaring import (
    option,
    require,
)
from reserving_engine.options.patterns import PatternOptions


@dataclass(frozen=True, kw_only=True)
class PriorOptions(PatternOptions):
    loss_ratio: float | None = option(None, "Times premium, the prior of an origin without `prior_ultimate`.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.loss_ratio is None or 0 < self.loss_ratio <= 10,
            "loss_ratio must be above 0 and at most 10: write 0.7 for 70%",
        )
