"""The history of a recorded asset that has set-ups, retractions, closes or offsets, filed as if live."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from functools import cached_property, partial

from replay.collection.store import Entry, MessageStore
from sensors.history.filing import Filing, Place, file_all
from sensors.history.notes import BOUNDARIES, Note, at_own_rates, brief_fields
from sensors.messages import CloseMessage, Message, SetupMessage
from sensors.ordering import OrderKey, order_key


class Amendments:
    """Show it each of the asset's messages from its first amendment on, once that is in the store."""

    def __init__(self, store: MessageStore, asset: str, order: Callable[[Message], OrderKey]) -> None:
        self._store, self._asset, self._order = store, asset, order
        self._arrivals = store.digests(asset)[:-1]
        self._since_boundary: set[str] | None = None
        # By arrival. Two specimens' set-ups may have been sent alike, and have learnt different things.
        self._setups: dict[int, SetupMessage] = {}

    def see(self, message: Message, digest: str, is_new: bool) -> None:
        recent = self._since_boundary
        if not is_new and (recent is None or digest in recent or not self._note(-1, digest).may_recur):
            return
        if isinstance(message, SetupMessage):
            self._setups[len(self._arrivals)] = message
        self._arrivals.append(digest)
        self.__dict__.pop("_filed", None)
        if message.kind in BOUNDARIES:
            self._since_boundary = set()
        elif recent is not None:
            recent.add(digest)

    def as_sent(self) -> Iterator[Entry]:
        for arrival, digest in enumerate(self._arrivals):
            key, message = self._store.entry(self._asset, digest)
            if setup := self._setups.get(arrival):  # it is sent at its own time, though it is used first
                time = setup.known_time
                key, message = (setup.cycle, time.timestamp() if time else 0.0, *key[2:]), setup
            yield key, message

    def history(self) -> Iterator[Message]:
        _, notes, places = self._filed
        filed = [(place, note) for note in notes if (place := places.get(note.arrival))]
        filed.sort(key=lambda item: item[0].test)
        for _, own in itertools.groupby(filed, lambda item: item[0].test):
            yield from self._one_test(list(own))

    def _one_test(self, filed: list[tuple[Place, Note]]) -> Iterator[Message]:
        setup = next((self._setups[note.arrival] for _, note in filed if note.kind == "setup"), None)
        closes = (self._message(note.digest) for _, note in filed if note.kind == "close")
        if setup is None and isinstance(close := next(closes, None), CloseMessage):
            setup = close.kept_setup()
        rate = setup and setup.cycles_per_s
        order = partial(order_key, cycles_per_s=rate) if rate else self._order
        filed.sort(key=lambda item: item[0].order_key(self._message(item[1].digest), order))
        yield from [setup] if setup else ()
        yield from (
            place.shifted(self._message(note.digest)) for place, note in filed if note.kind != "setup"
        )

    def left_out(self) -> dict[int, str]:
        """The reasons, by the place of each test in `history`, from 1."""
        filing, _, places = self._filed
        tests = enumerate(sorted({place.test for place in places.values()}), 1)
        return {number: filing.left_out[test] for number, test in tests if test in filing.left_out}

    def troubles(self) -> str:
        return self._filed[0].retractions.troubles()

    def inspections_gained(self) -> int:
        """Over the number of distinct ones sent. It is negative if some were withdrawn."""
        _, notes, places = self._filed
        sent = [note for note in notes if note.shows_progress]
        return sum(note.arrival in places for note in sent) - len({note.digest for note in sent})

    @cached_property
    def _filed(self) -> tuple[Filing, list[Note], dict[int, Place]]:
        notes = [self._note(arrival, digest) for arrival, digest in enumerate(self._arrivals)]
        notes, _ = at_own_rates(notes, 1.0)
        filing, places = file_all(notes)
        return filing, notes, places

    def _note(self, arrival: int, digest: str) -> Note:
        key, message = self._store.entry(self._asset, digest)
        note = Note.of(arrival, digest, brief_fields(self._setups.get(arrival, message)), 1.0)
        return dataclasses.replace(note, position=key[0]) if message.kind == "shaker" else note

    def _message(self, digest: str) -> Message:
        return self._store.entry(self._asset, digest)[1]
