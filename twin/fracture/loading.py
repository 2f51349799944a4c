"""A repeating load as blocks of stress ranges, and what it is worth under Paris' law."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sensors.errors import InputError
from sensors.messages import MAX_STRESS_MPA, LoadBlock, LoadMessage
from twin.config.geometry import GeometrySection
from twin.config.load import LoadSection, check_load_suits, nominal_cycle
from twin.fracture.geometry import KControl, k_per_mpa, valid_range_mm
from twin.fracture.growth_law import walker_range

# A constant ΔK with no stated start holds for any crack that could be measured.
_CONSTANT_K_FROM_MM = 0.1


@dataclass(frozen=True)
class Loading:
    """Block i is `cycles[i]` cycles of range `ranges_mpa[i]` at ratio `ratios[i]`; the blocks repeat."""

    ranges_mpa: tuple[float, ...]
    ratios: tuple[float, ...]
    cycles: tuple[float, ...]
    # Under random vibration, the stress cycles that pass for each tick of the rig's nominal counter.
    cycles_per_count: float = 1.0
    # Under K-control, the ranges are those at which the control begins.
    control: KControl | None = None

    @classmethod
    def constant(cls, range_mpa: float, ratio: float = 0.0) -> "Loading":
        return cls((range_mpa,), (ratio,), (1.0,))

    @classmethod
    def from_blocks(cls, blocks: Sequence[LoadBlock], geometry: GeometrySection | None = None) -> "Loading":
        ranges_mpa, ratios = zip(*(nominal_cycle(block, geometry) for block in blocks), strict=True)
        return cls(ranges_mpa, ratios, tuple(block.cycles for block in blocks))

    @classmethod
    def from_history(cls, stresses_mpa: Sequence[float]) -> "Loading":
        """Rainflow-count a history that repeats. Each counted cycle is one cycle of the rig's counter."""
        import rainflow

        if max(stresses_mpa) - min(stresses_mpa) > MAX_STRESS_MPA:
            raise InputError(f"history_mpa spans more than {MAX_STRESS_MPA:g} MPa", "Give it in MPa, not Pa.")
        # Starting and ending at the highest peak closes every loop, as repetition does.
        top = int(np.argmax(stresses_mpa))
        closed = [*stresses_mpa[top:], *stresses_mpa[: top + 1]]
        counts: dict[tuple[float, float], float] = {}
        for span, mean, count, _, _ in rainflow.extract_cycles(closed):
            peak = mean + span / 2
            if span > 0:
                # A cycle wholly in compression keeps the crack shut: it counts, and does no harm.
                block = (span, 1 - span / peak) if peak > 0 else (0.0, 0.0)
                counts[block] = counts.get(block, 0.0) + count
        if not counts:
            raise InputError("history_mpa never changes, so it has no cycles", "Give its peaks and valleys.")
        ranges_mpa, ratios = zip(*counts, strict=True)
        return Spectrum(ranges_mpa, ratios, tuple(counts.values()))

    @classmethod
    def from_section(cls, load: LoadSection, geometry: GeometrySection | None = None) -> "Loading":
        """Forces and K-control need the geometry, and become its nominal stress."""
        return cls._from_any(load, geometry, 0.0)

    @classmethod
    def from_message(
        cls, message: LoadMessage, ratio_if_unstated: float = 0.0, geometry: GeometrySection | None = None
    ) -> "Loading":
        if message.blocks:
            return cls.from_blocks(message.blocks_with_ratios(ratio_if_unstated), geometry)
        return cls._from_any(message, geometry, ratio_if_unstated)

    @classmethod
    def _from_any(
        cls, load: LoadSection | LoadMessage, geometry: GeometrySection | None, ratio: float
    ) -> "Loading":
        if load.blocks:
            return cls.from_blocks(load.blocks, geometry)
        check_load_suits(load, geometry)
        if load.history_mpa:
            return cls.from_history(load.history_mpa)
        range_mpa, ratio = nominal_cycle(load, geometry, ratio)
        if load.delta_k_mpa_sqrt_m is None or geometry is None:
            return cls.constant(range_mpa, ratio)
        from_mm = load.k_from_mm or max(valid_range_mm(geometry)[0], _CONSTANT_K_FROM_MM)
        range_mpa = load.delta_k_mpa_sqrt_m / float(k_per_mpa(geometry, from_mm))
        return cls((range_mpa,), (ratio,), (1.0,), control=KControl(from_mm, load.k_gradient_per_mm or 0.0))

    def uncontrolled(self) -> "Loading":
        """For work that takes the force to stay as it is while the crack grows."""
        if self.control:
            raise InputError("this command does not follow K-control", "State [load] as a force or a stress.")
        return self

    @cached_property
    def peak_mpa(self) -> float:
        return max(span / (1 - ratio) for span, ratio in zip(self.ranges_mpa, self.ratios, strict=True))

    @property
    def ruling_ratio(self) -> float:
        """That of the cycle with the highest peak."""
        return max(
            zip(self.ranges_mpa, self.ratios, strict=True), key=lambda block: block[0] / (1 - block[1])
        )[1]

    @cached_property
    def shares(self) -> np.ndarray:
        """Each block's share of the cycles in the long run."""
        return np.array(self.cycles) / sum(self.cycles)

    def effective_ranges_mpa(self, walker_gamma: float | None = None) -> np.ndarray:
        """The ranges that drive growth: as stated, or with Walker's correction to R = 0."""
        return walker_range(np.array(self.ranges_mpa), np.array(self.ratios), walker_gamma)

    def equivalent_range_mpa(self, m: float, walker_gamma: float | None = None) -> float:
        """The constant range that grows a crack as fast: the m-th power mean of the ranges."""
        return float(np.exp(ln_drive(self, np.array(m), walker_gamma)) / self.cycles_per_count) ** (1 / m)

    @cached_property
    def severity(self) -> float:
        """For ranking loads before any law is known: the growth in a cycle at a usual m and Walker's γ."""
        return float(np.exp(ln_drive(self, np.array(3.0), 0.6)))

    @cached_property
    def has_order(self) -> bool:
        return len(self.cycles) > 1 and not isinstance(self, Spectrum)

    def cycles_by_block(self, start: float, end: float) -> np.ndarray:
        """How many cycles of each block fall between two counts, both from when this load began."""
        if len(self.cycles) == 1:
            return np.array([end - start])
        lengths = np.array(self.cycles)
        block_starts = np.cumsum(lengths) - lengths

        def elapsed(count: float) -> np.ndarray:
            passes, rest = divmod(count, lengths.sum())
            return passes * lengths + np.clip(rest - block_starts, 0, lengths)

        return elapsed(end) - elapsed(start)


class Spectrum(Loading):
    """Counted cycles have lost their order, so any stretch holds each in proportion."""

    def cycles_by_block(self, start: float, end: float) -> np.ndarray:
        return (end - start) * self.shares

    def rounded(self) -> "Spectrum":
        """With each share moved by 0.25% at most, so that like intervals share a table of rates."""
        with np.errstate(divide="ignore"):
            shares = np.exp(np.round(np.log(self.shares) / 0.005) * 0.005)
        return Spectrum(
            self.ranges_mpa, self.ratios, tuple(shares.tolist()), self.cycles_per_count, self.control
        )


def ln_drive(loading: Loading, m: np.ndarray, walker_gamma: float | None) -> np.ndarray:
    """ln of the mean of (stress range)^m for each count, at each m; -inf if nothing is cycled."""
    powers = loading.effective_ranges_mpa(walker_gamma) ** np.asarray(m)[..., None]
    with np.errstate(divide="ignore"):
        return np.log(loading.cycles_per_count * (powers * loading.shares).sum(axis=-1))
