"""Earlier diagonals restated to today's case reserving and speed of settlement (Berquist & Sherman 1977).

Each age takes its practice from the latest origin that has reached it, so the latest diagonal stays as it is. A model
is fitted to the restated triangles, and what it projects is added to the true amounts to date.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio
from reserving_engine.estimate import Estimate
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.options import Options
from reserving_engine.patterns.part_origins import PartOrigins
from reserving_engine.patterns.part_period import plain_pattern
from reserving_engine.stack import Stack

_NEAR = 0.9  # of the first closed count


@dataclass(frozen=True)
class Restatement:
    """A stack as `given`, and the same under today's practice."""

    given: Stack
    stack: Stack
    findings: list[Finding]

    def of_parts(self, parts: PartOrigins) -> PartOrigins:
        """Restate likewise what models see of part origins. There are no counts by accident month or period end."""
        if self.stack is self.given:
            return parts
        usual = parts.restated

        def in_usual_shape(name: str) -> Floats:
            new, old, shaped = (_cells(each, name) for each in (self.stack, self.given, usual))
            return new * np.where(np.isnan(shaped), np.nan, ratio(shaped, old, otherwise=1.0))

        restated = usual.replace(
            **{name: in_usual_shape(name) for name in ("cumulative", "other_basis", "closed_count", "open_count")},
            paid_to_date=self.stack.paid_to_date,
        )
        return replace(parts, restated=restated.with_period_ends(np.full(usual.shape, np.nan)), same_months=None)

    def put_back(self, estimate: Estimate) -> Estimate:
        estimate = replace(estimate, findings=[*self.findings, *estimate.findings])
        if self.stack is self.given:
            return estimate
        includes = estimate.error_includes and f"{estimate.error_includes}; the restatement is taken as right"
        return replace(estimate, stack=self.given.with_ages(estimate.stack.shape[2]), error_includes=includes)


def _cells(stack: Stack, name: str) -> Floats:
    return stack.with_unknowns() if name == "cumulative" else np.asarray(getattr(stack, name))


def restate_practice(stack: Stack, options: Options, both_bases: bool) -> Restatement:
    """Restate the triangles that a model reads: paid for `settlement`, and reported for `case_trend`."""
    if options.case_trend is None and options.settlement is None:
        return Restatement(stack, stack, [])
    own, other = stack.with_unknowns(), stack.other_basis
    paid, reported = (own, other) if stack.basis == "paid" else (other, own)
    restates_case = options.case_trend is not None and (both_bases or stack.basis == "reported")
    restates_paid = options.settlement is not None and (both_bases or stack.basis == "paid" or restates_case)
    if not (restates_case or restates_paid):
        sentence = f"The Berquist-Sherman option does not bear on {stack.basis} claims, which are fitted as they are."
        return Restatement(stack, stack, [remark("not_restated", np.ones(len(own), dtype=bool), sentence)])
    case, closed, still_open, findings = reported - paid, stack.closed_count, stack.open_count, []
    if restates_paid:
        evened = evenly_closed(stack.claim_count, closed)
        restated = paid_when_closed(np.where(np.isnan(paid), np.nan, closed), paid, evened, options.settlement)
        paid, found = _where_possible(stack, paid, restated, "settlement", "reported and closed counts")
        found.append(_extrapolated(stack, closed, evened, options.settlement == "exponential"))
        evened = np.where(np.isnan(restated), closed, evened)
        closed, still_open, findings = evened, np.maximum(still_open + closed - evened, 0.0), found
    if restates_case and options.case_trend is not None:
        average = trended_average_case(case, stack.open_count, (1 + options.case_trend) ** (1 / stack.periods_per_year))
        # A case reserve without an open claim has no average, and stays.
        restated = paid + np.where(still_open == 0, np.where(stack.open_count == 0, case, 0.0), average * still_open)
        reported, found = _where_possible(stack, reported, restated, "case_trend", "paid claims and open counts")
        findings += found
    own, other = (paid, reported) if stack.basis == "paid" else (reported, paid)
    new = stack.replace(cumulative=own, other_basis=other, closed_count=closed, open_count=still_open)
    return Restatement(stack, new.replace(paid_to_date=stack.paid_to_date + new.latest - stack.latest), findings)


def _latest_origin(known: Mask) -> Ints:
    """Find the last origin that is marked at each age: [segment, 1, age], and -1 if none is."""
    return np.asarray(np.where(known, np.arange(known.shape[1])[:, None], -1).max(axis=1, keepdims=True))


