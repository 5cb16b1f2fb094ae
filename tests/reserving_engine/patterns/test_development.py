"""Exclusions, picked factors, given patterns and a line's pattern."""

import numpy as np
import pytest

from reserving_engine import OptionError, Stack, fit
from reserving_engine.patterns.part_period import cut_to_earned
from reserving_engine.registry import MODELS
from tests.reference import classic_triangle, expected_classic

RAA, GENINS = classic_triangle("raa"), classic_triangle("genins")
YEARS = [str(year) for year in range(1981, 1991)]
WITH_PATTERN = [name for name, model in MODELS.items() if "pattern" in model.option_names]


def factors(stack, **options):
    return fit("chain_ladder", stack, **options).parameters["factor"].values[0]


def reasons(stack, **options):
    ratios = fit("chain_ladder", stack, **options).link_ratios()
    left_out = np.argwhere(ratios.known[0] & (ratios.reason[0] >= 0)).tolist()
    return {
        (stack.periods[origin], step + 1): ratios.reasons[ratios.reason[0, origin, step]] for origin, step in left_out
    }


def test_dropping_the_highest_ratios_matches_r():
    assert fit("chain_ladder", Stack(RAA), drop_highest=1).se.total[0] == pytest.approx(14_788.56, abs=0.005)


def test_an_age_keeps_its_ratios_unless_one_would_remain():
    ratios = RAA[:, 1:] / RAA[:, :-1]
    found = factors(Stack(RAA), drop_highest=1, drop_lowest=1, average="simple")
    assert found[0] == pytest.approx(np.sort(ratios[:9, 0])[1:-1].mean())
    assert found[6:] == pytest.approx([np.median(ratios[:3, 6]), ratios[:2, 7].mean(), ratios[0, 8]])


def test_rules_apply_in_order_and_each_ratio_keeps_its_reason():
    exclude = [{"origin": 1985, "age": 1, "reason": "Fire"}, {"origin": "1982", "age": 1, "reason": "Storm"}]
    found = reasons(Stack(RAA, periods=YEARS), latest_periods=6, exclude=exclude, drop_highest=1)
    assert {origin: reason for (origin, age), reason in found.items() if age == 1} == {
        **dict.fromkeys(["1981", "1982", "1983"], "Not among the latest 6 diagonals"),
        "1985": "Fire",
        "1987": "Dropped as one of the highest of its age",  # 7.2, the highest once 1982 and 1985 are out
    }


def test_a_diagonal_an_origin_and_a_year_of_quarters_can_be_named():
    stack = Stack(RAA, periods=YEARS)
    assert set(reasons(stack, exclude={"diagonal": "1983", "reason": "Strike"})) == {("1981", 2), ("1982", 1)}
    assert set(reasons(stack, exclude={"origin": "1988", "reason": "Fraud"})) == {("1988", 1), ("1988", 2)}
    quarters = [f"{2020 + n // 4}Q{n % 4 + 1}" for n in range(2, 12)]
    quarterly = Stack(RAA, periods=quarters, periods_per_year=4)
    found = reasons(quarterly, exclude={"origin": "2021", "age": 1, "reason": "Lockdown"})
    assert set(found) == {(f"2021Q{quarter}", 1) for quarter in (1, 2, 3, 4)}


def test_between_year_ends_an_exclusion_takes_both_ratios_that_overlap_it():
    june = cut_to_earned(Stack(RAA, periods=YEARS), 0.5)
    assert set(reasons(june, exclude={"origin": "1984", "age": 2, "reason": "Fire"})) == {("1984", 2), ("1984", 3)}


@pytest.mark.parametrize("name", [*WITH_PATTERN, "munich"])
def test_an_exclusion_that_matches_nothing_is_an_error(name):
    stack = Stack(RAA, periods=YEARS, prior_ultimate=20_000)
    for place in ({"origin": "1979"}, {"origin": "1990", "age": 1}, {"diagonal": "1991"}, {"diagonal": "1981"}):
        with pytest.raises(OptionError, match="there is no link ratio at"):
            fit(name, stack, exclude=[{**place, "reason": "Fire"}])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": [{"origin": "1982"}]}, "needs 'reason'"),
        ({"exclude": [{"origin": "1982", "dev": 1, "reason": "x"}]}, "no key 'dev'"),
        ({"exclude": [{"age": 1, "reason": "x"}]}, "names an origin or a diagonal"),
        ({"exclude": [{"origin": "1982Q1", "reason": "x"}]}, "no period"),
        ({"factors": [1.5, 1.2]}, "table of age, factor"),
        ({"factors": [{"age": 1, "factor": 2}, {"age": 1, "factor": 3}]}, "twice"),
        ({"factors": [{"age": 0, "factor": 2}]}, "from 1"),
        ({"factors": [{"age": 9, "factor": 1.1}], "tail": 1.1, "tail_age": 9}, "in the tail"),
        ({"drop_highest": -1}, "number of link ratios"),
        ({"tail": "weibull"}, "exponential, inverse_power or a factor"),
        ({"tail_se": 0.02}, "needs a tail"),
        ({"future_inflation": 0.03}, "go together"),
        ({"thin_share": 0.1}, "needs pattern_from=line"),
        ({"pattern_from": "line"}, "needs the line's triangle"),
        ({"pattern_from": "line", "bootstrap": "residual"}, "not its line"),
    ],
)
def test_a_bad_option_is_explained(options, message):
    with pytest.raises(OptionError, match=message):
        fit("chain_ladder", Stack(RAA, periods=YEARS), **options)


