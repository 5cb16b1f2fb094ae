"""Tables 3 to 9 of Bühlmann & Moriconi (2015), and the figures in its text."""

from functools import cache

import numpy as np
import pytest

from reserving_engine import Stack, fit
from reserving_engine.models.diagonal_risk.cells import CellMoments
from reserving_engine.models.diagonal_risk.components import moment_equations, residual_variance, solve_moments
from tests.reference import DATA, buhlmann_moriconi_stack, rows
from tests.reserving_engine.models.diagonal_risk.reference import ReferenceBook

STACK = buhlmann_moriconi_stack()
PRIORS = STACK.prior_ultimate[0]
SHARES = fit("bornhuetter_ferguson", STACK).parameters["pattern"].values[0]
NAMES = {"ADR": "additive_diagonal_risk", "BSCR": "buhlmann_straub"}
# The printed column contradicts Table 4. These follow from that table through equation (36).
PROJECTIVE = [13_754, 26_201, 34_907, 86_317, 157_991, 286_467, 404_458, 1_003_484, 4_281_994, 6_295_573]


def printed(table, model):
    return {
        (row["quantity"], row["origin"]): float(row["value"])
        for row in rows(DATA / "buhlmann_moriconi_results.csv")
        if (row["table"], row["model"]) == (table, model)
    }


def parameter(estimate, name):
    return estimate.parameters[name].values[0]


def with_total(figures):
    return np.append(figures.by_origin[0], figures.total[0])


def percent(amounts, reserve):
    return np.append(np.nan, 100 * amounts[1:] / reserve[1:])


def assert_printed(expected, ours, tolerance):
    """`ours` holds each quantity by origin, then in total."""
    assert expected
    for (quantity, origin), value in expected.items():
        allowed = 0.05 if "pct" in quantity else 5e-5 if quantity == "alpha" else tolerance
        found = ours[quantity][-1 if origin == "total" else int(origin)]
        assert found == pytest.approx(value, abs=allowed), (quantity, origin)


def cells_of(stack):
    shares = np.tile(SHARES, (stack.shape[0], 1))
    return CellMoments(stack, stack.prior_ultimate, shares, shares)


def test_table_3():
    expected = list(printed("3", "CL").values())
    expected[0] = 0.5896  # printed as 0.5900, which makes the row add up to 1.0004
    assert parameter(fit("additive_diagonal_risk", STACK), "pattern") == pytest.approx(expected, abs=5e-5)


def test_herfindahl_indices():
    coefficients = moment_equations(cells_of(STACK), "ay_cy").coefficients[0]
    ours = {
        "hbar_t_within_i": 1 - coefficients[0, 1],
        "hbar_i_within_t": 1 - coefficients[1, 0],
        "h_i": 1 - coefficients[2, 0],
        "h_t": 1 - coefficients[0, 1] - coefficients[2, 1],
    }
    assert ours == pytest.approx({name: printed("text", "ADR")[name, ""] for name in ours}, abs=5e-8)


@pytest.mark.parametrize(("model", "sigma_tolerance"), [("ADR", 5e-7), ("BSCR", 5e-6)])
def test_structure_parameters(model, sigma_tolerance):
    estimate, expected = fit(NAMES[model], STACK, homogeneous=True), printed("text", model)
    assert parameter(estimate, "tau") == pytest.approx(expected["tau", ""], abs=5e-8)
    assert parameter(estimate, "chi") == pytest.approx(expected.get(("chi", ""), 0), abs=5e-8)
    assert parameter(estimate, "sigma") == pytest.approx(expected["sigma", ""], abs=sigma_tolerance)
    assert parameter(estimate, "level") == pytest.approx(expected["mu0", ""], abs=5e-8)


@pytest.mark.parametrize(("table", "model"), [("4", "ADR"), ("5", "BSCR")])
def test_tables_4_and_5(table, model):
    ours = {}
    for suffix, options in (("", {}), ("_hom", {"homogeneous": True})):
        estimate = fit(NAMES[model], STACK, **options)
        assert estimate.status == ["ok"]
        reserve, se = with_total(estimate.reserve), with_total(estimate.se)
        ours |= {f"reserve{suffix}": reserve, f"rmsep{suffix}": se, f"cv_pct{suffix}": percent(se, reserve)}
    assert_printed(printed(table, model), ours | {"alpha": parameter(estimate, "credibility")}, 1)


