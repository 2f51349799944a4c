"""The stored estimates: one for each message that a twin has used, replaced when it is corrected."""

import sqlite3
from collections.abc import Iterator
from typing import Any

from pydantic_core import from_json

from twin.service.storage import issued
from twin.service.storage.keys import IDLE, IS_FILED, end_key, first_key, test_of
from twin.service.storage.progress import Progress

Row = dict[str, Any]
_PAGE_ROWS = 1000


def record(
    db: sqlite3.Connection, asset: Progress, seq: int, stamp_ns: int, body: bytes | None, is_old: bool = False
) -> bool:
    """Store an estimate, or with None withdraw it; true if it is the message's first.

    An unchanged one is not sent out again. Nor does a rebuild announce a corrected one, or one that `is_old`.
    """
    old_body, lost_fields = db.execute(
        "SELECT body, lost_fields FROM estimates WHERE seq = ?", (seq,)
    ).fetchone() or (None, False)
    if body == old_body:
        return False
    if old_body is not None:
        old, new = from_json(old_body), from_json(body) if body else {}
        lost_fields = lost_fields or not _stated(old) <= _stated(new)
        # Only an offset moves a count otherwise, and an offset unsettles its asset.
        if new.get("kind") == "count" and new["cycle"] != old["cycle"] and not asset.unsettled:
            issued.forget(db, seq)
        else:
            issued.keep(db, seq)
    is_quiet = asset.rebuilding and (is_old or old_body is not None)
    db.execute(
        "REPLACE INTO estimates VALUES (NULL, ?, ?, ?, ?, ?, ?)",
        (seq, asset.name, stamp_ns, lost_fields, is_quiet, body),
    )
    if body is None and seq == asset.newest_seq:
        find_newest(db, asset)
    return old_body is None


def _stated(row: Row) -> set[str]:
    return {name for name, value in row.items() if value is not None}


def find_newest(db: sqlite3.Connection, asset: Progress) -> None:
    """Look the newest estimate up afresh, and send it out again so that it is the retained one."""
    asset.newest_key, asset.newest_seq = db.execute(
        "SELECT j.sort_key, seq FROM journal j JOIN estimates e USING (seq)"
        f" WHERE j.asset = ? AND {IS_FILED} AND e.body IS NOT NULL ORDER BY j.sort_key DESC LIMIT 1",
        (asset.name,),
    ).fetchone() or (b"", None)
    asset.reviewed_key = asset.newest_key
    db.execute(
        "REPLACE INTO estimates SELECT NULL, seq, asset, stamp_ns, lost_fields, 1, body FROM estimates"
        " WHERE seq = ?",
        (asset.newest_seq,),
    )


def history(db: sqlite3.Connection, asset: str, test: int | None = None) -> Iterator[Row]:
    """Of one test, or of all that had this name."""
    start, end = (b"", IDLE) if test is None else (first_key(test), end_key(test))
    query = (
        "SELECT j.sort_key AS place, e.body FROM journal j JOIN estimates e USING (seq)"
        " WHERE j.asset = ? AND j.sort_key < ? AND j.sort_key > ? AND e.body IS NOT NULL ORDER BY j.sort_key"
    )
    return _in_pages(db, query, (asset, end), start)


def last_of(db: sqlite3.Connection, asset: str, test: int, count: int) -> list[tuple[int, Row]]:
    """A test's last estimates, the newest first, each with the time in ns at which its message came."""
    query = (
        "SELECT j.received_ns, e.body FROM journal j JOIN estimates e USING (seq)"
        " WHERE j.asset = ? AND j.sort_key >= ? AND j.sort_key < ? AND e.body IS NOT NULL"
        " ORDER BY j.sort_key DESC LIMIT ?"
    )
    rows = db.execute(query, (asset, first_key(test), end_key(test), count))
    return [(received_ns, from_json(body)) for received_ns, body in rows]


def newest(db: sqlite3.Connection, condition: str = "1", *values: object) -> Iterator[Row]:
    query = (
        "SELECT a.name AS place, e.body FROM assets a JOIN estimates e ON e.seq = a.newest_seq"
        f" WHERE {condition} AND a.name > ? ORDER BY a.name"
    )
    return _in_pages(db, query, values, "")


def shown_test(db: sqlite3.Connection, asset: str) -> int | None:
    """The test that the asset's newest estimate belongs to."""
    query = "SELECT newest_key FROM assets WHERE name = ? AND newest_seq IS NOT NULL"
    row = db.execute(query, (asset,)).fetchone()
    return row and test_of(row[0])


def _in_pages(db: sqlite3.Connection, query: str, values: tuple[object, ...], after: object) -> Iterator[Row]:
    """Fetching a row gives up the GIL, and beside a busy service it is slow to come back: fetch few."""
    paged = f"SELECT max(place), CAST(group_concat(body) AS BLOB) FROM ({query} LIMIT {_PAGE_ROWS})"
    while True:
        after, bodies = db.execute(paged, (*values, after)).fetchone()
        if after is None:
            return
        yield from from_json(b"[%b]" % bodies)


def backlog(db: sqlite3.Connection) -> int:
    """Messages in the journal whose estimates are still to be made or corrected."""
    query = (
        "SELECT count(*) FROM assets a CROSS JOIN journal j ON j.asset = a.name AND sort_key >= pending_from"
        f" AND {IS_FILED}"
    )
    return int(db.execute(query).fetchone()[0])
