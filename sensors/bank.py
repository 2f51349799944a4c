"""One asset's sensors: any inspection message in, a crack reading out."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from sensors.errors import InputError
from sensors.gauges.gauge import Specimen
from sensors.gauges.reader import GaugeMessage, GaugeReader
from sensors.lamb.reader import LambReader
from sensors.lamb.sensor import LambSensor
from sensors.messages import LambMessage, LambWaveformMessage, OpticalMessage
from sensors.optical.sensor import OpticalSensor
from sensors.reading import Reading, Tie

Inspection = OpticalMessage | LambMessage | LambWaveformMessage | GaugeMessage
# A tie comes from the twin's own forecast, which must not come back to it as a second measurement.
_TIE_WIDENING = 3.0


class SensorBank:
    """Holds what sensors remember from one inspection to the next."""

    def __init__(self) -> None:
        self._lamb, self._gauges = LambReader(), GaugeReader()
        # For each site and sensor that was reset: what is added to its readings, on their own scale.
        self._shifts: dict[tuple[str | None, str], tuple[float, Tie]] = {}

    def read(
        self, sections: Mapping[str, object], message: Inspection, specimen: Specimen | None = None
    ) -> Reading:
        """By the section named after the message's sensor, or else the one named after its kind."""
        reading = self._read(sections, message, specimen)
        return self._shifted(message.site, reading) if self._shifts else reading

    def tied(
        self,
        sections: Mapping[str, object],
        message: Inspection,
        specimen: Specimen | None,
        read: Reading,
        tie: Tie,
    ) -> Reading:
        """The reading of a sensor that was reset, corrected as its later ones will be."""
        key, error = (message.site, read.sensor), read.error
        earlier = self._shifts[key][0] if key in self._shifts else 0.0
        if isinstance(message, GaugeMessage) and specimen:
            self._gauges.tie(sections, message, specimen, tie)
            self._shifts[key] = 0.0, tie
            return self.read(sections, message, specimen)
        shift = math.log(tie.true_mm / tie.read_mm) if error.scale == "log" else tie.true_mm - tie.read_mm
        self._shifts[key] = shift, tie
        reading, self._shifts[key] = self._shifted(message.site, read), (earlier + shift, tie)
        return reading

    def _shifted(self, site: str | None, reading: Reading) -> Reading:
        if (site, reading.sensor) not in self._shifts:
            return reading
        (shift, tie), error = self._shifts[site, reading.sensor], reading.error
        sd = _TIE_WIDENING * tie.sd_mm / (tie.true_mm if error.scale == "log" else 1.0)
        intercept, bias_sd = (
            error.intercept - error.slope * shift,
            math.hypot(error.bias_sd, error.slope * sd),
        )
        return replace(reading, error=replace(error, intercept=intercept, bias_sd=bias_sd))

    def _read(
        self, sections: Mapping[str, object], message: Inspection, specimen: Specimen | None
    ) -> Reading:
        if isinstance(message, OpticalMessage):
            named = (sections.get(message.sensor or ""), sections.get("optical"), _default_optical())
            optical = next(section for section in named if isinstance(section, OpticalSensor))
            return optical.read(message, (specimen and specimen.notch_mm) or 0.0)
        if isinstance(message, GaugeMessage):
            return self._gauges.read(sections, message, specimen)
        for section in (sections.get(message.sensor or ""), sections.get("lamb")):
            if isinstance(section, LambSensor):
                return self._lamb.read(section, message)
        raise InputError(
            "this is a Lamb-wave message, but the config has no [sensors.lamb]",
            'Fit one with `twin calibrate`, or add it with model = "lap-joint-2024" for the published joint.',
        )

    def repair(self, site: str | None) -> None:
        self._shifts = {key: kept for key, kept in self._shifts.items() if site not in (None, key[0])}
        self._lamb.repair(site)
        self._gauges.repair(site)


@cache
def _default_optical() -> OpticalSensor:
    return OpticalSensor()
