"""The whole book under its saved settings, and its segments in the order that they need attention."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from reporting.formats import VERDICTS, choose_decimals
from reporting.report import report_path
from reserving_engine.patterns.exhibit import AVERAGES
from tasks.fitting.stacks import Block, blocks_by_line
from tasks.review.book import Book, Place
from tasks.review.decisions import KINDS, is_own
from tasks.review.figures import segment_totals
from tasks.review.valuing import Valuer, unsettled
from tasks.validation.blocking import blocking_reason

Json = dict[str, Any]
_NOT_YET_VALUED = dict.fromkeys(("reserve", "movement", "status"))


def stack_lines(book: Book, cells: pl.DataFrame) -> dict[str, list[Block]]:
    settings = book.plan.settings
    return blocks_by_line(cells, settings.periods, book.plan.month, settings.close.bases)


def value_book(book: Book) -> dict[Place, Json]:
    """Give each segment's total. Every model is fitted only to the few whose first choices have no result."""
    history, month, by_line = book.opening.history, book.plan.month, stack_lines(book, book.cells)
    settings = book.plan.settings.after(history.kept)
    valuations = [Valuer(book.cells, by_line, month, ()).value_first_choices(settings)]
    if (rest := unsettled(valuations[0], settings)).height:
        cells = book.cells.join(rest, on=SEGMENT_KEY, how="semi")
        valuations.append(Valuer(cells, _only(by_line, set(rest.rows())), month, ()).value(settings, every_model=True))
    totals = (row for valued in valuations for row in segment_totals(valued, history.last_close).rows(named=True))
    return {(row["line"], row["segment"]): row for row in totals}


def _only(by_line: Mapping[str, Sequence[Block]], places: Collection[Place]) -> dict[str, list[Block]]:
    return {
        line: [
            block.take(positions)
            for block in blocks
            if (positions := [at for at, segment in enumerate(block.segments) if (line, segment) in places])
        ]
        for line, blocks in by_line.items()
    }


def portfolio_view(book: Book, totals: Mapping[Place, Json], unsaved: Collection[Place]) -> Json:
    plan, last = book.plan, book.opening.history.last_close
    rules = (rule for kind in KINDS for rule in getattr(plan.settings, kind))
    reviewed = {(rule.line, rule.segment): rule.author for rule in rules if is_own(rule, plan.day)}
    verdicts = {(row["line"], row["segment"]): row for row in book.verdicts.rows(named=True)}
    rows: list[Json] = [
        {"line": place[0], "segment": place[1], "reviewed": reviewed.get(place), "unsaved": place in unsaved}
        | totals.get(place, _NOT_YET_VALUED)
        | verdicts.get(place, {})
        for place in book.places
    ]
    reserves, movements = ([row[name] for row in rows if row[name] is not None] for name in ("reserve", "movement"))
    labels, path = plan.workspace.settings.report, report_path(plan.workspace, plan.day)
    return {
        "facts": {
            "title": labels.title,
            "unitsName": labels.units,
            "day": plan.day,
            "opening": last and last.run.valuation_date,
            "verdictDay": book.verdict_day,
            "isSingle": plan.settings.is_single,
            "periodMonths": plan.settings.periods.period_months,
            "verdictNames": VERDICTS,
            "averages": {name: average.title for name, average in AVERAGES.items()},
            "report": f"reports/{path.name}" if path.is_file() else None,
        },
        "places": choose_decimals(sum(reserves) / max(len(reserves), 1)),
        "rows": sorted(rows, key=_attention),
        "reserve": sum(reserves) if reserves else None,
        "movement": sum(movements) if movements else None,
        "statuses": Counter(row["status"] for row in rows if row["status"]),
        "blocked": blocking_reason(book.findings, plan.settings.periods),
    }


def _attention(row: Json) -> tuple[float, ...]:
    """Order what is still to review first: refusals, the monitor's alerts by rank, warnings, and then by size."""
    size = abs(row["reserve"] or 0.0) if row["movement"] is None else abs(row["movement"])
    is_done = bool(row["reviewed"]) and not row["unsaved"] and row["status"] != "refused"
    rank = row.get("review_rank") or float("inf")
    return is_done, row["status"] != "refused", rank, row["status"] != "warning", -size
