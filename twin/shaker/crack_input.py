"""The shaker as the load of a crack model, and as one of its sensors."""

import math
from dataclasses import dataclass

import numpy as np

from sensors.flags import flag
from sensors.reading import ErrorModel, Pod, Reading
from sensors.shaker.resonance import Mode
from twin.config.shaker import DropTable
from twin.fracture.loading import Spectrum
from twin.vibration.damage import cycle_spectrum
from twin.vibration.stress import StressPsd

SENSOR = "shaker"
AT_REST = Spectrum((0.0,), (0.0,), (1.0,))

_DETECTION_SDS = 4.0
# Frames follow each other too closely for their errors to be new, so few of them become readings.
GROWTH_BETWEEN_READINGS = 1.15
_AGEING_BETWEEN_READINGS = 2.0
_FIRST_READING_S = 60.0
_DRIFT_INFLATION = 2.0  # a thermal drift outlasts about four readings
_SHAPE_SHARE = 0.5  # of the table's error, the part that changes along it


def random_loading(psd: StressPsd, cycles_per_s: float) -> Spectrum:
    """The fully reversed cycles of a Gaussian stress, per cycle of a counter that runs at `cycles_per_s`."""
    if psd.rms_mpa < 1e-9:
        return AT_REST
    amplitudes_mpa, per_s = cycle_spectrum(psd)
    return Spectrum(
        tuple((2 * amplitudes_mpa).tolist()),
        (-1.0,) * per_s.size,
        tuple(per_s.tolist()),
        cycles_per_count=float(per_s.sum()) / cycles_per_s,
    )


def size_for_drop(table: DropTable, drop: float) -> tuple[float, float]:
    """The crack size in mm, and d ln(drop) / d ln(size) there. Entries are joined by power laws."""
    first = 1 if table.crack_mm[0] == 0 else 0
    sizes, drops = np.log(table.crack_mm[first:]), np.log(table.frequency_drop[first:])
    if sizes.size == 1:
        return table.crack_mm[-1] * drop / table.frequency_drop[-1], 1.0
    index = int(np.clip(np.searchsorted(drops, math.log(drop)), 1, sizes.size - 1))
    exponent = float((drops[index] - drops[index - 1]) / (sizes[index] - sizes[index - 1]))
    return math.exp(max(sizes[index] + (math.log(drop) - drops[index]) / exponent, -20.0)), exponent


def drop_reading(table: DropTable, drop: float, mode: Mode) -> Reading:
    """What one measured drop says of the crack. The table's own error is the sensor's constant bias."""
    drop_sd = math.hypot(table.drop_sd, mode.error * mode.damping_ratio)
    threshold = min(_DETECTION_SDS * drop_sd, table.frequency_drop[-1])
    a50_mm, exponent = size_for_drop(table, threshold)
    pod = Pod(a50_mm, math.hypot(drop_sd / (threshold * exponent), table.size_log_sd))
    size_mm, exponent = size_for_drop(table, min(max(drop, threshold), table.frequency_drop[-1]))
    drift = _DRIFT_INFLATION * drop_sd / (max(drop, threshold) * exponent)
    error = ErrorModel("log", math.hypot(drift, _SHAPE_SHARE * table.size_log_sd), pod, table.size_log_sd)
    if drop > table.frequency_drop[-1]:
        beyond = flag("beyond_table", "the frequency has fallen further than [shaker.crack] reaches")
        return Reading(SENSOR, None, error, (beyond,), usable=False)
    return Reading(SENSOR, size_mm if drop >= threshold else None, error)


@dataclass
class DropSensor:
    """Passes on a reading when the crack has grown, or the test has aged, enough to make it news."""

    table: DropTable
    since_s: float = 0.0
    _due_s: float = _FIRST_READING_S
    _largest_mm: float = 0.0

    def read(self, drop: float, mode: Mode, running_s: float, is_wanted: bool = False) -> Reading | None:
        reading, age_s = drop_reading(self.table, drop, mode), running_s - self.since_s
        if not reading.usable:
            return reading
        size_mm = reading.size_mm or 0.0
        is_due = is_wanted or age_s >= self._due_s - 1e-6
        if not is_due and size_mm <= GROWTH_BETWEEN_READINGS * self._largest_mm:
            return None
        self._due_s = max(_AGEING_BETWEEN_READINGS * age_s, _FIRST_READING_S)
        self._largest_mm = max(size_mm, self._largest_mm)
        return reading
