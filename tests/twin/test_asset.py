"""One asset's twin: loads, repairs, sites, forecasts and checkpoints."""

import math
import os
import pickle
import sys

import numpy as np
import pytest

from sensors.errors import InputError
from tests.cracks import (
    KNOWN_LAW,
    STRESS_MPA,
    TRUE_M,
    codes,
    fuselage,
    life,
    lives,
    noisy_readings,
    optical,
    run,
    size_mm,
)
from twin import AssetTwin, Loading, estimates
from twin.config import parse_config
from twin.simulation.lap_joint import LAP_JOINT, simulate_lap_joint
from twin.simulation.waveforms import PitchCatch

BLOCKS = [{"cycles": 90, "stress_range_mpa": 40.0}, {"cycles": 10, "stress_range_mpa": 100.0}]
FIXED_SIZE = {"failure": {"critical_crack_mm": 25.0}}


def known(growth=None, **overrides):
    return fuselage(**KNOWN_LAW | {"growth": {"scatter": 0, **(growth or {})}} | overrides)


def medians(rows):
    return [row["crack_mm_p50"] for row in rows]


def test_a_load_change_acts_from_its_cycle_and_moves_the_critical_size():
    twin = AssetTwin(known())
    twin.feed(optical(0, 10))
    assert twin.feed({"kind": "load", "cycle": 500, "stress_range_mpa": 60, "stress_ratio": 0.4}) is None
    expected_mm = size_mm(1000, size_mm(500), stress_mpa=60)
    assert medians(twin.forecast([250, 1500])) == pytest.approx([size_mm(250), expected_mm], rel=1e-3)
    estimate = twin.feed(optical(1500, expected_mm))
    critical_mm = 1000 * (30 / 100) ** 2 / math.pi
    assert codes(estimate) == {"ratio_ignored"}
    assert estimate.critical_crack_mm == pytest.approx(critical_mm, rel=1e-4)
    assert estimate.rul_p50 == pytest.approx(life(expected_mm, critical_mm, stress_mpa=60), rel=1e-3)
    twin.feed({"kind": "load", "cycle": 1500, "stress_range_mpa": 30})
    assert twin.feed(optical(1500, expected_mm)).critical_crack_mm == pytest.approx(4 * critical_mm, rel=1e-4)


def test_blocks_grow_the_crack_as_cycle_by_cycle_integration_does():
    truth_mm, twin = [10.0], AssetTwin(known(load={"blocks": BLOCKS}, **FIXED_SIZE))
    while truth_mm[-1] < 25:
        truth_mm.append(size_mm(1, truth_mm[-1], stress_mpa=40 if (len(truth_mm) - 1) % 100 < 90 else 100))
    assert twin.feed(optical(0, 10)).rul_p50 == pytest.approx(len(truth_mm), abs=100)
    assert medians(twin.forecast([3090, 3095, 3150])) == pytest.approx(
        np.take(truth_mm, [3090, 3095, 3150]), rel=2e-4
    )


def test_each_m_gets_its_own_equivalent_range():
    brief = [block | {"cycles": block["cycles"] / 10} for block in BLOCKS]
    config = fuselage(
        load={"blocks": brief}, prior={"m": [3, 5], "c": 1.5e-10}, **FIXED_SIZE, growth={"scatter": 0}
    )
    [estimate] = run(config, [0], [10])
    expected = [life(10, 25, m, stress_mpa=(0.9 * 40**m + 0.1 * 100**m) ** (1 / m)) for m in (4.9, 4.0, 3.1)]
    assert lives(estimate) == pytest.approx(expected, rel=0.01, abs=10)


