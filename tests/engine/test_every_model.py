"""The checks that every registered model passes, on seeded random stacks that include hostile ones."""

from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reserving_engine import OptionError, Stack, fit
from reserving_engine.options import PriorOptions, choices
from reserving_engine.registry import MODELS
from tests.reference import schedule_p_stack

SHARED = {entry.name for entry in fields(PriorOptions)}


def variants(model):
    """The defaults, then each other choice of each switch. Shared options vary on the chain ladder alone."""
    yield {}
    for entry in fields(model.options):
        values = (True, False) if entry.type in (bool, bool | None) else choices(entry.type)
        if entry.name not in SHARED or model.name == "chain_ladder":
            yield from ({entry.name: value} for value in values if value != entry.default)


def is_complete(model, options):
    """Some choices need further options, and are left to their model's own tests."""
    try:
        model.configure(options)
    except OptionError:
        return False
    return True


CASES = [
    (name, options) for name, model in MODELS.items() for options in variants(model) if is_complete(model, options)
]
every_model = pytest.mark.parametrize(
    ("name", "options"),
    CASES,
    ids=["-".join([name, *(f"{key}={value}" for key, value in options.items())]) for name, options in CASES],
)
seeded = settings(max_examples=15, derandomize=True, deadline=None, database=None)
FLAWS = [
    "none",
    "none",
    "recovery",
    "empty_year",
    "nothing_yet",
    "flat_tail",
    "hole",
    "no_origin",
    "negative",
    "zero",
]


def flawed(increments, flaw, rng):
    n_origins, n_ages = increments.shape
    origin, age = rng.integers(n_origins), rng.integers(n_ages)
    if flaw == "recovery":
        increments[origin, age] *= -0.3
    elif flaw == "negative":
        increments[origin, 0] *= -5
    elif flaw in ("empty_year", "nothing_yet"):
        increments[0 if flaw == "empty_year" else -1] = 0
    elif flaw == "flat_tail":
        increments[:, -2:] = 0
    elif flaw == "zero":
        increments[:] = 0
    cumulative = np.cumsum(increments, axis=1)
    if flaw in ("hole", "no_origin"):
        cumulative[origin, age if flaw == "hole" else slice(None)] = np.nan
    return cumulative


@st.composite
def inputs(draw):
    """Arguments of a Stack whose future cells are filled too."""
    n_origins = draw(st.sampled_from([7, 5, 8, 1, 2, 3]))
    run_off = draw(st.sampled_from([0, 0, 2]))
    n_ages = max(n_origins + run_off - draw(st.sampled_from([0, 0, 2])), 1)
    flaws = ["none", *draw(st.lists(st.sampled_from(FLAWS), min_size=1, max_size=3))]
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    premium = rng.uniform(800, 1200, (len(flaws), n_origins))
    means = 0.7 * premium[..., None] * 0.4 * 0.6 ** np.arange(n_ages)
    increments = means * rng.gamma(25, 1 / 25, means.shape)
    return {
        "cumulative": np.array([flawed(values, flaw, rng) for values, flaw in zip(increments, flaws, strict=True)]),
        "other_basis": np.cumsum(increments, axis=2) + 0.5 * means * rng.gamma(9, 1 / 9, means.shape),
        "premium": premium,
        "prior_ultimate": 0.7 * premium,
        "claim_count": np.cumsum(1 + rng.poisson(means / 5), axis=2),
        "diagonal": n_origins - 1 + run_off,
        "periods_per_year": draw(st.sampled_from([1, 4])),
    }


def fitted(name, stack, options, **more):
    few_draws = {"draws": 100} if "draws" in MODELS[name].option_names else {}
    return fit(name, stack, **{"quantiles": (0.9,), **few_draws, **options, **more})


