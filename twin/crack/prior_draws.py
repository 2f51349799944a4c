"""Evenly spread draws from the prior, for the cases that no Gaussian in crack size can describe."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from twin.crack.kernels.growth import cycles_between, grown
from twin.crack.life import CriticalSize
from twin.crack.model import CrackModel, Pace
from twin.crack.spells import scatter_levels
from twin.verdict.life import Life

PERCENTILES = (0.05, 0.5, 0.95)
# Averaged over a whole life, about this much of the wander's standard deviation is left.
_WANDER_LEFT_IN_A_LIFE = 0.6


@dataclass(frozen=True, eq=False)
class PriorDraws:
    """`ln_c` includes a draw of the wander. `size` and `toughness` are uniform numbers, for the caller."""

    model: CrackModel
    m: np.ndarray
    ln_c: np.ndarray
    size: np.ndarray
    toughness: np.ndarray

    def grown(self, x: np.ndarray, drive: list[Pace], is_backwards: bool = False) -> np.ndarray:
        c = np.exp(self.ln_c) * (-1 if is_backwards else 1)
        for pace in reversed(drive) if is_backwards else drive:
            x = grown(pace.table, pace.level, self.model.m_nodes, self.m, c, x)
        return x

    def lives(self, x: np.ndarray, pace: Pace, critical: CriticalSize) -> np.ndarray:
        shares, critical_x, _ = critical.slices.T
        ends = np.interp(self.toughness, np.cumsum(shares) - shares / 2, critical_x)
        cycles = cycles_between(pace.table, pace.level, self.model.m_nodes, self.m, x, ends)
        return cycles.clip(0) * np.exp(-self.ln_c)


@lru_cache(maxsize=16)
def prior_draws(model: CrackModel, count: int) -> PriorDraws:
    """A Kronecker sequence on the square roots of primes: deterministic, and more even than random draws."""
    from scipy.special import ndtri

    strides = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0])[:, None]
    u_m = (np.arange(count) + 0.5) / count
    u_c, u_size, u_toughness, u_wander, u_level = np.clip((0.5 + strides * np.arange(count)) % 1, 1e-9, 1)
    m, ln_c = model.prior.from_unit_square(u_m, u_c)
    sds, chances = np.transpose(scatter_levels(model.growth))
    wander = _WANDER_LEFT_IN_A_LIFE * sds[np.searchsorted(np.cumsum(chances[:-1]), u_level)] * ndtri(u_wander)
    return PriorDraws(model, m, ln_c + wander, u_size, u_toughness)


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, shares: tuple[float, ...]) -> list[float]:
    order = np.argsort(values, kind="stable")
    order = order[weights[order] > 0]
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(np.array(shares) * weights.sum(), below, values[order]).tolist()


def weighted_life(lives: np.ndarray, weights: np.ndarray, risk: float, horizon: float) -> Life:
    p05, p50, p95, at_risk = weighted_quantiles(lives, weights, (*PERCENTILES, risk))
    return Life(p05, p50, p95, at_risk, float(weights[lives <= horizon].sum() / weights.sum()), risk, horizon)
