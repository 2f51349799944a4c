"""What the page and the report draw, put together from a FleetSource."""

import gc
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from twin.fleet import FleetSource, Row
from twin.web.fleet_view import alerts_by_asset, by_risk, summary
from twin.web.history_view import history_view
from twin.web.posterior_view import posterior_view

# A late reading can change a history and leave its newest estimate alone, so drawings also expire.
_REUSE_FOR_S = 30.0
_ASSETS_REMEMBERED = 16


class _Drawing(NamedTuple):
    stamp: tuple[object, ...]
    made_at: float
    content: Row


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A history has no reference cycles, and searching it for them takes a third of the time to draw it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Views:
    def __init__(self, source: FleetSource, true_lives: Mapping[str, float]) -> None:
        self._source, self._true_lives = source, true_lives
        self._drawings: dict[str, _Drawing] = {}
        self._lock = threading.Lock()

    def fleet(self, now: float, latest: list[Row] | None = None) -> list[Row]:
        """Of every asset, or of those whose newest estimates are `latest`."""
        alerts, heard = self._source.alerts(), self._source.last_heard()
        grouped, changes = alerts_by_asset(alerts), self._source.changes()
        return [
            summary(row, grouped.get(row["asset"], []), heard.get(row["asset"], {}), now)
            | {"change": changes.get(row["asset"])}
            for row in by_risk(self._source.latest() if latest is None else latest, alerts)
        ]

    def asset(self, asset: str, now: float) -> Row | None:
        if (latest := self._source.newest(asset)) is None:
            return None
        alerts = alerts_by_asset(self._source.alerts()).get(asset, [])
        heard = dict(self._source.last_heard().get(asset, {}))
        change = self._source.changes().get(asset)
        drawing = self._drawing(asset, (latest, heard, change), now)
        # The headline must belong to the curves, even if a reading has arrived between the two look-ups.
        newest = drawing["recent"][0] if drawing["recent"] else latest
        return {"summary": summary(newest, alerts, heard, now) | {"change": change}, **drawing}

    def _drawing(self, asset: str, stamp: tuple[object, ...], now: float) -> Row:
        """A long history is read again only when its own asset changes, and by one viewer at a time."""
        with self._lock:
            drawing = self._drawings.pop(asset, None)
            if drawing is None or drawing.stamp != stamp or abs(now - drawing.made_at) > _REUSE_FOR_S:
                with _collector_paused():
                    drawing = _Drawing(stamp, now, self._draw(asset))
            self._drawings[asset] = drawing
            if len(self._drawings) > _ASSETS_REMEMBERED:
                del self._drawings[next(iter(self._drawings))]
            return drawing.content

    def _draw(self, asset: str) -> Row:
        rows, details = self._source.last_test(asset), self._source.details(asset)
        crack = details.get("crack") or {}
        return {
            **history_view(rows, details),
            "fan": crack.get("fan"),
            "rates": crack.get("rates"),
            "critical_crack_mm": crack.get("critical_crack_mm"),
            "posterior": posterior_view(crack.get("posterior")),
            **{name: details.get(name) for name in ("shaker", "joint", "planning")},
            "true_life": self._true_lives.get(asset),
        }
