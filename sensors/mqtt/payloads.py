"""The bytes of a message: one JSON object, or a shaker's binary block."""

import re
from collections.abc import Set
from typing import Any

from pydantic_core import from_json

from sensors.errors import InputError
from sensors.messages import Message, message_json
from sensors.shaker import binary, json_block
from sensors.shaker.message import ShakerMessage

_CURE = "Send one JSON object in UTF-8."
_BARE_NUMBER = re.compile(rb"\s{0,40}([+-]?(\d{1,40}(\.\d{0,40})?|\.\d{1,40})([eE][+-]?\d{1,3})?)[\s\0]*")


def bare_number(payload: bytes) -> int | float | None:
    """A payload that is one number and nothing else, as simple instruments send."""
    if not (match := _BARE_NUMBER.fullmatch(payload)):
        return None
    return int(match[1]) if match[1].lstrip(b"+-").isdigit() else float(match[1])


def decode_payload(payload: bytes, series: Set[str] = frozenset()) -> dict[str, Any]:
    """The parser gives up at 200 levels of nesting, and on numbers thousands of digits long.

    A list of numbers under a name in `series` may come back as an `array.array`, which is much faster.
    """
    if binary.is_binary(payload):
        return binary.decode(payload)
    payload = payload.rstrip(b"\0")  # a program in C may send its string's end too
    text = payload.removeprefix(b"\xef\xbb\xbf")
    if series and (block := json_block.decode(text, series)):
        return block
    try:
        fields = from_json(text)
    except ValueError as error:
        words = str(error).replace("recursion limit exceeded", "nested more than 200 deep")
        cause = f"the payload is not JSON: {words}" if payload else "the payload is empty"
        raise InputError(cause, _CURE) from None
    if not isinstance(fields, dict):
        raise InputError("the payload is JSON, but not an object", _CURE)
    return fields


def encode_message(message: Message) -> bytes:
    """Lossless, and with `asset` and `kind` inside."""
    if isinstance(message, ShakerMessage) and message.control_m_s2 is not None:
        return binary.encode(message)
    return message_json(message).encode()
