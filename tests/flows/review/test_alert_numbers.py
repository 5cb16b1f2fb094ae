from datetime import date

from data_contracts.workspace import open_workspace
from warehouse.connection import open_warehouse
from warehouse.database import sql
from warehouse.results.runs import current_runs


def test_the_portfolio_gets_the_numbers_that_acknowledge_takes(demo):
    with open_warehouse(open_workspace(demo.folder)) as database:
        run_id = current_runs(database)[date(2007, 12, 31)]
        shown = database.frame(sql("results/segment_verdicts"), run_id=run_id).drop_nulls("alert_id")
    listed = demo.rows("SELECT alert_id, line FROM alerts WHERE run_id = ? AND segment IS NOT NULL", run_id)
    assert sorted(shown.select("alert_id", "line").rows()) == sorted(listed)
    assert (shown["alert_id"] > shown["review_rank"]).all() and listed
