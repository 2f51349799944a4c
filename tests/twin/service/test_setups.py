"""A test is a record of its own: nothing but its own messages changes it."""

import random

import pytest

from sensors.errors import InputError
from tests.twin.service import lab, rigs
from tests.twin.service.lab import COMPACT, NO_CONFIG, PANEL
from twin.asset import AssetTwin
from twin.config import load_config, parse_config
from twin.service.live import LiveTwin
from twin.service.storage.store import snapshot

CONFIG = rigs.config_of()
HARDER = {"load": {"stress_range_mpa": 60.0, "stress_ratio": 0.2}}
READINGS = rigs.readings("a", 6)


def of(asset, rows):
    return [row for row in rows if row["asset"] == asset]


def lives(rows):
    return [(row["cycle"], row["rul_p05"], row["rul_p50"]) for row in rows]


def shaken(asset, count, **more):
    psd = {"frequency_hz": [200, 280, 360], "control_psd_g2_hz": [0.5] * 3, "duration_s": 10}
    return [
        {"asset": asset, "kind": "shaker", "elapsed_s": 10 * (n + 1), **psd, **more} for n in range(count)
    ]


def test_a_setup_gives_what_the_same_config_file_gives(tmp_path):
    rigs.feed(NO_CONFIG, tmp_path, [lab.setup("a", rigs.PANEL, None), *READINGS])
    assert rigs.stored(tmp_path) == rigs.replayed(CONFIG, READINGS)


def test_the_config_gives_defaults_and_null_removes_one(tmp_path):
    config = rigs.config_of(failure={"critical_crack_mm": 49.8, "toughness_mpa_sqrt_m": 20})
    stated = HARDER | {"failure": {"toughness_mpa_sqrt_m": None}}
    rigs.feed(config, tmp_path, [lab.setup("a", stated, None), *READINGS])
    assert rigs.stored(tmp_path) == rigs.replayed(rigs.config_of(**HARDER), READINGS)


@pytest.mark.parametrize("served", ["none", "virkler", "msd-panel", "rivet-shaker"])
def test_cracks_joints_and_shakers_run_side_by_side_whatever_is_served(tmp_path, examples, served):
    own = {name: load_config(examples / f"{name}.toml") for name in ("virkler", "msd-panel", "rivet-shaker")}
    sent = {
        "virkler": rigs.readings("virkler", 3),
        "msd-panel": [
            rigs.reading("msd-panel", 30_000 + 500 * n, 2.0 + 0.2 * n, site="3L") for n in range(2)
        ],
        "rivet-shaker": shaken("rivet-shaker", 2),
    }
    setups = [lab.setup(name, config.test_sections, None) for name, config in own.items()]
    rigs.feed(own.get(served, NO_CONFIG), tmp_path, setups + [row for rows in sent.values() for row in rows])
    assert rigs.dead_letters(tmp_path) == []
    for name, config in own.items():
        assert lives(of(name, rigs.stored(tmp_path))) == lives(rigs.replayed(config, sent[name])) != []


def test_readings_that_came_before_their_setup_are_estimated_when_it_comes(tmp_path):
    rigs.feed(NO_CONFIG, tmp_path, READINGS)
    assert all("set-up" in letter["cause"] for letter in rigs.dead_letters(tmp_path))
    assert len(rigs.dead_letters(tmp_path)) == len(READINGS)
    rigs.feed(NO_CONFIG, tmp_path, [lab.setup("a", rigs.PANEL, None)])
    assert (rigs.stored(tmp_path), rigs.dead_letters(tmp_path)) == (rigs.replayed(CONFIG, READINGS), [])
    with snapshot(tmp_path) as db:
        assert "messages_refused" not in rigs.active_alerts(db, "a")