def test_table_6():
    estimate = fit("chain_ladder", STACK, estimation_error="time_series")
    reserve, se = with_total(estimate.reserve), with_total(estimate.se)
    ours = {"reserve": reserve, "rmsep": se, "cv_pct": percent(se, reserve)}
    for name, variance in {
        "process": estimate.process_variance,
        "estimation": estimate.parameter_variance,
    }.items():
        part = with_total(variance.root())
        ours |= {f"{name}_se": part, f"{name}_cv_pct": percent(part, reserve)}
    assert_printed(printed("6", "TSCL"), ours, 0.5)


@pytest.mark.parametrize(
    ("column", "quantity", "name", "homogeneous", "part"),
    [
        ("CL", "reserve_projective", "buhlmann_straub", False, "projective"),
        ("CC", "reserve_projective", "additive", True, "allocative"),
        ("BF", "reserve_allocative", "additive_diagonal_risk", False, "allocative"),
        ("ADR", "reserve_allocative_hom", "additive_diagonal_risk", True, "allocative"),
        ("BSCR", "reserve_allocative_hom", "buhlmann_straub", True, "allocative"),
    ],
)
def test_table_7(column, quantity, name, homogeneous, part):
    ours = parameter(fit(name, STACK, homogeneous=homogeneous), part)
    expected = {key: value for key, value in printed("7", column).items() if key[0] == quantity}
    assert_printed(expected, {quantity: np.append(ours, ours.sum())}, 0.5)


def test_table_7_corrected_projective_column_and_the_adjusted_diagonal():
    estimate = fit("additive_diagonal_risk", STACK)
    ours = parameter(estimate, "projective")
    assert np.append(ours[1:], ours.sum()) == pytest.approx(PROJECTIVE, abs=0.5)
    developed = np.cumsum(SHARES)[::-1]
    from_diagonal = parameter(estimate, "adjusted_diagonal") * (1 - developed) / developed
    assert from_diagonal[1:] == pytest.approx(PROJECTIVE[:-1], abs=0.5)
    assert parameter(fit("buhlmann_straub", STACK), "adjusted_diagonal") == pytest.approx(STACK.latest[0])


def test_additive_is_bornhuetter_ferguson_or_cape_cod():
    assert fit("additive", STACK).reserve.total[0] == pytest.approx(7_356_584, abs=0.5)
    homogeneous = fit("additive", STACK, homogeneous=True)
    assert homogeneous.reserve.total[0] == pytest.approx(6_503_021, abs=0.5)
    assert parameter(homogeneous, "level") == pytest.approx(printed("text", "CC")["mu0", ""], abs=5e-7)


def test_figures_of_a_separate_calculation_that_the_paper_does_not_print():
    by_age = fit("additive_diagonal_risk", STACK, variance_estimator="ay_dy")
    found = [parameter(by_age, name) for name in ("tau", "chi", "sigma")]
    assert found == pytest.approx([0.0246736, 0.0947656, 16.2627], rel=3e-6)
    assert np.sqrt(residual_variance(cells_of(STACK))[0]) == pytest.approx(92.10, abs=0.005)
    assert by_age.codes[0][0] == "sigma_low"
    for homogeneous, expected in ((False, 369_979), (True, 389_028)):
        one_year = fit("additive_diagonal_risk", STACK, homogeneous=homogeneous).one_year_msep
        assert np.sqrt(one_year.total[0]) == pytest.approx(expected, abs=0.5)


# Tables 8 and 9. Each estimator is a quadratic form Z'AZ in the 55 loss ratios.
ORIGIN, AGE = np.nonzero(STACK.observed[0])
METHODS = {
    "ADR_AYCY": ("additive_diagonal_risk", {"variance_estimator": "ay_cy"}),
    "ADR_AYDY": ("additive_diagonal_risk", {"variance_estimator": "ay_dy"}),
    "BSCR": ("buhlmann_straub", {}),
}
simulation_tables = pytest.mark.parametrize("table", ["8", "9"])
methods = pytest.mark.parametrize("method", METHODS)


