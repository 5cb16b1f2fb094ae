"""Changing blocks of reserving.toml, and leaving every other line as the user wrote it.

tomlkit edits one block at a time. Given the whole file, it would move blocks of one kind together.
"""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit
from tomlkit.items import AoT, Array, Item

from data_contracts.errors import InputError

_HEADER = re.compile(r"(?m)^[ \t]*\[")
_TRAILING_REMARKS = re.compile(r"(?m)(?:^[ \t]*(?:#.*)?\n)*\Z")


@dataclass(frozen=True)
class BlockChange:
    """A block to add, without a `position` among those of its `kind`; to change; or to remove, without `new` values."""

    kind: str
    position: int | None
    old: Mapping[str, Any]
    new: Mapping[str, Any] | None


def with_changes(text: str, changes: Sequence[BlockChange]) -> str:
    sections = _sections(text + "\n" * (not text.endswith("\n")))
    for kind in dict.fromkeys(change.kind for change in changes):
        if kind in tomllib.loads(sections[0][1]):
            raise InputError(
                f"reserving.toml has `{kind} = [...]`. Write each entry as a [[{kind}]] block to save here."
            )
    texts = [body for _, body in sections]
    for change in changes:
        if change.position is None:
            texts.append(f"\n{_new_block(change.kind, change.new or {})}")
        else:
            at = [at for at, (kind, _) in enumerate(sections) if kind == change.kind][change.position]
            texts[at] = _changed_block(texts[at], change)
    return "".join(texts)


def _sections(text: str) -> list[tuple[str, str]]:
    """Split the text before each table, giving the kind of those that are blocks. The first is what precedes all."""
    starts = [0]
    for header in _HEADER.finditer(text):
        # A bracket may also begin a line within a list or a long text, which then leaves the part before it unfinished.
        if _is_toml(text[starts[-1] : header.start()]):
            starts.append(header.start())
    sections: list[tuple[str, str]] = []
    for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
        name, value = next(iter(tomllib.loads(text[start:end]).items()), ("", None)) if sections else ("", None)
        if sections and name == sections[-1][0] and isinstance(value, dict):  # such as [[assumptions.exclude]]
            sections[-1] = name, sections[-1][1] + text[start:end]
        else:
            sections.append((name if isinstance(value, list) else "", text[start:end]))
    return sections


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _new_block(kind: str, values: Mapping[str, Any]) -> str:
    return f"[[{kind}]]\n" + tomlkit.dumps({name: _item(value) for name, value in values.items()})


def _changed_block(text: str, change: BlockChange) -> str:
    """Set the keys that differ. The comments after a block are about what follows, and stay whatever happens to it."""
    remarks = _TRAILING_REMARKS.search(text)
    body, after = (text[: remarks.start()], remarks[0]) if remarks else (text, "")
    if change.new is None:
        return after.removeprefix("\n")
    document = tomlkit.parse(body)
    block: Any = document[change.kind][0]
    for name in change.old.keys() - change.new.keys():
        block.pop(name, None)
    for name, value in change.new.items():
        if value == change.old.get(name):
            continue
        written = block.get(name)
        if isinstance(value, list | tuple) and isinstance(written, Array | AoT) and "#" in written.as_string():
            _change_entries(written, value)
        else:
            block[name] = _item(value)
    return document.as_string() + after


def _change_entries(written: Any, wanted: Sequence[Any]) -> None:
    """Remove and add a list's entries one by one, so that the others keep their comments."""
    had = written.unwrap()
    for position in reversed(range(len(had))):
        if had[position] not in wanted:
            del written[position]
    for entry in wanted:
        if entry not in had:
            written.append(dict(entry) if isinstance(written, AoT) else _item(entry))


def _item(value: Any) -> Item:
    """Write tables inline, and a list of several with a line for each."""
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(name).as_string()} = {_item(each).as_string()}" for name, each in value.items())
        return tomlkit.value("{ " + ", ".join(pairs) + " }")
    if isinstance(value, list | tuple):
        items = tomlkit.array()
        items.extend(map(_item, value))
        return items.multiline(len(value) > 1 and isinstance(value[0], Mapping))
    return tomlkit.item(value)  # type: ignore[no-any-return]
