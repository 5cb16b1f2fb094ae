"""Books without noise, whose true reserve is known at every date and whose every CDR is zero.

Each accident month has an ultimate of 0.7 times its premium, and the same pattern of payments and of reports.
"""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar, month_end

LOSS_RATIO = 0.7
GRAINS = {12: "year", 3: "quarter"}
WINTER = (2.0, 2.0, 2.0, *[1.0] * 9)


def month(year, number):
    return 12 * year + number - 1


def evenly(months):
    return (1 / months,) * months


def falling(rate, months):
    shares = (1 - rate) ** np.arange(months)
    return tuple(shares / shares.sum())


@dataclass(frozen=True)
class Book:
    """`paid` and `reported` are shares of the ultimate by month of delay; `season` is by calendar month.

    `step` is a month, and what the business is multiplied by from then on.
    """

    premium: float = 100_000
    first: int = month(2018, 1)
    last: int = month(2099, 12)
    growth: float = 0.0
    season: tuple = (1.0,) * 12
    paid: tuple = field(default=evenly(36))
    reported: tuple = field(default=evenly(12))
    step: tuple = (0, 1.0)

    def premiums(self, until):
        months = np.arange(self.first, min(self.last, until) + 1)
        level = self.premium * np.where(months >= self.step[0], self.step[1], 1.0)
        return months, level * np.array(self.season)[months % 12] * (1 + self.growth) ** ((months - self.first) / 12)

    def reserve(self, at):
        months, premiums = self.premiums(at)
        paid = np.cumsum(self.paid)[np.minimum(at - months, len(self.paid) - 1)]
        return float(LOSS_RATIO * premiums @ (1 - paid))

    def increments(self, until):
        """A row for each accident month and each month in which it moves."""
        months, premiums = self.premiums(until)
        lags = np.arange(max(len(self.paid), len(self.reported)))
        paid, reported = (np.pad(shares, (0, len(lags) - len(shares))) for shares in (self.paid, self.reported))
        columns = {
            "accident": np.repeat(months, len(lags)),
            "month": np.add.outer(months, lags).ravel(),
            "paid": np.outer(LOSS_RATIO * premiums, paid).ravel(),
            "reported": np.outer(LOSS_RATIO * premiums, reported).ravel(),
        }
        return pl.DataFrame(columns).filter(pl.col("month") <= until)

    def claims(self, until):
        rows = self.increments(until)
        return pl.DataFrame(
            {
                "accident_date": [month_end(at).replace(day=15) for at in rows["accident"]],
                "transaction_date": [month_end(at) for at in rows["month"]],
                "paid": rows["paid"].round(4),
                "case_change": rows["reported"].round(4) - rows["paid"].round(4),
            }
        ).with_columns(pl.col("case_change").round(4))

    def triangle(self, until, origin_months, step=None):
        """Cumulative cells of origins that are so many months long, valued every `step` months back from `until`."""
        rows, (months, premiums) = self.increments(until), self.premiums(until + 11)
        accidents, moved = rows["accident"].to_numpy(), rows["month"].to_numpy()
        cells = [
            {
                "origin": Calendar(GRAINS[origin_months]).label(int(start)),
                "valuation": month_end(at),
                **{
                    name: rows[name]
                    .to_numpy()[(accidents // origin_months == start // origin_months) & (moved <= at)]
                    .sum()
                    .round(4)
                    for name in ("paid", "reported")
                },
                "premium": premiums[months // origin_months == start // origin_months].sum(),
            }
            for start in np.unique(accidents // origin_months * origin_months)
            for at in range(until, start - 1, -(step or origin_months))
        ]
        return pl.DataFrame(cells)

    def exposure(self, until):
        months, premiums = self.premiums(until)
        return pl.DataFrame({"origin": [f"{month_end(at):%Y-%m}" for at in months], "premium": premiums.round(4)})

    def yearly_pattern(self):
        """The shares of an origin year by whole ages, for years that end in December."""
        months, premiums = Book(**vars(self) | {"first": 0, "last": 11}).premiums(11)
        ages = np.add.outer(months, np.arange(len(self.paid))) // 12
        return (np.bincount(ages.ravel(), np.outer(premiums, self.paid).ravel()) / premiums.sum()).tolist()


def seeded_book(rng, closes):
    """A book that has seen all of its development by the first of these months, and may stop before the last."""
    paid = [evenly(int(rng.integers(2, 37))), falling(rng.uniform(0.08, 0.5), 36), (0.5, 0.3, 0.2)][rng.integers(3)]
    wave = 1 + rng.uniform(0.1, 0.6) * np.sin(np.pi * (np.arange(12) + rng.integers(12)) / 6)
    return Book(
        first=closes[0] - int(rng.integers(48, 72)),
        last=[month(2099, 12), int(rng.integers(closes[0] - 10, closes[-1]))][rng.random() < 0.4],
        growth=float(rng.choice([0, 0.1, 0.3, -0.15])),
        season=[(1.0,) * 12, WINTER, tuple(wave)][rng.integers(3)],
        paid=paid,
        reported=evenly(max(len(paid) // 3, 1)),
    )


def load_books(product, books, until, exposure=True):
    for kind in ("claims", "exposure")[: 1 + exposure]:
        rows = pl.concat(getattr(book, kind)(until).with_columns(line=pl.lit(line)) for line, book in books.items())
        rows.write_csv(product.folder / f"{kind}.csv")
        product.ok("load", kind, f"{kind}.csv")
