"""A part-through crack as a crack of one size, its surface length.

The depth grows with the length in the ratio of the law's rates at the two tips, whatever C is. That gives one
path from the first shape to breakthrough, along which K depends on the length alone. The path knows no
threshold: a tip that stood still while the other grew would hide that growth from the length.
"""

import math
from functools import lru_cache

import numpy as np

from twin.config.crack_shape import shaped
from twin.config.geometry import GeometrySection
from twin.fracture.growth_law import without_threshold
from twin.fracture.law_kernels import LawConstants, cycle_terms
from twin.fracture.laws import compiled_law
from twin.fracture.newman_raju import Plate, plate_of, tip_k_per_mpa
from twin.fracture.through_cracks import largest_crack_mm, through_factor
from twin.support.compiler import kernel

# Each step adds this much to ln(length × depth).
_STEP = 0.01


def depth_mm(geometry: GeometrySection, length_mm: np.ndarray | float) -> np.ndarray:
    """The thickness, once the crack is through."""
    ln_lengths, ln_depths = _path(geometry)
    ln_length = np.log(np.maximum(length_mm, 1e-300))
    ln_depth = np.interp(ln_length, ln_lengths, ln_depths) + np.minimum(ln_length - ln_lengths[0], 0.0)
    return np.minimum(np.exp(ln_depth), geometry.thickness_mm or 0.0)


def tips_k_per_mpa(geometry: GeometrySection, length_mm: np.ndarray) -> np.ndarray:
    """K for 1 MPa at the deepest point, then at the surface. Once the crack is through, the two are one."""
    lengths_mm = np.ravel(length_mm).clip(1e-100)
    through = through_factor(geometry.once_through, lengths_mm) * np.sqrt(np.pi * lengths_mm / 1000)
    found = np.tile(through, (2, 1))
    _fill_part_through(plate_of(geometry), depth_mm(geometry, lengths_mm), lengths_mm, found)
    return found.reshape(2, *np.shape(length_mm))


@lru_cache(maxsize=256)
def _path(geometry: GeometrySection) -> tuple[np.ndarray, np.ndarray]:
    shape, plate = shaped(geometry), plate_of(geometry)
    law = compiled_law(without_threshold(shape.growth))
    first = np.log([shape.first_mm, shape.first_mm * shape.first_aspect])
    last = np.log([largest_crack_mm(geometry), plate.thickness_mm])
    path = np.empty((2 + int((last - first).clip(0).sum() / _STEP), 2))
    cycle = shape.m, shape.peak_mpa, shape.ratio
    path[0] = first
    steps = _follow(plate, law.constants, law.table, cycle, last, path)
    return path[:steps, 0].copy(), path[:steps, 1].copy()


@kernel
def _length_share(
    plate: Plate,
    law: LawConstants,
    table: np.ndarray,
    cycle: tuple[float, float, float],
    ln_length: float,
    ln_depth: float,
) -> float:
    """The length's share of a step."""
    (m, peak_mpa, ratio), length, depth = cycle, math.exp(ln_length), math.exp(ln_depth)
    deepest, surface = tip_k_per_mpa(plate, depth, length)
    down = cycle_terms(law, table, peak_mpa * deepest, ratio, depth)
    along = cycle_terms(law, table, peak_mpa * surface, ratio, length)
    return 1 / (1 + math.exp(m * (down[0] - along[0]) + down[1] - along[1]) * length / depth)


@kernel
def _follow(
    plate: Plate,
    law: LawConstants,
    table: np.ndarray,
    cycle: tuple[float, float, float],
    last: np.ndarray,
    path: np.ndarray,
) -> int:
    """Fills `path` with (ln length, ln depth) by the midpoint rule, and returns how many lines it has."""
    for step in range(1, len(path)):
        length, depth = path[step - 1, 0], path[step - 1, 1]
        if length >= last[0] or depth >= last[1]:
            return step
        half = _STEP / 2 * _length_share(plate, law, table, cycle, length, depth)
        middle = min(length + half, last[0]), min(depth + _STEP / 2 - half, last[1])
        along = _STEP * _length_share(plate, law, table, cycle, middle[0], middle[1])
        path[step, 0], path[step, 1] = length + along, depth + _STEP - along
    return len(path)


@kernel
def _fill_part_through(plate: Plate, depths_mm: np.ndarray, lengths_mm: np.ndarray, k: np.ndarray) -> None:
    for index in range(len(lengths_mm)):
        if depths_mm[index] < plate.thickness_mm:
            k[0, index], k[1, index] = tip_k_per_mpa(plate, depths_mm[index], lengths_mm[index])
