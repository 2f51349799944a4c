"""A sensor that reads less than the model expects, or more, and is kept from it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sensors.look import Look
from sensors.reading import Tie
from twin.verdict import findings
from twin.verdict.policy import READINGS_TO_WARN
from twin.verdict.watched import Expected, ordinary_mm


class Lead(NamedTuple):
    """How far one sensor read above the model, which follows the sensor `over`. The longer size is shown."""

    gap_mm: float
    sd_mm: float
    over: str
    looks: tuple[Look, ...]
    # How many of those looks in a row lay further above than sound sensors differ.
    plain: int


@dataclass(slots=True)
class Short:
    """A sensor that reads short. `rival` is the longer sensor, or None if it fell below its own readings."""

    rival: str | None
    first: Tie
    last: Look
    first_gap_mm: float
    gap_mm: float
    count: int = 1
    # Whether the model followed it until the rival took over.
    was_followed: bool = False
    # A sensor that goes up and down is noisy: no new zero would make it do that.
    is_scattered: bool = False
    _falls: int = 1
    # At the last look: the doubt about the forecast, and how much the look gained on it.
    _growth_sd_mm: float = 0.0
    _step_mm: float = 0.0

    @classmethod
    def of(cls, rival: str | None, look: Look, expected: Expected) -> "Short":
        gap_mm = expected.size_mm - look.length()[0]
        return cls(rival, expected.tie(look), look, gap_mm, gap_mm)

    def is_back(self, look: Look, expected: Expected, floor_mm: float) -> bool:
        """Whether it has stepped back up to the forecast. To creep up to a poor forecast is no proof."""
        size_mm, sd_mm = look.length()
        allowed_mm = ordinary_mm(size_mm, math.sqrt(2) * sd_mm)
        self._falls += size_mm < self.last.length()[0] - allowed_mm
        if self.rival is None and self._falls > READINGS_TO_WARN and size_mm > floor_mm - allowed_mm:
            self.is_scattered = True
            return True
        gap_mm, half_mm, doubt_mm = expected.size_mm - size_mm, self.first_gap_mm / 2, expected.growth_sd_mm
        step_mm = self.gap_mm - gap_mm
        is_step = step_mm - 3 * max(self._step_mm, 0.0) > half_mm > 2 * (doubt_mm - self._growth_sd_mm)
        is_sure = self.count <= READINGS_TO_WARN and not self.was_followed and 2 * doubt_mm < half_mm
        # Late in life, a crack that is a little faster than its forecast gains as much as the whole gap.
        is_step &= expected.size_mm - (self.last.length()[0] + self.gap_mm) < half_mm / 2
        if gap_mm < half_mm and (is_step or is_sure or self.count == 1):
            return True
        if self.rival is not None and self.count == 1 and gap_mm < allowed_mm:
            return True
        self.last, self.gap_mm, self._growth_sd_mm, self._step_mm = look, gap_mm, doubt_mm, step_mm
        self.count += 1
        return False

    def outgrown(self) -> Lead | None:
        """A sensor that has lost its zero still shows growth, which is bad news if it beats the forecast."""
        gap_mm, (size_mm, sd_mm) = self.first_gap_mm - self.gap_mm, self.last.length()
        is_plain = self.rival is None and gap_mm > ordinary_mm(size_mm, sd_mm)
        return Lead(gap_mm, sd_mm, "", (self.last,), 0) if is_plain else None

    def findings(self, floor_mm: float) -> list[str]:
        if self.count < READINGS_TO_WARN:
            return [findings.OUTLIER]
        if self.rival is None:
            return [findings.fell(self.last.sensor, floor_mm, self.first.read_mm)]
        words = findings.disagree(self.last.sensor, self.rival, max(self.gap_mm, self.first_gap_mm))
        is_lasting = self.was_followed or self.count > READINGS_TO_WARN
        return [words, findings.keeps_reading_longer(self.first.true_mm)] if is_lasting else [words]
