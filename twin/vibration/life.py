"""Remaining life in seconds: from Miner's sum and the S-N curve's scatter, or from a falling frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sensors.reading import Z_95
from twin.config.shaker import SnSection
from twin.vibration.damage import DamageRate

PERCENTILES = (0.05, 0.5, 0.95)
_LONGEST_S = 1e30
# The drop's speed is taken to go as a power of the drop: 2 runs away, 0 is steady, -0.5 slows down.
# With each power, an allowance for the error of the measured speed.
_TREND_SHAPES = ((2.0, 0.85), (0.7, 1.0), (-0.5, 1.15))


@dataclass(frozen=True)
class MinerLife:
    """The part fails when Miner's sum reaches 10^e, and has survived the sum `damage`.

    e is normal with the curve's scatter. If the curve was fitted to n tests, e is Student's t with n - 2
    degrees of freedom, and wider by the fit's uncertainty: the usual prediction interval of a regression.
    """

    curve: SnSection
    damage: float
    rate: DamageRate
    past_log10_amplitude_mpa: float | None = None

    @property
    def log10_scale(self) -> float:
        curve, amplitude = self.curve, self.rate.log10_amplitude_mpa
        if self.past_log10_amplitude_mpa is not None:
            amplitude += min(self.damage, 1.0) * (self.past_log10_amplitude_mpa - amplitude)
        slope_part = curve.b_sd * (amplitude - math.log10(curve.pivot_mpa)) if curve.pivot_mpa else 0.0
        return math.hypot(curve.log10_life_sd * math.sqrt(1 + 1 / (curve.tests or math.inf)), slope_part)

    def survival(self, damage: float) -> float:
        """The share of new parts that outlast this sum."""
        from scipy.special import ndtr, stdtr

        if damage <= 0 or not self.log10_scale:
            return float(damage < 1)
        score = -math.log10(damage) / self.log10_scale
        return float(stdtr(self.curve.tests - 2, score) if self.curve.tests else ndtr(score))

    def remaining_s(self, probability: float) -> float | None:
        """The time at the present rate within which a survivor fails with this probability."""
        from scipy.special import ndtri, stdtrit

        if self.rate.per_s <= 0:
            return None
        surviving = self.survival(self.damage) * (1 - probability)
        if surviving < 1e-100:
            return 0.0
        score = stdtrit(self.curve.tests - 2, surviving) if self.curve.tests else ndtri(surviving)
        life_s = max(10 ** min(-float(score) * self.log10_scale, 100.0) - self.damage, 0.0) / self.rate.per_s
        return min(life_s, _LONGEST_S)

    def failure_probability(self, within_s: float) -> float:
        alive = self.survival(self.damage)
        return 1 - self.survival(self.damage + self.rate.per_s * within_s) / alive if alive else 1.0


def trend_life_s(earlier_drop: float, drop: float, took_s: float, failure_drop: float) -> list[float]:
    """Percentiles of the time until `failure_drop`, when the rise from `earlier_drop` took `took_s`."""

    def progress(start: float, end: float, power: float) -> float:
        return end ** (1 - power) - start ** (1 - power)

    return [
        allowance * took_s * progress(drop, failure_drop, power) / progress(earlier_drop, drop, power)
        for power, allowance in _TREND_SHAPES
    ]


def probability_within(percentiles_s: Sequence[float], time_s: float) -> float:
    """The chance of failure by `time_s`, if log life is normal on either side of its median."""
    early_s, median_s, late_s = percentiles_s
    spread = math.log(late_s / median_s if time_s > median_s else median_s / early_s) / Z_95
    return 0.5 * math.erfc(-math.log(time_s / median_s) / (spread * math.sqrt(2)))


def time_at_risk_s(percentiles_s: Sequence[float], risk: float) -> float:
    """The inverse of `probability_within`, for a risk of at most a half."""
    from statistics import NormalDist

    early_s, median_s, _ = percentiles_s
    return median_s * (median_s / early_s) ** (NormalDist().inv_cdf(risk) / Z_95)
