"""Where things are in the text, and where they belong in the settings."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, get_args, get_origin

from data_contracts.settings.base import Section

Place = tuple[str | int, ...]  # such as ("discount", 0, "rate")
HEADER = re.compile(r"\s*(\[\[?)\s*([A-Za-z_][\w. -]*?)\s*\]\]?\s*(?:#.*)?$")
_KEY = re.compile(r"""\s*["']?([\w.-]+)["']?\s*=""")
_PRIVATE = re.compile(r"(?i)://.*@|passw|pwd|^\s*connection\b")


class Entry(NamedTuple):
    line: int
    place: Place
    is_header: bool


def entries(text: str) -> Iterator[Entry]:
    """Yield the headers and keys of a text, which need not be valid."""
    section: Place = ()
    blocks: Counter[Place] = Counter()
    in_long_text = False
    for number, line in enumerate(text.split("\n"), 1):
        if not in_long_text and (header := HEADER.match(line)):
            section, names = (), header[2].split(".")
            for depth, name in enumerate(names, 1):
                section = (*section, name.strip())
                blocks[section] += header[1] == "[[" and depth == len(names)
                section += (blocks[section] - 1,) if blocks[section] else ()
            yield Entry(number, section, True)
        elif not in_long_text and (key := _KEY.match(line)):
            yield Entry(number, (*section, *key[1].split(".")), False)
        in_long_text ^= (line.count('"""') + line.count("'''")) % 2 == 1


def line_of(place: Sequence[str | int], text: str) -> int | None:
    """Find the line of a place, or else of the nearest thing that holds it."""
    found = list(entries(text))
    for depth in range(len(place), 0, -1):
        for entry in found:
            if entry.place[:depth] == tuple(place[:depth]):
                return entry.line
    return None


def may_be_shown(text: str) -> bool:
    """Tell text that is safe to repeat in a message from what may hold a password."""
    return not _PRIVATE.search(text)


def sections(model: type[Section], above: tuple[str, ...] = ()) -> dict[tuple[str, ...], tuple[str, type[Section]]]:
    """Map the names of each section to its header, such as `[[claims.large]]`, and its class."""
    found: dict[tuple[str, ...], tuple[str, type[Section]]] = {}
    for name, field in model.model_fields.items():
        for section, is_list in _sections_in(field.annotation, is_list=False):
            names = (*above, name)
            header = f"[{'.'.join(names)}]"
            found |= {names: (f"[{header}]" if is_list else header, section)} | sections(section, names)
    return found


def _sections_in(annotation: Any, *, is_list: bool) -> Iterator[tuple[type[Section], bool]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation, is_list
    for part in get_args(annotation):
        yield from _sections_in(part, is_list=is_list or get_origin(annotation) is tuple)
