"""Percentiles of a mixture of many Gaussians, after merging those that nearly coincide."""

import math

import numpy as np

from twin.crack.kernels.layout import MIXTURE_BINS
from twin.support.compiler import stage

WEIGHT, CENTRE, SPREAD = range(3)
_FARTHEST = 200.0
_SMALLEST_SD = 1e-9


@stage
def add_part(parts: np.ndarray, count: int, weight: float, mean: float, variance: float) -> int:
    """Returns the new count. Means index bins, so a cell that has overflowed is brought to a finite place."""
    if not (abs(mean) < _FARTHEST and variance < math.inf):
        mean, variance = _FARTHEST if mean > 0 else -_FARTHEST, 1.0
    part = parts[count]
    part[WEIGHT], part[CENTRE], part[SPREAD] = weight, mean, variance
    return count + 1


@stage
def merge(parts: np.ndarray, merged: np.ndarray) -> int:
    """Gather `parts` (weight, mean, variance) into `merged` (weight, mean, sd); returns how many it has.

    `merged` needs room for MIXTURE_BINS. Neighbours are replaced by one Gaussian with their moments.
    Bins are narrow against either the whole spread or the parts' own, so the shape survives.
    """
    total = first = second = own = 0.0
    low, high = math.inf, -math.inf
    for index in range(len(parts)):
        part = parts[index]
        weight, mean = part[WEIGHT], part[CENTRE] - parts[0, CENTRE]
        total += weight
        first += weight * mean
        second += weight * mean * mean
        own += weight * part[SPREAD]
        low, high = min(low, part[CENTRE]), max(high, part[CENTRE])
    if total == 0.0:
        return 0
    between = math.sqrt(max(second / total - (first / total) ** 2, 0.0))
    width = max(between / 16, 0.8 * math.sqrt(own / total), (high - low) / (MIXTURE_BINS - 1), _SMALLEST_SD)
    bins, filled = int((high - low) / width) + 1, 0
    for place in range(bins):
        merged[place, WEIGHT] = merged[place, CENTRE] = merged[place, SPREAD] = 0.0
    for index in range(len(parts)):
        part = parts[index]
        weight, mean = part[WEIGHT], part[CENTRE] - low
        into = merged[int(mean / width)]
        into[WEIGHT] += weight
        into[CENTRE] += weight * mean
        into[SPREAD] += weight * (mean * mean + part[SPREAD])
    for place in range(bins):
        weight = merged[place, WEIGHT]
        if weight > 0.0:
            mean, second = merged[place, CENTRE] / weight, merged[place, SPREAD] / weight
            merged[filled, WEIGHT], merged[filled, CENTRE] = weight, low + mean
            merged[filled, SPREAD] = math.sqrt(max(second - mean * mean, _SMALLEST_SD**2))
            filled += 1
    return filled


@stage
def share_below(mixture: np.ndarray, value: float) -> tuple[float, float]:
    """The mixture's weight below a value, and its density there."""
    share = density = 0.0
    for index in range(len(mixture)):
        weight, sd = mixture[index, WEIGHT], mixture[index, SPREAD]
        z = (value - mixture[index, CENTRE]) / sd
        if z > 7.0:
            share += weight
        elif z > -9.0:
            share += weight * 0.5 * math.erfc(-z / math.sqrt(2.0))
            density += weight * math.exp(-0.5 * z * z) / (sd * math.sqrt(2 * math.pi))
    return share, density


@stage
def quantile(mixture: np.ndarray, share: float) -> float:
    """The value with this much weight below it, by Newton's method inside a shrinking bracket."""
    if share <= 0.0 or len(mixture) == 0:
        return -math.inf
    low, high = math.inf, -math.inf
    total = first = second = 0.0
    for index in range(len(mixture)):
        weight, mean, sd = mixture[index, WEIGHT], mixture[index, CENTRE], mixture[index, SPREAD]
        low, high = min(low, mean - 7 * sd), max(high, mean + 7 * sd)
        total += weight
        first += weight * mean
        second += weight * (mean * mean + sd * sd)
    sd = math.sqrt(max(second / total - (first / total) ** 2, _SMALLEST_SD**2))
    level = min(share / total, 1.0)
    value = first / total + sd * 4.91 * (level**0.14 - (1 - level) ** 0.14)  # Tukey's normal quantile
    for _ in range(60):
        below, density = share_below(mixture, value)
        if below < share:
            low = value
        else:
            high = value
        step = (share - below) / density if density > 0.0 else math.inf
        if abs(step) < 2e-3 * sd and abs(share - below) < 0.02 * share:
            return value + step
        value = value + step if low < value + step < high else 0.5 * (low + high)
    return value
