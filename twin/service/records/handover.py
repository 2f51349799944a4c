"""Adds whole tests to a state folder, or takes them out, whether or not a twin is running on it.

Only one process may write a store. So a running twin is asked by a file in its folder, and answers by one.
"""

import contextlib
import secrets
import sqlite3
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pydantic_core import from_json, to_json

from sensors.errors import InputError, shown
from twin.service.storage import notes, register
from twin.service.storage.journal import Journal
from twin.service.storage.moving import copy_asset, forget_asset
from twin.service.storage.progress import ProgressTable
from twin.service.storage.store import Store, StoreInUse, explaining, snapshot

REQUESTS = "requests"
# A request holds up the live readings while it is carried out, so each is kept short.
_ASSETS_A_REQUEST = 20
_PATIENCE_S = 180.0


def add_tests(folder: Path, source: Path, names: Collection[str]) -> None:
    """Copy these assets from another state folder."""
    _in_parts(folder, {"source": str(source.resolve())}, dict.fromkeys(names))


def remove_tests(folder: Path, last_seqs: dict[str, int]) -> None:
    """Forget these assets, provided that nothing has come for them after the journal's rows `last_seqs`."""
    _in_parts(folder, {}, dict(last_seqs))


def last_seq(db: sqlite3.Connection, asset: str) -> int | None:
    seq: int | None = db.execute("SELECT max(seq) FROM journal WHERE asset = ?", (asset,)).fetchone()[0]
    return seq


def check_has_room(db: sqlite3.Connection, source: sqlite3.Connection, asset: str, folder: Path) -> None:
    """Two tests that merely share a name must not be mixed. An earlier copy of the same one may be there."""
    query = "SELECT digest FROM notes WHERE asset = ?"
    if not set(db.execute(query, (asset,))) <= set(source.execute(query, (asset,))):
        cause = f"{shown(asset)} is here already, with other messages"
        raise InputError(cause, "Choose another folder, or archive the test of that name first.", str(folder))
    if not _setups(db, asset) <= _setups(source, asset):
        cure = "Correct its set-up on the page, or archive it first."
        raise InputError(f"{shown(asset)} is here already, with another config", cure, str(folder))


def _setups(db: sqlite3.Connection, asset: str) -> set[bytes]:
    """Those that were corrected too, since an earlier copy of the test may end before the correction."""
    query = f"SELECT seq FROM notes WHERE asset = ? AND {notes.IS_SETUP}"
    found = (register.message_at(db, seq) for (seq,) in db.execute(query, (asset,)).fetchall())
    return {to_json(getattr(setup, "whole_config", None)) for setup in found}


def serve_requests(store: Store) -> bool:
    """For the running twin. True if the store has changed, so that its memory of it is out of date."""
    has_changed = False
    for path in sorted((store.folder / REQUESTS).glob("*.request")):
        with contextlib.suppress(OSError):  # whoever asked may have given up
            taken, refusal = path.replace(path.with_suffix(".taken")), []
            try:
                _carry_out(store, from_json(taken.read_bytes()))
                has_changed = True
            except InputError as error:
                refusal = [error.cause, error.cure, error.place]
            except (ValueError, LookupError, TypeError) as error:
                refusal = [f"the twin could not read the request ({error})", "Use one release for both.", ""]
            taken.write_bytes(to_json(refusal))
            taken.replace(path.with_suffix(".answer"))
    return has_changed


def _in_parts(folder: Path, request: dict[str, Any], assets: dict[str, int | None]) -> None:
    try:
        store = Store(folder)
    except StoreInUse:
        names = list(assets)
        for start in range(0, len(names), _ASSETS_A_REQUEST):
            _ask(
                folder,
                request | {"assets": {name: assets[name] for name in names[start:][:_ASSETS_A_REQUEST]}},
            )
    else:
        with contextlib.closing(store), explaining(folder):
            _carry_out(store, request | {"assets": assets})


def _ask(folder: Path, request: dict[str, Any]) -> None:
    (folder / REQUESTS).mkdir(exist_ok=True)
    draft = folder / REQUESTS / f"{secrets.token_hex(8)}.draft"
    draft.write_bytes(to_json(request))
    asked, answer = draft.replace(draft.with_suffix(".request")), draft.with_suffix(".answer")
    deadline = time.monotonic() + _PATIENCE_S
    try:
        while not answer.exists():
            if time.monotonic() > deadline:
                cure = "Look at its log, and run this command again: it goes on where it stopped."
                raise InputError("the twin on this folder does not answer", cure, str(folder))
            time.sleep(0.05)
        if refusal := from_json(answer.read_bytes()):
            raise InputError(*refusal)
    finally:
        asked.unlink(missing_ok=True)
        answer.unlink(missing_ok=True)


def _carry_out(store: Store, request: dict[str, Any]) -> None:
    if "source" in request:
        with snapshot(Path(request["source"])) as source, store.transaction():
            old, journal = ProgressTable(source).assets, Journal(ProgressTable(store.db))
            for name in request["assets"]:
                check_has_room(store.db, source, name, store.folder)
                copy_asset(source, old[name], journal)
                # A finished test raises no alert on the way to its close.
                journal.progress.unsettle(journal.progress.assets[name])
        return
    with store.transaction():
        for name, seq in request["assets"].items():
            if last_seq(store.db, name) not in (seq, None):
                cause = f"a message has just come for {shown(name)}, so it stays here"
                raise InputError(cause, "Run this command again once its test is closed.", str(store.folder))
            forget_asset(store.db, name)
