"""Equivalent initial flaw size: the crack at cycle 0 that a law grows to failure in a tested life."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensors.errors import InputError
from twin.config.crack import FailureSection, GrowthSection
from twin.config.crack_shape import starting_from
from twin.fracture.driving_force import DrivingForce, cycles_to_last
from twin.fracture.geometry import collapse_size_mm
from twin.fracture.loading import Loading
from twin.fracture.panel import Panel

_SMALLEST_MM = 1e-15
_NODES = 4001
_PANELS_A_FIT = 400
_WIDEST_LOG_SD = 8.0


@dataclass(frozen=True)
class FlawFit:
    """A lognormal, with 90% confidence bounds that reflect the number of tests."""

    median_mm: float
    log_sd: float
    median_mm_low: float
    median_mm_high: float
    log_sd_low: float
    log_sd_high: float
    tests: int


def final_size_mm(force: DrivingForce, failure: FailureSection, peak_mpa: float) -> float:
    """The smallest of the stated size, that of collapse, and that at which K reaches the toughness."""
    stated_mm = min(failure.critical_crack_mm or math.inf, collapse_size_mm(force.curves[0], peak_mpa))
    sizes_mm = np.geomspace(max(force.smallest_mm, 1e-6), force.largest_mm, 5 * _NODES)
    highest = np.maximum.accumulate(force.k(sizes_mm, peak_mpa))
    toughness = failure.toughness_mpa_sqrt_m or math.inf
    if highest[-1] >= toughness:
        return min(stated_mm, math.exp(np.interp(math.log(toughness), np.log(highest), np.log(sizes_mm))))
    if stated_mm == math.inf and force.curves[0].crack_mm:
        raise InputError(
            "K never reaches the toughness within the table", "Extend it, or give critical_crack_mm."
        )
    return stated_mm if stated_mm < math.inf else force.largest_mm


def _flaw_for(life_from: Callable[[float], float], cycles: float, low_mm: float, high_mm: float) -> float:
    from scipy.optimize import brentq

    longest = life_from(low_mm)
    if longest < cycles:
        cure = (
            "Extend the table to smaller cracks."
            if low_mm > _SMALLEST_MM
            else "Check C, its units and the load."
        )
        raise InputError(f"even a crack of {low_mm:g} mm lasts only {longest:,.6g} cycles", cure)
    bracket = math.log(low_mm), math.log(high_mm)
    flaw_mm = math.exp(brentq(lambda x: life_from(math.exp(x)) - cycles, *bracket, xtol=1e-13))
    if not math.isclose(life_from(flaw_mm), cycles, rel_tol=0.01, abs_tol=1.0):
        raise InputError(
            f"no flaw gives {cycles:,.6g} cycles: the life leaps past that at {flaw_mm:.4g} mm",
            "Set the threshold in [growth] or [growth.law] to 0; a fictitious flaw must be free to grow.",
        )
    return flaw_mm


def single_crack_eifs_mm(
    force: DrivingForce,
    loading: Loading,
    growth: GrowthSection,
    law: tuple[float, float],
    final_mm: float,
    cycles: float,
) -> float:
    """`law` is (m, ln C), in mm/cycle with MPa√m."""
    low_mm = max(force.smallest_mm, _SMALLEST_MM)
    if not low_mm < final_mm <= force.largest_mm / 0.995:
        cause = f"the final size, {final_mm:.4g} mm, is outside {low_mm:.4g} to {force.largest_mm:.4g} mm"
        raise InputError(
            cause, "Give the `a` of the geometry (half length for a centre crack), or extend the table."
        )

    def life_from(start_mm: float) -> float:
        sizes_mm = np.geomspace(start_mm, final_mm, _NODES)
        # A part-through flaw of any size starts with the stated shape.
        own = replace(force, curves=tuple(starting_from(curve, start_mm) for curve in force.curves))
        ln_rates = own.ln_rates(sizes_mm, loading, np.array([law[0]]), growth)[0] + law[1]
        return float(cycles_to_last(sizes_mm, ln_rates)[0])

    return _flaw_for(life_from, cycles, low_mm, final_mm)


def joint_eifs_mm(panel: Panel, law: tuple[float, float], cycles: float) -> float:
    """The size that gives this life when every site has it."""
    sites = np.ones(2 * panel.joint.holes)
    return _flaw_for(
        lambda size_mm: panel.grow(size_mm * sites, *law)[1], cycles, _SMALLEST_MM, panel.joint.width_mm
    )


def fit_lognormal(flaws_mm: Sequence[float]) -> FlawFit:
    logs = np.log(flaws_mm)
    return _with_bounds(float(logs.mean()), float(logs.std(ddof=1)), float(logs.std(ddof=1)), len(logs))


def fit_joint_flaws(panel: Panel, law: tuple[float, float], flaws_mm: Sequence[float]) -> FlawFit:
    """The lognormal of single sites under which whole panels have the mean and spread of these EIFS.

    A panel fails from its worst sites, so its EIFS is larger than a typical site's, and varies less.
    """
    tested = fit_lognormal(flaws_mm)
    if tested.log_sd < 1e-9:
        return tested
    sites = 2 * panel.joint.holes
    log_sizes = np.linspace(math.log(_SMALLEST_MM), math.log(panel.row.ligament_mm / 2), 200)
    lives = np.array([panel.grow(np.full(sites, math.exp(x)), *law)[1] for x in log_sizes])
    normals = np.random.default_rng(0).normal(size=(_PANELS_A_FIT, 1 + sites))
    normals = (normals - normals.mean(axis=0)) / normals.std(axis=0)
    ln_median, log_sd = math.log(tested.median_mm), tested.log_sd
    for _ in range(6):
        drawn_mm = panel.flaws_mm(math.exp(ln_median), log_sd, normals[:, 0], normals[:, 1:])
        drawn_lives = np.array([panel.grow(sizes[panel.row.sites], *law)[1] for sizes in drawn_mm])
        equivalent = np.interp(-np.log1p(drawn_lives), -np.log1p(lives), log_sizes)
        ln_median += math.log(tested.median_mm) - equivalent.mean()
        log_sd = min(log_sd * tested.log_sd / max(equivalent.std(), 1e-9), _WIDEST_LOG_SD)
    return _with_bounds(ln_median, log_sd, tested.log_sd, tested.tests)


def _with_bounds(ln_median: float, log_sd: float, log_sd_of_tests: float, tests: int) -> FlawFit:
    from scipy.special import chdtri, stdtrit

    reach = stdtrit(tests - 1, 0.95) * log_sd_of_tests / math.sqrt(tests)
    low, high = (log_sd * math.sqrt((tests - 1) / chdtri(tests - 1, tail)) for tail in (0.05, 0.95))
    medians = (math.exp(min(ln_median + shift, 700)) for shift in (-reach, reach))
    return FlawFit(math.exp(ln_median), float(log_sd), next(medians), next(medians), low, high, tests)
