"""Simulated specimens and their sensors. No physics here is the twin's own.

The true law is Walker's, with no growth from the part of a cycle in compression, a rate that wanders by up to
15% as the crack grows, and Wheeler's retardation after a higher peak.
"""

import math
from typing import NamedTuple

import numpy as np

_NODES = 600
YIELD_MPA = 350.0
MODULUS_MPA, PROBE_MM = 71_700.0, 4.0


class Shape(NamedTuple):
    """`peak` is the first load's, in MPa if there is no thickness and in kN otherwise."""

    kind: str
    width_mm: float
    thickness_mm: float | None
    first_mm: float
    critical_mm: float
    peak: float
    ratio: float

    def k_per_load(self, size_mm):
        """ASTM E647's expressions."""
        alpha, root_w = size_mm / self.width_mm, math.sqrt(self.width_mm / 1000)
        if self.kind == "compact_tension":
            series = 0.886 + 4.64 * alpha - 13.32 * alpha**2 + 14.72 * alpha**3 - 5.6 * alpha**4
            return (2 + alpha) / (1 - alpha) ** 1.5 * series / (self.thickness_mm * root_w)
        mpa = 1000 / (self.width_mm * self.thickness_mm) if self.thickness_mm else 1.0
        return mpa * np.sqrt(math.pi * size_mm / 1000 / np.cos(math.pi * alpha))

    @property
    def sections(self):
        sizes = {"width_mm": self.width_mm} | (
            {"thickness_mm": self.thickness_mm} if self.thickness_mm else {}
        )
        return {"geometry": {"kind": self.kind, **sizes}, "failure": {"critical_crack_mm": self.critical_mm}}

    def cycle(self, peak, ratio):
        """As a message or a config states it."""
        level = {"force_max_kn": peak} if self.thickness_mm else {"stress_range_mpa": peak * (1 - ratio)}
        return level | {"stress_ratio": ratio}

    def compliance(self, size_mm):
        """At the load line of a compact specimen, by Saxena and Hudak (1978)."""
        alpha = size_mm / self.width_mm
        series = np.polyval([-9.9314, 20.609, -0.9925, -20.065, 12.219, 2.163], alpha)
        return float(1000 * ((1 + alpha) / (1 - alpha)) ** 2 * series / (MODULUS_MPA * self.thickness_mm))

    def voltage(self, size_mm):
        """Johnson's (1965) formula, over the voltage at the first size."""

        def potential(a_mm):
            per_mm = math.pi / self.width_mm
            return math.acosh(math.cosh(per_mm * PROBE_MM) / math.cos(per_mm * a_mm))

        return potential(size_mm) / potential(self.first_mm)


PANEL = Shape("centre_crack", 152.4, None, 9.0, 49.8, 60.35, 0.2)
MIDDLE = Shape("middle_tension", 100.0, 3.0, 6.0, 33.0, 20.0, 0.1)
COMPACT = Shape("compact_tension", 50.0, 12.5, 15.0, 32.0, 5.0, 0.1)


class Load(NamedTuple):
    """`held_k` is the peak K under K-control. Every 2,000th cycle's peak is `overloads` times the others'."""

    peak: float
    ratio: float
    held_k: float | None = None
    overloads: float = 1.0

    def stated(self, shape):
        if self.held_k:
            return {"delta_k_mpa_sqrt_m": self.held_k * (1 - self.ratio), "stress_ratio": self.ratio}
        if self.overloads == 1:
            return shape.cycle(self.peak, self.ratio)
        high = shape.cycle(self.peak * self.overloads, self.ratio / self.overloads)
        return {"blocks": [high | {"cycles": 1}, shape.cycle(self.peak, self.ratio) | {"cycles": 1999}]}

    def scaled(self, factor):
        return self._replace(peak=self.peak * factor, held_k=self.held_k and self.held_k * factor)


class Specimen:
    """`life` is that under the first load: 100,000 to 500,000 cycles."""

    def __init__(self, chance, shape=PANEL, load=None):
        self.shape, self.load = shape, load or Load(shape.peak, shape.ratio)
        self.m, self.life = chance.uniform(2.3, 3.7), chance.uniform(100_000, 500_000)
        self.gamma, self.wheeler = chance.uniform(0.5, 0.8), chance.uniform(1.0, 2.0)
        self._sizes_mm = np.geomspace(shape.first_mm, shape.critical_mm, _NODES)
        spread = chance.uniform(0, 0.15)
        knots = [chance.gauss(0, spread) for _ in range(16)]
        self._c = np.exp(np.interp(np.arange(_NODES), np.linspace(0, _NODES - 1, 16), knots))
        self.crack_mm, self._zone_end_mm = shape.first_mm, 0.0
        self._plan()
        self._c *= self.left / self.life
        self._plan()

    @property
    def peak_k(self):
        return self.load.held_k or self.load.peak * float(self.shape.k_per_load(self.crack_mm))

    @property
    def share_used(self):
        """Of the life that the present load would give a new specimen."""
        return self._now / self._cycles[-1]

    @property
    def left(self):
        """Cycles to failure if the present load goes on."""
        return self._cycles[-1] - self._now

    def run(self, cycles):
        self._now += cycles
        self.crack_mm = float(np.interp(self._now, self._cycles, self._sizes_mm))

    def set_load(self, load):
        self.overload(self.load.overloads)
        self.load = load
        self._plan()

    def overload(self, factor):
        self._zone_end_mm = max(self._zone_end_mm, self.crack_mm + _zone_mm(factor * self.peak_k))
        self._plan()

    def _plan(self):
        load, sizes_mm = self.load, self._sizes_mm
        peak_k = np.full(_NODES, load.held_k) if load.held_k else load.peak * self.shape.k_per_load(sizes_mm)
        own_mm, is_ahead = _zone_mm(peak_k), sizes_mm >= self.crack_mm
        reach_mm = np.maximum(own_mm * load.overloads**2, (self._zone_end_mm - sizes_mm) * is_ahead)
        drive = peak_k * (1 - max(load.ratio, 0.0)) ** self.gamma
        rates = self._c * drive**self.m * (own_mm / reach_mm) ** self.wheeler
        self._cycles = np.concatenate([[0], np.cumsum(np.diff(sizes_mm) / rates[1:])])
        self._now = float(np.interp(self.crack_mm, sizes_mm, self._cycles))


