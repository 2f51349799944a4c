"""From one store format to the next.

Format 2 adds what retractions, closes, offsets and counts need. Format 3 adds the list of tests, the
estimates as they were issued, and the list of corrections.
"""

import sqlite3

from sensors.history.filing import Place
from sensors.history.notes import Note, brief_fields
from sensors.ordering import order_key
from twin.service.storage import checkpoints, estimates, notes
from twin.service.storage.keys import sort_key
from twin.service.storage.progress import Progress, ProgressTable
from twin.service.storage.register import Register, stored_message

_FORMAT_2 = (
    """CREATE TABLE notes (
    seq INTEGER PRIMARY KEY,        -- that of the journal
    asset TEXT NOT NULL,
    arrival_ns INTEGER NOT NULL,    -- received_ns, but rising even if the clock is put back
    digest TEXT NOT NULL,           -- in place of the journal's, which is no longer filled in
    fields BLOB NOT NULL,           -- the message, without its long arrays
    test INTEGER,                   -- NULL if no twin sees the message
    offset_cycles REAL NOT NULL,
    offset_s REAL NOT NULL,
    critical INTEGER NOT NULL       -- a reading at or past the critical size
)""",
    "CREATE UNIQUE INDEX notes_arrivals ON notes (asset, arrival_ns)",
    "CREATE INDEX notes_digests ON notes (digest)",
    "CREATE INDEX notes_critical ON notes (asset) WHERE critical",
    "DROP INDEX journal_ids",
    """CREATE TABLE replaced_counts (
    asset TEXT, number INTEGER, digest INTEGER NOT NULL, PRIMARY KEY (asset, number)
) WITHOUT ROWID""",
    "CREATE INDEX replaced_counts_digests ON replaced_counts (digest)",
    """CREATE TABLE refusals (
    asset TEXT, stage TEXT, kind TEXT, streak INTEGER NOT NULL, cause TEXT NOT NULL,
    PRIMARY KEY (asset, stage, kind)
) WITHOUT ROWID""",
    "ALTER TABLE assets ADD COLUMN unsettled INTEGER NOT NULL DEFAULT 0",
    "PRAGMA user_version = 2",
)
_FORMAT_3 = (
    """CREATE TABLE tests (
    asset TEXT, test INTEGER,
    setup_seq INTEGER, first_setup_seq INTEGER, close_seq INTEGER, config_seq INTEGER,
    material TEXT,                  -- in lower case
    left_out TEXT,
    awaits_lesson INTEGER NOT NULL,
    PRIMARY KEY (asset, test)
) WITHOUT ROWID""",
    "CREATE INDEX tests_materials ON tests (material, close_seq)",
    """CREATE TABLE issued (
    seq INTEGER PRIMARY KEY, asset TEXT NOT NULL, arrival_ns INTEGER NOT NULL, body BLOB NOT NULL
)""",
    "CREATE INDEX issued_assets ON issued (asset)",
    """CREATE TABLE corrections (
    id INTEGER PRIMARY KEY,
    seq INTEGER NOT NULL,           -- with arrival_ns: the message concerned, which tells the test
    asset TEXT NOT NULL,
    arrival_ns INTEGER NOT NULL,
    made_ns INTEGER NOT NULL,
    cause TEXT NOT NULL,
    before BLOB NOT NULL            -- the newest estimate until then
)""",
    "CREATE INDEX corrections_assets ON corrections (asset)",
    f"CREATE INDEX notes_loads ON notes (asset) WHERE {notes.IS_LOAD}",
    "PRAGMA user_version = 3",
)


def migrate(db: sqlite3.Connection, version: int) -> None:
    """Call in a transaction."""
    for step in (to_format_2, to_format_3)[version - 1 :]:
        step(db)


def to_format_3(db: sqlite3.Connection) -> None:
    """Each stored estimate counts as issued: an earlier one that it replaced was not kept."""
    for statement in _FORMAT_3:
        db.execute(statement)
    progress, register = ProgressTable(db), Register(db)
    query = """SELECT DISTINCT asset FROM notes WHERE instr(fields, '"kind":"close"')"""
    for (name,) in db.execute(query).fetchall():
        asset = progress.assets[name]
        known = notes.in_order_of_arrival(db, asset)
        history, places = notes.History.of(known, asset.cycles_per_s or 1.0)
        register.follow(name, known, history.filing, places)


def to_format_2(db: sqlite3.Connection) -> None:
    """Call in a transaction. Messages, their numbers and their timestamps stay as they are."""
    for statement in _FORMAT_2:
        db.execute(statement)
    progress = ProgressTable(db)
    for asset in progress.assets.values():
        if _note_all(db, asset):
            checkpoints.discard(db, asset.name)
            estimates.find_newest(db, asset)
            progress.redo_from(asset, b"")
            progress.unsettle(asset)


def _note_all(db: sqlite3.Connection, asset: Progress) -> bool:
    """True if the order changed, as it does for a repair with no time, or an unset clock."""
    arrival_ns, has_changed, cycles_per_s = 0, False, asset.cycles_per_s or 1.0
    query = "SELECT seq, received_ns FROM journal WHERE asset = ? ORDER BY received_ns, seq"
    for seq, received_ns in db.execute(query, (asset.name,)).fetchall():
        message = stored_message(db.execute("SELECT body FROM journal WHERE seq = ?", (seq,)).fetchone()[0])
        order, arrival_ns = order_key(message, cycles_per_s), max(received_ns, arrival_ns + 1)
        note = Note.of(arrival_ns, order[-1], brief_fields(message), cycles_per_s)
        notes.insert(db, asset.name, seq, note, Place())
        update = "UPDATE journal SET sort_key = ?1 WHERE seq = ?2 AND sort_key != ?1"
        has_changed |= db.execute(update, (sort_key(order), seq)).rowcount > 0
    return has_changed
