"""Simulated specimens, run until they break, through the mishaps of a real rig and the live twin's alerts."""

import contextlib
import json
import random
import tempfile
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from tests.specimens import COMPACT, Bench
from tests.twin.service import rigs
from twin.config import parse_config
from twin.service.pipeline import Pipeline
from twin.service.storage import export
from twin.service.storage.store import Store

QUESTIONS = {"growth_stalled", "size_fell", "sensors_disagree"}
DO_NOT_TRUST = {"model_misfit", "sensor_fault", "load_conflict", "doubtful_cycle", "cycle_fell"}
DO_NOT_TRUST |= {"readings_behind", "messages_refused", "load_unproven", *QUESTIONS}
HEALTHY_LIMITS = {"warn_life_cycles": 50_000, "stop_life_cycles": 10_000}
_START = datetime(2026, 3, 1, tzinfo=UTC)
# A mishap that no message tells of can show only in the readings after it.
_READINGS_TO_NOTICE = 3
_FOR_GOOD = 10**6
_NEWEST = "SELECT body FROM estimates WHERE seq = (SELECT newest_seq FROM assets)"


class Sample(NamedTuple):
    """The newest estimate after one reading, against the true life left under the load of that time."""

    left: float
    p05: float
    p50: float
    p95: float
    is_warned: bool


@dataclass
class Story:
    """One run. `alerts` are those active after the last message before the break."""

    seed: int
    sections: dict
    mishaps: list = field(default_factory=list)
    sent: list = field(default_factory=list)
    alerts: set = field(default_factory=set)
    # From the first mishap on; in a healthy test, from the third reading.
    samples: list = field(default_factory=list)
    could_be_noticed: bool = True
    is_replayed_exactly: bool | None = None
    false_alarms: set = field(default_factory=set)

    @property
    def is_warned(self):
        return _is_warning(self.alerts)


def _is_warning(alerts):
    return "stop_rig" in alerts or bool(alerts & DO_NOT_TRUST)


