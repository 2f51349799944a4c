"""What a campaign holds for each asset, and what in it looks wrong although it can be read."""

import itertools
import re
import statistics
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from replay.collection.sequence import mended_cycle
from replay.values.units import squashed
from sensors.errors import shown
from sensors.messages import LambWaveformMessage, Message, OpticalMessage, ShakerMessage

_UNIT_SLIPS = {1000.0: "m or µm", 25.4: "inches", 10.0: "a slipped decimal point"}
_POINTS_KEPT = 200_000
_EXAMPLES = 3
_IMPLAUSIBLE_RMS_M_S2 = 5000.0
Point = tuple[float, float]  # cycle, crack_mm


@dataclass
class AssetSurvey:
    """Fed one asset's messages in order."""

    asset: str
    kinds: Counter[str] = field(default_factory=Counter)
    sites: set[str] = field(default_factory=set)
    ranges: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    _histories: dict[tuple[Any, ...], deque[Point]] = field(default_factory=dict)
    _troubles: dict[str, tuple[str, int]] = field(default_factory=dict)
    _last_time: datetime | None = None

    def see(self, message: Message) -> None:
        self.kinds[message.kind] += 1
        self.sites.update(filter(None, [message.site]))
        for name in ("cycle", "elapsed_s", "crack_mm", "sample_rate_hz", "time"):
            if (value := getattr(message, name, None)) is not None:
                low, high = self.ranges.get(name, (value, value))
                self.ranges[name] = min(low, value), max(high, value)
        if isinstance(message, ShakerMessage):
            self._see_shaker(message)
            return
        if message.kind == "setup":  # a correction comes first in its test, whatever its time
            return
        where = f"cycle {message.cycle:,.10g}"
        if message.cycle % 1:
            self._note("the cycle is not a whole number; is the column in kilocycles?", where)
        if message.time and self._last_time and message.time < self._last_time:
            self._note("the time goes back while the cycles go on; are day and month swapped?", where)
        self._last_time = message.time or self._last_time
        if isinstance(message, OpticalMessage):
            key = (message.site, message.sensor, self.kinds["repair"] + self.kinds["close"])
            self._histories.setdefault(key, deque(maxlen=_POINTS_KEPT)).append(
                (message.cycle, message.crack_mm or 0.0)
            )
        elif isinstance(message, LambWaveformMessage):
            records = (
                message.received
                if message.received and isinstance(message.received[0], list)
                else [message.received]
            )
            if any(len(set(record) - {None}) < 2 for record in records):
                self._note("a received waveform is empty or constant", where)

    def _see_shaker(self, message: ShakerMessage) -> None:
        where = f"{message.elapsed_s:g} s"
        for name, samples in (("control", message.control_m_s2), ("response", message.response_m_s2)):
            if samples is not None and not np.ptp(samples):
                self._note(f"the {name} channel is constant", where)
            elif samples is not None and samples.std() > _IMPLAUSIBLE_RMS_M_S2:
                self._note(f"the {name} channel is above 500 g rms; is its unit right?", where)

    def _note(self, words: str, where: str) -> None:
        first, count = self._troubles.get(words, (where, 0))
        self._troubles[words] = first, count + 1

    def warnings(self) -> Iterator[str]:
        found = [
            f"at {where}{f' and {count - 1:,} more' if count > 1 else ''}, {words}"
            for words, (where, count) in self._troubles.items()
        ]
        largest_mm = self.ranges.get("crack_mm", (0, 0))[1]
        if 0 < largest_mm < 0.2 or largest_mm > 2000:
            found.append(f"its longest crack is {largest_mm:g} mm; is the unit right?")
        for (site, *_), points in self._histories.items():
            found += [
                f"site {shown(site)}: {words}" if site else words for words in _history_faults(list(points))
            ]
        return (f"asset {shown(self.asset)}: {words}" for words in found)


def _history_faults(points: list[Point]) -> Iterator[str]:
    steps = list(itertools.pairwise(points))
    if twice := [a[0] for a, b in steps if a[0] == b[0]]:
        more = f" and {len(twice) - 1:,} more" if twice[1:] else ""
        yield f"cycle {twice[0]:,.10g}{more} has several different lengths"
    odd = list(itertools.islice(_odd_readings(points), _EXAMPLES))
    yield from odd
    falls = [(a[1] - b[1], a, b) for a, b in steps if b[1] < a[1]]
    if len(falls) > max(5, len(steps) / 5):
        yield f"{len(falls) / len(steps):.0%} of its steps go backwards, by up to {max(falls)[0]:.3g} mm"
    elif falls and not odd and max(falls)[0] > max(1.0, 0.2 * max(falls)[1][1]):
        _, a, b = max(falls)
        yield f"the crack shrinks from {a[1]:g} to {b[1]:g} mm at cycle {b[0]:,.10g}; is a repair missing?"


def _odd_readings(points: list[Point]) -> Iterator[str]:
    """Readings far from their neighbours, each with the slip that would explain it."""
    for index, (cycle, crack_mm) in enumerate(points):
        before = [size for _, size in points[max(0, index - 3) : index]]
        after = [size for _, size in points[index + 1 : index + 4]]
        high = (
            len(after) >= 2
            and crack_mm > 1.1 * statistics.median_low(after) + 0.5
            and crack_mm > after[0] + 0.5
        )
        low = (
            len(before) >= 2
            and crack_mm < statistics.median_high(before) / 1.1 - 0.5
            and crack_mm < before[-1] - 0.5
        )
        leap = not after and before and crack_mm > 8 * before[-1] > 0
        if crack_mm and (high or low or leap):
            usual_mm = statistics.median(before[-1:] + after[:1])
            yield f"{crack_mm:g} mm at cycle {cycle:,.10g} is out of line{_slip(points, index, usual_mm)}"


def _slip(points: list[Point], index: int, usual_mm: float) -> str:
    cycle, crack_mm = points[index]
    others = points[:index] + points[index + 1 :]
    end = (1.5 * others[-1][0], 1.5 * others[-1][1])
    for (low, small), (high, large) in itertools.pairwise([*others, end]):
        if small <= crack_mm <= large and (slip := mended_cycle(cycle, low, high)):
            return f"; it would fit after cycle {low:,.10g}, so the cycle may have {slip}"
    for factor, cause in _UNIT_SLIPS.items():
        if any(0.7 < usual_mm / mended < 1.4 for mended in (crack_mm * factor, crack_mm / factor)):
            return f"; a factor of {factor:g} ({cause}) would explain it"
    return ""


def survey(asset: str, messages: Iterable[Message]) -> AssetSurvey:
    result = AssetSurvey(asset)
    for message in messages:
        result.see(message)
    return result


def fleet_warnings(surveys: list[AssetSurvey]) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for each in surveys:
        alike.setdefault(re.sub(r"(?<!\d)0+(?=\d)", "", squashed(each.asset)), []).append(each.asset)
    for names in alike.values():
        if len(names) > 1:
            yield f"{' and '.join(map(shown, names))} are separate assets with nearly the same name"
    if len(surveys) > 3 and all(each.kinds.total() == 1 for each in surveys):
        yield "every asset has one message; is the asset column a row number?"
