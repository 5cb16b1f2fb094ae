"""Which column holds which field: what --map says, or else the usual names."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from data_contracts.measures import CUMULATION_WORDS, LOSS_WORDS, MEASURES, VOLUMES
from data_contracts.readers.files.source import InputSource, quote_value, quote_values
from data_contracts.readers.files.table import Table

_UNIT = r"(?:in|usd|eur|gbp|chf|cad|aud|[$€£¥k]|'?000'?s?|thousands?|millions?|m|[ymd]+[-/.][ymd/.-]+|[\s,])+"
_BRACKETED_UNIT = re.compile(rf"\({_UNIT}\)|\[{_UNIT}\]|[ _](?:usd|eur|gbp|chf|cad|aud)$")
_SCHEDULE_P_PART = re.compile(r"^(incurloss|cumpaidloss|bulkloss|earnedprem[a-z]+)_[a-z]\d?$")


@lru_cache(maxsize=4096)
def simplified(heading: str) -> str:
    """Without case, spacing, accents or units: 'Paid Loss (USD)' is paidloss."""
    text = unicodedata.normalize("NFKD", heading[:200]).casefold().strip()
    text = _SCHEDULE_P_PART.sub(r"\1", _BRACKETED_UNIT.sub("", text))
    return "".join(filter(str.isalnum, text.replace("%", "percent").replace("#", "no")))


@dataclass(frozen=True)
class Field:
    """Patterns of simplified headings. A vague name counts only where no column has a usual one; then a rare one."""

    usual: str
    vague: str = "(?!)"
    rare: str = "(?!)"

    def candidates(self, names: Mapping[int, str]) -> list[int]:
        for pattern in (self.usual, self.vague, self.rare):
            if found := [position for position, name in names.items() if re.fullmatch(pattern, name)]:
                return found
        return []


Fields = Mapping[str, Field]

_PERIOD = "(year|yr|half|halfyear|quarter|qtr|month|period|date)"
_KIND, _LOSS = CUMULATION_WORDS, LOSS_WORDS
_DATE = "(date|dt)"

_LABELS = {
    "line": Field("line|lob|lineofbusiness|businessline|linename|classofbusiness|reservingclass", "class"),
    "segment": Field("segment|segmentname|subline"),
}
_ORIGIN = Field(
    f"origin{_PERIOD}?|(accident|acc|loss|occurrence|underwriting|uw|policy){_PERIOD}|ay|uwy|yearofaccount",
    "year|quarter|month|period|cohort",
    f"(treaty|contract|inception|exposure|earning){_PERIOD}|yoa|uy",
)
_MEASURES = {measure.name: Field(measure.headings, measure.vague_headings) for measure in MEASURES}

TRIANGLE_FIELDS: Fields = {
    **_LABELS,
    "origin": _ORIGIN,
    "dev": Field(
        "(dev|development|(dev|development)?(lag|age)|delay|maturity)(in)?(years|quarters?|qtr|months?|periods?)?"
        "|monthsofdevelopment",
        "(dev|development)(year|yr)|dy",  # an age to some and a calendar year to others: its values tell
    ),
    "valuation": Field(
        f"(valuation|evaluation|eval|asof|asat){_PERIOD}?|valdate|(calendar|development|dev)date",
        f"(calendar|payment|transaction){_PERIOD}|cy",
    ),
    **_MEASURES,
}
NAMED_ONLY = Field("(?!)")  # a field that no heading stands for
UNNAMED_AMOUNT = Field(f"(?=.){_KIND}(values?|amounts?|loss|losses|claims|lossamount|claimamount)?{_KIND}")
BULK_RESERVES = Field("bulkloss(es)?")

CLAIM_FIELDS: Fields = {
    **_LABELS,
    "claim_id": Field("(claim|clm)(id|no|nr|num|number|ref|reference)", "claim"),
    "accident_date": Field(
        f"(accident|acc|loss|occurrence|incident){_DATE}|dateof(accident|loss|occurrence|incident)(from)?|dol"
    ),
    "transaction_date": Field(
        f"(transaction|trans|txn|payment|paid|pay|movement){_DATE}|date(of)?(transaction|payment|paid)",
        f"(booking|posting|accounting){_DATE}",
    ),
    "report_date": Field(f"(report|reported|notification|notified){_DATE}|date(of)?(report|reported|notified)"),
    "paid": Field(f"(inc|incr|incremental)?{_LOSS}(paid|payments?){_LOSS}", "amount|transactionamount|totalpaid"),
    "case_change": Field(
        "(case|reserves?|casereserves?|outstanding)(change|movement)|changein(case|reserves?|casereserves?)"
    ),
}

EXPOSURE_FIELDS: Fields = {
    **_LABELS,
    "origin": _ORIGIN,
    **{name: _MEASURES[name] for name in VOLUMES},
    "known_from": Field("knownfrom|knownat|validfrom|revisiondate|(asof|asat)(date)?"),
}


def recognised(cells: Sequence[str], fields: Fields, mapping: Mapping[str, str]) -> int:
    """How many fields a row would name if it were the headings."""
    names = tuple(simplified(cell) for cell in cells if not cell[:1].isdigit())
    return sum(
        bool(columns_named(cells, mapping[name])) if mapping.get(name) else _is_among(field, names)
        for name, field in fields.items()
    )


@lru_cache(maxsize=4096)  # rows of data repeat their labels
def _is_among(field: Field, names: tuple[str, ...]) -> bool:
    return bool(field.candidates(dict(enumerate(names))))


def resolve(headings: Sequence[str], fields: Fields, mapping: Mapping[str, str], source: InputSource) -> dict[str, int]:
    """The position of each field that the file has. A field mapped to nothing is not read."""
    positions = {}
    for name, column in mapping.items():
        if name not in fields:
            raise source.error(f"--map names {quote_value(name)}, which is not one of {', '.join(fields)}.")
        if column:
            found = columns_named(headings, column)
            if not found:
                raise source.error(
                    f"--map {name} names the column {quote_value(column)}, but the columns are "
                    f"{quote_values(filter(None, headings))}."
                )
            positions[name] = only(found, name, headings, source)
    free = unread(headings, positions)
    for name, field in fields.items():
        if name not in mapping and (found := field.candidates(free)):
            positions[name] = only(found, name, headings, source)
    return {name: positions[name] for name in fields if name in positions}


def unread(headings: Sequence[str], positions: Mapping[str, int]) -> dict[int, str]:
    """The simplified headings of the columns that hold no field, by position."""
    taken = set(positions.values())
    return {position: simplified(name) for position, name in enumerate(headings) if position not in taken}


def only(found: Sequence[int], field: str, headings: Sequence[str], source: InputSource) -> int:
    names = [headings[position] for position in found]
    if len(set(names)) < len(names):
        raise source.error(
            f"the columns for {field} are headed alike ({quote_values(names)}). Rename all but one, "
            f"so that --map {field}=COLUMN can tell them apart, or choose one table with --range."
        )
    if len(names) > 1:
        raise source.error(f"{field} could be any of {quote_values(names)}. Choose with --map {field}=COLUMN.")
    return found[0]


def require(
    alternatives: Sequence[str], positions: Mapping[str, int], headings: Sequence[str], source: InputSource
) -> None:
    require_all([alternatives], positions, headings, source)


def require_all(
    needs: Sequence[Sequence[str]], positions: Mapping[str, int], headings: Sequence[str], source: InputSource
) -> None:
    """Refuse a file that lacks columns, naming them all. Each need is met by any of its fields."""
    if missing := [need for need in needs if not any(name in positions for name in need)]:
        names = [name for name in headings if name]
        hint = " Separate cells with commas, semicolons or tabs." if len(names) == 1 else ""
        lacking = ", and no column for ".join(" or ".join(need) for need in missing)
        flags = " ".join(f"--map {need[0]}=COLUMN" for need in missing)
        raise source.error(
            f"found no column for {lacking} among {quote_values(names) or 'blank headings'}. "
            f"Name {'it' if len(missing) == 1 else 'them'} with {flags}, under a row of headings.{hint}"
        )


def note_columns(table: Table, positions: Mapping[str, int], also_read: Sequence[int] = ()) -> None:
    used = ", ".join(f"{name} = {quote_value(table.name(position))}" for name, position in positions.items())
    table.source.note(f"Columns read: {used}.")
    others = [table.headings[i] for i in unread(table.headings, positions) if i not in {*also_read, *table.chosen}]
    if any(others):
        table.source.note(f"Columns ignored: {quote_values(filter(None, others))}.")


def columns_named(headings: Sequence[str], column: str) -> list[int]:
    exact = [position for position, heading in enumerate(headings) if heading == column]
    name = simplified(column)
    return exact or [i for i, heading in enumerate(headings) if name and simplified(heading) == name]
