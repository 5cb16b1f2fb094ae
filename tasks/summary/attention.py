"""What needs attention in a close. To add a kind of item, write a function and give it its place in `_KINDS`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import polars as pl

from data_contracts.schemas import BASIS_KEY, SERIES_KEY
from reporting.formats import format_count, format_list, place_name
from reporting.summary import IS_LINE, IS_SEGMENT, Attention, CloseSummary
from tasks.selection.bases import IS_SELECTED
from tasks.selection.sense import PAST_LAST_AGE
from tasks.selection.status import SEE_MODELS

_ALERTS_NAMED, _DOUBTS_NAMED = 2, 5


def list_attention(close: CloseSummary, basis: str) -> list[Attention]:
    """List what the reader of the totals on this basis should know, most important first."""
    return [item for find in _KINDS for item in find(close, basis)]


def doubts_to_sign(close: CloseSummary, basis: str) -> list[Attention]:
    """List the warnings on the selected reserve for whoever approves it."""
    return [*_past_last_age(close, basis), *doubtful_selections(close, basis, most=50)]


def _open_alerts(close: CloseSummary, basis: str) -> Iterator[Attention]:
    """Quote the leading alerts."""
    alerts = close.alerts.filter(pl.col("reason").is_null())
    for alert in alerts.head(_ALERTS_NAMED).rows(named=True):
        yield Attention(
            f"Alert {alert['alert_id']}, {place_name(alert)} ({alert['model']}): {alert['sentence']}",
            alert["at_stake"],
            "monitor" if alerts.height <= _ALERTS_NAMED else None,
            is_alert=True,
        )
    if alerts.height > _ALERTS_NAMED:
        more = format_count(alerts.height - _ALERTS_NAMED, "more open alert")
        yield Attention(f"{more}.", command="monitor", is_alert=True)


def _segments_left_out(close: CloseSummary, basis: str) -> Iterator[Attention]:
    """Count the segments without a result. At stake is their reserve at the last close."""
    rows = close.left_out.filter(basis=basis).join(close.totals, on=BASIS_KEY, maintain_order="left")
    if rows.height:
        every = format_count(rows.height + close.total(basis)["segments"], "segment")
        every += f" on {basis} claims" * (not close.is_single)
        yield Attention(
            f"The totals leave out {rows.height:,} of {every}. {_quote(rows, 'opening_reserve')}",
            _size(rows["opening_reserve"]),
            "export fit_status",
        )


def doubtful_selections(close: CloseSummary, basis: str, most: int = _DOUBTS_NAMED) -> Iterator[Attention]:
    """Quote the warnings of `selected` and of the models that it rests on, by the reserve that each bears on."""
    warned = _warned(close, basis)
    pointer = rf"{SEE_MODELS} (.*?)\.(?: |$)"  # a name may hold a point, as in paid.odp
    selected = warned.filter(model="selected").select(
        *BASIS_KEY,
        "model",
        pl.col("reason").str.replace(pointer, "").str.strip_chars(),
        amount=pl.col("reserve").abs(),
        relied_on=pl.col("reason").str.extract(pointer).str.split(", "),
    )
    carried = (
        close.selections.filter(pl.col("weight") > 0)
        .join(close.origins.select(*BASIS_KEY, "origin", "reserve"), on=(*BASIS_KEY, "origin"))
        .group_by(SERIES_KEY)
        .agg(amount=(pl.col("weight") * pl.col("reserve").abs()).sum())
    )
    models = (
        selected.select(*BASIS_KEY, model="relied_on")
        .explode("model")
        .join(warned.select(*SERIES_KEY, "reason"), on=SERIES_KEY)
        .join(carried, on=SERIES_KEY, how="left")
    )
    rows = pl.concat([selected.drop("relied_on").filter(pl.col("reason") != ""), models])
    rows = rows.sort(-pl.col("amount"), *SERIES_KEY, nulls_last=True)
    for row in rows.head(most).rows(named=True):
        yield Attention(f"{place_name(row)} ({_series_name(close, row)}): {row['reason']}", row["amount"] or None)
    if (rest := rows.slice(most)).height:
        yield Attention(
            f"{format_count(rest.height, 'smaller warning')} on the selected reserve.",
            _size(rest.group_by(BASIS_KEY).agg(pl.col("amount").max())["amount"]),
            "export fit_status",
        )


def _warned(close: CloseSummary, basis: str) -> pl.DataFrame:
    """List the fits with a warning, under the names by which the selection on this basis knows them."""
    warned = close.models.filter(IS_SEGMENT, status="warning")
    if not close.is_single:
        return warned.filter(basis=basis)
    # What it says of the last age has an item of its own.
    reason = pl.col("reason").str.replace(PAST_LAST_AGE.format(".*?"), "").str.strip_chars()
    models = warned.filter(~IS_SELECTED).with_columns(model=pl.format("{}.{}", "basis", "model"), basis=pl.lit(basis))
    return pl.concat([warned.filter(IS_SELECTED, basis=basis).with_columns(reason=reason), models])


def _past_last_age(close: CloseSummary, basis: str) -> Iterator[Attention]:
    """Say what is known of the origins that are older than the data's last age. At stake is their reserve."""
    rows = close.selected_origins.filter(pl.col("past_last_age").abs() > 1e-6 * pl.col("ultimate").abs())
    if rows.height:
        first, last = rows["origin"].min(), rows["origin"].max()
        ages = (
            close.triangles.join(rows, on=("line", "segment"), how="semi")
            .group_by("line", "segment")
            .agg(pl.col("age").max())["age"]
            .unique()
        )
        yield Attention(
            f"The data stop at {f'age {ages[0]}' if len(ages) == 1 else 'a last age'}, which "
            f"{f'origin {first!s} has' if first == last else f'origins {first!s} to {last!s} have'} passed. They are "
            "reserved as they stood at that age, so whatever they have paid since is still in the total.",
            float(rows["past_last_age"].sum()),
        )


