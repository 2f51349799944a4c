"""Good news needs proof: first the rule itself over random streams, then each way of settling a question."""

import random

import pytest

from tests.cracks import codes
from tests.specimens import COMPACT, MIDDLE
from tests.twin.verdict.streams import Stream
from twin import AssetTwin

SEEDS = range(25)


def drawn(seed):
    """A stream of any kind, read until a point at which its growth is known."""
    stream, chance = Stream.drawn(seed), random.Random(-seed)
    return stream, stream.until(chance.uniform(0.3, 0.65)), chance


@pytest.mark.parametrize("seed", SEEDS)
def test_a_frozen_reading_never_lengthens_the_cautious_life(seed):
    stream, before, chance = drawn(seed)
    stream.sensor.freeze(stream.reading)
    was_warned = False
    has_time = stream.specimen.left > 2 * stream.gap
    for estimate in stream.to_the_end():
        if chance.random() < 0.3:
            estimate = stream.send("count")
        used = estimate.cycle - before.cycle
        # A forecast is worked out afresh for each cycle, which moves it by a little.
        assert estimate.rul_p05 <= max(before.rul_p05 - used, 0) + 0.03 * before.rul_p50
        assert estimate.next_inspection <= max(before.next_inspection - used, 0) + 0.03 * before.rul_p50
        assert stream.questions or not was_warned
        was_warned = bool(stream.questions)
    assert stream.questions == {"growth_stalled"} or not has_time
    assert stream.last.rul_p05 < 0.15 * before.rul_p50 + stream.gap


@pytest.mark.parametrize("seed", SEEDS)
def test_a_stall_with_noise_on_it_is_held_once_it_shows(seed):
    stream, before, _ = drawn(seed)
    stream.sensor.lag(stream.specimen.crack_mm, 0.0)
    found = [(estimate, bool(stream.questions)) for estimate in stream.to_the_end()]
    held = [estimate for estimate, is_warned in found if is_warned]
    assert len(found) < 3 or (held and held == [estimate for estimate, _ in found[-len(held) :]])
    for estimate in held:
        assert estimate.rul_p05 <= max(held[0].rul_p05 - (estimate.cycle - held[0].cycle), 0) + 1
        assert estimate.rul_p05 < before.rul_p50


@pytest.mark.parametrize("seed", SEEDS)
def test_a_crack_never_shrinks_on_one_sensors_word(seed):
    stream, before, chance = drawn(seed)
    unread = AssetTwin.from_bytes(stream.config, "asset", stream.twin.to_bytes())
    stream.run(1)
    stream.sensor.zero_again(stream.specimen.crack_mm, chance.uniform(0.6, 0.85) * stream.specimen.crack_mm)
    stream.read()
    for estimate in stream.to_the_end():
        counted = unread.feed({"kind": "count", "cycle": estimate.cycle})
        assert estimate.crack_mm_p50 >= 0.99 * counted.crack_mm_p50 >= 0.98 * before.crack_mm_p50
        assert estimate.rul_p05 <= counted.rul_p05 + 0.01 * before.rul_p50
        assert "size_fell" in codes(estimate) or "gauge_range" in codes(estimate)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fault", ["frozen", "zeroed"])
def test_a_dense_camera_hides_no_fault_in_its_pools(fault, seed):
    stream = Stream.of(seed=seed, readings=4000)
    stream.until(0.25)
    before = next(estimate for estimate in stream.to_the_end() if "dense" in codes(estimate))
    if fault == "frozen":
        stream.sensor.freeze(stream.reading)
    else:
        stream.sensor.zero_again(stream.specimen.crack_mm, MIDDLE.first_mm)
    found = [(estimate, bool(stream.questions)) for estimate in stream.to_the_end()]
    assert all(is_warned for _, is_warned in found[300:])
    for estimate, _ in found:
        assert (
            estimate.rul_p05
            <= max(before.rul_p05 - (estimate.cycle - before.cycle), 0) + 0.03 * before.rul_p50
        )


@pytest.mark.parametrize("seed", range(12))
def test_the_longer_of_two_sensors_rules(seed):
    chance = random.Random(seed)
    shape, gauge = chance.choice([(COMPACT, "compliance"), (MIDDLE, "potential_drop")])
    stream = Stream.of(shape, (gauge, "optical"), seed=seed, readings=chance.randint(40, 150))
    stream.read("optical")
    stream.until(chance.uniform(0.2, 0.5))
    stream.read("optical")
    stream.sensor.lag(stream.specimen.crack_mm, chance.uniform(0.2, 0.7))
    every, was_warned, unsafe = chance.randint(3, 8), False, []
    for count, estimate in enumerate(stream.to_the_end(), 1):
        if count % every == 0:
            estimate = stream.read("optical")
            assert estimate.crack_mm_p50 > stream.specimen.crack_mm - 0.3
        assert stream.questions or not was_warned
        was_warned = "sensors_disagree" in stream.questions
        unsafe += [estimate.rul_p05 > 1.25 * stream.specimen.left] * was_warned
    assert was_warned
    assert sum(unsafe) <= every


