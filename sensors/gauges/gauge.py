"""What compliance and potential drop share: a signal that rises with the crack, and an unknown gain on it.

A wrong modulus, gauge factor or reference voltage scales the signal. That moves the size by the gain's error
times the *sensitivity*, da / d ln(signal), which changes as the crack grows. The twin learns only a constant
bias, so the error at the first reading is the bias, and what it has changed by since is counted as noise.
"""

import math
from abc import abstractmethod
from typing import Annotated, NamedTuple, Protocol

from pydantic import Field

from sensors.reading import ErrorModel, Pod
from sensors.section import NonNegative, Positive, Section

RelativeNoise = Annotated[Positive, Field(le=0.2)]
RelativeSd = Annotated[NonNegative, Field(le=0.3)]
# A gauge gives a size every time, so this is never consulted.
NEVER_MISSES = Pod(1e-3, 0.1)
_NUDGE, _MOST_NEWTON_STEPS = 1e-4, 40
_WELL_GROWN = (3.0, 2.0, 1.5, 1.2)


class Specimen(Protocol):
    """What sensors need to know of `[geometry]`."""

    @property
    def kind(self) -> str: ...
    @property
    def width_mm(self) -> float | None: ...
    @property
    def thickness_mm(self) -> float | None: ...
    @property
    def notch_mm(self) -> float | None: ...
    @property
    def room_mm(self) -> float: ...


class Sized(NamedTuple):
    size_mm: float
    sensitivity_mm: float

    def sensitivity(self, is_log: bool) -> float:
        return self.sensitivity_mm / self.size_mm if is_log else self.sensitivity_mm


class Baseline(NamedTuple):
    """The scale on which a gauge's bias is the more nearly constant, and its first sensitivity there."""

    is_log: bool
    sensitivity: float


class Gauge(Section):
    relative_noise: RelativeNoise

    @property
    @abstractmethod
    def gain_sd(self) -> float:
        """Of the unknown, constant error in ln(signal)."""

    @abstractmethod
    def check(self, specimen: Specimen) -> None:
        """Raises InputError unless there is a calibration for this specimen."""

    @abstractmethod
    def size_mm(self, signal: float, specimen: Specimen) -> float | None:
        """None outside the calibration."""

    def sized(self, signal: float, specimen: Specimen) -> Sized | None:
        if (size_mm := self.size_mm(signal, specimen)) is None or not 0 < size_mm <= specimen.room_mm:
            return None
        for nudge in (_NUDGE, -_NUDGE):
            if (near_mm := self.size_mm(signal * math.exp(nudge), specimen)) is not None:
                sensitivity_mm = (near_mm - size_mm) / nudge
                return Sized(size_mm, sensitivity_mm) if sensitivity_mm > 0 else None
        return None

    def signal_at(self, size_mm: float, near: float, specimen: Specimen) -> float:
        """By Newton's method from a signal inside the calibration. It stops at the calibration's end."""
        signal, step = near, 0.0
        for _ in range(_MOST_NEWTON_STEPS):
            if (sized := self.sized(signal * math.exp(step), specimen)) is None:
                step /= 2
            else:
                signal *= math.exp(step)
                step = max(min((size_mm - sized.size_mm) / sized.sensitivity_mm, 0.5), -0.5)
        return signal

    def baseline(self, signal: float, first: Sized, specimen: Specimen) -> Baseline:
        later = next(filter(None, (self.sized(signal * factor, specimen) for factor in _WELL_GROWN)), first)
        is_log = min(
            (False, True), key=lambda log: abs(math.log(later.sensitivity(log) / first.sensitivity(log)))
        )
        return Baseline(is_log, first.sensitivity(is_log))

    def error(self, now: Sized, baseline: Baseline) -> ErrorModel:
        sensitivity = now.sensitivity(baseline.is_log)
        drift = self.gain_sd * (sensitivity - baseline.sensitivity)
        return ErrorModel(
            "log" if baseline.is_log else "linear",
            math.hypot(self.relative_noise * sensitivity, drift),
            NEVER_MISSES,
            self.gain_sd * baseline.sensitivity,
        )
