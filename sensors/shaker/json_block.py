"""A block's JSON, read without making a Python float of each sample.

This is only a short cut. It declines whatever it might read differently from the general parser, which
then gives the fields or words the error.
"""

import array
from collections.abc import Set
from typing import Any

_MIN_BYTES = 4096  # below this the general parser is as fast
_MAX_FIELDS = 100  # looking one up walks past those before it
_MAX_OBJECTS = 100  # so that the nesting is within the general parser's limit


def decode(payload: bytes, series: Set[str]) -> dict[str, Any] | None:
    """The fields, with the lists named in `series` as arrays of doubles. None if there is another list."""
    if len(payload) < _MIN_BYTES or not payload[:_MIN_BYTES].lstrip().startswith(b"{"):
        return None
    try:
        import simdjson
    except ImportError:  # it has no wheels for the newest Pythons
        return None
    try:
        sent: Any = simdjson.Parser().parse(payload)
        if len(sent) > _MAX_FIELDS or _has_more(payload, b"{", _MAX_OBJECTS):
            return None
        # A look-up finds the first of a repeated name, not the last, and ends a name at a NUL.
        fields = {name: sent[name] for name in sent if "\0" not in name}
        lists = [name for name in series if isinstance(fields.get(name), simdjson.Array)]
        # `as_buffer` would flatten a nested list without a word.
        if len(fields) < len(sent) or _has_more(payload, b"[", len(lists)):
            return None
        for name, value in fields.items():
            if name in lists:
                fields[name] = array.array("d")
                fields[name].frombytes(value.as_buffer(of_type="d"))
            elif isinstance(value, simdjson.Object):
                fields[name] = value.as_dict()
    except (ValueError, TypeError, RuntimeError, MemoryError):
        return None
    return fields


def _has_more(payload: bytes, mark: bytes, count: int) -> bool:
    """Many times faster than `payload.count(mark) > count`."""
    position = -1
    for _ in range(count + 1):
        position = payload.find(mark, position + 1)
        if position < 0:
            return False
    return True
