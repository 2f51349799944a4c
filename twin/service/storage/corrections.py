"""Why a test's estimates were made again, and what its newest estimate was until then."""

import sqlite3
import time
from typing import Any

from pydantic_core import from_json

from sensors.history.filing import Filing, Place
from sensors.history.notes import Note
from twin.service.storage import estimates
from twin.service.storage.issued import TEST_OF_ROW
from twin.service.storage.keys import first_key, position, test_of
from twin.service.storage.notes import Noted
from twin.service.storage.progress import Progress

_LISTED = 100


def add(db: sqlite3.Connection, asset: Progress, cause: str, seq: int | None = None) -> None:
    """`seq` is the message concerned, if there is one. An asset with no estimate has nothing to correct."""
    db.execute(
        "INSERT INTO corrections SELECT NULL, n.seq, n.asset, n.arrival_ns, ?, ?, e.body"
        " FROM notes n, estimates e WHERE n.seq = ? AND e.seq = ? AND e.body IS NOT NULL",
        (time.time_ns(), cause, seq or asset.newest_seq, asset.newest_seq),
    )


def note_if_late(db: sqlite3.Connection, asset: Progress, seq: int, note: Note, key: bytes) -> None:
    """A reading that is only behind the counter, or behind another at its own cycle, corrects nothing."""
    newest = asset.newest_key
    if (test_of(key), position(key)) < (test_of(newest), position(newest)):
        last = estimates.last_of(db, asset.name, test_of(newest), 1)
        if last and last[0][1]["kind"] != "count":
            add(db, asset, f"{note} came late", seq)


def note_amendments(
    db: sqlite3.Connection,
    asset: Progress,
    known: list[Noted],
    before: Filing,
    after: Filing,
    places: dict[int, Place],
) -> None:
    """`known` has each message's old place, and `places` its new one."""
    was_withdrawn, is_withdrawn = before.retractions.withdrawn, after.retractions.withdrawn
    causes: dict[str, int] = {}
    for seq, note, old in known:
        new = places.get(note.arrival)
        if old and note.arrival in is_withdrawn:
            causes.setdefault(f"{note} was retracted", seq)
        elif new and note.arrival in was_withdrawn:
            causes.setdefault(f"the retraction of {note} was undone", seq)
        elif new and not old and note.kind == "setup" and asset.newest_key > first_key(new.test):
            causes.setdefault("the set-up was changed", seq)
        elif new and old and new[1:] != old[1:]:
            causes.setdefault("the counter's offset was changed", seq)
    for cause, seq in causes.items():
        add(db, asset, cause, seq)


def latest(db: sqlite3.Connection, asset: str, test: int) -> list[dict[str, Any]]:
    """The oldest first. `made_at` is in seconds since 1970."""
    query = (
        f"SELECT made_ns, cause, before FROM corrections i WHERE asset = ? AND {TEST_OF_ROW} = ?"
        f" ORDER BY id DESC LIMIT {_LISTED}"
    )
    return [
        {"made_at": made_ns / 1e9, "cause": cause, "before": from_json(before)}
        for made_ns, cause, before in reversed(db.execute(query, (asset, test)).fetchall())
    ]
