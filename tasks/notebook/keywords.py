"""The readers' advice, which names flags of the command line, with the keywords of `read_stack` in their place."""

import re

_PAIR = re.compile(r"--(map|where) (?:'([^'=]+)=([^']*)'|(\w+)=(?:'([^']*)'|(\w*)))")
_WORD = r"from-[01]|months|point|comma|dmy|mdy|paid|reported|cp\d+|\d{4}-\d\d-\d\d|[A-Z]+\d+:[A-Z]+\d+|NAME"
_FLAG = re.compile(
    r"--(ages|as-of|basis|date-order|decimal|encoding|line|map|origin-grain|range|sheet|where|year-end-month)\b"
    rf"(?: (?:({_WORD})\b|(\d+)\b|'([^']*)'))?"
)
_SHEET = re.compile(r"(?m)^  --sheet ([^\s']+)")  # in a list of choices, where a plain name has no quotes


def with_keywords(text: str) -> str:
    text = _SHEET.sub(r'  sheet="\1"', _PAIR.sub(_pair, text))
    return _FLAG.sub(_flag, text).replace("--incremental", "incremental=True")


def _keyword(flag: str) -> str:
    return "mapping" if flag == "map" else flag.replace("-", "_")


def _pair(found: re.Match[str]) -> str:
    name, value = found[2] or found[4], found[3] or found[5] or found[6] or ""
    return f'{_keyword(found[1])}={{"{name}": "{value}"}}'


def _flag(found: re.Match[str]) -> str:
    text = found[2] or found[4]
    value = f'"{text}"' if text else found[3]
    return f"{_keyword(found[1])}={value}" if value else f"`{_keyword(found[1])}`"
