"""Columns whose values split the amounts into kinds that do not add up: currencies, gross and ceded, measures."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from data_contracts.readers.fields import simplified
from data_contracts.readers.files.rows import TOTAL
from data_contracts.readers.files.source import Column, as_flag, quote_value, quote_values
from data_contracts.readers.files.table import Table
from data_contracts.readers.files.where import ANY, comparable
from data_contracts.readers.values.amounts import NO_VALUE

_MOST_VALUES = 200  # a column with more describes rows, and does not class them
_MOST_WORDS = 5
_CODES = (
    "usd eur gbp chf cad aud nzd jpy cny hkd sgd inr zar brl mxn sek nok dkk pln czk huf ron bgn isk ils aed sar qar "
    "kwd egp ngn kes krw twd thb myr idr php vnd pkr rub uah try ars clp cop pen bmd dem frf itl esp nlg"
)
_NAMES_CURRENCY = re.compile(rf"(?i)(?<![a-z])(?:{_CODES.replace(' ', '|')})(?![a-z])|[$€£¥]")


@dataclass(frozen=True)
class Split:
    """A way in which amounts can be unlike.

    Attributes:
        kinds: The words that name each kind. A value is of the first kind that it names.
        headings: Simplified headings under which each value is a kind of its own.
        alike: Sets of kinds that may be added up after all.
    """

    what: str
    kinds: Mapping[str, str]
    headings: str = "(?!)"
    alike: Sequence[set[str]] = ()

    def kind_of(self, value: str, heading: str = "") -> str | None:
        if re.fullmatch(self.headings, simplified(heading)) and not re.search(r"\d[.,]\d|\d{4}", value):
            return comparable(value)
        words = " ".join(re.findall(r"[^\W_]+|[$€£¥]", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", value).casefold()))
        if words.count(" ") >= _MOST_WORDS:
            return None
        return next((kind for kind, said in self.kinds.items() if re.search(f"(?:^| )(?:{said})(?: |$)", words)), None)

    def are_unlike(self, kinds: set[str]) -> bool:
        return len(kinds) > 1 and not any(kinds <= alike for alike in self.alike)


CURRENCIES = Split(
    "different currencies",
    {code: f"^{code}$" for code in _CODES.split()}
    | {"usd": r"^(?:usd|\$)$", "eur": "^(?:eur|€)$", "gbp": "^(?:gbp|£)$"},
    "(?!.*(amount|paid|value|premium|reserve|incurred)in).*(currency|ccy)(code|iso|id|name)?|curr|wahrung|devise|valuta",
)
SHARES = Split(
    "gross, ceded or net amounts",
    {
        "gross": "gross|brutto|brut",
        "direct": "^(?:direct|assumed|inwards?)(?: business| insurance| reinsurance)?$",
        "net": "net|netto|retained",
        "ceded": "ceded|cessions?|retroceded|outwards?|(?:ri|reinsurers?(?: s)?) share"
        "|(?:ri|reinsurance) recover(?:y|ies)",
        "reinsurance": "^(?:reinsurance|ri)$",  # beside "direct" it is business taken on
    },
    "gross(or)?(net|ceded)+(flag|indicator|ind)?|netgross",
    ({"gross", "direct"}, {"direct", "reinsurance"}),
)
PREMIUMS = Split("written and earned premium", {"earned": "earned|[gn]ep", "written": "written|[gn]wp"})
MEASURES = Split(
    "different measures",
    {
        "count": "counts?|number",
        "ultimate": "ultimates?",
        "reported": "incurred|reported",
        "paid": "paid|payments?|recovery|recoveries|salvage|subrogation",
        "ibnr": "ibnr|bulk",
        "reserve": "reserves?|outstanding|case|os|o s|oslr|provisions?",
        "premium": "premiums?",
        "exposure": "exposures?",
    },
)
UNITS = Split(
    "different units",
    {
        "thousands": "[kt] ?(?:eur|usd|gbp|chf)|thousands?|000s?",
        "millions": "m ?(?:eur|usd|gbp|chf)|millions?",
        "units": "^(?:eur|usd|gbp|chf|units?)$",
    },
)
FORECASTS = Split(
    "actual and forecast amounts",
    {"actual": "actuals?|observed", "forecast": "forecasts?|projected|projections?|budget"},
)
CUMULATION = Split(
    "cumulative and incremental amounts", {"incremental": "incremental|non cumulative", "cumulative": "cumulative"}
)
STATUS = re.compile(".*(status|state|stage)")  # a claim that is "paid" or "outstanding" is no measure


_ACROSS_TABLES = (CURRENCIES, SHARES, UNITS)


def kinds_in(texts: Sequence[str]) -> set[tuple[str, str, str]]:
    """Find the currency, share and unit that titles or headings name. Without a unit, amounts are in units."""
    found = {(UNITS.what, "units", "units")}
    for word in (word for text in texts for word in re.findall(r"[^\W_]+|[$€£]", text)):
        for split in _ACROSS_TABLES:
            # Some codes of currencies are also words.
            if (kind := split.kind_of(word)) and (split is not CURRENCIES or word == word.upper()) and kind != "units":
                found = {each for each in found if each[:2] != (split.what, "units")} | {(split.what, kind, word)}
    return found


def unlike_kinds(by_place: Mapping[str, Collection[tuple[str, str, str]]]) -> str | None:
    """Say how the amounts of some tables or files are unlike, if they are."""
    for split in _ACROSS_TABLES:
        found = {
            kind: f"{quote_value(word)} in {place}"
            for place, kinds in by_place.items()
            if len(own := [each for each in kinds if each[0] == split.what]) == 1
            for _, kind, word in own
        }
        if split.are_unlike(set(found)):
            return f"{split.what} ({', '.join(found.values())})"
    return None


def with_like_amounts(
    table: Table, positions: Mapping[str, int], amounts: Sequence[int], measure_field: str | None
) -> Table:
    """Make a table that refuses, as it is read, a column that splits the `amounts` of a line into unlike kinds.

    `measure_field` is the field that a column of measures could be mapped to. It is None where the amounts'
    own columns already say what they are, and for claims, whose types `TypeWatch` judges.
    """
    table.source.kinds |= kinds_in([table.headings[position] for position in amounts])
    labels = {positions[name] for name in ("line", "segment") if name in positions}
    settled = {*positions.values(), *amounts, *table.wordless, *table.chosen} - (labels - table.chosen)
    watched = [position for position in range(len(table.headings)) if position not in settled]

    def batches(wanted: Sequence[int]) -> Iterator[pl.DataFrame]:
        watchers = [_Watcher(table, position, positions, amounts, measure_field) for position in watched]
        for batch in table.batches([*wanted, *watched, *amounts, *labels]):
            watchers = [watcher for watcher in watchers if watcher.watch(batch)]
            yield batch
        for watcher in watchers:
            watcher.warn_of_unlike_lines()

    return replace(table, batches=batches)


def _is_most(values: pl.Series, some: list[str], every: list[str]) -> bool:
    return 2 * values.is_in(some).sum() >= values.is_in(every).sum()


def _is_not_zero(amounts: pl.Series) -> pl.Series:
    return amounts != 0 if amounts.dtype.is_numeric() else amounts.cast(pl.String).str.contains("[1-9]")


class _Watcher:
    """The kinds that one column has shown so far, on the rows with an amount."""

    def __init__(
        self, table: Table, position: int, fields: Mapping[str, int], amounts: Sequence[int], measure_field: str | None
    ) -> None:
        self._table, self._position, self._amounts, self._measure_field = table, position, amounts, measure_field
        self._heading, self._line = table.name(position), fields.get("line")
        self._is_label = position in fields.values()
        may_be_measures = measure_field and not self._is_label and not STATUS.fullmatch(simplified(self._heading))
        self._splits = [
            CURRENCIES,
            SHARES,
            UNITS,
            FORECASTS,
            CUMULATION,
            *([MEASURES, PREMIUMS] if may_be_measures else []),
        ]
        # For each split and line, a value of each kind.
        self._seen: dict[str, dict[str | None, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))

    def watch(self, batch: pl.DataFrame) -> bool:
        """Take in a batch, and say whether the column is worth watching further."""
        column = self._table.column(batch, self._position)
        if column.values.dtype not in (pl.String, pl.Categorical, pl.Enum):
            return False
        if column.values.head(10 * _MOST_VALUES).n_unique() > _MOST_VALUES:
            return False
        values = column.values.cast(pl.String)
        distinct = values.unique().drop_nulls()
        if len(distinct) > _MOST_VALUES:
            return False
        text = distinct.str.strip_chars()
        distinct = distinct.filter((text != self._heading) & ~text.str.contains(f"{NO_VALUE}|{TOTAL}"))
        for split in self._splits:
            kinds = {value: kind for value in distinct if (kind := split.kind_of(value, self._heading))}
            # A few such words among other values only describe claims: "Gross negligence" beside "Fire".
            if kinds and (len(kinds) == len(distinct) or _is_most(values, list(kinds), distinct.to_list())):
                self._add(split, kinds, column, batch)
        return True

    def _add(self, split: Split, kinds: Mapping[str, str], column: Column, batch: pl.DataFrame) -> None:
        has_amount = pl.any_horizontal(_is_not_zero(batch[str(i)]) for i in self._amounts)
        line = pl.lit(None, pl.String) if self._line is None else pl.col(str(self._line))
        pairs = batch.select(value=pl.col(str(self._position)), line=line).filter(has_amount).unique().cast(pl.String)
        for value, name in pairs.sort("value").iter_rows():
            if value in kinds:
                self._seen[split.what][name and name.strip()].setdefault(kinds[value], value.strip())
        if self._is_label or self._is_converted(split):
            return
        for found in self._seen[split.what].values():
            if split.are_unlike(set(found)):
                raise column.source.error(self._refusal(split, found))

    def _is_converted(self, split: Split) -> bool:
        """Say whether the headings show amounts in one currency, beside the currency that they arose in."""
        in_one = all(_NAMES_CURRENCY.search(self._table.headings[i]) for i in self._amounts)
        return split is CURRENCIES and in_one

    def _refusal(self, split: Split, found: Mapping[str, str]) -> str:
        order = [*split.kinds, *sorted(found)] if split is not CURRENCIES else sorted(found)
        values = [found[kind] for kind in sorted(found, key=order.index)]
        if split is MEASURES:
            remedy = f"Say that it names them with {as_flag('--map', str(self._measure_field), self._heading)}"
        else:
            choice = as_flag("--where", self._heading, values[0])
            remedy = f"Choose one, as with {choice}, and load any other under another line"
        return (
            f"{quote_value(self._heading)} splits the amounts into {split.what} ({quote_values(values, 10)}), which "
            f"cannot be added up. {remedy}. If the amounts really are alike, give "
            f"{as_flag('--where', self._heading, ANY)}."
        )

    def warn_of_unlike_lines(self) -> None:
        for split in self._splits:
            found = {kind: value for kinds in self._seen[split.what].values() for kind, value in kinds.items()}
            if not self._is_label and not self._is_converted(split) and split is not UNITS:
                self._table.source.kinds |= {(split.what, kind, value) for kind, value in found.items()}
            if not split.are_unlike(set(found)):
                continue
            shows = f"{quote_value(self._heading)} shows {split.what} ({quote_values(sorted(found.values()), 10)})"
            if self._is_converted(split) and not self._is_label:
                self._table.source.note(f"{shows}. The amounts are taken as converted, as their headings say.")
            else:
                self._table.source.warn(
                    f"{shows}. They are kept in separate lines or segments, but a total over those adds them up. "
                    "To read one of them, use --where."
                )
