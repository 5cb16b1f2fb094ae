"""Do the triangles hold what was loaded, and what the ledger says?"""

from collections.abc import Collection, Sequence

import polars as pl

from data_contracts.checks import finding_rows
from data_contracts.schemas import CELL_KEY, ORIGIN_KEY
from data_contracts.settings.claims import ControlTotal
from tasks.triangles.from_claims import lines_with
from warehouse.inputs.extract import ClaimSums

_AMOUNTS = ("paid", "reported")
_OTHER_FATES = ("loaded", "superseded", "after_valuation")
_HALF_A_CENT = 0.005
_FLOAT_PRECISION = 1e-13
RECONCILIATION = pl.Schema(
    {
        **dict.fromkeys(("line", "measure", "compared_to"), pl.String()),
        **dict.fromkeys(("expected", "in_triangles", "large_claims", "tolerance", *_OTHER_FATES), pl.Float64()),
    }
)


def amounts_by_line(cells: pl.DataFrame, excess: pl.DataFrame) -> dict[tuple[str, str], tuple[float, float]]:
    """Sum the origins' latest amounts, and what large claims took out of them, by line and measure."""
    latest = cells.sort(CELL_KEY).group_by(ORIGIN_KEY).agg(pl.col(_AMOUNTS).drop_nulls().last())
    sums = latest.join(excess, on=ORIGIN_KEY, how="left").sort(ORIGIN_KEY).group_by("line")
    return {
        (row["line"], name): (row[name], row[f"excess_{name}"])
        for row in sums.agg(pl.col(*_AMOUNTS, "excess_paid", "excess_reported").sum()).iter_rows(named=True)
        for name in _AMOUNTS
    }


def against_claims(
    sums: ClaimSums, cells: pl.DataFrame, excess: pl.DataFrame, unknown: Collection[str]
) -> pl.DataFrame:
    """Account for all that was loaded. Lines that are `unknown` at the valuation date block the close by themselves."""
    held = amounts_by_line(cells, excess)
    counted = sums.amounts.group_by("line").agg(pl.col("rows").sum())
    held |= {(line, "rows"): (rows, 0) for line, rows in counted.rows()}
    accounts = sums.accounts.fill_null(0).rows_by_key(["line", "fate"], named=True, unique=True)
    begun, having = set(sums.totals["line"]), lines_with(sums)
    rows: list[tuple[object, ...]] = []
    for line in sorted({*begun, *sums.accounts["line"]} - set(unknown)):
        for name in ("rows", *(name for name in _AMOUNTS if line in having[name] or line not in begun)):
            expected, *others = (accounts.get((line, fate), {name: 0})[name] for fate in ("expected", *_OTHER_FATES))
            rows.append((line, name, "claims", expected, *held.get((line, name), (0, 0)), _HALF_A_CENT, *others))
    return pl.DataFrame(rows, schema=RECONCILIATION, orient="row")


def of_lines_begun(reconciliation: pl.DataFrame) -> pl.DataFrame:
    """Leave out the lines with nothing up to the valuation date, as releases without the column `loaded` did."""
    has_rows = ((pl.col("measure") == "rows") & (pl.col("expected") > 0)).any().over("line")
    return reconciliation.filter(has_rows | (pl.col("compared_to") != "claims"))


def against_control_totals(totals: Sequence[ControlTotal], cells: pl.DataFrame, excess: pl.DataFrame) -> pl.DataFrame:
    held = amounts_by_line(cells, excess) if totals else {}
    rows, nothing = [], [None] * len(_OTHER_FATES)
    for total in totals:
        for name in _AMOUNTS:
            if (expected := getattr(total, name)) is not None:
                parts = [part for (line, of), part in sorted(held.items()) if of == name and total.line in (None, line)]
                amount, large = sum(part[0] for part in parts), sum(part[1] for part in parts)
                rows.append((total.line, name, "control_total", expected, amount, large, total.tolerance, *nothing))
    return pl.DataFrame(rows, schema=RECONCILIATION, orient="row")


def with_verdicts(compared: pl.DataFrame) -> pl.DataFrame:
    difference = pl.col("in_triangles") + pl.col("large_claims") - pl.col("expected")
    allowed = pl.col("tolerance") + _FLOAT_PRECISION * pl.col("expected").abs()
    return compared.with_columns(difference=difference, agrees=difference.abs() <= allowed)


def disagreements(reconciliation: pl.DataFrame) -> pl.DataFrame:
    failed = reconciliation.filter(~pl.col("agrees"))
    messages = [
        f"{row['measure']} is {row['expected'] + row['difference']:,.2f} in the triangles but {row['expected']:,.2f} "
        f"in the {row['compared_to'].replace('_', ' ')}. Load what is missing, or correct the figure"
        for row in failed.iter_rows(named=True)
    ]
    with_text = failed.with_columns(text=pl.Series(messages, dtype=pl.String))
    return finding_rows(with_text, "not_reconciled", "blocks", pl.col("text"))
