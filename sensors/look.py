"""A reading on the scale of the true size, in the forms that a filter and a check of it need."""

import math
from typing import NamedTuple

from sensors.reading import Reading

# Growth counts at this many standard deviations.
PLAIN_GROWTH_SD = 3.5


class Sighting(NamedTuple):
    cycle: float
    size_mm: float
    sd_mm: float

    def exceeds(self, other: "Sighting") -> bool:
        return self.size_mm - other.size_mm > PLAIN_GROWTH_SD * math.hypot(self.sd_mm, other.sd_mm)


class Look(NamedTuple):
    """A reading on the scale of the true size: mm, or ln(mm). For a miss, the POD's ln a50 and log_sd²."""

    cycle: float
    sensor: str
    is_miss: bool
    is_log: bool
    value: float
    variance: float
    bias_sd: float = 0.0

    @classmethod
    def of(cls, cycle: float, reading: Reading) -> "Look":
        error = reading.error
        if reading.size_mm is None:
            return cls(cycle, reading.sensor, True, True, math.log(error.pod.a50_mm), error.pod.log_sd**2)
        errors = (error.noise_sd / error.slope) ** 2, error.bias_sd / abs(error.slope)
        return cls(
            cycle, reading.sensor, False, error.scale == "log", error.on_scale(reading.size_mm), *errors
        )

    def in_x(self, bias: float = 0.0, bias_sd: float = 0.0) -> tuple[float, float]:
        """What it alone says of ln(size), and the variance. A size lost in its own error is held above 0."""
        value, variance = self.value - bias, self.variance + bias_sd**2
        if self.is_log:
            return min(value, 50.0), variance
        size_mm = max(value, math.sqrt(variance))
        return math.log(size_mm), variance / size_mm**2

    def sighting(self) -> Sighting:
        x, variance = self.in_x(0.0, self.bias_sd)
        return Sighting(self.cycle, math.exp(x), math.exp(x) * math.sqrt(variance))

    def length(self) -> tuple[float, float]:
        """In mm, and the sd of its noise alone: one sensor's bias cancels between two of its readings."""
        if not self.is_log:
            return self.value, math.sqrt(self.variance)
        size_mm = math.exp(min(self.value, 50.0))
        return size_mm, size_mm * math.sqrt(self.variance)
