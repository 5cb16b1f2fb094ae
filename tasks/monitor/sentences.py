"""Each verdict in two lines of plain words. The amounts are those of the published CDRs."""

from collections.abc import Mapping
from math import floor, log10
from typing import Any

import polars as pl

from reporting.formats import KINDS, format_size
from reserving_engine.monitor.shifts import OF_TIMING
from reserving_engine.monitor.verdict import LEAST_YEARS, NOTABLE

Row = Mapping[str, Any]
_STRIKING, _STRIKING_SHARE = 3.0, 0.1  # in errors, and of the reserve a year: such results are never called ordinary
_TWO_LINES = 200


def with_sentences(rows: pl.DataFrame) -> pl.DataFrame:
    read = rows.select(pl.exclude("^(quarter|longest).*$", "line", "segment", "basis", "model"))
    return rows.with_columns(sentence=pl.Series(map(_sentence, read.iter_rows(named=True)), dtype=pl.String))


def _sentence(row: Row) -> str:
    """Give the finding, and after it as much as two lines have room for."""
    finding, *further = _parts(row)
    is_news = abs(row["unfinished_cdr"] or 0.0) > abs(row["published_cdr"])
    for part in filter(None, dict.fromkeys([row["caveat"], _unfinished(row) * is_news, *further])):
        if len(finding) + len(part) < _TWO_LINES:
            finding += f" {part}"
    return finding


def _parts(row: Row) -> list[str]:
    outlook, results = _outlook(row), _results(row)
    if row["kind"] in ("shortfall", "surplus"):
        past = results and f"There {'was' if row['evidence_years'] == 1 else 'were'} {results}."
        likely = "prove short of what" if row["kind"] == "shortfall" else "be more than"
        return [f"Likely to {likely} the claims now indicate.", outlook, past, _unfinished(row)]
    if row["kind"] == "short_tail":
        return [f"Too low, as the tail is short: {results}, mostly at new ages.", "Set a longer `tail`.", outlook]
    if row["verdict"] == "bias":
        too = f"too {'low' if row['evidence_sign'] < 0 else 'high'}"
        finding = f"Was {too}, but looks put right: {results}." if row["has_turned"] else f"Has been {too}: {results}."
        chance = f"A run of {row['length']} turns up by chance {_how_often(row['p_value'])}."
        return [finding, _unfinished(row), outlook, chance * (row["length"] >= max(row["evidence_years"], LEAST_YEARS))]
    if row["verdict"] == "change":
        allowed = "The reserve allows for it." * (row["at_stake"] == 0 and row["expected_runoff"] is not None)
        return [_shift(row), allowed, outlook, results and f"Since then: {results}.", _unfinished(row)]
    if row["verdict"] == "too_short":
        return [f"Too little history: {row['years']} of the {LEAST_YEARS} years of results needed.", outlook]
    return [_no_finding(row, results), outlook, _unfinished(row)]


def _no_finding(row: Row, results: str) -> str:
    if (row["short_probability"] or 0.0) > 0.5 or (row["surplus_probability"] or 0.0) > 0.75:
        return f"Worth watching, but not established{': ' * bool(results)}{results}."
    if not results:
        return f"No sign of bias: {row['last_year']} has no material result."
    is_large = abs(row["evidence_share"] or 0.0) >= _STRIKING_SHARE * row["evidence_years"]
    if (row["drift_p_value"] or 1.0) <= NOTABLE or abs(row["evidence_z"] or 0.0) >= _STRIKING or is_large:
        return f"Worth watching, but not established: {results}."
    if row["length"] < 2 or row["published_signed_years"] < row["length"]:
        return f"No sign of bias: {results}."
    return f"Within chance: {results}; such a run turns up {_how_often(row['p_value'])}."


def _shift(row: Row) -> str:
    size, kind = row["jump_size"], row["kind"]
    shared = " across segments" if row["is_shared"] else ""
    if kind in OF_TIMING:
        return f"Development has been out of step since {row['jump_year']}{shared}, which looks like {KINDS[kind]}."
    cause = f", which looks like {KINDS[kind]}" if kind else ""
    return (
        f"{row['jump_basis'].capitalize()} claims have run about {abs(size):.0%} {'higher' if size > 0 else 'lower'} "
        f"since {row['jump_year']}{shared}{cause}."
    )


def _outlook(row: Row) -> str:
    if (chance := row["short_probability"]) is None or (not row["reserve"] and not row["expected_runoff"]):
        return ""
    odds = "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"
    if abs(row["expected_runoff"]) < 0.005 * abs(row["reserve"]):
        return f"Chance of proving over 10% short: {odds}."
    return f"Expect {_one(row['expected_runoff'])} in run-off. Chance of proving over 10% short: {odds}."


def _results(row: Row) -> str:
    """'losses in 5 of 6 years 2019-2024, 1,200 net', or nothing if there is no material one."""
    count, signed = row["evidence_years"], row["published_signed_years"]
    if not signed:
        return ""
    total, first = row["published_cdr"], int(row["evidence_from"])
    if count == 1:
        return f"{_one(total)} in {first}"
    which = f"{signed} of {count} years" if signed < count else "both years" if count == 2 else f"all {count} years"
    return (
        f"{'losses' if total < 0 else 'releases'} in {which} {first}-{row['last_year']}, "
        f"{format_size(total)} {'net' if signed < count else 'in all'}"
    )


def _unfinished(row: Row) -> str:
    amount = row["unfinished_cdr"] or 0.0
    return f"So far in {row['last_year'] + 1}: {_one(amount)}." if abs(amount) > 1e-6 else ""


def _one(cdr: float) -> str:
    return f"a {'loss' if cdr < 0 else 'release'} of {format_size(cdr)}"


def _how_often(chance: float) -> str:
    if chance < 1e-4:
        return "less than once in 10,000 times"
    if chance >= 0.1:
        return "nearly always" if chance > 0.99 else f"{chance:.0%} of the time"
    return f"about once in {round(1 / chance, 1 - floor(log10(1 / chance))):,.0f} times"
