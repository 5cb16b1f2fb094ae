"""Grains, financial years, valuations part-way through an origin, and awkward shapes of data."""

import pytest

from tests.samples import BOTH_YEARS, CLAIMS, GAP, TRIANGLE, ULTIMATES

pytestmark = pytest.mark.usefixtures("ready_warehouse")
HEADER = "accident_date,transaction_date,paid\n"
BOTH = ("chain_ladder", "bornhuetter_ferguson")
LOSS_RATIO = "[[assumptions]]\nloss_ratio = 0.5\n"

# At 30 June: ages of 6, 18 and 30 months, with factors 4 and 1.25.
MID_YEAR = f"""{HEADER}
    2020-02-01,2020-05-01,50
    2020-08-01,2021-05-01,150
    2020-08-01,2022-06-30,50
    2021-02-01,2021-05-01,60
    2021-08-01,2022-05-01,180
    2022-02-01,2022-05-01,40
"""


def closed(product, kind, text, settings="", *flags, **named):
    product.settings(settings, **named)
    product.load(kind, text)
    product.close(*flags)
    return product


@pytest.mark.parametrize(
    ("calendar", "origins"),
    [
        ("origin_grain = 'year'\nyear_end_month = 9", ["2021", "2022"]),
        ("origin_grain = 'half'", ["2021H2"]),
        ("origin_grain = 'quarter'", ["2021Q3", "2021Q4"]),
        ("origin_grain = 'quarter'\nyear_end_month = 3", ["2022Q2", "2022Q3"]),
        ("origin_grain = 'month'", ["2021-09", "2021-10", "2021-11", "2021-12"]),
    ],
)
def test_origins_follow_the_declared_calendar(product, calendar, origins):
    product.settings(calendar=calendar)
    product.load("claims", HEADER + "2021-09-30,2021-09-30,1\n2021-10-01,2021-12-31,2")
    product.ok("close")  # with a report for each calendar
    assert product.column("SELECT DISTINCT origin FROM triangles ORDER BY 1") == origins


def test_the_youngest_origin_follows_the_same_months_of_earlier_years(product):
    product.load("exposure", "origin,premium\n2020,600\n2021,600\n2022,800")
    closed(product, "claims", MID_YEAR + "2020-02-01,2021-05-01,25\n2021-02-01,2022-05-01,30", LOSS_RATIO, models=BOTH)
    # Whole years grow by 275 / 225 from 18 months on. Their first halves grow by half from 6 months, and no further.
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx([275, 270 * 275 / 225, 40 * 1.5])
    # Of a whole year's prior of 400, half is earned, and a third of that is still to come.
    assert product.column(ULTIMATES, "bornhuetter_ferguson") == pytest.approx([275, 270 + 300 * 50 / 275, 40 + 200 / 3])
    assert product.column("SELECT latest FROM reserves WHERE model = 'chain_ladder' ORDER BY origin") == [
        275,
        270,
        40,
    ]


def test_a_given_pattern_takes_its_shape_within_the_year_from_the_data(product):
    product.load("exposure", "origin,premium\n2020,600\n2021,600\n2022,800")
    closed(product, "claims", MID_YEAR, LOSS_RATIO + "pattern = [0.4, 0.4, 0.2]", models=BOTH[1:])
    # The whole of 2020's second year was paid by June, so 2021 has reached the pattern's 80%.
    assert product.column(ULTIMATES, BOTH[1])[1] == pytest.approx(240 + 300 * 0.2)


def test_premium_on_another_calendar_is_spread_by_month(product):
    product.load("exposure", "origin,premium\n2020,1200\n2021,2400\n2022,3600\n2023,4800", "--year-end-month", 9)
    closed(product, "claims", CLAIMS)
    assert product.column("SELECT DISTINCT premium FROM triangles ORDER BY 1") == [
        900 + 600,
        1800 + 900,
        2700 + 1200,
    ]


