"""Many assets at once: each one's messages through its own twin."""

import contextlib
import logging
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from replay.campaign import Campaign, read_campaign
from replay.collection.gathering import setups_beside_tables
from replay.settings import InputSettings
from replay.sheets.tables import Column, read_table
from replay.sheets.vocabulary import ASSET
from sensors.errors import InputError
from sensors.history.notes import AMENDMENTS, CHANGES
from sensors.messages import Message, SetupMessage, ShakerMessage, parse_message
from twin.asset import AssetTwin
from twin.config import Config
from twin.config.reading import setup_of
from twin.config.setups import Document, config_of, with_assets
from twin.estimate import Estimate
from twin.feeding import respond
from twin.studies.parallel import run_tasks

log = logging.getLogger(__name__)

_MESSAGES_PER_TASK = 2000
_FAILURE_CYCLE = Column("failure_cycle", ("cycles to failure", "life", "nf", "failure", "cycle"), "cycles")


def read_recordings(
    config: Config, paths: Sequence[str | Path] | str | Path, skip_bad: bool = False
) -> Campaign:
    """Files and folders, read by the config's [input] settings and put in order."""
    settings, tests = config.input, []
    for setup in setups_beside_tables(paths, settings):
        with contextlib.suppress(InputError):  # its twin will say what is wrong with it
            tests.append(config_of(config.for_asset(setup.asset), setup))
    if tests:
        settings = settings.model_copy()
        settings.take_setup(setup_of(config, settings.setup.specimen_table, tests))
    return read_campaign(paths, settings, config.order_key, skip_bad)


def estimates(
    config: Config, messages: Iterable[Message | Mapping[str, Any]], changes: bool = False
) -> Iterator[Estimate]:
    """One estimate for each inspection or count, asset by asset. `changes` adds loads, repairs and closes.

    Messages may come twice, and in any order unless a close or an offset has no `time` to place it by.
    """
    campaign = messages if isinstance(messages, Campaign) else as_campaign(config, messages)
    for asset in campaign.assets:
        yield from feed_all(AssetTwin(config, asset), _watching_clocks(campaign.of(asset)), changes=changes)


def as_campaign(config: Config, messages: Iterable[Message | Mapping[str, Any]]) -> Campaign:
    campaign = Campaign(config.order_key)
    for message in messages:
        campaign.add(parse_message(message) if isinstance(message, Mapping) else message)
    return campaign


def feed_all(
    twin: AssetTwin, messages: Iterable[Message], skip_bad: bool = False, changes: bool = False
) -> Iterator[Estimate]:
    for message in messages:
        try:
            estimate = respond(twin, message, changes)
        except InputError as error:
            when = (
                f"{message.elapsed_s:g} s"
                if isinstance(message, ShakerMessage)
                else f"cycle {message.cycle:,.0f}"
            )
            placed = error.at(f"asset {twin.asset}, {when}")
            if not skip_bad:
                raise placed from None
            log.warning("skipped %s", placed)
        else:
            if estimate is not None:
                yield estimate


def _watching_clocks(messages: Iterable[Message]) -> Iterator[Message]:
    """Warns, once, where sorting by cycle has turned one sensor's times round."""
    latest: dict[tuple[str | None, ...], datetime] = {}
    has_warned = False
    for message in messages:
        if message.kind == "close":
            latest.clear()
        elif (time := message.known_time) and message.kind not in CHANGES | AMENDMENTS and not has_warned:
            source = (message.kind, message.sensor, message.site)
            if has_warned := time < latest.get(source, time):
                log.warning(
                    "asset %s: the count falls while the time rises, after %s. Do not trust the life. "
                    "State a counter reset with an offset, or begin a new specimen with a close.",
                    message.asset,
                    time.isoformat(),
                )
            latest[source] = time
        yield message


def without_last_close(messages: Iterable[Message]) -> Iterator[Message]:
    """So that a twin ends as its last specimen did, and not as a fresh one."""
    close: list[Message] = []
    for message in messages:
        yield from close
        close = [message] if message.kind == "close" else []
        if not close:
            yield message


