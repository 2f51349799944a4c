"""What every reader is given."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from replay.report import FileReport
from replay.settings import FileSettings
from replay.sheets.columns import Column
from replay.sheets.rows import Field
from replay.sheets.selection import Selection
from sensors.errors import InputError
from sensors.messages import Message, parse_message

Placed = tuple[Message, int]  # a message, and the line on which it starts
_SENSORLESS = ("load", "overload", "repair", "count", "close", "retract", "offset")


class NotMessagesError(InputError):
    """The file was understood, but something more is needed before it can be replayed."""


@dataclass(frozen=True)
class Context:
    """`asset` is the name to use where no column gives one."""

    selection: Selection
    report: FileReport
    asset: str
    path: tuple[str, ...]  # ends with the file's folders and its name

    @property
    def settings(self) -> FileSettings:
        return self.selection.settings

    def found(self, *columns: Column) -> list[Field]:
        return [field for column in columns if (field := self.selection.find(column))]

    def bad_row(self, error: InputError, line: int) -> None:
        self.report.bad_row(error.at(self.selection.sheet.place_of(line)))

    def message(self, fields: dict[str, Any], line: int) -> Iterator[Placed]:
        """The checked message, or nothing if it is bad and bad rows are being skipped."""
        fields.setdefault("asset", self.asset)
        if self.settings.sensor and fields["kind"] not in _SENSORLESS:
            fields.setdefault("sensor", self.settings.sensor)
        try:
            yield parse_message(fields), line
        except InputError as error:
            self.bad_row(error, line)
