"""`twin serve`."""

import contextlib
import gc
import logging
import signal
from pathlib import Path
from typing import Annotated

import typer

from sensors.errors import InputError
from twin.cli.live_options import OptionalMqttOption, StateOption
from twin.cli.options import InfluxOption

log = logging.getLogger(__name__)
# Windows has SIGBREAK for Ctrl-Break, which is also what a program there sends to stop another.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGBREAK") if hasattr(signal, name)]


def command(
    state: StateOption,
    config_path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[CONFIG]",
            help="Defaults for every test. If left out: those last served in this folder, if any.",
        ),
    ] = None,
    mqtt: OptionalMqttOption = None,
    influx: InfluxOption = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve the dashboard, /healthz and /metrics.")
    ] = None,
    topic: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILTER", help="Take only these topics, such as 'shm/rig-7/+'. May be repeated."
        ),
    ] = None,
    resend: Annotated[
        bool, typer.Option("--resend", help="Write the whole history to InfluxDB again.")
    ] = False,
    entry: Annotated[
        bool,
        typer.Option("--entry", help="Let the page set up tests, enter readings and loads, and close."),
    ] = False,
) -> None:
    """Run the live twin until SIGTERM or Ctrl-C, either of which lets it finish what has arrived."""
    from sensors.mqtt.topics import checked_filter
    from twin.config import load_config

    config = None if config_path is None else load_config(config_path)
    try:
        filters = [checked_filter(text) for text in topic or ()]
    except ValueError as error:
        raise InputError(str(error), "See docs/scaling.md.", "--topic") from None
    if resend and not influx:
        raise InputError("--resend has nowhere to send to", "Give --influx too.")
    if topic and mqtt is None:
        raise InputError("--topic has no broker to subscribe to", "Give --mqtt too.")
    if entry and not http:
        raise InputError("--entry has no page to enter on", "Give --http 127.0.0.1:8000 too.")
    with contextlib.ExitStack() as stack:
        dashboard = None
        if http:
            from twin.web.server import Dashboard

            dashboard = Dashboard(None, http, allows_entry=entry)
            log.info("dashboard at %s", dashboard.start())
            stack.callback(dashboard.stop)
        from twin.service.live import LiveTwin  # only now, since it brings numba with it

        service = LiveTwin(config, state, mqtt, influx, filters, resend)
        stack.callback(service.stop)
        for number in _STOP_SIGNALS:
            signal.signal(number, lambda *_: service.ask_to_stop())
        if dashboard:
            dashboard.show(service.source, service.bench)
        if service.start().is_running:
            gc.freeze()  # walking the libraries' objects at each full collection would stall the loop
            if broker := service.session.broker:
                log.info("ready: subscribed to %s on %s", " ".join(service.session.filters), broker)
            else:
                log.info("ready, with no broker: rigs cannot reach this twin without --mqtt")
        service.wait()
    log.info("stopped")
