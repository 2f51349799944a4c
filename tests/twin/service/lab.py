"""A laboratory's tests as messages. Its cracks grow by formulas of their own, shared with nothing."""

import csv
from collections import defaultdict

import numpy as np

from tests.twin.service import rigs
from twin.config import parse_config
from twin.service.storage import export
from twin.service.storage.store import snapshot

NO_CONFIG = parse_config({})
PANEL = {name: rigs.PANEL[name] for name in ("geometry", "load", "failure")}
COMPACT = {
    "geometry": {"kind": "compact_tension", "width_mm": 50.0, "thickness_mm": 12.5},
    "load": {"force_range_kn": 5.0, "stress_ratio": 0.2},
    "failure": {"critical_crack_mm": 32.0},
}
_START_MM = {"centre_crack": 9.0, "compact_tension": 15.0}


def setup(asset, sections=PANEL, material="alloy", **more):
    return rigs.message(asset, "setup", 0, config=sections, material=material, **more)


def _k_range(sections, size_mm):
    geometry, load = sections["geometry"], sections["load"]
    share = size_mm / geometry["width_mm"]
    if geometry["kind"] == "centre_crack":
        return load["stress_range_mpa"] * np.sqrt(np.pi * size_mm / 1000 / np.cos(np.pi * share))
    shape = (2 + share) / (1 - share) ** 1.5 * np.polyval([-5.6, 14.72, -13.32, 4.64, 0.886], share)
    return load["force_range_kn"] / geometry["thickness_mm"] / np.sqrt(geometry["width_mm"] / 1000) * shape


def specimen(asset, seed, sections=PANEL, material="alloy", speed=1.0, readings=20, outcome="broke", **more):
    """From set-up to close. The rate is `speed` times 8e-8 ΔK³ mm a cycle, with a scatter of its own."""
    random = np.random.default_rng(seed)
    start_mm, end_mm = _START_MM[sections["geometry"]["kind"]], sections["failure"]["critical_crack_mm"]
    sizes_mm = np.geomspace(start_mm, end_mm, 600)
    wander = np.interp(np.arange(600), np.linspace(0, 599, 12), 0.1 * random.standard_normal(12))
    rates = (
        speed * 8e-8 * _k_range(sections, sizes_mm) ** 3 * np.exp(wander + 0.07 * random.standard_normal())
    )
    cycles = np.append(0, np.cumsum(np.diff(sizes_mm) * (1 / rates[1:] + 1 / rates[:-1]) / 2))
    end = round(cycles[-1] * (1 if outcome == "broke" else 0.7))
    looks = np.round(np.arange(readings) / readings * end)
    seen_mm = np.interp(looks, cycles, sizes_mm) + 0.1 * random.standard_normal(readings)
    return [
        setup(asset, sections, material, **more),
        *(rigs.reading(asset, int(at), round(float(mm), 3)) for at, mm in zip(looks, seen_mm, strict=True)),
        rigs.message(asset, "close", end, outcome=outcome),
    ]


def recorded(path):
    """A table's readings, by asset."""
    found = defaultdict(list)
    with path.open() as file:
        for row in csv.DictReader(file):
            found[row["asset"]].append(
                rigs.reading(row["asset"], float(row["cycle"]), float(row["crack_mm"]))
            )
    return dict(found)


def virkler_tests(data, prior=None):
    """Each panel from set-up to close, in the order of the file."""
    with (data / "virkler" / "failures.csv").open() as file:
        lives = {row["asset"]: float(row["failure_cycle"]) for row in csv.DictReader(file)}
    sections = PANEL | ({"prior": prior} if prior else {})
    return [
        [
            setup(asset, sections, "2024-T3"),
            *rows,
            rigs.message(asset, "close", lives[asset], outcome="broke"),
        ]
        for asset, rows in recorded(data / "virkler" / "inspections.csv").items()
    ]


def lives_of(tests):
    return {test[-1]["asset"]: test[-1]["cycle"] for test in tests}


def as_issued(state):
    with snapshot(state) as db:
        return rigs.by_asset(row for asset in export.assets(db) for row in export.as_issued(db, asset))


def learnt(state):
    """Each set-up's lesson, by asset: the last one, where a name has several."""
    return {row["asset"]: row.get("learnt") for row in rigs.journalled(state) if row["kind"] == "setup"}
