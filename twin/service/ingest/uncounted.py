"""Messages that come with no cycle. Each is journalled with one, so a replay of the journal needs no rule.

The journal also keeps the payload, and the cycle is worked out again whenever the counts change.
"""

import json
import math
from collections import defaultdict
from dataclasses import dataclass

from sensors.envelope import MAX_CYCLE
from sensors.errors import InputError
from sensors.history.counter import Counter
from sensors.history.filing import Place
from sensors.messages import Message
from sensors.mqtt.connection import Delivery
from twin.service.configs import Configs
from twin.service.storage import notes
from twin.service.storage.dead_letters import Stage
from twin.service.storage.journal import Journal, Origin
from twin.service.storage.notes import Noted
from twin.service.storage.stamps import nanoseconds
from twin.service.storage.store import read_setting

# Before the topic, in the journal. No real topic has a #.
MARK = "#uncounted/"
_SETTING = "assets with uncounted messages"


class NoCount(InputError):
    """Nothing tells the cycle, so far."""


@dataclass
class _Asset:
    counters: dict[Place, Counter]
    uncounted: dict[int, Noted]  # by arrival
    latest_s: float


class Uncounted:
    """Call `before` and `after` around each addition to the journal, and `take_changed` after a batch."""

    def __init__(self, config: Configs, journal: Journal) -> None:
        self.config, self.journal, self.db = config, journal, journal.db
        self._names: set[str] = set(json.loads(read_setting(self.db, _SETTING, "[]")))
        self._assets: dict[str, _Asset] = {}
        self._changed: set[str] = set()

    def with_cycle(self, message: Message, received_ns: int | None) -> Message:
        """`received_ns` is None for a message that has just come. Raises NoCount."""
        name, time = message.asset, message.known_time
        if name not in self._names and len(self._names) < self.config.service.max_assets:
            self._names.add(name)
            self.db.execute(
                "REPLACE INTO settings VALUES (?, ?)", (_SETTING, json.dumps(sorted(self._names)))
            )
        asset = self._asset(name)
        stored = asset.uncounted.get(received_ns or 0)
        if stored and stored.place is None:  # its retraction names this cycle
            return message.model_copy(update={"cycle": stored.note.position})
        place = stored.place if stored and stored.place else self._open_place(name)
        counter = asset.counters.get(place) or Counter((), None, self._frequency_hz(name, place))
        cycle = counter.cycle(time.timestamp() if time else None, received_ns or math.inf)
        if cycle is None or cycle > MAX_CYCLE:
            cure = "Send cycle with it, or a count before it, or give it a time and set [rig] frequency_hz."
            raise NoCount(f"{_cause(name)}, and nothing before it tells one", cure)
        return message.model_copy(update={"cycle": cycle})

    def is_repeat(self, message: Message, delivery: Delivery) -> bool:
        """Its second coming may get another cycle. With no time, one that was retained is of unknown age."""
        query, sent = (
            "SELECT 1 FROM journal WHERE asset = ? AND topic = ? AND payload = ?",
            (MARK + delivery.topic, delivery.payload),
        )
        if time := message.known_time:
            query += f" AND stamp_ns BETWEEN {nanoseconds(time)} AND {nanoseconds(time) + 999}"
        elif delivery.is_retained or not delivery.is_resent:
            return delivery.is_retained
        return self.db.execute(query, (message.asset, *sent)).fetchone() is not None

    def before(self, message: Message) -> None:
        """The first count after a timed reading places it, and must not be replaced by the next."""
        if message.kind == "count" and message.asset in self._names and message.known_time:
            uncounted = self._asset(message.asset).uncounted
            recent = self.journal.history(self.journal.progress.get(message.asset)).last_two
            if len(recent) == 2 and recent[0].note.arrival in uncounted:
                recent.popleft()

    def after(self, message: Message, origin: Origin, is_old: bool) -> None:
        name, is_uncounted = message.asset, (origin.topic or "").startswith(MARK)
        if name not in self._names or (is_old and is_uncounted):
            return
        if is_old:  # one of many, after which `forget` is called
            self._changed.add(name)
            return
        added = self.journal.history(self.journal.progress.get(name)).last_two[-1]
        asset = self._assets.get(name)
        if asset and added.place and (counter := asset.counters.get(added.place)):
            if message.kind == "count" and counter.extend(added.note, asset.latest_s):
                return
            if not is_uncounted and not counter.depends_on(added.note):
                return
            if is_uncounted and asset.uncounted:
                asset.uncounted[added.note.arrival] = added
                asset.latest_s = max(asset.latest_s, added.note.time_s or -math.inf)
                return
        self._assets.pop(name, None)
        self._changed.add(name)

    def take_changed(self) -> list[str]:
        """The assets whose counts have changed."""
        names, self._changed = sorted(self._changed), set()
        return names

    def forget(self, name: str | None = None) -> None:
        """After old messages were journalled anew."""
        for each in [name] if name else list(self._assets):
            self._assets.pop(each, None)

    def outdated(self, name: str) -> list[int]:
        """The journal's numbers of the messages that the counts now put at another cycle, or at none."""
        asset = self._asset(name)
        return [
            seq
            for seq, note, place in asset.uncounted.values()
            if place and asset.counters[place].cycle(note.time_s, note.arrival) != note.position
        ]

    def waiting(self, name: str) -> list[str]:
        """The dead letters that lacked a count."""
        query = (
            "SELECT identity FROM dead_letters WHERE stage = ? AND instr(cause, ?) = 1 ORDER BY received_ns"
        )
        return [identity for (identity,) in self.db.execute(query, (Stage.payload, _cause(name)))]

    def _asset(self, name: str) -> _Asset:
        if (progress := self.journal.progress.assets.get(name)) is None:
            return _Asset({}, {}, -math.inf)
        if name not in self._assets:
            self.journal.refile()
            query = "SELECT seq FROM journal WHERE asset = ? AND instr(topic, ?) = 1"
            marked = {seq for (seq,) in self.db.execute(query, (name, MARK))}
            known = notes.in_order_of_arrival(self.db, progress)
            runs = defaultdict(list)
            for item in known:
                runs[item.place].append(item)
            counters = {
                place: Counter(
                    [note for seq, note, _ in run if seq not in marked],
                    next((note for seq, note, _ in run if seq in marked and note.time_s is not None), None),
                    self._frequency_hz(name, place),
                )
                for place, run in runs.items()
                if place
            }
            uncounted = {item.note.arrival: item for item in known if item.seq in marked}
            latest_s = max((item.note.time_s or -math.inf for item in uncounted.values()), default=-math.inf)
            self._assets[name] = _Asset(counters, uncounted, latest_s)
        return self._assets[name]

    def _open_place(self, name: str) -> Place:
        progress = self.journal.progress.assets.get(name)
        return self.journal.history(progress).filing.open_place if progress else Place()

    def _frequency_hz(self, name: str, place: Place) -> float | None:
        """A set-up that was sent again takes effect with the very message that needs its frequency."""
        progress = self.journal.progress.assets.get(name)
        filing = self.journal.history(progress).filing if progress else None
        is_waiting = bool(filing and filing.setups.has_waiting_copy and place.test == filing.open_test)
        return self.config.of_test(name, place.test - is_waiting).rig.frequency_hz


def _cause(name: str) -> str:
    return f"a message of {name!r} has no cycle"
