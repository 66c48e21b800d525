"""Reads one sheet's rows into sorted runs of converted values."""

from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import Quantity, folded, quantity_of
from monitor.quantities.spellings import known_unit, split_unit
from monitor.quantities.times import SECOND
from monitor.recordings import limits
from monitor.recordings.columns import classify as settling
from monitor.recordings.columns import conversion, filled
from monitor.recordings.columns.iea43 import Description
from monitor.recordings.columns.long_form import Keys, Origin
from monitor.recordings.model import Options, Times, Values
from monitor.recordings.rows.merge import Run
from monitor.recordings.rows.spool import Spool
from monitor.recordings.sheet import LINE, Losses, Sheet, SheetColumn, quoted
from monitor.recordings.text.cells import from_compass, to_numbers
from monitor.recordings.times.time_columns import Clock
from monitor.recordings.times.zones import UTC, Zone, fixed_zone, second_run, zone_in

_TIME, _LATER = "time", "later"
_MOST_HELD_CELLS = 20_000_000


@dataclass
class FoundColumn:
    """A column of one origin, in whichever files have it."""

    column: SheetColumn
    origin: Origin
    long_form: bool
    runs: list[Run] = field(default_factory=list)


@dataclass
class Shelf:
    """All that has been read so far."""

    options: Options
    description: Description
    zone: Zone | None
    spool: Spool = field(default_factory=Spool)
    found: dict[Hashable, FoundColumn] = field(default_factory=dict)
    zones: list[str] = field(default_factory=list)
    text_columns: list[str] = field(default_factory=list)
    filled: list[Times] = field(default_factory=list)


@dataclass
class _Stream:
    """The rows of one origin in one sheet."""

    columns: list[SheetColumn]
    derived: list[tuple[SheetColumn, SheetColumn, SheetColumn]]
    keys: list[Hashable]
    held: list[pl.DataFrame] = field(default_factory=list)  # rows in an hour that the clock repeats
    first: int | None = None
    last: int = 0
    onward: int = 0  # steps forward less steps back
    spread: int = 0  # blocks so far, if the stamps are coarser than the rows


