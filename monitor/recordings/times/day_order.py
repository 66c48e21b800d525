"""Decides whether 03/04/2020 is in April or in March, from the whole file."""

from dataclasses import dataclass

import polars as pl

from monitor.errors import InputError
from monitor.quantities.times import DAY, to_datetime
from monitor.recordings.sheet import LINE, ReadFailures, quoted
from monitor.recordings.times.stamps import both_dates
from monitor.recordings.times.time_columns import TimeReader

# Stop reading once this many dates are valid in one order only, and none in the other only.
_CONVINCING = 3


@dataclass(frozen=True)
class DateEvidence:
    """A file's dates in the order of its rows, as day numbers when read day first, month first and year first."""

    dates: pl.DataFrame
    where: str

    @classmethod
    def gather(cls, time_reader: TimeReader) -> "DateEvidence":
        dates = []
        for frame in time_reader.sheet.frames((), ReadFailures()):
            dates.append(both_dates(time_reader.text(frame)))
            fewer, more = sorted(_impossible(pl.concat(dates)))
            if not fewer and more >= _CONVINCING:
                break
        return cls(pl.concat(dates), f"{time_reader.sheet.name}, line {time_reader.sheet.sample[LINE][0]}")

    def day_first(self) -> bool | None:
        """Whether the day comes first, or None if the dates do not tell."""
        self._refuse_year_first()
        by_day, by_month = _impossible(self.dates)
        if by_day and by_month and max(by_day, by_month) < 5 * min(by_day, by_month):
            one, other = (self.dates.filter(_only(key))["cell"][0] for key in ("day", "month"))
            raise InputError(
                f"{self.where}: some dates have the day first, as {quoted(one)}, and some the month, as "
                f"{quoted(other)}. Write them all one way, or pass --date-format to read those of one kind."
            )
        if by_day != by_month:
            return by_day < by_month
        steps = {
            key: self.dates.drop_nulls(["day", "month"])[key].diff().abs().drop_nulls() for key in ("day", "month")
        }
        steps = {key: days.filter(days > 0) for key, days in steps.items()}
        daily = {key: int((days == 1).sum()) for key, days in steps.items()}
        for key, other in (("day", "month"), ("month", "day")):
            # Monthly data: read in the wrong order, the first of each month would look like 1 to 12 January.
            if len(steps[key]) > 11 and steps[key].is_between(28, 31).all() and daily[other] < len(steps[other]):
                return key == "day"
        return None if daily["day"] == daily["month"] else daily["day"] > daily["month"]

    def _refuse_year_first(self) -> None:
        by_day, by_month, by_year = ((self.dates[key].diff().abs() == 1).sum() for key in ("day", "month", "year"))
        if by_year > max(by_day, by_month):
            cell = self.dates["cell"][0]
            mark = cell.lstrip("0123456789")[0]
            raise InputError(
                f"{self.where}: {quoted(cell)} seems to start with the year. If so, pass --date-format "
                f"%y{mark}%m{mark}%d; if not, give the order that it has."
            )

    def ambiguous(self) -> pl.DataFrame:
        return self.dates.filter(pl.col("day") != pl.col("month"))


def _only(key: str) -> pl.Expr:
    return pl.col(key).is_not_null() & pl.col("month" if key == "day" else "day").is_null()


def _impossible(dates: pl.DataFrame) -> tuple[int, int]:
    """How many dates fail only when read day first, and how many only when read month first."""
    return dates.filter(_only("month")).height, dates.filter(_only("day")).height


def infer_day_first(evidence: list[DateEvidence], known_orders: set[bool]) -> bool:
    """The order for ambiguous files: that of the other files, or else the one that gives consecutive days."""
    ambiguous = [each for each in evidence if each.ambiguous().height]
    if not ambiguous:
        return True
    if len(known_orders) == 1:
        return next(iter(known_orders))
    dates = pl.concat([each.dates for each in evidence]).drop_nulls(["day", "month"])
    by_day, by_month = ((dates[key].unique().sort().diff() == 1).sum() for key in ("day", "month"))
    if not known_orders and by_day != by_month:
        return by_day > by_month
    cell, *days = ambiguous[0].ambiguous().select("cell", "day", "month").row(0)
    one, other = (f"{date.day} {date:%B}" for date in (to_datetime(day * DAY) for day in days))
    mark, year = cell.lstrip("0123456789")[0], "%Y" if cell[-4:].isdigit() else "%y"
    raise InputError(
        f"{ambiguous[0].where}: {quoted(cell)} could be {one} or {other}. "
        f"Pass --date-format %d{mark}%m{mark}{year} or --date-format %m{mark}%d{mark}{year}."
    )
