"""Keeping the grid where the posterior is: windows narrow onto the mass, and widen when it nears an end.

A window that moves has its rows run again from the prior, so nothing dropped is dropped for good.
"""

import math

import numpy as np

from twin.crack.kernels import layout as at
from twin.support.compiler import kernel, stage
from twin.support.lanes import LANES, at_least, in_lanes, largest

# All in log weight below the peak.
_HELD = 11.0
_TOO_HEAVY_FOR_AN_END = 5.5
_NOT_WORTH_TENDING = 10.0

_FEWEST_HELD_SHARE = 0.38
_NARROWEST = 1e-9


@stage
def _highest(values: np.ndarray) -> int:
    best = 0
    for index in range(len(values)):
        best = index if values[index] > values[best] else best
    return best


@stage
def _best_case(values: np.ndarray, open_below: bool, open_above: bool) -> float:
    """The peak that a finer or shifted window might find, from a parabola through the best three values."""
    count, best = len(values), _highest(values)
    if count < 3:
        return values[best]
    middle = min(max(best, 1), count - 2)
    slope = 0.5 * (values[middle + 1] - values[middle - 1])
    bend = values[middle + 1] - 2 * values[middle] + values[middle - 1]
    lowest = -math.inf if open_below else -0.5 - middle
    highest = math.inf if open_above else count - 0.5 - middle
    peak = -slope / bend if bend < 0 else math.copysign(math.inf, slope)
    peak = min(max(peak, lowest), highest)
    if not math.isfinite(peak):
        return math.inf
    return max(values[best], values[middle] + peak * (slope + 0.5 * bend * peak))


@stage
def better_window(
    values: np.ndarray, low: float, high: float, floor: float, ceiling: float
) -> tuple[float, float]:
    """A window that suits these log weights: the same one, if it does."""
    count = len(values)
    peak = values[_highest(values)]
    first, last = 0, count - 1
    while first < last and values[first] < peak - _HELD:
        first += 1
    while last > first and values[last] < peak - _HELD:
        last -= 1
    short_below = low > floor and values[0] > peak - _TOO_HEAVY_FOR_AN_END
    short_above = high < ceiling and values[count - 1] > peak - _TOO_HEAVY_FOR_AN_END
    coarse = last - first + 1 < _FEWEST_HELD_SHARE * count and high - low > _NARROWEST
    if not (short_below or short_above or coarse):
        return low, high
    width = (high - low) / count
    margin = max(0.75, 0.08 * (last - first + 1))
    new_low, new_high = low + (first - margin) * width, low + (last + 1 + margin) * width
    if short_below:
        new_low = low - (high - low) * (2.0 if values[0] == peak else 0.35)
    if short_above:
        new_high = high + (high - low) * (2.0 if values[count - 1] == peak else 0.35)
    return max(new_low, floor), min(new_high, ceiling)


@stage
def _move_sheet(sheet: np.ndarray, low: float, high: float, prior: np.void, old: np.ndarray) -> None:
    """Spread a sheet's rows over a new range of m. Their ln C windows follow the ridge."""
    count, first_m, old_width = len(sheet), sheet[0]["m"], sheet[0]["m_width"]
    floor, ceiling, width = prior["offset_low"], prior["offset_high"], (high - low) / count
    centres, halves = old[0], old[1]
    for index in range(count):
        row = sheet[index]
        centres[index] = (row["window_high"] + row["window_low"]) / 2
        halves[index] = (row["window_high"] - row["window_low"]) / 2
    for index in range(count):
        row, m = sheet[index], low + (index + 0.5) * width
        place = (m - first_m) / old_width
        below = min(max(int(place), 0), count - 2)
        centre = centres[below] + (place - below) * (centres[below + 1] - centres[below])
        centre, half = min(max(centre, floor), ceiling), max(halves[below], halves[below + 1])
        row["m"], row["m_width"] = m, width
        row["window_low"], row["window_high"] = max(centre - half, floor), min(centre + half, ceiling)


@stage
def _tend_sheet(sheet: np.ndarray, peaks: np.ndarray, best: float, prior: np.void, old: np.ndarray) -> bool:
    """Whether its range of m has moved."""
    floor, ceiling, width = prior["m_low"], prior["m_high"], sheet[0]["m_width"]
    low, high = sheet[0]["m"] - width / 2, sheet[len(sheet) - 1]["m"] + width / 2
    low = floor if low - floor < 1e-3 * width else low
    high = ceiling if ceiling - high < 1e-3 * width else high
    if _best_case(peaks, low > floor, high < ceiling) < best - _NOT_WORTH_TENDING:
        return False
    new_low, new_high = better_window(peaks, low, high, floor, ceiling)
    if new_low == low and new_high == high:
        return False
    _move_sheet(sheet, new_low, new_high, prior, old)
    return True


@stage
def _copy_log_weights(cells: np.ndarray, values: np.ndarray) -> None:
    for index in range(len(cells)):
        in_lanes(values)[index] = in_lanes(cells[index])[at.LOG_WEIGHT]


@kernel
def move_windows(
    cells: np.ndarray, rows: np.ndarray, moved: np.ndarray, per_sheet: int, priors: np.ndarray
) -> bool:
    """Move the windows that no longer suit their weights, and mark those rows. True if there were any."""
    blocks, prior, highest, any_moved = cells.shape[1], priors[0], -math.inf, False
    floor, ceiling = prior["offset_low"], prior["offset_high"]
    for line in range(len(rows)):
        for index in range(blocks):
            highest = at_least(highest, in_lanes(cells[line, index])[at.LOG_WEIGHT])
    best = largest(highest)
    values, peaks, old = np.empty(blocks * LANES), np.empty(per_sheet), np.empty((2, per_sheet))
    for start in range(0, len(rows), per_sheet):
        has_moved = False
        for line in range(start, start + per_sheet):
            _copy_log_weights(cells[line], values)
            row = rows[line]
            new_low, new_high = low, high = row["window_low"], row["window_high"]
            peaks[line - start] = _best_case(values, low > floor, high < ceiling)
            if floor < ceiling and peaks[line - start] >= best - _NOT_WORTH_TENDING:
                new_low, new_high = better_window(values, low, high, floor, ceiling)
            row["window_low"], row["window_high"] = new_low, new_high
            moved[line] = new_low != low or new_high != high
            has_moved |= moved[line]
        # m is judged only once each of its rows is resolved.
        if per_sheet > 1 and not has_moved:
            has_moved = _tend_sheet(rows[start : start + per_sheet], peaks, best, prior, old)
            for line in range(start, start + per_sheet):
                moved[line] = has_moved
        any_moved |= has_moved
    return any_moved
