"""One outlook from many: a track's own doubts, then the sites of an asset, then its shaker."""

import math
from collections.abc import Sequence

from sensors.flags import flag_code
from twin.config.crack import PlanningSection
from twin.verdict import findings
from twin.verdict.life import Life, first_of
from twin.verdict.outlook import Outlook


def judged(outlook: Outlook, plan: PlanningSection) -> Outlook:
    """Changes the outlook, so that its life allows for its trend, its bounds and its failure."""
    life, sizes_mm, critical_mm = outlook.life, outlook.sizes_mm, outlook.critical_mm
    is_past = outlook.is_seen and sizes_mm and critical_mm and sizes_mm[1] >= critical_mm
    if outlook.trend:
        outlook.findings[:0] = [] if life else [findings.GROWS_UNLOADED]
        life = life.covering(outlook.trend) if life else outlook.trend
    if life:
        for bound in outlook.bounds:
            life = life.covering(bound)
    if (is_past and not outlook.is_guess) or outlook.has_failed:
        # Right at the critical size, there is still an even chance that some life is left.
        spent = Life.spent(plan.risk, plan.horizon_cycles or 0.0)
        if life and is_past:
            spent = spent._replace(p95=life.p95, failure_probability=max(life.failure_probability, 0.5))
        life, outlook.has_failed = spent, True
    elif life is None and sizes_mm:
        outlook.findings.append(findings.NO_GROWTH)
    outlook.life, outlook.bounds, outlook.trend = life, (), None
    return outlook


def urgency(outlook: Outlook) -> tuple[float, float]:
    return outlook.life.p05 if outlook.life else math.inf, -(outlook.sizes_mm[1] if outlook.sizes_mm else 0.0)


def weakest(sites: Sequence[Outlook], is_first_read: bool, plan: PlanningSection) -> tuple[Outlook, Outlook]:
    """The asset, which fails with the first of its sites; and the site that does most to set its life.

    The size is that of the site that was read, or else of the most urgent crack.
    """
    sites = [judged(site, plan) for site in sites]
    shown = sites[0] if is_first_read else min(sites, key=lambda site: (not site.is_seen, urgency(site)))
    counted = [shown] * shown.counts + [site for site in sites if site.counts and site is not shown]
    worst = min(counted, key=urgency, default=shown)
    if lives := [site.life for site in counted or [shown] if site.life]:
        shown.life = first_of(lives, plan.risk, plan.horizon_cycles or 0.0)
    elif counted:
        shown.life = None
    if others := [site for site in counted if site is not shown]:
        _tell_of_others(shown, others, worst)
    return shown, worst


def _tell_of_others(shown: Outlook, others: list[Outlook], worst: Outlook) -> None:
    seen = [site for site in (shown, *others) if site.is_seen]
    if seen and not shown.is_seen:
        shown.findings = [text for text in shown.findings if flag_code(text) not in ("no_crack", "no_growth")]
    if worst is not shown:
        shown.findings.append(findings.other_site(worst.site))
        shown.readings = worst.readings
    for site in others:
        told = [
            text for text in site.findings if site is worst or flag_code(text) in findings.TOLD_FROM_ANY_SITE
        ]
        shown.findings += [findings.at_site(site.site, text) for text in told if text not in shown.findings]
    if seen:
        shown.total_mm = sum(site.sizes_mm[1] for site in seen if site.sizes_mm)
        shown.is_seen, shown.has_failed = True, any(site.has_failed for site in seen)


def with_shaker(outlook: Outlook, shaken: Outlook) -> None:
    """Both are in one unit. The S-N curve, the frequency's trend and the crack all describe one failure."""
    for life in (shaken.life, shaken.trend):
        if life:
            outlook.life = outlook.life.shorter(life) if outlook.life else life
    outlook.findings += shaken.findings
    outlook.is_seen |= shaken.is_seen
    outlook.has_failed |= shaken.has_failed
    outlook.vibration = shaken.vibration
