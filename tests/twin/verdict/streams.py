"""A simulated specimen, read into a twin, for the verdict's tests."""

import random

from tests.cracks import codes
from tests.specimens import MIDDLE, Bench, Sensor, Specimen
from twin import AssetTwin
from twin.config import parse_config
from twin.config.loading import overridden

QUESTIONS = {"growth_stalled", "size_fell", "sensors_disagree"}
PRIOR = {"rate_unit": "m/cycle", "k_unit": "MPa*sqrt(m)", "m": [2.0, 4.5], "c": [1e-13, 1e-8]}


class Stream:
    """`sensors` are by name, and the first is read unless another is named."""

    def __init__(self, specimen, sensors, sections, gap):
        self.specimen, self.sensors, self.gap, self.cycle = specimen, sensors, gap, 0
        self.config = parse_config(sections)
        self.twin, self.sent, self.last = AssetTwin(self.config), [], None

    @classmethod
    def drawn(cls, seed):
        bench = Bench(random.Random(seed))
        return cls(bench.specimen, {bench.sensor.kind: bench.sensor}, bench.sections, bench.gap)

    @classmethod
    def of(cls, shape=MIDDLE, kinds=("optical",), load=None, seed=0, readings=60, **sections):
        chance = random.Random(seed)
        specimen = Specimen(chance, shape, load)
        sensors = {kind: Sensor(chance, shape, kind, noise_mm=0.05) for kind in kinds}
        stated = {"load": specimen.load.stated(shape), "prior": PRIOR}
        stated["sensors"] = {kind: sensor.section for kind, sensor in sensors.items()}
        return cls(
            specimen, sensors, overridden(shape.sections | stated, sections), specimen.life // readings
        )

    @property
    def sensor(self):
        return next(iter(self.sensors.values()))

    @property
    def questions(self):
        return codes(self.last) & QUESTIONS

    def send(self, kind, **fields):
        self.sent.append({"kind": kind, "cycle": self.cycle, **fields})
        self.last = self.twin.update(self.sent[-1])
        return self.last

    def run(self, cycles=None):
        self.specimen.run(cycles or self.gap)
        self.cycle += cycles or self.gap

    def read(self, name=None):
        sensor = self.sensors[name] if name else self.sensor
        self.reading = sensor.read(self.specimen.crack_mm)
        return self.send(sensor.kind, **self.reading)

    def step(self, times=1):
        for _ in range(times):
            self.run()
            self.read()
        return self.last

    def until(self, share):
        self.read()
        while self.specimen.share_used < share:
            self.step()
        return self.last

    def set_load(self, load):
        self.specimen.set_load(load)
        return self.send("load", **load.stated(self.specimen.shape))

    def to_the_end(self):
        """Each estimate while the part lasts."""
        while self.specimen.left > self.gap:
            yield self.step()
