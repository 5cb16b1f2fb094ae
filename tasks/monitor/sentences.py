"""Each verdict in plain words, with its evidence. A row is one of the `monitor` view."""

from collections.abc import Mapping
from math import floor, log10
from typing import Any

import polars as pl

from reporting.formats import format_size
from reserving_engine.monitor.verdict import LEAST_YEARS, NOTABLE, PLAUSIBLE, RECENT_YEARS

Row = Mapping[str, Any]
_STRIKING = 3.0  # predicted errors: an amount this large is not called ordinary, whatever the verdict


def sentences(series: pl.DataFrame, rate: float) -> pl.Series:
    """Put each series' verdict into words. `rate` is the false discovery rate."""
    read = series.select(pl.exclude("^(quarter|longest).*$", "line", "segment", "basis", "model"))
    return pl.Series([_sentence(row, rate) for row in read.iter_rows(named=True)], dtype=pl.String)


def _sentence(row: Row, rate: float) -> str:
    match row["verdict"]:
        case "too_short":
            years = row["years"]
            parts = [
                f"Too early to tell: a verdict needs {LEAST_YEARS} complete years of results, and there "
                + ("is 1." if years == 1 else f"are {years or 'none'}.")
            ]
        case "change":
            parts = _change(row)
        case "bias" if row["tail_cdr"] is not None:
            parts = _missing_tail(row)
        case "bias":
            parts = _bias(row)
        case _:
            parts = _noise(row, rate)
    return " ".join(part for part in (*parts, _unfinished(row)) if part)


def _change(row: Row) -> list[str]:
    more = "losses" if row["jump_size"] > 0 else "releases"
    is_recent = row["last_year"] - row["jump_year"] < RECENT_YEARS
    advice = (
        "; check that the reserves now allow for it"
        if is_recent
        else ", but this is slow: give the recent years more weight"
    )
    return [
        f"A shift in {row['jump_year']} explains the results: {_shift(row)}.",
        f"Since then: {_results(row)}.",
        f"Even best estimates show {more} while they catch up with such a shift{advice}.",
        _new_age(row),
    ]


def _bias(row: Row) -> list[str]:
    level = "low" if row["evidence_sign"] < 0 else "high"
    cause = (
        f"The {row['jump_basis']} triangle suggests a shift of {row['jump_size']:+.0%} in {row['jump_year']}, "
        "but that does not account for it"
        if _at_most(row["jump_p_value"], PLAUSIBLE)
        else "No dated shift explains it"
        if row["jump_p_value"] is not None
        else "The triangle is too thin to look for a shift"
    )
    return [
        f"The reserves have been systematically too {level}: {_results(row)}.",
        f"Chance alone does that {_how_often(row['drift_p_value'])}.",
        f"{cause}: review the method.",
        _new_age(row),
    ]


def _missing_tail(row: Row) -> list[str]:
    return [
        "The reserves have been too low: the tail is missing.",
        f"There were {_results(row)}.",
        f"Each year the triangle reached a later age and claims were still developing, which cost "
        f"{format_size(row['tail_cdr'])}: set a `tail` under [[assumptions]], or a longer one.",
    ]


def _noise(row: Row, rate: float) -> list[str]:
    shift = _at_most(row["jump_q_value"], rate) and f"The triangle shows a shift in {row['jump_year']}: {_shift(row)}."
    return [_no_finding(row), _new_age(row), shift or ""]


def _no_finding(row: Row) -> str:
    if _at_most(row["drift_p_value"], NOTABLE):
        return (
            f"Worth watching, but not established: {_results(row)}. Chance alone does that "
            f"{_how_often(row['drift_p_value'])}, which is not rare enough among so many series."
        )
    if row["last_cdr"] is None:
        return f"No sign of bias in the earlier years; there is no result for {row['last_year']}."
    if row["length"] == 0:
        return f"No sign of bias: the result of {row['last_year']} is too small to count."
    if abs(row["evidence_z"] or 0.0) >= _STRIKING:
        why = "too few years to make a pattern"
        if row["length"] > 1 and (row["z_scatter"] or 0.0) > 1.5:
            why = (
                f"the results scatter {row['z_scatter']:.1f} times as widely as predicted, so the errors look too small"
            )
        return f"Large, but not shown to be systematic: {_results(row)}. {why.capitalize()}."
    if row["length"] == 1 or row["evidence_signed_years"] < row["length"]:
        return f"No sign of bias: {_results(row)}."
    chance = f"In {row['years']} years a run that long turns up {_how_often(row['p_value'])}."
    return f"Within what chance allows: {_results(row)}. {chance}"


def _results(row: Row) -> str:
    """'losses in 5 of the 6 years 2019-2024, 1,200 in all (12% of the opening reserve, 3.1 times the ...)'"""
    count, signed, loss = row["evidence_years"], row["evidence_signed_years"], row["evidence_sign"] < 0
    amount, first = format_size(row["evidence_cdr"]), int(row["evidence_from"])
    if signed == 0:
        return f"no material result since {first - 1}"
    if count == 1:
        told = f"{_one(row['evidence_cdr'])} in {first}"
    else:
        years = f"{first}-{row['last_year']}"
        which = f"{signed} of {count} years" if signed < count else "both years" if count == 2 else f"all {count} years"
        told = (
            f"{'losses' if loss else 'releases'} in {which} {years}, {amount} {'net' if signed < count else 'in all'}"
        )
    sizes = []
    if (share := row["evidence_share"]) is not None:
        sizes.append(f"{abs(share):.{int(abs(share) < 0.1)}%} of the opening reserve")
    if row["evidence_z"] is not None:
        source = row["se_source"]
        error = "the predicted error" if source is None else f"the error predicted by {source.replace('/', ' on ')}"
        sizes.append(f"{abs(row['evidence_z']):.1f} times {error}")
    return f"{told} ({'; '.join(sizes)})" if sizes else told


def _shift(row: Row) -> str:
    size, sure = row["jump_size"], row["jump_year_probability"]
    certain = "over 99%" if sure > 0.99 else f"{sure:.0%}"
    return (
        f"{row['jump_basis']} claims have run about {abs(size):.0%} {'higher' if size > 0 else 'lower'} from that year "
        f"(give or take {max(row['jump_size_sd'], 0.01):.0%}; the year is {certain} certain)"
    )


def _new_age(row: Row) -> str:
    if abs(amount := row["evidence_new_age_cdr"] or 0.0) <= max(0.1 * abs(row["evidence_cdr"] or 0.0), 1e-6):
        return ""
    return f"This leaves out {_one(amount)} that arose only because the triangle reached later ages."


def _unfinished(row: Row) -> str:
    if abs(amount := row["unfinished_cdr"] or 0.0) <= 1e-6:
        return ""
    return f"Not yet counted: {_one(amount)} so far in {row['last_year'] + 1}."


def _at_most(value: float | None, limit: float) -> bool:
    return value is not None and value <= limit


def _one(cdr: float) -> str:
    return f"a {'loss' if cdr < 0 else 'release'} of {format_size(cdr)}"


def _how_often(chance: float) -> str:
    if chance < 1e-4:
        return "less than once in 10,000 times"
    if chance >= 0.1:
        return "nearly always" if chance > 0.99 else f"{chance:.0%} of the time"
    return f"about once in {round(1 / chance, 1 - floor(log10(1 / chance))):,.0f} times"
