"""What a person at the page may ask of a running service, and do to it. Only copies of twins are touched."""

import math
import sqlite3
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from sensors.errors import InputError, shown
from sensors.flags import flag_code
from sensors.history.filing import Place
from sensors.history.notes import Note
from sensors.messages import Message, parse_message
from twin.config import Config
from twin.fleet import Records, Row
from twin.fracture.sites import site_name
from twin.service.engine import twin_before
from twin.service.ingest.submissions import Answer
from twin.service.storage import notes, register
from twin.service.storage.keys import IDLE, IS_FILED, first_key, is_close, position, sort_key
from twin.service.storage.progress import Progress
from twin.service.storage.store import snapshot
from twin.studies.trial import try_message
from twin.studies.what_if import WhatIf, check_is_settled, load_fields, obstacle, ratio_doubts

_LISTED = 200
_UNLISTED = ("count", "shaker")
# Long enough for the first run's compiling, so that an early entry waits and is not turned away.
_PATIENCE_S = 180.0
_NEWEST = """
    SELECT e.body, j.received_ns, j.sort_key
    FROM assets a JOIN estimates e ON e.seq = a.newest_seq
    JOIN journal j ON j.seq = a.newest_seq WHERE a.name = ?
"""
_IDLE_NOTES = "SELECT n.fields FROM journal j JOIN notes n USING (seq) WHERE j.asset = ? AND j.sort_key >= ?"
_COUNTER_ALERTS = """
    SELECT 1 FROM alerts
    WHERE asset = ? AND active AND alert IN ('cycle_fell', 'readings_behind', 'doubtful_cycle')
"""


