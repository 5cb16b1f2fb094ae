"""What a title, a sheet's name or a label such as 'Motor paid claims' says that amounts are."""

import re

from data_contracts.measures import MEASURES
from data_contracts.readers.fields import simplified

_LOSS = r"(?:claims?|loss(?:es)?|amounts?)"
_PAID_AND_CASE = r"paid *(?:\+|plus) *(?:case(?: reserves?)?|outstanding|o/?s|rbns)"
_BASIS = re.compile(
    rf"(?i)(?<![^\W_])(?:(?<!non.)cum(?:ulative)?[ _]+)?(?:{_LOSS}[ _]+)?"
    rf"(?:(?P<reported>(?:(?:case[ _-]+)?incurred|reported)(?: *\({_PAID_AND_CASE}\))?|{_PAID_AND_CASE})"
    r"|(?P<paid>paid|payments?))"
    rf"(?:[ _]+{_LOSS})*(?:[ _]+triangles?)?(?![^\W_])"
)
_DERIVED = re.compile(
    r"(?i)\b(?:counts?|numbers? of|factors?|ratios?|[lc]dfs?|age.to.age|averages?|severity|ultimates?|ibnr"
    r"|projected|completed|forecast)\b"
)
_RESERVES = re.compile(r"(?i)\b(?:case reserves?|outstanding|provisions?|best estimate|rbns)\b")
INCREMENTAL = re.compile(r"(?i)incremental|non.?cumulative")


def basis_in(text: str) -> str | None:
    """Find paid or reported in a text that speaks of no other measure."""
    bases = {match.lastgroup for match in _BASIS.finditer(text)}
    return (
        bases.pop()
        if len(bases) == 1 and not (_DERIVED.search(text) or _RESERVES.search(_BASIS.sub("", text)))
        else None
    )


def holds_no_basis(text: str) -> bool:
    """Say whether a text speaks of factors, counts or reserves rather than of paid or reported amounts."""
    return bool(_DERIVED.search(text) or (_RESERVES.search(text) and not _BASIS.search(text)))


def subject_of(text: str) -> str:
    """Take the basis out of a text: 'Motor' is left of 'Motor: paid claims'."""
    text = re.sub(r"(?i)^(?:table|exhibit|figure|triangle) +[0-9]+[a-z]?\b\.?", "", text)
    return " ".join(re.sub(r"\( *\)", "", _BASIS.sub(" ", text)).split()).strip(" -\u2013\u2014:,_/")


def measure_named(label: str) -> str | None:
    """Find the measure that a label would name if it were a heading."""
    name = simplified(label)
    usual = (measure.name for measure in MEASURES if re.fullmatch(measure.headings, name))
    vague = (measure.name for measure in MEASURES if re.fullmatch(measure.vague_headings, name))
    return next(usual, None) or next(vague, None)
