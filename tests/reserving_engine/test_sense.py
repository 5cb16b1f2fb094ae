"""Results without sense are never `ok`, ordinary books stay quiet, and judgement does not hide the noise."""

import numpy as np
import pytest

from data_contracts.settings import DEFAULT_MODELS
from reserving_engine import OptionError, Stack, fit
from reserving_engine.options import PriorOptions
from reserving_engine.patterns.part_period import cut_to_earned
from reserving_engine.registry import MODELS
from tests.reference import CLASSIC, DATA, SQUARES, classic_triangle, large_file, rows, schedule_p_stack

nan = np.nan
SENSE = {
    *("negative_ultimate", "ultimate_below_paid", "reserve_out_of_proportion", "error_out_of_proportion"),
    *("tiny_cell", "stray_movement", "pick_far_from_data", "tail_far_from_data", "pattern_far_from_data"),
    "prior_far_from_data",
}
GENINS = Stack(classic_triangle("genins"), premium=1e7 + 4e5 * np.arange(10))
EVEN = np.full(36, 1 / 36)
SLOW = 0.98 ** np.arange(360) / (0.98 ** np.arange(360)).sum()


def with_prior(model, stack, loss_ratio=0.7, **options):
    prior = {"loss_ratio": loss_ratio} if issubclass(MODELS[model].options, PriorOptions) else {}
    return fit(model, stack, **prior, **options)


def doubts(estimate):
    return SENSE & set(estimate.codes[0])


def book(months, shares=EVEN, growth=1.0, first_month=0, period=12):
    """Cumulative claims [origin, age] and premium after so many months, at 70% of 100,000 a month."""
    premium = 1e5 * growth ** (np.arange(months) / 12) * (np.arange(months) >= first_month)
    n_origins = -(-months // period)
    reached = np.concatenate([[0], np.cumsum(shares), np.ones(2 * months)])
    origin = np.arange(months) // period
    ends = months - period * (n_origins - 1 - origin[:, None] - np.arange(n_origins))
    claims = 0.7 * premium[:, None] * reached[np.maximum(ends - np.arange(months)[:, None], 0)]
    return np.add.reduceat(claims, np.arange(0, months, period)), np.bincount(origin, premium)


def insurer_line(name, basis="paid"):
    stack = schedule_p_stack(basis, large_file(SQUARES))
    return stack.take([stack.segments.index(name)])


def us_auto():
    cells = rows(DATA / "friedland/us_industry_auto.csv")
    paid, premium = np.full((10, 10), nan), np.zeros(10)
    for cell in cells:
        origin, year = int(cell["Accident Year"]) - 1998, int(cell["Calendar Year"]) - 1998
        paid[origin, year - origin], premium[origin] = float(cell["Paid Claims"]), float(cell["Earned Premium"])
    return Stack(paid, premium=premium)


@pytest.mark.parametrize("line", CLASSIC)
@pytest.mark.parametrize("model", ["chain_ladder", "odp", "calibrated"])
def test_published_triangles_raise_no_doubt(line, model):
    basis = "reported" if line == "mcl_incurred" else "paid"
    assert not doubts(fit(model, Stack(classic_triangle(line), basis=basis)))


@pytest.mark.parametrize("shares", [EVEN, SLOW, np.array([0.5, 0.3, 0.2])], ids=["even", "slow", "fast"])
@pytest.mark.parametrize(("growth", "first_month"), [(1, 0), (2, 0), (0.7, 0), (1, 11)])
@pytest.mark.parametrize(("months", "period"), [(48, 12), (51, 12), (90, 12), (120, 12), (24, 3), (30, 1)])
def test_noise_free_books_raise_no_doubt(shares, growth, first_month, months, period):
    claims, premium = book(months, shares, growth, first_month, period)
    elapsed = (months - 1) % period / period + 1 / period
    whole = book(12 * 32, shares, period=period)[0][0]
    own_pattern = {"pattern": np.diff(whole, prepend=0) / whole[-1]}
    for volumes in (premium, None):
        stack = cut_to_earned(Stack(claims, premium=volumes, periods_per_year=12 // period), min(elapsed, 1))
        for model, options in (("chain_ladder", {}), ("chain_ladder", own_pattern), ("cape_cod", {})):
            assert not doubts(fit(model, stack, **options)), (model, bool(options))


@pytest.mark.parametrize("model", ["bornhuetter_ferguson", "cape_cod", "additive_diagonal_risk"])
def test_no_negative_ultimate_is_ok(model):
    estimate = with_prior(model, schedule_p_stack("reported"))
    negative = (estimate.ultimate.by_origin < -1e-3).any(axis=1)
    assert negative.any()
    assert ["negative_ultimate" in codes for codes in estimate.codes] == negative.tolist()


def test_a_negative_total_of_least_squares():
    assert "negative_ultimate" in doubts(fit("normal", insurer_line("other_liability/33499")))


def test_a_little_salvage_is_ordinary_and_more_is_not():
    def salvaged(last):
        return Stack([[100, 150, last], [110, 165, nan], [90, nan, nan]])

    assert fit("chain_ladder", salvaged(147)).reserve.by_origin[0, 1] == pytest.approx(-3.3)
    assert not doubts(fit("chain_ladder", salvaged(147)))
    assert doubts(fit("chain_ladder", salvaged(110))) == {"ultimate_below_paid"}
    assert doubts(fit("chain_ladder", salvaged(150), tail=0.98)) == {"ultimate_below_paid"}


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"tail": 0.02}, {"tail_far_from_data", "ultimate_below_paid"}),
        ({"tail": 10.5}, {"tail_far_from_data", "reserve_out_of_proportion"}),
        ({"factors": {"age": 2, "factor": 17.47}}, {"pick_far_from_data"}),
        ({"factors": {"age": 2, "factor": 1.0}}, {"pick_far_from_data"}),
        ({"factors": {"age": 10, "factor": 1.5}}, {"pick_far_from_data"}),
        ({"pattern": (0.9, 0.05, 0.05)}, {"pattern_far_from_data"}),
        ({"tail": 1.1, "factors": [{"age": 1, "factor": 4.0}, {"age": 9, "factor": 1.0}]}, set()),
    ],
)
def test_judgement_far_from_the_link_ratios(options, expected):
    assert doubts(fit("chain_ladder", GENINS, **options)) == expected


