"""Reading the posterior off the cells: its moments, and the crack's size."""

import numpy as np

from twin.crack.kernels import layout as at
from twin.crack.kernels.growth import at_m, lead_to_size, node_weights
from twin.crack.kernels.mixture import MIXTURE_BLOCKS, add_part, merge, quantile
from twin.crack.kernels.update import block_offsets
from twin.support.compiler import kernel
from twin.support.lanes import LANES, at_most, in_any, in_lanes, total, where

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
    blocks, last, first = cells.shape[1], steps[len(steps) - 1], at.MEAN + size
    parts, filled, mixture = np.empty((len(rows) * blocks, 3, LANES)), 0, np.empty((MIXTURE_BLOCKS, 3, LANES))
    m_0, offset_0 = rows[0]["m"], rows[0]["window_low"]
    m_1 = m_2 = offset_1 = offset_2 = both = rate_1 = rate_2 = rate_m = x_1 = x_2 = surprise = 0.0
    for line in range(len(rows)):
        row = rows[line]
        m, steep = row["m"] - m_0, at_m(node_weights(m_nodes, row["m"]), last["steepness"])
        for index in range(blocks):
            block, weight = in_lanes(cells[line, index]), in_lanes(weights)[line * blocks + index]
            # Cells that the data have ruled out may hold anything, infinities included.
            held, offset = weight > 0.0, block_offsets(row, index, blocks) - offset_0
            rate = offset + where(held, block[at.MEAN + at.WANDER], 0.0)
            ahead, slope = lead_to_size(where(held, block[at.MEAN], 0.0), steep)
            m_1 += weight * m
            m_2 += weight * m * m
            offset_1 += weight * offset
            offset_2 += weight * offset * offset
            both += weight * m * offset
            rate_1 += weight * rate
            rate_2 += weight * (rate * rate + where(held, block[first + at.WANDER * (size + 1)], 0.0))
            rate_m += weight * m * rate
            x_1 += weight * ahead
            x_2 += weight * (ahead * ahead + slope * slope * where(held, block[first], 0.0))
            surprise += weight * where(held, block[at.SURPRISE] * block[at.SURPRISE], 0.0)
            counts = weight > _LIGHTEST_FOR_A_SIZE
            if in_any(counts):
                if variable != at.LEAD:
                    ahead, slope = lead_to_size(block[at.MEAN + variable], steep)
                variance = at_most(slope * slope * block[first + variable * (size + 1)], 1.0)
                filled = add_part(parts, filled, where(counts, weight, 0.0), ahead, variance)
    mean_m, mean_offset, mean_rate, mean_x = total(m_1), total(offset_1), total(rate_1), total(x_1)
    moments = (
        m_0 + mean_m,
        max(total(m_2) - mean_m * mean_m, 0.0),
        offset_0 + mean_offset,
        max(total(offset_2) - mean_offset * mean_offset, 0.0),
        total(both) - mean_m * mean_offset,
        mean_rate - mean_offset,
        max(total(rate_2) - mean_rate * mean_rate, 0.0),
        total(rate_m) - mean_m * mean_rate,
        last["anchor"] + mean_x,
        max(total(x_2) - mean_x * mean_x, 0.0),
        total(surprise),
    )
    mixture = mixture[: merge(parts[:filled], mixture)]
    return moments, (quantile(mixture, 0.05), quantile(mixture, 0.5), quantile(mixture, 0.95))
