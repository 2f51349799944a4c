"""`twin backup`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.live_options import StateOption

log = logging.getLogger(__name__)


def command(
    state: StateOption,
    out: Annotated[Path, typer.Option("--out", metavar="NEW_DIR", help="A new folder for the copy.")],
) -> None:
    """Copy all that a twin holds, config included. The twin may be running. To go back, serve the copy."""
    from twin.service.records.archive import back_up

    if back_up(state, out):
        log.info("backed up; to go on from this copy: twin serve --state %s", out)
    else:
        log.warning("backed up, but an earlier release wrote this store without its config. Copy that too.")
