"""What the checks of good news ask of a crack's model, and the marks that they keep of it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from sensors.look import Look
from sensors.reading import Tie
from twin.verdict.life import Life
from twin.verdict.policy import ORDINARY_SHARE, PLAIN_SD, VAGUE_RATE_VARIANCE

# A life whose median is over this many times its 5th percentile has the width of the prior.
_KNOWN_WITHIN = 2.5


class Expected(NamedTuple):
    """What a belief expects of a look. `size_mm` includes the sensor's bias; `sd_mm` leaves growth out."""

    size_mm: float
    bias_mm: float
    sd_mm: float
    growth_mm: float
    ln_rate_sd: float

    @property
    def growth_sd_mm(self) -> float:
        return self.growth_mm * math.expm1(min(self.ln_rate_sd, 4.0))

    @property
    def is_vague(self) -> bool:
        return self.ln_rate_sd**2 > VAGUE_RATE_VARIANCE

    def tie(self, look: Look) -> Tie:
        return Tie(look.length()[0], self.size_mm - self.bias_mm, math.hypot(self.sd_mm, self.growth_sd_mm))


class Crack(Protocol):
    """The model of one crack. A belief is a snapshot that never changes."""

    @property
    def belief(self) -> Any: ...

    def widening(self, sensor: str) -> float:
        """How many times noisier than stated the sensor has been found."""

    def growth(self, belief: Any, cycle: float) -> tuple[float, float]:
        """The median growth in mm from the belief's last reading to this cycle, and the sd of ln(rate)."""

    def expected(self, belief: Any, look: Look) -> Expected: ...

    def slowest_share(self, belief: Any, cycle: float) -> float:
        """How little of that growth a higher load before it may leave; 1 if there was none."""

    def take(self, look: Look) -> bool:
        """Whether it is believed."""

    def restore(self, belief: Any) -> None: ...

    def resize(self, look: Look) -> None:
        """Take the size from this look, and keep what is known of the material."""


@dataclass(slots=True)
class Mark:
    """A believed reading, and what was believed with it. The track fills in the lives that it works out."""

    cycle: float
    size_mm: float
    sd_mm: float
    belief: Any
    life: Life | None = None
    bounds: tuple[Life, ...] = ()

    @property
    def has_known_life(self) -> bool:
        return self.life is not None and self.life.p50 < _KNOWN_WITHIN * self.life.p05


class Hold(NamedTuple):
    """The life of this mark runs down, from the cycle `unslowed_until` at this share of the usual speed."""

    mark: Mark
    share: float
    # Whether the mark's bounds hold too, since nothing at all has been learnt that could lift them.
    is_whole: bool = False
    unslowed_until: float = 0.0


def ordinary_mm(size_mm: float, sd_mm: float) -> float:
    """The largest difference between two sound readings of one size, given the sd of that difference."""
    return ORDINARY_SHARE * size_mm + PLAIN_SD * sd_mm
