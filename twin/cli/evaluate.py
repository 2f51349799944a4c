"""`twin evaluate`."""

import itertools
import logging
from collections.abc import Iterable, Iterator
from typing import Annotated, Any

import typer

from sensors.errors import InputError
from twin.cli.console import with_progress
from twin.cli.destinations import check_plot
from twin.cli.options import (
    ConfigArgument,
    FailuresOption,
    Format,
    FormatOption,
    PathsArgument,
    PlotOption,
    SchedulerOption,
    SkipBadOption,
    WorkersOption,
    numbers_in,
)
from twin.cli.output import print_rows
from twin.config import load_config
from twin.studies.campaign import (
    estimate_rows,
    only_specimen,
    read_failures,
    read_recordings,
    with_setups_in_config,
)
from twin.studies.coverage_figure import coverage_figure
from twin.studies.evaluation import (
    cross_validated,
    ending_at_largest_reading,
    ending_at_last_reading,
    folds_of,
)
from twin.studies.scoring import (
    ALPHA,
    FLAG_COLUMNS,
    WINDOW,
    Trials,
    choose_trials,
    flag_rows,
    is_inspection,
    scorecard,
)

log = logging.getLogger(__name__)


def command(
    config_path: ConfigArgument,
    paths: PathsArgument,
    failures_path: FailuresOption = None,
    to_last_reading: Annotated[
        bool, typer.Option("--to-last-reading", help="Take each asset's last optical length as its failure.")
    ] = False,
    folds: Annotated[
        int | None,
        typer.Option(min=2, help="Cross-validate: score each of this many groups calibrated on the rest."),
    ] = None,
    window: Annotated[
        str, typer.Option(metavar="FROM,TO", help="Score the estimates between these shares of life.")
    ] = f"{WINDOW[0]},{WINDOW[1]}",
    alpha: Annotated[float, typer.Option(min=0, max=1, help="The accuracy that counts as good.")] = ALPHA,
    seen_only: Annotated[
        bool, typer.Option("--seen-only", help="Skip estimates before a crack is seen.")
    ] = False,
    by_asset: Annotated[bool, typer.Option("--by-asset", help="Add a row for each asset.")] = False,
    output_format: FormatOption = Format.table,
    skip_bad: SkipBadOption = False,
    workers: WorkersOption = 1,
    scheduler: SchedulerOption = None,
    to_largest_reading: Annotated[
        bool,
        typer.Option("--to-largest-reading", help="Take each asset's largest optical length as its failure."),
    ] = False,
    equal_specimens: Annotated[
        bool,
        typer.Option(
            "--equal-specimens", help="Weigh assets equally: the newest estimate at each 5% of life."
        ),
    ] = False,
    skip_prior_only: Annotated[
        bool, typer.Option("--skip-prior-only", help="Skip estimates that rest on under two readings.")
    ] = False,
    by_flag: Annotated[
        bool, typer.Option("--by-flag", help="Give each flag's share, in place of the scores.")
    ] = False,
    plot: PlotOption = None,
) -> None:
    """Score remaining-life estimates against known lives: coverage, error, interval score and horizon."""
    shares = numbers_in(window, "--window", 1.0)
    if len(shares) != 2 or shares[0] >= shares[1]:
        raise InputError("needs two rising shares of life", "For example 0.2,0.9.", "--window")
    if (failures_path is not None) + to_last_reading + to_largest_reading != 1:
        raise InputError(
            "the true lives must come from one place",
            "Give --failures FILE, --to-last-reading or --to-largest-reading.",
        )
    if by_flag and by_asset:
        raise InputError("--by-flag and --by-asset give different tables", "Ask for one at a time.")
    check_plot(plot)
    config = load_config(config_path)
    config, campaign = with_setups_in_config(config, read_recordings(config, paths, skip_bad))
    histories = {
        asset: list(only_specimen(campaign, asset))
        for asset in campaign.assets
        if folds or failures_path is None or campaign.kinds["close"]
    }
    if failures_path is None:
        ending = ending_at_last_reading if to_last_reading else ending_at_largest_reading
        config, failures = ending(config, histories)
    else:
        failures = read_failures(failures_path, config.input)
    source = failures_path or ("--to-last-reading" if to_last_reading else "--to-largest-reading")
    _check_lives_are_known(campaign.assets, failures, str(source))

    rows: Iterator[dict[str, Any]]
    if folds:
        groups = folds_of(campaign.assets, folds)
        results = cross_validated(config, histories, groups, workers, scheduler, skip_bad)
        rows = itertools.chain.from_iterable(with_progress(results, "Folds", len(groups)))
    else:
        rows = with_progress(estimate_rows(config, campaign, skip_bad, workers, scheduler), "Inspections")
    kept = [row for row in rows if not (seen_only and row["status"] == "no_crack")]

    def chosen(own: Iterable[dict[str, Any]]) -> Trials:
        trials = choose_trials(own, failures, (shares[0], shares[1]), equal_specimens)
        return trials.where(lambda trial: not (skip_prior_only and trial.is_prior_only))

    if not (trials := chosen(kept)):
        resting = " that rests on two readings" * (equal_specimens or skip_prior_only)
        raise InputError(
            f"no estimate{resting} falls inside the window", "Check the lives' units, or widen --window."
        )
    _warn_of_prior(trials)
    if lifeless := sum(
        row["rul_p50"] is None for row in kept if row["asset"] in failures and is_inspection(row)
    ):
        log.warning(
            "%d estimates give no life (the load does not grow the crack) and are not scored", lifeless
        )
    if campaign.kinds["repair"]:
        log.warning(
            "estimates made before a repair are scored against the failure that came after it. "
            "To avoid that, give each crack an asset name of its own."
        )
    if by_flag:
        print_rows(flag_rows(trials), output_format)
        if not trials.flag_codes:
            log.warning("no scored estimate carries a flag")
    else:
        scores = [{"asset": None, **scorecard(trials, alpha)}]
        if by_asset:
            for asset, own in itertools.groupby(kept, lambda row: row["asset"]):
                scores.append({"asset": asset, **scorecard(chosen(own), alpha)})
        _print_scores(scores, output_format)
    if plot:
        coverage_figure(trials).savefig(plot, dpi=130)


def _print_scores(scores: list[dict[str, Any]], output_format: Format) -> None:
    """People get two tables, since one would be wider than a terminal."""
    second = ("log_interval_score", "prior_only", *FLAG_COLUMNS)
    print_rows(scores, output_format, [name for name in scores[0] if name not in second])
    if output_format is Format.table:
        print()
        print_rows(scores, output_format, ("asset", *second))


def _warn_of_prior(trials: Trials) -> None:
    informed = trials.where(lambda trial: not trial.is_prior_only)
    if not informed:
        log.warning("every scored estimate rests on the prior alone, so these figures judge only the prior")
    elif len(informed) < len(trials):
        log.warning(
            "%d of %d scored estimates rest on the prior alone (under two sized readings). "
            "Without them (--skip-prior-only) the interval score is %.3g.",
            len(trials) - len(informed),
            len(trials),
            informed.average(lambda trial: trial.interval_score),
        )


def _check_lives_are_known(assets: list[str], failures: dict[str, float], place: str) -> None:
    unknown = [asset for asset in assets if asset not in failures]
    names = ", ".join(unknown[:5]) + (", ..." if len(unknown) > 5 else "")
    if len(unknown) == len(assets):
        raise InputError(
            f"gives no life for any asset ({names})", "Spell the names as the recordings do.", place
        )
    if unknown:
        log.warning("%s gives no life for %s, which will not be scored", place, names)
