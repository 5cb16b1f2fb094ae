"""What a user may say about a file. Each option is the flag of the same name; `mapping` is --map, `types` --type."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class ReadOptions:
    mapping: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    ages: Literal["from-0", "from-1", "months"] | None = None
    incremental: bool = False
    basis: Literal["paid", "reported"] | None = None
    line: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    range: str | None = None
    balances: bool = False
    types: Mapping[str, str] = field(default_factory=dict)