def _segments_without_error(close: CloseSummary, basis: str) -> Iterator[Attention]:
    """Say what became of the totals' errors, which are stored unless too much of their reserve has none."""
    lacking = close.totals.filter(pl.col("reserve").is_not_null(), pl.col("se").is_null(), basis=basis)
    rows, lines = lacking.filter(IS_SEGMENT), lacking.filter(IS_LINE).height
    if not rows.height:
        return
    if close.total(basis)["se"] is None:
        outcome = "So the total has no standard error or range."
    else:
        outcome = "The total's standard error leaves out so small a part"
        outcome += f"; {format_count(lines, 'line')} {'has' if lines == 1 else 'have'} none." if lines else "."
    yield Attention(
        f"The selected models give no error for {format_count(rows.height, 'segment')} "
        f"({'such as ' * (rows.height > 1)}{place_name(_largest(rows, 'reserve'))}). {outcome}",
        _size(rows["reserve"]),
    )


def _partial_cdr(close: CloseSummary, basis: str) -> Iterator[Attention]:
    if covers := close.total(basis)["cdr_covers"]:
        yield Attention(f"The CDR covers {covers}: those valued at both dates.")


def _changed_history(close: CloseSummary, basis: str) -> Iterator[Attention]:
    if close.run["history_changed"]:
        yield Attention(
            "An earlier close was replaced or added after this one ran. The movement and CDRs rest on the old ones."
        )


def _data_warnings(close: CloseSummary, basis: str) -> Iterator[Attention]:
    """Count the warnings by check, the rarest first, so that a common one does not bury it."""
    if close.warnings.height:
        counts = close.warnings.group_by("check_name").len().sort("len", "check_name").rows()
        listed = ", ".join(f"{check.replace('_', ' ')} ({count:,})" for check, count in counts)
        yield Attention(f"Data warnings: {listed}.", command="export validation_results")


def _ibnr_only(close: CloseSummary, basis: str) -> Iterator[Attention]:
    rows = close.totals.filter(IS_SEGMENT, pl.col("segments_ibnr_only") > 0, basis=basis)
    if rows.height:
        yield Attention(
            f"The total lacks the case reserves of {format_count(rows.height, 'segment')} without paid data "
            f"({'such as ' * (rows.height > 1)}{place_name(_largest(rows, 'latest'))}), and holds only their IBNR of "
            f"{close.format_amount(float(rows['reserve'].sum()))}. Load paid amounts, or add those case reserves.",
            command="export finance",
        )


def _large_claims(close: CloseSummary, basis: str) -> Iterator[Attention]:
    """Count the large claims, with and without case reserves. At stake are those reserves."""
    total = close.total(basis)
    if unknown := total["large_claims_without_case"]:
        yield Attention(
            f"The case reserves of {format_count(unknown, 'large claim')} are unknown, so the total has nothing for "
            "the excess still to be paid. Load claims with case_change.",
            command="export large_claims",
        )
    if close.is_single and total["large_claims"]:
        yield Attention(
            "The total holds the excess of large claims: at their case reserves, unless an override gives a figure.",
            total["large_claims"],
            "export large_claims",
        )
    elif not close.is_single and (known := int(close.large_claims["claims"].sum()) - unknown):
        yield Attention(
            f"The total holds the excess of {format_count(known, 'large claim')} at case reserves, with no IBNR, "
            "error or discount.",
            total["large_case_reserve"] or None,
            "export large_claims",
        )


def _overrides_and_restatements(close: CloseSummary, basis: str) -> Iterator[Attention]:
    counts = {
        "override": close.selections.filter(pl.col("author").is_not_null(), basis=basis).height,
        "restated cell": close.restated.height,
    }
    if told := [format_count(count, noun) for noun, count in counts.items() if count]:
        yield Attention(f"This close has {format_list(told)}.")


_KINDS: tuple[Callable[[CloseSummary, str], Iterator[Attention]], ...] = (
    _open_alerts,
    _segments_left_out,
    _ibnr_only,
    _past_last_age,
    doubtful_selections,
    _segments_without_error,
    _partial_cdr,
    _changed_history,
    _data_warnings,
    _large_claims,
    _overrides_and_restatements,
)


def _series_name(close: CloseSummary, row: Mapping[str, Any]) -> str:
    has_no_basis = close.is_single and (row["model"] == "selected" or "." in row["model"])
    return str(row["model"]) if has_no_basis else f"{row['model']} on {row['basis']}"


def _largest(rows: pl.DataFrame, amount: str) -> dict[str, Any]:
    return rows.sort(-pl.col(amount).abs(), nulls_last=True, maintain_order=True).row(0, named=True)


def _quote(rows: pl.DataFrame, amount: str) -> str:
    """Quote the reason of the largest segment."""
    row = _largest(rows, amount)
    return f"{'For one, ' * (rows.height > 1)}{place_name(row)}: {row['reason']}"


def _size(amounts: pl.Series) -> float | None:
    return float(amounts.abs().sum()) or None
