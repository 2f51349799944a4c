import math

import numpy as np
import pytest

from tests import cracks
from tests.laws import LAWS, WHEELER, WILLENBORG, blocks, panel
from twin.config.turning_points import cycles_in_order
from twin.fracture import cycle_kernel
from twin.studies.known_life import known_life

PLATE = {"kind": "infinite_plate"}
COMPACT = {"kind": "compact_tension", "width_mm": 50, "thickness_mm": 12.5}
SURFACE = {"kind": "surface_crack", "width_mm": 100, "thickness_mm": 10, "aspect_ratio": 1 / 3}
CORNER = {"kind": "corner_crack", "width_mm": 50, "thickness_mm": 10}
AT_HOLE = {"kind": "hole_corner_crack", "width_mm": 50, "thickness_mm": 6, "hole_diameter_mm": 6}
FORCES = {"force_max_kn": 5, "force_min_kn": 0.5}
FLIGHT = blocks((140, 14, 10), (100, 50, 200), (60, 6, 800))


def steady(peak, valley):
    return blocks((peak, valley, 1))


def overloads(peak):
    return blocks((peak, 10, 1), (100, 10, 999))


def case(law, load, start_mm, end_mm=70, toughness=500, geometry=None, model=None):
    failure = {"critical_crack_mm": end_mm, "toughness_mpa_sqrt_m": toughness}
    growth = {"retardation": model} if model else {}
    return panel(law, load=load, failure=failure, geometry=geometry or {}, growth=growth), start_mm


SMALL_ZONE = WILLENBORG | {"zone_divisor": 6, "k_threshold_mpa_sqrt_m": 0}
# Lives by other programs. The last of each list is by a separate integration alone.
THROUGH = {
    "damocles paris": (12_158, case("paris", steady(400, 0), 0.5, toughness=64.5, geometry=PLATE)),
    "damocles walker": (96_255, case("walker", steady(120, 60), 5, toughness=50)),
    "damocles nasgro": (56_191, case("nasgro", steady(100, 10), 3)),
    "damocles nasgro reversed": (77_653, case("nasgro", steady(80, -80), 3)),
    "damocles nasgro blocks": (250_236, case("nasgro", FLIGHT, 3)),
    "py-fatigue steel": (2_066_865, case("steel", steady(100, 0), 2, 500, 63.2456, PLATE)),
    "easigrow nasgro": (55_652, case("nasgro", steady(100, 10), 3, 40)),
    "easigrow forman": (120_814, case("forman", FORCES, 15, 35, geometry=COMPACT)),
    "easigrow hartman-schijve": (
        167_899,
        case("hartman_schijve", steady(100, 10), 0.1, 10, geometry={"kind": "edge_crack", "width_mm": 40}),
    ),
    "easigrow no retardation": (48_291, case("walker", overloads(150), 5, 25)),
    "easigrow willenborg": (80_180, case("walker", overloads(150), 5, 25, model=WILLENBORG)),
    "easigrow willenborg 1.8": (151_022, case("walker", overloads(180), 5, 25, model=WILLENBORG)),
    "easigrow willenborg small zone": (60_703, case("walker", overloads(150), 5, 25, model=SMALL_ZONE)),
    "wheeler": (145_001, case("walker", overloads(150), 5, 25, model=WHEELER | {"zone_divisor": 2})),
}
PART_THROUGH = {
    "easigrow surface": (67_851, 10.489, 8, case("walker", steady(150, 15), 3, 20, geometry=SURFACE)),
    "easigrow corner": (103_842, 7.5471, 7, case("walker", steady(150, 15), 1, 20, geometry=CORNER)),
    "corner at a hole": (29_826, 3.3244, 4.8, case("walker", steady(100, 10), 1.27, 20, geometry=AT_HOLE)),
}


@pytest.mark.parametrize("name", THROUGH)
def test_reference_lives_of_through_cracks(name):
    cycles, given = THROUGH[name]
    # The part breaks at its next high peak, which a program that averages the blocks does not wait for.
    assert known_life(*given).cycles == pytest.approx(cycles, rel=1.5e-3 if "blocks" in name else 5e-4)


@pytest.mark.parametrize("name", PART_THROUGH)
def test_reference_lives_of_part_through_cracks(name):
    cycles, length_mm, depth_mm, given = PART_THROUGH[name]
    life = known_life(*given, depth_mm)
    assert (life.cycles, life.crack_mm[-1]) == pytest.approx((cycles, length_mm), rel=5e-4)
    assert life.ended_by == "depth"


