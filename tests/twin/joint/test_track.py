import itertools
import json
import math

import numpy as np
import pytest

from sensors.errors import InputError
from sensors.flags import flag_code
from sensors.lamb.published import features_for
from twin.asset import AssetTwin
from twin.config import load_config, parse_config
from twin.fracture.row import row_k
from twin.joint import rates
from twin.joint.exposure import exposure
from twin.joint.track import JointTrack
from twin.simulation.joint import MSD_PANEL, simulate_joint
from twin.support import cores
from twin.verdict.combine import judged

CONFIG = parse_config(MSD_PANEL)
WIDE = {"rate_unit": "m/cycle", "k_unit": "MPa*sqrt(m)", "m": [2, 4], "c": [1e-12, 1e-8]}


def read(twin, cycle, site, crack_mm):
    return twin.feed({"kind": "optical", "cycle": cycle, "site": site, "crack_mm": crack_mm})


def codes(estimate):
    return [flag_code(text) for text in estimate.flags]


def cracked(config=CONFIG, cycles_a_step=1000):
    twin = AssetTwin(config, "panel")
    for step, size_mm in enumerate((2.0, 2.5, 3.2)):
        read(twin, 80_000 + step * cycles_a_step, None, 0)
        estimate = read(twin, 80_000 + step * cycles_a_step, "6R", size_mm)
    return twin, estimate


def test_the_demos_panel_is_the_example(examples):
    example = load_config(examples / "msd-panel.toml")
    assert all(getattr(example, section) == getattr(CONFIG, section) for section in MSD_PANEL)


def test_intervals_hold_the_truth_of_simulated_joints():
    """A small sample; benchmarks/joint_coverage.py measures the figure."""
    covered, errors = [], []
    for seed in range(40):
        joint = simulate_joint(CONFIG, "panel", seed, scan_every_cycles=2000)
        track, last = JointTrack(CONFIG, "panel"), joint.failure_cycle - 3000
        for message in itertools.takewhile(lambda message, last=last: message.cycle < last, joint.messages):
            track.record(message.cycle, message.site, CONFIG.sensors["optical"].read(message))
            left = joint.failure_cycle - message.cycle
        life = judged(track.outlook(), CONFIG.planning).life
        covered.append(life.p05 <= left <= life.p95)
        errors.append(abs(life.p50 / left - 1))
    assert 0.8 <= np.mean(covered) < 1
    assert np.median(errors) < 0.25


def test_one_sites_pace_teaches_the_others():
    config = parse_config(MSD_PANEL | {"prior": WIDE})
    (_, fast), (_, slow) = cracked(config, 1000), cracked(config, 10_000)
    rates = [each.log10_c_mean + each.m_mean * math.log10(18) for each in (fast, slow)]
    assert rates[0] - rates[1] == pytest.approx(1, abs=0.3)
    assert slow.rul_p50 > 4 * fast.rul_p50


def test_unseen_cracks_shorten_the_life_until_their_sites_are_looked_at():
    twin = AssetTwin(CONFIG, "panel")
    alone = read(twin, 80_000, "6R", 3)
    scanned = read(twin, 80_000, None, 0)
    assert "unread_sites" in codes(alone)
    assert "unread_sites" not in codes(scanned)
    assert alone.rul_p05 < 0.5 * scanned.rul_p05
    assert scanned.linkup_p50 <= scanned.rul_p50


def test_an_uncracked_joint_has_the_life_of_its_flaws():
    estimate = read(AssetTwin(CONFIG, "panel"), 0, None, 0)
    assert estimate.status == "no_crack"
    assert estimate.rul_p05 < 88_000 < estimate.rul_p50 < 152_000 < estimate.rul_p95


@pytest.mark.parametrize("wild_mm", [0, 0.2, 11, 40, 1e6])
def test_a_wild_reading_is_flagged_and_leaves_no_trace(wild_mm):
    (twin, before), (clean, _) = cracked(), cracked()
    wild = read(twin, 82_100, "6R", wild_mm)
    assert "outlier" in codes(wild)
    assert wild.rul_p50 == pytest.approx(before.rul_p50, rel=0.1)
    assert read(twin, 83_000, "6R", 4.0) == read(clean, 83_000, "6R", 4.0)


