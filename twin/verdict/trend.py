"""What the readings say with no model at all. It limits the life whenever the model is in doubt."""

import math
from collections.abc import Sequence

from sensors.flags import flag_code
from sensors.look import PLAIN_GROWTH_SD, Sighting
from sensors.reading import Z_95
from twin.config.crack import PlanningSection
from twin.verdict.life import Life
from twin.verdict.outlook import Outlook, Sizes
from twin.verdict.policy import RULES

# A crack slows as it leaves a hole, but not by this much.
_OUT_OF_PROPORTION = 5.0


def has_misfit(flags: Sequence[str]) -> bool:
    return any(flag_code(text) == "misfit" for text in flags)


def outruns(life: Life, seen: Sequence[Sighting], loaded_at: float, end_mm: float) -> bool:
    """Whether the growth under the present load, at its slowest, is out of all proportion to this life."""
    seen = [item for item in seen if item.cycle >= loaded_at]
    if len(seen) < 2 or (rates := trend(seen)) is None:
        return False
    span = max(math.log(end_mm / seen[-1].size_mm), math.log(2))
    return life.p05 > _OUT_OF_PROPORTION * span / rates[2]


def add_trend(
    outlook: Outlook,
    seen: Sequence[Sighting],
    cycles: tuple[float, float],
    end_mm: float,
    plan: PlanningSection,
) -> None:
    """`cycles` are that at which the present load began, and the present one."""
    if outlook.life is None:
        seen = [item for item in seen if item.cycle >= cycles[0]]
    if len(seen) < 2 or not RULES.trend or (rates := trend(seen)) is None:
        return
    last = seen[-1]
    low, median, high = (max(math.log(end_mm / last.size_mm) / rate, 0.0) for rate in rates)
    life = Life.through(low, median, high, plan.risk, plan.horizon_cycles or 0.0).run_down(
        cycles[1] - last.cycle
    )
    outlook.trend = outlook.trend.shorter(life) if outlook.trend else life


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
        if cycles > 0 and growth > PLAIN_GROWTH_SD * sd:
            found = (growth + Z_95 * sd) / cycles, growth / cycles, (growth - Z_95 * sd) / cycles
            if growth > 2 * PLAIN_GROWTH_SD * sd:
                break
    return found
