"""The one place where a published estimate is built."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from sensors.messages import Message
from sensors.reading import Reading
from twin.config import Config
from twin.config.geometry import PART_THROUGH
from twin.estimate import Estimate, Status
from twin.fracture.annotation import annotate
from twin.fracture.loading import Loading
from twin.verdict import findings
from twin.verdict.combine import judged, weakest, with_shaker
from twin.verdict.outlook import Outlook
from twin.verdict.policy import RULES


class Tracks(Protocol):
    """What the stage asks only when it must, since that is costly."""

    @property
    def has_failed(self) -> bool: ...

    def rests_on_prior(self, site: str | None) -> bool: ...


class Evidence(NamedTuple):
    """What an asset's tracks believe after one message. The stage changes the outlooks as it joins them."""

    # One for each site, or one for a whole joint. With `is_first_read`, the first one's size is shown.
    cracks: Sequence[Outlook]
    # Its lives are in seconds. It is told whether a crack's life takes the place of the S-N curve's.
    shaker: Callable[[bool], Outlook] | None
    tracks: Tracks | None
    load: Loading
    reading: Reading | None = None
    is_first_read: bool = False
    # Whether the crack that was read is known at this very cycle.
    is_fresh: bool = False
    in_seconds: bool = False


def publish(
    config: Config, asset: str, message: Message, cycle: float | None, evidence: Evidence, notes: list[str]
) -> Estimate:
    """`notes` are the asset's own findings, which belong to no track."""
    cracks, plan, reading = evidence.cracks, config.planning, evidence.reading
    if len(cracks) == 1:
        outlook = ruling = judged(cracks[0], plan)
    else:
        outlook, ruling = weakest(cracks, evidence.is_first_read, plan) if cracks else (Outlook(), Outlook())
    crack_life, per_s = outlook.life, config.shaker.cycles_per_s if config.shaker else None
    if evidence.shaker:
        _add_shaker(outlook, evidence.shaker, per_s or 1.0, evidence.in_seconds)
    flags, life = list(dict.fromkeys(outlook.findings + notes)) if notes else outlook.findings, outlook.life
    status: Status = "critical" if outlook.has_failed else "growing" if outlook.is_seen else "no_crack"
    estimate = Estimate(asset, cycle, message.kind, status, flags=flags)
    if outlook.sizes_mm:
        estimate.crack_mm_p05, estimate.crack_mm_p50, estimate.crack_mm_p95 = outlook.sizes_mm
    estimate.sensor, estimate.site, estimate.readings = (
        message.sensor,
        message.site or outlook.site,
        outlook.readings,
    )
    estimate.critical_crack_mm, estimate.total_crack_mm = outlook.critical_mm, outlook.total_mm
    estimate.m_mean, estimate.m_sd, estimate.log10_c_mean, estimate.log10_c_sd = outlook.law
    if evidence.shaker:
        _add_vibration(estimate, outlook, evidence.in_seconds)
    if outlook.linkup_cycles:
        estimate.linkup_p05, estimate.linkup_p50, estimate.linkup_p95 = outlook.linkup_cycles
    if reading:
        estimate.sensor, estimate.site, estimate.reading_mm = reading.sensor, message.site, read_mm(reading)
        flags[:0] = reading.flags
    if message.time:
        if time := message.known_time:
            estimate.time = time.isoformat().replace("+00:00", "Z")
        else:
            flags.append(findings.UNSET_CLOCK)
    if config.growth.law or (config.geometry and config.geometry.kind in PART_THROUGH):
        annotate(estimate, config, evidence.load)
    if life is None:
        return estimate
    estimate.rul_p05, estimate.rul_p50, estimate.rul_p95, estimate.next_inspection = life[:4]
    estimate.failure_probability = life.failure_probability if life.horizon else None
    if crack_life and (tracks := evidence.tracks):
        if not life.at_risk and not (evidence.is_fresh and ruling is outlook) and not tracks.has_failed:
            flags.append(findings.OVERDUE)
        scale = per_s if evidence.in_seconds and per_s else 1.0
        # A short life from the shaker's own measurements is not excused.
        is_short = (
            life.p05 * scale < _limit_cycles(config, per_s) and crack_life.p05 <= 1.001 * life.p05 * scale
        )
        if is_short and not outlook.has_failed and RULES.too_early and tracks.rests_on_prior(ruling.site):
            flags.append(findings.TOO_EARLY)
    return estimate


def not_yet_read(asset: str) -> Estimate:
    """What stands for a test that has only its set-up."""
    return Estimate(asset, 0.0, "setup", "no_crack")


def read_mm(reading: Reading) -> float | None:
    """0 for a look that saw nothing."""
    if not reading.usable:
        return None
    return max(reading.error.implied_mm(reading.size_mm), 1e-3) if reading.size_mm else 0.0


def _add_shaker(outlook: Outlook, shaker: Callable[[bool], Outlook], per_s: float, in_seconds: bool) -> None:
    shaken = shaker(outlook.is_seen and outlook.life is not None)
    converted, factor = (outlook, 1 / per_s) if in_seconds else (shaken, per_s)
    converted.life, converted.trend = (
        life and life.mapped(lambda value: value * factor, life.horizon * factor)
        for life in (converted.life, converted.trend)
    )
    if converted.linkup_cycles:
        low, median, high = converted.linkup_cycles
        converted.linkup_cycles = low * factor, median * factor, high * factor
    with_shaker(outlook, shaken)


def _add_vibration(estimate: Estimate, outlook: Outlook, in_seconds: bool) -> None:
    estimate.damage = outlook.vibration.damage
    if in_seconds:
        estimate.rul_unit = "s"
        estimate.elapsed_s, estimate.natural_frequency_hz, estimate.damping_ratio, estimate.frequency_drop = (
            outlook.vibration[:4]
        )


def _limit_cycles(config: Config, per_s: float | None) -> float:
    """The longest life that raises an alert."""
    rules = config.alerts
    seconds = max(rules.warn_life_s or 0.0, rules.stop_life_s or 0.0)
    return max(rules.warn_life_cycles or 0.0, rules.stop_life_cycles or 0.0, seconds * (per_s or 0.0))
