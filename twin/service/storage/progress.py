"""How far the work on each asset has come. Kept in memory, and saved in the transaction that changes it."""

import operator
import sqlite3
import time
from dataclasses import dataclass, fields


@dataclass(slots=True)
class Progress:
    """A row of the `assets` table."""

    name: str
    fingerprint: str = ""
    cycles_per_s: float | None = None
    pending_from: bytes | None = None
    pending_since_ns: int | None = None
    rebuilding: bool = False
    newest_key: bytes = b""
    newest_seq: int | None = None
    reviewed_key: bytes = b""
    moved: bool = False
    unsettled: bool = False


_COLUMNS = [item.name for item in fields(Progress)]
_as_row = operator.attrgetter(*_COLUMNS)
_SAVE = f"REPLACE INTO assets ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"


class ProgressTable:
    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db
        rows = db.execute(f"SELECT {', '.join(_COLUMNS)} FROM assets")
        self.assets = {row[0]: Progress(*row) for row in rows}
        # In the order of their turns.
        self.pending = {name: item for name, item in self.assets.items() if item.pending_from is not None}

    def get(self, name: str) -> Progress:
        if name not in self.assets:
            self.assets[name] = Progress(name)
        return self.assets[name]

    def save(self, asset: Progress) -> None:
        self.db.execute(_SAVE, _as_row(asset))

    def redo_from(self, asset: Progress, sort_key: bytes) -> None:
        """Estimates from `sort_key` on have to be made, or made again."""
        if asset.moved or (asset.pending_from is not None and asset.pending_from <= sort_key):
            return
        asset.pending_from = sort_key
        asset.pending_since_ns = asset.pending_since_ns or time.time_ns()
        self.pending.setdefault(asset.name, asset)
        self.save(asset)

    def hold(self, asset: Progress, sort_key: bytes) -> None:
        """Its estimates from this key on must wait, and it gets no turn until `resume`."""
        asset.pending_from = sort_key
        self.pending.pop(asset.name, None)
        self.save(asset)

    def resume(self, asset: Progress) -> None:
        if asset.pending_from is not None:
            self.pending.setdefault(asset.name, asset)

    def unsettle(self, asset: Progress) -> None:
        """The past has changed: once the estimates are made again, so are the alerts."""
        asset.unsettled = True
        self.save(asset)

    def advance(self, asset: Progress, next_key: bytes | None, next_since_ns: int | None = None) -> None:
        """End an asset's turn. If work remains, it goes to the back of the queue."""
        asset.pending_from, asset.pending_since_ns = next_key, next_since_ns
        self.pending.pop(asset.name, None)
        if next_key is None:
            asset.rebuilding = False
        else:
            self.pending[asset.name] = asset
        self.save(asset)
