"""The life and growth curve of one crack under a known law, with the loads in their order."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sensors.errors import InputError
from twin.config import Config
from twin.config.crack import FailureSection, GeometrySection, GrowthSection, LoadSection
from twin.config.crack_shape import starting_from
from twin.config.geometry import PART_THROUGH
from twin.config.turning_points import cycles_in_order
from twin.crack.prior import ParisPrior
from twin.fracture import part_through
from twin.fracture.cycle_kernel import (
    AT_DEPTH,
    AT_SIZE,
    AT_TOUGHNESS,
    GOING,
    LONGEST_LIFE,
    STATE,
    STOPPED,
    Crack,
    advance,
)
from twin.fracture.driving_force import DrivingForce, cycles_to_last
from twin.fracture.geometry import collapse_size_mm, critical_crack_mm, k_per_mpa, largest_crack_mm
from twin.fracture.laws import compiled_law
from twin.fracture.loading import Loading
from twin.fracture.newman_raju import plate_of
from twin.fracture.retardation import zone_model

CURVE_STAGES = 500
_K_NODES = 16_384
_SMALLEST_MM = 1e-9
_NODES_A_STAGE = 4
_ENDINGS = {AT_SIZE: "size", AT_DEPTH: "depth", AT_TOUGHNESS: "toughness", STOPPED: "no_growth"}

Progress = Callable[[Sequence[float]], Iterable[float]]


@dataclass(frozen=True)
class KnownLife:
    """The growth curve, and what ended it. `steps` is how many times the law was worked out."""

    ended_by: str
    curve_cycles: np.ndarray
    crack_mm: np.ndarray
    depth_mm: np.ndarray | None
    steps: int

    @property
    def cycles(self) -> float | None:
        """None if the part never fails."""
        return None if self.ended_by == _ENDINGS[STOPPED] else float(self.curve_cycles[-1])


@dataclass(frozen=True)
class _Case:
    geometry: GeometrySection
    failure: FailureSection
    growth: GrowthSection
    loading: Loading
    m: float
    ln_c: float
    first_mm: float

    @property
    def final_mm(self) -> float:
        """The size that ends the life, however tough the part."""
        collapse_mm = collapse_size_mm(self.geometry, self.loading.peak_mpa, self.loading.control)
        return min(self.failure.critical_crack_mm or math.inf, largest_crack_mm(self.geometry), collapse_mm)

    @property
    def last_mm(self) -> float:
        """The size that the highest peak breaks."""
        load = self.loading
        return max(
            critical_crack_mm(self.geometry, self.failure, load.peak_mpa, control=load.control), self.first_mm
        )


def known_life(
    config: Config,
    crack_mm: float,
    until_depth_mm: float | None = None,
    progress: Progress = iter,
) -> KnownLife:
    """Under the prior's median law, with no scatter. `progress` is handed the sizes to pass through."""
    if not (config.geometry and config.load and config.failure and config.prior):
        cure = "For a joint use `twin risk`." if config.joint else "See docs/life.md."
        raise InputError("a life needs a single crack: [geometry], [load], [failure] and [prior]", cure)
    geometry, growth = starting_from(config.geometry, crack_mm), config.growth
    _check_start(geometry, crack_mm, until_depth_mm)
    loading = Loading.from_section(config.load, geometry)
    m, ln_c = map(float, ParisPrior.from_section(config.prior).from_unit_square(np.array(0.5), np.array(0.5)))
    case = _Case(geometry, config.failure, growth, loading, m, ln_c, crack_mm)
    if len(loading.cycles) == 1 and not (growth.retardation or geometry.kind in PART_THROUGH):
        return _by_quadrature(case)
    return _in_order(case, _rows(config.load, loading), until_depth_mm or math.inf, progress)


