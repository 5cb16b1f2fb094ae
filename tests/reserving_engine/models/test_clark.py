import numpy as np
import pytest
from scipy.optimize import minimize

from reserving_engine import OptionError, Stack, fit
from reserving_engine.patterns.part_period import cut_to_earned
from tests.reference import classic_triangle

GENINS, PREMIUM = classic_triangle("genins"), 1e7 + 4e5 * np.arange(10)
# The paper prints one cell of Taylor & Ashe's triangle differently, and fits that.
IN_PAPER = Stack(np.where(GENINS == 2_218_270, 2_182_708, GENINS), premium=PREMIUM)
CURVES = {"loglogistic": lambda power: power / (1 + power), "weibull": lambda power: -np.expm1(-power)}


def values(estimate, *names):
    return [estimate.parameters[name].values[0] for name in names]


def on_curve(months, curve="loglogistic", omega=1.5, theta=20.0):
    return CURVES[curve]((np.asarray(months) / theta) ** omega)


@pytest.mark.parametrize(
    ("options", "omega", "theta", "reserves"),
    [
        ({}, 1.434294, 48.6249, [1_149_404, 6_917_191, 35_640_618]),
        ({"truncation_age": 20}, 1.434294, 48.6249, [669_347, 6_227_054, 28_987_633]),
        ({"curve": "weibull"}, 1.296906, 48.88453, [204_726, 5_054_849, 21_214_761]),
        ({"form": "cape_cod", "truncation_age": 20}, 1.447634, 48.0205, [781_218, 7_002_255, 29_707_484]),
    ],
)
def test_the_curves_and_reserves_of_the_papers_section_4(options, omega, theta, reserves):
    estimate = fit("clark", IN_PAPER, **options)
    assert values(estimate, "omega", "theta") == pytest.approx([omega, theta], rel=2e-6)
    assert [*estimate.reserve.by_origin[0, [0, -1]], estimate.reserve.total[0]] == pytest.approx(reserves, rel=1e-5)


@pytest.mark.parametrize(
    ("form", "dispersion", "process", "parameter"),
    [
        ("ldf", [65_029, 43], [208_631, 1_372_966], [158_088, 2_838_890, 4_688_826]),
        ("cape_cod", [61_577, 52], [219_329, 1_352_515], [158_913, 439_441, 3_143_967]),
    ],
)
def test_the_errors_of_the_papers_section_4(form, dispersion, process, parameter):
    estimate = fit("clark", IN_PAPER, form=form, truncation_age=20)
    noise, estimation = estimate.process_variance.root(), estimate.parameter_variance.root()
    assert values(estimate, "dispersion", "degrees_of_freedom") == pytest.approx(dispersion, rel=1e-5)
    assert [noise.by_origin[0, 0], noise.total[0]] == pytest.approx(process, rel=1e-5)
    assert [*estimation.by_origin[0, [0, -1]], estimation.total[0]] == pytest.approx(parameter, rel=1e-5)


def test_the_cape_cod_form_shows_its_prior():
    estimate = fit("clark", IN_PAPER, form="cape_cod", truncation_age=20)
    ratios = values(estimate, "untruncated_loss_ratio", "loss_ratio")
    assert ratios == pytest.approx([0.5978, 0.5978 * 0.9083], rel=2e-4)
    prior, developed = estimate.workings["prior"], estimate.workings["developed"]
    assert prior[0] == pytest.approx(ratios[1] * PREMIUM)
    assert IN_PAPER.latest + prior * (1 - developed) == pytest.approx(estimate.ultimate.by_origin)


@pytest.mark.parametrize(
    ("curve", "expected"),
    [("loglogistic", [1.435566, 48.5015, 19_686_485]), ("weibull", [1.297282, 48.8215, 18_418_482])],
)
def test_chainladder_python_stops_at_the_last_age(curve, expected):
    estimate = fit("clark", Stack(GENINS), curve=curve, truncation_age=10)
    assert [*values(estimate, "omega", "theta"), estimate.reserve.total[0]] == pytest.approx(expected, rel=1e-4)
    assert estimate.codes == [()]


def test_it_says_what_lies_beyond_the_data():
    # The paper's tail factor is 1.2946, so 69,998,708 x (1 - 1 / 1.2946) of the reserve of 35,640,618 is beyond.
    endless, truncated = fit("clark", IN_PAPER), fit("clark", IN_PAPER, truncation_age=20)
    assert (endless.status, truncated.status) == (["warning"], ["ok"])
    assert endless.reason[0].startswith("45% of what is to come lies beyond age 10")
    assert "1.172" in truncated.reason[0]


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("form", ["ldf", "cape_cod"])
@pytest.mark.parametrize(
    ("per_year", "n_origins", "n_ages", "run_off", "share"),
    [
        *((1, 8, 8, 0, share) for share in (1, 0.25, 0.75)),
        *(
            (4, 20, 12, 0, 1),
            (12, 40, 40, 0, 1),
            (2, 9, 9, 0, 0.5),
            (1, 4, 7, 3, 1),
            (1, 4, 7, 3, 0.5),
            (1, 4, 4, 5, 1),
        ),
    ],
)
def test_a_book_on_the_curve_is_recovered(curve, form, per_year, n_origins, n_ages, run_off, share):
    times, months = np.arange(n_ages) + share, 12 / per_year
    premium = 1000 * 1.1 ** np.arange(n_origins)
    cells = 0.7 * premium[:, None] * np.minimum(times, 1) * on_curve(months * np.maximum(times - 0.5, times / 2), curve)
    premium[-1] *= 1 if run_off else share
    stack = Stack(cells, diagonal=n_origins - 1 + run_off, premium=premium, periods_per_year=per_year)
    estimate = fit("clark", cut_to_earned(stack, share), curve=curve, form=form)
    assert values(estimate, "omega", "theta") == pytest.approx([1.5, 20])
    assert estimate.ultimate.by_origin[0] == pytest.approx(0.7 * premium)
    assert estimate.se.total[0] < 1e-3
    assert not {"curve_misfit", "nothing_to_project"} & set(estimate.codes[0])


