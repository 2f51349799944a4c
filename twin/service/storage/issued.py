"""Estimates as they were first published. One is copied here just before its first correction replaces it."""

import sqlite3
from collections.abc import Iterator
from typing import Any

from pydantic_core import from_json

from twin.service.storage.keys import end_key, first_key

Row = dict[str, Any]
_NEVER_CORRECTED = """
    SELECT n.arrival_ns, e.body
    FROM journal j CROSS JOIN notes n USING (seq) CROSS JOIN estimates e USING (seq)
    WHERE j.asset = ?1 AND j.sort_key >= ?2 AND j.sort_key < ?3 AND e.body IS NOT NULL
    AND NOT EXISTS (SELECT 1 FROM issued WHERE seq = j.seq)
"""
# A message that was withdrawn belongs to the test that was open when it came.
TEST_OF_ROW = """
    coalesce(
        (SELECT test FROM notes WHERE seq = i.seq),
        (SELECT max(t.test) + 1 FROM tests t JOIN notes c ON c.seq = t.close_seq
         WHERE t.asset = i.asset AND c.arrival_ns < i.arrival_ns),
        0
    )
"""


def keep(db: sqlite3.Connection, seq: int) -> None:
    """Call before an estimate is replaced or withdrawn, while its message is still in the journal."""
    db.execute(
        "INSERT OR IGNORE INTO issued SELECT seq, n.asset, arrival_ns, body"
        " FROM estimates JOIN notes n USING (seq) WHERE seq = ? AND body IS NOT NULL",
        (seq,),
    )


def forget(db: sqlite3.Connection, seq: int) -> None:
    """For a count that gave its row to the next count, whose estimate is then a first one."""
    db.execute("DELETE FROM issued WHERE seq = ?", (seq,))


def hand_on(db: sqlite3.Connection, old_seq: int, asset: str) -> None:
    """For a payload that was read again, and is now the journal's last row."""
    query = "UPDATE issued SET seq = (SELECT max(seq) FROM journal) WHERE seq = ? AND asset = ?"
    db.execute(query, (old_seq, asset))


def history(db: sqlite3.Connection, asset: str, test: int | None = None) -> Iterator[Row]:
    """In the order in which their messages came, those that were retracted included."""
    keys = (b"", b"\xff") if test is None else (first_key(test), end_key(test))
    query = (
        f"{_NEVER_CORRECTED} UNION ALL SELECT arrival_ns, body FROM issued i"
        f" WHERE asset = ?1 AND (?4 IS NULL OR {TEST_OF_ROW} = ?4) ORDER BY 1"
    )
    return (from_json(body) for _, body in db.execute(query, (asset, *keys, test)))


def count(db: sqlite3.Connection, asset: str, test: int) -> int:
    """How many of a test's estimates have been corrected or withdrawn."""
    query = f"SELECT count(*) FROM issued i WHERE asset = ? AND {TEST_OF_ROW} = ?"
    return int(db.execute(query, (asset, test)).fetchone()[0])
