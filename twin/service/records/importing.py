"""Past campaigns as closed tests of a material, so that it learns from them."""

import contextlib
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from replay.campaign import Campaign
from sensors.errors import InputError
from sensors.messages import CloseMessage, LeaveOutMessage, Message, SetupMessage, ShakerMessage
from sensors.mqtt.topics import topic_level
from sensors.ordering import order_key
from sensors.setups import Lesson
from twin.asset import AssetTwin
from twin.config import Config
from twin.service.configs import runnable
from twin.service.records import handover
from twin.service.storage.journal import Journal, Origin
from twin.service.storage.progress import ProgressTable
from twin.service.storage.store import Store
from twin.studies.campaign import each_test, feed_all


def import_tests(
    config: Config,
    campaign: Campaign,
    folder: Path,
    material: str | None,
    failures: Mapping[str, float],
    outcome: str | None,
    skip_bad: bool = False,
) -> int:
    """Returns the number of tests. Nothing is imported unless the twin can run them all."""
    count = 0
    (folder / handover.REQUESTS).mkdir(parents=True, exist_ok=True)
    # Inside the state folder, where a twin that runs as another user can read it.
    with tempfile.TemporaryDirectory(dir=folder / handover.REQUESTS) as scratch:
        Path(scratch).chmod(0o755)
        with contextlib.closing(Store(Path(scratch))) as store, store.transaction():
            journal = Journal(ProgressTable(store.db))
            for asset in campaign.assets:
                topic_level(asset)
                tests = list(each_test(campaign.of(asset)))
                if len(tests) > 1 and asset in failures:
                    cure = "Give the outcome in each close, and leave this name out of --failures."
                    raise InputError("several specimens share this name", cure, f"asset {asset}")
                for number, messages in enumerate(tests, 1):
                    whole = list(_as_record(config, messages, number, material, failures.get(asset), outcome))
                    for _ in feed_all(AssetTwin(config, asset), whole, skip_bad):
                        pass
                    if (reason := campaign.left_out(asset).get(number)) is not None:
                        whole.append(LeaveOutMessage(asset=asset, test=number, reason=reason))
                    for message in whole:
                        journal.add(message, order_key(message), Origin(time.time_ns()))
                    count += 1
            journal.refile()
        handover.add_tests(folder, Path(scratch), campaign.assets)
    return count


def _as_record(
    config: Config,
    messages: Sequence[Message],
    number: int,
    material: str | None,
    failure_cycle: float | None,
    outcome: str | None,
) -> Iterator[Message]:
    """With a set-up and a close, whether or not the recording has them."""
    asset, first, last = messages[0].asset, messages[0], messages[-1]
    setup = (
        first if isinstance(first, SetupMessage) else SetupMessage(asset=asset, id=f"imported-setup-{number}")
    )
    if not (material := setup.material or material):
        raise InputError("nothing says of which material it is", "Give --material NAME.", f"asset {asset}")
    try:
        marks = {"material": material, "imported": True, "learnt": setup.learnt or Lesson()}
        marks["test"] = setup.test and number
        yield runnable(config, setup.model_copy(update=marks))
    except InputError as error:
        raise error.at(f"asset {asset}") from None
    between = [message for message in messages if not isinstance(message, SetupMessage | CloseMessage)]
    yield from between
    reached = max(
        (message.cycle for message in between if not isinstance(message, ShakerMessage)), default=0.0
    )
    if failure_cycle is not None and failure_cycle < reached:
        cause = f"it fails at cycle {failure_cycle:,.0f}, but has a message at cycle {reached:,.0f}"
        raise InputError(cause, "Check the units of the table of failures.", f"asset {asset}")
    close = (
        last
        if isinstance(last, CloseMessage)
        else CloseMessage(asset=asset, cycle=reached, id=f"imported-close-{number}")
    )
    ending = (
        {"cycle": failure_cycle, "outcome": "broke"}
        if failure_cycle
        else {"outcome": close.outcome or outcome}
    )
    yield close.model_copy(update={"next_from_cycle": None, "whole_config": None, **ending})