def test_quarterly_premium_is_summed_up_to_the_valuation_and_a_gap_is_unknown(product):
    quarters = [f"{year}Q{quarter},{10 * quarter}" for year in (2020, 2021, 2022) for quarter in (1, 2, 3, 4)]
    product.load("exposure", "\n".join(["origin,premium", *quarters[1:]]))
    closed(product, "claims", MID_YEAR)
    assert product.column("SELECT premium FROM triangles WHERE age = 1 ORDER BY origin") == [None, 100, 30]


def test_a_revised_premium_holds_from_its_date(product):
    product.load("exposure", "origin,premium\n2020,400\n2021,400\n2022,500")
    revision = product.write("revised.csv", "origin,premium\n2021,440")
    assert "--known-from" in product.refused("load", "exposure", revision)
    product.ok("load", "exposure", revision, "--known-from", "2022-06-30")
    closed(product, "claims", CLAIMS, "", "--from", "2021-12-31", "--every", "year")
    assert product.column(
        "SELECT premium FROM triangles WHERE origin = '2021' AND age = 1 ORDER BY valuation_date"
    ) == [400, 440]


@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_four_quarterly_cdrs_add_up_to_the_years(product, grain):
    product.ok("simulate", ".", "--claims", 4000, "--lines", 1, "--from", "2015-01-01", "--until", "2021-03-31")
    product.settings(LOSS_RATIO, models=BOTH, calendar=f"origin_grain = '{grain}'")
    product.ok("load", "claims", "claims.csv")
    product.ok("load", "exposure", "exposure.csv")
    product.close("--from", "2019-12-31")
    compared = product.rows(
        """SELECT count(*), sum(prior_years_cdr), any_value(h.cdr) FROM cdr_by_close
        JOIN cdr_history h USING (calendar_year, basis, model) WHERE calendar_year = 2020 GROUP BY basis, model"""
    )
    assert len(compared) >= 4
    assert product.value(GAP) < 1e-6
    assert all(count == 4 and quarters == pytest.approx(year) and year != 0 for count, quarters, year in compared)
    assert product.rows("SELECT DISTINCT calendar_year, complete FROM cdr_history ORDER BY 1") == [
        (2020, True),
        (2021, False),
    ]


