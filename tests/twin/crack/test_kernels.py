"""Each kernel against a plain NumPy twin, or against simulation."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtr

from tests.cracks import (
    STRESS_MPA,
    TRUE_C,
    TRUE_M,
    fuselage,
    life,
    lives,
    noisy_readings,
    optical,
    run,
    size_mm,
    sizes,
    weighted_percentiles,
)
from twin import AssetTwin
from twin.crack.filter import MOST_STEPS, CrackFilter
from twin.crack.grid import Grid
from twin.crack.kernels import growth, mixture, windows
from twin.crack.kernels import layout as at
from twin.crack.model import crack_model
from twin.fracture.load_clock import LoadClock
from twin.fracture.loading import Loading
from twin.simulation.crack import grow_crack
from twin.support.lanes import LANES


def model_of(config):
    return crack_model(config.geometry, config.prior, config.growth)


def grid_after(config, cycles, readings):
    twin = AssetTwin(config)
    for reading in zip(cycles, readings, strict=True):
        twin.feed(optical(*reading))
    return twin.single_cracks().most_urgent().grid


@pytest.mark.parametrize("m", [1.5, 2.0, 3.3, 8.0])
def test_cycles_between_is_the_integral_and_grown_its_inverse(m):
    model = model_of(fuselage(geometry={"kind": "centre_crack", "width_mm": 150}, prior={"m": [1, 9]}))
    table, level, _ = model.pace(Loading.constant(2.0))
    expected = quad(lambda a: (4 * math.pi * a / 1000 / math.cos(math.pi * a / 150)) ** (-m / 2), 2, 50)[0]
    found = growth.cycles_between(
        table, level, model.m_nodes, np.full(2, m), np.log([2, 20]), np.log([50, 45])
    )
    assert found[0] == pytest.approx(expected, rel=2e-4)
    there_and_back = growth.grown(
        table, level, model.m_nodes, np.full(2, m), found[1] * np.array([1, -1]), np.log([20, 45])
    )
    assert np.exp(there_and_back) == pytest.approx([45, 20], rel=1e-6)


def test_loads_interpolate_in_m():
    model = model_of(fuselage(prior={"m": [1.0, 10.0]}))
    level = model.pace(Loading((40.0, 120.0), (0.0, 0.0), (99.0, 1.0))).level
    for m in (1.0, 2.7, model.m_nodes[3], 9.9):
        weights = growth.node_weights(model.m_nodes, m)
        assert math.exp(weights @ level) == pytest.approx(0.99 * 40**m + 0.01 * 120**m, rel=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_merged_mixture_keeps_its_percentiles(seed):
    rng = np.random.default_rng(seed)
    weights, means, sds = rng.dirichlet(np.ones(504)), rng.gamma(2, 1, 504), rng.uniform(0.05, 0.1, 504)
    parts = np.stack([item.reshape(-1, LANES) for item in (weights, means, sds**2)], axis=1)
    merged = np.empty((mixture.MIXTURE_BLOCKS, 3, LANES))
    merged = merged[: mixture.merge(parts, merged)]
    for share in (0.001, 0.05, 0.5, 0.95):
        expected = brentq(lambda value, share=share: weights @ ndtr((value - means) / sds) - share, -5, 50)
        assert mixture.quantile(merged, share) == pytest.approx(expected, abs=0.02)


def test_weights_and_moments_match_numpy():
    grid = grid_after(fuselage(), *(part[:12] for part in noisy_readings(0)))
    log_weights, (_, m, ln_c) = at.by_cell(grid.cells, at.LOG_WEIGHT), grid.points()
    weights = np.exp(log_weights - logsumexp(log_weights))
    assert grid.log_evidence == pytest.approx(logsumexp(log_weights))
    assert grid.weights == pytest.approx(weights, abs=1e-8)
    covariance = np.cov(m.ravel(), ln_c.ravel(), aweights=weights.ravel(), bias=True)
    found = grid.moments
    assert found.m == pytest.approx((weights * m).sum())
    assert [found.m_variance, found.covariance, found.offset_variance] == pytest.approx(
        covariance.ravel()[[0, 1, 3]], rel=1e-5
    )


def test_where_c_is_fixed_the_posterior_has_each_point_once():
    twin = AssetTwin(fuselage(prior={"c": TRUE_C}, growth={"scatter": 0}))
    twin.feed(optical(0, 10.0))
    points = twin.posterior()
    assert len(points.m) == len(set(points.m)) > 100
    assert points.weight == pytest.approx(1 / len(points.m))


def test_a_cell_is_a_textbook_kalman_filter():
    """At m = 2 with a logarithmic sensor and slight wander the model is linear, so matrices solve it."""
    sd, length, noise, bias_sd, speed = 0.01, 0.3, 0.002, 0.05, 2e-4
    c = speed / (math.pi * STRESS_MPA**2)
    model = model_of(fuselage(prior={"m": 2.0, "c": c}, growth={"scatter": sd, "scatter_length": length}))
    cycles = 500.0 * np.arange(8)
    values = math.log(10) + speed * cycles + noise * np.random.default_rng(0).standard_normal(8)
    steps = np.zeros(8, at.STEP)
    steps["kind"], steps["cycle"], steps["anchor"], steps["value"] = at.SIZE, cycles, values, values
    steps["path"], steps["is_log"], steps["variance"], steps["slot"] = 0.1, 1, noise**2, 2
    steps[0]["kind"] = at.START
    judge = CrackFilter(model, LoadClock(Loading.constant(STRESS_MPA)))
    grid = Grid(model, judge.linked(model, steps), np.array([0, 0, bias_sd]))

    mean = np.array([values[0], 0.0, 0.0])
    covariance = np.array(
        [[noise**2 + bias_sd**2, 0, -(bias_sd**2)], [0, sd**2, 0], [-(bias_sd**2), 0, bias_sd**2]]
    )
    evidence, look, substeps = 0.0, np.array([1.0, 0.0, 1.0]), 400
    kept, stride = math.exp(-0.1 / substeps / length), 0.1 / substeps
    move = np.array([[1, stride, 0], [0, kept, 0], [0, 0, 1]])
    for value in values[1:]:
        for _ in range(substeps):
            mean = move @ mean + [stride, 0, 0]
            covariance = move @ covariance @ move.T + np.diag([0, sd**2 * (1 - kept**2), 0])
        spread, innovation = look @ covariance @ look + noise**2, value - look @ mean
        evidence -= 0.5 * (innovation**2 / spread + math.log(2 * math.pi * spread))
        gain = covariance @ look / spread
        mean, covariance = mean + gain * innovation, covariance - np.outer(gain, gain) * spread
    assert grid.log_evidence == pytest.approx(evidence, abs=0.02)
    assert grid.moments.x == pytest.approx(mean[0], abs=2e-5)
    assert grid.variable(at.WANDER) == pytest.approx((mean[1], math.sqrt(covariance[1, 1])), abs=1e-4)
    assert grid.moments.x_variance == pytest.approx(covariance[0, 0], rel=1e-3)


@pytest.mark.parametrize("scatter", [0.1, 0.3])
def test_wander_matches_simulated_cracks(scatter):
    """Weight whole simulated histories by the readings: the life, the size and the forecast must agree."""
    config = fuselage(prior={"m": TRUE_M, "c": TRUE_C}, growth={"scatter": scatter})
    cycles, readings, rng = [0, 400, 800], [10.0, 11.9, 13.6], np.random.default_rng(0)
    cracks = [
        grow_crack(config, rng.normal(10, 0.3), TRUE_M, math.log(TRUE_C * 1000), scatter, rng)
        for _ in range(4000)
    ]
    paths = np.array([[crack.size_mm(cycle) for cycle in (400, 800, 1600)] for crack in cracks])
    ends = np.array([crack.failure_cycle for crack in cracks])
    weights = np.exp(-0.5 * (((paths[:, :2] - readings[1:]) / 0.3) ** 2).sum(axis=1))
    twin = AssetTwin(config)
    first, _, last = (twin.feed(optical(*reading)) for reading in zip(cycles, readings, strict=True))
    assert lives(first) == pytest.approx(np.percentile(ends, [5, 50, 95]), rel=0.02)
    assert lives(last) == pytest.approx(weighted_percentiles(ends - 800, weights), rel=0.025)
    assert sizes(last) == pytest.approx(weighted_percentiles(paths[:, 1], weights), rel=0.005)
    for row, column in zip(twin.forecast([400, 1600]), (0, 2), strict=True):
        found = [row[f"crack_mm_{name}"] for name in ("p05", "p50", "p95")]
        assert found == pytest.approx(
            weighted_percentiles(paths[:, column], weights), rel=0.03 if column else 0.005
        )


def test_a_window_narrows_widens_or_stays():
    centres = (np.arange(16) + 0.5) / 16

    def window(mean, sd, floor=-9.0):
        return windows.better_window(-0.5 * ((centres - mean) / sd) ** 2, 0.0, 1.0, floor, 9.0)

    assert window(0.5, 0.1) == (0, 1)
    low, high = window(0.3, 0.005)
    assert low < 0.28 < 0.32 < high < low + 0.3
    assert window(-0.2, 0.1)[0] < -0.7
    assert window(0.1, 0.15, floor=0.0) == (0, 1)


def test_a_region_left_behind_is_found_again():
    """Readings first pin m near 3.8, then a long precise run says otherwise; a fresh fit must agree."""
    config = fuselage(growth={"scatter": 0}, prior={"c": TRUE_C}, sensors={"optical": {"noise_mm": 0.05}})

    cycles = np.arange(0, 1800, 100.0)
    readings = np.where(cycles <= 800, size_mm(cycles), size_mm(cycles, m=3.72))
    early, late = run(config, cycles, readings)[8], run(config, cycles, readings)[-1]
    m, start = np.meshgrid(np.linspace(3.6, 3.9, 600), np.linspace(9.8, 10.4, 300))
    misfit = sum((size_mm(cycle, start, m) - mm) ** 2 for cycle, mm in zip(cycles, readings, strict=True))
    assert abs(late.m_mean - early.m_mean) > 8 * early.m_sd
    assert late.m_mean == pytest.approx(m.ravel()[misfit.argmin()], abs=0.002)


def test_a_long_history_stays_bounded_and_accurate():
    cycles, readings = noisy_readings(1, every=2)
    cycles, readings = cycles[:1000], readings[:1000]
    config = fuselage(growth={"scatter": 0}, prior={"c": TRUE_C})

    grid = grid_after(config, cycles, readings)
    assert len(grid.steps) <= MOST_STEPS
    m, start = np.meshgrid(np.linspace(3.79, 3.81, 150), np.linspace(9.9, 10.1, 150))
    misfit = sum((size_mm(cycle, start, m) - mm) ** 2 for cycle, mm in zip(cycles, readings, strict=True))
    expected = weighted_percentiles(
        (life(start, m=m) - cycles[-1]).ravel(), np.exp(-0.5 * (misfit - misfit.min()) / 0.09).ravel()
    )
    assert lives(run(config, cycles, readings)[-1]) == pytest.approx(
        expected, abs=0.15 * (expected[2] - expected[0])
    )
