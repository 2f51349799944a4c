"""Each test runs under the set-up that was meant for it, however and whenever that was sent."""

import pytest

from sensors.errors import InputError
from sensors.messages import parse_message
from tests.twin.service import lab, rigs
from tests.twin.service.lab import NO_CONFIG, PANEL
from twin.config.setups import config_of
from twin.service.storage import export
from twin.service.storage.store import snapshot

CONFIG = rigs.config_of()
HARD = {"load": {"stress_range_mpa": 90.0, "stress_ratio": 0.2}}
SOFT_SETUP, HARD_SETUP = lab.setup("a", rigs.PANEL, None), lab.setup("a", rigs.PANEL | HARD, None)
FIRST, SECOND = ([rigs.reading("a", start + 2000 * n, 9 + 0.1 * n) for n in range(4)] for start in (0, 7))
CLOSE = rigs.message("a", "close", 9000, outcome="stopped")


def one_by_one(state, rows, config=CONFIG):
    with rigs.opened(config, state) as pipeline:
        for row in rows:
            pipeline.take([rigs.delivery(row)])
            pipeline.work()
    assert rigs.replayed(config, rigs.journalled(state)) == rigs.stored(state)
    return [row["rul_p50"] for row in rigs.stored(state) if row["kind"] == "optical"]


def lives(rows, **sections):
    return [row["rul_p50"] for row in rigs.replayed(rigs.config_of(**sections), rows)]


def alerts(state):
    with snapshot(state) as db:
        return set(rigs.active_alerts(db, "a")) - {"crack_detected"}


def at(minute, row):
    return row | {"time": f"2026-01-01T10:{minute:02}:00Z"}


@pytest.mark.parametrize("marks", [{}, {"id": "usual"}, {"cycle": 500}])
@pytest.mark.parametrize("sent_after", [0, 1, 4])
def test_a_rig_may_send_its_usual_setup_for_the_next_specimen_at_any_moment(tmp_path, marks, sent_after):
    usual = HARD_SETUP | marks
    sent = [usual, *FIRST, CLOSE, *SECOND[:sent_after], usual, *SECOND[sent_after:]]
    assert one_by_one(tmp_path, sent) == lives(FIRST, **HARD) + lives(SECOND, **HARD)
    assert not alerts(tmp_path)


def test_a_setup_that_comes_again_after_its_close_begins_no_test(tmp_path):
    one_by_one(tmp_path, [HARD_SETUP, *FIRST, CLOSE, HARD_SETUP, CLOSE | {"id": "again"}])
    with snapshot(tmp_path) as db:
        assert [row["test"] for row in export.test_rows(db)] == [1]


@pytest.mark.parametrize("second", [SECOND, [SOFT_SETUP, *SECOND, HARD_SETUP]], ids=["none", "copy"])
def test_a_doubt_about_the_setup_is_an_alert_until_a_new_one_comes(tmp_path, second):
    assert one_by_one(tmp_path, [HARD_SETUP, *FIRST, CLOSE, *second])[4:] == lives(SECOND)
    assert alerts(tmp_path) == {"setup_in_doubt"}
    assert one_by_one(tmp_path, [HARD_SETUP | {"id": "new"}])[4:] == lives(SECOND, **HARD)
    assert not alerts(tmp_path)


@pytest.mark.parametrize("own", [[at(0, SOFT_SETUP)], []], ids=["set up", "from the file"])
def test_the_next_setup_leaves_a_closed_test_alone_though_it_was_written_before_the_close(tmp_path, own):
    first = [at(minute, row) for minute, row in enumerate(FIRST, 1)]
    sent = [*own, *first, at(30, CLOSE), at(20, HARD_SETUP), *SECOND]
    assert one_by_one(tmp_path, sent) == lives(FIRST) + lives(SECOND, **HARD)


def test_a_tests_only_setup_finds_it_by_its_time(tmp_path):
    first = [at(minute, row) for minute, row in enumerate(FIRST, 1)]
    assert one_by_one(tmp_path, [*first, at(30, CLOSE), at(0, HARD_SETUP)]) == lives(FIRST, **HARD)


def test_a_closed_test_is_corrected_by_its_number_and_the_next_one_stays(tmp_path):
    sent = [SOFT_SETUP, *FIRST, CLOSE, SOFT_SETUP | {"id": "2"}, *SECOND, HARD_SETUP | {"test": 1}]
    assert one_by_one(tmp_path, sent) == lives(FIRST, **HARD) + lives(SECOND)
    issued = [row["rul_p50"] for row in lab.as_issued(tmp_path) if row["kind"] == "optical"]
    assert issued == lives(FIRST) + lives(SECOND)


