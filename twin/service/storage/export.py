"""What a state folder holds, for people and other programs."""

import re
import sqlite3
from collections.abc import Iterator

from pydantic_core import from_json

from twin.service.storage import dead_letters, issued
from twin.service.storage.estimates import Row, backlog, history
from twin.service.storage.keys import FIRST_CLOSE
from twin.service.storage.stamps import iso_time
from twin.service.storage.store import format_of

__all__ = [
    "alert_rows",
    "as_issued",
    "assets",
    "caveats",
    "dead_letter_rows",
    "history",
    "recording",
    "test_rows",
]


def assets(db: sqlite3.Connection) -> list[str]:
    """By name, with rig-2 before rig-10."""
    names = [name for (name,) in db.execute("SELECT name FROM assets")]
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))


def recording(db: sqlite3.Connection, asset: str) -> Iterator[str]:
    """In order of cycle; or of arrival, if a close, an offset or a retraction makes that matter."""
    from sensors.messages import message_json, parse_message
    from sensors.mqtt.payloads import decode_payload

    query = "SELECT body FROM journal WHERE asset = ? ORDER BY sort_key"
    if db.execute("SELECT 1 FROM journal WHERE asset = ? AND sort_key >= ?", (asset, FIRST_CLOSE)).fetchone():
        query = "SELECT body FROM notes n JOIN journal USING (seq) WHERE n.asset = ? ORDER BY arrival_ns"
    for (body,) in db.execute(query, (asset,)):
        yield body.decode() if body.startswith(b"{") else message_json(parse_message(decode_payload(body)))


def as_issued(db: sqlite3.Connection, asset: str) -> Iterator[Row]:
    """A store of an earlier format kept only the latest version of each estimate."""
    return issued.history(db, asset) if format_of(db) >= 3 else history(db, asset)


def test_rows(db: sqlite3.Connection) -> Iterator[Row]:
    """Each test that has a set-up or a close, in the order in which they began."""
    query = """
        SELECT t.asset, t.test, s.body, s.received_ns, c.body, c.received_ns, e.body, left_out FROM tests t
        LEFT JOIN journal s ON s.seq = setup_seq LEFT JOIN journal c ON c.seq = close_seq
        LEFT JOIN estimates e ON e.seq = close_seq ORDER BY coalesce(first_setup_seq, close_seq)
    """
    for asset, test, *found, left_out in db.execute(query) if format_of(db) >= 3 else ():
        setup, close, end = (from_json(body or b"{}") for body in found[::2])
        yield {
            "asset": asset,
            "test": test + 1,
            "material": setup.get("material"),
            "set_up": found[1] and iso_time(found[1]),
            "closed": found[3] and iso_time(found[3]),
            "outcome": close.get("outcome"),
            "end_cycle": end.get("cycle", close.get("cycle")),
            "left_out": left_out is not None,
            "learnt_from": (setup.get("learnt") or {}).get("tests", []),
        }


def dead_letter_rows(db: sqlite3.Connection) -> Iterator[Row]:
    return map(
        dead_letters.as_row, db.execute(f"SELECT {dead_letters.COLUMNS} FROM dead_letters ORDER BY id")
    )


def alert_rows(db: sqlite3.Connection) -> Iterator[Row]:
    for stamp_ns, body in db.execute("SELECT stamp_ns, body FROM alert_events ORDER BY id"):
        event = from_json(body)
        names = ("asset", "alert", "active", "severity", "cycle", "elapsed_s", "site", "message")
        yield {"time": iso_time(stamp_ns), **{name: event.get(name) for name in names}}


def caveats(db: sqlite3.Connection) -> Iterator[str]:
    """Why the estimates may not be the whole story."""
    if waiting := backlog(db):
        yield f"{waiting:,} messages still await their estimate or its correction by `twin serve`"
    if set_aside := db.execute("SELECT count(*) FROM dead_letters").fetchone()[0]:
        yield f"{set_aside:,} messages or points were set aside; --dead-letters lists them"
