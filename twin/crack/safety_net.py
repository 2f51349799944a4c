"""What the readings say with no model at all. It has the last word whenever the model is in doubt."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sensors.flags import flag_code
from sensors.reading import Z_95
from twin.config.crack import PlanningSection
from twin.crack import flags
from twin.estimate import Estimate

# The 5th, 50th and 95th percentiles, in mm.
Sizes = tuple[float, float, float]
# Growth counts at this many standard deviations, and is measured over twice as many where it can be.
_PLAIN_GROWTH_SD = 3.5
# A crack slows as it leaves a hole, but not by this much.
_OUT_OF_PROPORTION = 5.0


class Sighting(NamedTuple):
    cycle: float
    size_mm: float
    sd_mm: float

    def exceeds(self, other: "Sighting") -> bool:
        return self.size_mm - other.size_mm > _PLAIN_GROWTH_SD * math.hypot(self.sd_mm, other.sd_mm)


def needs_net(estimate: Estimate) -> bool:
    return estimate.rul_p05 is None or any(flag_code(text) == "misfit" for text in estimate.flags)


def outruns(estimate: Estimate, seen: Sequence[Sighting], loaded_at: float, end_mm: float) -> bool:
    """Whether the growth under the present load, at its slowest, is out of all proportion to this life."""
    seen = [item for item in seen if item.cycle >= loaded_at]
    if len(seen) < 2 or not estimate.rul_p05 or (rates := trend(seen)) is None:
        return False
    span = max(math.log(end_mm / seen[-1].size_mm), math.log(2))
    return estimate.rul_p05 > _OUT_OF_PROPORTION * span / rates[2]


def apply_net(
    estimate: Estimate, seen: Sequence[Sighting], loaded_at: float, end_mm: float, plan: PlanningSection
) -> None:
    """Hold the life to the readings' own trend. `loaded_at` is the cycle at which the present load began."""
    if estimate.rul_p05 is None:
        seen = [item for item in seen if item.cycle >= loaded_at]
    if len(seen) < 2 or (rates := trend(seen)) is None:
        return
    last, waited = seen[-1], (estimate.cycle or 0.0) - seen[-1].cycle
    low, median, high = (max(math.log(end_mm / last.size_mm) / rate - waited, 0.0) for rate in rates)
    if estimate.rul_p05 is None:
        estimate.flags = [flags.GROWS_UNLOADED, *(text for text in estimate.flags if text != flags.NO_GROWTH)]
        estimate.rul_p05, estimate.rul_p50, estimate.rul_p95, estimate.next_inspection = (
            low,
            median,
            high,
            low,
        )
    estimate.rul_p05 = min(estimate.rul_p05, low)
    estimate.next_inspection = min(estimate.next_inspection or 0.0, low)
    if plan.horizon_cycles is not None:
        chance = 0.5 if median <= plan.horizon_cycles else 0.05 if low <= plan.horizon_cycles else 0.0
        estimate.failure_probability = max(estimate.failure_probability or 0.0, chance)


def floored(sizes_mm: Sizes, seen: Sequence[Sighting]) -> Sizes:
    """The last reading's size, if the last two both lie plainly above these percentiles."""
    if len(seen) < 2 or min(item.size_mm - 2 * item.sd_mm for item in seen[-2:]) <= sizes_mm[2]:
        return sizes_mm
    _, size_mm, sd_mm = seen[-1]
    return max(size_mm - Z_95 * sd_mm, 0.0), size_mm, size_mm + Z_95 * sd_mm


def trend(seen: Sequence[Sighting]) -> tuple[float, float, float] | None:
    """A fast, a likely and a slow d ln(size)/dN, over the shortest recent span that shows it well."""
    last, found = seen[-1], None
    for earlier in reversed(seen[:-1]):
        growth, cycles = math.log(last.size_mm / earlier.size_mm), last.cycle - earlier.cycle
        sd = math.hypot(last.sd_mm / last.size_mm, earlier.sd_mm / earlier.size_mm)
        if cycles > 0 and growth > _PLAIN_GROWTH_SD * sd:
            found = (growth + Z_95 * sd) / cycles, growth / cycles, (growth - Z_95 * sd) / cycles
            if growth > 2 * _PLAIN_GROWTH_SD * sd:
                break
    return found
