"""`twin export`."""

import itertools
import logging
import sys
from typing import Annotated

import typer

from sensors.errors import InputError, shown
from twin.cli.live_options import StateOption
from twin.cli.options import Format, FormatOption

log = logging.getLogger(__name__)


def command(
    state: StateOption,
    messages: Annotated[bool, typer.Option("--messages", help="The journal, as a .jsonl recording.")] = False,
    dead_letters: Annotated[
        bool, typer.Option("--dead-letters", "--rejected", help="What was set aside, and why.")
    ] = False,
    alerts: Annotated[bool, typer.Option("--alerts", help="Every alert that was raised or cleared.")] = False,
    asset: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this asset. May be repeated.")
    ] = None,
    output_format: FormatOption = Format.table,
    as_issued: Annotated[
        bool, typer.Option("--as-issued", help="The estimates as first published, before any correction.")
    ] = False,
    tests: Annotated[
        bool,
        typer.Option("--tests", help="Each test's material and outcome, and which tests it learnt from."),
    ] = False,
) -> None:
    """Print every stored estimate, or the journal, tests, dead letters or alerts. The twin may be running."""
    from twin.cli.output import print_estimates, print_rows
    from twin.service.storage import export
    from twin.service.storage.store import snapshot

    if messages + dead_letters + alerts + as_issued + tests > 1:
        raise InputError(
            "--messages, --dead-letters, --alerts, --as-issued and --tests exclude each other", "Choose one."
        )
    if messages and output_format is Format.csv:
        raise InputError("the journal has no CSV form", "Leave --format out.")
    with snapshot(state) as db:
        known = export.assets(db)
        if strangers := set(asset or ()) - set(known):
            raise InputError(f"there is no asset {shown(min(strangers))} here", "Check the name.", str(state))
        names = list(dict.fromkeys(asset or known))
        if messages:
            sys.stdout.writelines(line + "\n" for name in names for line in export.recording(db, name))
        elif dead_letters or alerts or tests:
            rows = (
                export.dead_letter_rows if dead_letters else export.alert_rows if alerts else export.test_rows
            )(db)
            print_rows((row for row in rows if not asset or row["asset"] in asset), output_format)
        else:
            histories = ((export.as_issued if as_issued else export.history)(db, name) for name in names)
            print_estimates(itertools.chain.from_iterable(histories), output_format)
            for note in export.caveats(db):
                log.warning("%s", note)
