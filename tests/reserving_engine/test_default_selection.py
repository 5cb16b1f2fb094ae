"""The default selection on triangles whose answer is known, and on real ones whose outcome is."""

import numpy as np
import pytest

from benchmarks.selection import covered, percentiles, valued
from benchmarks.squares import read_squares
from reserving_engine import Stack, fit
from reserving_engine.selection.constants import CONSTANTS
from reserving_engine.selection.default import Triangle, project_bases
from reserving_engine.selection.findings import default_findings
from reserving_engine.selection.law import one_year_law, reserve_law
from reserving_engine.selection.projection import DefaultOptions
from tests.reference import large_file, schedule_p_stack
from tests.reserving_engine.test_every_model import JUDGEMENT, SHAPES, inputs, stacked

ULTIMATES = 700 * 1.1 ** np.arange(7)
PAID = np.array([0.3, 0.55, 0.7, 0.8, 0.86, 0.9, 0.92])
REPORTED = np.array([0.7, 0.95, 1, 1, 1, 1, 1])


def book(paid=PAID, reported=REPORTED, noise=0.0):
    rng = np.random.default_rng(1)
    paid, reported = (
        None
        if shares is None
        else (np.outer(ULTIMATES, np.diff(shares, prepend=0)) * rng.lognormal(0, noise, (7, 7))).cumsum(axis=1)
        for shares in (paid, reported)
    )
    return Stack(paid, other_basis=reported, premium=ULTIMATES / 0.7)


def projected(stack, paid=None, reported=None, **both):
    options = {"paid": paid or {}} | ({"reported": reported or {}} if np.isfinite(stack.other_basis).any() else {})
    triangles = {
        basis: Triangle(stack.on_basis(basis), DefaultOptions(**both, **own)) for basis, own in options.items()
    }
    other = stack.on_basis("reported")
    return project_bases(triangles, np.where(other.has_data, other.latest - stack.latest, np.nan))


def ultimates(stack, **options):
    return projected(stack, **options).weighed().ultimate[0]


def codes(projections):
    return {found.code for found in default_findings(projections, projections.weighed()) if found.segments[0]}


def test_case_reserves_still_open_at_the_last_age_are_the_tail():
    assert ultimates(book()) == pytest.approx(ULTIMATES)
    assert projected(book()).estimates["paid"].parameters["tail_factor"].values == pytest.approx([1 / 0.92])


@pytest.mark.parametrize("rate", [0.3, 0.6, 0.78])
def test_a_steady_decay_is_carried_on_exactly(rate):
    shares = 1 - rate ** np.arange(1, 8)
    assert ultimates(book(shares, None)) == pytest.approx(ULTIMATES)
    assert ultimates(book(0.8 * shares, shares)) == pytest.approx(ULTIMATES)


def test_development_that_has_ended_gets_no_tail():
    ended = np.array([0.2, 0.5, 0.8, 0.9, 0.95, 1, 1])
    assert ultimates(book(ended, None)) == pytest.approx(ULTIMATES)
    assert ultimates(book(np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1]))) == pytest.approx(ULTIMATES)


def test_a_triangle_that_is_plainly_still_developing_says_so():
    assert "still_developing" in codes(projected(book(np.array([5, 15, 30, 45, 60, 72, 82]) / 100, None)))
    assert "still_developing" not in codes(projected(book()))
    assert "still_developing" not in codes(projected(book(PAID * 0.8, None), tail=1.3))


def test_a_tail_on_one_basis_carries_over_to_the_other():
    assert ultimates(book(), reported={"tail": 1.1}) == pytest.approx(1.1 * ULTIMATES)
    assert ultimates(book(), paid={"tail": 1.2}) == pytest.approx(1.2 * 0.92 * ULTIMATES)


def test_a_pick_is_taken_as_it_is():
    picked = projected(book(noise=0.2), factors=[{"age": 3, "factor": 1.07}])
    assert [each.parameters["factor"].values[0, 2] for each in picked.estimates.values()] == pytest.approx([1.07] * 2)
    # Without noise the reported estimate of the last three origins is 7% up, and has about half of the weight.
    lifted = ultimates(book(), reported={"factors": [{"age": 3, "factor": 1.07}]}) / ULTIMATES
    assert lifted[:4] == pytest.approx(1) and (np.abs(lifted[4:] - 1.04) < 0.015).all()


def test_excluding_a_spoilt_link_ratio_restores_the_other_origins():
    clean = book()
    spoil = np.ones((7, 7))
    spoil[1, 2:] = 1.5
    spoilt = clean.with_cells(lambda cells: cells * spoil)
    assert ultimates(spoilt)[-1] > 1.02 * ULTIMATES[-1]
    restored = ultimates(spoilt, exclude=[{"origin": 1, "age": 2, "reason": "A large claim"}])
    assert restored[2:] == pytest.approx(ULTIMATES[2:])


