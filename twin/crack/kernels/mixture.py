"""Percentiles of a mixture of many Gaussians, after merging those that nearly coincide.

Both come in blocks, as [block, WEIGHT or CENTRE or SPREAD, lane]. A lane that is not in use has no weight.
"""

import math

import numpy as np

from twin.support.compiler import stage
from twin.support.lanes import (
    LANES,
    Lanes,
    at_least,
    at_most,
    clip,
    exp,
    in_lanes,
    largest,
    normal_below,
    sqrt,
    total,
    where,
)

WEIGHT, CENTRE, SPREAD = range(3)
_MOST_BINS = 160
MIXTURE_BLOCKS = math.ceil(_MOST_BINS / LANES)
_FARTHEST = 200.0
_SMALLEST_SD, _DEEPEST_Z = 1e-9, 9.0


@stage
def add_part(parts: np.ndarray, count: int, weight: Lanes, mean: Lanes, variance: Lanes) -> int:
    """Returns the new count. Means index bins, so a cell that has overflowed is brought to a finite place."""
    part, is_sound = in_lanes(parts[count]), (abs(mean) < _FARTHEST) & (abs(variance) < math.inf)
    part[WEIGHT], part[SPREAD] = weight, where(is_sound, variance, 1.0)
    part[CENTRE] = where(is_sound, mean, where(mean > 0.0, _FARTHEST, -_FARTHEST))
    return count + 1


@stage
def merge(parts: np.ndarray, merged: np.ndarray) -> int:
    """Gather `parts` (weight, mean, variance) into `merged` (weight, mean, sd); returns how many blocks.

    `merged` needs room for MIXTURE_BLOCKS. Neighbours are replaced by one Gaussian with their moments.
    Bins are narrow against either the whole spread or the parts' own, so the shape survives.
    """
    if len(parts) == 0:
        return 0
    weights = first = second = own = 0.0
    lows, highs = math.inf, -math.inf
    for index in range(len(parts)):
        part = in_lanes(parts[index])
        weights += part[WEIGHT]
        first += part[WEIGHT] * part[CENTRE]
        second += part[WEIGHT] * part[CENTRE] * part[CENTRE]
        own += part[WEIGHT] * part[SPREAD]
        lows = where(part[WEIGHT] > 0.0, at_most(lows, part[CENTRE]), lows)
        highs = where(part[WEIGHT] > 0.0, at_least(highs, part[CENTRE]), highs)
    whole, low, high = total(weights), -largest(-lows), largest(highs)
    between = math.sqrt(max(total(second) / whole - (total(first) / whole) ** 2, 0.0))
    width = max(
        between / 16, 0.8 * math.sqrt(total(own) / whole), (high - low) / (_MOST_BINS - 1), _SMALLEST_SD
    )
    filled = int((high - low) / width) // LANES + 1
    for index in range(filled):
        bins = in_lanes(merged[index])
        bins[WEIGHT] = bins[CENTRE] = bins[SPREAD] = 0.0
    for index in range(len(parts)):
        for lane in range(LANES):
            weight, mean = parts[index, WEIGHT, lane], parts[index, CENTRE, lane] - low
            if weight > 0.0:
                place = np.uint32(mean / width)
                into = merged[place // np.uint32(LANES), :, place % np.uint32(LANES)]
                into[WEIGHT] += weight
                into[CENTRE] += weight * mean
                into[SPREAD] += weight * (mean * mean + parts[index, SPREAD, lane])
    for index in range(filled):
        bins = in_lanes(merged[index])
        held = at_least(bins[WEIGHT], 1e-300)
        means = bins[CENTRE] / held
        bins[CENTRE], bins[SPREAD] = (
            low + means,
            sqrt(at_least(bins[SPREAD] / held - means * means, _SMALLEST_SD**2)),
        )
    return filled


@stage
def share_below(mixture: np.ndarray, value: float) -> tuple[float, float]:
    """The mixture's weight below a value, and its density there."""
    share = density = 0.0
    for index in range(len(mixture)):
        bins = in_lanes(mixture[index])
        sharpness = 1 / bins[SPREAD]
        z = clip((value - bins[CENTRE]) * sharpness, -_DEEPEST_Z, _DEEPEST_Z)
        share += where(z > -_DEEPEST_Z, bins[WEIGHT] * normal_below(z), 0.0)
        density += where(abs(z) < _DEEPEST_Z, bins[WEIGHT] * exp(-0.5 * z * z) * sharpness, 0.0)
    return total(share), total(density) / math.sqrt(2 * math.pi)


@stage
def quantile(mixture: np.ndarray, share: float) -> float:
    """The value with this much weight below it, by Newton's method inside a shrinking bracket."""
    if share <= 0.0 or len(mixture) == 0:
        return -math.inf
    lows, highs = math.inf, -math.inf
    weights = first = second = 0.0
    for index in range(len(mixture)):
        bins = in_lanes(mixture[index])
        weight, means, sds = bins[WEIGHT], bins[CENTRE], bins[SPREAD]
        lows, highs = at_most(lows, means - 7 * sds), at_least(highs, means + 7 * sds)
        weights += weight
        first += weight * means
        second += weight * (means * means + sds * sds)
    whole, low, high = total(weights), -largest(-lows), largest(highs)
    sd = math.sqrt(max(total(second) / whole - (total(first) / whole) ** 2, _SMALLEST_SD**2))
    level = min(share / whole, 1.0)
    value = total(first) / whole + sd * 4.91 * (level**0.14 - (1 - level) ** 0.14)  # Tukey's normal quantile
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
