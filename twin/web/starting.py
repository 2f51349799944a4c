"""Stands for a service that is still being imported, so that the page can be served before it."""

import threading

from starlette.exceptions import HTTPException

from twin.fleet import STARTING, Bench, FleetSource, Row

_PATIENCE_S = 50.0


class Starting:
    """A FleetSource. Whoever asks for data waits for the real one: an empty fleet would be a lie."""

    def __init__(self) -> None:
        self.bench: Bench | None = None
        self._source: FleetSource | None = None
        self._has_come = threading.Event()

    def become(self, source: FleetSource, bench: Bench | None) -> None:
        self._source, self.bench = source, bench
        self._has_come.set()

    def give_up(self) -> None:
        self._has_come.set()

    def real(self) -> FleetSource:
        self._has_come.wait(_PATIENCE_S)
        if self._source is None:
            raise HTTPException(503, "the twin has not started yet; try again")
        return self._source

    def revision(self) -> int:
        return self._source.revision() if self._source else -1

    def health(self) -> Row:
        return self._source.health() if self._source else STARTING

    def latest(self) -> list[Row]:
        return self.real().latest()

    def last_heard(self) -> dict[str, dict[str, float]]:
        return self.real().last_heard()

    def changes(self) -> dict[str, Row]:
        return self.real().changes()

    def history(self, asset: str) -> list[Row]:
        return self.real().history(asset)

    def newest(self, asset: str) -> Row | None:
        return self.real().newest(asset)

    def last_test(self, asset: str) -> list[Row]:
        return self.real().last_test(asset)

    def details(self, asset: str) -> Row:
        return self.real().details(asset)

    def alerts(self) -> list[Row]:
        return self.real().alerts()

    def metrics(self) -> str:
        return self.real().metrics()
