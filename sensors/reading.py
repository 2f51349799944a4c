"""A crack reading and its error model: all that the twin needs to know about any sensor."""

import math
from dataclasses import dataclass
from typing import Literal

# The 95th percentile of a normal error, in standard deviations.
Z_95 = 1.6448536269514722


@dataclass(frozen=True, slots=True)
class Pod:
    """Probability of detection, POD(a) = Φ(ln(a / a50) / log_sd)."""

    a50_mm: float
    log_sd: float

    def __call__(self, crack_mm: float) -> float:
        if crack_mm <= 0:
            return 0.0
        return 0.5 * math.erfc(-math.log(crack_mm / self.a50_mm) / (self.log_sd * math.sqrt(2)))


@dataclass(frozen=True, slots=True)
class ErrorModel:
    """g(reading) = intercept + slope g(a) + bias + noise, with g the identity (in mm) or ln.

    The noise is new at each reading. The bias is one unknown constant for each sensor on each asset.
    """

    scale: Literal["linear", "log"]
    noise_sd: float
    pod: Pod
    bias_sd: float = 0.0
    intercept: float = 0.0
    slope: float = 1.0

    def on_scale(self, size_mm: float) -> float:
        """The reading as g(a) plus errors: intercept and slope taken out."""
        return ((math.log(size_mm) if self.scale == "log" else size_mm) - self.intercept) / self.slope

    def implied_mm(self, size_mm: float) -> float:
        """The crack size that would give this reading with no error."""
        value = self.on_scale(size_mm)
        return math.exp(min(value, 50.0)) if self.scale == "log" else value


@dataclass(frozen=True, slots=True)
class Reading:
    """One look at one crack. `size_mm` is what the sensor indicated, or None if it saw nothing.

    An unusable record (a dead sensor, say) has `usable=False`: it is reported with its flags, and is no
    evidence either way.
    """

    sensor: str
    size_mm: float | None
    error: ErrorModel
    flags: tuple[str, ...] = ()
    usable: bool = True


@dataclass(frozen=True, slots=True)
class Tie:
    """After a sensor was reset: where it reads `read_mm`, the crack is `true_mm` long, within `sd_mm`."""

    read_mm: float
    true_mm: float
    sd_mm: float