def trended_average_case(case: Floats, open_count: Floats, growth: float) -> Floats:
    """Take each age's latest average case reserve back to the earlier origins, at `growth` a period."""
    averages = ratio(case, np.where(open_count > 0, open_count, 0.0), otherwise=np.nan)
    latest = _latest_origin(~np.isnan(averages))
    back = latest - np.arange(case.shape[1])[:, None]
    return np.asarray(np.take_along_axis(averages, latest, axis=1) / growth**back)


def evenly_closed(reported: Floats, closed: Floats) -> Floats:
    """Give the counts that would be closed had each age always had its latest share of the ultimate count."""
    last = np.where(np.isnan(reported), -1, np.arange(reported.shape[2])).max(axis=2, keepdims=True)
    developed = np.take_along_axis(plain_pattern(reported)[:, None], last, axis=2)
    ultimate = ratio(np.take_along_axis(reported, last, axis=2), developed, otherwise=np.nan)
    shares = ratio(closed, ultimate, otherwise=np.nan)
    evened = np.take_along_axis(shares, _latest_origin(~np.isnan(shares)), axis=1) * ultimate
    return np.where((ultimate == 0) | np.isclose(evened, closed, rtol=1e-9), closed, evened + 0 * closed)


def paid_when_closed(closed: Floats, paid: Floats, wanted: Floats, curve: str | None) -> Floats:
    """Read what each origin had paid when it had closed the `wanted` counts, between its two cells about them.

    No more is paid than by its last cell. Before its first, a straight line starts from nothing, and an exponential
    carries on from the first two.
    """
    known, ages = ~np.isnan(closed), np.arange(closed.shape[2])
    reached = np.fmax.accumulate(closed, axis=2)
    # The known ages first, so that neighbours in the order are neighbours in the data.
    order = np.argsort(np.where(known, ages, len(ages) + ages), axis=2)
    counts, amounts = (np.take_along_axis(np.where(known, each, np.nan), order, axis=2) for each in (reached, paid))
    target = np.minimum(wanted, reached[..., -1:])
    upper = np.zeros(closed.shape, dtype=np.intp)
    for age in ages:
        upper += counts[..., [age]] < target

    def at(places: Ints) -> tuple[Floats, Floats]:
        places = np.clip(places, 0, len(ages) - 1)
        return np.take_along_axis(counts, places, axis=2), np.take_along_axis(amounts, places, axis=2)

    (x0, y0), (x1, y1) = at(np.maximum(upper, 1) - 1), at(np.maximum(upper, 1))
    way = ratio(target - x0, x1 - x0)
    read = np.where(upper == 0, y0 * ratio(target, x0, otherwise=1.0), y0 + way * (y1 - y0))
    if curve == "exponential":
        grows = (y0 > 0) & (y1 > 0) & (x1 > x0) & ((upper > 0) | (y1 >= y0))
        read = np.where(grows, y0 * np.where(grows, ratio(y1, y0), 1.0) ** np.where(grows, way, 0.0), read)
    read = np.where((upper > 0) & (target == x1), y1, read)  # without rounding, which would pass for a movement
    return np.where(known & ~np.isnan(wanted), np.where(wanted == closed, paid, read), np.nan)


def _extrapolated(stack: Stack, closed: Floats, evened: Floats, is_exponential: bool) -> Finding:
    return warning(
        "settlement_extrapolated",
        (evened < _NEAR * np.fmin.reduce(closed, axis=2, keepdims=True)).any(axis=2) & is_exponential,
        lambda at: (
            f"Settlement has slowed, so the exponential for {stack.name_origins(at)} is carried on below any count in "
            "the data, where it may be far off. Compare with settlement=linear."
        ),
    )


def _where_possible(
    stack: Stack, recorded: Floats, restated: Floats, option: str, needs: str
) -> tuple[Floats, list[Finding]]:
    """Take the restated cells. An origin with none stays as recorded; in another, a link ratio must not mix the two."""
    known, done = ~np.isnan(recorded), ~np.isnan(restated)
    is_latest = np.cumsum(known[..., ::-1], axis=2)[..., ::-1] == 1
    cells = np.where(done, restated, np.where(is_latest | ~done.any(axis=2, keepdims=True), recorded, np.nan))
    missed = (known & ~done & ~is_latest).any(axis=2)
    return cells, [
        refusal(
            "no_counts",
            known.any(axis=(1, 2)) & ~done.any(axis=(1, 2)),
            f"{option} needs {needs} at each age. Load them, or give the option to other segments only.",
        ),
        warning(
            "partly_restated",
            missed,
            lambda at: (
                f"{option} needs {needs}, which cells of {stack.name_origins(at)} lack. An origin without any keeps "
                "its recorded link ratios. Load them, or exclude those origins."
            ),
        ),
        remark("restated", done.any(axis=(1, 2)), f"Earlier diagonals are restated for {option} (Berquist-Sherman)."),
    ]
