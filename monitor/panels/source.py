"""What the panels read from a running monitor."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from monitor.core.alerts.limit import WorkLimit
from monitor.core.outlook.odds import Outlook
from monitor.core.records import Alert, Kind, Rows
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.notify.settings import Notify
from monitor.store.alerts import Acknowledgement, Mute, Query

if TYPE_CHECKING:
    from monitor.core.statistics.frames import Frame


@dataclass(frozen=True, slots=True)
class SensorStatus:
    """One sensor at this moment. NaN means absent."""

    sensor: Sensor
    time: int | None  # of its newest sample, in microseconds
    speed: float
    direction: float
    flag: int
    age: float  # seconds on the machine's clock since its last reading; infinite if not since the start
    pace: float = 0.0  # seconds between its readings if its feed is slow
    below_rotor: bool = False  # or gust alerts switched off
    muted: bool = False  # for maintenance


@dataclass(frozen=True, slots=True)
class PartHealth:
    """The health of the feed, the store or a sink. `detail` is shown to whoever sees the panels: no secrets."""

    name: str
    ok: bool
    detail: str


class Busy(Exception):
    """The answer cannot be had without waiting. Ask again later."""


class PanelSource(Protocol):
    """Called from one thread of the panels, which is not the intake's. All tabs share it, so no call may wait long.

    Sensors are indices into `sensors()`. Times are microseconds since 1970; a span includes its start and not its end.
    """

    @property
    def analysis(self) -> Analysis: ...

    @property
    def notify(self) -> Notify: ...

    def sensors(self) -> Sequence[SensorStatus]: ...

    def health(self) -> Sequence[PartHealth]: ...

    def samples(self, sensors: Sequence[int], start: int, end: int) -> Rows:
        """Rows of SAMPLE, in any order."""

    def events(self, sensors: Sequence[int], start: int, end: int) -> Rows:
        """Rows of EVENT, in any order."""

    def intervals(self, sensors: Sequence[int], start: int, end: int) -> Rows:
        """Rows of INTERVAL, in any order."""

    def rejections(self, sensors: Sequence[int], seconds: int) -> list[tuple[int, str, int, str]]:
        """Messages rejected in the last seconds whose topics name these sensors: sensor, reason, count, last detail."""

    def outlook(self, sensor: int) -> Outlook: ...

    def limit_winds(self, sensor: int) -> tuple[dict[str, float], int]:
        """The mean wind for each work limit by name, NaN if unknown; and the seconds since the speed last changed."""

    def unmatched_limits(self) -> Sequence[WorkLimit]:
        """The work limits of the settings that no sensor has."""

    def signal_names(self) -> Sequence[tuple[int, str]]:
        """The sensor and name of each turbine signal. None is ever removed."""

    def signals(self, sensor: int, start: int, end: int) -> Rows:
        """Rows of SIGNAL, in any order."""

    def responses(self, sensor: int, start: int, end: int) -> Rows:
        """Rows of RESPONSE, in any order."""

    def loads(self, sensors: Sequence[int], start: int, end: int) -> Rows:
        """Rows of LOAD, in any order."""

    def open_frame(self, sensor: int, quantity: str, frame: str) -> "Frame | None":
        """A copy of a frame's summary so far. Raises Busy while the statistics are being loaded or updated."""

    def alerts_after(self, position: int, limit: int) -> tuple[list[Alert], int]:
        """The newest `limit` alert records stored after a position (first 0), oldest first, and the next position."""

    def alerts_for_people(self, limit: int) -> list[Alert]:
        """The newest `limit` records that notify, oldest first. Asked once, and again after falling far behind."""

    def latest_alerts(self) -> list[Alert]:
        """The newest record of each sensor and kind, oldest first. Asked as rarely."""

    def standing_alerts(self, kinds: Collection[Kind]) -> list[Alert]:
        """The records of the alerts of these kinds that have not ended, oldest first. Asked as rarely."""

    def alert(self, id: str) -> list[Alert]:
        """Every record of one alert, oldest first; none if it is unknown."""

    def alerts_at(self, site: str, mast: str, start: int, end: int) -> list[Alert]:
        """A mast's records in a short stretch of time."""

    def search_alerts(self, query: Query, left: range | None) -> tuple[list[str], range]:
        """One step of a search, newest first: the ids found, and what is `left` for the next step (first None)."""

    def acknowledged(self, ids: Collection[str]) -> dict[str, Acknowledgement]:
        """For those that were."""

    def acknowledge(self, id: str, name: str, note: str) -> None:
        """Store that a person has seen this alert. The first time stands."""

    def mutes(self) -> list[Mute]: ...

    def mute(self, site: str | None, mast: str | None, sensor: str | None, seconds: int, reason: str) -> None:
        """With 0 seconds, end the mute that has just these names."""

    def retire(self, site: str, sensor: str, undo: bool) -> str:
        """Gives what was done, in words."""
