"""The list of tests that have a set-up, a close or a remark. It follows from the notes."""

import sqlite3
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sensors.history.filing import Filing, Place
from sensors.messages import CloseMessage, Message, SetupMessage, parse_message
from sensors.mqtt.payloads import decode_payload
from sensors.setups import material_key
from twin.config import Config
from twin.config.setups import config_of
from twin.service.storage.notes import Noted


class Record(NamedTuple):
    """A row of the `tests` table. `test` counts from 0, and each `_seq` is a row of the journal.

    `config_seq` has the test's own config: its set-up, or else a close that keeps an earlier config.
    `left_out` is a person's reason, which may be empty, for not learning from the test.
    """

    asset: str
    test: int
    setup_seq: int | None = None
    first_setup_seq: int | None = None
    close_seq: int | None = None
    config_seq: int | None = None
    material: str | None = None
    left_out: str | None = None
    awaits_lesson: bool = False

    @property
    def learns_before_seq(self) -> int | None:
        """Its teachers were closed before this row. A closed test may get its first set-up afterwards."""
        return min(filter(None, (self.first_setup_seq, self.close_seq)), default=None)


_SAVE = f"REPLACE INTO tests VALUES ({', '.join('?' * len(Record._fields))})"


def stored_message(body: bytes) -> Message:
    return parse_message(decode_payload(body))


def message_at(db: sqlite3.Connection, seq: int) -> Message:
    return stored_message(db.execute("SELECT body FROM journal WHERE seq = ?", (seq,)).fetchone()[0])


def select(db: sqlite3.Connection, condition: str = "1", *values: object) -> list[Record]:
    return list(map(Record._make, db.execute(f"SELECT * FROM tests WHERE {condition}", values)))


def record_of(db: sqlite3.Connection, asset: str, test: int) -> Record:
    return next(iter(select(db, "asset = ? AND test = ?", asset, test)), Record(asset, test))


def open_record(db: sqlite3.Connection, asset: str) -> Record | None:
    """None unless the test that is running, or about to, has a set-up."""
    return next(iter(select(db, "asset = ? AND close_seq IS NULL AND setup_seq IS NOT NULL", asset)), None)


def own_setup(db: sqlite3.Connection, record: Record | None) -> SetupMessage | None:
    if record is None or record.config_seq is None:
        return None
    message = message_at(db, record.config_seq)
    setup = message.kept_setup() if isinstance(message, CloseMessage) else message
    assert isinstance(setup, SetupMessage)
    return setup


def config_for(db: sqlite3.Connection, config: Config, asset: str, record: Record | None) -> Config:
    defaults = config.for_asset(asset)
    return config_of(defaults, setup) if (setup := own_setup(db, record)) else defaults


class Register:
    """The writing side. `revision` rises with every change."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db, self.revision = db, 0
        self.records: dict[str, dict[int, Record]] = {}
        for record in select(db):
            self.records.setdefault(record.asset, {})[record.test] = record

    def save(self, record: Record) -> None:
        self.db.execute(_SAVE, record)
        self.records.setdefault(record.asset, {})[record.test] = record
        self.revision += 1

    def follow(
        self, asset: str, known: Sequence[Noted], filing: Filing, places: Mapping[int, Place]
    ) -> list[int]:
        """Bring an asset's rows up to date. Returns the tests whose own config has changed."""
        old, found = self.records.get(asset, {}), _found(asset, known, filing, places)
        changed = []
        for test in sorted(old.keys() | found.keys()):
            before, record = old.get(test, Record(asset, test)), found.get(test, Record(asset, test))
            if (record.setup_seq, record.close_seq) == (before.setup_seq, before.close_seq):
                record = record._replace(config_seq=before.config_seq, awaits_lesson=before.awaits_lesson)
            elif seq := record.setup_seq or record.close_seq:
                message = message_at(self.db, seq)
                record = record._replace(
                    config_seq=None if getattr(message, "whole_config", None) is None else seq,
                    awaits_lesson=isinstance(message, SetupMessage) and message.awaits_lesson,
                )
            if record.config_seq != before.config_seq:
                changed.append(test)
            if test not in found:
                self.db.execute("DELETE FROM tests WHERE asset = ? AND test = ?", (asset, test))
                del old[test]
                self.revision += 1
            elif record != before:
                self.save(record)
        return changed


def _found(
    asset: str, known: Sequence[Noted], filing: Filing, places: Mapping[int, Place]
) -> dict[int, Record]:
    fields: dict[int, dict] = defaultdict(dict)
    seqs = {note.arrival: seq for seq, note, _ in known if note.kind == "setup"}
    for seq, note, _ in known:
        if (place := places.get(note.arrival)) is None:
            continue
        if note.kind == "close":
            fields[place.test]["close_seq"] = seq
        elif note.kind == "setup":
            material = note.fields.get("material")
            fields[place.test] |= {
                "setup_seq": seq,
                "first_setup_seq": min(seqs[arrival] for arrival in filing.setups.of_test[place.test]),
                "material": material and material_key(material),
            }
    for test, reason in filing.left_out.items():
        fields[test]["left_out"] = reason
    return {test: Record(asset, test, **own) for test, own in fields.items()}
