"""`twin close`."""

from typing import Annotated

import typer

from twin.cli.amending import AssetArgument, StoppedStateOption, send
from twin.cli.live_options import OptionalMqttOption, Outcome


def command(
    asset: AssetArgument,
    cycle: Annotated[
        float, typer.Option(metavar="N", help="Where the test ended, if later than its last message.")
    ] = 0,
    next_from_cycle: Annotated[
        float | None,
        typer.Option(metavar="N", help="If the next specimen has begun already: its first message's cycle."),
    ] = None,
    mqtt: OptionalMqttOption = None,
    state: StoppedStateOption = None,
    outcome: Annotated[
        Outcome | None, typer.Option(help="Whether the part broke, or the test was stopped.")
    ] = None,
) -> None:
    """End a test: its alerts clear, its history stays, and a new specimen may follow under its name."""
    fields = {"cycle": cycle, "next_from_cycle": next_from_cycle, "outcome": outcome and outcome.value}
    send({"asset": asset, "kind": "close", **fields}, mqtt, state)
