import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensors.flags import flag_code
from twin.asset import AssetTwin
from twin.config import load_config, parse_config
from twin.simulation.shaker import RIVET_SHAKER, VirtualShaker, rivet_messages
from twin.vibration.counting import rainflow_damage

RATE = 2048
CURVE = RIVET_SHAKER["sn"]


def twin(**changes):
    return AssetTwin(parse_config({"shaker": {**RIVET_SHAKER, **changes}}), "rivet")


def record(*stages, seed=0, **options):
    """Rows of control and response for stages of (seconds, frequency, PSD level)."""
    shaker, parts = VirtualShaker(seed=seed, **options), []
    for seconds, frequency_hz, shaker.psd_m2_s4_hz in stages:
        block = shaker.block(seconds, frequency_hz, 0.018)
        parts.append((block.control_m_s2, block.response_m_s2))
    return np.hstack(parts)


def block(samples, elapsed_s, rate=RATE):
    fields = {"control_m_s2": samples[0], "response_m_s2": samples[1]}
    return {"kind": "shaker", "elapsed_s": elapsed_s, "sample_rate_hz": rate, **fields}


def play(asset, samples, edges=()):
    stops = sorted({0, *edges, samples.shape[1]})
    return [
        asset.feed(block(samples[:, start:stop], stop / RATE)) for start, stop in itertools.pairwise(stops)
    ]


def every(seconds, samples):
    return range(0, samples.shape[1], round(seconds * RATE))


def codes(estimate):
    return {flag_code(text) for text in estimate.flags}


def numbers(estimate):
    return {name: value for name, value in estimate.as_dict().items() if isinstance(value, float | int)}


CHANGING = record((5, 280, 70), (4, 272, 140), (2.5, 268, 10))


def test_the_example_is_the_demos_config(examples):
    assert load_config(examples / "rivet-shaker.toml").shaker == twin().config.shaker


@pytest.mark.parametrize("seed", range(5))
def test_a_20_s_block_with_2_percent_noise(seed):
    [estimate] = play(twin(), record((20, 283.4, 50), seed=seed))
    assert estimate.natural_frequency_hz == pytest.approx(283.4, rel=5e-4)
    assert estimate.damping_ratio == pytest.approx(0.018, rel=0.02)
    assert (estimate.status, estimate.rul_unit, estimate.cycle, estimate.flags) == ("no_crack", "s", None, [])


@pytest.mark.parametrize("method", ["tovo_benasciutti", "rainflow"])
@settings(max_examples=8)
@given(edges=st.lists(st.integers(1, CHANGING.shape[1]), max_size=12))
def test_results_do_not_depend_on_the_cuts(method, edges):
    whole, cut = play(twin(method=method), CHANGING)[-1], play(twin(method=method), CHANGING, edges)[-1]
    assert numbers(cut) == pytest.approx(numbers(whole), rel=1e-9)


@pytest.mark.parametrize("seconds", [0.25, 1, 3])
def test_damage_grows_with_every_block(seconds):
    damages = [estimate.damage for estimate in play(twin(), CHANGING, every(seconds, CHANGING))]
    assert np.all(np.diff([0, *damages]) > 0)


@pytest.mark.parametrize(
    ("method", "tolerance"), [("tovo_benasciutti", 0.1), ("dirlik", 0.1), ("rainflow", 0.04)]
)
def test_damage_equals_a_rainflow_count_of_the_true_stress(method, tolerance):
    shaker, asset, counted = VirtualShaker(sample_rate_hz=4096), twin(method=method), 0.0
    for shaker.psd_m2_s4_hz in (50, 50, 100, 100, 50):
        estimate = asset.feed(shaker.block(40, 280, 0.018))
        counted += rainflow_damage(550e3 * shaker.displacement_m, CURVE["b"], CURVE["c_mpa"])
    assert estimate.damage == pytest.approx(counted, rel=tolerance)


def test_a_new_profile_of_the_same_rms_is_noticed_at_once():
    off, on = record((60, 280, 70), band_hz=(400, 600)), record((10, 280, 70))
    after = play(twin(), np.hstack((off, on)))[-1]
    assert after.damage == pytest.approx(play(twin(), on)[-1].damage, rel=0.02)


