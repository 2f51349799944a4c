"""Saved twins: a cache that keeps restarts and late readings cheap. Losing one only costs time."""

import logging
import sqlite3
from dataclasses import dataclass

from twin.asset import AssetTwin
from twin.config import Config
from twin.service.storage.keys import IDLE, first_key, is_close, test_of

log = logging.getLogger(__name__)
_EVERY_MESSAGES = 64
_EVERY_WORK_S = 1.0


@dataclass(slots=True)
class Running:
    """A twin that has had every message up to and including `sort_key`."""

    twin: AssetTwin
    sort_key: bytes = b""
    checkpoint: int = 0
    unsaved_messages: int = 0
    unsaved_work_s: float = 0.0
    caught_up_messages: int = 0  # fed again, only to get back to where it was


def restore(db: sqlite3.Connection, config: Config, asset: str, before: bytes = IDLE) -> Running:
    """The latest checkpoint `before` this key that can be read, or else a new twin.

    A test begins afresh, so nothing from before the key's own test has to be fed.
    """
    start = first_key(test_of(before)) if before < IDLE else b""
    query = "SELECT number, sort_key, state FROM checkpoints WHERE asset = ? AND sort_key < ? ORDER BY 1 DESC"
    for number, sort_key, state in db.execute(query, (asset, before)):
        if sort_key < start:
            return Running(AssetTwin(config, asset), start, number)
        try:
            return Running(AssetTwin.from_bytes(config, asset, state), sort_key, number)
        except Exception as error:
            log.warning("%s: passing over a checkpoint that cannot be read (%s)", asset, error)
    return Running(AssetTwin(config, asset), start)


def save_if_due(db: sqlite3.Connection, asset: str, running: Running) -> None:
    if running.unsaved_messages >= _EVERY_MESSAGES or running.unsaved_work_s >= _EVERY_WORK_S:
        save(db, asset, running)


def save(db: sqlite3.Connection, asset: str, running: Running) -> None:
    """Older checkpoints thin out: n of them leave about log2(n), dense where late readings mostly fall."""
    if is_close(running.sort_key):  # the dashboard still draws the twin from before it
        return
    running.checkpoint += 1
    running.unsaved_messages, running.unsaved_work_s = 0, 0.0
    db.execute(
        "DELETE FROM checkpoints WHERE asset = ?1"
        " AND (number >= ?2 OR ?2 - number >= 2 * (number & -number))",
        (asset, running.checkpoint),
    )
    row = (asset, running.checkpoint, running.sort_key, running.twin.to_bytes())
    db.execute("INSERT INTO checkpoints VALUES (?, ?, ?, ?)", row)


def discard(db: sqlite3.Connection, asset: str, from_key: bytes = b"") -> None:
    db.execute("DELETE FROM checkpoints WHERE asset = ? AND sort_key >= ?", (asset, from_key))