def test_a_correction_changes_its_test_alone_and_can_be_retracted(tmp_path):
    earlier = [lab.setup("a", {}, None), *READINGS[:3], rigs.message("a", "close", 99_000)]
    later = [row | {"id": f"r{row['cycle']}"} for row in READINGS]
    other = [lab.setup("b", {}, None), *rigs.readings("b", 4)]
    rigs.feed(CONFIG, tmp_path, [*earlier, lab.setup("a", {}, None, id="first"), *later, *other])
    before = rigs.stored(tmp_path)
    rigs.feed(CONFIG, tmp_path, [lab.setup("a", HARDER, None, id="second")])
    assert rigs.stored(tmp_path) == [
        *before[:4],
        *rigs.replayed(rigs.config_of(**HARDER), later),
        *before[10:],
    ]
    assert lab.as_issued(tmp_path) == before
    rigs.feed(CONFIG, tmp_path, [rigs.message("a", "retract", 0, of="second")])
    assert rigs.stored(tmp_path) == before


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"load": {"spectrum_file": "/etc/hostname"}}, "cannot name one"),
        ({"input": {"specimen_table": "sizes.csv"}}, "not part of a test"),
        ({"webhook": {}}, "not part of a test"),
        ({"mqtt": {"output_prefix": "x"}}, "not part of a test"),
        ({"assets": {"b": {}}}, "not part of a test"),
        ({"geometry": {"widht_mm": 3}}, "did you mean 'width_mm'"),
        ({"geometry": {"width_mm": 20}}, "more than this geometry holds"),
        ({"growth": 3}, "growth"),
        ({"growth": {"law": "forman"}}, "law"),
        ({"own_sections": "load"}, "own_sections"),
        ({"geometry": None, "prior": None}, "no specimen"),
    ],
)
@pytest.mark.parametrize("field", ["config", "whole_config", "learnt"])
def test_a_bad_setup_is_refused_aloud_and_replaces_nothing(tmp_path, sections, words, field):
    rigs.feed(CONFIG, tmp_path, [lab.setup("a", HARDER, None), *READINGS[:3]])
    before = rigs.stored(tmp_path)
    whole = {"config": sections, "whole_config": rigs.PANEL | sections, "learnt": {"config": sections}}
    assert rigs.feed(CONFIG, tmp_path, [rigs.message("a", "setup", 0, **{field: whole[field]})]) == {
        "rejected": 1
    }
    assert rigs.stored(tmp_path) == before
    with snapshot(tmp_path) as db:
        told = rigs.active_alerts(db, "a")["messages_refused"]
    assert words in told or field != "config"


def test_a_test_has_its_own_alert_limits_even_if_it_arrives_whole_in_one_burst(tmp_path):
    limits = {"alerts": {"stop_life_cycles": 60_000}}
    rigs.feed(
        NO_CONFIG,
        tmp_path,
        [*lab.specimen("a", 1, PANEL | limits, None), *lab.specimen("a", 2, material=None)[:-3]],
    )
    with snapshot(tmp_path) as db:
        events = [row["active"] for row in rigs.export.alert_rows(db) if row["alert"] == "stop_rig"]
    assert events[-2:] == [True, False]
    assert (
        min(row["rul_p95"] for row in rigs.stored(tmp_path)[21:]) < 60_000
    )  # which stops the second no more


def test_a_closed_test_keeps_its_config_and_a_running_one_follows_the_file(tmp_path):
    close, later = rigs.message("a", "close", 99_000), [row | {"id": str(row["cycle"])} for row in READINGS]
    rigs.feed(CONFIG, tmp_path, [*READINGS[:3], close, *later])
    closed = rigs.stored(tmp_path)[:4]
    for config in (rigs.config_of(**HARDER), rigs.config_of(geometry={"kind": "infinite_plate"}), CONFIG):
        rigs.feed(config, tmp_path, [])
        assert rigs.stored(tmp_path) == closed + rigs.replayed(config, later)
        assert rigs.stored(tmp_path) == rigs.replayed(config, rigs.journalled(tmp_path))


def test_a_late_reading_of_a_closed_test_is_estimated_under_the_config_that_it_kept(tmp_path):
    timed = [row | {"time": f"2026-03-01T0{n}:00:00Z"} for n, row in enumerate(READINGS)]
    close = rigs.message("a", "close", 250_000, time="2026-03-02T00:00:00Z")
    rigs.feed(CONFIG, tmp_path, [*timed[:2], *timed[3:], close])
    rigs.feed(rigs.config_of(**HARDER), tmp_path, [timed[2]])
    assert rigs.stored(tmp_path) == rigs.replayed(CONFIG, [*timed, close])


def test_a_closed_test_keeps_its_units_when_a_mapping_changes(tmp_path):
    def mapped(unit):
        fields = {"cycle": "n", "crack_mm": {"from": "a", "unit": unit}}
        return rigs.config_of(
            mqtt={"inputs": [{"topic": "lab/{asset}", "kind": "optical", "fields": fields}]}
        )

    sent = [(f"lab/{asset}", b'{"n": 0, "a": 1.0}') for asset in "ab"]
    rigs.feed(mapped("in"), tmp_path, [*sent, rigs.message("a", "close", 10)])
    rigs.feed(mapped("cm"), tmp_path, [])
    assert [row["reading_mm"] for row in rigs.stored(tmp_path)] == [25.4, None, 10.0]


def test_another_config_gives_closed_tests_and_those_with_setups_no_work(tmp_path):
    rigs.feed(
        CONFIG,
        tmp_path,
        [*READINGS, rigs.message("a", "close", 1), lab.setup("b", {}), *rigs.readings("b", 3)],
    )
    with rigs.opened(rigs.config_of(**HARDER, alerts={"warn_life_cycles": 5}), tmp_path) as pipeline:
        assert all(asset.pending_from >= b"\xff" for asset in pipeline.progress.pending.values())
        assert "a" not in pipeline.progress.pending


