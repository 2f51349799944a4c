"""The load at which the whole ligament yields, for a material that does not harden, in plane stress.

A ligament b that carries a force at a distance e from its middle yields at B σy (√(b² + 4e²) − 2e). For a
compact specimen that is the limit load of the EPRI handbook (Kumar, German and Shih, 1981), less its factor
of 1.072 for von Mises' criterion.
"""

import numpy as np

from twin.config.geometry import PART_THROUGH, GeometrySection

_VON_MISES = 1.072
# Where the force acts, from the point at which the crack's size is 0, as a share of the width.
_LOAD_LINES = {
    "edge_crack": 0.5,
    "eccentric_tension": 0.2,
    "compact_tension": 0.0,
    "disc_compact_tension": 0.0,
}


def limit_stress_share(geometry: GeometrySection, sizes_mm: np.ndarray) -> np.ndarray:
    """The nominal stress P / BW at collapse, over the yield strength."""
    assert geometry.width_mm is not None
    if geometry.kind in PART_THROUGH:
        return _part_through_share(geometry, sizes_mm)
    cracked = sizes_mm / geometry.width_mm
    if geometry.kind == "three_point_bend":  # over a span of four widths
        return _VON_MISES * (1 - cracked) ** 2 / 4
    if (load_line := _LOAD_LINES.get(geometry.kind)) is not None:
        twice_lever = 1 + cracked - 2 * load_line
        return (np.hypot(1 - cracked, twice_lever) - twice_lever) * (1.0 if load_line else _VON_MISES)
    tips = 1 if geometry.kind == "hole_one_crack" else 2
    return 1 - (geometry.hole_diameter_mm or 0.0) / geometry.width_mm - tips * cracked


def _part_through_share(geometry: GeometrySection, lengths_mm: np.ndarray) -> np.ndarray:
    """Until the crack is through, it takes away quarter ellipses of the section."""
    from twin.fracture.part_through import depth_mm  # which needs a compiler

    assert geometry.width_mm is not None
    assert geometry.thickness_mm is not None
    depth_shares = depth_mm(geometry, lengths_mm) / geometry.thickness_mm
    quarters = 2 if geometry.kind == "surface_crack" else geometry.cracks or 1
    lost_mm = (geometry.hole_diameter_mm or 0.0) + quarters * np.pi / 4 * depth_shares * lengths_mm
    through = limit_stress_share(geometry.once_through, lengths_mm)
    return np.where(depth_shares < 1, 1 - lost_mm / geometry.width_mm, through)
