"""Cash flows, discounting, risk measures and correlated totals."""

import math

import polars as pl
import pytest
from scipy.stats import lognorm

from data_contracts.errors import InputError
from data_contracts.settings import settings_from
from tests.reference import DATA, expected_classic
from tests.samples import TRIANGLE
from tests.tasks.valuing import frame, valued

LADDER = ["chain_ladder"]
PAYMENTS = [22 + 165, 31.5]
RAA = {name: expected_classic("raa", "mack", name)["total"] for name in ("reserve", "se", "one_year_se")}


def raa(line="all", segment="all", scale=1):
    cells = pl.read_csv(DATA / "classic_triangles.csv").filter(line="raa").drop("line")
    return frame(cells.with_columns(pl.col("paid") * scale).write_csv(), line, segment)


def total(totals, level="portfolio", basis="paid", **where):
    return totals.filter(level=level, basis=basis, model="selected", **where).row(0, named=True)


def lognormal_excess(se, level):
    inflation = 1 + (se / RAA["reserve"]) ** 2
    return lognorm(s=math.log(inflation) ** 0.5, scale=RAA["reserve"] / inflation**0.5).ppf(level) - RAA["reserve"]


def test_payments_add_up_to_the_reserve_on_either_basis_and_follow_the_paid_projection():
    _, flows, totals = valued(frame(TRIANGLE), models=LADDER)
    assert flows.filter(basis="paid").group_by("period").agg(pl.sum("payment")).sort("period")[
        "payment"
    ].to_list() == pytest.approx(PAYMENTS)
    reported = flows.filter(basis="reported")
    reserve = 200 * 480 / 310 - 150
    assert reported["payment"].to_list() == pytest.approx([10, 30, reserve * 165 / 196.5, reserve * 31.5 / 196.5])
    assert reported["timing"].to_list() == ["next period"] + ["paid projection"] * 3
    assert reported["payment"].sum() == pytest.approx(total(totals, basis="reported")["reserve"])
    assert (total(totals)["present_value"], total(totals)["risk_adjustment"]) == (None, None)


@pytest.mark.parametrize(
    ("discount", "rates"), [("rate = 0.1", (0.1, 0.1)), ("curve = [[1, 0.02], [2, 0.04]]", (0.02, 0.03))]
)
def test_present_value_of_mid_year_payments(discount, rates):
    totals = valued(frame(TRIANGLE), f"[[discount]]\n{discount}", LADDER)[2]
    assert total(totals)["present_value"] == pytest.approx(
        PAYMENTS[0] / (1 + rates[0]) ** 0.5 + PAYMENTS[1] / (1 + rates[1]) ** 1.5
    )


def test_a_line_without_a_rate_leaves_the_portfolios_present_value_null():
    totals = valued(pl.concat([raa("a"), raa("b")]), '[[discount]]\nline = "a"\nrate = 0', LADDER)[2]
    assert total(totals, "line", line="a")["present_value"] == pytest.approx(RAA["reserve"])
    assert total(totals)["present_value"] is None


def test_risk_adjustment_at_a_percentile_and_the_one_year_reserve_risk():
    row = total(valued(raa(), "[[risk_adjustment]]\npercentile = 0.8", LADDER)[2])
    assert row["risk_adjustment"] == pytest.approx(lognormal_excess(RAA["se"], 0.8))
    assert row["reserve_risk"] == pytest.approx(lognormal_excess(RAA["one_year_se"], 0.995))


def test_cost_of_capital_is_charged_until_each_payment():
    _, flows, totals = valued(raa(), "[[risk_adjustment]]\ncost_of_capital = 0.06", LADDER)
    duration = (flows["payment"] * (flows["period"] - 0.5)).sum() / RAA["reserve"]
    assert total(totals)["risk_adjustment"] == pytest.approx(
        0.06 * lognormal_excess(RAA["one_year_se"], 0.995) * duration
    )


def test_totals_use_the_stated_correlations():
    rows = pl.concat([raa("a", "x"), raa("a", "y"), raa("b", scale=2), raa("c", scale=3)])
    toml = '[correlation]\nwithin_line = 0.125\nbetween_lines = 0.1\nlines = ["c", "a"]\nmatrix = [[1, 0.5], [0.5, 1]]'
    totals = valued(rows, toml, LADDER)[2]
    assert total(totals, "line", line="a")["se"] == pytest.approx(1.5 * RAA["se"])
    variance = 1.5**2 + 2**2 + 3**2 + 2 * (0.1 * 1.5 * 2 + 0.5 * 1.5 * 3 + 0.1 * 2 * 3)
    assert total(totals)["se"] == pytest.approx(variance**0.5 * RAA["se"])
    assert total(totals)["undiversified_se"] == pytest.approx(7 * RAA["se"])


def test_a_total_counts_the_refused_segments_that_it_leaves_out():
    stale = raa("b").filter(pl.col("valuation_month") < pl.col("valuation_month").max())
    row = total(valued(pl.concat([raa("a"), stale]), models=LADDER)[2])
    assert (row["segments"], row["segments_left_out"]) == (1, 1)
    assert (row["reserve"], row["se"]) == pytest.approx((RAA["reserve"], RAA["se"]))


@pytest.mark.parametrize(("amount", "se"), [(100, RAA["se"]), (1000, None)])
def test_a_totals_error_does_without_segments_that_have_none_only_while_they_are_tiny(amount, se):
    young = frame(f"origin,dev,paid 1989,1,10 1989,2,20 1990,1,{amount}", "b")
    totals = valued(pl.concat([raa("a"), young]), models=LADDER)[2]
    assert (total(totals)["segments_without_error"], total(totals)["se"]) == (1, pytest.approx(se))
    assert total(totals, "line", line="b")["se"] is None


@pytest.mark.parametrize(
    ("correlation", "said"),
    [
        ({"lines": ["a", "b"], "matrix": [[1, 0.5], [0.4, 1]]}, "symmetric"),
        ({"lines": ["a", "b"], "matrix": [[1, 0.5]]}, "a row and a column"),
        ({"lines": ["a", "b", "c"], "matrix": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, "cannot hold together"),
        ({"between_lines": -0.6}, "cannot hold together"),
        ({"lines": ["a", "bb"], "matrix": [[1, 0], [0, 1]]}, "Did you mean 'b'"),
    ],
)
def test_an_invalid_correlation_is_refused(correlation, said):
    with pytest.raises(InputError, match=said):
        settings_from({"correlation": correlation}, "test").check_names([(line, "all") for line in "abc"])
