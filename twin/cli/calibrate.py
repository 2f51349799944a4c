"""`twin calibrate`."""

import logging
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from twin.cli.destinations import check_out
from twin.cli.options import ConfigArgument, Format, FormatOption, PathsArgument, SkipBadOption
from twin.cli.output import print_rows
from twin.config import load_config
from twin.config.writing import write_config
from twin.studies.calibration import Calibration, calibrate
from twin.studies.campaign import read_recordings

log = logging.getLogger(__name__)


def command(
    config_path: ConfigArgument,
    paths: PathsArgument,
    out: Annotated[Path, typer.Option(metavar="NEW.toml", help="Where to write the whole new config.")],
    output_format: FormatOption = Format.table,
    skip_bad: SkipBadOption = False,
) -> None:
    """Learn the population's prior, its scatter, its departure from the law, and sensor models."""
    config = load_config(config_path)
    check_out(out, config_path, *paths)
    campaign = read_recordings(config, paths, skip_bad)
    result = calibrate(config, {asset: list(campaign.of(asset)) for asset in campaign.assets}, skip_bad)
    growth = _growth_rows(result)
    notes = ["Written by `twin calibrate`. Score it only on specimens that it has not seen."]
    notes += result.summary + result.warnings
    write_config(out, result.document, notes)
    for line in result.summary:
        log.info("%s", line)
    for line in result.warnings:
        log.warning("%s", line)
    if output_format is Format.table and growth and result.sizing_rows:
        print_rows(growth, output_format)
        print()
        print_rows(result.sizing_rows, output_format)
    else:
        rows = growth + result.sizing_rows
        columns = dict.fromkeys(name for row in rows for name in row)
        print_rows((columns | row for row in rows), output_format)
    log.info("Wrote %s", out)


def _growth_rows(result: Calibration) -> list[dict[str, Any]]:
    population = result.population
    prior = result.config.for_asset(result.taught_by[0]).prior if result.taught_by else None
    if population is None or prior is None or prior.ln_c_m_mean is None:
        return []
    return [
        {
            "cracks": population.specimens,
            "m_mean": prior.ln_c_m_mean[1],
            "m_sd": math.sqrt(population.ln_c_m_covariance[1, 1]),
            "c_median": math.exp(prior.ln_c_m_mean[0]),
            "log_rate_sd": population.rate_sd,
            "scatter": population.scatter,
            "scatter_length": population.scatter_length,
            "departure_rms": float(population.departure_log_rate.std()),
        }
    ]