def _zone_mm(peak_k):
    return 1000 / math.pi * (peak_k / YIELD_MPA) ** 2


class Sensor:
    """A length, a compliance or a voltage, with its noise and its faults."""

    def __init__(self, chance, shape, kind="optical", noise_mm=0.1, bowing=0.0):
        """A face's length differs from the mean across the front by about `bowing` of the size."""
        self.chance, self.shape, self.kind, self.noise_mm, self.bowing = chance, shape, kind, noise_mm, bowing
        self._gain = self._first_gain = 1.0 if kind == "optical" else math.exp(chance.gauss(0, 0.01))
        self._face, self.noise_factor = chance.gauss(0, bowing), 1.0
        self.mend()

    @property
    def section(self):
        if self.kind == "compliance":
            return {"gauge": "load_line", "youngs_modulus_mpa": MODULUS_MPA}
        if self.kind == "potential_drop":
            return {"probe_half_spacing_mm": PROBE_MM, "reference_crack_mm": self.shape.first_mm}
        return {"noise_mm": self.noise_mm}

    def mend(self):
        self._frozen, self._lag, self._zero_mm, self._gain = None, (0.0, 1.0), 0.0, self._first_gain

    def freeze(self, last_reading):
        self._frozen = last_reading

    def lag(self, from_mm, share):
        """From this size on it shows only this share of the growth."""
        self._lag = from_mm, share

    def zero_again(self, size_mm, reads_mm):
        if self.kind == "optical":
            self._zero_mm = size_mm - reads_mm
        else:
            self._gain = self._signal(reads_mm) / self._signal(size_mm)

    def read(self, size_mm):
        """The fields of a message."""
        if self._frozen:
            return self._frozen
        size_mm -= max(size_mm - self._lag[0], 0.0) * (1 - self._lag[1])
        if self.kind == "optical":
            self._face = 0.7 * self._face + 0.7 * self.chance.gauss(0, self.bowing)
            read_mm = (
                size_mm * (1 + self._face)
                - self._zero_mm
                + self.chance.gauss(0, self.noise_factor * self.noise_mm)
            )
            return {"crack_mm": round(max(read_mm, 0.0), 3)}
        name, noise = ("compliance_mm_kn", 0.003) if self.kind == "compliance" else ("voltage_ratio", 0.002)
        signal = self._gain * self._signal(size_mm) * (1 + self.chance.gauss(0, self.noise_factor * noise))
        return {name: float(f"{signal:.6g}")}

    def _signal(self, size_mm):
        return self.shape.compliance(size_mm) if self.kind == "compliance" else self.shape.voltage(size_mm)


class Bench:
    """A specimen, its sensors and its config, drawn by chance. `gap` is the cycles between two readings."""

    def __init__(self, chance):
        shape = chance.choice([PANEL, MIDDLE, COMPACT])
        load, form = Load(shape.peak, shape.ratio), chance.random()
        if form < 0.15:
            load = load._replace(held_k=1.3 * shape.peak * float(shape.k_per_load(shape.first_mm)))
        elif form < 0.3:
            load = load._replace(overloads=chance.uniform(1.3, 1.7))
        elif form < 0.4 and shape is not COMPACT:
            load = load._replace(ratio=-1.0)
        self.specimen = Specimen(chance, shape, load)
        gauge = {MIDDLE: "potential_drop", COMPACT: "compliance"}.get(shape)
        has_gauge = gauge and chance.random() < 0.7
        self.sensor = Sensor(chance, shape, gauge if has_gauge else "optical", chance.choice([0.05, 0.1]))
        has_microscope = has_gauge and chance.random() < 0.6
        self.microscope = Sensor(chance, shape, "optical", 0.05, bowing=0.007) if has_microscope else None
        self.readings_a_look = chance.randint(4, 12)
        fewest, most = (40, 200) if has_gauge or chance.random() < 0.1 else (6, 40)
        self.gap = round(self.specimen.life / (fewest * (most / fewest) ** chance.random()))
        self.sections = shape.sections | {
            "load": load.stated(shape),
            "prior": {"rate_unit": "m/cycle", "k_unit": "MPa*sqrt(m)", "m": [2.0, 4.0], "c": [1e-13, 1e-8]},
            "sensors": {item.kind: item.section for item in (self.sensor, self.microscope) if item},
            "growth": {"walker_gamma": round(self.specimen.gamma, 1)} if chance.random() < 0.4 else {},
        }
