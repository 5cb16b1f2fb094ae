"""The checks as a Great Expectations suite, run on all cells of a close as one long frame."""

import great_expectations as gx
import pandas as pd
import polars as pl
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations.core.expect_column_values_to_be_between import (
    ExpectColumnValuesToBeBetween,
)

from data_contracts.checks import CHECKS, finding_rows
from data_contracts.schemas import CELL_KEY


def validate_cells(cells: pl.DataFrame) -> pl.DataFrame:
    """Validate the cells, and give a row for each check that one fails."""
    cells = cells.sort(CELL_KEY)
    measures = cells.select(check.measure.cast(pl.Float64).alias(check.name) for check in CHECKS)
    # A context of its own: one shared between threads gives wrong verdicts.
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("close").add_dataframe_asset("cells")
    batch = asset.add_batch_definition_whole_dataframe("cells").get_batch(
        batch_parameters={"dataframe": pd.DataFrame({column.name: column.to_numpy() for column in measures})}
    )
    suite = gx.ExpectationSuite(
        name="cells",
        expectations=[
            ExpectColumnValuesToBeBetween(column=check.name, min_value=check.low, max_value=check.high)
            for check in CHECKS
        ],
    )
    outcome = batch.validate(suite, result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False})
    failing: dict[str, list[int]] = {}
    for result in outcome.results:
        assert result.expectation_config is not None
        name = result.expectation_config.kwargs["column"]
        failing[name] = result.result.get("unexpected_index_list") or []
        # An expectation that raised reports failure without rows; that must not pass for a clean result.
        if not result.success and not failing[name]:
            raise RuntimeError(f"Great Expectations could not evaluate {name}: {result.exception_info}")
    return pl.concat(
        finding_rows(cells[failing[check.name]], check.name, check.severity, check.message) for check in CHECKS
    )
