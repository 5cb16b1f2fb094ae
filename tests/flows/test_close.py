"""A close on a user's own triangle file."""

import polars as pl
import pytest

from tests.reference import DATA, rows, schedule_p_squares
from tests.samples import BOTH_YEARS, NEXT_DIAGONAL, TRIANGLE, ULTIMATES


def test_a_new_workspace_closes_unedited(product):
    product.load("triangles", TRIANGLE)
    product.ok("close")
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx([220, 242, 346.5])
    reported = (
        "SELECT reserve, ibnr FROM reserves WHERE model = 'chain_ladder' AND basis = 'reported' AND origin = '2022'"
    )
    ultimate = 200 * 480 / 310
    assert product.rows(reported) == [pytest.approx((ultimate - 150, ultimate - 200))]
    assert product.column("SELECT DISTINCT code FROM fit_status WHERE model = 'bornhuetter_ferguson'") == ["no_prior"]
    assert product.column(ULTIMATES, "bornhuetter_ferguson") == [None] * 3


def test_parquet_and_mapped_columns(product):
    frame = pl.read_csv(product.folder / product.write("t.csv", TRIANGLE)).rename({"paid": "spent", "origin": "ay"})
    frame.write_parquet(product.folder / "t.parquet")
    product.settings()
    product.ok("load", "triangles", "t.parquet", "--map", "paid=spent", "--map", "origin=ay")
    product.ok("close")
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx([220, 242, 346.5])


def test_later_data_and_later_assumptions_leave_a_close_unchanged(product):
    product.settings()
    product.load("triangles", TRIANGLE)
    product.ok("close")
    product.load("triangles", NEXT_DIAGONAL)
    product.settings("[[assumptions]]\nfrom = 2023-06-30\nlatest_periods = 1\n[report]\ntitle = 'New'")
    assert "unchanged since run 1" in product.ok("close", "--from", "2022-12-31").err
    assert product.column("SELECT year(valuation_date) FROM runs") == [2022, 2023]
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx(
        [231, 242 * 1.05, 363 * 1.05, 100 * 2.2 * 1.1 * 1.05]
    )
    cdr = product.rows(
        "SELECT calendar_year, cdr, complete FROM cdr_history WHERE model = 'chain_ladder' AND basis = 'paid'"
    )
    assert cdr == [(2023, pytest.approx(808.5 - 825 * 1.05), True)]


def test_closing_an_earlier_date_again_marks_the_later_close(product):
    product.settings()
    product.load("triangles", TRIANGLE)
    product.ok("close", "--from", "2021-12-31")
    product.settings("[[assumptions]]\nuntil = 2021-12-31\naverage = 'simple'")
    product.ok("close", "--as-of", "2021-12-31")
    state = "SELECT year(valuation_date), is_current, history_changed FROM runs"
    assert product.rows(state) == [(2021, False, False), (2022, True, True), (2021, True, False)]
    assert product.column("SELECT DISTINCT opening_replaced FROM cdr_history") == [True]
    product.ok("close")
    assert product.column("SELECT DISTINCT opening_replaced FROM cdr_history") == [False]


def test_a_missing_year_end_is_a_gap_not_a_longer_year(product):
    product.settings()
    product.load("triangles", BOTH_YEARS)
    for day in ("2021-12-31", "2023-12-31"):
        product.ok("close", "--as-of", day)
    assert product.value("SELECT count(*) FROM cdr_history") == 0
    assert product.column("SELECT DISTINCT year(opening_date) FROM cdr_by_close") == [2021]


@pytest.mark.parametrize(
    ("row", "check", "place"),
    [
        ("2021,2,220,250,400", "duplicate_cell", "origin 2021, age 2"),
        ("2022,90,220,250,500", "past_calendar", "origin 2022, age 90"),
        ("2019,1,inf,250,400", "not_finite", "origin 2019, age 1"),
        ("2019,1,100,NaN,400", "not_finite", "origin 2019, age 1"),
    ],
)
def test_a_blocked_close_publishes_nothing_and_says_where(product, row, check, place):
    assert place in product.load("triangles", TRIANGLE + row, "--line", "motor").err
    for _ in range(2):
        assert f"line motor, {place}" in product.refused("close")
    assert product.value("SELECT status FROM runs") == "blocked"
    assert place in product.value("SELECT reason FROM runs")
    assert product.column("SELECT check_name FROM validation_results WHERE severity = 'blocks'") == [check]
    assert product.value("SELECT count(*) FROM store.results") == 0

    product.ok("withdraw", 1, "--reason", "wrong file")
    product.load("triangles", TRIANGLE)
    product.ok("close")
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx([220, 242, 346.5])


