"""Growth that stops under the same load may be a stuck sensor, so the cautious life runs down from before it.

The readings are compared with what the model believed at the last one that showed growth. The model itself
soon learns the stall, and must not be asked.
"""

import math
from dataclasses import dataclass

from twin.verdict.policy import MEASURED_SD, READINGS_TO_WARN, RISE_SD, STUCK_CHANCE
from twin.verdict.watched import Crack, Hold, Mark, ordinary_mm

# Readings lag when the forecast growth is this many times their rise, and more than their noise besides.
# They have stalled when even the slowest forecast is this many standard deviations ahead of them.
_LAGGING, _STALLED_SD = 1.5, 5.0
# A mere lag holds no life whose median is over this many times its 5th percentile: that is the prior's width.
_KNOWN_WITHIN = 2.5
# A stall that was confirmed is questioned again once it has lasted this many times as long.
_ASKED_AGAIN = 3.0


@dataclass(slots=True)
class Stall:
    """One sensor's readings since its `mark`, the last that showed growth."""

    mark: Mark
    is_warned: bool = False
    # From before the readings began to lag, and from the first of a run of equal ones.
    hold: Hold | None = None
    frozen: Hold | None = None
    real_until: float = -1.0
    _count: int = 0
    _sum_mm: float = 0.0
    _risen: int = 0
    _repeats: int = 0

    def has_risen(self, crack: Crack, cycle: float, size_mm: float, sd_mm: float) -> bool:
        """Whether this reading ends the stall."""
        rise_mm, sd_mm = size_mm - self.mark.size_mm, math.hypot(sd_mm, self.mark.sd_mm)
        if not self.is_warned:
            # A reading far below the mark shows that the mark itself was a wild one.
            return rise_mm > RISE_SD * sd_mm or rise_mm < -ordinary_mm(self.mark.size_mm, sd_mm)
        if rise_mm > max(crack.growth(self.mark.belief, cycle)[0] / 2, MEASURED_SD * sd_mm):
            crack.restore(self.mark.belief)  # the sensor was stuck, and the crack grew on
            return True
        # A stuck sensor still has its noise, and it has many chances.
        is_above = size_mm - self._sum_mm / self._count > RISE_SD * sd_mm
        self._risen = self._risen + 1 if is_above else 0
        return self._risen >= READINGS_TO_WARN

    def judge(self, crack: Crack, last: Mark, now: tuple[float, float, float], is_eager: bool) -> None:
        """After a reading that showed no growth: its cycle, size and sd. `last` was believed before it.

        If it `is_eager`, a life is held from the first sign of a lag.
        """
        (cycle, size_mm, sd_mm), mark = now, self.mark
        if not (self.is_warned and self._risen):
            self._count, self._sum_mm = self._count + 1, self._sum_mm + size_mm
        if cycle <= self.real_until:
            return
        if size_mm != last.size_mm:
            self.frozen, self._repeats = None, 0
        elif cycle > last.cycle:
            self._repeat(crack, self.frozen.mark if self.frozen else last, cycle)
        rise_mm = max(max(size_mm, self._sum_mm / self._count) - mark.size_mm, 0.0)
        sd_mm, (growth_mm, ln_rate_sd) = math.hypot(sd_mm, mark.sd_mm), crack.growth(mark.belief, cycle)
        lag_mm = rise_mm * _LAGGING + RISE_SD * sd_mm
        if not self.is_warned and growth_mm < lag_mm:
            self.hold = None
            return
        share, held = crack.slowest_share(mark.belief, cycle), self.hold.mark if self.hold else last
        is_plain = share * growth_mm * math.exp(-2 * ln_rate_sd) - rise_mm > _STALLED_SD * sd_mm
        self.is_warned = self.is_warned or (is_plain and self._count >= READINGS_TO_WARN)
        is_known = held.life is not None and held.life.p50 < _KNOWN_WITHIN * held.life.p05
        is_likely = is_eager and is_known and share * growth_mm > lag_mm
        self.hold = Hold(held, share) if self.is_warned or is_plain or is_likely else None

    def holds(self) -> list[Hold]:
        """Once there is a warning, the readings since the mark are all in doubt."""
        found = [hold for hold in (self.hold, self.frozen) if hold]
        if self.is_warned and self.hold and self.hold.mark is not self.mark:
            found.append(Hold(self.mark, self.hold.share))
        return found

    def confirm(self, cycle: float) -> None:
        if self.hold or self.frozen:
            self.real_until = self.mark.cycle + _ASKED_AGAIN * (cycle - self.mark.cycle)
            self.release()

    def release(self) -> None:
        self.hold, self.frozen, self.is_warned = None, None, False

    def _repeat(self, crack: Crack, first: Mark, cycle: float) -> None:
        """Even after an overload, noise does not repeat itself to the last digit."""
        self._repeats += 1
        step_mm = next((10.0**-n for n in range(6) if round(first.size_mm, n) == first.size_mm), 1e-6)
        is_stuck = (
            self._repeats > 2 and min(step_mm / (2.5 * first.sd_mm), 1.0) ** self._repeats < STUCK_CHANCE
        )
        self.frozen = Hold(
            first, 1.0 if is_stuck else crack.slowest_share(first.belief, cycle), is_whole=True
        )
        if is_stuck and crack.growth(first.belief, cycle)[0] > MEASURED_SD * first.sd_mm:
            self.is_warned = True
