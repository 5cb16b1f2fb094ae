"""Premium and priors that are on another scale than the claims: thousands beside units, or a ratio for an amount.

The limits lie outside real books: none of the 779 insurers' lines of Schedule P meets them at any valuation.
"""

from collections.abc import Collection

import polars as pl

from data_contracts.checks import finding_rows
from data_contracts.schemas import ORIGIN_KEY, SEGMENT_KEY

MONEY = ("premium", "prior_ultimate")
_TOO_SMALL = {"premium": 50, "prior_ultimate": 25}  # the claims of the typical origin, as a multiple
_IN_TOTAL = 10
_TOO_LARGE, _LEAST_ORIGINS = 1 / 400, 3
_SLIVER = 1 / 300
_USUAL_RATIO = 0.5


def off_scale(cells: pl.DataFrame, volume: str, amounts: tuple[str, ...] = ("paid", "reported")) -> pl.DataFrame:
    """Find the segments whose volume is out of all proportion to their `amounts`.

    Gives the `typical` volume and `amount` of an origin, and the power of 1,000 that would be the volume's `factor`.
    """
    origins = (
        cells.group_by(ORIGIN_KEY)
        .agg(pl.col(volume).max(), amount=pl.max_horizontal(pl.col(amounts).max()))
        .filter(pl.col(volume).is_finite(), pl.col(volume) > 0, pl.col("amount").is_finite())
    )
    ratio = pl.col("amount") / pl.col(volume)
    usual = ratio.filter(ratio > 0).quantile(0.5, "lower")
    # In total too, so that one odd origin does not speak for others without claims.
    too_small = (usual > _TOO_SMALL[volume]) & (pl.col("amount").sum() > _IN_TOTAL * pl.col(volume).sum())
    # A book with few claims has origins without any. One in thousands has some in most.
    too_large = (ratio.max() < _TOO_LARGE) & ((ratio > 0).sum() >= pl.max_horizontal(_LEAST_ORIGINS, 0.75 * pl.len()))
    return (
        origins.group_by(SEGMENT_KEY)
        .agg(
            typical=pl.col(volume).median(),
            amount=pl.col("amount").filter(ratio > 0).median(),
            factor=1000.0 ** (usual / _USUAL_RATIO).log(1000).round(),
            off=too_small | too_large,
        )
        .filter("off")
        .drop("off")
        .sort(SEGMENT_KEY)
    )


def origins_off_scale(cells: pl.DataFrame, volume: str) -> pl.DataFrame:
    """Find the origins whose claims are like their segment's others, while their volume is a sliver of the others'."""
    amount, own = pl.col("amount"), pl.col(volume)
    return (
        cells.group_by(ORIGIN_KEY)
        .agg(own.max(), amount=pl.max_horizontal(pl.col("paid", "reported").max()))
        .filter(own > 0, amount > 0)
        .filter(
            (own < _SLIVER * own.max()).over(SEGMENT_KEY),
            (amount > 0.1 * amount.median()).over(SEGMENT_KEY),
            amount > _TOO_SMALL[volume] * own,
        )
        .sort(ORIGIN_KEY)
    )


def scale_findings(cells: pl.DataFrame, loaded: pl.DataFrame, checked_lines: Collection[str]) -> list[pl.DataFrame]:
    """Block a close whose premium or priors, `loaded` apart from the claims, are on another scale than those."""
    findings = []
    for name in MONEY:
        segments = loaded.filter(pl.col("field") == name, ~pl.col("line").is_in(list(checked_lines)))
        found = off_scale(cells.join(segments.select(SEGMENT_KEY).unique(), on=SEGMENT_KEY, how="semi"), name)
        ratio = ", or a loss ratio with '*premium'" if name == "prior_ultimate" else ""
        for (factor,), rows in found.group_by("factor", maintain_order=True):
            message = (
                f"the {name} is far too {'small' if factor > 1 else 'large'} for the claims. If its unit differs, load "
                f"it again with --supersede --map '{name}=COLUMN*{factor_text(factor)}'{ratio}. If it is right, name "
                "the line in `scale_checked` under [claims]"
            )
            findings.append(finding_rows(rows, "other_scale", "blocks", message))
        message = f"the {name} of this origin is far too small for its claims. Check its unit"
        findings.append(finding_rows(origins_off_scale(cells, name), "origin_on_other_scale", "warns", message))
    return findings


def factor_text(factor: float) -> str:
    return f"{factor:.12f}".rstrip("0").rstrip(".")
