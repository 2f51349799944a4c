"""How often the live joint's 90% intervals hold the truth, on simulated copies of examples/msd-panel.toml.

Every scan from the first sighting of a crack to failure is scored, after its last reading.
Usage: python benchmarks/joint_coverage.py [JOINTS]     (a few minutes for the default 200)
"""

import itertools
import sys
import time

import numpy as np

from sensors.flags import flag_code
from twin.asset import AssetTwin
from twin.config import parse_config
from twin.joint.track import JointTrack
from twin.simulation.joint import MSD_PANEL, simulate_joint

FIRST_SEED = 1000
WIDE_PRIOR = {"rate_unit": "m/cycle", "k_unit": "MPa*sqrt(m)", "m": [2, 4], "c": [1e-12, 1e-8]}
# Each case: what the twin is told differently from the truth, and how the truth is simulated.
CASES = {
    "wander 0.15, site scatter 0.2": ({}, {}),
    "exact Paris law at every site": ({}, {"wander_sd": 0, "site_scatter": 0}),
    "wander 0.3, site scatter 0.4": ({}, {"wander_sd": 0.3, "site_scatter": 0.4}),
    "twin given a wide prior": ({"prior": WIDE_PRIOR}, {}),
    "twin given no [initial_flaw]": ({"initial_flaw": None}, {}),
}


def scored_scans(config, joint):
    """For each scan: whether a crack is known, the estimate, and the scan's flags."""
    twin, sensor = AssetTwin(config, "joint"), config.sensors["optical"]
    for cycle, scan in itertools.groupby(joint.messages, key=lambda message: message.cycle):
        flags = [twin.cracks.record(cycle, message.site, sensor.read(message)) for message in scan]
        estimate = twin.feed({"kind": "count", "cycle": cycle})
        if estimate.status != "no_crack":
            yield estimate, flags


def coverage(joints, first_seed=0, told=None, truth=None):
    true_config, config = parse_config(MSD_PANEL), parse_config({**MSD_PANEL, **(told or {})})
    lives, linkups, flagged = [], [], []
    for seed in range(first_seed, first_seed + joints):
        joint = simulate_joint(true_config, "joint", seed, **(truth or {}))
        for estimate, flags in scored_scans(config, joint):
            lives.append(
                (estimate.rul_p05, estimate.rul_p50, estimate.rul_p95, joint.failure_cycle - estimate.cycle)
            )
            outliers = sum(flag_code(text) == "outlier" for text in estimate.flags)
            flagged += [index < outliers for index in range(len(flags) - 1)]
            if estimate.linkup_p50 is not None and joint.linkup_cycle > estimate.cycle:
                linkups.append(
                    (estimate.linkup_p05, estimate.linkup_p95, joint.linkup_cycle - estimate.cycle)
                )
    low, median, high, true = np.array(lives).T
    link_low, link_high, link_true = np.array(linkups).T
    return {
        "scans": len(true),
        "life covered": np.mean((low <= true) & (true <= high)),
        "failed before p05": np.mean(true < low),
        "median error": np.median(np.abs(median / true - 1)),
        "link-up covered": np.mean((link_low <= link_true) & (link_true <= link_high)),
        "good readings flagged": np.mean(flagged),
    }


def milliseconds_a_reading():
    config = parse_config(MSD_PANEL)
    track, messages = JointTrack(config, "joint"), simulate_joint(config, "joint", 0).messages
    start = time.perf_counter()
    for message in messages:
        track.observe(message.cycle, message.site, config.sensors["optical"].read(message))
    return 1000 * (time.perf_counter() - start) / len(messages)


if __name__ == "__main__":
    joints = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for name, (told, truth) in CASES.items():
        count = max(joints // 4, 1) if told or truth else joints
        figures = coverage(count, FIRST_SEED, told, truth)
        print(
            f"{name}, {count} joints:", *(f"{key} {value:.4g};" for key, value in figures.items()), flush=True
        )
    print(f"one reading with its forecast: {milliseconds_a_reading():.0f} ms")
