"""Lives a second on one core: a single crack, against damocles if it is installed, and the 22-site panel.

Usage: python benchmarks/risk.py
"""

import importlib.util
import math
import time

import numba
import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from twin.config import parse_config
from twin.simulation.joint import MSD_PANEL
from twin.studies.risk.study import Study, run_chunk

# damocles takes one m for all draws, so the shared case fixes it. Flaw, C and toughness vary.
WIDTH_MM, RANGE_MPA, M, C_RANGE, TOUGHNESS, FLAW = 200, 100, 3.0, (5e-11, 2e-10), (45, 4), (0.2, 0.5)
CENTRE_CRACK = {
    "geometry": {"kind": "centre_crack", "width_mm": WIDTH_MM},
    "load": {"stress_range_mpa": RANGE_MPA},
    "failure": {"toughness_mpa_sqrt_m": TOUGHNESS[0], "toughness_sd_mpa_sqrt_m": TOUGHNESS[1]},
    "prior": {"rate_unit": "m/cycle", "k_unit": "MPa*sqrt(m)", "m": M, "c": C_RANGE},
    "initial_flaw": {"median_mm": FLAW[0], "log_sd": FLAW[1]},
}
CHECKED = 300


def timed(function):
    """The result, and the least CPU time of three runs after a first that may compile."""
    result, seconds = function(), math.inf
    for _ in range(3):
        start = time.process_time()
        function()
        seconds = min(seconds, time.process_time() - start)
    return result, seconds


def physical(normals, m_range=(M, M)):
    """m, C in m/cycle, toughness and the flaw in m."""
    from scipy.special import ndtr

    m = m_range[0] + (m_range[1] - m_range[0]) * ndtr(normals[:, 0])
    c = C_RANGE[0] * (C_RANGE[1] / C_RANGE[0]) ** ndtr(normals[:, 1])
    toughness = TOUGHNESS[0] * np.exp(TOUGHNESS[1] / TOUGHNESS[0] * normals[:, 2])
    return m, c, toughness, FLAW[0] / 1000 * np.exp(FLAW[1] * normals[:, 3])


def exact_life(m, c, toughness, flaw_m):
    def k(size_m):
        return RANGE_MPA * math.sqrt(math.pi * size_m / math.cos(math.pi * size_m * 1000 / WIDTH_MM))

    final_m = brentq(lambda size_m: k(size_m) - toughness, 1e-6, 0.499e-3 * WIDTH_MM)
    return quad(lambda x: math.exp(x) / (c * k(math.exp(x)) ** m), math.log(flaw_m), math.log(final_m))[0]


def worst_error(lives, normals, m_range=(M, M)):
    exact = list(map(exact_life, *physical(normals[:CHECKED], m_range)))
    return float(np.abs(lives[:CHECKED] / exact - 1).max())


def ours(draws=1_000_000, m_range=(M, M)):
    """Lives a second, and the worst relative error against adaptive quadrature."""
    normals = np.random.default_rng(0).standard_normal((draws, 4))
    part = Study.plan(parse_config(CENTRE_CRACK | {"prior": CENTRE_CRACK["prior"] | {"m": m_range}})).part
    lives, seconds = timed(
        lambda: np.concatenate([part.lives(some).life for some in np.array_split(normals, 50)])
    )
    return draws / seconds, worst_error(lives, normals, m_range)


def against_damocles(draws=50_000):
    """Both on the same draws, damocles at its defaults; None if it is not installed."""
    if importlib.util.find_spec("damocles") is None:
        return None
    from damocles import CenterCrack, ParisLaw, grow

    normals = np.random.default_rng(0).standard_normal((draws, 4))
    _, c, toughness, flaw_m = physical(normals)
    result, seconds = timed(
        lambda: grow(flaw_m, RANGE_MPA, CenterCrack(WIDTH_MM / 1000), ParisLaw(c, M), toughness)
    )
    speed, error = ours()
    return {
        "ours_per_s": speed,
        "peer_per_s": draws / seconds,
        "ratio": speed * seconds / draws,
        "our_error": error,
        "peer_error": worst_error(result.cycles_to_failure, normals),
    }


def whole_study(document, runs):
    """Parts a second, with sampling, weights and tallies."""
    study = Study.plan(parse_config(document))
    return runs / timed(lambda: sum(1 for _ in map(run_chunk, study.chunks(runs, 0))))[1]


if __name__ == "__main__":
    numba.set_num_threads(1)
    print(
        "single crack, m varying too: {:,.0f} lives/s, worst error {:.1e}".format(*ours(m_range=(2.5, 3.5)))
    )
    print(f"single crack, whole study: {whole_study(CENTRE_CRACK, 1_000_000):,.0f} lives/s")
    print(f"22-site panel, whole study: {whole_study(MSD_PANEL, 2000):,.0f} lives/s")
    inspected = MSD_PANEL | {"risk": {"inspection": {"sensor": "optical", "interval_cycles": 1500}}}
    print(f"the same, inspected, with the interval search: {whole_study(inspected, 2000):,.0f} lives/s")
    peer = against_damocles()
    print(
        "damocles:",
        ", ".join(f"{key} {value:.3g}" for key, value in peer.items()) if peer else "not installed",
    )
