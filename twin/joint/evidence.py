"""What has been read at one site, in bounded space."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from sensors.look import Look, Sighting
from sensors.reading import Pod

MOST_KNOTS = 10
_MOST_KINDS_OF_LOOK = 3
# Errors of readings close in time are seldom independent, so averaging gains no more than this many would.
_MOST_POOLED = 9
_SMALLEST_MM = 0.01

# A moment is the cycle, followed by the sum of (stress range)^m up to it for each m of the model.
Moment = np.ndarray


@dataclass(frozen=True, slots=True)
class Knot:
    """One sized reading, or the weighted mean of several that were close in time."""

    moment: Moment
    size_mm: float
    precision: float
    bias_sd_mm: float
    sensor: str
    first_cycle: float
    last_cycle: float
    count: int = 1

    @classmethod
    def of(cls, moment: Moment, look: Look) -> "Knot":
        size_mm = min(max(math.exp(look.in_x()[0]) if look.is_log else look.value, _SMALLEST_MM), 1e6)
        to_mm = size_mm if look.is_log else 1.0
        sd_mm = max(math.sqrt(look.variance) * to_mm, 1e-3)
        # Near zero the growth law is too steep for the reading's error to be carried through it.
        size_mm = max(size_mm, sd_mm / 2)
        return cls(moment, size_mm, sd_mm**-2, look.bias_sd * to_mm, look.sensor, moment[0], moment[0])

    @property
    def variance_mm2(self) -> float:
        return max(1.0, self.count / _MOST_POOLED) / self.precision

    def merged(self, later: "Knot") -> "Knot":
        share = later.precision / (self.precision + later.precision)
        return replace(
            later,
            moment=self.moment + share * (later.moment - self.moment),
            size_mm=self.size_mm + share * (later.size_mm - self.size_mm),
            precision=self.precision + later.precision,
            bias_sd_mm=self.bias_sd_mm + share * (later.bias_sd_mm - self.bias_sd_mm),
            first_cycle=self.first_cycle,
            count=self.count + later.count,
        )


@dataclass(frozen=True, slots=True)
class SiteRecord:
    """`misses` has the latest look that saw nothing, for each POD curve."""

    new_at: Moment
    knots: tuple[Knot, ...] = ()
    misses: dict[Pod, Moment] = field(default_factory=dict)
    misses_before_this_cycle: dict[Pod, Moment] = field(default_factory=dict)

    @property
    def last_moment(self) -> Moment:
        moments = (self.new_at, *(knot.moment for knot in self.knots[-1:]), *self.misses.values())
        return max(moments, key=lambda moment: moment[0])

    def sightings(self) -> list[Sighting]:
        return [Sighting(knot.moment[0], knot.size_mm, math.sqrt(knot.variance_mm2)) for knot in self.knots]

    def with_miss(self, moment: Moment, look: Look) -> "SiteRecord":
        pod = Pod(math.exp(look.value), math.sqrt(look.variance))
        misses = [*(item for item in self.misses.items() if item[0] != pod), (pod, moment)]
        before = self.without_misses_at(moment).misses
        return SiteRecord(self.new_at, self.knots, dict(misses[-_MOST_KINDS_OF_LOOK:]), before)

    def without_misses_at(self, moment: Moment) -> "SiteRecord":
        """A size at the same cycle as a "saw none" for the row means that this site was the exception."""
        was_missed = any(miss[0] == moment[0] for miss in self.misses.values())
        return replace(self, misses=self.misses_before_this_cycle) if was_missed else self

    def with_size(self, knot: Knot) -> "SiteRecord":
        knots = [*self.knots, knot]
        start, now = knots[0].first_cycle, knot.last_cycle

        def cost_of_merging(index: int) -> float:
            """By time alone, so that noise has no say. Recent knots stay finer, as growth speeds up."""
            first, last = knots[index].first_cycle, knots[index + 1].last_cycle
            return (last - first) / (now - last + 0.5 * (now - start) + 1e-9)

        if len(knots) > MOST_KNOTS:
            index = min(range(MOST_KNOTS), key=cost_of_merging)
            knots[index : index + 2] = [knots[index].merged(knots[index + 1])]
        return replace(self, knots=tuple(knots))
