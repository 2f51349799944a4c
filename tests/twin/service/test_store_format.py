"""A store of each released format must open whole in every later release. Never write its file anew."""

import contextlib
import json
import sqlite3
from pathlib import Path

import pytest

from sensors.errors import InputError
from sensors.messages import parse_message
from sensors.mqtt.payloads import encode_message
from sensors.ordering import as_sent
from tests.servers import wait_for
from tests.twin.service import lab, rigs
from twin.service.configs import config_to_go_on_with
from twin.service.live import LiveTwin
from twin.service.records import archive
from twin.service.storage import export
from twin.service.storage.store import FILE_NAME, Store, snapshot

DUMP = Path(__file__).with_name("store_format_1.sql")
FIELDS = {"cycle": "count", "crack_mm": {"from": "length", "unit": "m"}}
CONFIG = rigs.config_of(mqtt={"inputs": [{"topic": "lab/{asset}", "kind": "optical", "fields": FIELDS}]})
PLAIN = [
    rigs.reading("Prüf 1", 0, 9.0),
    rigs.reading("Prüf 1", 20_000, 9.9, time="2026-03-01T12:00:00Z", id="7", sensor="eye"),
    {"asset": "Prüf 1", "kind": "load", "cycle": 30_000, "stress_range_mpa": 55, "stress_ratio": 0.1},
    {"asset": "Prüf 1", "kind": "repair", "cycle": 50_000},
    rigs.reading("Prüf 1", 60_000, None),
]
MAPPED = rigs.reading("b", 100, 12.5)
SAMPLES = [float(index % 3) for index in range(256)]
UNUSABLE = {"asset": "b", "kind": "shaker", "elapsed_s": 1, "sample_rate_hz": 256}
UNUSABLE |= {"control_m_s2": SAMPLES, "response_m_s2": SAMPLES}
SENT = [
    *PLAIN,
    ("lab/b", b'{"count": 100, "length": 0.0125}'),
    ("shm/b/shaker", encode_message(parse_message(UNUSABLE))),
    ("shm/b/optical", b"rubbish"),
]


