"""Tables for the terminal."""

import polars as pl

from reporting.terminal.tables import format_table


def test_a_table_aligns_its_columns_and_gives_no_sign_to_what_rounds_to_zero() -> None:
    rows = pl.DataFrame({"origin": ["%s", "b", None, "total"], "reserve": [-0.001, None, -12.5, 1234.0]})
    assert format_table(rows).splitlines() == [
        "origin   reserve",
        "------  --------",
        "%s          0.00",
        "b",
        "          -12.50",
        "total   1,234.00",
    ]
