"""Messages about a test and its record, which measure nothing."""

import logging
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, JsonValue

from sensors.envelope import MAX_CYCLE, Cycle, Envelope, Name
from sensors.section import Number
from sensors.setups import Sections, SetupMessage, TestNumber, Words

log = logging.getLogger(__name__)

Shift = Annotated[Number, Field(ge=-MAX_CYCLE, le=MAX_CYCLE)]
_OUTCOMES = {"broke": "broke", "broken": "broke", "stopped": "stopped", "stop": "stopped"}


def _known_outcome(value: Any) -> str | None:
    """A close that was refused would join two specimens, which is worse than an unknown outcome."""
    outcome = _OUTCOMES.get(str(value).strip().lower())
    if outcome is None and value not in (None, ""):
        log.warning("a close's outcome should be broke or stopped, so %.60r is taken as not known", value)
    return outcome


class CountMessage(Envelope):
    """The rig has run this far, and nobody looked."""

    kind: Literal["count"] = "count"
    cycle: Cycle


class CloseMessage(Envelope):
    """The test is over, and what follows under its name is a new specimen.

    If that one has begun already, `next_from_cycle` is the cycle of its first message. The live twin
    adds `whole_config` to the close of a test with no set-up, once it is served with another config.
    """

    kind: Literal["close"] = "close"
    cycle: Cycle
    next_from_cycle: Cycle | None = None
    outcome: Annotated[Literal["broke", "stopped"] | None, BeforeValidator(_known_outcome)] = None
    whole_config: Sections | None = None

    def kept_setup(self) -> SetupMessage | None:
        """What stands for the set-up of a test that ran under a config which is no longer served."""
        if self.whole_config is None:
            return None
        return SetupMessage(asset=self.asset, whole_config=self.whole_config)


class LeaveOutMessage(Envelope):
    """The material must not learn from a test: the asset's latest, or that whose number is `test`.

    With `undo`, the test is taken back in. The last such message for a test stands.
    """

    kind: Literal["leave_out"] = "leave_out"
    cycle: Cycle = 0.0
    test: TestNumber | None = None
    reason: Words | None = None
    undo: Annotated[bool, Field(strict=True)] | None = None


class RetractMessage(Envelope):
    """Withdraws one message: that whose id is `of`, or else that sent with this `cycle`.

    `match` holds further fields of it, to tell it from others.
    """

    kind: Literal["retract"] = "retract"
    cycle: Cycle
    of: Name | None = None
    match: Annotated[dict[str, JsonValue], Field(max_length=20)] | None = None


class OffsetMessage(Envelope):
    """The counter started again at `cycle`: add `offset_cycles` to it, and `offset_s` to a shaker's clock."""

    kind: Literal["offset"] = "offset"
    cycle: Cycle
    offset_cycles: Shift
    offset_s: Shift = 0.0
