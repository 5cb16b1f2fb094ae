"""Same-shaped triangles, held as one array so that a model fits them together."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from reserving_engine.arrays import Floats, Ints, Mask
from reserving_engine.display import describe_stack

if TYPE_CHECKING:
    from reserving_engine.reading import Reading

_NAMED_AT_MOST = 6


class LastClose(NamedTuple):
    """What the last close found, on a stack's basis. NaN is unknown."""

    ultimate: Floats  # [segment, origin]: as selected, for the exposure earned by now and before large claims
    factors: Floats  # [segment, step]: from each whole age to the next, to the end of the tail


class Stack:
    """Cumulative triangles of one shape, held together so that a model fits them at once.

    NaN is an unknown cell and zero is a true zero. Cell (i, j) lies on diagonal i + j; those beyond
    `diagonal` are the future, and whatever they hold is dropped here, before any model sees it.

    `tasks.notebook.read_stack` makes one from a file, or from a pandas or Polars frame. It prints as a short table.

    Args:
        cumulative: The amounts `[segment, origin, age]`, or one triangle `[origin, age]`.
        diagonal: The diagonal of the valuation date. By default that of the last origin's first
            age; later for a book in run-off.
        premium: Earned premium `[segment, origin]`, NaN where unknown.
        prior_ultimate: The ultimates expected before any claims, shaped like `premium`.
        exposure: A measure of volume such as policy years, shaped like `premium`.
        paid_to_date: `[segment, origin]`, when `cumulative` is not paid. Reserves are net of it.
            By default the latest amounts of `cumulative`.
        claim_count: Cumulative counts, shaped like `cumulative`.
        basis: What `cumulative` holds, `paid` or `reported`.
        other_basis: The other of the two, shaped like `cumulative`, for models that use both.
        periods_per_year: Diagonals in twelve months, which is the horizon of one-year errors.
        elapsed_share: How much of its period the latest diagonal has run. It rescales nothing: below 1,
            the older origins' first age must already be divided by it, and the youngest origin's volumes
            must be those earned so far.
        periods: Names of periods 0 to `diagonal`, each an origin and a diagonal. By default 0, 1, ...
        segments: Names of the segments. A segment's random stream derives from its name.
        line: The sum of all the segments of the line, for `pattern_from="line"`. Its periods end with these.
        data_ages: How many of the ages the data can hold; any later ones are room for a tail. By default all.
        closed_count: The claims closed to date, shaped like `cumulative`. By default `claim_count` less `open_count`.
        open_count: The claims open at each age, likewise.
        year_end_month: The month that ends the years in `periods`, which places dated rate changes among them.

    Raises:
        ValueError: An array has the wrong shape or an infinite value, or the arguments do not fit together.

    Example:
        The second origin's 999 lies after the valuation date.

        >>> stack = Stack([[100, 150], [200, 999]], periods=["2023", "2024"])
        >>> stack.shape
        (1, 2, 2)
        >>> stack.latest.tolist()
        [[150.0, 200.0]]
    """

    def __init__(
        self,
        cumulative: ArrayLike,
        *,
        diagonal: int | None = None,
        premium: ArrayLike | None = None,
        prior_ultimate: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        paid_to_date: ArrayLike | None = None,
        claim_count: ArrayLike | None = None,
        basis: str = "paid",
        other_basis: ArrayLike | None = None,
        periods_per_year: int = 1,
        elapsed_share: float = 1.0,
        periods: Sequence[str] | None = None,
        segments: Sequence[str] | None = None,
        line: "Stack | None" = None,
        data_ages: int | None = None,
        closed_count: ArrayLike | None = None,
        open_count: ArrayLike | None = None,
        year_end_month: int = 12,
    ) -> None:
        amounts = np.array(cumulative, dtype=float, ndmin=3)
        if amounts.ndim != 3 or 0 in amounts.shape:
            raise ValueError(f"cumulative must be [segment, origin, age], not of shape {amounts.shape}")
        self.shape: tuple[int, int, int] = (amounts.shape[0], amounts.shape[1], amounts.shape[2])
        n_segments, n_origins, n_ages = self.shape
        self.diagonal = n_origins - 1 if diagonal is None else diagonal
        if self.diagonal < n_origins - 1:
            raise ValueError(f"diagonal {diagonal} is before the last origin; drop the later origins")
        if periods_per_year < 1:
            raise ValueError("periods_per_year must be 1 or more")
        if not 0 < elapsed_share <= 1:
            raise ValueError(f"elapsed_share must be above 0 and at most 1, not {elapsed_share!r}")
        if basis not in ("paid", "reported"):
            raise ValueError(f"basis must be paid or reported, not {basis!r}")
        if year_end_month not in range(1, 13):
            raise ValueError(f"year_end_month must be from 1 to 12, not {year_end_month!r}")
        self.basis: str = basis
        self.year_end_month = year_end_month
        self.last_close: LastClose | None = None
        self.reading: Reading | None = None
        # [segment]: the premium of part of a period is a share of the whole one's, and so at that one's mean rates.
        self.premium_pro_rata: Mask = np.zeros(n_segments, dtype=bool)
        self.line = line
        self.data_ages = n_ages if data_ages is None else data_ages
        self.periods_per_year = periods_per_year
        self.elapsed_share = elapsed_share
        # What `with_period_ends` tells of a valuation within a period.
        self.span, self._period_ends = (0.0, 1.0), cast(Floats | None, None)
        self.periods = _names("periods", periods, self.diagonal + 1)
        self.segments = _names("segments", segments, n_segments)

        self.cell_diagonal: Ints = np.add.outer(np.arange(n_origins), np.arange(n_ages))
        past = self.cell_diagonal <= self.diagonal
        amounts = _as_array("cumulative", np.where(past, amounts, np.nan), self.shape)
        # With segments adjacent in memory, sums over the short origin and age axes are far faster.
        amounts = np.asfortranarray(amounts)
        self.observed: Mask = ~np.isnan(amounts)
        self.cumulative: Floats = np.where(self.observed, amounts, 0.0)

        by_origin = (n_segments, n_origins)
        self.premium = _as_array("premium", premium, by_origin)
        self.prior_ultimate = _as_array("prior_ultimate", prior_ultimate, by_origin)
        self.exposure = _as_array("exposure", exposure, by_origin)
        self._paid_to_date = None if paid_to_date is None else _as_array("paid_to_date", paid_to_date, by_origin)
        self.claim_count: Floats = np.where(past, _as_array("claim_count", claim_count, self.shape), np.nan)
        self.other_basis: Floats = np.where(past, _as_array("other_basis", other_basis, self.shape), np.nan)
        self._counts = {
            name: None if given is None else np.where(past, _as_array(name, given, self.shape), np.nan)
            for name, given in (("closed_count", closed_count), ("open_count", open_count))
        }

    def __repr__(self) -> str:
        return describe_stack(self).as_text()

    def _repr_html_(self) -> str:
        return describe_stack(self).as_html()

    @cached_property
    def closed_count(self) -> Floats:
        """The claims closed to date [segment, origin, age], NaN where unknown."""
        return self._part_of_count("closed_count", "open_count")

    @cached_property
    def open_count(self) -> Floats:
        """The claims open [segment, origin, age], NaN where unknown."""
        return self._part_of_count("open_count", "closed_count")

    def _part_of_count(self, name: str, other: str) -> Floats:
        given, rest = self._counts[name], self._counts[other]
        derived = self.claim_count - (np.nan if rest is None else rest)
        return derived if given is None else np.where(np.isnan(given), derived, given)

    @cached_property
    def has_data(self) -> Mask:
        """Mark the origins with at least one known cell, [segment, origin]."""
        return np.asarray(self.observed.any(axis=2))

    @cached_property
    def latest_age(self) -> Ints:
        """The last known age [segment, origin], or -1."""
        counted = self.observed * np.arange(1, self.shape[2] + 1, dtype=np.int16)
        return np.asarray(counted.max(axis=2), dtype=np.intp) - 1

    @cached_property
    def latest(self) -> Floats:
        """The last known amount [segment, origin], or 0."""
        return np.take_along_axis(self.cumulative, self.latest_age[..., None], axis=2)[..., 0]

    @cached_property
    def paid_to_date(self) -> Floats:
        """The amount that a reserve is net of, [segment, origin]."""
        return self.latest if self._paid_to_date is None else self._paid_to_date

    @cached_property
    def to_come(self) -> Mask:
        """Mark the cells to predict, those after the last known one, [segment, origin, age]."""
        return np.asarray((np.arange(self.shape[2])[:, None, None] > self.latest_age.T) & self.has_data.T).T

    @property
    def due_age(self) -> Ints:
        """Each origin's age at the valuation date, or the last age if that comes first, [origin]."""
        return np.minimum(self.diagonal - np.arange(self.shape[1]), self.shape[2] - 1)

    @cached_property
    def stale(self) -> Mask:
        """Mark the origins that have data but none at the valuation date, [segment, origin]."""
        return np.asarray(self.has_data & (self.latest_age < self.due_age))

    @cached_property
    def increment_known(self) -> Mask:
        """Mark the known cells that are a first age or follow a known one, [segment, origin, age]."""
        known = self.observed.copy(order="K")
        known[..., 1:] &= self.observed[..., :-1]
        return known

    @cached_property
    def increments(self) -> Floats:
        """The incremental amounts [segment, origin, age], 0 where not `increment_known`."""
        return np.where(self.increment_known, np.diff(self.cumulative, axis=2, prepend=0.0), 0.0)

    def within_latest(self, diagonals: int | None) -> Mask:
        """Mark the cells [origin, age] on the latest so many diagonals. None means all."""
        return self.cell_diagonal > (-1 if diagonals is None else self.diagonal - diagonals)

    def with_ages(self, n_ages: int) -> "Stack":
        """The same triangles with unknown ages added, so that they have at least `n_ages`."""
        if n_ages <= self.shape[2]:
            return self
        widths = ((0, 0), (0, 0), (0, n_ages - self.shape[2]))
        return self.with_cells(lambda cells: np.pad(cells, widths, constant_values=np.nan))

    def first_ages(self, n_ages: int) -> "Stack":
        """The same triangles without the ages that `with_ages` added beyond `n_ages`."""
        return self if n_ages >= self.shape[2] else self.with_cells(lambda cells: cells[..., :n_ages])

    def with_cells(self, change: Callable[[Floats], Floats], **others: Any) -> "Stack":
        """The stack with this change made to each of its triangles, in which NaN is unknown."""
        return self.replace(**{name: change(cells) for name, cells in self._cells().items()}, **others)

    def with_line(self, line: "Stack") -> "Stack":
        """Attach the line's triangle, like `replace(line=line)` but sharing the arrays."""
        twin = copy(self)
        twin.line = line
        return twin

    def with_last_close(self, last_close: LastClose | None) -> "Stack":
        """Attach what options that keep the last close's pattern or ultimates stand for."""
        twin = copy(self)
        twin.last_close = last_close
        return twin

    def with_reading(self, reading: "Reading") -> "Stack":
        """Attach what was found on reading the triangles, and name the segments for people."""
        twin = copy(self)
        twin.reading, twin.segments = reading, reading.labels
        return twin

    def without_reading(self) -> "Stack":
        """The stack as a close gives it to a model."""
        twin = copy(self)
        twin.reading, twin.segments = None, self.reading.stream_names if self.reading else self.segments
        return twin

    def with_period_ends(self, cells: Floats, span: tuple[float, float] = (0.0, 1.0)) -> "Stack":
        """Attach what the origins held at the end of each cell's period, in which NaN is unknown.

        A stack may hold only the accidents in a `span` of each period, such as its first quarter. `cells` are then
        those of the whole origins, scaled to that size.
        """
        twin = copy(self)
        twin._period_ends, twin.span = cells, span
        return twin

    @property
    def period_ends(self) -> Floats:
        """The amounts that `with_period_ends` attached, [segment, origin, age]."""
        cells = np.full(self.shape, np.nan)
        if self._period_ends is not None:
            cells[..., : self._period_ends.shape[2]] = self._period_ends
        return cells

    @property
    def is_between_ages(self) -> bool:
        """The ages are not those of whole origins at period ends, which patterns, picks and tails are given for."""
        return self.elapsed_share < 1 or self.span != (0.0, 1.0)

    def on_basis(self, basis: str) -> "Stack":
        """The same segments with `basis` as their `cumulative`."""
        if basis == self.basis:
            return self
        return self.replace(
            cumulative=self.other_basis,
            other_basis=self.with_unknowns(),
            basis=basis,
            line=None,
            paid_to_date=self.paid_to_date,
        )

    def take(self, positions: Sequence[int] | Ints) -> "Stack":
        """The segments at these positions."""
        chosen = np.asarray(positions)
        if self.reading is not None:
            return self.without_reading().take(chosen).with_reading(self.reading.take(chosen.tolist()))
        arrays = {name: value[chosen] for name, value in self._arrays().items() if value is not None}
        taken = self.replace(**arrays, segments=[self.segments[position] for position in chosen])
        taken.premium_pro_rata = self.premium_pro_rata[chosen]
        if self.last_close is not None:
            taken.last_close = LastClose(*(values[chosen] for values in self.last_close))
        return taken if self._period_ends is None else taken.with_period_ends(self._period_ends[chosen], self.span)

    def replace(self, **changes: Any) -> "Stack":
        """A copy with some constructor arguments changed."""
        if self.reading is not None and self.reading.parts is not None:
            # The copy would be fitted as if every origin were whole.
            raise ValueError("This stack has origins that are part of a period. Change the data, and read it again.")
        arguments: dict[str, Any] = {
            "diagonal": self.diagonal,
            "periods_per_year": self.periods_per_year,
            "elapsed_share": self.elapsed_share,
            "basis": self.basis,
            "periods": self.periods,
            "segments": self.segments,
            "line": self.line,
            "data_ages": self.data_ages,
            "year_end_month": self.year_end_month,
        }
        arguments.update(self._arrays(), **changes)
        changed = Stack(**arguments)
        if changed.shape[0] == self.shape[0]:
            changed.premium_pro_rata = self.premium_pro_rata
        if (changed.basis, changed.shape[:2]) == (self.basis, self.shape[:2]):
            changed.span, changed._period_ends, changed.last_close = self.span, self._period_ends, self.last_close
        return changed

    def name_origins(self, chosen: Mask) -> str:
        """Name the origins of a mask [origin], like 'origins 2001, 2003'."""
        return _list_names("origin", [self.periods[origin] for origin in np.flatnonzero(chosen)])

    def name_ages(self, chosen: Mask) -> str:
        """Name the ages of a mask [age], like 'ages 1, 2'. Users count ages from 1."""
        return _list_names("age", [str(age + 1) for age in np.flatnonzero(chosen)])

    def name_cells(self, chosen: Mask) -> str:
        """Name the cells of a mask [origin, age], like 'cells 2001 age 2, 2003 age 1'."""
        return _list_names("cell", [f"{self.periods[origin]} age {age + 1}" for origin, age in np.argwhere(chosen)])

    def with_unknowns(self) -> Floats:
        """Give the cumulative amounts with NaN in the unknown cells."""
        return np.where(self.observed, self.cumulative, np.nan)

    def _cells(self) -> dict[str, Floats]:
        return {
            "cumulative": self.with_unknowns(),
            "other_basis": self.other_basis,
            "claim_count": self.claim_count,
            **{name: cells for name, cells in self._counts.items() if cells is not None},
        }

    def _arrays(self) -> dict[str, Floats | None]:
        return {
            **self._cells(),
            "premium": self.premium,
            "prior_ultimate": self.prior_ultimate,
            "exposure": self.exposure,
            "paid_to_date": self._paid_to_date,
        }


def _as_array(name: str, values: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    array = np.array(np.nan if values is None else values, dtype=float)
    if np.isinf(array).any():
        raise ValueError(f"{name} holds an infinite value; use NaN for an unknown one")
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}") from None


def _names(name: str, given: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if given is not None and len(given) != count:
        raise ValueError(f"{name} must hold {count} names, not {len(given)}")
    return tuple(map(str, range(count) if given is None else given))


def _list_names(noun: str, names: list[str]) -> str:
    more = f" and {len(names) - _NAMED_AT_MOST} more" if len(names) > _NAMED_AT_MOST else ""
    return f"{noun}{'s' * (len(names) > 1)} {', '.join(names[:_NAMED_AT_MOST])}{more}"