def test_a_leap_that_is_confirmed_is_followed_and_ends_in_link_up():
    twin, before = cracked()
    assert read(twin, 82_100, "6R", 11).rul_p05 < 0.8 * before.rul_p05
    confirmed = read(twin, 82_110, "6R", 11.1)
    assert "jump" in codes(confirmed)
    assert confirmed.crack_mm_p50 == pytest.approx(11, abs=0.5)
    read(twin, 82_120, "6R", 23)
    through = read(twin, 82_130, "6R", 23.2)
    assert "linked" in codes(through)
    assert through.linkup_p50 is None
    read(twin, 82_140, "6R", 70)
    assert read(twin, 82_150, "6R", 70).status == "critical"


def test_a_first_sighting_after_a_long_gap_is_believed():
    twin = AssetTwin(CONFIG, "panel")
    read(twin, 10_000, None, 0)
    estimate = read(twin, 20_000, "2L", 4)
    assert estimate.status == "growing"
    assert "early_crack" in codes(estimate)


def test_a_false_call_is_withdrawn_but_a_tracked_crack_is_not():
    twin, _ = cracked()
    assert [read(twin, 82_000 + step, "6R", 0) for step in range(1, 8)][-1].crack_mm_p50 > 2.8
    twin = AssetTwin(CONFIG, "panel")
    read(twin, 50_000, "1L", 6)
    statuses = [read(twin, 50_000 + step, "1L", 0).status for step in (1, 2, 3)]
    assert statuses == ["growing", "growing", "no_crack"]


def test_load_and_repair():
    twin, before = cracked()
    twin.feed({"kind": "load", "cycle": 82_000, "stress_range_mpa": 0})
    resting = read(twin, 200_000, None, 0)
    assert (resting.rul_p50, "no_growth" in codes(resting)) == (None, True)
    twin.feed({"kind": "load", "cycle": 200_000, "stress_range_mpa": 108})
    assert read(twin, 200_000, None, 0).rul_p50 == pytest.approx(before.rul_p50, rel=0.05)
    twin.feed({"kind": "load", "cycle": 200_000, "stress_range_mpa": 54})
    assert read(twin, 200_000, None, 0).rul_p50 > 2**2.9 * before.rul_p50
    twin.feed({"kind": "repair", "cycle": 200_000, "site": "6R"})
    assert read(twin, 200_000, "6R", 0).status == "no_crack"


@pytest.mark.parametrize("site", ["12L", None])
def test_a_refused_reading_changes_nothing(site):
    twin, _ = cracked()
    state = twin.to_bytes()
    with pytest.raises(InputError, match="1L, 1R"):
        read(twin, 90_000, site, 3)
    assert twin.to_bytes() == state


def test_the_number_of_cores_changes_no_estimate(monkeypatch):
    found = []
    for threads in (1, 3):
        monkeypatch.setattr(cores, "usable_cores", lambda threads=threads: threads)
        found.append(cracked()[1])
    assert found[0] == found[1]
    assert found[0].rul_p05 < found[0].rul_p95


def test_a_checkpoint_continues_exactly_and_details_change_nothing():
    twin, _ = cracked()
    restored = AssetTwin.from_bytes(CONFIG, "panel", twin.to_bytes())
    details = json.loads(json.dumps(twin.details(), allow_nan=False))["joint"]
    assert [crack["site"] for crack in details["cracks"] if crack["seen"]] == ["6R"]
    assert read(restored, 83_000, "7L", 1.4) == read(twin, 83_000, "7L", 1.4)


def test_dense_readings_keep_the_state_small_and_the_interval_open():
    twin, noise = AssetTwin(CONFIG, "panel"), np.random.default_rng(0)
    error = CONFIG.sensors["optical"]
    message = simulate_joint(CONFIG, "panel", 0).messages[0]
    for cycle in range(80_000, 83_000):
        size_mm = 2 + (cycle - 80_000) * 6e-4 + 0.25 * noise.normal()
        twin.cracks.record(cycle, "6R", error.read(message.model_copy(update={"crack_mm": size_mm})))
    read(twin, 83_000, None, 0)
    estimate = read(twin, 83_000, "6R", 3.8)
    assert len(twin.to_bytes()) < 12_000
    assert estimate.crack_mm_p05 < 3.8 < estimate.crack_mm_p95
    assert estimate.rul_p95 > 1.5 * estimate.rul_p05


