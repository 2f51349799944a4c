"""The outbox to MQTT. A cursor moves only when the broker answers, so a lost connection loses nothing."""

from collections import OrderedDict, deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from sensors.mqtt.connection import Connection, PacketTooLarge
from twin.service.publish.setbacks import Setbacks
from twin.service.storage import dead_letters
from twin.service.storage.progress import ProgressTable
from twin.service.storage.store import Store

# The most urgent first, each with the columns that make its letters.
TABLES = {
    "alert_events": "body",
    "estimates": "asset, seq, quiet, body",
    "dead_letters": dead_letters.COLUMNS,
}
_MOST_AT_ONCE = 200
_THE_TWIN = ""  # stands for an asset as the owner of the status


class _Letter(NamedTuple):
    """`table` and `row` are the cursor that the broker's answer moves. `asset` is set if it is retained."""

    topic: str
    payload: bytes
    retain: bool
    table: str | None = None
    row: int = 0
    asset: str | None = None


class Announcer:
    """Lives as long as its connection. `confirmed` holds the cursors, and is for the caller to save.

    A refusal holds up no other message. What was to be retained is sent again later, as it then stands.
    """

    def __init__(
        self,
        connection: Connection,
        store: Store,
        progress: ProgressTable,
        prefix: str,
        confirmed: dict[str, int],
        setbacks: Setbacks | None = None,
    ) -> None:
        self.connection, self.db, self.progress, self.prefix = connection, store.db, progress, prefix
        self.confirmed, self.setbacks = confirmed, setbacks or Setbacks()
        self._sent = dict(confirmed)
        self._has_more = True
        self._status: _Letter | None = None
        self._owes_removals = False
        self._to_refresh: deque[str] = deque()
        self._refreshments: deque[_Letter] = deque()
        self._in_flight: OrderedDict[int, _Letter] = OrderedDict()  # by packet id
        self._answered: set[int] = set()  # ahead of an earlier one

    @property
    def refusal(self) -> str | None:
        return self.setbacks.problem

    @property
    def is_idle(self) -> bool:
        return not (self._has_more or self._in_flight)

    @property
    def is_behind(self) -> bool:
        return self._has_more

    @property
    def has_room(self) -> bool:
        return self._room > 0

    @property
    def is_refreshing(self) -> bool:
        if self._to_refresh or self._refreshments:
            return True
        return any(letter.asset and not letter.table for letter in self._in_flight.values())

    @property
    def _room(self) -> int:
        window = 1 if self.setbacks.in_doubt else self.connection.window
        return min(_MOST_AT_ONCE, window - len(self._in_flight))

    def refresh_retained(self, after_refusals: bool = False) -> None:
        """A broker that restarted may have forgotten its retained messages, or gone back to old ones."""
        self._owes_removals |= after_refusals
        # A rig whose messages were all refused has an alert, and is no asset yet.
        alerted = [name for (name,) in self.db.execute("SELECT DISTINCT asset FROM alerts")]
        self._to_refresh.extend(dict.fromkeys([*self.progress.assets, *alerted]))

    def notify(self) -> None:
        self._has_more = True

    def publish_status(self, topic: str, payload: bytes) -> None:
        self._status = _Letter(topic, payload, True, asset=_THE_TWIN)
        self._post(self._status)

    def send(self) -> None:
        self._count_confirmations()
        if not self._to_refresh and (due := self.setbacks.take_due()):
            self._to_refresh.extend(due)
            self._has_more = self._owes_removals = True
        if self._has_more and self.has_room:
            self._has_more = any(self._send_from(table) for table in TABLES) or self._send_refreshments()
        self.connection.flush()

    def note_loss(self) -> None:
        """The connection is gone."""
        self._count_confirmations()
        self.setbacks.lost(
            [letter[:2] for key, letter in self._in_flight.items() if key not in self._answered]
        )

    def _post(self, letter: _Letter) -> None:
        if self.setbacks.is_barred(letter.topic, letter.payload):
            self.setbacks.refused(letter.topic, "it hangs up on it", letter.asset)
            return
        try:
            self._in_flight[self.connection.publish(*letter[:3])] = letter
        except PacketTooLarge as error:
            self.setbacks.refused(letter.topic, error.sizes, letter.asset)

    def _count_confirmations(self) -> None:
        for packet_id, refusal in self.connection.confirmations:
            letter = self._in_flight[packet_id]
            self._answered.add(packet_id)
            self.setbacks.confirmed(letter.topic, letter.payload)
            if refusal:
                self.setbacks.refused(letter.topic, refusal, letter.asset)
            else:
                self.setbacks.taken(letter.topic)
        self.connection.confirmations.clear()
        while self._in_flight and next(iter(self._in_flight)) in self._answered:
            packet_id, letter = self._in_flight.popitem(last=False)
            self._answered.remove(packet_id)
            if letter.table:
                self.confirmed[letter.table] = letter.row
        if not self._in_flight:
            self.confirmed.update(self._sent)
            if not self._has_more:
                self.setbacks.in_doubt = 0

    def _send_from(self, table: str) -> bool:
        """True if the table may hold more."""
        room = self._room
        letters = list(self._letters(table, room))
        for row, letter in letters:
            self._sent[table] = row
            if letter:
                self._post(_Letter(*letter[:3], table, row, letter.asset))
        if letters and self._refreshments:  # these may now be out of date
            self._to_refresh.appendleft(self._refreshments[0].asset or _THE_TWIN)
            self._refreshments.clear()
        return len(letters) == room

    def _letters(self, table: str, limit: int) -> Iterator[tuple[int, _Letter | None]]:
        query = f"SELECT id, {TABLES[table]} FROM {table} WHERE id > ? ORDER BY id LIMIT ?"
        for row, *values in self.db.execute(query, (self._sent[table], limit)):
            if table == "estimates":
                yield row, self._estimate(*values)
            elif table == "alert_events":
                yield row, self._alert(*values)
            else:
                yield row, self._dead_letter(dead_letters.as_row(tuple(values)))

    def _estimate(self, name: str, seq: int, quiet: bool, body: bytes | None) -> _Letter | None:
        """Only the newest in the asset's history is retained, whatever was worked out last."""
        newest_seq = self.progress.assets[name].newest_seq
        if body is None:
            return self._retained_estimate(name, b"") if newest_seq is None else None
        letter = self._retained_estimate(name, body)
        return letter if seq == newest_seq else None if quiet else _Letter(letter.topic, body, False)

    def _retained_estimate(self, name: str, body: bytes) -> _Letter:
        return _Letter(f"{self.prefix}/{name}/estimate", body, True, asset=name)

    def _alert(self, body: bytes) -> _Letter:
        alert = from_json(body)
        return _Letter(
            f"{self.prefix}/{alert['asset']}/alert/{alert['alert']}", body, True, asset=alert["asset"]
        )

    def _dead_letter(self, row: dict[str, Any]) -> _Letter:
        """Its texts are cut to fit the broker's packets. The store has them whole."""
        topic = f"{self.prefix}/dead-letter"
        for name in ("payload", "topic", "cause"):
            while row[name] and not self.connection.fits(topic, to_json(row)):
                row[name] = row[name][: len(row[name]) // 2]
        return _Letter(topic, to_json(row), False)

    def _send_refreshments(self) -> bool:
        """Every table is drained by now, so what is stored is what the broker should hold."""
        while self._refreshments or self._to_refresh:
            if not self.has_room:
                return True
            if self._refreshments:
                self._post(self._refreshments.popleft())
            else:
                self._refreshments.extend(self._retained(self._to_refresh.popleft()))
        return False

    def _retained(self, name: str) -> Iterator[_Letter]:
        if name == _THE_TWIN and self._status:
            yield self._status
        query = "SELECT body FROM alerts WHERE asset = ? AND body IS NOT NULL"
        yield from (self._alert(body) for (body,) in self.db.execute(query, (name,)))
        if (asset := self.progress.assets.get(name)) is None:
            return
        newest = self.db.execute("SELECT body FROM estimates WHERE seq = ?", (asset.newest_seq,)).fetchone()
        if newest or (
            self._owes_removals and not asset.moved
        ):  # an empty one removes an estimate that was withdrawn
            yield self._retained_estimate(name, (newest and newest[0]) or b"")
