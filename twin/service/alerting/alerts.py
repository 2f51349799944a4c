"""The state of each asset's alerts, and an event for every change of it."""

import logging
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from sensors.history.notes import CHANGES, Note
from sensors.messages import Message
from twin.config import Config
from twin.estimate import Estimate
from twin.service.alerting.rules import BY_STREAK, FROM_ESTIMATES, SEVERITY, verdicts
from twin.service.alerting.sensor_faults import complaints, next_streak
from twin.service.configs import Configs

log = logging.getLogger(__name__)
_SILENT = "sensor_silent"
_STOP = "stop_rig"
_FAULT = "sensor_fault"
# Begins the name of a row that holds one source's streak, and is never active or told.
_SOURCE = f"{_FAULT} of "
_CLEARED = {"message": "cleared"}
_ENDINGS = {"repair": "repaired", "close": "the test is closed"}


class Step(NamedTuple):
    """One message that a twin has used."""

    kind: str
    site: str | None
    estimate: Estimate | None


class _State(NamedTuple):
    """`streak` counts the estimates in a row that spoke for the other state. `told` is what users see."""

    active: bool = False
    streak: int = 0
    told: Mapping[str, Any] = {}


_QUIET = _State()


def _unacknowledged(state: _State) -> dict[str, Any]:
    return {name: value for name, value in state.told.items() if name != "acknowledged"}


def _where(estimate: Estimate) -> dict[str, Any]:
    return {"cycle": estimate.cycle, "elapsed_s": estimate.elapsed_s, "site": estimate.site}


def _sources(states: Mapping[str, _State]) -> list[str]:
    return [name for name, state in states.items() if state.streak and name.startswith(_SOURCE)]


def _fault_changes(
    config: Config, states: Mapping[str, _State], estimate: Estimate, is_news: bool
) -> Iterator[tuple[str, _State]]:
    for source, words in complaints(estimate).items():
        old = states.get(_SOURCE + source, _QUIET).streak
        if (words or old) and (streak := next_streak(config, old, bool(words), is_news)) != old:
            yield _SOURCE + source, _State(streak=streak)
            if streak < 0 and words and not states.get(_FAULT, _QUIET).active:
                yield _FAULT, _State(True, 0, {"message": words, **_where(estimate)})
    if _is_fault_over(states):
        yield _FAULT, _State(False, 0, _CLEARED | _where(estimate))


def _is_fault_over(states: Mapping[str, _State]) -> bool:
    return states.get(_FAULT, _QUIET).active and all(states[name].streak > 0 for name in _sources(states))


def _changes(
    config: Config, states: Mapping[str, _State], step: Step, is_news: bool, must_stop: bool
) -> Iterator[tuple[str, _State]]:
    """What one message does to the alerts. The caller puts each change into `states` as it comes."""
    estimate = step.estimate
    where = _where(estimate) if estimate else {}
    if step.kind in _ENDINGS:
        ending = "" if step.kind == "close" or step.site is None else f"\n{step.site}"
        yield from ((name, _QUIET) for name in _sources(states) if name.endswith(ending))
        if _is_fault_over(states):
            yield _FAULT, _State(False, 0, {"message": _ENDINGS[step.kind], **where})
    if step.kind == "close" or (step.kind == "repair" and step.site is None):
        for name in FROM_ESTIMATES:
            state = states.get(name, _QUIET)
            if state.active and not (name == _STOP and must_stop):
                yield name, _State(False, 0, {"message": _ENDINGS[step.kind], **where})
            elif state.streak:
                yield name, state._replace(streak=0)
    elif step.kind == "repair" and (state := states.get(_STOP, _QUIET)).told.get("latched"):
        yield _STOP, state._replace(told={**state.told, "latched": False})
    if estimate is None or step.kind == "close":
        return
    # A count or a load repeats the last reading's flags, and so is no second opinion.
    is_reading = step.kind != "count" and step.kind not in CHANGES
    if is_reading:
        yield from _fault_changes(config, states, estimate, is_news)
    for name, verdict in verdicts(config, estimate, is_reading, states):
        state = states.get(name, _QUIET)
        if not (verdict.trips or state.active or state.streak):
            continue
        is_held = state.told.get("latched") or (name == _STOP and must_stop)
        speaks_for_change = verdict.clears and not is_held if state.active else verdict.trips
        streak = max(1, state.streak + (is_news and is_reading)) if speaks_for_change else 0
        latch = {"latched": True} if verdict.latches else {}
        if streak >= (verdict.clear_after if state.active else verdict.trip_after):
            yield name, _State(not state.active, 0, {"message": verdict.trips or "cleared", **where, **latch})
        elif state.active and latch and not state.told.get("latched"):
            yield name, _State(True, 0, {**_unacknowledged(state), "message": verdict.trips, **latch})
        elif streak != state.streak:
            yield name, state._replace(streak=streak)


