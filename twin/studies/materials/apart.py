"""Keeps the materials of one config apart while it is calibrated.

A material is the tests whose set-ups name it. Without a name, it is the assets that share a prior and a law.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sensors.errors import shown
from sensors.messages import Message, SetupMessage
from sensors.setups import material_key, numbered
from twin.config import Config
from twin.config.setups import LEARNT_GROWTH_KEYS, Document, completed, with_assets
from twin.studies.campaign import each_test

Histories = Mapping[str, Sequence[Message]]
_CALIBRATED = ("prior", "growth", "initiation", "sensors")


class Material(NamedTuple):
    """`assets` are all that the config lists, and `tested` those that have recordings."""

    name: str
    assets: list[str]
    tested: list[str]


def named_tests(config: Config, histories: Histories) -> tuple[Config, Histories, dict[str, str]]:
    """Each test that has a set-up, as an asset of the config with a name of its own; and their materials.

    What a test had learnt from earlier ones is left out, or those would count twice.
    """
    own: dict[str, Sequence[Message]] = {}
    sections, materials = dict[str, Document](), dict[str, str]()
    for asset, history in histories.items():
        if not any(isinstance(message, SetupMessage) for message in history):
            own[asset] = history
            continue
        for number, test in enumerate(each_test(history)):
            name, setup = numbered(asset, number), test[0]
            own[name] = [message for message in test if message.kind != "setup"]
            sections[name] = config.for_asset(asset).test_sections
            if isinstance(setup, SetupMessage):
                sections[name] = completed(config.for_asset(asset), setup).whole_config or {}
                materials |= {name: setup.material} if setup.material else {}
    return with_assets(config, sections) if sections else config, own, materials


def each_material(config: Config, histories: Histories, names: Mapping[str, str]) -> list[Material]:
    """The first is that of the shared [prior], and may have no assets."""

    def law_of(view: Config) -> object:
        return view.prior, view.growth.law, view.growth.walker_gamma, view.growth.threshold_mpa_sqrt_m

    found = {law_of(config): Material("", [], [])}
    for asset in dict.fromkeys([*histories, *config.assets]):
        key = material_key(names[asset]) if asset in names else law_of(config.for_asset(asset))
        name = names.get(asset, f"the material of {shown(asset)}")
        material = found.setdefault(key, Material(name, [], []))
        material.assets.append(asset)
        material.tested.extend([asset] * (asset in histories))
    return list(found.values())


def keep_others(
    document: Document, config: Config, materials: list[Material], views: Mapping[str, Config]
) -> None:
    """Let no asset of another material inherit what calibration wrote into the shared sections.

    `views` have the new Lamb-wave models, which hold for the assets that were tested with them.
    """
    changed = [name for name in _CALIBRATED if document.get(name) != config.document.get(name)]
    for material in materials[1:]:
        for asset in material.assets:
            before = (views[asset] if material.tested else config.for_asset(asset)).test_sections
            _give(document, asset, {name: before.get(name) for name in changed})


def teach(document: Document, material: Material, views: Mapping[str, Config], fitted: Config) -> str:
    """Write a fit into the sections of a material's assets. Returns words for the user."""
    learnt = {key: value for key, value in fitted.document["growth"].items() if key in LEARNT_GROWTH_KEYS}
    for asset in material.assets:
        before = views[asset].test_sections
        law = {key: value for key, value in before.get("growth", {}).items() if key not in LEARNT_GROWTH_KEYS}
        own = {"prior": fitted.document["prior"], "growth": law | learnt}
        own["initiation"] = fitted.document.get("initiation", before.get("initiation"))
        own["sensors"] = (fitted.for_asset(asset).test_sections if asset in material.tested else before).get(
            "sensors"
        )
        _give(document, asset, own)
    return (
        f"{material.name}: the fit is written under [assets] for {', '.join(map(shown, material.assets[:5]))}"
    )


def _give(document: Document, asset: str, sections: Mapping[str, Document | None]) -> None:
    """The asset has just these, and inherits nothing of them. None stands for no such section."""
    own = document["assets"][asset]
    for name, section in sections.items():
        own.pop(name, None)
        own.update({name: copy.deepcopy(section)} if section else {})
    if sections:
        own["own_sections"] = list(dict.fromkeys([*own.get("own_sections", []), *sections]))
