"""What drives one crack: K from a handbook geometry or a solver's table, under the ΔK or the ΔJ law.

Mixed modes and J are both carried as the mode-I K of the same energy release rate, so that one Paris
integral serves every case.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

import numpy as np

from twin.config.crack import GeometrySection, GrowthSection
from twin.config.geometry import PART_THROUGH
from twin.config.joint import EifsSection
from twin.fracture.geometry import KControl, breaking_k_per_mpa, k_per_mpa, largest_crack_mm
from twin.fracture.growth_law import LawTerms, growth_law, without_threshold
from twin.fracture.loading import Loading, Spectrum, ln_drive

# Below the threshold a crack gets this share of its Paris rate: lives beyond any service, yet finite sums.
_DORMANT_SHARE = 1e-30
_MOST_DISTINCT_CYCLES = 256
# The same blocks fall in other shares between each two readings, so the rates of a few blocks are kept.
_MOST_BLOCKS_KEPT, _MOST_RATES_KEPT = 16, 400_000
# A pool spans this much in ln(range) and in ln(1 - R). It keeps its cycles' cubic mean.
_POOL_WIDTHS = np.array([[0.05], [0.1]])

# From a range and a ratio: da/dN at C = 1 by m and size, and at which sizes it is above the threshold.
RateOfCycle = Callable[[float, float], tuple[np.ndarray, np.ndarray | bool]]


class Law(StrEnum):
    dk = "dk"
    dj = "dj"


def _constraint(elastic: EifsSection) -> float:
    return 1 - elastic.poisson_ratio**2 if elastic.plane_strain else 1.0


def mixed_mode_k(opening: float, sliding: float, tearing: float, elastic: EifsSection) -> float:
    """From G = B (K_I² + K_II²) / E + (1 + ν) K_III² / E."""
    return math.sqrt(
        opening**2 + sliding**2 + (1 + elastic.poisson_ratio) * tearing**2 / _constraint(elastic)
    )


def k_from_j(j_n_per_mm: float, modulus_mpa: float, elastic: EifsSection) -> float:
    """In MPa√m; one N/mm is a thousandth of a MPa·m."""
    return math.sqrt(j_n_per_mm / 1000 * modulus_mpa / _constraint(elastic))


@dataclass(frozen=True)
class DrivingForce:
    """Y(a) at each of some rising stresses. It differs between them only if the solver let the part yield."""

    stresses_mpa: tuple[float, ...]
    curves: tuple[GeometrySection, ...]
    law: Law = Law.dk

    @classmethod
    def elastic(cls, geometry: GeometrySection, law: Law = Law.dk) -> "DrivingForce":
        return cls((1.0,), (geometry,), law)

    @property
    def smallest_mm(self) -> float:
        return max(curve.crack_mm[0] if curve.crack_mm else 0.0 for curve in self.curves)

    @property
    def largest_mm(self) -> float:
        return min(map(largest_crack_mm, self.curves))

    def k(self, sizes_mm: np.ndarray, stress_mpa: float) -> np.ndarray:
        """Between the stresses of the table K is a power of stress; outside them it is proportional."""
        if stress_mpa <= 0:
            return np.zeros_like(sizes_mm)
        place = np.interp(math.log(stress_mpa), np.log(self.stresses_mpa), np.arange(len(self.curves)))
        below, above = (k_per_mpa(self.curves[index(place)], sizes_mm) for index in (math.floor, math.ceil))
        return stress_mpa * below * (above / below) ** (place % 1)

    def range_of_k(
        self, sizes_mm: np.ndarray, range_mpa: float, ratio: float, control: KControl | None = None
    ) -> np.ndarray:
        """ΔK, or the ΔK at which Paris' law equals da/dN = C [E (1 - R) / (1 + R)]^(m/2) ΔJ^(m/2)."""
        if self.law is Law.dk or control:
            return range_mpa * k_per_mpa(self.curves[0], sizes_mm, control)
        peak_mpa = range_mpa / (1 - ratio)
        peak = self.k(sizes_mm, peak_mpa)
        if ratio < 0:
            # A table has no J in compression; the elastic J_min = R² J_max keeps the law finite at R = -1.
            return peak * (1 - ratio)
        return np.sqrt(
            (peak**2 - self.k(sizes_mm, ratio * peak_mpa) ** 2).clip(0) * (1 - ratio) / (1 + ratio)
        )

    def ln_rates(
        self, sizes_mm: np.ndarray, loading: Loading, m: np.ndarray, growth: GrowthSection
    ) -> np.ndarray:
        """ln(da/dN) at C = 1, a line for each m and a column for each size."""
        return self.growth(sizes_mm, loading, m, growth)[0]

    def growth(
        self, sizes_mm: np.ndarray, loading: Loading, m: np.ndarray, growth: GrowthSection
    ) -> tuple[np.ndarray, np.ndarray]:
        """`ln_rates`, and at which of the sizes any cycle is above the threshold."""
        law, exponents = growth_law(growth), np.asarray(m)[:, None]
        rates, grows = np.full((len(m), len(sizes_mm)), 1e-300), np.zeros(len(sizes_mm), dtype=bool)
        if self.law is Law.dk and law.is_power_of_load:
            ln_k = np.log(k_per_mpa(self.curves[0], sizes_mm, loading.control))
            rates += np.exp(ln_drive(loading, exponents, growth.walker_gamma) + exponents * ln_k)
            grows |= loading.peak_mpa > 0
        else:
            is_kept = isinstance(loading, Spectrum) and not loading.control
            if is_kept and len(loading.cycles) * rates.size <= _MOST_RATES_KEPT:
                rate_of = _kept_rates(self, growth, _as_key(sizes_mm), _as_key(m))
            else:
                rate_of = self._rate_of_cycle(growth, sizes_mm, exponents, loading.control)
            for range_mpa, ratio, count in _distinct_cycles(loading):
                own, is_awake = rate_of(range_mpa, ratio)
                rates += count * own
                grows |= is_awake
        if growth.departure is None:
            return np.log(rates), grows
        known = np.log(growth.departure.crack_mm), growth.departure.log_rate
        return np.log(rates) + np.interp(np.log(sizes_mm), *known), grows

    def _rate_of_cycle(
        self, growth: GrowthSection, sizes_mm: np.ndarray, exponents: np.ndarray, control: KControl | None
    ) -> RateOfCycle:
        higher_tip = self._higher_tip(sizes_mm)

        def rate_of(range_mpa: float, ratio: float) -> tuple[np.ndarray, np.ndarray | bool]:
            k_range = self.range_of_k(sizes_mm, range_mpa, ratio, control)
            terms = self._terms(growth, k_range.clip(1e-30), ratio, sizes_mm, higher_tip)
            share = np.where(terms.grows, 1.0, _DORMANT_SHARE)
            return share * np.exp(exponents * terms.ln_drive + terms.ln_rest), terms.grows

        return rate_of

    def rates_by_block(self, size_mm: float, loading: Loading, m: float, growth: GrowthSection) -> np.ndarray:
        """Each block's da/dN at C = 1 on one crack, by ΔK."""
        sizes_mm, ranges_mpa = np.array([size_mm]), np.array(loading.ranges_mpa)
        k_range = (ranges_mpa * k_per_mpa(self.curves[0], sizes_mm, loading.control)).clip(1e-30)
        terms = self._terms(growth, k_range, np.array(loading.ratios), sizes_mm, self._higher_tip(sizes_mm))
        return np.exp(m * terms.ln_drive + terms.ln_rest) * terms.grows * (ranges_mpa > 0)

    def _higher_tip(self, sizes_mm: np.ndarray) -> np.ndarray | None:
        """For a part-through crack, the higher of its tips' K over that at the surface."""
        geometry = self.curves[0]
        if geometry.kind not in PART_THROUGH:
            return None
        return breaking_k_per_mpa(geometry, sizes_mm, None) / k_per_mpa(geometry, sizes_mm)

    @staticmethod
    def _terms(
        growth: GrowthSection,
        k_range: np.ndarray,
        ratio: np.ndarray | float,
        sizes_mm: np.ndarray,
        higher_tip: np.ndarray | None,
    ) -> LawTerms:
        """A threshold slows a whole part-through crack only as much as it slows the faster tip."""
        law = growth_law(growth)
        if higher_tip is None:
            return law.terms(k_range, ratio, sizes_mm)
        free = growth_law(without_threshold(growth))
        own = free.terms(k_range, ratio, sizes_mm)
        held, unheld = (each.terms(k_range * higher_tip, ratio, sizes_mm) for each in (law, free))
        return LawTerms(
            own.ln_drive + held.ln_drive - unheld.ln_drive,
            own.ln_rest + held.ln_rest - unheld.ln_rest,
            held.grows,
        )


