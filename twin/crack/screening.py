"""What a surprising reading means. Single cracks and the sites of a joint share this one policy.

Each way of explaining the readings so far is an *account*, with a log probability. A new reading extends
every account, as forecast or as a wild reading; and the leader's also as a jump in size, or in whatever
further ways its model offers. The few best are carried until later readings choose. The leader gives the
medians, and the cautious end of each interval covers every plausible rival.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, NamedTuple, Protocol, TypeVar

from sensors.look import Look, Sighting
from twin.verdict import findings
from twin.verdict.policy import RULES

Belief = TypeVar("Belief")

# Log prior probabilities, each times the density that the explanation gives to ln(size).
# Rubbish is about one reading in 700, spread over three decades; after one, it is one in ten.
WILD, WILD_AGAIN = -8.5, -4.2
_JUMP_AHEAD, _JUMP_FAR_AHEAD, _JUMP_BEHIND = -10.0, -12.0, -19.0
_STILL_PAUSED = -3.5
_BLIND = math.log(0.002)
SURPRISING = -4.5
# The config is wrong in one test of a hundred.
WRONG_MODEL = -4.6

_MOST_ACCOUNTS = 4
_PLAUSIBLE, _CONCEIVABLE = math.log(0.05), -13.0
# Any conceivable rival gets a few readings to prove itself. A plausible one gets more.
_READINGS_ON_TRIAL, _READINGS_IF_PLAUSIBLE = 3, 24
_MISSES_THAT_TAKE_BACK_A_CALL = 3
_DISPUTES_A_SENSOR, MOST_SENSORS = 3, 32


class Trial(NamedTuple, Generic[Belief]):
    """A reading taken as forecast. `log_density` is for ln(size), or is the log chance of a miss."""

    belief: Belief
    log_density: float
    z: float = 0.0
    is_far_ahead: bool = False
    # Between the last size and the forecast, a reading is nothing like rubbish.
    is_between: bool = False


class Rival(NamedTuple, Generic[Belief]):
    """A model's own explanation. It may take in the account's suspects, or drop an earlier reading."""

    belief: Belief
    log_gain: float
    takes_suspects: bool = False
    drops: Look | None = None
    # Whether earlier readings speak for it too.
    has_support: bool = False


class Account(NamedTuple, Generic[Belief]):
    """`believed` and `set_aside` are the latest few.

    `suspects` are set aside since the last one believed; `disputes`, since their own sensor was believed.
    """

    belief: Belief
    log_score: float = 0.0
    readings: int = 0
    believed: tuple[Look, ...] = ()
    set_aside: tuple[Look, ...] = ()
    suspects: tuple[Look, ...] = ()
    jump: Look | None = None
    readings_behind: int = 0
    disputes: tuple[Look, ...] = ()

    def believing(self, look: Look, belief: Belief, log_gain: float) -> "Account[Belief]":
        believed = (*self.believed[-2:], look)
        jump = self.jump if self.jump in believed else None
        score, behind = self.log_score + log_gain, self.readings_behind + 1
        disputes = self.disputes and tuple(other for other in self.disputes if other.sensor != look.sensor)
        return Account(belief, score, self.readings + 1, believed, self.set_aside, (), jump, behind, disputes)

    def doubting(self, look: Look) -> "Account[Belief]":
        older = [other for other in self.disputes if other.sensor == look.sensor][: 1 - _DISPUTES_A_SENSOR]
        return self._replace(
            disputes=(*(other for other in self.disputes[-MOST_SENSORS:] if other not in older), look),
            log_score=self.log_score + (WILD_AGAIN if self.suspects else WILD),
            set_aside=(*self.set_aside[-7:], look),
            suspects=(*self.suspects[-7:], look),
            readings_behind=self.readings_behind + 1,
        )

    def dropping(self, look: Look) -> "Account[Belief]":
        believed = tuple(other for other in self.believed if other != look)
        return self._replace(readings=self.readings - 1, believed=believed, set_aside=(*self.set_aside, look))


class Judge(Protocol[Belief]):
    """A model of the crack, as screening needs it. Beliefs never change."""

    def tried(self, account: Account[Belief], look: Look) -> Trial[Belief]: ...

    def jumped(self, account: Account[Belief], look: Look, log_prior: float) -> Belief | None:
        """The size taken afresh from this reading; None if the part cannot hold it."""

    def rivals(
        self, account: Account[Belief], look: Look, trial: Trial[Belief]
    ) -> Iterable[Rival[Belief]]: ...


class Screen(Generic[Belief]):
    """One crack's accounts, the leader first. `missed` counts each sensor's failures to see the obvious."""

    def __init__(self, belief: Belief, first: Look | None = None) -> None:
        self.accounts = [Account(belief, 0.0, 1, (first,)) if first else Account(belief)]
        self.missed: dict[str, int] = {}

    @property
    def leader(self) -> Account[Belief]:
        return self.accounts[0]

    @property
    def rivals(self) -> list[Account[Belief]]:
        """The plausible ones. A log score is the log odds against the leader."""
        others = self.accounts[1:]
        return others and [item for item in others if item.log_score > _PLAUSIBLE and RULES.cover_rivals]

    def outvoted(self) -> list[Sighting]:
        """What a sensor has read plainly ahead of another that was believed since. Numbers prove nothing."""
        leader = self.leader
        if not (leader.disputes and leader.believed and RULES.outvoted):
            return []
        ahead = [look for look in leader.disputes if look.sighting().exceeds(leader.believed[-1].sighting())]
        passed = [look for look in ahead if look not in leader.suspects]
        longest = max(passed, key=lambda look: look.in_x()[0], default=None)
        return [look.sighting() for look in ahead if longest and look.sensor == longest.sensor]

    def rising(self) -> list[Sighting]:
        """The last few suspects, if they agree on growth that no account explains."""
        seen = [look.sighting() for look in self.leader.suspects[-_READINGS_ON_TRIAL:]]
        is_rising = all(first.size_mm <= second.size_mm for first, second in itertools.pairwise(seen))
        return seen if is_rising and len(seen) == _READINGS_ON_TRIAL and RULES.rising_suspects else []

    def is_false_call(self, critical_mm: float) -> bool:
        """Only the sensor that made a lone call can take it back, and only if little is at stake."""
        leader = self.leader
        is_lone = leader.readings == 1 and not leader.set_aside
        is_lone = is_lone and leader.believed[-1].sighting().size_mm < critical_mm / 2
        return is_lone and self.missed.get(leader.believed[-1].sensor, 0) >= _MISSES_THAT_TAKE_BACK_A_CALL

    def revise(self, change: Callable[[Belief], Belief]) -> None:
        self.accounts = [account._replace(belief=change(account.belief)) for account in self.accounts]

    def forget(self, sensor: str) -> None:
        """This sensor's readings that were set aside no longer count against it."""

        def others(looks: tuple[Look, ...]) -> tuple[Look, ...]:
            return tuple(look for look in looks if look.sensor != sensor)

        leader = self.leader
        self.accounts = [leader._replace(suspects=others(leader.suspects), disputes=others(leader.disputes))]

    def dismiss_rivals(self) -> None:
        self.accounts = [self.leader._replace(suspects=())]

    def add(self, judge: Judge[Belief], look: Look) -> tuple[list[str], list[Look]]:
        """Returns the flags of this look, and the earlier readings that were believed and no longer are."""
        before, missed = self.leader, self.missed.get(look.sensor, 0)
        extend = self._after_miss if look.is_miss else self._after_size
        found = [new for account in self.accounts for new in extend(judge, account, look)]
        # Rounded, so that a tie goes to the earlier account on any processor.
        best, *others = sorted(found, key=lambda account: -round(account.log_score, 9))
        kept = [other._replace(log_score=other.log_score - best.log_score) for other in others]
        kept = [other for other in kept if _is_worth_carrying(other, best)]
        self.accounts = [best._replace(log_score=0.0, readings_behind=0), *kept[: _MOST_ACCOUNTS - 1]]
        dropped = [item for item in best.set_aside if item in before.believed and item not in best.believed]
        news = [findings.BLIND_LOOK] * (self.missed.get(look.sensor, 0) > missed)
        return news + [findings.earlier_outlier(item.cycle) for item in dropped], dropped

    def standing_flags(self) -> Iterator[str]:
        leader = self.leader
        if leader.jump:
            yield findings.jump(leader.jump.cycle)
        if len(leader.suspects) >= _READINGS_ON_TRIAL:
            yield findings.SCATTERED
        if outvoted := self.outvoted():
            yield (findings.keeps_reading_longer if len(outvoted) > 1 else findings.outvoted)(
                outvoted[-1].size_mm
            )
        yield from map(findings.missed, self.missed)

    def _after_miss(
        self, judge: Judge[Belief], account: Account[Belief], look: Look
    ) -> list[Account[Belief]]:
        trial = judge.tried(account, look)
        if trial.log_density >= _BLIND:
            return [account._replace(belief=trial.belief, log_score=account.log_score + trial.log_density)]
        if account is self.leader and (look.sensor in self.missed or len(self.missed) < MOST_SENSORS):
            self.missed[look.sensor] = self.missed.get(look.sensor, 0) + 1
        return [account._replace(log_score=account.log_score + _BLIND)]

    def _after_size(
        self, judge: Judge[Belief], account: Account[Belief], look: Look
    ) -> Iterator[Account[Belief]]:
        self.missed.pop(look.sensor, None)
        trial = judge.tried(account, look)
        yield account.believing(look, trial.belief, trial.log_density)
        if trial.log_density < SURPRISING and (RULES.wild_reading or trial.log_density == -math.inf):
            yield account.doubting(look)
        if account is not self.leader:
            return
        # However well it is explained, a reading that looks like rubbish waits for a second one.
        most = math.inf if trial.is_between or account.suspects else _JUMP_AHEAD
        most = max(_JUMP_FAR_AHEAD if trial.is_far_ahead else most, trial.log_density)
        if trial.log_density < SURPRISING and RULES.jump:
            yield from _jumping(judge, account, look, trial)
        for rival in judge.rivals(account, look, trial):
            start, gain = account, rival.log_gain
            if rival.drops:
                start = account.dropping(rival.drops)
            elif trial.log_density < WILD and not (
                rival.has_support or (rival.takes_suspects and account.suspects)
            ):
                gain = min(gain, most)
            if rival.takes_suspects and account.suspects:
                gain -= WILD + WILD_AGAIN * (len(account.suspects) - 1)
                kept = tuple(other for other in start.set_aside if other not in account.suspects)
                disputes = tuple(other for other in start.disputes if other not in account.suspects)
                readings = start.readings + len(account.suspects)
                start = start._replace(readings=readings, set_aside=kept, disputes=disputes)
            yield start.believing(look, rival.belief, gain)


