import numpy as np
import pytest

from reserving_engine import Stack, fit
from tests.reference import friedland_triangle, schedule_p_stack

NAN = np.nan
# Of the case reserves, 150 / 300 is paid and 180 / 300 remains in the first step; 40 / 50 and 20 / 50 in the second.
PAID = np.array([[10, 70, 110], [20, 110, NAN], [30, NAN, NAN]])
CASE = np.array([[100, 50, 20], [200, 130, NAN], [400, NAN, NAN]])
BOOK = Stack(PAID, other_basis=PAID + CASE)
AUTO = Stack(
    friedland_triangle("us_industry_auto", "Paid Claims"),
    other_basis=friedland_triangle("us_industry_auto", "Reported Claims"),
)


def test_by_hand():
    paid, reported = (fit("case_outstanding", BOOK.on_basis(b), settlement_ratio=1.5) for b in ("paid", "reported"))
    assert paid.future[0, -1] == pytest.approx([0, 200, 192, 1.5 * 96])
    assert reported.future[0, -1] == pytest.approx([0, 40, 48, 48])
    for estimate in (paid, reported):
        assert estimate.ultimate.by_origin[0] == pytest.approx([140, 110 + 104 + 78, 566])
        assert (estimate.codes, estimate.msep) == ([("far_from_chain_ladder", "case_settled")], None)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"average": "simple"}, [0.525, 0.575]),
        ({"average": "regression"}, [0.48, 0.62]),
        ({"latest_periods": 1}, [0.45, 0.65]),
        ({"drop_lowest": 1}, [0.45, 0.65]),  # 120 / 110 against 240 / 220, and the older of equals is the lower
        ({"exclude": {"origin": 1, "reason": "A fire"}}, [0.6, 0.5]),
    ],
)
def test_the_rules_choose_both_ratios(options, expected):
    parameters = fit("case_outstanding", BOOK, **options).parameters
    assert [parameters[name].values[0, 0] for name in ("payment_ratio", "remaining_ratio")] == pytest.approx(expected)


def test_the_last_case_reserves_are_paid_over_a_year():
    estimate = fit("case_outstanding", BOOK.replace(periods_per_year=4))
    assert estimate.future[0, 0, 3:] == pytest.approx([5, 5, 5, 5])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [47_742_304, 60_283_919.00, 62_906_720.79]),
        ({"latest_periods": 3}, [47_742_304, 60_301_374.57, 62_447_173.93]),
        ({"settlement_ratio": 0}, [47_644_187, 60_171_162.87, 62_788_727.10]),
    ],
)
def test_chainladder_python_on_friedlands_industry_auto(options, expected):
    """Its reported ultimates, and lastly its paid ones, which leave the last case reserves out."""
    estimate = fit("case_outstanding", AUTO, average="simple", **options)
    assert estimate.ultimate.by_origin[0, [0, -2, -1]] == pytest.approx(expected, rel=1e-9)
    assert estimate.status == ["ok"]


@pytest.mark.parametrize("options", [{}, {"drop_highest": 1, "settlement_ratio": 1.2}])
def test_one_ultimate_on_schedule_p(options):
    stack = schedule_p_stack("paid")
    paid, reported = (fit("case_outstanding", stack.on_basis(basis), **options) for basis in ("paid", "reported"))
    np.testing.assert_allclose(paid.ultimate.by_origin, reported.ultimate.by_origin, rtol=1e-7, atol=1e-6)


def test_a_stray_case_reserve_is_paid_too():
    sizes = np.array([1, *[1000] * 5])[:, None]
    paid, case = sizes * [40, 70, 90, 98, 100, 100.0], sizes * [50, 28, 10, 2, 0, 0.0]
    case[0, -1] = 500
    stack = Stack(paid, other_basis=paid + case)
    for basis in ("paid", "reported"):
        estimate = fit("case_outstanding", stack.on_basis(basis))
        assert "stray_movement" in estimate.codes[0]
        assert estimate.ultimate.by_origin[0] == pytest.approx([600, *[100_000] * 5])


def test_case_reserves_that_do_not_serve():
    def changed(cell, value):
        case = CASE.copy()
        case[cell] = value
        return case

    cases = [CASE * NAN, CASE * 0, changed((2, 0), NAN), changed((0, 1), -50), changed((0, 1), 0), changed((2, 0), 0)]
    estimate = fit("case_outstanding", Stack([PAID] * 6, other_basis=PAID + np.array(cases)))
    refusals = ["no_other_basis", "no_case_reserves", "case_reserve_unknown", "case_reserves_negative"]
    assert estimate.codes[:4] == [(code,) for code in refusals]
    assert {"ratio_assumed", "movement_without_case"} <= set(estimate.codes[4])
    assert estimate.ultimate.by_origin[4, 1] == 110 + 130
    assert "nothing_to_develop" in estimate.codes[5]
