"""A segment's valuation as the page shows it. It is plain lists and dicts, which the script only lays out."""

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from data_contracts.checks import CHECKS, failed_checks
from data_contracts.settings import Settings
from reporting.formats import choose_decimals, model_name
from reserving_engine.options import Exclusion
from reserving_engine.patterns.link_rules import named_ratios
from reserving_engine.selection.projection import DEFAULT
from tasks.exhibits import lay_out_exhibits
from tasks.exhibits.origins import origin_facts
from tasks.exhibits.patterns import IS_LEFT_OUT
from tasks.exhibits.workings import workings_of
from tasks.frames import IS_ORIGIN
from tasks.review.choices import cautions, describe_choices, entries, options_in_force
from tasks.review.decisions import Decisions
from tasks.review.figures import selected_cdrs
from tasks.review.portfolio import Json
from tasks.review.segment import Segment
from tasks.selection.ranges import reserve_quantiles
from tasks.summary.ranges import choose_range_levels
from tasks.valuation import Valuation

_SHOWN_OPTIONS = (
    "average",
    "latest_periods",
    "tail",
    "tail_age",
    "tail_fit_from",
    "loss_ratio",
    "trend",
    "decay",
    "prior_origin",
)


def fixed_view(segment: Segment) -> Json:
    """Give what no decision changes: the data, their warnings, and the last close's choices."""
    book, (line, name), last = segment.book, segment.place, segment.opening.history.last_close
    cells = segment.cells.with_columns(origin=segment.calendar.labels(segment.cells["origin_month"]))
    elsewhere = book.findings.filter(pl.col("line").fill_null(line) == line, pl.col("segment").fill_null(name) == name)
    warned = failed_checks(segment.cells, [check for check in CHECKS if check.severity == "warns"])
    facts = origin_facts(cells)
    return {
        "line": line,
        "segment": name,
        "origins": segment.origins,
        "earned": [segment.earned_share(origin) for origin in segment.origins],
        "data": {row["origin"]: row for row in facts.rows(named=True)},
        "places": choose_decimals(facts.select(pl.coalesce("reported", "paid").abs().mean()).item()),
        "dataWarnings": [
            *warned["message"].unique(maintain_order=True),
            *elsewhere["message"].unique(maintain_order=True),
        ],
        "verdict": next(iter(book.verdicts.filter(line=line, segment=name).rows(named=True)), None),
        "lastChoices": {basis: list(describe_choices(last.settings, segment.place, basis)) for basis in segment.bases}
        if last
        else None,
    }


def live_view(segment: Segment, decisions: Decisions) -> Json:
    settings, valued = segment.settings_under(decisions), segment.value(decisions)
    cdrs = selected_cdrs(segment.cdr_bases, valued)
    return {
        "patterns": [_pattern(segment, valued, settings, basis) for basis in segment.bases],
        "selections": [
            _selection(segment, valued, settings, cdrs, basis)
            for basis in segment.bases[: 1 if settings.is_single else None]
        ],
        "warnings": _warnings(valued),
    }


def _pattern(segment: Segment, valued: Valuation, settings: Settings, basis: str) -> Json:
    options, stack = options_in_force(settings, segment.place, basis), segment.stack(basis)
    by_age = valued.patterns.filter(basis=basis).rows(named=True)
    leading = [row for row in by_age if row["leads"]]
    model = leading[0]["model"] if leading else None
    named = np.zeros(stack.increment_known[0, :, 1:].shape, dtype=bool)
    for entry in entries(options, "exclude"):
        named |= named_ratios(stack, Exclusion(**entry))
    whole = valued.whole_patterns.filter(basis=basis)
    ladder = valued.fits.results.filter(~IS_ORIGIN, basis=basis, model=model or "")
    return {
        "basis": basis,
        "months": [segment.months_of(age + 1) for age in range(stack.data_ages)],
        "ratios": _ratios(segment, valued, basis, model, named),
        "factors": leading,
        "default": [row for row in by_age if row["model"] == DEFAULT and not row["leads"]],
        "curves": {model_name(name): factors for name, factors in whole.select("model", "factors").rows()},
        "leading": model
        and {"name": model_name(model), "ultimate": ladder["ultimate"].first(), "reserve": ladder["reserve"].first()},
        "picks": {segment.months_named(pick): pick for pick in entries(options, "factors")},
        "options": {name: options.get(name) for name in _SHOWN_OPTIONS},
        "choices": list(describe_choices(settings, segment.place, basis)),
        "cautions": list(cautions(settings, segment.place, basis)),
    }


def _ratios(segment: Segment, valued: Valuation, basis: str, model: str | None, named: np.ndarray) -> list[Any]:
    """Give each link ratio as [origin, step, value, is excluded, why it is left out], counting from 0."""
    stack, first = segment.stack(basis), int(segment.blocks[0].origin_months[0])
    fitted = valued.fits.link_ratios.filter(basis=basis, model=model or "")
    if fitted.is_empty():  # only the chain ladder shows them as fitted
        amounts, known = stack.cumulative[0].tolist(), np.argwhere(stack.increment_known[0, :, 1:]).tolist()
        rows = [
            (row, step, amounts[row][step + 1] / amounts[row][step] if amounts[row][step] else None, None)
            for row, step in known
        ]
    else:
        rows = (
            fitted.with_columns(pl.col("reason").cast(pl.String))
            .select(
                (pl.col("origin_month") - first) // segment.calendar.period_months,
                pl.col("age") - 1,
                "link_ratio",
                pl.when(IS_LEFT_OUT).then("reason"),
            )
            .rows()
        )
    marks = named.tolist()
    return [(row, step, value, marks[row][step], reason) for row, step, value, reason in rows]


