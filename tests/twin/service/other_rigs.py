"""Joints, panels with several sites and shakers, run until they break while their messages go wrong."""

import random
import tempfile
from pathlib import Path

from sensors.messages import message_json
from sensors.mqtt.payloads import decode_payload
from tests.specimens import Specimen
from tests.twin.service import rigs
from twin.config import parse_config
from twin.simulation.joint import MSD_PANEL, simulate_joint
from twin.simulation.shaker import RIVET_SHAKER, rivet_messages


def _rows(messages):
    return [decode_payload(message_json(message).encode()) for message in messages]


def joint(seed):
    config = parse_config(MSD_PANEL | {"alerts": {"stop_life_cycles": 4500}})
    run = simulate_joint(config, "a", seed, scan_every_cycles=3000)
    return config, _rows(message for message in run.messages if message.cycle < run.failure_cycle)


def several_sites(seed):
    chance = random.Random(seed)
    panels = {site: Specimen(chance) for site in "xyz"}
    gap, rows = round(min(panel.life for panel in panels.values()) / chance.uniform(8, 14)), []
    while all(panel.share_used < 1 for panel in panels.values()):
        cycle = len(rows) // 3 * gap
        for site, panel in panels.items():
            rows.append(rigs.reading("a", cycle, round(panel.crack_mm + chance.gauss(0, 0.1), 3), site=site))
            panel.run(gap)
    return rigs.config_of(alerts={"stop_life_cycles": 1.5 * gap}), rows


def shaker(seed):
    life_s = random.Random(seed).uniform(150, 250)
    config = parse_config({"shaker": RIVET_SHAKER, "alerts": {"stop_life_s": 20}})
    return config, _rows(
        block for block in rivet_messages("a", seed, life_s, 8.0) if block.elapsed_s < life_s
    )


def _clock(row):
    return "cycle" if "cycle" in row else "elapsed_s"


def counter_reset(rows, at, _):
    name = _clock(rows[at])
    return rows[:at] + [row | {name: row[name] - rows[at - 1][name]} for row in rows[at:]]


def mistyped_cycle(rows, at, _):
    name = _clock(rows[at])
    return [*rows[:at], rows[at] | {name: 10 * rows[at][name]}, *rows[at + 1 :]]


def repair_far_ahead(rows, at, _):
    return [*rows[:at], rigs.message("a", "repair", 10**7), *rows[at:]]


def blind_sensor(rows, at, _):
    def blind(row):
        return (
            {"crack_mm": None} if "crack_mm" in row else {"response_m_s2": [0.0] * len(row["response_m_s2"])}
        )

    return rows[:at] + [row | blind(row) for row in rows[at:]]


def stuck_sensor(rows, at, _):
    """Each site's reading stays what it last was. A shaker's blocks are left alone."""
    last = {row.get("site"): row["crack_mm"] for row in rows[:at] if "crack_mm" in row}
    return rows[:at] + [
        row | {"crack_mm": last.setdefault(row.get("site"), row["crack_mm"])} if "crack_mm" in row else row
        for row in rows[at:]
    ]


def unreadable(rows, at, _):
    return rows[:at] + [row | {_clock(row): "n/a"} for row in rows[at:]]


def late_and_repeated(rows, at, chance):
    stretch = rows[at - 2 : at + 2] * 2
    chance.shuffle(stretch)
    return rows[: at - 2] + stretch + rows[at + 2 :]


def nothing(rows, *_):
    return rows


RIGS = (joint, several_sites, shaker)
MISHAPS = (
    nothing,
    counter_reset,
    mistyped_cycle,
    repair_far_ahead,
    blind_sensor,
    stuck_sensor,
    unreadable,
    late_and_repeated,
)


def alerts_at_the_break(rig, mishap, seed):
    """The mishap, and then a restart, come after a crack was seen: no sign tells of blindness before."""
    chance, (config, rows) = random.Random(seed), rig(seed)
    looks = sorted({row[_clock(row)] for row in rows if row.get("crack_mm", 1)})
    start = chance.choice(looks[len(looks) // 2 : -2] or [looks[len(looks) // 2]])
    at = max(2, next(index for index, row in enumerate(rows) if row[_clock(row)] == start))
    rows = mishap(rows, at, chance)
    with tempfile.TemporaryDirectory() as folder:
        for part in (rows[: at + 1], rows[at + 1 :]):
            with rigs.opened(config, Path(folder)) as pipeline:
                for row in part:
                    pipeline.take([rigs.delivery(row)])
                    pipeline.work()
                alerts = set(rigs.active_alerts(pipeline.store.db, "a"))
    return alerts
