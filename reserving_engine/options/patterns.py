"""The options that steer a development pattern."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from reserving_engine.options.common import Options
from reserving_engine.options.declaring import Entry, is_between, is_count, option, require


@dataclass(frozen=True, kw_only=True)
class Exclusion(Entry):
    """The link ratios of an origin, the one from an age of it, or those that end on a diagonal."""

    origin: str | None = None
    age: int | None = None
    months: int | None = None
    diagonal: str | None = None
    reason: str

    def __post_init__(self) -> None:
        self._as_text("origin", "diagonal")
        require(
            (self.origin is None) != (self.diagonal is None),
            "an exclusion names an origin or a diagonal, and optionally an age",
        )
        require(self.age is None or is_count(self.age, 1), "the age of an exclusion counts periods from 1")
        require(
            self.months is None or (is_count(self.months, 1) and self.age is None),
            "an exclusion gives its age in periods or in months, not both",
        )
        require(isinstance(self.reason, str) and bool(self.reason.strip()), "an exclusion needs a reason")

    @property
    def place(self) -> str:
        return " ".join(
            f"{name} {value}" for name in ("origin", "diagonal", "age", "months") if (value := getattr(self, name))
        )


@dataclass(frozen=True, kw_only=True)
class PickedFactor(Entry):
    """The factor from an age, in periods or in months, to the next age or to the ultimate."""

    age: int | None = None
    factor: float | None = None
    months: int | None = None
    to_ultimate: float | None = None
    reason: str | None = None

    def __post_init__(self) -> None:
        require((self.age is None) != (self.months is None), "each entry of factors needs 'age' or 'months', not both")
        require(is_count(self.age or self.months, 1), "the age of a picked factor counts periods from 1, or months")
        require(
            (self.factor is None) != (self.to_ultimate is None),
            "each entry of factors needs 'factor' or 'to_ultimate', not both",
        )
        require(
            is_between(self.factor or self.to_ultimate, 0, 1e6),
            "a picked factor must be above 0: write 1.05 for 5% growth",
        )


@dataclass(frozen=True, kw_only=True)
class BenchmarkAge(Entry):
    """A benchmark's factor from an age to the ultimate, on one basis or on any."""

    months: int
    to_ultimate: float
    basis: str | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        require(is_count(self.months, 1), "a benchmark's ages are whole months")
        require(is_between(self.to_ultimate, 0, 1e6), "a benchmark's factors to ultimate must be above 0")
        require(self.basis in (None, "paid", "reported"), "a benchmark's basis is paid or reported")


@dataclass(frozen=True, kw_only=True)
class PriceLevel(Entry):
    """The mean level of a price index over a period or a year."""

    period: str
    index: float

    def __post_init__(self) -> None:
        self._as_text("period")
        require(is_between(self.index, 1e-6, 1e12), "a price index must be above 0")


@dataclass(frozen=True, kw_only=True)
class RatioOptions(Options):
    exclude: tuple[Exclusion, ...] = option(
        (), "Link ratios to leave out: an origin's, the one from an age of it, or a diagonal's. Each has a reason."
    )
    drop_highest: int = option(0, "Leave out so many of the highest link ratios of each age, if one remains.")
    drop_lowest: int = option(0, "Leave out so many of the lowest link ratios of each age, if one remains.")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._hold_entries("exclude", Exclusion)
        for name in ("drop_highest", "drop_lowest"):
            require(is_count(getattr(self, name), 0), f"{name} is a number of link ratios, such as 1")


@dataclass(frozen=True, kw_only=True)
class FactorOptions(RatioOptions):
    average: Literal["volume", "simple", "regression", "geometric"] = option(
        "volume", "How link ratios are averaged: weighted by the amount, equally, by its square, or in logarithms."
    )


@dataclass(frozen=True, kw_only=True)
class TailOptions(Options):
    tail: float | Literal["exponential", "inverse_power"] | None = option(
        None, "The factor from tail_age to the ultimate, or the curve through the factors that gives it."
    )
    tail_age: int | None = option(
        None, "The age at which the tail takes over. Default: the last one in the data or with a picked factor."
    )
    tail_fit_from: int = option(1, "The first age whose factor counts in the tail's curve.")
    tail_years: int = option(20, "The years over which the tail emerges. They do not change its size.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.tail in (None, "exponential", "inverse_power") or is_between(self.tail, 0.01, 100),
            f"tail must be exponential, inverse_power or a factor such as 1.05, not {self.tail!r}",
        )
        require(is_count(self.tail_fit_from, 1), "tail_fit_from is an age, counted in periods from 1")
        require(is_count(self.tail_years, 1) and self.tail_years <= 100, "tail_years must be from 1 to 100")
        if (age := self.tail_age) is not None:
            require(self.tail is not None, "tail_age needs a tail")
            require(is_count(age, 1), "tail_age is an age, counted in periods from 1")

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        if self.tail is None:
            idle |= dict.fromkeys(("tail_years", "tail_fit_from"), "without a tail")
        return idle