class Ingest:
    def __init__(self, clock: Clock, shelf: Shelf) -> None:
        self.clock, self.shelf = clock, shelf
        self.sheet: Sheet = clock.sheet
        self.losses = Losses()
        self.rows = 0
        self._streams: dict[Origin, _Stream] = {}
        self._example = ""
        self._local = self._zoned = False
        self._held_cells = 0
        settling.name_all(self.sheet)
        self._method, self._left_out = filled.method_column(self.sheet), 0
        others = [column for column in self.sheet.columns if column not in (*clock.columns, self._method)]
        asked = [column for column in others if settling.is_asked_for(column, shelf.options)]
        self._keys = Keys(self.sheet, [column for column in others if column not in asked], clock.columns)
        others = [column for column in others if column.key not in self._keys.roles]
        self._values = [column for column in others if column.numeric or column in asked or _is_measured(column)]
        if words := [column.name for column in others if column not in self._values]:
            shelf.text_columns += words
            self.sheet.notes.append(f"Columns of text are not read: {', '.join(map(quoted, words[:12]))}.")
        for vane in [] if self._keys.roles else settling.spare_vanes(self._values, shelf.options, shelf.description):
            self._values.remove(vane)
            self.sheet.columns.remove(vane)
        self._zone = self._choose_zone()

    def _choose_zone(self) -> Zone:
        titles = " ".join(f"{column.name} {column.unit or ''}" for column in self.clock.columns)
        stated = zone_in(titles) or fixed_zone(self.sheet.zone or self.shelf.description.zone or "")
        self._stated = bool(stated or self.shelf.zone)
        if stated and self.shelf.zone and stated != self.shelf.zone:
            self._overruled = f"Times are read in {self.shelf.zone.name}, as --timezone says, not in {stated.name}."
        else:
            self._overruled = ""
        return self.shelf.zone or stated or UTC

    def run(self, advance: Callable[[], None]) -> None:
        for frame in _ahead(self._frames(advance)):
            for origin, rows in self._keys.split(self._measured(self._timed(frame)), self.losses):
                if rows.height:
                    self._take(origin, rows)
        for stream in self._streams.values():
            if stream.held:
                self._release(stream)
        if self.losses.rows > self.rows:
            raise InputError(
                f"{self.sheet.name}: most of the file is unreadable. {'; '.join(self.losses.describe())}. "
                + (self._example or "Check the separators, and that no decimal comma stands unquoted between commas.")
            )
        if self._left_out:
            self.sheet.warnings.append(f"values made by `gustmon fill` count as missing here ({self._left_out:,})")
        if self._local:
            self.shelf.zones.append(self._zone.name)
            if self._overruled or not self._stated:
                self.sheet.notes.append(self._overruled or "Times with no zone are taken as UTC; --timezone sets one.")
        if self._zoned:
            self.shelf.zones.append("UTC")

    def _frames(self, advance: Callable[[], None]) -> Iterator[pl.DataFrame]:
        for frame in self.sheet.frames({column.key for column in self._values}, self.losses):
            advance()
            yield frame

    def _measured(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Empties the values that `fill` made; or, where they are asked for, notes their times."""
        if self._method is None:
            return frame
        made = filled.is_made(self._method)
        times = frame.filter(made)[_TIME].to_numpy()
        if self.shelf.options.filled:
            self.shelf.filled.append(times)
            return frame
        self._left_out += len(times)
        return frame.with_columns(pl.when(~made).then(pl.col(column.key)) for column in self._values)

    def _timed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The rows that have a time, in UTC. LATER differs from TIME in the hour that the clock repeats."""
        time, zoned = self.clock.read(frame)
        frame = frame.with_columns(time.alias(_TIME), time.alias(_LATER))
        if time.null_count():
            self._count_untimed(frame.filter(time.is_null()))
            frame, zoned = frame.filter(time.is_not_null()), zoned.filter(time.is_not_null())
        self._zoned |= zoned.any()
        if zoned.all():
            return frame
        self._local = True
        if self._zone is UTC:
            return frame
        earlier, later = (frame[_TIME].zip_with(zoned, utc) for utc in self._zone.to_utc(frame[_TIME]))
        self.losses.add("row", f"the clock skips that time in {self._zone.name}", frame[LINE].filter(earlier.is_null()))
        return frame.with_columns(earlier.alias(_TIME), later.alias(_LATER)).filter(earlier.is_not_null())

    def _count_untimed(self, rows: pl.DataFrame) -> None:
        rows = rows.filter(self.clock.is_row(rows))
        self.losses.add("row", "no valid date and time", rows[LINE])
        if rows.height and not self._example:
            stamp = quoted(" ".join(str(rows[column.key][0] or "") for column in self.clock.columns))
            self._example = f'If {stamp} is a time, pass --date-format, such as "%d/%m/%Y %H:%M:%S".'

    def _take(self, origin: Origin, rows: pl.DataFrame) -> None:
        stream = self._streams.get(origin) or self._streams.setdefault(origin, self._new_stream(origin))
        time = rows[_TIME].to_numpy()
        self.rows += len(time)
        if self._zone.offset is None:
            stream.onward += int(np.sign(np.diff(time, prepend=time[0] if stream.first is None else stream.last)).sum())
            stream.first, stream.last = int(time[0]) if stream.first is None else stream.first, int(time[-1])
            if (twice := rows[_TIME] != rows[_LATER]).any():
                stream.held.append(rows.filter(twice))
                self._held_cells += stream.held[-1].height * rows.width
                if self._held_cells > _MOST_HELD_CELLS:
                    raise InputError(f"{self.sheet.name}: too many rows in repeated hours. Split the file by year.")
                rows = rows.filter(~twice)
        if rows.height:
            self._store(stream, rows[_TIME].to_numpy(), self._convert(stream, rows))

    def _release(self, stream: _Stream) -> None:
        order = slice(None, None, -1 if stream.onward < 0 else 1)
        earlier, later = (np.concatenate([rows[key] for rows in stream.held])[order] for key in (_TIME, _LATER))
        parts = zip(*(self._convert(stream, rows) for rows in stream.held), strict=True)
        first, last = [stream.first, stream.last][order]
        second = second_run(earlier, starts_file=earlier[0] == first and earlier[-1] != last)
        self._store(stream, np.where(second, later, earlier), [np.concatenate(part)[order] for part in parts])
        self.sheet.notes.append(
            "The clock goes back within the recording; the order of the rows tells the two hours apart."
            if second.any()
            else "The hour that the clock repeats appears once, and is taken as summer time."
        )

    def _new_stream(self, origin: Origin) -> _Stream:
        shelf = self.shelf
        columns = settling.settle(self.sheet, origin.adapt(self._values), shelf.options, shelf.description)
        derived = settling.from_components(self.sheet, columns)
        keys: list[Hashable] = []
        for column in columns + [made for made, _, _ in derived]:
            # Files may differ in a column's unit or letter case; a file's own columns stay apart.
            key = (origin.labels, folded(split_unit(column.name)[0]), column.quantity, column.height)
            keys.append(key if key not in keys else (*key, folded(column.name)))
            shelf.found.setdefault(keys[-1], FoundColumn(column, origin, bool(self._keys.roles)))
        if len(shelf.found) > limits.CHANNELS:
            raise InputError(f"{self.sheet.name}: more channels than the limit of {limits.CHANNELS:,}. Give fewer.")
        return _Stream(columns, derived, keys)

    def _convert(self, stream: _Stream, rows: pl.DataFrame) -> list[Values]:
        converted = {}
        for column in stream.columns:
            assert column.quantity
            cells = rows[column.key]
            if column.quantity is Quantity.DIRECTION and not column.numeric:
                cells = from_compass(cells)
            numbers, unreadable = to_numbers(cells, self.sheet.decimal_comma)
            # Remarks that start far down a column pass for numbers at first.
            remarks = column.quantity is Quantity.OTHER and numbers.null_count() == len(numbers)
            if unreadable is not None and column.quantity is not Quantity.ANCILLARY and not remarks:
                self.losses.add("cell", f"not a number in {quoted(column.name)}", rows[LINE].filter(unreadable))
            values = numbers.to_numpy()
            if column.markers:
                values = np.where(np.isin(values, column.markers), np.nan, values)
            converted[column.key] = conversion.convert(values, column.quantity, column.unit)
        made = []
        for column, u, v in stream.derived:
            east, north = converted[u.key], converted[v.key]
            speed = np.hypot(east, north)
            if column.quantity is Quantity.SPEED:
                made.append(speed)
            else:
                made.append(np.where(speed > 0, np.degrees(np.arctan2(-east, -north)) % 360, np.nan))
        return [*converted.values(), *made]

    def _store(self, stream: _Stream, time: Times, columns: list[Values]) -> None:
        speeds = [v for key, v in zip(stream.keys, columns, strict=True) if self._quantity(key) is Quantity.SPEED]
        if stream.spread or (speeds and self._shares_stamps(time, speeds[0])):
            # A second may lie in two blocks. A microsecond for each block keeps its two parts from colliding.
            time, stream.spread = _spread(time) + stream.spread % 1000, stream.spread + 1
        run = Run(self.shelf.spool, self.sheet.name, time, dict(zip(stream.keys, columns, strict=True)))
        for key in stream.keys:
            self.shelf.found[key].runs.append(run)

    def _quantity(self, key: Hashable) -> Quantity | None:
        return self.shelf.found[key].column.quantity

    def _shares_stamps(self, time: Times, speed: Values) -> bool:
        """Where most rows repeat a stamp with another speed, keeping the first of each would hide most of the file."""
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


def _ahead(frames: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Has the next block read and parsed while the caller works on this one."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, frames, None)
        while (frame := coming.result()) is not None:
            coming = pool.submit(next, frames, None)
            yield frame


def _spread(time: Times) -> Times:
    firsts = np.flatnonzero(np.diff(time, prepend=time[0] - 1))
    counts = np.diff(firsts, append=len(time))
    within: Times = (np.arange(len(time)) - np.repeat(firsts, counts)) * (SECOND // np.repeat(counts, counts))
    return time + within


def _is_measured(column: SheetColumn) -> bool:
    """A sensor that starts with a stretch of words, such as `Error`, is one all the same."""
    unit = known_unit(column.unit or "") or split_unit(column.name)[1]
    return quantity_of(column.name, unit) not in (Quantity.OTHER, Quantity.ANCILLARY)