def test_a_psd_does_the_damage_of_its_samples():
    frequency_hz = np.arange(150.0, 350.5, 0.5)
    ratio = frequency_hz / 280
    control = np.full(ratio.size, 70 / 9.80665**2)
    response = control * abs((1 + 0.036j * ratio) / (1 - ratio**2 + 0.036j * ratio)) ** 2
    message = {"kind": "shaker", "elapsed_s": 200, "frequency_hz": frequency_hz, "control_psd_g2_hz": control}
    estimate = twin().feed({**message, "response_psd_g2_hz": response})
    assert (estimate.natural_frequency_hz, estimate.damping_ratio) == pytest.approx((280, 0.018), rel=1e-4)
    assert estimate.damage == pytest.approx(play(twin(), record((200, 280, 70)))[-1].damage, rel=0.1)
    profile = twin().feed({**message, "frequency_hz": [150, 350], "control_psd_g2_hz": control[:2]})
    assert profile.damage == pytest.approx(estimate.damage, rel=2e-3)
    assert codes(profile) == {"assumed_mode"}


@pytest.mark.parametrize("snapshot_s", [1, 5])
def test_gaps_count_as_shaking_unless_the_config_says_otherwise(snapshot_s):
    last = {}
    for gaps in ("running", "stopped"):
        asset = twin(gaps=gaps)
        for index in range(1, 41):
            last[gaps] = asset.feed(block(record((snapshot_s, 280, 70), seed=index), 20.0 * index))
        assert "gap" in codes(last[gaps])
        assert last[gaps].natural_frequency_hz == pytest.approx(280, rel=1e-3)
    assert last["stopped"].damage / last["running"].damage == pytest.approx(snapshot_s / 20, rel=0.2)


def test_overlapping_samples_count_once():
    samples, asset = record((12, 280, 70)), twin()
    asset.feed(block(samples[:, : 7 * RATE], 7))
    estimate = asset.feed(block(samples[:, 4 * RATE :], 12))
    assert codes(estimate) == {"overlap"}
    assert numbers(estimate) == pytest.approx(numbers(play(twin(), samples)[-1]))


@pytest.mark.parametrize("fault", ["clipping", "dead_channel", "low_coherence", "non_gaussian"])
def test_faults_are_flagged(fault):
    control, response = record((10, 280, 70))
    limit, bursts = 2.5 * response.std(), 1 + 0.9 * np.sin(np.arange(control.size) / 200)
    samples = {
        "clipping": (control, np.clip(response, -limit, limit)),
        "dead_channel": (control, 0 * response + 9.81),
        "low_coherence": (control, response + record((10, 280, 70), seed=1)[1]),
        "non_gaussian": (control * bursts**2, response * bursts**2),
    }[fault]
    assert fault in codes(play(twin(), np.array(samples))[-1])


def test_a_stated_full_scale_flags_a_single_sample():
    samples = record((4, 280, 70))
    assert "clipping" in codes(play(twin(full_scale_m_s2=abs(samples).max()), samples)[-1])


def test_noise_and_a_sine_give_no_frequency():
    tone = 50 * np.sin(2 * np.pi * 256 * np.arange(10 * RATE) / RATE)
    for samples in (np.random.default_rng(0).normal(0, 50, (2, 10 * RATE)), np.array((tone, 6 * tone))):
        [estimate] = play(twin(), samples)
        assert (estimate.natural_frequency_hz, estimate.damping_ratio, estimate.frequency_drop) == (None,) * 3
        assert {"no_resonance", "assumed_mode"} <= codes(estimate)
        assert "clipping" not in codes(estimate)
        [unknown] = play(twin(stress={"mpa_per_mm": 550}), samples)
        assert (unknown.damage, unknown.rul_p50) == (None, None)
        assert "no_stress" in codes(unknown)


def test_a_frequency_is_not_remembered_once_the_response_is_lost():
    samples = record((24, 280, 70))
    samples[1, 20 * RATE :] = record((4, 280, 70), seed=1)[1]
    assert play(twin(), samples)[-1].natural_frequency_hz is None


