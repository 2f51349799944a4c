"""One crack, from before it is seen to the critical size: readings in, estimates out.

reading -> pooling -> screening, which has the filter try it -> sizes and life -> safety net -> estimate
"""

import copy
import math

from sensors.errors import InputError
from sensors.reading import Reading
from twin.config import Config
from twin.crack import flags
from twin.crack.filter import VAGUE_RATE_VARIANCE, CrackBelief, CrackFilter, forecast
from twin.crack.grid import Grid, is_dormant, is_in_spell
from twin.crack.history import sightings
from twin.crack.kernels import layout as at
from twin.crack.life import SPENT, CriticalSize, Life, critical_size, remaining_life
from twin.crack.model import crack_model
from twin.crack.pooling import CROWDED_READINGS_BEFORE_POOLING, CROWDED_SHARE_OF_NOISE, Pool, widened
from twin.crack.safety_net import Sizes, apply_net, floored, needs_net
from twin.crack.screening import MOST_SENSORS, Look, Screen
from twin.crack.undetected import UndetectedCrack
from twin.estimate import Estimate
from twin.fracture.load_clock import LoadClock
from twin.fracture.loading import Loading

_POOLED_READINGS_PER_FORECAST = 8
_LIFE_SHARE_PER_FORECAST = 0.002
_TOO_STRAINED_TO_BE_EXACT = 4.0
_USUAL_K_MPA_SQRT_M = 10.0
# Noise that has to be widened to this share of the size explains nothing.
_USELESS_NOISE = 0.25
_LIKELY = math.log(1 / 3)
# Two biased sensors show their difference, which takes each sd down to 0.71 of its prior and no further.
_BIAS_LEARNT_BELOW = 0.5
_READINGS_TO_JUDGE_BIAS = 3
# A bias of this many prior sds is no bias: the filter has put some other fault down to it.
_WILD_BIAS_SD = 5.0


def stated_clock(config: Config) -> LoadClock:
    return LoadClock(
        Loading.from_section(config.load, config.geometry) if config.load else Loading.constant(0.0)
    )


