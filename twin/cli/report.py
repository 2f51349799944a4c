"""`twin report`."""

import logging
from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

from replay.formats.text import read_text
from sensors.errors import InputError
from twin.asset import AssetTwin
from twin.cli.console import with_progress
from twin.cli.options import ConfigArgument, FailuresOption, PathsArgument, SkipBadOption
from twin.config import load_config
from twin.config.setups import with_assets
from twin.fleet import RecordedFleet, Row
from twin.studies.campaign import (
    feed_all,
    last_setups,
    read_failures,
    read_recordings,
    twin_after,
    without_last_close,
)
from twin.web.report.page import Subject, report_html

log = logging.getLogger(__name__)


def command(
    config_path: ConfigArgument,
    paths: PathsArgument,
    out: Annotated[Path, typer.Option("--out", metavar="FILE.html", help="Where to write the report.")],
    failures: FailuresOption = None,
    charts: Annotated[int, typer.Option(min=0, help="Draw charts for this many assets, the riskiest.")] = 50,
    skip_bad: SkipBadOption = False,
) -> None:
    """Write one HTML file with the fleet, each asset's charts, the assumptions and the config."""
    if out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir():
        raise InputError(
            "cannot write the report here", "Name an .html file in a folder that exists.", str(out)
        )
    config = load_config(config_path)
    true_lives = read_failures(failures, config.input) if failures else {}
    campaign = read_recordings(config, paths, skip_bad)
    # Twins are kept only if all will be drawn; in a larger fleet, the few that are drawn are run again.
    twins = (
        {asset: AssetTwin(config, asset) for asset in campaign.assets}
        if len(campaign.assets) <= charts
        else {}
    )
    estimates = (
        estimate
        for asset in campaign.assets
        for estimate in feed_all(
            twins.get(asset) or AssetTwin(config, asset), without_last_close(campaign.of(asset)), skip_bad
        )
    )
    inspections = campaign.inspections
    histories = defaultdict(list)
    for estimate in with_progress(estimates, "Inspections", inspections):
        histories[estimate.asset].append(estimate.as_dict())
    if not histories:
        raise InputError("the recordings hold no inspection", "`twin inspect` shows what they hold.")

    def details(asset: str) -> Row:
        return (twins.get(asset) or twin_after(config, asset, campaign.of(asset), skip_bad)).details()

    skipped = campaign.skipped + inspections - sum(map(len, histories.values()))
    remarks = [*([f"Bad rows left out: {skipped:,}."] if skipped else []), *campaign.warnings]
    recordings = [path.resolve().name for path in paths]
    described = with_assets(config, own) if (own := last_setups(config, campaign)) else config
    subject = Subject(described, config_path.name, read_text(config_path), recordings, remarks, true_lives)
    out.write_text(report_html(RecordedFleet(histories, details), subject, charts), encoding="utf-8")
    log.info("wrote %s", out)
