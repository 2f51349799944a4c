"""The state folder: one SQLite file, written by one process.

The journal is the truth. Estimates, checkpoints and alerts follow from it and the config; only the estimates
as they were issued cannot be made again. The tables that feed the outside world have rising ids, and a
correction takes a new id: an outbox is just a cursor.
"""

import contextlib
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sensors.errors import InputError

FILE_NAME = "twin.sqlite"
SCHEMA_VERSION = 3
_APPLICATION_ID = int.from_bytes(b"shmT")
# A new store is made in format 1 and then migrated, so that old and new ones are alike.
_FORMAT_1 = f"""
BEGIN;
CREATE TABLE settings (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
CREATE TABLE journal (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    asset TEXT NOT NULL,
    sort_key BLOB NOT NULL,
    digest TEXT,                    -- only with an id, whose repeats may differ in time and so in sort_key
    stamp_ns INTEGER NOT NULL,      -- the timestamp of its point in InfluxDB
    received_ns INTEGER NOT NULL,
    body BLOB NOT NULL,
    topic TEXT,                     -- with payload: the message as sent, if [[mqtt.inputs]] translated it
    payload BLOB
);
CREATE UNIQUE INDEX journal_order ON journal (asset, sort_key);
CREATE UNIQUE INDEX journal_stamps ON journal (asset, stamp_ns);
CREATE UNIQUE INDEX journal_ids ON journal (digest) WHERE digest IS NOT NULL;
CREATE TABLE assets (
    name TEXT PRIMARY KEY,
    fingerprint TEXT NOT NULL,      -- of the config and code behind its estimates
    cycles_per_s REAL,              -- behind its sort keys
    pending_from BLOB,              -- estimates from this sort key on are still to be made
    pending_since_ns INTEGER,
    rebuilding INTEGER NOT NULL,
    newest_key BLOB NOT NULL,
    newest_seq INTEGER,
    reviewed_key BLOB NOT NULL,     -- the last message that the alerts have seen
    moved INTEGER NOT NULL
) WITHOUT ROWID;
CREATE TABLE heard (
    asset TEXT, sensor TEXT, at_ns INTEGER NOT NULL, PRIMARY KEY (asset, sensor)
) WITHOUT ROWID;
CREATE TABLE estimates (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    seq INTEGER NOT NULL UNIQUE,
    asset TEXT NOT NULL,
    stamp_ns INTEGER NOT NULL,
    lost_fields INTEGER NOT NULL,   -- an earlier version had a field that this one lacks
    quiet INTEGER NOT NULL,         -- only a rebuild: not worth an MQTT message
    body BLOB                       -- NULL once withdrawn
);
CREATE TABLE checkpoints (
    asset TEXT NOT NULL, number INTEGER NOT NULL, sort_key BLOB NOT NULL, state BLOB NOT NULL,
    UNIQUE (asset, number)
);
CREATE TABLE alerts (
    asset TEXT, alert TEXT, active INTEGER NOT NULL, streak INTEGER NOT NULL, body BLOB,
    PRIMARY KEY (asset, alert)
) WITHOUT ROWID;
CREATE TABLE alert_events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, stamp_ns INTEGER NOT NULL, body BLOB NOT NULL
);
CREATE TABLE dead_letters (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    stage TEXT NOT NULL,
    identity NOT NULL,
    asset TEXT,
    topic TEXT,
    received_ns INTEGER NOT NULL,
    cause TEXT NOT NULL,
    payload BLOB NOT NULL,
    UNIQUE (stage, identity)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""


class StoreInUse(InputError):
    """A twin is running on this folder."""


class Store:
    """The writing side. Holds the folder's lock until closed; the system frees it if the process dies."""

    def __init__(self, folder: Path, create: bool = True) -> None:
        self.folder = folder
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        else:
            open_for_reading(folder).close()
        with contextlib.ExitStack() as undo, explaining(folder):
            self._lock = undo.enter_context(contextlib.closing(_lock(folder)))
            self.db = sqlite3.connect(folder / FILE_NAME, isolation_level=None, check_same_thread=False)
            undo.callback(self.db.close)
            is_new = not self.db.execute("SELECT 1 FROM sqlite_master").fetchone()
            if not is_new:
                _check_format(self.db, folder)
            self.db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 4000; PRAGMA fullfsync = ON;"
                "PRAGMA journal_size_limit = 67108864; PRAGMA cache_size = -16000;"
            )
            if is_new:
                self.db.executescript(_FORMAT_1)
            if format_of(self.db) < SCHEMA_VERSION:
                from twin.service.storage.migration import migrate

                with self.transaction():
                    migrate(self.db, format_of(self.db))
            undo.pop_all()

    @contextlib.contextmanager
    def transaction(self, durable: bool = True) -> Iterator[None]:
        """All or nothing. What can be worked out again need not be `durable` through a power cut."""
        self.db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        self.db.execute("BEGIN IMMEDIATE")
        try:
            yield
            self.db.execute("COMMIT")
        finally:
            if self.db.in_transaction:
                self.db.execute("ROLLBACK")

    def setting(self, name: str, default: Any = None) -> Any:
        return read_setting(self.db, name, default)

    def remember(self, name: str, value: str | int) -> bool:
        """Store a setting; true if that changed it."""
        if changed := self.setting(name) != value:
            self.db.execute("REPLACE INTO settings VALUES (?, ?)", (name, value))
        return changed

    def close(self) -> None:
        self.db.close()
        self._lock.close()


