"""Remaining life without simulating a cycle.

A cell's life is (cycles to the critical size at C = 1) / (C exp(wander averaged along the way)). The first
factor comes from the pace table, less the cell's lead. The averaged wander is Gaussian. So each cell's life
is close to lognormal, and the grid's is a mixture in ln(life).
"""

import math
from typing import NamedTuple

import numpy as np

from twin.crack.kernels import layout as at
from twin.crack.kernels.growth import at_m, lead_to_size, ln_pace_at, node_weights, size_to_lead
from twin.crack.kernels.mixture import CENTRE, SPREAD, WEIGHT, add_part, merge, quantile, share_below
from twin.crack.kernels.path import (
    SEGMENTS,
    Future,
    fading_future,
    segment_ends,
    segment_fading,
    segment_times,
)
from twin.crack.kernels.update import cell_offset
from twin.crack.spells import LN_NEAR_THRESHOLD_RATE
from twin.support.compiler import kernel, stage

# Near the end, doubt about the size is not lognormal in life, and is cut into slices instead.
_SLICES = 15
_SLICE_SD = 0.5
_LOGNORMAL_UP_TO = 0.09
# What is lighter than this share of the smallest probability asked for cannot move it.
_NEGLIGIBLE_SHARE = 1e-4
# A wander of this size begins to count as a spell, and one of twice this size does so in full.
_SPELL = 0.4
_FADING, _TURNED, _WAKING = range(3)


class Room(NamedTuple):
    """One row's way to failure: `lead` is critical; `ln_unit` is ln(cycles) for a unit lead at offset 0."""

    lead: float
    variance: float
    ln_unit: float
    steep: float
    doubt: float
    lightest: float


@stage
def _row_parts(
    cells: np.ndarray,
    weights: np.ndarray,
    row: np.void,
    size: int,
    share: float,
    room: Room,
    future: Future,
    parts: np.ndarray,
    count: int,
) -> tuple[int, float]:
    """Append a row's Gaussians in ln(life). Returns the new count, and the weight that has failed already."""
    cell_count, first, kept, failed = len(cells), at.MEAN + size, future.kept, 0.0
    # A cell stands for an interval of ln C, and must not be sharper than that.
    blur = ((row["window_high"] - row["window_low"]) / cell_count) ** 2 / 12
    for place in range(cell_count):
        cell, weight = cells[place], share * weights[place]
        if weight < room.lightest:
            continue
        lead, wander = cell[at.MEAN], cell[at.MEAN + at.WANDER] - future.reference
        lead_variance, cross = cell[first], cell[first + 1]
        own = cell[first + size + 1]
        offset = max(cell_offset(row, place, cell_count), future.least_offset)
        centre = room.ln_unit + future.ln_slowdown - offset - kept * wander
        centre += 0.5 * (wander * wander + own) * future.curvature
        variance, left = room.doubt + future.variance + kept * kept * own, room.lead - lead
        if left > 0.0 and lead_variance < ((_LOGNORMAL_UP_TO + 0.3 * math.sqrt(variance)) * left) ** 2:
            variance += ((lead_variance + room.variance) / left + 2 * kept * cross) / left
            count = add_part(parts, count, weight, centre + math.log(left), max(min(variance, 4.0), blur))
            continue
        sd = math.sqrt(lead_variance)
        tilt = kept * cross / sd if sd > 0.0 else 0.0
        stretch = min(max(lead_to_size(lead, room.steep)[1] * room.steep, -0.3 / sd), 0.3 / sd)
        for piece in range(_SLICES):
            z = (piece - (_SLICES - 1) / 2) * _SLICE_SD
            piece_weight = weight * _SLICE_SD * math.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
            piece_left = left - size_to_lead(z * sd, stretch)
            if not piece_left > 0.0:
                failed += piece_weight
                continue
            within = (lead_variance * _SLICE_SD**2 / 12 + room.variance) / piece_left**2
            spread = max(variance - tilt * tilt, blur) + min(within, 0.5)
            count = add_part(parts, count, piece_weight, centre - tilt * z + math.log(piece_left), spread)
    return count, failed


@stage
def _blur_between_rows(parts: np.ndarray, ends: np.ndarray, filled: int, means: np.ndarray) -> None:
    """A row stands for an interval of m: its parts are no sharper than the step to its neighbours."""
    for index in range(filled):
        total = weighted = 0.0
        for part in range(int(ends[index]), int(ends[index + 1])):
            total += parts[part, WEIGHT]
            weighted += parts[part, WEIGHT] * parts[part, CENTRE]
        means[index] = weighted / total
    for index in range(filled):
        below, above = max(index - 1, 0), min(index + 1, filled - 1)
        blur = ((means[above] - means[below]) / max(above - below, 1)) ** 2 / 12
        for part in range(int(ends[index]), int(ends[index + 1])):
            parts[part, SPREAD] = max(parts[part, SPREAD], blur)


