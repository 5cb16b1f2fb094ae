"""The checks that every registered model passes, on seeded random stacks that include hostile ones."""

import zlib
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

from reserving_engine import OptionError, Stack, fit
from reserving_engine.options import PriorOptions, choices
from reserving_engine.registry import MODELS
from tests.reference import schedule_p_stack

SHARED = {entry.name for entry in fields(PriorOptions)}
PRICES = [{"period": period, "index": 100 * 1.04**period + period % 2} for period in range(12)]
BENCHMARK = [{"months": 3 * age, "to_ultimate": 1 + 2 / age} for age in range(1, 25)]
JUDGEMENT = {
    "exclusions": {"drop_highest": 1, "exclude": [{"diagonal": "1", "reason": "A change of system"}]},
    "tail": {"tail": 1.05, "tail_years": 2, "factors": [{"age": 2, "factor": 1.2}]},
    "line": {"pattern_from": "line", "thin_share": 0.3, "tail": "exponential", "tail_years": 1},
    "benchmark": {"benchmark": BENCHMARK, "benchmark_origins": 2, "factors": [{"months": 24, "to_ultimate": 1.9}]},
    "levels": {"trend": 0.05, "adjustments": [{"through": "1", "claims": 0.8}]},
    "practice": {"case_trend": 0.05, "settlement": "exponential"},
    "inflation": {"inflation_index": PRICES, "future_inflation": 0.06},
}
# For the models that take a tail or the like, and no pattern.
OTHER_JUDGEMENT = {
    "added-tail": {"tail": 1.05, "tail_years": 2},
    "early-tail-curve": {"tail": "exponential", "tail_age": 3, "tail_years": 1},
    "tail-bootstrap": {"tail": 1.05, "tail_years": 2, "bootstrap": "residual"},
    "truncated": {"truncation_age": 6, "form": "cape_cod", "curve": "weibull"},
}
# Origins, ages and diagonals of run-off.
SHAPES = [(7, 7, 0), (5, 7, 2), (8, 6, 0), (3, 3, 0), (5, 5, 0), (2, 2, 2), (7, 7, 2), (2, 2, 0), (3, 1, 0), (1, 3, 2)]
SHAPES += [(8, 8, 0), (1, 1, 0)]


def variants(model):
    """The defaults, each other choice of each switch, and judgement. Shared switches vary on chain ladder alone."""
    yield "defaults", {}
    for entry in fields(model.options):
        values = (True, False) if entry.type in (bool, bool | None) else choices(entry.type)
        if entry.name not in SHARED or model.name == "chain_ladder":
            yield from ((f"{entry.name}={value}", {entry.name: value}) for value in values if value != entry.default)
    yield from JUDGEMENT.items()
    if "pattern" not in model.option_names:
        yield from OTHER_JUDGEMENT.items()
    for bootstrap in ("parametric", "residual") if "pattern" in model.option_names else ():
        yield f"{bootstrap}-judgement", {"bootstrap": bootstrap, **JUDGEMENT["exclusions"], **JUDGEMENT["tail"]}


def is_complete(model, options):
    """Some choices need further options, and are left to their model's own tests."""
    try:
        model.configure(options)
    except OptionError:
        return False
    return True


CASES = [
    pytest.param(name, options, id=f"{name}-{label}")
    for name, model in MODELS.items()
    for label, options in variants(model)
    if is_complete(model, options)
]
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


