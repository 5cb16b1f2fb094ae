"""Ledgers: one amount, or a debit and a credit, and a type that says what it is."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal

import polars as pl

from data_contracts.readers.claim_rows.columns import shell_word, states_reserves, type_key
from data_contracts.readers.files.source import Column, InputSource, each_distinct, quote_value, quote_values
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.values.amounts import EXACT

ZERO = pl.lit(0, EXACT)
Rows = tuple[Mapping[str, Column], Mapping[str, pl.Series]]  # a batch's columns, and its amounts as they are written

_IS_CREDIT = {
    **dict.fromkeys(("d", "dr", "db", "debit", "s", "+"), False),
    **dict.fromkeys(("c", "cr", "credit", "h", "-"), True),
}
# The first that fits a type's name says what it probably is. These only word the advice and raise doubts.
_MEANINGS = {
    "case_change": r"reserv|rückstell|\b(res|rsv|resv|case|outstanding|os|o/s|estimate|provision)\b",
    "recovery": r"recover|salvage|subro|refund|regress|recours|\b(rec|recov|sal|sub|receipt)\b|^(c|cr|credit|h|haben)$",
    "paid": r"pay|paid|zahlung|paiement|règlement|\b(pmt|pymt|pd|indemnity|expenses?|fees?|settlement)\b"
    "|^(p|d|dr|debit|soll)$",
}
_TYPES_NAMED = 30


def likely_meaning(value: str) -> str | None:
    text = type_key(value).replace("_", " ")
    return next((field for field, pattern in _MEANINGS.items() if re.search(pattern, text)), None)


def type_flags(values: Collection[str], balances: bool) -> str:
    """Write the --type flags for these values, with FIELD where the name does not tell."""
    names = {None: "FIELD", "case_change": targets(balances)[-1]}
    meanings = {value: likely_meaning(value) for value in sorted(values)[:_TYPES_NAMED]}
    flags = " ".join(f"--type {shell_word(f'{value}={names.get(of, of)}')}" for value, of in meanings.items())
    return f"{flags} (check each: it can be {_choices(balances)})"


def _choices(balances: bool) -> str:
    return f"{', '.join(targets(balances))}, or nothing after the = to leave the rows out"


def targets(balances: bool) -> tuple[str, str, str]:
    return "paid", "recovery", "case_reserve" if balances else "case_change"


class Ledger:
    """Turns a file's amounts as written into signed amounts by field.

    Recoveries and credits are written with either sign, and some are reversed. So the sign that most of the money
    has over the whole file is the one that lowers paid.
    """

    def __init__(self, source: InputSource, fields: Collection[str], options: ReadOptions) -> None:
        self._source, self._options = source, options
        self._states_reserves = states_reserves(fields, options)
        self._case = targets(options.balances or self._states_reserves)[-1]
        self._targets = {type_key(value): field.strip().removeprefix("-") for value, field in options.types.items()}
        self._negated = [type_key(value) for value, field in options.types.items() if field.strip().startswith("-")]
        self._has_sides = "credit" in fields or "debit_credit" in fields
        self._sums: dict[tuple[str, str], Decimal] = defaultdict(Decimal)  # by what is summed, and by type
        self.is_needed = self._has_sides or "type" in fields or "recovery" in fields
        turned = ("-paid", "-case_change") if self._case == "case_change" else ()
        for value, field in options.types.items():
            if field.strip() not in ("", "paid", "recovery", self._case, *turned):
                flag = shell_word(f"{value}={field}")
                raise source.error(f"--type {flag} names no field. Use {_choices(options.balances)}.")

    def settle(self, batches: Iterable[Rows]) -> None:
        """Read the whole file once, for the signs and for the types that --type does not name."""
        self._sums.clear()
        unnamed: dict[str, str] = {}
        heading = ""
        for columns, amounts in batches:
            frame = pl.DataFrame(_sides(columns, amounts)).with_columns(unsigned=pl.col("debit").abs())
            types = columns["type"].text().fill_null("") if "type" in columns else pl.lit("")
            for row in frame.group_by(type=types).sum().iter_rows(named=True):
                key = type_key(value := row.pop("type"))
                for name, amount in row.items():
                    self._sums[name, key] += amount
                if value and key not in self._targets:
                    unnamed[key], heading = value, columns["type"].heading
        if unnamed:
            raise self._source.error(
                f"{quote_value(heading)} has types that --type does not name: "
                f"{quote_values(sorted(unnamed.values()))}. "
                f"Say what their amounts are, as with {type_flags(unnamed.values(), self._options.balances)}."
            )
        self._describe()

    def split(
        self, columns: Mapping[str, Column], amounts: Mapping[str, pl.Series]
    ) -> tuple[dict[str, pl.Series], pl.Series]:
        """Give the amounts by field, and mark the rows that count."""
        frame = pl.DataFrame(_sides(columns, amounts))
        amount = pl.col("debit") + _turned("credit", self._total("credit") > 0)
        recovery = _turned("recovery", self._total("recovery") > 0)
        others = {name: values for name, values in amounts.items() if name in (self._case, "reported")}
        if "type" not in columns:
            paid = frame.select((amount + recovery).cast(EXACT)).to_series()
            if "paid" in amounts:  # a blank balance stays blank
                paid = amounts["paid"].zip_with(amounts["paid"].is_null() & (paid == 0), paid)
            return {**others, "paid": paid}, pl.repeat(True, frame.height, eager=True)
        keys = each_distinct(columns["type"].text(), type_key, pl.String)
        frame = frame.with_columns(key=keys, amount=amount)
        columns["type"].reject(
            keys.is_null() & (frame["amount"] != 0), "is no type, yet the row has an amount. Fill it in."
        )
        signed = (
            pl.when(pl.col("key").is_in([*self._positive_recoveries(), *self._negated]))
            .then(-pl.col("amount"))
            .otherwise("amount")
        )

        def of(*fields: str) -> pl.Expr:
            return pl.when(pl.col("key").is_in(self._named(*fields))).then(signed).otherwise(ZERO)

        found = {"paid": of("paid", "recovery") + recovery}
        if self._named(self._case) and self._states_reserves:
            found[self._case] = pl.when(pl.col("key").is_in(self._named(self._case))).then("amount")
        elif self._named(self._case):
            found[self._case] = of(self._case) + (
                pl.lit(others[self._case]).fill_null(0) if self._case in others else 0
            )
        is_left_out = keys.is_in(self._named("")).fill_null(False)
        self._source.count(columns["type"].rows.filter(is_left_out), "Left out by --type: {rows}.")
        return others | frame.select(**found).cast(EXACT).to_dict(), ~is_left_out

    def _named(self, *fields: str) -> list[str]:
        return [key for key, field in self._targets.items() if field in fields]

    def _total(self, name: str) -> Decimal:
        return sum((amount for (of, _), amount in self._sums.items() if of == name), Decimal())

    def _net(self, keys: Iterable[str]) -> Decimal:
        sign = -1 if self._total("credit") > 0 else 1
        return sum((self._sums["debit", key] + sign * self._sums["credit", key] for key in keys), Decimal())

    def _positive_recoveries(self) -> list[str]:
        """List the types of recovery whose sign must be turned. Debits and credits already say which way they go."""
        return [] if self._has_sides else [key for key in self._named("recovery") if self._net([key]) > 0]

    def _describe(self) -> None:
        """Say which way the signs were taken, and doubt the totals that then come out negative."""
        source, payments = self._source, self._net(self._named("paid") if self._targets else [""])
        turned = self._positive_recoveries()
        recovered = abs(self._total("recovery")) + sum(
            self._net([key]) * (1 if key in turned else -1) for key in self._named("recovery")
        )
        if recovered and not self._options.balances:
            source.note(f"Recoveries of {recovered:,.2f} lower paid. One with the other sign than most is a reversal.")
        for key in () if self._has_sides else self._named("recovery"):
            if 2 * abs(self._net([key])) < self._sums["unsigned", key]:
                source.warn(
                    f"Over a quarter of the amounts of {quote_value(key)} have the other sign, and raise paid as "
                    "reversals. If they are recoveries too, withdraw this load and write all with one sign."
                )
        if self._has_sides:
            source.note("Amounts are debits less credits.")
        if self._has_sides and payments < 0 and not self._options.mapping.keys() & {"debit", "debit_credit"}:
            raise source.error(
                f"payments come to {payments:,.2f} as debits less credits. If payments are the credits, exchange the "
                "sides, as with --map debit=CREDITS --map credit=DEBITS. If the total is right, name the columns as "
                "they are: --map debit=COLUMN, or --map debit_credit=COLUMN for an indicator."
            )
        if payments < 0:
            source.warn(f"Payments come to {payments:,.2f}. If money paid out is written negative, turn its sign.")
        if self._has_sides and not self._states_reserves and (case := self._net(self._named(self._case))) < 0:
            source.warn(f"Case reserves fall by {-case:,.2f} in all. Check that a debit raises them, as is taken here.")


def _sides(columns: Mapping[str, Column], amounts: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
    """Lay the amounts out as `debit`, `credit` and `recovery`. A single amount without a side is a debit."""
    written = amounts["debit" if "debit" in amounts else "paid"].fill_null(ZERO)
    nothing = pl.repeat(0, len(written), dtype=EXACT, eager=True)
    sides = {"debit": written, **{name: amounts.get(name, nothing).fill_null(ZERO) for name in ("credit", "recovery")}}
    if (side := columns.get("debit_credit")) is None:
        return sides
    is_credit = each_distinct(side.text(), lambda text: _IS_CREDIT.get(type_key(text)), pl.Boolean)
    side.reject(is_credit.is_null() & (written != 0), "is neither D nor C. Correct it, or add --map debit_credit=.")
    is_credit = is_credit.fill_null(False)
    return sides | {"debit": nothing.zip_with(is_credit, written), "credit": written.zip_with(is_credit, nothing)}


def _turned(name: str, is_turned: bool) -> pl.Expr:
    return -pl.col(name) if is_turned else pl.col(name)
