"""How a column is headed and its numbers written, alike in the page and the workbook."""

from datetime import date, datetime
from math import floor, log10
from typing import Any, Literal

import polars as pl

from reporting.terminal.tables import printable

Kind = Literal["text", "amount", "count", "plain", "percent", "ratio", "score", "chance", "date", "time", "flag"]

# The steps of the analysis of change, in their order.
STEPS = {
    "payments": "Payments",
    "new_exposure": "Newly earned exposure",
    "restated_data": "Restated data",
    "actual_vs_expected": "Actual against expected",
    "reestimation": "Re-estimated parameters",
    "new_age": "New age of the triangle",
    "assumptions": "Changed assumptions",
    "judgement": "Judgement",
    "entered_or_left": "Entered or left",
}
_HEADINGS = STEPS | {
    "ibnr": "IBNR",
    "se": "Standard error",
    "one_year_se": "One-year error",
    "se_source": "Error lent by",
    "cdr": "CDR",
    "cdr_this_year": "CDR this year",
    "cdr_since_last_close": "CDR since last close",
    "new_age_cdr": "Of which from a new age",
    "cumulative_cdr": "CDR over the run",
    "evidence_cdr": "CDR of the evidence",
    "evidence_z": "In standard errors",
    "segments_with_cdr": "Segments with a CDR",
    "length": "Run length",
    "sign": "Sign (1 release, -1 loss)",
    "p_value": "Chance of the run",
    "reserve_risk": "99.5% one-year risk",
    "model_ultimate": "Model's ultimate",
    "diversification": "Diversification between segments",
    "ok": "Fitted",
    "warning": "With a warning",
    "check_name": "Check",
    "row_count": "Rows",
    "load_id": "Load",
    "alert_id": "Alert",
    "review_rank": "Rank",
    "coverage_50": "In 50% range",
    "coverage_90": "In 90% range",
    "coverage_99": "In 99% range",
    "above_995": "Above 99.5%",
    "ks": "KS distance",
    "ks_limit": "KS limit",
}
_MODELS = {
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
    "buhlmann_straub": "Bühlmann-Straub",
    "hesselager_witting": "Hesselager-Witting",
    "bailey_simon": "Bailey-Simon",
    "cape_cod": "Cape Cod",
    "normal_normal": "Normal-normal",
    "frequency_severity": "Frequency-severity",
    "odp": "Over-dispersed Poisson",
}
# Fractions, by the way their column's name ends. Any other is an amount.
_ENDINGS: dict[Kind, tuple[str, ...]] = {
    "percent": (
        *("share", "developed", "probability", "size", "size_sd", "bias", "absolute_error", "above_995"),
        *("coverage_50", "coverage_90", "coverage_99", "effect", "effect_error", "observed", "percentile"),
    ),
    "ratio": ("link_ratio", "factor", "quantile_score"),
    "score": ("residual", "_z", "_statistic", "_mean", "_variance", "ks", "ks_limit"),
    "chance": ("p_value", "q_value", "level"),
}
MINUS, NOTHING = "\N{MINUS SIGN}", "\N{EN DASH}"


def heading(column: str) -> str:
    return _HEADINGS.get(column) or column[:1].upper() + column[1:].replace("_", " ")


def model_name(model: str) -> str:
    return _MODELS.get(model) or model.replace("_", " ").capitalize()


def kind(column: pl.Series) -> Kind:
    if not column.dtype.is_numeric():
        by_type: dict[type, Kind] = {pl.Date: "date", pl.Datetime: "time", pl.Boolean: "flag"}
        return by_type.get(type(column.dtype), "text")
    if column.dtype.is_integer():
        return "plain" if column.name.endswith(("_year", "_id", "_from")) else "count"
    named = (name for name, endings in _ENDINGS.items() if column.name.endswith(endings))
    return next(named, "amount")


def decimals(size: float | None) -> int:
    """Enough for an amount of this size to show four digits."""
    return min(max(3 - floor(log10(abs(size))), 0), 6) if size else 0


def long_date(day: date) -> str:
    months = "January February March April May June July August September October November December"
    return f"{day.day} {months.split()[day.month - 1]} {day.year}"


def number(value: float | None, form: str) -> str:
    if value is None:
        return NOTHING
    written = format(value, form)
    return written.replace("-", MINUS) if written.strip("+-0.%") else written.lstrip("+-")


def written(value: Any, as_kind: Kind, places: int) -> str:
    """`places` is for amounts."""
    if as_kind == "text":
        return printable(value or "")
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, date):
        return f"{value:%Y-%m-%d %H:%M} UTC" if isinstance(value, datetime) else value.isoformat()
    if as_kind == "chance" and value is not None and value < 0.001:
        return "<0.001"
    forms = {"count": ",d", "plain": "d", "percent": ".1%", "ratio": ".4f", "score": ".1f", "chance": ".3f"}
    return number(value, forms.get(as_kind, f",.{places}f"))
