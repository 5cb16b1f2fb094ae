"""What a stack that was read from data carries beyond its arrays, so that it is fitted as a close would fit it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats
from reserving_engine.estimate import Estimate
from reserving_engine.findings import Finding
from reserving_engine.model import Model
from reserving_engine.options import OptionError, Options
from reserving_engine.patterns.part_origins import PartOrigins
from reserving_engine.stack import Stack


@dataclass(frozen=True)
class Reading:
    """What was found on reading a stack. Arrays are `[segment, origin]`.

    Attributes:
        places: Each segment's line, and its name within that.
        reported: What IBNR is net of, NaN if unknown.
        parts: What models see, where an origin is only part of a period.
        findings: What the checks of the data warn of.
        causes: Better reasons for refusals. Each holds only where a model refuses with its code.
        notes: How the data were understood.
        of_several_lines: The segments were stacked across lines, so they have no triangle of their line.
    """

    places: Sequence[tuple[str, str]]
    reported: Floats
    earned_share: Floats
    parts: PartOrigins | None
    findings: Sequence[Finding]
    causes: Sequence[Finding]
    notes: Sequence[str]
    of_several_lines: bool

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple("/".join(name for name in place if name != "all") or "all" for place in self.places)

    @property
    def stream_names(self) -> tuple[str, ...]:
        """The names from which a close derives the segments' random streams."""
        return tuple(map("\n".join, self.places))

    def take(self, positions: list[int]) -> "Reading":
        return replace(
            self,
            places=[self.places[position] for position in positions],
            reported=self.reported[positions],
            earned_share=self.earned_share[positions],
            parts=self.parts and self.parts.take(positions),
            findings=[finding.take(positions) for finding in self.findings],
            causes=[cause.take(positions) for cause in self.causes],
        )

    def fit(self, model: Model, stack: Stack, options: Options) -> Estimate:
        """Fit the stack that this belongs to, and add the findings on its data."""
        if self.of_several_lines and getattr(options, "pattern_from", None) == "line":
            raise OptionError('pattern_from="line" needs a stack of one line. Choose it with line= in read_stack.')
        estimate = model.fit(stack.without_reading(), options, self.parts)
        causes = [
            replace(cause, flags=cause.flags & np.array([cause.code in codes for codes in estimate.codes]))
            for cause in self.causes
        ]
        findings = [*causes, *estimate.findings, *self.findings]
        return replace(estimate, stack=estimate.stack.with_reading(self), findings=findings)
