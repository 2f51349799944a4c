"""Files and folders as one ordered campaign. Everything is checked before the first message is given out."""

import heapq
import logging
from collections import Counter
from collections.abc import Callable, Iterator

from replay.collection.amendments import Amendments
from replay.collection.gathering import Gatherer, Paths, sources_of
from replay.collection.store import MessageStore
from replay.report import FileReport
from replay.settings import InputSettings
from sensors.errors import InputError
from sensors.history.notes import AMENDMENTS, CHANGES
from sensors.messages import Message
from sensors.ordering import OrderKey, order_key

log = logging.getLogger(__name__)
Order = Callable[[Message], OrderKey]
_WARNINGS_LOGGED = 20


class Campaign:
    """Iterating gives one asset after another, each in order. It may be iterated any number of times.

    Retractions and counter offsets are applied, and are not given out. A close divides an asset's tests,
    and a test's set-up comes before its other messages.
    """

    def __init__(self, order: Order = order_key) -> None:
        self.files: list[FileReport] = []
        self._order, self._store = order, MessageStore()
        self._all_have_times = True
        self._names_materials = False
        self._amendments: dict[str, Amendments] = {}

    def add(self, message: Message) -> None:
        self._all_have_times &= message.known_time is not None
        self._names_materials |= getattr(message, "material", None) is not None
        key = self._order(message)
        is_new = self._store.add(key, message)
        if message.kind in AMENDMENTS and message.asset not in self._amendments:
            self._amendments[message.asset] = Amendments(self._store, message.asset, self._order)
        if amendments := self._amendments.get(message.asset):
            amendments.see(message, key[-1], is_new)

    @property
    def assets(self) -> list[str]:
        """In order of first appearance."""
        return list(self._store.counts)

    @property
    def kinds(self) -> Counter[str]:
        return self._store.kinds

    @property
    def repeats(self) -> int:
        return self._store.repeats

    @property
    def skipped(self) -> int:
        return sum(report.skipped for report in self.files)

    @property
    def warnings(self) -> list[str]:
        troubles = ((asset, amendments.troubles()) for asset, amendments in self._amendments.items())
        of_files = [words for report in self.files for words in report.warnings]
        return of_files + [f"asset {asset}: {words}" for asset, words in troubles if words]

    @property
    def inspections(self) -> int:
        """How many messages give an estimate: the readings and counts that stand."""
        plain = sum(count for kind, count in self.kinds.items() if kind not in CHANGES | AMENDMENTS)
        return plain + sum(amendments.inspections_gained() for amendments in self._amendments.values())

    def __len__(self) -> int:
        return self._store.counts.total()

    def __iter__(self) -> Iterator[Message]:
        for asset in self.assets:
            yield from self.of(asset)

    def of(self, asset: str) -> Iterator[Message]:
        if amendments := self._amendments.get(asset):
            return amendments.history()
        return (message for _, message in self._store.entries(asset))

    def left_out(self, asset: str) -> dict[int, str]:
        """The reason for each of the asset's tests that is not to be learnt from. They count from 1."""
        return self._amendments[asset].left_out() if asset in self._amendments else {}

    def interleaved(self) -> Iterator[Message]:
        """As rigs running side by side would send them: by time if all have one, or else by cycle.

        An asset with a set-up, a retraction, a close or an offset has all its messages given as they came.
        Tests that name materials and have no times go one after another, so that they can learn.
        """
        which = 1 if self._all_have_times else 0
        streams = (
            self._amendments[asset].as_sent() if asset in self._amendments else self._store.entries(asset)
            for asset in self.assets
        )
        if self._names_materials and not self._all_have_times:
            return (message for stream in streams for _, message in stream)
        merged = heapq.merge(*streams, key=lambda entry: entry[0][which])
        return (message for _, message in merged)


def read_campaign(
    paths: Paths, settings: InputSettings | None = None, order: Order = order_key, skip_bad: bool = False
) -> Campaign:
    """Read and check every file. Raises InputError; with `skip_bad`, bad rows are counted instead."""
    campaign = Campaign(order)
    gatherer = Gatherer(campaign.add, campaign.files, settings, skip_bad)
    for source in sources_of(paths):
        gatherer.read(source)
    gatherer.finish()
    if not len(campaign):
        raise _nothing_read(campaign)
    _log_troubles(campaign)
    return campaign


def _nothing_read(campaign: Campaign) -> InputError:
    for report in campaign.files:
        if report.bad_rows:
            first = report.bad_rows[0]
            return InputError(f"no row is good, starting with this: {first.cause}", first.cure, first.place)
    for report in campaign.files:
        if report.passed_over:
            return report.passed_over
    place = campaign.files[0].place if campaign.files else ""
    why = "".join(f" ({words})" for words in campaign.warnings[:1] if "has no readings" not in words)
    return InputError(
        f"there are no readings{why}", "Check that the export has rows, with values in them.", place
    )


def _log_troubles(campaign: Campaign) -> None:
    skipped = [f"skipped {error}" for report in campaign.files for error in report.bad_rows]
    for troubles in (campaign.warnings, skipped):
        for words in troubles[:_WARNINGS_LOGGED]:
            log.warning("%s", words)
        if len(troubles) > _WARNINGS_LOGGED:
            log.warning("and more; `twin inspect` lists them")
    if campaign.skipped:
        log.warning("skipped %d bad %s", campaign.skipped, "row" if campaign.skipped == 1 else "rows")
