"""The fleet in order of risk, and what to say about each asset."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from twin.fleet import Row

# A sensor is also stale, sooner, when the service raises its silence alert.
STALE_AFTER_S = 24 * 3600.0
_WORRYING_CHANCE = 0.05
_WORRYING_SHARE_LEFT = 0.1
_SEVERITIES = ("stop", "warning", "info")


def life_used(estimate: Row) -> float | None:
    """How far the test has run, in the unit of the remaining life."""
    used: float | None = estimate.get("elapsed_s" if estimate["rul_unit"] == "s" else "cycle")
    return used


def alerts_by_asset(alerts: Iterable[Row]) -> dict[str, list[Row]]:
    """The gravest first."""
    grouped = defaultdict(list)
    for alert in sorted(alerts, key=lambda alert: _SEVERITIES.index(alert["severity"])):
        grouped[alert["asset"]].append(alert)
    return grouped


def nears_its_end(estimate: Row) -> bool:
    """So that a part about to fail never looks calm, even where no alert is configured."""
    if estimate["status"] != "growing" or estimate["kind"] == "close":
        return False
    if (chance := estimate.get("failure_probability")) is not None:
        return bool(chance >= _WORRYING_CHANCE)
    left, used = estimate["rul_p50"], life_used(estimate) or 0
    return left is not None and bool(left < _WORRYING_SHARE_LEFT * (used + left))


def state(estimate: Row, alerts: list[Row]) -> str:
    """One word for the asset: critical, stop, warning, growing, no_crack, set_up or closed."""
    if estimate["kind"] == "close" and not alerts:
        return "closed"
    if estimate["status"] != "critical" and alerts and alerts[0]["severity"] != "info":
        return str(alerts[0]["severity"])
    if estimate["kind"] == "setup":
        return "set_up"
    return "warning" if nears_its_end(estimate) else str(estimate["status"])


def _short_life(estimate: Row) -> float:
    life = estimate["rul_p05"]
    return math.inf if life is None else float(life)


def _share_left(estimate: Row) -> float:
    left = _short_life(estimate)
    return left / (left + (life_used(estimate) or 0)) if 0 < left < math.inf else left


def by_risk(estimates: Iterable[Row], alerts: Iterable[Row]) -> list[Row]:
    """Critical assets, then those to stop, then the rest; in each, the least 5th-percentile life first.

    Cycles and seconds do not compare, so each unit is sorted alone and the two queues are merged by the share
    of its life that an asset has left. Assets with no finite life come last, cracked before uncracked,
    and then closed tests.
    """
    stopped = {alert["asset"] for alert in alerts if alert["severity"] == "stop"}

    def urgency(estimate: Row) -> int:
        if estimate["kind"] == "close" and estimate["asset"] not in stopped:
            return 5
        if estimate["status"] == "critical":
            return 0
        if estimate["asset"] in stopped:
            return 1
        return 2 if estimate["rul_p05"] is not None else 3 if estimate["status"] == "growing" else 4

    ordered: list[Row] = []
    ranked = sorted(
        estimates, key=lambda row: (urgency(row), row["rul_unit"], _short_life(row), row["asset"])
    )
    for _, group in itertools.groupby(ranked, urgency):
        queues = [list(queue) for _, queue in itertools.groupby(group, lambda row: row["rul_unit"])]
        ordered.extend(heapq.merge(*queues, key=_share_left))
    return ordered


def summary(estimate: Row, alerts: list[Row], heard: Mapping[str, float], now: float) -> Row:
    """One line of the fleet view. Ages are worked out here, since a viewer's clock may be wrong."""
    # The alert lists its sensors with commas between them.
    silent = "".join(f", {alert['sensor']}, " for alert in alerts if alert["alert"] == "sensor_silent")
    ages_s = {name: max(now - at, 0) for name, at in sorted(heard.items())}
    sensors = [
        {"name": name, "age_s": round(age_s), "stale": f", {name}, " in silent or age_s > STALE_AFTER_S}
        for name, age_s in ages_s.items()
    ]
    return {
        **{name: value for name, value in estimate.items() if value is not None},
        "life_used": life_used(estimate),
        "state": state(estimate, alerts),
        "nears_its_end": nears_its_end(estimate),
        "alerts": alerts,
        "sensors": sensors,
    }
