"""From a topic and a payload to a message, through the config's mappings or the project's own topics."""

import array
import re
from collections.abc import Mapping, Sequence, Set
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from sensors.errors import InputError, nearest, shown
from sensors.history.notes import AMENDMENTS
from sensors.messages import MESSAGE_TYPES, Message, parse_message
from sensors.mqtt.payloads import bare_number, decode_payload
from sensors.mqtt.topics import DEFAULT_TEMPLATE, read_topic
from sensors.shaker.message import SERIES_FIELDS
from twin.config.service import InputMapping

# For messages from within the process. No broker can deliver on it, and no mapping applies to it.
SUBMITTED_TOPIC = "#submitted"
# What a mapping calls a payload that is only a number.
_BARE = "value"
# Seconds since 1970, from 2001 to 2096. The same years in ms, µs and ns overlap neither it nor each other.
_PLAUSIBLE_S = (1e9, 4e9)
_MISSING = object()
_NAMES = ("asset", "kind", "sensor", "site")


class CycleMissing(InputError):
    """`message` is sound, but for the 0 that stands for its cycle."""

    message: Message


def translate(mappings: Sequence[InputMapping], topic: str, payload: bytes) -> tuple[Message, bool]:
    """The message, and whether a mapping gave it. The first mapping that fits the topic rules."""
    if topic == SUBMITTED_TOPIC:
        return parse_message(decode_payload(payload)), False
    for mapping in mappings:
        if (names := read_topic(mapping.topic, topic)) is not None:
            names |= {name: value for name in _NAMES if (value := getattr(mapping, name))}
            return _message(
                _mapped(mapping, _sent(payload, names.get("kind"), mapping)), names, "cycle" in mapping.fields
            ), True
    if (names := read_topic(DEFAULT_TEMPLATE, topic)) is None:
        raise InputError(
            f"the topic is not of the form {DEFAULT_TEMPLATE}",
            "An asset's name may hold no /. Other topics need an [[mqtt.inputs]] entry in the config.",
        )
    return _message(_sent(payload, names["kind"]), names), False


def _sent(payload: bytes, kind: str | None, mapping: InputMapping | None = None) -> dict[str, Any]:
    if (number := bare_number(payload)) is None:
        return (
            decode_payload(payload, _series_names(mapping)) if kind == "shaker" else decode_payload(payload)
        )
    if mapping and any(spec.source == _BARE for spec in mapping.fields.values()):
        return {_BARE: number}
    if kind == "count":
        return {"cycle": number}
    raise InputError(
        "the payload is a bare number, and nothing says of what or in which unit",
        f'Say so in [[mqtt.inputs]], as in fields.crack_mm = {{ from = "{_BARE}", unit = "mm" }}.',
    )


def _series_names(mapping: InputMapping | None) -> Set[str]:
    """The rig's names for a shaker's lists, but for any that the mapping also reads in another way."""
    if mapping is None:
        return SERIES_FIELDS
    sources = [(name, spec.source) for name, spec in mapping.fields.items() if spec.source]
    whole = {source for name, source in sources if name in SERIES_FIELDS and "." not in source}
    other = {source.split(".")[0] for name, source in sources if name not in SERIES_FIELDS or "." in source}
    return (SERIES_FIELDS | whole) - other


def _message(fields: dict[str, Any], names: Mapping[str, str], needs_cycle: bool = False) -> Message:
    for name, value in names.items():
        stated = fields.get(name)
        if stated is not None and (str(stated) if type(stated) is int else stated) != value:
            raise InputError(
                f"the topic says {name} {shown(value)}, but the payload says {shown(stated)}",
                f"Make them agree, or leave {name} out of the payload.",
            )
        fields[name] = value
    if _is_number(fields.get("time")):
        fields["time"] = _time_by_size(fields["time"])
    if needs_cycle or not _may_take_a_cycle(fields):
        return parse_message(fields)
    missing = CycleMissing("the message has no cycle", "Send one with it.")
    missing.message = parse_message(fields | {"cycle": 0})
    raise missing


def _may_take_a_cycle(fields: dict[str, Any]) -> bool:
    """Not if it seems to have one under another name, nor if its cycle is its whole point."""
    kind = fields.get("kind")
    if (
        "cycle" in fields
        or not isinstance(kind, str)
        or kind not in MESSAGE_TYPES.keys() - AMENDMENTS - {"count"}
    ):
        return False
    names = [name[:100].lower() for name in list(fields)[:100]]
    is_named = any("cycle" in name for name in names) or nearest("cycle", names, cutoff=0.8)
    return "cycle" in MESSAGE_TYPES[kind].model_fields and not is_named


def _mapped(mapping: InputMapping, sent: dict[str, Any]) -> dict[str, Any]:
    """A field that the mapping names is only ever taken from where the mapping says."""
    taken = {spec.source for spec in mapping.fields.values()} | mapping.fields.keys()
    fields = {name: value for name, value in sent.items() if name not in taken}
    for name, spec in mapping.fields.items():
        value = spec.value if spec.source is None else _find(sent, spec.source)
        if value is _MISSING:
            continue
        if (multiplier := spec.multiplier(name)) is not None:
            value = _converted(value, multiplier, spec.source or name)
        fields[name] = _from_epoch(value) if name == "time" and spec.unit and value is not None else value
    return fields


def _find(sent: Any, path: str) -> Any:
    if path in sent:
        return sent[path]
    for step in path.split("."):
        if isinstance(sent, list) and step.isdecimal() and int(step) < len(sent):
            sent = sent[int(step)]
        elif isinstance(sent, dict) and step in sent:
            sent = sent[step]
        else:
            return _MISSING
    return sent


def _converted(value: Any, multiplier: Decimal, source: str) -> Any:
    """In decimal, so that 0.0123 m is the same number as 12.3 mm."""
    if value is None:
        return None
    if isinstance(value, array.array):
        with np.errstate(over="ignore"):  # the message's own check names an infinite item
            return np.asarray(value) * float(multiplier)
    try:
        if isinstance(value, list):
            size = float(multiplier)
            return value if size == 1 else [None if item is None else item * size for item in value]
        if type(value) in (int, float, str):
            return float(Decimal(str(value)) * multiplier)
    except (ArithmeticError, TypeError, ValueError):
        pass
    raise InputError(f"{source} should be a number, not {shown(value)}", "Check [[mqtt.inputs]].")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) or (
        type(value) is str and bool(re.fullmatch(r"[0-9]{1,30}(\.[0-9]*)?", value))
    )


def _time_by_size(number: float | str) -> str:
    count, (earliest_s, latest_s) = float(number) if isinstance(number, str) else number, _PLAUSIBLE_S
    for per_second in (1, 10**3, 10**6, 10**9):
        if earliest_s * per_second <= count < latest_s * per_second:
            return _from_epoch(count / per_second)
    raise InputError(
        f"the time {shown(number)} is no recent date in s, ms, µs or ns since 1970",
        "Send ISO 8601 text such as 2026-03-01T12:00:00Z, or no time.",
    )


def _from_epoch(seconds: Any) -> str:
    cure = "Correct the unit of time in [[mqtt.inputs]], or leave it out: the number's size then tells."
    try:
        time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    except (OverflowError, TypeError, ValueError):
        raise InputError(f"{shown(seconds)} seconds after 1970 is no date", cure) from None
    if time.year <= 1970:
        raise InputError(f"in its stated unit, the time falls on {time.date()}", cure)
    return time.isoformat()
