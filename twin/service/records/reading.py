"""The page's view of tests and materials. It reads the store, and never touches a live twin."""

import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from sensors.errors import InputError
from sensors.messages import CloseMessage, SetupMessage, parse_message
from sensors.mqtt.topics import topic_level
from sensors.setups import Lesson, material_key
from twin.asset import AssetTwin
from twin.config import Config
from twin.config.setups import config_of, kept_lesson
from twin.fleet import Card, Row
from twin.service.configs import runnable
from twin.service.learning.learner import Learner, Urgency
from twin.service.learning.teachers import Question
from twin.service.source import details_before
from twin.service.storage import corrections, estimates, export, issued, notes, register
from twin.service.storage.dead_letters import Stage
from twin.service.storage.keys import test_of
from twin.service.storage.register import Record
from twin.service.storage.store import snapshot

_LOADS_OF_A_TEST, _LOADS_IN_THE_FLEET = 200, 10
_MESSAGES_KEPT = 5000
_LESSON_WITHIN_S = 60.0
_LOADS = f"""
    SELECT fields, offset_cycles FROM notes INDEXED BY notes_loads
    WHERE asset = ? AND {notes.IS_LOAD} AND test = ?
    AND NOT EXISTS (SELECT 1 FROM dead_letters WHERE stage = '{Stage.estimate}' AND identity = +seq)
    ORDER BY seq DESC LIMIT ?
"""
# Names whose latest test is closed and has no alert, but for the latest few. A limit of -1 is none.
_PUT_AWAY = """
    SELECT t.asset FROM tests t JOIN assets a ON a.name = t.asset AND a.newest_seq = t.close_seq
    WHERE NOT EXISTS (SELECT 1 FROM tests WHERE asset = t.asset AND test > t.test)
    AND NOT EXISTS (SELECT 1 FROM alerts WHERE asset = t.asset AND active)
    ORDER BY t.close_seq DESC LIMIT -1 OFFSET ?
"""
# A rig that talks but has no estimate must be seen, or nobody would give it the set-up that it lacks.
_REFUSED = "SELECT asset FROM alerts WHERE alert = 'messages_refused' AND active"