def test_a_prior_counts_as_in_benktanders_method_where_there_is_no_noise():
    # Paid alone is 30% developed, and 15 movements show the noise.
    shares = 1 - 0.7 ** np.arange(1, 8)
    own, prior = ULTIMATES[-1], ULTIMATES[-1] / 0.7
    weight = 0.3 + 0.7 * 0.3 * 15 / 16
    assert ultimates(book(shares, None), loss_ratio=1.0)[-1] == pytest.approx(weight * own + (1 - weight) * prior)


def test_the_weights_move_smoothly_with_maturity():
    youngest = [
        projected(book(np.r_[first, PAID[1:]], noise=0.1), loss_ratio=0.9).weighed().weights["premium"][0, -1]
        for first in np.linspace(0.4, 0.54, 15)
    ]
    assert np.abs(np.diff(youngest)).max() < 0.015


def test_one_late_claim_in_a_thin_triangle_is_not_multiplied_beyond_the_premium():
    reported = np.array([[80, 90, 90, 900], [400, 500, 520, 0], [450, 560, 0, 0], [420, 0, 0, 0]], dtype=float)
    thin = projected(Stack(0.5 * reported, other_basis=reported, premium=[200, 800, 800, 800]))
    assert thin.weighed().ultimate[0, 1:] == pytest.approx(1600)
    assert "held_to_premium" in codes(thin)


@pytest.mark.parametrize("judgement", [{}, {"loss_ratio": 0.7}, *JUDGEMENT.values()])
def test_weights_give_the_ultimate_whatever_the_scale_and_the_neighbours(judgement):
    rng = np.random.default_rng(7)
    judgement = {name: value for name, value in judgement.items() if name not in ("pattern_from", "thin_share")}
    for shape in (shape for shape in SHAPES if shape[1] > 1):
        arguments = inputs(rng, *shape)
        whole = projected(stacked(arguments), **judgement).weighed()
        known = ~np.isnan(whole.ultimate)
        weights, estimates = np.array(list(whole.weights.values())), np.array(list(whole.estimates.values()))
        assert weights.min() > -1e-9 and weights.sum(axis=0)[known] == pytest.approx(1)
        assert np.nansum(weights * estimates, axis=0)[known] == pytest.approx(whole.ultimate[known])
        alone = projected(stacked(arguments, 1000.0).take([1]), **judgement).weighed()
        assert alone.ultimate[0] / 1000 == pytest.approx(whole.ultimate[1], nan_ok=True)
        assert alone.se.total[0] / 1000 == pytest.approx(whole.se.total[1])


def test_every_real_triangle_gets_finite_figures_that_its_weights_give():
    weighed = projected(schedule_p_stack("paid")).weighed()
    known = ~np.isnan(weighed.ultimate)
    products = [np.nan_to_num(weighed.weights[name] * values) for name, values in weighed.estimates.items()]
    assert sum(products)[known] == pytest.approx(weighed.ultimate[known], abs=1e-6)
    assert np.isfinite(weighed.se.total).all() and (weighed.one_year_se.total <= weighed.se.total).all()


def test_the_laws_have_the_moments_asked_for():
    reserve, se, levels = np.array([100.0, -5.0]), np.array([30.0, 10.0]), (np.arange(200_000) + 0.5) / 200_000
    outcomes, losses = reserve_law(reserve, se).quantile(levels), one_year_law(reserve, se, se / 2).quantile(levels)
    assert (*outcomes.mean(axis=1), *outcomes.std(axis=1)) == pytest.approx((*reserve, *se), rel=0.005)
    assert (*losses.mean(axis=1), *losses.std(axis=1)) == pytest.approx((0, 0, 15, 5), abs=0.05)


def test_it_beats_what_insurers_booked_and_its_ranges_hold():
    squares = read_squares(large_file("schedule_p_squares_1988_1997.csv"))
    found, outcome, stack = (
        valued(squares.projections(1997, CONSTANTS), CONSTANTS),
        squares.outcome(1997),
        squares.stack(1997),
    )
    chosen, booked = squares.is_positive, (squares.booked_at(1997) - stack.latest).sum(axis=1)
    ours, theirs = (
        np.abs((each - outcome)[chosen] / stack.premium[chosen].sum(axis=1)).mean() for each in (found.reserve, booked)
    )
    assert theirs == pytest.approx(0.0429, abs=5e-5) and ours <= 0.62 * theirs
    assert found.reserve[chosen].sum() == pytest.approx(outcome[chosen].sum(), rel=0.03)
    ranks = percentiles(found.reserve, found.se, outcome)
    assert 0.87 <= covered(ranks[chosen]) <= 0.93 and (ranks[chosen] > 0.995).mean() <= 0.015
    assert covered(ranks[~chosen]) >= 0.86


