"""One asset on a shaker: accelerometer blocks in, frequency, damage and remaining seconds out.

    block -> frames -> averaged spectra -> mode -> stress PSD -> Miner's sum -> life
                                             |         '-> load of the crack model
                                             '-> frequency drop -> reading of the crack

Only whole frames change the state, so it does not depend on how the stream was cut into blocks.
"""

import copy
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sensors.errors import InputError
from sensors.flags import flag, flag_code
from sensors.reading import Z_95
from sensors.shaker.averages import Averages, averaged
from sensors.shaker.frames import Frame, Framer
from sensors.shaker.message import ShakerMessage
from twin.config import Config
from twin.config.shaker import SmurfStress
from twin.crack.sites import SiteTracks
from twin.crack.track import CrackTrack
from twin.shaker.crack_input import AT_REST, GROWTH_BETWEEN_READINGS, DropSensor, random_loading
from twin.shaker.damage import PROVISIONAL_SHARE, MinerSum, stress_flags, stress_under
from twin.shaker.drop_trend import DropTrend
from twin.shaker.mode import ModeTracker, transmissibility_curve
from twin.verdict.damage import FailureLatch
from twin.verdict.life import Life
from twin.verdict.outlook import Outlook, Vibration
from twin.vibration.life import PERCENTILES, MinerLife
from twin.vibration.smurf import clamped_frequencies_hz

if TYPE_CHECKING:
    from twin.joint.track import JointTrack

    Cracks = SiteTracks | JointTrack

_SHOWN_POINTS = 600
# Under this share of the test's mean damage rate, the table is taken to be at rest.
_IDLE_SHARE = 1e-9


