"""The error model of a length read by eye or by camera."""

from functools import lru_cache
from typing import Literal

from sensors.messages import OpticalMessage
from sensors.reading import ErrorModel, Pod, Reading
from sensors.section import NonNegative, Positive, Section


class OpticalSensor(Section):
    """`[sensors.optical]`, or `[sensors.NAME]` with `kind = "optical"`."""

    kind: Literal["optical"] = "optical"
    noise_mm: Positive = 0.1
    bias_sd_mm: NonNegative = 0.0
    pod_a50_mm: Positive = 0.5
    pod_log_sd: Positive = 0.4

    def read(self, message: OpticalMessage, notch_mm: float = 0.0) -> Reading:
        """A notch is a crack already: seeing none beyond it gives a size, to within what could be missed."""
        is_at_notch = notch_mm and not message.crack_mm
        noise_mm = max(self.noise_mm, self.pod_a50_mm) if is_at_notch else self.noise_mm
        error = _error_model(noise_mm, self.pod_a50_mm, self.pod_log_sd, self.bias_sd_mm)
        return Reading(message.sensor or "optical", (message.crack_mm or 0.0) + notch_mm or None, error)


@lru_cache(maxsize=256)
def _error_model(noise_mm: float, pod_a50_mm: float, pod_log_sd: float, bias_sd_mm: float) -> ErrorModel:
    return ErrorModel("linear", noise_mm, Pod(pod_a50_mm, pod_log_sd), bias_sd_mm)
