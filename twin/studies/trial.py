"""What one message would do to a twin, and whether a person should look again before it is saved."""

from typing import Any

from sensors.errors import shown
from sensors.flags import flag_code
from sensors.messages import Message, OpticalMessage
from sensors.optical.sensor import OpticalSensor
from twin.asset import AssetTwin
from twin.crack.sites import SiteTracks
from twin.estimate import Estimate
from twin.feeding import respond
from twin.studies.what_if import copy_of, ratio_doubts
from twin.verdict.findings import SURPRISES

# Wide, since someone who is asked at every tenth reading stops looking.
_INTERVALS, _NOISE_SDS = 2.0, 3.0


def try_message(twin: AssetTwin, message: Message) -> dict[str, Any]:
    """The twin stays as it was. Raises InputError for a message that it would refuse.

    `before` is the estimate at that cycle without the message, and `after` with it. `expected_mm` is the
    90% interval and median of the size at a reading's site. `doubts` are reasons to look again.
    """
    after = respond(copy_of(twin), message)
    counted = copy_of(twin)
    cycle = getattr(message, "cycle", None)
    before = (
        None
        if cycle is None or message.kind == "close"
        else counted.update({"kind": "count", "cycle": cycle})
    )
    expected_mm = None
    if before and isinstance(message, OpticalMessage):
        expected_mm = list(counted.cracks.sizes_at(message.cycle, message.site) or ()) or None
    return {
        "before": before and before.as_dict(),
        "after": after and after.as_dict(),
        "expected_mm": expected_mm,
        "doubts": _doubts(twin, message, before, after, expected_mm) if after else [],
    }


def _doubts(
    twin: AssetTwin,
    message: Message,
    before: Estimate | None,
    after: Estimate,
    expected_mm: list[float] | None,
) -> list[str]:
    standing = before.flags if before else []
    doubts = [
        text.partition(": ")[2]
        for text in after.flags
        if flag_code(text) in SURPRISES and text not in standing
    ]
    if expected_mm and after.reading_mm:
        low, median, high = expected_mm
        sections = (twin.config.sensors.get(name or "") for name in (message.sensor, "optical"))
        sensor = next((each for each in sections if isinstance(each, OpticalSensor)), OpticalSensor())
        slack_mm = _NOISE_SDS * (sensor.noise_mm + sensor.bias_sd_mm)
        if after.reading_mm > median + _INTERVALS * (high - median) + slack_mm:
            doubts.insert(0, "the crack is much longer than expected.")
        elif after.reading_mm < median - _INTERVALS * (median - low) - slack_mm:
            doubts.insert(0, "the crack is much shorter than expected.")
    doubts += ratio_doubts(twin, getattr(message, "stress_ratio", None))
    is_aimed = after.reading_mm or (message.kind == "repair" and message.site)
    if is_aimed and twin.config.geometry and isinstance(twin.cracks, SiteTracks):
        seen = [site for site, track in twin.cracks.tracks.items() if track.is_seen]
        if seen and message.site not in seen:
            names = ", ".join(shown(site) if site else "the unnamed site" for site in seen)
            doubts.append(f"no crack is known at this site, only at {names}. Check its name.")
    if after.status == "critical" and (after.reading_mm or not before or before.status != "critical"):
        doubts.append("this reaches the failure criterion, and raises the alert to stop the rig.")
    return doubts