class ShakerTrack:
    def __init__(self, config: Config, asset: str) -> None:
        if config.shaker is None:
            raise InputError(
                f"asset {asset!r} sent a shaker block, but its config has no [shaker] section",
                "Add one; examples/rivet-shaker.toml shows how.",
            )
        if config.shaker.crack is not None and config.geometry is None:
            raise InputError(
                "[shaker.crack] has no crack model to inform", "Add [geometry], [failure], [prior]."
            )
        self._settings, self._planning = config.shaker, config.planning
        if isinstance(self._settings.stress, SmurfStress):
            clamped_frequencies_hz(self._settings.stress)  # refuses unusable modes before any state changes
        self._framer = Framer(self._settings.resolution_hz, self._settings.full_scale_m_s2)
        self._framed_to_s = 0.0
        self._missing_s = 0.0
        self._has_loaded = False
        self.repair()

    def repair(self) -> None:
        """A new part from here on: its damage is 0, and its next frequency is the reference."""
        now_s = self._running_s(self._framer.end_s, self._framer.missing_s)
        self._framer = self._framer.restarted()
        self._averages: Averages | None = None
        self._frame_flags: tuple[str, ...] = ()
        self._modes, self._latch = ModeTracker(self._settings), FailureLatch()
        self._trend = DropTrend(self._settings)
        self._miner = MinerSum(self._settings, now_s)
        self._drop_sensor = DropSensor(self._settings.crack, now_s) if self._settings.crack else None

    @property
    def reads_crack(self) -> bool:
        """Whether the newest block was an inspection of the crack too."""
        return self._drop_sensor is not None and self._modes.mode is not None

    def confirm(self) -> None:
        """A person has checked a frequency that went back up."""
        self._trend = DropTrend(self._settings)

    def feed(self, message: ShakerMessage, cracks: "Cracks | None" = None) -> list[str]:
        """Gives the findings that are this block's own."""
        self._framer, frames, flags = self._framer.cut(message)
        for frame in frames:
            self._analyse(frame)
            flags += self._frame_flags
            if cracks is not None:
                flags += self._inform(cracks, frame)
        return flags

    def outlook(
        self,
        has_crack_life: bool,
        cycle: float = 0.0,
        is_alone: bool = True,
        news: Sequence[str] = (),
        elapsed_s: float | None = None,
    ) -> Outlook:
        """In seconds, at a block's `elapsed_s`; or else at this cycle, if the last level has gone on.

        A seen crack's life takes the place of the S-N curve's. Unless it `is_alone`, the estimate is that of
        another sensor, which the state of the spectra does not concern.
        """
        view, per_s, end_s = self._with_short_run(), self._settings.cycles_per_s, self._framer.end_s
        unseen_s = max(cycle / per_s - end_s, 0.0) if per_s else 0.0
        running_s, mode = self._running_s(end_s, self._framer.missing_s) + unseen_s, view._modes.mode
        outlook = Outlook(has_failed=view._latch.is_set)
        if is_alone:
            noted = [*news, *view._frame_flags, *view._modes.flags, *view._spectrum_findings()]
            outlook.findings = list({_subject(text): text for text in noted}.values())
        miner = view._miner.life(running_s - self._uncredited_s)
        if miner and not has_crack_life:
            view._add_miner_life(outlook, miner, running_s)
        view._trend.add_to(outlook, view._modes, running_s, unseen_s, (self._planning.risk, view._horizon_s))
        if view._latch.is_set:
            outlook.trend = Life.spent(self._planning.risk, view._horizon_s)
        hz, damping, drop = (mode.frequency_hz, mode.damping_ratio, view._modes.drop) if mode else (None,) * 3
        elapsed_s = end_s + unseen_s if elapsed_s is None else elapsed_s
        outlook.vibration = Vibration(elapsed_s, hz, damping, drop, miner.damage if miner else None)
        return outlook

    def _running_s(self, elapsed_s: float, missing_s: float) -> float:
        """How long the part has been shaken."""
        return elapsed_s - missing_s if self._settings.gaps == "stopped" else elapsed_s

    def _analyse(self, frame: Frame) -> None:
        running_s, curve = self._running_s(frame.end_s, frame.missing_s), self._settings.sn
        self._averages = averaged(self._averages, frame, self._settings.averaging_s)
        self._modes.follow(frame, self._averages, running_s)
        mode = self._modes.initial if curve and curve.mode == "initial" else self._modes.last
        self._miner.add(frame, self._averages, mode, running_s)
        self._frame_flags = frame.flags
        self._trend.follow(self._modes, running_s)
        if self._modes.drop >= (self._settings.failure_frequency_drop or math.inf):
            self._latch.set_by_reading()

    def _with_short_run(self) -> "ShakerTrack":
        """A copy that has also seen the samples of a run that is still shorter than a frame."""
        frames = self._framer.short_frames()
        if not frames:
            return self
        view = copy.copy(self)
        view._modes, view._miner = copy.copy(self._modes), copy.copy(self._miner)
        view._latch, view._trend = copy.copy(self._latch), copy.copy(self._trend)
        view._analyse(frames[0])
        return view

    def _inform(self, cracks: "Cracks", frame: Frame) -> list[str]:
        """Give the crack model the load that this frame covered, then what its frequency says."""
        assert self._averages is not None
        per_s, modes = self._settings.cycles_per_s or 1.0, self._modes
        psd = stress_under(self._settings.stress, modes.last, self._averages.steady)
        if psd is not None:
            stopped = self._settings.gaps == "stopped"
            if stopped and frame.missing_s > self._missing_s:
                cracks.clock.set_load(self._framed_to_s * per_s, AT_REST)
            start_s = max(frame.start_s, self._framed_to_s) if self._has_loaded or stopped else 0.0
            loading = random_loading(psd, per_s)
            cracks.before_load(start_s * per_s, cracks.clock.last_run(start_s * per_s), loading, False)
            cracks.clock.set_load(start_s * per_s, loading)
            self._has_loaded = True
        self._framed_to_s, self._missing_s = frame.end_s, frame.missing_s
        if self._drop_sensor is None or modes.mode is None or not isinstance(cracks, SiteTracks):
            return []
        # Another sensor may have read the crack later in this block, and the past cannot be observed.
        if frame.end_s * per_s < (crack := cracks.tracks[None]).read_at:
            return []
        running_s, is_wanted = (
            self._running_s(frame.end_s, frame.missing_s),
            _is_due(crack, frame.end_s * per_s),
        )
        reading = self._drop_sensor.read(modes.drop, modes.mode, running_s, is_wanted)
        if reading is None or not reading.usable:
            return list(reading.flags) if reading else []
        return crack.observe(frame.end_s * per_s, reading)

    def _spectrum_findings(self) -> list[str]:
        if self._averages is None:
            return [flag("waiting", "too few samples have arrived for a spectrum")]
        return stress_flags(self._settings.stress, self._modes.last, self._averages.steady)

    @property
    def _uncredited_s(self) -> float:
        """Of the waiting samples, the time that does not count yet. A run's first rates are rough."""
        trust = 1.0 if self._framer.run_has_frame else self._framer.filled_share**3
        return self._framer.waiting_s * (1 - PROVISIONAL_SHARE * trust)

    @property
    def _horizon_s(self) -> float:
        per_s = self._settings.cycles_per_s or self._modes.reference_hz
        return self._planning.horizon_cycles / per_s if self._planning.horizon_cycles and per_s else 0.0

    def _add_miner_life(self, outlook: Outlook, life: MinerLife, running_s: float) -> None:
        risk, horizon_s = self._planning.risk, self._horizon_s
        if life.rate.per_s * running_s < _IDLE_SHARE * life.damage:
            words = "the table has stopped, or nearly; a life will be given again when the test resumes"
            outlook.findings.append(flag("idle", words))
        elif life.rate.per_s > 0:
            p05, p50, p95, at_risk = (life.remaining_s(chance) or 0.0 for chance in (*PERCENTILES, risk))
            chance = life.failure_probability(horizon_s) if horizon_s else 0.0
            outlook.life = Life(p05, p50, p95, at_risk, chance, risk, horizon_s)
        outlook.is_seen = life.damage >= 1
        if life.survival(life.damage) < 0.01:
            # A resonance that is still measured and still high is better evidence than the curve.
            outlook.has_failed |= not (self._modes.mode and self._settings.failure_frequency_drop)
            words = "99% of parts on this S-N curve have failed by now; check the curve and the stress scale"
            outlook.findings.append(flag("outlived_curve", words))
        elif life.damage >= 1:
            outlook.findings.append(flag("past_median_life", "Miner's sum has passed 1"))

    def details(self) -> dict[str, Any]:
        """The curves and levels behind the newest estimate, ready for JSON."""
        view, settings = self._with_short_run(), self._settings
        modes, averages, rate = view._modes, view._averages, view._miner.rate
        psd = stress_under(settings.stress, modes.last, averages.steady) if averages else None
        band_hz, reference_hz = averages.steady.band_hz if averages else None, modes.reference_hz

        def fallen_hz(drop: float | None) -> float | None:
            return reference_hz * (1 - drop) if reference_hz and drop else None

        shown_psd = None
        if psd and band_hz:
            inside = np.flatnonzero((psd.frequency_hz >= band_hz[0]) & (psd.frequency_hz <= band_hz[1]))
            inside = inside[:: math.ceil(inside.size / _SHOWN_POINTS)]
            shown_psd = {name: getattr(psd, name)[inside].tolist() for name in ("frequency_hz", "mpa2_hz")}
        return {
            "transmissibility": transmissibility_curve(averages.recent, _SHOWN_POINTS) if averages else None,
            "initial_transmissibility": modes.initial_curve,
            "stress_psd": shown_psd,
            "band_hz": list(band_hz) if band_hz else None,
            "reference_frequency_hz": reference_hz,
            "alert_frequency_hz": fallen_hz(settings.alert_frequency_drop),
            "failure_frequency_hz": fallen_hz(settings.failure_frequency_drop),
            "control_rms_m_s2": math.sqrt(averages.steady.control_variance) if averages else None,
            "stress_rms_mpa": psd.rms_mpa if psd else None,
            "damage_per_s": rate.per_s if rate else None,
            "method": settings.method,
            "cycles_per_s": settings.cycles_per_s,
        }


def _subject(text: str) -> tuple[str, bool]:
    """Flags with the same subject differ only in their figures, so the newest is enough."""
    return flag_code(text), "the response" in text


def _is_due(crack: CrackTrack, cycle: float) -> bool:
    """Whether the forecast has moved so far that even a frequency that has not changed is news."""
    if crack.accounts is None or (grid := crack.grid) is None:
        return True
    growth_mm, ln_rate_sd = crack.accounts.growth(crack.accounts.belief, cycle)
    return (
        growth_mm * math.exp(min(Z_95 * ln_rate_sd, 10.0)) > (GROWTH_BETWEEN_READINGS - 1) * grid.sizes_mm[1]
    )
