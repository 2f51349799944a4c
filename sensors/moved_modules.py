"""Keeps the import paths of earlier releases working. An old path gives the very module that moved."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# (old package, new package): its modules, each as `name` or `old_name:new_name`.
_MOVES = {
    ("replay", "replay.collection"): "checks gathering inspection sequence store",
    ("replay", "replay.formats"): "limits sources text",
    ("replay", "replay.readers"): "reading:dispatch spectra:psd_file",
    ("replay", "replay.sheets"): "columns layout rows samples selection tables vocabulary",
    ("replay", "replay.values"): "cells numbers scaling times units",
    ("twin", "twin.studies"): "calibration campaign evaluation parallel screening:finished_cracks",
    ("twin", "twin.support"): "checkpoint compiler csv_text",
    ("twin.crack", "twin.verdict"): "flags:findings safety_net:trend",
    ("twin.joint", "twin.verdict"): "flags:findings",
    ("twin.inference", "twin.crack"): (
        "forecast grid history kernels lattice:prior_draws law:model life notices:flags "
        "pooling prior quiet:undetected"
    ),
    ("twin.inference", "twin.studies"): "population risk scoring",
    ("twin.inference.joint", "twin.joint"): "belief evidence exposure futures hidden model rates",
    ("twin.service", "twin.service"): "ledger:pipeline",
    ("twin.service", "twin.service.alerting"): "alert_rules:rules alerts",
    ("twin.service", "twin.service.health"): "checkup metrics vitals",
    ("twin.service", "twin.service.ingest"): "intake link:broker_session translation",
    ("twin.service", "twin.service.publish"): "announcer influx outboxes",
    ("twin.service", "twin.service.storage"): (
        "checkpoints dead_letters estimates export journal moving roster:progress stamps store"
    ),
    ("twin.tracks", "twin.crack"): "crack:track crack_views:views reading_to_reading sites",
    ("twin.tracks", "twin.joint"): "joint:track joint_flags:flags joint_readings:readings joint_views:views",
    ("twin.tracks", "twin.shaker"): (
        "shaker:track shaker_crack:crack_input shaker_damage:damage shaker_mode:mode"
    ),
}
# Names that changed with their module.
_RENAMED = {
    "twin.inference.lattice": {"Lattice": "PriorDraws", "lattice": "prior_draws"},
    "twin.inference.law": {"GrowthLaw": "CrackModel", "growth_law": "crack_model"},
    "twin.inference.quiet": {"QuietPhase": "UndetectedCrack"},
    "twin.service.ledger": {"Ledger": "Pipeline"},
    "twin.service.link": {"Link": "BrokerSession"},
    "twin.service.roster": {"Roster": "ProgressTable"},
}
_NEW_PATHS = {
    f"{old}.{entry.partition(':')[0]}": f"{new}.{entry.rpartition(':')[2]}"
    for (old, new), entries in _MOVES.items()
    for entry in entries.split()
}
_EMPTIED_PACKAGES = ("twin.inference", "twin.inference.joint", "twin.tracks")


def new_path(name: str) -> str | None:
    """Where a module lives now, if it or a package above it has moved."""
    for old, new in _NEW_PATHS.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


class _OldPaths:
    """A finder and loader. It goes first, or a moved package's modules would be run a second time."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name in _EMPTIED_PACKAGES or (name.startswith(("twin.", "replay.")) and new_path(name)):
            return ModuleSpec(name, self, is_package=name in _EMPTIED_PACKAGES)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if path := new_path(module.__name__):
            moved = sys.modules[module.__name__] = importlib.import_module(path)
            for old, new in _RENAMED.get(module.__name__, {}).items():
                setattr(moved, old, getattr(moved, new))


def keep_old_paths() -> None:
    if not any(isinstance(finder, _OldPaths) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldPaths())
