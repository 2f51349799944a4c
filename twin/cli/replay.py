"""`twin replay`."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Annotated, Any

import typer
from pydantic_core import from_json, to_json

from replay.campaign import Campaign
from sensors.errors import InputError
from sensors.history.notes import CHANGES
from twin.cli.console import with_progress
from twin.cli.destinations import check_plot
from twin.cli.options import (
    Format,
    FormatOption,
    InfluxOption,
    PlotOption,
    SchedulerOption,
    SkipBadOption,
    WorkersOption,
)
from twin.cli.output import print_estimates
from twin.config import Config, load_config, parse_config
from twin.studies.campaign import estimate_rows, read_recordings, twin_after

Row = dict[str, Any]
_SPOOL_IN_MEMORY_BYTES = 16_000_000


def command(
    config_path: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="The TOML config. A .jsonl file with set-ups needs none.")
    ],
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="PATH...", help="Recordings: files or folders.")
    ] = None,
    influx: InfluxOption = None,
    plot: PlotOption = None,
    output_format: FormatOption = Format.table,
    skip_bad: SkipBadOption = False,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    changes: Annotated[
        bool, typer.Option("--changes", help="Also at each load, repair and close, as the live twin does.")
    ] = False,
) -> None:
    """Estimate crack size and remaining life at each inspection of recorded campaigns.

    In InfluxDB, estimates of messages with no time are placed from 2000-01-01 on, a millisecond a cycle.
    """
    if config_path.suffix.lower() == ".jsonl":
        config, paths = parse_config({}), [config_path, *(paths or ())]
    elif paths:
        config = load_config(config_path)
    else:
        raise InputError("no recording is given", "Give the config, and then files or folders.")
    check_plot(plot)
    campaign = read_recordings(config, paths, skip_bad)
    inspections = campaign.inspections + changes * sum(campaign.kinds[kind] for kind in CHANGES)
    with ExitStack() as stack:
        spool = stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOL_IN_MEMORY_BYTES))
        if influx:
            from twin.service.publish.influx.recording import RecordingWriter

            writer = stack.enter_context(RecordingWriter(influx))
        # Everything is worked out before anything is written, so that a bad message leaves no half result.
        _spool(
            with_progress(
                estimate_rows(config, campaign, skip_bad, workers, scheduler, changes),
                "Inspections",
                inspections,
            ),
            spool,
        )
        if influx:
            for row in _spooled(spool):
                writer.add(row)
        if plot:
            from twin.web.figure import save_figure

            save_figure(list(_spooled(spool)), _Details(config, campaign), plot)
        print_estimates(_spooled(spool), output_format)


def _spool(rows: Iterable[Row], spool: IO[bytes]) -> None:
    for row in rows:
        spool.write(to_json(row) + b"\n")


def _spooled(spool: IO[bytes]) -> Iterator[Row]:
    spool.seek(0)
    return map(from_json, spool)


class _Details(dict[str, Row]):
    """Worked out only for the few assets that the figure draws."""

    def __init__(self, config: Config, campaign: Campaign) -> None:
        self._config, self._campaign = config, campaign

    def get(self, asset: str, _: Any = None) -> Row:
        return twin_after(self._config, asset, self._campaign.of(asset), skip_bad=True).details()