def _jumping(
    judge: Judge[Belief], account: Account[Belief], look: Look, trial: Trial[Belief]
) -> Iterator[Account[Belief]]:
    """Cracks do leap, and rigs pause. A fall is believed slowly, unless a lone first reading was wild."""
    is_leap = trial.z > 0 and not trial.is_far_ahead
    log_prior = (
        _JUMP_AHEAD if is_leap or trial.is_between else _JUMP_FAR_AHEAD if trial.z > 0 else _JUMP_BEHIND
    )
    if trial.is_between and (account.suspects or account.jump):
        log_prior = _STILL_PAUSED
    elif account.readings == 1 and log_prior != _JUMP_AHEAD:
        account, log_prior = account.dropping(account.believed[-1]), _JUMP_FAR_AHEAD
    if (belief := judge.jumped(account, look, log_prior)) is not None:
        yield account.believing(look, belief, log_prior)._replace(jump=look if account.readings else None)


def _is_worth_carrying(rival: Account[Belief], leader: Account[Belief]) -> bool:
    if rival.readings_behind < _READINGS_ON_TRIAL:
        return rival.log_score > _CONCEIVABLE
    is_about_a_suspect = rival.set_aside != leader.set_aside
    return rival.log_score > _PLAUSIBLE and (
        is_about_a_suspect or rival.readings_behind < _READINGS_IF_PLAUSIBLE
    )
