"""Which flags blame a sensor. Each sensor is followed alone, so a sound one hides no other's fault."""

from sensors.flags import flag_code
from twin.config import Config
from twin.estimate import Estimate
from twin.verdict.findings import SENSOR_FAULTS

# The twin repeats this one on every sensor's estimates, until it is settled.
_HELD = {"missed"}


def complaints(estimate: Estimate) -> dict[str, str]:
    """For each source that a reading's estimate speaks of, its fault or nothing. Each name ends in a site."""
    own = f"{estimate.sensor or estimate.kind}\n{estimate.site or ''}"
    return {
        source: "; ".join([text for text in estimate.flags if flag_code(text) in codes])
        for source, codes in (("\n", _HELD), (own, SENSOR_FAULTS))
    }


def next_streak(config: Config, streak: int, is_flagged: bool, is_news: bool) -> int:
    """From 0 up it counts a sound source's flagged readings; from -1 down, a faulty one's clean readings."""
    is_faulty, rules = streak < 0, config.alerts
    run = max(1, (~streak if is_faulty else streak) + is_news) if is_flagged != is_faulty else 0
    if run >= (rules.clear_after if is_faulty else rules.flagged_after):
        is_faulty, run = not is_faulty, 0
    return ~run if is_faulty else run
