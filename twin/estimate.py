"""The twin's answer to one inspection: the same flat record on stdout, MQTT, HTTP and in InfluxDB."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, Literal

Status = Literal["no_crack", "growing", "critical"]
LIFE_FIELDS = ("rul_p05", "rul_p50", "rul_p95", "next_inspection")


@dataclass(slots=True)
class Estimate:
    """What does not apply, or has no finite value, is None. No number is ever NaN or infinite."""

    asset: str
    cycle: float | None
    kind: str
    status: Status
    crack_mm_p05: float | None = None
    crack_mm_p50: float | None = None
    crack_mm_p95: float | None = None
    rul_p05: float | None = None
    rul_p50: float | None = None
    rul_p95: float | None = None
    rul_unit: Literal["cycles", "s"] = "cycles"
    m_mean: float | None = None
    m_sd: float | None = None
    flags: list[str] = field(default_factory=list)
    # The inspection itself. `time` is the message's own, in ISO 8601; `reading_mm` is 0 for "saw none".
    time: str | None = None
    sensor: str | None = None
    site: str | None = None
    reading_mm: float | None = None
    # C is in the units that the prior states.
    log10_c_mean: float | None = None
    log10_c_sd: float | None = None
    critical_crack_mm: float | None = None
    # Planning: the chance of failing within the horizon, and the life (in `rul_unit`) at the accepted risk.
    failure_probability: float | None = None
    next_inspection: float | None = None
    # Shaker
    elapsed_s: float | None = None
    natural_frequency_hz: float | None = None
    damping_ratio: float | None = None
    frequency_drop: float | None = None
    damage: float | None = None
    # Several cracks on one asset: the sum of their medians, and cycles until two first join.
    total_crack_mm: float | None = None
    linkup_p05: float | None = None
    linkup_p50: float | None = None
    linkup_p95: float | None = None
    # How many sized readings the life rests on. Under two, it rests on the prior alone.
    readings: int | None = None
    # A part-through crack's depth at each percentile of its surface length.
    depth_mm_p05: float | None = None
    depth_mm_p50: float | None = None
    depth_mm_p95: float | None = None

    def change_lives(self, change: Callable[[float], float]) -> None:
        for name in (*LIFE_FIELDS, "linkup_p05", "linkup_p50", "linkup_p95"):
            if (life := getattr(self, name)) is not None:
                setattr(self, name, change(life))

    @classmethod
    def from_dict(cls, row: dict[str, Any]) -> "Estimate":
        """A stored one, read back."""
        return cls(**row)

    def as_dict(self) -> dict[str, Any]:
        row = dict(zip(ESTIMATE_FIELDS, _VALUES(self), strict=True))
        if self.cycle is not None and self.cycle == int(self.cycle):
            row["cycle"] = int(self.cycle)
        return row


ESTIMATE_FIELDS = tuple(item.name for item in fields(Estimate))
_VALUES = attrgetter(*ESTIMATE_FIELDS)