def _by_quadrature(case: _Case) -> KnownLife:
    """For one kind of cycle on a through crack, which has no order to keep."""
    sizes_mm = np.geomspace(case.first_mm, case.last_mm, _NODES_A_STAGE * CURVE_STAGES + 1)
    force = DrivingForce.elastic(case.geometry)
    ln_rates, grows = force.growth(sizes_mm, case.loading, np.array([case.m]), case.growth)
    if not grows[0] and case.last_mm > case.first_mm:
        return KnownLife(_ENDINGS[STOPPED], np.array([0.0, LONGEST_LIFE]), sizes_mm[[0, 0]], None, 1)
    reached = len(sizes_mm) if grows.all() else max(int(np.argmin(grows)) + 1, 2)
    left = cycles_to_last(sizes_mm[:reached], ln_rates[0, :reached] + case.ln_c)
    nodes = np.union1d(np.arange(0, reached, _NODES_A_STAGE), reached - 1)
    cycles, ending = (
        left[0] - left[nodes],
        AT_SIZE if case.last_mm >= 0.9999 * case.final_mm else AT_TOUGHNESS,
    )
    if case.last_mm > case.first_mm and not (grows.all() and cycles[-1] < LONGEST_LIFE):
        cycles[-1], ending = LONGEST_LIFE, STOPPED
    return KnownLife(_ENDINGS[ending], cycles, sizes_mm[nodes], None, reached)


def _in_order(case: _Case, rows: np.ndarray, last_depth_mm: float, progress: Progress) -> KnownLife:
    geometry, first_mm, final_mm = case.geometry, case.first_mm, case.final_mm
    ln_sizes = np.linspace(math.log(first_mm), math.log(max(final_mm, 1.001 * first_mm)), _K_NODES)
    limits = final_mm, last_depth_mm, case.failure.toughness_mpa_sqrt_m or math.inf
    crack = Crack(plate_of(geometry), ln_sizes[0], 1 / (ln_sizes[1] - ln_sizes[0]), case.m, *limits)
    law, zones = compiled_law(case.growth), zone_model(case.growth.retardation)
    fixed = rows, _through_crack(case, ln_sizes), crack, law.constants, law.table, zones

    states, has_depth = np.zeros(1, STATE), geometry.kind in PART_THROUGH
    state = states[0]
    state["size_mm"] = first_mm, part_through.depth_mm(geometry, first_mm) if has_depth else 0.0
    stages_mm = [*np.geomspace(first_mm, case.last_mm, CURVE_STAGES + 1)[1:-1].tolist(), math.inf]
    points, outcome = {0.0: tuple(state["size_mm"])}, GOING
    for pause_mm in progress(stages_mm):
        while outcome == GOING and state["size_mm"][0] < pause_mm:
            outcome = advance(states, *fixed, pause_mm)
        points[float(state["cycles"])] = tuple(state["size_mm"])

    lengths_mm, depths_mm = np.array(list(points.values())).T
    return KnownLife(
        _ENDINGS[outcome],
        np.array(list(points)),
        lengths_mm.clip(max=max(final_mm, first_mm)),
        depths_mm.clip(max=crack.plate.thickness_mm) if has_depth else None,
        int(state["steps"]),
    )


def _check_start(geometry: GeometrySection, crack_mm: float, until_depth_mm: float | None) -> None:
    if not _SMALLEST_MM <= crack_mm < largest_crack_mm(geometry):
        raise InputError(
            f"this geometry holds cracks from {_SMALLEST_MM:g} to {largest_crack_mm(geometry):.4g} mm, "
            f"not {crack_mm:g}",
            "Give the `a` of the geometry (half length for a centre crack), in mm.",
        )
    if until_depth_mm and geometry.kind not in PART_THROUGH:
        raise InputError(f"a crack of kind '{geometry.kind}' has no depth", "Leave out --until-depth-mm.")
    if until_depth_mm and until_depth_mm > (geometry.thickness_mm or 0):
        raise InputError("the last depth is more than the thickness", "Correct --until-depth-mm.")


def _through_crack(case: _Case, ln_sizes: np.ndarray) -> np.ndarray:
    """K for 1 MPa, and C."""
    departure, ln_c = case.growth.departure, np.full_like(ln_sizes, case.ln_c)
    if departure:
        ln_c += np.interp(ln_sizes, np.log(departure.crack_mm), departure.log_rate)
    k = k_per_mpa(case.geometry.once_through, np.exp(ln_sizes), case.loading.control)
    return np.array([k, np.exp(ln_c)])


def _rows(load: LoadSection, loading: Loading) -> np.ndarray:
    """Peak stress, ratio and cycles."""
    if load.history_mpa:
        cycles = cycles_in_order(load.history_mpa)
        return np.array([(peak, low / peak, n) if peak > 0 else (0.0, 0.0, n) for peak, low, n in cycles])
    ratios = np.array(loading.ratios)
    counts = loading.cycles if len(ratios) > 1 else (LONGEST_LIFE,)
    return np.ascontiguousarray(np.column_stack([loading.ranges_mpa / (1 - ratios), ratios, counts]))
