"""Which columns of a claims file hold which fields, in transactions, ledgers and loss runs."""

import re
from collections.abc import Collection, Mapping, Sequence

import polars as pl

from data_contracts.readers.claim_rows.parts import TERM, check_parts
from data_contracts.readers.fields import (
    CLAIM_FIELDS,
    Field,
    Fields,
    only,
    require,
    require_all,
    resolve,
    simplified,
    unread,
)
from data_contracts.readers.files.source import InputSource, as_flag, printable, quote_value, quote_values
from data_contracts.readers.files.table import Table
from data_contracts.readers.options import ReadOptions

TYPE_HEADING = re.compile("(transaction|trans|txn|movement|entry|amount)?(type|kind|code|category)")
EVALUATION_HEADING = re.compile(
    "(valuation|evaluation|eval|val|valued|snapshot|lossrun|run|extract)?(asof|asat)(date|dt)?"
    "|(valuation|evaluation|eval|val|snapshot|lossrun|run|extract)(date|dt|month|quarter|year|period)"
    "|valuation|evaluation|snapshot|reportingperiod(end|enddate)"
)
SIDE_HEADING = re.compile(
    "(dc|cd|sh|sollhaben|drcr|crdr|debitcredit|creditdebit|debitorcredit)(ind|indicator|flag|code)?"
)

_PART_OF_A_CLAIM = re.compile(
    "(coverage|cover|peril|claimant|feature|suffix|(reserve|cost)(type|category))(code|id|no)?"
)
_PERIOD, _LOSS, _TO_DATE = (
    "(month|quarter|qtr|year|yr|period)",
    "(loss|losses|claims?|amount|amt)?",
    "(todate|itd|ptd)?",
)
_MAPPED_ONLY = Field("(?!)")
_BY_PERIOD = {
    "accident_date": Field(f"(accident|acc|loss|occurrence|incident|origin){_PERIOD}", "origin|ay"),
    "transaction_date": Field(
        f"(transaction|trans|txn|payment|paid|pay|movement|booking|posting|accounting|calendar){_PERIOD}", _PERIOD
    ),
}
_SIDES = {"debit": Field("(debits?|dr)(amount|amt)?"), "credit": Field("(credits?|cr)(amount|amt)?")}
_TRANSACTION_FIELDS = {
    **CLAIM_FIELDS,
    **dict.fromkeys(("type", "debit_credit", *_SIDES, "recovery", "case_reserve", "paid_to_date"), _MAPPED_ONLY),
}


def _balance(words: str) -> Field:
    """Prefer a total to the columns of its parts, such as indemnity and expenses."""
    return Field(
        f"total({words}){_LOSS}{_TO_DATE}|({words})total",
        f"(cum|cumulative|itd|net|gross)?{_LOSS}({words}){_LOSS}{_TO_DATE}",
    )


_LOSS_RUN_FIELDS = {
    **{name: field for name, field in CLAIM_FIELDS.items() if name != "case_change"},
    "transaction_date": Field(EVALUATION_HEADING.pattern, f"date|{CLAIM_FIELDS['transaction_date'].usual}"),
    "paid": _balance("paid|payments?"),
    "case_reserve": _balance("os|(outstanding|os|case)?reserves?|(case)?outstanding|case(estimates?|os)?"),
    "reported": _balance("(case|reported)?incurred|reported(?=loss|amount|amt|claims|$)"),
    **dict.fromkeys(("type", "recovery"), _MAPPED_ONLY),
}


def claim_fields(options: ReadOptions) -> Fields:
    terms = {name: _MAPPED_ONLY for name in options.mapping if TERM.fullmatch(name)}
    return {**(_LOSS_RUN_FIELDS if options.balances else _TRANSACTION_FIELDS), **terms}


def heading_fields(options: ReadOptions) -> Fields:
    """Give the fields by which the row of headings is recognised, whichever kind of file it heads."""
    others = {**_BY_PERIOD, **_SIDES, "evaluation": Field(EVALUATION_HEADING.pattern)}
    return {**claim_fields(options), **{f"also {name}": field for name, field in others.items()}}


def shell_word(text: str) -> str:
    """Write a flag's value as it has to be typed."""
    return text if re.fullmatch(r"[\w=/.-]+", text) else '"' + printable(text).replace('"', '\\"') + '"'


def find_columns(table: Table, options: ReadOptions, words: Mapping[int, set[str]]) -> dict[str, int]:
    """Find each field's position. `words` are the first values of the columns that may hold types."""
    headings, source, mapping = table.headings, table.source, options.mapping
    positions = resolve(headings, claim_fields(options), mapping, source)

    if "paid_to_date" in positions:
        if options.types or mapping.get("paid"):
            raise source.error("paid_to_date takes the place of paid and of --type. Give one of them.")
        positions["paid"] = positions["paid_to_date"]
        require(["claim_id"], positions, headings, source)

    def look_for(fields: Fields) -> None:
        for name, field in fields.items():
            if name not in {*positions, *mapping} and (found := field.candidates(unread(headings, positions))):
                positions[name] = only(found, name, headings, source)

    look_for({"accident_date": _BY_PERIOD["accident_date"]} if options.balances else _BY_PERIOD)
    if options.types:
        _find_types(table, options, words, positions)
        look_for({"paid": Field("(transaction)?(amount|amt|value)")})
    if not options.balances and "paid" not in positions:
        look_for(_SIDES)
    elif not options.balances and options.types:
        look_for({"debit_credit": Field(SIDE_HEADING.pattern)})
    if "accident_date" not in positions:
        has_amount = options.balances or positions.keys() & _SIDES.keys()
        others = [] if has_amount else [["transaction_date"], ["paid"]]
        require_all([["accident_date"], *others], positions, headings, source)
    if options.balances or "transaction_date" in positions:
        check_parts(table, positions, options)
    (_check_loss_run if options.balances else _check_transactions)(headings, positions, options, source)
    return positions


