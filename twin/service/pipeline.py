"""The service without its network: deliveries in, a journal, estimates and alerts on disk."""

import logging
from collections import Counter
from collections.abc import Callable

from pydantic_core import to_json

from sensors.mqtt.connection import Delivery
from twin.asset import engine_fingerprint
from twin.config import Config
from twin.service.alerting.alerts import Alerts
from twin.service.alerting.refusals import Refusals
from twin.service.alerting.review import Reviewer
from twin.service.configs import Configs, remember_served
from twin.service.engine import Engine
from twin.service.ingest.intake import Intake
from twin.service.learning.learner import Learner
from twin.service.learning.lessons import Lessons
from twin.service.storage.dead_letters import DeadLetters
from twin.service.storage.journal import Journal
from twin.service.storage.keys import IDLE, is_close
from twin.service.storage.progress import ProgressTable
from twin.service.storage.store import Store

log = logging.getLogger(__name__)


class Pipeline:
    """After a failed transaction its memory no longer matches the store: make a new one."""

    def __init__(self, config: Config, store: Store, learner: Learner | None = None) -> None:
        """With no `learner`, materials are learnt in `work`, which then waits for them."""
        self.config, self.store = config, store
        self.progress = ProgressTable(store.db)
        self.dead_letters = DeadLetters(store.db)
        self.journal = journal = Journal(self.progress)
        configs = Configs(config, journal)
        self.alerts = Alerts(configs, store.db)
        refusals = Refusals(configs, self.progress, self.alerts)
        self.intake = Intake(configs, journal, self.dead_letters, refusals)
        self.engine = Engine(configs, journal, Reviewer(journal, self.alerts, refusals), self.dead_letters)
        self.lessons = Lessons(store, journal, learner)
        self._moved = [name for name, asset in self.progress.assets.items() if asset.moved]
        with store.transaction():
            self._follow_config()

    def take(self, deliveries: list[Delivery]) -> Counter[str]:
        """When this returns they are on the disk, and may be acknowledged."""
        with self.store.transaction():
            return self.intake.take(deliveries)

    def work(self, should_pause: Callable[[], bool] = lambda: False) -> None:
        self.lessons.follow()
        with self.store.transaction(durable=False):
            self.engine.work(should_pause)

    def stragglers(self) -> frozenset[str]:
        """Assets that were moved away, and for which messages have come since."""
        query = "SELECT 1 FROM journal WHERE asset = ? LIMIT 1"
        return frozenset(name for name in self._moved if self.store.db.execute(query, (name,)).fetchone())

    def _follow_config(self) -> None:
        config = self.config
        remember_served(self.store, self.journal, config)
        present = [asset for asset in self.progress.assets.values() if not asset.moved]
        if changed := sum(bool(asset.fingerprint) & self.intake.rebuilder.fit(asset) for asset in present):
            log.info(
                "the config or the release changed: rebuilding %s assets from the journal", f"{changed:,}"
            )
        rigs = [config.rig, {name: config.for_asset(name).rig for name in config.assets}]
        reading = (config.mqtt.inputs, rigs, config.service, engine_fingerprint())
        if self.store.remember("reading", to_json(reading).decode()):
            self.intake.read_again()
        limits = {
            name: own for name in config.assets if (own := config.for_asset(name).alerts) != config.alerts
        }
        if self.store.remember("alerts", to_json([config.alerts, limits]).decode()):
            for asset in (asset for asset in present if not is_close(asset.newest_key or bytes(8))):
                self.progress.redo_from(asset, IDLE)
                self.progress.unsettle(asset)