def test_residuals_are_standardised_by_macks_sigma():
    residuals = fit("chain_ladder", Stack(RAA)).link_ratios().residuals[0]
    factor, sigma = (expected_classic("raa", "mack", name)["1"] for name in ("factor", "sigma"))
    assert residuals[:9, 0] == pytest.approx((RAA[:9, 1] - factor * RAA[:9, 0]) / (sigma * np.sqrt(RAA[:9, 0])))
    assert np.isnan(residuals[:, 8]).all()


def test_a_picked_factor_moves_the_reserve_and_keeps_the_error():
    plain, average = fit("chain_ladder", Stack(RAA)), expected_classic("raa", "mack", "factor")["1"]
    picked = fit("chain_ladder", Stack(RAA), factors=[{"age": 1, "factor": 2.5}])
    np.testing.assert_allclose(picked.ultimate.by_origin[0] / plain.ultimate.by_origin[0], [1] * 9 + [2.5 / average])
    same = fit("chain_ladder", Stack(RAA), factors=[{"age": 1, "factor": average}])
    assert same.se.total[0] == pytest.approx(expected_classic("raa", "mack", "se")["total"])


def test_picks_reach_beyond_the_triangle_but_leave_no_gap():
    longer = fit("chain_ladder", Stack(RAA), factors=[{"age": 10, "factor": 1.01}])
    assert longer.ultimate.by_origin[0, 0] == pytest.approx(1.01 * RAA[0, 9])
    assert fit("chain_ladder", Stack(RAA), factors=[{"age": 11, "factor": 1.01}]).codes == [("factor_unobserved",)]


def test_chain_ladder_grosses_up_by_a_given_pattern():
    stack = Stack([[50, 80, 90], [60, 100, np.nan], [40, np.nan, np.nan]])
    estimate = fit("chain_ladder", stack, pattern=[0.5, 0.3, 0.1, 0.1])
    assert estimate.ultimate.by_origin[0] == pytest.approx([100, 125, 80])
    assert "pattern_prevails" in fit("chain_ladder", stack, pattern=[0.5, 0.5], tail=1.1).codes[0]


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75])
def test_between_year_ends_picks_and_a_tail_keep_their_whole_ages(share):
    """Accidents are even and delays have a mean of a year, so the share unpaid is an integral of exp(-t)."""

    def reached(age):
        return 1 - (np.exp(-np.maximum(age - 1, 0)) - np.exp(-age)) / np.minimum(age, 1)

    stack = Stack(np.tile(1000 * reached(np.arange(6) + share), (6, 1)), elapsed_share=share)
    picks = [{"age": age, "factor": reached(age + 1) / reached(age)} for age in (1, 2, 5, 6)]
    estimate = fit("chain_ladder", stack, factors=picks, tail=1 / reached(7))
    assert estimate.ultimate.by_origin[0] == pytest.approx([1000] * 6, rel=0.005)


@pytest.mark.parametrize("name", WITH_PATTERN)
@pytest.mark.parametrize(
    "options",
    [{"drop_highest": 1}, {"factors": {"age": 2, "factor": 2}}, {"tail": 1.1}, {"pattern_from": "line"}],
    ids=lambda options: next(iter(options)),
)
def test_every_model_with_a_pattern_takes_the_chain_ladders(name, options):
    stack = Stack(GENINS, prior_ultimate=6e6, line=Stack(GENINS + 200 * RAA))
    developed = 1 / np.append(np.cumprod(factors(stack, **options)[::-1])[::-1], 1)
    estimate = fit(name, stack, **options)
    youngest = estimate.future[0, -1, 1 : len(developed)]
    assert estimate.status != ["refused"]
    if "pattern" in estimate.parameters:
        np.testing.assert_allclose(np.cumsum(estimate.parameters["pattern"].values[0]), developed)
    else:
        np.testing.assert_allclose(youngest / youngest.sum(), np.diff(developed) / (1 - developed[0]), atol=1e-12)


def test_only_thin_segments_borrow_the_lines_factors():
    thin = RAA / 100
    stack = Stack([thin, GENINS], line=Stack(thin + GENINS))
    found = fit("chain_ladder", stack, pattern_from="line", thin_share=0.1)
    np.testing.assert_allclose(found.parameters["factor"].values, [factors(stack.line), factors(Stack(GENINS))])
    assert ["line_pattern" in codes for codes in found.codes] == [True, False]


def test_a_young_segment_is_projected_to_the_lines_last_age():
    young = Stack(RAA[7:, :3], line=Stack(RAA))
    borrowed, line = fit("chain_ladder", young, pattern_from="line"), fit("chain_ladder", Stack(RAA))
    for figure in ("ultimate", "msep", "one_year_msep"):
        np.testing.assert_allclose(getattr(borrowed, figure).by_origin, getattr(line, figure).by_origin[:, 7:])
    own_first = factors(young, pattern_from="line", thin_share=0.01)
    np.testing.assert_allclose(own_first, [*factors(Stack(RAA[7:, :3])), *factors(Stack(RAA))[2:]])


def test_a_thin_segments_noise_is_its_own_and_not_what_moves_the_whole_line():
    """Every segment has sigma 1, and a shock that they share makes the line's sigma several times that."""
    rng = np.random.default_rng(3)
    amounts = np.full((400, 10, 10), 1000.0)
    for age in range(1, 10):
        opening = amounts[..., age - 1]
        amounts[..., age] = rng.normal(opening * rng.normal(1.1, 0.005, 10), np.sqrt(opening))
    stack = Stack(amounts, line=Stack(amounts.sum(axis=0)))
    assert np.median(fit("chain_ladder", stack.line).parameters["sigma"].values) > 2.5
    borrowed = fit("chain_ladder", stack, pattern_from="line")
    assert np.median(borrowed.parameters["sigma"].values[:, :6]) == pytest.approx(1, rel=0.4)
    np.testing.assert_allclose((borrowed.parameters["cdr_se"].values ** 2).sum(axis=1), borrowed.msep.total)
