"""One asset's loads against its cycle count. Every site, joint and shaker reads the same clock."""

import bisect
import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twin.fracture.loading import Loading, Spectrum

_MOST_SEGMENTS = 64
# Load shedding by steps of up to a tenth is held not to slow a crack.
_HARMLESS_FALL = 0.85
# Merged cycles are shared between ranges this far apart in ln: under 0.1% in growth at m = 4.
_RANGE_SPACING = 0.02
_START = operator.attrgetter("start")


class Segment(NamedTuple):
    start: float
    loading: Loading


class Fall(NamedTuple):
    """At this cycle, the load came down from this peak."""

    cycle: float
    peak_mpa: float


@dataclass(frozen=True)
class BlockTimetable:
    """Lives are found under the mean load; this turns them into cycles of the blocks as they will come.

    Both arrays span one pass through the blocks: its cycles, and the mean-load cycles that grow as much.
    """

    cycles: np.ndarray
    mean_cycles: np.ndarray
    now: float

    def at_mean_load(self, ahead: float) -> float:
        return self._mean(self.now + ahead) - self._mean(self.now)

    def ahead(self, at_mean_load: float) -> float:
        end = _repeating(self._mean(self.now) + at_mean_load, self.mean_cycles, self.cycles)
        return max(end - self.now, 0.0) if at_mean_load > 0 else 0.0

    def _mean(self, cycle: float) -> float:
        return _repeating(cycle, self.cycles, self.mean_cycles)


def _repeating(value: float, known: np.ndarray, wanted: np.ndarray) -> float:
    passes, rest = divmod(value, float(known[-1]))
    return float(passes * wanted[-1] + np.interp(rest, known, wanted))


class LoadClock:
    """Keeps a bounded number of segments: beyond it, the most alike neighbours lose their order."""

    def __init__(self, loading: Loading) -> None:
        self.segments = [Segment(0.0, loading)]

    def with_load(self, cycle: float, loading: Loading) -> "LoadClock":
        other = LoadClock(loading)
        other.segments = self.segments
        other.set_load(cycle, loading)
        return other

    def set_load(self, cycle: float, loading: Loading) -> None:
        """From `cycle` on. Replaces any load set for then or later."""
        earlier = [item for item in self.segments if item.start < cycle]
        # Rigs repeat their load as a heartbeat. Only a sequence of blocks starts afresh.
        is_repeat = earlier and earlier[-1].loading == loading and not loading.has_order
        self.segments = earlier if is_repeat else [*earlier, Segment(cycle, loading)]
        if len(self.segments) > _MOST_SEGMENTS:
            index = min(range(len(self.segments) - 2), key=self._harm_of_merging)
            if math.isinf(self._harm_of_merging(index)):
                return
            start, end = self.segments[index].start, self.segments[index + 2].start
            self.segments[index : index + 2] = [Segment(start, _mixed(self.between(start, end)))]

    def at(self, cycle: float) -> Segment:
        return self.segments[self._index(cycle)]

    def working_load(self, cycle: float) -> Loading | None:
        """The load at this cycle, or if the rig is at rest, the one that it last ran under."""
        for index in range(self._index(cycle), -1, -1):
            if self.segments[index].loading.peak_mpa > 0:
                return self.segments[index].loading
        return None

    def last_fall(self, cycle: float) -> Fall | None:
        """The latest time before this cycle that a load well above the present one ended."""
        index = self._index(cycle)
        now = self.segments[index].loading
        for higher in range(index - 1, -1, -1) if now.peak_mpa else ():
            then = self.segments[higher].loading
            if then.control != now.control:
                break  # their stresses refer to different sizes
            if _HARMLESS_FALL * then.peak_mpa > now.peak_mpa:
                return Fall(self.segments[higher + 1].start, then.peak_mpa)
        return None

    def between(self, start: float, end: float) -> list[tuple[Loading, float]]:
        """Each load that ran, in order, with its count. Blocks come in the shares in which they fell."""
        found = []
        for index in range(self._index(start), self._index(end) + 1):
            began, loading = self.segments[index]
            ended = self.segments[index + 1].start if index + 1 < len(self.segments) else math.inf
            first, last = max(start, began) - began, min(end, ended) - began
            if last > first:
                if loading.has_order:
                    counts = tuple(loading.cycles_by_block(first, last).clip(0).tolist())
                    loading = Spectrum(loading.ranges_mpa, loading.ratios, counts, loading.cycles_per_count)
                found.append((loading, last - first))
        return found

    def timetable(self, cycle: float, rates_by_block: np.ndarray) -> BlockTimetable | None:
        """From this cycle on, given each block's growth in a cycle. None if they grow nothing."""
        start, loading = self.at(cycle)
        cycles, growth = (
            np.cumsum([0.0, *part]) for part in (loading.cycles, loading.cycles * rates_by_block)
        )
        if growth[-1] <= 0:
            return None
        return BlockTimetable(cycles, growth * (cycles[-1] / growth[-1]), (cycle - start) % cycles[-1])

    def _index(self, cycle: float) -> int:
        return max(bisect.bisect_right(self.segments, cycle, key=_START) - 1, 0)

    def _harm_of_merging(self, index: int) -> float:
        """How much growth would move from one of two neighbours to the other."""
        first, second, after = self.segments[index : index + 3]
        if first.loading.control or second.loading.control:
            return math.inf  # no mix of stresses stands for K-control
        lengths = (second.start - first.start) * (after.start - second.start) / (after.start - first.start)
        return lengths * abs(first.loading.severity - second.loading.severity)


def _mixed(parts: list[tuple[Loading, float]]) -> Spectrum:
    counts: dict[tuple[float, float], float] = {}
    for loading, cycles in parts:
        applied = (cycles * loading.cycles_per_count * loading.shares).tolist()
        for range_mpa, ratio, count in zip(loading.ranges_mpa, loading.ratios, applied, strict=True):
            level, above = (
                divmod(math.log(range_mpa) / _RANGE_SPACING + 1e-9, 1) if range_mpa else (-math.inf, 0)
            )
            for key, share in (((level, round(ratio, 2)), 1 - above), ((level + 1, round(ratio, 2)), above)):
                if share > 1e-6:
                    counts[key] = counts.get(key, 0.0) + count * share
    return Spectrum(
        tuple(math.exp(level * _RANGE_SPACING) for level, _ in counts),
        tuple(min(ratio, 0.99) for _, ratio in counts),
        tuple(counts.values()),
        sum(counts.values()) / sum(cycles for _, cycles in parts),
    )