def test_slips_on_us_auto():
    assert "tail_far_from_data" in doubts(fit("chain_ladder", us_auto(), tail=0.02))
    assert "pick_far_from_data" in doubts(fit("chain_ladder", us_auto(), factors={"age": 1, "factor": 17.02}))


def test_an_error_that_hangs_on_a_tiny_cell_names_it():
    triangle = [[0.01, 50, 120, 150, 160], [30, 70, 80, 100, 0], [20, 60, 130, 0, 0], [25, 40, 0, 0, 0], [10] * 5]
    stack = Stack(triangle, periods=list(map(str, range(2020, 2025))))
    estimate = fit("chain_ladder", stack)
    assert doubts(estimate) == {"tiny_cell", "error_out_of_proportion"}
    assert "cell 2020 age 1" in estimate.reason[0]
    assert not doubts(fit("chain_ladder", stack, exclude={"origin": "2020", "age": 1, "reason": "A test payment"}))


def with_tiny_year(years, earlier, payment, reserved):
    """An even book after a first year that holds `earlier`, and pays `payment` at age 8 from a case reserve or not."""
    (paid, premium), (reported, _) = book(12 * years), book(12 * years, np.full(12, 1 / 12))
    late = payment * (np.arange(years + 1) >= 7)

    def after(first, others):
        return np.vstack([first, np.pad(others, ((0, 0), (0, 1)), constant_values=nan)])

    paid, reported = after(earlier + late, paid), after(earlier + (payment + 0 * late if reserved else late), reported)
    return Stack(paid, other_basis=reported, premium=[1 + earlier / 0.7, *premium])


