"""Collapse sizes, against published limit loads and against a ligament that is yielded fibre by fibre."""

import math

import numpy as np
import pytest

from tests.cracks import fuselage
from twin.config.geometry import GeometrySection
from twin.fracture.geometry import KControl, collapse_size_mm, k_per_mpa
from twin.fracture.part_through import depth_mm
from twin.studies.known_life import known_life

SIZES = {"width_mm": 50.0, "thickness_mm": 10.0, "yield_mpa": 400.0}


def section(kind, **more):
    return GeometrySection(kind=kind, **SIZES | more)


def fibre_limit_mpa(size_mm, load_line_mm):
    """Fibres ahead of the tip pull and the rest push; at the split, their moment about the force is 0."""
    fibres_mm = size_mm + (50 - size_mm) * (np.arange(20_000) + 0.5) / 20_000
    moments = np.cumsum(fibres_mm - load_line_mm)
    pulling = len(moments) - 1 - np.argmin(np.abs(2 * moments - moments[-1])[::-1])
    return 400 * (2 * (pulling + 1) / 20_000 - 1) * (50 - size_mm) / 50


@pytest.mark.parametrize("size_mm", [12.0, 25.0, 35.0])
def test_specimens_in_bending(size_mm):
    ligament_mm = 50 - size_mm
    twice = 2 * size_mm / ligament_mm
    epri_mpa = 1.072 * (math.sqrt(twice**2 + 2 * twice + 2) - twice - 1) * ligament_mm * 400 / 50
    for kind, limit_mpa in [
        ("compact_tension", epri_mpa),
        ("three_point_bend", 0.536 * ligament_mm**2 * 400 / (2 * 50) / 50),
        ("edge_crack", fibre_limit_mpa(size_mm, 25.0)),
        ("eccentric_tension", fibre_limit_mpa(size_mm, 10.0)),
    ]:
        assert collapse_size_mm(section(kind), limit_mpa) == pytest.approx(size_mm, rel=2e-3), kind


@pytest.mark.parametrize(
    ("geometry", "size_mm"),
    [
        (section("middle_tension"), 12.5),
        (section("hole_one_crack", hole_diameter_mm=6.0), 19.0),
        (section("hole_two_cracks", hole_diameter_mm=6.0), 9.5),
        (section("middle_tension", yield_mpa=None), math.inf),
        (GeometrySection(kind="infinite_plate", yield_mpa=100.0), math.inf),
    ],
)
def test_in_tension_half_the_yield_stress_breaks_half_the_section(geometry, size_mm):
    assert collapse_size_mm(geometry, 200.0) == pytest.approx(size_mm, rel=1e-3)


def test_a_surface_crack_takes_away_its_own_area():
    geometry = fuselage(geometry={"kind": "surface_crack", **SIZES}).geometry
    length_mm = collapse_size_mm(geometry, 360.0)
    assert math.pi / 2 * length_mm * depth_mm(geometry, length_mm) == pytest.approx(0.1 * 500, rel=1e-2)


def test_under_k_control_the_stress_is_that_which_the_machine_applies():
    geometry, control = section("middle_tension"), KControl(5.0)
    size_mm = collapse_size_mm(geometry, 300.0, control)
    applied_mpa = 300 * k_per_mpa(geometry, 5.0) / k_per_mpa(geometry, size_mm)
    assert applied_mpa / (1 - size_mm / 25) == pytest.approx(400, rel=1e-2)


@pytest.mark.parametrize("in_geometry", [True, False])
def test_a_known_life_ends_at_collapse_wherever_the_yield_is_stated(in_geometry):
    wheeler = {"kind": "wheeler", "yield_mpa": 200, "zone_divisor": 2, "exponent": 1.5}
    config = fuselage(
        geometry={"kind": "centre_crack", "width_mm": 50, **({"yield_mpa": 200} if in_geometry else {})},
        growth={} if in_geometry else {"retardation": wheeler},
        load={"stress_range_mpa": 100},
        failure={"toughness_mpa_sqrt_m": 100},
    )
    assert known_life(config, 5.0).crack_mm[-1] == pytest.approx(12.5, rel=1e-3)
