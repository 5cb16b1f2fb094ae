"""Text that is not TOML, or that TOML would read otherwise than it was meant."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from data_contracts.errors import InputError
from data_contracts.settings.base import Section
from data_contracts.settings.mistakes import spellings
from data_contracts.settings.mistakes.outline import HEADER, entries, may_be_shown, sections
from data_contracts.settings.mistakes.spellings import as_key, as_toml, either

# What word processors and mail programs put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e\xab\xbb", '"')
    | dict.fromkeys("\u2018\u2019\u201a`\xb4", "'")
    | dict.fromkeys("\u2212\u2013\u2014\u2011", "-")
    | dict.fromkeys("\xa0\u2007\u2009\u202f\u200b\ufeff", " ")
)
_ASSIGNMENT = re.compile(r"""\s*("[^"]*"|[\w. -]+?)\s*(?:==?|:=?)\s*(.*)$|\s*(\w+) +(.+)$""")
_COMMENT = re.compile(r"""((?:"[^"]*"|'[^']*'|[^#])*?)(?:\s*#.*|\s+//.*)?$""")
_ITEM = re.compile(r""""[^"]*"|'[^']*'|(?:[^,;"'\[\]{}]|(?<=\d),(?=\d))+""")
_DECIMAL_COMMAS = re.compile(r"\[\s*(?:\d,\d+\s*[,;]\s+)+\d,\d+\s*,?\s*\]")
_ESCAPED_PATH = re.compile(r'"(?:[^"\\]|\\\\)*\\[abfnrt][^"]*"')
_WRITTEN_NUMBER = re.compile(r"""["']([-+]?[\d.,]*\d ?%|\d+,\d+)["']""")


def parse_toml(text: str, source: str, model: type[Section]) -> dict[str, Any]:
    lines = text.split("\n")
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number, advice = _diagnose(error, lines, model)
        raise InputError(f"{source}, line {number} is not valid TOML. {advice}.") from None
    for entry in entries(text):
        if not entry.is_header and (misread := _misread(lines[entry.line - 1], entry.place[0])):
            raise InputError(f"{source}, line {entry.line}: {misread}.")
    return values


def _misread(line: str, section: str | int) -> str | None:
    """Catch valid TOML that says something else: a tab in a path, or twice as many numbers."""
    key, value = _split(line)
    if key == "path" and _ESCAPED_PATH.fullmatch(value):
        return f"between double quotes, \\t, \\n and the like are not a folder's name. {either(key, _mend(value))}"
    if _DECIMAL_COMMAS.fullmatch(value):
        return f"numbers need a decimal point. {either(key, _mend(value))}"
    # A model's options get their types later, when their line is no longer known.
    if section == "assumptions" and key not in ("line", "segment") and (number := _WRITTEN_NUMBER.fullmatch(value)):
        return f"{value} is not a number. {either(key, spellings.numbers(number[1]) or ['0.7'])}"
    return None


def _diagnose(error: tomllib.TOMLDecodeError, lines: list[str], model: type[Section]) -> tuple[int, str]:
    """Find the line at fault, and say how to mend it."""
    reported = int(found[1]) if (found := re.search(r"at line (\d+)", str(error))) else len(lines)
    # A list or a quote that is left open is only noticed further down.
    start = next(number for number in range(reported, 0, -1) if _is_toml("\n".join(lines[: number - 1])))
    if _is_toml(lines[start - 1]):
        return start, _describe_repeat(lines, start, model)
    is_long_list = start < reported and _split(lines[start - 1])[1].endswith(("[", ","))
    number = reported if is_long_list else start
    if not may_be_shown(lines[number - 1]):
        return (
            number,
            'Put text between double quotes. A database\'s URL does not belong here: write connection = "NAME"',
        )
    if not is_long_list and (advice := _advise(lines[start - 1], model)):
        return start, advice
    return number, (
        f"{str(error).partition(' (at ')[0]}. Write key = value, with text between straight double quotes, numbers "
        "like 0.7, and a list between [ and ] with a comma after each item"
    )


def _is_toml(text: str) -> bool:
    with suppress(tomllib.TOMLDecodeError):
        tomllib.loads(text)
        return True
    return False


