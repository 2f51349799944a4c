"""Estimates that may fairly be scored: each from a calibration that never saw its specimen."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from sensors.errors import InputError
from sensors.messages import Message, OpticalMessage, SetupMessage
from sensors.setups import numbered
from twin.asset import AssetTwin
from twin.config import Config, parse_config
from twin.studies.calibration import calibrate
from twin.studies.campaign import each_test, feed_all
from twin.studies.finished_cracks import Histories
from twin.studies.materials.apart import named_tests
from twin.studies.parallel import run_tasks

Rows = list[dict[str, Any]]


def folds_of(assets: Sequence[str], folds: int) -> list[list[str]]:
    """Dealt out in order of name, so that the order of the files does not matter."""
    if len(assets) < 2:
        raise InputError("cross-validation needs two assets or more", "Leave out --folds.")
    return [sorted(assets)[fold::folds] for fold in range(min(folds, len(assets)))]


def cross_validated(
    config: Config,
    histories: Histories,
    folds: list[list[str]],
    workers: int = 1,
    scheduler: str | None = None,
    skip_bad: bool = False,
) -> Iterator[Rows]:
    """Each fold's estimates, under a config calibrated on the other folds."""
    return run_tasks(partial(_held_out_rows, config, histories, skip_bad), folds, workers, scheduler)


def _held_out_rows(config: Config, histories: Histories, skip_bad: bool, held_out: list[str]) -> Rows:
    others = {asset: history for asset, history in histories.items() if asset not in held_out}
    with_all, _, materials = named_tests(config, histories)
    fitted = calibrate(with_all, named_tests(config, others)[1], skip_bad, materials).config
    return [
        item.as_dict()
        for asset in held_out
        for item in feed_all(AssetTwin(fitted, asset), _under(fitted, histories[asset]), skip_bad)
    ]


def _under(fitted: Config, history: Sequence[Message]) -> Iterator[Message]:
    """A set-up's own config, and what it had learnt, give way to the fit."""
    for number, test in enumerate(each_test(history)):
        for message in test:
            if isinstance(message, SetupMessage):
                own = fitted.for_asset(numbered(message.asset, number)).test_sections
                yield SetupMessage(asset=message.asset, whole_config=own)
            else:
                yield message


def ending_at_last_reading(config: Config, histories: Histories) -> tuple[Config, dict[str, float]]:
    """For tests stopped short of failure: each asset "fails" on reaching its last optical length."""
    return _ending_at(config, histories, lambda lengths: lengths[-1])


def ending_at_largest_reading(config: Config, histories: Histories) -> tuple[Config, dict[str, float]]:
    """As `ending_at_last_reading`, for records that go on after their largest length was first read."""
    return _ending_at(config, histories, lambda lengths: max(lengths, key=lambda one: one.crack_mm or 0.0))


def _ending_at(
    config: Config, histories: Histories, choose: Callable[[list[OpticalMessage]], OpticalMessage]
) -> tuple[Config, dict[str, float]]:
    document, failures = copy.deepcopy(config.document), {}
    for asset, history in histories.items():
        if lengths := [
            message for message in history if isinstance(message, OpticalMessage) and message.crack_mm
        ]:
            end = choose(lengths)
            failures[asset] = end.cycle
            overrides = document.setdefault("assets", {}).setdefault(asset, {})
            geometry = config.for_asset(asset).geometry
            size_mm = (end.crack_mm or 0.0) + ((geometry and geometry.notch_mm) or 0.0)
            overrides.setdefault("failure", {})["critical_crack_mm"] = size_mm
    return parse_config(document), failures