@pytest.mark.parametrize("model", DEFAULT_MODELS)
@pytest.mark.parametrize("years", [7, 8])
@pytest.mark.parametrize(("earlier", "payment"), [(0, 5e3), (0, 5e4), (300, 5e3), (8400, 5e3), (25_000, 5e4)])
@pytest.mark.parametrize("reserved", [False, True])
def test_one_late_payment_on_a_tiny_year_leaves_the_reserve(model, years, earlier, payment, reserved):
    paid, quiet = (with_tiny_year(years, earlier, amount, reserved) for amount in (payment, 0))
    for basis in ("paid", "reported"):
        for change in ({}, {"premium": None}) if model in ("chain_ladder", "calibrated") else ({},):
            stack, without = (each.on_basis(basis).replace(**change) for each in (paid, quiet))
            estimate = with_prior(model, stack)
            expected = with_prior(model, without).reserve.total[0] if model == "calibrated" else 1_225_000
            assert estimate.reserve.total[0] == pytest.approx(expected, rel=0.03)
            assert estimate.ultimate.by_origin[0, 0] == pytest.approx(earlier + payment, abs=1)
            assert "cell 0 age 8" in estimate.reason[0]


@pytest.mark.parametrize(("share", "code"), [(0.06, "stray_movement"), (0.12, "tiny_cell"), (0.4, "tiny_cell")])
def test_a_late_payment_on_a_small_year_is_never_ok(share, code):
    claims = book(96)[0]
    claims[0] *= share
    claims[0, -1] += 40_000
    estimate = fit("chain_ladder", Stack(claims))
    assert doubts(estimate) == {code}
    assert "cell 0 age " in estimate.reason[0]


@pytest.mark.parametrize("model", ["bornhuetter_ferguson", "expected_loss"])
@pytest.mark.parametrize(("loss_ratio", "is_far"), [(7, True), (0.07, True), (1.4, False), (0.35, False)])
def test_a_loss_ratio_with_a_slipped_decimal_point(model, loss_ratio, is_far):
    paid, premium = book(96)
    assert ("prior_far_from_data" in doubts(fit(model, Stack(paid, premium=premium), loss_ratio=loss_ratio))) == is_far


def test_a_segment_does_not_borrow_a_stray_movement():
    line = with_tiny_year(7, 0, 5e3, reserved=False)
    estimate = fit("chain_ladder", Stack(book(84)[0], line=line), pattern_from="line")
    assert estimate.reserve.total[0] == pytest.approx(1_225_000)
    assert doubts(estimate) == {"stray_movement"}


def test_decaying_development_of_a_tiny_first_year_is_kept():
    claims = book(96, SLOW)[0] * np.array([0.01, *[1] * 7])[:, None]
    estimate = fit("chain_ladder", Stack(claims))
    assert estimate.ultimate.by_origin[0] == pytest.approx(claims[:, -1])
    assert not doubts(estimate)


def as_picks(stack, **options):
    factors = fit("chain_ladder", stack, **options).parameters["factor"].values[0]
    return [{"age": age, "factor": factor} for age, factor in enumerate(factors, 1)]


@pytest.mark.parametrize("model", ["bornhuetter_ferguson", "cape_cod", "buhlmann_straub", "normal_normal"])
@pytest.mark.parametrize("window", [1, 2, 3])
def test_a_window_has_the_error_of_its_factors_as_picks(model, window):
    windowed = with_prior(model, GENINS, 0.5, latest_periods=window)
    picked = with_prior(model, GENINS, 0.5, factors=as_picks(GENINS, latest_periods=window))
    assert windowed.se.total == pytest.approx(picked.se.total)


@pytest.mark.parametrize("bootstrap", ["parametric", "residual"])
@pytest.mark.parametrize("window", [1, 3])
def test_a_window_keeps_the_noise(window, bootstrap):
    for model, noise in (("chain_ladder", "sigma"), ("odp", "dispersion")):
        whole, exact = (fit(model, GENINS, latest_periods=n) for n in (None, window))
        assert exact.parameters[noise].values == pytest.approx(whole.parameters[noise].values)
        whole_drawn, drawn = (fit(model, GENINS, latest_periods=n, bootstrap=bootstrap) for n in (None, window))
        assert drawn.se.total / whole_drawn.se.total == pytest.approx(exact.se.total / whole.se.total, rel=0.05)


