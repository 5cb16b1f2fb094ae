import numpy as np
import pytest

from reserving_engine import OptionError, Stack, fit
from tests.reference import classic_triangle, expected_classic

PAID, REPORTED = classic_triangle("mcl_paid"), classic_triangle("mcl_incurred")
BOTH = Stack(PAID, other_basis=REPORTED)


@pytest.mark.parametrize(("basis", "line", "slope"), [("paid", "mcl_paid", 0.64), ("reported", "mcl_incurred", 0.44)])
def test_ultimates_match_r_and_lambda_the_paper(basis, line, slope):
    estimate = fit("munich", BOTH.on_basis(basis))
    expected = list(expected_classic(line, "munich", "ultimate").values())
    np.testing.assert_allclose(estimate.ultimate.by_origin[0], expected, rtol=1e-9)
    assert estimate.parameters["lambda"].values[0] == pytest.approx(slope, abs=0.005)
    assert estimate.reserve.total[0] == pytest.approx(sum(expected) - BOTH.latest.sum())
    assert (estimate.status, estimate.msep) == (["ok"], None)


def test_one_basis_or_two_in_proportion_are_refused():
    stack = Stack([PAID, PAID, PAID], other_basis=[np.full_like(PAID, np.nan), 1.1 * PAID, REPORTED])
    assert fit("munich", stack).codes == [("no_other_basis",), ("no_correlation",), ()]


def test_an_origin_with_nothing_paid_is_developed_from_what_is_reported():
    paid = PAID.copy()
    paid[-1, 0] = 0
    assert fit("munich", Stack(paid, other_basis=REPORTED)).ultimate.by_origin[0, -1] > REPORTED[-1, 0] / 2


def test_exclusions_change_the_factors_and_a_pick_is_refused():
    estimate = fit("munich", BOTH, exclude={"origin": "0", "age": 1, "reason": "One large claim"})
    assert estimate.parameters["factor"].values[0, 0] == pytest.approx(PAID[1:6, 1].sum() / PAID[1:6, 0].sum())
    with pytest.raises(OptionError, match="munich has no option 'factors'"):
        fit("munich", BOTH, factors=[{"age": 1, "factor": 2}])