def true_book(table):
    return ReferenceBook(PRIORS, SHARES, *(printed(table, "true")[name, ""] for name in ("tau", "chi", "sigma")))


def loss_ratio_covariance(book):
    effects = book.tau**2 * (ORIGIN[:, None] == ORIGIN) + book.chi**2 * np.equal.outer(*[ORIGIN + AGE] * 2)
    return effects + np.diag(book.sigma**2 / book.weights[ORIGIN, AGE])


@cache
def quadratic_forms(method):
    """A for each variance, read off the engine's estimates on triangles that hold one or two cells."""
    first, second = np.triu_indices(len(ORIGIN))
    loss_ratios = np.zeros((len(first), 10, 10))
    for cell in (first, second):
        loss_ratios[np.arange(len(first)), ORIGIN[cell], AGE[cell]] += 1
    stack = Stack(np.cumsum(loss_ratios * np.outer(PRIORS, SHARES), axis=2), prior_ultimate=PRIORS)
    equations = moment_equations(cells_of(stack), METHODS[method][1].get("variance_estimator", "ay_cy"))
    unknown = np.array([True, method != "BSCR", True])
    pairs = np.zeros((3, len(ORIGIN), len(ORIGIN)))
    estimates = solve_moments(equations, np.zeros((len(first), 3)), unknown).T
    pairs[:, first, second] = pairs[:, second, first] = estimates
    own = pairs.diagonal(axis1=1, axis2=2) / 4
    forms = (pairs - own[:, :, None] - own[:, None, :]) / 2
    return {name: form for name, form, used in zip(("tau", "chi", "sigma"), forms, unknown, strict=True) if used}


@cache
def simulated_loss_ratios(table):
    root = np.linalg.cholesky(loss_ratio_covariance(true_book(table)))
    return 1 + np.random.default_rng(2015).standard_normal((100_000, len(ORIGIN))) @ root.T


@simulation_tables
@methods
def test_tables_8_and_9_variance_components(table, method):
    """The tables show the root of the mean variance, and the variance's coefficient of variation."""
    book, expected, draws = true_book(table), printed(table, method), simulated_loss_ratios(table)
    for name, form in quadratic_forms(method).items():
        product = form @ loss_ratio_covariance(book)
        mean, sd = np.trace(product), np.sqrt(2 * np.trace(product @ product))
        printed_mean, printed_cova = expected[f"{name}_mean", ""], expected[f"{name}_cova", ""]
        if method != "BSCR" or table == "9":
            assert mean == pytest.approx(getattr(book, name) ** 2, rel=1e-8, abs=1e-12)
        if getattr(book, name) == 0:  # the printed mean is noise around 0, so only the spread can be compared
            assert sd == pytest.approx(abs(printed_cova) * printed_mean**2, rel=0.015)
        else:
            assert np.sqrt(mean) == pytest.approx(printed_mean, rel=0.003)
            assert sd / mean == pytest.approx(printed_cova, rel=0.015)
        count = expected[f"{name}_negatives", ""]
        negatives = (((draws @ form) * draws).sum(axis=1) < 0).sum()
        assert negatives == pytest.approx(count, abs=4 * np.sqrt(count) + 5)


@simulation_tables
@methods
def test_tables_8_and_9_level(table, method):
    """The level at the true variances is a control variate, whose own variance is known exactly."""
    book, (name, options) = true_book(table), METHODS[method]
    stack = book.stack(book.squares(3000, seed=8))
    levels = fit(name, stack, pattern=SHARES, homogeneous=True, **options).parameters["level"].values
    weights = np.linalg.solve(loss_ratio_covariance(book), np.ones(len(ORIGIN)))
    best = stack.increments[:, ORIGIN, AGE] / book.weights[ORIGIN, AGE] @ weights / weights.sum()
    # The printed AY/DY figures keep negative variances and are unstable; clipped, they match AY/CY.
    expected = printed(table, "ADR_AYCY" if method == "ADR_AYDY" else method)
    assert (levels < 0).sum() == expected["mu0_negatives", ""]
    assert levels.mean() == pytest.approx(printed(table, method)["mu0_mean", ""], rel=0.003)
    cova = np.sqrt(1 / weights.sum() + ((levels - best) ** 2).mean())
    assert cova == pytest.approx(expected["mu0_cova", ""], rel=0.015)
