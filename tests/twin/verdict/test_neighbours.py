"""The same rules, for faults and healthy sensors that are a little less tidy."""

import random

import pytest

from tests.cracks import codes
from tests.specimens import MIDDLE, Load
from tests.twin.verdict.streams import Stream
from twin import AssetTwin

STEADY = Load(MIDDLE.peak, 0.1)


def stuck(seed):
    """With noise, until it is warned of."""
    stream = Stream.of(seed=seed)
    stream.until(0.4)
    stream.sensor.lag(stream.specimen.crack_mm, 0.0)
    assert any(stream.questions for _ in stream.to_the_end())
    return stream


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "error_mm",
    [lambda n: 0.015 * n, lambda n: 0.35 * (n > 5), lambda n: -2.0 * (n in (4, 7))],
    ids=["drift", "step", "low spikes"],
)
def test_a_stuck_sensor_that_drifts_steps_or_spikes_settles_nothing(error_mm, seed):
    stream = stuck(seed)
    held, count = stream.last, 0
    while stream.specimen.left > stream.gap:
        stream.run()
        size_mm = stream.sensor.read(stream.specimen.crack_mm)["crack_mm"] + error_mm(count := count + 1)
        estimate = stream.send("optical", crack_mm=size_mm)
        assert "growth_stalled" in codes(estimate)
        assert estimate.rul_p05 <= max(held.rul_p05 - (estimate.cycle - held.cycle), 0) + 1
    assert count > 7


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("steps", [0, 10])
def test_an_overload_gives_back_nothing_that_a_stall_has_used(steps, seed):
    stream = stuck(seed)
    held = stream.step(steps)
    stream.send("overload", force_max_kn=1.5 * MIDDLE.peak)
    assert stream.step(2).rul_p05 <= max(held.rul_p05 - 2 * stream.gap, 0) + 1


@pytest.mark.parametrize("seed", range(3))
def test_a_camera_that_freezes_before_any_growth_shows_is_questioned(seed):
    stream = Stream.of(seed=seed, readings=200)
    stream.read()
    stream.step()
    stream.sensor.freeze({"crack_mm": 6.013})
    questions = [stream.questions for _ in stream.to_the_end()]
    assert questions[20:] == [{"growth_stalled"}] * (len(questions) - 20)
    assert not codes(stream.send("confirm", answer="real")) & {"growth_stalled"}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("habit", ["rounded", "held"])
def test_a_sound_sensors_habits_raise_no_question(habit, seed):
    stream = Stream.of(seed=seed, readings=200)
    stream.sensor.noise_factor = 0.6
    size_mm = None
    for count in range(45):
        if habit != "held" or count % 5 == 0:
            size_mm = stream.sensor.read(stream.specimen.crack_mm)["crack_mm"]
        stream.send("optical", crack_mm=round(size_mm, 1 if habit == "rounded" else 3))
        assert not stream.questions
        stream.run()


def test_a_sensor_that_sticks_with_its_noise_on_is_warned_of_at_the_break():
    for seed in range(40):
        stream = stuck(seed)
        assert [stream.questions for _ in stream.to_the_end()][-1] == {"growth_stalled"}


def test_an_answer_to_one_question_does_not_accept_a_slip_that_raised_none():
    stream = Stream.of()
    before = stream.until(0.4)
    stream.run()
    stream.send("optical", crack_mm=before.reading_mm / 10)
    assert stream.send("confirm", answer="real").crack_mm_p50 > before.crack_mm_p50


def test_an_answer_has_the_same_effect_whether_or_not_its_estimate_is_asked_for():
    stream = Stream.of()
    size_mm = round(stream.until(0.5).reading_mm - 2, 2)
    for kind in ("optical", "optical", "confirm", "optical"):
        stream.run()
        stream.send(kind, **({"answer": "real"} if kind == "confirm" else {"crack_mm": size_mm}))
    fed = AssetTwin(stream.config)
    assert [fed.feed(message) for message in stream.sent][-1] == stream.last


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sent_as", ["overload", "two loads"])
def test_overloads_that_are_declared_one_by_one_are_missed_when_they_end(sent_as, seed):
    factor = random.Random(seed).uniform(1.4, 1.7)
    stream = Stream.of(load=STEADY._replace(overloads=factor), seed=seed, readings=100)
    stream.twin = AssetTwin(Stream.of().config)
    stream.read()
    while stream.specimen.share_used < 0.5:
        if sent_as == "overload":
            stream.send("overload", force_max_kn=factor * MIDDLE.peak)
        for peak in (factor * MIDDLE.peak, MIDDLE.peak) * (sent_as == "two loads"):
            stream.send("load", force_max_kn=peak)
            stream.run(1)
        assert "retardation_ignored" not in codes(stream.step())
    stream.specimen.set_load(STEADY)
    stream.run(3 * stream.gap)
    estimate = stream.send("count")
    assert "retardation_ignored" in codes(estimate)
    assert estimate.rul_p05 < stream.specimen.left < estimate.rul_p50 / 1.5
    assert stream.send("overload", force_max_kn=1.2 * MIDDLE.peak).rul_p05 <= estimate.rul_p05
    stream.gap = stream.specimen.left // 20
    assert "retardation_ignored" not in codes(stream.step(12))


def test_a_person_can_vouch_for_a_milder_load_of_a_new_form():
    stream = Stream.of(growth={"walker_gamma": 0.6})
    before = stream.until(0.5)
    assert stream.set_load(Load(8, 0.5)).rul_p05 == pytest.approx(before.rul_p05)
    confirmed = stream.send("confirm", answer="real")
    assert 3 * before.rul_p05 < confirmed.rul_p05 < stream.specimen.left
    assert "new_load_form" not in codes(confirmed)


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_sticks_after_one_large_rise_is_questioned(seed):
    stream = Stream.of(seed=seed)
    stream.read()
    stream.run(int(0.4 * stream.specimen.life))
    stream.read()
    stream.sensor.lag(stream.specimen.crack_mm, 0.0)
    assert [stream.questions for _ in stream.to_the_end()][-1] == {"growth_stalled"}


def test_copies_of_the_notchs_length_do_not_excuse_a_later_freeze():
    stream = Stream.of()
    for stream.cycle in range(0, 400, 10):
        stream.send("optical", crack_mm=MIDDLE.first_mm)
    stream.until(0.85)
    stream.sensor.freeze(stream.reading)
    stream.step(4)
    assert stream.questions == {"growth_stalled"}


@pytest.mark.parametrize("sensor", [None, "optical"])
def test_an_answer_to_a_stall_settles_it_and_not_the_slip_that_followed(sensor):
    stream = stuck(0)
    size_mm = stream.last.crack_mm_p50
    stream.run()
    stream.send("optical", crack_mm=size_mm / 2)
    assert stream.send("confirm", answer="real", sensor=sensor).crack_mm_p50 >= size_mm
    assert not stream.questions


@pytest.mark.parametrize("seed", range(3))
def test_slow_growth_that_goes_on_settles_a_stall(seed):
    stream = stuck(seed)
    size_mm = stream.last.crack_mm_p50
    for step in range(1, 61):
        stream.cycle += stream.gap
        stream.send("optical", crack_mm=round(size_mm + 0.0203 * step, 3))
        assert stream.questions or step > 30
    assert not stream.questions