def states_reserves(fields: Collection[str], options: ReadOptions) -> bool:
    """Say whether transactions give each claim's new case reserve, in the place of its change."""
    return not options.balances and "case_reserve" in {*fields, *map(str.strip, options.types.values())}


def _find_types(table: Table, options: ReadOptions, words: Mapping[int, set[str]], positions: dict[str, int]) -> None:
    """Take for `type` the column that has most of the values which --type names."""
    if "type" in positions:
        return
    named, free = {type_key(value) for value in options.types}, unread(table.headings, positions)
    scores = {
        position: (len(named & set(map(type_key, values))), bool(TYPE_HEADING.fullmatch(free[position])))
        for position, values in words.items()
        if position in free
    }
    if any(best := max(scores.values(), default=(0, False))):
        found = [position for position, score in scores.items() if score == best]
        positions["type"] = only(found, "type", table.headings, table.source)
    require(["type"], positions, table.headings, table.source)


def type_key(value: str) -> str:
    return " ".join(value.casefold().split())


def _check_loss_run(
    headings: Sequence[str], positions: Mapping[str, int], options: ReadOptions, source: InputSource
) -> None:
    if options.incremental:
        raise source.error("amounts are either to date or movements. Give --balances or --incremental, not both.")
    require(["claim_id"], positions, headings, source)
    require(["paid"] if options.types or "recovery" in positions else ["paid", "reported"], positions, headings, source)


def _check_transactions(
    headings: Sequence[str], positions: Mapping[str, int], options: ReadOptions, source: InputSource
) -> None:
    others = unread(headings, positions)
    evaluations = [headings[i] for i, name in others.items() if EVALUATION_HEADING.fullmatch(name)]
    if evaluations and "transaction_date" not in positions:
        raise source.error(
            f"found no column for transaction_date, and {quote_value(evaluations[0])} suggests a loss run. If its "
            "amounts are to date, add --balances. If they are movements, name their date with --map "
            "transaction_date=COLUMN."
        )
    if states_reserves(positions, options):
        require(["claim_id"], positions, headings, source)
        _check_one_reserve(headings, positions, options, source)
        if "case_change" in positions or any("case_change" in field for field in options.types.values()):
            raise source.error("give either case_reserve or case_change. Leave one out, as with --map case_change=.")
    has_sides = positions.keys() & _SIDES.keys()
    require_all([["transaction_date"], *([] if has_sides else [["paid"]])], positions, headings, source)
    if has_sides:
        if "paid" in positions:
            raise source.error("the amount is either paid, or debit less credit. Leave one out, as with --map paid=.")
        for side in _SIDES:
            require([side], positions, headings, source)
        return
    is_debit = _SIDES["debit"].candidates({0: simplified(headings[positions["paid"]])})
    if is_debit and "credit" not in options.mapping and (credits := _SIDES["credit"].candidates(others)):
        raise source.error(
            f"paid would leave out {quote_value(headings[credits[0]])}. Without --map paid=, it is debits less "
            "credits. To leave the credits out all the same, add --map credit=."
        )


def _check_one_reserve(
    headings: Sequence[str], positions: Mapping[str, int], options: ReadOptions, source: InputSource
) -> None:
    """Refuse a claim's several stated reserves, of which each would replace the other."""
    if len(named := [value for value, field in options.types.items() if field.strip() == "case_reserve"]) > 1:
        raise source.error(
            f"{quote_values(named)} would each replace the other as a claim's case reserve. Give each kind of "
            "reserve, with its payments, a segment of its own in a column, and call all of them by one type."
        )
    parts = [headings[i] for i, name in unread(headings, positions).items() if _PART_OF_A_CLAIM.fullmatch(name)]
    if parts and "segment" not in options.mapping:
        raise source.error(
            f"if each {quote_value(parts[0])} has a case reserve of its own, add "
            f"{as_flag('--map', 'segment', parts[0])}, or one would replace the other. If the reserve is the whole "
            "claim's, say so by naming its segment: --map segment= for none."
        )


def first_words(table: Table, most: int = 50) -> dict[int, set[str]]:
    """Collect the first values of each column that has few different ones, as a column of types has."""
    batches = table.batches(range(len(table.headings)))
    batch = next((batch for batch in batches if batch.height), pl.DataFrame()).head(10_000)
    words = {}
    for position in (position for position in range(len(table.headings)) if str(position) in batch):
        column = table.column(batch, position)
        is_label = column.values.dtype in (pl.String, pl.Categorical, pl.Enum) or column.values.dtype.is_integer()
        if is_label and len(values := column.holding(column.values.unique()).text().drop_nulls()) <= most:
            words[position] = set(values)
    return words
