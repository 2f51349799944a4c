"""Which message each retraction withdraws."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from sensors.errors import shown
from sensors.history.notes import Note

_FITS_NONE = "fits no message: give the cycle or id as it was sent, and retract a retraction that is wrong"
# Their cycle means nothing, so a retraction must name their id or their kind.
_NAMED_ONLY = ("retract", "setup", "leave_out")


@dataclass(slots=True)
class Retractions:
    """`withdrawn` holds arrivals. `waiting` found no message yet; `unclear` found several, and took none."""

    withdrawn: set[int] = field(default_factory=set)
    waiting: list[Note] = field(default_factory=list)
    unclear: list[Note] = field(default_factory=list)

    def troubles(self, only_id: str | None = None) -> str:
        """Words for the user, or nothing if every retraction did its work."""
        if not (self.waiting or self.unclear):
            return ""
        causes = [(note, _FITS_NONE) for note in self.waiting]
        causes += [(note, "fits several messages: add `match` to tell them apart") for note in self.unclear]
        causes = [(note, cause) for note, cause in causes if only_id in (None, note.fields.get("id"))]
        return "; ".join(f"{_named(note)} {cause}" for note, cause in causes[:3])


def _named(note: Note) -> str:
    return f"{note} (id {shown(note.fields['id'])})" if "id" in note.fields else str(note)


def describes(retract: Note, note: Note) -> bool:
    """With an id to go by, `cycle` may as well be the rig's present count."""
    asked = retract.fields
    wanted = {name: asked[name] for name in ("sensor", "site") if name in asked} | asked.get("match", {})
    if "of" in asked:
        wanted["id"] = asked["of"]
    elif note.kind in _NAMED_ONLY and wanted.get("kind") != note.kind:
        return False
    elif "cycle" in note.fields:
        wanted.setdefault("cycle", asked["cycle"])
    elif "elapsed_s" not in wanted and note.position != retract.position:
        return False
    return note is not retract and all(
        _plain(name, value) == _plain(name, note.fields.get(name)) for name, value in wanted.items()
    )


def _plain(name: str, value: Any) -> Any:
    if name == "crack_mm":
        return value or None
    if name in ("id", "site", "sensor") and value is not None:
        return str(value)
    if name == "time" and isinstance(value, str):
        try:
            time = datetime.fromisoformat(value)
        except ValueError:
            return value
        return time if time.tzinfo else time.replace(tzinfo=UTC)
    return value


def resolve(notes: Sequence[Note]) -> Retractions:
    """Each retraction withdraws one message, so a correction sent after it stands, even with the same id."""
    found, fitting = Retractions(), _fitting(notes)
    for retract, described in reversed(fitting):
        undone = [note for note in described if note.kind == "retract" and note.arrival < retract.arrival]
        if undone and retract.arrival not in found.withdrawn:
            found.withdrawn |= {undone[-1].arrival, retract.arrival}
    closes = [note.arrival for note in notes if note.kind == "close"]
    for retract, described in fitting:
        if retract.arrival not in found.withdrawn:
            _apply(retract, described, [end for end in closes if end not in found.withdrawn], found)
    return found


def _fitting(notes: Sequence[Note]) -> list[tuple[Note, list[Note]]]:
    """Each retraction, and the messages that it describes."""
    retracts = [note for note in notes if note.kind == "retract"]
    by_name: dict[str | float, list[Note]] = defaultdict(list)
    for note in notes if retracts else ():
        by_name[note.position].append(note)
        by_name[note.fields.get("id", "")].append(note)

    def worth_asking(retract: Note) -> Sequence[Note]:
        if "of" in retract.fields:
            return by_name[retract.fields["of"]]
        return (
            notes
            if retract.fields.get("match", {}).keys() & {"cycle", "elapsed_s"}
            else by_name[retract.position]
        )

    return [(each, [note for note in worth_asking(each) if describes(each, note)]) for each in retracts]


def _apply(retract: Note, described: Sequence[Note], ends: list[int], found: Retractions) -> None:
    """It looks in its own test, then in earlier ones, and then waits for a message that it overtook."""
    start = max((end for end in ends if end < retract.arrival), default=-1)
    end = min((end for end in ends if end > retract.arrival), default=math.inf)
    fitting = [note for note in described if note.arrival <= end and note.kind != "retract"]
    before = [note for note in fitting if note.arrival < retract.arrival]
    before = [note for note in before if note.arrival >= start] or before
    candidates = [note for note in before if note.arrival not in found.withdrawn] if before else fitting[:1]
    if "of" in retract.fields:
        # Of two with one id and cycle, the second corrects the first.
        candidates = [note for note in candidates if note.position == retract.position] or candidates
        candidates = candidates[:1] if len({note.position for note in candidates}) == 1 else candidates
    else:
        candidates = [note for note in candidates if note.kind != "count"] or candidates
    if len({note.digest for note in candidates}) == 1 and candidates[0].fields.get("crack_mm"):
        candidates = candidates[:1]  # copies of one reading, which filing withdraws together
    if len(candidates) == 1:
        found.withdrawn.add(candidates[0].arrival)
        # A second, better-aimed attempt settles the first.
        found.unclear = [note for note in found.unclear if not describes(note, candidates[0])]
    elif end == math.inf and candidates:
        found.unclear.append(retract)
    elif end == math.inf and not before:
        found.waiting.append(retract)
