"""NetCDF 3 and 4 as a table: a row for each time and place, and a column for each variable and height."""

import itertools
import math
import mmap
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import Quantity
from monitor.recordings import limits
from monitor.recordings.layouts import cf
from monitor.recordings.sheet import LINE, NotARecordingError, ReadFailures, Sheet, SheetColumn, clean_text, quoted
from monitor.recordings.sources import InputFile, check_unpacked
from monitor.recordings.times.stamps import TimePart, time_role
from monitor.recordings.times.zones import parse_zone

MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_BLOCK_CELLS = 4_000_000
# The library reads a header in blocks, which in memory must not reach past the end of a small file.
_SPARE = 1 << 16
_PLACE = re.compile(r"r?lat(itude)?|r?lon(gitude)?|[xy]|south_north|west_east|(station|site|point|turbine|location)s?")
# ERA5 once gave its final and its preliminary values along this dimension, each empty where the other is not.
_VERSION = "expver"


@dataclass
class _Variable:
    name: str
    levels: list[str]  # its dimensions besides time and place
    keys: list[str]  # a column for each combination of them


def read(source: InputFile) -> Sheet:
    content = source.whole() + bytes(_SPARE) if source.depth else None
    with _parsing(source):
        if source.start(3) == b"CDF" and _is_cut_off(source, content):
            raise ValueError("it is cut off or damaged")
    with _opened(source, content) as dataset:
        timed = [(group, time) for group in _groups(dataset) if (time := _find_time(group)) is not None]
        if not timed:
            raise NotARecordingError(
                f'{source.name}: no variable is a series of times, with units such as "seconds since 2020-01-01".'
            )
        table = _Flattened(source, *timed[0])
        sample = table.rows(dataset, 0, math.ceil(400 / len(table.stations)))
        others = ", ".join(quoted(group.path) for group, _ in timed[1:13])

    def frames(numbers: Collection[str], failures: ReadFailures) -> Iterator[pl.DataFrame]:
        step = max(_BLOCK_CELLS // table.width, 1)
        for start in range(0, table.length, step):
            # Opened for each block, so that no file stays open if the reader stops early.
            with _opened(source, content) as dataset:
                frame = table.rows(dataset, start, start + step)
            source.reach(min((start + step) / table.length, 1))
            yield frame

    sheet = Sheet(source.name, "netcdf", list(table.columns), sample, frames, warnings=table.warnings)
    if others:
        sheet.warnings.append(f"only the group {quoted(table.group)} is read, and not {others}")
    if clock := table.clock:
        sheet.zone, sheet.unclear_zone = (clock.zone, None) if parse_zone(clock.zone) else (None, clock.zone)
        if not clock.real:
            sheet.notes.append(f"Dates of the calendar {quoted(clock.calendar)} are taken as real dates.")
    return sheet


@contextmanager
def _opened(source: InputFile, content: bytes | None) -> Iterator[Any]:
    with _parsing(source):
        from netCDF4 import Dataset

        # An absolute path, since the library would fetch a name that looks like an address.
        with Dataset("packed" if content else source.path.resolve(), memory=content) as dataset:
            dataset.set_auto_chartostring(False)
            yield dataset


@contextmanager
def _parsing(source: InputFile) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        why = clean_text(getattr(error, "strerror", None) or str(error))[:200]
        raise InputError(
            f"{source.name}: cannot be read as NetCDF ({why}). Copy it again, or save it as CSV."
        ) from None


def _is_cut_off(source: InputFile, content: bytes | None) -> bool:
    """Past the end of a NetCDF 3 file on disk the library reads zeros. In memory it fails, so that is tried."""
    from netCDF4 import Dataset

    def last_values(memory: bytes | mmap.mmap) -> list[bytes]:
        with Dataset("copy", memory=memory) as copy:
            copy.set_auto_maskandscale(False)
            copy.set_auto_chartostring(False)
            return [each[(-1,) * each.ndim].tobytes() for each in copy.variables.values() if each.size]

    with source.path.open("rb") as file:
        whole = content[:-_SPARE] if content else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        try:
            last_values(whole)
        except PermissionError:  # for want of spare bytes. They must not show in any value.
            return last_values(whole[:] + bytes(_SPARE)) != last_values(whole[:] + b"\1" * _SPARE)
    except (RuntimeError, PermissionError):
        return True
    return False


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def _is_text(variable: Any) -> bool:
    return variable.dtype is str or variable.dtype.kind == "S"


def _dimensions(variable: Any) -> tuple[str, ...]:
    """Without the one along which a text's letters lie."""
    return tuple(variable.dimensions[: -1 if variable.dtype == "S1" else None])


def _texts(values: Any) -> list[str]:
    values = np.atleast_1d(np.ma.filled(values, b"") if np.ma.isMA(values) else values)
    if values.dtype.kind == "S":
        return [clean_text(row.tobytes().decode(errors="replace")) for row in np.atleast_2d(values)]
    return [clean_text(str(value)) for value in values]


def _find_time(group: Any) -> Any:
    series = [each for each in group.variables.values() if len(_dimensions(each)) == 1 and each.size]
    counted = [each for each in series if cf.counts_time(each)]

    def rank(variable: Any) -> tuple[bool, ...]:
        named = cf.attribute(variable, "standard_name") == "time" or cf.attribute(variable, "axis") == "T"
        return variable.size > 1, named, variable.name in variable.dimensions

    named = [each for each in series if time_role(each.name.removesuffix("s")) is TimePart.STAMP]
    return max(counted or named, key=rank, default=None)


class _Flattened:
    """The columns and stations that a group's variables become, and their rows."""

    def __init__(self, source: InputFile, group: Any, time: Any) -> None:
        self.group, self.time_name, self.time, self.length = group.path, time.name, time.dimensions[0], time.shape[0]
        self.warnings: list[str] = []
        try:
            self.clock = cf.Clock(time) if cf.counts_time(time) else None
        except ValueError as error:
            raise InputError(f"{source.name}: {error}. Save it with other times, or as CSV.") from None
        variables = [each for each in group.variables.values() if _is_text(each) or each.dtype.kind in "fiu"]
        _refuse_irregular(source, variables, self.time)
        bounds = {cf.attribute(each, "bounds") for each in variables} | {time.name, _VERSION}
        timed = [each for each in variables if self.time in _dimensions(each) and each.name not in bounds]
        timed = [each for each in timed if each.size and not cf.counts_time(each)]
        self._fixed = [each for each in variables if self.time not in each.dimensions and each.size <= limits.CHANNELS]
        sizes = {name: size for each in timed for name, size in zip(each.dimensions, each.shape, strict=True)}
        self.places = {name: size for name, size in sizes.items() if name != self.time and self._is_place(name)}
        count = math.prod(self.places.values())
        if count * len(timed) > limits.CHANNELS:
            raise InputError(
                f"{source.name}: {count:,} places with {len(timed)} variables make more channels than the limit of "
                f"{limits.CHANNELS:,}. Cut out the points near the site first, as xarray's sel() does."
            )
        self.stations = self._name_stations()
        stamp = SheetColumn("stamp", "time", None if self.clock else cf.unit_of(time), role="time")
        stamp.numeric = not (self.clock or _is_text(time))
        self.columns = [stamp] + [SheetColumn("place", "station", numeric=False, role="station")] * (count > 1)
        self.variables: list[_Variable] = []
        self._components: Counter[tuple[Quantity, str]] = Counter()
        # By name, so that the second u at a height meets the second v.
        planned = {each.name: self._plan(each) for each in sorted(timed, key=lambda each: each.name)}
        self.columns += [column for each in timed for column in planned[each.name]]
        self.width = count * len(self.columns) * sizes.get(_VERSION, 1)
        check_unpacked(source.name, self.length * self.width, source.size)

    def _along(self, dimension: str) -> list[Any]:
        """The variables that describe a dimension, its own coordinate first."""
        found = [each for each in self._fixed if _dimensions(each) == (dimension,)]
        return sorted(found, key=lambda each: each.name != dimension)

    def _is_place(self, dimension: str) -> bool:
        return bool(_PLACE.fullmatch(dimension.lower())) or any(
            cf.attribute(each, "cf_role") == "timeseries_id" or _hemispheres(each) for each in self._along(dimension)
        )

    def _labels(self, dimension: str, size: int) -> list[str]:
        along = self._along(dimension)
        for each in sorted(along, key=lambda each: not cf.attribute(each, "cf_role")):
            if (_is_text(each) or cf.attribute(each, "cf_role")) and len(set(texts := _texts(each[...]))) == size:
                return texts
        for each in along[:1]:
            values = cf.to_floats(each[...]) if each.name == dimension and not _is_text(each) else np.zeros(0)
            if sides := _hemispheres(each):
                labels = [f"{abs(value):.7g}{sides[int(value < 0)]}" for value in values]
            else:
                labels = [f"{dimension}{value:.9g}" for value in values]
            if len(set(labels)) == size:
                return labels
        return [f"{dimension}{place}" for place in range(size)]

    def _name_stations(self) -> list[str]:
        labels = (self._labels(name, size) for name, size in self.places.items())
        return ["_".join(parts) for parts in itertools.product(*labels)]

    def _levels(self, dimension: str, size: int) -> list[tuple[str, float | None]]:
        """A label and a height for each step along a dimension."""
        for each in self._along(dimension):
            if (heights := cf.heights(each)) is not None:
                return [(f"{height:g}m", float(height) if height > 0 else None) for height in heights]
        return [(label * (size > 1), None) for label in self._labels(dimension, size)]

    def _plan(self, variable: Any) -> list[SheetColumn]:
        sizes = dict(zip(_dimensions(variable), variable.shape, strict=False))
        levels = [name for name in sizes if name not in (self.time, _VERSION, *self.places)]
        taken = sum(len(each.keys) for each in self.variables)
        if _is_text(variable) and len(sizes) > 1:
            return []
        if taken + math.prod(sizes[name] for name in levels) > limits.COLUMNS:
            self.warnings.append(f"{quoted(variable.name)} is left out, past the limit of {limits.COLUMNS:,} columns")
            return []
        coordinates = cf.attribute(variable, "coordinates").split()
        single = (cf.heights(each) for each in self._fixed if each.name in coordinates and each.size == 1)
        # xarray lists a file's single height for all its variables, so the variable's own comes first.
        stated = cf.stated_height(variable) or next((float(h[0]) for h in single if h is not None and h[0] > 0), None)
        quantity = None if _is_text(variable) else cf.quantity_of(variable)
        columns: list[SheetColumn] = []
        for steps in itertools.product(*(self._levels(name, sizes[name]) for name in levels)):
            labels = [label for label, _ in steps if label]
            name = clean_text("_".join([variable.name, *labels]))[: limits.NAME_LENGTH]
            height = next((height for _, height in steps if height), stated)
            column = SheetColumn(str(taken + len(columns)), name, cf.unit_of(variable), height, quantity)
            column.numeric, column.certain = not _is_text(variable), quantity is not None
            if quantity is Quantity.U or quantity is Quantity.V:
                pair = " ".join(labels) or (f"{height:g}m" if height else "")
                self._components[quantity, pair] += 1
                column.of = pair if (nth := self._components[quantity, pair]) == 1 else f"{pair} {nth}"
            columns.append(column)
        self.variables.append(_Variable(variable.name, levels, [column.key for column in columns]))
        return columns

    def rows(self, dataset: Any, start: int, end: int) -> pl.DataFrame:
        group = dataset if self.group == "/" else dataset[self.group]
        time, count = group.variables[self.time_name], len(self.stations)
        stamps = time[start:end]
        stamp = self.clock.times(stamps) if self.clock else self._cells(time, stamps)
        steps = np.arange(len(stamp)).repeat(count)
        cells = {"stamp": stamp.gather(steps)}
        if count > 1:
            cells["place"] = pl.Series(self.stations).gather(np.tile(np.arange(count), len(stamp)))
        for each in self.variables:
            variable = group.variables[each.name]
            stored = variable[tuple(slice(start, end) if d == self.time else slice(None) for d in variable.dimensions)]
            if _is_text(variable):
                cells[each.keys[0]] = self._cells(variable, stored).gather(steps)
                continue
            order = [_VERSION, self.time, *self.places, *each.levels]
            own = [*variable.dimensions, *(name for name in order if name not in variable.dimensions)]
            values = cf.to_floats(stored).reshape(stored.shape + (1,) * (len(own) - stored.ndim))
            values, *later = values.transpose([own.index(name) for name in order])
            for version in later:
                values = np.where(np.isnan(values), version, values)
            if (
                cf.attribute(variable, "standard_name") == "wind_to_direction"
                and cf.quantity_of(variable) == "direction"
            ):
                half = math.pi if cf.unit_of(variable) == "rad" else 180
                values = np.where(np.abs(values) <= 2 * half, (values + half) % (2 * half), np.nan)
            shape = (len(stamp), *self.places.values(), *values.shape[1 + len(self.places) :])
            values = np.broadcast_to(values, shape).reshape(len(steps), len(each.keys))
            cells |= {key: pl.Series(column) for key, column in zip(each.keys, values.T, strict=True)}
        return pl.DataFrame(cells).with_row_index(LINE, start * count + 1)

    @staticmethod
    def _cells(variable: Any, stored: Any) -> pl.Series:
        return pl.Series(_texts(stored) if _is_text(variable) else cf.to_floats(stored))


def _hemispheres(variable: Any) -> str:
    unit = re.fullmatch(r"degrees?_?(?:(n|north)|e|east)", cf.attribute(variable, "units").lower())
    return "" if not unit else "NS" if unit[1] else "EW"


def _refuse_irregular(source: InputFile, variables: list[Any], time: str) -> None:
    """Refuse forecasts and ragged arrays, where a step along the dimension of time is not one moment."""
    for each in variables:
        lead = cf.attribute(each, "standard_name") == "forecast_period" and time not in each.dimensions
        if (lead or cf.attribute(each, "sample_dimension")) and each.size > 1:
            raise InputError(
                f"{source.name}: holds several forecasts or series end to end, as {quoted(each.name)} says. Save "
                "it with one dimension of time, or as CSV."
            )