class CrackTrack:
    """`screen` is None until a crack is seen."""

    def __init__(self, config: Config, asset: str, clock: LoadClock | None = None) -> None:
        if config.geometry is None or config.prior is None or config.failure is None:
            raise InputError(
                "this is a crack reading, but the config has no crack model",
                "Add [geometry], [load], [failure] and [prior]; `twin init` shows how.",
            )
        self.config, self.asset, self._failure = config, asset, config.failure
        self.model = crack_model(config.geometry, config.prior, config.growth)
        self.clock, self.read_at = clock or stated_clock(config), 0.0
        self._critical: tuple[Loading, CriticalSize] | None = None  # the last one asked for
        self.repair(0.0)

    def repair(self, cycle: float) -> None:
        self.filter, self._pools = CrackFilter(self.model, self.clock), dict[tuple[str, bool], Pool]()
        self.screen: Screen[CrackBelief] | None = None
        self.undetected = UndetectedCrack(self.config, self.model, cycle)
        self._was_called_falsely = False
        # Critical by a reading, which holds while that reading is believed; or by forecast, until the next.
        self._failed_at: Look | None = None
        self._is_forecast_failed = False
        self._pooled: list[Estimate] = []

    @property
    def grid(self) -> Grid | None:
        return self.screen.leader.belief.grid if self.screen else None

    @property
    def is_seen(self) -> bool:
        return self.screen is not None

    @property
    def has_failed(self) -> bool:
        return self._failed_at is not None

    def rests_on_prior(self) -> bool:
        """Whether the law's rate is still vague: no growth has shown, or a slow start may hide it."""
        prior, grid = self.model.prior, self.grid
        if grid is None:
            per_m = prior.ln_c_per_m + math.log(_USUAL_K_MPA_SQRT_M)
            return prior.ln_c_offset.variance + per_m**2 * prior.m.variance > VAGUE_RATE_VARIANCE
        per_m = forecast(grid, grid.model.drive(self.clock, grid.cycle, grid.cycle + 1)).per_m
        return grid.moments.ln_c_variance(per_m) > VAGUE_RATE_VARIANCE

    def critical(self, cycle: float, clock: LoadClock | None = None) -> CriticalSize:
        """A rig at rest keeps the critical size of the load that it last ran under."""
        loading = (clock or self.clock).working_load(cycle) or Loading.constant(0.0)
        if self._critical is None or self._critical[0] is not loading:
            self._critical = (
                loading,
                critical_size(self.model.geometry, self._failure, loading.peak_mpa, loading.control),
            )
        return self._critical[1]

    def before_lower_load(self, cycle: float) -> None:
        """What the outgoing load has broken stays broken."""
        if self.screen and self.estimate_at(cycle).status == "critical":
            self._is_forecast_failed = True
            self._note_failure(self.screen, cycle)

    def observe(self, cycle: float, reading: Reading) -> Estimate:
        if not reading.usable:
            return self.estimate_at(cycle)
        self.read_at = max(cycle, self.read_at)
        look, news = Look.of(self.read_at, reading), []
        if self.screen is not None:
            pooled, is_dense = self._pooled_look(self.screen, look)
            if pooled is None:
                return self._estimate_while_pooling(cycle)
            news = [flags.DENSE] * is_dense + self._screen(self.screen, pooled)
        elif not look.is_miss:
            self.screen = Screen(self.filter.started(look), look)
        if self.screen is None:
            self.undetected.add_miss(self.clock, cycle, reading.error.pod)
        elif self.screen.leader.believed[-1].cycle == look.cycle and not look.is_miss:
            self._is_forecast_failed = False
            self._note_failure(self.screen, cycle)
        self._pooled = []
        estimate = self.estimate_at(cycle)
        estimate.flags[:0] = news
        return estimate

    def estimate_at(self, cycle: float) -> Estimate:
        """With no new evidence; changes nothing."""
        critical = self.critical(cycle)
        estimate = Estimate(self.asset, cycle, "", "no_crack", critical_crack_mm=critical.size_mm, readings=0)
        if self.screen is not None:
            self._describe(estimate, self.screen, cycle, critical)
            return estimate
        if unseen := self.undetected.unseen(self.clock, cycle, critical):
            estimate.flags += [flags.FALSE_CALL] * self._was_called_falsely + [unseen.flag]
            self._fill(estimate, unseen.sizes_mm, unseen.life)
        m = self.model.prior.m
        estimate.m_mean, estimate.m_sd = m.mean, math.sqrt(m.variance)
        return estimate

    def outlook(self, grid: Grid, cycle: float, critical: CriticalSize) -> tuple[Sizes, Life | None]:
        now = self.filter.waited(grid, cycle, math.log(critical.size_mm))
        low, median, high = now.sizes_mm
        if now is not grid:
            # Past the critical size a forecast runs to infinity; only a reading can say more.
            low, median, high = (
                min(size, max(critical.size_mm, math.exp(grid.anchor))) for size in (low, median, high)
            )
        return (low, median, high), remaining_life(now, self.clock, cycle, critical, self.config.planning)

    def _pooled_look(self, screen: Screen[CrackBelief], look: Look) -> tuple[Look | None, bool]:
        """Misses are counted apart, so that a detection is not held back for following a run of them."""
        belief, key = screen.leader.belief, (look.sensor, look.is_miss)
        if (pool := self._pools.get(key)) is None or self.model.is_exact:
            if len(self._pools) < 2 * MOST_SENSORS:
                self._pools[key] = Pool(look.cycle)
            return look, False
        factor = 1.0 if look.is_miss else self.filter.noise_factor(belief, look.sensor)
        growth, pool.last_cycle = self.filter.growth_since(belief.grid, look, pool.last_cycle), look.cycle
        is_crowded = growth < CROWDED_SHARE_OF_NOISE * factor * math.sqrt(look.variance)
        pool.crowded = pool.crowded + 1 if is_crowded else 0
        if pool.crowded < CROWDED_READINGS_BEFORE_POOLING:
            pool.shared_sd_mm = 0.0
            return look, False
        return pool.add(self.filter, screen, look, growth, factor)

    def _screen(self, screen: Screen[CrackBelief], look: Look) -> list[str]:
        news, dropped = screen.add(self.filter, look)
        if self._failed_at in dropped:
            self._failed_at = None
        if look.is_miss and not self._failed_at and screen.is_false_call(self.critical(look.cycle).size_mm):
            self.screen, self._was_called_falsely = None, True
            return []
        return news

    def _note_failure(self, screen: Screen[CrackBelief], cycle: float) -> None:
        if self._failed_at is None and screen.leader.belief.grid.sizes_mm[1] >= self.critical(cycle).size_mm:
            self._failed_at = screen.leader.believed[-1]

    def _estimate_while_pooling(self, cycle: float) -> Estimate:
        """A forecast serves for a few pooled readings, while they use up next to none of the life."""
        first = self._pooled[0] if self._pooled else None
        waited = cycle - (first.cycle or 0.0) if first else math.inf
        is_fresh = first and waited < _LIFE_SHARE_PER_FORECAST * (first.rul_p05 or 0.0)
        if (
            not (is_fresh and len(self._pooled) <= _POOLED_READINGS_PER_FORECAST)
            or self.clock.at(cycle).start >= cycle - waited
        ):
            first, waited, self._pooled = self.estimate_at(cycle), 0.0, []
        assert first is not None
        self._pooled.append(first)
        estimate = copy.copy(first)
        estimate.cycle, estimate.flags = cycle, [flags.DENSE, *first.flags]
        estimate.change_lives(lambda life: max(life - waited, 0.0))
        return estimate

    def _describe(
        self, estimate: Estimate, screen: Screen[CrackBelief], cycle: float, critical: CriticalSize
    ) -> None:
        grid = screen.leader.belief.grid
        sizes_mm, life = self.outlook(grid, cycle, critical)
        for rival in screen.rivals:
            other_mm, other = self.outlook(rival.belief.grid, cycle, critical)
            sizes_mm = sizes_mm[0], sizes_mm[1], max(sizes_mm[2], other_mm[2])
            life = life.allowing_for(other, 1 / (1 + math.exp(-rival.log_score))) if life and other else life
        if shared_mm := min(
            (pool.shared_sd_mm for key, pool in self._pools.items() if not key[1]), default=0.0
        ):
            sizes_mm = widened(sizes_mm, shared_mm)
        estimate.flags, estimate.readings = self._warnings(screen, critical), screen.leader.readings
        likely = (item.belief.grid for item in screen.accounts if item.log_score > _LIKELY)
        if life and (is_dormant(grid) or any(map(is_in_spell, likely))):
            estimate.flags.append(flags.SLOW_SPELL)
        self._fill(estimate, sizes_mm, life)
        if needs_net(estimate):
            for seen in (sightings(grid.steps), screen.outvoted(), screen.rising()):
                sizes_mm = floored(sizes_mm, seen)
                apply_net(estimate, seen, self.clock.at(cycle).start, critical.size_mm, self.config.planning)
            estimate.crack_mm_p05, estimate.crack_mm_p50, estimate.crack_mm_p95 = sizes_mm
        estimate.status = "growing"
        if self._failed_at or self._is_forecast_failed or sizes_mm[1] >= critical.size_mm:
            # Right at the critical size, there is still an even chance that some life is left.
            estimate.status, estimate.flags = (
                "critical",
                [text for text in estimate.flags if text != flags.NO_GROWTH],
            )
            is_just_past = life is not None and sizes_mm[1] >= critical.size_mm
            self._fill(
                estimate,
                sizes_mm,
                life._replace(p05=0.0, p50=0.0, at_risk=0.0) if life and is_just_past else SPENT,
            )
        moments, per_m = grid.moments, grid.model.user_per_m
        estimate.m_mean, estimate.m_sd = moments.m, math.sqrt(moments.m_variance)
        estimate.log10_c_mean = (moments.offset + per_m * moments.m + grid.model.user_shift) / math.log(10)
        estimate.log10_c_sd = math.sqrt(moments.ln_c_variance(per_m)) / math.log(10)

    def _warnings(self, screen: Screen[CrackBelief], critical: CriticalSize) -> list[str]:
        leader, belief, grid = screen.leader, screen.leader.belief, screen.leader.belief.grid
        found = [belief.misfit] if belief.misfit else []
        if not found and grid.model.is_exact and belief.strain > _TOO_STRAINED_TO_BE_EXACT:
            found.append(flags.TOO_EXACT)
        biases = {slot: grid.variable(slot) for slot in range(at.FIRST_BIAS, len(grid.sds))}
        if (
            biases
            and not found
            and any(abs(mean) > _WILD_BIAS_SD * grid.sds[slot] for slot, (mean, _) in biases.items())
        ):
            found.append(flags.WILD_BIAS)
        if belief.noise_factors and (last := sightings(grid.steps)[-1]).sd_mm > _USELESS_NOISE * last.size_mm:
            found.append(flags.SCATTERED)
        if any(set(rival.believed) & set(leader.set_aside) for rival in screen.rivals):
            found.append(flags.OUTLIER_ALLOWED_FOR)
        elif leader.suspects:
            found.append(flags.OUTLIER)
        if any(look.sighting().size_mm >= critical.size_mm for look in (*leader.suspects, *leader.disputes)):
            found.append(flags.CRITICAL_READING)
        found += screen.standing_flags()
        for number, factor in belief.noise_factors:
            found.append(flags.noisy(self.filter.sensor_name(number) or "a sensor", factor))
        if grid.pressed_ends and not grid.model.frees_prior:
            found += [flags.prior_edge(*edge) for edge in grid.pressed_ends]
        if biases and leader.readings >= _READINGS_TO_JUDGE_BIAS and _is_bias_unidentified(grid, biases):
            found.append(flags.BIAS_UNKNOWN)
        low_mm, high_mm = grid.model.trusted_mm
        if not low_mm <= math.exp(grid.moments.x) <= high_mm:
            found.append(flags.outside_geometry(low_mm, high_mm))
        return found

    def _fill(self, estimate: Estimate, sizes_mm: Sizes, life: Life | None) -> None:
        estimate.crack_mm_p05, estimate.crack_mm_p50, estimate.crack_mm_p95 = sizes_mm
        if life is None:
            estimate.flags.append(flags.NO_GROWTH)
            return
        estimate.rul_p05, estimate.rul_p50, estimate.rul_p95, estimate.next_inspection, probability = life
        if self.config.planning.horizon_cycles is not None:
            estimate.failure_probability = probability


def _is_bias_unidentified(grid: Grid, biases: dict[int, tuple[float, float]]) -> bool:
    slots = {int(slot) for slot in grid.steps["slot"][grid.steps["kind"] != at.MISS]}
    return all(slot and biases[slot][1] > _BIAS_LEARNT_BELOW * grid.sds[slot] for slot in slots)
