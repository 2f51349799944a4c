"""What a track gives the verdict. A track says what it believes, and decides nothing that is published."""

from dataclasses import dataclass, field
from typing import NamedTuple

from twin.verdict.life import Life

# The 5th, 50th and 95th percentiles.
Sizes = tuple[float, float, float]


class Law(NamedTuple):
    """C is in the units that the prior states."""

    m_mean: float | None = None
    m_sd: float | None = None
    log10_c_mean: float | None = None
    log10_c_sd: float | None = None


class Vibration(NamedTuple):
    elapsed_s: float | None = None
    natural_frequency_hz: float | None = None
    damping_ratio: float | None = None
    frequency_drop: float | None = None
    damage: float | None = None


@dataclass(slots=True)
class Outlook:
    """One crack, one joint or one resonance. `life` is None if nothing is known, or nothing grows."""

    sizes_mm: Sizes | None = None
    life: Life | None = None
    findings: list[str] = field(default_factory=list)
    is_seen: bool = False
    has_failed: bool = False
    critical_mm: float | None = None
    readings: int | None = None
    law: Law = Law()  # noqa: RUF009
    # Lives that the cautious end must cover: rival accounts, and what holds until proof comes.
    bounds: tuple[Life, ...] = ()
    # The life that the readings give with no model. A track adds it when its model is in doubt.
    trend: Life | None = None
    # Whether it can set the life of an asset that has other sites.
    counts: bool = True
    # Whether its size is a forecast by a vague prior alone, and the part may well be sound.
    is_guess: bool = False
    site: str | None = None
    total_mm: float | None = None
    linkup_cycles: Sizes | None = None
    vibration: Vibration = Vibration()  # noqa: RUF009
