"""What `twin retract`, `offset`, `close` and `leave-out` share: a message to a broker or a stopped twin."""

import contextlib
import logging
import secrets
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from sensors.errors import InputError
from sensors.messages import Message, message_json, parse_message

log = logging.getLogger(__name__)
AssetArgument = Annotated[str, typer.Argument(metavar="ASSET")]
StoppedStateOption = Annotated[
    Path | None, typer.Option("--state", metavar="DIR", help="Instead of --mqtt: a stopped twin's folder.")
]


def send(fields: dict[str, Any], mqtt: str | None, state: Path | None) -> None:
    """It gets an id, by which it can be retracted, and no time: this clock may differ from the rig's."""
    if (mqtt is None) == (state is None):
        cure = "Give --mqtt URL for a running twin, or --state DIR for a stopped one."
        raise InputError("the message must go to one place", cure)
    message = parse_message(fields | {"id": f"{fields['kind']}-{secrets.token_hex(4)}"})
    if mqtt is not None:
        from sensors.mqtt.publisher import Publisher

        with Publisher(mqtt) as publisher:
            publisher.send(message)
        log.info("%s has the message; `twin retract --of %s` undoes it", publisher.broker, message.id)
    elif state is not None:
        _journal(message, state)
        log.info("the next `twin serve` applies the message; `twin retract --of %s` undoes it", message.id)
    print(message_json(message))


def _journal(message: Message, folder: Path) -> None:
    from sensors.ordering import order_key
    from twin.service.ingest.addressing import check_names_a_test
    from twin.service.storage.journal import Journal, Origin
    from twin.service.storage.moving import check_is_here
    from twin.service.storage.progress import ProgressTable
    from twin.service.storage.store import Store, explaining

    with contextlib.closing(Store(folder, create=False)) as store, explaining(folder), store.transaction():
        journal = Journal(ProgressTable(store.db))
        check_is_here(
            message.asset, [name for name, each in journal.progress.assets.items() if not each.moved], folder
        )
        check_names_a_test(journal, message)
        asset = journal.progress.assets[message.asset]
        journal.add(message, order_key(message), Origin(time.time_ns()))
        journal.refile()
        if trouble := journal.history(asset).filing.retractions.troubles(message.id):
            cure = "Nothing was changed. `twin export --messages` lists what was sent."
            raise InputError(trouble, cure, str(folder))
