"""Before any crack is seen. A miss bounds the size through 1 - POD(a); it says nothing of m or C.

With no [initial_flaw], a crack may start at any time: every size from 0.01 mm up is equally likely on a log
scale, and only each sensor's latest look counts. With one, that flaw has grown since the part was new.
With an [initiation], the life is the wait for a detectable crack, and its growth from there.
An unseen crack is given the benefit of no threshold.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sensors.reading import Pod
from twin.config import Config
from twin.config.crack import InitialFlawSection, PlanningSection
from twin.config.population import InitiationSection
from twin.crack.life import CriticalSize, in_block_order
from twin.crack.model import CrackModel, crack_model
from twin.crack.prior_draws import PERCENTILES, prior_draws, weighted_life, weighted_quantiles
from twin.fracture.growth_law import without_threshold
from twin.fracture.load_clock import LoadClock
from twin.fracture.loading import Loading, ln_drive
from twin.verdict import findings
from twin.verdict.life import Life

SMALLEST_UNSEEN_MM = 0.01
_DRAWS = 4096
_MOST_LOOKS, _EXPONENTS = 4, 9
_FEWEST_SURVIVING_DRAWS = 20


class Unseen(NamedTuple):
    sizes_mm: tuple[float, float, float]
    life: Life | None
    flag: str = findings.NO_CRACK


def _miss_chance(x: np.ndarray, pod: Pod) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr((math.log(pod.a50_mm) - x) / pod.log_sd)


class UndetectedCrack:
    def __init__(self, config: Config, model: CrackModel, new_at: float) -> None:
        self.config, self.new_at, self.look_cycle = config, new_at, -math.inf
        self.model = crack_model(model.geometry, model.prior_section, without_threshold(model.growth))
        self._looks: dict[Pod, float] = {}
        self._flaw_weights = np.ones(_DRAWS if config.initial_flaw else 0, np.float32)

    def add_miss(self, clock: LoadClock, cycle: float, pod: Pod) -> None:
        others = [(other, then) for other, then in self._looks.items() if other != pod]
        self._looks, self.look_cycle = dict([*others, (pod, cycle)][-_MOST_LOOKS:]), cycle
        if flaw := self.config.initial_flaw:
            # What hides a crack once tends to hide it again, so misses do not multiply: the strictest rules.
            chances = _miss_chance(self._flaw_x(flaw, clock, cycle), pod)
            self._flaw_weights = np.minimum(self._flaw_weights, chances, dtype=np.float32)

    def unseen(self, clock: LoadClock, cycle: float, critical: CriticalSize) -> Unseen | None:
        """None if nobody has looked and nothing is assumed."""
        found, wait = self._by_size(clock, cycle, critical), self.config.initiation
        if wait is None:
            return found
        sizes_mm = found.sizes_mm if found else (0.0, 0.0, 0.0)
        return Unseen(sizes_mm, self._by_waiting(wait, clock, cycle, critical), findings.NO_CRACK_FROM_TESTS)

    def _by_waiting(
        self, wait: InitiationSection, clock: LoadClock, cycle: float, critical: CriticalSize
    ) -> Life | None:
        from scipy.special import log_ndtr, ndtri, ndtri_exp

        draws, loading = prior_draws(self.model, _DRAWS), clock.at(cycle).loading
        if (pace := self.model.pace(loading)) is None:
            return None
        exponents = wait.stress_exponent + wait.stress_exponent_sd * ndtri(
            np.linspace(0, 1, 2 * _EXPONENTS + 1)[1::2]
        )
        exponents, which = exponents.clip(0.5), np.arange(_DRAWS) % _EXPONENTS

        def worth(load: Loading) -> np.ndarray:
            """Of one cycle, in cycles at the reference range."""
            return np.exp(ln_drive(load, exponents, None) - exponents * math.log(wait.stress_range_mpa))[
                which
            ]

        def used(until: float) -> np.ndarray:
            return sum(
                (cycles * worth(load) for load, cycles in clock.between(self.new_at, until)), np.zeros(_DRAWS)
            )

        # Only a look that would have seen such a crack shows that the wait is not over.
        sound_at = max(
            (then for pod, then in self._looks.items() if pod.a50_mm < wait.crack_mm), default=self.new_at
        )
        outlived = np.log(used(sound_at).clip(1e-300) / wait.median_cycles) / wait.log_sd
        scores = -ndtri_exp(np.log(draws.size) + log_ndtr(-outlived))
        waits = (wait.median_cycles * np.exp(wait.log_sd * scores) - used(cycle)) / worth(loading)
        x = np.full(_DRAWS, math.log(wait.crack_mm))
        lives = waits + draws.lives(x, pace, critical.with_final_run(self.model.growth.final_run, x[0]))
        plan = self.config.planning
        return weighted_life(lives.clip(0), np.ones(_DRAWS), plan.risk, plan.horizon_cycles or 0.0)

    def _by_size(self, clock: LoadClock, cycle: float, critical: CriticalSize) -> Unseen | None:
        flaw, loading = self.config.initial_flaw, clock.at(cycle).loading
        given = self.config.planning, self.model, critical
        if flaw and self._flaw_weights.sum() >= _FEWEST_SURVIVING_DRAWS:
            x, weights = self._flaw_x(flaw, clock, cycle), self._flaw_weights.astype(float)
            return _described(*given, x, weights, clock, cycle)._replace(flag=findings.NO_CRACK_FROM_FLAW)
        if not self._looks:
            return None
        if list(self._looks.values()) == [cycle] and not loading.has_order:
            return _just_missed(*given, next(iter(self._looks)), loading)
        x, weights = self._missed_x(clock)
        x = prior_draws(self.model, _DRAWS).grown(x, self.model.drive(clock, self.look_cycle, cycle))
        return _described(*given, x, weights, clock, cycle)

    def _flaw_x(self, flaw: InitialFlawSection, clock: LoadClock, cycle: float) -> np.ndarray:
        from scipy.special import ndtri

        draws = prior_draws(self.model, _DRAWS)
        new = math.log(flaw.median_mm) + flaw.log_sd * ndtri(draws.size)
        return draws.grown(new, self.model.drive(clock, self.new_at, cycle))

    def _missed_x(self, clock: LoadClock) -> tuple[np.ndarray, np.ndarray]:
        """Sizes are drawn at the last look, and grown back to each of the others."""
        draws = prior_draws(self.model, _DRAWS)
        x, weights = _below_detection(draws.size, list(self._looks)), np.ones(_DRAWS)
        for pod, then in self._looks.items():
            weights *= _miss_chance(draws.grown(x, self.model.drive(clock, then, self.look_cycle), True), pod)
        return x, weights


def _below_detection(shares: np.ndarray, pods: list[Pod]) -> np.ndarray:
    low = math.log(min(SMALLEST_UNSEEN_MM, *(pod.a50_mm / 10 for pod in pods)))
    return low + (math.log(pods[-1].a50_mm) + 5 * pods[-1].log_sd - low) * shares


@lru_cache(maxsize=256)
def _just_missed(
    plan: PlanningSection, model: CrackModel, critical: CriticalSize, pod: Pod, loading: Loading
) -> Unseen:
    """The usual case, and the same at every look."""
    x = _below_detection(prior_draws(model, _DRAWS).size, [pod])
    return _described(plan, model, critical, x, _miss_chance(x, pod), LoadClock(loading), 0.0)


def _described(
    plan: PlanningSection,
    model: CrackModel,
    critical: CriticalSize,
    x: np.ndarray,
    weights: np.ndarray,
    clock: LoadClock,
    cycle: float,
) -> Unseen:
    sizes = weighted_quantiles(x, weights, PERCENTILES)
    low, median, high = (min(math.exp(value), critical.size_mm) for value in sizes)
    if (pace := model.pace(clock.at(cycle).loading)) is None:
        return Unseen((low, median, high), None)
    within = partial(weighted_life, prior_draws(model, _DRAWS).lives(x, pace, critical), weights, plan.risk)
    life = in_block_order(within, model, clock, cycle, (model.prior.m.mean, sizes[2]), plan)
    return Unseen((low, median, high), life)
