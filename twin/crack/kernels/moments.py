"""Reading the posterior off the cells: its moments, and the crack's size."""

import numpy as np

from twin.crack.kernels import layout as at
from twin.crack.kernels.growth import at_m, lead_to_size, node_weights
from twin.crack.kernels.mixture import add_part, merge, quantile
from twin.crack.kernels.update import cell_offset
from twin.support.compiler import kernel

_LIGHTEST_FOR_A_SIZE = 1e-6


@kernel
def summarise(
    cells: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    m_nodes: np.ndarray,
    size: int,
    variable: int,
) -> tuple[tuple[float, ...], tuple[float, float, float]]:
    """The fields of `twin.crack.grid.Moments`; and the 5th, 50th and 95th percentiles of x less its anchor.

    Those are taken from `variable`: the lead, or a marked copy of it.
    """
    count, last, first = cells.shape[1], steps[len(steps) - 1], at.MEAN + size
    to_m, parts, filled = np.empty(at.M_NODES), np.empty((weights.size + at.MIXTURE_BINS, 3)), 0
    m_0, offset_0 = rows[0]["m"], rows[0]["window_low"]
    m_1 = m_2 = offset_1 = offset_2 = both = rate_1 = rate_2 = rate_m = x_1 = x_2 = surprise = 0.0
    for line in range(len(rows)):
        row = rows[line]
        node_weights(m_nodes, row["m"], to_m)
        m, steep = row["m"] - m_0, at_m(to_m, last["steepness"])
        for place in range(count):
            cell, weight = cells[line, place], weights[line, place]
            if weight == 0.0:
                continue
            offset = cell_offset(row, place, count) - offset_0
            rate = offset + cell[at.MEAN + at.WANDER]
            ahead, slope = lead_to_size(cell[at.MEAN], steep)
            m_1 += weight * m
            m_2 += weight * m * m
            offset_1 += weight * offset
            offset_2 += weight * offset * offset
            both += weight * m * offset
            rate_1 += weight * rate
            rate_2 += weight * (rate * rate + cell[first + at.WANDER * (size + 1)])
            rate_m += weight * m * rate
            x_1 += weight * ahead
            x_2 += weight * (ahead * ahead + slope * slope * cell[first])
            surprise += weight * (cell[at.SURPRISE] * cell[at.SURPRISE])
            if weight > _LIGHTEST_FOR_A_SIZE:
                if variable != at.LEAD:
                    ahead, slope = lead_to_size(cell[at.MEAN + variable], steep)
                variance = slope * slope * cell[first + variable * (size + 1)]
                filled = add_part(parts, filled, weight, ahead, min(variance, 1.0))
    moments = (
        m_0 + m_1,
        max(m_2 - m_1 * m_1, 0.0),
        offset_0 + offset_1,
        max(offset_2 - offset_1 * offset_1, 0.0),
        both - m_1 * offset_1,
        rate_1 - offset_1,
        max(rate_2 - rate_1 * rate_1, 0.0),
        rate_m - m_1 * rate_1,
        last["anchor"] + x_1,
        max(x_2 - x_1 * x_1, 0.0),
        surprise,
    )
    mixture = parts[filled:]
    mixture = mixture[: merge(parts[:filled], mixture)]
    return moments, (quantile(mixture, 0.05), quantile(mixture, 0.5), quantile(mixture, 0.95))
