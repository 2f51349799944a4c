"""A joint's simulated futures, boiled down for an estimate and for drawing."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from twin.config.crack import PlanningSection
from twin.fracture.row import Row
from twin.fracture.sites import site_name
from twin.joint.evidence import SiteRecord
from twin.joint.futures import Futures
from twin.verdict.life import Life

_NAMES = ("p05", "p50", "p95")
_LONGEST_CYCLES = 1e18


def percentiles(values: np.ndarray) -> tuple[float, float, float]:
    """Weibull's positions, with which a further draw falls below the 5th percentile 5% of the time."""
    low, median, high = np.quantile(values.clip(max=_LONGEST_CYCLES), (0.05, 0.5, 0.95), method="weibull")
    return float(low), float(median), float(high)


def has_failed(ahead: Futures) -> bool:
    return bool((ahead.life == 0).mean() > 0.5)


def has_linked(ahead: Futures) -> bool:
    return bool(ahead.linked.any(axis=1).mean() > 0.5)


def _lives(ahead: Futures) -> tuple[np.ndarray, np.ndarray | None]:
    """Cycles to failure, and to first link-up unless that is past. Draws that are already broken stay in."""
    return ahead.life, None if has_linked(ahead) else ahead.linkup


def linkup_cycles(ahead: Futures) -> tuple[float, float, float] | None:
    return None if has_linked(ahead) else percentiles(ahead.linkup)


def life(ahead: Futures, plan: PlanningSection) -> Life:
    lives, horizon = ahead.life.clip(max=_LONGEST_CYCLES), plan.horizon_cycles or 0.0
    low, median, high = percentiles(lives)
    at_risk = float(np.quantile(lives, plan.risk, method="weibull"))
    if plan.risk < 0.05 and low > 0:
        # The draws give out near 1%: carry the lower tail on as a lognormal.
        at_risk = min(at_risk, median * (low / median) ** float(ndtri(plan.risk) / ndtri(0.05)))
    chance = float(((lives <= horizon).sum() + 0.5) / (len(lives) + 1))
    found = Life(low, median, high, at_risk, chance, plan.risk, 0.0)
    return found._replace(
        failure_probability=found.chance(horizon) if horizon < low else chance, horizon=horizon
    )


def details(row: Row, records: list[SiteRecord], ahead: Futures, is_loaded: bool) -> dict[str, Any]:
    centres_mm = [row.first_centre_mm + hole * row.pitch_mm for hole in range(row.holes)]
    sites = range(len(records))[row.sites]
    lives, linkup = _lives(ahead) if is_loaded else (None, None)
    return {
        "width_mm": row.width_mm,
        "hole_diameter_mm": 2 * row.radius_mm,
        "holes": [
            {"name": str(hole + 1 - row.end_holes) if 2 * hole in sites else None, "x_mm": x_mm}
            for hole, x_mm in enumerate(centres_mm)
        ],
        "cracks": [
            {
                "site": site_name(tip - sites.start),
                "x_mm": centres_mm[tip // 2] + (2 * (tip % 2) - 1) * row.radius_mm,
                "direction": 2 * (tip % 2) - 1,
                "seen": bool(records[tip].knots),
                **_band(ahead.sizes_mm[:, tip]),
            }
            for tip in sites
        ],
        "ligaments": [
            {
                "from_mm": x_mm + row.radius_mm,
                "to_mm": x_mm + row.pitch_mm - row.radius_mm,
                "linked_probability": chance,
            }
            for x_mm, chance in zip(centres_mm[:-1], ahead.linked.mean(axis=0).tolist(), strict=True)
        ],
        "linkup": None if linkup is None else _band(linkup),
        "rul": None if lives is None else _band(lives),
    }


def _band(values: np.ndarray) -> dict[str, float]:
    return dict(zip(_NAMES, percentiles(values), strict=True))
