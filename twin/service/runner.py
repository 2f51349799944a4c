"""The service's loop: read, journal, acknowledge, estimate, announce.

One thread does all five, and journalling comes first. In a burst the backlog then builds up in our journal,
and not in the broker, which drops messages when its queue is full.
"""

import contextlib
import logging
import sqlite3
import time

from sensors.mqtt.connection import BrokerRefused, BrokerUnavailable, Delivery
from sensors.mqtt.probe import is_probe
from twin.config import Config
from twin.service.errands import Errands
from twin.service.ingest.broker_session import BrokerSession
from twin.service.ingest.submissions import Submissions
from twin.service.learning.learner import Learner
from twin.service.pipeline import Pipeline
from twin.service.publish.outboxes import Outboxes
from twin.service.records import handover

log = logging.getLogger(__name__)
_IDLE_S = 0.1
_WORK_S = 0.025
_CATCHING_UP_WORK_S = 0.1  # fewer, larger commits
_HURRIED_WORK_S = 0.003
# An MQTT 3.1.1 broker commonly waits for acknowledgements after so many messages, with more queued behind.
_FULL_WINDOW = 20
_SAVE_EVERY_S = 0.1
_LOOK_EVERY_S = 1.0
_STORE_RETRY_S = 1.0
_LAST_CALL_S = 1.0


