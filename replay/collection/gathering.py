"""Reading file after file into one stream of messages, with a report on each."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from replay.collection.records import Records
from replay.collection.sequence import CycleWatch, RecordingWatch
from replay.formats.objects import ObjectSheet
from replay.formats.opening import SUFFIXES
from replay.formats.sources import Source, find_sources
from replay.readers.context import NotMessagesError
from replay.readers.dispatch import Part, parts_of
from replay.report import FileReport
from replay.settings import InputSettings
from replay.sheets.tables import settings_for
from sensors.errors import InputError, shown
from sensors.messages import LambWaveformMessage, Message, SetupMessage, ShakerMessage

Paths = Iterable[str | Path] | str | Path


def _may_be_recording(source: Source) -> bool:
    return source.suffix in SUFFIXES and not source.stem.lower().startswith(("readme", "license", "licence"))


def sources_of(paths: Paths) -> Iterator[Source]:
    """Each file once. Within a folder, only those named like recordings."""
    seen = set()
    for path in [paths] if isinstance(paths, str | Path) else paths:
        sources = [each for each in find_sources(path) if each.named_by_user or _may_be_recording(each)]
        if not sources:
            raise InputError("has no recordings in it", "docs/files.md lists the formats.", str(path))
        for source in sources:
            if source.parts not in seen:
                seen.add(source.parts)
                yield source


def setups_beside_tables(paths: Paths, settings: InputSettings | None) -> list[SetupMessage]:
    """Read ahead, because how a table is understood depends on its specimen. Faults are reported later."""
    sources = list(sources_of(paths))
    documents = [source for source in sources if source.suffix in (".json", ".jsonl", ".ndjson")]
    found: list[SetupMessage] = []
    gatherer = Gatherer(
        lambda message: found.append(message) if isinstance(message, SetupMessage) else None,
        [],
        settings,
        True,
    )
    for source in documents if len(documents) < len(sources) else ():
        with contextlib.suppress(InputError, OSError), source.open() as stream:
            if any(b'"setup"' in line for line in stream):
                gatherer.read(source)
    return found


class Gatherer:
    """Passes each message to `keep`, and each file's report to `reports`. End with `finish`."""

    def __init__(
        self,
        keep: Callable[[Message], None],
        reports: list[FileReport],
        settings: InputSettings | None,
        skip_bad: bool,
    ) -> None:
        self._keep, self._reports, self._settings, self._skip_bad = keep, reports, settings, skip_bad
        self._records = Records(keep)
        self._recordings = RecordingWatch()

    def read(self, source: Source) -> None:
        """A file with no readings is an error if the user named it, and otherwise a warning."""
        settings = settings_for(source, self._settings)
        if source.parts == settings.setup.specimen_table and not source.named_by_user:
            return
        parts = parts_of(source, settings, self._skip_bad)
        for part in parts:
            self._reports.append(part.report)
            try:
                self._read_part(part, source)
            except NotMessagesError as error:
                part.report.passed_over = error
        errors = [part.report.passed_over for part in parts if part.report.passed_over]
        if len(errors) == len(parts) and source.named_by_user:
            raise errors[0]

    def _read_part(self, part: Part, source: Source) -> None:
        cycles = CycleWatch(part.sheet, part.report)
        listed = set(self._settings.setup.specimens if self._settings else ())
        for message, line in part.read():
            part.report.kinds[message.kind] += 1
            if listed and message.asset not in listed:
                listed.add(message.asset)
                part.report.warn(f"{shown(message.asset)} has no row in the table of specimens")
            if part.has_records and isinstance(message, LambWaveformMessage):
                self._records.add(message, part, source.parts[:-1])
                continue
            if not isinstance(message, ShakerMessage):
                cycles.see(message, line)
            elif not isinstance(part.sheet, ObjectSheet):  # a journal's blocks are as the rig timed them
                self._recordings.see(message, part.report.place)
            self._keep(message)
        cycles.finish()
        if not (part.report.kinds or part.report.skipped or part.report.warnings):
            part.report.warn("has no readings")

    def finish(self) -> None:
        self._records.close_inspection()
        self._recordings.finish()
