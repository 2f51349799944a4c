"""Speed of the shaker twin on two channels at 25.6 kHz, and against FLife used alone.

python benchmarks/shaker.py
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import math
import time

import numpy as np

from sensors.messages import message_json
from sensors.shaker import binary
from sensors.shaker.resonance import Mode
from twin.asset import AssetTwin
from twin.config import parse_config
from twin.service.ingest.translation import translate
from twin.simulation.shaker import RIVET_SHAKER, VirtualShaker
from twin.vibration.damage import damage_rate
from twin.vibration.stress import stress_psd

RATE_HZ, FREQUENCY_HZ, DAMPING, PSD = 25_600.0, 280.0, 0.0185, 70.0
CONFIG = parse_config({"shaker": RIVET_SHAKER})


def _best_s(work, repeats=3):
    """The least CPU time of a few runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def _last_estimate(messages):
    twin = AssetTwin(CONFIG, "rivet")
    return [twin.feed(message) for message in messages][-1]


def _received(payload):
    """As the live service reads it."""
    return translate((), "shm/rivet/shaker", payload)[0]


def times_real_time(block_s, total_s=60.0):
    """From checked messages, and from each kind of payload, to estimates."""
    shaker = VirtualShaker(sample_rate_hz=RATE_HZ)
    messages = [shaker.block(block_s, FREQUENCY_HZ, DAMPING) for _ in range(round(total_s / block_s))]
    packed = [binary.encode(message, "float32") for message in messages]
    texts = [message_json(message).encode() for message in messages]
    sources = {
        "messages": lambda: messages,
        "binary": lambda: map(_received, packed),
        "JSON": lambda: map(_received, texts),
    }
    return {
        name: total_s / _best_s(lambda s=source: _last_estimate(s()))[0] for name, source in sources.items()
    }


def _scripted_life_s(message, mpa_per_mm, curve):
    """What a lab would write: H1 from SciPy, the relative displacement that it implies, and FLife."""
    import FLife
    from scipy import signal

    options = {"fs": RATE_HZ, "nperseg": round(RATE_HZ)}
    frequency_hz, control = signal.welch(message.control_m_s2, **options)
    cross = signal.csd(message.control_m_s2, message.response_m_s2, **options)[1]
    band = (frequency_hz >= 150) & (frequency_hz <= 350)
    mm_per_m_s2 = 1e3 * (cross[band] / control[band] - 1) / (2 * math.pi * frequency_hz[band]) ** 2
    data = FLife.SpectralData(
        {"PSD": abs(mpa_per_mm * mm_per_m_s2) ** 2 * control[band], "f": frequency_hz[band]}
    )
    return FLife.TovoBenasciutti(data).get_life(C=curve.c_mpa**curve.b, k=curve.b)


def against_flife(blocks=10, block_s=20.0):
    """One row for each way to the damage of a block: its CPU time, that over ours, and its error.

    The twin and the SciPy script start from two noisy accelerometers. The last two rows are handed the
    true stress history, which no rig has. Errors are against Tovo-Benasciutti under the exact stress PSD,
    so all rows share the record's chance excess or lack of power.
    """
    import FLife

    curve, model = CONFIG.shaker.sn, CONFIG.shaker.stress
    shaker, messages, stresses_mpa = VirtualShaker(sample_rate_hz=RATE_HZ), [], []
    for _ in range(blocks):
        messages.append(shaker.block(block_s, FREQUENCY_HZ, DAMPING))
        stresses_mpa.append(1e3 * model.mpa_per_mm * shaker.displacement_m)
    band_hz = np.linspace(*shaker.band_hz, 2001)
    exact = stress_psd(model, Mode(FREQUENCY_HZ, DAMPING), band_hz, np.full(band_hz.size, PSD))
    true_damage = damage_rate(exact, curve.b, curve.c_mpa).per_s * blocks * block_s

    def flife_damage(method):
        records = (FLife.SpectralData({"time_history": mpa, "dt": 1 / RATE_HZ}) for mpa in stresses_mpa)
        return math.fsum(
            block_s / method(data).get_life(C=curve.c_mpa**curve.b, k=curve.b) for data in records
        )

    def scripted_damage():
        lives_s = (_scripted_life_s(message, model.mpa_per_mm, curve) for message in messages)
        return math.fsum(block_s / life_s for life_s in lives_s)

    runs = {
        "shm-twin": _best_s(lambda: _last_estimate(messages).damage),
        "SciPy spectra, then FLife": _best_s(scripted_damage),
        "FLife on the true stress": _best_s(lambda: flife_damage(FLife.TovoBenasciutti)),
        "its rainflow count": _best_s(lambda: flife_damage(FLife.Rainflow), repeats=1),
    }
    return [
        {
            "method": name,
            "ms_a_block": 1e3 * took_s / blocks,
            "time_over_ours": took_s / runs["shm-twin"][0],
            "damage_error": damage / true_damage - 1,
        }
        for name, (took_s, damage) in runs.items()
    ]


if __name__ == "__main__":
    for length_s in (20.0, 1.0, 0.1):
        speeds = ", ".join(f"{name} {speed:,.0f}" for name, speed in times_real_time(length_s).items())
        print(f"{length_s:g} s blocks, times faster than real time: {speeds}")
    for row in against_flife():
        print(
            f"{row['method']:26} {row['ms_a_block']:7.1f} ms a 20 s block, "
            f"{row['time_over_ours']:5.2f} times ours, damage off by {row['damage_error']:+.1%}"
        )
