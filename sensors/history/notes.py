"""What the history needs to know of a message: everything but its long arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from pydantic_core import from_json

from sensors.envelope import is_unset
from sensors.messages import CloseMessage, LoadMessage, Message, RetractMessage, SetupMessage, message_json

BOUNDARIES = frozenset({"close", "offset"})
# These speak of the record. They belong to no test, and no twin sees them.
REMARKS = frozenset({"retract", "leave_out"})
# These change how other messages are filed or used.
AMENDMENTS = BOUNDARIES | REMARKS | {"setup"}
# These change a test without looking at it. `AssetTwin.feed` gives no estimate for them.
CHANGES = frozenset({"load", "overload", "confirm", "repair", "close"})
_LONGEST_LIST_KEPT = 100


@dataclass(frozen=True, slots=True)
class Note:
    """`arrival` rises from each of an asset's messages to the next. `position` is in cycles, as sent."""

    arrival: int
    digest: str
    fields: dict[str, Any]
    kind: str
    position: float
    time_s: float | None

    @classmethod
    def of(cls, arrival: int, digest: str, fields: dict[str, Any], cycles_per_s: float) -> "Note":
        position = fields["cycle"] if "cycle" in fields else fields["elapsed_s"] * cycles_per_s
        time = datetime.fromisoformat(fields["time"]) if "time" in fields else None
        time_s = None if time is None or is_unset(time) else time.timestamp()
        return cls(arrival, digest, fields, fields["kind"], position, time_s)

    @property
    def site(self) -> str | None:
        return self.fields.get("site")

    @property
    def shows_progress(self) -> bool:
        """A reading or a count, which tells how far the rig has run."""
        return self.kind not in AMENDMENTS and self.kind not in CHANGES

    @property
    def may_recur(self) -> bool:
        """The next specimen may send the very same set-up, or any message with neither a time nor an id."""
        if self.kind == "setup":
            return "test" not in self.fields
        return self.time_s is None and "id" not in self.fields and self.kind not in BOUNDARIES | REMARKS

    def __str__(self) -> str:
        if "cycle" in self.fields:
            return f"the {self.kind} message at cycle {self.position:,.15g}"
        return f"the {self.kind} message at {self.fields['elapsed_s']:,.15g} s"


def brief_fields(message: Message) -> dict[str, Any]:
    """As in the message's JSON, without `asset`."""
    is_short_load = isinstance(message, LoadMessage) and (
        len(message.blocks or message.history_mpa or ()) <= _LONGEST_LIST_KEPT
    )
    fields: dict[str, Any]
    if is_short_load or isinstance(message, RetractMessage):
        fields = from_json(message_json(message))
    else:
        fields = {
            name: value for name, value in vars(message).items() if isinstance(value, str | float | int)
        }
    del fields["asset"]
    if message.time is not None:
        fields["time"] = message.time.isoformat()
    setup = message.kept_setup() if isinstance(message, CloseMessage) else message
    if isinstance(setup, SetupMessage) and (rate := setup.cycles_per_s):
        fields["cycles_per_s"] = rate
    return fields


def at_own_rates(notes: Sequence[Note], cycles_per_s: float) -> tuple[list[Note], float]:
    """With a shaker's seconds counted at the rate that their test states; and the rate since the last close.

    `notes` are in order of arrival, and were made with `cycles_per_s`.
    """
    rates, stretches = {}, [0]
    for note in notes:
        if "cycles_per_s" in note.fields:
            rates[note.fields.get("test", stretches[-1] + 1) - 1] = note.fields["cycles_per_s"]
        stretches.append(stretches[-1] + (note.kind == "close"))
    rated = [
        replace(note, position=note.fields["elapsed_s"] * rates[stretch])
        if stretch in rates and "cycle" not in note.fields
        else note
        for note, stretch in zip(notes, stretches, strict=False)
    ]
    return rated, rates.get(stretches[-1], cycles_per_s)
