"""The judge that screening asks about one site of a joint, and how a long crack is laid across the holes."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sensors.look import Look
from twin.crack.screening import Account, Rival, Trial
from twin.fracture.row import Row
from twin.joint.evidence import Knot, Moment, SiteRecord

_TOLERANCE_SD = 4.5


class Expectation(NamedTuple):
    """Today's joints as drawn from the earlier readings, and how long an unseen crack could be."""

    sizes_mm: np.ndarray
    linked: np.ndarray
    unseen_reach_mm: np.ndarray


@dataclass(frozen=True)
class SiteJudge:
    """`expected` is costly, and describes the `leader` alone."""

    row: Row
    tip: int
    moment: Moment
    leader: SiteRecord
    expected: Callable[[], Expectation]

    def tried(self, account: Account[SiteRecord], look: Look) -> Trial[SiteRecord]:
        record = account.belief
        if look.is_miss:
            return self._missed(account, look)
        knot = Knot.of(self.moment, look)
        sd_mm = math.sqrt(knot.variance_mm2 + knot.bias_sd_mm**2)
        low_mm, high_mm = self._plausible_mm(record, knot.size_mm, _TOLERANCE_SD * sd_mm)
        z = (knot.size_mm - min(max(knot.size_mm, low_mm), high_mm)) / sd_mm
        # Even over the plausible range, with the reading's error beyond its ends.
        log_density = math.log(max(knot.size_mm / (high_mm - low_mm + 2.5 * sd_mm), 0.1)) - z * z / 2
        return Trial(record.with_size(knot), log_density, z)

    def jumped(self, account: Account[SiteRecord], look: Look, log_prior: float) -> SiteRecord | None:
        knot = Knot.of(self.moment, look)
        return replace(account.belief, knots=()).with_size(knot) if knot.size_mm < self.row.width_mm else None

    def rivals(
        self, account: Account[SiteRecord], look: Look, trial: Trial[SiteRecord]
    ) -> Iterable[Rival[SiteRecord]]:
        """Each site has a pace of its own already."""
        return ()

    def _missed(self, account: Account[SiteRecord], look: Look) -> Trial[SiteRecord]:
        record = account.belief
        if not record.knots:
            return Trial(record.with_miss(self.moment, look), 0.0)
        # A lone call may be false: it is tested against the size that it should have grown to.
        is_lone = account.readings == 1 and record is self.leader
        sizes_mm = self.expected().sizes_mm[:, self.tip] if is_lone else record.knots[-1].size_mm
        chance = np.mean(ndtr((look.value - np.log(sizes_mm)) / math.sqrt(look.variance)))
        return Trial(record, math.log(chance + 1e-300))

    def _plausible_mm(self, record: SiteRecord, size_mm: float, tolerance_mm: float) -> tuple[float, float]:
        room_mm, last_mm = self.row.room_mm(self.tip), record.knots[-1].size_mm if record.knots else 0.0
        if not record.knots and not record.misses:
            return 0.0, room_mm
        if abs(size_mm - last_mm) <= tolerance_mm:
            return min(size_mm, last_mm), max(size_mm, last_mm)
        if record is not self.leader or last_mm >= room_mm:
            return last_mm, 3 * last_mm
        sizes_mm, linked, unseen_reach_mm = self.expected()
        largest_mm = max(sizes_mm[:, self.tip].max(), unseen_reach_mm[self.tip])
        # Near a link-up, on either side of the hole, any leap is possible.
        if linked[:, max(self.tip // 2 - 1, 0) : self.tip // 2 + 1].any():
            largest_mm = math.inf
        # A few hundred draws do not reach far into the tail, so the growth that they show is stretched.
        high_mm = min(largest_mm + 0.5 * max(largest_mm - last_mm, 0.0), room_mm)
        return min(float(sizes_mm[:, self.tip].min()), last_mm), high_mm


def laid_out(row: Row, records: list[SiteRecord]) -> list[SiteRecord]:
    """A crack may be measured from where it began: what exceeds its ligament lies beyond the next hole."""
    found = list(records)
    for first, record in enumerate(records):
        if any(knot.size_mm > row.room_mm(first) for knot in record.knots):
            tip, knots, found[first] = first, record.knots, replace(record, knots=())
            while 0 <= tip < len(found) and knots:
                held = [replace(knot, size_mm=min(knot.size_mm, row.room_mm(tip))) for knot in knots]
                merged = sorted([*found[tip].knots, *held], key=lambda knot: knot.moment[0])
                found[tip] = replace(found[tip], knots=tuple(merged))
                beyond = (knot for knot in knots if knot.size_mm > row.pitch_mm)
                knots = tuple(replace(knot, size_mm=knot.size_mm - row.pitch_mm) for knot in beyond)
                tip += 2 if tip % 2 else -2
    return found
