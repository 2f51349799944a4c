"""One asset's gauges: a compliance or a voltage in, a crack reading out."""

from collections.abc import Mapping

from sensors.errors import InputError
from sensors.flags import flag
from sensors.gauges.compliance import ComplianceSensor
from sensors.gauges.gauge import NEVER_MISSES, Baseline, Gauge, Specimen
from sensors.gauges.potential_drop import PotentialDropSensor
from sensors.messages import ComplianceMessage, PotentialDropMessage
from sensors.reading import ErrorModel, Reading, Tie

GaugeMessage = ComplianceMessage | PotentialDropMessage
_MOST_BASELINES = 1000


def signal_of(message: GaugeMessage) -> float:
    return message.compliance_mm_kn if isinstance(message, ComplianceMessage) else message.voltage_ratio


def gauge_of(sections: Mapping[str, object], message: GaugeMessage) -> Gauge:
    """The section named after the message's sensor, or else the one named after its kind."""
    wanted = ComplianceSensor if isinstance(message, ComplianceMessage) else PotentialDropSensor
    for section in (sections.get(message.sensor or ""), sections.get(message.kind)):
        if isinstance(section, wanted):
            return section
    raise InputError(
        f"this is a {message.kind} message, but the config has no [sensors.{message.kind}]",
        "Add it; docs/specimens.md lists its keys.",
    )


class GaugeReader:
    def __init__(self) -> None:
        self._baselines: dict[tuple[str | None, str], Baseline] = {}
        # Of each gauge that was reset: what its signal is multiplied by since.
        self._gains: dict[tuple[str | None, str], float] = {}

    def read(
        self, sections: Mapping[str, object], message: GaugeMessage, specimen: Specimen | None
    ) -> Reading:
        gauge, signal, name = gauge_of(sections, message), signal_of(message), message.sensor or message.kind
        if specimen is None:
            raise InputError(f"a {message.kind} message needs [geometry]", "`twin init` shows one.")
        signal *= self._gains.get((message.site, name), 1.0)
        if (sized := gauge.sized(signal, specimen)) is None:
            words = (
                f"{signal:.4g} lies outside the calibration, and is not used. Check the unit and the gauge."
            )
            unused = ErrorModel("linear", 1.0, NEVER_MISSES)
            return Reading(name, None, unused, (flag("gauge_range", words),), usable=False)
        baseline = self._baselines.get((message.site, name)) or gauge.baseline(signal, sized, specimen)
        if len(self._baselines) < _MOST_BASELINES:
            self._baselines[message.site, name] = baseline
        return Reading(name, sized.size_mm, gauge.error(sized, baseline))

    def tie(
        self, sections: Mapping[str, object], message: GaugeMessage, specimen: Specimen, tie: Tie
    ) -> None:
        """A new reference voltage, or a gauge that was seated anew, scales the signal."""
        gauge, key = gauge_of(sections, message), (message.site, message.sensor or message.kind)
        gain = self._gains.get(key, 1.0)
        read, true = (
            gauge.signal_at(size_mm, gain * signal_of(message), specimen)
            for size_mm in (tie.read_mm, tie.true_mm)
        )
        self._gains[key] = gain * true / read
        self._baselines.pop(key, None)

    def repair(self, site: str | None) -> None:
        self._gains = {key: kept for key, kept in self._gains.items() if site not in (None, key[0])}
        self._baselines = {key: kept for key, kept in self._baselines.items() if site not in (None, key[0])}
