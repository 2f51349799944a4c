"""From the journal to estimates. Assets take short turns, so that a long rebuild holds no other asset up."""

import itertools
import logging
import sqlite3
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic_core import to_json

from sensors.errors import InputError
from sensors.history.filing import Place
from sensors.history.notes import CHANGES
from sensors.messages import Message
from twin.asset import AssetTwin
from twin.config import Config
from twin.feeding import respond
from twin.service.alerting.review import Outcome, Reviewer
from twin.service.configs import Configs
from twin.service.storage import checkpoints, estimates, register
from twin.service.storage.checkpoints import Running
from twin.service.storage.dead_letters import EXCERPT_BYTES, DeadLetters, Stage
from twin.service.storage.journal import Journal, stored_message
from twin.service.storage.keys import IDLE, IS_FILED, first_key, test_of
from twin.service.storage.progress import Progress

log = logging.getLogger(__name__)
_SET_UP_FIRST = (
    "Check the name. For a new test, send its set-up or choose New test on the page; what has come is kept, "
    "and is used then."
)
_TURN_MESSAGES = 32
_WORTH_A_CHECKPOINT = 4
_TURN_S = 0.02
_TURNS_STORED_TOGETHER = 32
ENTRIES_AFTER = f"""
    SELECT seq, sort_key, stamp_ns, received_ns, body,
           EXISTS (SELECT 1 FROM dead_letters WHERE stage = '{Stage.estimate}' AND identity = +seq),
           offset_cycles, offset_s
    FROM journal j CROSS JOIN notes USING (seq)
    WHERE j.asset = ? AND sort_key > ? AND {IS_FILED} ORDER BY sort_key
"""


class Entry(NamedTuple):
    seq: int
    sort_key: bytes
    stamp_ns: int
    received_ns: int
    body: bytes
    set_aside: bool
    offset_cycles: float
    offset_s: float

    def message(self, parsed: Message | None = None) -> Message:
        message = parsed or stored_message(self.body)
        is_shifted = self.offset_cycles or self.offset_s
        return Place(0, self.offset_cycles, self.offset_s).shifted(message) if is_shifted else message


def twin_before(db: sqlite3.Connection, config: Config, asset: str, key: bytes) -> AssetTwin:
    """A twin of one's own, which has had the messages of this key's test up to the key."""
    running = checkpoints.restore(db, config, asset, before=key)
    _take_kept_config(db, running, test_of(key))
    for entry in map(Entry._make, db.execute(ENTRIES_AFTER, (asset, running.sort_key))):
        if entry.sort_key >= key:
            break
        if not entry.set_aside:
            respond(running.twin, entry.message(), changes=False)
    return running.twin


def _take_kept_config(db: sqlite3.Connection, running: Running, test: int) -> None:
    """A test with no set-up may have its config in its close. The twin needs it before the first message."""
    if running.sort_key <= first_key(test):
        record = register.record_of(db, running.twin.asset, test)
        if record.setup_seq is None and (kept := register.own_setup(db, record)):
            running.twin.feed(kept)


@dataclass(slots=True)
class _Turn:
    """What feeding one asset gave, until it is stored. `running` is None if it can no longer be trusted."""

    asset: Progress
    first_key: bytes
    running: Running | None
    outcomes: list[tuple[Entry, Outcome]] = field(default_factory=list)
    left_over: Entry | None = None
    awaits_lesson: bool = False  # the entry left over is a set-up whose material is still being learnt


