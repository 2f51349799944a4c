"""The wait for a crack, slow starts and final runs, as calibration learns them and the twin uses them."""

import math

import numpy as np
import pytest
from scipy import stats

from sensors.look import Sighting
from sensors.messages import parse_message
from tests.cracks import KNOWN_LAW, STRESS_MPA, codes, fuselage, life, lives, optical, size_mm
from twin import AssetTwin, calibrate
from twin.fracture.load_clock import LoadClock
from twin.fracture.loading import Loading
from twin.studies.population.initiation import Wait, fit_initiation
from twin.studies.population.surprises import fit_final_run

WAIT = {"crack_mm": 10.0, "median_cycles": 20_000, "log_sd": 0.3, "stress_range_mpa": STRESS_MPA}
WIDE = {"prior": {"m": [2.0, 5.0], "c": [1e-12, 1e-8]}, "sensors": {"optical": {"noise_mm": 0.05}}}


def waits(seed, stresses_mpa, stop=math.inf, every=5000):
    """A median of 50,000 at 100 MPa, a log sd of 0.4 and an exponent of 6, seen only at inspections."""
    rng, found = np.random.default_rng(seed), []
    for stress_mpa in stresses_mpa:
        cracked = 50_000 * (100 / stress_mpa) ** 6 * math.exp(0.4 * rng.standard_normal())
        missed = min(cracked, stop) // every * every
        seen = [Sighting(missed + every, 2.0, 0.1)] if cracked < stop else []
        found.append(Wait(LoadClock(Loading.constant(stress_mpa)), 0.0, missed, seen))
    return found


@pytest.mark.parametrize("seed", range(3))
def test_gaps_and_run_outs_are_censoring_as_scipy_fits_it(seed):
    given = waits(seed, [100.0] * 200, stop=55_000, every=11_000)
    found = fit_initiation(given)
    censored = stats.CensoredData(
        right=[math.log(item.missed_at) for item in given if not item.seen],
        interval=[np.log([item.missed_at + 1e-9, item.seen[0].cycle]) for item in given if item.seen],
    )
    ln_median, log_sd = stats.norm.fit(censored)
    assert found["median_cycles"] == pytest.approx(math.exp(ln_median), rel=0.02)
    assert found["log_sd"] == pytest.approx(log_sd, rel=0.08)
    assert found["stress_exponent_sd"] == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_two_loads_teach_the_exponent(seed):
    found = fit_initiation(waits(seed, [85.0, 115.0] * 40, every=1000))
    assert found["stress_exponent"] == pytest.approx(6, abs=0.7)
    assert 0.2 < found["stress_exponent_sd"] < 0.4
    assert found["median_cycles"] == pytest.approx(50_000 * (100 / found["stress_range_mpa"]) ** 6, rel=0.12)


def test_few_parts_give_a_wide_forecast_and_one_gives_none():
    assert fit_initiation(waits(0, [100.0])) is None
    alike = [Wait(LoadClock(Loading.constant(100.0)), 0.0, 50_000, [Sighting(51_000, 2.0, 0.1)])] * 2
    assert 0.1 < fit_initiation(alike)["log_sd"] < 0.5


@pytest.mark.parametrize("looked", [0, 25_000])
def test_the_life_before_detection_is_the_wait_that_is_left_and_then_the_growth(looked):
    twin = AssetTwin(fuselage(**KNOWN_LAW, initiation=WAIT))
    estimate, wait = twin.feed(optical(looked, None)), stats.lognorm(0.3, scale=20_000)
    expected = wait.isf(wait.sf(looked) * np.array([0.95, 0.5, 0.05])) - looked + life(10)
    assert (estimate.status, codes(estimate)) == ("no_crack", {"no_crack"})
    assert lives(estimate) == pytest.approx(expected, rel=0.01)
    assert lives(twin.feed({"kind": "count", "cycle": looked + 1000})) == pytest.approx(
        expected - 1000, rel=0.01
    )


def test_the_wait_goes_as_a_power_of_the_load_and_a_blind_look_proves_nothing():
    blind = {"sensors": {"coarse": {"pod_a50_mm": 30.0}}}
    wait = WAIT | {"stress_exponent": 5, "stress_exponent_sd": 0, "log_sd": 0.01}
    twin = AssetTwin(fuselage(**KNOWN_LAW | blind, initiation=wait, failure={"critical_crack_mm": 40.0}))
    twin.feed({"kind": "load", "cycle": 15_000, "stress_range_mpa": STRESS_MPA / 2})
    growth = life(10, 40, stress_mpa=STRESS_MPA / 2)
    assert twin.feed(optical(15_000, None, sensor="coarse")).rul_p50 == pytest.approx(
        5000 * 32 + growth, rel=0.01
    )
    later = twin.feed(optical(15_000 + 5000 * 32 + 1000, None, sensor="coarse"))
    assert later.rul_p50 == pytest.approx(growth - 1000, rel=0.02)


def campaign(seed, count, slow_share=0.0):
    rng, histories = np.random.default_rng(seed), {}
    sizes_mm = np.geomspace(10, 46, 2000)
    for index in range(count):
        depth = rng.uniform(1.5, 3.5) * (index < slow_share * count)
        pieces = -np.diff(life(sizes_mm)) * np.exp(
            depth * (10 / sizes_mm[1:]) ** 25 + 0.1 * rng.standard_normal()
        )
        start = 20_000 * math.exp(0.2 * rng.standard_normal())
        reached = start + np.concatenate([[0], np.cumsum(pieces)])
        cycles = np.linspace(start, reached[-1], 20)[:-1]
        rows = [
            optical(start - 500, None),
            *map(optical, cycles, np.interp(cycles, reached, sizes_mm) + rng.normal(0, 0.05, 19)),
        ]
        histories[f"p{index}"] = [parse_message({"asset": f"p{index}", **row}) for row in rows]
    return histories


@pytest.mark.parametrize("seed", range(2))
def test_calibration_learns_how_usual_slow_starts_are(seed):
    steady, mixed = (calibrate(fuselage(**WIDE), campaign(seed, 20, share)).config for share in (0.0, 0.4))
    assert steady.growth.spells.start_chance == 0
    assert 0.15 < mixed.growth.spells.start_chance < 0.6
    assert 1.0 < mixed.growth.spells.depth < 3.0
    assert steady.growth.spells.midway_rate < 0.03
    assert steady.growth.final_run is None
    assert steady.initiation.median_cycles == pytest.approx(20_000, rel=0.12)
    assert steady.initiation.crack_mm == pytest.approx(10, abs=0.1)


def test_a_final_run_is_learnt_only_where_one_was_seen():
    cycles = np.array([0, 800, 1600, 2000, 2400])
    steady = [Sighting(cycle, size, 0.05) for cycle, size in zip(cycles, size_mm(cycles), strict=True)]
    running = [*steady[:-1], steady[-1]._replace(cycle=2040)]
    assert fit_final_run([steady] * 4, 3.8) is None
    found = fit_final_run([steady] * 3 + [running], 3.8)
    assert found["chance"] == pytest.approx(0.3)
    assert found["speed"] == pytest.approx(10, rel=0.05)
    assert found["from_share"] == pytest.approx((size_mm(2000) / size_mm(2400)) ** 1.5)
