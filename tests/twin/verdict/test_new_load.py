"""A load of a new form lengthens no cautious life until growth has been measured under it."""

import random

import pytest

from tests.cracks import codes
from tests.specimens import MIDDLE, Load
from tests.twin.verdict.streams import Stream

STEADY = Load(MIDDLE.peak, 0.1)
DOUBTS = {"ratio_ignored", "retardation_ignored", "new_load_form"}
FORMS = [STEADY, Load(20, -1.0), Load(20, 0.5), Load(20, 0.1, overloads=1.6), Load(20, 0.1, held_k=13.0)]


@pytest.mark.parametrize("seed", range(30))
def test_no_new_form_lengthens_the_cautious_life_and_counts_keep_the_doubt(seed):
    chance = random.Random(seed)
    old, new = chance.sample(FORMS, 2)
    growth = chance.choice([{}, {"walker_gamma": 0.6}])
    stream = Stream.of(load=old, seed=seed, growth=growth)
    before = stream.until(chance.uniform(0.3, 0.6))
    first = stream.set_load(new.scaled(chance.uniform(0.8, 1.2)))
    assert first.rul_p05 < 1.25 * stream.specimen.left
    for _ in range(5):
        stream.run(min(stream.specimen.left, before.rul_p50) / 6)
        estimate = stream.send("count")
        assert estimate.rul_p05 <= max(before.rul_p05 - (estimate.cycle - before.cycle), 0) + 1
        assert (
            estimate.next_inspection <= max(before.next_inspection - (estimate.cycle - before.cycle), 0) + 1
        )
        assert codes(first) & DOUBTS <= codes(estimate)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("old", "code"),
    [(Load(20, -1.0), "ratio_ignored"), (Load(20, 0.1, overloads=1.7), "retardation_ignored")],
)
def test_measured_growth_settles_it_and_the_life_follows_the_new_rate(old, code, seed):
    stream = Stream.of(load=old, seed=seed)
    stream.until(0.4)
    changed = stream.set_load(STEADY)
    assert code in codes(changed)
    assert changed.rul_p05 < stream.specimen.left < changed.rul_p50 / 2
    stream.gap = stream.specimen.left // 30
    assert code in codes(stream.send("confirm", answer="real"))
    found = [(estimate, stream.specimen.left) for estimate in stream.to_the_end()]
    assert sum(estimate.rul_p05 > 1.1 * left for estimate, left in found) == 0
    for estimate, left in found[10:-3]:
        assert not codes(estimate) & {*DOUBTS, "misfit"}
        assert estimate.rul_p50 == pytest.approx(left, rel=0.5)


def test_a_change_of_level_or_a_return_to_the_old_form_needs_no_proof():
    stream = Stream.of()
    before = stream.until(0.4)
    lower = stream.set_load(STEADY.scaled(0.8)._replace(ratio=0.11))
    assert not lower.flags
    assert lower.rul_p05 > 1.5 * before.rul_p05
    stream.run(10)
    assert "ratio_ignored" in codes(stream.set_load(Load(20, 0.5)))
    stream.run(10)
    assert not stream.set_load(STEADY).flags


def test_readings_that_show_a_much_slower_crack_keep_the_held_life_from_running_out():
    stream = Stream.of(growth={"walker_gamma": 0.6})
    before = stream.until(0.5)
    stream.set_load(Load(8, 0.5))
    estimate = stream.step(60)
    assert codes(estimate) - {"dense"} == {"new_load_form"}
    assert estimate.rul_p05 == pytest.approx(before.rul_p05)


def test_nothing_is_questioned_before_a_rate_has_been_learnt():
    stream = Stream.of()
    stream.read()
    stream.run(10)
    assert not codes(stream.set_load(Load(20, 0.5))) & DOUBTS