def read_setting(db: sqlite3.Connection, name: str, default: Any = None) -> Any:
    row = db.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
    return row[0] if row else default


def open_for_reading(folder: Path, is_frozen: bool = False) -> sqlite3.Connection:
    """Works beside a running service, and neither waits for it nor holds it up."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"there is no {FILE_NAME} here", "Give the --state of a `twin serve`.", str(folder))
    with explaining(folder):
        address = f"{path.resolve().as_uri()}?mode=ro&immutable={is_frozen:d}"
        db = sqlite3.connect(address, uri=True, isolation_level=None)
        _check_format(db, folder)
    return db


@contextlib.contextmanager
def snapshot(folder: Path) -> Iterator[sqlite3.Connection]:
    """Every query in the block sees the store as it was at one moment."""
    with contextlib.ExitStack() as stack, explaining(folder):
        db = stack.enter_context(contextlib.closing(_open_even_if_read_only(folder, stack)))
        db.execute("BEGIN")
        yield db


def _open_even_if_read_only(folder: Path, stack: contextlib.ExitStack) -> sqlite3.Connection:
    """SQLite needs an index beside its write-ahead log. Where it can make none, no twin is running."""
    log, index = (folder / f"{FILE_NAME}-{ending}" for ending in ("wal", "shm"))
    if os.access(folder, os.W_OK) or (log.exists() and index.exists()):
        return open_for_reading(folder)
    if not log.exists():
        return open_for_reading(folder, is_frozen=True)
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for path in (folder / FILE_NAME, log):
        shutil.copyfile(path, copy / path.name)
    return open_for_reading(copy)


def _lock(folder: Path) -> sqlite3.Connection:
    # SQLite's own file locks work alike on every system, and between two services in one process.
    lock = sqlite3.connect(folder / "lock", timeout=1.0, isolation_level=None, check_same_thread=False)
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        cure = "Stop that one, or give each its own --state."
        raise StoreInUse("this state folder is in use by another twin", cure, str(folder)) from None
    return lock


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _check_format(db: sqlite3.Connection, folder: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{FILE_NAME} is not a twin's store", "Choose another folder.", str(folder))
    if (version := format_of(db)) > SCHEMA_VERSION:
        cause = f"the store is in format {version}, newer than this release"
        raise InputError(cause, "Upgrade shm-twin.", str(folder))


@contextlib.contextmanager
def explaining(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        cure = "Check the folder's permissions and free space; if the file is damaged, restore a backup."
        raise InputError(f"cannot use the store ({error})", cure, str(folder)) from None
