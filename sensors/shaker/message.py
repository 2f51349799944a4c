"""The wire model of an accelerometer block. Values in g become m/s² here, once."""

import array
import contextlib
import hashlib
import struct
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from sensors.envelope import Envelope
from sensors.errors import shown
from sensors.section import NonNegative, Number, Positive

Floats = NDArray[np.float64]

G_M_S2 = 9.80665
MAX_VALUE = 1e15
MAX_ELAPSED_S = 1e10

# Each field in g: the field that it becomes, and the factor.
_FROM_G = {
    "control_g": ("control_m_s2", G_M_S2),
    "response_g": ("response_m_s2", G_M_S2),
    "control_psd_g2_hz": ("control_psd_m2_s4_hz", G_M_S2**2),
    "response_psd_g2_hz": ("response_psd_m2_s4_hz", G_M_S2**2),
}
_SAMPLE_FIELDS = ("control_m_s2", "response_m_s2")
_PSD_FIELDS = ("frequency_hz", "control_psd_m2_s4_hz", "response_psd_m2_s4_hz")
SERIES_FIELDS = frozenset((*_SAMPLE_FIELDS, *_PSD_FIELDS, *_FROM_G))


def _series(values: Any) -> Floats:
    """A read-only copy. Arrays, since a block may hold a million numbers."""
    if isinstance(values, array.array):
        values = np.asarray(values)
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu":
        numbers = values.astype(np.float64)
    elif isinstance(values, list | tuple):
        numbers = _packed(values)
    else:
        raise ValueError(f"should be a list of numbers, not {shown(values)}")
    if not numbers.size:
        raise ValueError("is empty")
    if not -MAX_VALUE <= numbers.min() <= numbers.max() <= MAX_VALUE:
        index = int(np.argmin(np.abs(numbers) <= MAX_VALUE))
        raise ValueError(f"should hold finite, plausible numbers, but item {index} is {numbers[index]}")
    numbers.flags.writeable = False
    return numbers


def _packed(values: Sequence[Any]) -> Floats:
    with contextlib.suppress(struct.error):
        numbers = np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))  # the fastest strict way
        # It takes true and false for 1 and 0, so only those need a second look.
        suspects = np.flatnonzero(numbers == (numbers != 0)).tolist()
        if not any(isinstance(values[index], bool) for index in suspects):
            return numbers
    index = next(i for i, value in enumerate(values) if not _is_number(value))
    raise ValueError(f"should hold only numbers, but item {index} is {shown(values[index])}")


def _is_number(value: Any) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) <= MAX_VALUE)


Series = Annotated[
    Floats,
    PlainValidator(_series),
    PlainSerializer(np.ndarray.tolist, return_type=list[float]),
    WithJsonSchema({"type": "array", "items": {"type": "number"}, "minItems": 1}),
]


class ShakerMessage(Envelope):
    """Base (control) and specimen (response) acceleration over a block that ends at `elapsed_s`.

    Send samples with `sample_rate_hz`, or one-sided PSDs with `frequency_hz`. A PSD stands for the last
    `duration_s` seconds, or else for the time since the message before; its response may be left out.
    """

    kind: Literal["shaker"] = "shaker"
    elapsed_s: Annotated[NonNegative, Field(le=MAX_ELAPSED_S)]
    sample_rate_hz: Annotated[Number, Field(ge=1, le=1e7)] | None = None
    control_m_s2: Series | None = None
    response_m_s2: Series | None = None
    frequency_hz: Series | None = None
    control_psd_m2_s4_hz: Series | None = None
    response_psd_m2_s4_hz: Series | None = None
    duration_s: Annotated[Positive, Field(le=MAX_ELAPSED_S)] | None = None
    # Accepted as input, and None once checked.
    control_g: Series | None = None
    response_g: Series | None = None
    control_psd_g2_hz: Series | None = None
    response_psd_g2_hz: Series | None = None

    @model_validator(mode="before")
    @classmethod
    def _in_metres(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        fields = dict(data)
        for name, (metric, factor) in _FROM_G.items():
            if (values := fields.pop(name, None)) is None:
                continue
            if fields.get(metric) is not None:
                raise ValueError(f"give {name} or {metric}, not both")
            try:
                fields[metric] = _series(values) * factor
            except ValueError as error:
                raise ValueError(f"{name} {error}") from None
        return fields

    @model_validator(mode="after")
    def _samples_or_psd(self) -> Self:
        is_psd = any(getattr(self, name) is not None for name in _PSD_FIELDS)
        if is_psd and any(getattr(self, name) is not None for name in _SAMPLE_FIELDS):
            raise ValueError("give samples or a PSD, not both")
        for name in _PSD_FIELDS[:2] if is_psd else ("sample_rate_hz", *_SAMPLE_FIELDS):
            if getattr(self, name) is None:
                raise ValueError(f"{name} is missing")
        series = self._arrays()
        if len({values.size for values in series.values()}) > 1:
            sizes = " and ".join(f"{name} has {values.size}" for name, values in series.items())
            raise ValueError(f"the lists must be equally long, but {sizes}")
        if self.frequency_hz is not None:
            if self.frequency_hz.size < 2 or np.any(np.diff(self.frequency_hz) <= 0):
                raise ValueError("frequency_hz needs two or more entries, each above the one before")
            if negative := [name for name, values in series.items() if values.min() < 0]:
                raise ValueError(f"{negative[0]} has a negative entry; send one-sided linear values, not dB")
        return self

    def _arrays(self) -> dict[str, Floats]:
        return {name: value for name, value in self.__dict__.items() if isinstance(value, np.ndarray)}

    def digest(self) -> str:
        """Equal for equal messages, whichever way they were encoded, without printing every sample."""
        series = self._arrays()
        state = hashlib.sha256(self.model_dump_json(exclude=set(series), exclude_none=True).encode())
        for name in sorted(series):
            state.update(name.encode())
            state.update(series[name].astype("<f8", copy=False).data)
        return state.hexdigest()[:32]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ShakerMessage) and self.digest() == other.digest()

    def __hash__(self) -> int:
        return hash(self.digest())
