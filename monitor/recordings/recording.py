"""Any number of files as one recording: in time order, with each stamp once."""

from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl

from monitor.core.signals.records import DEFAULT_EXPONENT, Signal, check_signals
from monitor.errors import InputError
from monitor.quantities.names import Quantity
from monitor.quantities.times import iso, to_datetime
from monitor.recordings.columns.channels import ChannelIndex, listed
from monitor.recordings.columns.classify import is_called
from monitor.recordings.columns.conversion import valid_speeds
from monitor.recordings.model import Channel, ColumnTable, Options, Piece, Series, Times, Values
from monitor.recordings.rows import review
from monitor.recordings.rows.ingest import CollectedColumn
from monitor.recordings.rows.merge import WINDOW_ROWS, MergeWindow, SecondMeans, SortedRun, Timeline, windows
from monitor.recordings.rows.reading import Progress, ReadResult, read_all
from monitor.recordings.sheet import quoted
from monitor.recordings.text.cells import why_no_number
from monitor.words import counted

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

# Over this step, in seconds, the narrower templates hold too few readings to show a hat.
SLOW_STEP = 1.5
_WINDOW_CELLS = 16 * WINDOW_ROWS


def open_recording(
    paths: Iterable[Path | str | pl.DataFrame], options: Options | None = None, progress: Progress | None = None
) -> "Recording":
    """Read files, folders, archives and frames. `progress` is called with the share done. Raises InputError."""
    inputs = [path if isinstance(path, pl.DataFrame) else Path(path) for path in paths]
    return Recording(read_all(inputs, options or Options(), progress or (lambda share: None)))


