"""The exhibits of a valuation, laid out once for the terminal, the report, the workbook and the review page."""

from reporting.exhibits import Exhibit
from tasks.exhibits.diagnostics import diagnostics
from tasks.exhibits.origins import origin_exhibits
from tasks.exhibits.patterns import link_ratio_exhibit
from tasks.exhibits.workings import Workings


def lay_out_exhibits(workings: Workings) -> list[Exhibit]:
    """Lay out those that have any figures."""
    every = [
        link_ratio_exhibit(workings),
        *origin_exhibits(workings),
        *diagnostics(workings.cells, workings.period_months),
    ]
    return [exhibit for exhibit in every if exhibit.rows.height and exhibit.headings]
