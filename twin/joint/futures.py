"""Drawn joints, grown to failure under the present load."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from twin.fracture.panel import Panel
from twin.fracture.row import Row, workspace
from twin.fracture.row_growth import (
    DEPARTURE_FIRST_MM,
    DEPARTURE_NODES,
    DEPARTURE_SPACING,
    Conditions,
    conditions_in,
    grow,
    grow_row,
    settle,
)
from twin.joint.belief import Belief
from twin.joint.model import fixed_normals
from twin.support.compiler import kernel
from twin.support.cores import on_each_core

# Coarser than for a risk study: about 1% in life, beside a scatter of tens of percent.
_STEP = 0.3


@dataclass(frozen=True)
class Futures:
    """For each draw: today's sizes and broken ligaments, and the cycles to first link-up and to failure."""

    sizes_mm: np.ndarray
    linked: np.ndarray
    linkup: np.ndarray
    life: np.ndarray


class Damage(NamedTuple):
    """What no lower load undoes: the broken ligaments, and whether the joint has failed."""

    linked: np.ndarray
    has_failed: bool


def _broken(row: Row, sizes_mm: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """These draws with the two cracks of each broken ligament stretched until they meet."""
    sizes_mm = sizes_mm.copy()
    for ligament in np.flatnonzero(linked):
        pair_mm = sizes_mm[:, 2 * ligament + 1 : 2 * ligament + 3].clip(1e-9)
        sizes_mm[:, 2 * ligament + 1 : 2 * ligament + 3] = (
            pair_mm * row.ligament_mm / pair_mm.sum(axis=1)[:, None]
        )
    return sizes_mm


def damage_as_read(panel: Panel, sizes_mm: np.ndarray, before: Damage) -> Damage:
    """What the peak load does to cracks of just these sizes, at the median toughness."""
    sizes, linked = settled(panel, _broken(panel.row, sizes_mm[None], before.linked))
    conditions = Conditions(*panel.conditions(np.full(1, 3.0), np.full(1, -np.inf), np.zeros(1))[0])
    return Damage(linked[0], before.has_failed or grow_row(panel.row, conditions, sizes[0])[1] == 0)


def settled(panel: Panel, sizes_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """These draws once every ligament that cannot bear the peak load has broken, and which those are."""
    sizes_mm = sizes_mm.copy()
    return sizes_mm, _settle_all(panel.row, panel.loading.peak_mpa, sizes_mm)


def futures(
    panel: Panel, belief: Belief, sizes_mm: np.ndarray, wander_length: float, damage: Damage
) -> Futures:
    sizes_mm, linked = settled(panel, _broken(panel.row, sizes_mm, damage.linked))
    if damage.has_failed:
        return Futures(sizes_mm, linked, np.zeros(len(linked)), np.zeros(len(linked)))
    by_draw = (
        panel.conditions(belief.m, belief.ln_c, fixed_normals("toughness")),
        *(sizes_mm, belief.offsets, belief.wanders, belief.wander_sd),
        fixed_normals("wander", sizes_mm.shape[1], DEPARTURE_NODES),
    )
    grown = partial(_grow_all, panel.row, math.exp(-DEPARTURE_SPACING / wander_length))
    linkup, life = np.hstack(on_each_core(grown, *by_draw))  # the live twin's other rigs wait for this
    return Futures(sizes_mm, linked, linkup, life)


@kernel
def _settle_all(row: Row, peak_mpa: float, sizes_mm: np.ndarray) -> np.ndarray:
    linked = np.zeros((len(sizes_mm), row.holes - 1), dtype=np.bool_)
    work, k = workspace(row.holes), np.empty(2 * row.holes)
    for draw in range(len(sizes_mm)):
        settle(row, peak_mpa, sizes_mm[draw], linked[draw], work, k, 1.0)
    return linked


@kernel
def _grow_all(
    row: Row,
    kept_a_node: float,
    conditions: np.ndarray,
    sizes_mm: np.ndarray,
    offsets: np.ndarray,
    wanders: np.ndarray,
    wander_sd: np.ndarray,
    normals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    draws, tips = sizes_mm.shape
    linkup, life, departures = np.empty(draws), np.empty(draws), np.empty((tips, DEPARTURE_NODES))
    for draw in range(draws):
        fresh_sd = wander_sd[draw] * math.sqrt(1 - kept_a_node**2)
        for tip in range(tips):
            wander = wanders[draw, tip]
            today = math.log(max(sizes_mm[draw, tip] / DEPARTURE_FIRST_MM, 1.0)) / DEPARTURE_SPACING
            for node in range(DEPARTURE_NODES):
                if node > today + 0.5:
                    wander = kept_a_node * wander + fresh_sd * normals[draw, tip, node]
                departures[tip, node] = offsets[draw, tip] + wander
        start_mm, no_path = sizes_mm[draw].copy(), np.empty((0, 0))
        linkup[draw], life[draw], _ = grow(
            row, conditions_in(conditions[draw]), start_mm, departures, _STEP, no_path
        )
    return linkup, life