@pytest.mark.parametrize(
    "changes",
    [
        {"prior": WIDE, "initial_flaw": None},
        {"prior": WIDE | {"m": 2, "c": 1e-9}, "growth": {"scatter": 0}},
        {"prior": WIDE | {"m": [1, 8]}, "initial_flaw": {"median_mm": 3, "log_sd": 0}},
        {
            "joint": MSD_PANEL["joint"]
            | {"holes": 1, "end_holes": 0, "flaw_correlation": 0, "site_scatter": 0}
        },
    ],
)
@pytest.mark.filterwarnings("error")
def test_any_readings_give_finite_ordered_estimates(changes):
    twin, chance = AssetTwin(parse_config(MSD_PANEL | changes), "panel"), np.random.default_rng(2)
    for cycle in np.cumsum(chance.choice([0, 1, 500, 1e6], 25, p=[0.2, 0.2, 0.5, 0.1])):
        estimate = read(
            twin, cycle, str(chance.integers(1, 3)), chance.choice([0, 1e-9, 0.5, 2, 2.2, 9, 16, 200])
        )
        json.dumps(estimate.as_dict(), allow_nan=False)
        assert 0 <= estimate.rul_p05 <= estimate.rul_p50 <= estimate.rul_p95


def test_lamb_waves_and_the_camera_share_a_site():
    sensors = MSD_PANEL["sensors"] | {"lamb": {"model": "lap-joint-2024"}}
    twin, _ = cracked(parse_config(MSD_PANEL | {"sensors": sensors}))
    estimate = twin.feed({"kind": "lamb", "cycle": 83_000, "site": "6R", **features_for(3.9)})
    assert "outlier" not in codes(estimate)
    assert estimate.crack_mm_p05 < estimate.reading_mm < estimate.crack_mm_p95


def test_a_longer_unconfirmed_reading_never_gives_a_longer_cautious_life():
    held = []
    for size_mm in (12, 20):  # short of the next hole, and past it
        twin = AssetTwin(CONFIG, "panel")
        read(twin, 79_000, None, 0)
        held.append(read(twin, 80_000, "6R", size_mm))
    assert held[1].rul_p05 <= held[0].rul_p05
    assert codes(held[1]) == ["unconfirmed", "outlier"]


def facing_cracks(stress_mpa=60):
    twin = AssetTwin(CONFIG, "panel")
    twin.feed({"kind": "load", "cycle": 0, "stress_range_mpa": stress_mpa})
    read(twin, 60_000, None, 0)
    for site in ("6R", "7L"):
        read(twin, 60_000, site, 6.6)
    return twin


@pytest.mark.parametrize("is_looked_at", [True, False])
def test_a_link_up_outlasts_a_lower_load(is_looked_at):
    twin = facing_cracks()
    assert "linked" not in codes(read(twin, 60_000, None, 0))
    twin.feed({"kind": "load", "cycle": 60_001, "stress_range_mpa": 108})
    if is_looked_at:
        assert "linked" in codes(read(twin, 60_002, None, 0))
    twin.feed({"kind": "load", "cycle": 60_003, "stress_range_mpa": 60})
    for estimate in (read(twin, 60_004, None, 0), read(twin, 60_005, "6R", 6.6)):
        assert ("linked" in codes(estimate), estimate.linkup_p50) == (True, None)
    for site in ("6R", "7L"):
        repaired = twin.update({"kind": "repair", "cycle": 60_006, "site": site})
    assert "linked" not in codes(repaired)


def test_a_failed_joint_stays_failed_on_a_stopped_rig():
    twin = facing_cracks()
    assert twin.update({"kind": "load", "cycle": 60_001, "stress_range_mpa": 250}).status == "critical"
    stopped = twin.update({"kind": "load", "cycle": 60_002, "stress_range_mpa": 0})
    lower = twin.update({"kind": "load", "cycle": 60_003, "stress_range_mpa": 20})
    assert [(item.status, item.rul_p95) for item in (stopped, lower)] == [("critical", 0)] * 2


