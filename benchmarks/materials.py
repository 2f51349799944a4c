"""What a material's closed tests are worth to its next one (docs/materials.md).

python benchmarks/materials.py $DATA [--parts virkler batches carried]
"""

import argparse
import copy
import logging
import sys
import tempfile
import time
from pathlib import Path

from sensors.flags import flag_code
from tests.twin.service import lab, rigs
from twin.cli.options import Format
from twin.cli.output import print_rows
from twin.studies.scoring import choose_trials, scorecard

SCORES = ("assets", "coverage", "failed_early", "median_error", "interval_score", "log_interval_score")
WU_NI = {
    "geometry": {"kind": "compact_tension", "width_mm": 50.0, "thickness_mm": 12.0},
    "load": {"force_max_kn": 4.5, "force_min_kn": 0.9},
}


def run(earlier, tests, side_by_side=False, **setups):
    """The estimates of `tests`, which follow `earlier`. Side by side, they learn nothing from one another."""
    tests = [[test[0] | setups, *test[1:]] for test in tests]
    first = [test[0] for test in tests if side_by_side]
    with tempfile.TemporaryDirectory() as folder:
        rows = [row for test in earlier for row in test] + first
        rigs.feed(lab.NO_CONFIG, Path(folder), rows + [row for test in tests for row in test[side_by_side:]])
        return [row for row in lab.as_issued(Path(folder)) if row["asset"] in lab.lives_of(tests)]


def scored(label, rows, tests, equal_specimens=False):
    card = scorecard(choose_trials(rows, lab.lives_of(tests), equal_specimens=equal_specimens))
    flagged = {
        row["asset"] for row in rows if {"misfit", "unlike_material"} & {*map(flag_code, row["flags"])}
    }
    return {"case": label, **{name: card[name] for name in SCORES}, "tests_warned": len(flagged)}


def virkler(data):
    panels = lab.virkler_tests(data)
    for label, tests in (("1-12", panels[:12]), ("12-23", panels[11:23]), ("23-34", panels[22:])):
        started = time.perf_counter()
        yield scored(f"Virkler {label}, from the fifth", run([], tests), tests[4:])
        print(f"twelve panels in turn: {time.perf_counter() - started:.1f} s", file=sys.stderr)
    yield scored("Virkler 5-12, nothing learnt", run([], panels[4:12], use_learnt=False), panels[4:12])
    for count in (1, 2):
        rows = run(panels[:count], panels[12:], side_by_side=True)
        yield scored(f"Virkler 13-34, after {count}", rows, panels[12:])


def batches(_data):
    for speed in (1, 1.3, 1.6, 2, 3, 1 / 3):
        rows, tests = [], []
        for seed in range(5):
            earlier = [lab.specimen(f"old-{n}", [seed, n]) for n in range(8)]
            batch = [lab.specimen(f"new-{seed}-{n}", [seed, n, 1], speed=speed) for n in range(8)]
            rows, tests = rows + run(earlier, batch, side_by_side=True), tests + batch
        yield scored(f"simulated batch, {speed:.2g} times as fast", rows, tests)


def lab_tests(data, name, sections_of):
    """Each fails at its largest reading."""
    for asset, rows in lab.recorded(data / "lab-cracks" / name / "readings.csv").items():
        end = max(rows, key=lambda row: row["crack_mm"])
        if sections := copy.deepcopy(sections_of(asset)):
            sections["failure"] = {"critical_crack_mm": end["crack_mm"]}
            close = rigs.message(asset, "close", end["cycle"], outcome="stopped")
            yield [lab.setup(asset, sections, "2024-T3"), *rows[: rows.index(end) + 1], close]


def carried(data):
    """Two laboratories, and two tempers of 2024: thin panels and thick compact specimens."""
    panels, compact = lab.virkler_tests(data), list(lab_tests(data, "wu-ni", lambda _: WU_NI))
    for label, earlier, tests in (("panels to C(T)", panels, compact), ("C(T) to panels", compact, panels)):
        yield scored(label, run(earlier[:8], tests, side_by_side=True), tests, True)
        yield scored(f"{label}, nothing learnt", run([], tests, use_learnt=False), tests, True)
    earlier = [lab.specimen(f"old-{n}", n) for n in range(8)]
    harder = lab.PANEL | {"load": {"stress_range_mpa": 75.0, "stress_ratio": 0.2}}
    for label, sections, speed in (
        ("another load", harder, 1),
        ("C(T), 1.5 times as fast", lab.COMPACT, 1.5),
    ):
        tests = [lab.specimen(f"new-{n}", [n, 1], sections, speed=speed) for n in range(30)]
        yield scored(f"simulated, {label}", run(earlier, tests, side_by_side=True), tests)
        yield scored(f"simulated, {label}, nothing learnt", run([], tests, use_learnt=False), tests)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (virkler, batches, carried)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    chosen = parser.parse_args()
    logging.disable(logging.WARNING)
    print_rows([row for name in chosen.parts for row in parts[name](chosen.data)], Format.table)
