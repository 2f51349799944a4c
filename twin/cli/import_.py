"""`twin import`."""

import logging
from typing import Annotated

import typer

from sensors.errors import InputError, shown
from sensors.messages import parse_message
from twin.cli.live_options import Outcome, StateOption
from twin.cli.options import ConfigArgument, FailuresOption, PathsArgument, SkipBadOption
from twin.config import load_config
from twin.service.records.importing import import_tests
from twin.studies.campaign import read_failures, read_recordings

log = logging.getLogger(__name__)


def command(
    config_path: ConfigArgument,
    paths: PathsArgument,
    state: StateOption,
    material: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of the specimens whose recordings name none.")
    ] = None,
    failures: FailuresOption = None,
    outcome: Annotated[
        Outcome | None, typer.Option(help="How the tests ended that --failures does not list.")
    ] = None,
    skip_bad: SkipBadOption = False,
) -> None:
    """Add past campaigns as closed tests. CONFIG describes their specimens. The twin may be running."""
    try:
        parse_message({"asset": "any", "kind": "setup", "material": material})
    except InputError as error:
        raise InputError(error.cause, "Give the material's name.", "--material") from None
    config = load_config(config_path)
    lives = read_failures(failures, config.input) if failures else {}
    campaign = read_recordings(config, paths, skip_bad)
    if lives and lives.keys().isdisjoint(campaign.assets):
        cause = f"it names {shown(next(iter(lives)))}, but the recordings name {shown(campaign.assets[0])}"
        raise InputError(cause, "Use the same names in both.", str(failures))
    count = import_tests(config, campaign, state, material, lives, outcome and outcome.value, skip_bad)
    log.info("%s now has the %s closed test%s of these files", state, f"{count:,}", "s" * (count != 1))