class StoreBench:
    """A `twin.fleet.Bench`."""

    def __init__(
        self,
        config: Config,
        folder: Path,
        submit: Callable[[Message, float], Answer],
        acknowledge: Callable[[str, str, float | None], bool],
        records: Records,
    ) -> None:
        self.records = records
        self._config, self._folder, self._submit, self._acknowledge = config, folder, submit, acknowledge

    def setup(self, asset: str) -> Row:
        with snapshot(self._folder) as db:
            config, is_set_up = self._config_of(db, asset), bool(register.open_record(db, asset))
        found = {
            "is_open": is_set_up,
            "has_crack_model": bool(config.geometry or config.joint),
            "geometry": config.geometry.kind if config.geometry else None,
            "notch_mm": config.geometry.notch_mm if config.geometry else None,
            "sites": [site_name(index) for index in range(2 * config.joint.holes)] if config.joint else [],
            "sensors": [name for name, sensor in config.sensors.items() if sensor.kind == "optical"],
            "load_fields": load_fields(config),
            "no_what_if": str(refusal) if (refusal := obstacle(config)) else None,
        }
        with snapshot(self._folder) as db:
            found["offset_cycles"] = offset_cycles = _offset_cycles(db, asset)
            if (newest := db.execute(_NEWEST, (asset,)).fetchone()) is None:
                return found
            is_doubted = bool(db.execute(_COUNTER_ALERTS, (asset,)).fetchone())
        estimate, as_of = from_json(newest[0]), newest[1] / 1e9
        if estimate["time"]:  # the earlier of the two, so that a fast clock on the rig adds no life
            as_of = min(as_of, datetime.fromisoformat(estimate["time"]).timestamp())
        is_open = estimate["kind"] != "close"
        is_doubted |= "doubtful_cycle" in map(flag_code, estimate["flags"])
        # On today's counter, which may have been reset since the newest estimate.
        last_cycle = max(0, math.ceil(position(newest[2]) - offset_cycles)) if is_open else 0
        return found | {
            "as_of": as_of,
            "is_open": is_open or is_set_up,
            "last_cycle": None if is_doubted else last_cycle,
            "counts_seconds": bool(config.shaker and not config.shaker.cycles_per_s),
        }

    def messages(self, asset: str) -> list[Row]:
        with snapshot(self._folder) as db:
            known = notes.in_order_of_arrival(db, Progress(asset))
        test = max((place.test for _, _, place in known if place), default=0)
        filed = [
            note for _, note, place in known if place and place.test == test and note.kind not in _UNLISTED
        ]
        return [
            {"message": _scalars(note), "retraction": {"asset": asset, **_retraction(note)}}
            for note in reversed(filed[-_LISTED:])
        ]

    def trial(self, fields: Mapping[str, Any]) -> Row:
        message = self._parsed(fields)
        if message.kind in ("retract", "offset", "setup", "leave_out"):
            raise InputError(f"a {message.kind} message cannot be tried", "Send it; it can be retracted.")
        with snapshot(self._folder) as db:
            place = _open_place(db, message.asset)
            key = sort_key(place.order_key(message, self._config_of(db, message.asset).order_key), place.test)
            twin = twin_before(db, self._config, message.asset, key)
            query = f"SELECT max(sort_key) FROM journal WHERE asset = ? AND sort_key >= ? AND {IS_FILED}"
            (last_key,) = db.execute(query, (message.asset, first_key(place.test))).fetchone()
        found = try_message(twin, place.shifted(message))
        found["is_late"] = bool(last_key and not is_close(last_key) and position(last_key) > position(key))
        if found["is_late"]:
            reached = position(last_key) - place.offset_cycles
            words = f"the test has reached cycle {reached:,.0f}, so this goes into its past."
            found["doubts"].insert(0, f"{words} For a new specimen, close the test first.")
        return found

    def what_if(
        self, asset: str, field: str, load: float | None, ratio: float | None, end_by: float | None
    ) -> Row:
        with snapshot(self._folder) as db:
            if refusal := obstacle(self._config_of(db, asset)):
                raise refusal
            if (row := db.execute(_NEWEST, (asset,)).fetchone()) is None:
                raise InputError(f"there is no estimate for {shown(asset)}", "Enter a reading first.")
            check_is_settled(newest := from_json(row[0]))
            twin = twin_before(db, self._config, asset, row[2] + b"\0")  # what came since has no estimate yet
        cycle = newest["cycle"]
        question = WhatIf(twin, cycle, field, ratio)
        loads = {} if load is None else {"given": load}
        if end_by is not None:
            found = {name: question.load_to_end_by(end_by, f"rul_{name}") for name in ("p50", "p95")}
            loads |= {name: value for name, value in found.items() if value is not None}
        return {
            "cycle": cycle,
            "field": field,
            "stress_ratio": question.ratio,
            "present_load": question.present_load(),
            "present": newest,
            "doubts": ratio_doubts(twin, ratio),
            **{
                name: {"load": value, "estimate": question.at(value).as_dict()}
                for name, value in loads.items()
            },
        }

    def submit(self, fields: Mapping[str, Any]) -> Row:
        return self._submit(self._parsed(fields), _PATIENCE_S)._asdict()

    def acknowledge(self, asset: str, alert: str, since: float | None) -> bool:
        return self._acknowledge(asset, alert, since)

    def _parsed(self, fields: Mapping[str, Any]) -> Message:
        """A tablet's clock may be wrong, so "now" asks for the twin's.

        If the rig's is ahead, that would date an entry before what it follows: it then goes by its arrival.
        """
        if fields.get("time") != "now":
            return parse_message(fields)
        message = parse_message({**fields, "time": (now := datetime.now(UTC))})
        with snapshot(self._folder) as db:
            known = notes.in_order_of_arrival(db, Progress(message.asset))
        is_behind = any(place and (note.time_s or 0.0) > now.timestamp() for _, note, place in known)
        return message.model_copy(update={"time": None}) if is_behind else message

    def _config_of(self, db: sqlite3.Connection, asset: str) -> Config:
        return register.config_for(db, self._config, asset, register.open_record(db, asset))


def _open_place(db: sqlite3.Connection, asset: str) -> Place:
    """Where the asset's next message will be filed."""
    return notes.History.of(notes.in_order_of_arrival(db, Progress(asset)), 1.0)[0].filing.open_place


def _offset_cycles(db: sqlite3.Connection, asset: str) -> float:
    """An open page asks often, so the whole history is read only if it has an offset."""
    kinds = {from_json(fields)["kind"] for (fields,) in db.execute(_IDLE_NOTES, (asset, IDLE))}
    return _open_place(db, asset).offset_cycles if "offset" in kinds else 0.0


def _scalars(note: Note) -> Row:
    return {name: value for name, value in note.fields.items() if not isinstance(value, list | dict)}


def _retraction(note: Note) -> Row:
    """Fields that it lacks are named too, or it would also fit a message that only adds them."""
    match = dict.fromkeys(("id", "time", "site", "sensor")) | _scalars(note)
    return {"kind": "retract", "cycle": match.pop("cycle"), "match": match}
