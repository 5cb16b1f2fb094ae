"""Data Docs: a page for each run's expectations and what they found, and an index.

Great Expectations' own pages load their scripts from the internet and take values in the data for HTML.
"""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache
from typing import Any

import polars as pl
from jinja2 import Environment

from reporting.formats import format_date
from reporting.html.assets import static, templates
from reporting.text import printable

FOLDER, INDEX = "data-docs", "index.html"


def page_of(run: Mapping[str, Any]) -> str | None:
    """Give the address of a run's page from its report. A run of an earlier release has none."""
    return f"{FOLDER}/{_page_name(run['valuation_date'], run['run_id'])}" if run["has_expectations"] else None


def _page_name(day: date, run_id: int) -> str:
    return f"{day}-run-{run_id}.html"


def render_data_docs(expectations: pl.DataFrame) -> Iterator[tuple[str, str]]:
    """Give each page's name and text, from rows of the view `expectations` with their runs' `reason`."""
    runs = []
    for _, rows in expectations.group_by("run_id", maintain_order=True):
        run = rows.row(0, named=True)
        failed = rows.filter(~pl.col("passed"))["severity"].to_list()
        run |= {"page": _page_name(run["valuation_date"], run["run_id"]), "count": rows.height}
        run["idle"] = rows.filter("passed", rows_checked=0).height
        runs.append(run | {severity: failed.count(severity) for severity in ("blocks", "warns")})
        suites = {name: own.rows(named=True) for (name,), own in rows.group_by("suite", maintain_order=True)}
        yield run["page"], _render(run=runs[-1], suites=suites)
    yield INDEX, _render(run=None, runs=runs)


def _render(**values: Any) -> str:
    return _environment().get_template("data_docs.html").render(index=INDEX, style=static("data_docs.css"), **values)


@cache
def _environment() -> Environment:
    environment = templates()
    environment.filters.update(long_date=format_date, printable=printable, grouped="{:,}".format)
    return environment
