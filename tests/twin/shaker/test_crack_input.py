import math

import numpy as np
import pytest

from benchmarks.shaker_fusion import compare
from sensors.shaker.resonance import Mode
from tests.cracks import fuselage
from twin.asset import AssetTwin
from twin.config import load_config, parse_config
from twin.config.shaker import DropTable
from twin.service.alerting.rules import verdicts
from twin.shaker.crack_input import DropSensor, drop_reading
from twin.simulation.shaker import VirtualShaker
from twin.simulation.shaker_crack import THREE_SENSORS, three_sensor_run

TABLE = DropTable(crack_mm=(0, 2, 4, 8), frequency_drop=(0, 0.01, 0.04, 0.16))
MODE = Mode(280, 0.02, 0.003)


def known_law(cycles_per_s, **shaker):
    prior = {"rate_unit": "m/cycle", "k_unit": "MPa*sqrt(m)", "m": 4, "c": 1e-12}
    sections = {"prior": prior, "growth": {"scatter": 0}, "sensors": {"optical": {"noise_mm": 0.001}}}
    shaker = {"cycles_per_s": cycles_per_s, "stress": {"mpa_per_m_s2": 0.03}, **shaker}
    asset = AssetTwin(parse_config({**THREE_SENSORS, **sections, "shaker": shaker}), "rivet")
    asset.feed({"kind": "optical", "cycle": 0, "crack_mm": 2.0})
    return asset


def inverse_mm_per_s(psd):
    """How fast 1/a falls at m = 4, by Miles' equation and Rayleigh's fourth moment."""
    variance_mpa2 = 0.03**2 * math.pi * 280 * psd / (4 * 0.005)
    return 1e-12 * 280 * 2**4 * 8 * variance_mpa2**2 * math.pi**2 / 1e3


def profile(elapsed_s, psd, **more):
    return {
        "kind": "shaker",
        "elapsed_s": elapsed_s,
        "frequency_hz": [150, 350],
        "control_psd_m2_s4_hz": [psd] * 2,
        **more,
    }


NOMINAL = {"stress": {"mpa_per_m_s2": 0.03, "natural_frequency_hz": 280, "damping_ratio": 0.005}}


@pytest.mark.parametrize("cycles_per_s", [1, 280, 400])
def test_each_blocks_load_grows_the_crack_over_its_own_interval(cycles_per_s):
    asset = known_law(cycles_per_s, **NOMINAL)
    asset.feed(profile(100, 30))
    assert asset.feed(profile(200, 0)).rul_p50 is None
    estimate = asset.feed(profile(500, 15))
    inverse_mm = 1 / 2 - 100 * inverse_mm_per_s(30) - 300 * inverse_mm_per_s(15)
    assert 1 / 2 - 1 / estimate.crack_mm_p50 == pytest.approx(1 / 2 - inverse_mm, rel=0.04)
    assert estimate.rul_p50 == pytest.approx((inverse_mm - 1 / 10) / inverse_mm_per_s(15), rel=0.07)
    assert (estimate.rul_unit, estimate.cycle) == ("s", 500 * cycles_per_s)


def test_a_stopped_shaker_grows_no_crack():
    asset = known_law(280, gaps="stopped", **NOMINAL)
    asset.feed(profile(1100, 30, duration_s=100))
    estimate = asset.feed(profile(5000, 30, duration_s=100))
    assert 1 / 2 - 1 / estimate.crack_mm_p50 == pytest.approx(200 * inverse_mm_per_s(30), rel=0.04)


def test_a_drop_becomes_a_size_a_miss_or_nothing():
    assert drop_reading(TABLE, 0.09, MODE).size_mm == pytest.approx(6)
    assert drop_reading(TABLE, 0.09, MODE).error.bias_sd == TABLE.size_log_sd
    miss = drop_reading(TABLE, -0.001, MODE)
    assert (miss.size_mm, miss.usable) == (None, True)
    assert miss.error.pod.a50_mm == pytest.approx(2 * 0.4**0.5, rel=0.01)
    assert not drop_reading(TABLE, 0.2, MODE).usable


def test_repeating_one_measurement_is_little_news():
    sensor = DropSensor(TABLE)
    times_s = [time_s for time_s in range(2, 1000, 2) if sensor.read(0.04, MODE, time_s)]
    assert times_s == [2, 60, 120, 240, 480, 960]


def test_the_shaker_alone_follows_a_crack():
    run, asset = three_sensor_run(0), AssetTwin(parse_config(THREE_SENSORS), "plate")
    estimates = [asset.feed(message) for message in run.messages if message.kind == "shaker"]
    late = [e for e in estimates if 0.7 < e.elapsed_s / run.failure_s < 0.95]
    assert estimates[0].status == "no_crack"
    assert np.mean([e.rul_p05 < run.failure_s - e.elapsed_s < e.rul_p95 for e in late]) > 0.8
    assert estimates[-1].crack_mm_p50 == pytest.approx(10, rel=0.25)


