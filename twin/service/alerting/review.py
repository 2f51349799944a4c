"""Puts what each turn of the engine gave, and what the history doubts, before the alerts."""

from collections.abc import Iterator
from dataclasses import dataclass

from pydantic_core import from_json

from sensors.history.notes import CHANGES, Note
from sensors.messages import Message
from twin.estimate import Estimate
from twin.service.alerting.alerts import Alerts, Step
from twin.service.alerting.refusals import Refusals
from twin.service.alerting.rules import is_critical_reading
from twin.service.storage import notes
from twin.service.storage.dead_letters import Stage
from twin.service.storage.journal import Journal
from twin.service.storage.keys import IS_FILED, first_key
from twin.service.storage.progress import Progress

_USED = f"""
    SELECT sort_key, fields, e.body
    FROM journal j CROSS JOIN notes USING (seq) LEFT JOIN estimates e USING (seq)
    WHERE j.asset = ? AND sort_key >= ? AND {IS_FILED}
    AND NOT EXISTS (SELECT 1 FROM dead_letters WHERE stage = '{Stage.estimate}' AND identity = +seq)
    ORDER BY sort_key
"""
_AFTER = f"""
    SELECT fields FROM journal j CROSS JOIN notes USING (seq)
    WHERE j.asset = ? AND sort_key > ? AND {IS_FILED} ORDER BY sort_key
"""
_NOT_READINGS = CHANGES | {"count"}


@dataclass(slots=True)
class Outcome:
    """What a twin made of one message. It `was_usable` unless an earlier attempt had set it aside."""

    seq: int
    sort_key: bytes
    was_usable: bool
    message: Message | None = None
    estimate: Estimate | None = None
    refusal: str = ""
    is_first: bool = False  # its estimate corrects no earlier one


class Reviewer:
    def __init__(self, journal: Journal, alerts: Alerts, refusals: Refusals) -> None:
        self.journal, self.db, self.alerts, self.refusals = journal, journal.db, alerts, refusals
        self._ever_critical = notes.assets_with_critical(self.db)  # spares the others two queries a message

    def review(self, asset: Progress, outcomes: list[Outcome], is_complete: bool) -> None:
        """`is_complete` once the asset has no work left. The caller saves `asset`."""
        config = self.alerts.config.for_asset(asset.name)
        for outcome in outcomes:
            if is_critical := is_critical_reading(config, outcome.estimate):
                self._ever_critical.add(asset.name)
            if asset.name in self._ever_critical:
                notes.set_critical(self.db, outcome.seq, is_critical)
        critical = self._critical_reading(asset) if asset.name in self._ever_critical else None
        for outcome in outcomes:
            self._weigh(asset, outcome, must_stop=bool(critical))
        if asset.unsettled and is_complete:
            self._settle(asset, must_stop=bool(critical))
        if critical:
            self.alerts.stop_for_reading(asset.name, critical)
        history = self.journal.history(asset)
        test = history.filing.open_test
        self.alerts.hold(asset.name, "cycle_fell", history.doubts.cycle_fell(test))
        self.alerts.hold(asset.name, "readings_behind", history.doubts.readings_behind(test))
        self.alerts.hold(asset.name, "retraction_failed", history.filing.retractions.troubles())
        self.alerts.hold(asset.name, "setup_in_doubt", history.filing.setups.doubt)

    def _weigh(self, asset: Progress, outcome: Outcome, must_stop: bool) -> None:
        message = outcome.message
        if outcome.refusal or message is None:
            if outcome.was_usable:
                self.refusals.refused(
                    asset.name, Stage.estimate, message.kind if message else "", outcome.refusal
                )
            return
        if message.kind == "close":
            self.refusals.forget(asset.name, Stage.estimate)
        self.refusals.taken(asset.name, Stage.estimate, message.kind)
        if outcome.sort_key < asset.reviewed_key:
            asset.unsettled |= message.kind in ("repair", "close")
            if outcome.is_first and outcome.estimate and not asset.unsettled:
                self._weigh_overtaken(message, outcome.sort_key, outcome.estimate)
        elif not asset.unsettled:
            self.alerts.review(message, outcome.estimate, outcome.sort_key > asset.reviewed_key, must_stop)
            asset.reviewed_key = outcome.sort_key

    def _weigh_overtaken(self, message: Message, sort_key: bytes, estimate: Estimate) -> None:
        """A camera that is slower than the counter is always behind it, and its flags must still count."""
        if message.kind in _NOT_READINGS:
            return
        source, is_last_reading = (message.kind, message.sensor, message.site), True
        for (fields,) in self.db.execute(_AFTER, (message.asset, sort_key)):
            kind, sensor, site = map(from_json(fields).get, ("kind", "sensor", "site"))
            if kind in ("repair", "close") or (kind, sensor, site) == source:
                return
            is_last_reading &= kind in _NOT_READINGS
        self.alerts.review_overtaken(message, estimate, is_last_reading)

    def _settle(self, asset: Progress, must_stop: bool) -> None:
        self.alerts.settle(asset.name, self._steps(asset), must_stop)
        asset.unsettled = False
        query = "SELECT 1 FROM dead_letters WHERE stage = ? AND asset = ?"
        if not self.db.execute(query, (Stage.estimate, asset.name)).fetchone():
            self.refusals.forget(asset.name, Stage.estimate)

    def _steps(self, asset: Progress) -> Iterator[Step]:
        asset.reviewed_key = first_key(self.journal.history(asset).filing.open_test)
        for sort_key, fields, body in self.db.execute(_USED, (asset.name, asset.reviewed_key)):
            asset.reviewed_key, sent = sort_key, from_json(fields)
            yield Step(sent["kind"], sent.get("site"), Estimate.from_dict(from_json(body)) if body else None)

    def _critical_reading(self, asset: Progress) -> Note | None:
        """Wherever it is filed: behind a repair or a mistyped count, the newest estimate never sees it."""
        history = self.journal.history(asset)
        for _, note, place in notes.critical(self.db, asset):
            if place and history.doubts.still_stands(
                history.mark(note, place), place.test, history.filing.open_test
            ):
                return note
        return None
