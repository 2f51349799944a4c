"""The stretch of slow growth that may follow a higher load."""

import math
from typing import NamedTuple

import numpy as np

from twin.crack.grid import Grid
from twin.crack.model import CrackModel
from twin.fracture.load_clock import LoadClock
from twin.fracture.retardation import expected_retardation
from twin.verdict.policy import WAKE_POWER, WAKE_SHARE


class Wake(NamedTuple):
    """`stated` is the depth in ln(rate) and the length in mm, if the config has a retardation model."""

    cycle: float
    from_mm: float
    peak_ratio: float
    stated: tuple[float, float] | None

    def slowest_share(self, grid: Grid) -> float:
        """Of the grid's present rate, which may have slowed already."""
        depth, length_mm = self.stated or (0.0, 0.0)
        if math.exp(grid.anchor) > self.from_mm + max(length_mm / 2, WAKE_SHARE * self.from_mm):
            return 1.0
        return math.exp(-max(max(depth, WAKE_POWER * math.log(self.peak_ratio)) + grid.moments.wander, 0.0))


def wake_of(model: CrackModel, clock: LoadClock, grid: Grid, cycle: float) -> Wake | None:
    """That of the last fall in load, whether or not the crack has left it."""
    if (fall := clock.last_fall(cycle)) is None:
        return None
    size_mm = math.exp(np.interp(fall.cycle, grid.steps["cycle"], grid.steps["anchor"]))
    loading = clock.at(cycle).loading
    stated = expected_retardation(
        model.geometry, model.growth, size_mm, grid.moments.m, fall.peak_mpa, loading
    )
    return Wake(fall.cycle, size_mm, fall.peak_mpa / clock.peak_mpa(cycle), stated)
