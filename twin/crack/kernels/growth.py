"""Growth in the coordinate that makes it linear.

Write dx/dN = C ρ(x, m), where the *pace* ρ holds the geometry, the load and the growth law. The integral of
dx/ρ then advances by exactly C in each cycle, whatever those are. The kernels know ρ only as a table.
"""

import math

import numpy as np

from twin.crack.kernels.layout import M_NODES
from twin.support.compiler import kernel, stage
from twin.support.lanes import Lanes, at_least, clip, exp, in_any, in_lanes, log, total, where

_SLOPE_SPAN = 0.03
_STEEPEST = 60.0
FARTHEST_X = 3.0
_BARYCENTRIC = np.array([0.5, *(-1.0) ** np.arange(1, M_NODES - 1), -0.5])


@stage
def node_weights(m_nodes: np.ndarray, m: float) -> Lanes:
    """Barycentric weights that interpolate from the Chebyshev points `m_nodes` to m."""
    gaps = m - in_lanes(m_nodes)[0]
    weights = in_lanes(_BARYCENTRIC)[0] / where(abs(gaps) > 0.0, gaps, 1e-200)
    return weights * (1 / total(weights))


@stage
def at_m(weights: Lanes, values: np.ndarray) -> float:
    return total(weights * in_lanes(values)[0])


@stage
def _locate(table: np.ndarray, x: float) -> tuple[int, float]:
    """The table's line at or below x, and the share of the way to the next."""
    last = len(table) - 1
    place = min(max((x - table[0]["x"]) / (table[last]["x"] - table[0]["x"]) * last, 0.0), last - 1e-9)
    return int(place), place - int(place)


@stage
def ln_pace_at(table: np.ndarray, x: float) -> Lanes:
    """At each m node."""
    line, share = _locate(table, x)
    low = in_lanes(table[line]["ln_pace"])[0]
    return low + share * (in_lanes(table[line + 1]["ln_pace"])[0] - low)


@stage
def cycles_left_at(table: np.ndarray, x: float) -> Lanes:
    """At each m node. Between two lines the pace is a power of the size, as the life integrator takes it."""
    line, share = _locate(table, x)
    high = in_lanes(table[line + 1]["ln_pace"])[0]
    rise = (1 - share) * (high - in_lanes(table[line]["ln_pace"])[0])
    width = (1 - share) * (table[1]["x"] - table[0]["x"])
    return in_lanes(table[line + 1]["cycles_left"])[0] + width * exp(-high) * _mean_exp(rise)


@stage
def _mean_exp(z: Lanes) -> Lanes:
    """The mean of exp from 0 to z."""
    near = 1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120))))
    return where(abs(z) < 5e-3, near, (exp(z) - 1) / z)


@stage
def lead_to_size(lead: Lanes, steep: float) -> tuple[Lanes, Lanes]:
    """The difference in x that a lead amounts to, and its derivative, where ρ is locally a power law."""
    bend = steep * lead
    ahead, is_near = lead * (1 + bend * (1 / 2 + bend * (1 / 3 + bend * (1 / 4)))), abs(bend) < 0.05
    if in_any(~is_near):
        # From a bend of 1 on, the crack has run to infinity, or has yet to start.
        far = where(bend < 1.0, log(1 - bend) * (-1 / steep), where(lead < 0.0, -FARTHEST_X, FARTHEST_X))
        ahead = where(is_near, ahead, far)
    return clip(ahead, -FARTHEST_X, FARTHEST_X), 1 / at_least(1 - bend, 0.05)


@stage
def size_to_lead(ahead: Lanes, steep: Lanes) -> Lanes:
    return ahead * _mean_exp(-steep * ahead)


