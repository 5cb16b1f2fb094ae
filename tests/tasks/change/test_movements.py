"""The steps from one close's reserve to the next, worked by hand."""

import pytest

from tests.samples import GAP, NEXT_DIAGONAL, STEPS, TRIANGLE


def movement(product, model, origin="total", line="all"):
    [row] = product.rows(
        (
            f"SELECT {', '.join(STEPS)} FROM analysis_of_change "
            "WHERE basis = 'paid' AND model = ? AND origin = ? AND line = ?"
        ),
        *(model, origin, line),
    )
    return {name: value for name, value in zip(STEPS, row, strict=True) if abs(value) > 1e-9}


def test_every_cause_at_once(product):
    product.settings()
    product.load("triangles", TRIANGLE)
    product.close()
    product.load("triangles", NEXT_DIAGONAL + "2022,1,160,200,500", "--supersede")
    product.load("triangles", "origin,dev,paid\n2022,1,10\n2022,2,20\n2023,1,30", "--line", "bought")
    product.settings(
        """[[assumptions]]
        average = "simple"
        [[overrides]]
        line = "all"
        origin = "2021"
        from = 2023-12-31
        ultimate = 300
        reason = "A court ruling"
        author = "actuary"
        """
    )
    product.close()
    simple = (2 + 2.2 + 330 / 160) / 3
    by_model = {
        "payments": -(11 + 22 + 170 + 100),
        "new_exposure": 100 * simple * 1.1 * 1.05,
        "restated_data": 10 * (2.31 - 1),
        "actual_vs_expected": (22 - 22) + (170 - 160 * 1.1),
        "reestimation": 330 * 0.1 - 160 * 2.1 * 0.1,
        "new_age": 0.05 * (220 + 242 + 363),
    }
    assert movement(product, "chain_ladder") == pytest.approx(by_model)
    assert movement(product, "selected") == pytest.approx(by_model | {"judgement": 300 - 242 * 1.05})
    assert movement(product, "chain_ladder", line="bought") == pytest.approx({"entered_or_left": 30})
    assert product.value(GAP) < 1e-9
    new_age = (
        "SELECT DISTINCT new_age_cdr FROM store.cdrs WHERE origin IS NULL AND basis = 'paid' AND model = 'chain_ladder'"
    )
    assert product.value(new_age) == pytest.approx(-by_model["new_age"])


def test_a_changed_assumption_is_its_own_step(product):
    product.settings(
        "[[assumptions]]\nloss_ratio = 0.6\n[[assumptions]]\nfrom = 2023-01-01\nloss_ratio = 0.8",
        ["bornhuetter_ferguson"],
    )
    product.load("triangles", TRIANGLE)
    product.load("triangles", NEXT_DIAGONAL)
    product.close("--from", "2022-12-31")
    assert movement(product, "bornhuetter_ferguson", "2022")["assumptions"] == pytest.approx(
        0.2 * 500 * (1 - 1 / (1.1 * 1.05))
    )


def test_on_real_data_it_adds_up_and_explains_the_cdr(demo):
    assert demo.value(GAP) < 1e-6
    unexplained = demo.rows(
        """SELECT count(*), max(abs(cdr + actual_vs_expected + reestimation + new_age + assumptions + judgement))
        FROM analysis_of_change JOIN cdr_history USING (valuation_date, line, basis, model)
        WHERE origin = 'total' AND model IN ('chain_ladder', 'selected', 'booked')"""
    )
    assert unexplained == [(10 * 6 * 2 * 3, pytest.approx(0, abs=1e-6))]