def test_doubtful_cells_only_warn(product):
    product.settings()
    product.load("triangles", TRIANGLE.replace("3,220,230", "3,190,180").replace("200,500", "200,"))
    product.ok("close")
    assert set(product.rows("SELECT check_name, origin, age, severity FROM validation_results")) == {
        ("negative_paid_increment", "2020", 3, "warns"),
        ("paid_above_reported", "2020", 3, "warns"),
        ("missing_premium", "2022", 1, "warns"),
    }
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx([190, 209, 150 * 2.1 * 0.95])


def test_changed_values_need_supersede_and_equal_ones_do_not(product):
    product.settings()
    product.load("triangles", TRIANGLE)
    assert "already loaded" in product.load("triangles", TRIANGLE).out
    product.load("triangles", TRIANGLE.replace("2020,1,100,150,400", ""))
    correction = product.write("fix.csv", "origin,dev,paid\n2022,1,200\n2021,2,220")
    assert "was 150 and is 200" in product.refused("load", "triangles", correction)
    assert product.value("SELECT count(*) FROM store.triangle_rows") == 11
    product.ok("load", "triangles", correction, "--supersede")
    product.ok("close")
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx([220, 242, 462])
    assert product.value("SELECT reported FROM triangles WHERE origin = '2022'") == 200


def test_narrower_assumptions_win(product):
    body = [f"{line},{segment},{row.strip()}" for line, segment in ("ax", "bx", "by") for row in TRIANGLE.split()[1:]]
    product.load("triangles", "\n".join(["line,segment,origin,dev,paid,reported,premium", *body]))
    product.settings(
        """[[assumptions]]
        line = "b"
        segment = "y"
        loss_ratio = 0.9
        [[assumptions]]
        line = "b"
        loss_ratio = 0.8
        [[assumptions]]
        loss_ratio = 0.7""",
        models=["expected_loss"],
    )
    product.ok("close")
    assert product.column(ULTIMATES, "expected_loss")[2::3] == pytest.approx([350, 400, 450])


def test_a_line_without_the_latest_diagonal_is_refused_alone(product):
    product.settings()
    product.load("triangles", TRIANGLE, "--line", "behind")
    product.load("triangles", BOTH_YEARS, "--line", "current")
    product.ok("close")
    status = (
        "SELECT line, status = 'refused' FROM fit_status WHERE basis = 'paid' AND model = 'chain_ladder' ORDER BY 1"
    )
    assert product.rows(status) == [("behind", True), ("current", False)]


def test_all_insurer_lines_get_a_result_or_a_reason(product):
    squares, count = schedule_p_squares()
    product.ok("load", "triangles", squares, "--map", "segment=insurer")
    product.ok("close", "--as-of", "1997-12-31")
    counts = product.rows(
        """SELECT count(*), count(*) FILTER (isfinite(ultimate) OR (f.status = 'refused' AND reason IS NOT NULL))
        FROM reserve_totals JOIN fit_status f USING (line, segment, basis, model) GROUP BY basis, model"""
    )
    assert set(counts) == {(count, count)}


def test_saluz_gisler_table_3_through_twelve_closes(product):
    cells = [
        f"{2000 + int(cell['origin'])},{cell['dev']},{cell['incremental']},10000"
        for cell in rows(DATA / "saluz_gisler_triangle.csv")
    ]
    product.load("triangles", "\n".join(["origin,dev,paid,prior_ultimate", *cells]), "--incremental")
    pattern = [float(row["gamma"]) for row in rows(DATA / "saluz_gisler_pattern.csv")]
    product.settings(
        f"""[[assumptions]]
        pattern = {pattern}
        sigma = 4
        [[assumptions]]
        from = 2010-12-31
        jump_period = 2010
        jump_mean = 1.02
        jump_sd = 0.02
        true_jump = 1.05""",
        models=["one_jump"],
    )
    product.ok("close", "--from", "2009-12-31", "--as-of", "2021-12-31")
    table = rows(DATA / "saluz_gisler_table3.csv")
    assert len(table) == 12

    def printed(column):
        return [float(row[column]) for row in table]

    cdr = "SELECT cdr FROM cdr_history WHERE model = 'one_jump' ORDER BY calendar_year"
    assert product.column(cdr) == pytest.approx(printed("cdr"), abs=2)
    parameter = (
        "SELECT value FROM parameters WHERE name = ? AND period = year(valuation_date)::VARCHAR "
        "AND period >= '2010' ORDER BY period"
    )
    tolerances = {"future": 1, "forecast": 1, "updated_forecast": 1, "update": 1, "expected_cdr": 0.5}
    for column, tolerance in tolerances.items():
        assert product.column(parameter, f"replay_{column}") == pytest.approx(printed(column), abs=tolerance)
    assert product.column(parameter, "effect") == pytest.approx(printed("psi"), abs=0.0005)
    # The opinion is new in 2010, and shows in that year alone.
    changed = (
        "SELECT year(valuation_date) FROM analysis_of_change "
        "WHERE model = 'one_jump' AND origin = 'total' AND assumptions <> 0"
    )
    assert product.column(changed) == [2010]
