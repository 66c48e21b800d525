"""Reads every file once, and gathers what was assumed and what was lost on the way."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from monitor.errors import InputError
from monitor.quantities.spellings import speed_unit
from monitor.quantities.units import SPEED_UNITS
from monitor.recordings.columns.description import Description
from monitor.recordings.columns.iea43 import is_description, read_description
from monitor.recordings.layouts.detect import read_sheet
from monitor.recordings.model import Options
from monitor.recordings.rows.ingest import Collected, Ingest
from monitor.recordings.sheet import NotARecordingError, quoted
from monitor.recordings.sources import InputFile, find_sources
from monitor.recordings.times.day_order import DateEvidence, infer_day_first
from monitor.recordings.times.time_columns import TimeReader
from monitor.recordings.times.zones import named_zone

Progress = Callable[[float], None]


@dataclass
class ReadResult:
    collected: Collected
    names: list[str] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    layouts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unreadable: int = 0


def open_sources(
    paths: Sequence[Path | pl.DataFrame], options: Options, stack: ExitStack
) -> tuple[list[InputFile], Description, list[InputFile]]:
    """The recordings, their description, and the files that hold descriptions."""
    sources = find_sources(paths, stack)
    given = find_sources([options.description] if options.description else [], stack)
    among_files = [source for source in sources if is_description(source)]
    if len(chosen := given or among_files) > 1:
        raise InputError(f"{chosen[1].name}: a second description of the mast. Choose one with --description.")
    description = read_description(chosen[0]) if chosen else Description()
    own = {source.path.resolve() for source in given}
    recordings = [
        each for each in sources if each not in among_files and (each.named or each.path.resolve() not in own)
    ]
    return recordings, description, given + among_files


def read_all(paths: Sequence[Path | pl.DataFrame], options: Options, progress: Progress) -> ReadResult:
    if options.unit and not speed_unit(options.unit):
        raise InputError(f"--unit {options.unit}: not a unit of speed. Use one of {', '.join(SPEED_UNITS)}.")
    with ExitStack() as stack:
        sources, description, describing = open_sources(paths, options, stack)
        if description.overrules and description.zone and not options.timezone:
            options = replace(options, timezone=description.zone)
        zone = named_zone(options.timezone) if options.timezone else None
        result = ReadResult(Collected(options, description, zone))
        reader = _Reader(result, sources, progress)
        reader.read()
        result.paths = list(dict.fromkeys(source.path for source in reader.done + describing))
    if not result.collected.columns:
        why = "; ".join(result.warnings[:3]) or "a recording needs a column of numbers beside its times"
        where = ", ".join(str(path) if isinstance(path, Path) else "data frame" for path in paths[:3])
        raise InputError(f"{where or 'no files'}: no readings found: {why.rstrip('.')}.")
    if description.used:
        result.notes.append(f"{len(description.used)} columns are as {description.name} describes them.")
        absent = [quoted(each.name) for each in description.columns.values() if each.name not in description.used]
        if absent and description.overrules:
            result.warnings.append(f"{description.name}: no file has the columns {', '.join(absent[:12])}.")
    elif description.name:
        result.warnings.append(f"{description.name}: describes none of the columns, and is not used.")
    return result


class _Reader:
    def __init__(self, result: ReadResult, sources: list[InputFile], progress: Progress) -> None:
        self.result, self.sources, self.progress = result, sources, progress
        self.done: list[InputFile] = []
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._total = sum(source.size for source in sources) or 1

    def read(self) -> None:
        undecided: list[tuple[InputFile, DateEvidence]] = []
        orders: set[bool] = set()
        for source in self.sources:
            with self._skip_if_no_recording(source):
                time_reader = self._time_reader(source)
                if time_reader.needs_order:
                    evidence = DateEvidence.gather(time_reader)
                    order = evidence.day_first()
                    if (order := time_reader.sheet.day_first if order is None else order) is None:
                        undecided.append((source, evidence))
                        continue
                    orders.add(order)
                    time_reader.day_first = order
                self._ingest(source, time_reader)
        day_first = infer_day_first([evidence for _, evidence in undecided], orders)
        for source, _ in undecided:
            with self._skip_if_no_recording(source):
                time_reader = self._time_reader(source)
                time_reader.day_first = day_first
                self._ingest(source, time_reader)
        for note, names in self._notes.items():
            where = names[0] + f" and {len(names) - 1} more" * (len(names) > 1)
            self.result.notes.append(note if len(names) == len(self.done) else f"{where}: {note}")

    @contextmanager
    def _skip_if_no_recording(self, source: InputFile) -> Iterator[None]:
        try:
            yield
        except NotARecordingError as error:
            runs = (run for column in self.result.collected.columns.values() for run in column.runs[-1:])
            if source.named or any(run.source == source.name for run in runs):
                raise
            self.result.warnings.append(f"passed over {error}")

    def _time_reader(self, source: InputFile) -> TimeReader:
        collected = self.result.collected
        sheet = read_sheet(source, collected.options)
        collected.description.mark_roles(sheet)
        return TimeReader(sheet, collected.options)

    def _ingest(self, source: InputFile, time_reader: TimeReader) -> None:
        sheet, result = time_reader.sheet, self.result
        if time_reader.needs_order:
            sheet.notes.append(f"Dates are read {'day' if time_reader.day_first else 'month'} first.")
        before = sum(each.size for each in self.done)
        ingest = Ingest(time_reader, result.collected)
        ingest.run(lambda: self.progress((before + min(source.position(), source.size)) / self._total))
        self.done.append(source)
        result.names.append(source.name)
        result.layouts.append(sheet.layout)
        result.unreadable += ingest.failures.rows
        losses = dict.fromkeys(sheet.warnings + ingest.failures.describe())
        result.warnings += [f"{sheet.name}: {loss}." for loss in losses]
        for note in dict.fromkeys(sheet.notes):
            self._notes[note].append(sheet.name)
