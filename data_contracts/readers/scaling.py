"""Factors that --map puts on a volume, as in premium=Premium*1000, and the refusal of a volume that needs one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from data_contracts.measures import VOLUMES
from data_contracts.readers.files.source import Column, InputSource, as_flag, quote_value
from data_contracts.readers.files.table import ROW
from data_contracts.readers.options import ReadOptions
from data_contracts.scales import MONEY, factor_text, off_scale, origins_off_scale
from data_contracts.schemas import ORIGIN_KEY

_FACTOR = re.compile(r"(?i)(.*?)\s*\*\s*(premium|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]{1,2})?)\s*")
_LARGEST_RATIO, _LARGEST_PERCENTAGE = 3, 300


@dataclass(frozen=True)
class Factor:
    number: float = 1.0
    of_premium: bool = False


def split_factors(options: ReadOptions) -> tuple[ReadOptions, dict[str, Factor]]:
    """Take the factors off the columns that --map names for volumes."""
    mapping, factors = dict(options.mapping), dict[str, Factor]()
    for name in mapping.keys() & set(VOLUMES):
        while match := _FACTOR.fullmatch(mapping[name]):
            factor, of_premium = factors.get(name, Factor()), match[2].lower() == "premium"
            number = factor.number * (1 if of_premium else float(match[2]))
            mapping[name], factors[name] = match[1], Factor(number, factor.of_premium or of_premium)
    return replace(options, mapping=mapping), factors


def without_percent_signs(columns: Mapping[str, Column], factors: Mapping[str, Factor]) -> dict[str, Column]:
    """Let a prior that is said to be a share of premium be written 70%, and refuse that where it is not."""
    column = columns.get("prior_ultimate")
    if column is None or column.values.dtype != pl.String or not column.values.str.contains("%").any():
        return dict(columns)
    if not factors.get("prior_ultimate", Factor()).of_premium:
        remedy = as_flag("--map", "prior_ultimate", f"{column.heading}*premium")
        column.reject(column.values.str.contains("%"), f"is a percentage. If it is a loss ratio, give {remedy}.")
    return {**columns, "prior_ultimate": column.holding(column.values.str.replace(r"([0-9])\s*%\s*$", "${1}e-2"))}


def scale_volumes(rows: pl.DataFrame, factors: Mapping[str, Factor], source: InputSource) -> pl.DataFrame:
    for name in (name for name in VOLUMES if name in factors):
        factor, times = factors[name], pl.lit(factors[name].number)
        if not factor.number or (factor.of_premium and name != "prior_ultimate"):
            raise source.error(f"--map {name} has a factor that it cannot take. Give a number above 0, like *1000.")
        if factor.of_premium:
            if rows["premium"].is_null().all():
                raise source.error(
                    "the prior is a share of premium, but the file has none. Add it or name it with --map "
                    "premium=COLUMN, or leave the prior out with --map prior_ultimate= and set the option loss_ratio."
                )
            # Either may be given only once for an origin.
            times *= pl.col("premium").fill_null(
                pl.col("premium").drop_nulls().last().over("line", "segment", "origin_month")
            )
        rows = rows.with_columns(pl.col(name) * times)
        by = [
            *([f"{factor.number:,.15g}"] if factor.number != 1 or not factor.of_premium else []),
            *["the premium"] * factor.of_premium,
        ]
        source.note(f"The {name} is multiplied by {' and '.join(by)} (--map).")
    return rows


def refuse_other_scales(rows: pl.DataFrame, columns: Mapping[str, Column], factors: Mapping[str, Factor]) -> None:
    """Refuse premium or a prior that is out of proportion to the claims, or else a prior that is so to the premium.

    A factor, even *1, says that the user has looked at the scale, and leaves a warning.
    """
    has_claims = "paid" in rows
    for name in MONEY if has_claims else MONEY[1:]:
        if name not in columns:
            continue
        found = off_scale(rows, name, ("paid", "reported") if has_claims else ("premium",))
        for segment in found.head(1).iter_rows(named=True):
            column, where = columns[name], "/".join(segment[key] for key in ("line", "segment")).removesuffix("/all")
            problem = (
                f"the {name} of {quote_value(where)} is about {segment['typical']:,.6g} for a period whose "
                f"{'claims are' if has_claims else 'premium is'} about {segment['amount']:,.6g}, which looks "
                "like another scale."
            )
            if name not in factors:
                raise column.source.error(f"{problem} {_remedies(name, column, segment)}")
            column.source.warn(f"Even with its factor, {problem}")
        if has_claims and (odd := origins_off_scale(rows, name)).height:
            places = rows.join(odd, on=ORIGIN_KEY, how="semi").group_by(ORIGIN_KEY).agg(pl.col(ROW).min())[ROW].sort()
            remark = f"The {name} on {{rows}} is far too small for the claims, unlike the others. Check its unit."
            columns[name].source.count(places, remark, warning=True)


def _remedies(name: str, column: Column, found: Mapping[str, float]) -> str:
    def flag(factor: str) -> str:
        return as_flag("--map", name, f"{column.heading}*{factor}")

    remedies, factor = [], found["factor"]
    if name == "prior_ultimate" and factor > 1 and found["typical"] <= _LARGEST_PERCENTAGE:
        as_ratio = found["typical"] <= _LARGEST_RATIO
        share = flag("premium" if as_ratio else "premium*0.01")
        remedies.append(f"If it is a loss ratio{'' if as_ratio else ' in per cent'}, give {share}.")
    units = {1e3: "it is in thousands", 1e6: "it is in millions", 1e-3: "the rest is in thousands"}
    unit = next((text for size, text in units.items() if abs(factor / size - 1) < 1e-6), "its unit differs")
    remedies.append(f"If {unit}, give {flag(factor_text(factor))}.")
    return " ".join([*remedies, f"If it is right as it stands, give {flag('1')}."])