def test_newly_earned_exposure_is_never_cdr(product):
    product.load("exposure", "origin,premium\n2020,600\n2021,600\n2022,800")
    closed(product, "claims", MID_YEAR, LOSS_RATIO, "--from", "2021-09-30", models=["expected_loss"])
    where = "WHERE model = 'expected_loss' ORDER BY valuation_date"
    assert product.column(f"SELECT ultimate FROM reserve_totals {where}") == pytest.approx([525, 600, 700, 800])
    assert product.column(f"SELECT cdr FROM cdr_by_close {where}") == pytest.approx([0, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("day", "said"),
    [
        ("2022-05-31", "2022-03-31 and 2022-06-30"),
        ("2022-06-29", "2022-03-31 and 2022-06-30"),
        ("2023-03-31", "beyond the data"),
        ("2019-12-31", "can be closed from 2020-03-31"),
    ],
)
def test_a_date_that_cannot_be_closed(offline, day, said):
    offline.ok("init")
    offline.load("claims", CLAIMS)
    assert said in offline.refused("close", "--as-of", day)


def test_triangles_of_another_line_do_not_carry_claims_past_their_end(offline):
    offline.ok("init")
    offline.load("claims", CLAIMS, "--line", "motor")
    offline.load("triangles", BOTH_YEARS, "--line", "marine")
    assert "beyond the data" in offline.refused("close", "--as-of", "2023-12-31")


def test_a_line_whose_extract_stops_early_is_named(product):
    monthly = "".join(f"2021-01-01,2021-{month:02}-15,10\n" for month in range(1, 13))
    product.load("claims", HEADER + monthly, "--line", "behind")
    closed(product, "claims", CLAIMS)
    assert product.column("SELECT line FROM validation_results WHERE check_name = 'extract_ends_early'") == ["behind"]


def test_a_quiet_end_can_be_declared_complete(product):
    closed(product, "claims", CLAIMS, "[claims]\ncomplete_to = 2023-04-15")
    assert product.value("SELECT valuation_date::VARCHAR FROM runs") == "2023-03-31"


def test_the_calendar_cannot_change_under_loaded_triangles(offline):
    offline.ok("init")
    offline.load("triangles", TRIANGLE)
    offline.settings(calendar="year_end_month = 6")
    assert "Put [calendar] back" in offline.refused("close")


def test_an_origin_and_a_diagonal_without_transactions_are_zero(product):
    product.load("exposure", "origin,premium\n2019,400\n2020,400\n2021,400\n2022,400")
    claims = HEADER + "2019-05-01,2019-06-01,100\n2019-05-01,2020-06-01,100\n2019-05-01,2022-12-31,50"
    closed(product, "claims", claims, LOSS_RATIO, models=BOTH)
    assert product.column("SELECT paid FROM triangles ORDER BY origin, age") == [100, 200, 200, 250] + [0] * 6
    assert product.column(ULTIMATES, "chain_ladder") == [250, 0, 0, 0]
    assert product.column(ULTIMATES, "bornhuetter_ferguson") == pytest.approx([250, 40, 40, 120])
    assert "nothing_to_develop" in product.value("SELECT code FROM fit_status WHERE model = 'chain_ladder'")


def test_a_run_off_book_needs_no_premium_for_the_years_since(product):
    product.load("exposure", "origin,premium\n2018,400\n2019,400")
    claims = HEADER + "2018-05-01,2018-06-01,80\n2018-05-01,2022-12-31,20\n2019-05-01,2019-06-01,40"
    closed(product, "claims", claims, LOSS_RATIO, models=BOTH[1:])
    assert product.column(ULTIMATES, BOTH[1]) == pytest.approx([100, 40 + 200 * 0.2, 0, 0, 0])
    assert product.value("SELECT origin FROM validation_results WHERE check_name = 'run_off'") == "2019"


def test_a_line_that_starts_later_has_its_own_grid(product):
    product.load(
        "claims",
        HEADER + "2021-05-01,2021-06-01,10\n2021-05-01,2022-06-01,20\n2022-05-01,2022-06-01,5",
        "--line",
        "new",
    )
    closed(product, "claims", CLAIMS)
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx([220, 242, 346.5, 30, 15])


def test_balances_brought_forward_are_not_increments(product):
    claims = f"""{HEADER}
        2019-05-01,2021-01-01,300
        2020-05-01,2021-01-01,150
        2019-05-01,2022-06-01,30
        2020-05-01,2022-06-01,75
        2021-05-01,2021-06-01,50
        2021-05-01,2022-06-01,50
        2022-05-01,2022-12-31,10"""
    closed(product, "claims", claims)
    assert "history_starts_late" in product.column("SELECT check_name FROM validation_results")
    product.settings("[claims]\nhistory_starts = 2021-01-01")
    product.close()
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx(
        [330, 225 * 1.1, 100 * 1.5 * 1.1, 10 * 2 * 1.5 * 1.1]
    )


def test_recoveries_and_a_negative_cumulative(product):
    closed(product, "claims", CLAIMS + "c,2022-01-15,2022-04-20,-160,0")
    assert product.column(ULTIMATES, "chain_ladder") == pytest.approx([220, 242, -10 * 2.1 * 1.1])
    assert "negative_cumulative" in product.column("SELECT check_name FROM validation_results")


def test_a_giant_grid_is_refused_before_it_is_made(product):
    product.settings(calendar="origin_grain = 'month'")
    product.load("claims", CLAIMS + "d,1921-01-15,2022-03-20,150,50")
    assert "from 1921-01 to 2022-12" in product.refused("close")