@pytest.mark.parametrize("law", LAWS)
def test_cycle_by_cycle_and_quadrature_agree(law):
    whole, split = (
        known_life(*case(law, load, 1.5, 12)) for load in (steady(100, 10), blocks(*[(100, 10, 7)] * 2))
    )
    assert (split.cycles, split.ended_by) == (pytest.approx(whole.cycles, rel=3e-4), whole.ended_by)


@pytest.mark.parametrize("load", [steady(100, 10), overloads(150)])
def test_a_crack_past_its_critical_size_has_no_cycles_left(load):
    assert known_life(*case("walker", load, 30, 25)).cycles == 0
    assert known_life(*case("walker", load, 30, toughness=20)).cycles == 0


def test_the_curve_is_the_closed_form():
    life = known_life(cracks.fuselage(**cracks.KNOWN_LAW), 0.01)
    assert life.curve_cycles[1:] == pytest.approx(cracks.life(0.01, life.crack_mm[1:]), rel=1e-4)
    assert (life.ended_by, life.crack_mm[-1]) == ("toughness", pytest.approx(cracks.CRITICAL_MM, rel=2e-3))


def willenborg_by_hand(rows, size_m, last_m):
    """Walker's law on an infinite plate, one cycle at a time."""
    edge_m = cycles = 0
    while True:
        for peak, valley in rows:
            if size_m >= last_m:
                return cycles
            high, low = (stress * math.sqrt(math.pi * size_m) for stress in (peak, valley))
            edge_m = max(edge_m, size_m + (high / 365) ** 2 / math.pi)
            residual = max(1 - 2 / high, 0) / 2 * (365 * math.sqrt(math.pi * (edge_m - size_m)) - high)
            high, low = high - residual, max(low - residual, 0)
            size_m += 3.116e-11 * (high * (1 - low / high) ** 0.618) ** 3.273 if high > 0 else 0
            cycles += 1


@pytest.mark.parametrize("seed", range(3))
def test_a_random_history_is_taken_in_its_order(seed):
    peaks = np.random.default_rng(seed).gamma(4, 25, 3000).clip(20, 300).tolist()
    history = [stress for peak in peaks for stress in (10.0, peak)]
    given = case("walker", {"history_mpa": history}, 8, 16, geometry=PLATE, model=WILLENBORG)
    expected = willenborg_by_hand([(peak, 10) for peak in peaks], 0.008, 0.016)
    assert known_life(*given).cycles == pytest.approx(expected, rel=1e-3)


def test_passes_taken_together_give_the_life_of_single_cycles():
    rows = [(75, 5), (50, 5), (50, 5), (50, 5)]
    life = known_life(
        *case("walker", blocks((75, 5, 1), (50, 5, 3)), 5, 5.5, geometry=PLATE, model=WILLENBORG)
    )
    assert life.cycles == pytest.approx(willenborg_by_hand(rows, 0.005, 0.0055), rel=5e-4)
    assert life.steps < life.cycles / 10


def test_an_overload_early_in_life_retards_and_one_at_the_end_does_not():
    early, late = blocks((200, 10, 1), (100, 10, 1e9)), blocks((100, 10, 1e9), (200, 10, 1))
    lives = [known_life(*case("walker", load, 5, 25, model=WHEELER)).cycles for load in (early, late)]
    assert lives[0] > 1.2 * lives[1]
    assert lives[1] == pytest.approx(known_life(*case("walker", steady(100, 10), 5, 25)).cycles, rel=1e-4)


@pytest.mark.parametrize(
    "given",
    [
        case("nasgro", steady(20, 2), 1),
        case("nasgro", blocks((20, 2, 1), (10, 1, 5)), 1),
        case("walker", {"stress_range_mpa": 0}, 1),
        case(
            "walker",
            blocks((400, 10, 1), (100, 10, cycle_kernel.LONGEST_LIFE)),
            5,
            model=WILLENBORG | {"yield_mpa": 450},
        ),
        case("nasgro", {"delta_k_mpa_sqrt_m": 8, "k_gradient_per_mm": -0.08, "k_from_mm": 5}, 5),
    ],
)
def test_a_crack_that_stops_has_no_life(given):
    life = known_life(*given)
    assert (life.cycles, life.ended_by) == (None, "no_growth")


def test_under_constant_k_the_rate_is_constant():
    life = known_life(
        *case("forman", {"delta_k_mpa_sqrt_m": 10, "stress_ratio": 0.1}, 15, 35, geometry=COMPACT)
    )
    assert life.cycles == pytest.approx(0.020 / 6.5968e-8, rel=1e-4)


def test_counted_cycles_stand_where_their_peaks_do():
    assert cycles_in_order([0, 5, 2, 9, 9, -1, 4, 3, 6]) == [(5, 2, 1), (9, -1, 1), (4, 3, 1), (6, 0, 1)]
