"""Notices that the config, or the estimator's code, is not the one behind an asset's estimates."""

import hashlib

from twin.asset import engine_fingerprint
from twin.config import Config
from twin.service.storage import checkpoints, corrections
from twin.service.storage.journal import Journal
from twin.service.storage.keys import first_key
from twin.service.storage.progress import Progress

_NO_EFFECT_ON_ESTIMATES = {"assets", "input", "mqtt", "service", "alerts", "webhook", "risk", "eifs"}
# They decide whether an estimate is flagged `too_early`.
_LIFE_LIMITS = {"warn_life_cycles", "warn_life_s", "stop_life_cycles", "stop_life_s"}


def _fingerprint(config: Config) -> str:
    model = config.model_dump_json(exclude=_NO_EFFECT_ON_ESTIMATES)
    model += config.alerts.model_dump_json(include=_LIFE_LIMITS)
    return f"{engine_fingerprint()[:16]} {hashlib.blake2b(model.encode(), digest_size=8).hexdigest()}"


class Rebuilder:
    def __init__(self, config: Config, journal: Journal) -> None:
        self.config, self.journal, self.progress = config, journal, journal.progress
        self._common = _fingerprint(config)

    def fit(self, asset: Progress) -> bool:
        """Make those of the asset's estimates again that no longer fit; true if there are any."""
        own = self.config.for_asset(asset.name)
        fingerprint = self._common if own is self.config else _fingerprint(own)
        if asset.fingerprint == fingerprint:
            return False
        is_same_code = asset.fingerprint.partition(" ")[0] == fingerprint.partition(" ")[0]
        is_new, asset.fingerprint = not asset.fingerprint, fingerprint
        start = first_key(self._first_without_own_config(asset)) if is_same_code else b""
        cycles_per_s = own.shaker.cycles_per_s if own.shaker else None
        has_other_rate, asset.cycles_per_s = asset.cycles_per_s != cycles_per_s, cycles_per_s
        if has_other_rate:
            self.journal.sort_again(asset)
        if is_affected := not is_same_code or self.journal.has_messages_from(asset, start):
            if not is_new and asset.newest_key > start:
                cause = "the config was changed" if is_same_code else "the twin was upgraded"
                corrections.add(self.progress.db, asset, cause)
            asset.rebuilding = asset.newest_seq is not None
            asset.unsettled |= asset.rebuilding
            checkpoints.discard(self.progress.db, asset.name, start)
            self.progress.redo_from(asset, start)
        self.progress.save(asset)
        return is_affected

    def _first_without_own_config(self, asset: Progress) -> int:
        records = self.journal.register.records.get(asset.name, {})
        # A number with no record is the open test, or lies between two closes and has no messages.
        lacking = [test for test, record in records.items() if record.config_seq is None]
        return min(lacking, default=max(records, default=-1) + 1)
