"""Reads every file once, and gathers what was assumed and what was lost on the way."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from monitor.errors import InputError
from monitor.quantities.spellings import speed_unit
from monitor.quantities.units import SPEED_UNITS
from monitor.recordings.columns.iea43 import Description, is_description, read_description
from monitor.recordings.layouts.detect import read_sheet
from monitor.recordings.model import Options
from monitor.recordings.rows.ingest import Ingest, Shelf
from monitor.recordings.rows.merge import Run
from monitor.recordings.sheet import NotARecordingError
from monitor.recordings.sources import InputFile, find_sources
from monitor.recordings.times.day_order import Evidence, settle_together
from monitor.recordings.times.time_columns import Clock
from monitor.recordings.times.zones import named_zone

Progress = Callable[[float], None]


@dataclass
class Account:
    shelf: Shelf
    names: list[str] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    layouts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unreadable: int = 0


def read_all(paths: Sequence[Path], options: Options, progress: Progress) -> Account:
    if options.unit and not speed_unit(options.unit):
        raise InputError(f"--unit {options.unit}: not a unit of speed. Use one of {', '.join(SPEED_UNITS)}.")
    zone = named_zone(options.timezone) if options.timezone else None
    with ExitStack() as stack:
        sources = find_sources(paths, stack)
        given = find_sources([options.description] if options.description else [], stack)
        beside = [source for source in sources if is_description(source)]
        if len(given or beside) > 1:
            raise InputError(f"{(given or beside)[1].name}: a second description of the mast. Choose one with --iea43.")
        description = read_description((given or beside)[0]) if given or beside else Description()
        account = Account(Shelf(options, description, zone))
        reader = _Reader(account, [source for source in sources if source not in beside], progress)
        reader.read()
        account.paths = list(dict.fromkeys(source.path for source in reader.done + given + beside))
    if not account.shelf.found:
        why = "; ".join(account.warnings[:3]) or "a recording needs a column of numbers beside its times"
        raise InputError(f"{', '.join(map(str, paths[:3])) or 'no files'}: no readings found: {why.rstrip('.')}.")
    if description.used:
        account.notes.append(f"{len(description.used)} columns are as {description.name} describes them.")
    elif description.name:
        account.warnings.append(f"{description.name}: describes none of the columns, and is not used.")
    return account


class _Reader:
    def __init__(self, account: Account, sources: list[InputFile], progress: Progress) -> None:
        self.account, self.sources, self.progress = account, sources, progress
        self.done: list[InputFile] = []
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._total = sum(source.size for source in sources) or 1

    def read(self) -> None:
        undecided: list[tuple[InputFile, Evidence]] = []
        verdicts: set[bool] = set()
        for source in self.sources:
            with self._passing_over(source):
                clock = self._clock(source)
                if clock.needs_order:
                    evidence = Evidence.gather(clock)
                    if (verdict := evidence.day_first()) is None:
                        undecided.append((source, evidence))
                        continue
                    verdicts.add(verdict)
                    clock.day_first = verdict
                self._ingest(source, clock)
        day_first = settle_together([evidence for _, evidence in undecided], verdicts)
        for source, _ in undecided:
            with self._passing_over(source):
                clock = self._clock(source)
                clock.day_first = day_first
                self._ingest(source, clock)
        for note, names in self._notes.items():
            where = names[0] + f" and {len(names) - 1} more" * (len(names) > 1)
            self.account.notes.append(note if len(names) == len(self.done) else f"{where}: {note}")

    @contextmanager
    def _passing_over(self, source: InputFile) -> Iterator[None]:
        try:
            yield
        except NotARecordingError as error:
            if source.named or any(run.source == source.name for run in self._runs()):
                raise
            self.account.warnings.append(f"passed over {error}")

    def _runs(self) -> Iterator[Run]:
        return (each.runs[-1] for each in self.account.shelf.found.values() if each.runs)

    def _clock(self, source: InputFile) -> Clock:
        return Clock(read_sheet(source, self.account.shelf.options), self.account.shelf.options)

    def _ingest(self, source: InputFile, clock: Clock) -> None:
        sheet, account = clock.sheet, self.account
        if clock.needs_order:
            sheet.notes.append(f"Dates are read {'day' if clock.day_first else 'month'} first.")
        before = sum(each.size for each in self.done)
        ingest = Ingest(clock, account.shelf)
        ingest.run(lambda: self.progress((before + min(source.position(), source.size)) / self._total))
        self.done.append(source)
        account.names.append(source.name)
        account.layouts.append(sheet.layout)
        account.unreadable += ingest.losses.rows
        account.warnings += [f"{sheet.name}: {loss}." for loss in sheet.warnings + ingest.losses.describe()]
        for note in dict.fromkeys(sheet.notes):
            self._notes[note].append(sheet.name)