@stage
def _row_wander(cells: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The row's weight, and its mean wander."""
    total = weighted = 0.0
    for place in range(len(cells)):
        if weights[place] > 0.0:
            total += weights[place]
            weighted += weights[place] * cells[place, at.MEAN + at.WANDER]
    return total, weighted / total


@stage
def _highest_offset(priors: np.ndarray) -> float:
    return min(priors[0]["offset_high"], priors[0]["offset_mean"] + 2.5 * priors[0]["offset_sd"])


@stage
def _future(
    which: int, ln_times: np.ndarray, fading: np.ndarray, wander: float, sd: float, least_offset: float
) -> Future:
    """The wander fades; or a slow spell ends at once and a fast one lasts; or a dormant crack wakes."""
    if which != _TURNED:
        return fading_future(ln_times, fading, wander, sd, least_offset if which == _WAKING else -math.inf)
    steady, is_fast = fading_future(ln_times, fading, 0.0, sd, -math.inf), wander > 0
    variance = steady.variance + (0.0 if is_fast else (sd * steady.kept) ** 2)
    return Future(0.0, steady.ln_slowdown, 1.0 if is_fast else 0.0, 0.0, variance, -math.inf)


@stage
def _percentiles(
    mixture: np.ndarray, failed: float, risk: float, horizon: float
) -> tuple[float, float, float, float, float]:
    return (
        math.exp(quantile(mixture, 0.05 - failed)),
        math.exp(quantile(mixture, 0.5 - failed)),
        math.exp(quantile(mixture, 0.95 - failed)),
        math.exp(quantile(mixture, risk - failed)),
        min(failed + share_below(mixture, math.log(horizon))[0], 1.0),
    )


@kernel
def life_percentiles(
    cells: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    per_sheet: int,
    size: int,
    steps: np.ndarray,
    table: np.ndarray,
    level: np.ndarray,
    m_nodes: np.ndarray,
    priors: np.ndarray,
    criticals: np.ndarray,
    turn_chance: float,
    waking_chance: float,
    doubt: float,
    risk: float,
    horizon: float,
) -> tuple[float, float, float, float, float]:
    """Life in cycles at 5%, 50%, 95% and `risk`, then the probability of failing within `horizon`.

    Each line of `criticals` is a slice of the critical x: its weight, its value and its variance.
    `doubt` is a variance in ln(life) that the model itself adds.
    """
    mixture, merged, failed = np.empty((len(criticals) * len(rows) // per_sheet * at.MIXTURE_BINS, 3)), 0, 0.0
    parts, ends = np.empty((3 * per_sheet * cells.shape[1] * _SLICES, 3)), np.empty(per_sheet + 1)
    to_m, ln_times, ln_paces = np.empty(at.M_NODES), np.empty(SEGMENTS + 1), np.empty((2, at.M_NODES))
    path, times, fading = (
        np.empty(SEGMENTS + 1),
        np.empty((SEGMENTS + 1, at.M_NODES)),
        np.empty((SEGMENTS, 3)),
    )
    means, ends[0] = np.empty(per_sheet), 0
    last, lightest = steps[len(steps) - 1], _NEGLIGIBLE_SHARE * min(risk, 0.05)
    anchor = last["anchor"]
    for piece in range(len(criticals)):
        share, critical = criticals[piece, WEIGHT], criticals[piece, CENTRE]
        segment_ends(anchor, critical, path)
        segment_times(table, path, times)
        for node in range(at.M_NODES):
            ln_paces[0, node] = ln_pace_at(table, node, anchor)
            ln_paces[1, node] = ln_pace_at(table, node, critical)
        for start in range(0, len(rows), per_sheet):
            segment_fading(path, rows[start]["wander_length"], fading)
            count = filled = 0
            for line in range(start, start + per_sheet):
                row = rows[line]
                weight, wander = _row_wander(cells[line], weights[line])
                if share * weight < 10 * lightest:
                    continue
                node_weights(m_nodes, row["m"], to_m)
                for segment in range(SEGMENTS + 1):
                    ln_times[segment] = at_m(to_m, times[segment])
                ln_pace = at_m(to_m, ln_paces[0])
                room = Room(
                    math.copysign(math.exp(ln_times[SEGMENTS] + ln_pace), critical - anchor),
                    criticals[piece, SPREAD] * math.exp(2 * (ln_pace - at_m(to_m, ln_paces[1]))),
                    -ln_pace - at_m(to_m, level) - priors[0]["ln_c_per_m"] * row["m"],
                    at_m(to_m, last["steepness"]),
                    doubt,
                    lightest,
                )
                least = min(room.ln_unit - anchor + LN_NEAR_THRESHOLD_RATE, _highest_offset(priors))
                waking = waking_chance if row["window_low"] < least else 0.0
                turn = turn_chance * min(max(abs(wander) / _SPELL - 1, 0.0), 1.0)
                for which, chance in ((_FADING, 1 - turn - waking), (_TURNED, turn), (_WAKING, waking)):
                    if share * weight * chance > 10 * lightest:
                        future = _future(which, ln_times, fading, wander, row["wander_sd"], least)
                        count, lost = _row_parts(
                            cells[line], weights[line], row, size, share * chance, room, future, parts, count
                        )
                        failed += lost
                if count > ends[filled]:
                    filled += 1
                    ends[filled] = count
            _blur_between_rows(parts, ends, filled, means)
            merged += merge(parts[:count], mixture[merged:])
    return _percentiles(mixture[:merged], failed, risk, horizon)