def each_test(messages: Iterable[Message]) -> Iterator[list[Message]]:
    """One asset's ordered messages, divided after each close."""
    test: list[Message] = []
    for message in messages:
        test.append(message)
        if message.kind == "close":
            yield test
            test = []
    if test:
        yield test


def only_specimen(campaign: Campaign, asset: str) -> Iterator[Message]:
    """For work that knows a specimen by its name alone."""
    for message in without_last_close(campaign.of(asset)):
        if message.kind == "close":
            cause = "several specimens share this name, with a close between them"
            raise InputError(cause, "Give each a name of its own for this command.", f"asset {asset}")
        yield message


def last_setups(config: Config, campaign: Campaign) -> dict[str, Document]:
    """The sections of each asset whose last test has a config of its own."""
    sections = {}
    for asset in campaign.assets if campaign.kinds["setup"] or campaign.kinds["close"] else ():
        for setup, *_ in deque(each_test(campaign.of(asset)), maxlen=1):
            if isinstance(setup, SetupMessage):
                try:
                    sections[asset] = config_of(config.for_asset(asset), setup).test_sections
                except InputError as error:
                    raise error.at(f"asset {asset}") from None
    return sections


def with_setups_in_config(config: Config, campaign: Campaign) -> tuple[Config, Campaign]:
    """For work that knows a specimen by its name alone: each set-up becomes its asset's sections."""
    if not (sections := last_setups(config, campaign)):
        return config, campaign
    config = with_assets(config, sections)
    plain = Campaign(config.order_key)
    plain.files = campaign.files
    for message in (message for asset in campaign.assets for message in only_specimen(campaign, asset)):
        if not isinstance(message, SetupMessage):
            plain.add(message)
    return config, plain


def twin_after(config: Config, asset: str, messages: Iterable[Message], skip_bad: bool = False) -> AssetTwin:
    twin = AssetTwin(config, asset)
    for _ in feed_all(twin, without_last_close(messages), skip_bad):
        pass
    return twin


def estimate_rows(
    config: Config,
    campaign: Campaign,
    skip_bad: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    changes: bool = False,
) -> Iterator[dict[str, Any]]:
    """As `estimates`, flat, and on as many processes as asked for. The result is the same on any number."""
    if workers == 1 and scheduler is None:
        yield from _rows(
            config, skip_bad, changes, ((asset, campaign.of(asset)) for asset in campaign.assets)
        )
        return
    for rows in run_tasks(
        partial(_listed_rows, config, skip_bad, changes), _batches(campaign), workers, scheduler
    ):
        yield from rows


def _rows(
    config: Config, skip_bad: bool, changes: bool, assets: Iterable[tuple[str, Iterable[Message]]]
) -> Iterator[dict[str, Any]]:
    for asset, messages in assets:
        for estimate in feed_all(AssetTwin(config, asset), _watching_clocks(messages), skip_bad, changes):
            yield estimate.as_dict()


def _listed_rows(
    config: Config, skip_bad: bool, changes: bool, assets: list[tuple[str, list[Message]]]
) -> list[dict[str, Any]]:
    return list(_rows(config, skip_bad, changes, assets))


def _batches(campaign: Campaign) -> Iterator[list[tuple[str, list[Message]]]]:
    """Whole assets, enough of them to outweigh the cost of sending a task."""
    batch: list[tuple[str, list[Message]]] = []
    size, target = 0, min(_MESSAGES_PER_TASK, len(campaign) // 16)
    for asset in campaign.assets:
        batch.append((asset, list(campaign.of(asset))))
        size += len(batch[-1][1])
        if size >= target or "shaker" in campaign.kinds:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def read_failures(path: str | Path, settings: InputSettings | None = None) -> dict[str, float]:
    """Each asset's cycle of failure."""
    table, failures = read_table(path, settings), dict[str, float]()
    for row in table.records([ASSET, _FAILURE_CYCLE]):
        asset, cycle = row["asset"] or table.name, row["failure_cycle"]
        if cycle <= 0:
            raise InputError(
                f"a life of {cycle:g} cycles is not possible", "Give the cycle of failure.", row.place
            )
        if failures.setdefault(asset, cycle) != cycle:
            raise InputError(f"{asset} has two different lives", "Keep one row for each asset.", row.place)
    return failures
