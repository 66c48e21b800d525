"""Logs of NMEA 0183 sentences.

Wind sentences carry no time. Each takes the stamp at the start of its line or in its tag block, or else the time of the
latest sentence that had one. Apparent and true wind are different things on a moving vessel, and stay apart.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date
from itertools import islice

import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import Quantity
from monitor.quantities.nmea import WIND_TYPES, Sentence, parse_sentence, read_wind
from monitor.quantities.numbers import parse_number
from monitor.quantities.times import DAY, SECOND, to_datetime
from monitor.quantities.units import MARKERS, SPEED_UNITS
from monitor.recordings.model import Options
from monitor.recordings.sheet import LINE, NotARecordingError, ReadFailures, Sheet, SheetColumn
from monitor.recordings.text.encoding import TextFile
from monitor.recordings.times.stamps import parse_stamps, parse_start

_CLOCK_FIELD = {"ZDA": 1, "RMC": 1, "GGA": 1, "GLL": 5}
# MWV with R or T gives an angle from the bow or the instrument's mark; MWD and MDA give a bearing.
_SENSORS = ("MWV_R", "MWV_T", "MWD", "MDA", "VWR", "VWT")
_ROWS = 100_000
_Row = tuple[int, str | None, int | None, str, float | None, float | None]
_SCHEMA = {LINE: pl.Int64, "prefix": pl.String, "0": pl.Int64, "1": pl.String, "2": pl.Float64, "3": pl.Float64}


def recognise(lines: list[str]) -> bool:
    filled = [line for line in lines[:200] if line.strip()]
    return sum(bool(parse_sentence(line, in_log=True)) for line in filled) > len(filled) / 2


def read(text: TextFile, options: Options) -> Sheet:
    # A wind sentence that comes before the first date is dated from that.
    first = _first_date(text)
    given = parse_start(options.start)[0] if options.start else None

    # A log of Gill lines alone is a table of its anemometers, in their own unit.
    winds = [read_wind(each) for _, each in islice(_sentences(text, ReadFailures()), 400) if each.type in WIND_TYPES]
    gill = bool(winds) and all(wind.sensor.startswith("Gill") for wind in winds)
    unit = (winds[0].unit if gill else None) or "m/s"

    def frames(numbers: Collection[str], failures: ReadFailures) -> Iterator[pl.DataFrame]:
        rows = _LogReader(first, given, unit, failures).rows(text)
        while batch := list(islice(rows, _ROWS)):
            frame = pl.DataFrame(batch, schema=_SCHEMA, orient="row")
            written = parse_stamps(frame["prefix"], True, None)[0]
            yield frame.with_columns(written.fill_null(frame["0"]).cast(pl.Datetime("us")).alias("0")).drop("prefix")

    sample = next(frames((), ReadFailures()), None)
    if sample is None:
        raise NotARecordingError(
            f"{text.name}: an NMEA log with no valid wind sentence (MWV, MWD, MDA, VWR, VWT or Gill)."
        )
    columns = [
        SheetColumn("0", "time", numeric=False),
        SheetColumn("1", "station" if gill else "sensor", numeric=False),
        SheetColumn("2", "speed", unit, quantity=Quantity.SPEED, certain=True),
        SheetColumn("3", "direction", "deg", quantity=Quantity.DIRECTION),
    ]
    sheet = Sheet(text.name, "nmea", columns, sample.head(400), frames, zone="UTC")
    sheet.notes.append(
        "Gill's angles are from the instrument's mark."
        if gill
        else "MWV and VW angles are from the bow or the instrument's mark; the R kinds are apparent wind."
    )
    if sample["0"].null_count() == sample.height:
        raise InputError(f"{text.name}: the log holds no times. Pass --start with the time of its first sentence.")
    if first is None and given is None and sample["0"].dt.year().max() == 1970:
        sheet.warnings.append("the log has times of day but no date, so starts on 1970-01-01; --start gives the day")
    elif first is None and given is not None:
        sheet.notes.append("The log has no date, so starts at --start; with no clock either, at one reading a second.")
    return sheet


def _sentences(text: TextFile, failures: ReadFailures) -> Iterator[tuple[int, Sentence]]:
    """The sentences that hold wind or a time, with their line numbers."""
    for block in text.blocks(1 << 20):
        damaged = []
        for number, line in enumerate(block.data.decode().split("\n")[:-1], block.first):
            sentence = parse_sentence(line.strip().strip('"'), in_log=True)
            if sentence and sentence.type not in (*_CLOCK_FIELD, *WIND_TYPES):
                continue
            # A last line with neither a checksum nor a line end may be cut off.
            if sentence and not sentence.is_damaged() and (sentence.checksum or block.ended):
                yield number, sentence
            elif line.strip() and "$P" not in line:
                damaged.append(number)
        failures.add("row", "no sentence, or a wrong checksum", pl.Series(damaged))


def _clock(sentence: Sentence) -> tuple[int | None, int | None]:
    """The time of day, and the midnight that starts the day, in microseconds. None where the sentence lacks it."""
    kind, fields = sentence.type, sentence.fields
    match = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d+)?)", fields[_CLOCK_FIELD[kind]])
    if not match:
        return None, None
    clock = round(((int(match[1]) * 60 + int(match[2])) * 60 + float(match[3])) * SECOND)
    try:
        parts = fields[2:5] if kind == "ZDA" else re.findall("..", fields[9]) if kind == "RMC" else []
        day, month, year = map(int, parts)
        year += 0 if year > 99 else 2000 if year < 80 else 1900
        return clock, (date(year, month, day) - to_datetime(0).date()).days * DAY
    except (ValueError, OverflowError):
        return clock, None


def _first_date(text: TextFile) -> int | None:
    """The start of the log's first day."""
    days, previous = 0, 0
    for _, sentence in islice(_sentences(text, ReadFailures()), _ROWS):
        clock, midnight = _clock(sentence) if sentence.type in _CLOCK_FIELD else (None, None)
        if clock is not None:
            days, previous = days + (clock < previous - DAY // 2), clock
        if midnight is not None:
            return midnight - days * DAY
    return None


class _LogReader:
    def __init__(self, first: int | None, given: int | None, unit: str, failures: ReadFailures) -> None:
        self.midnight = first if first is not None else (given or 0) // DAY * DAY
        self.given, self.unit, self.failures = given, unit, failures
        self.clock: int | None = None
        self.counts = Counter[str]()

    def rows(self, text: TextFile) -> Iterator[_Row]:
        waiting: list[_Row] = []  # wind sentences since the last clock sentence, stamped when the next comes
        for number, sentence in _sentences(text, self.failures):
            if sentence.type in _CLOCK_FIELD:
                previous = self.clock
                if (now := self._advance_clock(sentence)) is not None and now != previous:
                    yield from self._stamped(waiting, now - SECOND if previous is None else previous, now)
                    waiting = []
            elif wind := _wind(sentence, self.unit):
                unix = re.search(r"(?:^|c:)(\d{10})(\d{3}|\.\d+)?(?!\d)", sentence.prefix)
                time = round(float(f"{unix[1]}.{(unix[2] or '0').lstrip('.')}") * SECOND) if unix else None
                prefix = sentence.prefix.strip(" \t,;:[]") if re.match(r"\[?\d{4}-", sentence.prefix) else None
                waiting.append((number, prefix, time, *wind))
                if len(waiting) >= _ROWS:
                    yield from self._stamped(waiting, None, None) if self.clock is None else waiting
                    waiting = []
        yield from self._stamped(waiting, self.clock, None if self.clock is None else self.clock + SECOND)

    def _advance_clock(self, sentence: Sentence) -> int | None:
        clock, midnight = _clock(sentence)
        if clock is None:
            return None
        if midnight is not None:
            self.midnight = midnight
        elif self.clock is not None and self.midnight + clock < self.clock - DAY // 2:
            self.midnight += DAY
        self.clock = self.midnight + clock
        return self.clock

    def _stamped(self, rows: list[_Row], start: int | None, end: int | None) -> Iterator[_Row]:
        """Stamp the rows between two clock sentences: each sensor's are spread evenly, at most a second apart."""
        totals, seen = Counter(row[3] for row in rows), Counter[str]()
        for number, prefix, time, kind, speed, direction in rows:
            if time is None and start is not None and end is not None:
                time = start + seen[kind] * min(abs(end - start) // totals[kind], SECOND)
            elif time is None and self.given is not None:
                time = self.given + self.counts[kind] * SECOND
            seen[kind], self.counts[kind] = seen[kind] + 1, self.counts[kind] + 1
            yield number, prefix, time, kind, speed, direction


def _wind(sentence: Sentence, unit: str) -> tuple[str, float | None, float | None] | None:
    """The sensor, its speed in `unit` and its angle."""
    wind = read_wind(sentence)
    speed = parse_number(wind.speed)
    # An MDA with no speed comes from a barometer or a thermometer.
    if not (sentence.gill or wind.sensor in _SENSORS) or (speed is None and wind.sensor == "MDA"):
        return None
    if not wind.valid or not wind.unit or (speed is None and sentence.type == "MWV"):
        return wind.sensor, None, None
    if speed is not None and speed not in MARKERS:
        speed *= SPEED_UNITS[wind.unit] / SPEED_UNITS[unit]
    return wind.sensor, speed, parse_number(wind.angle)