def test_a_blind_sensor_erases_no_crack():
    coarse = {"coarse": {"noise_mm": 1.0, "pod_a50_mm": 12.0, "pod_log_sd": 0.2}}
    twin, before = cracked(parse_config(MSD_PANEL | {"sensors": MSD_PANEL["sensors"] | coarse}))
    for _ in range(8):
        after = twin.feed(
            {"kind": "optical", "cycle": 82_000, "site": "6R", "crack_mm": 0, "sensor": "coarse"}
        )
    assert (after.rul_p50, after.crack_mm_p50, after.flags) == (
        before.rul_p50,
        before.crack_mm_p50,
        before.flags,
    )
    assert "missed" in codes(read(twin, 82_000, "6R", 0))


def test_planning_agrees_with_the_percentiles():
    _, plain = cracked()
    _, planned = cracked(
        parse_config(MSD_PANEL | {"planning": {"horizon_cycles": plain.rul_p50, "risk": 0.05}})
    )
    assert planned.failure_probability == pytest.approx(0.5, abs=0.01)
    assert planned.next_inspection == pytest.approx(plain.rul_p05)
    assert 0.5 * plain.rul_p05 < plain.next_inspection < 0.95 * plain.rul_p05


def test_walkers_correction_is_a_change_of_c():
    """At R = 0.1 and γ = 0.5 the effective range is 0.9^-0.5 of the stated one."""
    law = {"rate_unit": "mm/cycle", "k_unit": "MPa*sqrt(m)", "m": 3.0, "c": 1e-7}
    _, corrected = cracked(parse_config(MSD_PANEL | {"prior": law, "growth": {"walker_gamma": 0.5}}))
    _, faster = cracked(parse_config(MSD_PANEL | {"prior": law | {"c": 1e-7 * 0.9**-1.5}}))
    assert (corrected.rul_p05, corrected.rul_p50) == pytest.approx((faster.rul_p05, faster.rul_p50), rel=1e-3)


def test_a_neighbours_crack_raises_the_load_that_a_site_has_felt():
    twin = facing_cracks()
    read(twin, 61_000, "6R", 6.7)
    track, tip = twin.cracks, twin.cracks._tip("6R")
    records, panel = track._records(), track._panel(61_000)
    felt = exposure(track._model, panel, records, track._now).between(
        tip, *(knot.moment for knot in records[tip].knots)
    )
    sizes_mm = np.full(2 * panel.row.holes, 0.01)
    sizes_mm[[tip, tip + 1]] = 6.65, 6.6
    raised = row_k(panel.row, sizes_mm)[tip] / track._model.lone_k(6.65)
    assert raised > 1.3
    assert felt == pytest.approx(1000 * (60 * raised) ** track._model.m, rel=0.01)


def test_life_runs_down_with_counts_and_with_a_shaker():
    twin, before = cracked(parse_config(MSD_PANEL | {"shaker": {"cycles_per_s": 100}}))
    block = twin.feed(
        {"kind": "shaker", "elapsed_s": 830, "frequency_hz": [150, 350], "control_psd_m2_s4_hz": [7, 7]}
    )
    counted = twin.feed({"kind": "count", "cycle": 83_000})
    assert counted.rul_p50 == pytest.approx(before.rul_p50 - 1000, abs=250)
    assert (block.status, block.rul_unit, block.rul_p50) == (
        "growing",
        "s",
        pytest.approx(counted.rul_p50 / 100),
    )
    assert "inspection_overdue" in codes(twin.feed({"kind": "count", "cycle": 82_000 + before.rul_p50}))


@pytest.mark.parametrize("slip", ["no load", "rate unit"])
def test_readings_beat_a_wrong_model(slip):
    prior = MSD_PANEL["prior"] | {"ln_c_m_mean": [-16.014772 - math.log(1000), 2.9436]}
    twin = AssetTwin(parse_config(MSD_PANEL | {"prior": prior}) if slip == "rate unit" else CONFIG, "panel")
    if slip == "no load":
        twin.feed({"kind": "load", "cycle": 0, "stress_range_mpa": 0})
    for step in range(9):
        estimate = read(twin, 80_000 + 500 * step, "6R", 2 * 1.15**step)
    assert "misfit" in codes(estimate)
    assert estimate.crack_mm_p50 == pytest.approx(2 * 1.15**8, abs=0.6)
    assert 10 < estimate.rul_p05 <= 500 * math.log(15.2 / 2, 1.15) - 4000


def load(twin, cycle, stress_mpa):
    return twin.update({"kind": "load", "cycle": cycle, "stress_range_mpa": stress_mpa, "stress_ratio": 0.1})