class Alerts:
    """Every raising, acknowledging and clearing goes into `alert_events`, which the outboxes follow."""

    def __init__(self, config: Config | Configs, db: sqlite3.Connection) -> None:
        self.config, self.db = config, db
        self._states: dict[str, dict[str, _State]] = defaultdict(dict)
        for asset, name, active, streak, body in db.execute("SELECT * FROM alerts"):
            self._states[asset][name] = _State(bool(active), streak, from_json(body) if body else {})
        self._last_stamp_ns = 0

    def review(
        self, message: Message, estimate: Estimate | None, is_news: bool, must_stop: bool = False
    ) -> None:
        """Weigh an asset's newest message. A corrected estimate is not news, and counts once."""
        asset, step = message.asset, Step(message.kind, message.site, estimate)
        for name, state in _changes(
            self.config.for_asset(asset), self._states[asset], step, is_news, must_stop
        ):
            self._set(asset, name, state)

    def review_overtaken(self, message: Message, estimate: Estimate, is_last_reading: bool) -> None:
        """Count a sensor's newest reading, which came behind another message. Its life is out of date."""
        asset, step = message.asset, Step(message.kind, message.site, estimate)
        for name, state in _changes(self.config.for_asset(asset), self._states[asset], step, True, False):
            if name.startswith(_FAULT) or (is_last_reading and name in BY_STREAK):
                self._set(asset, name, state)

    def settle(self, asset: str, steps: Iterable[Step], must_stop: bool) -> None:
        """Go to the state that this history would have led to, and announce only the difference."""
        config, due = self.config.for_asset(asset), dict[str, _State]()
        for step in steps:
            for name, state in _changes(config, due, step, is_news=True, must_stop=False):
                due[name] = state
        for name in [*FROM_ESTIMATES, *_sources(self._states[asset]), *_sources(due)]:
            old, new = self._states[asset].get(name, _QUIET), due.get(name, _QUIET)
            if old.active == new.active or (name == _STOP and must_stop and old.active):
                told = {**old.told, **new.told} if new.active else dict(old.told)
                if old.told.get("latched") and not new.told.get("latched"):
                    told["latched"] = False
                new = _State(old.active, new.streak, told)
            elif not new.active:
                new = new._replace(told=_CLEARED)
            if new != old:
                self._set(asset, name, new)

    def hold(self, asset: str, name: str, words: str) -> None:
        """For an alert that is active exactly while there are words for it."""
        state = self._states[asset].get(name, _QUIET)
        if bool(words) != state.active or (words and words != state.told["message"]):
            told = {"message": words} if words else _CLEARED
            self._set(asset, name, _State(bool(words), 0, told))

    def stop_for_reading(self, asset: str, reading: Note) -> None:
        """Raises only. What ends such a stop also brings a review, or settles the alerts."""
        if not self._states[asset].get(_STOP, _QUIET).active:
            words = f"stop the rig: {reading} reads a crack of the critical size. If it is wrong, retract it."
            told = {"message": words, "cycle": reading.fields.get("cycle"), "site": reading.site}
            self._set(asset, _STOP, _State(True, 0, told))

    def acknowledge(self, asset: str, name: str, since: float | None) -> bool:
        """Puts on record that someone has seen the alert, which stays raised. False if it is not raised."""
        state = self._states.get(asset, {}).get(name, _QUIET)
        if not state.active or since not in (None, state.told["since"]):
            return False
        if "acknowledged" not in state.told:
            self._last_stamp_ns = max(time.time_ns(), self._last_stamp_ns + 1)
            self._set(
                asset, name, state._replace(told={**state.told, "acknowledged": self._last_stamp_ns / 1e9})
            )
            body = to_json(self._states[asset][name].told)
            self.db.execute("INSERT INTO alert_events VALUES (NULL, ?, ?)", (self._last_stamp_ns, body))
        return True

    def review_silence(self, listening_since_ns: int | None, now_ns: int) -> None:
        """Time in which the twin itself was not listening is not held against a sensor."""
        silent: dict[str, list[str]] = defaultdict(list)
        raised = {asset for asset, states in self._states.items() if states.get(_SILENT, _QUIET).active}
        if any(self.config.for_asset(name).alerts.silent_after_s for name in ("", *self.config.assets)):
            for asset, sensor, at_ns in self.db.execute("SELECT * FROM heard"):
                limit_s = self.config.for_asset(asset).alerts.silent_after_s
                since_ns = at_ns if asset in raised else max(at_ns, listening_since_ns or now_ns)
                if limit_s and now_ns - since_ns > limit_s * 1e9:
                    silent[asset].append(sensor)
        for asset, sensors in silent.items():
            names = ", ".join(sensors)
            if asset not in raised or self._states[asset][_SILENT].told["sensor"] != names:
                limit_s = self.config.for_asset(asset).alerts.silent_after_s
                told = {"message": f"nothing from {names} for {limit_s:g} s", "sensor": names}
                self._set(asset, _SILENT, _State(True, 0, told), is_event=True)
        for asset in raised - silent.keys():
            self._set(asset, _SILENT, _State(False, 0, _CLEARED))

    def _set(self, asset: str, name: str, state: _State, is_event: bool = False) -> None:
        old = self._states[asset].get(name, _QUIET)
        if is_event := is_event or state.active != old.active:
            self._last_stamp_ns = max(time.time_ns(), self._last_stamp_ns + 1)
        if state.told:
            row = {"asset": asset, "alert": name, "active": state.active, "severity": SEVERITY[name]}
            since = self._last_stamp_ns / 1e9 if is_event else old.told["since"]
            state = state._replace(told={**row, **state.told, "since": since})
        self._states[asset][name] = state
        body = to_json(state.told) if state.told else None
        self.db.execute("REPLACE INTO alerts VALUES (?, ?, ?, ?, ?)", (asset, name, *state[:2], body))
        if is_event:
            self.db.execute("INSERT INTO alert_events VALUES (NULL, ?, ?)", (self._last_stamp_ns, body))
            if SEVERITY[name] != "info":
                level = logging.WARNING if state.active else logging.INFO
                log.log(level, "%s: %s: %s", asset, name, state.told["message"].removeprefix(f"{name}: "))
