"""A row for each event: readings of every sensor, loads, counts, and whatever a `kind` column names."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, get_args

from replay.readers.context import Context, Placed
from replay.readers.envelope import named_rows
from replay.readers.identity import check_other_lengths, refuse_hidden_assets
from replay.readers.loads import MeasuredForces, doubt_block_numbers, load_fields, load_of
from replay.readers.temperature import temperature_fields
from replay.sheets import vocabulary as known
from replay.sheets.columns import Column
from replay.sheets.rows import Field
from replay.sheets.vocabulary import CRACK, CYCLE, FORCES, GAUGES, KIND, LAMB_FEATURES, STRESS_RANGE
from replay.values.cells import no_unit
from replay.values.numbers import split_unit
from replay.values.units import squashed
from sensors.errors import InputError, shown
from sensors.messages import MESSAGE_TYPES

_ENVELOPE = ("asset", "cycle", "time", "id", "site", "sensor")
_NOT_OWN = (*_ENVELOPE, "whole_config")
# The columns that make a row a reading of each kind.
_READINGS = {"optical": (CRACK,), "lamb": LAMB_FEATURES, **{kind: (each,) for kind, each in GAUGES.items()}}
_NOT_IN_TABLES = ("shaker", "lamb_waveform", "setup", "leave_out")
_KINDS = {squashed(kind): kind for kind in MESSAGE_TYPES if kind not in _NOT_IN_TABLES}
_OWN_FIELDS = {
    kind: {name: info for name, info in MESSAGE_TYPES[kind].model_fields.items() if name not in _NOT_OWN}
    for kind in _KINDS.values()
}


def fits(context: Context) -> bool:
    has = context.selection.has
    return has(CYCLE) and any(
        map(has, (CRACK, *LAMB_FEATURES, *GAUGES.values(), STRESS_RANGE, *FORCES, KIND))
    )


def read(context: Context) -> Iterator[Placed]:
    selection = context.selection
    cycle, measured = selection.require(CYCLE), context.found(CRACK)
    features = [column for column in LAMB_FEATURES if selection.has(column)]
    # Rigs log a "phase" of their own, so one feature beside crack lengths is not a Lamb-wave table.
    if len(features) > 1 or (features and not measured):
        measured += [selection.require(column) for column in LAMB_FEATURES] + temperature_fields(context)
    if measured and measured[0].column is CRACK:
        refuse_hidden_assets(context, cycle, measured[0])
    check_other_lengths(context)
    measured += _gauge_fields(context, is_beside=bool(measured))
    loads, forces = _load_fields(context, is_beside=bool(measured))
    if loads and not measured and not selection.has(KIND):
        doubt_block_numbers(context)
    stated = [*context.found(KIND), *other_fields(context)] if selection.has(KIND) else []
    for line, row in named_rows(context, [cycle, *measured, *loads, *stated]):
        try:
            messages = _messages(row, with_load=forces is None)
        except InputError as error:
            context.bad_row(error, line)
            continue
        if forces and "kind" not in row:
            forces.add(row, line)
        if not messages and not (forces and any(column.name in row for column in FORCES)):
            context.report.warn_often(
                "the row has no reading, and is left out", selection.sheet.place_of(line)
            )
        for fields in messages:
            yield from context.message(fields, line)
    if forces:
        yield from forces.messages()


def _gauge_fields(context: Context, is_beside: bool) -> list[Field]:
    """A machine exports its gauge beside the length that it works out from it."""
    fields, sensor_kinds = [], context.settings.setup.sensor_kinds
    for kind, column in GAUGES.items():
        if not is_beside or context.selection.has(KIND):
            fields += context.found(column)
        elif sensor_kinds is None or kind in sensor_kinds:
            fields += _if_readable(context, partial(context.found, column))
    return fields


def _load_fields(context: Context, is_beside: bool) -> tuple[list[Field], MeasuredForces | None]:
    """Forces beside readings are taken as measured. Any other load is taken as it is written."""
    has, settings = context.selection.has, context.settings
    if not any(map(has, FORCES)) or has(KIND):
        return load_fields(context), None
    if has(STRESS_RANGE):
        return context.found(STRESS_RANGE, known.STRESS_RATIO), None
    if not is_beside:
        return load_fields(context), None if settings.load_tolerance is None else MeasuredForces(context)
    if why := settings.setup.forces_unwanted:
        context.report.warn(f"its forces are not read, because {why}")
        return [], None
    return _if_readable(context, partial(load_fields, context)), MeasuredForces(context)


def _if_readable(context: Context, find: Callable[[], list[Field]]) -> list[Field]:
    """The lengths of a table are worth reading even if a column beside them is unclear."""
    try:
        fields, rows = find(), context.selection.sample(20)
        for field in fields:
            if field.lacks_unit and not any(split_unit(row[field.index])[1] for row in rows):
                raise no_unit(field.column).at(field.place)
    except InputError as error:
        place = "" if error.place == context.selection.place else error.place
        context.report.warn(str(InputError(f"{error.cause}, so it is not read", error.cure, place)))
        return []
    return fields


def other_fields(context: Context) -> list[Field]:
    """Fields such as a retraction's `of`, under their own names."""
    headers = set(map(squashed, context.selection.headers)) - {squashed(each.name) for each in known.ALL}
    columns = {
        name: Column(
            name,
            unit="cycles" if name.endswith(("_cycle", "_cycles")) else "",
            type=float if _takes_number(info.annotation) else str,
        )
        for fields in _OWN_FIELDS.values()
        for name, info in fields.items()
        if squashed(name) in headers
    }
    is_k_controlled = "delta_k_mpa_sqrt_m" in columns
    return context.found(*columns.values(), *[known.STRESS_RATIO] * is_k_controlled)


def _takes_number(annotation: Any) -> bool:
    return annotation is float or any(map(_takes_number, get_args(annotation)))


def _messages(row: dict[str, Any], with_load: bool) -> list[dict[str, Any]]:
    envelope = {name: row[name] for name in _ENVELOPE if name in row}
    kinds = [kind for kind, columns in _READINGS.items() if any(column.name in row for column in columns)]
    if "kind" in row:
        if (stated := _KINDS.get(squashed(row["kind"]))) is None:
            cure = f'Use one of {", ".join(_KINDS.values())}; or set ignore = ["kind"] under [input].'
            raise InputError(f"unknown kind {shown(row['kind'])}", cure)
        kinds = [stated] if stated in kinds or stated not in _READINGS else []
    messages = [
        {name: row[name] for name in _OWN_FIELDS[kind] if name in row} | envelope | {"kind": kind}
        for kind in kinds
        if kind != "load"
    ]
    if kinds == ["load"]:
        own = {name: row[name] for name in _OWN_FIELDS["load"] if name in row and name != "kind"}
        messages += [{"kind": "load", **envelope, **(load_of(row) or own)}] if own else []
    elif with_load and "kind" not in row and (load := load_of(row)):
        messages.append(
            {"kind": "load", **{name: row[name] for name in _ENVELOPE[:4] if name in row}, **load}
        )
    if messages and "cycle" not in row:
        raise InputError("the cycle is empty", "Fill it in, or delete the row.")
    return messages
