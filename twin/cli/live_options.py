"""Options that the commands around the live service share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

_MQTT = typer.Option(
    "--mqtt",
    metavar="URL",
    help="mqtt://HOST:PORT, or mqtts:// for TLS. From the environment: MQTT_USERNAME, MQTT_PASSWORD, "
    "MQTT_CA_FILE, MQTT_CERT_FILE, MQTT_KEY_FILE.",
)
MqttOption = Annotated[str, _MQTT]
OptionalMqttOption = Annotated[str | None, _MQTT]
StateOption = Annotated[
    Path, typer.Option("--state", metavar="DIR", help="The folder of the twin's journal.")
]


class Outcome(StrEnum):
    broke = "broke"
    stopped = "stopped"
