"""The life that a falling natural frequency leaves, whatever the S-N curve or the crack model says."""

from dataclasses import dataclass
from typing import NamedTuple

from sensors.flags import flag
from twin.config.shaker import ShakerSection
from twin.shaker.mode import ModeTracker
from twin.verdict import findings
from twin.verdict.life import Life
from twin.verdict.outlook import Outlook
from twin.verdict.policy import RULES
from twin.vibration.life import trend_life_s

# A small drop may come from temperature. The trend begins to count at the first of these shares of the
# alert's level, and counts in full from the second. That level is taken as this share of failure at most.
_FIRST_SHARE, _FULL_SHARE, _ALERT_AT_MOST = 0.25, 0.9, 0.4
# A drop that is back to this share of its highest has recovered.
_RECOVERED = 0.7
# A small drop of which this share came within two frames is a step, as when a fixture settles.
_STEP = 0.7


class _Highest(NamedTuple):
    drop: float = 0.0
    running_s: float = 0.0
    lives_s: list[float] | None = None


@dataclass
class DropTrend:
    """Attributes are replaced and never changed in place, so a shallow copy is a snapshot."""

    settings: ShakerSection
    _highest: _Highest = _Highest()  # noqa: RUF009
    _last_drop: float = 0.0
    _drop_before: float = 0.0
    _largest_step: float = 0.0

    def follow(self, modes: ModeTracker, running_s: float) -> None:
        """It takes two frames to prove a drop."""
        self._largest_step = max(self._largest_step, modes.drop - self._drop_before)
        proven = min(modes.drop, self._last_drop)
        self._drop_before, self._last_drop = self._last_drop, modes.drop
        if proven >= max(self.settings.alert_frequency_drop, _RECOVERED * self._highest.drop):
            self._highest = _Highest(
                max(proven, self._highest.drop), running_s, self._lives_s(modes, running_s)
            )

    def add_to(
        self,
        outlook: Outlook,
        modes: ModeTracker,
        running_s: float,
        unseen_s: float,
        asked: tuple[float, float],
    ) -> None:
        """`asked` is the risk and the horizon. The last `unseen_s` of the running time had no block."""
        drop, level, highest = modes.drop, self.settings.alert_frequency_drop, self._highest
        if -drop >= level:
            words = f"the natural frequency has risen by {-drop:.1%}; after a change of part, send a repair"
            outlook.findings.append(flag("frequency_rise", words))
        if drop >= level:
            outlook.findings.append(flag("frequency_drop", f"the natural frequency has fallen by {drop:.1%}"))
            outlook.is_seen = True
        lives_s = self._lives_s(modes, running_s - unseen_s)
        if drop < _RECOVERED * highest.drop > 0 and RULES.fall:
            outlook.findings.append(findings.frequency_recovered(highest.drop, drop))
            outlook.is_seen, lives_s, unseen_s = True, highest.lives_s, running_s - highest.running_s
        if lives_s:
            low_s, median_s, high_s = lives_s
            outlook.trend = Life.through(low_s, median_s, high_s, *asked).run_down(unseen_s)
            if drop < level and (outlook.life is None or outlook.trend.p05 < outlook.life.p05):
                words = f"the natural frequency has fallen by {drop:.1%}, and its trend limits the life"
                outlook.findings.append(flag("frequency_trend", words))

    def _lives_s(self, modes: ModeTracker, running_s: float) -> list[float] | None:
        drop, failure_drop, earlier = modes.drop, self.settings.failure_frequency_drop, modes.trend()
        if not (failure_drop and earlier and running_s > earlier[1] and drop < failure_drop):
            return None
        level = min(self.settings.alert_frequency_drop, _ALERT_AT_MOST * failure_drop)
        step = max(self._largest_step, drop - self._drop_before)
        steady = drop - step if drop < level and step > _STEP * drop else drop
        weight = min((steady / level - _FIRST_SHARE) / (_FULL_SHARE - _FIRST_SHARE), 1.0)
        if weight <= 0:
            return None
        return [
            life_s / weight**2
            for life_s in trend_life_s(earlier[0], drop, running_s - earlier[1], failure_drop)
        ]
