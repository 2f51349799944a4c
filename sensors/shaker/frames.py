"""Blocks of any length in, frames of one length out.

Everything later sees only frames, whose edges are counted from the start of an unbroken run of
samples. That is why no result depends on how the sender cut the stream.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from sensors.flags import flag
from sensors.shaker.message import Floats, ShakerMessage
from sensors.shaker.quality import sample_flags
from sensors.shaker.spectra import Spectra, welch

_MIN_SAMPLES = 128
_ROUNDING_S = 0.005


@dataclass(frozen=True)
class Frame:
    """A stretch of the test. `missing_s` sums all gaps before it; a PSD has no `control_m_s2`."""

    start_s: float
    end_s: float
    missing_s: float
    spectra: Spectra
    flags: tuple[str, ...] = ()
    control_m_s2: Floats | None = None

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class Framer:
    """The samples that do not yet fill a frame. A frame is two segments of 1 / `resolution_hz` seconds."""

    resolution_hz: float
    full_scale_m_s2: float | None = None
    end_s: float = 0.0
    missing_s: float = 0.0
    sample_rate_hz: float | None = None
    waiting: Floats = field(default_factory=lambda: np.empty((2, 0)))
    run_has_frame: bool = False

    @property
    def waiting_s(self) -> float:
        return self.waiting.shape[1] / (self.sample_rate_hz or 1.0)

    @property
    def filled_share(self) -> float:
        return self.waiting.shape[1] / self._frame_samples(self.sample_rate_hz or 1.0)

    def _frame_samples(self, rate_hz: float) -> int:
        return 4 * max(round(rate_hz / self.resolution_hz / 2), _MIN_SAMPLES // 4)

    def cut(self, message: ShakerMessage) -> tuple["Framer", list[Frame], list[str]]:
        """The framer after this message, the frames that it completes, and flags on its timing."""
        if message.frequency_hz is not None:
            return self._cut_psd(message)
        assert message.sample_rate_hz is not None
        rate_hz, samples = message.sample_rate_hz, np.array((message.control_m_s2, message.response_m_s2))
        duration_s = samples.shape[1] / rate_hz
        gap_s = message.elapsed_s - duration_s - self.end_s
        if abs(gap_s) <= max(_ROUNDING_S, 2 / rate_hz, min(0.01 * duration_s, 0.05)):
            gap_s = 0.0
        if gap_s < 0 and self.sample_rate_hz is not None:
            samples = samples[:, round(-gap_s * rate_hz) :]
        continues = gap_s <= 0 and math.isclose(rate_hz, self.sample_rate_hz or 0.0, rel_tol=1e-4)
        if continues and self.waiting.size:
            samples = np.hstack((self.waiting, samples))
        length = self._frame_samples(rate_hz)
        total = samples.shape[1]
        after = replace(
            self._moved_to(message.elapsed_s, gap_s),
            sample_rate_hz=rate_hz,
            # A copy lets go of the samples that have made frames.
            waiting=samples if total < length else samples[:, total - total % length :].copy(),
            run_has_frame=total >= length or (continues and self.run_has_frame),
        )
        frames = [] if continues else self.short_frames()
        for stop in range(length, total + 1, length):
            frames.append(after._frame(samples[:, stop - length : stop], later_samples=total - stop))
        return after, frames, _timing_flags(gap_s)

    def short_frames(self) -> list[Frame]:
        """What there is of a run too short to have filled a frame, at a coarser resolution."""
        count = self.waiting.shape[1] // 4 * 4
        return [] if self.run_has_frame or count < _MIN_SAMPLES else [self._frame(self.waiting[:, -count:])]

    def restarted(self) -> "Framer":
        """Without the waiting samples, so that the next block begins a frame."""
        return replace(self._moved_to(self.end_s, 0.0), sample_rate_hz=self.sample_rate_hz)

    def _moved_to(self, elapsed_s: float, gap_s: float) -> "Framer":
        end_s, missing_s = max(elapsed_s, self.end_s), self.missing_s + max(gap_s, 0.0)
        return Framer(self.resolution_hz, self.full_scale_m_s2, end_s, missing_s)

    def _frame(self, samples: Floats, later_samples: int = 0) -> Frame:
        assert self.sample_rate_hz is not None
        duration_s = samples.shape[1] / self.sample_rate_hz
        end_s = self.end_s - later_samples / self.sample_rate_hz
        spectra = welch(samples, self.sample_rate_hz, samples.shape[1] // 2)
        flags = sample_flags(samples, spectra, duration_s, self.full_scale_m_s2)
        return Frame(end_s - duration_s, end_s, self.missing_s, spectra, tuple(flags), samples[0])

    def _cut_psd(self, message: ShakerMessage) -> tuple["Framer", list[Frame], list[str]]:
        assert message.frequency_hz is not None
        assert message.control_psd_m2_s4_hz is not None
        since_s = message.elapsed_s - self.end_s
        # A controller's average may well reach back beyond its last report, so that is no overlap.
        gap_s = since_s - message.duration_s if message.duration_s else 0.0
        if gap_s <= max(_ROUNDING_S, 0.01 * since_s):
            gap_s = 0.0
        after = self._moved_to(message.elapsed_s, gap_s)
        spectra = Spectra(message.frequency_hz, message.control_psd_m2_s4_hz, message.response_psd_m2_s4_hz)
        frame = Frame(self.end_s + gap_s, after.end_s, after.missing_s, spectra)
        return after, [*self.short_frames(), frame], _timing_flags(gap_s)


def _timing_flags(gap_s: float) -> list[str]:
    if gap_s > 0:
        return [flag("gap", f"{gap_s:,.2f} s of signal are missing before this block")]
    if gap_s < 0:
        words = f"this block begins {-gap_s:,.2f} s too early; elapsed_s should be the time at its end"
        return [flag("overlap", words)]
    return []
