"""Any number of files as one recording: in time order, with each stamp once."""

from collections.abc import Hashable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from monitor.errors import InputError
from monitor.quantities.names import Quantity
from monitor.quantities.times import iso, to_datetime
from monitor.recordings.columns.channels import ChannelIndex, listed
from monitor.recordings.columns.conversion import valid_speeds
from monitor.recordings.model import Channel, ColumnTable, Options, Piece, Series, Times, Values
from monitor.recordings.rows.merge import WINDOW_ROWS, MergeWindow, Run, Seconds, Track, windows
from monitor.recordings.rows.reading import Account, Progress, read_all
from monitor.recordings.sheet import quoted
from monitor.words import counted

# Over this step, in seconds, the narrower templates hold too few readings to show a hat.
SLOW_STEP = 1.5
_WINDOW_CELLS = 16 * WINDOW_ROWS


def open_recording(
    paths: Iterable[Path | str], options: Options | None = None, progress: Progress | None = None
) -> "Recording":
    """Read files, folders and archives. `progress` is called with the share done. Raises InputError."""
    return Recording(read_all([Path(path) for path in paths], options or Options(), progress or (lambda share: None)))


class Recording:
    def __init__(self, account: Account) -> None:
        shelf = account.shelf
        self._spool = shelf.spool
        self.paths = account.paths
        self.layout = ", ".join(dict.fromkeys(account.layouts))
        self.zone = ", ".join(dict.fromkeys(shelf.zones))
        self.notes, self.warnings, self.unreadable = account.notes, account.warnings, account.unreadable
        self._where = account.names[0] + f" and {len(account.names) - 1} more" * (len(account.names) > 1)
        tracks = _gather_tracks(account)
        self._catalogue = ChannelIndex(list(shelf.found.values()), [track.step for track in tracks])
        self.channels = self._catalogue.channels
        self._places = {
            channel.name: (track, key) for channel, track, key in zip(self.channels, tracks, shelf.found, strict=True)
        }
        # `gustmon simulate` marks its files with a column of this name.
        self.synthetic = any(each.column.name.lower() == "synthetic" for each in shelf.found.values())
        # The stamps of the values that `gustmon fill` made, where `Options.filled` keeps them.
        self.filled: Times = np.concatenate([np.zeros(0, np.int64), *shelf.filled])
        self._text_columns = list(dict.fromkeys(shelf.text_columns))
        chosen = self._choose(shelf.options)
        self.anemometers = [self._catalogue.anemometer(i) for i, c in enumerate(self.channels) if c.name in chosen]
        if shelf.options.wind_needed:
            self.require_wind()
        used = [self._places[anemometer.name][0] for anemometer in self.anemometers] or tracks
        self.step = min((track.step for track in used if track.step), default=None)
        self.start = min(track.start for track in used)
        self.end = max(track.end for track in used) - 1
        self.rows = sum(track.rows for track in used)
        self._account_for(list({id(track): track for track in tracks}.values()))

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
        """By name, in any letter case, with or without its unit."""
        try:
            return self._catalogue.find(name)
        except InputError as error:
            raise InputError(f"{self._where}: {error}") from None

    def _choose(self, options: Options) -> set[str]:
        try:
            asked = {name: self._catalogue.matches(name) for name in (*options.columns, *options.speeds)}
        except InputError as error:
            raise InputError(f"{self._where}: {error}") from None
        for name, found in asked.items():
            if all(channel.quantity is not Quantity.SPEED for channel in found):
                raise InputError(f"{self._where}: {quoted(name)} is no speed. To make it one, give its column's name.")
        among = [channel for name in asked for channel in asked[name]] if options.columns else self.channels
        return {channel.name for channel in among if channel.quantity is Quantity.SPEED}

    def require_wind(self) -> None:
        if self.anemometers:
            return
        columns = listed([channel.name for channel in self.channels] + self._text_columns)
        raise InputError(
            f"{self._where}: no column is recognisably a wind speed. The columns are {columns}. "
            "Name the speed with --column."
        )

    def _account_for(self, tracks: list[Track]) -> None:
        if self.synthetic:
            self.notes.append("The wind is synthetic, as the column of that name says.")
        if fast := [track.step or 1 for track in tracks if track.fast]:
            self.notes.append(f"Readings come {1 / min(fast):.3g} times a second, and are averaged per second for use.")
        if repeats := sum(track.repeats for track in tracks):
            self.notes.append(f"Rows that repeat a stamp count once ({repeats:,} in all).")
        if clashing := [track for track in tracks if track.conflicts]:
            first = iso(to_datetime(min(track.first_conflict for track in clashing)))
            self.warnings.append(
                f"{self._where}: {sum(track.conflicts for track in clashing):,} stamps, from {first}, come again with "
                "another speed; the first is kept. If the clock was put back for winter, pass --timezone; if the "
                'rows are from different masts, give them apart, or name the mast in a column "station".'
            )
        for track in tracks:
            if track.strays:
                run = next(run for run in track.runs if run.first <= track.first_stray <= run.last)
                self.warnings.append(
                    f"{run.source}: {counted(track.strays, 'stray row')} left out, over a year from all "
                    f"the rest ({iso(to_datetime(track.first_stray))})."
                )

    def _cuts(self, names: list[str], rows: int, start: int | None, end: int | None) -> Iterator[tuple[int, int]]:
        tracks = {id(track): track for track in (self._places[name][0] for name in names)}.values()
        runs = list({id(run): run for track in tracks for run in track.runs}.values())
        rows = max(min(rows, _WINDOW_CELLS * len(tracks) // len(names)), 1)
        start = min(track.start for track in tracks) if start is None else start
        return windows(runs, start, max(track.end for track in tracks) if end is None else end, rows)

    def _read(self, names: list[str], start: int, end: int, averaged: bool) -> dict[str, tuple[Times, Values]]:
        opened: dict[int, tuple[MergeWindow, Seconds | None]] = {}
        found = {}
        for name in names:
            (track, key), quantity = self._places[name], self._catalogue.find(name).quantity
            if id(track) not in opened:
                window = track.window(start, end)
                opened[id(track)] = window, Seconds(window.time) if averaged and track.fast else None
            window, seconds = opened[id(track)]
            values = window.values(key, quantity is Quantity.SPEED)
            if seconds is None:
                found[name] = window.time, values
            elif quantity is Quantity.DIRECTION:
                found[name] = seconds.time, seconds.bearing(values)
            else:
                valid = valid_speeds(values) if quantity is Quantity.SPEED else ~np.isnan(values)
                found[name] = seconds.time, seconds.mean(values, valid)
        return found

    def pieces(self, rows: int = WINDOW_ROWS, start: int | None = None, end: int | None = None) -> Iterator[Piece]:
        """The anemometers in [start, end), about `rows` of the files' rows at a time."""
        names = list(dict.fromkeys(name for each in self.anemometers for name in (each.name, each.vane) if name))
        for low, high in self._cuts(names, rows, start, end):
            found = self._read(names, low, high, averaged=True)
            series, no_vane = [], cache(lambda rows: np.full(rows, np.nan))
            for each in self.anemometers:
                time, speed = found[each.name]
                direction = _on(time, *found[each.vane]) if each.vane else no_vane(len(time))
                series.append(Series(time, speed, direction))
            if (piece := Piece(series)).rows:
                yield piece

    def columns(self, names: list[str], averaged: bool = True) -> Iterator[dict[str, tuple[Times, Values]]]:
        """Stamps and values by exact channel name, a piece at a time. Whatever is not valid is NaN."""
        for low, high in self._cuts(names, WINDOW_ROWS, None, None):
            found = self._read(names, low, high, averaged)
            for name, (time, values) in found.items():
                if self._catalogue.find(name).quantity is Quantity.SPEED:
                    found[name] = time, np.where(valid_speeds(values), values, np.nan)
            yield found

    def table(self, names: Iterable[str] | None = None) -> ColumnTable:
        """Whole columns in memory: those named, or all."""
        channels = self.channels if names is None else [self.channel(name) for name in names]
        parts: dict[str, list[Values]] = {channel.name: [] for channel in channels}
        times = []
        for found in self.columns(list(parts)):
            own = list({id(time): time for time, _ in found.values()}.values())
            times.append(own[0] if len(own) == 1 else np.unique(np.concatenate(own)))
            for name, (time, values) in found.items():
                parts[name].append(_on(times[-1], time, values))
        steps = [1.0 if self._places[c.name][0].fast else c.step for c in channels if c.step]
        columns = {name: np.concatenate(parts.pop(name)) for name in list(parts)}
        return ColumnTable(np.concatenate(times), columns, min(steps, default=None), self.channel)


def _gather_tracks(account: Account) -> list[Track]:
    """One for each channel, shared between those that have the same runs."""
    begins: dict[str, int] = {}
    for each in account.shelf.found.values():
        for run in each.runs:
            begins[run.source] = min(run.first, begins.get(run.source, run.first))

    def precedence(run: Run) -> tuple[int, str]:
        """The file that begins first wins an overlap, in whatever order the files were given."""
        return begins[run.source], run.source

    shared: dict[Hashable, Track] = {}
    tracks = []
    for key, each in account.shelf.found.items():
        tracks.append(shared.setdefault(tuple(map(id, each.runs)), Track(sorted(each.runs, key=precedence))))
        if each.column.quantity is Quantity.SPEED:
            tracks[-1].speeds.append(key)
    for track in shared.values():
        track.survey()
    return tracks


def _on(wanted: Times, time: Times, values: Values) -> Values:
    if wanted is time:
        return values
    if not len(time):
        return np.full(len(wanted), np.nan)
    places = np.minimum(time.searchsorted(wanted), len(time) - 1)
    return np.where(time[places] == wanted, values[places], np.nan)
