"""One site of a joint, as the verdict's proof needs it. Its forecast is the trend of its own readings."""

import math
from dataclasses import replace

from sensors.look import Look
from twin.crack.screening import Account, Screen
from twin.fracture.load_clock import LoadClock
from twin.joint.evidence import Knot, SiteRecord
from twin.joint.readings import SiteJudge
from twin.verdict.policy import RULES, WAKE_POWER
from twin.verdict.trend import trend
from twin.verdict.watched import Expected

# A crack slows as it leaves its hole, and its neighbours speed it up.
_LN_RATE_SD = 0.4

Snapshot = list[Account[SiteRecord]]


class Site:
    """At the judge's moment. `news` and `dropped` are those of the looks taken."""

    def __init__(self, judge: SiteJudge, screen: Screen[SiteRecord], clock: LoadClock) -> None:
        self._judge, self._screen, self._clock = judge, screen, clock
        self.news: list[str] = []
        self.dropped: list[Look] = []

    @property
    def belief(self) -> Snapshot:
        return self._screen.accounts

    def widening(self, sensor: str) -> float:
        return 1.0

    def growth(self, belief: Snapshot, cycle: float) -> tuple[float, float]:
        """None beyond the ligament: a crack that has reached the next hole stands still."""
        record, judge = belief[0].belief, self._judge
        if len(record.knots) < 2 or (rates := trend(record.sightings())) is None:
            return 0.0, math.inf
        first, last, m_index = record.knots[0], record.knots[-1], len(judge.moment) // 2
        felt, since = (last.moment - first.moment), (judge.moment - last.moment)
        cycles = float(felt[0] * since[m_index] / felt[m_index]) if felt[m_index] > 0 else 0.0
        room_mm = max(judge.row.room_mm(judge.tip) - last.size_mm, 0.0)
        return min(last.size_mm * rates[1] * cycles, room_mm), _LN_RATE_SD

    def expected(self, belief: Snapshot, look: Look) -> Expected:
        (growth_mm, ln_rate_sd), knots = self.growth(belief, look.cycle), belief[0].belief.knots
        size_mm, sd_mm = (knots[-1].size_mm, math.sqrt(knots[-1].variance_mm2)) if knots else look.length()
        return Expected(size_mm + growth_mm, 0.0, sd_mm, growth_mm, ln_rate_sd)

    def slowest_share(self, belief: Snapshot, cycle: float) -> float:
        fall, knots = self._clock.last_fall(cycle), belief[0].belief.knots
        if fall is None or not RULES.wake or (len(knots) > 2 and fall.cycle < knots[-3].last_cycle):
            return 1.0
        return (self._clock.peak_mpa(cycle) / fall.peak_mpa) ** WAKE_POWER

    def take(self, look: Look) -> bool:
        news, dropped = self._screen.add(replace(self._judge, leader=self._screen.leader.belief), look)
        self.news += news
        self.dropped += dropped
        return look in self._screen.leader.believed

    def restore(self, belief: Snapshot) -> None:
        self._screen.accounts = belief

    def resize(self, look: Look) -> None:
        leader = self._screen.leader
        record = replace(leader.belief, knots=()).with_size(Knot.of(self._judge.moment, look))
        self._screen.accounts = [leader.believing(look, record, 0.0)._replace(jump=look, disputes=())]