@pytest.fixture
def state(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.executescript(DUMP.read_text(encoding="utf-8"))
    return tmp_path


def selected(state, query):
    with snapshot(state) as db:
        return db.execute(query).fetchall()


def test_everything_in_it_can_be_exported(state):
    with snapshot(state) as db:
        lines = [line for asset in export.assets(db) for line in export.recording(db, asset)]
        alerts = [(row["asset"], row["active"]) for row in export.alert_rows(db)]
    messages = [parse_message(json.loads(line)) for line in lines]
    assert list(map(encode_message, messages)) == [
        encode_message(parse_message(row)) for row in (*PLAIN, UNUSABLE, MAPPED)
    ]
    assert [row["cycle"] for row in rigs.stored(state)] == [0, 20_000, 60_000, 100]
    assert alerts == [("Prüf 1", True), ("b", True), ("Prüf 1", False)]
    assert [letter["stage"] for letter in rigs.dead_letters(state)] == ["payload", "estimate"]


def test_a_twin_goes_on_from_it_and_knows_its_messages(state):
    stamps = selected(state, "SELECT seq, stamp_ns FROM journal ORDER BY seq")
    late = rigs.reading("Prüf 1", 10_000, 9.4)
    assert rigs.feed(CONFIG, state, [*SENT, late]) == {"repeated": 7, "rejected": 1, "journalled": 1}
    assert rigs.stored(state) == rigs.replayed(CONFIG, [*PLAIN, MAPPED, late])
    assert selected(state, "SELECT seq, stamp_ns FROM journal ORDER BY seq")[:-1] == stamps


def test_an_upgrade_does_not_announce_old_loads_and_repairs_as_news(state, mosquitto):
    with rigs.Listener(mosquitto.url, "twin/Prüf 1/estimate") as controller:
        with LiveTwin(CONFIG, state, mosquitto.url) as twin:
            assert twin.wait_until_idle()
        wait_for(controller.heard)
        assert {row["kind"] for _, row in controller.heard(0.3)} == {"optical"}
    assert {"load", "repair"} < {row["kind"] for row in rigs.stored(state)}


def test_once_opened_it_has_the_tables_of_a_new_store(state):
    for folder in (state, state / "new"):
        Store(folder).close()
    query = "SELECT name, sql FROM sqlite_master ORDER BY name"
    assert selected(state, query) == selected(state / "new", query)


DUMP_2 = DUMP.with_name("store_format_2.sql")
AMENDED = [
    rigs.reading("c", 0, 9.0),
    rigs.reading("c", 20_000, 99.0, id="slip"),
    rigs.message("c", "retract", 20_000, of="slip"),
    rigs.message("c", "offset", 0, offset_cycles=30_000),
    *(rigs.message("c", "count", cycle) for cycle in (10, 20, 30)),
    rigs.message("c", "close", 30),
    rigs.reading("c", 0, 8.8),
]


def test_a_store_of_format_2_opens_whole_and_a_twin_goes_on_from_it(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.executescript(DUMP_2.read_text(encoding="utf-8"))
    kept = [row for row in AMENDED if row["cycle"] != 20]
    assert [parse_message(row) for row in rigs.journalled(tmp_path)] == list(map(parse_message, kept))
    assert [row["cycle"] for row in rigs.stored(tmp_path)] == [0, 30_010, 30_030, 30_030, 0]
    later = rigs.reading("c", 20_000, 9.4)
    assert rigs.feed(CONFIG, tmp_path, [AMENDED[2], later]) == {"repeated": 1, "journalled": 1}
    assert rigs.stored(tmp_path) == rigs.replayed(CONFIG, [*kept, later])


def test_migration_puts_a_repair_with_no_time_after_the_timed_reading_at_its_cycle(state):
    timed = rigs.reading("Prüf 1", 50_000, 11.5, time="2026-03-01T13:00:00Z")
    rigs.feed(CONFIG, state, [timed])
    kinds = [row["kind"] for row in rigs.stored(state) if row["cycle"] == 50_000]
    assert (kinds, selected(state, "PRAGMA user_version")) == (["optical", "repair"], [(3,)])


def restored(dump, folder):
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as db:
        db.executescript(dump.read_text(encoding="utf-8"))


@pytest.mark.parametrize("dump", [DUMP, DUMP_2])
def test_what_an_old_store_held_is_what_it_issued_whatever_is_served_next(tmp_path, dump):
    restored(dump, tmp_path)
    held = rigs.stored(tmp_path)
    rigs.feed(rigs.config_of(load={"stress_range_mpa": 70, "stress_ratio": 0.2}), tmp_path, [])
    issued, now = lab.as_issued(tmp_path), rigs.stored(tmp_path)
    assert all(row in issued for row in held)
    assert held[0] not in now


@pytest.mark.parametrize("dump", [DUMP, DUMP_2])
def test_an_old_store_is_neither_served_nor_archived_without_its_config(tmp_path, dump):
    restored(dump, tmp_path)
    with pytest.raises(InputError, match="does not hold its config"):
        archive.archive(["c"], tmp_path, tmp_path / "shelf")
    with (
        contextlib.closing(Store(tmp_path)) as store,
        pytest.raises(InputError, match="does not hold its config"),
    ):
        config_to_go_on_with(store)


DUMP_3 = DUMP.with_name("store_format_3.sql")
RECORDED = [
    *lab.specimen("old", 1, readings=4, notes={"Operator": "Jö"}),
    rigs.message("old", "leave_out", 0, reason="a slip", id="1"),
    rigs.message("old", "leave_out", 0, undo=True, id="2"),
    *lab.specimen("taught", 2, readings=4)[:3],
]
CORRECTION = lab.setup("taught", lab.PANEL | {"failure": {"critical_crack_mm": 30.0}})


def test_a_store_of_format_3_opens_whole_and_a_twin_goes_on_from_it(tmp_path):
    restored(DUMP_3, tmp_path)
    sent = [as_sent(parse_message(row)) for row in rigs.journalled(tmp_path)]
    assert sent == list(map(parse_message, [*RECORDED, CORRECTION]))
    issued = lab.as_issued(tmp_path)
    assert issued[-1]["rul_p50"] > rigs.stored(tmp_path)[-1]["rul_p50"]
    assert rigs.feed(lab.NO_CONFIG, tmp_path, [CORRECTION]) == {"repeated": 1}
    assert (lab.as_issued(tmp_path), lab.learnt(tmp_path)["taught"]["tests"]) == (issued, ["old"])
    assert rigs.stored(tmp_path) == rigs.replayed(lab.NO_CONFIG, rigs.journalled(tmp_path))
