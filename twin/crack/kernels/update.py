"""The Kalman filter inside each cell, whose predictive density is the cell's likelihood.

A step has three stages: `_linearise`, `_predict` and `_update`. Growth is linear in the lead, but a size is
Gaussian on the scale on which it is read, and a cell stores the tangent of that Gaussian at its mean. So
three things are linearised, each again at the updated mean as in an iterated Kalman filter: the old lead,
exp(wander), and the reading as a function of the new lead.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.crack.kernels import layout as at
from twin.crack.kernels.growth import FARTHEST_X, at_m, lead_to_size, node_weights, size_to_lead
from twin.support.compiler import kernel, stage

_LOG_2PI = math.log(2 * math.pi)
_MOST_ITERATIONS, _SETTLED_WANDER, _SETTLED_LEAD = 5, 0.12, 0.025
_HUGE_GROWTH = 1e12
_LARGEST_WANDER = 8.0
_WIDEST_START_VARIANCE = 0.25
_WIDEST_MISSED_SD = 0.5
_PLAIN_TO_ANY_SENSOR_X = 12.0
_NEGLIGIBLE_LOG_WEIGHT = -20.0


class Motion(NamedTuple):
    """One row's step: lead ← carry lead - setback + push C exp(the wander's mean along the path)."""

    carry: float
    setback: float
    push: float
    steep: float


class Drift(NamedTuple):
    """What the wander does along a path: the shares of it that are kept, and the variance that is new."""

    kept_at_end: float
    kept_in_mean: float
    kept_variance: float
    new_in_mean: float
    new_in_both: float
    new_at_end: float


class Sight(NamedTuple):
    """The reading. `anchor_mm` is 0 if it is a logarithm."""

    kind: int
    slot: int
    value: float
    noise: float
    anchor: float
    anchor_mm: float


class Tangent(NamedTuple):
    """One cell's step, linearised: the predicted lead, its derivatives, and how the reading compares."""

    lead: float
    variance: float
    by_old_lead: float
    by_wander: float
    reading_slope: float
    innovation: float
    spread: float


@stage
def _log_mass(value: float, low: float, high: float, mean: float, sd: float, width: float) -> float:
    """The log prior mass of a cell of this width."""
    if low == high:
        return 0.0
    if sd == math.inf:
        return math.log(width / (high - low))
    return math.log(width / sd) - 0.5 * (((value - mean) / sd) ** 2 + _LOG_2PI)


@stage
def cell_offset(row: np.void, place: int, count: int) -> float:
    return row["window_low"] + (place + 0.5) / count * (row["window_high"] - row["window_low"])


@stage
def _set_to_prior(cells: np.ndarray, row: np.void, prior: np.void, sds: np.ndarray) -> None:
    count, size = len(cells), len(sds)
    width = (row["window_high"] - row["window_low"]) / count
    log_row = row["log_prior"] + _log_mass(
        row["m"], prior["m_low"], prior["m_high"], prior["m_mean"], prior["m_sd"], row["m_width"]
    )
    low, high, mean, sd = prior["offset_low"], prior["offset_high"], prior["offset_mean"], prior["offset_sd"]
    for place in range(count):
        cell, offset = cells[place], cell_offset(row, place, count)
        for field in range(len(cell)):
            cell[field] = 0.0
        cell[at.LOG_WEIGHT] = log_row + _log_mass(offset, low, high, mean, sd, width)
        for variable in range(size):
            cell[at.MEAN + size + variable * (size + 1)] = sds[variable] * sds[variable]
        _reset_wander(cell, size, row["start_mean"], row["start_sd"])


@stage
def _reset_wander(cell: np.ndarray, size: int, mean: float, sd: float) -> None:
    first = at.MEAN + size
    cell[at.MEAN + at.WANDER] = mean
    for other in range(size):
        cell[first + at.WANDER * size + other] = cell[first + other * size + at.WANDER] = 0.0
    cell[first + at.WANDER * (size + 1)] = sd * sd


@stage
def wander_factors(path_in_lengths: float) -> tuple[float, float, float]:
    """Over a path: the wander's share left at its end and in its mean, and the mean's variance share."""
    z = path_in_lengths
    if z < 1e-3:
        return 1 - z + z * z / 2, 1 - z / 2 + z * z / 6, 1 - z / 3 + z * z / 12
    left = math.exp(-z)
    in_mean = (1 - left) / z
    return left, in_mean, 2 * (1 - in_mean) / z


