"""Reads one sheet's rows into sorted runs of converted values."""

from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import Quantity, normalised, quantity_of
from monitor.quantities.spellings import known_unit, split_unit
from monitor.quantities.times import SECOND
from monitor.quantities.units import MARKERS
from monitor.recordings import limits
from monitor.recordings.columns import classify, conversion, filled
from monitor.recordings.columns.description import Description, unique_names
from monitor.recordings.columns.long_form import KeyColumns, Origin
from monitor.recordings.columns.plausibility import ValueCounts
from monitor.recordings.model import Options, Times, Values
from monitor.recordings.rows.merge import SortedRun
from monitor.recordings.rows.spool import Spool
from monitor.recordings.sheet import LINE, ReadFailures, Sheet, SheetColumn, quoted
from monitor.recordings.text.cells import first_text, from_compass, to_numbers
from monitor.recordings.times.time_columns import TimeReader
from monitor.recordings.times.zones import UTC, Zone, in_second_pass, parse_zone, zone_in

_TIME, _LATER = "time", "later"
_MOST_HELD_CELLS = 20_000_000


@dataclass
class CollectedColumn:
    """A column of one origin, in whichever files have it."""

    column: SheetColumn
    origin: Origin
    long_form: bool
    runs: list[SortedRun] = field(default_factory=list)
    evidence: ValueCounts = field(default_factory=ValueCounts)


@dataclass
class Collected:
    """All that has been read so far."""

    options: Options
    description: Description
    zone: Zone | None
    spool: Spool = field(default_factory=Spool)
    columns: dict[Hashable, CollectedColumn] = field(default_factory=dict)
    zones: list[str] = field(default_factory=list)
    text_columns: list[str] = field(default_factory=list)
    text_cells: dict[str, str] = field(default_factory=dict)  # by column of mostly text: a cell that shows why
    key_columns: list[str] = field(default_factory=list)
    filled: list[Times] = field(default_factory=list)


@dataclass
class _OriginRows:
    """The rows of one origin in one sheet."""

    columns: list[SheetColumn]
    derived: list[tuple[SheetColumn, SheetColumn, SheetColumn]]
    keys: list[Hashable]
    held: list[pl.DataFrame] = field(default_factory=list)  # rows in an hour that the clock repeats
    scaled: set[str] = field(default_factory=set)  # turbulence whose values have shown whether it is in per cent
    first: int | None = None
    last: int = 0
    net_steps: int = 0  # steps forward in time minus steps back; negative if the file runs newest first
    spread: int = 0  # blocks whose rows were spread over their second, as they shared its stamp


