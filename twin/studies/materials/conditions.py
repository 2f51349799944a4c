"""How two tests of one material differ, and how far the growth rate may differ for that reason alone.

The sizes below are judgements, as standard deviations of ln(rate). docs/materials.md has their checks.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from sensors.messages import LoadMessage, Message, ShakerMessage
from twin.config import Config
from twin.config.law_rules import ignores_ratio
from twin.fracture.loading import Loading

_ANY_CHANGE_SD = 0.2
_OTHER_SPECIMEN_SD = 0.5
_OTHER_LOAD_FORM_SD = 0.5
_UNKNOWN_THICKNESS_SD = 0.15
# For each unit of ln(new / old).
_THICKNESS_SD, _WIDTH_SD, _LEVEL_SD = 0.25, 0.15, 0.35
# Walker's exponent for a law that ignores the ratio; and the doubt about it, without and with such a law.
_USUAL_GAMMA, _GAMMA_SD, _STATED_GAMMA_SD = 0.6, 0.25, 0.12
# Within these, two tests are replicates: sizes as measured, and loads as set.
_SAME_SIZE, _SAME_LEVEL, _SAME_RATIO = 0.05, 0.1, 0.03


class Condition(NamedTuple):
    """`shape` holds whatever else must be equal in replicates, such as a table of Y."""

    specimen: str
    width_mm: float | None
    thickness_mm: float | None
    shape: tuple[object, ...]
    load_form: str
    range_mpa: float
    ratio: float


class Difference(NamedTuple):
    """The shift in ln(rate) and its standard deviation. Replicates differ in no `ways`."""

    shift: float
    sd: float
    ways: tuple[str, ...]


def condition_of(config: Config, messages: Iterable[Message] = ()) -> Condition:
    """With the load that ran longest."""
    assert config.load is not None
    geometry, joint = config.geometry, config.joint
    load = _longest_load(config, Loading.from_section(config.load, geometry), messages)
    form = (
        "K-control"
        if load.control
        else "constant"
        if len(load.cycles) == 1
        else f"variable {load.ranges_mpa}"
    )
    level = form, load.equivalent_range_mpa(3.0) if load.severity else 0.0, load.ruling_ratio
    if joint:
        return Condition("joint", joint.width_mm, joint.thickness_mm, (), *level)
    assert geometry is not None
    kind = "centre_crack" if geometry.kind == "middle_tension" else geometry.kind
    shape = geometry.hole_diameter_mm, geometry.crack_mm, geometry.y, geometry.cracks
    return Condition(kind, geometry.width_mm, geometry.thickness_mm, shape, *level)


def _longest_load(config: Config, load: Loading, messages: Iterable[Message]) -> Loading:
    cycles: Counter[Loading] = Counter()
    cycle = 0.0
    for message in messages:
        if not isinstance(message, ShakerMessage):
            cycles[load] += max(message.cycle - cycle, 0.0) if load.severity else 0.0  # type: ignore[assignment]
            cycle = max(cycle, message.cycle)
        if isinstance(message, LoadMessage):
            load = Loading.from_message(message, load.ruling_ratio, config.geometry)
    return max(cycles, key=cycles.__getitem__) if any(cycles.values()) else load


def difference(old: Condition, new: Condition, config: Config, m: float) -> Difference:
    """`config` is the new test's, whose law may allow for the ratio itself."""
    sds: dict[str, float] = {}
    if (old.specimen, old.shape) != (new.specimen, new.shape):
        sds["specimen type"] = _OTHER_SPECIMEN_SD
    elif (apart := _ln_apart(old.width_mm, new.width_mm)) > _SAME_SIZE:
        sds["width"] = _WIDTH_SD * min(apart, 2.0)
    if (old.thickness_mm is None) != (new.thickness_mm is None):
        sds["thickness"] = _UNKNOWN_THICKNESS_SD
    elif (apart := _ln_apart(old.thickness_mm, new.thickness_mm)) > _SAME_SIZE:
        sds["thickness"] = _THICKNESS_SD * apart
    if old.load_form != new.load_form:
        sds["form of load"] = _OTHER_LOAD_FORM_SD
    # The nominal stresses of two kinds of specimen do not compare.
    if old.specimen == new.specimen and (apart := _ln_apart(old.range_mpa, new.range_mpa)) > _SAME_LEVEL:
        sds["load"] = _LEVEL_SD * min(apart, 2.0)
    shift = 0.0
    if abs(old.ratio - new.ratio) > _SAME_RATIO:
        apart = abs(math.log((1 - old.ratio) / (1 - new.ratio)))
        is_ignored = ignores_ratio(config.growth)
        shift = m * (_ln_gain(new.ratio) - _ln_gain(old.ratio)) if is_ignored else 0.0
        sds["stress ratio"] = m * apart * (_GAMMA_SD if is_ignored else _STATED_GAMMA_SD)
    return Difference(shift, math.hypot(_ANY_CHANGE_SD, *sds.values()) if sds else 0.0, tuple(sds))


def _ln_apart(old: float | None, new: float | None) -> float:
    return abs(math.log(new / old)) if old and new else 0.0 if old == new else math.inf


def _ln_gain(ratio: float) -> float:
    """ln of Walker's equivalent range over the range. The part of a cycle below zero counts for nothing."""
    return -math.log(1 - ratio) * (1 - _USUAL_GAMMA if ratio > 0 else 1.0)