@stage
def _expected_reading(lead: float, steep: float, sight: Sight) -> tuple[float, float]:
    """The reading and its slope at this lead."""
    ahead, slope = lead_to_size(lead, steep)
    if sight.anchor_mm == 0.0:
        return sight.anchor + ahead, slope
    ratio = 1 + ahead * (1 + ahead * (0.5 + ahead / 6)) if abs(ahead) < 0.03 else math.exp(ahead)
    return sight.anchor_mm * ratio, sight.anchor_mm * ratio * slope


@stage
def _off_tangent(change: float, steep: float, is_length: bool) -> tuple[float, float]:
    """The lead that a change in relative length (or in x) really makes, and its derivative."""
    if abs(change) < 0.03:
        curvature = steep + 1 if is_length else steep
        return change * (1 - 0.5 * curvature * change), 1 - curvature * change
    lead = size_to_lead(math.log1p(change) if is_length else change, steep)
    return lead, (1 - steep * lead) / (1 + change if is_length else 1.0)


@stage
def _linearise(cell: np.ndarray, size: int, c: float, motion: Motion, drift: Drift, sight: Sight) -> Tangent:
    lead_row, steep, in_mean = at.MEAN + size, motion.steep, drift.kept_in_mean
    old_lead, wander = cell[at.MEAN], cell[at.MEAN + at.WANDER]
    lead_variance, cross = cell[lead_row], in_mean * cell[lead_row + 1]
    # Times add along the path, not rates: a wander that fades on the way costs more than its mean.
    mean_wander = wander * (in_mean - 0.5 * wander * drift.kept_variance)
    mean_variance = in_mean * in_mean * cell[lead_row + size + 1] + drift.new_in_mean
    bias = bias_variance = lead_bias = wander_bias = 0.0
    if sight.slot and sight.kind == at.SIZE:
        bias = cell[at.MEAN + sight.slot]
        bias_variance = cell[lead_row + sight.slot * (size + 1)]
        lead_bias = cell[lead_row + sight.slot]
        wander_bias = in_mean * cell[lead_row + size + sight.slot]

    steady, reach = min(motion.push * c, _HUGE_GROWTH), 0.6 / max(abs(steep), 0.6)
    old_slope = 1 / max(1 - steep * old_lead, 0.3)
    expected, slope = (sight.anchor_mm, sight.anchor_mm) if sight.anchor_mm else (sight.anchor, 1.0)
    wander_point, carry = mean_wander, motion.carry
    lead_point = old_point = growth = lead = variance = innovation = spread = 0.0
    for iteration in range(_MOST_ITERATIONS):
        growth = steady * math.exp(wander_point) if wander_point else steady
        bent, bent_slope = _off_tangent(old_point * old_slope, steep, sight.anchor_mm > 0.0)
        lead = motion.carry * (old_lead + bent / old_slope - bent_slope * old_point) - motion.setback
        lead += growth * (1 + mean_wander - wander_point)
        carry = motion.carry * bent_slope
        with_old, with_mean = carry * lead_variance + growth * cross, carry * cross + growth * mean_variance
        variance = carry * with_old + growth * with_mean
        if sight.kind != at.SIZE:
            break
        with_bias = carry * lead_bias + growth * wander_bias
        innovation = sight.value - bias - expected - slope * (lead - lead_point)
        spread = max(slope * (slope * variance + 2 * with_bias) + bias_variance, 0.0) + sight.noise
        pull = innovation / spread
        next_lead = min(max(lead + (slope * variance + with_bias) * pull, -reach), reach)
        move = mean_wander + (slope * with_mean + wander_bias) * pull - wander_point
        next_old = min(max((slope * with_old + lead_bias) * pull, -0.7 / old_slope), 2 / old_slope)
        shifts = max(abs(next_lead - lead_point), abs(next_old - old_point))
        is_settled = abs(move) < _SETTLED_WANDER and shifts * (abs(steep) + 1) < _SETTLED_LEAD
        if is_settled or iteration == _MOST_ITERATIONS - 1:
            break
        wander_point += min(max(move, -1.0), 1.0)
        lead_point, old_point = next_lead, next_old
        expected, slope = _expected_reading(lead_point, steep, sight)
    return Tangent(lead, max(variance, 0.0), carry, growth, slope, innovation, spread)


