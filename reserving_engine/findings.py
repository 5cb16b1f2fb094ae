"""What a model has to say about a segment: a remark, a doubt or a refusal."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from reserving_engine.arrays import Mask

Sentence = str | Callable[[Mask], str] | tuple[str, ...]  # a tuple holds one for each segment


class Level(IntEnum):
    """The severity of a finding. A remark says how a sound result was reached, and leaves the status `ok`."""

    REMARK = 0
    WARNING = 1
    REFUSAL = 2


@dataclass(frozen=True)
class Finding:
    """One fact about the segments where `flags` has any true entry.

    `flags` is `[segment, ...]`. `sentence` is given one segment's part of it, so that it can name the
    origins, ages or cells; it is only called when somebody reads the reason. With `by_origin`, `flags` is
    `[segment, origin]` and the other origins' results are not in doubt.
    """

    level: Level
    code: str
    flags: Mask
    sentence: Sentence
    by_origin: bool = False

    @property
    def segments(self) -> Mask:
        return np.asarray(self.flags.any(axis=tuple(range(1, self.flags.ndim))))

    def text(self, segment: int) -> str:
        if isinstance(self.sentence, tuple):
            return self.sentence[segment]
        return self.sentence if isinstance(self.sentence, str) else self.sentence(self.flags[segment])

    def take(self, positions: list[int]) -> "Finding":
        own = self.sentence
        sentence = tuple(own[position] for position in positions) if isinstance(own, tuple) else own
        return replace(self, flags=self.flags[positions], sentence=sentence)


def remark(code: str, flags: Mask | np.bool_, sentence: Sentence) -> Finding:
    return Finding(Level.REMARK, code, np.asarray(flags), sentence)


def warning(code: str, flags: Mask | np.bool_, sentence: Sentence) -> Finding:
    return Finding(Level.WARNING, code, np.asarray(flags), sentence)


def origin_warning(code: str, flags: Mask, sentence: Sentence) -> Finding:
    """Warn of the results of some origins alone. A selection that takes them from another model is not affected."""
    return Finding(Level.WARNING, code, flags, sentence, by_origin=True)


def refusal(code: str, flags: Mask | np.bool_, sentence: Sentence) -> Finding:
    return Finding(Level.REFUSAL, code, np.asarray(flags), sentence)


def refused_segments(findings: Iterable[Finding], n_segments: int) -> Mask:
    refused = np.zeros(n_segments, dtype=bool)
    for finding in findings:
        if finding.level is Level.REFUSAL:
            refused |= finding.segments
    return refused


def by_segment(findings: Iterable[Finding], n_segments: int) -> list[list[Finding]]:
    """Group findings by segment, gravest first. A refusal stands alone: the rest follows from it."""
    grouped: list[list[Finding]] = [[] for _ in range(n_segments)]
    for finding in sorted(findings, key=lambda finding: -finding.level):
        for segment in np.flatnonzero(finding.segments):
            found = grouped[segment]
            if not found or found[0].level is not Level.REFUSAL:
                found.append(finding)
    return grouped
