"""Decides whether 03/04/2020 is in April or in March, from the whole file."""

from dataclasses import dataclass

import polars as pl

from monitor.errors import InputError
from monitor.quantities.times import DAY, to_datetime
from monitor.recordings.sheet import LINE, Losses, quoted
from monitor.recordings.times.stamps import both_dates
from monitor.recordings.times.time_columns import Clock

# So many dates that exist in one order only, and none in the other, make the rest of the file needless to read.
_CONVINCING = 3


@dataclass(frozen=True)
class Evidence:
    """A file's dates in its own order, as numbers of days by either reading."""

    dates: pl.DataFrame
    where: str

    @classmethod
    def gather(cls, clock: Clock) -> "Evidence":
        found = []
        for frame in clock.sheet.frames((), Losses()):
            found.append(both_dates(clock.text(frame)))
            fewer, more = sorted(_impossible(pl.concat(found)))
            if not fewer and more >= _CONVINCING:
                break
        return cls(pl.concat(found), f"{clock.sheet.name}, line {clock.sheet.sample[LINE][0]}")

    def day_first(self) -> bool | None:
        """None where the dates do not tell."""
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
            # The first of each month for over a year reads, the other way round, as twelve days of each January.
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

    def doubtful(self) -> pl.DataFrame:
        return self.dates.filter(pl.col("day") != pl.col("month"))


def _only(key: str) -> pl.Expr:
    return pl.col(key).is_not_null() & pl.col("month" if key == "day" else "day").is_null()


def _impossible(dates: pl.DataFrame) -> tuple[int, int]:
    """How many dates fail only when read day first, and how many only when read month first."""
    return dates.filter(_only("month")).height, dates.filter(_only("day")).height


def settle_together(evidence: list[Evidence], verdicts: set[bool]) -> bool:
    """For files that do not tell alone: as the other files have it, or so that they follow one another day by day."""
    doubtful = [each for each in evidence if each.doubtful().height]
    if not doubtful:
        return True
    if len(verdicts) == 1:
        return next(iter(verdicts))
    dates = pl.concat([each.dates for each in evidence]).drop_nulls(["day", "month"])
    by_day, by_month = ((dates[key].unique().sort().diff() == 1).sum() for key in ("day", "month"))
    if not verdicts and by_day != by_month:
        return by_day > by_month
    cell, *days = doubtful[0].doubtful().select("cell", "day", "month").row(0)
    one, other = (f"{date.day} {date:%B}" for date in (to_datetime(day * DAY) for day in days))
    mark, year = cell.lstrip("0123456789")[0], "%Y" if cell[-4:].isdigit() else "%y"
    raise InputError(
        f"{doubtful[0].where}: {quoted(cell)} could be {one} or {other}. "
        f"Pass --date-format %d{mark}%m{mark}{year} or --date-format %m{mark}%d{mark}{year}."
    )