@pytest.mark.parametrize(("cycle", "chance"), [(0, 0.0), (4500, 1.0)])
def test_life_follows_long_blocks_in_their_order(cycle, chance):
    blocks = [{"cycles": 5000, "stress_range_mpa": 40.0}, {"cycles": 5000, "stress_range_mpa": 100.0}]
    config = known(load={"blocks": blocks}, planning={"horizon_cycles": 2000}, **FIXED_SIZE)
    [estimate] = run(config, [cycle], [10])
    gentle = 5000 - cycle
    expected = gentle + life(size_mm(gentle, stress_mpa=40), 25, stress_mpa=100)
    assert estimate.rul_p50 == pytest.approx(expected, rel=1e-3)
    assert estimate.failure_probability == pytest.approx(chance, abs=1e-3)


def test_a_sound_site_does_not_change_the_life():
    wide = fuselage(prior={"m": [2, 5], "c": [1e-12, 1e-6]})
    for config in (fuselage(), wide):
        twin = AssetTwin(config)
        cracked = [twin.feed(optical(cycle, size_mm(cycle), site="a")) for cycle in (0, 1000)][-1]
        sound = twin.feed(optical(1000, None, site="b"))
        assert lives(sound) == pytest.approx(lives(cracked))
        assert codes(sound) == {"other_site"}


def test_a_forecast_follows_readings_that_dropped_once_that_is_confirmed():
    twin = AssetTwin(fuselage())
    for cycle in range(0, 1400, 100):
        twin.feed(optical(cycle, size_mm(cycle) if cycle < 1000 else size_mm(cycle - 1000, 8.0)))
    twin.feed({"kind": "confirm", "cycle": 1300, "answer": "real"})
    assert medians(twin.forecast([1400])) == pytest.approx([size_mm(400, 8.0)], rel=0.05)
    assert twin.forecast([900, 1400])[1] == twin.forecast([1400])[0]


def test_a_stress_history_equals_its_counted_cycles():
    [counted] = run(known(load={"history_mpa": [0, 100, 20, 60, 0]}, **FIXED_SIZE), [0], [10])
    assert counted.rul_p50 == pytest.approx(
        life(10, 25, stress_mpa=((100**3.8 + 40**3.8) / 2) ** (1 / 3.8)), rel=1e-3
    )


def test_walker_correction():
    [estimate] = run(
        known({"walker_gamma": 0.6}, load={"stress_range_mpa": 40, "stress_ratio": 0.5}, **FIXED_SIZE),
        [0],
        [10],
    )
    assert estimate.rul_p50 == pytest.approx(life(10, 25, stress_mpa=40 / 0.5**0.4), rel=1e-3)


def test_blocks_below_the_threshold_do_nothing_until_the_crack_is_long_enough():
    twin = AssetTwin(
        known(
            {"threshold_mpa_sqrt_m": 40 * math.sqrt(math.pi * 0.015)}, load={"blocks": BLOCKS}, **FIXED_SIZE
        )
    )
    first = life(10, 15, stress_mpa=100) / 0.1
    second = life(15, 25, stress_mpa=(0.9 * 40**TRUE_M + 0.1 * 100**TRUE_M) ** (1 / TRUE_M))
    assert twin.feed(optical(0, 10)).rul_p50 == pytest.approx(first + second, rel=0.01)
    assert medians(twin.forecast([1000])) == pytest.approx([size_mm(100, stress_mpa=100)], rel=1e-3)


@pytest.mark.parametrize(
    "overrides", [{"growth": {"threshold_mpa_sqrt_m": 20}}, {"load": {"stress_range_mpa": 0}}]
)
def test_a_crack_that_cannot_grow_has_no_finite_life(overrides):
    estimate = run(fuselage(**overrides), [0, 1e6], [10, 10])[-1]
    assert (estimate.rul_p05, estimate.rul_p50, codes(estimate)) == (None, None, {"no_growth"})