class Recording:
    def __init__(self, result: ReadResult) -> None:
        collected = result.collected
        self._spool = collected.spool
        self.paths = result.paths
        self.layout = ", ".join(dict.fromkeys(result.layouts))
        self.zone = ", ".join(dict.fromkeys(collected.zones))
        self.notes, self.warnings, self.unreadable = result.notes, result.warnings, result.unreadable
        self._where = result.names[0] + f" and {len(result.names) - 1} more" * (len(result.names) > 1)
        review.refuse_scattered(collected, self._where)
        self._implausible = review.drop_implausible(collected)
        timelines = _build_timelines(result)
        if stations := review.split_by_file(collected, timelines):
            self.warnings.append(
                f"{self._where}: most stamps come again with another speed, so the files are read as the stations "
                f"{listed(stations)}. If they are versions of one recording, give only one."
            )
            timelines = _build_timelines(result)
        self._channel_index = ChannelIndex(list(collected.columns.values()), [timeline.step for timeline in timelines])
        self.channels = self._channel_index.channels
        self._locations = {
            channel.name: (timeline, key)
            for channel, timeline, key in zip(self.channels, timelines, collected.columns, strict=True)
        }
        # `gustmon simulate` marks its files with a column of this name.
        self.synthetic = any(each.column.name.lower() == "synthetic" for each in collected.columns.values())
        # Where the wind is from the monitor's store: the sensor that each anemometer is.
        self.sensors: list[Sensor] = []
        # The stamps of the values that `gustmon fill` made, where `Options.filled` keeps them.
        self.filled: Times = np.concatenate([np.zeros(0, np.int64), *collected.filled])
        self._text_columns = list(dict.fromkeys(collected.text_columns))
        self._text_cells = collected.text_cells
        chosen = self._choose(collected.options)
        self.anemometers = [self._channel_index.anemometer(i) for i, c in enumerate(self.channels) if c.name in chosen]
        if self._implausible and not any(_has_wind(each) for each in collected.columns.values()):
            self.anemometers = []
        if self.anemometers:
            self.warnings += [f"{self._where}: {why} If it is one, name it with --column." for why in self._implausible]
        if collected.options.wind_needed:
            self.require_wind()
        self.signals = self._choose_signals(collected.options) if self.anemometers else {}
        used = [self._locations[anemometer.name][0] for anemometer in self.anemometers] or timelines
        self.step = min((timeline.step for timeline in used if timeline.step), default=None)
        self.start = min(timeline.start for timeline in used)
        self.end = max(timeline.end for timeline in used) - 1
        self.rows = sum(timeline.rows for timeline in used)
        self._add_notes(list({id(timeline): timeline for timeline in timelines}.values()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._spool.close()

    @property
    def slow(self) -> bool:
        return self.step is not None and self.step > SLOW_STEP

    def channel(self, name: str) -> Channel:
        """Find a channel by name, in any letter case, with or without its unit."""
        try:
            return self._channel_index.find(name)
        except InputError as error:
            raise InputError(f"{self._where}: {self._why_text(name) or error}") from None

    def _why_text(self, asked: str) -> str | None:
        """If this names a column of mostly text, with or without a station before it: why that is no number."""
        for name, cell in self._text_cells.items():
            if is_called(name, asked) or is_called(name, asked.partition(".")[2] or asked):
                return f"the column {quoted(name)} holds text, such as {quoted(cell)}. {why_no_number(cell)}"
        return None

    def _choose(self, options: Options) -> set[str]:
        try:
            asked = {name: self._channel_index.matches(name) for name in (*options.columns, *options.speeds)}
        except InputError as error:
            raise InputError(f"{self._where}: {error}") from None
        for name, matches in asked.items():
            if all(channel.quantity is not Quantity.SPEED for channel in matches):
                raise InputError(f"{self._where}: {quoted(name)} is no speed. To make it one, give its column's name.")
        among = [channel for name in asked for channel in asked[name]] if options.columns else self.channels
        return {channel.name for channel in among if channel.quantity is Quantity.SPEED}

    def _choose_signals(self, options: Options) -> dict[str, Signal]:
        """By channel. Each belongs to its station's highest anemometer, which its `sensor` indexes."""
        ranked = sorted(enumerate(self.anemometers), key=lambda each: (each[1].height or 0, -each[0]))
        owners = {each.station: index for index, each in ranked}
        signals = {}
        try:
            for asked, exponent in options.exponents.items():
                for channel in self._signal_channels(asked):
                    if channel.station not in owners and len(owners) > 1:
                        raise InputError(f"{quoted(channel.name)} belongs to no station that has an anemometer")
                    name = channel.name.removeprefix(f"{channel.station}.")
                    check_signals([], {name: DEFAULT_EXPONENT if exponent is None else exponent})
                    signals[channel.name] = Signal(owners.get(channel.station, ranked[-1][0]), name, exponent or 0.0)
        except InputError as error:
            raise InputError(f"{self._where}: {str(error).removesuffix('.')}.".replace("?.", "?")) from None
        return signals

    def _signal_channels(self, asked: str) -> list[Channel]:
        """A column named like a sensor's is a channel even if it holds only text, so this looks for a number in it."""
        why = self._why_text(asked)
        try:
            channels = self._channel_index.matches(asked)
        except InputError as error:
            raise InputError(why or str(error)) from None
        pieces = self.columns([each.name for each in channels], averaged=False)
        if why and all(np.isnan(values).all() for piece in pieces for _, values in piece.values()):
            raise InputError(why)
        return channels

    def require_wind(self) -> None:
        if self.anemometers:
            return
        if self._implausible:
            raise InputError(f"{self._where}: {' '.join(self._implausible[:3])} Name the speed with --column.")
        columns = listed([channel.name for channel in self.channels] + self._text_columns)
        raise InputError(
            f"{self._where}: no column is recognisably a wind speed. The columns are {columns}. "
            "Name the speed with --column."
        )

    def _add_notes(self, timelines: list[Timeline]) -> None:
        if self.synthetic:
            self.notes.append("The wind is synthetic, as the column of that name says.")
        if fast := [timeline.step or 1 for timeline in timelines if timeline.fast]:
            self.notes.append(f"Readings come {1 / min(fast):.3g} times a second, and are averaged per second for use.")
        if repeats := sum(timeline.repeats for timeline in timelines):
            self.notes.append(f"Rows that repeat a stamp count once ({repeats:,} in all).")
        if conflicting := [timeline for timeline in timelines if timeline.conflicts]:
            first = iso(to_datetime(min(timeline.first_conflict for timeline in conflicting)))
            self.warnings.append(
                f"{self._where}: {sum(each.conflicts for each in conflicting):,} stamps, from {first}, come again with "
                "another speed; the first is kept. If the clock was put back for winter, pass --timezone; if the "
                'rows are from different masts, give them apart, or name the mast in a column "station".'
            )
        for timeline in timelines:
            if timeline.strays:
                run = next(run for run in timeline.runs if run.first <= timeline.first_stray <= run.last)
                self.warnings.append(
                    f"{run.source}: {counted(timeline.strays, 'stray row')} left out, over a year from all "
                    f"the rest ({iso(to_datetime(timeline.first_stray))})."
                )

    def _windows(self, names: list[str], rows: int, start: int | None, end: int | None) -> Iterator[tuple[int, int]]:
        timelines = {id(timeline): timeline for timeline in (self._locations[name][0] for name in names)}.values()
        runs = list({id(run): run for timeline in timelines for run in timeline.runs}.values())
        rows = max(min(rows, _WINDOW_CELLS * len(timelines) // len(names)), 1)
        start = min(timeline.start for timeline in timelines) if start is None else start
        return windows(runs, start, max(timeline.end for timeline in timelines) if end is None else end, rows)

    def _read(self, names: list[str], start: int, end: int, averaged: bool) -> dict[str, tuple[Times, Values]]:
        opened: dict[int, tuple[MergeWindow, SecondMeans | None]] = {}
        columns = {}
        for name in names:
            (timeline, key), quantity = self._locations[name], self._channel_index.find(name).quantity
            if id(timeline) not in opened:
                window = timeline.window(start, end)
                opened[id(timeline)] = window, SecondMeans(window.time) if averaged and timeline.fast else None
            window, seconds = opened[id(timeline)]
            values = window.values(key, quantity is Quantity.SPEED)
            if seconds is None:
                columns[name] = window.time, values
            elif quantity is Quantity.DIRECTION:
                columns[name] = seconds.time, seconds.bearing(values)
            else:
                valid = valid_speeds(values) if quantity is Quantity.SPEED else ~np.isnan(values)
                columns[name] = seconds.time, seconds.mean(values, valid)
        return columns

    def pieces(self, rows: int = WINDOW_ROWS, start: int | None = None, end: int | None = None) -> Iterator[Piece]:
        """The anemometers and signals in [start, end), about `rows` of the files' rows at a time."""
        names = list(dict.fromkeys(name for each in self.anemometers for name in (each.name, each.vane) if name))
        for low, high in self._windows([*names, *self.signals], rows, start, end):
            columns = self._read(names, low, high, averaged=True)
            series, no_vane = [], cache(lambda rows: np.full(rows, np.nan))
            for each in self.anemometers:
                time, speed = columns[each.name]
                direction = _align(time, *columns[each.vane]) if each.vane else no_vane(len(time))
                series.append(Series(time, speed, direction))
            signals = list(self._read(list(self.signals), low, high, averaged=False).values())
            if (piece := Piece(series, signals)).rows or any(len(time) for time, _ in signals):
                yield piece

    def columns(self, names: list[str], averaged: bool = True) -> Iterator[dict[str, tuple[Times, Values]]]:
        """Stamps and values by exact channel name, a piece at a time. Whatever is not valid is NaN."""
        for low, high in self._windows(names, WINDOW_ROWS, None, None):
            columns = self._read(names, low, high, averaged)
            for name, (time, values) in columns.items():
                if self._channel_index.find(name).quantity is Quantity.SPEED:
                    columns[name] = time, np.where(valid_speeds(values), values, np.nan)
            yield columns

    def table(self, names: Iterable[str] | None = None) -> ColumnTable:
        """Whole columns in memory: those named, or all."""
        channels = self.channels if names is None else [self.channel(name) for name in names]
        parts: dict[str, list[Values]] = {channel.name: [] for channel in channels}
        times = []
        for columns in self.columns(list(parts)):
            own = list({id(time): time for time, _ in columns.values()}.values())
            times.append(own[0] if len(own) == 1 else np.unique(np.concatenate(own)))
            for name, (time, values) in columns.items():
                parts[name].append(_align(times[-1], time, values))
        steps = [1.0 if self._locations[c.name][0].fast else c.step for c in channels if c.step]
        joined = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
        return ColumnTable(np.concatenate(times), joined, min(steps, default=None), self.channel)


def _has_wind(each: CollectedColumn) -> bool:
    return each.column.quantity is Quantity.SPEED and each.evidence.positive > 0


def _build_timelines(result: ReadResult) -> list[Timeline]:
    """A timeline for each channel. Channels that come from the same runs share one."""
    begins: dict[str, int] = {}
    for each in result.collected.columns.values():
        for run in each.runs:
            begins[run.source] = min(run.first, begins.get(run.source, run.first))

    def precedence(run: SortedRun) -> tuple[int, str]:
        """The file that begins first wins an overlap, in whatever order the files were given."""
        return begins[run.source], run.source

    shared: dict[Hashable, Timeline] = {}
    timelines = []
    for key, each in result.collected.columns.items():
        timelines.append(shared.setdefault(tuple(map(id, each.runs)), Timeline(sorted(each.runs, key=precedence))))
        if each.column.quantity is Quantity.SPEED:
            timelines[-1].speeds.append(key)
    for timeline in shared.values():
        timeline.measure()
    return timelines


def _align(wanted: Times, time: Times, values: Values) -> Values:
    if wanted is time:
        return values
    if not len(time):
        return np.full(len(wanted), np.nan)
    positions = np.minimum(time.searchsorted(wanted), len(time) - 1)
    return np.where(time[positions] == wanted, values[positions], np.nan)
