"""Backing up, archiving, restoring and importing, with the twin running and stopped."""

import contextlib
import json

import pytest

from sensors.errors import InputError
from tests.twin.service import lab, rigs
from twin.config import load_config
from twin.service.live import LiveTwin
from twin.service.records import archive
from twin.service.storage import export
from twin.service.storage.store import snapshot

CONFIG = rigs.config_of()
PLAIN = [*rigs.readings("plain", 5), rigs.message("plain", "close", 200_000, outcome="broke")]
SENT = [*lab.specimen("a", 1), *PLAIN, *lab.specimen("running", 2)[:5]]
RETRACTION = rigs.message("a", "retract", SENT[5]["cycle"])


@pytest.fixture
def state(tmp_path):
    rigs.feed(CONFIG, tmp_path / "state", SENT)
    rigs.feed(CONFIG, tmp_path / "state", [RETRACTION])
    return tmp_path / "state"


@pytest.fixture(params=["running", "stopped"])
def served(request, state):
    """Gives a function that returns once the twin has caught up."""
    with LiveTwin(CONFIG, state) if request.param == "running" else contextlib.nullcontext() as twin:
        yield twin.wait_until_idle if twin else lambda: rigs.feed(CONFIG, state, [])


def everything(state):
    return rigs.stored(state), lab.as_issued(state), lab.learnt(state)


def test_a_backup_is_a_whole_twin_with_its_config(state, served, run_twin):
    copy = state.parent / "backups" / "monday"
    run_twin("backup", "--state", state, "--out", copy)
    assert load_config(copy / "twin.toml").test_sections == CONFIG.test_sections
    assert (everything(copy), rigs.journalled(copy)) == (everything(state), rigs.journalled(state))
    more = rigs.readings("new", 2)
    with LiveTwin(None, copy) as twin:
        assert all(twin.submit(row, 60).is_accepted for row in more)
        assert twin.source.history("new") == rigs.replayed(CONFIG, more)
    assert "there already" in run_twin("backup", "--state", state, "--out", copy, status=2).stderr


def test_archived_tests_leave_and_come_back_as_they_were(state, served, run_twin):
    before, shelf = everything(state), state.parent / "shelf"
    run_twin("archive", "a", "plain", "--state", state, "--to", shelf)
    served()
    assert {row["asset"] for row in rigs.journalled(state)} == {"running"}
    assert lab.as_issued(shelf) == [row for row in before[1] if row["asset"] != "running"]
    for _ in range(2):
        run_twin("archive", "--state", state, "--restore", shelf)
        served()
        assert everything(state) == before


def test_a_restored_test_keeps_its_config_in_a_twin_with_another(state):
    archive.archive(["plain"], state, state.parent / "shelf")
    archive.restore([], state.parent / "other", state.parent / "shelf")
    rigs.feed(rigs.config_of(load={"stress_range_mpa": 70}), state.parent / "other", [])
    assert rigs.stored(state.parent / "other") == rigs.replayed(CONFIG, PLAIN)


def test_a_running_test_stays_and_namesakes_are_not_mixed(state, served):
    before, shelf = everything(state), state.parent / "shelf"
    with pytest.raises(InputError, match="is running under the name"):
        archive.archive(["a", "running"], state, shelf)
    with pytest.raises(InputError, match="Did you mean 'a'"):
        archive.archive(["A"], state, shelf)
    rigs.feed(CONFIG, shelf, lab.specimen("a", 99))
    with pytest.raises(InputError, match="here already, with other messages"):
        archive.archive(["a"], state, shelf)
    with pytest.raises(InputError, match="here already, with other messages"):
        archive.restore(["a"], state, shelf)
    assert everything(state) == before


def test_an_imported_campaign_teaches_its_material_and_raises_no_alert(state, served, run_twin):
    config = rigs.config_file(state.parent, alerts={"stop_life_cycles": 100_000})
    tests = [lab.specimen(f"old-{number}", number) for number in range(3)]
    sheet, lives = state.parent / "sheet.csv", state.parent / "lives.csv"
    rows = [row for test in tests for row in test[1:-1]]
    sheet.write_text(
        "asset,cycle,crack_mm\n" + "".join(f"{r['asset']},{r['cycle']},{r['crack_mm']}\n" for r in rows)
    )
    lives.write_text(f"asset,failure_cycle\nold-0,{tests[0][-1]['cycle']}\n")
    words = ["import", config, sheet, "--state", state, "--failures", lives, "--outcome", "stopped"]
    assert "--material" in run_twin(*words, status=2).stderr
    for _ in range(2):
        run_twin(*words, "--material", "2024")
        served()
    with snapshot(state) as db:
        assert [row["outcome"] for row in export.test_rows(db)][-3:] == ["broke", "stopped", "stopped"]
        assert [row for row in export.alert_rows(db) if row["asset"].startswith("old")] == []
    assert sum(row["asset"].startswith("old") for row in rigs.stored(state)) == len(rows) + 3
    archive.back_up(state, copy := state.parent / "copy")
    rigs.feed(CONFIG, copy, [lab.setup("new", material="2024")])
    assert lab.learnt(copy)["new"]["tests"] == ["old-0", "old-1", "old-2"]


def test_an_import_keeps_a_leave_out_and_refuses_the_same_test_under_another_config(tmp_path, run_twin):
    sent = [*lab.specimen("a", 1)[1:], rigs.message("a", "leave_out", 0, reason="the grip slipped")]
    (recording := tmp_path / "a.jsonl").write_text("".join(json.dumps(row) + "\n" for row in sent))
    arguments = (recording, "--state", tmp_path / "lab", "--material", "alloy")
    assert run_twin("import", rigs.config_file(tmp_path), *arguments).returncode == 0
    with snapshot(tmp_path / "lab") as db:
        assert [row["left_out"] for row in export.test_rows(db)] == [True]
    other = rigs.config_file(tmp_path, load={"stress_range_mpa": 24.0, "stress_ratio": 0.2})
    assert "with another config" in run_twin("import", other, *arguments, status=2).stderr
