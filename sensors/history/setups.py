"""Which test each set-up describes, and which tests a person has left out of the learning."""

import bisect
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sensors.history.notes import Note

_IGNORED = (
    "a set-up has come that equals one of an earlier test, and it is taken for a repeat. "
    "To settle this, send this test's set-up with a new id, or correct it on the page."
)
_MISSING = (
    "the last test of this name had a set-up, and this one has none. "
    "Send its set-up, or enter it on the page. The readings are kept, and are worked out again then."
)


@dataclass(slots=True)
class Setups:
    """`of_test` has arrivals. The last one stands, and the others are corrected by it."""

    of_test: dict[int, list[int]] = field(default_factory=dict)
    doubt: str = ""  # about the open test, in words for the user
    has_waiting_copy: bool = False  # for the open test, which has not begun


def resolve(notes: Sequence[Note], copies: set[int], tests: Mapping[int, int], undone: list[int]) -> Setups:
    """`notes` stand, in order of arrival. `tests` has the test of each by its time, except of a close.

    `undone` has the arrivals of retracted closes, which a set-up's number may have counted.

    A set-up among `copies` equals an earlier one. It may be a redelivery, or the rig's usual set-up for its
    next specimen. So it stands only for a test that has begun and has no other.
    """
    fresh, copied = defaultdict[int, list[Note]](list), defaultdict[int, list[Note]](list)
    first_s: dict[int, float] = {}
    begun = set()
    for note in notes:
        if note.kind != "setup" and (test := tests.get(note.arrival)) is not None:
            begun.add(test)
            if note.time_s is not None:
                first_s[test] = min(note.time_s, first_s.get(test, note.time_s))
    closes, latest_s, made_s = 0, -math.inf, {}
    for note in notes:
        closes += note.kind == "close"
        latest_s = latest_s if note.time_s is None else max(latest_s, note.time_s)
        if note.kind != "setup":
            continue
        if (test := tests[note.arrival]) < closes and "test" not in note.fields:
            # A set-up may be written while the last test still runs. It must not rewrite that one.
            is_its_first = not (fresh[test] or copied[test]) and (note.time_s or 0.0) <= first_s.get(
                test, 0.0
            )
            test = test if is_its_first or test not in begun else closes
        if "test" in note.fields:
            named = note.fields["test"] - 1
            test = max(min(named, closes), named - bisect.bisect(undone, note.arrival))
        made_s[note.arrival] = latest_s if note.time_s is None else note.time_s
        (copied if note.arrival in copies else fresh)[test].append(note)
    standing = {
        test: sorted(own, key=lambda note: made_s[note.arrival])
        for test in sorted(fresh.keys() | copied.keys())
        if test <= closes and (own := fresh[test] or copied[test][: test in begun])
    }
    found = Setups({test: [note.arrival for note in own] for test, own in standing.items()})
    found.has_waiting_copy = bool(copied[closes]) and closes not in standing
    if closes in standing:
        last = standing[closes][-1]
        is_doubted = any(
            note.arrival > last.arrival and note.digest != last.digest for note in copied[closes]
        )
        found.doubt = _IGNORED if is_doubted else ""
    elif closes in begun and closes - 1 in standing:
        found.doubt = _MISSING
    return found


def left_out(notes: Sequence[Note], tests: Mapping[int, int]) -> dict[int, str]:
    """The reason for each test that is left out, which may be empty. `notes` are those not withdrawn."""
    begun: list[tuple[int, int]] = []  # the arrival at which each test became the latest, and its number
    for note in notes:
        if (test := tests.get(note.arrival)) is not None and (not begun or test > begun[-1][1]):
            begun.append((note.arrival, test))
    reasons = {}
    for note in notes:
        if note.kind == "leave_out" and begun:
            latest = begun[max(bisect.bisect(begun, (note.arrival, 0)) - 1, 0)][1]
            if (test := note.fields.get("test", latest + 1) - 1) <= begun[-1][1]:
                reasons[test] = None if note.fields.get("undo") else note.fields.get("reason", "")
    return {test: reason for test, reason in reasons.items() if reason is not None}
