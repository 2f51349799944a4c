"""Hands an asset from one stopped twin to another. If interrupted, running it again finishes the job."""

import contextlib
import sqlite3
from collections.abc import Collection
from pathlib import Path

from sensors.errors import InputError, nearest, shown
from sensors.ordering import order_key
from twin.service.configs import keep_for_closed_tests, last_served
from twin.service.storage import estimates
from twin.service.storage.dead_letters import Stage
from twin.service.storage.journal import Journal, Origin, stored_message
from twin.service.storage.progress import Progress, ProgressTable
from twin.service.storage.store import Store, explaining

_TABLES_BY_ASSET = (
    *("journal", "notes", "tests", "estimates", "issued", "corrections", "checkpoints"),
    *("alerts", "heard", "refusals", "replaced_counts"),
)


def check_is_here(name: str, known: Collection[str], folder: Path) -> None:
    if name not in known:
        guess = next((each for each in known if each.casefold() == name.casefold()), nearest(name, known))
        cure = f"Did you mean {shown(guess)}?" if guess else "`twin export` lists its assets."
        raise InputError(f"there is no asset {shown(name)} here", cure, str(folder))


def move_assets(names: list[str], source_folder: Path, target_folder: Path) -> dict[str, int]:
    """For each asset, how many messages were new to the target."""
    if source_folder.resolve() == target_folder.resolve():
        raise InputError("--from and --to are the same folder", "Name two state folders.")
    with contextlib.closing(Store(source_folder, create=False)) as source:
        old = ProgressTable(source.db)
        for name in names:
            check_is_here(name, old.assets, source_folder)
        with contextlib.closing(Store(target_folder)) as target, explaining(target_folder):
            journal = Journal(ProgressTable(target.db))
            with target.transaction():
                counts = {
                    name: copy_asset(source.db, old.assets[name], journal) for name in dict.fromkeys(names)
                }
            with source.transaction():
                for name in names:
                    _leave_only_the_name(old, name)
    return counts


def copy_asset(source: sqlite3.Connection, old: Progress, journal: Journal) -> int:
    """Messages keep their timestamps, so that the target's points land on those already in InfluxDB."""
    db, progress, copied, new_seqs = journal.db, journal.progress, 0, {}
    if old.name not in progress.assets:
        progress.get(old.name).cycles_per_s = old.cycles_per_s
    asset = progress.get(old.name)
    asset.moved, asset.fingerprint = False, ""
    rows = source.execute(
        "SELECT seq, j.body, j.stamp_ns, e.body, e.lost_fields, arrival_ns, topic, payload"
        " FROM notes n JOIN journal j USING (seq) LEFT JOIN estimates e USING (seq)"
        " WHERE n.asset = ? ORDER BY arrival_ns",
        (old.name,),
    )
    for old_seq, body, stamp_ns, estimate, lost_fields, *origin in rows:
        message = stored_message(body)
        order = order_key(message, asset.cycles_per_s or 1.0)
        copied += journal.add(message, order, Origin(*origin), stamp_ns, is_old=True)
        query = (
            "SELECT seq, stamp_ns FROM notes n JOIN journal USING (seq) WHERE n.digest = ?"
            " ORDER BY stamp_ns != ?"
        )
        seq, own_ns = db.execute(query, (order[-1], stamp_ns)).fetchone() or (None, None)
        new_seqs[old_seq] = seq
        if lost_fields is None:
            continue
        if own_ns == stamp_ns:
            row = (seq, old.name, stamp_ns, lost_fields, estimate)
            db.execute("INSERT OR IGNORE INTO estimates VALUES (NULL, ?, ?, ?, ?, 1, ?)", row)
        else:
            _withdraw_point(db, old.name, stamp_ns)
    query = "SELECT stamp_ns FROM estimates WHERE asset = ? AND body IS NULL"
    for (stamp_ns,) in source.execute(query, (old.name,)):
        _withdraw_point(db, old.name, stamp_ns)
    journal.refile()
    for table, blanks in (("alerts", "?, ?, ?, ?, ?"), ("replaced_counts", "?, ?, ?")):
        rows = source.execute(f"SELECT * FROM {table} WHERE asset = ?", (old.name,))
        db.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({blanks})", rows)
    _copy_past(source, db, old.name, new_seqs)
    if served := last_served(source):
        keep_for_closed_tests(journal, [old.name], served, last_served(db))
    estimates.find_newest(db, asset)
    progress.save(asset)
    return copied


def _copy_past(
    source: sqlite3.Connection, db: sqlite3.Connection, asset: str, new_seqs: dict[int, int | None]
) -> None:
    """What was issued before each correction. A row whose message is gone takes a seq below all others."""
    for seq, arrival_ns, body in source.execute(
        "SELECT seq, arrival_ns, body FROM issued WHERE asset = ?", (asset,)
    ):
        db.execute(
            "REPLACE INTO issued"
            " SELECT coalesce(?1, (SELECT min(coalesce(min(seq), 0), 0) - 1 FROM issued)), ?2, ?3, ?4"
            " WHERE NOT EXISTS (SELECT 1 FROM issued WHERE asset = ?2 AND arrival_ns = ?3 AND body = ?4)",
            (new_seqs.get(seq), asset, arrival_ns, body),
        )
    query = (
        "SELECT seq, asset, arrival_ns, made_ns, cause, before FROM corrections WHERE asset = ? ORDER BY id"
    )
    for seq, *rest in source.execute(query, (asset,)):
        db.execute(
            "INSERT INTO corrections SELECT NULL, ?1, ?2, ?3, ?4, ?5, ?6"
            " WHERE NOT EXISTS (SELECT 1 FROM corrections WHERE asset = ?2 AND made_ns = ?4 AND cause = ?5)",
            (new_seqs.get(seq) or 0, *rest),
        )


def _withdraw_point(db: sqlite3.Connection, asset: str, stamp_ns: int) -> None:
    """Both twins heard one message and stamped it differently: the source's point would be a double."""
    if not db.execute("SELECT 1 FROM journal WHERE asset = ? AND stamp_ns = ?", (asset, stamp_ns)).fetchone():
        # It belongs to no message here, and so takes a seq below all of theirs.
        db.execute(
            "INSERT INTO estimates"
            " SELECT NULL, min(coalesce(min(seq), 0), 0) - 1, ?, ?, 1, 1, NULL FROM estimates",
            (asset, stamp_ns),
        )


def forget_asset(db: sqlite3.Connection, name: str) -> None:
    for table in _TABLES_BY_ASSET:
        db.execute(f"DELETE FROM {table} WHERE asset = ?", (name,))
    db.execute("DELETE FROM dead_letters WHERE asset = ? AND stage = ?", (name, Stage.estimate))
    db.execute("DELETE FROM assets WHERE name = ?", (name,))


def _leave_only_the_name(progress: ProgressTable, name: str) -> None:
    """So that stragglers are kept, but not estimated without their history."""
    forget_asset(progress.db, name)
    progress.save(Progress(name, cycles_per_s=progress.assets[name].cycles_per_s, moved=True))