def _as_key(values: np.ndarray) -> bytes:
    return np.asarray(values, dtype=float).tobytes()


@lru_cache(maxsize=8)
def _kept_rates(force: DrivingForce, growth: GrowthSection, sizes_mm: bytes, m: bytes) -> RateOfCycle:
    rate_of = force._rate_of_cycle(growth, np.frombuffer(sizes_mm), np.frombuffer(m)[:, None], None)
    return lru_cache(_MOST_BLOCKS_KEPT)(rate_of)


def _distinct_cycles(loading: Loading) -> list[list[float]]:
    """Range, ratio and count of each kind of cycle that does anything. A long list has near ones pooled."""
    cycles = np.array([loading.ranges_mpa, loading.ratios, loading.cycles_per_count * loading.shares])
    ranges_mpa, ratios, counts = cycles = cycles[:, (cycles[0] > 0) & (cycles[2] > 0)]
    if len(counts) <= _MOST_DISTINCT_CYCLES:
        return cycles.T.tolist()
    bins = np.floor(np.log([ranges_mpa, 1 - ratios]) / _POOL_WIDTHS)
    pools = np.unique(bins[0] + 1j * bins[1], return_inverse=True)[1]
    harm = counts * ranges_mpa**3
    count, total, by_ratio = (np.bincount(pools, weights) for weights in (counts, harm, harm * ratios))
    return np.column_stack([np.cbrt(total / count), by_ratio / total, count]).tolist()


def cycles_to_last(sizes_mm: np.ndarray, ln_rates: np.ndarray) -> np.ndarray:
    """The life integral: cycles from each of these closely spaced sizes to the last.

    `ln_rates` has the sizes along its last axis. Between neighbours the rate is a power of the size.
    """
    log_sizes = np.log(sizes_mm)
    ln_slowness = log_sizes - ln_rates
    change = np.abs(np.diff(ln_slowness)) + 1e-12
    slower = np.exp(np.maximum(ln_slowness[..., 1:], ln_slowness[..., :-1]))
    pieces = np.diff(log_sizes) * slower * -np.expm1(-change) / change
    ahead = np.cumsum(pieces[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([ahead, np.zeros_like(ahead[..., :1])], axis=-1)
