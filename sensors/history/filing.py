"""Which test each message belongs to, and what is added to its counter.

A close or an offset divides the messages by when they were made. That is their `time`; a message with none
counts as made at the latest time that arrived before it, so without times the order of arrival rules.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sensors.envelope import MAX_CYCLE
from sensors.history import retraction, setups
from sensors.history.notes import AMENDMENTS, BOUNDARIES, REMARKS, Note
from sensors.messages import Message, ShakerMessage
from sensors.ordering import OrderKey, message_digest

_Moment = tuple[float, float]


class Place(NamedTuple):
    """`test` counts the specimens that had this name before."""

    test: int = 0
    offset_cycles: float = 0.0
    offset_s: float = 0.0

    def shifted(self, message: Message) -> Message:
        """The message as a counter that was never reset would have had it."""
        if isinstance(message, ShakerMessage):
            update = {"elapsed_s": max(0.0, message.elapsed_s + self.offset_s)} if self.offset_s else None
        else:
            cycle = min(max(0.0, message.cycle + self.offset_cycles), MAX_CYCLE)
            update = {"cycle": cycle} if self.offset_cycles else None
        return message.model_copy(update=update) if update else message

    def order_key(self, message: Message, order: Callable[[Message], OrderKey]) -> OrderKey:
        """Within its test. A close comes last, whatever its cycle."""
        shifted = self.shifted(message)
        key = order(shifted)
        digest = key[-1] if shifted is message else message_digest(message)
        return (math.inf if message.kind == "close" else key[0], *key[1:-1], digest)

    def position(self, note: Note, cycles_per_s: float) -> float:
        return note.position + (
            self.offset_cycles if "cycle" in note.fields else self.offset_s * cycles_per_s
        )


class Filing:
    """Made by `file_all`. It then files ordinary messages as they come, without the earlier notes."""

    def __init__(self, retractions: retraction.Retractions) -> None:
        self.retractions = retractions
        self._starts: list[_Moment] = []
        self._places = [Place()]
        self._latest_s = -math.inf
        self._last_boundary: _Moment = (-math.inf, -math.inf)
        self.awaits_next = False
        self.setups = setups.Setups()
        self.left_out: dict[int, str] = {}
        self._awaits_first = False  # the open test's first message decides about its set-up

    @property
    def open_test(self) -> int:
        return self._places[-1].test

    @property
    def open_place(self) -> Place:
        return self._places[-1]

    def file(self, note: Note) -> Place | None:
        """None if this message may change the places of others: `file_all` must then be asked."""
        if (
            note.kind in AMENDMENTS
            or self.awaits_next
            or self._awaits_first
            or any(retraction.describes(retract, note) for retract in self.retractions.waiting)
            or self._moment(note) < self._last_boundary
        ):
            return None
        return self._places[-1]

    def hold_copy(self) -> None:
        """For a message that equals an earlier one. It has no place until the next new message decides."""
        self.awaits_next = True

    def _moment(self, note: Note) -> _Moment:
        if note.time_s is None:
            return self._latest_s, note.arrival
        self._latest_s = max(self._latest_s, note.time_s)
        return note.time_s, note.arrival

    def _divide(self, notes: Sequence[Note]) -> tuple[dict[int, Place], dict[int, Place]]:
        """The places of the closes, and of all else but offsets."""
        timeline = sorted(((self._moment(note), note) for note in notes), key=lambda item: item[0])
        places: dict[int, Place] = {}
        stretch: list[tuple[_Moment, Note]] = []
        for moment, note in timeline:
            if note.kind not in BOUNDARIES:
                stretch.append((moment, note))
                continue
            split, old = _restart([each for _, each in stretch], note), self._places[-1]
            self._starts.append(stretch[split][0] if split < len(stretch) else moment)
            self._last_boundary, stretch = moment, stretch[split:]
            if note.kind == "close":
                places[note.arrival] = old
                self._places.append(Place(old.test + 1))
            else:
                self._places.append(Place(old.test, note.fields["offset_cycles"], note.fields["offset_s"]))
        filed = {
            note.arrival: self._places[bisect.bisect_right(self._starts, moment)]
            for moment, note in timeline
            if note.kind not in BOUNDARIES
        }
        return places, filed


def file_all(notes: Sequence[Note]) -> tuple[Filing, dict[int, Place]]:
    """The place of each note, by its arrival. One with no place is not for a twin to see."""
    filing = Filing(retraction.resolve(notes))
    withdrawn = filing.retractions.withdrawn
    standing, filing.awaits_next = _without_repeats(notes, withdrawn)
    closes, places = filing._divide(standing)
    taken = set()
    for note in standing:
        if (note.digest, place := places.get(note.arrival)) in taken and note.kind != "setup":
            places.pop(note.arrival, None)
        taken.add((note.digest, place))
    tests = {arrival: place.test for arrival, place in places.items()}
    if described := [note for note in notes if note.kind == "setup"]:
        first = {note.digest: note.arrival for note in reversed(described)}
        copies = {note.arrival for note in described} - set(first.values())
        undone = [note.arrival for note in notes if note.kind == "close" and note.arrival in withdrawn]
        filing.setups = setups.resolve(standing, copies, tests, undone)
        for note in described:
            places.pop(note.arrival, None)
            tests.pop(note.arrival, None)
        filing._awaits_first = filing.open_test > 0 and filing.open_test not in tests.values()
        for test, arrivals in filing.setups.of_test.items():
            places[arrivals[-1]] = Place(test)
            tests |= dict.fromkeys(arrivals, test)
    if any(note.kind == "leave_out" for note in notes):
        filing.left_out = setups.left_out([note for note in notes if note.arrival not in withdrawn], tests)
    begun = set(tests.values())
    return filing, places | {arrival: place for arrival, place in closes.items() if place.test in begun}


def _without_repeats(notes: Sequence[Note], withdrawn: set[int]) -> tuple[list[Note], bool]:
    """The notes that stand, and whether the next message will decide about some.

    After a close or an offset, a copy of an earlier message may be a redelivery, or the new specimen's own
    (its load at cycle 0, say). It stands if its cycle lies between those of the new messages around it.
    """
    standing: list[Note] = []
    seen: set[str] = set()
    # A load that was wrong for one specimen may be right for the next. A slip is not made twice.
    slips = {note.digest for note in notes if note.arrival in withdrawn and note.kind != "load"}
    dated_setups = set()
    copies: list[Note] = []
    last_position = 0.0
    for note in notes:
        is_copy = note.digest in seen
        seen.add(note.digest)
        is_same_slip = note.digest in slips and note.fields.get("crack_mm")
        if note.arrival in withdrawn or note.kind in REMARKS or is_same_slip:
            continue
        if note.kind == "setup":  # `setups.resolve` decides about its copies
            if note.time_s is None or (note.digest, note.time_s) not in dated_setups:
                standing.append(note)
            dated_setups.add((note.digest, note.time_s))
            continue
        if is_copy:
            if note.digest not in slips:
                copies.append(note)
            continue
        if note.kind not in BOUNDARIES:
            standing += [copy for copy in copies if last_position <= copy.position <= note.position]
        standing.append(note)
        copies = []
        last_position = 0.0 if note.kind in BOUNDARIES else note.position
    return standing, bool(copies)


def _restart(stretch: list[Note], boundary: Note) -> int:
    """The index at which a boundary takes effect: where the count fell, if it was sent after the fact."""
    is_offset = boundary.kind == "offset"
    named = boundary.position if is_offset else boundary.fields.get("next_from_cycle")
    if named is None:
        return len(stretch)
    positions = _positions(stretch, None if is_offset else named)
    highest_since = list(itertools.accumulate(reversed(positions), max))[::-1]
    falls = []
    for index, (before, after) in enumerate(itertools.pairwise(positions), 1):
        # An offset from 0, sent in good time, must not reach back to a first message that merely came late.
        came_late = is_offset and named == 0 and max(positions[index : index + 2]) >= before
        is_named = after == named and not came_late
        is_lasting = is_offset and named <= after and highest_since[index] < before
        if after < before and (is_named or is_lasting):
            falls.append((is_named, before - after, index))
    return max(falls)[-1] if falls else len(positions)


def _positions(stretch: list[Note], named: float | None) -> list[float]:
    """A set-up goes with the message that follows it, unless a close names its own cycle."""
    positions, following = [], math.inf
    for note in reversed(stretch):
        following = following if note.kind == "setup" and note.position != named else note.position
        positions.append(following)
    return positions[::-1]
