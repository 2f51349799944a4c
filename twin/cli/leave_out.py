"""`twin leave-out`."""

from typing import Annotated

import typer

from twin.cli.amending import AssetArgument, StoppedStateOption, send
from twin.cli.live_options import OptionalMqttOption


def command(
    asset: AssetArgument,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the record.")] = None,
    test: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Which test of this name, if not the latest.")
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take the test back in.")] = False,
    mqtt: OptionalMqttOption = None,
    state: StoppedStateOption = None,
) -> None:
    """Keep a test out of what later tests of its material start from. The test itself stays as it is."""
    send(
        {"asset": asset, "kind": "leave_out", "test": test, "reason": reason, "undo": undo or None},
        mqtt,
        state,
    )