def _describe_repeat(lines: list[str], number: int, model: type[Section]) -> str:
    """Explain a line that is valid by itself, and so must clash with an earlier one."""
    found = list(entries("\n".join(lines[:number])))
    names = [tuple(name for name in entry.place if isinstance(name, str)) for entry in found]
    if not found or found[-1].line != number:
        return "It repeats an earlier key. Keep one of them"
    known = sections(model)
    if found[-1].is_header:
        first, header = found[names.index(names[-1])].line, known.get(names[-1], (lines[number - 1].strip(),))[0]
        if header.startswith("[["):
            return f"Write `{header}`, with double brackets, above each block: here and on line {first}"
        return f"There can be only one `{header}`. Remove this line, and move its keys to the one on line {first}"
    first = next(entry.line for entry in found if entry.place == found[-1].place)
    header = known.get(names[-1][:-1], ("",))[0]
    block = f", or start another block with `{header}`, without a # before it" * header.startswith("[[")
    return f"`{names[-1][-1]}` is already set on line {first}. Keep one of them{block}"


def _advise(line: str, model: type[Section]) -> str | None:
    plain = line.translate(_TYPOGRAPHY).strip()
    if plain != line.strip() and _is_toml(plain):
        return f"It has curly quotes, or a dash or space from a word processor. Type it again as `{plain}`"
    if plain.startswith(("//", ";", "--")):
        return "Start a comment with #"
    if plain.startswith("[") and (header := HEADER.match(f"[{plain.partition('#')[0].strip('[] ')}]")):
        names = tuple(header[2].replace(" ", "_").split("."))
        return f"Write `{sections(model).get(names, ('[' + '.'.join(names) + ']',))[0]}`"
    key, value = _split(plain)
    if not key:
        return "Write key = value, or start a comment with #"
    if not value:
        return f"`{key}` has no value. Give it one, or remove the line"
    mended = [text for text in _mend(value) if _is_toml(f"{key} = {text}")]
    if re.fullmatch(r"\d{4}-\d\d-\d\d", value) and not _is_toml(f"day = {value}"):
        return f"There is no such day as {value}. Write a date like 2024-12-31"
    return either(key, mended) if mended else None


def _split(line: str) -> tuple[str, str]:
    if not (match := _ASSIGNMENT.match(line)) or (match[3] and len(line.split()) > 2):
        return "", ""
    value = _COMMENT.match(match[2] or match[4] or "")
    return re.sub(" +", "_", match[1] or match[3]), (value[1] if value else "").strip().rstrip(",;")


def _mend(value: str) -> list[str]:
    """List what a value may have been meant as, in TOML."""
    if "\\" in value and value[0] not in "[{":
        path = value.strip("\"'")
        return [as_toml(path) if "'" in path else f"'{path}'"]
    if _is_toml(f"key = {value}") and not _DECIMAL_COMMAS.fullmatch(value):
        return [value]
    if value.startswith("{"):
        pairs = [
            re.split(r"\s*[=:]\s*", pair.strip(), maxsplit=1) for pair in re.split(r",(?!\d)", value.strip("{}, "))
        ]
        if any(len(pair) != 2 or not pair[1] for pair in pairs):
            return []
        return [f"{{ {', '.join(f'{as_key(_bare(name))} = {_mend_word(item)[0]}' for name, item in pairs)} }}"]
    if value[0] in "[(":
        return list(_mend_list(value))
    if found := spellings.numbers(value) or spellings.days(value):
        return found
    return list(_mend_list(f"[{value}]")) if "," in value and _is_list(value) else _mend_word(value)


def _is_list(value: str) -> bool:
    """Tell `paid, reported` from a sentence with a comma."""
    return all(item[0] in "\"'" or " " not in item for item in filter(None, map(str.strip, _ITEM.findall(value))))


def _mend_list(value: str) -> Iterator[str]:
    """Mend each item where it stands, unless one has two readings."""
    value = value.translate(str.maketrans("();", "[],"))
    items = [_mend_word(item.strip()) for item in _ITEM.findall(value) if item.strip()]
    if any(len(item) > 1 for item in items) or "{" in value:
        return
    mended = _ITEM.sub(lambda item: f"{_mend_word(item[0].strip())[0]}\0" if item[0].strip() else "", value)
    mended = re.sub(r"\0,?|(?<=\]),", ", ", mended) + "]" * (value.count("[") - value.count("]"))
    yield mended.replace(", ]", "]")


def _mend_word(word: str) -> list[str]:
    if _is_toml(f"key = {word}"):
        return [word]
    as_time = spellings.times(word) if ":" in word else []
    return (
        spellings.truths(word) or spellings.numbers(word) or spellings.days(word) or as_time or [as_toml(_bare(word))]
    )


def _bare(word: str) -> str:
    return word[1:-1] if len(word) > 1 and word[0] == word[-1] and word[0] in "\"'" else word.strip("\"'")
