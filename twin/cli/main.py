"""The `twin` command. Only the chosen command's module is imported, so that help appears at once."""

import atexit
import gc
import importlib
import io
import keyword
import os
import sys
from collections.abc import Sequence

import typer

# Each name is a module of this package with a function `command`.
COMMANDS = {
    "demo": "Run simulated rigs through the whole pipeline.",
    "init": "Write a commented config to start from.",
    "check": "Test a config, a broker and a database.",
    "inspect": "Show how a recording is understood, and what looks wrong.",
    "replay": "Estimate remaining life for recorded campaigns.",
    "forecast": "Give crack sizes at past or future cycles.",
    "rates": "Reduce readings to growth rates, and fit Paris' law.",
    "report": "Write a self-contained HTML report.",
    "calibrate": "Learn the prior, scatter and sensor models from finished campaigns.",
    "evaluate": "Score the estimates against known lives.",
    "serve": "Run the live twin.",
    "publish": "Play a recording to a broker.",
    "retract": "Withdraw a message from a live twin.",
    "offset": "Tell a live twin that a rig's counter was reset.",
    "close": "End a test, so that its alerts clear and a new specimen can follow.",
    "leave-out": "Keep a bad test out of what its material learns.",
    "import": "Add past campaigns to a live twin, so that their material learns from them.",
    "backup": "Copy a live twin whole, with its config.",
    "archive": "Move closed tests out of a live twin, or restore them.",
    "export": "Print what a live twin has stored.",
    "move": "Move an asset from one live twin's state folder to another's.",
    "schema": "Print the JSON Schema of the messages.",
    "measure": "Measure a crack in a series of camera frames.",
    "pod": "Fit a probability-of-detection curve.",
    "sn-fit": "Fit an S-N curve to vibration tests.",
    "vibration-life": "Predict life under a planned PSD profile.",
    "life": "Grow one crack to failure under a known law, with loads in their order.",
    "eifs": "Back-extrapolate equivalent initial flaw sizes.",
    "safe-life": "Give the Brown-Miller life to crack initiation.",
    "risk": "Simulate failure risk under an inspection schedule.",
}


def _overview(version: bool = typer.Option(False, "--version", help="Print the version and exit.")) -> None:
    """A streaming digital twin for fatigue test rigs. Start with `twin demo`."""
    if version:
        print("shm-twin", importlib.import_module("importlib.metadata").version("shm-twin"))


def _application(chosen: str | None) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback(invoke_without_command=True)(_overview)
    if chosen in COMMANDS:
        module = chosen.replace("-", "_") + "_" * keyword.iskeyword(chosen)
        app.command(chosen)(importlib.import_module(f"twin.cli.{module}").command)
    else:
        for name, summary in COMMANDS.items():
            app.command(name, short_help=summary)(lambda: None)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if arguments is None else arguments)
    chosen = next((word for word in words if not word.startswith("-")), None)
    if chosen not in COMMANDS:
        _application(None)(words, prog_name="twin")
        return
    # The matrices here are tiny: BLAS threads cost start-up time and buy nothing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # searching the libraries for garbage on the way out takes up to a second
    try:
        _run(chosen, words)
    except KeyboardInterrupt:
        sys.exit(130)


def _run(chosen: str | None, words: list[str]) -> None:
    from sensors.errors import InputError
    from twin.cli.console import start_logging

    start_logging()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Programs get UTF-8 whatever the locale; a terminal gets what it can show.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        _application(chosen)(words, prog_name="twin")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(
            f"error: {place}{error.strerror or error}. Check the path and its permissions.", file=sys.stderr
        )
        sys.exit(2)
