"""From `[growth]` to the constants of a compiled law. Equations and sources: docs/growth-laws.md."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from twin.config.crack import GrowthSection
from twin.config.law import FormanSection, HartmanSchijveSection, NasgroSection, TableSection
from twin.fracture import law_kernels as kinds
from twin.fracture.law_kernels import LawConstants, many_terms
from twin.fracture.law_terms import LawTerms
from twin.fracture.units import ln_c_shift_per_m

# Structural steel in air, as (C, m) in mm/cycle and N/mm^1.5: stages A and B below R = 0.5, then from it on.
_STEEL = {
    "steel_two_stage_mean": (((1.21e-26, 8.16), (3.98e-13, 2.88)), ((4.80e-18, 5.10), (5.86e-13, 2.88))),
    "steel_two_stage_upper": (((4.37e-26, 8.16), (6.77e-13, 2.88)), ((2.10e-17, 5.10), (1.29e-12, 2.88))),
}
_STEEL_RATIOS = (0.5 - 2e-9, 0.5 - 1e-9)


@dataclass(frozen=True, eq=False)
class CompiledLaw:
    constants: LawConstants
    table: np.ndarray

    is_power_of_load = False

    def terms(self, k_range: np.ndarray, ratio: np.ndarray | float, sizes_mm: np.ndarray) -> LawTerms:
        cycles = np.array(np.broadcast_arrays(k_range, ratio, sizes_mm), dtype=float, order="C")
        found = many_terms(self.constants, self.table, cycles.reshape(3, -1)).reshape(cycles.shape)
        return LawTerms(found[0], found[1], found[2] > 0)


@lru_cache(maxsize=256)
def compiled_law(growth: GrowthSection) -> CompiledLaw:
    law, threshold, table = growth.law, float(growth.threshold_mpa_sqrt_m), np.zeros((2, 3))
    if isinstance(law, FormanSection):
        ln_unit = ln_c_shift_per_m(law.k_unit or "MPa*sqrt(m)")
        constants = LawConstants(kinds.FORMAN, threshold, law.kc_mpa_sqrt_m, ln_unit=ln_unit)
    elif isinstance(law, NasgroSection):
        constants = _nasgro(law)
    elif isinstance(law, HartmanSchijveSection):
        limits = law.delta_k_thr_mpa_sqrt_m, law.a_mpa_sqrt_m
        constants = LawConstants(kinds.HARTMAN_SCHIJVE, *limits, lowest_ratio=0.0)
    elif isinstance(law, TableSection):
        table = _table(law)
        constants = LawConstants(kinds.TABLE, threshold, lowest_ratio=min(float(table[1, 0]), 0.0))
    elif growth.walker_gamma is None:
        constants = LawConstants(kinds.PARIS, threshold, lowest_ratio=0.0)
    else:
        constants = LawConstants(kinds.WALKER, threshold, gamma=growth.walker_gamma)
    return CompiledLaw(constants, table)


def _nasgro(law: NasgroSection) -> LawConstants:
    alpha, stress = law.alpha, law.peak_over_flow_stress
    a0 = (0.825 - 0.34 * alpha + 0.05 * alpha**2) * math.cos(math.pi * stress / 2) ** (1 / alpha)
    a1 = (0.415 - 0.071 * alpha) * stress
    a3 = 2 * a0 + a1 - 1
    at_zero_ratio = law.delta_k0_mpa_sqrt_m
    if at_zero_ratio is None:
        at_zero_ratio = (law.delta_k1_mpa_sqrt_m or 0.0) / (1 - a0) ** (1 + law.cth_plus)
    return LawConstants(
        kinds.NASGRO,
        at_zero_ratio,
        law.kc_mpa_sqrt_m,
        p=law.p,
        q=law.q,
        opening=(a0, a1, 1 - a0 - a1 - a3, a3),
        cth_plus=law.cth_plus,
        cth_minus=law.cth_minus,
        intrinsic_mm=law.intrinsic_crack_mm,
    )


def _table(law: TableSection) -> np.ndarray:
    ratios: tuple[float, ...] = law.stress_ratio or (0.0,)
    if law.curve:
        ratios, (ln_rates, ln_k) = _STEEL_RATIOS, _two_stages(np.array(_STEEL[law.curve]))
    else:
        ln_rates, ln_k = np.log(law.rate_mm_per_cycle or ()), np.log(law.delta_k_mpa_sqrt_m or ())
    return np.ascontiguousarray(np.column_stack([(0.0, *ratios), np.vstack([ln_rates, ln_k])]))


def _two_stages(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower of two lines, for each ratio, as a table with a rate at each knee and one to either side."""
    m = lines[..., 1]
    ln_c = np.log(lines[..., 0]) + m * ln_c_shift_per_m("MPa*sqrt(mm)")
    knees = np.sort(ln_c[:, 0] + m[:, 0] * (ln_c[:, 1] - ln_c[:, 0]) / (m[:, 0] - m[:, 1]))
    ln_rates = np.array([knees[0] - 1, *knees, knees[-1] + 1])
    return ln_rates, ((ln_rates - ln_c[..., None]) / m[..., None]).max(axis=1)
