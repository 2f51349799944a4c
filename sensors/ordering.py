"""Which messages are the same, and which comes first. Live and replay agree because both ask here."""

import hashlib
import math

from sensors.messages import Message, OpticalMessage, ShakerMessage, message_json

OrderKey = tuple[float, float, int, str, str, str]

# At one cycle, and with no time to say otherwise: the load changes, the part is inspected, then repaired.
# Any other kind of reading shares the optical one's rank.
_RANK = {
    "load": 0,
    "overload": 1,
    "count": 1,
    "shaker": 1,
    "lamb_waveform": 2,
    "lamb": 3,
    "compliance": 3,
    "potential_drop": 3,
    "optical": 4,
    "confirm": 5,
    "repair": 5,
    "close": 6,
}
# What the live twin writes into a message is no part of what was sent.
_ADDED_BY_THE_TWIN = {"setup": ("whole_config", "learnt"), "close": ("whole_config",)}


def as_sent(message: Message) -> Message:
    added = _ADDED_BY_THE_TWIN.get(message.kind)
    return message.model_copy(update=dict.fromkeys(added)) if added else message


def message_digest(message: Message) -> str:
    """Equal for repeats of one message. With an `id`, a sender may stamp each attempt with a new time."""
    if message.id is not None and message.time is not None:
        message = message.model_copy(update={"time": None})
    if isinstance(message, ShakerMessage):
        return message.digest()
    if isinstance(message, OpticalMessage) and message.crack_mm == 0:
        message = message.model_copy(update={"crack_mm": None})
    text = message_json(as_sent(message), default_ratios=True)
    return hashlib.blake2b(text.encode(), digest_size=16).hexdigest()


def position(message: Message, cycles_per_s: float = 1.0) -> float:
    """How far into its test a message was taken, in cycles; a shaker's seconds count at `cycles_per_s`."""
    return message.elapsed_s * cycles_per_s if isinstance(message, ShakerMessage) else message.cycle


def order_key(message: Message, cycles_per_s: float = 1.0) -> OrderKey:
    """A total order on one asset's messages that ignores how they arrived. The last item is the digest."""
    if message.kind == "setup":  # it describes the whole test, so it comes first whenever it was sent
        return 0.0, 0.0, -1, "", "", message_digest(message)
    return (
        position(message, cycles_per_s),
        _time_s(message),
        _RANK.get(message.kind, _RANK["optical"]),
        message.site or "",
        message.sensor or "",
        message_digest(message),
    )


def _time_s(message: Message) -> float:
    """With no time, a repair or an answer follows all else at its cycle: the readings there prompted it."""
    if time := message.known_time:
        return time.timestamp()
    return math.inf if message.kind in ("repair", "confirm") else 0.0