@stage
def _predict(cell: np.ndarray, size: int, drift: Drift, tangent: Tangent) -> None:
    """P ← F P Fᵀ + Q, written out: only the lead and the wander move."""
    lead_row, wander_row, left = at.MEAN + size, at.MEAN + 2 * size, drift.kept_at_end
    carry, by_wander = tangent.by_old_lead, tangent.by_wander * drift.kept_in_mean
    own = cell[wander_row + 1]
    cross = left * (carry * cell[lead_row + 1] + by_wander * own)
    cross += tangent.by_wander * drift.new_in_both
    cell[at.MEAN] = tangent.lead
    cell[at.MEAN + at.WANDER] *= left
    cell[lead_row] = tangent.variance
    cell[lead_row + 1] = cell[wander_row] = cross
    cell[wander_row + 1] = left * left * own + drift.new_at_end
    for other in range(at.FIRST_BIAS, size):
        with_wander, other_row = cell[wander_row + other], lead_row + other * size
        with_lead = carry * cell[lead_row + other] + by_wander * with_wander
        cell[lead_row + other] = cell[other_row] = with_lead
        cell[wander_row + other] = cell[other_row + 1] = left * with_wander


@stage
def _weigh_miss(tangent: Tangent, steep: float, sight: Sight) -> tuple[float, float, float, float]:
    """ln P(miss); dx/d(lead); and the shift and shrinkage that match the moments after a miss."""
    ahead, slope = lead_to_size(tangent.lead, steep)
    # Far ahead, the tangent's variance is so vast that a crack that has run away would seem missable.
    slope = min(slope, _WIDEST_MISSED_SD / math.sqrt(max(tangent.variance, 1e-300)))
    ahead = _PLAIN_TO_ANY_SENSOR_X if ahead >= FARTHEST_X else ahead
    variance = slope * slope * tangent.variance + sight.noise
    sd = math.sqrt(variance)
    z = (sight.value - sight.anchor - ahead) / sd
    if z < -25.0:
        return -0.5 * z * z - math.log(-z) - 0.5 * _LOG_2PI, slope, z / sd, 1 / variance
    chance = 0.5 * math.erfc(-z / math.sqrt(2.0))
    hazard = math.exp(-0.5 * (z * z + _LOG_2PI)) / chance
    return math.log(chance), slope, -hazard / sd, hazard * (z + hazard) / variance


@stage
def _update(
    cell: np.ndarray, size: int, steep: float, sight: Sight, tangent: Tangent, gain: np.ndarray
) -> None:
    """Weigh the cell by the evidence, and condition its Gaussian on it. `gain` is room for P Hᵀ."""
    lead_row, surprise = at.MEAN + size, 0.0
    if sight.kind == at.SIZE:
        surprise = tangent.innovation / math.sqrt(tangent.spread)
        log_likelihood = -0.5 * (surprise * surprise + math.log(tangent.spread) + _LOG_2PI)
        slope, shift, shrink = tangent.reading_slope, tangent.innovation / tangent.spread, 1 / tangent.spread
    else:
        log_likelihood, slope, shift, shrink = _weigh_miss(tangent, steep, sight)
    cell[at.LOG_WEIGHT] += log_likelihood
    cell[at.SURPRISE] = surprise
    for variable in range(size):
        gain[variable] = slope * cell[lead_row + variable]
        if sight.slot:
            gain[variable] += cell[lead_row + sight.slot * size + variable]
    for variable in range(size):
        cell[at.MEAN + variable] += gain[variable] * shift
        for other in range(size):
            cell[lead_row + variable * size + other] -= gain[variable] * gain[other] * shrink
    # Cells far from the data carry no weight, but must stay finite for when they are next grown.
    lead, wander = cell[at.MEAN], cell[at.MEAN + at.WANDER]
    cell[lead_row] = max(cell[lead_row], 0.0)
    cell[at.MEAN] = min(max(lead, -_HUGE_GROWTH), _HUGE_GROWTH)
    cell[at.MEAN + at.WANDER] = min(max(wander, -_LARGEST_WANDER), _LARGEST_WANDER)


