"""One asset's twin: a message in, an estimate out. No I/O and no clock, so live and replay agree."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic_core import to_json

from sensors.bank import Inspection, SensorBank
from sensors.errors import InputError
from sensors.flags import flag, flag_code
from sensors.messages import (
    CloseMessage,
    CountMessage,
    LoadMessage,
    Message,
    RepairMessage,
    SetupMessage,
    ShakerMessage,
    parse_message,
)
from sensors.reading import Reading
from twin.config import Config, parse_config
from twin.config.geometry import PART_THROUGH
from twin.config.law_rules import ignores_ratio
from twin.config.setups import config_from_json, config_of
from twin.crack import views
from twin.crack.sites import SiteTracks
from twin.crack.track import stated_clock
from twin.crack.views import Posterior
from twin.estimate import Estimate
from twin.fracture.annotation import annotate
from twin.fracture.loading import Loading
from twin.support import checkpoint
from twin.support.checkpoint import engine_fingerprint

if TYPE_CHECKING:
    from twin.joint.track import JointTrack
    from twin.shaker.track import ShakerTrack

__all__ = ["AssetTwin", "engine_fingerprint", "warm_up"]

# A cycle is absurd if it doubles the count and outlasts the forecast, while the crack has hardly grown.
_ABSURD_IN_MEDIANS, _ABSURD_IN_LONGEST_LIVES, _HARDLY_GROWN = 5.0, 1.5, 1.5
_TOO_EARLY = flag("too_early", "it is too early to tell: the life still rests on the prior. Inspect again.")
_OVERDUE = flag("inspection_overdue", "the chance of failure has passed planning.risk. Inspect the part now.")
_FAR_CYCLE = flag("doubtful_cycle", "this cycle is far past the forecast life. If it is wrong, retract it.")
_RATIO_IGNORED = flag(
    "ratio_ignored",
    "the stress ratio has risen, which this growth law ignores: the life may be too long. Inspect soon.",
)
_CLOSED = flag("closed", "the test is over.")


class _Doubted(NamedTuple):
    cycle: float
    site: str | None
    reading: Reading


class AssetTwin:
    """Feed it one asset's messages in order of cycle, each once; `twin.estimates` sorts them for you."""

    def __init__(self, config: Config, asset: str = "asset") -> None:
        self.defaults, self.asset = config.for_asset(asset), asset
        self._start(self.defaults)

    def _start(self, config: Config) -> None:
        """`config` is that of the test: a set-up's, or else the defaults."""
        clock = stated_clock(config)
        self.__dict__ = {"defaults": self.defaults, "asset": self.asset}
        self.config, self.clock, self._sensors, self._cycle = config, clock, SensorBank(), 0.0
        self.stress_ratio = self._ratio_before = self.clock.at(0.0).loading.ruling_ratio
        # The last message if it was a load, and the cycle of two that contradict each other.
        self._last_load: LoadMessage | None = None
        self._conflict_at: float | None = None
        self._shaken_to = 0.0
        self._doubted: _Doubted | None = None

    @cached_property
    def cracks(self) -> "SiteTracks | JointTrack":
        if self.config.joint is None:
            return SiteTracks(self.config, self.asset, self.clock)
        from twin.joint.track import JointTrack

        return JointTrack(self.config, self.asset, self.clock)

    @cached_property
    def shaker(self) -> "ShakerTrack":
        from twin.shaker.track import ShakerTrack

        return ShakerTrack(self.config, self.asset)

    @property
    def _has_crack_model(self) -> bool:
        return self.config.geometry is not None or self.config.joint is not None

    def feed(self, message: Message | Mapping[str, Any]) -> Estimate | None:
        """The estimate after an inspection or a count; otherwise None. An InputError changes nothing."""
        if isinstance(message, Mapping):
            message = parse_message({"asset": self.asset, **message})
        estimate = None
        if isinstance(message, ShakerMessage):
            estimate = self.shaker.feed(message, self.cracks if self._has_crack_model else None)
            self._doubted, self._shaken_to = None, estimate.cycle or 0.0
        elif isinstance(message, CloseMessage):
            self._start(self.defaults)
        elif isinstance(message, SetupMessage):
            self._set_up(message)
        elif not isinstance(message, Inspection | CountMessage | LoadMessage | RepairMessage):
            raise InputError(f"a twin takes no {message.kind} message", "`twin.estimates` does.")
        elif message.cycle < self._cycle:
            raise InputError(
                f"cycle {message.cycle:,.0f} comes after cycle {self._cycle:,.0f}",
                "Feed a twin in order of cycle; `twin.estimates` sorts messages for you.",
                f"asset {self.asset}",
            )
        elif isinstance(message, LoadMessage):
            self._set_load(message)
        elif isinstance(message, RepairMessage):
            self._repair(message)
        elif isinstance(message, CountMessage):
            doubt = self._outlived(message.cycle) and _FAR_CYCLE
            self._reach(message.cycle)
            estimate = self._estimate_at(message.cycle)
            estimate.flags += [doubt] if doubt else []
        else:
            estimate = self._inspect(message)
        if not isinstance(message, LoadMessage | CountMessage):
            self._last_load = None
        return estimate and self._finished(estimate, message)

    def update(self, message: Message | Mapping[str, Any]) -> Estimate | None:
        """As `feed`, with an estimate for a load, a repair and a close too; None if nothing is known yet."""
        if isinstance(message, Mapping):
            message = parse_message({"asset": self.asset, **message})
        if isinstance(message, CloseMessage):
            last = self._finished(self._estimate_at(max(message.cycle, self._cycle)), message)
            last.flags.append(_CLOSED)
            self.feed(message)
            return last
        if (estimate := self.feed(message)) or isinstance(message, ShakerMessage | SetupMessage):
            return estimate
        estimate = self._finished(self._estimate_at(message.cycle), message)
        return estimate if estimate.crack_mm_p50 is not None or isinstance(message, RepairMessage) else None

    def _set_up(self, message: SetupMessage) -> None:
        if self._cycle or self.__dict__.keys() & {"cracks", "shaker"}:
            cure = "Feed a twin its set-up first; `twin.estimates` sorts messages for you."
            raise InputError("this set-up comes after its test has begun", cure, f"asset {self.asset}")
        self._start(config_of(self.defaults, message))

    def _reach(self, cycle: float) -> None:
        """The rig has come this far, which bears out a doubted cycle on the way."""
        if self._doubted and self._doubted.cycle <= cycle:
            self.cracks.observe(*self._doubted)
        self._cycle, self._doubted = cycle, None

    def _set_load(self, message: LoadMessage) -> None:
        last, cracks, outgoing = self._last_load, self.cracks, self.clock.at(message.cycle)
        is_unordered = last is not None and last.cycle == message.cycle
        is_unordered &= not (last and last.time and message.time and last.time != message.time)
        ratio = self._ratio_before if is_unordered else self.stress_ratio
        loading = Loading.from_message(message, ratio, self.config.geometry)
        self._reach(message.cycle)
        if not is_unordered:
            self._conflict_at = None
            if loading.peak_mpa < outgoing.loading.peak_mpa and not (last and last.cycle == message.cycle):
                cracks.before_lower_load(message.cycle)
        elif loading != outgoing.loading:
            self._conflict_at = message.cycle
            loading = max(loading, outgoing.loading, key=lambda item: (item.severity, item.peak_mpa))
        self.clock.set_load(message.cycle, loading)
        self._last_load, self._ratio_before = message, ratio
        self.stress_ratio = loading.ruling_ratio

    def _repair(self, message: RepairMessage) -> None:
        if self._has_crack_model:
            self.cracks.check_site(message.site)
            self._reach(message.cycle)
            self.cracks.repair(message.cycle, message.site)
        self._cycle = message.cycle
        self._sensors.repair(message.site)
        if "shaker" in self.__dict__ and message.site is None:
            self.shaker.repair()

    def _inspect(self, message: Inspection) -> Estimate:
        self.cracks.check_site(message.site)
        reading = self._sensors.read(self.config.sensors, message, self.config.geometry)
        self.cracks.check_reading(message.site, reading)
        size_mm = max(reading.error.implied_mm(reading.size_mm), 1e-3) if reading.size_mm else 0.0
        estimate = outlived = self._outlived(message.cycle)
        if estimate and 0 < size_mm < _hardly_grown_mm(estimate):
            self._doubted = _Doubted(message.cycle, message.site, reading)
            words = (
                f"cycle {message.cycle:,.0f} is far past the forecast life, so this estimate is for cycle "
                f"{estimate.cycle:,.0f}. If the cycle is wrong, retract the reading; a later one confirms it."
            )
            estimate.cycle, estimate.flags = message.cycle, [flag("doubtful_cycle", words), *estimate.flags]
        else:
            self._reach(message.cycle)
            estimate = self._with_shaker(self.cracks.observe(message.cycle, message.site, reading))
            estimate.flags += [_FAR_CYCLE] if outlived and not size_mm else []
        estimate.sensor, estimate.site = reading.sensor, message.site
        estimate.reading_mm = size_mm if reading.usable else None
        estimate.flags[:0] = reading.flags
        return estimate

    def _outlived(self, cycle: float) -> Estimate | None:
        """The estimate so far, if this cycle doubles the count and lies far past that life."""
        if cycle <= 2 * self._cycle or self._doubted or "cracks" not in self.__dict__ or self._shaken_to:
            return None
        last = self._estimate_at(self._cycle)
        if last.status != "growing" or not last.rul_p50 or not last.rul_p95:
            return None
        reach = min(_ABSURD_IN_MEDIANS * last.rul_p50, _ABSURD_IN_LONGEST_LIVES * last.rul_p95)
        return last if cycle - self._cycle > reach else None

    def _estimate_at(self, cycle: float) -> Estimate:
        if self._has_crack_model:
            return self._with_shaker(self.cracks.estimate_at(cycle))
        return (
            self.shaker.estimate_at(cycle)
            if self.config.shaker
            else Estimate(self.asset, cycle, "", "no_crack")
        )

    def _with_shaker(self, estimate: Estimate) -> Estimate:
        return self.shaker.bounding(estimate) if "shaker" in self.__dict__ else estimate

    def _finished(self, estimate: Estimate, message: Message) -> Estimate:
        estimate.kind, estimate.site = message.kind, message.site or estimate.site
        estimate.sensor = estimate.sensor or message.sensor
        estimate.time = message.time.isoformat().replace("+00:00", "Z") if message.time else None
        if self.config.growth.law or (self.config.geometry and self.config.geometry.kind in PART_THROUGH):
            annotate(estimate, self.config, self.clock.at(self._cycle).loading)
        if isinstance(message, LoadMessage) and round(self.stress_ratio - self._ratio_before, 2) > 0:
            estimate.flags += [_RATIO_IGNORED] * ignores_ratio(self.config.growth)
        if self._conflict_at is not None:
            words = f"two loads are given for cycle {self._conflict_at:,.0f}; the harsher rules. Retract one."
            estimate.flags.append(flag("load_conflict", words))
        if estimate.rul_p05 is not None and self._has_crack_model:
            if estimate.next_inspection == 0 and not self.cracks.has_failed and not _is_just_read(estimate):
                estimate.flags.append(_OVERDUE)
            is_short = estimate.status != "critical" and estimate.rul_p05 < self._life_limit(
                estimate.rul_unit
            )
            if is_short and self.cracks.rests_on_prior():
                estimate.flags.append(_TOO_EARLY)
        return estimate

    def _life_limit(self, unit: str) -> float:
        """The longest life that raises an alert."""
        rules, per_s = self.config.alerts, (self.config.shaker and self.config.shaker.cycles_per_s) or 0.0
        seconds = max(rules.warn_life_s or 0.0, rules.stop_life_s or 0.0)
        cycles = max(rules.warn_life_cycles or 0.0, rules.stop_life_cycles or 0.0, seconds * per_s)
        return cycles if unit == "cycles" else cycles / per_s

    def single_cracks(self) -> SiteTracks:
        if not isinstance(self.cracks, SiteTracks):
            raise InputError("this is for single cracks, and the config has a [joint]", "Use `twin replay`.")
        return self.cracks

    def posterior(self) -> Posterior | None:
        """Over m, C, the scatter and sensor biases, for the most urgent crack; None before one is seen."""
        return views.posterior(self.single_cracks().most_urgent())

    def forecast(self, cycles: Iterable[float], load: Loading | None = None) -> list[dict[str, Any]]:
        """Size percentiles at past or future cycles, for each site. `load` holds from the last reading on."""
        return views.forecast_rows(self.single_cracks(), sorted(cycles), load)

    def details(self) -> dict[str, Any]:
        """What the dashboard draws, under `crack`, `joint` and `shaker` as they apply."""
        found: dict[str, Any] = {"planning": self.config.planning.model_dump()}
        cycle = max(self._cycle, self._shaken_to)
        if isinstance(cracks := self.__dict__.get("cracks"), SiteTracks):
            found["crack"] = views.details(cracks.most_urgent(), cycle)
        elif cracks is not None:
            found["joint"] = cracks.details(cycle)
        if "shaker" in self.__dict__:
            found["shaker"] = self.shaker.details()
        return found

    def to_bytes(self) -> bytes:
        """A checkpoint, valid for the same config and `engine_fingerprint()`."""
        own = b"" if self.config is self.defaults else to_json(self.config.document)
        state = {name: value for name, value in self.__dict__.items() if name != "defaults"}
        return checkpoint.dumps((own, checkpoint.dumps(state, self.config)), self.config)

    @classmethod
    def from_bytes(cls, config: Config, asset: str, data: bytes) -> "AssetTwin":
        twin = cls(config, asset)
        own, state = checkpoint.loads(data, twin.config)  # a set-up's config is needed to read the rest
        twin.__dict__.update(checkpoint.loads(state, config_from_json(own) if own else twin.config))
        return twin


def _is_just_read(estimate: Estimate) -> bool:
    """Whether the crack that sets the life is the one that this message measured."""
    return bool(estimate.reading_mm) and "other_site" not in map(flag_code, estimate.flags)


def _hardly_grown_mm(last: Estimate) -> float:
    return min(_HARDLY_GROWN * (last.crack_mm_p50 or 0.0), last.critical_crack_mm or float("inf"))


def warm_up() -> None:
    """Compile or load the single-crack kernels now, so that the first real reading does not wait.

    The last reading is wild, which loads what explains such readings too.
    """
    prior = {"rate_unit": "m/cycle", "k_unit": "MPa*sqrt(m)", "m": [2, 4], "c": [1e-12, 1e-8]}
    sections = {"geometry": {"kind": "infinite_plate"}, "load": {"stress_range_mpa": 50}, "prior": prior}
    twin = AssetTwin(parse_config({**sections, "failure": {"critical_crack_mm": 50}}))
    for cycle, crack_mm in enumerate((0, 10.0, 10.5, 11.0, 30.0)):
        twin.feed({"kind": "optical", "cycle": 10_000 * cycle, "crack_mm": crack_mm})