def _selection(
    segment: Segment, valued: Valuation, settings: Settings, cdrs: dict[str, pl.DataFrame], basis: str
) -> Json:
    """Give the selected figures on a basis by origin, and last in total."""
    last, months = segment.opening.history.last_close, [*segment.blocks[0].origin_months.tolist(), None]

    def by_origin(rows: pl.DataFrame, *names: str) -> list[Json]:
        found = {
            row["origin_month"]: row
            for row in rows[["basis", "origin_month", *names]].rows(named=True)
            if row["basis"] == basis
        }
        return [found.get(month, dict.fromkeys(names)) for month in months]

    selected = valued.selected.fits.results
    rows = by_origin(selected, "ultimate", "reserve", "ibnr", "latest", "msep")
    beside = {
        "saved": (segment.as_saved.selected.fits.results, "ultimate"),
        "saved_reserve": (segment.as_saved.selected.fits.results, "reserve"),
        "last": (last.results if last else selected.clear(), "ultimate"),
        **{f"cdr_{since}": (found, "cdr") for since, found in cdrs.items()},
    }
    for name, (frame, column) in beside.items():
        for row, other in zip(rows, by_origin(frame, column), strict=True):
            row[name] = other[column]
    premiums = segment.blocks[0].stack.premium[0]
    in_total = premiums[segment.blocks[0].stack.has_data[0]].sum()
    for row, premium in zip(rows, [*premiums.tolist(), float(in_total)], strict=True):
        row["loss_ratio"] = row["ultimate"] / premium if row["ultimate"] is not None and premium > 0 else None
        row["change"] = (
            None if None in (row["reserve"], row["saved_reserve"]) else row["reserve"] - row["saved_reserve"]
        )
    levels = choose_range_levels(settings.close.quantiles)
    total = selected.filter(~IS_ORIGIN, basis=basis).with_columns(se=pl.col("msep").sqrt())
    last_choices = segment.book.last_choices.filter(line=segment.place[0], segment=segment.place[1])
    options = options_in_force(settings, segment.place, basis)
    return {
        "basis": None if settings.is_single else basis,
        "rows": rows,
        "levels": levels,
        "range": reserve_quantiles(total, levels, settings.is_single)[0].tolist(),
        "choices": _choices(valued.choices, basis),
        "lastChoices": _choices(last_choices, basis),
        "lossRatios": {str(entry["origin"]): entry["loss_ratio"] for entry in entries(options, "loss_ratios")},
    }


def _choices(choices: pl.DataFrame, basis: str) -> dict[str, dict[str, Json]]:
    found: dict[str, dict[str, Json]] = defaultdict(dict)
    for on, origin, model, weight, ultimate in choices[["basis", "origin", "model", "weight", "ultimate"]].rows():
        if on == basis:
            found[origin][model] = {"weight": weight, "ultimate": ultimate, "name": model_name(model)}
    return found


def _warnings(valued: Valuation) -> list[Json]:
    """List what is said of the selection and of the fits that were made for it, once each, gravest first."""
    said: dict[tuple[str, str], list[str]] = defaultdict(list)
    rows = valued.fits.status[["status", "reason", "model", "basis"]].rows()
    for status, reason, model, basis in sorted(rows, key=lambda row: (row[2] != "selected", row[0] != "refused")):
        if status != "ok" and model != "booked":
            said[status, reason].append(
                model_name(model) if model == "selected" and valued.selected.tables else model_name(f"{basis}.{model}")
            )
    return [
        {"status": status, "of": _first_few(list(dict.fromkeys(names))), "text": reason}
        for (status, reason), names in said.items()
    ]


def _first_few(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} (and {len(names) - 1} more)"


def exhibits_view(segment: Segment, decisions: Decisions) -> Json:
    """Fit every model, and give the exhibits and each method's ultimates. It is slower, so it follows the live view."""
    settings, valued = segment.settings_under(decisions), segment.value(decisions, every_model=True)
    last = segment.opening.history.last_close
    workings = workings_of(valued, segment.calendar, settings.is_single, last.results if last else None)
    ultimates: dict[str, dict[str, float]] = defaultdict(dict)
    priors: dict[str, float] = {}
    for basis, model, origin, ultimate, prior in workings.results.select(
        "basis", "model", "origin", "ultimate", "prior"
    ).rows():
        ultimates[f"{basis}.{model}"][origin] = ultimate
        if model in ("bornhuetter_ferguson", "benktander", "expected_loss") and prior is not None:
            priors[origin] = prior if model == "bornhuetter_ferguson" else priors.get(origin, prior)
    ultimates[DEFAULT] = dict(workings.default_sources.select("origin", "ultimate").rows())

    def methods(basis: str | None) -> list[Json]:
        found = {method: ultimates[f"{basis}.{method}" if basis else method] for method in segment.methods(basis)}
        return [
            {"method": method, "name": model_name(method), "ultimates": by_origin}
            for method, by_origin in found.items()
            if any(value is not None for value in by_origin.values())
        ]

    bases: list[str | None] = [None] if settings.is_single else list(segment.bases)
    return {
        "exhibits": [
            exhibit.facts | {"rows": exhibit.rows.rows(named=True)}
            for exhibit in lay_out_exhibits(workings)
            if exhibit.name != "link_ratios"
        ],
        "methods": list(map(methods, bases)),
        "priors": priors,
        "warnings": _warnings(valued),
    }
