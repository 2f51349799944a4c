"""Every accepted message, once, in the order of its asset's history."""

import functools
import logging
import sqlite3
from typing import NamedTuple

from sensors.history.filing import Place
from sensors.history.notes import BOUNDARIES, Note, brief_fields
from sensors.messages import Message
from sensors.mqtt.payloads import encode_message
from sensors.ordering import OrderKey, order_key
from twin.service.storage import checkpoints, corrections, counts, estimates, issued, notes
from twin.service.storage.dead_letters import DeadLetters, Stage
from twin.service.storage.keys import IDLE, IS_FILED, first_key, idle_key, position
from twin.service.storage.keys import sort_key as sort_key
from twin.service.storage.notes import History, Noted
from twin.service.storage.progress import Progress, ProgressTable
from twin.service.storage.register import Register
from twin.service.storage.register import stored_message as stored_message
from twin.service.storage.stamps import free_stamp, nanoseconds

log = logging.getLogger(__name__)
_BEFORE_THE_FIRST_NS = 1_000_000
_FIRST_PLACE = Place()
# No connection lasts this long without its acknowledgements getting through.
_LONGEST_UNACKNOWLEDGED_NS = 300 * 10**9
# These come in bursts, hold only a few numbers, and read back from the journal exactly as they were.
_KEPT_PARSED, _MOST_KEPT_PARSED = frozenset({"optical", "compliance", "potential_drop"}), 30_000
_HELD = (
    "equals one from before the close or offset, so it and any like it wait for a message that is new. "
    "A time or an id would tell them from repeats."
)


class Origin(NamedTuple):
    """When a message came and, if the config had to translate it, in what form."""

    received_ns: int
    topic: str | None = None
    payload: bytes | None = None


