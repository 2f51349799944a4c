"""One filed message through one twin: the step that live and replay share."""

from sensors.messages import Message
from twin.asset import AssetTwin
from twin.estimate import Estimate


def respond(twin: AssetTwin, message: Message, changes: bool = True) -> Estimate | None:
    """With `changes`, a load, an overload, an answer, a repair or a close gives an estimate too."""
    return twin.update(message) if changes else twin.feed(message)
