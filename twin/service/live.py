"""The live twin as one object, for `twin serve` and for programs that embed it."""

import contextlib
import sqlite3
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from sensors.errors import InputError
from sensors.messages import Message
from sensors.mqtt.broker import parse_broker
from twin.asset import AssetTwin, warm_up
from twin.config import Config
from twin.service.bench import StoreBench
from twin.service.configs import config_to_go_on_with
from twin.service.health.vitals import Vitals
from twin.service.ingest.broker_session import BrokerSession
from twin.service.ingest.submissions import Answer
from twin.service.learning.learner import Learner
from twin.service.publish.influx.client import InfluxClient
from twin.service.publish.outboxes import Outboxes
from twin.service.publish.webhook import WebhookOutbox
from twin.service.records.reading import StoreRecords
from twin.service.runner import Runner
from twin.service.source import StoreSource
from twin.service.storage.store import Store, explaining


def _warm_up(config: Config) -> None:
    """Compiling inside the loop would starve the connection. Only what this config needs is compiled."""
    names = ("", *config.assets)
    views = list(map(config.for_asset, names))
    # A config with no specimen waits for set-ups, most of which are of single cracks.
    if any(view.geometry for view in views) or not any(view.joint or view.shaker for view in views):
        warm_up()
    joints = (name for name in names if config.for_asset(name).joint)
    with contextlib.suppress(InputError):
        AssetTwin(config, next(joints, "")).feed({"asset": "a", "kind": "optical", "cycle": 0, "crack_mm": 0})


class LiveTwin:
    """Takes the state folder when made; `stop` gives it back. It installs no signal handlers.

    With no `mqtt_url`, messages come only through `submit`. `topics` narrows it to a part of the fleet.
    `resend` writes the whole history to InfluxDB again. With no `config`, it goes on with the one that the
    folder was last served with, if any; each test may bring its own in a set-up.
    """

    def __init__(
        self,
        config: Config | None,
        state_dir: Path,
        mqtt_url: str | None = None,
        influx_url: str | None = None,
        topics: Sequence[str] = (),
        resend: bool = False,
    ) -> None:
        broker = None if mqtt_url is None else parse_broker(mqtt_url)
        influx = InfluxClient(influx_url) if influx_url else None
        self._vitals = Vitals()
        self._store = Store(Path(state_dir))
        with contextlib.ExitStack() as undo, explaining(self._store.folder):
            undo.callback(self._store.close)
            config = config_to_go_on_with(self._store) if config is None else config
            self._learner = Learner(self._store.folder)
            self.session = BrokerSession(broker, config.mqtt, topics, self._store, self._vitals)
            webhook = WebhookOutbox(config.webhook, self._store) if config.webhook else None
            self._outboxes = Outboxes(self._store, influx, resend, webhook)
            self._runner = Runner(config, self.session, self._outboxes, self._learner)
            undo.pop_all()
        sinks = tuple(name for name, sink in (("mqtt", broker), ("influx", influx)) if sink)
        self.source = StoreSource(config, self._store.folder, self._vitals, sinks)
        records = StoreRecords(config, self._store.folder, self._learner)
        self.bench = StoreBench(config, self._store.folder, self.submit, self.acknowledge, records)
        self._thread = threading.Thread(target=self._run, name="twin", daemon=True)
        self._failure: BaseException | None = None

    def start(self, compiles: bool = True) -> Self:
        """Returns once subscribed, or once asked to stop. Waits for a broker that is away.

        Without `compiles`, the caller must have each asset's kernels ready before its messages come.
        """
        try:
            if self._outboxes.influx:
                self._outboxes.influx.start()
            if self._outboxes.webhook:
                self._outboxes.webhook.start()
            if compiles:
                _warm_up(self._runner.config)
            self._vitals.heartbeat, self._vitals.is_starting = time.monotonic(), False
            self._thread.start()
            while not self.session.is_ready and self._thread.is_alive():
                self._thread.join(0.01)
        except BaseException:
            self.stop()
            raise
        if self._failure:
            self.stop()
        return self

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive() and not self._runner.is_stopping

    def submit(self, message: Message | Mapping[str, Any], timeout_s: float = 10.0) -> Answer:
        """Journal a message as if a rig had sent it, and wait for its estimate. Safe from any thread.

        It has its `asset` and `kind`, and the project's own units: `[[mqtt.inputs]]` does not apply.
        """
        return self._runner.submissions.submit(message, timeout_s)

    def acknowledge(
        self, asset: str, alert: str, since: float | None = None, timeout_s: float = 10.0
    ) -> bool:
        """Put on record that someone has seen an alert, which stays raised. Safe from any thread.

        False if it is not raised, or not since `since`. Raises TimeoutError.
        """
        return self._runner.errands.ask(
            lambda pipeline: pipeline.alerts.acknowledge(asset, alert, since), timeout_s
        )

    def ask_to_stop(self) -> None:
        """Returns at once, and may be called from a signal handler."""
        self._runner.is_stopping = True

    def wait(self) -> None:
        while self._thread.is_alive():
            self._thread.join(0.5)

    def wait_until_idle(self, timeout_s: float = 60.0) -> bool:
        """True once all that has arrived is estimated, and sent wherever it can be."""
        deadline = time.monotonic() + timeout_s
        self._vitals.is_idle = False
        while time.monotonic() < deadline and self._thread.is_alive():
            # Twice in a row, since a round that began before the call may not have seen the last message.
            if self._vitals.is_idle:
                revision, self._vitals.is_idle = self._vitals.revision, False
                time.sleep(0.15)
                if self._vitals.is_idle and revision == self._vitals.revision:
                    return True
            time.sleep(0.01)
        return False

    def stop(self) -> None:
        """Drain and disconnect. Raises whatever ended the service early."""
        self.ask_to_stop()
        self.wait()
        self._runner.submissions.close()
        self._learner.stop()
        if self._outboxes.influx:
            self._outboxes.influx.stop()
        if self._outboxes.webhook:
            self._outboxes.webhook.stop()
            with contextlib.suppress(sqlite3.Error):  # at worst, a call is repeated
                self._outboxes.webhook.save_cursor()
        self._store.close()
        failure, self._failure = self._failure, None
        if failure:
            with explaining(self._store.folder):
                raise failure

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _run(self) -> None:
        try:
            self._runner.run()
        except BaseException as error:
            self._failure = error
        self._vitals.stopped = f"the service has stopped{f': {self._failure}' if self._failure else ''}"
