"""What one segment's accident months say about its origins: their seasons, and which are only part of a period.

A *slot* is a month, or the origin period of a triangle with shorter origins. Slots count from the start of the first
origin to the valuation date. Claims are cumulative `[accident slot, slot at whose end they are valued]`, NaN where
unknown.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio
from reserving_engine.patterns.part_period import plain_pattern

# Empty slots are taken for a time without business if one is so unlikely, or all of them together.
_CHANCE_OF_ONE, _CHANCE_OF_ALL = 0.02, 1e-6
_CHANCE_OF_SEASON = 0.005
_CHANCE_OF_UNEVEN_PERIODS = 0.001
_UNEVEN_BY = 0.015  # slots, in the mean date of a period's accidents: months of unequal length stay below it
_RESHAPED_BY = 1 / 60  # of the time that an origin covers, or of half a year: a rise of 15% half way through


@dataclass(frozen=True)
class AccidentMonths:
    """One segment's claims and volumes by slot.

    Attributes:
        claims: By measure, the fullest first. Empty for a triangle that has whole origins only.
        volume: [slot] Premium or exposure, NaN where unknown.
        is_by_slot: [slot] That volume was given for less than a whole origin period.
        first_place: The place of slot 0 in the financial year.
        interpolated: The claims with estimates between their valuations, from which only delays are taken.
    """

    claims: Mapping[str, Floats]
    volume: Floats
    is_by_slot: Mask
    per_period: int
    per_year: int
    first_place: int
    interpolated: Mapping[str, Floats] | None = None

    @property
    def n_slots(self) -> int:
        return len(self.volume)

    @property
    def n_origins(self) -> int:
        return -(-self.n_slots // self.per_period)

    @property
    def elapsed(self) -> int:
        """The slots of the youngest origin that have passed."""
        return (self.n_slots - 1) % self.per_period + 1

    @cached_property
    def places(self) -> Ints:
        """Each slot's place in the year, [origin, slot of the origin]."""
        slots = np.arange(self.n_origins * self.per_period).reshape(-1, self.per_period)
        return (slots + self.first_place) % self.per_year

    def by_origin(self, values: Floats) -> Floats:
        """Reshape `[slot, ...]` to `[origin, slot of the origin, ...]`, with zeros after the valuation date."""
        padded = np.pad(values, [(0, self.per_period - self.elapsed), *[(0, 0)] * (values.ndim - 1)])
        return padded.reshape(self.n_origins, self.per_period, *values.shape[1:])

    @cached_property
    def passed(self) -> Floats:
        """1 for the slots up to the valuation date, else 0, [origin, slot of the origin]."""
        return self.by_origin(np.ones(self.n_slots))

    @cached_property
    def written(self) -> range:
        """The slots in which there was business. For a book that is still open, they run past the valuation date."""
        everything = range(self.n_origins * self.per_period)
        if not self.claims or not (occupied := np.flatnonzero(self._occupied[:, -1])).size:
            return everything
        return range(self._start(int(occupied[0])), self._end(int(occupied[-1]) + 1) or everything.stop)

    @cached_property
    def _occupied(self) -> Mask:
        """Mark, by [slot, lag], the accident slots that had an amount so many slots after their own."""
        # Not by counts: in a listing of settled claims, those of old slots are known with hindsight.
        amounts = [np.nan_to_num(cells) != 0 for name, cells in self.claims.items() if name != "claim_count"]
        has_claims = np.logical_or.accumulate(np.any([np.zeros((self.n_slots,) * 2), *amounts], axis=0), axis=1)
        slots = np.arange(self.n_slots)
        return np.asarray(has_claims[slots[:, None], np.minimum(slots[:, None] + slots, self.n_slots - 1)])

    def _start(self, first: int) -> int:
        """Find the first slot with business: by the volumes if they tell, else if chance cannot explain the gap."""
        priced = np.flatnonzero(self.is_by_slot[: first + 1] & (self.volume[: first + 1] > 0))
        if priced.size:
            return int(priced[0])
        missing = range(first - first % self.per_period, first)
        seen = np.arange(first, np.flatnonzero(self._occupied[:, -1])[-1] + 1)
        chances = [self._chance_of_nothing(slot, seen, -1) for slot in missing]
        return first if _is_beyond_chance(chances) else first - len(missing)

    def _end(self, after_claims: int) -> int | None:
        """Find the slot after the last with business, if the book has stopped."""
        priced = np.flatnonzero(self.volume > 0)
        if priced.size and (
            self.is_by_slot[priced[-1]] or priced[-1] // self.per_period > (after_claims - 1) // self.per_period
        ):
            after_claims = max(after_claims, int(priced[-1]) + 1)
        if after_claims == self.n_slots:
            return None
        if (self.volume[after_claims:] == 0).all():
            return after_claims
        seen = np.arange(np.flatnonzero(self._occupied[:, -1])[0], after_claims)
        missing = range(after_claims, min(after_claims + self.per_year, self.n_slots))
        chances = [self._chance_of_nothing(slot, seen, self.n_slots - 1 - slot) for slot in missing]
        return after_claims if _is_beyond_chance(chances) else None

    def _chance_of_nothing(self, slot: int, seen: Ints, lag: int) -> float:
        """Estimate the chance that a slot has no claim by this lag, from the same place and all others."""
        occupied = self._occupied[seen, lag]
        places = seen % self.per_year
        in_season = np.isin(places, places[occupied])
        if not occupied[places == slot % self.per_year].any():
            return 1.0
        return float(((~occupied[in_season]).sum() + 0.5) / (in_season.sum() + 1))

    @cached_property
    def _whole_years(self) -> Ints:
        """The slots [year, place] of the financial years with business throughout."""
        first = self.written.start + -(self.written.start + self.first_place) % self.per_year
        starts = np.arange(first, min(self.written.stop, self.n_slots) - self.per_year + 1, self.per_year)
        return starts[:, None] + np.arange(self.per_year)

    @cached_property
    def _at_equal_lags(self) -> Floats:
        """Claims [year, place], each at the lag that the year's last slot has reached, so that they compare."""
        slots = self._whole_years
        if not self.claims:
            return np.zeros(slots.shape)
        cells = next(iter(self.claims.values()))
        amounts = cells[slots, slots + self.n_slots - 1 - slots[:, -1:]]
        # Valued once a year, a year is known at one date only, by which it should be well developed.
        at_one_date = np.where(slots[:, -1:] < self.n_slots - 2 * self.per_year, cells[slots, -1], np.nan)
        amounts = np.where(np.isnan(amounts).any(axis=1, keepdims=True), at_one_date, amounts)
        return np.where(amounts.sum(axis=1, keepdims=True) > 0, np.maximum(amounts, 0.0), 0.0)

    @cached_property
    def _priced_years(self) -> Mask:
        slots = self._whole_years
        return np.asarray(
            (self.is_by_slot & (self.volume >= 0))[slots].all(axis=1) & (self.volume[slots].sum(axis=1) > 0)
        )

    @cached_property
    def season_of_loss_ratio(self) -> Floats:
        """Each place's claims per unit of volume over the year's, where volumes are by slot; else ones."""
        years = self._priced_years
        return _season(self._at_equal_lags[years], self.volume[self._whole_years[years]])

    @cached_property
    def season(self) -> Floats:
        """Each place's part in a year's claims, with a mean of 1. It is even unless the data show otherwise."""
        if not (years := self._priced_years).any():
            return _season(self._at_equal_lags, np.ones(self._whole_years.shape))
        volumes = self.volume[self._whole_years[years]]
        # The median, so that one year's step in volume is no season.
        weights = np.median(volumes / volumes.sum(axis=1, keepdims=True), axis=0) * self.season_of_loss_ratio
        return ratio(weights, weights.mean(), otherwise=1.0)

    @property
    def shows_earning(self) -> bool:
        """Claims or volumes by slot say how an origin is earned."""
        return bool(self.claims) or bool(self._priced_years.any())

    @cached_property
    def weights(self) -> Floats:
        """The season in the slots with business, [origin, slot of the origin]."""
        slots = np.arange(self.places.size).reshape(self.places.shape)
        return np.asarray(self.season[self.places] * ((slots >= self.written.start) & (slots < self.written.stop)))

    @cached_property
    def shapes(self) -> Floats:
        """The `weights`, but the volumes by slot in the origins that are `reshaped`."""
        return np.where(self.reshaped[:, None], self._volume_weights, self.weights)

    @cached_property
    def _volume_weights(self) -> Floats:
        """The volumes with the season of the claims, on the scale of the `weights`. NaN unless all are by slot."""
        volumes = self.by_origin(np.where(self.is_by_slot & (self.volume >= 0), self.volume, np.nan))
        volumes = volumes * self.season_of_loss_ratio[self.places] * (self.weights > 0)
        earned = self.weights * self.passed
        return volumes * ratio(earned.sum(axis=1), volumes.sum(axis=1), otherwise=np.nan)[:, None]

    @cached_property
    def reshaped(self) -> Mask:
        """Mark the origins whose volume rose or fell within them, so that their accidents are unusually late or early.

        The claims must bear it out, since premium also moves with prices.
        """
        if not (self.claims and self.is_by_slot.any()):
            return np.zeros(self.n_origins, dtype=bool)
        name, cells = next(iter(self.claims.items()))
        offsets = np.arange(self.per_period)

        def mean_date(amounts: Floats) -> Floats:
            return ratio(amounts @ offsets, amounts.sum(axis=1), otherwise=np.nan)

        usual, own = self.weights * self.passed, self._volume_weights
        developed = self.by_origin(self._by_lag[name][::-1])
        seen = mean_date(self.by_origin(cells[:, -1]))
        is_borne_out = np.abs(seen - mean_date(own * developed)) < np.abs(seen - mean_date(usual * developed))
        least = _RESHAPED_BY * np.maximum(self.passed.sum(axis=1), self.per_year / 2)
        return np.asarray(is_borne_out & (np.abs(mean_date(own) - mean_date(usual)) > least))

    def expected_volume(self, values: Floats, is_by_slot: Mask, *, is_claims: bool = False) -> Floats:
        """Give a volume [slot] the season of the claims. One by slot that `is_claims`, a prior, has it already."""
        season = self.season[self.places]
        spread = ratio(season, season.mean(axis=1, keepdims=True), otherwise=1.0).ravel()[: self.n_slots]
        own = 1.0 if is_claims else self.season_of_loss_ratio[self.places].ravel()[: self.n_slots]
        return values * np.where(is_by_slot, own, spread)

    def share_of(self, places: Ints) -> float:
        """Give the share that some places of one period have had in the claims of their periods."""
        periods = np.arange(self.per_year) // self.per_period == places[0] // self.per_period
        amounts = self._at_equal_lags.sum(axis=0)
        amounts = amounts if amounts[places].sum() > 0 else self.season
        return float(ratio(amounts[places].sum(), amounts[periods].sum(), otherwise=len(places) / self.per_period))

    @cached_property
    def has_uneven_periods(self) -> bool:
        """Whether accidents clearly fall earlier in some periods of the year than in others."""
        if self.per_period == self.per_year:
            return False
        offsets = np.arange(self.per_period)
        amounts = self._at_equal_lags.reshape(
            len(self._at_equal_lags), self.per_year // self.per_period, self.per_period
        )
        amounts = amounts[(amounts.sum(axis=2) > 0).all(axis=1)]
        if len(amounts) < 2:
            return False
        dates = amounts @ offsets / amounts.sum(axis=2)
        gaps = dates - dates.mean(axis=1, keepdims=True)
        noise = _critical_t(len(gaps), _CHANCE_OF_UNEVEN_PERIODS) * gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps))
        return bool((np.abs(gaps.mean(axis=0)) > np.maximum(noise, _UNEVEN_BY)).any())

    @cached_property
    def usual_weights(self) -> Floats:
        """How a usual origin's claims are spread over its slots, [slot of the origin]."""
        by_period = self.season.reshape(-1, self.per_period)
        return np.asarray(ratio(by_period, by_period.sum(axis=1, keepdims=True)).mean(axis=0))

    @cached_property
    def _by_lag(self) -> dict[str, Floats]:
        """By measure, the chain ladder's share developed at each lag, from all the accident slots."""
        slots, patterns = np.arange(self.n_slots), {}
        for name, cells in (self.interpolated or self.claims).items():
            by_lag = np.pad(cells, ((0, 0), (0, self.n_slots)), constant_values=np.nan)[
                slots[:, None], slots[:, None] + slots
            ]
            patterns[name] = plain_pattern(by_lag[None])[0]
        return patterns

    def restatement(self, measure: str, own: Floats, wanted: Floats, times: Ints, last: int) -> Floats:
        """Find what turns the claims of slots weighted `own` into those of slots weighted as `wanted`, at each time.

        Times are slots from the start of the origin. The factor is 1 at the time `last`, from which both are taken to
        develop alike, and NaN where the first have nothing yet.
        """
        lags = np.append(times, last)[:, None] - np.arange(self.per_period)
        developed = np.where(lags >= 0, self._by_lag[measure][np.clip(lags, 0, self.n_slots - 1)], 0.0)
        factors = ratio(developed @ wanted, developed @ own, otherwise=np.nan)
        # Before anything at all is paid, both are zero.
        factors = np.where((developed @ wanted == 0) & ((lags >= 0) @ own > 0), factors[-1], factors)
        return factors[:-1] / factors[-1] if factors[-1] > 0 else np.ones(len(times))


