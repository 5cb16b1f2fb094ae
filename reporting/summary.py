"""What a close prints."""

from datetime import date

import polars as pl

from warehouse.database import Database


def read_summary(database: Database, day: date) -> dict[str, pl.DataFrame]:
    return {
        "Reserves": database.frame(
            "SELECT line, segment, basis, model, reserve, se, one_year_se, sign, length, p_value FROM reserve_totals "
            "JOIN sign_runs USING (valuation_date, line, segment, basis, model) WHERE valuation_date = $day ORDER BY ALL",
            day=day,
        )
    }
