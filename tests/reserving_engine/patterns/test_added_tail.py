"""The tails of odp and munich."""

import numpy as np
import pytest

from reserving_engine import Stack, fit
from reserving_engine.patterns.part_period import cut_to_earned
from tests.reference import classic_triangle, expected_classic

CELLS = classic_triangle("genins")
GENINS = Stack(CELLS)
MCL = Stack(classic_triangle("mcl_paid"), other_basis=classic_triangle("mcl_incurred"))
TAILS = [
    {"tail": 1.1},
    {"tail": 0.98, "tail_years": 3},
    {"tail": "exponential", "tail_fit_from": 2, "latest_periods": 4},
    {"tail": "inverse_power", "tail_age": 5},
]
# England & Verrall's (2002) ODP on Taylor & Ashe: the dispersion, the reserve and its error.
PHI, RESERVE, SE = 52_601.36, 18_680_856, 2_945_650


@pytest.mark.parametrize("options", TAILS)
@pytest.mark.parametrize("share", [1, 0.25, 0.75])
@pytest.mark.parametrize("stack", [GENINS, Stack(CELLS[:, :7]), Stack(CELLS[:5], diagonal=9, periods_per_year=4)])
def test_odp_expects_what_the_chain_ladder_does(stack, share, options):
    stack = cut_to_earned(stack, 1 if stack.periods_per_year > 1 else share)
    # Cut to a quarter, the first age would exceed the second.
    stack = stack.replace(cumulative=np.where(np.arange(stack.shape[2]), stack.with_unknowns(), stack.cumulative / 4))
    odp, ladder = (fit(model, stack, **options) for model in ("odp", "chain_ladder"))
    np.testing.assert_allclose(odp.future, ladder.future, rtol=1e-7, atol=1e-4)
    assert set(odp.codes[0]) == set(ladder.codes[0]) - {"tail_error_estimated"}


def test_odp_errors_by_hand():
    estimate, ultimate = fit("odp", GENINS, tail=1.1), GENINS.latest.sum() + RESERVE
    of_factor = PHI * 0.1 / (ultimate / 10)
    assert estimate.parameters["tail_se"].values[0] == pytest.approx(np.sqrt(of_factor))
    assert estimate.msep.by_origin[0, 0] == pytest.approx(PHI * 390_146.3 + 3_901_463**2 * of_factor)
    before = (1.1 * SE) ** 2 + PHI * 0.1 * ultimate
    assert estimate.msep.total[0] == pytest.approx(before + ultimate**2 * of_factor, rel=1e-4)
    given = fit("odp", GENINS, tail=1.1, tail_se=0.05)
    assert given.msep.total[0] == pytest.approx(before + (0.05 * ultimate) ** 2, rel=1e-4)
    assert "with the tail" in estimate.error_includes


def test_a_tail_of_one_year_is_known_to_the_first_origin_after_it():
    estimate = fit("odp", GENINS, tail=1.1, tail_years=1)
    assert estimate.one_year_msep.by_origin[0, 0] == pytest.approx(estimate.msep.by_origin[0, 0])


@pytest.mark.parametrize("options", [{}, {"power": 0}, {"power": 2}])
def test_a_tail_of_one_changes_nothing_and_its_years_only_the_timing(options):
    plain, with_one = fit("odp", GENINS, **options), fit("odp", GENINS, tail=1.0, **options)
    for name in ("ultimate", "msep", "one_year_msep"):
        assert getattr(with_one, name).by_origin == pytest.approx(getattr(plain, name).by_origin)
    short, long = (fit("odp", GENINS, tail=1.1, tail_years=years, **options) for years in (2, 30))
    assert short.msep.total == pytest.approx(long.msep.total)


@pytest.mark.parametrize(
    "options",
    [
        {"bootstrap": "residual"},
        {"bootstrap": "parametric", "tail_se": 0.1, "tail_years": 3},
        {"bootstrap": "residual", "tail_age": 6},
        {"bootstrap": "parametric", "power": 1.5, "draws": 1500},
    ],
)
def test_the_bootstrap_agrees_with_the_closed_form(options):
    simulated = fit("odp", GENINS, tail=1.3, quantiles=(0.5,), **options)
    closed = fit("odp", GENINS, tail=1.3, **{**options, "bootstrap": None})
    for name in ("msep", "one_year_msep"):
        ours, theirs = (np.append(*getattr(each, name).root()) for each in (simulated, closed))
        assert ours == pytest.approx(theirs, rel=0.1)
    median = simulated.ranges.quantile.by_origin[..., 0]
    assert (np.abs(median - closed.reserve.by_origin) < closed.se.by_origin / 3).all()
    assert "bootstrap; with the tail" in simulated.error_includes


def test_a_bootstrap_of_estimation_alone_has_the_tails():
    simulated = fit("odp", GENINS, tail=1.3, bootstrap="residual", bootstrap_variant="estimation_only")
    closed = fit("odp", GENINS, tail=1.3).parameter_variance.root()
    assert simulated.se.by_origin == pytest.approx(closed.by_origin, rel=0.06)


def test_an_early_tail_passes_over_late_ages_that_odp_cannot_fit():
    cells = CELLS.copy()
    cells[0, -1], cells[1, 6] = 3e6, np.nan
    assert fit("odp", Stack(cells), tail=1.1).codes == [("margin_not_positive",)]
    estimate = fit("odp", Stack(cells), tail=1.1, tail_age=7, tail_years=2)
    assert set(estimate.codes[0]) == {"tail_added", "origin_left_out"}
    assert estimate.reserve.by_origin[0, [0, 1, 3]] == pytest.approx([0, 0, 458_826.8])


@pytest.mark.parametrize("model", ["odp", "munich"])
def test_a_tail_is_checked_as_the_chain_ladders_is(model):
    assert "tail_far_from_data" in fit(model, MCL, tail=10.5).codes[0]
    assert fit(model, MCL, tail=1.05, tail_age=9).codes == [("factor_unobserved",)]
    assert fit(model, MCL, tail_years=5).codes == [("no_effect",)]
    assert fit(model, MCL.first_ages(1).replace(data_ages=1), tail=2.0).reserve.total == pytest.approx(
        MCL.cumulative[..., 0].sum()
    )


@pytest.mark.parametrize(("basis", "line"), [("paid", "mcl_paid"), ("reported", "mcl_incurred")])
def test_munichs_tail_multiplies_the_ultimates_of_its_own_basis(basis, line):
    estimate = fit("munich", MCL.on_basis(basis), tail=1.05)
    expected = 1.05 * np.array(list(expected_classic(line, "munich", "ultimate").values()))
    np.testing.assert_allclose(estimate.ultimate.by_origin[0], expected, rtol=1e-9)


@pytest.mark.parametrize("options", TAILS)
@pytest.mark.parametrize("share", [1, 0.5])
def test_in_the_tail_munich_takes_the_chain_ladders_steps(share, options):
    def growth(model):
        estimate = fit(model, cut_to_earned(MCL, share), **options)
        amounts = estimate.stack.latest[..., None] + estimate.future.cumsum(axis=2)
        return (amounts[..., 1:] / amounts[..., :-1])[..., options.get("tail_age", 7 - (share < 1)) - 1 :]

    np.testing.assert_allclose(growth("munich"), growth("chain_ladder"))
