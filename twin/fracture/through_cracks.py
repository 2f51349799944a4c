"""Handbook geometry factors Y(a) of through cracks. Sources and ranges: docs/config.md."""

import math

import numpy as np
from numpy.typing import ArrayLike

from twin.config.geometry import GeometrySection
from twin.fracture.specimens import SPECIMENS

_UNBOUNDED_MM = 1e5
# Y is infinite once the ligament is gone; stop just short of that.
_LIGAMENT_USED = 0.995
# Newman's (1976) fits to Bowie's solution, in rising powers of r / (r + a), by number of cracks.
_HOLE_POLYNOMIALS = {1: (0.707, -0.18, 6.55, -10.54, 6.85), 2: (1.0, -0.15, 3.46, -4.47, 3.52)}


def through_factor(geometry: GeometrySection, crack_mm: ArrayLike) -> np.ndarray:
    size_mm = np.minimum(np.asarray(crack_mm, dtype=float), largest_crack_mm(geometry))
    width_mm = geometry.width_mm or math.inf
    if specimen := SPECIMENS.get(geometry.kind):
        return specimen.geometry_factor(size_mm / width_mm)
    match geometry.kind:
        case "infinite_plate":
            return np.ones_like(size_mm)
        case "centre_crack" | "middle_tension":
            return 1 / np.sqrt(np.cos(np.pi * size_mm / width_mm))
        case "edge_crack":
            return _edge_crack(size_mm / width_mm)
        case "table":
            return np.interp(size_mm, geometry.crack_mm or (), geometry.y or ())
    cracks = 1 if geometry.kind == "hole_one_crack" else 2
    return _cracks_at_hole(size_mm, (geometry.hole_diameter_mm or 0) / 2, width_mm, cracks)


def _edge_crack(depth_ratio: np.ndarray) -> np.ndarray:
    """Tada's formula for a strip in tension, free to bend."""
    angle = np.pi / 2 * depth_ratio
    series = 0.752 + 2.02 * depth_ratio + 0.37 * (1 - np.sin(angle)) ** 3
    return np.sqrt(np.sinc(depth_ratio / 2) / np.cos(angle)) * series / np.cos(angle)


def _cracks_at_hole(size_mm: np.ndarray, radius_mm: float, width_mm: float, cracks: int) -> np.ndarray:
    """Through cracks at an open central hole; the size is measured from the hole's edge."""
    hole = np.polynomial.polynomial.polyval(radius_mm / (radius_mm + size_mm), _HOLE_POLYNOMIALS[cracks])
    angle = np.pi * (2 * radius_mm + cracks * size_mm) / (2 * width_mm - (4 - 2 * cracks) * size_mm)
    return hole / np.sqrt(np.cos(angle) * math.cos(math.pi * radius_mm / width_mm))


def largest_crack_mm(geometry: GeometrySection) -> float:
    """Where the part runs out of ligament, or the user's table ends."""
    return geometry.room_mm if geometry.crack_mm else min(_LIGAMENT_USED * geometry.room_mm, _UNBOUNDED_MM)
