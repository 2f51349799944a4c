"""Sort keys: bytes that SQLite sorts as an asset's history runs."""

import math
import struct

from sensors.ordering import OrderKey

# No number's bytes begin with these. A first test's keys have no prefix, as in format 1.
_LATER_TEST = b"\x80"
# Any other key has a digest after at most 26 of these.
_BEFORE_ALL = bytes(27)
IDLE = b"\xff"
FIRST_CLOSE = struct.pack(">d", math.inf)
IS_FILED = "sort_key < x'ff'"


def sort_key(key: OrderKey, test: int = 0) -> bytes:
    """Sorts as Python sorts `(test, key)`. Only a set-up's has a negative number, which is its rank."""
    if key[2] < 0:
        return first_key(test) + _BEFORE_ALL + key[-1].encode()
    return first_key(test) + b"".join(
        part.encode() + b"\0" if isinstance(part, str) else struct.pack(">d", max(0.0, part)) for part in key
    )


def first_key(test: int) -> bytes:
    return _LATER_TEST + test.to_bytes(4) if test else b""


def test_of(key: bytes) -> int:
    """For the key of a message that is filed."""
    return int.from_bytes(key[1:5]) if key.startswith(_LATER_TEST) else 0


def end_key(test: int) -> bytes:
    """Past every key of this test."""
    return first_key(test + 1)


def idle_key(arrival_ns: int) -> bytes:
    """For a message that no twin sees: withdrawn, corrected, a remark or an offset, or a repeat."""
    return IDLE + arrival_ns.to_bytes(8)


def position(key: bytes) -> float:
    return float(struct.unpack_from(">d", key, len(first_key(1)) if key.startswith(_LATER_TEST) else 0)[0])


def is_close(key: bytes) -> bool:
    return position(key) == math.inf
