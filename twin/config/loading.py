"""From a TOML file to a checked Config, with errors that point at the line."""

import logging
import math
import os
import re
import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from replay.formats.text import read_text
from replay.settings import InputSettings
from replay.values.forces import with_forces_in_kn
from sensors.errors import InputError, problems
from sensors.gauges.gauge import Gauge
from twin.config.law_rules import inherited_prior_doubts, retardation_doubts
from twin.config.load import check_load_suits
from twin.config.overrides import for_asset, overridden
from twin.config.reading import halving_doubts, setup_of
from twin.config.root import FORMAT_VERSION, TEST_SECTIONS, WHOLE_FLEET, Config

log = logging.getLogger(__name__)

_SPECIMENS_OWN: tuple[str, ...] = ("geometry", "load", "failure")


def load_config(path: str | Path) -> Config:
    """Read and check a config file. Raises InputError."""
    if not Path(path).exists():
        raise InputError("there is no such config", "Check the path; `twin init` writes one.", str(path))
    text = read_text(path)
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cure = "Text needs straight quotes, and numbers a decimal point."
        raise InputError(f"not valid TOML: {error}", cure, str(path)) from None
    config = parse_config(document, str(path), text, Path(path).parent)
    views = config, *map(config.for_asset, config.assets)
    doubts = [words for view in views for words in retardation_doubts(view.growth)]
    for words in dict.fromkeys([*doubts, *inherited_prior_doubts(config.document), *halving_doubts(config)]):
        log.warning("%s", words)
    return config


def parse_config(
    document: Mapping[str, Any], name: str = "config", text: str = "", folder: Path = Path()
) -> Config:
    """Check a config given as nested dictionaries. Its paths start from `folder`.

    `name` and `text` only serve to locate errors.
    """
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"written in format {version}, newer than this release", "Upgrade shm-twin.", name)
    document = _with_spectra(_with_loads_in_kn(document), name, text, folder)
    rows: dict[str, str] = {}  # the place of each asset's row in a table of specimens
    table: tuple[str, ...] = ()
    if isinstance(section := document.get("input"), Mapping) and "specimen_table" in section:
        settings = _validated({"input": section}, (), name, text).input
        path = folder / str(settings.specimen_table)
        document, rows = _with_specimens(document, path, settings)
        table = Path(os.path.abspath(path)).parts
    config = _validated(document, (), name, text)
    shared = {key: value for key, value in document.items() if key != "assets"}
    for asset, overrides in config.assets.items():
        if fixed := [section for section in overrides if section in WHOLE_FLEET]:
            place = _place(name, text, ("assets", asset, fixed[0]))
            raise InputError(f"[{fixed[0]}] cannot differ between assets", "Move it to the top level.", place)
        if "own_sections" in overrides:
            check_own_sections(
                overrides["own_sections"], _place(name, text, ("assets", asset, "own_sections"))
            )
        try:
            config._by_asset[asset] = _validated(for_asset(shared, overrides), ("assets", asset), name, text)
        except InputError as error:
            place = f"{error.place} with {rows[asset]}" if asset in rows else error.place
            raise InputError(error.cause, error.cure, place) from None
    config.input.take_setup(setup_of(config, table))
    return config


def check_own_sections(names: Any, place: str) -> None:
    if not isinstance(names, list) or any(name not in TEST_SECTIONS for name in names):
        cure = f"List some of {', '.join(TEST_SECTIONS)}."
        raise InputError("own_sections should be a list of names of sections", cure, place)


def _with_loads_in_kn(document: Any) -> Any:
    if not isinstance(document, Mapping):
        return document
    converted = dict(document)
    if "load" in document:
        converted["load"] = with_forces_in_kn(document["load"])
    if isinstance(assets := document.get("assets"), Mapping):
        converted["assets"] = {asset: _with_loads_in_kn(own) for asset, own in assets.items()}
    return converted


def _with_spectra(document: Mapping[str, Any], name: str, text: str, folder: Path) -> Mapping[str, Any]:
    """The document with each spectrum file written out in it. An asset may change the file or the scale."""

    def keys_of(section: Any) -> dict[str, Any]:
        load = section.get("load") if isinstance(section, Mapping) else None
        is_spectrum = isinstance(load, Mapping) and any(str(key).startswith("spectrum") for key in load)
        return dict(section["load"]) if is_spectrum else {}

    def expanded(section: Any, inherited: dict[str, Any], prefix: tuple[str, ...]) -> Any:
        if not (own := keys_of(section)):
            return section
        from twin.config.spectrum_file import SCALE_KEYS, with_spectrum

        if own.keys() & SCALE_KEYS:
            inherited = {key: value for key, value in inherited.items() if key not in SCALE_KEYS}
        decimal = _validated({"input": document.get("input", {})}, (), name, text).input.decimal
        try:
            return {**section, "load": with_spectrum(inherited | own, folder, decimal)}
        except InputError as error:
            raise error if error.place else error.at(_place(name, text, [*prefix, "load"])) from None

    whole = dict(expanded(document, {}, ()))
    if isinstance(assets := document.get("assets"), Mapping):
        shared = keys_of(document)
        whole["assets"] = {asset: expanded(own, shared, ("assets", asset)) for asset, own in assets.items()}
    return whole


