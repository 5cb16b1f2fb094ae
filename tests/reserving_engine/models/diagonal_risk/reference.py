"""Bühlmann & Moriconi's model written out cell by cell: slow, and independent of the engine."""

from dataclasses import dataclass, field

import numpy as np

from reserving_engine import Stack


@dataclass(frozen=True)
class ReferenceBook:
    """A model with known parameters, and the cells of it that are seen."""

    volumes: np.ndarray
    shares: np.ndarray
    tau: float = 0.1
    chi: float = 0.08
    sigma: float = 1.5
    run_off: int = 0
    periods_per_year: int = 1
    unknown: list = field(default_factory=list)

    @property
    def weights(self):
        return np.outer(self.volumes, self.shares)

    @property
    def diagonal(self):
        return len(self.volumes) - 1 + self.run_off

    @property
    def options(self):
        return {"pattern": self.shares, "tau": self.tau, "chi": self.chi, "sigma": self.sigma}

    def squares(self, count, seed, level=1.0):
        """Cumulative amounts [draw, origin, age] by equation (6)."""
        rng = np.random.default_rng(seed)
        origin, age = np.indices(self.weights.shape)
        eta = rng.normal(level, self.tau, (count, origin.max() + 1))[:, origin]
        zeta = rng.normal(0, self.chi, (count, (origin + age).max() + 1))[:, origin + age]
        noise = np.sqrt(np.abs(self.weights)) * rng.normal(0, self.sigma, eta.shape)
        return np.cumsum(self.weights * (eta + zeta) + noise, axis=2)

    def stack(self, squares):
        seen = squares.copy()
        for origin, age in self.unknown:
            seen[:, origin, age] = np.nan
        return Stack(seen, prior_ultimate=self.volumes, diagonal=self.diagonal, periods_per_year=self.periods_per_year)

    def stack_a_year_on(self, squares):
        """Gaps stay, but a stale origin catches up."""
        now = self.stack(squares)
        seen = np.where(now.observed | now.to_come, squares, np.nan)
        return now.replace(cumulative=seen, diagonal=self.diagonal + self.periods_per_year, periods=None)


def dense_solution(book, stack, homogeneous):
    """Condition all increments on the known cumulative amounts, through their N x N covariance."""
    origin, age = (index.ravel() for index in np.indices(book.weights.shape))
    w, diagonal = book.weights.ravel(), origin + age
    effects = book.tau**2 * (origin[:, None] == origin) + book.chi**2 * (diagonal[:, None] == diagonal)
    covariance = np.outer(w, w) * effects + book.sigma**2 * np.diag(np.abs(w))
    known = stack.observed[0].ravel()
    sums = ((origin[:, None] == origin) & (age[:, None] >= age))[known]
    amounts, means = stack.cumulative[0].ravel()[known], sums @ w
    precision = np.linalg.inv(sums @ covariance @ sums.T)
    level_variance = 1 / (means @ precision @ means) if homogeneous else 0.0
    level = level_variance * means @ precision @ amounts if homogeneous else 1.0

    def predict(mean, cross, variance):
        gain = cross @ sums.T @ precision
        reliance = mean - gain @ means
        error = variance - gain @ sums @ cross.T + level_variance * np.outer(reliance, reliance)
        return level * mean + gain @ (amounts - level * means), error

    rows = (origin == np.arange(len(book.volumes))[:, None]).astype(float)
    ultimate, error = predict(rows @ w, rows @ covariance, rows @ covariance @ rows.T)
    on = diagonal == np.arange(stack.diagonal + 1)[:, None]
    zeta, zeta_error = predict(np.zeros(len(on)), book.chi**2 * on * w, book.chi**2 * np.eye(len(on)))
    return {"ultimate": ultimate, "error": error, "zeta": zeta, "zeta_se": np.sqrt(np.diag(zeta_error))}


VOLUMES = np.array([900.0, 1400, 700, 1100, 1600, 1000])
SHARES = np.array([0.3, 0.25, 0.2, 0.12, 0.08, 0.05])
BOOKS = {
    "triangle": ReferenceBook(VOLUMES, SHARES),
    "trapezoid": ReferenceBook(VOLUMES, np.array([0.4, 0.3, 0.2, 0.1])),
    "run_off": ReferenceBook(VOLUMES[:4], SHARES, run_off=2),
    "tail": ReferenceBook(VOLUMES[:4], SHARES),
    "quarterly": ReferenceBook(VOLUMES, SHARES, periods_per_year=4),
    "negative_shares": ReferenceBook(VOLUMES, np.array([0.6, 0.4, 0.25, -0.15, 0.05, -0.15])),
    "gaps": ReferenceBook(VOLUMES, SHARES, unknown=[(0, 0), (0, 1), (0, 3), (1, 0), (2, 1), (2, 2)]),
    "stale": ReferenceBook(VOLUMES, SHARES, unknown=[(2, 2), (2, 3), (4, 1)]),
    "no_origin_effect": ReferenceBook(VOLUMES, SHARES, tau=0.0),
    "no_diagonal_effect": ReferenceBook(VOLUMES, SHARES, chi=0.0),
    "no_effect": ReferenceBook(VOLUMES, SHARES, tau=0.0, chi=0.0),
}
