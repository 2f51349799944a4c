"""Good news needs proof. Bad news is acted on at once; news that lengthens a life must be confirmed first.

Every reading of a crack passes through here on its way to the model. Three kinds of news are questioned:

    a stall                 The model takes the readings, but the cautious life runs down from before it.
    a fall in size          The sensor's readings are kept from the model, which goes on with its forecast.
    a sensor reading less   The model follows the longer one.

A question is settled by later readings, by another sensor or by a person.
"""

import math
from dataclasses import dataclass, field

from sensors.look import Look
from sensors.reading import Tie
from twin.verdict import findings
from twin.verdict.gaps import Lead, Short
from twin.verdict.policy import (
    MEASURED_SD,
    PLAIN_SD,
    PLAUSIBLE_FACTOR,
    READINGS_TO_WARN,
    RISE_SD,
    RULES,
    USELESS_NOISE,
    VAGUE_RATE_VARIANCE,
)
from twin.verdict.stall import Habits, Stall
from twin.verdict.watched import Crack, Hold, Mark, ordinary_mm

_MOST_SENSORS, _MOST_LOOKS_KEPT = 32, 8
# A sensor that falls and comes back twice within this many looks is noisy. This share of that lasts a look.
_LOOKS_BETWEEN_NOISY_FALLS, _SCATTER_KEPT = 8, 0.95
# One rise may be a lucky reading, whose rate must not hold a life. A large one counts as two.
_RISES_FOR_A_RATE = 2
_ROOT_2 = math.sqrt(2)


@dataclass(slots=True)
class _Sensor:
    """`floor_mm` is a size that the crack is known to have reached, as this sensor reads it."""

    first_mm: float = math.inf
    floor_mm: float = 0.0
    last: Mark | None = None
    stall: Stall | None = None
    short: Short | None = None
    lead: Lead | None = None
    # From the start of a run of equal readings, which a pool would hide.
    pooled_hold: Hold | None = None
    is_reset: bool = False
    looks: int = 0
    back_at_look: float = -math.inf
    scatter_mm: float = 0.0
    habits: Habits = field(default_factory=Habits)
    # It has stopped moving before any growth showed, so there is no life to hold.
    is_stuck_early: bool = False

    def come_back(self, short: Short) -> None:
        """The model can learn that a sensor is noisy only if it sees the low readings too."""
        if short.is_scattered or self.looks - self.back_at_look <= _LOOKS_BETWEEN_NOISY_FALLS:
            self.scatter_mm = max(self.scatter_mm, short.first_gap_mm / RISE_SD)
            self.stall = self.stall if self.stall and self.stall.is_warned else None
        self.short, self.back_at_look = None, self.looks