class Ingest:
    def __init__(self, time_reader: TimeReader, collected: Collected) -> None:
        self.time_reader, self.collected = time_reader, collected
        self.sheet: Sheet = time_reader.sheet
        self.failures = ReadFailures()
        self.rows = 0
        self._streams: dict[Origin, _OriginRows] = {}
        self._example = self._zone_note = ""
        self._has_local = self._has_zoned = False
        self._held_cells = 0
        self._signals = list(collected.options.exponents)
        for column, name in zip(self.sheet.columns, unique_names(self.sheet), strict=True):
            column.name = name
        self._method, self._left_out = filled.method_column(self.sheet), 0
        others = [column for column in self.sheet.columns if column not in (*time_reader.used, self._method)]
        asked = [column for column in others if classify.is_requested(column, collected.options)]
        self._keys = KeyColumns(self.sheet, [column for column in others if column not in asked], time_reader.columns)
        collected.key_columns += [column.name for column in others if column.key in self._keys.roles]
        others = [column for column in others if column.key not in self._keys.roles]
        self._values = [c for c in others if c.numeric or c.role or c in asked or _is_measured(c)]
        for column in others:
            if not column.numeric and column not in asked and (cell := first_text(self.sheet.sample[column.key])):
                collected.text_cells.setdefault(column.name, cell)
        if words := [column.name for column in others if column not in self._values]:
            collected.text_columns += words
            self.sheet.notes.append(f"Columns of text are not read: {', '.join(map(quoted, words[:12]))}.")
        if not self._keys.roles:
            for vane in classify.unneeded_vanes(self._values, collected.options, collected.description):
                self._values.remove(vane)
                self.sheet.columns.remove(vane)
        self._zone = self._choose_zone()

    def _choose_zone(self) -> Zone:
        titles = " ".join(f"{column.name} {column.unit or ''}" for column in self.time_reader.columns)
        stated = zone_in(titles) or parse_zone(self.sheet.zone or self.collected.description.zone or "")
        if stated and self.collected.zone and stated != self.collected.zone:
            self._zone_note = f"Times are read in {self.collected.zone.name}, as --timezone says, not in {stated.name}."
        elif not stated and not self.collected.zone:
            self._zone_note = "Times with no zone are taken as UTC; --timezone sets one."
        return self.collected.zone or stated or UTC

    def run(self, advance: Callable[[], None]) -> None:
        for frame in _prefetch(self._frames(advance)):
            for origin, rows in self._keys.split(self._drop_filled(self._add_times(frame)), self.failures):
                if rows.height:
                    self._add_rows(origin, rows)
        for stream in self._streams.values():
            if stream.held:
                self._store_repeated_hour(stream)
        if self.failures.rows > self.rows:
            raise InputError(
                f"{self.sheet.name}: most of the file is unreadable. {'; '.join(self.failures.describe())}. "
                + (self._example or "Check the separators, and that no decimal comma stands unquoted between commas.")
            )
        if self._left_out:
            self.sheet.warnings.append(f"values made by `gustmon fill` count as missing here ({self._left_out:,})")
        if self._has_local:
            self.collected.zones.append(self._zone.name)
            if self._zone_note:
                self.sheet.notes.append(self._zone_note)
            if self.sheet.unclear_zone and not self.collected.zone:
                self.sheet.warnings.append(
                    f"{quoted(self.sheet.unclear_zone)} may state a zone, but times are read in {self._zone.name}; "
                    "--timezone sets another"
                )
        if self._has_zoned:
            self.collected.zones.append("UTC")

    def _frames(self, advance: Callable[[], None]) -> Iterator[pl.DataFrame]:
        for frame in self.sheet.frames({column.key for column in self._values}, self.failures):
            advance()
            yield frame

    def _drop_filled(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Empty the values that `gustmon fill` made or, if the options keep them, record their times."""
        if self._method is None:
            return frame
        is_filled = filled.is_filled(self._method)
        times = frame.filter(is_filled)[_TIME].to_numpy()
        if self.collected.options.filled:
            self.collected.filled.append(times)
            return frame
        self._left_out += len(times)
        return frame.with_columns(pl.when(~is_filled).then(pl.col(column.key)) for column in self._values)

    def _add_times(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows that have a time, in UTC. LATER differs from TIME in the hour that the clock repeats."""
        time, zoned = self.time_reader.read(frame)
        frame = frame.with_columns(time.alias(_TIME), time.alias(_LATER))
        if time.null_count():
            self._count_untimed(frame.filter(time.is_null()))
            frame, zoned = frame.filter(time.is_not_null()), zoned.filter(time.is_not_null())
        self._has_zoned |= zoned.any()
        if zoned.all():
            return frame
        self._has_local = True
        if self._zone is UTC:
            return frame
        earlier, later = (frame[_TIME].zip_with(zoned, utc) for utc in self._zone.to_utc(frame[_TIME]))
        skipped = frame[LINE].filter(earlier.is_null())
        self.failures.add("row", f"the clock skips that time in {self._zone.name}", skipped)
        return frame.with_columns(earlier.alias(_TIME), later.alias(_LATER)).filter(earlier.is_not_null())

    def _count_untimed(self, rows: pl.DataFrame) -> None:
        rows = rows.filter(self.time_reader.is_row(rows))
        self.failures.add("row", "no valid date and time", rows[LINE])
        if rows.height and not self._example:
            stamp = quoted(" ".join(str(rows[column.key][0] or "") for column in self.time_reader.columns))
            self._example = f'If {stamp} is a time, pass --date-format, such as "%d/%m/%Y %H:%M:%S".'

    def _add_rows(self, origin: Origin, rows: pl.DataFrame) -> None:
        stream = self._streams.get(origin) or self._streams.setdefault(origin, self._new_stream(origin))
        time = rows[_TIME].to_numpy()
        self.rows += len(time)
        if self._zone.offset is None:
            if stream.first is None:
                stream.first = stream.last = int(time[0])
            stream.net_steps += int(np.sign(np.diff(time, prepend=stream.last)).sum())
            stream.last = int(time[-1])
            if (ambiguous := rows[_TIME] != rows[_LATER]).any():
                stream.held.append(rows.filter(ambiguous))
                self._held_cells += stream.held[-1].height * rows.width
                if self._held_cells > _MOST_HELD_CELLS:
                    raise InputError(f"{self.sheet.name}: too many rows in repeated hours. Split the file by year.")
                rows = rows.filter(~ambiguous)
        if rows.height:
            self._store(stream, rows[_TIME].to_numpy(), self._convert(stream, rows))

    def _store_repeated_hour(self, stream: _OriginRows) -> None:
        order = slice(None, None, -1 if stream.net_steps < 0 else 1)
        earlier, later = (np.concatenate([rows[key] for rows in stream.held])[order] for key in (_TIME, _LATER))
        parts = zip(*(self._convert(stream, rows) for rows in stream.held), strict=True)
        first, last = [stream.first, stream.last][order]
        second = in_second_pass(earlier, starts_file=earlier[0] == first and earlier[-1] != last)
        self._store(stream, np.where(second, later, earlier), [np.concatenate(part)[order] for part in parts])
        self.sheet.notes.append(
            "The clock goes back within the recording; the order of the rows tells the two hours apart."
            if second.any()
            else "The hour that the clock repeats appears once, and is taken as summer time."
        )

    def _new_stream(self, origin: Origin) -> _OriginRows:
        collected = self.collected
        columns = classify.identify(self.sheet, origin.adapt(self._values), collected.options, collected.description)
        derived = classify.from_components(self.sheet, columns)
        keys: list[Hashable] = []
        for column in columns + [made for made, _, _ in derived]:
            # Files may differ in a column's unit or letter case; a file's own columns stay apart.
            key = (origin.labels, normalised(split_unit(column.name)[0]), column.quantity, column.height)
            keys.append(key if key not in keys else (*key, normalised(column.name)))
            collected.columns.setdefault(keys[-1], CollectedColumn(column, origin, bool(self._keys.roles)))
        if len(collected.columns) > limits.CHANNELS:
            raise InputError(f"{self.sheet.name}: more channels than the limit of {limits.CHANNELS:,}. Give fewer.")
        return _OriginRows(columns, derived, keys)

    def _convert(self, stream: _OriginRows, rows: pl.DataFrame) -> list[Values]:
        converted = {}
        known = self.collected.columns
        for column, key in zip(stream.columns, stream.keys, strict=False):
            assert column.quantity
            cells = rows[column.key]
            if column.quantity is Quantity.DIRECTION and not column.numeric:
                cells = from_compass(cells)
            numbers, unreadable = to_numbers(cells, self.sheet.decimal_comma)
            # A column of remarks whose first rows are empty was taken for numeric. Its text is no failure.
            remarks = column.quantity is Quantity.OTHER and numbers.null_count() == len(numbers)
            remarks = remarks and not any(classify.is_called(column.name, name) for name in self._signals)
            if unreadable is not None and column.quantity is not Quantity.ANCILLARY and not remarks:
                self.failures.add("cell", f"not a number in {quoted(column.name)}", rows[LINE].filter(unreadable))
            values = numbers.to_numpy()
            if column.markers:
                values = np.where(np.isin(values, column.markers), np.nan, values)
            if column.scale != 1:
                values = np.where(np.isin(values, MARKERS), np.nan, values / round(1 / column.scale))
            if column.quantity is Quantity.TURBULENCE and not column.unit and column.key not in stream.scaled:
                self._find_per_cent(stream, column, values)
            known[key].evidence.add(values, column.quantity)
            converted[column.key] = conversion.convert(values, column.quantity, column.unit)
        derived = []
        for column, u, v in stream.derived:
            east, north = converted[u.key], converted[v.key]
            speed = np.hypot(east, north)
            if column.quantity is Quantity.SPEED:
                derived.append(speed)
            else:
                derived.append(np.where(speed > 0, np.degrees(np.arctan2(-east, -north)) % 360, np.nan))
        for (column, _, _), key, values in zip(stream.derived, stream.keys[len(converted) :], derived, strict=True):
            known[key].evidence.add(values, column.quantity or Quantity.OTHER)
        return [*converted.values(), *derived]

    def _find_per_cent(self, stream: _OriginRows, column: SheetColumn, values: Values) -> None:
        """As a share, turbulence is rarely over 1, even in a calm. In per cent, it is rarely under 2."""
        if len(valid := values[(values > 0) & (values < 900)]):
            stream.scaled.add(column.key)
            if np.median(valid) > 1.5:
                column.unit = "%"
                self.sheet.notes.append("Turbulence with no unit, and mostly over 1.5, is taken to be in per cent.")

    def _store(self, stream: _OriginRows, time: Times, columns: list[Values]) -> None:
        by_key, known = dict(zip(stream.keys, columns, strict=True)), self.collected.columns
        speeds = [values for key, values in by_key.items() if known[key].column.quantity is Quantity.SPEED]
        if stream.spread or (speeds and self._shares_stamps(time, speeds[0])):
            # Shift each block by a microsecond, so that a second split between two blocks gives no equal stamps.
            time, stream.spread = _spread(time) + stream.spread % 1000, stream.spread + 1
        run = SortedRun(self.collected.spool, self.sheet.name, time, by_key)
        for key in stream.keys:
            known[key].runs.append(run)

    def _shares_stamps(self, time: Times, speed: Values) -> bool:
        """Whether fast readings share whole-second stamps. Dropping them as repeats would hide most of the file."""
        same = time[1:] == time[:-1]
        if np.count_nonzero(same) < max(0.4 * len(time), 4):
            return False
        if np.count_nonzero(same & (np.abs(np.diff(speed)) > 0)) < 0.2 * np.count_nonzero(same):
            return False
        firsts = np.flatnonzero(np.append(True, ~same))
        if len(firsts) < 3 or np.median(np.abs(np.diff(time[firsts]))) > SECOND or (time % SECOND).any():
            raise InputError(
                f"{self.sheet.name}: many rows in a row have the same time and different speeds. If a spreadsheet "
                "dropped the seconds, export again with them; if the rows are from several sensors, add a column "
                'called "station" or "sensor".'
            )
        self.sheet.notes.append("Several rows share each second's stamp, and are taken to be spread evenly over it.")
        return True


def _prefetch(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Read and parse the next block in a thread, while the caller works on this one."""
    with ThreadPoolExecutor(1) as pool:
        upcoming = pool.submit(next, frames, None)
        while (frame := upcoming.result()) is not None:
            upcoming = pool.submit(next, frames, None)
            yield frame


def _spread(time: Times) -> Times:
    firsts = np.flatnonzero(np.diff(time, prepend=time[0] - 1))
    counts = np.diff(firsts, append=len(time))
    within: Times = (np.arange(len(time)) - np.repeat(firsts, counts)) * (SECOND // np.repeat(counts, counts))
    return time + within


def _is_measured(column: SheetColumn) -> bool:
    """Whether a column's name is a sensor's. Such a column is read even if it starts with words like `Error`."""
    unit = known_unit(column.unit or "") or split_unit(column.name)[1]
    return quantity_of(column.name, unit) not in (Quantity.OTHER, Quantity.ANCILLARY)