class Rig:
    """Each method in MISHAPS goes wrong once. An operator who `is_attentive` sends the cure soon after."""

    def __init__(self, seed, folder, is_healthy=False):
        self.chance = chance = random.Random(f"healthy {seed}" if is_healthy else seed)
        self.bench = bench = Bench(chance)
        self.specimen, self.sensor, self.gap, self.folder = bench.specimen, bench.sensor, bench.gap, folder
        self.counts_per_gap = chance.choice([0, 0, 1, 3] if self.gap > 10_000 else [0, 0, 1])
        self.has_clock, self.is_attentive = chance.random() < 0.5, chance.random() < 0.5 and not is_healthy
        # Whoever sets a stop limit must leave room for the cycles between two looks.
        limits = HEALTHY_LIMITS if is_healthy else {"stop_life_cycles": max(10_000, 1.5 * self.gap)}
        self.story = Story(seed, bench.sections | {"alerts": limits})
        if not is_healthy and chance.random() < 0.15:
            slip = chance.choice([{"rate_unit": "mm/cycle"}, {"k_unit": "MPa*sqrt(mm)"}])
            self.story.sections["prior"] |= slip
            self.story.mishaps.append(f"prior in {next(iter(slip.values()))}")
        self.config, self.is_healthy = parse_config(self.story.sections), is_healthy
        self.cycle = self.origin = self.readings = 0
        self.readings_since_hidden, self.last_reading, self.answer = _READINGS_TO_NOTICE, None, None
        self.distort, self.distorted_left, self.cures, self.delayed = None, 0, [], []
        self.start()

    def start(self):
        self.store = Store(self.folder)
        self.pipeline = Pipeline(self.config, self.store)

    def newest(self):
        [body] = self.store.db.execute(_NEWEST).fetchone() or [None]
        return body and json.loads(body)

    @property
    def alerts(self):
        return set(rigs.active_alerts(self.store.db, "a"))

    def run_to_failure(self, events, how_many):
        shares = sorted(self.chance.uniform(0.05, 0.9) for _ in range(how_many))
        while self.specimen.left > 0:
            self.read()
            self.cure()
            self.sample()
            while shares and shares[0] <= self.specimen.share_used:
                shares.pop(0)
                event = self.chance.choice(events)
                self.story.mishaps.append(f"{event.__name__} at {self.cycle}")
                event(self)
            # Whoever has slowed a test by much also reads it less often.
            gap = max(self.gap, round(self.specimen.left / 400))
            for step in range(self.counts_per_gap + 1):
                self.specimen.run(cycles := gap // (self.counts_per_gap + 1))
                self.cycle += cycles
                if step < self.counts_per_gap and self.specimen.left > 0:
                    self.deliver(self.row("count"))
        self.story.alerts = self.alerts
        self.story.could_be_noticed = self.readings_since_hidden >= _READINGS_TO_NOTICE

    def false_alarms(self):
        return set(_false_alarms(self.store.db, self.cycle + self.specimen.left))

    def row(self, kind, **fields):
        time = _START + timedelta(seconds=self.cycle / 10, milliseconds=len(self.story.sent))
        clock = {"time": time.isoformat()} if self.has_clock else {}
        return rigs.message("a", kind, self.cycle - self.origin, **clock) | fields

    def deliver(self, row):
        self.story.sent.append(row)
        self.pipeline.take([rigs.delivery(row)])
        self.pipeline.work()

    def read(self):
        self.last_reading = self.sensor.read(self.specimen.crack_mm)
        row, look = self.row(self.sensor.kind, **self.last_reading), None
        if self.bench.microscope and self.readings % self.bench.readings_a_look == 0:
            look = self.row("optical", **self.bench.microscope.read(self.specimen.crack_mm))
        delayed, self.delayed, self.readings = self.delayed, [], self.readings + 1
        if self.distorted_left:
            self.distorted_left -= 1
            self.readings_since_hidden += self.distorted_left > 1000
            row = self.distort(row)
        else:
            self.readings_since_hidden += 1
        for each in filter(None, [row, look, *delayed]):
            self.deliver(each)

    def cure(self):
        if self.answer and self.is_attentive and self.alerts & QUESTIONS:
            self.answer, answer = None, self.answer
            answer()
        for cure in self.cures:
            self.deliver(cure)
        self.cures = []

    def sample(self):
        is_scored = self.readings > 2 if self.is_healthy else self.story.mishaps
        if is_scored and (row := self.newest()) and row["rul_p05"] is not None:
            lives, alerts = (row["rul_p05"], row["rul_p50"], row["rul_p95"]), self.alerts
            self.story.samples.append(Sample(self.specimen.left, *lives, _is_warning(alerts)))

    def spoil_readings(self, distort, how_many):
        self.distort, self.distorted_left, self.readings_since_hidden = distort, how_many, 0

    def with_value(self, row, change):
        [name] = self.last_reading
        return row | {name: change(row[name])}

    def hidden_fault(self, mends):
        """An attentive operator answers the warning, and may mend the sensor first."""

        def answer():
            if mends:
                self.sensor.mend()
            self.deliver(self.row("confirm", answer="sensor_reset", sensor=self.sensor.kind))

        self.readings_since_hidden, self.answer = 0, answer

    def state_load(self, load):
        self.specimen.set_load(load)
        self.deliver(self.row("load", **load.stated(self.specimen.shape)))

    def slip(self, row):
        self.deliver(row)
        if self.is_attentive:
            match = {name: value for name, value in row.items() if name not in ("asset", "cycle")}
            self.cures.append(rigs.message("a", "retract", row["cycle"], match=match))

    def readings_in_another_unit(self):
        factor = self.chance.choice([1 / 25.4, 0.1, 0.5, 2])
        self.spoil_readings(
            lambda row: self.with_value(row, lambda value: value * factor), self.chance.randint(1, 4)
        )

    def nulls(self):
        self.spoil_readings(
            lambda row: self.with_value(row, lambda _: None), self.chance.choice([1, 3, _FOR_GOOD])
        )

    def unreadable_readings(self):
        self.spoil_readings(
            lambda row: self.with_value(row, lambda _: "n/a"), self.chance.choice([1, 3, _FOR_GOOD])
        )

    def sensor_frozen(self):
        self.sensor.freeze(self.last_reading)
        self.hidden_fault(mends=True)

    def sensor_stuck_with_noise(self):
        self.sensor.lag(self.specimen.crack_mm, 0.0)
        self.hidden_fault(mends=True)

    def sensor_zeroed_again(self):
        first_mm, crack_mm = self.specimen.shape.first_mm, self.specimen.crack_mm
        self.sensor.zero_again(
            crack_mm, self.chance.choice([first_mm, crack_mm * self.chance.uniform(0.7, 0.9)])
        )
        self.hidden_fault(mends=False)

    def gauge_lags(self):
        """With no second sensor, nothing could tell this from a slower crack."""
        if not self.bench.microscope:
            return self.sensor_stuck_with_noise()
        self.sensor.lag(self.specimen.crack_mm, self.chance.uniform(0.4, 0.8))
        return self.hidden_fault(mends=True)

    def late_reading(self):
        self.spoil_readings(self.delayed_until_the_next, 1)

    def delayed_until_the_next(self, row):
        self.delayed.append(row)

    def mistyped_size(self):
        crack_mm = self.specimen.crack_mm * self.chance.choice([0.1, 0.7, 1.4, 10])
        self.slip(self.row("optical", crack_mm=crack_mm))

    def mistyped_cycle(self):
        cycle = round((self.cycle - self.origin) * self.chance.choice([0.1, 10, 100]))
        kind = self.chance.choice([(self.sensor.kind, self.last_reading), ("count", {})])
        self.slip(self.row(kind[0], cycle=cycle, **kind[1]))

    def repair_far_ahead(self):
        self.slip(self.row("repair", cycle=10 * self.cycle + 10**6))
        self.readings_since_hidden = 0

    def wrong_load(self):
        wrong = self.specimen.load.scaled(self.chance.choice([0, 0.1, 0.5]))
        self.slip(self.row("load", **wrong.stated(self.specimen.shape)))
        self.readings_since_hidden = 0

    def load_changed(self):
        self.state_load(self.specimen.load.scaled(self.chance.choice([0.8, 1.2, 1.5])))

    def load_corrected(self):
        self.slip(self.row("load", **self.specimen.load.scaled(0.1).stated(self.specimen.shape)))
        self.load_changed()

    def load_repeated_and_lowered(self):
        self.state_load(self.specimen.load)
        self.cycle += 1
        self.state_load(self.specimen.load.scaled(0.9))

    def load_raised_in_silence(self):
        self.specimen.set_load(self.specimen.load.scaled(self.chance.uniform(1.1, 1.5)))
        self.readings_since_hidden = 0

    def ratio_changed(self):
        """The peak stays, or else the range does."""
        load = self.specimen.load
        ratio = self.chance.choice([0.1, 0.3, 0.5] if self.specimen.shape is COMPACT else [-1.0, 0.1, 0.5])
        factor = self.chance.choice([1.0, (1 - max(load.ratio, 0)) / (1 - max(ratio, 0))])
        self.state_load(load.scaled(factor)._replace(ratio=ratio))

    def overloads_begin_or_end(self):
        load = self.specimen.load
        peak = self.specimen.peak_k / float(self.specimen.shape.k_per_load(self.specimen.crack_mm))
        self.state_load(load._replace(peak=peak, held_k=None, overloads=1.0 if load.overloads > 1 else 1.4))

    def control_changed(self):
        load, peak_k = self.specimen.load, self.specimen.peak_k
        peak = peak_k / float(self.specimen.shape.k_per_load(self.specimen.crack_mm))
        self.state_load(load._replace(peak=peak, held_k=None if load.held_k else peak_k))

    def overload_declared(self):
        specimen, factor = self.specimen, self.chance.uniform(1.3, 2.0)
        specimen.overload(factor)
        cycle = specimen.load._replace(overloads=1.0).scaled(factor).stated(specimen.shape)
        self.deliver(self.row("overload", **cycle))

    def overload_in_silence(self):
        self.specimen.overload(self.chance.uniform(1.3, 2.0))
        self.readings_since_hidden = 0
        self.answer = lambda: self.deliver(self.row("confirm", answer="real"))

    def level_changed(self):
        self.state_load(self.specimen.load.scaled(self.chance.choice([0.8, 0.9, 1.1, 1.2])))

    def counter_reset(self):
        self.origin, self.readings_since_hidden = self.cycle, 0
        if self.is_attentive:
            self.cures.append(rigs.message("a", "offset", 0, offset_cycles=self.origin))

    def clock_unset(self):
        self.spoil_readings(lambda row: row | {"time": "1970-01-01T00:00:07+01:00"}, 3)

    def redelivery(self):
        for row in self.story.sent[-5:]:
            self.deliver(row)

    def restart(self):
        self.store.close()
        self.start()


MISHAPS = [
    *(Rig.readings_in_another_unit, Rig.nulls, Rig.unreadable_readings, Rig.late_reading, Rig.mistyped_size),
    *(Rig.sensor_frozen, Rig.sensor_stuck_with_noise, Rig.sensor_zeroed_again, Rig.gauge_lags),
    *(Rig.mistyped_cycle, Rig.repair_far_ahead, Rig.wrong_load, Rig.load_changed, Rig.load_corrected),
    *(Rig.load_repeated_and_lowered, Rig.load_raised_in_silence, Rig.ratio_changed, Rig.control_changed),
    *(Rig.overloads_begin_or_end, Rig.overload_declared, Rig.overload_in_silence),
    *(Rig.counter_reset, Rig.clock_unset, Rig.redelivery, Rig.restart),
]
# What a test that is run well may hold. Each is told to the twin as it happens.
ROUTINE = [Rig.level_changed, Rig.overload_declared, Rig.redelivery, Rig.restart]


def run_with_mishaps(seed, checks_replay=False):
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(seed, Path(folder))
        try:
            rig.run_to_failure(MISHAPS, rig.chance.randint(1, 3))
        finally:
            rig.store.close()
        if checks_replay:
            replayed = rigs.replayed(rig.config, rigs.journalled(rig.folder))
            rig.story.is_replayed_exactly = rigs.stored(rig.folder) == replayed
    return rig.story


def run_healthy(seed):
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(seed, Path(folder), is_healthy=True)
        try:
            rig.run_to_failure(ROUTINE, rig.chance.randint(0, 2))
            rig.story.false_alarms = rig.false_alarms()
        finally:
            rig.store.close()
    return rig.story


def false_alarms(config, rows, life):
    """The first words of each do-not-trust alert of a test, and of `stop_rig` before half its life."""
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Store(Path(folder))) as store:
        pipeline = Pipeline(config, store)
        pipeline.take([rigs.delivery(row) for row in rows])
        pipeline.work()
        return _false_alarms(store.db, life)


def _false_alarms(db, life):
    return {
        event["alert"]: f"at cycle {event.get('cycle') or 0:,.0f}: {event['message']}"
        for event in reversed(list(export.alert_rows(db)))
        if event["active"]
        and (
            event["alert"] in DO_NOT_TRUST
            or (event["alert"] == "stop_rig" and (event["cycle"] or 0) < life / 2)
        )
    }


def as_recording(story):
    return "\n".join(map(json.dumps, story.sent))
