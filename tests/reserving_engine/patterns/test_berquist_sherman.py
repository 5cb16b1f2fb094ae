"""Books whose practice changes on the latest diagonal, and whose true ultimates are known."""

import numpy as np
import pytest

from reserving_engine import Stack, fit

CLAIMS = np.array([100.0, 120, 90, 140, 150])[:, None]
COST = 10 * 1.08 ** np.arange(5)[:, None]
ULTIMATES = (CLAIMS * COST)[:, 0]
IS_LATEST = np.add.outer(np.arange(5), np.arange(5)) == 4
USUAL = np.tile([0.3, 0.6, 0.8, 0.9, 1.0], (5, 1))


def book(basis, closed=USUAL, adequacy=0.5, **changes):
    paid, case = CLAIMS * COST * closed, CLAIMS * COST * (1 - closed) * adequacy
    own, other = (paid, paid + case) if basis == "paid" else (paid + case, paid)
    counts = {"claim_count": np.tile(CLAIMS, 5), "closed_count": CLAIMS * closed}
    return Stack(own, other_basis=other, basis=basis, **counts | changes)


@pytest.mark.parametrize("model", ["chain_ladder", "odp"])
def test_stronger_case_reserves_are_not_taken_for_development(model):
    stack = book("reported", adequacy=np.where(IS_LATEST, 0.9, 0.5))
    assert fit(model, stack).ultimate.total[0] > 1.1 * ULTIMATES.sum()
    estimate = fit(model, stack, case_trend=0.08)
    assert estimate.ultimate.by_origin[0] == pytest.approx(ULTIMATES)
    np.testing.assert_array_equal(estimate.stack.cumulative, stack.cumulative)


def test_faster_settlement_is_not_taken_for_more_claims():
    stack = book("paid", closed=np.where(IS_LATEST, [0.45, 0.7, 0.88, 0.97, 1.0], USUAL))
    assert fit("chain_ladder", stack).ultimate.total[0] > 1.05 * ULTIMATES.sum()
    assert fit("chain_ladder", stack, settlement="linear").ultimate.by_origin[0] == pytest.approx(ULTIMATES)


def test_slower_settlement_and_weaker_reserves_together():
    closed = np.where(IS_LATEST, [0.2, 0.5, 0.75, 0.85, 1.0], USUAL)
    stack = book("reported", closed, np.where(IS_LATEST, 0.3, 0.5))
    found = fit("chain_ladder", stack, settlement="linear", case_trend=0.08).ultimate.by_origin[0]
    assert found == pytest.approx(ULTIMATES)


@pytest.mark.parametrize("options", [{"case_trend": 0.08}, {"settlement": "exponential"}])
@pytest.mark.parametrize("basis", ["paid", "reported"])
def test_an_unchanged_practice_changes_nothing(basis, options):
    assert fit("chain_ladder", book(basis), **options).ultimate.by_origin[0] == pytest.approx(ULTIMATES)


def test_without_counts_it_is_refused_and_with_some_it_warns():
    refused = fit("chain_ladder", book("reported", closed_count=None), case_trend=0.08)
    assert (refused.codes, np.isnan(refused.ultimate.total[0])) == ([("no_counts",)], True)
    closed = np.where(np.arange(5)[:, None] == 0, np.nan, CLAIMS * USUAL)
    partly = fit("chain_ladder", book("reported", closed_count=closed), case_trend=0.08)
    assert "partly_restated" in partly.codes[0]
    assert partly.ultimate.by_origin[0] == pytest.approx(ULTIMATES)


def test_an_exponential_far_below_the_data_warns():
    stack = book("paid", closed=np.where(IS_LATEST, [0.2, 0.5, 0.75, 0.85, 1.0], USUAL))
    assert "settlement_extrapolated" in fit("chain_ladder", stack, settlement="exponential").codes[0]
    assert fit("chain_ladder", stack, settlement="linear").status == ["ok"]
