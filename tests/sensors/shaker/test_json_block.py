"""The short cut for JSON blocks gives what the standard library and the general parser give."""

import json
import math
import random
import struct
import sys
from decimal import Decimal, localcontext

import numpy as np
import pytest

from sensors.errors import InputError
from sensors.messages import parse_message
from sensors.mqtt.payloads import decode_payload, encode_message
from sensors.ordering import message_digest
from sensors.shaker import json_block
from sensors.shaker.message import SERIES_FIELDS

needs_simdjson = pytest.mark.skipif(sys.version_info >= (3, 14), reason="pysimdjson is not installed there")
EDGES = ["0", "-0", "-0.0", "0e0", "-0E-7", "5e-324", "2.4e-324", "1e-999", "2.2250738585072011e-308", "1e14"]


def halfway(rng):
    """Exactly between two doubles, or a hair beyond: where a careless parser rounds the wrong way."""
    value = rng.uniform(-100, 100)
    with localcontext(prec=200):
        middle = (Decimal(value) + Decimal(math.nextafter(value, math.inf))) / 2
    return f"{middle:f}" + rng.choice(["", "0001"])


STYLES = [
    lambda rng: repr(rng.gauss(0, 100)),
    lambda rng: repr(float(np.float32(rng.gauss(0, 100)))),
    lambda rng: f"{rng.gauss(0, 1):.{rng.randrange(30)}f}",
    lambda rng: (
        f"{rng.gauss(0, 1) * 10.0 ** rng.randrange(-320, 13):.{rng.randrange(25)}{rng.choice('eEg')}}"
    ),
    lambda rng: f"{rng.randrange(-999, 999)}E+{rng.randrange(10):03}",
    lambda rng: str(rng.randrange(-(10**14), 10**14) // 10 ** rng.randrange(14)),
    lambda rng: rng.choice(EDGES),
    halfway,
]


def block(item="1.5", extra=""):
    """Long enough for the short cut, with `item` among the control's samples."""
    half = ",".join(["0.25"] * 300)
    return (
        '{"asset":"a","kind":"shaker","elapsed_s":2,"sample_rate_hz":300.5,'
        f'"control_g":[{half},{item},{half}],"response_m_s2":[{half},2,{half}]{extra}}}'
    ).encode(errors="surrogateescape")


def outcome(payload, series=frozenset()):
    try:
        message = parse_message(decode_payload(payload, series))
    except InputError as error:
        return str(error)
    return encode_message(message), message_digest(message)


@needs_simdjson
@pytest.mark.parametrize("seed", range(40))
def test_every_style_of_number_gives_the_bits_of_the_standard_library(seed):
    rng = random.Random(seed)
    styles, comma = rng.sample(STYLES, rng.randint(1, 4)), rng.choice([",", ", ", " ,\r\n\t"])
    names, count = [f"{name}_{rng.choice(['g', 'm_s2'])}" for name in ("control", "response")], 600
    parts = [f'"{name}": [{comma.join(rng.choice(styles)(rng) for _ in range(count))}]' for name in names]
    parts += ['"asset":"a"', '"kind":"shaker"', '"sample_rate_hz":1E3', f'"elapsed_s":{rng.random()}']
    parts += ['"id":"\\u00e9é\\ud83d\\ude00"', '"site":null', '"rig":{"on":true,"amp":{"gain":2}}']
    rng.shuffle(parts)
    payload = f" {{{comma.join(parts)}}}\n".encode()
    fields, expected = json_block.decode(payload, SERIES_FIELDS), json.loads(payload)
    message = parse_message(expected)
    assert outcome(payload, SERIES_FIELDS) == (encode_message(message), message_digest(message))
    for name in names:
        assert fields.pop(name).tobytes() == struct.pack(f"{count}d", *expected.pop(name))
    assert repr(fields) == repr(expected)


BAD = {
    "NaN": (block("NaN"), "item 300 is nan"),
    "infinity": (block("-Infinity"), "item 300 is -inf"),
    "overflow": (block("1e999"), "item 300 is inf"),
    "implausible": (block("18446744073709551615"), "item 300 is 1.8"),
    "beyond 64 bits": (block("1" + "0" * 30), "item 300 is 1e+30"),
    "beyond a double": (block("1" + "0" * 400), "item 300 is 1000"),
    "endless number": (block("1" * 5000), "not JSON"),
    "string": (block('"1.5"'), "item 300 is '1.5'"),
    "null": (block("null"), "item 300 is None"),
    "boolean": (block().replace(b"[0.25", b"[true"), "item 0 is"),
    "later boolean": (block().replace(b"[0.25", b"[1,0,false"), "item 2 is"),
    "object": (block("{}"), "item 300 is {}"),
    "list of one": (block("[1.5]"), "item 300 is [1.5]"),
    "empty list": (block("[],1.5"), "item 300 is []"),
    "ragged": (block("1,2"), "equally long"),
    "no samples": (block(extra=',"frequency_hz":[]'), "frequency_hz is empty"),
    "list for a number": (block(extra=',"duration_s":[1]'), "not [1]"),
    "deep lists": (block("[" * 300 + "1" + "]" * 300), "nested more than 200 deep"),
    "very deep lists": (block("[" * 100_000), "nested more than 200 deep"),
    "deep objects": (block(extra=',"x":' + '{"x":' * 300 + "1" + "}" * 300), "nested more than 200 deep"),
    "leading zero": (block("01"), "not JSON"),
    "bare point": (block("1."), "not JSON"),
    "cut short": (block()[:-9], "not JSON"),
    "two objects": (block() * 2, "not JSON"),
    "two byte-order marks": (b"\xef\xbb\xbf" * 2 + block(), "not JSON"),
    "not UTF-8": (block(extra=',"id":"\udce9"'), "not JSON"),
    "half a character": (block(extra=',"id":"\\ud83d"'), "not JSON"),
    "no object": (b"[%b]" % block(), "not an object"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_block_gets_the_words_of_the_general_parser(name):
    payload, cause = BAD[name]
    assert cause in outcome(payload, SERIES_FIELDS)
    assert outcome(payload, SERIES_FIELDS) == outcome(payload)


ODD = {
    "repeated name": block(extra=',"elapsed_s":3'),
    "NUL in a name": block(extra=',"x\\u0000y":3'),
    "another list": block(extra=',"rig":{"gains":[1,2]}'),
    "bracket in text": block(extra=',"id":"[7]"'),
    "long serial number": block(extra=',"serial":' + "9" * 30),
    "NaN elsewhere": block(extra=',"humidity":NaN'),
    "many fields": block(extra="".join(f',"x{index}":1' for index in range(200))),
    "byte-order mark and NUL": b"\xef\xbb\xbf" + block() + b"\0",
}


@pytest.mark.parametrize("name", ODD)
def test_an_odd_but_sound_block_is_stored_as_ever(name):
    stored, digest = outcome(ODD[name], SERIES_FIELDS)
    assert (stored, digest) == outcome(ODD[name])


def test_lists_stay_lists_unless_asked_for():
    assert decode_payload(block()) == json.loads(block())


def test_blocks_are_read_without_the_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "simdjson", None)
    assert decode_payload(block(), SERIES_FIELDS) == json.loads(block())
