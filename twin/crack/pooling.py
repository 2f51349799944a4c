"""Dense readings, such as a camera's, share their errors. Counted singly they would breed false certainty.

Once a sensor reports many times while the crack grows by its noise, its readings are pooled until the crack
has grown by that much, by the forecast or by the readings themselves. The pool then enters the grid as one
reading, of which only the part of the noise that is seen to change from one reading to the next has averaged
out.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from sensors.look import Look
from twin.crack.filter import CrackBelief, CrackFilter
from twin.crack.screening import Screen

CROWDED_SHARE_OF_NOISE, CROWDED_READINGS_BEFORE_POOLING = 0.1, 8
_LARGEST_POOL, _SMALLEST_POOL, _POOLS_IN_A_RUN = 256, 4, 8
_SHORT_RUN = 48
_AHEAD_SD, _GROWTH_SHOWS_SD, _WILD_SD = 1.0, 2.0, 5.0
_LEAST_SHARED_VARIANCE = 0.25
# Shared errors outlast one pool, so each is worth this many times less than it would be alone.
_OVERLAP = 1.5


@dataclass(slots=True)
class Pool:
    """One sensor's. `crowded` counts its run; `growth` is that forecast since the pool's first reading."""

    last_cycle: float
    crowded: int = 0
    readings_ahead: int = 0
    growth: float = 0.0
    shared_sd_mm: float = 0.0
    last_value: float = math.nan
    is_repeating: bool = False
    values_less_growth: list[float] = field(default_factory=list)

    def add(
        self, judge: CrackFilter, screen: Screen[CrackBelief], look: Look, growth: float, factor: float
    ) -> tuple[Look | None, bool]:
        """What to screen, or None if this reading is held back; and whether it was pooled."""
        belief, noise_sd = screen.leader.belief, factor * math.sqrt(look.variance)
        if look.is_miss:
            is_plain = belief.grid.moments.x > look.value + 3 * noise_sd
            return (look, False) if is_plain else (None, True)
        if self.crowded == CROWDED_READINGS_BEFORE_POOLING:
            self.growth, self.values_less_growth = 0.0, []
        excess_sd = judge.excess_sd(belief, look)
        if self.crowded <= _SHORT_RUN and excess_sd > _GROWTH_SHOWS_SD:
            self.crowded = 0  # it only seemed dense while no growth showed
        self.readings_ahead = self.readings_ahead + 1 if excess_sd > _AHEAD_SD else 0
        self.growth += growth * bool(self.values_less_growth)
        is_in_doubt = screen.leader.suspects or look.sensor in screen.missed
        if not self.crowded or abs(excess_sd) > _WILD_SD or is_in_doubt:
            return look, False
        self.values_less_growth.append(look.value - self.growth)
        return self._drained(look, factor) if self._is_full(noise_sd) else None, True

    def _is_full(self, noise_sd: float) -> bool:
        """A forecast that is too slow must not hide growth: a pool is a small share of the run so far."""
        count = len(self.values_less_growth)
        is_long = count >= min(_LARGEST_POOL, self.crowded / _POOLS_IN_A_RUN)
        return self.growth >= noise_sd or is_long or min(count, self.readings_ahead) >= _SMALLEST_POOL

    def _drained(self, look: Look, factor: float) -> Look:
        """The pool as one reading at its last cycle."""
        values, variance = np.array(self.values_less_growth) + self.growth, look.variance
        self.growth, self.values_less_growth = 0.0, []
        if len(values) >= _SMALLEST_POOL:
            changing = float(np.mean(np.diff(values) ** 2)) / 2 / factor**2
            shared = max(variance - changing, _LEAST_SHARED_VARIANCE * variance)
            self.shared_sd_mm = factor * math.sqrt(shared) * (math.exp(look.value) if look.is_log else 1.0)
            variance = _OVERLAP * shared + changing / len(values)
        return look._replace(value=float(values.mean()), variance=variance)


def widened(sizes_mm: tuple[float, float, float], shared_sd_mm: float) -> tuple[float, float, float]:
    """While only dense sensors read the crack, its size keeps part of the error that they share."""
    low, median, high = sizes_mm
    below, above = math.hypot(median - low, shared_sd_mm), math.hypot(high - median, shared_sd_mm)
    return max(median - below, 0.0), median, median + above