class Proof:
    """For one crack. If it `is_eager`, a life is held from the first sign of a stall, before any warning."""

    def __init__(self, is_eager: bool = True, compares_sensors: bool = True) -> None:
        self._is_eager, self._compares_sensors = is_eager, compares_sensors
        self._sensors: dict[str, _Sensor] = {}
        # The sensor that the model last believed, and the one that spoke last.
        self._followed = self._last_read = ""
        self.has_grown = self.awaits_tie = False
        self._rises = 0
        self.newest: Mark | None = None
        # What stands now. These are worked out after each change, since every estimate needs them.
        self.holds: list[Hold] = []
        self.findings: list[str] = []
        self.lead: Lead | None = None

    def start(self, crack: Crack, look: Look, has_grown: bool = False) -> None:
        """From a look that the model has taken its size from. What any sensor read before proves nothing."""
        mark, self.has_grown = self._mark(crack, look, *look.length()), has_grown
        self._sensors = {look.sensor: _Sensor(mark.size_mm, mark.size_mm * has_grown, mark, Stall(mark))}
        self._sensors[look.sensor].habits.see(look.cycle, *look.length())
        self._rises = _RISES_FOR_A_RATE * has_grown
        self._sum_up()

    def see(self, crack: Crack, look: Look) -> None:
        """Gives a sized look to the model, unless it is good news that has no proof."""
        if (sensor := self._sensors.get(look.sensor)) is None:
            if len(self._sensors) >= _MOST_SENSORS:
                crack.take(look)
                return
            sensor = self._sensors[look.sensor] = _Sensor()
        size_mm, stated_mm = look.length()
        sd_mm = max(stated_mm * crack.widening(look.sensor), sensor.scatter_mm)
        sensor.looks, sensor.scatter_mm = sensor.looks + 1, sensor.scatter_mm * _SCATTER_KEPT
        if len(self._sensors) > 1:
            sensor = self._witness(crack, sensor, look, sd_mm)
        if (short := sensor.short) and short.is_back(
            look, crack.expected(crack.belief, look), sensor.floor_mm
        ):
            sensor.come_back(short)
        if sensor.short is None:
            floor_mm = sensor.floor_mm
            if (
                size_mm < floor_mm
                and size_mm < floor_mm - ordinary_mm(floor_mm, _ROOT_2 * sd_mm)
                and RULES.fall
            ):
                sensor.short = Short.of(None, look, crack.expected(crack.belief, look))
            elif look.sensor == self._followed or not self._differs(crack, sensor, look, sd_mm):
                self._follow(crack, sensor, look, size_mm, sd_mm, stated_mm)
        self._last_read = look.sensor
        self._sum_up()

    @property
    def holds_a_guess(self) -> bool:
        """Whether a life is running down that had the prior's width, with no warning to justify a stop."""
        return bool(self.holds) and not (
            self.findings or any(hold.mark.has_known_life for hold in self.holds)
        )

    def questions(self, look: Look) -> bool:
        """Whether this look is of a sensor that reads short or is frozen, which a pool must not hide."""
        if (sensor := self._sensors.get(look.sensor)) is None:
            return False
        is_frozen = sensor.is_stuck_early or (sensor.stall and sensor.stall.frozen)
        return bool(sensor.short or (is_frozen and sensor.last and sensor.last.size_mm == look.length()[0]))

    def note_pooled_run(self, crack: Crack, look: Look, is_equal: bool) -> None:
        """A dense sensor has begun, or ceased, to repeat its reading exactly."""
        if (sensor := self._sensors.get(look.sensor)) is None:
            return
        last, stall, sensor.pooled_hold = sensor.last, sensor.stall, None
        if is_equal and last and stall and look.cycle > stall.real_until and self.has_grown and RULES.stall:
            sensor.pooled_hold = Hold(last, crack.slowest_share(last.belief, look.cycle), is_whole=True)
        self._sum_up()

    def answer(self, crack: Crack, is_real: bool, name: str | None, cycle: float) -> None:
        """A person has looked, or has reset a sensor. With no `name`, it is any that is in question."""
        for own, sensor in self._sensors.items():
            if (lead := sensor.lead) and lead.plain and name in (None, own, lead.over):
                # The longer sensor is right, unless it was reset or the other one is confirmed by name.
                if name == (lead.over if is_real else own):
                    sensor.lead = None
                else:
                    self._switch(crack, sensor, lead)
        if is_real:
            self._confirm(crack, name, cycle)
        else:
            self._reset(crack, name)
        self._sum_up()

    def tie(self, crack: Crack, look: Look) -> Tie | None:
        """For the first look of a sensor that was reset: how to shift its readings, if they are short."""
        if (sensor := self._sensors.get(look.sensor)) is None or not sensor.is_reset:
            return None
        sensor.is_reset, short, (size_mm, sd_mm) = False, sensor.short, look.length()
        self.awaits_tie = any(item.is_reset for item in self._sensors.values())
        expected, last_mm = crack.expected(crack.belief, look), short.last.length()[0] if short else 0.0
        least_mm = expected.size_mm - RISE_SD * math.hypot(sd_mm, expected.sd_mm, expected.growth_sd_mm)
        least_mm = max(least_mm, sensor.floor_mm - PLAIN_SD * sd_mm)
        if short.is_back(look, expected, sensor.floor_mm) if short else size_mm > least_mm:
            return None
        del self._sensors[look.sensor]
        # The forecast was best when the sensor fell. That serves unless it has been zeroed once more.
        if short and short.rival is None and size_mm > last_mm - ordinary_mm(last_mm, sd_mm):
            return short.first
        return expected.tie(look)

    def _confirm(self, crack: Crack, name: str | None, cycle: float) -> None:
        for own, sensor in list(self._sensors.items()):
            short, is_stalled = (
                sensor.short,
                sensor.is_stuck_early or (sensor.stall and sensor.stall.is_warned),
            )
            if short and short.count < READINGS_TO_WARN and (name != own or is_stalled):
                short = None  # one low reading has raised no question, and may be a slip
            if short and (name == own or (name is None and short.rival is None)):
                self._accept(crack, short.last)
            elif short and name in (None, short.rival):
                sensor.is_reset = self.awaits_tie = True
            elif (stall := sensor.stall) and name in (None, own):
                if stall.hold or stall.frozen or sensor.is_stuck_early:
                    stall.confirm(cycle)
                sensor.pooled_hold, sensor.is_stuck_early = None, False

    def _reset(self, crack: Crack, name: str | None) -> None:
        asked = [own for own, item in self._sensors.items() if item.short or (item.stall and item.stall.hold)]
        for own, sensor in self._sensors.items():
            if own in ([name] if name else asked or self._sensors):
                if sensor.stall and sensor.stall.is_warned and not sensor.short:
                    crack.restore(sensor.stall.mark.belief)
                sensor.stall = sensor.lead = sensor.pooled_hold = None
                sensor.is_stuck_early, sensor.habits = False, Habits()
                sensor.is_reset = self.awaits_tie = True

    def _mark(self, crack: Crack, look: Look, size_mm: float, sd_mm: float) -> Mark:
        self.newest, self._followed = Mark(look.cycle, size_mm, sd_mm, crack.belief), look.sensor
        return self.newest

    def _follow(
        self, crack: Crack, sensor: _Sensor, look: Look, size_mm: float, sd_mm: float, stated_mm: float
    ) -> None:
        last, stall, sensor.lead, habits = sensor.last, sensor.stall, None, sensor.habits
        habits.see(look.cycle, size_mm, stated_mm, sensor.is_stuck_early or bool(stall and stall.is_warned))
        sensor.is_stuck_early = False
        has_risen = stall is None or stall.has_risen(crack, look.cycle, size_mm, sd_mm)
        # One reading proves a size only if the earlier ones foretold it. Otherwise it takes two.
        proven_mm = min(size_mm, last.size_mm) if last else 0.0
        if last and stall and self.has_grown:
            if has_risen:
                growth_mm, ln_rate_sd = crack.growth(last.belief, look.cycle)
                is_foretold = ln_rate_sd**2 < VAGUE_RATE_VARIANCE and size_mm - last.size_mm < 2 * growth_mm
                proven_mm = size_mm if is_foretold else proven_mm
            elif RULES.stall and (self._rises >= _RISES_FOR_A_RATE or habits.repeats or stall.is_warned):
                seen_sd_mm = max(sd_mm, stated_mm * habits.widening)
                stall.judge(crack, last, (look.cycle, size_mm, seen_sd_mm), habits, self._is_eager)
            else:
                stall.frozen = None
        elif stall and RULES.stall and look.cycle > stall.real_until:
            sensor.is_stuck_early = habits.is_stuck(sd_mm, has_grown=False)
        if not crack.take(look):
            return
        sensor.last = mark = self._mark(crack, look, size_mm, sd_mm)
        sensor.floor_mm = max(proven_mm, sensor.floor_mm)
        if last is None or size_mm < sensor.first_mm - MEASURED_SD * sd_mm:
            sensor.first_mm = size_mm
        if has_risen:
            habits.note_growth(bool(stall and stall.is_warned))
            sensor.stall = Stall(mark)
            if stall and self._rises < _RISES_FOR_A_RATE:
                self._rises += 1 + (size_mm - stall.mark.size_mm > 2 * MEASURED_SD * _ROOT_2 * sd_mm)
            self.has_grown = self.has_grown or size_mm - sensor.first_mm > PLAIN_SD * _ROOT_2 * sd_mm
            for other in self._sensors.values() if stall and len(self._sensors) > 1 else ():
                if other.stall and other is not sensor:
                    other.stall.release()
                    other.pooled_hold, other.is_stuck_early = None, False

    def _witness(self, crack: Crack, own: _Sensor, look: Look, sd_mm: float) -> _Sensor:
        """This look may bear out another sensor's stall or fall. Gives its own sensor's state after that."""
        size_mm = look.length()[0]
        for sensor in self._sensors.values():
            if sensor is own or own.short:
                continue
            if (short := sensor.short) and short.rival is None:
                gap_mm = crack.expected(crack.belief, look).size_mm - size_mm
                allowed_mm = ordinary_mm(size_mm, math.hypot(sd_mm, short.last.length()[1]))
                if abs(gap_mm - short.gap_mm) < allowed_mm < gap_mm:
                    self._accept(crack, short.last)
                    return self._sensors.setdefault(look.sensor, _Sensor())
            elif (stall := sensor.stall) and stall.is_warned and not short:
                expected = crack.expected(stall.mark.belief, look)
                allowed_mm = PLAIN_SD * math.hypot(sd_mm, expected.sd_mm)
                if size_mm - (expected.size_mm - expected.growth_mm) < allowed_mm < expected.growth_mm / 2:
                    stall.confirm(look.cycle)
                    sensor.pooled_hold = None
        return own

    def _accept(self, crack: Crack, look: Look) -> None:
        """The shorter size is right."""
        crack.resize(look)
        self.start(crack, look, self.has_grown)

    def _differs(self, crack: Crack, sensor: _Sensor, look: Look, sd_mm: float) -> bool:
        """Whether this look differs from the sensor that the model follows, by more than the crack has grown.

        Such a difference is one between sensors, and must not teach the model a rate.
        """
        if not (self._followed and self._compares_sensors and RULES.disagreement):
            return False
        size_mm, expected = look.length()[0], crack.expected(crack.belief, look)
        allowed_mm = ordinary_mm(size_mm, math.hypot(sd_mm, max(sd_mm, expected.sd_mm)))
        gap_mm, sd_mm = size_mm - expected.size_mm, math.hypot(sd_mm, expected.sd_mm)
        step_mm = gap_mm + expected.growth_mm
        if (
            expected.is_vague
            and self._last_read != look.sensor
            and RISE_SD * sd_mm < abs(step_mm) < allowed_mm
        ):
            gap_mm = step_mm
        elif abs(gap_mm) < max(RISE_SD * math.hypot(sd_mm, expected.growth_sd_mm), expected.growth_mm):
            return False
        elif size_mm > PLAUSIBLE_FACTOR * expected.size_mm:
            return False  # the model sets it aside, or finds that the crack has jumped
        allowed_mm += expected.growth_mm  # a poor forecast is no disagreement
        if gap_mm < 0:
            sensor.lead = None
            sensor.short = Short.of(self._followed, look, expected) if -gap_mm > allowed_mm else None
            return True
        earlier, plain = (sensor.lead.looks, sensor.lead.plain) if sensor.lead else ((), 0)
        looks = (*earlier[1 - _MOST_LOOKS_KEPT :], look)
        sensor.lead = Lead(gap_mm, sd_mm, self._followed, looks, (plain + 1) * (gap_mm > allowed_mm))
        if sensor.lead.plain >= READINGS_TO_WARN:
            self._switch(crack, sensor, sensor.lead)
        return True

    def _switch(self, crack: Crack, sensor: _Sensor, lead: Lead) -> None:
        """The model follows the longer sensor, from when the two last agreed."""
        look, is_believed = lead.looks[-1], False
        if sensor.last:
            crack.restore(sensor.last.belief)
            for each in lead.looks:
                is_believed = crack.take(each)
        if not is_believed:
            crack.resize(look)
        sensor.last = mark = self._mark(crack, look, *look.length())
        sensor.stall, sensor.lead, sensor.first_mm = Stall(mark), None, min(mark.size_mm, sensor.first_mm)
        if other := self._sensors.get(lead.over):
            tie = Tie(mark.size_mm - lead.gap_mm, mark.size_mm, mark.sd_mm)
            its_look = Look(look.cycle, lead.over, False, False, tie.read_mm, mark.sd_mm**2)
            other.short = Short(look.sensor, tie, its_look, lead.gap_mm, lead.gap_mm, READINGS_TO_WARN, True)
            other.last = other.stall = other.pooled_hold = None

    def _sum_up(self) -> None:
        self.holds, self.findings, self.lead = [], [], None
        for name, sensor in self._sensors.items():
            stall, short = sensor.stall, sensor.short
            if sensor.pooled_hold:
                self.holds.append(sensor.pooled_hold)
            if stall and (stall.hold or stall.frozen):
                self.holds += stall.holds()
                if stall.is_warned and not (short and short.count >= READINGS_TO_WARN):
                    self.findings.append(findings.stalled(name, stall.mark.cycle))
            elif sensor.is_stuck_early and not short:
                self.findings.append(findings.stuck(name))
            if (
                sensor.scatter_mm
                and sensor.last
                and RISE_SD * sensor.scatter_mm > USELESS_NOISE * sensor.last.size_mm
            ):
                self.findings.append(findings.SCATTERED)
            if short and not sensor.is_reset:
                self.findings += short.findings(sensor.floor_mm)
            if lead := sensor.lead or (short and short.outgrown()):
                self.lead = lead if self.lead is None or lead.gap_mm > self.lead.gap_mm else self.lead
                self.findings += [findings.disagree(lead.over, name, lead.gap_mm)] * bool(lead.plain)
