"""Quick versions of benchmarks/safety.py."""

import pytest

from benchmarks.safety import life_scores
from tests.twin.service import mishaps, other_rigs, rigs


@pytest.mark.parametrize("first_seed", [0, 10, 20])
def test_a_stop_or_a_doubt_is_active_before_the_part_breaks(first_seed):
    stories = [
        mishaps.run_with_mishaps(seed, checks_replay=True) for seed in range(first_seed, first_seed + 10)
    ]
    assert [(s.seed, s.mishaps, s.alerts) for s in stories if s.could_be_noticed and not s.is_warned] == []
    assert [story.seed for story in stories if not story.is_replayed_exactly] == []
    # Doubt alone must not be what passes this test.
    assert sum("stop_rig" in story.alerts for story in stories) >= 5
    assert life_scores(stories)["by half, unwarned"] < 0.05


@pytest.mark.parametrize(
    ("rig", "mishap"),
    [
        *((other_rigs.several_sites, mishap) for mishap in other_rigs.MISHAPS),
        *((other_rigs.shaker, mishap) for mishap in other_rigs.MISHAPS[:2]),
        (other_rigs.shaker, other_rigs.blind_sensor),
        (other_rigs.joint, other_rigs.blind_sensor),
        (other_rigs.joint, other_rigs.stuck_sensor),
        (other_rigs.joint, other_rigs.counter_reset),
    ],
)
def test_so_it_is_for_several_sites_shakers_and_joints(rig, mishap):
    alerts = other_rigs.alerts_at_the_break(rig, mishap, seed=0)
    if mishap is other_rigs.nothing:
        assert ("stop_rig" in alerts, alerts & mishaps.DO_NOT_TRUST) == (True, set())
    assert alerts & {"stop_rig", *mishaps.DO_NOT_TRUST}


def test_healthy_tests_raise_no_false_alarm_and_keep_a_useful_life():
    stories = [mishaps.run_healthy(seed) for seed in range(30)]
    assert sum(bool(story.false_alarms) for story in stories) <= 1
    scores = life_scores(stories)
    assert scores["failed before p05"] < 0.05
    assert 0.6 < scores["p05 / life"] < 0.85


def test_a_false_alarm_would_be_counted():
    rows = [rigs.reading("a", 0, 9.0), rigs.reading("a", 1000, 50.0)]
    assert "stop_rig" in mishaps.false_alarms(rigs.config_of(alerts=mishaps.HEALTHY_LIMITS), rows, 200_000)
