"""Reads dates and times written as text."""

import re
from enum import Enum, auto

import polars as pl

from monitor.errors import InputError
from monitor.quantities.names import to_words
from monitor.quantities.times import DAY, SECOND

# 1800 to 2200. A year outside is a misreading, such as 0020 for "20".
EARLIEST, LATEST = -62_091 * DAY, 84_006 * DAY

_MONTHS = {
    name: number
    for number, names in enumerate(
        ("jan jän", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec dez"), 1
    )
    for name in names.split()
}
ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = (
    r"(?:(?:mo|di|mi|do|fr|sa|so|su|tu|we|th)[a-z]*[.,]* +)?"
    rf"(?P<a>[0-9]{{1,4}}|{_MONTH})(?:[-/]|\. ?| )(?P<b>[0-9]{{1,2}}|{_MONTH})(?:st|nd|rd|th)?(?:[-/]|[.,] ?| )"
    r"(?P<c>[0-9]{4}|[0-9]{1,2})"
)
_CLOCK = (
    r"(?P<h>[0-9]{1,2})(?:[:.h-](?P<m>[0-9]{2})(?:[:.-](?P<s>[0-9]{2})(?:[.,:](?P<f>[0-9]+))?)?)?"
    r"(?: ?(?P<half>[ap])(?:\.?m\.?)?| uhr)?"
    rf" ?(?P<zone>{'|'.join(ZONES)})? ?(?:(?P<sign>[-+])(?P<oh>[0-9]{{1,2}}):?(?P<om>[0-9]{{2}})?)?"
)
_STAMP = rf"^{_DATE}(?:(?:t|,? +|_|:| - ){_CLOCK})?$"
_COMPACT = r"^([0-9]{4})([0-9]{2})([0-9]{2})"
_LOOKS = re.compile(rf"{_STAMP}|\d{{8}}[t _]\d[\d:.]+z?$")
_CLOCK_ALONE = re.compile(rf"(?=\d+:|\d+ ?[ap]m){_CLOCK}")
# polars parses these many times faster than the general pattern.
_FAST_CLOCKS = ("%H:%M:%S", "%H:%M:%S%.f", "%H:%M", "%H:%M:%SZ", "%H:%M:%S%.fZ", "%H:%M:%S+00:00")


class TimePart(Enum):
    STAMP = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    DAY_OF_YEAR = auto()
    HOUR = auto()
    MINUTE = auto()
    SECOND = auto()


_ROLES = {
    TimePart.YEAR: r"y{2,4}|yr|year|jahr",
    TimePart.MONTH: r"mm|mo|mon|month|monat",
    TimePart.DAY: r"dd|dy|day|tag",
    TimePart.DAY_OF_YEAR: r"doy|day of year|julian day",
    TimePart.HOUR: r"hh|hr|hour|stunde",
    TimePart.MINUTE: r"mn|mi|min|minute",
    TimePart.SECOND: r"ss|sec|second|sekunde",
    TimePart.STAMP: r".*(\bdate|datum|\btime|stamp|zeit|\bepoch|\bunix).*|(yyyy|aaaa|jjjj) ?mm.*"
    r"|tid|t|ts|dt|utc|valid|seconds|elapsed.*",
}


def time_role(name: str) -> TimePart | None:
    words = to_words(re.sub(r"[\[(].*", "", name[:100]))
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), None)


def _tidy(cell: str) -> str:
    return " ".join(cell.strip("'").lower().split())


def looks_like_date(cell: str) -> bool:
    return len(cell) < 64 and bool(_LOOKS.match(_tidy(cell)))


def looks_like_clock(cell: str) -> bool:
    return len(cell) < 64 and bool(_CLOCK_ALONE.fullmatch(_tidy(cell)))


def looks_like_stamp(cell: str) -> bool:
    return looks_like_date(cell) or looks_like_clock(cell)


def needs_order(cell: str) -> bool:
    """Whether the day and the month are both numbers, and come before the year."""
    match = re.match(_STAMP, _tidy(cell))
    return bool(match and match["a"].isdigit() and len(match["a"]) <= 2 and match["b"].isdigit())


def _parts(cells: pl.Series) -> pl.DataFrame:
    text = cells.str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars(" '\"")
    text = text.str.replace(_COMPACT + r"[t _]?([0-9]{2})([0-9]{2})([0-9]{2})", "$1-$2-$3 $4:$5:$6")
    text = text.str.replace(_COMPACT + r"[t _]?([0-9]{2})([0-9]{2})", "$1-$2-$3 $4:$5")
    text = text.str.replace(_COMPACT + r"[t _]?([0-9]{2})", "$1-$2-$3 $4").str.replace(_COMPACT, "$1-$2-$3")
    return text.str.extract_groups(_STAMP).struct.unnest()


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Int64, strict=False)


