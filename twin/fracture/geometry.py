"""K = Y σ √(πa) for any geometry, with σ the gross stress, and the size at which the part fails."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twin.config.crack import FailureSection, GeometrySection
from twin.config.geometry import PART_THROUGH
from twin.fracture.net_section import limit_stress_share
from twin.fracture.specimens import SPECIMENS
from twin.fracture.through_cracks import largest_crack_mm as largest_crack_mm
from twin.fracture.through_cracks import through_factor

SMALLEST_CRACK_MM = 1e-4
_SPECIMEN_USED = 0.95


class KControl(NamedTuple):
    """From this size on, the machine sets the force so that K goes as exp(gradient × growth)."""

    from_mm: float
    gradient_per_mm: float = 0.0


def geometry_factor(geometry: GeometrySection, crack_mm: ArrayLike) -> np.ndarray:
    if geometry.kind not in PART_THROUGH:
        return through_factor(geometry, crack_mm)
    size_mm = np.minimum(np.asarray(crack_mm, dtype=float), largest_crack_mm(geometry))
    return _at_tips(geometry, size_mm)[1] / np.sqrt(np.pi * size_mm.clip(1e-100) / 1000)


def _at_tips(geometry: GeometrySection, size_mm: np.ndarray) -> np.ndarray:
    from twin.fracture.part_through import tips_k_per_mpa  # which needs a compiler

    return tips_k_per_mpa(geometry, size_mm)


def valid_range_mm(geometry: GeometrySection) -> tuple[float, float]:
    """The sizes for which the formula's source vouches."""
    geometry = geometry.once_through
    if geometry.crack_mm:
        return geometry.crack_mm[0], geometry.crack_mm[-1]
    if geometry.width_mm is None or geometry.kind == "edge_crack":
        return 0.0, largest_crack_mm(geometry)
    if specimen := SPECIMENS.get(geometry.kind):
        return specimen.lowest_alpha * geometry.width_mm, _SPECIMEN_USED * geometry.room_mm
    if geometry.kind == "middle_tension":
        return 0.0, _SPECIMEN_USED * geometry.room_mm
    return 0.0, 0.4 * geometry.width_mm - (geometry.hole_diameter_mm or 0) / 2


def k_per_mpa(geometry: GeometrySection, crack_mm: ArrayLike, control: KControl | None = None) -> np.ndarray:
    """K in MPa√m for a stress of 1 MPa; under K-control, for 1 MPa at the size where the control begins."""
    sizes_mm = np.asarray(crack_mm, dtype=float)
    if control is None:
        return geometry_factor(geometry, sizes_mm) * np.sqrt(np.pi * sizes_mm / 1000)
    ln_change = (control.gradient_per_mm * (sizes_mm - control.from_mm).clip(0)).clip(-10, 10)
    return k_per_mpa(geometry, np.minimum(sizes_mm, control.from_mm)) * np.exp(ln_change)


def breaking_k_per_mpa(
    geometry: GeometrySection, crack_mm: np.ndarray, control: KControl | None
) -> np.ndarray:
    """The K to hold against the toughness: for a part-through crack, the higher of its two tips'."""
    if geometry.kind in PART_THROUGH:
        return _at_tips(geometry, np.minimum(crack_mm, largest_crack_mm(geometry))).max(axis=0)
    return k_per_mpa(geometry, crack_mm, control)


@lru_cache(maxsize=64)
def _highest_k_so_far(geometry: GeometrySection, control: KControl | None) -> tuple[np.ndarray, np.ndarray]:
    log_sizes = np.linspace(math.log(SMALLEST_CRACK_MM), math.log(largest_crack_mm(geometry)), 20_000)
    return np.maximum.accumulate(np.log(breaking_k_per_mpa(geometry, np.exp(log_sizes), control))), log_sizes


def size_at_k_mm(
    geometry: GeometrySection, k_mpa_sqrt_m: float, stress_mpa: float, control: KControl | None = None
) -> float:
    """The smallest crack at which this stress gives this K; the largest possible crack if none does."""
    if stress_mpa <= 0:
        return largest_crack_mm(geometry)
    log_k, log_sizes = _highest_k_so_far(geometry, control)
    return math.exp(np.interp(math.log(k_mpa_sqrt_m / stress_mpa), log_k, log_sizes))


@lru_cache(maxsize=64)
def _highest_net_stress(geometry: GeometrySection, control: KControl | None) -> tuple[np.ndarray, np.ndarray]:
    """ln of the highest stress in the ligament up to each size, for a nominal stress of 1 MPa."""
    log_sizes = np.linspace(math.log(SMALLEST_CRACK_MM), math.log(largest_crack_mm(geometry)), 20_000)
    sizes_mm = np.exp(log_sizes)
    applied = k_per_mpa(geometry, sizes_mm, control) / k_per_mpa(geometry, sizes_mm) if control else 1.0
    return np.maximum.accumulate(np.log(applied / limit_stress_share(geometry, sizes_mm))), log_sizes


def collapse_size_mm(geometry: GeometrySection, peak_mpa: float, control: KControl | None = None) -> float:
    """The smallest crack at which this peak yields the whole ligament. Infinite if that is not known."""
    if not (geometry.yield_mpa and geometry.width_mm and peak_mpa > 0) or geometry.kind == "table":
        return math.inf
    log_stresses, log_sizes = _highest_net_stress(geometry, control)
    return math.exp(np.interp(math.log(geometry.yield_mpa / peak_mpa), log_stresses, log_sizes, right=np.inf))


def critical_crack_mm(
    geometry: GeometrySection,
    failure: FailureSection,
    peak_mpa: float,
    toughness_scale: float = 1.0,
    control: KControl | None = None,
) -> float:
    """The smallest of the stated size, that at which peak K reaches the toughness, and that of collapse."""
    size_mm = min(failure.critical_crack_mm or math.inf, largest_crack_mm(geometry))
    size_mm = min(size_mm, collapse_size_mm(geometry, peak_mpa, control))
    if failure.toughness_mpa_sqrt_m is not None:
        toughness = failure.toughness_mpa_sqrt_m * toughness_scale
        size_mm = min(size_mm, size_at_k_mm(geometry, toughness, peak_mpa, control))
    return size_mm
