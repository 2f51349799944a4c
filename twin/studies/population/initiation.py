"""The life from new to a detectable crack, from inspections that only bracket it.

A part reached the reference size between its last look below that size and its first above; a run-out has
only the first bound. Lives are lognormal, and go as a power of the stress range. The three parameters are
weighed on a grid, and the result is the forecast for a new part: it includes what the tests left unknown.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sensors.look import Sighting
from sensors.reading import Z_95
from twin.fracture.load_clock import LoadClock
from twin.fracture.loading import ln_drive

# Weak priors: fatigue lives scatter by about a third in ln, and S-N exponents lie about 4.
_USUAL_LOG_SD, _DOUBT_IN_LOG_SD = 0.3, 0.8
_USUAL_EXPONENT, _DOUBT_IN_EXPONENT = 4.0, 1.5
# No crossing is known to better than this share of the life.
_FINEST = 0.01


@dataclass(frozen=True)
class Wait:
    """One site from when it was new: its last look that saw nothing, if any, and the sizes seen since.

    A part that broke is no run-out, whatever was seen of its crack.
    """

    clock: LoadClock
    new_at: float
    missed_at: float | None
    seen: Sequence[Sighting]
    broke_at: float = math.inf

    def bracket(self, crack_mm: float) -> tuple[float, float]:
        """The cycles between which this size was reached."""
        below = self.new_at if self.missed_at is None else self.missed_at
        for before, item in zip([None, *self.seen], self.seen, strict=False):
            if item.size_mm >= crack_mm:
                if before is None:
                    return below, item.cycle
                share = math.log(crack_mm / before.size_mm) / math.log(item.size_mm / before.size_mm)
                return (before.cycle + share * (item.cycle - before.cycle),) * 2
            below = item.cycle
        return below, max(self.broke_at, below)

    def ln_damage(self, cycle: float, exponents: np.ndarray) -> np.ndarray:
        """ln Σ n Δσ^b since new, for each exponent b."""
        if cycle == math.inf:
            return np.full(len(exponents), math.inf)
        parts = [
            math.log(count) + ln_drive(load, exponents, None)
            for load, count in self.clock.between(self.new_at, cycle)
        ]
        return np.logaddexp.reduce([np.full(len(exponents), -math.inf), *parts])


def fit_initiation(waits: Sequence[Wait]) -> dict[str, float] | None:
    """The keys of [initiation]; None unless two parts were seen sound and later cracked."""
    from scipy.special import ndtr

    found = [wait for wait in waits if wait.seen and wait.missed_at is not None]
    loads = [load for wait in found if (load := wait.clock.working_load(wait.seen[0].cycle))]
    if len(loads) < 2:
        return None
    crack_mm = float(np.median([wait.seen[0].size_mm for wait in found]))
    ln_range = float(np.mean([math.log(load.equivalent_range_mpa(_USUAL_EXPONENT)) for load in loads]))
    exponents = np.linspace(0.5, 12.0, 47)
    # [part, low or high, exponent]: ln of the cycles at the reference range
    bounds = np.array(
        [[wait.ln_damage(cycle, exponents) for cycle in wait.bracket(crack_mm)] for wait in waits]
    )
    bounds = (bounds - exponents * ln_range + np.array([[-_FINEST], [_FINEST]]))[bounds[:, 1, 0] > -math.inf]
    known = bounds[:, :, np.argmin(abs(exponents - _USUAL_EXPONENT))]
    centre = float(np.median(known[np.isfinite(known[:, 1]), 1]))
    ln_medians = (centre + 0.1 * np.sinh(np.linspace(-4.2, 4.2, 121)))[:, None, None]
    sd_scores = np.linspace(-4.0, 3.0, 36)[:, None]
    log_sds = _USUAL_LOG_SD * np.exp(_DOUBT_IN_LOG_SD * sd_scores)
    log_weights = np.log(np.gradient(ln_medians, axis=0)) - sd_scores**2 / 2
    log_weights = log_weights - ((exponents - _USUAL_EXPONENT) / _DOUBT_IN_EXPONENT) ** 2 / 2
    for low, high in bounds:
        log_weights += np.log(
            ndtr((high - ln_medians) / log_sds) - ndtr((low - ln_medians) / log_sds) + 1e-300
        )
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()

    ln_lives = centre + 0.1 * np.sinh(np.linspace(-5.0, 5.0, 201))
    below = (ndtr((ln_lives[:, None, None] - ln_medians[:, :, 0]) / log_sds[:, 0]) * weights.sum(axis=2)).sum(
        axis=(1, 2)
    )
    low, median, high = np.interp([0.05, 0.5, 0.95], below, ln_lives)
    by_exponent = weights.sum(axis=(0, 1))
    exponent = float(by_exponent @ exponents)
    return {
        "crack_mm": crack_mm,
        "median_cycles": math.exp(median),
        "log_sd": min(float(high - low) / (2 * Z_95), 5.0),
        "stress_range_mpa": math.exp(ln_range),
        "stress_exponent": exponent,
        "stress_exponent_sd": math.sqrt(by_exponent @ (exponents - exponent) ** 2),
    }
