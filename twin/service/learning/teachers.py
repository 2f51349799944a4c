"""Reads a material's closed tests from the store, and works out their lesson for one new test."""

import hashlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sensors.messages import Message
from sensors.setups import Lesson, numbered
from twin.service.engine import ENTRIES_AFTER, Entry
from twin.service.storage import register
from twin.service.storage.keys import end_key, first_key
from twin.service.storage.register import Record
from twin.service.storage.store import snapshot

# The latest ones. Earlier tests would add little, and make every new test wait longer.
MOST_TEACHERS = 100


class Question(NamedTuple):
    """What do the tests of `material` that closed before the journal's row `before_seq` say of `sections`?"""

    material: str
    before_seq: int | None
    sections: dict[str, Any]


def answer(folder: Path, question: Question) -> Lesson:
    from twin.studies.materials.lesson import Teacher, lesson_for, why_untaught

    with snapshot(folder) as db:
        closed = register.select(
            db,
            "material = ?1 AND close_seq IS NOT NULL AND (?2 IS NULL OR close_seq < ?2) AND left_out IS NULL"
            f" ORDER BY close_seq DESC LIMIT {MOST_TEACHERS}",
            question.material,
            question.before_seq,
        )
        teachers = []
        for record in reversed(closed):
            setup = register.own_setup(db, record)
            assert setup is not None
            assert setup.whole_config is not None
            entries = [] if why_untaught(setup.whole_config) else list(_entries(db, record))
            stamp = hashlib.blake2b(b"".join(entry.sort_key for entry in entries)).hexdigest()
            messages: list[Message] = [entry.message() for entry in entries if entry.seq != record.setup_seq]
            teachers.append(Teacher(numbered(record.asset, record.test), setup.whole_config, messages, stamp))
    return lesson_for(question.sections, teachers)


def _entries(db: sqlite3.Connection, record: Record) -> Iterator[Entry]:
    for entry in map(Entry._make, db.execute(ENTRIES_AFTER, (record.asset, first_key(record.test)))):
        if entry.sort_key >= end_key(record.test):
            break
        if not entry.set_aside:
            yield entry