@pytest.mark.parametrize("model", ["calibrated", "dirichlet", "gamma", "normal", "lognormal"])
@pytest.mark.parametrize("window", [1, 3])
def test_a_window_does_not_shrink_the_error(model, window):
    whole, windowed = (fit(model, GENINS, latest_periods=n) for n in (None, window))
    assert windowed.se.total / windowed.reserve.total > 0.85 * whole.se.total / whole.reserve.total


def test_a_window_on_us_auto():
    stack, window = us_auto(), {"average": "simple", "latest_periods": 3}
    windowed = fit("chain_ladder", stack, **window)
    picked = fit("chain_ladder", stack, average="simple", factors=as_picks(stack, **window))
    assert windowed.process_variance.total == pytest.approx(picked.process_variance.total)
    # Three link ratios determine a factor less well than all of them.
    assert picked.se.total < windowed.se.total < 1.25 * picked.se.total
    assert with_prior("bornhuetter_ferguson", stack, average="simple", latest_periods=2).se.total > 0


def test_a_window_keeps_the_level_of_an_origin():
    stack = insurer_line("other_liability/13889")
    assert fit("odp", stack, latest_periods=3).reserve.total == pytest.approx(327, abs=0.5)
    assert fit("normal", stack, latest_periods=3).reserve.total == pytest.approx(327, rel=0.1)


@pytest.mark.parametrize("model", ["cape_cod", "normal_normal", "hesselager_witting", "buhlmann_straub"])
@pytest.mark.parametrize("factor", [1.001, 1.0001, 1.00001, 1])
def test_a_share_near_zero_does_not_blow_the_error_up(model, factor):
    picked = fit(model, GENINS, factors={"age": 9, "factor": factor})
    assert picked.se.total == pytest.approx(fit(model, GENINS).se.total, rel=0.05)


@pytest.mark.parametrize(
    ("model", "idle", "beside"),
    [
        ("calibrated", {"range_fit": "normal"}, {"quantiles": [0.9]}),
        ("chain_ladder", {"tail_years": 5}, {}),
        ("cape_cod", {"tail_fit_from": 3}, {}),
        ("chain_ladder", {"estimation_error": "time_series"}, {"bootstrap": "parametric", "draws": 100}),
        ("chain_ladder", {"distribution": "gamma"}, {}),
        ("odp", {"loss_ratio": 0.7}, {}),
        ("cape_cod", {"average": "simple"}, {"pattern": [0.1] * 10}),
        ("chain_ladder", {"latest_periods": 2}, {"pattern": [0.1] * 10}),
    ],
)
def test_an_option_without_effect_is_named(model, idle, beside):
    estimate, without = fit(model, GENINS, **idle, **beside), fit(model, GENINS, **beside)
    assert (estimate.reserve.total, estimate.se.total) == (without.reserve.total, without.se.total)
    assert f"The option {next(iter(idle))} has no effect" in estimate.reason[0]
    assert "no_effect" in set(estimate.codes[0]) - set(without.codes[0])


@pytest.mark.parametrize(
    "options",
    [{"quantiles": 0.9}, {"quantiles": ["0.9"]}, {"pattern": 1}, *({"latest_periods": n} for n in ("3", 2.5, True))],
)
def test_an_option_of_the_wrong_type(options):
    with pytest.raises(OptionError, match=f"{next(iter(options))} must be a"):
        fit("chain_ladder", GENINS, **options)


@pytest.mark.parametrize("model", sorted(set(MODELS) - {"expected_loss"}))
def test_a_first_year_gives_no_zero_for_an_estimate(model):
    assert with_prior(model, Stack([[100]], premium=1000)).codes == [("one_age_only",)]


def test_a_first_year_with_a_pattern_or_a_prior():
    stack = Stack([[100]], premium=1000)
    assert fit("chain_ladder", stack, pattern=(0.25, 0.75)).reserve.total == pytest.approx(300)
    assert with_prior("expected_loss", stack).reserve.total == pytest.approx(600)
    assert fit("chain_ladder", Stack([[100, 150], [80, 120]], diagonal=2)).reserve.total == 0
