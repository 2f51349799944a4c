"""Estimates as they were first published stay as they were, whatever corrects them."""

import pytest

from tests.twin.service import lab, rigs
from twin.service import rebuild
from twin.service.storage import corrections
from twin.service.storage.moving import move_assets
from twin.service.storage.store import snapshot

CONFIG = rigs.config_of()
READINGS = rigs.readings("a", 6)
CORRECTIONS = {
    "was retracted": (CONFIG, [rigs.message("a", "retract", READINGS[2]["cycle"])]),
    "came late": (CONFIG, [rigs.reading("a", 500, 9.1)]),
    "set-up was changed": (CONFIG, [lab.setup("a", {"load": {"stress_range_mpa": 60}}, None)]),
    "config was changed": (rigs.config_of(sensors={"optical": {"noise_mm": 0.3}}), []),
}


def causes(state):
    with snapshot(state) as db:
        return [each["cause"] for each in corrections.latest(db, "a", 0)]


@pytest.mark.parametrize("cause", CORRECTIONS)
def test_a_correction_leaves_them_and_is_put_on_record(tmp_path, cause):
    state, other = tmp_path / "one", tmp_path / "other"
    rigs.feed(CONFIG, state, READINGS)
    first = rigs.stored(state)
    assert (lab.as_issued(state), causes(state)) == (first, [])
    config, sent = CORRECTIONS[cause]
    rigs.feed(config, state, sent)
    issued, [told] = lab.as_issued(state), causes(state)
    assert (issued[:6], cause in told) == (first, True)
    assert rigs.stored(state)[-1] != first[-1]
    move_assets(["a"], state, other)
    rigs.feed(config, other, [])
    assert (lab.as_issued(other), causes(other)) == (issued, [told])


def test_an_upgrade_is_put_on_record(tmp_path, monkeypatch):
    rigs.feed(CONFIG, tmp_path, READINGS)
    monkeypatch.setattr(rebuild, "engine_fingerprint", lambda: "a later release")
    rigs.feed(CONFIG, tmp_path, [])
    assert causes(tmp_path) == ["the twin was upgraded"]


def test_a_count_that_replaces_another_corrects_nothing(tmp_path):
    for row in [*READINGS[:2], *(rigs.message("a", "count", 50_000 + 10 * n) for n in range(5))]:
        rigs.feed(CONFIG, tmp_path, [row])
    assert len(rigs.stored(tmp_path)) < 7
    assert (lab.as_issued(tmp_path), causes(tmp_path)) == (rigs.stored(tmp_path), [])


def test_a_reading_that_a_later_count_moves_is_listed_once_where_it_was_first_put(tmp_path):
    look = ("shm/a/optical", b'{"crack_mm": 9.0, "time": "2026-03-01T00:30:00Z"}')
    counts = [rigs.message("a", "count", 10_000 * n, time=f"2026-03-01T0{n}:00:00Z") for n in range(2)]
    for row in (counts[0], look, counts[1]):
        rigs.feed(CONFIG, tmp_path, [row])
    cycles = [
        [row["cycle"] for row in rows(tmp_path) if row["kind"] == "optical"]
        for rows in (lab.as_issued, rigs.stored)
    ]
    assert cycles == [[0], [5000]]


def test_the_command_prints_both_histories(tmp_path, run_twin):
    rigs.feed(CONFIG, tmp_path, READINGS)
    first = rigs.stored(tmp_path)
    rigs.feed(*CORRECTIONS["was retracted"][:1], tmp_path, CORRECTIONS["was retracted"][1])
    assert run_twin("export", "--state", tmp_path, "--as-issued", "--format", "jsonl").rows == first
    assert len(run_twin("export", "--state", tmp_path, "--format", "jsonl").rows) == 5