class StoreRecords:
    """A `twin.fleet.Records`."""

    def __init__(self, config: Config, folder: Path, learner: Learner) -> None:
        self._config, self._folder, self._learner = config, folder, learner
        self._read: dict[Record, tuple[Config, SetupMessage | None, CloseMessage | None]] = {}

    def in_view(self, most_closed: int | None) -> tuple[list[tuple[Card, Row | None]], int]:
        spared = 1 << 62 if most_closed is None else most_closed
        with snapshot(self._folder) as db:
            shown = f"NOT IN ({_PUT_AWAY})"
            newest = {row["asset"]: row for row in estimates.newest(db, f"a.name {shown}", spared)}
            last = {each.asset: each for each in register.select(db, f"asset {shown} ORDER BY test", spared)}
            query = f"SELECT name, newest_key FROM assets WHERE newest_seq IS NOT NULL AND name {shown}"
            estimated = {name: test_of(key) for name, key in db.execute(query, (spared,))}
            with_loads = {
                name for (name,) in db.execute(f"SELECT DISTINCT asset FROM notes WHERE {notes.IS_LOAD}")
            }
            found = []
            set_up = [name for name, each in last.items() if each.setup_seq]
            for name in dict.fromkeys([*newest, *set_up, *(name for (name,) in db.execute(_REFUSED))]):
                record = _latest(name, last.get(name), estimated.get(name))
                loads = _loads(db, record, _LOADS_IN_THE_FLEET) if name in with_loads else []
                card = self._card(db, record, record.test, loads, estimated.get(name) == record.test)
                found.append((card, newest[name] if card.has_estimates else None))
            return found, db.execute(f"SELECT count(*) FROM ({_PUT_AWAY})", (spared,)).fetchone()[0]

    def card(self, asset: str, test: int | None = None) -> Card | None:
        with snapshot(self._folder) as db:
            return self._look_up(db, asset, test)

    def stamp(self, card: Card) -> object:
        with snapshot(self._folder) as db:
            if card.test < card.latest_test:
                end = register.record_of(db, card.asset, card.test).close_seq
            else:
                query = "SELECT max(newest_seq) FROM assets WHERE name = ?"
                (end,) = db.execute(query, (card.asset,)).fetchone()
            query = (
                "SELECT (SELECT id FROM estimates WHERE seq = ?1), pending_from,"
                " (SELECT count(*) FROM issued WHERE asset = ?2),"
                " (SELECT max(id) FROM corrections WHERE asset = ?2) FROM assets WHERE name = ?2"
            )
            return db.execute(query, (end, card.asset)).fetchone()

    def estimates(self, card: Card) -> list[Row]:
        with snapshot(self._folder) as db:
            return list(estimates.history(db, card.asset, card.test))

    def last_estimates(self, card: Card, count: int) -> list[tuple[float, Row]]:
        with snapshot(self._folder) as db:
            return [(at_ns / 1e9, row) for at_ns, row in estimates.last_of(db, card.asset, card.test, count)]

    def as_issued(self, card: Card, if_corrected: bool = False) -> list[Row]:
        with snapshot(self._folder) as db:
            if if_corrected and not issued.count(db, card.asset, card.test):
                return []
            return list(issued.history(db, card.asset, card.test))

    def corrections(self, card: Card) -> list[Row]:
        with snapshot(self._folder) as db:
            has_changed = issued.count(db, card.asset, card.test)
            return corrections.latest(db, card.asset, card.test) if has_changed else []

    def details(self, card: Card) -> Row:
        with snapshot(self._folder) as db:
            close_seq = register.record_of(db, card.asset, card.test).close_seq
            row = db.execute("SELECT sort_key FROM journal WHERE seq = ?", (close_seq,)).fetchone()
            return details_before(db, self._config, card.asset, row[0]) if row else {}

    def tests(self) -> list[Row]:
        with snapshot(self._folder) as db:
            return list(export.test_rows(db))

    def materials(self) -> list[Row]:
        query = (
            "SELECT max(setup_seq), count(close_seq), count(*) - count(close_seq) FROM tests"
            " WHERE material IS NOT NULL GROUP BY material ORDER BY material"
        )
        with snapshot(self._folder) as db:
            return [
                {
                    "name": getattr(register.message_at(db, seq), "material", ""),
                    "closed": closed,
                    "running": running,
                }
                for seq, closed, running in db.execute(query).fetchall()
            ]

    def of_material(self, name: str, most: int) -> list[Card]:
        with snapshot(self._folder) as db:
            chosen = register.select(
                db, "material = ? ORDER BY first_setup_seq DESC LIMIT ?", material_key(name), most
            )
            return [card for each in chosen if (card := self._look_up(db, each.asset, each.test))]

    def names(self) -> list[str]:
        with snapshot(self._folder) as db:
            return list(dict.fromkeys([*export.assets(db), *self._config.assets]))

    def defaults(self, asset: str) -> Config:
        return self._config.for_asset(asset)

    def expectation(
        self, fields: Mapping[str, Any], crack_mm: float | None
    ) -> tuple[SetupMessage, Row | None]:
        setup = parse_message({**fields, "kind": "setup", "time": None})
        assert isinstance(setup, SetupMessage)
        topic_level(setup.asset)
        setup = runnable(self._config, setup)
        if setup.awaits_lesson:
            setup = setup.model_copy(update={"learnt": self._lesson(setup)})
        twin = AssetTwin(self._config, setup.asset)
        twin.feed(setup)
        if twin.config.joint:
            first = twin.feed({"kind": "optical", "cycle": 0, "crack_mm": None})
        else:
            is_sized = crack_mm is not None and twin.config.geometry and twin.config.load
            first = twin.feed({"kind": "optical", "cycle": 0, "crack_mm": crack_mm}) if is_sized else None
        return setup, first.as_dict() if first else None

    def _lesson(self, setup: SetupMessage) -> Lesson:
        material = material_key(setup.material or "")
        with snapshot(self._folder) as db:
            corrected = register.open_record(db, setup.asset)
            if setup.test is not None:
                corrected = register.record_of(db, setup.asset, setup.test - 1)
            if (earlier := register.own_setup(db, corrected)) and (kept := kept_lesson(earlier, setup)):
                return kept
            has_teachers = register.select(db, "material = ? AND close_seq IS NOT NULL LIMIT 1", material)
        if not has_teachers:
            return Lesson()
        question = Question(material, corrected and corrected.learns_before_seq, setup.whole_config or {})
        lesson = self._learner.ask(question, Urgency.person_waits)
        try:
            return lesson.result(_LESSON_WITHIN_S)
        except TimeoutError:
            lesson.cancel()
            raise InputError("the material is still being learnt", "Try again in a minute.") from None

    def _look_up(self, db: sqlite3.Connection, asset: str, test: int | None) -> Card | None:
        last = next(iter(register.select(db, "asset = ? ORDER BY test DESC LIMIT 1", asset)), None)
        estimated = estimates.shown_test(db, asset)
        if estimated is None and not (last and last.setup_seq) and (asset,) not in db.execute(_REFUSED):
            return None
        latest = _latest(asset, last, estimated)
        if test is not None and not 0 <= test <= latest.test:
            return None
        record = latest if test is None else register.record_of(db, asset, test)
        has_estimates = bool(estimates.last_of(db, asset, record.test, 1))
        return self._card(db, record, latest.test, _loads(db, record, _LOADS_OF_A_TEST), has_estimates)

    def _card(
        self, db: sqlite3.Connection, record: Record, latest: int, loads: list[Row], has_estimates: bool
    ) -> Card:
        defaults = self._config.for_asset(record.asset)
        if not (record.config_seq or record.close_seq):
            return Card(
                record.asset, record.test, latest, defaults, None, None, loads, record.left_out, has_estimates
            )
        if (found := self._read.get(record)) is None:
            if len(self._read) > _MESSAGES_KEPT:
                self._read.clear()
            own = register.own_setup(db, record)
            close = register.message_at(db, record.close_seq) if record.close_seq else None
            assert close is None or isinstance(close, CloseMessage)
            config = config_of(defaults, own) if own else defaults
            found = self._read[record] = config, own if record.setup_seq else None, close
        return Card(record.asset, record.test, latest, *found, loads, record.left_out, has_estimates)


def _latest(asset: str, last: Record | None, estimated: int | None) -> Record:
    """The test on show: that of the newest estimate, unless a later one has been set up."""
    if last and (estimated is None or last.test == estimated or (last.test > estimated and last.setup_seq)):
        return last
    return Record(asset, estimated or 0)


def _loads(db: sqlite3.Connection, record: Record, most: int) -> list[Row]:
    rows = db.execute(_LOADS, (record.asset, record.test, most)).fetchall()
    loads = [(from_json(fields), offset_cycles) for fields, offset_cycles in reversed(rows)]
    return sorted(
        (load | {"cycle": load["cycle"] + offset} for load, offset in loads), key=lambda load: load["cycle"]
    )