@stage
def _rewrite(cell: np.ndarray, size: int, sight: Sight) -> None:
    """START sets the lead from the reading less its bias; MARK sets a spare variable from the lead."""
    target, source, factor, constant, noise = sight.slot, at.LEAD, 1.0, 0.0, 0.0
    if sight.kind == at.START:
        expected, slope = _expected_reading(0.0, 0.0, sight)
        target, source, factor = at.LEAD, sight.slot, -1 / slope if sight.slot else 0.0
        constant = min(max((sight.value - expected) / slope, -0.3), 0.3)
        noise = min(sight.noise / (slope * slope), _WIDEST_START_VARIANCE)
    first = at.MEAN + size
    own = factor * factor * cell[first + source * (size + 1)] + noise
    cell[at.MEAN + target] = constant + factor * cell[at.MEAN + source]
    for other in range(size):
        shared = factor * cell[first + source * size + other]
        cell[first + target * size + other] = cell[first + other * size + target] = shared
    cell[first + target * (size + 1)], cell[at.SURPRISE] = own, 0.0


@stage
def _row_step(
    row: np.void, weights: np.ndarray, step: np.void, last_anchor: float
) -> tuple[Motion, Drift, Sight]:
    variance = row["wander_sd"] * row["wander_sd"]
    left, in_mean, mean_share = wander_factors(step["path"] / row["wander_length"])
    motion = Motion(
        math.exp(at_m(weights, step["ln_carry"])),
        math.exp(at_m(weights, step["ln_setback"])) * (step["anchor"] - last_anchor),
        # Slow stretches cost more than fast ones give back.
        math.exp(at_m(weights, step["ln_push"]) - 0.5 * variance * (1 - mean_share)),
        at_m(weights, step["steepness"]),
    )
    drift = Drift(
        left,
        in_mean,
        in_mean * ((1 + left) / 2 - in_mean),
        variance * (mean_share - in_mean * in_mean),
        variance * in_mean * (1 - left),
        variance * (1 - left * left),
    )
    anchor_mm = 0.0 if step["is_log"] else math.exp(step["anchor"])
    kind, slot = int(step["kind"]), int(step["slot"])
    return motion, drift, Sight(kind, slot, step["value"], step["variance"], step["anchor"], anchor_mm)


@stage
def _weigh(cells: np.ndarray, weights: np.ndarray) -> float:
    best = -math.inf
    for row in range(cells.shape[0]):
        for place in range(cells.shape[1]):
            cell = cells[row, place]
            if not cell[at.LOG_WEIGHT] > -1e300:
                cell[at.LOG_WEIGHT] = -1e300
            best = max(best, cell[at.LOG_WEIGHT])
    total = 0.0
    for row in range(cells.shape[0]):
        for place in range(cells.shape[1]):
            below = cells[row, place, at.LOG_WEIGHT] - best
            weights[row, place] = weight = math.exp(below) if below > _NEGLIGIBLE_LOG_WEIGHT else 0.0
            total += weight
    for row in range(cells.shape[0]):
        for place in range(cells.shape[1]):
            weights[row, place] /= total
    return best + math.log(total)


@kernel
def run_steps(
    cells: np.ndarray,
    rows: np.ndarray,
    chosen: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    m_nodes: np.ndarray,
    priors: np.ndarray,
    sds: np.ndarray,
    first: int,
) -> float:
    """Take the chosen rows through `steps[first:]` in place, from the prior if `first` is 0.

    `sds` has the prior standard deviation of each of the Gaussian's variables. Fills in the normalised
    weights, with 0 for negligible cells, and returns the log evidence.
    """
    size, count, prior = len(sds), cells.shape[1], priors[0]
    to_m, cs, gain = np.empty(at.M_NODES), np.empty(count), np.empty(size)
    for line in range(len(rows)):
        if not chosen[line]:
            continue
        row = rows[line]
        node_weights(m_nodes, row["m"], to_m)
        cs[0] = math.exp(cell_offset(row, 0, count) + prior["ln_c_per_m"] * row["m"])
        ratio = math.exp((row["window_high"] - row["window_low"]) / count)
        for place in range(1, count):
            cs[place] = cs[place - 1] * ratio
        if first == 0:
            _set_to_prior(cells[line], row, prior, sds)
        for index in range(first, len(steps)):
            step = steps[index]
            motion, drift, sight = _row_step(row, to_m, step, steps[max(index - 1, 0)]["anchor"])
            for place in range(count):
                cell = cells[line, place]
                if step["reset_sd"]:
                    _reset_wander(cell, size, step["reset_mean"], step["reset_sd"])
                tangent = _linearise(cell, size, cs[place], motion, drift, sight)
                _predict(cell, size, drift, tangent)
                if sight.kind == at.SIZE or sight.kind == at.MISS:
                    _update(cell, size, motion.steep, sight, tangent, gain)
                elif sight.kind != at.WAIT:
                    _rewrite(cell, size, sight)
    return _weigh(cells, weights)
