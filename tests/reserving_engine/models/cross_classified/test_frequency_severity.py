"""Mack's three steps against two statsmodels fits, and counts that do not suit the amounts."""

import numpy as np
import pytest
import statsmodels.api as sm

from reserving_engine import Stack, fit

nan = np.nan
RNG = np.random.default_rng(0)
VOLUME = np.array([100.0, 120, 90, 150, 160, 170])
COUNTS = RNG.poisson(np.outer(VOLUME, [1, 0.7, 0.4, 0.2, 0.1, 0.05]) * RNG.gamma(20, 1 / 20, (6, 6)))
AMOUNTS = RNG.gamma(2 * COUNTS, 50 * np.arange(1, 7))
KNOWN = np.add.outer(np.arange(6), np.arange(6)) < 6


def fitted(amounts=AMOUNTS, counts=COUNTS, **more):
    stack = Stack(amounts.cumsum(axis=1), claim_count=np.cumsum(counts, axis=1), **more)
    return fit("frequency_severity", stack)


def changed(table, cell, value):
    table = table.astype(float)
    table[cell] = value
    return table


def test_matches_two_glms():
    design = np.hstack([np.repeat(np.eye(6), 6, axis=0)[:, 1:], np.tile(np.eye(6), (6, 1))])
    past, exact = design[KNOWN.ravel()], {"scale": "X2", "tol": 1e-12, "tol_criterion": "params"}
    frequency = sm.GLM(COUNTS[KNOWN], past, sm.families.Poisson(), exposure=VOLUME[np.nonzero(KNOWN)[0]]).fit(**exact)
    gamma = sm.families.Gamma(sm.families.links.Log())
    severity = sm.GLM(AMOUNTS[KNOWN] / COUNTS[KNOWN], past, gamma, var_weights=COUNTS[KNOWN]).fit(**exact)
    rates, sizes = (np.exp(design @ part.params).reshape(6, 6) for part in (frequency, severity))
    future = ~KNOWN * VOLUME[:, None] * rates * sizes
    gradient = future.ravel() @ design

    estimate = fitted(premium=VOLUME)
    ours = {name: parameter.values[0] for name, parameter in estimate.parameters.items()}
    assert estimate.future[0] == pytest.approx(future)
    assert np.outer(ours["frequency"], ours["count_pattern"]) == pytest.approx(rates)
    assert np.outer(ours["severity"], ours["severity_relativity"]) == pytest.approx(sizes)
    assert frequency.scale > 1
    assert estimate.process_variance.total[0] == pytest.approx(
        (future * sizes).sum() * (frequency.scale + severity.scale)
    )
    assert estimate.parameter_variance.total[0] == pytest.approx(
        gradient @ (frequency.cov_params() + severity.cov_params()) @ gradient
    )
    assert estimate.status == ["ok"]


def test_the_reserve_needs_no_volume():
    estimate = fitted()
    assert estimate.future == pytest.approx(fitted(premium=VOLUME).future)
    assert np.isnan(estimate.parameters["frequency"].values).all()


def test_a_cell_or_an_age_without_claims_is_ordinary():
    quiet = (np.array([0, 1]), np.array([5, 3]))
    estimate = fitted(changed(AMOUNTS, quiet, 0), changed(COUNTS, quiet, 0))
    assert estimate.status == ["ok"]
    assert not estimate.future[0, :, 5].any()
    assert (estimate.future[0, 3:, 3] > 0).all()


def test_an_amount_whose_count_is_unknown_is_left_out_with_a_warning():
    counts = changed(COUNTS, (2, 3), nan)
    estimate = fitted(counts=counts)
    assert estimate.future == pytest.approx(fitted(changed(AMOUNTS, (2, 3), 1), counts).future)
    assert (estimate.status[0], estimate.codes[0]) == ("warning", ("claim_count_unknown",))


@pytest.mark.parametrize(
    ("amounts", "counts", "code", "named"),
    [
        (AMOUNTS, np.full((6, 6), nan), "no_claim_count", "claim_count"),
        (AMOUNTS, changed(COUNTS, (1, 3), 0), "amount_without_claims", "1 age 4"),
        (AMOUNTS, changed(COUNTS, (1, 3), -1), "negative_claim_count", "1 age 4"),
        (changed(AMOUNTS, (1, 3), -5), COUNTS, "cell_not_positive", "1 age 4"),
    ],
)
def test_refusals(amounts, counts, code, named):
    estimate = fitted(amounts, counts)
    assert (estimate.status[0], estimate.codes[0]) == ("refused", (code,))
    assert named in estimate.reason[0]