@pytest.mark.parametrize(
    "row",
    [HARD_SETUP | {"test": 2}, rigs.message("a", "leave_out", 0, test=2), rigs.message("A", "leave_out", 0)],
)
def test_naming_a_test_that_is_not_there_is_refused_for_good(tmp_path, row):
    rigs.feed(CONFIG, tmp_path, [*FIRST, row, CLOSE, *SECOND, rigs.reading("A", 0, 9.0)])
    rigs.feed(rigs.config_of(service={"max_assets": 500}), tmp_path, [])
    assert ["there is no test" in letter["cause"] for letter in rigs.dead_letters(tmp_path)] == [True]


def test_a_retraction_by_cycle_alone_never_takes_the_setup(tmp_path):
    slips = [rigs.message("a", "retract", 0, id=name) for name in "xy"]
    assert one_by_one(tmp_path, [HARD_SETUP, slips[0], *FIRST, slips[1]]) == lives(FIRST[1:], **HARD)


def test_a_setup_that_a_later_config_accepts_does_not_rewrite_a_closed_test(tmp_path):
    needs_thickness = {"load": {"force_range_kn": 40.0, "stress_ratio": 0.2}}
    sent = [lab.setup("a", needs_thickness, None), *FIRST, CLOSE, lab.setup("b", needs_thickness, None)]
    rigs.feed(CONFIG, tmp_path, sent)
    before = rigs.stored(tmp_path)
    thick = rigs.config_of(geometry=PANEL["geometry"] | {"thickness_mm": 2.5}, service={"max_assets": 500})
    rigs.feed(thick, tmp_path, [])
    assert rigs.stored(tmp_path) == before
    assert [letter["topic"] for letter in rigs.dead_letters(tmp_path)] == ["shm/a/setup"]


def test_readings_with_no_cycle_are_spread_out_when_a_late_setup_gives_the_frequency(tmp_path):
    timed = [at(n, {"asset": "a", "kind": "optical", "crack_mm": 9 + 0.1 * n}) for n in range(4)]
    one_by_one(tmp_path, [*timed, lab.setup("a", PANEL | {"rig": {"frequency_hz": 10}}, None)], NO_CONFIG)
    assert [row["cycle"] for row in rigs.stored(tmp_path)] == [0, 600, 1200, 1800]


@pytest.mark.parametrize(
    ("edit", "words"),
    [({"config": PANEL | HARD}, "stress_range_mpa differs"), ({"material": "steel"}, "alloy")],
)
def test_an_exported_setup_that_was_edited_is_refused(tmp_path, edit, words):
    rigs.feed(NO_CONFIG, tmp_path, [*lab.specimen("old", 1), lab.setup("z")])
    exported = rigs.journalled(tmp_path)[-1]
    config_of(NO_CONFIG, parse_message(exported))
    with pytest.raises(InputError, match=words):
        config_of(NO_CONFIG, parse_message(exported | edit))


@pytest.mark.parametrize(
    ("sent", "taken"), [("Broken ", "broke"), ("STOP", "stopped"), ("ok", None), (3, None)]
)
def test_a_close_is_never_refused_for_its_outcome(sent, taken):
    assert parse_message(CLOSE | {"outcome": sent}).outcome == taken


def test_of_two_setups_the_one_with_the_later_time_stands(tmp_path):
    assert one_by_one(tmp_path, [at(5, HARD_SETUP), at(0, SOFT_SETUP), *FIRST]) == lives(FIRST, **HARD)


def test_a_numbered_correction_stays_with_its_specimen_when_a_close_is_retracted(tmp_path):
    undo = rigs.message("a", "retract", 9000, match={"kind": "close"})
    sent = [SOFT_SETUP, *FIRST, CLOSE, HARD_SETUP | {"test": 2}, undo, CLOSE | {"id": "real"}, *SECOND]
    assert one_by_one(tmp_path, sent) == lives(FIRST, **HARD) + lives(SECOND)


def test_the_usual_setup_gives_the_next_specimens_readings_their_cycles(tmp_path):
    usual = lab.setup("a", PANEL | {"rig": {"frequency_hz": 10}}, None)
    timed = [at(n, {"asset": "a", "kind": "optical", "crack_mm": 9 + 0.1 * n}) for n in range(4)]
    one_by_one(tmp_path, [usual, *timed[:2], CLOSE, usual, *timed[2:]], NO_CONFIG)
    assert [row["cycle"] for row in rigs.stored(tmp_path)] == [0, 600, 9000, 0, 600]