@dataclass(frozen=True, kw_only=True)
class PatternOptions(TailOptions, FactorOptions):
    pattern: tuple[float, ...] | None = option(
        None, "The share of the ultimate at each age, adding up to 1. Default: the chain ladder's."
    )
    pattern_from: Literal["segment", "line", "last_close"] = option(
        "segment", "The factors come from the segment's triangle, from the sum of its line's, or from the last close."
    )
    thin_share: float | None = option(
        None, "With pattern_from=line: only a segment with less than this share of the line's claims borrows."
    )
    factors: tuple[PickedFactor, ...] = option((), "Picked factors, each from an age to the next or to the ultimate.")
    benchmark: tuple[BenchmarkAge, ...] = option(
        (), "A pattern from elsewhere. In settings and after --set, the name of its file will do."
    )
    benchmark_name: str | None = option(None, "The benchmark's name, which chooses it where its file has several.")
    benchmark_weight: float | None = option(None, "The benchmark's weight in each factor. Default: all of it.")
    benchmark_origins: float | None = option(
        None, "Instead: the benchmark counts as so many years of link ratios, and so more where there are few."
    )
    inflation_index: tuple[PriceLevel, ...] = option(
        (), "Past price levels, by period or by year, to take out of the triangle before fitting."
    )
    future_inflation: tuple[float, ...] = option(
        (), "With inflation_index: the annual rate in each year after the valuation date. The last one repeats."
    )

    lone_values: ClassVar[tuple[str, ...]] = ("future_inflation",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pattern is not None:
            total = sum(self.pattern)
            require(
                abs(total - 1) <= 1e-6,
                f"pattern holds incremental shares, which must add up to 1, not {total:g}",
            )
        require(
            self.thin_share is None or is_between(self.thin_share, 0, 1),
            "thin_share must be above 0 and at most 1: write 0.05 for 5%",
        )
        require(self.thin_share is None or self.pattern_from == "line", "thin_share needs pattern_from=line")
        self._hold_entries("factors", PickedFactor)
        ages = [(pick.age, pick.months) for pick in self.factors]
        require(len(set(ages)) == len(ages), "factors picks an age twice")
        self._check_benchmark()
        if (age := self.tail_age) is not None:
            require(
                all((pick.age or 0) < age + bool(pick.to_ultimate) for pick in self.factors),
                f"factors picks an age in the tail, from {age} on",
            )
        require(
            self.pattern_from != "line" or (self.case_trend is None and self.settlement is None),
            "case_trend and settlement restate a segment's own triangle: leave pattern_from=line out",
        )
        self._check_inflation()

    @property
    def has_outside_pattern(self) -> bool:
        return bool(self.benchmark) or self.pattern_from == "last_close"

    @property
    def needs_whole_origins(self) -> bool:
        return super().needs_whole_origins or any(pick.months for pick in self.factors)

    @property
    def estimates_tail(self) -> bool:
        """Whether the model adds a tail of its own to the pattern."""
        return False

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        if self.pattern is not None:
            idle |= dict.fromkeys(("average", "latest_periods"), "beside a given pattern")
        if self.benchmark:
            idle.pop("tail_years", None)
        else:
            idle |= dict.fromkeys(("benchmark_name", "benchmark_weight", "benchmark_origins"), "without a benchmark")
        return idle

    def _check_benchmark(self) -> None:
        require(
            not isinstance(self.benchmark, str),
            'in Python, benchmark is a list like [{"months": 12, "to_ultimate": 2.5}], not the name of a file',
        )
        self._hold_entries("benchmark", BenchmarkAge)
        for basis in ("paid", "reported"):
            months = [(point.name, point.months) for point in self.benchmark if point.basis in (None, basis)]
            require(len(set(months)) == len(months), "benchmark gives an age twice")
        require(
            self.benchmark_weight is None or is_between(self.benchmark_weight, 0, 1),
            "benchmark_weight must be above 0 and at most 1: write 0.5 for half",
        )
        require(self.benchmark_origins is None or self.benchmark_origins > 0, "benchmark_origins must be above 0")
        require(
            self.benchmark_weight is None or self.benchmark_origins is None,
            "give benchmark_weight or benchmark_origins, not both",
        )

    def _check_inflation(self) -> None:
        self._hold_entries("inflation_index", PriceLevel)
        if not isinstance(self.future_inflation, tuple):
            object.__setattr__(self, "future_inflation", (self.future_inflation,))
        require(
            all(is_between(rate, -0.5, 0.99) for rate in self.future_inflation),
            "future_inflation must be above -0.5 and below 1: write 0.03 for 3%",
        )
        require(
            bool(self.inflation_index) == bool(self.future_inflation),
            "inflation_index and future_inflation go together: either alone would drop inflation or count it twice",
        )
