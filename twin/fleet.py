"""What the dashboard may ask about a fleet. The service answers from its store, a report from memory."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from sensors.messages import CloseMessage, SetupMessage
    from twin.config import Config

Row = dict[str, Any]
# The health of a service that is still importing or compiling.
STARTING: Row = {"healthy": False, "status": "down", "problems": ["the twin is starting"]}


class FleetSource(Protocol):
    """Read-only, and safe to call from any thread."""

    def revision(self) -> int:
        """Changes whenever an estimate or an alert does. Cheap enough to poll."""

    def latest(self) -> list[Row]:
        """Each asset's newest estimate."""

    def last_heard(self) -> dict[str, dict[str, float]]:
        """For each asset and sensor, when its last message arrived, in seconds since 1970."""

    def changes(self) -> dict[str, Row]:
        """For each asset whose last change gave no estimate: its `kind`, `cycle` and `site`."""

    def history(self, asset: str) -> list[Row]:
        """Every estimate of one asset, in order; empty if the asset is unknown."""

    def newest(self, asset: str) -> Row | None:
        """One asset's newest estimate."""

    def last_test(self, asset: str) -> list[Row]:
        """As `history`, or only its part since the close before the newest estimate."""

    def details(self, asset: str) -> Row:
        """`AssetTwin.details()` of one asset; empty if the asset is unknown."""

    def alerts(self) -> list[Row]:
        """The active alerts: `asset`, `alert`, `severity` (info, warning or stop), `message`, `since`."""

    def health(self) -> Row:
        """`healthy` (a boolean), `problems` (plain words) and whatever else helps to diagnose."""

    def metrics(self) -> str:
        """Prometheus' text format."""


class Card(NamedTuple):
    """One test of a live twin. `test` counts from 0, and `latest_test` is the last under this name.

    `loads` are the fields of its last load messages, in order of cycle, with any counter offset added.
    """

    asset: str
    test: int
    latest_test: int
    config: "Config"
    setup: "SetupMessage | None"
    close: "CloseMessage | None"
    loads: list[Row]
    left_out: str | None
    has_estimates: bool


class Records(Protocol):
    """What a live twin knows of its tests and materials. Safe from any thread; raises InputError."""

    def in_view(self, most_closed: int | None) -> tuple[list[tuple[Card, Row | None]], int]:
        """Each name's latest test with its newest estimate, and how many closed ones are left out."""

    def card(self, asset: str, test: int | None = None) -> Card | None:
        """Of the latest test under this name, unless another is chosen."""

    def stamp(self, card: Card) -> object:
        """Changes whenever the test's estimates do."""

    def estimates(self, card: Card) -> list[Row]:
        """As they are known now."""

    def last_estimates(self, card: Card, count: int) -> list[tuple[float, Row]]:
        """The newest first, each with the time at which its message came, in seconds since 1970."""

    def as_issued(self, card: Card, if_corrected: bool = False) -> list[Row]:
        """As they were first published. With `if_corrected`, none unless some have changed since."""

    def corrections(self, card: Card) -> list[Row]:
        """Each one's `made_at` and `cause`, and the newest estimate `before` it."""

    def details(self, card: Card) -> Row:
        """`AssetTwin.details()` just before the test's close."""

    def tests(self) -> list[Row]:
        """A line for each test that has a set-up or a close."""

    def materials(self) -> list[Row]:
        """Each one's `name`, and its numbers of `closed` and `running` tests."""

    def of_material(self, name: str, most: int) -> list[Card]:
        """Its latest tests, the latest first."""

    def names(self) -> list[str]:
        """Those in use, and those that the config lists."""

    def defaults(self, asset: str) -> "Config":
        """What the served config gives a test of this name."""

    def expectation(
        self, fields: Mapping[str, Any], crack_mm: float | None
    ) -> tuple["SetupMessage", Row | None]:
        """A set-up as it would be journalled, and its first estimate for a crack of this size."""


class Bench(Protocol):
    """What a person may ask of a live twin, and do to it. Safe from any thread; raises InputError."""

    @property
    def records(self) -> Records: ...

    def setup(self, asset: str) -> Row:
        """What the forms need to know, of an asset that need not exist; `as_of` dates its newest estimate."""

    def messages(self, asset: str) -> list[Row]:
        """Of the last test, the latest first: each `message`, and the `retraction` that withdraws it."""

    def trial(self, fields: Mapping[str, Any]) -> Row:
        """What this message would do. Nothing is saved."""

    def what_if(
        self, asset: str, field: str, load: float | None, ratio: float | None, end_by: float | None
    ) -> Row:
        """The life at `load`, and the loads that end the test by the cycle `end_by`."""

    def submit(self, fields: Mapping[str, Any]) -> Row:
        """Journal a message: its `outcome`, and any `refusal`."""

    def acknowledge(self, asset: str, alert: str, since: float | None) -> bool:
        """Note that someone has seen an alert; false if it is not raised. Raises TimeoutError."""


class RecordedFleet:
    """A FleetSource over estimates already in memory. Nothing is live: no alerts, and no sensor is heard."""

    def __init__(
        self, histories: Mapping[str, list[Row]], details: Callable[[str], Row] | None = None
    ) -> None:
        self._histories = {asset: rows for asset, rows in histories.items() if rows}
        self._details = details

    def revision(self) -> int:
        return sum(map(len, self._histories.values()))

    def latest(self) -> list[Row]:
        return [rows[-1] for rows in self._histories.values()]

    def last_heard(self) -> dict[str, dict[str, float]]:
        return {}

    def changes(self) -> dict[str, Row]:
        return {}

    def history(self, asset: str) -> list[Row]:
        return list(self._histories.get(asset, []))

    def newest(self, asset: str) -> Row | None:
        return self._histories[asset][-1] if asset in self._histories else None

    def last_test(self, asset: str) -> list[Row]:
        return self.history(asset)

    def details(self, asset: str) -> Row:
        return self._details(asset) if self._details and asset in self._histories else {}

    def alerts(self) -> list[Row]:
        return []

    def health(self) -> Row:
        return {"healthy": True, "problems": []}

    def metrics(self) -> str:
        return ""
