"""Arrivals that one test with one counter could hardly have produced. Sorting by cycle would hide them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from sensors.history.notes import Note

# Rising messages in a row behind the newest, before they no longer pass for late ones.
_RUN_BEHIND = 3
_RUN_FAR_BEHIND = 2
# By how much a crack must be longer at an earlier cycle, before noise no longer explains it.
_LONGER_SHARE, _LONGER_MM = 0.15, 1.0
# A clock is put back by this much when summer time ends.
_CLOCK_STEP_S = 3600


class Mark(NamedTuple):
    """A note, and its position with any counter offset added."""

    note: Note
    position: float

    def is_known_before(self, other: "Mark") -> bool:
        mine, theirs = self.note.time_s, other.note.time_s
        return mine is not None and theirs is not None and mine <= theirs


class _Fall(NamedTuple):
    high: Mark
    low: Mark
    evidence: str


def _cures(low: Mark) -> str:
    return (
        f"If the counter was reset, send an offset from cycle {low.note.position:.15g}. For a new specimen, "
        f"close the old test with next_from_cycle {low.note.position:.15g}. If a cycle was mistyped, retract "
        "that message."
    )


def _behind(front: Mark, first: Mark) -> str:
    words = f"readings arrive behind {front.note}, so the estimate shown is not theirs."
    if front.note.kind == "load":
        words += " If that load is yet to come, retract it, and send it when it applies."
    return f"{words} {_cures(first)}"


def _misdated(mark: Mark, close: Mark) -> str:
    return (
        f"{mark.note} came after {close.note}, but is dated before it. If it is a new specimen's, set the "
        "clocks, or retract the close or a message with a wrong time. If it is only late, close again."
    )


@dataclass(slots=True)
class _Run:
    """Messages that rise, behind the newest."""

    first: Mark
    last: Mark
    length: int = 1
    step: float = 0.0
    has_count: bool = False


@dataclass(slots=True)
class _Test:
    front: Mark | None = None
    close: Mark | None = None
    fall: _Fall | None = None
    run: _Run | None = None
    behind: str = ""
    # The furthest reading or count, if it came after a repair at the front, whatever their times say.
    after_repair: Mark | None = None
    furthest: float = 0.0
    repairs: list[Mark] = field(default_factory=list)
    # For each kind, sensor and site. Each is compared only with itself, since their clocks and delays differ.
    latest: dict[tuple[str | None, ...], Mark] = field(default_factory=dict)

    def see(self, mark: Mark) -> None:
        note = mark.note
        if note.kind == "close":
            self.close, self.fall, self.run, self.behind, self.after_repair = mark, None, None, "", None
            return
        if note.kind == "repair":
            self.repairs.append(mark)
            if self.fall and note.site in (None, self.fall.low.note.site):
                self.fall = None if mark.position >= self.fall.low.position else self.fall
        if note.shows_progress:
            self._compare_with_its_source(mark)
        if self.close:
            if self.front and mark.position > max(self.close.position, self.front.position):
                self.behind = _misdated(mark, self.close)
            elif self.front and note.shows_progress and self.close.note.time_s is None:
                self._fall_behind(mark, self.front)
        elif self.front is None or mark.position >= self.front.position:
            self._advance(mark)
        elif note.shows_progress and not mark.is_known_before(self.front):
            self._fall_behind(mark, self.front)
        if note.shows_progress and mark.position > self.furthest:
            self.furthest = mark.position
            if self.front and self.front.note.kind == "repair" and not self.close:
                self.after_repair = mark

    def far_repair(self) -> str:
        """A mistyped cycle from a clock that runs ahead would otherwise make all that follows look late."""
        if self.after_repair and self.front and self.furthest < self.front.position / 2:
            return _behind(self.front, self.after_repair)
        return ""

    def _compare_with_its_source(self, mark: Mark) -> None:
        note = mark.note
        source = (note.kind, note.fields.get("sensor"), note.site)
        other = self.latest.setdefault(source, mark)
        low, high = (mark, other) if mark.position < other.position else (other, mark)
        if low.position == high.position or low.is_known_before(high) or self._is_clock_step(low, high):
            self.latest[source] = high
            return
        # With an id, a lone late message may be a second attempt that was stamped anew.
        if high.is_known_before(low) and ("id" not in low.note.fields or self.run):
            self.fall = self.fall or _Fall(high, low, "while the time rose")
        elif low is mark and self._is_longer(low, high):
            self.fall = self.fall or _Fall(high, low, "while the crack grew")
        self.latest[source] = high

    def _is_clock_step(self, low: Mark, high: Mark) -> bool:
        """They came in order of cycle, and only the time went back, by a little."""
        low_s, high_s = low.note.time_s, high.note.time_s
        if low_s is None or high_s is None or low.note.arrival > high.note.arrival:
            return False
        return low_s - high_s <= _CLOCK_STEP_S and not self._is_longer(low, high)

    def _is_longer(self, low: Mark, high: Mark) -> bool:
        early_mm, late_mm = (mark.note.fields.get("crack_mm") for mark in (low, high))
        if not (early_mm and late_mm) or early_mm < late_mm * (1 + _LONGER_SHARE) + _LONGER_MM:
            return False
        return not any(low.position <= repair.position <= high.position for repair in self.repairs)

    def _advance(self, mark: Mark) -> None:
        run, front = self.run, self.front
        if run and front and mark.position == front.position and not mark.note.shows_progress:
            return
        # Late counts would be followed by a leap. These ran up to the old count, so the counter had fallen.
        if (
            run
            and front
            and self.behind
            and run.has_count
            and mark.position <= run.last.position + 2 * run.step
        ):
            self.fall = self.fall or _Fall(front, run.first, "and rose from there")
        self.front, self.run, self.behind, self.after_repair = mark, None, "", None

    def _fall_behind(self, mark: Mark, front: Mark) -> None:
        run = self.run
        if run is None or (mark.position < run.last.position and not self.behind):
            run = self.run = _Run(mark, mark)
        elif mark.position > run.last.position:
            run.step = max(run.step, mark.position - run.last.position)
            run.last, run.length = mark, run.length + 1
        run.has_count |= mark.note.kind == "count"
        needed = _RUN_FAR_BEHIND if run.first.position < front.position / 2 else _RUN_BEHIND
        if front.note.kind == "repair":
            needed = 1 if mark.position > self.furthest else _RUN_FAR_BEHIND
        if not self.behind and run.length >= needed:
            self.behind = _misdated(mark, self.close) if self.close else _behind(front, run.first)


class Doubts:
    """Show it the filed messages in order of arrival. Each answer is words for the user, or empty."""

    def __init__(self) -> None:
        self._tests: dict[int, _Test] = defaultdict(_Test)

    def see(self, mark: Mark, test: int) -> None:
        if mark.note.kind != "setup":  # its cycle says nothing of the counter
            self._tests[test].see(mark)

    def cycle_fell(self, open_test: int) -> str:
        """Stays until the history is mended: the counter may well pass its old value again."""
        for test in self._recent(open_test):
            if fall := test.fall:
                words = f"the count fell {fall.evidence}: {fall.low.note} follows {fall.high.note}"
                return f"{words}. Do not trust the life. {_cures(fall.low)}"
        return ""

    def readings_behind(self, open_test: int) -> str:
        for test in self._recent(open_test):
            if words := test.behind or test.far_repair():
                return words
        return ""

    def still_stands(self, reading: Mark, test: int, open_test: int) -> bool:
        """Whether what a reading saw is still there: no repair or close is known to have come after it."""
        state = self._tests[test]
        if test != open_test:
            close = state.close
            if test < open_test - 1 or close is None or reading.note.arrival < close.note.arrival:
                return False
            return bool(state.fall or state.behind or close.note.time_s is None)
        doubted = state.front if state.far_repair() else None
        return not any(
            _mends(repair, reading)
            for repair in state.repairs
            if repair is not doubted or repair.note.arrival > reading.note.arrival
        )

    def _recent(self, open_test: int) -> Iterable[_Test]:
        """A close that is dated too late draws the next specimen's readings into the old test."""
        return [self._tests[test] for test in (open_test, open_test - 1) if test in self._tests]


def _mends(repair: Mark, reading: Mark) -> bool:
    if repair.note.site not in (None, reading.note.site) or repair.position < reading.position:
        return False
    if repair.note.time_s is None or reading.note.time_s is None:
        return repair.note.arrival > reading.note.arrival
    return reading.is_known_before(repair)