@pytest.mark.parametrize("stated_mpa", [10.8, 0])
def test_growth_outruns_a_wrong_load_however_often_it_is_sent(stated_mpa):
    twin = AssetTwin(CONFIG)
    for step, size_mm in enumerate((2, 2.3, 2.7, 3.2, 3.9, 4.8, 6, 7.6, 10)):
        if step > 2:
            load(twin, 80_000 + 2000 * step, stated_mpa)
        estimate = read(twin, 80_000 + 2000 * step, "5R", size_mm)
    assert "misfit" in codes(estimate)
    assert 1000 < estimate.rul_p05 < 4000


@pytest.mark.parametrize(
    ("message", "status"),
    [
        ({"kind": "optical", "site": "10R", "crack_mm": 1.5}, "critical"),
        ({"kind": "repair", "site": "1L"}, "critical"),
        ({"kind": "optical", "site": "5R", "crack_mm": 4.6}, "growing"),
    ],
)
def test_only_news_of_the_leading_crack_undoes_a_forecast_failure(message, status):
    twin = AssetTwin(CONFIG)
    for (cycle, size_mm), site in itertools.product(((90_000, 4), (91_000, 4.5)), ("5R", "6L")):
        read(twin, cycle, site, size_mm)
    load(twin, 91_000, 200)
    assert load(twin, 91_020, 40).status == "critical"
    assert twin.update({"cycle": 91_030, **message}).status == status


def test_counts_run_down_the_life_of_a_joint_with_no_crack_seen():
    twin = AssetTwin(CONFIG)
    read(twin, 50_000, None, None)
    found = [twin.feed({"kind": "count", "cycle": cycle}) for cycle in (60_000, 100_000, 300_000)]
    assert found[0].rul_p50 - 45_000 < found[1].rul_p50 < found[0].rul_p50 - 35_000
    assert found[2].rul_p95 == 0
    assert "inspection_overdue" in codes(found[1])


@pytest.mark.parametrize(("field", "chance"), [("rul_p05", 0.05), ("rul_p95", 0.95)])
def test_the_chance_of_failure_agrees_with_the_percentiles(field, chance):
    planning = {"horizon_cycles": getattr(cracked()[1], field)}
    found = cracked(parse_config(MSD_PANEL | {"planning": planning}))[1]
    assert found.failure_probability == pytest.approx(chance, abs=0.01)


def test_a_sites_own_pace_and_its_wander_are_drawn_apart():
    track = cracked()[0].cracks
    belief = track._belief(track._now)
    unseen = [tip for tip, record in enumerate(track._records()) if not record.knots]
    assert abs(np.corrcoef(belief.offsets[:, unseen].ravel(), belief.wanders[:, unseen].ravel())[0, 1]) < 0.1


def test_a_change_of_sensor_is_not_taken_for_sure_growth():
    def pace_sd(bias_sd_mm):
        sensors = {name: {"kind": "optical", "noise_mm": 0.05, "bias_sd_mm": bias_sd_mm} for name in "ab"}
        twin = AssetTwin(parse_config(MSD_PANEL | {"sensors": sensors, "prior": WIDE}))
        for cycle, sensor, crack_mm in ((80_000, "a", 3.0), (82_000, "b", 3.6)):
            twin.feed(
                {"kind": "optical", "cycle": cycle, "site": "6R", "sensor": sensor, "crack_mm": crack_mm}
            )
        belief = twin.cracks._belief(twin.cracks._now)
        return np.std(belief.ln_c + belief.m * math.log(15))

    assert 1.3 < pace_sd(0.5) / pace_sd(0.0) < 10


def test_with_no_wander_a_sites_pace_is_the_least_squares_slope():
    felt, variances, fit = np.array([0.0, 1, 2.5, 4]), np.array([0.04, 0.01, 0.09, 0.04]), np.zeros(16)
    reserves = 10 - 2 * felt + np.array([0.1, -0.1, 0.2, -0.2])
    rates._filter_one(reserves, np.ones(4), felt, felt, variances, 0.0, fit)
    (slope, _), covariance = np.polyfit(felt, reserves, 1, w=variances**-0.5, cov="unscaled")
    assert fit[rates.PACE] == pytest.approx(-slope)
    assert math.sqrt(covariance[0, 0]) <= fit[rates.PACE_SD] < 0.2