def test_idle_time_before_the_first_resonance_is_not_charged():
    idle, running = np.random.default_rng(0).normal(0, 0.01, (2, 40 * RATE)), record((10, 280, 70))
    stress = {"mpa_per_mm": 550}
    late = play(twin(stress=stress), np.hstack((idle, running)))[-1]
    assert late.damage == pytest.approx(play(twin(stress=stress), running)[-1].damage)


def test_a_resonance_that_leaves_the_band_is_not_replaced_by_another():
    stages = [(4, frequency_hz, 70) for frequency_hz in (200, 180, 153, 110)]
    samples = record(*stages)
    samples[1] += 0.3 * record(*[(4, 320, 70)] * 4)[1]
    estimates = play(twin(), samples, every(4, samples))
    assert [e.natural_frequency_hz or 0 for e in estimates] == pytest.approx([200, 180, 153, 0], rel=1e-3)
    assert "band_edge" in codes(estimates[2])
    assert estimates[3].status == "critical"


def test_a_softening_spring_is_still_followed():
    """Its stiffness falls by 6% at the rms displacement, which smears the peak and spoils the coherence."""
    base = record((10, 280, 70), sample_rate_hz=8192, noise=0)[0]
    omega, step_s, place, speed, response = 2 * np.pi * 280, 1 / 8192, 0.0, 0.0, []
    for acceleration in base.tolist():
        response.append(-0.036 * omega * speed - omega**2 * place / (1 + 0.06 * abs(place) / 3e-4))
        speed += (response[-1] - acceleration) * step_s
        place += speed * step_s
    asset, pair = twin(), np.array((base, response))
    estimates = [asset.feed(block(pair[:, 8192 * (t - 2) : 8192 * t], t, 8192)) for t in range(2, 11, 2)]
    assert all(262 < e.natural_frequency_hz < 276 and e.status == "no_crack" for e in estimates)


def test_a_part_that_snaps_out_of_the_band_is_critical():
    estimate = play(twin(), record((4, 280, 70), (4, 100, 70)))[-1]
    assert "out_of_band" in codes(estimate)
    assert (estimate.natural_frequency_hz, estimate.status, estimate.rul_p95) == (None, "critical", 0)


@pytest.mark.parametrize("steepness", [1, 6])
def test_a_rivet_runs_from_sound_to_critical(steepness):
    asset = twin()
    estimates = [asset.feed(message) for message in rivet_messages(life_s=600, steepness=steepness)]
    assert [status for status, _ in itertools.groupby(e.status for e in estimates)] == [
        "no_crack",
        "growing",
        "critical",
    ]
    falling = [e for e in estimates if e.status == "growing" and e.elapsed_s < 570]
    assert all(e.rul_p05 < 600 - e.elapsed_s < e.rul_p95 for e in falling)


def test_the_tracked_mode_sets_the_stress_unless_the_curve_says_initial():
    samples, rates = record((4, 280, 70), (4, 252, 70)), {}
    for mode in ("tracked", "initial"):
        asset = twin(sn={**CURVE, "mode": mode})
        play(asset, samples)
        rates[mode] = asset.details()["shaker"]["damage_per_s"]
    assert rates["tracked"] / rates["initial"] == pytest.approx(0.9 ** (1 - 1.5 * CURVE["b"]), rel=0.3)


def test_a_repair_starts_a_new_part():
    asset, fresh = twin(), record((6, 290, 70), seed=1)
    play(asset, record((4, 280, 70), (5, 250, 70)))
    asset.feed({"kind": "repair", "cycle": 9})
    expected = numbers(play(twin(), fresh)[-1]) | {"elapsed_s": 15}
    assert numbers(asset.feed(block(fresh, 15))) == pytest.approx(expected)


def test_a_checkpoint_continues_exactly():
    asset = twin()
    asset.feed(block(CHANGING[:, : 7 * RATE], 7))
    restored = AssetTwin.from_bytes(asset.config, "rivet", asset.to_bytes())
    rest = block(CHANGING[:, 7 * RATE :], 11.5)
    assert restored.feed(rest) == asset.feed(rest)