def test_repair_restarts_the_history_and_keeps_the_load():
    cycles, readings = (part[:10] for part in noisy_readings(0))
    twin = AssetTwin(fuselage(load={"stress_range_mpa": 20}))
    twin.feed(optical(0, 30))
    twin.feed({"kind": "load", "cycle": 10, "stress_range_mpa": STRESS_MPA})
    twin.feed({"kind": "repair", "cycle": 5000})
    assert twin.feed(optical(5000, 0)).status == "no_crack"
    repaired = [twin.feed(optical(5000 + cycle, mm)) for cycle, mm in zip(cycles, readings, strict=True)]
    assert lives(repaired[-1]) == pytest.approx(lives(run(fuselage(), cycles, readings)[-1]))


def test_sites_are_separate_cracks_and_the_worst_sets_the_life():
    twin = AssetTwin(known())
    twin.feed(optical(0, 20, site="left"))
    estimate = twin.feed(optical(100, 10, site="right"))
    assert estimate.crack_mm_p50 == pytest.approx(10)
    assert estimate.rul_p50 == pytest.approx(life(20) - 100, rel=1e-3)
    assert estimate.total_crack_mm == pytest.approx(10 + size_mm(100, 20), rel=1e-3)
    assert codes(estimate) == {"other_site"}
    twin.feed({"kind": "repair", "cycle": 100, "site": "left"})
    assert twin.feed(optical(200, size_mm(100), site="right")).rul_p50 == pytest.approx(
        life(10) - 100, rel=1e-3
    )


def test_forecasts_cover_past_and_future_and_stop_at_the_critical_size():
    twin = AssetTwin(known())
    twin.feed(optical(0, None))
    for cycle in (1000, 1500):
        twin.feed(optical(cycle, size_mm(cycle)))
    rows = twin.forecast([0, 500, 1250, 2400, 1e6])
    assert rows[0]["crack_mm_p95"] < 1
    # The look at cycle 0 saw nothing, so at 500 the crack may or may not have been there yet.
    assert rows[1]["crack_mm_p05"] < 1
    assert rows[1]["crack_mm_p95"] == pytest.approx(size_mm(500), rel=2e-3)
    assert medians(rows[2:]) == pytest.approx([*size_mm(np.array([1250, 2400])), 46.34], rel=2e-3)
    assert medians(twin.forecast([2500], Loading.constant(40))) == pytest.approx(
        [size_mm(1000, size_mm(1500), stress_mpa=40)], rel=1e-3
    )


def test_the_fan_reaches_the_critical_size_when_the_life_says():
    twin = AssetTwin(fuselage())
    last = [
        twin.feed(optical(*reading))
        for reading in zip(*(part[:10] for part in noisy_readings(0)), strict=True)
    ][-1]
    fan = twin.details()["crack"]["fan"]
    for band, left in (("p95", last.rul_p05), ("p50", last.rul_p50), ("p05", last.rul_p95)):
        assert np.interp(last.cycle + left, fan["cycle"], fan[band]) == pytest.approx(46.34, rel=0.08)
        assert np.interp(last.cycle + 0.8 * left, fan["cycle"], fan[band]) < 40


def test_the_posterior_agrees_with_the_estimate_in_the_users_units():
    twin = AssetTwin(
        fuselage(
            prior={"rate_unit": "mm/cycle", "k_unit": "MPa*sqrt(mm)", "m": [3.7, 3.9], "c": [1e-13, 1e-12]}
        )
    )
    last = [twin.feed(optical(*reading)) for reading in zip(*noisy_readings(0), strict=True)][-1]
    points = twin.posterior()
    assert (points.weight @ points.m, points.weight @ points.log10_c) == pytest.approx(
        (last.m_mean, last.log10_c_mean)
    )
    assert last.log10_c_mean == pytest.approx(math.log10(1.5e-7 / 1000**1.9), abs=last.log10_c_sd)


def test_a_checkpoint_at_any_point_continues_bit_for_bit():
    config, messages = parse_config(LAP_JOINT), simulate_lap_joint("a", seed=1).messages
    steady, restarted = AssetTwin(config, "a"), AssetTwin(config, "a")
    for message in messages:
        restarted = AssetTwin.from_bytes(config, "a", restarted.to_bytes())
        assert restarted.feed(message) == steady.feed(message)


