"""`twin archive`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from sensors.errors import InputError
from twin.cli.live_options import StateOption

log = logging.getLogger(__name__)


def command(
    state: StateOption,
    assets: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ASSET]...", help="The tests' names. A restore may name none, for all."),
    ] = None,
    to: Annotated[
        Path | None, typer.Option("--to", metavar="DIR", help="Move them into this archive.")
    ] = None,
    restore: Annotated[
        Path | None, typer.Option("--restore", metavar="DIR", help="Copy them back from this archive.")
    ] = None,
) -> None:
    """Move closed tests out of a twin, or copy them back. The twin may be running."""
    from twin.service.records import archive

    names = list(dict.fromkeys(assets or ()))
    if (to is None) == (restore is None):
        raise InputError("the tests must go one way", "Give --to DIR to archive them, or --restore DIR.")
    if restore is not None:
        for name in archive.restore(names, state, restore):
            log.info("%s: restored", name)
    elif to is not None:
        if not names:
            raise InputError("no test is named", "`twin export --tests` lists them.")
        for name, count in archive.archive(names, state, to).items():
            log.info("%s: %s messages moved to %s", name, f"{count:,}", to)
        log.info("an archived test no longer teaches its material; `twin archive --restore` brings it back")
