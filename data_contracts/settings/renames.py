"""Lines that have changed their name."""

from collections.abc import Sequence

from data_contracts.settings.base import Section


class RenamedLine(Section):
    old: str
    new: str


def latest_names(renames: Sequence[RenamedLine]) -> dict[str, str]:
    """Map each former name to the line's present one, through any names in between."""
    following = {rename.old: rename.new for rename in renames}
    if len(set(following.values())) < len(renames):
        raise ValueError("two [[renamed_lines]] blocks share `old` or `new`; lines cannot be split or merged")
    latest = {}
    for old, name in following.items():
        while name in following:
            if name == old:
                raise ValueError(f"[[renamed_lines]] leads from {old!r} back to itself; keep the latest change only")
            name = following[name]
        latest[old] = name
    return latest
