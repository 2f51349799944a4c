"""`twin forecast`."""

import bisect
import itertools
import logging
from collections import deque
from collections.abc import Iterator
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from replay.campaign import Campaign
from sensors.envelope import MAX_CYCLE
from sensors.errors import InputError, problems
from sensors.flags import flag_code
from sensors.messages import MAX_STRESS_MPA, LoadMessage, RepairMessage
from twin.asset import AssetTwin
from twin.cli.console import with_progress
from twin.cli.options import ConfigArgument, Format, FormatOption, PathsArgument, SkipBadOption, numbers_in
from twin.cli.output import print_rows
from twin.config import Config, load_config
from twin.fracture.loading import Loading
from twin.studies.campaign import feed_all, only_specimen, read_recordings, with_setups_in_config

log = logging.getLogger(__name__)

_FLAGS_THAT_CAST_DOUBT = {"misfit", "prior_edge", "outlier", "geometry_range", "no_growth"}
_FLAGS_THAT_CAST_DOUBT |= {
    "growth_stalled",
    "size_fell",
    "sensors_disagree",
    "ratio_ignored",
    "retardation_ignored",
}


def command(
    config_path: ConfigArgument,
    paths: PathsArgument,
    at: Annotated[str, typer.Option(metavar="N,N,...", help="Cycles, past or future.")],
    stress_range_mpa: Annotated[
        float | None,
        typer.Option(min=0, max=MAX_STRESS_MPA, help="What if this range held from the last reading on?"),
    ] = None,
    stress_ratio: Annotated[float | None, typer.Option(help="Its ratio; by default the present one.")] = None,
    output_format: FormatOption = Format.table,
    skip_bad: SkipBadOption = False,
    force_range_kn: Annotated[float | None, typer.Option(help="What if this force range did?")] = None,
    force_max_kn: Annotated[float | None, typer.Option(help="What if this peak force did?")] = None,
    force_min_kn: Annotated[float | None, typer.Option(help="Its valley, in place of a ratio.")] = None,
) -> None:
    """Give crack size percentiles at chosen cycles, using every reading before and after each."""
    cycles = sorted(set(numbers_in(at, "--at", MAX_CYCLE)))
    levels = {
        "stress_range_mpa": stress_range_mpa,
        "force_range_kn": force_range_kn,
        "force_max_kn": force_max_kn,
        "force_min_kn": force_min_kn,
    }
    what_if = _what_if({name: level for name, level in levels.items() if level is not None}, stress_ratio)
    config = load_config(config_path)
    config, campaign = with_setups_in_config(config, read_recordings(config, paths, skip_bad))
    rows = [
        row
        for asset in with_progress(campaign.assets, "Assets", len(campaign.assets))
        for row in _forecasts(config, campaign, asset, cycles, what_if, skip_bad)
    ]
    print_rows(rows, output_format)


def _what_if(levels: dict[str, float], ratio: float | None) -> LoadMessage | None:
    if ratio is not None and not (levels and ratio < 1):
        cause = "needs --stress-range-mpa or a force, and must be below 1"
        raise InputError(cause, "R is valley over peak.", "--stress-ratio")
    if "stress_range_mpa" in levels and len(levels) > 1:
        raise InputError("is given beside a force", "Give one or the other.", "--stress-range-mpa")
    if not levels:
        return None
    try:
        return LoadMessage.model_validate({"asset": "any", "cycle": 0, "stress_ratio": ratio, **levels})
    except ValidationError as error:
        path, words = problems(error)[0]
        place = f"--{path[0]}".replace("_", "-") if path else "the what-if load"
        raise InputError(words, "`twin forecast --help` lists the options.", place) from None


def _forecasts(
    config: Config,
    campaign: Campaign,
    asset: str,
    cycles: list[float],
    what_if: LoadMessage | None,
    skip_bad: bool,
) -> Iterator[dict[str, Any]]:
    twin = AssetTwin(config, asset)
    for is_repair, messages in itertools.groupby(
        only_specimen(campaign, asset), lambda item: isinstance(item, RepairMessage)
    ):
        if is_repair:
            # A repair forgets the old crack, so cycles before it are answered first.
            repairs = [message for message in messages if isinstance(message, RepairMessage)]
            before = bisect.bisect_left(cycles, repairs[0].cycle)
            yield from twin.forecast(cycles[:before])
            cycles, messages = cycles[before:], iter(repairs)
        for last in deque(feed_all(twin, messages, skip_bad), maxlen=1):
            for flag in last.flags:
                if flag_code(flag) in _FLAGS_THAT_CAST_DOUBT:
                    log.warning("%s, cycle %s: %s", asset, f"{last.cycle:,.0f}", flag)
    load = Loading.from_message(what_if, twin.stress_ratio, twin.config.geometry) if what_if else None
    yield from twin.forecast(cycles, load)