@pytest.mark.parametrize("gap_mm", [0.3, -0.3, 0.45])
@pytest.mark.parametrize("delay", [0, 100])
@pytest.mark.parametrize("looks", [1, 2])
def test_ordinary_disagreement_moves_the_life_by_its_size_and_no_more(gap_mm, delay, looks):
    stream = Stream.of(COMPACT, ("compliance", "optical"), readings=100)
    stream.read("optical")
    before = stream.until(0.5)
    stream.cycle += delay
    for _ in range(looks):
        after = stream.send("optical", crack_mm=before.crack_mm_p50 + gap_mm)
    assert 0.85 * before.rul_p05 < after.rul_p05 <= before.rul_p05
    assert not after.flags + stream.step().flags
    assert stream.last.rul_p05 == pytest.approx(before.rul_p05, rel=0.15)
    assert after.crack_mm_p50 == pytest.approx(before.crack_mm_p50 + max(gap_mm, 0), abs=0.03)


def test_a_microscope_read_at_the_gauges_own_cycles_is_never_pooled():
    stream = Stream.of(COMPACT, ("compliance", "optical"), readings=30)
    assert not any("dense" in codes(stream.read("optical")) for _ in stream.to_the_end())


def stalled(kinds=("optical",)):
    stream = Stream.of(kinds=kinds)
    stream.until(0.4)
    stream.sensor.freeze(stream.reading)
    held = stream.step(10)
    assert stream.questions == {"growth_stalled"}
    return stream, held


def test_a_person_can_confirm_a_stall_and_is_asked_again_only_much_later():
    stream, held = stalled()
    stream.sensor.mend()
    stream.sensor.lag(stream.last.reading_mm, 0.0)
    assert stream.send("confirm", answer="real").rul_p05 > 1.3 * held.rul_p05
    assert not any(codes(stream.step()) & {"growth_stalled"} for _ in range(10))
    assert any(codes(stream.step()) & {"growth_stalled"} for _ in range(20))


@pytest.mark.parametrize("answers", [True, False])
def test_a_sensor_that_comes_unstuck_leaves_no_trace_in_the_life(answers):
    stream, _ = stalled()
    stream.sensor.mend()
    if answers:
        answered = stream.send("confirm", answer="sensor_reset", sensor="optical")
        assert (
            stream.reading["crack_mm"] + 0.5
            < answered.crack_mm_p05
            < stream.specimen.crack_mm
            < answered.crack_mm_p95
        )
    estimate = stream.step()
    assert not estimate.flags
    assert estimate.rul_p05 < stream.specimen.left < estimate.rul_p95 < 2 * stream.specimen.left


@pytest.mark.parametrize(
    ("is_real", "left"), [(True, set()), (False, {"growth_stalled", "sensors_disagree"})]
)
def test_another_sensor_settles_a_stall_only_by_agreeing(is_real, left):
    stream, held = stalled(("potential_drop", "optical"))
    stream.send("optical", crack_mm=held.crack_mm_p50 if is_real else stream.specimen.crack_mm)
    assert stream.questions == left


def test_growth_that_resumes_settles_a_stall():
    stream = Stream.of()
    stream.until(0.4)
    for _ in range(10):
        stream.cycle += stream.gap
        stream.read()
    assert stream.questions == {"growth_stalled"}
    estimate = stream.step(6)
    assert not stream.questions
    assert 0.3 * stream.specimen.left < estimate.rul_p05 < stream.specimen.left


@pytest.mark.parametrize("seed", range(3))
def test_a_declared_overload_excuses_slow_growth_but_not_a_frozen_reading(seed):
    for is_frozen in (False, True):
        stream = Stream.of(seed=seed, readings=100)
        before = stream.until(0.3)
        stream.specimen.overload(2.0)
        assert stream.send("overload", force_max_kn=2 * MIDDLE.peak).rul_p05 == pytest.approx(before.rul_p05)
        if is_frozen:
            stream.sensor.freeze({"crack_mm": stream.reading["crack_mm"] + 0.0013})
        found = [stream.step() for _ in range(30)]
        assert any("growth_stalled" in codes(estimate) for estimate in found) == is_frozen
        assert is_frozen or min(estimate.rul_p05 for estimate in found) > 0.5 * before.rul_p05


