"""Cracks not yet seen. Their flaws are tied to those that have shown, and bounded by the looks so far.

Each piece of evidence is grown backwards to cycle 0, and becomes a standard score of [initial_flaw]: a value
for a crack that was seen, and a soft ceiling for one that was not. A site's score is a part that the whole
joint shares plus a part of its own.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from sensors.reading import Pod
from twin.config.crack import InitialFlawSection
from twin.fracture.panel import Panel
from twin.joint.evidence import Moment, SiteRecord
from twin.joint.exposure import Exposure
from twin.joint.model import JointModel, fixed_normals
from twin.support.compiler import kernel
from twin.support.lanes import LANES, in_lanes, log, normal_below, where

_LEAST_LOG_SD = 0.1
_WIDE_GUESS, _CLOSE_LOG_SD = InitialFlawSection(median_mm=1e-3, log_sd=4.0), 0.5
_SHARED_NODES = 64
_MISSED_SD = 3.0
# Rogue flaws and rogue joints exist. A Cauchy tail of this weight admits them without moving the rest.
_ROGUE_SHARE = 0.02
# Even a site that nobody looks at had not broken the joint when another was looked at.
_INTACT_SHARE, _INTACT_LOG_SD = 0.5, 0.2


def _log_density(scores: np.ndarray) -> np.ndarray:
    normal = np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
    return np.log((1 - _ROGUE_SHARE) * normal + _ROGUE_SHARE * 3 / (math.pi * (9 + scores**2)))


def log_chance_below(ceilings: np.ndarray, centres: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """[law, centre]: that normal scores about it are all under their ceilings, which are [law, site]."""
    padded = np.pad(centres, ((0, 0), (0, -centres.shape[1] % LANES)))
    _replace_by_log_chance(padded, ceilings, spreads)
    return padded[:, : centres.shape[1]]


@kernel
def _replace_by_log_chance(centres: np.ndarray, ceilings: np.ndarray, spreads: np.ndarray) -> None:
    for law in range(len(centres)):
        blocks = in_lanes(centres[law])
        for block in range(centres.shape[1] // LANES):
            found = 0.0
            for site in range(ceilings.shape[1]):
                z = (ceilings[law, site] - blocks[block]) / spreads[law, site]
                # Where the chance itself would underflow, the tail's series stands for it.
                is_far = z < -35.0
                chance = where(is_far, (1 / (z * z) - 1) / (z * math.sqrt(2 * math.pi)), normal_below(z))
                found += log(chance) - where(is_far, 0.5 * z * z, 0.0)
            blocks[block] = found


class _Look(NamedTuple):
    column: int
    pod: Pod
    felt: np.ndarray


@dataclass(frozen=True)
class _Scale:
    """Scores of initial flaws under each of several candidate laws."""

    model: JointModel
    ln_median: np.ndarray  # a column, with a line for each law
    log_sd: float
    m_index: np.ndarray
    ln_c: np.ndarray

    def scores(self, sizes_mm: np.ndarray, felt: np.ndarray) -> np.ndarray:
        """[law, case], for cracks that have these sizes after these exposures [case, m]."""
        reserves = (
            self.model.reserves(sizes_mm)[self.m_index] + np.exp(self.ln_c)[:, None] * felt.T[self.m_index]
        )
        return (self.model.log_size(self.m_index, reserves) - self.ln_median) / self.log_sd

    def ln_scores_per_cycle(self, scores: np.ndarray, mean_drive: np.ndarray) -> np.ndarray:
        """Turns a density over scores into one over the cycle at which a crack shows."""
        log_sizes = self.ln_median + self.log_sd * scores
        ln_k = np.interp(log_sizes, self.model.log_sizes, self.model.ln_lone_k)
        ln_pace = self.ln_c + np.log(mean_drive[self.m_index] + 1e-300)
        return ln_pace[:, None] + self.model.m[self.m_index, None] * ln_k - log_sizes


class HiddenCracks:
    """The evidence about initial flaws, under each candidate law (`m_index`, `ln_c`)."""

    def __init__(
        self,
        model: JointModel,
        panel: Panel,
        flaw: InitialFlawSection | None,
        records: list[SiteRecord],
        felt: Exposure,
        now: Moment,
        laws: tuple[np.ndarray, np.ndarray],
    ) -> None:
        stated = flaw or _WIDE_GUESS
        ln_median = np.full((len(laws[0]), 1), math.log(stated.median_mm))
        scale = _Scale(model, ln_median, max(stated.log_sd, _LEAST_LOG_SD), *laws)
        self._tie, self._own_sd = (
            math.sqrt(part) for part in (panel.joint.flaw_correlation, 1 - panel.joint.flaw_correlation)
        )
        row = panel.row
        sites = range(len(records))[row.sites]
        self.tips = [tip for tip in sites if not records[tip].knots]
        self._felt = np.array([felt.between(tip, records[tip].new_at, now) for tip in self.tips])
        # The latest size, not the first: if the law is wrong, the unseen cracks still resemble the seen ones.
        latest = {tip: felt.fatigue_knots(tip, records[tip])[-1] for tip in sites if records[tip].knots}
        until_read = [felt.between(tip, records[tip].new_at, knot.moment) for tip, knot in latest.items()]
        sizes_mm = np.array([knot.size_mm for knot in latest.values()])
        seen = scale.scores(sizes_mm, np.reshape(until_read, (len(latest), len(model.m))))
        if flaw is None and latest:
            # With no distribution to say otherwise, the cautious guess is that the rest are close behind.
            ln_flaws = scale.ln_median + scale.log_sd * seen
            scale = replace(scale, ln_median=ln_flaws.max(axis=1, keepdims=True), log_sd=_CLOSE_LOG_SD)
            seen = (ln_flaws - scale.ln_median) / scale.log_sd
        self._scale = scale
        last_seen = max((record.last_moment for record in records), key=lambda moment: moment[0])
        intact = [(Pod(_INTACT_SHARE * row.room_mm(tip), _INTACT_LOG_SD), last_seen) for tip in self.tips]
        self._looks = [
            _Look(column, pod, felt.between(tip, records[tip].new_at, moment))
            for column, tip in enumerate(self.tips)
            for pod, moment in (intact[column], *records[tip].misses.items())
        ]
        self._ceilings, self._softness = self._tightest_looks()

        self._shared, self._spacing = self._shared_nodes(seen)
        centres = self._tie * self._shared[:, :, None]
        log_weights = _log_density(self._shared) + _log_density((seen[:, None] - centres) / self._own_sd).sum(
            axis=2
        )
        spread = np.hypot(self._own_sd, self._softness)
        log_weights += log_chance_below(self._ceilings, self._tie * self._shared, spread)
        highest = log_weights.max(axis=1)
        self._weights = np.exp(log_weights - highest[:, None])
        self.log_likelihood = highest + np.log(self._weights.sum(axis=1) * self._spacing)
        self.log_likelihood += scale.ln_scores_per_cycle(seen, now[1:]).sum(axis=1)
        self.earliest_score = seen.max(axis=1, initial=-np.inf)

    def _tightest_looks(self) -> tuple[np.ndarray, np.ndarray]:
        """One look a site: repeated misses of one crack are seldom independent, so are not multiplied."""
        looks, shape = self._looks, (len(self._scale.ln_c), len(self.tips))
        ceilings, softness = np.full(shape, np.inf), np.zeros(shape)
        if not looks:
            return ceilings, softness
        exposures = np.array([look.felt for look in looks])
        lower, upper = (
            self._scale.scores(
                np.array([pod.a50_mm * math.exp(side * pod.log_sd) for _, pod, _ in looks]), exposures
            )
            for side in (-1, 1)
        )
        for index, (column, _, _) in enumerate(looks):
            tighter = upper[:, index] < ceilings[:, column] + softness[:, column]
            ceilings[tighter, column] = (upper[tighter, index] + lower[tighter, index]) / 2
            softness[tighter, column] = (upper[tighter, index] - lower[tighter, index]) / 2
        return ceilings, softness

    def _shared_nodes(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A grid for each law that spans both the prior and wherever the evidence points."""
        reach = 1 / max(self._tie, 0.6)
        lowest = np.hstack([seen, self._ceilings]).min(axis=1) * reach
        low, high = np.minimum(lowest - 3, -4), np.maximum(seen.max(axis=1, initial=0) * reach + 2, 4)
        spacing = (high - low) / _SHARED_NODES
        return low[:, None] + spacing[:, None] * (np.arange(_SHARED_NODES) + 0.5), spacing

    def largest_mm(self, law: np.ndarray, pace: float = 1.0) -> np.ndarray:
        """The largest crack that every look could have missed, grown to today at `pace` times the law's."""
        scale = self._scale
        m_index, paces = scale.m_index[law], pace * np.exp(scale.ln_c[law])
        missed_mm = [look.pod.a50_mm * math.exp(_MISSED_SD * look.pod.log_sd) for look in self._looks]
        missed, reserves = (
            scale.model.reserves(np.array(missed_mm))[m_index],
            np.zeros((len(law), len(self.tips))),
        )
        for index, (column, _, felt) in enumerate(self._looks):
            left = missed[:, index] - paces * (self._felt[column] - felt)[m_index]
            reserves[:, column] = np.maximum(reserves[:, column], left)
        return np.exp(scale.model.log_size(m_index, reserves))

    def draw_sizes_mm(self, law: np.ndarray) -> np.ndarray:
        """Today's sizes at `tips`, a line for each draw; `law` says which candidate each draw follows."""
        if not self.tips:
            return np.empty((len(law), 0))
        scale, normals = self._scale, fixed_normals("hidden", 2, 128)[:, :, self.tips]
        weights, running = self._weights[law], np.cumsum(self._weights[law], axis=1)
        wanted = ndtr(fixed_normals("shared flaw")) * running[:, -1]
        at = np.arange(len(law)), (running < wanted[:, None]).sum(axis=1)
        shared = self._shared[law][at] + self._spacing[law] * (0.5 - (running[at] - wanted) / weights[at])

        # A score less its ceiling is normal and was negative; draw that first, then the score given it.
        centre, softness = self._tie * shared[:, None], self._softness[law]
        spread = np.hypot(self._own_sd, softness)
        below = ndtri_exp(log_ndtr(normals[:, 0]) + log_ndtr((self._ceilings[law] - centre) / spread))
        scores = centre + self._own_sd / spread * (self._own_sd * below + softness * normals[:, 1])
        m_index = scale.m_index[law]
        reserves = scale.model.reserve(m_index, scale.ln_median[law] + scale.log_sd * scores)
        reserves -= np.exp(scale.ln_c[law, None]) * self._felt.T[m_index]
        # Under some laws no flaw is small enough to have stayed hidden; the looks then have the last word.
        return np.minimum(np.exp(scale.model.log_size(m_index, reserves)), self.largest_mm(law))
