"""How one viewer wants speeds, times and colours shown. Everything before the views is in m/s and UTC."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from numpy.typing import ArrayLike

from monitor import theme
from monitor.panels import wording
from monitor.panels.messages import ShowRequest, column
from monitor.quantities.units import SPEED_UNITS
from monitor.words import in_unit, in_zone

UNITS = ("m/s", "kn", "km/h", "mph")


@dataclass(frozen=True, slots=True)
class Display:
    unit: str = "m/s"
    zone: str = "UTC"
    dark: bool = False

    def chosen_in(self, show: ShowRequest) -> Self:
        """With the viewer's choices. One that is unknown here leaves the default, and the labels say so."""
        zone = self.zone
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            zone = ZoneInfo(show.zone).key
        return replace(self, unit=show.unit if show.unit in UNITS else self.unit, zone=zone, dark=show.dark)

    @property
    def factor(self) -> float:
        """What 1 m/s is in the viewer's unit."""
        return 1 / SPEED_UNITS[self.unit]

    def speed(self, value: float | None, signed: bool = False) -> str:
        return wording.number(value and value * self.factor, 1, self.unit, signed)

    def speeds(self, values: ArrayLike, digits: int = 3) -> list[float | None]:
        return column(values, digits, self.factor)

    def text(self, message: str) -> str:
        return in_zone(in_unit(message, self.unit), self.zone)

    def local(self, time: datetime) -> datetime:
        return time.astimezone(ZoneInfo(self.zone))

    def clock(self, time: datetime) -> str:
        """For a list whose heading names the zone."""
        return f"{self.local(time):%Y-%m-%d %H:%M:%S}"

    def moment(self, time: datetime) -> str:
        """With the zone's short name, which also tells summer time from winter time."""
        name = self.local(time).tzname() or ""
        return f"{self.clock(time)} {'UTC' * (not name.isalpha())}{name}"

    def iso(self, time: datetime) -> str:
        """For a file: ISO 8601 with the zone's offset."""
        return self.local(time).isoformat()

    def offsets(self) -> set[int]:
        """The seconds by which the zone has been ahead of UTC in the last years."""
        times = (datetime.now(UTC) - timedelta(days=days) for days in range(0, 1000, 20))
        return {int((self.local(time).utcoffset() or timedelta()).total_seconds()) for time in times}

    def colour(self, light: str) -> str:
        return theme.DARK.get(light, light) if self.dark else light


DEFAULT_DISPLAY = Display()
