import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors.errors import InputError
from sensors.messages import message_json, parse_message
from sensors.ordering import message_digest, order_key
from twin.config import parse_config

READING = {"asset": "a", "kind": "optical", "cycle": 100, "crack_mm": 2.5}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "optic"}, "unknown kind"),
        ({"cycle": -1}, "cycle should be greater than or equal to 0"),
        ({"cycle": True}, "cycle should be a number"),
        ({"crack_mm": float("nan")}, "finite"),
        ({"crack_mm": "2,5"}, "valid number"),
        ({"asset": " "}, "asset is empty"),
        ({"asset": "a\nb"}, "control character"),
        ({"time": 1700000000}, "ISO 8601"),
        ({"time": "1899-01-01T00:00:00Z"}, "between the years"),
        ({"sensr": "x"}, "no 'sensor'"),
        ({"kind": "load"}, "exactly one of"),
    ],
)
def test_bad_fields_are_named(change, message):
    with pytest.raises(InputError, match=message):
        parse_message(READING | change)


def test_a_length_in_another_unit_is_not_taken_for_saw_none():
    with pytest.raises(InputError, match="'crack_m' but no 'crack_mm'"):
        parse_message({"asset": "a", "kind": "optical", "cycle": 1, "crack_m": 0.002})


def test_what_counts_as_the_same_message():
    def digest(**change):
        return message_digest(parse_message(READING | change))

    assert digest() == digest(cycle=100.0, operator="night shift")
    assert digest(crack_mm=0) == digest(crack_mm=None)
    assert digest(time="2026-01-01T01:00:00+01:00") == digest(time="2026-01-01T00:00:00Z") != digest()
    assert digest(id=7, time="2026-01-01T00:00:00Z") == digest(id="7", time="2026-01-01T00:00:09Z")
    assert digest(id=7) != digest(id=7, crack_mm=2.6)


def test_at_one_cycle_the_load_changes_first_and_the_repair_comes_last():
    kinds = [{"kind": "repair"}, {}, {"kind": "load", "stress_range_mpa": 9}]
    messages = sorted((parse_message(READING | kind) for kind in kinds), key=order_key)
    assert [message.kind for message in messages] == ["load", "optical", "repair"]


@given(
    st.text(min_size=1).filter(lambda name: name.isprintable() and name.strip()),
    st.floats(0, 1e15),
    st.none() | st.floats(0, 1e6),
)
def test_messages_survive_json(asset, cycle, crack_mm):
    message = parse_message({"asset": asset, "kind": "optical", "cycle": cycle, "crack_mm": crack_mm})
    assert parse_message(json.loads(message_json(message))) == message


BLOCK = {"cycles": 100, "stress_range_mpa": 40.0}


@pytest.mark.parametrize(
    ("load", "ratios"),
    [
        ({"blocks": [BLOCK], "stress_ratio": 0.6}, [0.6]),
        ({"blocks": [BLOCK]}, [0.3]),
        ({"blocks": [BLOCK | {"stress_ratio": 0}]}, [0]),
        ({"blocks": [BLOCK | {"stress_ratio": 0}], "stress_ratio": 0.6}, [0.6]),
        ({"blocks": [BLOCK, BLOCK | {"stress_ratio": 0.1}], "stress_ratio": 0.6}, [0.6, 0.1]),
    ],
)
def test_a_block_with_no_ratio_takes_the_messages_or_the_last_also_from_a_journal(load, ratios):
    sent = parse_message({"asset": "a", "kind": "load", "cycle": 0, **load})
    for message in (sent, parse_message(json.loads(message_json(sent)))):
        assert [block.stress_ratio for block in message.blocks_with_ratios(0.3)] == ratios


def test_a_load_of_blocks_keeps_its_released_digest():
    message = parse_message({"asset": "a", "kind": "load", "cycle": 0, "blocks": [BLOCK]})
    assert message_digest(message) == "646d37d0890123d0a0b861a850ca0612"


@pytest.mark.parametrize("key", ["stress_amplitude_mpa", "amplitude", "stress_amp_mpa"])
def test_an_amplitude_is_never_offered_as_a_slip_for_a_range(key):
    for load in ({key: 20}, {"blocks": [{"cycles": 1, key: 20}]}):
        with pytest.raises(InputError, match="range is twice the amplitude"):
            parse_message({"asset": "a", "kind": "load", "cycle": 0, **load})
        with pytest.raises(InputError, match="range is twice the amplitude"):
            parse_config({"load": load})


@pytest.mark.parametrize(
    ("time", "is_known"),
    [
        ("1970-01-01T00:00:07Z", False),
        ("1970-01-01T00:00:07+01:00", False),
        ("1969-12-31T19:00:07-05:00", False),
        ("1904-01-01T00:00:00Z", False),
        ("0001-01-01T00:00:00+01:00", False),
        ("1977-06-01T00:00:00Z", True),
        ("2261-12-31T23:00:00-05:00", True),
    ],
)
def test_an_unset_clock_is_taken_and_can_be_read_back(time, is_known):
    message = parse_message(READING | {"time": time})
    assert (message.known_time is not None) == is_known
    assert parse_message(json.loads(message_json(message))) == message


@pytest.mark.parametrize("received", [[0.5, True], [[0.5, 0.1], [None, False]]])
def test_true_is_no_sample_of_a_waveform(received):
    fields = {"asset": "a", "kind": "lamb_waveform", "cycle": 0, "sample_rate_hz": 1e7}
    assert parse_message(fields | {"received": [1, 0, None]}).received == [1, 0, None]
    with pytest.raises(InputError, match="received should hold only numbers and null"):
        parse_message(fields | {"received": received})
