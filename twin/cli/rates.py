"""`twin rates`."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from sensors.errors import InputError
from twin.cli.options import ConfigArgument, Format, FormatOption, PathsArgument, PlotOption, SkipBadOption
from twin.cli.output import print_rows
from twin.config import Config, load_config
from twin.config.crack import GrowthSection
from twin.fracture.reduction import Method
from twin.studies.campaign import only_specimen, read_recordings, with_setups_in_config
from twin.studies.rates.figure import save_rate_figure
from twin.studies.rates.fit import PARIS, Fit, fit_law, threshold_mpa_sqrt_m
from twin.studies.rates.laws import law_allows, law_to_fit
from twin.studies.rates.points import FLAGS, RatePoint, rate_points
from twin.studies.rates.records import in_steps, records
from twin.web.figure import check_figure_path

log = logging.getLogger(__name__)

_STANDING = "follows the methods of ASTM E647, and is not certified"


def command(
    config_path: ConfigArgument,
    paths: PathsArgument,
    method: Annotated[Method, typer.Option(help="Between neighbours, or by a parabola through seven.")] = (
        Method.secant
    ),
    step_mm: Annotated[
        float | None, typer.Option(help="First average dense readings into steps of this much growth.")
    ] = None,
    fit: Annotated[
        bool, typer.Option("--fit", help="Print the fitted law and the threshold, in place of the rates.")
    ] = False,
    plot: PlotOption = None,
    output_format: FormatOption = Format.table,
    skip_bad: SkipBadOption = False,
) -> None:
    """Reduce readings to da/dN against delta K. It follows ASTM E647's methods, and is not certified."""
    if step_mm is not None and not 1e-3 <= step_mm < math.inf:
        raise InputError("should be 0.001 or more", "Give millimetres, such as 0.5.", "--step-mm")
    if plot:
        check_figure_path(plot)
    config = load_config(config_path)
    config, campaign = with_setups_in_config(config, read_recordings(config, paths, skip_bad))
    by_asset = {
        asset: [
            point
            for record in records(config, asset, only_specimen(campaign, asset), skip_bad)
            for point in rate_points(in_steps(record, step_mm) if step_mm else record, method)
        ]
        for asset in campaign.assets
    }
    needed = f"{'two' if method is Method.secant else 'seven'} sizes from one sensor at different cycles"
    if not (points := [point for own in by_asset.values() for point in own]):
        raise InputError(f"no asset has {needed}", "`twin inspect` shows what the recordings hold.")
    if short := [asset for asset, own in by_asset.items() if not own]:
        log.warning("no rates for %s, for want of %s", ", ".join(map(repr, short)), needed)
    by_asset = {asset: own for asset, own in by_asset.items() if own}
    if fit:
        rows = [_fit_row(config, asset, own) for asset, own in by_asset.items()]
        print_rows(rows + ([_fit_row(config, None, points)] if len(rows) > 1 else []), output_format)
    else:
        print_rows((point.as_dict() for point in points), output_format)
    _explain(config, by_asset, points)
    if plot:
        save_rate_figure(by_asset, _fit(config, points), f"The {method.value} method; {_STANDING}", plot)
        log.info("wrote %s", plot)


def _growth(config: Config, points: Sequence[RatePoint]) -> GrowthSection:
    """Assets with different laws share only Paris'."""
    own = [config.for_asset(asset).growth for asset in sorted({point.asset for point in points})]
    return own[0] if len({(growth.law, growth.walker_gamma) for growth in own}) == 1 else GrowthSection()


def _fit(config: Config, points: Sequence[RatePoint]) -> Fit | None:
    growth = _growth(config, points)
    return fit_law(law_allows(growth, points), law_to_fit(growth))


def _fit_row(config: Config, asset: str | None, points: Sequence[RatePoint]) -> dict[str, Any]:
    """None is all assets together, which have no one threshold."""
    fit = _fit(config, points)
    threshold = None if asset is None else threshold_mpa_sqrt_m(points)
    return {
        "asset": asset,
        **dict.fromkeys(PARIS.columns),
        **(fit.as_dict() if fit else {}),
        "threshold_mpa_sqrt_m": threshold,
    }


def _explain(config: Config, by_asset: dict[str, list[RatePoint]], points: list[RatePoint]) -> None:
    counts = Counter(name for point in points for name in point.flags)
    log.info(
        "%d of %d rates are valid. This %s.", sum(not point.flags for point in points), len(points), _STANDING
    )
    for name, count in counts.items():
        log.info("%s (%d): %s", name, count, FLAGS[name])
    growth = _growth(config, points)
    name = f"The {growth.law.kind} law" if growth.law else "Paris' law"
    if growth.walker_gamma is not None:
        name += f" at R = 0, by Walker's γ of {growth.walker_gamma:g},"
    if fit := _fit(config, points):
        constants = ", ".join(
            f"{constant.replace('_c', ' C')} = {value:.3f}" + ("" if math.isnan(half) else f" ± {half:.2g}")
            for constant, value, half in zip(fit.law.constants, fit.values, fit.half_widths, strict=True)
        )
        log.info("%s in mm/cycle and MPa√m, with 90%% intervals: %s", name, constants)
    else:
        log.info("no law is fitted: that takes three usable rates at different ΔK")
    if left_out := sum(point.can_be_fitted for point in points) - len(law_allows(growth, points)):
        log.warning(
            "%d rates are not fitted, as the law allows none there; check its threshold and Kc", left_out
        )
    for asset, own in by_asset.items():
        if threshold := threshold_mpa_sqrt_m(own):
            log.info("%r: the threshold, at 1e-7 mm/cycle, is %.3f MPa√m", asset, threshold)
    if counts["no_growth"] > 0.02 * len(points):
        log.warning("many steps show no growth, which biases the fit; try --step-mm 0.5")
    if not all(getattr(config.for_asset(asset).geometry, "yield_mpa", None) for asset in by_asset):
        log.warning("the ligament is not checked; give yield_mpa under [geometry]")
    ratios = [point.stress_ratio for point in points if point.can_be_fitted] or [0.0]
    if min(ratios) < 0:
        log.warning(
            "ΔK is the whole range, as in the twin; for R below 0, E647 quotes k_max_mpa_sqrt_m instead"
        )
    if max(ratios) - min(ratios) > 0.1 and law_to_fit(growth) is PARIS:
        log.warning("the fit mixes stress ratios from %.2g to %.2g", min(ratios), max(ratios))