def test_calibrated_takes_a_tail_from_paid_at_the_last_age():
    plain, tailed = (fit("calibrated", book(noise=0.1), **options) for options in ({}, {"tail": 1.1}))
    assert tailed.ultimate.by_origin == pytest.approx(1.1 * plain.ultimate.by_origin)
    assert tailed.se.total > plain.se.total
    on_reported = fit("calibrated", book(noise=0.1).on_basis("reported"), tail=1.1)
    assert on_reported.ultimate.by_origin == pytest.approx(tailed.ultimate.by_origin)


def short_book(paid_late=0.0, reported_late=0.0, **changes):
    """Ten origins of 7,000, paid by age 5, so that 3,990 is owed. The first has one more claim at age 10."""
    shares = [0.6, 0.88, 0.96, 0.99, *[1] * 6], [0.85, 0.97, 0.99, *[1] * 7]
    paid, reported = (np.outer(np.full(10, 7000.0), each) for each in shares)
    paid[0, 9] += paid_late
    reported[0, 9] += reported_late
    return Stack(paid, other_basis=reported, **{"premium": np.full(10, 1e4)} | changes)


@pytest.mark.parametrize("paid_late", [0, 300])
def test_one_late_claim_is_no_decay_and_the_advice_takes_it_out(paid_late):
    stack = short_book(paid_late, 300)
    assert (ultimates(stack) <= 7300 * 1.01).all()
    assert "late_rise" in codes(projected(stack))
    advised = projected(stack, exclude=[{"origin": 0, "age": 9, "reason": "one claim"}])
    assert advised.weighed().ultimate[0] == pytest.approx([7300, *[7000] * 9], rel=0.005)
    assert "late_rise" not in codes(advised) | codes(projected(short_book()))


def test_a_small_first_origins_open_claim_does_not_set_the_tail():
    stack = book(np.array([0.3, 0.55, 0.7, 0.85, 0.95, 1, 1]))
    paid, reported = stack.with_unknowns().copy(), stack.other_basis.copy()
    paid[0, 0], reported[0, 0] = paid[0, 0] / 20, reported[0, 0] / 20 + 10
    found = ultimates(Stack(paid, other_basis=reported, premium=ULTIMATES / 0.7 * [0.05, *[1] * 6]))
    assert found[1:] == pytest.approx(ULTIMATES[1:], rel=0.02)


def test_a_steady_release_of_case_reserves_is_carried_on():
    left = 0.7 ** np.arange(1, 8)
    assert ultimates(book(1 - left, 1 + 0.6 * left)) == pytest.approx(ULTIMATES, rel=0.005)


def test_case_reserves_raised_on_the_last_diagonal_are_a_warning():
    stack = book(np.array([0.1, 0.25, 0.45, 0.65, 0.85, 0.95, 1]))
    paid, reported = stack.with_unknowns(), stack.other_basis
    raised = np.where(stack.cell_diagonal == 6, paid + 1.6 * (reported - paid), reported)
    assert "bases_disagree" in codes(projected(Stack(paid, other_basis=raised, premium=ULTIMATES / 0.7)))


def test_an_origin_without_premium_is_not_held_to_twice_its_reported():
    slow = book(PAID * [0.3, 1, 1, 1, 1, 1, 1], REPORTED * [0.4, 1, 1, 1, 1, 1, 1])
    assert ultimates(slow.replace(premium=[*ULTIMATES[:6] / 0.7, np.nan])) == pytest.approx(ULTIMATES)


def test_a_young_origin_with_neither_claims_nor_premium_is_named():
    stack = book(PAID, REPORTED * [0.5, 1, 1, 1, 1, 1, 1])
    paid, reported = (cells * np.array([*[1] * 6, 0])[:, None] for cells in (stack.with_unknowns(), stack.other_basis))
    assert "no_claims_yet" in codes(projected(Stack(paid, other_basis=reported)))
    assert "no_claims_yet" not in codes(projected(Stack(paid, other_basis=reported, premium=[*ULTIMATES[:6], 0])))


def test_a_given_pattern_is_evidence_and_no_estimated_tail():
    shares = np.array([8, 14, 18, 17, 14, 11, 8, 6, 3, 1]) / 100
    paid, reported = (np.outer([7000, 7000], each) for each in (shares.cumsum()[:2], [0.35, 0.58]))
    found = projected(Stack(paid, other_basis=reported, premium=[1e4, 1e4]), paid={"pattern": list(shares)})
    assert found.weighed().ultimate[0] == pytest.approx([7000, 7000])
    assert found.weighed().se.total[0] < 0.7 * 11_900
    assert "still_developing" not in codes(found)


def test_ranges_of_young_real_triangles_hold_without_being_vast():
    squares = read_squares(large_file("schedule_p_squares_1988_1997.csv"))
    found, positive = valued(squares.projections(1991, CONSTANTS), CONSTANTS), squares.is_positive
    assert 0.87 <= covered(percentiles(found.reserve, found.se, squares.outcome(1991))[positive]) <= 0.95