def test_a_checkpoint_holds_data_only():
    with pytest.raises(pickle.UnpicklingError, match="may not refer"):
        AssetTwin.from_bytes(fuselage(), "a", pickle.dumps({"x": os.getcwd}))


def test_a_refused_message_changes_nothing():
    twin = AssetTwin(fuselage())
    twin.feed(optical(100, 10))
    with pytest.raises(InputError, match=r"no \[sensors.lamb\]"):
        twin.feed(
            {"kind": "lamb", "cycle": 900, "correlation": 1, "phase_change_rad": 0, "amplitude_ratio": 1}
        )
    with pytest.raises(InputError, match="in order of cycle"):
        twin.feed(optical(50, 10))
    assert twin.feed(optical(200, 10.5)) == run(fuselage(), [100, 200], [10, 10.5])[-1]


def test_order_and_repeats_do_not_matter_to_a_campaign():
    config, messages = parse_config(LAP_JOINT), simulate_lap_joint("a", seed=2).messages
    shuffled = [
        messages[index % len(messages)] for index in np.random.default_rng(0).permutation(2 * len(messages))
    ]
    assert list(estimates(config, shuffled)) == list(estimates(config, messages))


def test_an_ordinary_reading_enters_nineteen_files_at_most():
    twin, entered = AssetTwin(fuselage()), set()
    for cycle in range(0, 1000, 100):
        twin.feed(optical(cycle, size_mm(cycle)))
    sys.setprofile(lambda frame, *_: entered.add(frame.f_globals.get("__name__", "")))
    try:
        twin.feed(optical(1000, size_mm(1000)))
    finally:
        sys.setprofile(None)
    own = {name for name in entered if name.startswith("twin.")}
    assert {"twin.asset", "twin.crack.screening"} < own
    assert len(own) <= 19, own


def test_the_drawn_posterior_holds_nearly_all_the_weight():
    twin = AssetTwin(fuselage())
    for cycle in range(0, 1400, 100):
        estimate = twin.feed(optical(cycle, size_mm(cycle)))
    drawn = twin.details()["crack"]["posterior"]
    assert 0.98 < sum(drawn["weight"]) <= 1 + 1e-9
    assert np.average(drawn["m"], weights=drawn["weight"]) == pytest.approx(estimate.m_mean, abs=0.01)


def test_sizes_between_two_far_readings_lie_on_the_law():
    twin = AssetTwin(fuselage(**KNOWN_LAW))
    for cycle in (0, 2300):
        twin.feed(optical(cycle, size_mm(cycle)))
    for row in twin.forecast([600, 1500, 2200]):
        assert row["crack_mm_p50"] == pytest.approx(size_mm(row["cycle"]), rel=1e-3)


def test_a_repair_forgets_the_lamb_baseline():
    sensor = {"model": "lap-joint-2024", "waveform": {"band_hz": [110e3, 360e3], "window_us": [25, 45]}}
    twin, rig = AssetTwin(fuselage(sensors={"lamb": sensor}), "A"), PitchCatch()
    twin.feed(rig.message("A", 0))
    assert twin.feed(rig.message("A", 100, 0.5, 0.6)).status == "growing"
    twin.feed({"kind": "repair", "cycle": 200})
    assert {twin.feed(rig.message("A", cycle, 0.5, 0.6)).status for cycle in (300, 400)} == {"no_crack"}


def test_a_past_size_stays_under_the_next_reading():
    twin = AssetTwin(fuselage())
    for cycle in (0, 100, 2300):
        last = twin.feed(optical(cycle, size_mm(cycle)))
    [row] = twin.forecast([2200])
    assert row["crack_mm_p05"] < size_mm(2200) < row["crack_mm_p95"] <= 1.001 * last.crack_mm_p95