def inputs(rng, n_origins, n_ages, run_off):
    """Arguments of a Stack whose future cells are filled too."""
    flaws = ["none", *rng.choice(FLAWS, 2)]
    premium = rng.uniform(800, 1200, (len(flaws), n_origins))
    means = 0.7 * premium[..., None] * 0.4 * 0.6 ** np.arange(n_ages)
    increments = means * rng.gamma(25, 1 / 25, means.shape)
    arguments = {
        "cumulative": np.array([flawed(values, flaw, rng) for values, flaw in zip(increments, flaws, strict=True)]),
        "other_basis": np.cumsum(increments, axis=2) + 0.5 * means * rng.gamma(9, 1 / 9, means.shape),
        "premium": premium,
        "prior_ultimate": 0.7 * premium,
        "claim_count": np.cumsum(1 + rng.poisson(means / 5), axis=2),
        "closed_count": np.cumsum(rng.poisson(means / 8), axis=2),
        "diagonal": n_origins - 1 + run_off,
        "periods_per_year": int(rng.choice([1, 4])),
    }
    return arguments | {"closed_count": np.floor(arguments["claim_count"] * (1 - 0.5 ** np.arange(1, n_ages + 1)))}


def stacked(arguments, scale=1.0, future=None):
    """The amounts times `scale`, with `future` in the cells after the valuation date."""
    changed = {key: arguments[key] * scale for key in ("cumulative", "other_basis", "premium", "prior_ultimate")}
    if future is not None:
        later = Stack(**arguments).cell_diagonal > arguments["diagonal"]
        for key in ("cumulative", "other_basis", "claim_count", "closed_count"):
            changed[key] = np.where(later, future, arguments[key])
    calendar = {key: arguments[key] for key in ("diagonal", "periods_per_year")}
    line = Stack(np.nansum(changed["cumulative"], axis=0) + 2 * changed["cumulative"][0], **calendar)
    return Stack(**arguments | changed, line=line)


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


def assert_scaling_the_amounts_scales_the_results(estimate, refit, arguments, scale):
    scaled = refit(stacked(arguments, scale))
    assert scaled.status == estimate.status
    assert_same(figures(scaled) / scale, figures(estimate))


def assert_a_segment_is_the_same_alone_and_in_any_order(estimate, refit, stack):
    for chosen in ([2, 0], [1]):
        apart = refit(stack.take(chosen))
        assert apart.reason == [estimate.reason[position] for position in chosen]
        assert_same(figures(apart), figures(estimate)[chosen])


def assert_later_data_and_rules_that_remove_nothing_change_nothing(estimate, refit, arguments, rules):
    idle = {"latest_periods": arguments["diagonal"] + 1, **rules}
    np.testing.assert_array_equal(figures(refit(stacked(arguments, future=-1e9), **idle)), figures(estimate))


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


@pytest.mark.parametrize(("name", "options"), CASES)
def test_the_checks_that_every_model_passes(name, options, request):
    def refit(stack, **more):
        return fitted(name, stack, options, **more)

    # One age has no link ratio for an exclusion to name.
    shapes = [shape for shape in SHAPES if shape[1] > 1 or "exclude" not in options]

    @seed(zlib.crc32(request.node.name.encode()))
    @settings(max_examples=3 if options else 12, deadline=None, database=None, phases=[Phase.generate])
    @given(shape=st.sampled_from(shapes), stream=st.integers(0, 2**32), scale=st.sampled_from([1e-3, 7.0, 1e6]))
    def check(shape, stream, scale):
        arguments = inputs(np.random.default_rng(stream), *shape)
        stack = stacked(arguments)
        estimate = refit(stack)
        assert_complete(estimate)
        assert_scaling_the_amounts_scales_the_results(estimate, refit, arguments, scale)
        assert_a_segment_is_the_same_alone_and_in_any_order(estimate, refit, stack)
        idle = {"drop_lowest": 99} if "drop_lowest" in MODELS[name].option_names and "exclude" not in options else {}
        assert_later_data_and_rules_that_remove_nothing_change_nothing(estimate, refit, arguments, idle)

    check()


@pytest.mark.parametrize("basis", ["paid", "reported"])
@pytest.mark.parametrize("name", MODELS)
def test_every_schedule_p_triangle_gets_a_result_or_a_reason(name, basis):
    options = {"loss_ratio": 0.7} if "loss_ratio" in MODELS[name].option_names else {}
    assert_complete(fitted(name, schedule_p_stack(basis), options))
