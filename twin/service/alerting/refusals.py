"""Notices a rig that talks but is not understood. Each kind is watched alone: good counts hide nothing."""

from collections import defaultdict

from sensors.history.notes import AMENDMENTS, CHANGES
from sensors.messages import MESSAGE_TYPES
from twin.service.alerting.alerts import Alerts
from twin.service.configs import Configs
from twin.service.storage.dead_letters import Stage
from twin.service.storage.progress import ProgressTable

_UNKNOWN = ""
_LONGEST_CAUSE = 500


class Refusals:
    def __init__(self, config: Configs, progress: ProgressTable, alerts: Alerts) -> None:
        self.config, self.progress, self.db, self.alerts = config, progress, progress.db, alerts
        # For each asset, stage and kind: how many in a row were refused, and why the last was.
        self._streaks: dict[str, dict[tuple[str, str], tuple[int, str]]] = defaultdict(dict)
        for asset, stage, kind, streak, cause in self.db.execute("SELECT * FROM refusals"):
            self._streaks[asset][stage, kind] = (streak, cause)

    def refused(self, asset: str, stage: Stage, kind: str, cause: str) -> None:
        if asset not in self.progress.assets and len(self._streaks) >= self.config.service.max_assets:
            return
        kind, cause = kind if kind in MESSAGE_TYPES else _UNKNOWN, cause[:_LONGEST_CAUSE]
        streak = self._streaks[asset].get((stage, kind), (0, ""))[0] + 1
        self._streaks[asset][stage, kind] = (streak, cause)
        self.db.execute("REPLACE INTO refusals VALUES (?, ?, ?, ?, ?)", (asset, stage, kind, streak, cause))
        self._review(asset)

    def taken(self, asset: str, stage: Stage, kind: str) -> None:
        if asset in self._streaks:
            self._end(asset, [(stage, kind), (stage, _UNKNOWN)])

    def forget(self, asset: str, stage: Stage | None = None) -> None:
        if asset in self._streaks:
            self._end(asset, [source for source in self._streaks[asset] if stage in (None, source[0])])

    def _end(self, asset: str, sources: list[tuple[str, str]]) -> None:
        if ended := [source for source in sources if self._streaks[asset].pop(source, None)]:
            query = "DELETE FROM refusals WHERE asset = ? AND stage = ? AND kind = ?"
            self.db.executemany(query, [(asset, *source) for source in ended])
            self._review(asset)
            if not self._streaks[asset]:
                del self._streaks[asset]

    def _review(self, asset: str) -> None:
        """One refusal is enough for a load, say, which no other will follow."""
        needed = self.config.for_asset(asset).alerts.flagged_after
        words = "; ".join(
            f"its {kind or 'latest'} messages are refused ({cause.rstrip('.')})"
            for (_, kind), (streak, cause) in self._streaks[asset].items()
            if streak >= needed or kind in CHANGES | AMENDMENTS
        )
        cure = "`twin export --dead-letters` lists them."
        self.alerts.hold(asset, "messages_refused", f"{words}. {cure}" if words else "")
