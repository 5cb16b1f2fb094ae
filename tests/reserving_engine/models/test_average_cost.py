from functools import partial

import numpy as np
import pytest

from reserving_engine import Stack, fit
from reserving_engine.patterns.part_period import cut_to_earned
from tests.reference import classic_triangle, friedland_triangle

wc = partial(friedland_triangle, "wc_self_insurer")
COUNTS = {"claim_count": wc("Reported Claim Counts"), "closed_count": wc("Closed Claim Counts")}
# The counts grow by 33 / 30 and then 12 / 12, and the average costs by 36 / 24 and then 18 / 15.
NAN = np.nan
CLAIMS = np.array([[10, 12, 12], [20, 21, NAN], [30, NAN, NAN]])
AMOUNTS = CLAIMS * [[10, 15, 18], [14, 21, NAN], [16, NAN, NAN]]


def test_by_hand():
    estimate = fit("average_cost", Stack(AMOUNTS, claim_count=CLAIMS), tail=1.1, tail_years=1)
    assert estimate.parameters["ultimate_count"].values[0] == pytest.approx([12, 21, 33])
    assert estimate.parameters["ultimate_average_cost"].values[0] == pytest.approx([19.8, 27.72, 31.68])
    assert estimate.future[0, -1] == pytest.approx([0, 33 * 24 - 480, 33 * 4.8, 33 * 2.88])
    assert (estimate.status, estimate.msep) == (["ok"], None)


def test_an_exclusion_leaves_both_triangles():
    estimate = fit("average_cost", Stack(AMOUNTS, claim_count=CLAIMS), exclude={"origin": 1, "reason": "A fire"})
    assert estimate.ultimate.by_origin[0, -1] == pytest.approx(30 * 1.2 * 16 * 1.5 * 1.2)


# The figures are the products of chainladder-python 0.10.1's chain ladders on the counts and on the average costs.
@pytest.mark.parametrize(
    ("column", "options", "count", "cost"),
    [
        ("Reported Claims", {}, 2665.825066, 6941.592279),
        ("Reported Claims", {"average": "simple"}, 2665.237988, 6938.797723),
        ("Paid Claims", {"counts": "closed"}, 2652.240421, 6218.223567),
    ],
)
def test_friedlands_self_insurer(column, options, count, cost):
    estimate = fit("average_cost", Stack(wc(column), **COUNTS), **options)
    found = [estimate.parameters[name].values[0, -1] for name in ("ultimate_count", "ultimate_average_cost")]
    assert [*found, estimate.ultimate.by_origin[0, -1]] == pytest.approx([count, cost, count * cost])


def test_friedlands_half_years_whose_counts_fall():
    amounts, counts = (friedland_triangle("auto_freq_sev", f"Reported {name}") for name in ("Claims", "Claim Counts"))
    stack = Stack(amounts, claim_count=counts, basis="reported", periods_per_year=2)
    estimate = fit("average_cost", stack, average="simple", latest_periods=5)
    assert estimate.ultimate.by_origin[0, -3:] == pytest.approx([11_439_520.19, 12_752_841.82, 14_157_049.95])


def test_claims_open_at_the_last_age_ask_for_a_tail():
    stack = Stack(wc("Paid Claims"), **COUNTS)
    assert fit("average_cost", stack, counts="closed").codes == [("claims_still_open",)]
    assert fit("average_cost", stack, counts="closed", tail=1.08).codes == [("tail_added",)]


@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.parametrize("options", [{}, {"tail": 1.1}, {"tail": "exponential", "tail_age": 7}])
def test_with_constant_counts_it_is_the_chain_ladder(share, options):
    stack = cut_to_earned(Stack(classic_triangle("genins")), share).replace(claim_count=50)
    assert fit("average_cost", stack, **options).future == pytest.approx(fit("chain_ladder", stack, **options).future)


def test_counts_that_do_not_serve():
    def changed(origin, age, count):
        counts = CLAIMS.copy()
        counts[origin, age] = count
        return counts

    counts = [CLAIMS * NAN, changed(2, 0, NAN), changed(2, 0, 0), changed(0, 1, -1), changed(0, 2, NAN)]
    estimate = fit("average_cost", Stack([AMOUNTS] * 7, claim_count=[*counts, changed(0, 0, NAN), CLAIMS]))
    codes = ["no_claim_count", "no_claim_count", "amount_without_claims", "negative_claim_count", "factor_unobserved"]
    assert estimate.codes == [*((code,) for code in codes), ("claim_count_unknown",), ()]
    assert estimate.reason[4].startswith("In the claim counts: No origin is known at both age 2")
