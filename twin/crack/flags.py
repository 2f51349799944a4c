"""The wording of every flag that a single crack's estimate can carry."""

from sensors.flags import flag

_CHECK_UNITS = "Check prior.rate_unit and prior.k_unit, the load, and half against total length."

NO_CRACK = flag(
    "no_crack",
    "nothing has been seen. The life is that of a crack small enough to have been missed, growing from now; "
    "if none has started, the part will last longer.",
)
NO_CRACK_FROM_FLAW = flag("no_crack", "nothing has been seen. The life is that of the assumed initial flaw.")
NO_CRACK_FROM_TESTS = flag("no_crack", "nothing has been seen. The life is that of the calibration's parts.")
SLOW_SPELL = flag(
    "slow_spell",
    "the crack seems to be in a slow spell, as from a notch, near the threshold or after an overload. "
    "The cautious end of the life allows for its ending.",
)
OUTLIER = flag(
    "outlier", "the last reading is far from what the others imply, and is set aside unless more agree."
)
OUTLIER_ALLOWED_FOR = flag(
    "outlier",
    "a recent reading is far from the forecast. It is set aside unless another agrees, but the cautious "
    "end of each interval allows for it. Inspect again soon.",
)
CRITICAL_READING = flag(
    "critical_reading",
    "a reading that is set aside is past the critical size. Look at the part now, or retract it.",
)
BLIND_LOOK = flag("outlier", "this look saw nothing, though the crack should be plain to it.")
FALSE_CALL = flag("false_call", "repeated looks see nothing, so the one detection is taken as false.")
RESTARTED = flag(
    "misfit",
    "the growth rate changed by more than cracks do, so the life follows the latest readings alone: do not "
    "trust it. Send any load message that is missing, or retract one that is wrong.",
)
UNEXPLAINED = flag(
    "misfit",
    "no growth law in the prior explains these readings, so the life follows them alone: do not trust it. "
    f"{_CHECK_UNITS}",
)
GROWS_UNLOADED = flag(
    "misfit",
    "the crack grows although the load is zero or below the threshold, so the life follows the readings "
    "alone: do not trust it. Send the true load, or check the threshold.",
)
SCATTERED = flag(
    "misfit", "several readings in a row fit neither the model nor each other. Check the sensor."
)
WILD_BIAS = flag(
    "misfit",
    "the model fits only if a sensor is off by far more than its stated bias: do not trust the size or the "
    "life. Check the sensors against each other, and the prior.",
)
TOO_EXACT = flag(
    "misfit",
    "the readings stray from the growth law more than their noise allows, so the interval is too narrow. "
    'Set growth.scatter = "auto".',
)
DENSE = flag(
    "dense",
    "readings come faster than the crack outgrows their error, so they are pooled, not counted singly.",
)
BIAS_UNKNOWN = flag(
    "bias_unidentified",
    "the readings cannot separate sensor bias from crack size, and the intervals include that doubt. "
    "One reading by an unbiased sensor would settle it.",
)
NO_GROWTH = flag("no_growth", "the present load does not grow this crack (none, or below the threshold ΔK).")
EMPTY_GRID = flag("outlier", "bounded noise rules this reading out for every m and C, so it taught nothing.")


def jump(cycle: float) -> str:
    return flag("jump", f"the readings agree on a sudden change by cycle {cycle:,.0f}; it is followed.")


def outvoted(size_mm: float) -> str:
    return flag(
        "outlier",
        f"one sensor read {size_mm:.3g} mm, well above the others, and is set aside. Read with it again.",
    )


def sensors_disagree(size_mm: float) -> str:
    return flag(
        "misfit",
        f"one sensor keeps reading a longer crack ({size_mm:.3g} mm) than another, so the cautious end of "
        "the life follows it. Find which is wrong, and retract its readings.",
    )


def missed(sensor: str) -> str:
    return flag(
        "missed", f"{sensor} sees nothing where a crack is known, and the crack stays. Check the sensor."
    )


def earlier_outlier(cycle: float) -> str:
    return flag(
        "earlier_outlier", f"the reading at cycle {cycle:,.0f} now looks wild, and has been set aside."
    )


def noisy(sensor: str, factor: float) -> str:
    return flag(
        "noisy_sensor", f"{sensor} scatters more than its stated noise, which is taken {factor:.1f} times."
    )


def prior_edge(parameter: str, end: str) -> str:
    return flag(
        "prior_edge",
        f"the readings press {parameter} against the {end} end of its prior, which may bias the life. "
        f"{_CHECK_UNITS} If they are right, widen the prior.",
    )


def outside_geometry(low_mm: float, high_mm: float) -> str:
    return flag(
        "geometry_range", f"the geometry factor is trusted only from {low_mm:.3g} to {high_mm:.3g} mm."
    )


def other_site(site: str | None) -> str:
    return flag("other_site", f"the life is set by the crack at {_named(site)}.")


def at_site(site: str | None, text: str) -> str:
    code, _, words = text.partition(": ")
    return flag(code, f"at {_named(site)}, {words}")


def _named(site: str | None) -> str:
    return f"site {site}" if site else "the unnamed site"
