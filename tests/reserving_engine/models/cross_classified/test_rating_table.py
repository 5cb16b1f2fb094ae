"""Rating tables against statsmodels and Mack's Appendix B, and the manual's worked example."""

import doctest

import numpy as np
import pytest
import statsmodels.api as sm

from reserving_engine import OptionError, fit_rating_table
from tests.reference import ROOT

nan = np.nan
RNG = np.random.default_rng(0)
N = RNG.uniform(500, 5000, (4, 5)).round()
S = RNG.gamma(0.05 * N, np.outer([1, 0.8, 0.7, 0.5], [200, 250, 300, 350, 400]) / 0.05)
COUNTS = RNG.poisson(N / 10)
DESIGN = np.hstack([np.repeat(np.eye(4), 5, axis=0)[:, 1:], np.tile(np.eye(5), (4, 1))])
LOG = sm.families.links.Log()


def glm(totals, exposures, family):
    model = sm.GLM((totals / exposures).ravel(), DESIGN, family, var_weights=exposures.ravel())
    return model.fit(scale="X2", tol=1e-12, tol_criterion="params")


def test_the_worked_example_of_the_manual():
    outcome = doctest.testfile(str(ROOT / "docs" / "models" / "cross-classified.md"), module_relative=False)
    assert outcome.attempted > 5
    assert not outcome.failed


@pytest.mark.filterwarnings("ignore:The Identity link function")
@pytest.mark.parametrize(
    ("model", "options", "family"),
    [
        ("gamma", {}, sm.families.Gamma(LOG)),
        ("gamma", {"structure": "additive"}, sm.families.Gamma(sm.families.links.Identity())),
        ("normal", {}, sm.families.Gaussian(LOG)),
        ("odp", {"power": 1.5}, sm.families.Tweedie(LOG, var_power=1.5)),
    ],
)
def test_matches_statsmodels(model, options, family):
    table, reference = fit_rating_table(model, S, N, **options), glm(S, N, family)
    levels = family.link.inverse(reference.params)
    slopes = 1 / family.link.deriv(levels)
    assert table.rates.ravel() == pytest.approx(reference.fittedvalues)
    assert np.r_[table.row_levels[1:], table.column_levels] == pytest.approx(levels)
    assert table.covariance[1:, 1:] == pytest.approx(reference.cov_params() * np.outer(slopes, slopes))
    assert table.statistics["dispersion"] == pytest.approx(reference.scale)
    assert (table.status, table.reason) == ("ok", None)


def test_the_covariance_inverts_the_information_of_appendix_b():
    table = fit_rating_table("gamma", S, N, shape=0.05)
    x, y = table.row_levels, table.column_levels
    b = (N / np.outer(x, y))[1:]
    information = 0.05 * np.block([[np.diag(N.sum(axis=1) / x**2)[1:, 1:], b], [b.T, np.diag(N.sum(axis=0) / y**2)]])
    assert table.covariance[1:, 1:] == pytest.approx(np.linalg.inv(information))


@pytest.mark.parametrize(("structure", "combine"), [("multiplicative", np.multiply), ("additive", np.add)])
def test_rate_errors_are_exact_for_normal_levels(structure, combine):
    # So small a shape makes the terms of second order count.
    table = fit_rating_table("gamma", S, N, shape=0.0003, structure=structure)
    levels = np.random.default_rng(1).multivariate_normal(
        np.r_[table.row_levels, table.column_levels], table.covariance, 100_000
    )
    assert table.rate_se == pytest.approx(combine(levels[:, :4, None], levels[:, None, 4:]).std(axis=0), rel=0.015)


def test_marginal_totals_are_reproduced_with_either_structure():
    for structure in ("multiplicative", "additive"):
        totals = N * fit_rating_table("odp", S, N, structure=structure).rates
        assert totals.sum(axis=0) == pytest.approx(S.sum(axis=0))
        assert totals.sum(axis=1) == pytest.approx(S.sum(axis=1))


def test_bailey_simon_has_no_errors():
    table = fit_rating_table("bailey_simon", S, N)
    y = table.column_levels
    assert table.row_levels == pytest.approx(np.sqrt((S**2 / (N * y)).sum(axis=1) / (N * y).sum(axis=1)))
    assert np.isnan(table.rate_se).all()


def test_frequency_times_severity():
    frequency, severity = glm(COUNTS, N, sm.families.Poisson()), glm(S, COUNTS, sm.families.Gamma(LOG))
    table = fit_rating_table("frequency_severity", S, N, claim_counts=COUNTS)
    levels = np.exp(frequency.params + severity.params)
    logarithms = frequency.cov_params() * max(1 / frequency.scale, 1) + severity.cov_params()
    assert table.rates.ravel() == pytest.approx(frequency.fittedvalues * severity.fittedvalues)
    assert table.covariance[1:, 1:] == pytest.approx(logarithms * np.outer(levels, levels))


def test_a_class_without_claims_gets_a_warning():
    table = fit_rating_table("odp", S * [[0], [1], [1], [1]], N)
    assert table.rates[1:] == pytest.approx(fit_rating_table("odp", S[1:], N[1:]).rates)
    assert table.row_levels[:2].tolist() == pytest.approx([0, 1])
    assert table.status == "warning"
    assert "1:1" in table.reason


@pytest.mark.parametrize(
    ("totals", "exposures", "message"),
    [
        ([1, 2], 1, "must be a table"),
        ([[1, 2], [3, 4]], [1, 2], "must have the shape"),
        ([[1, 2], [3, 4]], [[1, 1], [0, 1]], "exposure of cell 2:1"),
        ([[1, 2], [3, 4]], [[1, nan], [1, 1]], "exposure of cell 1:2"),
        ([[1, 2], [3, 0]], 1, "positive amounts, unlike those at cell 2:2"),
        ([[1, 2], [nan, nan]], 1, "level of row 2"),
    ],
)
def test_bad_tables_name_the_place(totals, exposures, message):
    with pytest.raises(ValueError, match=message):
        fit_rating_table("gamma", totals, exposures)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("chain_ladder", {}),
        ("gamma", {"bootstrap": "residual"}),
        ("lognormal", {"structure": "additive"}),
        ("gamma", {"claim_counts": COUNTS}),
        ("frequency_severity", {}),
    ],
)
def test_what_does_not_apply_to_a_table(model, options):
    with pytest.raises(OptionError):
        fit_rating_table(model, S, N, **options)
