"""Which config each test runs under: its own set-up, or else the served config."""

import logging
import sqlite3

from pydantic_core import from_json, to_json

from sensors.errors import InputError
from sensors.messages import SetupMessage
from twin.asset import AssetTwin
from twin.config import Config, parse_config
from twin.config.setups import completed
from twin.service.storage import checkpoints, register
from twin.service.storage.journal import Journal
from twin.service.storage.keys import first_key
from twin.service.storage.register import Record
from twin.service.storage.store import Store, read_setting

log = logging.getLogger(__name__)
SERVED = "config"


class Configs:
    """Stands for the served config, but `for_asset` gives the config of the asset's open test.

    While the engine has an earlier test's estimates reviewed, it names that test in `under_review`.
    """

    def __init__(self, config: Config, journal: Journal) -> None:
        self.served, self.service, self.db, self.register = (
            config,
            config.service,
            journal.db,
            journal.register,
        )
        self.under_review: tuple[str, int] | None = None
        self._own: dict[str, tuple[Record, Config]] = {}

    @property
    def assets(self) -> list[str]:
        """Those whose open test may differ from the shared sections."""
        return [*self.served.assets, *filter(self._open_record, self.register.records)]

    def for_asset(self, asset: str) -> Config:
        if asset not in self.register.records:
            return self.served.for_asset(asset)
        if self.under_review and self.under_review[0] == asset:
            return self.of_test(*self.under_review)
        return self._of(asset, self._open_record(asset))

    def of_test(self, asset: str, test: int) -> Config:
        return self._of(asset, self.register.records.get(asset, {}).get(test))

    def _open_record(self, asset: str) -> Record | None:
        records = self.register.records[asset]
        last = records[max(records)] if records else None
        return last if last and last.close_seq is None else None

    def _of(self, asset: str, record: Record | None) -> Config:
        if record is None or record.config_seq is None:
            return self.served.for_asset(asset)
        if asset not in self._own or self._own[asset][0] != record:
            try:
                self._own[asset] = record, register.config_for(self.db, self.served, asset, record)
            except InputError:  # the engine refuses such a set-up too, and says why
                return self.served.for_asset(asset)
        return self._own[asset][1]


def runnable(config: Config, setup: SetupMessage) -> SetupMessage:
    """With the defaults filled in. Raises InputError if no twin can run it, so that it replaces none."""
    try:
        setup = completed(config.for_asset(setup.asset), setup)
        twin = AssetTwin(config, setup.asset)
        twin.feed(setup)
        if twin.config.shaker:
            twin.shaker.details()
    except InputError:
        raise
    except Exception as error:  # the broker would bring the same payload back after every restart
        raise InputError(f"the set-up could not be read: {error!r:.200}", "See docs/tests.md.") from None
    return setup


def last_served(db: sqlite3.Connection) -> Config | None:
    """None for a new store, or one that an earlier release wrote."""
    text = read_setting(db, SERVED)
    return None if text is None else parse_config(from_json(text), "the config in the state folder")


def config_to_go_on_with(store: Store) -> Config:
    """For a twin that is served with no config: its running tests must not lose the one that they have."""
    if (config := last_served(store.db)) is not None:
        if config.document:
            log.info("no config is given, so the twin goes on with the one that it was last served with")
        return config
    query = "SELECT 1 FROM assets WHERE newest_seq AND name NOT IN (SELECT asset FROM tests WHERE config_seq)"
    if store.db.execute(query).fetchone():
        cure = (
            "Serve it once with the config that its tests ran under. After that, the config may be left out."
        )
        raise InputError("this store does not hold its config", cure, str(store.folder))
    return parse_config({})


def remember_served(store: Store, journal: Journal, config: Config) -> None:
    """Store the config. Closed tests that ran under another take that one with them."""
    text = to_json(config.document).decode()
    if store.setting(SERVED) != text and (old := last_served(store.db)):
        keep_for_closed_tests(journal, list(journal.register.records), old, config)
    store.remember(SERVED, text)


def keep_for_closed_tests(journal: Journal, assets: list[str], old: Config, new: Config | None) -> None:
    """Write `old` into the close of each test that has no config of its own, unless `new` says the same."""
    for asset in assets:
        own = old.for_asset(asset)
        is_same = new is not None and own.test_sections == new.for_asset(asset).test_sections
        if is_same or not (own.geometry or own.joint or own.shaker):
            continue
        for record in list(journal.register.records.get(asset, {}).values()):
            if record.close_seq is not None and record.config_seq is None:
                close = register.message_at(journal.db, record.close_seq)
                journal.rewrite(
                    record.close_seq, close.model_copy(update={"whole_config": own.test_sections})
                )
                journal.register.save(record._replace(config_seq=record.close_seq))
                checkpoints.discard(journal.db, asset, first_key(record.test))