def _is_beyond_chance(chances: list[float]) -> bool:
    return min(chances, default=1.0) < _CHANCE_OF_ONE or math.prod(chances) < _CHANCE_OF_ALL


def _critical_t(count: int, chance: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 1 - chance / 2))


def _season(amounts: Floats, volumes: Floats) -> Floats:
    """Compare claims [year, place] with volumes, and keep as much of the season as the years agree on."""
    amounts, volumes = (each[amounts.sum(axis=1) > 0] for each in (amounts, volumes))
    if (count := len(amounts)) < 2:
        return np.ones(amounts.shape[1])
    totals = amounts.sum(axis=1, keepdims=True)
    expected = volumes * totals / volumes.sum(axis=1, keepdims=True)
    # Tested on shares of the year to date, which is how the season is used.
    gaps = np.cumsum(amounts - expected, axis=1)[:, :-1]
    mean = gaps.sum(axis=0) / totals.sum()
    variance = ((gaps - mean * totals) ** 2).sum(axis=0) / totals.sum() ** 2 * count / (count - 1)
    # Pooled as for a random walk tied at both ends: in a sparse book some shares agree by accident.
    elapsed = (expected.sum(axis=0).cumsum() / totals.sum())[:-1]
    variance = np.maximum(variance, elapsed * (1 - elapsed) * ratio(variance.sum(), (elapsed * (1 - elapsed)).sum()))
    by_chance = ratio(variance, np.where(np.abs(mean) > 1e-9, mean**2, 0.0), otherwise=np.inf).min(initial=np.inf)
    weight = max(1 - _critical_t(count, _CHANCE_OF_SEASON) ** 2 * by_chance, 0.0)
    return 1 + weight * (ratio(amounts.sum(axis=0), expected.sum(axis=0), otherwise=1.0) - 1)
