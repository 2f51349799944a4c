"""The dashboard's view of a running service. It reads the store, and never touches a live twin."""

import sqlite3
import time
from collections import defaultdict
from pathlib import Path

from pydantic_core import from_json

from sensors.errors import InputError
from sensors.mqtt.payloads import decode_payload
from twin.config import Config
from twin.fleet import STARTING, Row
from twin.service.engine import twin_before
from twin.service.health import metrics
from twin.service.health.vitals import Vitals
from twin.service.storage import estimates
from twin.service.storage.dead_letters import Stage
from twin.service.storage.keys import IS_FILED, is_close
from twin.service.storage.store import snapshot

_STALLED_S = 60.0
# A message that was used, and comes after the newest estimate, is a change that gave none (on a shaker, say).
_CHANGES = f"""
    SELECT a.name, j.body FROM assets a CROSS JOIN journal j ON j.seq = (
        SELECT seq FROM journal WHERE asset = a.name AND sort_key > a.newest_key AND {IS_FILED}
        AND (a.pending_from IS NULL OR sort_key < a.pending_from)
        AND NOT EXISTS (SELECT 1 FROM dead_letters WHERE stage = '{Stage.estimate}' AND identity = +seq)
        AND seq IS NOT (SELECT setup_seq FROM tests WHERE asset = a.name AND close_seq IS NULL)
        ORDER BY sort_key DESC LIMIT 1
    ) WHERE a.newest_seq IS NOT NULL
"""


def details_before(db: sqlite3.Connection, config: Config, asset: str, key: bytes) -> Row:
    try:
        return twin_before(db, config, asset, key).details()
    except InputError:  # a new config that cannot read the history, before the rebuild has said so
        return {}


class StoreSource:
    """A `twin.fleet.FleetSource`."""

    def __init__(self, config: Config, folder: Path, vitals: Vitals, sinks: tuple[str, ...]) -> None:
        self._config, self._folder, self._vitals, self._sinks = config, folder, vitals, sinks

    def revision(self) -> int:
        return self._vitals.revision

    def latest(self) -> list[Row]:
        with snapshot(self._folder) as db:
            return list(estimates.newest(db))

    def last_heard(self) -> dict[str, dict[str, float]]:
        heard: dict[str, dict[str, float]] = defaultdict(dict)
        with snapshot(self._folder) as db:
            for asset, sensor, at_ns in db.execute("SELECT * FROM heard"):
                heard[asset][sensor] = at_ns / 1e9
        return dict(heard)

    def changes(self) -> dict[str, Row]:
        with snapshot(self._folder) as db:
            messages = ((asset, decode_payload(body)) for asset, body in db.execute(_CHANGES))
            return {
                asset: {key: sent.get(key) for key in ("kind", "cycle", "site")} for asset, sent in messages
            }

    def history(self, asset: str) -> list[Row]:
        with snapshot(self._folder) as db:
            return list(estimates.history(db, asset))

    def newest(self, asset: str) -> Row | None:
        with snapshot(self._folder) as db:
            return next(estimates.newest(db, "a.name = ?", asset), None)

    def last_test(self, asset: str) -> list[Row]:
        with snapshot(self._folder) as db:
            test = estimates.shown_test(db, asset)
            return [] if test is None else list(estimates.history(db, asset, test))

    def details(self, asset: str) -> Row:
        with snapshot(self._folder) as db:
            query = "SELECT pending_from, newest_key FROM assets WHERE name = ? AND newest_seq IS NOT NULL"
            if (progress := db.execute(query, (asset,)).fetchone()) is None:
                return {}
            pending_from, newest_key = progress
            # A closed test stays on show until the next specimen has an estimate.
            end = newest_key if is_close(newest_key) else newest_key + b"\0"
            return details_before(
                db, self._config, asset, end if pending_from is None else min(end, pending_from)
            )

    def alerts(self) -> list[Row]:
        with snapshot(self._folder) as db:
            return [from_json(body) for (body,) in db.execute("SELECT body FROM alerts WHERE active")]

    def health(self) -> Row:
        """Unhealthy means that measurements are not being taken in. Anything less is only `degraded`."""
        vitals = self._vitals
        if vitals.is_starting:
            return STARTING
        stalled_s = time.monotonic() - vitals.heartbeat
        stall = f"the service has not moved for {stalled_s:.0f} s" if stalled_s > _STALLED_S else None
        grave = [
            text for text in (vitals.stopped, stall, vitals.store_problem, vitals.broker_problem) if text
        ]
        lesser = [
            text
            for text in (vitals.influx_problem, vitals.announcing_problem, vitals.webhook_problem)
            if text
        ]
        lesser += self._stragglers()
        status = "down" if grave else "degraded" if lesser else "ok"
        return {"healthy": not grave, "status": status, "problems": grave + lesser}

    def _stragglers(self) -> list[str]:
        return [
            f"messages came for {asset}, which was moved away; they wait here for another `twin move`"
            for asset in sorted(self._vitals.stragglers)
        ]

    def metrics(self) -> str:
        with snapshot(self._folder) as db:
            return metrics.prometheus_text(db, self._vitals, self._sinks, self.health()["healthy"])