def test_details_show_the_peak():
    asset = twin()
    play(asset, record((10, 280, 70)))
    details = json.loads(json.dumps(asset.details()["shaker"], allow_nan=False))
    assert max(details["transmissibility"]["magnitude"]) == pytest.approx(1 / 0.036, rel=0.05)
    assert details["band_hz"] == pytest.approx([150, 350], abs=2)
    assert details["control_rms_m_s2"] == pytest.approx((70 * 200) ** 0.5, rel=0.03)


@given(
    st.lists(
        st.tuples(st.integers(1, 5000), st.sampled_from([0, 1e-160, 1e-9, 1, 1e10]), st.floats(0, 9)),
        max_size=4,
    ),
    st.sampled_from([1, 100, 2048, 1e7]),
    st.sampled_from(["dirlik", "rainflow"]),
)
def test_odd_blocks_give_finite_estimates(blocks, rate, method):
    asset, elapsed_s = twin(method=method), 0.0
    for count, scale, step_s in blocks:
        elapsed_s += step_s
        estimate = asset.feed(block(scale * CHANGING[:, :count], elapsed_s, rate))
        json.dumps([estimate.as_dict(), asset.details()], allow_nan=False)
        assert estimate.rul_p50 is None or 0 <= estimate.rul_p05 <= estimate.rul_p50 <= estimate.rul_p95


def test_a_stopped_table_gives_no_life_and_keeps_the_damage():
    running = record((8, 280, 70))
    samples = np.hstack([running, np.random.default_rng(0).normal(0, 0.01, (2, 16 * RATE)), running])
    before, stopping, stopped, resumed = play(twin(), samples, every(8, samples))
    assert "idle" in codes(stopped) - codes(before) - codes(resumed)
    assert (stopped.rul_p05, stopped.rul_p50, stopped.rul_p95, stopped.next_inspection) == (None,) * 4
    assert stopped.damage == pytest.approx(stopping.damage)
    assert resumed.rul_p50 == pytest.approx(before.rul_p50, rel=0.5)


def falling(drops, seconds=10):
    """A resonance at 280 Hz, with a curve on which the part would last for hours."""
    asset = twin(failure_frequency_drop=0.05, sn=CURVE | {"c_mpa": 3 * CURVE["c_mpa"]})
    samples = record(*((seconds, 280 * (1 - drop), 50) for drop in drops))
    return asset, play(asset, samples, every(seconds, samples))


def test_a_falling_frequency_shortens_the_life_before_it_reaches_the_alerts_level():
    drops = [0, 0, *(0.002 * 1.25 ** np.arange(15))]
    end_s = 10 * (2.5 + np.log(0.05 / 0.002) / np.log(1.25))
    _, found = falling(drops)
    for estimate in found:
        if 0.015 < estimate.frequency_drop < 0.02:
            assert 0.2 < estimate.rul_p05 / (end_s - estimate.elapsed_s) < 1
            assert "frequency_trend" in codes(estimate)
    early = [estimate for estimate in found[1:] if estimate.frequency_drop < 0.0045]
    assert all(estimate.rul_p05 > 1e4 and not estimate.flags for estimate in early)
    steps = [a.rul_p05 / b.rul_p05 for a, b in itertools.pairwise(found) if a.frequency_drop > 0.01]
    assert len(steps) > 4
    assert 1 < min(steps) < max(steps) < 4


def test_a_frequency_that_recovers_lengthens_no_life_until_that_is_confirmed():
    asset, found = falling([0, 0, 0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.001, 0.001], seconds=20)
    assert "size_fell" in codes(found[-1])
    assert found[-1].rul_p05 < found[-3].rul_p05
    confirmed = asset.update({"kind": "confirm", "cycle": 0, "answer": "real"})
    assert "size_fell" not in codes(confirmed)
    assert confirmed.rul_p05 > 1e4


@pytest.mark.parametrize("step", [0.007, 0.01, 0.015])
def test_one_small_step_in_frequency_is_no_trend(step):
    _, found = falling([0, 0.0005, 0.001, 0.001, *[step] * 5])
    assert min(estimate.rul_p05 for estimate in found[1:]) > 1e4
