"""The wire models: the one vocabulary of MQTT, files and the Python API."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from sensors.bookkeeping import CloseMessage as CloseMessage
from sensors.bookkeeping import CountMessage as CountMessage
from sensors.bookkeeping import LeaveOutMessage as LeaveOutMessage
from sensors.bookkeeping import OffsetMessage as OffsetMessage
from sensors.bookkeeping import RetractMessage as RetractMessage
from sensors.envelope import Cycle, Envelope
from sensors.errors import InputError, amplitude_cure, nearest, problems, shown
from sensors.events import ConfirmMessage as ConfirmMessage
from sensors.events import OverloadMessage as OverloadMessage
from sensors.loads import MAX_BLOCKS as MAX_BLOCKS
from sensors.loads import MAX_STRESS_MPA as MAX_STRESS_MPA
from sensors.loads import LoadBlock as LoadBlock
from sensors.loads import LoadMessage as LoadMessage
from sensors.loads import StressRange as StressRange
from sensors.loads import StressRatio as StressRatio
from sensors.loads import forces_in_kn, ignored_load_keys
from sensors.section import NonNegative, Number, Positive
from sensors.setups import SetupMessage as SetupMessage
from sensors.shaker.message import ShakerMessage

MAX_CRACK_MM = 1e6

Celsius = Annotated[Number, Field(ge=-273.15, le=2000)]


class OpticalMessage(Envelope):
    """A measured length: the `a` of the geometry. 0 or null means "looked and saw none"."""

    kind: Literal["optical"] = "optical"
    cycle: Cycle
    crack_mm: Annotated[NonNegative, Field(le=MAX_CRACK_MM)] | None


class ComplianceMessage(Envelope):
    """The gauge's whole opening for each kN. For a back-face gauge, the size of its strain times W."""

    kind: Literal["compliance"] = "compliance"
    cycle: Cycle
    compliance_mm_kn: Positive


class PotentialDropMessage(Envelope):
    """The voltage across the crack, over that at the sensor's reference size."""

    kind: Literal["potential_drop"] = "potential_drop"
    cycle: Cycle
    voltage_ratio: Positive


class LambMessage(Envelope):
    """Three features of the first arrival, each against the uncracked baseline."""

    kind: Literal["lamb"] = "lamb"
    cycle: Cycle
    correlation: Annotated[Number, Field(ge=-1.001, le=1.001)]
    phase_change_rad: Annotated[Number, Field(ge=-1e3, le=1e3)]
    amplitude_ratio: Annotated[NonNegative, Field(le=1e3)]
    temperature_c: Celsius | None = None


def _refuse_booleans(sent: Any) -> Any:
    """All at once, since a check of each sample by itself is slow."""
    if isinstance(sent, list):
        records = sent if sent and isinstance(sent[0], list) else [sent]
        if any(bool in set(map(type, record)) for record in records if isinstance(record, list)):
            raise ValueError("should hold only numbers and null, not true or false")
    return sent


# One record, or several repeats of it. Null is a sample that was not recorded.
Records = Annotated[list[float | None] | list[list[float | None]], BeforeValidator(_refuse_booleans)]


class LambWaveformMessage(Envelope):
    """A raw pitch-catch record in volts. `baseline` marks it as the uncracked reference of its path."""

    kind: Literal["lamb_waveform"] = "lamb_waveform"
    cycle: Cycle
    sample_rate_hz: Positive
    received: Records
    excitation: Records | None = None
    baseline: bool = False
    temperature_c: Celsius | None = None


class RepairMessage(Envelope):
    """The crack history starts again, at one `site` or everywhere."""

    kind: Literal["repair"] = "repair"
    cycle: Cycle


Message = (
    OpticalMessage
    | ComplianceMessage
    | PotentialDropMessage
    | LambMessage
    | LambWaveformMessage
    | ShakerMessage
    | LoadMessage
    | RepairMessage
    | CountMessage
    | CloseMessage
    | RetractMessage
    | OffsetMessage
    | SetupMessage
    | LeaveOutMessage
    | ConfirmMessage
    | OverloadMessage
)

MESSAGE_TYPES: dict[str, type[Message]] = {
    "optical": OpticalMessage,
    "compliance": ComplianceMessage,
    "potential_drop": PotentialDropMessage,
    "lamb": LambMessage,
    "lamb_waveform": LambWaveformMessage,
    "shaker": ShakerMessage,
    "load": LoadMessage,
    "repair": RepairMessage,
    "count": CountMessage,
    "close": CloseMessage,
    "retract": RetractMessage,
    "offset": OffsetMessage,
    "setup": SetupMessage,
    "leave_out": LeaveOutMessage,
    "confirm": ConfirmMessage,
    "overload": OverloadMessage,
}
_FIELDS = {kind: frozenset(model.model_fields) for kind, model in MESSAGE_TYPES.items()}


def parse_message(fields: Mapping[str, Any]) -> Message:
    """Check one decoded object, with its `asset` and `kind`. Raises InputError."""
    kind = fields.get("kind")
    if not isinstance(kind, str) or kind not in MESSAGE_TYPES:
        cause = "the message has no kind" if kind is None else f"unknown kind {shown(kind)}"
        raise InputError(cause, f"Use one of {', '.join(MESSAGE_TYPES)}.")
    known = _FIELDS[kind]
    if kind in ("load", "overload"):
        known, fields = known.difference(ignored_load_keys(fields)), forces_in_kn(fields)
    for stranger in () if known.issuperset(fields) else sorted(fields.keys() - known)[:100]:
        if cure := amplitude_cure(str(stranger), known, fields):
            raise InputError(f"{kind} message has a field {shown(stranger)}", cure)
        # Rigs log a "temperature" of their own, which is no slip and must not cost the reading.
        if meant := nearest(str(stranger)[:100], known - {*fields, "temperature_c"}, cutoff=0.85):
            raise InputError(
                f"{kind} message has a field {shown(stranger)} but no '{meant}'",
                f"Rename it, and send the unit that '{meant}' names.",
            )
    try:
        return MESSAGE_TYPES[kind].model_validate(fields)
    except ValidationError as error:
        causes = [f"{'.'.join(map(str, path))} {words}".strip() for path, words in problems(error)[:3]]
        raise InputError(
            f"{kind} message: {'; '.join(causes)}", "`twin schema` lists the fields of each kind."
        ) from None


def message_json(message: Message, default_ratios: bool = False) -> str:
    """One line of a .jsonl recording; `parse_message` gives the same message back.

    With `default_ratios`, a block that states no ratio is written with 0, as digests have always had it.
    """
    unset: dict[str, Any] = {
        name: True for name, value in message.__dict__.items() if value is None and name != "crack_mm"
    }
    if isinstance(message, LoadMessage) and message.blocks:
        unset["blocks"] = {
            index: {name for name, value in block.__dict__.items() if value is None}
            | (set() if default_ratios else {"stress_ratio"} - block.model_fields_set)
            for index, block in enumerate(message.blocks)
        }
    return message.model_dump_json(exclude=unset)
