"""Works out which columns of a sheet tell the time, and how."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np
import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import to_words
from monitor.quantities.times import DAY, HOUR, SECOND
from monitor.recordings.columns.description import TIME_ROLES
from monitor.recordings.model import Options
from monitor.recordings.sheet import LINE, NotARecordingError, Sheet, SheetColumn, quoted
from monitor.recordings.text.cells import to_numbers
from monitor.recordings.times import stamps
from monitor.recordings.times.stamps import EARLIEST, LATEST, TimePart, time_role
from monitor.recordings.times.zones import ZONE_KEY, parse_zone, zone_in

Parsed = tuple[pl.Series, pl.Series]
_EXCEL_1970, _MATLAB_1970 = 25_569, 719_529
# No time is this large. Numbers are cut to it, so that arithmetic on them cannot overflow.
_HUGE = 1e30
_UNIX = (("s", SECOND), ("ms", 1000), ("µs", 1), ("ns", 0.001))
_ELAPSED = {"ms": 1000, "s": SECOND, "min": 60 * SECOND, "h": HOUR}
_MIDNIGHT = r"[ T]00:00:00(\.0+)?$"
_WITHOUT_DATE = "Pass --start with the time of the first row, such as --start 2015-10-01T00:00:00Z."

_DESCRIBE = (
    "Or mark the columns of times in the file that `gustmon inspect --out` writes, and give it to --description."
)


class TimeReader:
    """Gives each row its time in microseconds, null where unreadable, and says whether that is UTC already."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet = sheet
        self.options = options
        self.columns: list[SheetColumn] = []
        self.day_first = True
        self.needs_order = False
        self._fast_formats: dict[bool, str | None] = {}
        self._previous: int | None = None
        self._days = 0
        self._digits = 0
        self._parts: dict[TimePart, SheetColumn] = {}
        described = [column for column in sheet.columns if column.role in TIME_ROLES]
        candidates = described or [column for column in sheet.columns if not column.role]
        zones = [c for c in sheet.columns if re.fullmatch(ZONE_KEY, to_words(c.name)) and self._cells(c)]
        self._zone_column = zones[0] if zones else None
        candidates = [column for column in candidates if column not in zones]
        self._read = self._choose(candidates)
        if zones:
            self.read(sheet.sample)  # which finds a region's name there
        elif not (described or options.timezone or options.date_format or sheet.zone):
            self._prefer_zoned(candidates)

    @property
    def used(self) -> list[SheetColumn]:
        return [*self.columns, self._zone_column] if self._zone_column else self.columns

    def roles(self) -> dict[str, str]:
        """What each column that tells the time holds, by its key, in the words of a description."""
        parts = {column.key: part.name.lower().replace("day_of_year", "doy") for part, column in self._parts.items()}
        return {column.key: "time" if self._digits else parts.get(column.key, "time") for column in self.columns}

    def read(self, frame: pl.DataFrame) -> Parsed:
        time, zoned = self._read(frame)
        if self._zone_column is None or self.options.timezone:
            return time, zoned
        texts = frame[self._zone_column.key].cast(pl.String)
        offsets = {}
        for text in texts.drop_nulls().unique(maintain_order=True).head(100):
            if (zone := parse_zone(text)) and zone.offset is not None:
                offsets[text] = zone.offset
            elif zone and self.sheet.zone in (None, zone.name):
                self.sheet.zone = zone.name
            elif text.strip():
                self.sheet.unclear_zone = f"{self._zone_column.name}: {text}"
        offset = texts.replace_strict(offsets, default=None, return_dtype=pl.Int64)
        return time.zip_with(zoned, time - offset.fill_null(0)), zoned | offset.is_not_null()

    def _prefer_zoned(self, candidates: list[SheetColumn]) -> None:
        """If the stamps have no zone, and a second column gives the same moments with one, read that instead."""
        others = [column for column in candidates if column not in self.columns and _role(column) is TimePart.STAMP]
        others += [c for c in candidates if not c.numeric and not _role(c) and self._mostly(c, stamps.looks_like_date)]
        if not others or not self.columns or self._read == self._from_time_of_day or self._has_zone():
            return
        for group in [[column] for column in others[:8]] + [[column for column in others if zone_in(column.name)]]:
            try:
                other = TimeReader(replace(self.sheet, columns=group, notes=[], zone="UTC"), Options())
            except InputError:
                continue
            if other._has_zone() and any(self._same_moments(other, order) for order in (False, True)):
                self._digits, self.needs_order = 0, False
                self._fast_formats.clear()
                self._read = self._choose(group)
                self.sheet.notes.append(f"Times come from {quoted(group[0].name)}, which has a zone.")
                return
        self.sheet.unclear_zone = next((c.name for c in others if zone_in(c.name)), self.sheet.unclear_zone)

    def _has_zone(self) -> bool:
        titles = " ".join(f"{column.name} {column.unit or ''}" for column in self.columns)
        return bool(zone_in(titles) or self._read(self.sheet.sample.head(50))[1].any())

    def _same_moments(self, other: "TimeReader", day_first: bool) -> bool:
        self.day_first = other.day_first = day_first
        rows = self.sheet.sample.head(50)
        shifts = (self._read(rows)[0] - other._read(rows)[0]).drop_nulls()
        whole = (shifts % (HOUR // 4) == 0) & (shifts.abs() <= 14 * HOUR)
        return len(shifts) > rows.height / 2 and whole.all() and shifts.n_unique() <= 2

    def _cells(self, column: SheetColumn) -> list[str]:
        return [cell for cell in self.sheet.sample[column.key].head(50).cast(pl.String).drop_nulls() if cell.strip()]

    def _mostly(self, column: SheetColumn, test: Callable[[str], object]) -> bool:
        cells = self._cells(column)
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    def _is_temperature(self, column: SheetColumn) -> bool:
        """Whether a column called `T` or `Ts` holds small numbers that do not keep rising."""
        if column.role or not column.numeric or to_words(re.sub(r"[\[(].*", "", column.name)) not in ("t", "ts"):
            return False
        values = self._numbers(self.sheet.sample, column).drop_nulls().to_numpy()
        return len(values) > 2 and bool(np.median(np.abs(values)) < 1000 and np.mean(np.diff(values) < 0) > 0.2)

    def _choose(self, columns: list[SheetColumn]) -> Callable[[pl.DataFrame], Parsed]:
        sample = self.sheet.sample
        named = [c for c in columns if _role(c) is TimePart.STAMP and self._cells(c) and not self._is_temperature(c)]
        text_columns = [column for column in columns if not column.numeric]
        dates = [column for column in named + text_columns if self._mostly(column, stamps.looks_like_date)]
        # A workbook holds a time of day as that time on its day zero.
        clocks = [column for column in dates if self._mostly(column, lambda cell: cell.startswith("1899-12-3"))]
        dates = [column for column in dates if column not in clocks]
        clocks += [column for column in named + text_columns if self._mostly(column, stamps.looks_like_clock)]
        dates += [column for column in named or columns[:3] if self._mostly(column, _is_compact)]
        self._parts = _calendar_parts(columns)
        if self.options.date_format and not dates and not self._parts:
            dates = [column for column in named or text_columns[:1] if column not in clocks]
        if re.search("%[HIT]", self.options.date_format or "") and not clocks:
            clocks = [column for column in named if column not in dates[:1]]
        if dates:
            timed = [column for column in dates if not self._mostly(column, _is_whole_day)]
            self.columns = timed[:1] or dates[:1] + clocks[:1]
            if not timed and not clocks:
                self._parts = _clock_parts(columns) or self._packed_clock(dates)
                self.columns += self._parts.values()
                self._refuse_unread_clock([column for column in named if column not in dates])
            else:
                self._parts = {}
            if isinstance(sample[self.columns[0].key].dtype, pl.Datetime) and len(self.columns) == 1:
                return self._from_datetimes
            self._check_format()
            return self._from_text
        if self._parts:
            self.columns = list(self._parts.values())
            return self._from_calendar
        if clocks:
            self.columns = clocks[:1]
            self._start(f"the column {quoted(clocks[0].name)} has times of day, but there is no date")
            self.sheet.notes.append("There are times of day but no dates, so the first row is on the day of --start.")
            return self._from_time_of_day
        return self._choose_numbers(named)

    def _refuse_unread_clock(self, others: list[SheetColumn]) -> None:
        """Refuse dates that repeat beside a time of day in an unknown form."""
        sample, clocks = self.sheet.sample, [column for column in others if not column.numeric]
        if clocks and not self._parts and sample[self.columns[0].key].n_unique() < sample.height / 2:
            raise InputError(
                f"{self.sheet.name}, line {sample[LINE][0]}: cannot read {quoted(self._cells(clocks[0])[0])} in the "
                f"column {quoted(clocks[0].name)} as a time of day. Pass --date-format for the date, a space and the "
                'time, such as --date-format "%d/%m/%Y %Hh%Mm".'
            )

    def _packed_clock(self, dates: list[SheetColumn]) -> dict[TimePart, SheetColumn]:
        sample = self.sheet.sample
        for column in self.sheet.columns:
            if column not in dates and re.search("time|zeit|hh.?mm", column.role or column.name, re.IGNORECASE):
                cells = sample[column.key].cast(pl.String).drop_nulls().to_list()
                if digits := _clock_digits(cells, sample[dates[0].key].n_unique() > 1):
                    self._digits = digits
                    self.sheet.notes.append(f"The column {quoted(column.name)} is read as {'HHMMSS'[:digits]}.")
                    return {TimePart.HOUR: column}
        return {}

    def _choose_numbers(self, named: list[SheetColumn]) -> Callable[[pl.DataFrame], Parsed]:
        unnamed = [column for column in self.sheet.columns[:1] if not column.name and len(self.sheet.columns) > 1]
        for column in named + unnamed:
            values = self._numbers(self.sheet.sample, column).drop_nulls().drop_nans().to_numpy()
            if not column.numeric or not len(values) or not np.isfinite(values).all():
                continue
            middle, step = np.median(values), np.median(np.abs(np.diff(values))) if len(values) > 1 else 0
            self.columns = [column]
            for unit, scale in _UNIX:
                if 1e8 <= middle * scale / SECOND < 7e9:
                    self.sheet.notes.append(f"Times are taken as Unix times in {unit}.")
                    return partial(self._from_counts, scale=scale, zero=0, tick=1, zoned=True)
            if self.options.start and column in named and abs(values[0]) < _HUGE:
                start, zoned = self._start("")
                words = to_words(f"{column.name} {column.unit}").split()
                unit = next((word for word in words if word in _ELAPSED), "s")
                length = _ELAPSED[unit]
                self.sheet.notes.append(f"The column {quoted(column.name)} is taken to count {unit} from --start.")
                return partial(
                    self._from_counts, scale=length, zero=start - round(values[0] * length), tick=1, zoned=zoned
                )
            for program, zero in (("Excel", _EXCEL_1970), ("MATLAB", _MATLAB_1970)):
                if -5_000 < middle - zero < 50_000 and (step < 0.05 or re.search("dat", column.name, re.IGNORECASE)):
                    self.sheet.notes.append(f"Times are taken as {program} serial days.")
                    tick = SECOND if step * DAY > 0.8 * SECOND else 1000
                    return partial(self._from_counts, scale=DAY, zero=-zero * DAY, tick=tick, zoned=False)
        if named:
            raise InputError(
                f"{self.sheet.name}, line {self.sheet.sample[LINE][0]}: cannot read {quoted(self._cells(named[0])[0])} "
                f"in the column {quoted(named[0].name)} as a date and time. Pass --date-format, such as "
                '--date-format "%d/%m/%Y %H:%M:%S"; or, if it counts seconds, --start with the time of the first row. '
                + _DESCRIBE
            )
        self.columns = []
        start, zoned = self._start("found no column of times")
        self.sheet.notes.append("There are no times, so rows are taken to be 1 s apart.")
        first = int(self.sheet.sample[LINE][0])
        # Count by line number, so that an unreadable row leaves a gap and does not shift later rows.
        return lambda frame: _in_range((frame[LINE].cast(pl.Int64) - first) * SECOND + start, zoned)

    def _start(self, problem: str) -> tuple[int, bool]:
        if not self.options.start:
            raise NotARecordingError(f"{self.sheet.name}: {problem}. {_WITHOUT_DATE} {_DESCRIBE}")
        return stamps.parse_start(self.options.start)

    def _numbers(self, frame: pl.DataFrame, column: SheetColumn) -> pl.Series:
        return to_numbers(frame[column.key], self.sheet.decimal_comma)[0].clip(-_HUGE, _HUGE)

    def text(self, frame: pl.DataFrame) -> pl.Series:
        """The stamps as written, with date and time joined."""
        date, *rest = (frame[column.key].cast(pl.String) for column in self.columns)
        if not rest:
            return date
        date = date.str.strip_chars().str.replace(_MIDNIGHT, "")
        return date if self._parts else date + " " + rest[0].str.strip_chars().str.replace(r"^1899-12-3\d ", "")

    def is_row(self, frame: pl.DataFrame) -> pl.Series:
        """Which rows without a time count as unreadable: those that are neither empty nor a repeated header."""
        own = pl.col(column.key for column in self.sheet.columns).cast(pl.String).str.strip_chars()
        empty = frame.select(pl.all_horizontal(own.fill_null("") == "")).to_series()
        for column in self.columns[:1]:
            empty |= frame[column.key].cast(pl.String).eq_missing(column.name)
        return ~empty

    def _check_format(self) -> None:
        cells = self.text(self.sheet.sample).drop_nulls().head(200)
        if not (form := self.options.date_format):
            self.needs_order = any(map(stamps.needs_order, cells))
            return
        # A format for the date alone settles the order of day and month, and the time of day is read as usual.
        self.day_first = not 0 <= form.find("%m") < form.find("%d")
        try:
            read = self._from_text(self.sheet.sample)[0].null_count() < self.sheet.sample.height
        except pl.exceptions.PolarsError:
            read = False
        if len(cells) and not read:
            raise InputError(
                f"{self.sheet.name}, line {self.sheet.sample[LINE][0]}: {quoted(cells[0])} does not fit --date-format "
                f'{form}. Use strptime codes, such as "%d/%m/%Y %H:%M:%S".'
            )

    def _from_text(self, frame: pl.DataFrame) -> Parsed:
        cells = self.text(frame)
        if form := self.options.date_format:
            time, zoned = self._formatted(cells, form)
        else:
            if self.day_first not in self._fast_formats:
                self._fast_formats[self.day_first] = stamps.fast_format(cells, self.day_first)
            time, zoned = stamps.parse_stamps(cells, self.day_first, self._fast_formats[self.day_first])
        return (time + self._since_midnight(frame) if self._parts else time), zoned

    def _formatted(self, cells: pl.Series, form: str) -> Parsed:
        cells = cells.str.strip_chars()
        if re.fullmatch(r"%y.%m.%d", form):
            century = cells.str.slice(0, 2).lt("69").replace_strict({True: "20", False: "19"}, default=None)
            return stamps.parse_stamps(century + cells, True, None)
        if re.match(r"%[dm].%[dm].%[Yy]|%Y.%m.%d", form) and not re.search(r"%[HIT]", form):
            return stamps.parse_stamps(cells, self.day_first, None)
        time = stamps.by_format(cells, form.replace(".%f", "%.f"))
        zoned = pl.repeat("%z" in form or form.endswith(("Z", "%s")), len(cells), eager=True)
        if time.null_count() and re.match(r"%[dm].%[dm].%[Yy]|%Y.%m.%d", form):
            rest = time.is_null().arg_true()
            other, other_zoned = stamps.parse_stamps(cells.gather(rest), self.day_first, None)
            time, zoned = time.scatter(rest, other), zoned.scatter(rest, other_zoned)
        return time, zoned

    def _from_datetimes(self, frame: pl.DataFrame) -> Parsed:
        cells = frame[self.columns[0].key]
        return _in_range(cells.dt.epoch("us"), getattr(cells.dtype, "time_zone", None) is not None)

    def _from_counts(self, frame: pl.DataFrame, scale: float, zero: int, tick: int, zoned: bool) -> Parsed:
        time = ((self._numbers(frame, self.columns[0]) * scale + float(zero)) / tick).round()
        return _in_range(time.clip(-1e18 / tick, 1e18 / tick).cast(pl.Int64, strict=False) * tick, zoned)

    def _since_midnight(self, frame: pl.DataFrame) -> pl.Series:
        seconds = pl.zeros(frame.height, eager=True)
        for role, length, most in ((TimePart.HOUR, 3600, 24), (TimePart.MINUTE, 60, 59), (TimePart.SECOND, 1, 60)):
            if column := self._parts.get(role):
                values = self._numbers(frame, column)
                if self._digits:
                    values *= 10 ** (6 - self._digits)
                    values, length, most = values // 10_000 * 3600 + values // 100 % 100 * 60 + values % 100, 1, 86_400
                seconds += values.set(~values.is_between(0, most).fill_null(True), None) * length
        return (seconds * SECOND).round().cast(pl.Int64, strict=False)

    def _from_calendar(self, frame: pl.DataFrame) -> Parsed:
        parts = {role.name: self._numbers(frame, column) for role, column in self._parts.items()}
        whole = pl.DataFrame(parts).select(pl.all().cast(pl.Int16, strict=False).cast(pl.Int64))
        if TimePart.DAY in self._parts:
            date = stamps.midnight(pl.col("YEAR"), pl.col("MONTH"), pl.col("DAY"))
        else:
            date = stamps.midnight(pl.col("YEAR"), pl.lit(1), pl.lit(1)) + (pl.col("DAY_OF_YEAR") - 1) * DAY
        return _in_range(whole.select(date).to_series() + self._since_midnight(frame), False)

    def _from_time_of_day(self, frame: pl.DataFrame) -> Parsed:
        cells = "1970-01-01 " + self.text(frame).str.replace(r"^1899-12-3\d ", "")
        time, zoned = stamps.parse_stamps(cells, True, None)
        known = time.forward_fill()
        new_day = (known - known.shift(1, fill_value=self._previous) < -DAY // 2).fill_null(False)
        days = new_day.cast(pl.Int64).cum_sum() + self._days
        if len(days):
            self._previous, self._days = known[-1], days[-1]
        return time + days * DAY + self._start("")[0] // DAY * DAY, zoned


def _in_range(time: pl.Series, zoned: bool) -> Parsed:
    inside = time.is_between(EARLIEST, LATEST).fill_null(True)
    return time.set(~inside, None), pl.repeat(zoned, len(time), eager=True)


def _is_whole_day(cell: str) -> bool:
    time_of_day = r"[\sT_]\d\d?[:.h]\d\d(?!\d)|[T_]\d|^\d{10}|\d [ap]m|\d{4}.* \d{1,2}$|^\d{8} "
    return not re.search(time_of_day, re.sub(_MIDNIGHT, "", cell.strip()), re.I)


def _is_compact(cell: str) -> bool:
    """20151001, with or without the hour, minute and second. Unix times reach 19 at the front only in 2030."""
    form = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}.get(len(cell))
    try:
        return bool(form and cell[:2] in ("19", "20") and datetime.strptime(cell, form))  # noqa: DTZ007
    except ValueError:
        return False


def _role(column: SheetColumn) -> TimePart | None:
    return time_role(column.role or column.name)


def _roles(columns: list[SheetColumn]) -> dict[TimePart, SheetColumn]:
    parts: dict[TimePart, SheetColumn] = {}
    for column in columns:
        role = _role(column) if column.numeric else None
        if role is TimePart.MONTH and TimePart.HOUR in parts and column.name.lower() == "mm":
            role = TimePart.MINUTE
        if role and role is not TimePart.STAMP:
            parts.setdefault(role, column)
    # `min` and `sec` are parts of the time only where they follow the hour.
    minute = parts.get(TimePart.MINUTE)
    if minute and (TimePart.HOUR not in parts or columns.index(minute) != columns.index(parts[TimePart.HOUR]) + 1):
        del parts[TimePart.MINUTE]
    return parts


def _calendar_parts(columns: list[SheetColumn]) -> dict[TimePart, SheetColumn]:
    parts = _roles(columns)
    complete = TimePart.YEAR in parts and (
        {TimePart.MONTH, TimePart.DAY} <= set(parts) or TimePart.DAY_OF_YEAR in parts
    )
    if complete and TimePart.MONTH not in parts:
        parts.pop(TimePart.DAY, None)
    return parts if complete else {}


def _clock_parts(columns: list[SheetColumn]) -> dict[TimePart, SheetColumn]:
    roles = [TimePart.HOUR, TimePart.MINUTE, TimePart.SECOND]
    parts = {role: column for role, column in _roles(columns).items() if role in roles}
    return parts if TimePart.HOUR in parts else {}


def _clock_digits(cells: list[str], several_days: bool) -> int | None:
    """6, 4 or 2 for times of day written as HHMMSS, HHMM or HH, with or without their leading zeros."""
    if not cells or not all(re.fullmatch(r"[0-9]{1,6}", cell) for cell in cells):
        return None
    digits = (max(map(len, cells)) + 1) // 2 * 2
    if not all(re.fullmatch(r"([01]\d|2[0-4])([0-5]\d)*", cell.zfill(digits)) for cell in cells):
        return None
    # 130 may be 01:30 or 00:01:30. Accept HHMM only if the rows are few, span days, or keep leading zeros.
    return digits if digits == 6 or several_days or len(cells) < 200 or min(map(len, cells)) == digits else None
