"""Questions put to a copy of a twin: the life at another load, and the load that ends a test in time."""

import functools
import math
from collections.abc import Callable
from typing import Any

from sensors.errors import InputError
from sensors.flags import flag_code
from twin.asset import AssetTwin
from twin.config import Config
from twin.config.geometry import PIN_LOADED_OR_BENT
from twin.config.law_rules import ignores_ratio
from twin.estimate import Estimate

_STRESS, _FORCE, _PEAK, _K = "stress_range_mpa", "force_range_kn", "force_max_kn", "delta_k_mpa_sqrt_m"
_DOUBLINGS = 12
_DIGITS = 3


def copy_of(twin: AssetTwin) -> AssetTwin:
    return AssetTwin.from_bytes(twin.defaults, twin.asset, twin.to_bytes())


def load_fields(config: Config) -> list[str]:
    """The fields of a load message that suit this asset. First comes the one that its config uses."""
    load, geometry = config.load, config.geometry
    if load is None or (geometry is None and config.joint is None):
        return []
    fields = [_K] if load.delta_k_mpa_sqrt_m is not None else []
    fields += [] if geometry and geometry.kind in PIN_LOADED_OR_BENT else [_STRESS]
    fields += [_FORCE, _PEAK] if geometry and geometry.mpa_per_kn else []
    stated = load.blocks[0] if load.blocks else load
    return sorted(fields, key=lambda name: getattr(stated, name, None) is None)


def obstacle(config: Config) -> InputError | None:
    """Why no other load can be tried on this asset, if none can."""
    # Its damage sum and the fall of its frequency would stay those of the present level.
    if config.shaker and (config.shaker.stress or not load_fields(config)):
        cause = "this part's life follows the shaker's spectrum, for which no constant load can stand"
        return InputError(cause, "`twin vibration-life --level-db` gives the S-N life at another level.")
    if not load_fields(config):
        return InputError("this asset has no load to change", "It needs a crack model with a [load].")
    return None


def ratio_doubts(twin: AssetTwin, ratio: float | None) -> list[str]:
    """A higher ratio speeds a real crack, which not every law knows."""
    if not ignores_ratio(twin.config.growth) or ratio is None or round(ratio - twin.stress_ratio, 2) <= 0:
        return []
    return ["this life may be far too long: the growth law ignores a higher R. Use one that depends on R."]


class WhatIf:
    """Each load has a constant amplitude, from `cycle` on. With no `ratio`, the present one stays."""

    def __init__(self, twin: AssetTwin, cycle: float, field: str, ratio: float | None = None) -> None:
        if refusal := obstacle(twin.config):
            raise refusal
        if field not in (fields := load_fields(twin.config)):
            raise InputError(f"this asset's load cannot be stated as {field}", f"Use {' or '.join(fields)}.")
        self._twin, self.cycle, self.field = twin, cycle, field
        self.ratio = twin.stress_ratio if ratio is None else ratio
        self.at = functools.cache(self._at)

    def present_load(self) -> float | None:
        """In the terms of `field`; None if the load is not of constant amplitude, or is of another form."""
        loading, geometry = self._twin.clock.at(self.cycle).loading, self._twin.config.geometry
        if len(loading.ranges_mpa) > 1 or loading.control or self.field == _K:
            return None
        if self.field == _STRESS:
            return loading.ranges_mpa[0]
        assert geometry is not None
        assert geometry.mpa_per_kn is not None
        return (loading.peak_mpa if self.field == _PEAK else loading.ranges_mpa[0]) / geometry.mpa_per_kn

    def _at(self, load: float) -> Estimate:
        # A hair later, since a second load at one cycle would conflict with the first.
        cycle = math.nextafter(self.cycle, math.inf)
        message = {"kind": "load", "cycle": cycle, self.field: load, "stress_ratio": self.ratio}
        estimate = copy_of(self._twin).update(message)
        if estimate is None:
            raise InputError("nothing is known of a crack yet", "Enter a reading first.")
        estimate.cycle = self.cycle
        return estimate

    def load_to_end_by(self, cycle: float, percentile: str) -> float | None:
        """The least load, to three digits, at which this percentile of the life ends by `cycle`.

        None if no load that can be stated does, or if even the lightest tried does.
        """
        if not cycle > self.cycle:
            raise InputError(f"the test is at cycle {self.cycle:,.0f} already", "Choose a later cycle.")

        def ends(load: float) -> bool:
            life = getattr(self.at(load), percentile)
            return life is not None and bool(life <= cycle - self.cycle)

        start = _rounded(self.present_load() or 10.0)
        ends(start)  # a fault here is the question's own; further out, it is only the end of the scale
        try:
            bracket = _bracket(ends, start)
        except InputError:
            return None
        return bracket and _bisected(ends, *bracket)


def check_is_settled(newest: dict[str, Any]) -> None:
    """A load at a doubted cycle would bear that cycle out."""
    if newest["kind"] == "close":
        raise InputError("the test is closed", "Retract the close, or enter the next specimen's reading.")
    if "doubtful_cycle" in map(flag_code, newest["flags"]):
        raise InputError("the last reading's cycle is in doubt", "Retract it, or confirm it with another.")


def _rounded(load: float) -> float:
    return float(f"{load:.{_DIGITS}g}")


def _bracket(ends: Callable[[float], bool], load: float) -> tuple[float, float] | None:
    is_enough = ends(load)
    for _ in range(_DOUBLINGS):
        other = _rounded(load / 2 if is_enough else load * 2)
        if ends(other) != is_enough:
            return min(load, other), max(load, other)
        load = other
    return None


def _bisected(ends: Callable[[float], bool], low: float, high: float) -> float:
    while low < (middle := _rounded(math.sqrt(low * high))) < high:
        low, high = (low, middle) if ends(middle) else (middle, high)
    return high