def fallen(shape=MIDDLE, kinds=("potential_drop", "optical")):
    stream = Stream.of(shape, kinds)
    stream.until(0.6)
    stream.sensor.zero_again(stream.specimen.crack_mm, shape.first_mm)
    stream.step(4)
    assert stream.questions == {"size_fell"}
    assert kinds[0] in stream.last.flags[-1]
    return stream


@pytest.mark.parametrize(
    ("shape", "kind"), [(MIDDLE, "potential_drop"), (COMPACT, "compliance"), (MIDDLE, "optical")]
)
def test_a_sensor_that_was_reset_goes_on_from_the_known_size(shape, kind):
    stream = fallen(shape, (kind,))
    stream.send("confirm", answer="sensor_reset", sensor=kind)
    for estimate in stream.to_the_end():
        assert not codes(estimate) - {"bias_unidentified"}
        assert estimate.reading_mm == pytest.approx(stream.specimen.crack_mm, rel=0.04)
    stream.twin = AssetTwin.from_bytes(stream.config, "asset", stream.twin.to_bytes())
    assert stream.read().reading_mm == pytest.approx(stream.specimen.crack_mm, rel=0.04)


def test_a_reset_can_be_told_before_the_reading_and_never_shifts_a_sound_sensor():
    for falls in (True, False):
        stream = Stream.of(kinds=("potential_drop",))
        stream.until(0.6)
        stream.send("confirm", answer="sensor_reset", sensor="potential_drop")
        if falls:
            stream.sensor.zero_again(stream.specimen.crack_mm, MIDDLE.first_mm)
        estimate = stream.step(5)
        assert not codes(estimate) - {"bias_unidentified"}
        assert estimate.crack_mm_p50 == pytest.approx(stream.specimen.crack_mm, rel=0.03)


@pytest.mark.parametrize("by", ["person", "another sensor"])
def test_a_fall_is_followed_once_it_is_confirmed(by):
    stream = fallen()
    read_mm = stream.last.reading_mm
    if by == "person":
        stream.send("confirm", answer="real")
    else:
        stream.send("optical", crack_mm=read_mm)
    assert not stream.questions
    assert stream.last.crack_mm_p50 == pytest.approx(read_mm, abs=0.3)


def test_a_fall_ends_when_the_sensor_is_mended_but_not_when_another_shows_it_wrong():
    stream = fallen()
    assert stream.read("optical").crack_mm_p50 == pytest.approx(stream.specimen.crack_mm, abs=0.2)
    assert stream.questions == {"size_fell"}
    stream.sensor.mend()
    stream.step()
    assert not stream.questions


def test_a_fallen_sensor_that_outgrows_the_forecast_is_bad_news():
    stream = fallen(kinds=("optical",))
    stream.send("load", force_max_kn=0.01)
    estimate = stream.step(15)
    assert stream.questions == {"size_fell"}
    assert estimate.crack_mm_p50 == pytest.approx(stream.specimen.crack_mm, rel=0.05)


@pytest.mark.parametrize(("sensor", "is_longer"), [(None, True), ("optical", True), ("compliance", False)])
def test_an_answer_takes_the_longer_size_unless_it_names_the_shorter_sensor(sensor, is_longer):
    stream = Stream.of(COMPACT, ("compliance", "optical"))
    stream.read("optical")
    stream.until(0.3)
    stream.sensor.lag(stream.specimen.crack_mm, 0.3)
    for _ in range(2):
        stream.step(12)
        stream.read("optical")
    gauge_mm = stream.step().reading_mm
    assert "sensors_disagree" in stream.questions
    stream.send("confirm", answer="real", sensor=sensor)
    estimate = stream.step()
    assert not stream.questions
    assert estimate.crack_mm_p50 == pytest.approx(
        stream.specimen.crack_mm if is_longer else gauge_mm, abs=0.7
    )


def test_a_question_at_one_site_is_told_and_held_on_every_sites_estimates():
    stream = Stream.of()
    stream.send("optical", crack_mm=5.0, site="B")
    stream.until(0.5)
    stream.sensor.freeze(stream.reading)
    held = stream.step(10)
    other = stream.send("optical", crack_mm=None, site="C")
    assert any(flag.startswith("growth_stalled: at the unnamed site") for flag in other.flags)
    assert other.rul_p05 == pytest.approx(held.rul_p05)
    stream.send("confirm", answer="real", site="B")
    assert stream.questions
