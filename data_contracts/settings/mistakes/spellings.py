"""How TOML spells what people write otherwise. Each function gives every reading, and none if there is none."""

import json
import re
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from data_contracts.calendar import month_end
from data_contracts.readers.values.amounts import CURRENCY, NUMBER
from data_contracts.readers.values.dates import readings

_SCALES = {"": "1", "%": "0.01", "k": "1e3", "m": "1e6", "mn": "1e6", "bn": "1e9"}
_TRUTHS = {"true": "true", "yes": "true", "on": "true", "false": "false", "no": "false", "off": "false"}


def as_toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{as_key(key)} = {as_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def as_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else as_toml(name)


def numbers(text: str) -> list[str]:
    """Read 70%, 0,7, 1,250,000, .5 or EUR 500k. 1,250 has two readings."""
    plain = re.sub(rf"^{CURRENCY} *| *{CURRENCY}$".replace(r"\p{Sc}", "[$€£¥]"), "", text.strip())
    if not (match := re.fullmatch(r"([-+]?[\d.,' ]*\d)\.? *(%|k|mn?|bn|)", plain, re.IGNORECASE | re.ASCII)):
        return []
    found = []
    for mark, groups in (("point", "[ ',]"), ("comma", "[ '.]")):
        if re.match(NUMBER[mark], match[1]):
            digits = re.sub(groups, "", match[1]).replace(",", ".")
            found.append(f"{(Decimal(digits) * Decimal(_SCALES[match[2].lower()])).normalize():f}")
    return found[:1] if match[2] and "," not in match[1] else list(dict.fromkeys(found))


def days(text: str) -> list[str]:
    """Read 31/12/2024 or 31 Dec 2024; 03/04/2024 has two readings."""
    if re.fullmatch(r"[\d,]{1,7}|\d+\.\d+", text):  # not Excel's day numbers
        return []
    found = readings(text.strip())
    return list(dict.fromkeys(str(day) for day in (found.dmy, found.mdy) if day))


def period_bounds(text: str) -> list[str]:
    """Give the first and last day of 2023, 2023Q2 or 2023-06, by the calendar year."""
    if not (match := re.fullmatch(r"((?:19|20|21)\d\d)(?:[- ]?[Qq]([1-4])|[-/](0?[1-9]|1[0-2]))?", text.strip())):
        return []
    length, number = (3, int(match[2])) if match[2] else (1, int(match[3])) if match[3] else (12, 1)
    last = 12 * int(match[1]) + number * length - 1
    first: date = month_end(last - length) + timedelta(1)
    return [str(first), str(month_end(last))]


def times(text: str) -> list[str]:
    if not (match := re.fullmatch(r"(\d\d?)(?:[:.h](\d\d))? ?([ap]m)?", text.strip().lower())):
        return []
    hour = int(match[1]) % 12 + 12 * (match[3] == "pm") if match[3] else int(match[1])
    return [f'"{hour:02}:{match[2] or "00"}"'] if hour < 24 and int(match[2] or 0) < 60 else []


def truths(text: str) -> list[str]:
    return [_TRUTHS[text.lower()]] if text.lower() in _TRUTHS else []


def either(key: str, values: list[str]) -> str:
    """Say what to type. Where there are two readings, only the user knows which."""
    return "Write " + " or ".join(f"`{key} = {value}`" for value in values) + ", whichever is meant" * (len(values) > 1)