def test_three_sensors_narrow_the_interval():
    """Coverage needs a hundred rigs: see benchmarks/shaker_fusion.py."""
    figures = compare(range(4), ("Lamb waves alone", "all three"))
    assert figures["all three"]["width"] < figures["Lamb waves alone"]["width"]


def test_fused_results_do_not_depend_on_the_cuts():
    shaker = VirtualShaker()
    blocks = [shaker.block(4, frequency_hz, 0.018) for frequency_hz in (280, 277, 275, 272)]
    fields = {
        name: np.concatenate([getattr(block, name) for block in blocks])
        for name in ("control_m_s2", "response_m_s2")
    }
    cut, whole = (AssetTwin(parse_config(THREE_SENSORS), "rivet") for _ in range(2))
    last = [cut.feed(block) for block in blocks][-1]
    assert last.crack_mm_p50 > 3
    assert last == whole.feed({"kind": "shaker", "elapsed_s": 16, "sample_rate_hz": 2048, **fields})


def test_a_named_site_gets_the_shakers_load_and_sets_its_life():
    found = []
    for site in (None, "A"):
        asset = AssetTwin(
            parse_config({**THREE_SENSORS, "shaker": {"cycles_per_s": 280, **NOMINAL}}), "rivet"
        )
        asset.feed(profile(10, 3))
        gentle = asset.feed({"kind": "optical", "cycle": 2800, "crack_mm": 5.0, "site": site})
        block = asset.feed(profile(12, 30))
        read = asset.feed({"kind": "optical", "cycle": 12 * 280, "crack_mm": 5.05, "site": site})
        found.append((gentle.rul_p50, 280 * block.rul_p50, read.rul_p50))
    assert found[1] == pytest.approx(found[0])
    assert found[0][1] == pytest.approx(found[0][2], rel=0.2)
    assert 20 < found[0][0] / found[0][1] < 60


def test_a_failed_resonance_stays_critical_on_every_estimate_until_a_repair():
    settings = {"cycles_per_s": 280, "stress": {"mpa_per_m_s2": 0.001}, "failure_frequency_drop": 0.05}
    asset, shaker = AssetTwin(parse_config({**THREE_SENSORS, "shaker": settings}), "rivet"), VirtualShaker()
    statuses = [
        asset.feed(shaker.block(20, hz, 0.018)).status for hz in (280, 280, 260, 260, 260, 280, 280, 280)
    ]
    assert statuses[:2] + statuses[4:] == ["no_crack"] * 2 + ["critical"] * 4
    read = asset.feed({"kind": "optical", "cycle": 160 * 280, "crack_mm": 2.0})
    assert (read.status, read.rul_p50) == ("critical", 0)
    assert asset.update({"kind": "repair", "cycle": 160 * 280}).status == "no_crack"


def test_a_gentle_ramp_down_does_not_heal_a_critical_crack():
    prior = {"rate_unit": "m/cycle", "k_unit": "MPa*sqrt(m)", "m": 3, "c": 1e-12}
    sections = {"failure": {"toughness_mpa_sqrt_m": 20}, "shaker": {"cycles_per_s": 280, **NOMINAL}}
    twin = AssetTwin(parse_config({**THREE_SENSORS, **sections, "prior": prior}))
    twin.feed({"kind": "optical", "cycle": 0, "crack_mm": 5})
    assert twin.feed(profile(1, 10)).status == "growing"
    assert {twin.feed(profile(2 + step, 100 * 0.9**step)).status for step in range(23)} == {"critical"}


def test_miners_sum_bounds_every_estimate_until_a_crack_is_seen(examples):
    shaker = load_config(examples / "rivet-shaker.toml").shaker.model_dump(exclude_unset=True)
    twin = AssetTwin(parse_config({**THREE_SENSORS, "shaker": shaker | {"cycles_per_s": 280}}))
    block = twin.feed(profile(100, 30))
    counted = twin.feed({"kind": "count", "cycle": 28_001})
    assert counted.rul_p50 == pytest.approx(280 * block.rul_p50, rel=1e-3)
    assert twin.feed(profile(1e6, 30)).status == "critical"
    assert twin.feed({"kind": "optical", "cycle": 2.8e8 + 1, "crack_mm": None}).status == "critical"


def test_a_sound_part_whose_frequency_is_watched_is_never_overdue_for_inspection():
    table = {"crack_mm": [1, 2, 4, 10], "frequency_drop": [0.0008, 0.0032, 0.0128, 0.08]}
    shaker = {"cycles_per_s": 250, "stress": {"mpa_per_m_s2": 0.1}, "crack": table}
    config = fuselage(
        shaker=shaker,
        failure={"critical_crack_mm": 10, "toughness_mpa_sqrt_m": 300},
        prior={"m": [2, 4.5], "c": [1e-13, 1e-8]},
        alerts={"stop_life_s": 150},
    )
    asset, rig = AssetTwin(config), VirtualShaker(seed=0)
    for _ in range(20):
        block = rig.block(20, 280, 0.018)
        estimate = asset.feed(block)
        assert estimate.rul_p05 > 0
        assert not any(verdict.trips for _, verdict in verdicts(config, estimate))
