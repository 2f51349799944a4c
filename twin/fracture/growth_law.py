"""Growth laws, all in one form: ln(da/dN) = ln C + m ln_drive + ln_rest, in mm/cycle with MPa√m.

C and m are left out because the twin learns them. A threshold is part of the law.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from twin.config.crack import GrowthSection
from twin.fracture.law_terms import LawTerms as LawTerms

_OWN_THRESHOLDS = ("delta_k0_mpa_sqrt_m", "delta_k1_mpa_sqrt_m", "delta_k_thr_mpa_sqrt_m")


class GrowthLaw(Protocol):
    @property
    def is_power_of_load(self) -> bool:
        """Whether a change of load scales the rate at every size alike, so that loads can share one table."""

    def terms(self, k_range: np.ndarray, ratio: np.ndarray | float, sizes_mm: np.ndarray) -> LawTerms:
        """For cycles of this positive ΔK and stress ratio, on cracks of these sizes. The three broadcast."""


@dataclass(frozen=True)
class ParisLaw:
    """da/dN = C ΔK^m above a threshold, with Walker's correction to R = 0 if `walker_gamma` is given."""

    walker_gamma: float | None = None
    threshold_mpa_sqrt_m: float = 0.0

    @property
    def is_power_of_load(self) -> bool:
        return not self.threshold_mpa_sqrt_m

    def terms(self, k_range: np.ndarray, ratio: np.ndarray | float, sizes_mm: np.ndarray) -> LawTerms:
        effective = walker_range(k_range, ratio, self.walker_gamma)
        return LawTerms(np.log(effective), 0.0, effective >= self.threshold_mpa_sqrt_m)


def walker_range(span: np.ndarray, ratio: np.ndarray | float, gamma: float | None) -> np.ndarray:
    """The range at R = 0 that does as much. The part of a cycle below zero stress does not count."""
    return span if gamma is None else span / (1 - ratio) * (1 - np.maximum(ratio, 0)) ** gamma


def growth_law(growth: GrowthSection) -> GrowthLaw:
    if growth.law is None:
        return ParisLaw(growth.walker_gamma, growth.threshold_mpa_sqrt_m)
    from twin.fracture.laws import compiled_law

    return compiled_law(growth)


def is_power_of_load(growth: GrowthSection) -> bool:
    return growth_law(growth).is_power_of_load


def without_threshold(growth: GrowthSection) -> GrowthSection:
    law = growth.law
    if law is not None:
        law = law.model_copy(update={key: 0.0 for key in _OWN_THRESHOLDS if getattr(law, key, None)})
    return growth.model_copy(update={"threshold_mpa_sqrt_m": 0.0, "law": law})
