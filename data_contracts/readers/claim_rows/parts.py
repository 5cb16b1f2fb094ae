"""Amounts that a file gives in parts, such as indemnity and expenses: added up when named, and never dropped unsaid."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from data_contracts.readers.fields import columns_named, simplified, unread
from data_contracts.readers.files.source import as_flag, quote_value, quote_values
from data_contracts.readers.files.table import Table
from data_contracts.readers.options import ReadOptions

_SUMS = ("paid", "recovery", "case_change", "case_reserve", "reported")
TERM = re.compile(r"(\w+) \((plus|less) \d+\)")  # the field that a further column of a sum is read as

_EXPENSES_ALONE = "^(alae|dcc|(legal|defen[cs]e|claims?)?(expenses?|fees|costs)|legal)$"
_WORDS = {
    "paid": f"paid|payment|{_EXPENSES_ALONE}",
    "case_reserve": "reserve|outstanding|^os|os$",
    "reported": "incurred",
}
_EXPENSE = "expense|exp$|^exp|lae|dcc|legal|fee|defen[cs]e|cost|adjust"
_KIND = re.compile(f"{_EXPENSE}|indem|^ind|ind$|med|loss|injury|damage|^(bi|pd)|(bi|pd)$|rehab|other")
_RECOVERY = re.compile("recover(y|ies|ed)|salvage|subro|reimburse|^collections?$|recours|regress|^s(and)?s$")
_NO_AMOUNT = re.compile("date(?<!todate)|dt$|type|code|flag|status|count$|number|currency|ccy|ratio|pct|percent")
_EARLIER, _RECENT = re.compile("previous|prior|opening"), re.compile("this|period|month|quarter|ytd|change|movement")


def with_terms_apart(options: ReadOptions, headings: Sequence[str]) -> ReadOptions:
    """Give each further column of a sum, as in `--map paid=Indemnity+Expense`, a field of its own."""
    mapping = dict(options.mapping)
    for field in mapping.keys() & _SUMS:
        (_, mapping[field]), *others = _terms(mapping[field], headings) or [("+", mapping[field])]
        for number, (sign, column) in enumerate(others, 2):
            mapping[f"{field} ({'plus' if sign == '+' else 'less'} {number})"] = column
    return replace(options, mapping=mapping)


def _terms(text: str, headings: Sequence[str], sign: str = "+") -> list[tuple[str, str]]:
    """Split a sum of columns, whose own headings may hold a plus or a hyphen. Give nothing if it is none."""
    if text.strip() in headings:
        return [(sign, text.strip())]
    for found in re.finditer("[+-]", text):
        first = text[: found.start()].strip()
        if columns_named(headings, first) and (rest := _terms(text[found.end() :], headings, found[0])):
            return [(sign, first), *rest]
    return [(sign, text.strip())] if columns_named(headings, text.strip()) else []


def added_up(amounts: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    """Add the further terms to their fields. A sum is blank only if all its terms are."""
    sums = {field: values for field, values in amounts.items() if not TERM.fullmatch(field)}
    for name, values in amounts.items():
        if term := TERM.fullmatch(name):
            so_far, signed = sums[term[1]], values if term[2] == "plus" else -values
            sums[term[1]] = (so_far + signed).cast(values.dtype).fill_null(so_far).fill_null(signed)
    return sums


def check_parts(table: Table, positions: Mapping[str, int], options: ReadOptions) -> None:
    """Refuse a file whose amounts would lack some of their parts; where transactions have a paid, only warn."""
    if options.types or positions.keys() & {"debit", "credit", "paid_to_date"}:
        return
    fields = _WORDS if options.balances else ("paid",)
    found = {field: parts for field in fields if (parts := _with_unread_parts(table, positions, options, field))}
    sums = {field: parts for field, parts in found.items() if field not in options.mapping}
    named = [part for field in found.keys() - sums.keys() for part in found[field][1:] if options.mapping[field]]
    if named and "reported" in positions and "reported" not in options.mapping:
        table.source.warn(
            f"{quote_values(sorted(named))} is not read. If {quote_value(table.headings[positions['reported']])} holds "
            "it all the same, paid and case reserves are wrong: withdraw this load, and name an incurred without it."
        )
    if sums:
        flags = " ".join(as_flag("--map", field, "+".join(parts)) for field, parts in sums.items())
        read = {table.headings[position] for position in positions.values()}
        left_out = quote_values([part for parts in sums.values() for part in parts if part not in read])
        if not options.balances and "paid" in positions:
            table.source.warn(f"Paid is without {left_out}. To include that, load again with --supersede {flags}.")
        else:
            raise table.source.error(
                f"the amounts are in parts, and would be without {left_out}. Add them up with {flags} (check the "
                "columns), or name with --map those that are wanted."
            )
    _check_recoveries(table, positions, options)


def _with_unread_parts(table: Table, positions: Mapping[str, int], options: ReadOptions, field: str) -> list[str]:
    """List the columns that would make up a field, if some of them are not read."""
    own = [table.headings[positions[field]]] if field in positions else []
    name = simplified(own[0]) if own else ""
    if "total" in name:
        return []
    found = dict(_amount_columns(table, positions, re.compile(_WORDS[field])))
    parts = {heading: name for heading, name in found.items() if _KIND.search(name) and not _RECOVERY.search(name)}
    earlier, recent = ([each for each in parts if words.search(parts[each])] for words in (_EARLIER, _RECENT))
    chosen = [each for each in parts if each not in earlier + recent]
    if not chosen and not own and field == "paid":
        chosen = recent if not options.balances else list(dict.fromkeys(earlier + recent)) if earlier else []
    if not own and all(re.search(_EXPENSES_ALONE, parts[each]) for each in chosen):
        return []
    is_their_total = own and not _KIND.search(name) and any(not re.search(_EXPENSE, parts[each]) for each in chosen)
    return own + chosen if chosen and not is_their_total else []


def _check_recoveries(table: Table, positions: Mapping[str, int], options: ReadOptions) -> None:
    found = [heading for heading, name in _amount_columns(table, positions, _RECOVERY) if "reserve" not in name]
    paid = table.headings[positions["paid"]] if "paid" in positions else ""
    if not found or not paid or "recovery" in options.mapping or "net" in simplified(paid):
        return
    flag = as_flag("--map", "recovery", "+".join([each for each in found if "total" in simplified(each)][:1] or found))
    if "reported" in positions and "case_reserve" not in positions:
        raise table.source.error(
            f"{quote_values(found)} may be taken off incurred and not off {quote_value(paid)}, which would lower the "
            f"case reserves. If so, add {flag} (paid is then net too). If both are gross, or both net, add --map "
            "recovery= instead."
        )
    table.source.warn(
        f"{quote_values(found)} is not taken off {quote_value(paid)}. For amounts net of recoveries, load again with "
        f"--supersede {flag}; --map recovery= says that they are right as they are."
    )


def _amount_columns(table: Table, positions: Mapping[str, int], words: re.Pattern[str]) -> Iterator[tuple[str, str]]:
    """Give the heading, also simplified, of each unread column with these words whose first rows hold an amount."""
    named = {i: name for i, name in unread(table.headings, positions).items() if words.search(name)}
    named = {i: name for i, name in named.items() if not _NO_AMOUNT.search(name)}
    if named and (batch := table.first_batch()) is not None:
        for position, name in named.items():
            values = batch[str(position)]
            if not values.dtype.is_nested() and values.cast(pl.String).str.contains("[1-9]").any():
                yield table.headings[position], name
