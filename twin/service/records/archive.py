"""Backups and archives. Each is a state folder itself, so every command that reads one reads these."""

import contextlib
import logging
import shutil
import sqlite3
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pydantic_core import from_json

from sensors.errors import InputError, shown
from twin.config.writing import write_config
from twin.service.configs import SERVED
from twin.service.publish.outboxes import cursor_name
from twin.service.records import handover
from twin.service.storage import export
from twin.service.storage.journal import Journal
from twin.service.storage.keys import IS_FILED, is_close
from twin.service.storage.moving import check_is_here, copy_asset
from twin.service.storage.progress import Progress, ProgressTable
from twin.service.storage.store import (
    FILE_NAME,
    SCHEMA_VERSION,
    Store,
    explaining,
    format_of,
    read_setting,
    snapshot,
)

log = logging.getLogger(__name__)
CONFIG_NAME = "twin.toml"


def back_up(folder: Path, target: Path) -> bool:
    """The store as it was at one moment. False if an earlier release wrote it without its config."""
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise InputError("this is there already", "Name a new folder for each backup.", str(target))
    target.parent.mkdir(parents=True, exist_ok=True)
    with snapshot(folder) as db, tempfile.TemporaryDirectory(dir=target.parent, prefix=".backup-") as scratch:
        draft = Path(scratch, "draft")  # it gets its name only when it is whole
        draft.mkdir()
        config = read_setting(db, SERVED)
        with explaining(target), contextlib.closing(sqlite3.connect(draft / FILE_NAME)) as copy:
            db.backup(copy)
            if (found := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise InputError(f"the store is damaged ({found})", "Keep your earlier backups.", str(folder))
        if config is not None:
            notes = [
                "The config that this twin was served with. Spectra and tables of specimens are written out."
            ]
            write_config(draft / CONFIG_NAME, from_json(config), notes)
        if target.exists():
            target.rmdir()
        shutil.move(draft, target)
    return config is not None


def archive(names: Sequence[str], folder: Path, target: Path) -> dict[str, int]:
    """Move closed tests out of a twin. Returns how many messages each name has."""
    _check_apart(folder, target)
    _check_holds_configs(folder)
    with snapshot(folder) as db:
        assets = ProgressTable(db).assets
        for name in names:
            check_is_here(name, [each for each, asset in assets.items() if not asset.moved], folder)
            _check_is_finished(db, assets[name], folder)
        with contextlib.closing(Store(target)) as store, explaining(target), store.transaction():
            journal = Journal(ProgressTable(store.db))
            for name in names:
                handover.check_has_room(store.db, db, name, target)
                copy_asset(db, assets[name], journal)
                journal.progress.advance(journal.progress.assets[name], None)  # its estimates came with it
        last_seqs = {name: handover.last_seq(db, name) or 0 for name in names}
        query = "SELECT count(*) FROM journal WHERE asset = ?"
        counts = {name: db.execute(query, (name,)).fetchone()[0] for name in names}
        _warn_of_unsent(db, names)
    handover.remove_tests(folder, last_seqs)
    return counts


def restore(names: Sequence[str], folder: Path, source: Path) -> list[str]:
    """Copy tests back into a twin; all of them if none is named. The archive keeps its copy."""
    _check_apart(folder, source)
    _check_holds_configs(source)
    with snapshot(source) as db:
        known = [name for name in export.assets(db) if handover.last_seq(db, name)]
    for name in names:
        check_is_here(name, known, source)
    handover.add_tests(folder, source, chosen := list(names) or known)
    return chosen


def _check_apart(folder: Path, other: Path) -> None:
    if folder.resolve() == other.resolve():
        raise InputError("the archive is the twin's own folder", "Name another folder.", str(other))


def _check_holds_configs(folder: Path) -> None:
    """A test that went without its config would be worked out again under the config of its next twin."""
    query = (
        "SELECT 1 FROM tests t JOIN estimates e ON e.seq = close_seq"
        " WHERE config_seq IS NULL AND e.body IS NOT NULL"
    )
    with snapshot(folder) as db:
        is_old = format_of(db) < SCHEMA_VERSION
        if is_old or (read_setting(db, SERVED) is None and db.execute(query).fetchone()):
            cure = "Serve it once with the config that its tests ran under, and try again."
            raise InputError("this store does not hold its config", cure, str(folder))


def _check_is_finished(db: sqlite3.Connection, asset: Progress, folder: Path) -> None:
    query = f"SELECT max(sort_key) FROM journal WHERE asset = ? AND {IS_FILED}"
    (last_key,) = db.execute(query, (asset.name,)).fetchone()
    if last_key is not None and not is_close(last_key):
        cause = f"a test is running under the name {shown(asset.name)}"
        raise InputError(cause, "Close it first. All tests of one name are archived together.", str(folder))
    if asset.pending_from is not None:
        cause = f"the estimates of {shown(asset.name)} are not up to date"
        raise InputError(cause, "Let `twin serve` finish them, and try again.", str(folder))


def _warn_of_unsent(db: sqlite3.Connection, names: Sequence[str]) -> None:
    if read_setting(db, "influx"):
        query = "SELECT DISTINCT asset FROM estimates WHERE id > ?"
        waiting = {
            name for (name,) in db.execute(query, (read_setting(db, cursor_name("influx", "estimates"), 0),))
        }
        for name in waiting.intersection(names):
            log.warning("%s: some estimates have not reached InfluxDB. Restoring the test sends them.", name)