def test_with_no_config_a_twin_goes_on_with_the_one_that_it_had(tmp_path):
    rigs.feed(CONFIG, tmp_path, READINGS[:3])
    with LiveTwin(None, tmp_path) as twin:
        assert all(twin.submit(row, 60).is_accepted for row in READINGS[3:])
    assert rigs.stored(tmp_path) == rigs.replayed(CONFIG, READINGS)


def test_each_test_of_a_name_counts_a_shakers_seconds_at_its_own_rate(tmp_path, examples):
    stress = load_config(examples / "rivet-shaker.toml").test_sections["shaker"]["stress"]
    sent = []
    for number, rate in enumerate((100, 3000)):
        sections = rigs.PANEL | {"shaker": {"stress": stress, "cycles_per_s": rate}}
        sent += [
            rigs.reading("a", 15 * rate, 9.0, id=f"look {number}"),
            *shaken("a", 2, id=f"block {number}"),
        ]
        sent += [lab.setup("a", sections, None), rigs.message("a", "close", 30 * rate)]
    rigs.feed(NO_CONFIG, tmp_path, sent)
    assert [row["kind"] for row in rigs.stored(tmp_path)] == ["shaker", "optical", "shaker", "close"] * 2
    assert rigs.stored(tmp_path) == rigs.replayed(NO_CONFIG, rigs.journalled(tmp_path))


def test_a_close_sent_after_the_next_test_began_leaves_that_tests_setup_with_it(tmp_path):
    following = [lab.setup("a", COMPACT, None), rigs.reading("a", 500, 15.0), rigs.reading("a", 9000, 15.3)]
    first = [lab.setup("a", PANEL, None), *READINGS]
    rigs.feed(NO_CONFIG, tmp_path, [*first, *following, rigs.message("a", "close", 0, next_from_cycle=500)])
    assert rigs.stored(tmp_path) == rigs.replayed(
        NO_CONFIG, [*first, rigs.message("a", "close", 0), *following]
    )


def test_a_twin_in_a_program_takes_a_setup_first_and_keeps_it_in_its_checkpoint():
    twin = AssetTwin(parse_config({}), "a")
    twin.feed(lab.setup("a", rigs.PANEL))
    twin.feed(READINGS[0])
    with pytest.raises(InputError, match="after its test has begun"):
        twin.feed(lab.setup("a", COMPACT))
    restored = AssetTwin.from_bytes(parse_config({}), "a", twin.to_bytes())
    assert restored.feed(READINGS[1]).as_dict() == rigs.replayed(CONFIG, READINGS[:2])[-1]


def untidy_lab(seed):
    """Batches of messages, each with the config that is served while it comes."""
    draw = random.Random(seed)
    cycles, sent = dict.fromkeys("ab", 0), []
    for step in range(45):
        asset, own = draw.choice("ab"), {"id": f"m{step}"}
        kind = draw.choices(
            ["optical", "setup", "load", "close", "retract", "repeat", "late"], [9, 3, 1, 2, 2, 1, 1]
        )[0]
        if kind in ("optical", "late"):
            cycles[asset] += 9000 * (kind == "optical")
            cycle = cycles[asset] if kind == "optical" else draw.randrange(cycles[asset] + 1)
            sent.append(rigs.reading(asset, cycle, round(9 + cycle / 22_000 + draw.gauss(0, 0.05), 2), **own))
        elif kind == "setup":
            sent.append(
                lab.setup(asset, draw.choice([{}, HARDER]), None, **own if draw.random() < 0.7 else {})
            )
        elif kind == "load":
            sent.append(
                rigs.message(asset, "load", cycles[asset], stress_range_mpa=draw.choice([45, 50]), **own)
            )
        elif kind == "close":
            sent.append(rigs.message(asset, "close", cycles[asset], outcome="stopped", **own))
            cycles[asset] = 0
        elif earlier := [row for row in sent if row["asset"] == asset and "id" in row]:
            target = draw.choice(earlier[-4:])
            sent.append(
                target if kind == "repeat" else rigs.message(asset, "retract", 0, of=target["id"], **own)
            )
    configs = [CONFIG, rigs.config_of(sensors={"optical": {"noise_mm": 0.2}})]
    while sent:
        size = draw.randint(1, 6)
        yield configs[draw.random() < 0.3], sent[:size]
        del sent[:size]


@pytest.mark.parametrize("seed", range(12))
def test_the_exported_journal_always_replays_alike_and_nothing_issued_ever_changes(tmp_path, seed):
    issued = []
    for config, batch in untidy_lab(seed):
        rigs.feed(config, tmp_path, batch)
        assert rigs.stored(tmp_path) == rigs.replayed(config, rigs.journalled(tmp_path))
        earlier, issued = issued, lab.as_issued(tmp_path)
        assert [row for row in earlier if row not in issued] == []
        assert len(issued) <= len(earlier) + len(rigs.stored(tmp_path))