class Engine:
    def __init__(
        self, configs: Configs, journal: Journal, reviewer: Reviewer, dead_letters: DeadLetters
    ) -> None:
        self.configs, self.config, self.progress, self.db = (
            configs,
            configs.served,
            journal.progress,
            journal.db,
        )
        self.records, self._parsed = journal.register.records, journal.parsed
        self.reviewer, self.dead_letters = reviewer, dead_letters
        self.running: OrderedDict[str, Running] = OrderedDict()

    def work(self, should_pause: Callable[[], bool]) -> None:
        """Give pending assets their turns until all are done or `should_pause`. Call in a transaction.

        Many turns are fed and then all stored, since going back and forth empties the processor's caches.
        """
        is_paused = False
        while self.progress.pending and not is_paused:
            turns = []
            for asset in list(itertools.islice(self.progress.pending.values(), _TURNS_STORED_TOGETHER)):
                if turn := self._take_turn(asset):
                    turns.append(turn)
                if is_paused := should_pause():
                    break
            for turn in turns:
                self._store(turn)
        if not self.progress.pending:
            self._parsed.clear()  # what is left was retracted, or waits for a lesson

    def _take_turn(self, asset: Progress) -> _Turn | None:
        """A turn keeps to one test, so that its estimates are reviewed under one config."""
        start = asset.pending_from or b""
        running = self.running.pop(asset.name, None)
        try:
            if running is None or running.sort_key >= start:
                running = checkpoints.restore(self.db, self.config, asset.name, min(start, IDLE))
        except InputError as error:
            self._refuse_all(asset, start, str(error))
            return None
        turn, deadline = _Turn(asset, start, running), time.monotonic() + _TURN_S
        records = self.records.get(asset.name)
        rows = self.db.execute(ENTRIES_AFTER, (asset.name, running.sort_key))
        for done, entry in enumerate(map(Entry._make, rows)):
            is_over = done and (not turn.running or done >= _TURN_MESSAGES or time.monotonic() > deadline)
            if records and not is_over and running.sort_key <= first_key(test := test_of(entry.sort_key)):
                is_over = bool(turn.outcomes)
                turn.awaits_lesson = not is_over and test in records and records[test].awaits_lesson
            if is_over or turn.awaits_lesson:
                turn.left_over = entry
                break
            self._feed(turn, running, entry)
        rows.close()
        return turn

    def _feed(self, turn: _Turn, running: Running, entry: Entry) -> None:
        started, is_pending = time.perf_counter(), entry.sort_key >= turn.first_key
        if is_pending and running.caught_up_messages >= _WORTH_A_CHECKPOINT:
            # One late message tends to be followed by another, just after it.
            checkpoints.save(self.db, turn.asset.name, running)
        running.caught_up_messages = 0 if is_pending else running.caught_up_messages + 1
        if is_pending or not entry.set_aside:
            outcome, twin = Outcome(entry.seq, entry.sort_key, not entry.set_aside), running.twin
            try:
                if turn.asset.name in self.records:
                    _take_kept_config(self.db, running, test_of(entry.sort_key))
                outcome.message = message = entry.message(self._parsed.pop(entry.body, None))
                if message.kind == "count" and self._is_last(turn.asset, entry):
                    # The next count may replace this one, and then no trace of it may be left in the twin.
                    twin = AssetTwin.from_bytes(self.config, turn.asset.name, twin.to_bytes())
                outcome.estimate = respond(twin, message, changes=is_pending)
            except InputError as error:
                own = twin.config
                is_undescribed = not (own.geometry or own.joint or own.shaker)
                outcome.refusal = f"{error.cause}. {_SET_UP_FIRST}" if is_undescribed else str(error)
            except Exception as error:
                log.error("%s: the estimator failed; please report this", turn.asset.name, exc_info=True)
                outcome.refusal = f"the estimator failed: {error!r}"
                turn.running = None
            if is_pending or outcome.refusal:
                turn.outcomes.append((entry, outcome))
            if turn.running is None or twin is not running.twin:
                return
        running.sort_key = entry.sort_key
        running.unsaved_messages += 1
        running.unsaved_work_s += time.perf_counter() - started
        checkpoints.save_if_due(self.db, turn.asset.name, running)

    def _is_last(self, asset: Progress, entry: Entry) -> bool:
        query = f"SELECT 1 FROM journal WHERE asset = ? AND sort_key > ? AND {IS_FILED}"
        return not self.db.execute(query, (asset.name, entry.sort_key)).fetchone()

    def _store(self, turn: _Turn) -> None:
        asset = turn.asset
        for entry, outcome in turn.outcomes:
            self._record(asset, entry, outcome)
        if turn.outcomes and asset.name in self.records:
            self.configs.under_review = asset.name, test_of(turn.outcomes[-1][0].sort_key)
        self.reviewer.review(asset, [outcome for _, outcome in turn.outcomes], turn.left_over is None)
        self.configs.under_review = None
        if turn.left_over is None:
            self.progress.advance(asset, None)
        elif turn.awaits_lesson:
            self.progress.hold(asset, max(turn.left_over.sort_key, turn.first_key))
        else:
            since_ns = max(turn.left_over.received_ns, asset.pending_since_ns or 0)
            self.progress.advance(asset, max(turn.left_over.sort_key, turn.first_key), since_ns)
        if turn.running:
            self.running[asset.name] = turn.running
            if len(self.running) > self.config.service.assets_in_memory:
                self._evict(*self.running.popitem(last=False))

    def _evict(self, name: str, running: Running) -> None:
        pending_from = self.progress.assets[name].pending_from
        is_current = pending_from is None or running.sort_key < pending_from
        if is_current and running.unsaved_messages:
            checkpoints.save(self.db, name, running)

    def _record(self, asset: Progress, entry: Entry, outcome: Outcome) -> None:
        if cause := outcome.refusal:
            excerpt = entry.body[:EXCERPT_BYTES]
            self.dead_letters.add(
                Stage.estimate, entry.seq, cause, excerpt, asset.name, None, entry.received_ns
            )
        elif entry.set_aside:
            self.dead_letters.remove(Stage.estimate, entry.seq)
        estimate = outcome.estimate
        body = None if estimate is None else to_json(estimate.as_dict(), inf_nan_mode="null")
        # Format 1 had no estimates for loads and repairs, which an upgrade must not announce as news.
        is_old = estimate is not None and estimate.kind in CHANGES
        outcome.is_first = estimates.record(self.db, asset, entry.seq, entry.stamp_ns, body, is_old)
        if estimate is not None and entry.sort_key >= asset.newest_key:
            asset.newest_key, asset.newest_seq = entry.sort_key, entry.seq

    def _refuse_all(self, asset: Progress, start: bytes, cause: str) -> None:
        """The config gives this asset no twin at all."""
        rows = self.db.execute(ENTRIES_AFTER.replace("sort_key > ?", "sort_key >= ?"), (asset.name, start))
        outcomes = []
        for entry in map(Entry._make, rows):
            outcomes.append(Outcome(entry.seq, entry.sort_key, not entry.set_aside, refusal=cause))
            self._record(asset, entry, outcomes[-1])
        self.reviewer.review(asset, outcomes, is_complete=True)
        self.progress.advance(asset, None)