@kernel
def add_stretch(
    steps: np.ndarray,
    index: int,
    is_first: bool,
    table: np.ndarray,
    level: np.ndarray,
    x_start: float,
    x_from: float,
    x_to: float,
) -> None:
    """Extend a step's physics, so far from `x_start` to `x_from`, by a stretch under one load up to `x_to`.

    `level` is added to the table's ln pace, and includes the stretch's cycles.
    """
    step = steps[index]
    carry, setback, push = in_lanes(step["ln_carry"]), in_lanes(step["ln_setback"]), in_lanes(step["ln_push"])
    if is_first:
        carry[0], setback[0], push[0] = 0.0, 0.0, -math.inf
    ln_pace = ln_pace_at(table, x_to)
    ln_carry = ln_pace - ln_pace_at(table, x_from)
    earlier = exp(setback[0] + ln_carry) * (x_from - x_start)
    own = exp(ln_pace) * (cycles_left_at(table, x_from) - cycles_left_at(table, x_to))
    setback[0] = (
        log(at_least((earlier + own) / (x_to - x_start), 1e-9)) if abs(x_to - x_start) > 1e-6 else 0.0
    )
    carry[0] = carry[0] + ln_carry
    carried, added = push[0] + ln_carry, ln_pace + in_lanes(level)[0]
    push[0] = at_least(carried, added) + log(1 + exp(-abs(carried - added)))
    rise = ln_pace_at(table, x_to + _SLOPE_SPAN) - ln_pace_at(table, x_to - _SLOPE_SPAN)
    in_lanes(step["steepness"])[0] = clip(rise / (2 * _SLOPE_SPAN), -_STEEPEST, _STEEPEST)


@stage
def _cycles_left(table: np.ndarray, weights: Lanes, x: float) -> float:
    line, share = _locate(table, x)
    low = at_m(weights, table[line]["ln_cycles_left"])
    return math.exp(low + share * (at_m(weights, table[line + 1]["ln_cycles_left"]) - low))


@stage
def _size_with(table: np.ndarray, weights: Lanes, cycles_left: float) -> float:
    """The inverse of `_cycles_left`, stopping at the ends of the table."""
    wanted, low, high = math.log(max(cycles_left, 1e-300)), 0, len(table) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (
            (middle, high) if at_m(weights, table[middle]["ln_cycles_left"]) > wanted else (low, middle)
        )
    above = at_m(weights, table[low]["ln_cycles_left"])
    share = (above - wanted) / max(above - at_m(weights, table[high]["ln_cycles_left"]), 1e-300)
    return table[low]["x"] + min(max(share, 0.0), 1.0) * (table[high]["x"] - table[low]["x"])


@kernel
def grown(
    table: np.ndarray, level: np.ndarray, m_nodes: np.ndarray, m: np.ndarray, c: np.ndarray, x: np.ndarray
) -> np.ndarray:
    """Each x after a stretch under its own m and C; before it, if C is negative."""
    found = np.empty(len(x))
    for draw in range(len(x)):
        weights = node_weights(m_nodes, m[draw])
        used = c[draw] * math.exp(at_m(weights, level))
        found[draw] = _size_with(table, weights, _cycles_left(table, weights, x[draw]) - used)
    return found


@kernel
def cycles_between(
    table: np.ndarray, level: np.ndarray, m_nodes: np.ndarray, m: np.ndarray, x: np.ndarray, x_to: np.ndarray
) -> np.ndarray:
    """At C = 1, for each m."""
    found = np.empty(len(x))
    for draw in range(len(x)):
        weights = node_weights(m_nodes, m[draw])
        span = _cycles_left(table, weights, x[draw]) - _cycles_left(table, weights, x_to[draw])
        found[draw] = span * math.exp(-at_m(weights, level))
    return found


@kernel
def grown_once(
    table: np.ndarray, level: np.ndarray, m_nodes: np.ndarray, m: float, c: float, x: float
) -> tuple[float, float]:
    """As `grown` for one crack, and d ln(rate) / dm where it starts."""
    last, ln_rates = M_NODES - 1, ln_pace_at(table, x) + in_lanes(level)[0]
    weights = node_weights(m_nodes, m)
    x_to = _size_with(table, weights, _cycles_left(table, weights, x) - c * math.exp(at_m(weights, level)))
    return x_to, (ln_rates[0] - ln_rates[last]) / (m_nodes[0] - m_nodes[last])