def midnight(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    """Null where there is no such date. Two-digit years run from 1969 to 2068."""
    year = pl.when(year < 69).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
    digits = (year * 10_000 + month * 100 + day).cast(pl.String)
    date = pl.when(month.is_between(1, 12) & day.is_between(1, 31) & year.is_between(1800, 2200)).then(digits)
    return date.str.to_date("%Y%m%d", strict=False).cast(pl.Int64) * DAY


def _date(day_first: bool) -> pl.Expr:
    a, b, c = map(_number, "abc")
    named_a, named_b = (
        pl.col(key).str.slice(0, 3).replace_strict(_MONTHS, default=None, return_dtype=pl.Int64) for key in "ab"
    )
    year_first = pl.col("a").str.contains("^[0-9]{4}$")
    day_leads = named_b.is_not_null() | (named_a.is_null() & pl.lit(day_first))
    month = pl.when(year_first | day_leads).then(pl.coalesce(named_b, b)).otherwise(pl.coalesce(named_a, a))
    day = pl.when(year_first).then(c).when(day_leads).then(a).otherwise(b)
    return midnight(pl.when(year_first).then(a).otherwise(c), month, day)


def both_dates(cells: pl.Series) -> pl.DataFrame:
    """Each change of date: its cell, and the day's number when read day, month and year first."""
    dates = cells.str.extract(r"(?:^|[^0-9:/.-])([0-9]{1,2}[-/. ]+[0-9]{1,2}[-/. ]+[0-9]{2,4})").rle().struct[1]
    dates = dates.drop_nulls()
    year_first = midnight(*map(_number, "abc")) // DAY
    return _parts(dates).select(cell=dates, day=_date(True) // DAY, month=_date(False) // DAY, year=year_first)


def _by_pattern(cells: pl.Series, day_first: bool) -> pl.DataFrame:
    hour, minute, second = (_number(key).fill_null(0) for key in "hms")
    fraction = pl.col("f").str.slice(0, 6).str.pad_end(6, "0").cast(pl.Int64).fill_null(0)
    half = pl.col("half")
    of_day = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + (half == "p").cast(pl.Int64) * 12)
    clock = ((of_day * 60 + minute) * 60 + second) * SECOND + fraction
    east = _number("oh") * 60 + _number("om").fill_null(0)
    named = pl.col("zone").replace_strict(ZONES, default=None, return_dtype=pl.Int64) * 60
    offset = pl.coalesce(pl.when(pl.col("sign") == "-").then(-east).otherwise(east), named)
    valid = (minute < 60) & (second <= 60) & (clock <= DAY) & (offset.fill_null(0).abs() <= 14 * 60)
    time = pl.when(valid).then(_date(day_first) + clock - offset.fill_null(0) * 60 * SECOND)
    return _parts(cells).select(time=time, zoned=offset.is_not_null())


def by_format(cells: pl.Series, form: str) -> pl.Series:
    time = cells.str.to_datetime(form, time_unit="us", strict=False, cache=False).cast(pl.Int64)
    return time.set(~time.is_between(EARLIEST, LATEST).fill_null(True), None)


def fast_format(cells: pl.Series, day_first: bool) -> str | None:
    """A strptime format that reads most of `cells` just as the general pattern does."""
    cells = cells.drop_nulls().head(40)
    order = ("%d", "%m", "%Y") if day_first else ("%m", "%d", "%Y")
    if not len(cells) or not (match := re.match(r"(\d+)([-/.])\d+\2\d+([ T])", cells[0])):
        return None
    date = match[2].join(("%Y", "%m", "%d") if len(match[1]) == 4 else order)
    expected = _by_pattern(cells, day_first)["time"]
    forms = (date + match[3] + clock for clock in _FAST_CLOCKS)
    return next((form for form in forms if (by_format(cells, form) == expected).sum() > 0.9 * len(cells)), None)


def parse_stamps(cells: pl.Series, day_first: bool, fast: str | None) -> tuple[pl.Series, pl.Series]:
    """Microseconds, null where unreadable; and whether each came with its own zone, and so is UTC already."""
    if fast is None:
        time, zoned = _by_pattern(cells, day_first)
        return time, zoned
    time = by_format(cells, fast)
    zoned = pl.repeat(fast.endswith(("Z", "+00:00")), len(cells), eager=True)
    if time.null_count():
        rest = time.is_null().arg_true()
        slow = _by_pattern(cells.gather(rest), day_first)
        time, zoned = time.scatter(rest, slow["time"]), zoned.scatter(rest, slow["zoned"])
    return time, zoned


def parse_start(text: str) -> tuple[int, bool]:
    time, zoned = parse_stamps(pl.Series([text]), True, None)
    if time[0] is None or needs_order(text):
        raise InputError(f"--start {text}: write it as 2015-10-01T00:00:00Z or 2015-10-01.")
    return time[0], zoned[0]