def _with_specimens(
    document: Mapping[str, Any], path: Path, settings: InputSettings
) -> tuple[dict[str, Any], dict[str, str]]:
    """The document with the table written out in it, so that a copy of it needs no other file."""
    from twin.config.specimens import read_specimens

    specimens = read_specimens(path, settings)
    shared = {key: value for key, value in document.items() if key != "assets"}
    shared["input"] = {key: value for key, value in document["input"].items() if key != "specimen_table"}
    stated = document.get("assets", {})
    if not isinstance(stated, Mapping) or not all(isinstance(each, Mapping) for each in stated.values()):
        return {**shared, "assets": stated}, {}  # which its check refuses
    assets = {asset: specimen.overrides for asset, specimen in specimens.items()}
    assets |= {asset: overridden(assets.get(asset, {}), own) for asset, own in stated.items()}
    try:
        _validated({**shared, "assets": assets}, (), "", "")
    except InputError:  # The table completes these sections, so only its assets have a crack model.
        partial = {key: shared.pop(key) for key in _SPECIMENS_OWN if key in shared}
        assets = {asset: overridden(partial, own) for asset, own in assets.items()}
    return {**shared, "assets": assets}, {asset: specimen.place for asset, specimen in specimens.items()}


def _validated(document: Mapping[str, Any], prefix: tuple[str, ...], name: str, text: str) -> Config:
    try:
        config = Config.model_validate(dict(document))
    except ValidationError as error:
        found = problems(error)
        # A value that fits no branch of a union draws one complaint from each; a bound is the most telling.
        path, words = next((item for item in found if " than " in item[1]), found[0])
        keys = [*prefix, *_user_keys(document, path, words)]
        unknown = re.match(r"unknown key '(.*?)'", words)
        place = _place(name, text, [*keys, unknown[1]] if unknown else keys)
        cause = f"{'.'.join(keys)}: {words}" if keys else words
        raise InputError(cause, "" if unknown else "See docs/config.md.", place) from None
    room_mm = config.geometry.room_mm if config.geometry else math.inf
    if config.failure and (config.failure.critical_crack_mm or 0) > room_mm:
        raise InputError(
            f"failure.critical_crack_mm is more than this geometry holds ({room_mm:.4g} mm)",
            "Give the `a` of the geometry (half length for a centre crack), or extend the Y table.",
            _place(name, text, [*prefix, "failure", "critical_crack_mm"]),
        )
    if config.geometry or config.joint:
        _check_against_geometry(config, lambda *keys: _place(name, text, [*prefix, *keys]))
    config._document = dict(document)
    return config


def _check_against_geometry(config: Config, place_of: Callable[..., str]) -> None:
    geometry = config.geometry
    keys: tuple[str, ...] = ("load",)
    try:
        if config.load:
            check_load_suits(config.load, geometry)
        for sensor_name, sensor in config.sensors.items():
            keys = ("sensors", sensor_name)
            if geometry and isinstance(sensor, Gauge):
                sensor.check(geometry)
            elif geometry and geometry.notch_mm and sensor.kind == "lamb":
                cause = "Lamb-wave sizes cannot be measured from a notch"
                raise InputError(cause, "Remove geometry.notch_mm, and give lengths that include the notch.")
        keys = ("failure", "critical_crack_mm")
        critical_mm = config.failure and config.failure.critical_crack_mm
        if geometry and critical_mm and critical_mm <= (geometry.notch_mm or 0):
            raise InputError("failure.critical_crack_mm lies within the notch", "Add the notch to it.")
    except InputError as error:
        raise error.at(place_of(*keys)) from None


def _user_keys(document: Any, path: Sequence[str | int], words: str) -> list[str]:
    """Pydantic's path without the names of union branches, which the user never wrote."""
    keys = []
    for index, step in enumerate(path):
        if isinstance(document, Mapping) and step in document:
            keys.append(str(step))
            document = document[step]
        elif isinstance(document, list) and isinstance(step, int) and step < len(document):
            document = document[step]
        elif words == "is missing" and index == len(path) - 1 and isinstance(step, str):
            keys.append(step)
    return keys


def _place(name: str, text: str, keys: Sequence[str]) -> str:
    """The file, and the line that matches most of `keys`."""
    table: list[str] = []
    best_depth, best_line = 0, 0
    for number, line in enumerate(text.splitlines(), start=1):
        header = re.match(r"\s*\[+([^\]=]+)\]+\s*(#.*)?$", line)
        dotted = header[1] if header else line.partition("=")[0]
        parts = [part.strip(" \t\"'") for part in dotted.split(".")]
        if header:
            table = parts
        path = parts if header else table + parts
        if best_depth < len(path) and path == list(keys[: len(path)]):
            best_depth, best_line = len(path), number
    return f"{name}, line {best_line}" if best_line else name