class Journal:
    """After adding or removing messages, call `refile` in the same transaction."""

    def __init__(self, progress: ProgressTable) -> None:
        self.db, self.progress = progress.db, progress
        self.register = Register(self.db)
        self._histories: dict[str, History] = {}
        self._to_refile: set[str] = set()
        self._key_bounds: dict[str, bytes] = {}
        # By their stored form, until the engine takes them. This spares it a second parsing.
        self.parsed: dict[bytes, Message] = {}

    def history(self, asset: Progress) -> History:
        if asset.name not in self._histories:
            known = notes.in_order_of_arrival(self.db, asset)
            self._histories[asset.name] = History.of(known, asset.cycles_per_s or 1.0)[0]
        return self._histories[asset.name]

    def add(
        self,
        message: Message,
        order: OrderKey,
        origin: Origin,
        stamp_ns: int | None = None,
        is_old: bool = False,
        is_resent: bool = False,
    ) -> bool:
        """False for a repeat. Otherwise the estimates from this message on become pending.

        A message that `is_old` takes its turn by when it was first received, and not after all the others.
        One that `is_resent` comes from the broker for a second time, whether or not the first was stored.
        """
        asset = self.progress.get(message.asset)
        if message.kind == "count" and not is_old and asset.name in self._to_refile:
            self._refile(asset)  # a count can replace another only where both are filed
        history = self.history(asset)
        arrival_ns = self._free_arrival(asset, origin.received_ns) if is_old else origin.received_ns
        arrival_ns = arrival_ns if is_old else max(arrival_ns, history.last_arrival + 1)
        note = Note.of(arrival_ns, order[-1], brief_fields(message), history.cycles_per_s)
        query = "SELECT max(arrival_ns) FROM notes INDEXED BY notes_digests WHERE digest = ?"
        (first_ns,) = self.db.execute(query, (note.digest,)).fetchone()
        if first_ns is not None:
            # What was in flight together with a close or an offset comes again after it, and is nothing new.
            margin_ns = _LONGEST_UNACKNOWLEDGED_NS if is_resent else 0
            if not (note.may_recur and first_ns + margin_ns < history.last_boundary < arrival_ns):
                return False
        if note.kind == "count" and counts.was_replaced(self.db, asset.name, note.digest):
            return False
        place = self._place(asset, note, is_old, is_copy=first_ns is not None)
        if place is None:
            key = idle_key(arrival_ns)
        else:
            is_plain = place == _FIRST_PLACE and not history.own_rates
            key = sort_key(order) if is_plain else self._key(asset, message, place)
        if not is_old and (replaced := counts.replaced_by(note, place, history)):
            seq = self._replace(asset, replaced, message, key, origin)
            history.last_two.pop()
        else:
            seq = self._insert(message, key, origin, stamp_ns)
        notes.insert(self.db, asset.name, seq, note, place)
        history.append(Noted(seq, note, place))
        if note.kind in BOUNDARIES:
            counts.forget(self.db, asset.name)
        if place is not None:
            self._hear(asset, note)
        if not is_old and key < asset.newest_key and note.kind != "count":
            corrections.note_if_late(self.db, asset, seq, note, key)
        self._redo_from(asset, key)
        return True

    def rewrite(self, seq: int, message: Message) -> None:
        """For what the twin adds to a set-up or a close, which changes neither its digest nor its place."""
        self.db.execute("UPDATE journal SET body = ? WHERE seq = ?", (encode_message(message), seq))
        notes.set_fields(self.db, seq, brief_fields(message))
        self._histories.pop(message.asset, None)

    def remove(self, seq: int) -> None:
        query = "SELECT asset, sort_key, stamp_ns FROM journal WHERE seq = ?"
        name, key, stamp_ns = self.db.execute(query, (seq,)).fetchone()
        issued.keep(self.db, seq)
        self.db.execute("DELETE FROM journal WHERE seq = ?", (seq,))
        self.db.execute("DELETE FROM notes WHERE seq = ?", (seq,))
        self._withdraw(asset := self.progress.get(name), seq, stamp_ns)
        self._redo_from(asset, key)
        self.progress.unsettle(asset)
        self._to_refile.add(name)

    def refile(self) -> None:
        """Apply the retractions, closes and offsets that have come, to what was there before them."""
        for name in sorted(self._to_refile):
            self._refile(self.progress.assets[name])

    def has_messages_from(self, asset: Progress, key: bytes) -> bool:
        query = f"SELECT 1 FROM journal WHERE asset = ? AND sort_key >= ? AND {IS_FILED}"
        return self.db.execute(query, (asset.name, key)).fetchone() is not None

    def sort_again(self, asset: Progress) -> None:
        """A shaker's blocks fall elsewhere among the inspections when `cycles_per_s` changes."""
        self._refile(asset, every_key=True)

    def _place(self, asset: Progress, note: Note, is_old: bool, is_copy: bool) -> Place | None:
        filing = self.history(asset).filing
        if is_copy and not is_old and note.kind != "setup":
            if not filing.awaits_next:
                log.warning("%s: %s %s", asset.name, note, _HELD)
            filing.hold_copy()
            return None
        place = None if is_old or asset.name in self._to_refile else filing.file(note)
        if place is None:
            self._to_refile.add(asset.name)
        return place

    def _key(self, asset: Progress, message: Message, place: Place) -> bytes:
        rate = self.history(asset).own_rates.get(place.test) or asset.cycles_per_s or 1.0
        order = functools.partial(order_key, cycles_per_s=rate)
        return sort_key(place.order_key(message, order), place.test)

    def _insert(self, message: Message, key: bytes, origin: Origin, stamp_ns: int | None) -> int:
        if stamp_ns is None:
            stamp_ns = self._wanted_stamp(message, key, origin.received_ns)
        query = (
            "INSERT INTO journal (asset, sort_key, stamp_ns, body, received_ns, topic, payload)"
            " VALUES (?, ?, ?, ?, ?, ?, ?)"
        )
        rest = encode_message(message), *origin
        if message.kind in _KEPT_PARSED and origin.topic is None and len(self.parsed) < _MOST_KEPT_PARSED:
            self.parsed[rest[0]] = message
        try:
            cursor = self.db.execute(query, (message.asset, key, stamp_ns, *rest))
        except sqlite3.IntegrityError:  # the stamp is taken, which is rare
            stamp_ns = free_stamp(stamp_ns, lambda start: self._last_stamp(message.asset, start, start + 999))
            cursor = self.db.execute(query, (message.asset, key, stamp_ns, *rest))
        return cursor.lastrowid or 0

    def _replace(self, asset: Progress, old: Noted, message: Message, key: bytes, origin: Origin) -> int:
        """The row keeps its timestamp, so that the new estimate overwrites the old in InfluxDB too."""
        (old_key,) = self.db.execute("SELECT sort_key FROM journal WHERE seq = ?", (old.seq,)).fetchone()
        self.db.execute(
            "UPDATE journal SET sort_key = ?, body = ?, received_ns = ?, topic = ?, payload = ?"
            " WHERE seq = ?",
            (key, encode_message(message), *origin, old.seq),
        )
        counts.remember(self.db, asset.name, old.note)
        if old.seq == asset.newest_seq and key < old_key:
            estimates.find_newest(self.db, asset)
        self._redo_from(asset, old_key)
        return old.seq

    def _refile(self, asset: Progress, every_key: bool = False) -> None:
        self._to_refile.discard(asset.name)
        known = notes.in_order_of_arrival(self.db, asset)
        history, places = History.of(known, asset.cycles_per_s or 1.0)
        before, self._histories[asset.name] = self._histories.get(asset.name), history
        if before:
            corrections.note_amendments(self.db, asset, known, before.filing, history.filing, places)
        restated = self.register.follow(asset.name, known, history.filing, places)
        moving = [
            item
            for item in known
            if every_key
            or places.get(item.note.arrival) != item.place
            or (item.note.kind == "shaker" and item.place and item.place.test in restated)
        ]
        old_keys = [self._take_out(item) for item in moving]
        for seq, note, _ in moving:
            self._put(asset, seq, places.get(note.arrival))
        if (first_moved := min(old_keys, default=IDLE)) < IDLE:
            self._redo_from(asset, first_moved)
            estimates.find_newest(self.db, asset)
            self.progress.unsettle(asset)
        for test in restated[:1]:
            self._redo_from(asset, first_key(test))
            if asset.newest_key > first_key(test):
                self.progress.unsettle(asset)
        last_closed = history.filing.open_test - 1
        if last_closed > 0 and all(place.test != last_closed for place in places.values()):
            self.progress.unsettle(asset)  # a second close is shown to no twin, yet it ends the alerts
        self.db.execute("DELETE FROM heard WHERE asset = ?", (asset.name,))
        heard = {
            _source(note): note
            for _, note, _ in known
            if (place := places.get(note.arrival)) and place.test == history.filing.open_test
        }
        for note in heard.values():
            self._hear(asset, note)

    def _take_out(self, item: Noted) -> bytes:
        """All that move are taken out first, since one may be due at the key that another leaves."""
        key: bytes = self.db.execute("SELECT sort_key FROM journal WHERE seq = ?", (item.seq,)).fetchone()[0]
        query = "UPDATE journal SET sort_key = ?1 WHERE seq = ?2 AND sort_key != ?1"
        self.db.execute(query, (idle_key(item.note.arrival), item.seq))
        return key

    def _put(self, asset: Progress, seq: int, place: Place | None) -> None:
        body, stamp_ns = self.db.execute(
            "SELECT body, stamp_ns FROM journal WHERE seq = ?", (seq,)
        ).fetchone()
        notes.set_place(self.db, seq, place)
        if place is None:
            self._withdraw(asset, seq, stamp_ns)
            return
        key = self._key(asset, stored_message(body), place)
        self.db.execute("UPDATE journal SET sort_key = ? WHERE seq = ?", (key, seq))
        self._redo_from(asset, key)

    def _withdraw(self, asset: Progress, seq: int, stamp_ns: int) -> None:
        DeadLetters(self.db).remove(Stage.estimate, seq)
        estimates.record(self.db, asset, seq, stamp_ns, None)

    def _redo_from(self, asset: Progress, key: bytes) -> None:
        if not self._is_past_all(asset.name, key):
            checkpoints.discard(self.db, asset.name, key)
        elif key < IDLE:
            self._key_bounds[asset.name] = key
        self.progress.redo_from(asset, key)

    def _is_past_all(self, asset: str, key: bytes) -> bool:
        """True of most messages, which then have no neighbour to look up and no checkpoint to discard."""
        if asset not in self._key_bounds:
            query = (
                f"SELECT max(sort_key) FROM journal WHERE asset = ?1 AND {IS_FILED}"
                " UNION ALL SELECT max(sort_key) FROM checkpoints WHERE asset = ?1"
            )
            self._key_bounds[asset] = max(last or b"" for (last,) in self.db.execute(query, (asset,)))
        return key > self._key_bounds[asset]

    def _hear(self, asset: Progress, note: Note) -> None:
        if (source := _source(note)) and not asset.moved:
            self.db.execute(
                "INSERT INTO heard VALUES (?1, ?2, ?3)"
                " ON CONFLICT (asset, sensor) DO UPDATE SET at_ns = max(at_ns, ?3)",
                (asset.name, source, note.arrival),
            )

    def _free_arrival(self, asset: Progress, wanted_ns: int) -> int:
        query = "SELECT 1 FROM notes WHERE asset = ? AND arrival_ns = ?"
        while self.db.execute(query, (asset.name, wanted_ns)).fetchone():
            wanted_ns += 1
        return wanted_ns

    def _last_stamp(self, asset: str, first_ns: int, last_ns: int) -> int | None:
        query = "SELECT max(stamp_ns) FROM journal WHERE asset = ? AND stamp_ns BETWEEN ? AND ?"
        stamp_ns: int | None = self.db.execute(query, (asset, first_ns, last_ns)).fetchone()[0]
        return stamp_ns

    def _wanted_stamp(self, message: Message, key: bytes, received_ns: int) -> int:
        """Its own time, or else its arrival. A late one goes between its neighbours, for the charts."""
        if message.known_time is not None:
            return nanoseconds(message.known_time)
        if self._is_past_all(message.asset, key):
            return received_ns
        following = self.db.execute(
            f"SELECT sort_key, stamp_ns FROM journal WHERE asset = ? AND sort_key > ? AND {IS_FILED}"
            " ORDER BY sort_key LIMIT 1",
            (message.asset, key),
        ).fetchone()
        if following is None:
            return received_ns
        preceding = self.db.execute(
            "SELECT sort_key, stamp_ns FROM journal WHERE asset = ? AND sort_key < ?"
            " ORDER BY sort_key DESC LIMIT 1",
            (message.asset, key),
        ).fetchone()
        if preceding is None:
            return following[1] - _BEFORE_THE_FIRST_NS
        start, here, end = map(position, (preceding[0], key, following[0]))
        share = (here - start) / (end - start) if start < here < end else 0.5
        return int(preceding[1]) + round(share * (following[1] - preceding[1]))


def _source(note: Note) -> str | None:
    """The name under which silence is noticed."""
    return note.fields.get("sensor", note.kind.removesuffix("_waveform")) if note.shows_progress else None
