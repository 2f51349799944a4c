"""How much load each site has felt: the rig's cycles, raised by the cracks that stood around it then."""

from dataclasses import dataclass

import numpy as np

from twin.fracture.panel import Panel
from twin.fracture.row import Row, workspace
from twin.fracture.row_growth import settle
from twin.joint.evidence import Knot, Moment, SiteRecord
from twin.joint.model import JointModel
from twin.support.compiler import kernel

_UNSEEN_MM = 0.01
_EXTRA_MOMENTS = 24


@dataclass(frozen=True)
class Exposure:
    """`felt[moment, tip, m]` is the reserve that growth at C = 1 would have used up since cycle 0."""

    cycles: np.ndarray
    felt: np.ndarray
    is_linked: np.ndarray  # [moment, tip]

    def index(self, moment: Moment) -> int:
        return int(self.cycles.searchsorted(moment[0]))

    def fatigue_knots(self, tip: int, record: SiteRecord) -> list[Knot]:
        """Those from before any link-up, whose leap is tearing; failing that, the last one."""
        grown = [knot for knot in record.knots if not self.is_linked[self.index(knot.moment), tip]]
        return grown or [record.knots[-1]]

    def between(self, tip: int, start: Moment, end: Moment) -> np.ndarray:
        return self.felt[self.index(end), tip] - self.felt[self.index(start), tip]


def exposure(model: JointModel, panel: Panel, records: list[SiteRecord], now: Moment) -> Exposure:
    moments = _timeline(records, now)
    cycles = moments[:, 0]
    sizes_mm = np.column_stack([_as_read_mm(record, cycles) for record in records])
    lone_k = model.lone_k(sizes_mm)
    k = _k_history(panel.row, panel.loading.peak_mpa, sizes_mm)
    raised = (k / lone_k)[:, :, None] ** model.m
    pieces = (raised[1:] + raised[:-1]) / 2 * np.diff(moments[:, 1:], axis=0).clip(0)[:, None, :]
    return Exposure(cycles, np.concatenate([np.zeros_like(raised[:1]), np.cumsum(pieces, axis=0)]), k == 0)


def _timeline(records: list[SiteRecord], now: Moment) -> np.ndarray:
    """Every moment on record, with more between them once there are cracks."""
    sized = [knot.moment for record in records for knot in record.knots]
    others = [moment for record in records for moment in (record.new_at, *record.misses.values())]
    moments = np.array([now, *sized, *others])
    known = moments[np.unique(moments[:, 0], return_index=True)[1]]
    if not sized:
        return known
    extra = np.linspace(max(0.9 * min(moment[0] for moment in sized), known[0, 0]), now[0], _EXTRA_MOMENTS)
    cycles = np.union1d(known[:, 0], extra)
    return np.column_stack([cycles, *(np.interp(cycles, known[:, 0], column) for column in known.T[1:])])


def _as_read_mm(record: SiteRecord, cycles: np.ndarray) -> np.ndarray:
    """A line through the readings. It serves only to say how the cracks load one another."""
    if not record.knots:
        return np.full(len(cycles), _UNSEEN_MM)
    times = [knot.moment[0] for knot in record.knots]
    sizes_mm = [knot.size_mm for knot in record.knots]
    appeared = max([0.9 * times[0] + 0.1 * record.new_at[0], *(miss[0] for miss in record.misses.values())])
    if appeared < times[0]:
        times, sizes_mm = [appeared, *times], [_UNSEEN_MM, *sizes_mm]
    line = np.interp(cycles, times, sizes_mm, left=_UNSEEN_MM)
    back = -min(len(record.knots), 3)
    if times[-1] > times[back]:
        gained_mm = max(sizes_mm[-1] - sizes_mm[back], 0.0)
        line += gained_mm * ((cycles - times[-1]) / (times[-1] - times[back])).clip(0, 1)
    return line


@kernel
def _k_history(row: Row, peak_mpa: float, sizes_mm: np.ndarray) -> np.ndarray:
    k, work = np.empty(sizes_mm.shape), workspace(row.holes)
    for moment in range(len(sizes_mm)):
        linked, settled_mm = np.zeros(row.holes - 1, dtype=np.bool_), sizes_mm[moment].copy()
        settle(row, peak_mpa, settled_mm, linked, work, k[moment], 1.0)
    return k
