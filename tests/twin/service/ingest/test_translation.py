"""A long shaker block in JSON takes a short cut, which a mapping must not notice."""

import json
import sys

import numpy as np
import pytest

from sensors.errors import InputError
from sensors.mqtt import payloads
from sensors.shaker import binary
from twin.config.service import InputMapping
from twin.service.ingest.translation import translate

BASE, TIP = np.random.default_rng(1).normal(size=(2, 500)).tolist()
HEADER = {"elapsed_s": 1, "sample_rate_hz": 500}
CHANNELS = {"control_m_s2": {"from": "base", "unit": "g"}, "response_m_s2": {"from": "tip", "unit": "m/s2"}}


def received(fields, payload):
    mapping = InputMapping(topic="daq/{asset}", kind="shaker", fields=fields)
    return translate([mapping], "daq/a", payload)[0]


def text(**fields):
    return json.dumps(HEADER | fields).encode()


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="pysimdjson is not installed there")
def test_own_and_mapped_blocks_need_no_general_parser(monkeypatch):
    monkeypatch.delattr(payloads, "from_json")
    own, _ = translate((), "shm/a/shaker", text(control_g=BASE, response_m_s2=TIP))
    for message in (own, received(CHANNELS, text(base=BASE, tip=TIP))):
        assert message.control_m_s2.tolist() == [value * 9.80665 for value in BASE]
        assert message.response_m_s2.tolist() == TIP


def test_a_mapping_can_still_pick_one_item_of_a_channel():
    fields = CHANNELS | {"elapsed_s": {"from": "tip.0", "unit": "s"}}
    assert received(fields, text(base=BASE, tip=[7, *TIP[1:]])).elapsed_s == 7


@pytest.mark.filterwarnings("error")
def test_a_sample_that_overflows_in_its_new_unit_is_named():
    with pytest.raises(InputError, match="item 0 is inf"):
        received(CHANNELS, text(base=[1e308, *BASE[1:]], tip=TIP))


def test_a_binary_block_states_its_own_unit_and_is_not_scaled_again():
    payload = binary.encode(received(CHANNELS, text(base=BASE, tip=TIP)))
    with pytest.raises(InputError, match=r"Check \[\[mqtt.inputs\]\]"):
        received({"control_m_s2": {"from": "control_m_s2", "unit": "g"}}, payload)