def figures(estimate):
    """Every figure, in money, with one row a segment."""
    variances = [
        estimate.msep,
        estimate.process_variance,
        estimate.parameter_variance,
        estimate.one_year_msep,
    ]
    found = [estimate.ultimate, *(variance.root() for variance in variances if variance is not None)]
    if estimate.ranges is not None:
        found += [estimate.ranges.quantile, estimate.ranges.expected_shortfall]
    parts = [estimate.future, *(part for values in found for part in values)]
    return np.hstack([part.reshape(len(part), -1) for part in parts])


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-6, atol=1e-3)


@every_model
@seeded
@given(arguments=inputs(), scale=st.sampled_from([1e-3, 7.0, 1e6]))
def test_scaling_the_amounts_scales_the_results(name, options, arguments, scale):
    scaled = arguments | {
        key: arguments[key] * scale for key in ("cumulative", "other_basis", "premium", "prior_ultimate")
    }
    before, after = (fitted(name, Stack(**values), options) for values in (arguments, scaled))
    assert after.status == before.status
    assert_same(figures(after) / scale, figures(before))


@every_model
@seeded
@given(arguments=inputs())
def test_a_segment_is_the_same_alone_and_in_any_order(name, options, arguments):
    stack = Stack(**arguments)
    together = fitted(name, stack, options)
    everyone = list(range(stack.shape[0]))
    for chosen in (everyone[::-1], *([position] for position in everyone)):
        apart = fitted(name, stack.take(chosen), options)
        assert apart.reason == [together.reason[position] for position in chosen]
        assert_same(figures(apart), figures(together)[chosen])


@every_model
@seeded
@given(arguments=inputs())
def test_data_after_the_valuation_date_changes_nothing(name, options, arguments):
    stack = Stack(**arguments)
    future = stack.cell_diagonal > stack.diagonal
    altered = arguments | {
        key: np.where(future, -1e9, arguments[key]) for key in ("cumulative", "other_basis", "claim_count")
    }
    np.testing.assert_array_equal(
        figures(fitted(name, Stack(**altered), options)), figures(fitted(name, stack, options))
    )


@every_model
@seeded
@given(arguments=inputs())
def test_an_exclusion_that_removes_nothing_changes_nothing(name, options, arguments):
    stack = Stack(**arguments)
    whole, windowed = (fitted(name, stack, options, latest_periods=n) for n in (None, stack.diagonal + 1))
    np.testing.assert_array_equal(figures(windowed), figures(whole))


def assert_complete(estimate):
    """Every origin is there, its increments add up, and each figure is finite or null with a reason."""
    stack, status = estimate.stack, np.array(estimate.status)
    fitted_origins = stack.has_data & (status != "refused")[:, None]
    np.testing.assert_array_equal(np.isfinite(estimate.ultimate.by_origin), fitted_origins)
    to_come = estimate.future[..., : stack.shape[2]][stack.to_come & fitted_origins[..., None]].sum()
    beyond = estimate.future[..., stack.shape[2] :][fitted_origins].sum()
    assert to_come + beyond == pytest.approx(
        (estimate.ultimate.by_origin - stack.latest)[fitted_origins].sum(), abs=1e-6
    )
    assert not np.isinf(figures(estimate)).any()
    for values, state, reason in zip(figures(estimate), status, estimate.reason, strict=True):
        assert reason or (state == "ok" and np.isfinite(values).all())
        assert state != "refused" or np.isnan(values).all()
    if estimate.process_variance is not None and estimate.parameter_variance is not None:
        assert_same(estimate.process_variance.total + estimate.parameter_variance.total, estimate.msep.total)


@every_model
@seeded
@given(arguments=inputs())
def test_results_are_complete(name, options, arguments):
    assert_complete(fitted(name, Stack(**arguments), options))


@pytest.mark.parametrize("basis", ["paid", "reported"])
@pytest.mark.parametrize("name", MODELS)
def test_every_schedule_p_triangle_gets_a_result_or_a_reason(name, basis):
    options = {"loss_ratio": 0.7} if "loss_ratio" in MODELS[name].option_names else {}
    assert_complete(fitted(name, schedule_p_stack(basis), options))
