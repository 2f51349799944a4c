import math

import numpy as np
import pytest

from tests.cracks import KNOWN_LAW, STRESS_MPA, TRUE_C, TRUE_M, fuselage, optical
from twin import AssetTwin
from twin.config.crack import GeometrySection, GrowthSection
from twin.fracture.driving_force import DrivingForce
from twin.fracture.load_clock import LoadClock
from twin.fracture.loading import Loading

REST = Loading.constant(0.0)


def damage(clock, start, end, m=4.0):
    return sum(
        cycles * load.cycles_per_count * load.shares @ np.array(load.ranges_mpa) ** m
        for load, cycles in clock.between(start, end)
    )


def test_loads_come_back_in_order_with_blocks_as_they_fell():
    clock = LoadClock(Loading.constant(10.0))
    clock.set_load(100, Loading((1.0, 2.0), (0.0, 0.5), (30.0, 10.0)))
    (first, cycles), (blocks, rest) = clock.between(40, 175)
    assert (first.ranges_mpa, cycles, rest, blocks.cycles) == ((10.0,), 60, 75, (60, 15))
    assert clock.between(50, 50) == []


def test_a_load_replaces_those_set_for_later_and_a_what_if_changes_nothing():
    clock = LoadClock(Loading.constant(10.0))
    clock.set_load(200, Loading.constant(30.0))
    assert clock.with_load(100, Loading.constant(20.0)).at(300) == (100, Loading.constant(20.0))
    assert clock.at(300) == (200, Loading.constant(30.0))
    clock.set_load(400, REST)
    assert (clock.working_load(500), LoadClock(REST).working_load(1)) == (Loading.constant(30.0), None)


@pytest.mark.parametrize("seed", range(3))
def test_hundreds_of_loads_keep_their_sum_and_their_big_steps_in_bounded_space(seed):
    rng, clock = np.random.default_rng(seed), LoadClock(REST)
    ranges_mpa = np.repeat([40.0, 0.0, 90.0, 20.0], 100) * rng.uniform(0.97, 1.03, 400)
    for index, range_mpa in enumerate(ranges_mpa.tolist()):
        clock.set_load(10.0 * index, Loading((range_mpa,), (0.1,), (1.0,), cycles_per_count=2.0))
    assert len(clock.segments) == 64
    for first, last in ((0, 400), (0, 100), (200, 300), (300, 400)):
        assert damage(clock, 10 * first, 10 * last) == pytest.approx(
            20 * sum(ranges_mpa[first:last] ** 4), rel=0.002
        )
    assert clock.at(2500).loading.peak_mpa == pytest.approx(100, rel=0.06)


def test_a_fall_is_a_drop_of_over_a_seventh_and_a_rest_is_none():
    clock = LoadClock(Loading.constant(100.0))
    for cycle, range_mpa in ((10, 90.0), (20, 0.0), (30, 90.0), (40, 150.0), (41, 90.0)):
        clock.set_load(cycle, Loading.constant(range_mpa))
    assert [clock.last_fall(cycle) for cycle in (15, 25, 35, 40.5, 50)] == [
        None,
        None,
        None,
        None,
        (41, 150.0),
    ]


def test_each_intervals_mix_of_blocks_has_its_own_rate():
    """Forman's law on an infinite plate, by hand. Rates are kept from one interval to the next."""
    clock = LoadClock(Loading((90.0, 60.0), (0.1, 0.5), (700.0, 300.0)))
    force = DrivingForce.elastic(GeometrySection(kind="infinite_plate"))
    for end, counts, size_mm, m, kc in [
        (800, (700, 100), 5.0, 3.0, 70),
        (1100, (800, 300), 5.0, 3.0, 70),
        (1100, (800, 300), 9.0, 3.0, 70),
        (1100, (800, 300), 9.0, 2.5, 70),
        (1100, (800, 300), 9.0, 2.5, 50),
    ]:
        [(mix, cycles)] = clock.between(0, end)
        growth = GrowthSection(law={"kind": "forman", "kc_mpa_sqrt_m": kc})
        k_ranges = np.array([90, 60]) * np.sqrt(np.pi * size_mm / 1000)
        expected = counts @ (k_ranges**m / (np.array([0.9, 0.5]) * kc - k_ranges))
        ln_rates = force.ln_rates(np.array([size_mm]), mix, np.array([m]), growth)
        assert cycles * np.exp(ln_rates.item()) == pytest.approx(expected)


@pytest.mark.parametrize("form", ["level", "start", "switching"])
def test_many_k_control_loads_take_bounded_room_and_grow_the_crack_as_their_sum(form):
    twin, crack_mm = AssetTwin(fuselage(**KNOWN_LAW)), 10.0
    twin.feed(optical(0, crack_mm))
    for step in range(300):
        k_range = 10 + 2 * math.sin(step)
        load = {"delta_k_mpa_sqrt_m": k_range} | ({"k_from_mm": 5 + step / 100} if form == "start" else {})
        if form == "switching" and step % 2:
            load = {"stress_range_mpa": k_range / math.sqrt(math.pi * crack_mm / 1000)}
        twin.feed({"kind": "load", "cycle": step, **load})
        crack_mm += 1000 * TRUE_C * k_range**TRUE_M
    assert len(twin.clock.segments) <= 64
    assert twin.feed({"kind": "count", "cycle": 300}).crack_mm_p50 - 10 == pytest.approx(
        crack_mm - 10, rel=0.03
    )


def test_a_fall_in_load_is_judged_by_the_stress_that_the_part_feels():
    twin = AssetTwin(fuselage())
    twin.feed(optical(0, 10.0))
    k_range = STRESS_MPA * math.sqrt(math.pi * 0.01)
    twin.feed({"kind": "load", "cycle": 1, "delta_k_mpa_sqrt_m": k_range})
    assert twin.clock.last_fall(1) is None
    twin.feed({"kind": "overload", "cycle": 2, "delta_k_mpa_sqrt_m": 1.5 * k_range})
    assert twin.clock.last_fall(2) == pytest.approx((2, 1.5 * STRESS_MPA), rel=0.01)
    twin.feed({"kind": "load", "cycle": 3, "stress_range_mpa": STRESS_MPA / 2})
    assert twin.clock.last_fall(3) == pytest.approx((3, STRESS_MPA), rel=0.01)