def test_part_way_the_youngest_origin_ages_from_its_own_accidents_and_the_end_stays():
    cells = np.tile(1000 * on_curve([3, 12, 24, 36]) * [0.5, 1, 1, 1], (4, 1))
    estimate = fit("clark", cut_to_earned(Stack(cells), 0.5), truncation_age=6)
    assert estimate.future[0, -1, 1] == pytest.approx(500 * (on_curve(15) - on_curve(3)))
    assert estimate.ultimate.by_origin[0, [0, -1]] == pytest.approx([1000 * on_curve(66), 500 * on_curve(69)])


def test_the_same_months_of_each_origin_have_their_own_mean_date():
    stack = Stack(np.tile(100 * on_curve(4.5 + 12 * np.arange(5)), (5, 1)), elapsed_share=0.5)
    estimate = fit("clark", stack.with_period_ends(np.full(stack.shape, np.nan), (0.0, 0.25)))
    assert values(estimate, "omega", "theta") == pytest.approx([1.5, 20])


def test_a_window_and_a_gap_join_increments():
    cells = np.where(np.add.outer(np.arange(10), np.arange(10)) < 6, np.nan, GENINS)
    cells[1, 6] = np.nan

    def loss(logs):
        total = 0
        for row in cells:
            ages = np.flatnonzero(~np.isnan(row))
            reached = on_curve(6 + 12 * ages, "loglogistic", *np.exp(logs))
            total -= np.diff(row[ages], prepend=0) @ np.log(np.diff(reached, prepend=0) / reached[-1])
        return total / 1e7

    best = np.exp(minimize(loss, [0, 4], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-14}).x)
    windowed = fit("clark", Stack(np.where(GENINS[1, 6] == GENINS, np.nan, GENINS)), latest_periods=3)
    for estimate in (fit("clark", Stack(cells)), windowed):
        assert values(estimate, "omega", "theta") == pytest.approx(best, rel=1e-5)
    assert values(windowed, "degrees_of_freedom") == [54 - 12]


@pytest.mark.parametrize("form", ["ldf", "cape_cod"])
def test_the_error_matches_a_simulation_of_the_model(form):
    means = 2e6 * np.diff(on_curve(6 + 12 * np.arange(15), "weibull", 1.3, 45), prepend=0)
    squares = 2000 * np.random.default_rng(1).poisson(means / 2000, (3000, 8, 15)).cumsum(axis=2)
    estimate = fit("clark", Stack(squares[..., :8], premium=1.0), curve="weibull", form=form, truncation_age=15)
    misses = estimate.ultimate.total - squares[..., -1].sum(axis=1)
    assert np.sqrt(estimate.msep.total.mean()) == pytest.approx(np.sqrt((misses**2).mean()), rel=0.04)


@pytest.mark.parametrize("curve", CURVES)
def test_what_no_curve_describes_is_refused_alone(curve):
    rows = [[100, 200, 300, 400, 500], [100, 90, 85, 83, 82], [0] * 5, [-5, -6, -7, -7, -7], [100] * 5]
    estimate = fit("clark", Stack(np.repeat(np.array(rows)[:, None], 5, axis=1) ** [[[2]], *[[[1]]] * 4]), curve=curve)
    codes = ["curve_not_found", "curve_not_found", "no_pattern", "amount_negative", "curve_is_step"]
    assert estimate.codes == [(code,) for code in codes]
    assert "ages 2, 3, 4, 5" in estimate.reason[1]
    assert (estimate.reserve.total[-1], estimate.se.total[-1]) == pytest.approx((0, 0), abs=1e-6)
    assert fit("clark", Stack(GENINS[:, :2]), curve=curve).codes == [("too_few_ages",)]
    assert fit("clark", Stack(GENINS), curve=curve, form="cape_cod").codes == [("no_volume",)]


def test_a_tail_that_the_last_ages_contradict_is_a_doubt():
    ended = Stack(np.tile([30, 60, 90, 100, 100, 100, 100], (7, 1)))
    assert "curve_misfit" in fit("clark", ended, truncation_age=20).codes[0]


def test_a_truncation_is_an_age():
    with pytest.raises(OptionError, match="truncation_age is an age"):
        fit("clark", IN_PAPER, truncation_age=1)