class Runner:
    def __init__(self, config: Config, session: BrokerSession, outboxes: Outboxes, learner: Learner) -> None:
        self.config, self.session, self.outboxes, self.learner = config, session, outboxes, learner
        self.store, self.vitals = session.store, session.vitals
        self.pipeline = Pipeline(config, self.store, learner)
        self.submissions, self.errands = Submissions(), Errands()
        self.is_stopping = False  # no lock, since a signal handler sets it
        self._unstored: list[Delivery] = []
        self._last_batch = 0
        self._accepting = True
        self._is_behind = False
        self._save_due = self._look_due = 0.0

    def run(self) -> None:
        try:
            while not self.is_stopping:
                self._guarded_round()
            self._drain()
        finally:
            self.submissions.close()
            self.session.drop("stopped", politely=True)

    def _drain(self) -> None:
        """Finish what has arrived. What does not fit in the time is safe, and waits for the next start."""
        started = time.monotonic()
        while not self.vitals.store_problem and time.monotonic() < started + self.config.service.drain_s:
            self._guarded_round()
            self._accepting &= self._last_batch > 0 and time.monotonic() < started + _LAST_CALL_S
            if self.vitals.is_idle:
                break
        with contextlib.suppress(BrokerUnavailable, BrokerRefused):
            if announcer := self.outboxes.announcer:
                announcer.publish_status(self.session.status_topic, self.session.status("offline"))
                deadline = time.monotonic() + _LAST_CALL_S
                while not announcer.is_idle and time.monotonic() < deadline:
                    announcer.connection.poll(_IDLE_S)
                    announcer.send()
        with contextlib.suppress(sqlite3.OperationalError):
            self.outboxes.save_cursors(self.pipeline)

    def _guarded_round(self) -> None:
        self.vitals.heartbeat = time.monotonic()
        try:
            if self.vitals.store_problem:
                self._recover()
            self._round()
        except (BrokerUnavailable, BrokerRefused) as error:
            if not self.vitals.connections:
                raise
            self._disconnect(str(error))
        except sqlite3.OperationalError as error:
            problem = f"cannot write to the store in {self.store.folder} ({error}). Is the disk full?"
            self.submissions.refuse_waiting(problem)
            if self.session.broker:
                problem += " Messages wait, unacknowledged, at the broker."
            if not self.vitals.store_problem:
                log.error("%s", problem)
            self.vitals.store_problem, self.vitals.is_idle = problem, False
            self._disconnect("disconnected from the broker until the store can be written")
            time.sleep(_STORE_RETRY_S)

    def _recover(self) -> None:
        # A write-ahead log that is emptied can be written again without growing.
        self.store.db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        self.pipeline = Pipeline(self.config, self.store, self.learner)
        self._journal()
        self._estimate()
        self.vitals.store_problem = None
        log.info("the store can be written again")

    def _disconnect(self, problem: str) -> None:
        """What was read is still stored, since QoS 0 never comes again; its packet ids are void."""
        if self.session.connection:
            self._unstored += self.session.connection.deliveries
        self._unstored = [delivery._replace(packet_id=0) for delivery in self._unstored]
        self.outboxes.detach()
        self.session.drop(problem)

    def _round(self) -> None:
        changes_before = self.store.db.total_changes
        try:
            self._listen()
            self._journal()
            self.vitals.outcomes.update(self.submissions.journal(self.pipeline))
            self.errands.run(self.pipeline)
            self.pipeline.lessons.follow()
            self._announce()
            self._estimate()
            self._look_around()
        finally:
            if has_changed := self.store.db.total_changes != changes_before:
                self.vitals.revision += 1
                self.outboxes.notify()
        self.submissions.answer(self.pipeline)
        self._announce()
        if time.monotonic() >= self._save_due:
            self.outboxes.save_cursors(self.pipeline)
            self._save_due = time.monotonic() + _SAVE_EVERY_S
        is_learning = (
            self.pipeline.lessons.are_awaited and not self.is_stopping
        )  # the next start goes on with it
        has_work = has_changed or self._last_batch or self.pipeline.progress.pending or is_learning
        self.vitals.is_idle = not has_work and self.outboxes.are_empty()
        if influx := self.outboxes.influx:
            self.vitals.influx_problem = influx.problem or influx.refusal
        if webhook := self.outboxes.webhook:
            self.vitals.webhook_problem = webhook.problem

    def _listen(self) -> None:
        if self.session.connection is None and not self.is_stopping:
            self._connect()
        announcer = self.outboxes.announcer
        is_busy = self.pipeline.progress.pending or (announcer and announcer.is_behind and announcer.has_room)
        timeout_s = 0.0 if is_busy or self._unstored else _IDLE_S
        if (connection := self.session.connection) is None:
            self.submissions.wait(timeout_s)
            return
        connection.poll(0.0 if connection.deliveries else timeout_s)
        self.session.watch_input(connection.deliveries)
        self._unstored += [item for item in connection.deliveries if self._accepting or not item.packet_id]
        connection.deliveries.clear()

    def _connect(self) -> None:
        if connection := self.session.connect_if_due():
            announcer = self.outboxes.attach(connection, self.pipeline, self.session.doubts_retained)
            announcer.publish_status(self.session.status_topic, self.session.status("online"))

    def _journal(self) -> None:
        messages = [delivery for delivery in self._unstored if not is_probe(delivery.topic)]
        self._last_batch = len(messages)
        if messages:
            self.vitals.is_idle = False
            self.vitals.outcomes.update(self.pipeline.take(messages))
        if self._unstored:
            stored, self._unstored = self._unstored, []
            if self.session.connection:
                self.session.connection.acknowledge(stored)

    def _announce(self) -> None:
        if announcer := self.outboxes.announcer:
            announcer.send()
        problems = (announcer.refusal if announcer else None, self.session.input_doubt)
        self.vitals.announcing_problem = " ".join(filter(None, problems)) or None

    def _estimate(self) -> None:
        if not self.pipeline.progress.pending:
            return
        started, connection, announcer = (
            time.monotonic(),
            self.session.connection,
            self.outboxes.announcer,
        )
        broker_has_more = connection and (
            connection.is_flooded or (connection.version != "5" and self._last_batch >= _FULL_WINDOW)
        )
        is_hurried = broker_has_more or (announcer is not None and announcer.is_behind)
        budget_s = _CATCHING_UP_WORK_S if self._is_behind else _WORK_S

        def should_pause() -> bool:
            spent_s = time.monotonic() - started
            if is_hurried and connection and spent_s > _HURRIED_WORK_S and connection.is_readable():
                return True
            return spent_s > budget_s

        self.pipeline.work(should_pause)
        self._is_behind = bool(self.pipeline.progress.pending)

    def _look_around(self) -> None:
        if (started := time.monotonic()) >= self._look_due:
            with self.store.transaction(durable=False):
                self.pipeline.alerts.review_silence(self.session.listening_since_ns, time.time_ns())
            if handover.serve_requests(self.store):
                self.pipeline = Pipeline(self.config, self.store, self.learner)
                if announcer := self.outboxes.announcer:
                    announcer.progress = self.pipeline.progress
            stragglers = self.pipeline.stragglers()
            for asset in stragglers - self.vitals.stragglers:
                log.warning("%s was moved away; its new messages wait here for another `twin move`", asset)
            self.vitals.stragglers = stragglers
            # A large fleet is looked over less often, so that this stays a small share of the time.
            self._look_due = started + max(_LOOK_EVERY_S, 100 * (time.monotonic() - started))
