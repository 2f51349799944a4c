"""The journal's index of arrivals, and what `sensors.history` makes of each asset's."""

import sqlite3
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from sensors.history.doubts import Doubts, Mark
from sensors.history.filing import Filing, Place, file_all
from sensors.history.notes import BOUNDARIES, Note, at_own_rates
from twin.service.storage.progress import Progress

# The condition of the index `notes_loads`. In any text of a user, a quote has a backslash before it.
IS_LOAD = """instr(fields, '"kind":"load"')"""
IS_SETUP = """instr(fields, '"kind":"setup"')"""
_SELECT = "SELECT seq, arrival_ns, digest, fields, test, offset_cycles, offset_s FROM notes WHERE asset = ?"


class Noted(NamedTuple):
    """With no `place`, the message is idle: kept, but shown to no twin."""

    seq: int
    note: Note
    place: Place | None


def insert(db: sqlite3.Connection, asset: str, seq: int, note: Note, place: Place | None) -> None:
    row = (seq, asset, note.arrival, note.digest, to_json(note.fields), *(place or (None, 0, 0)))
    db.execute("REPLACE INTO notes VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0)", row)


def set_place(db: sqlite3.Connection, seq: int, place: Place | None) -> None:
    query = "UPDATE notes SET test = ?, offset_cycles = ?, offset_s = ?, critical = 0 WHERE seq = ?"
    db.execute(query, (*(place or (None, 0, 0)), seq))


def set_fields(db: sqlite3.Connection, seq: int, fields: dict[str, Any]) -> None:
    db.execute("UPDATE notes SET fields = ? WHERE seq = ?", (to_json(fields), seq))


def set_critical(db: sqlite3.Connection, seq: int, is_critical: bool) -> None:
    db.execute("UPDATE notes SET critical = ?1 WHERE seq = ?2 AND critical != ?1", (is_critical, seq))


def assets_with_critical(db: sqlite3.Connection) -> set[str]:
    return {asset for (asset,) in db.execute("SELECT DISTINCT asset FROM notes WHERE critical")}


def in_order_of_arrival(db: sqlite3.Connection, asset: Progress) -> list[Noted]:
    return list(_select(db, asset, f"{_SELECT} ORDER BY arrival_ns"))


def critical(db: sqlite3.Connection, asset: Progress) -> Iterator[Noted]:
    """Readings at or past the critical size."""
    return _select(db, asset, f"{_SELECT.replace('notes', 'notes INDEXED BY notes_critical')} AND critical")


def _select(db: sqlite3.Connection, asset: Progress, query: str) -> Iterator[Noted]:
    for seq, arrival_ns, digest, fields, *place in db.execute(query, (asset.name,)).fetchall():
        note = Note.of(arrival_ns, digest, from_json(fields), asset.cycles_per_s or 1.0)
        yield Noted(seq, note, None if place[0] is None else Place(*place))


@dataclass(slots=True)
class History:
    """Enough of one asset's past to file its next message. It can always be made again from the notes."""

    filing: Filing
    cycles_per_s: float  # of the open test
    own_rates: dict[int, float] = field(default_factory=dict)  # of each test that states one
    doubts: Doubts = field(default_factory=Doubts)
    last_two: deque[Noted] = field(default_factory=lambda: deque(maxlen=2))
    last_arrival: int = 0
    last_boundary: int = 0

    @classmethod
    def of(cls, notes: list[Noted], cycles_per_s: float) -> tuple["History", dict[int, Place]]:
        rated, cycles_per_s = at_own_rates([noted.note for noted in notes], cycles_per_s)
        filing, places = file_all(rated)
        history = cls(filing, cycles_per_s)
        for noted, note in zip(notes, rated, strict=True):
            place = places.get(note.arrival)
            history.append(Noted(noted.seq, note, place))
            if place and "cycles_per_s" in note.fields:
                history.own_rates[place.test] = note.fields["cycles_per_s"]
        return history, places

    def append(self, noted: Noted) -> None:
        _, note, place = noted
        self.last_two.append(noted)
        self.last_arrival = max(self.last_arrival, note.arrival)
        if note.kind in BOUNDARIES:
            self.last_boundary = max(self.last_boundary, note.arrival)
        if place is not None:
            self.doubts.see(self.mark(note, place), place.test)

    def mark(self, note: Note, place: Place) -> Mark:
        return Mark(note, place.position(note, self.cycles_per_s))
