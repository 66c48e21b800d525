"""The state of the whole monitor, read once a second and shared by all tabs."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Any, TypeVar

from monitor.core.records import Flag, Kind
from monitor.core.sensor import Sensor
from monitor.panels import wording
from monitor.panels.incidents import Incidents
from monitor.panels.source import PanelSource, PartHealth, SensorStatus
from monitor.store.alerts import Mute
from monitor.words import span

if TYPE_CHECKING:
    from monitor.core.statistics.views import FrameView

# Twice the default wait for a late reading.
STALE_AFTER_S = 10.0
MOST_HEIGHTS = 16

T = TypeVar("T")


class SensorState(StrEnum):
    """In the order that the overview lists them."""

    OVERSPEED = "overspeed"
    STUCK = "stuck"
    SILENT = "silent"
    STALE = "stale"
    INVALID = "invalid"
    FLAT = "flat"
    MUTED = "muted"
    LIVE = "live"
    RETIRED = "retired"


class MonitorStatus:
    def __init__(self, source: PanelSource) -> None:
        self.source = source
        self.incidents = Incidents(source)
        self.statuses: Sequence[SensorStatus] = []
        self.states: list[SensorState] = []
        self.health: Sequence[PartHealth] = []
        self.sensors: list[Sensor] = []
        self.index: dict[tuple[str, str], int] = {}  # by site and name
        self.mutes: list[Mute] = []
        # By site and mast, in order: the rotor wind, then downward. `masts` has only the sensors in service.
        self.all_masts: dict[tuple[str, str], list[int]] = {}
        self.masts: dict[tuple[str, str], list[int]] = {}
        self.places: list[tuple[str, str, str]] = []  # site, mast and label, for choosing a mast
        self.search_texts: list[str] = []  # by sensor
        self.signals: dict[int, list[str]] = {}  # the names of each sensor's turbine signals, if it has any
        self.synthetic = 0
        self._shared: dict[Hashable, Any] = {}
        # Distributions as fitted, by sensor, quantity and frame, each with the time when it expires.
        self.fitted: dict[tuple[int, str, str], tuple[float, FrameView | None]] = {}

    def refresh(self) -> None:
        self._shared.clear()
        self.incidents.refresh()
        self.statuses = self.source.sensors()
        self.health = self.source.health()
        self.mutes = self.source.mutes()
        self.states = [self._state(status) for status in self.statuses]
        sensors = [status.sensor for status in self.statuses]
        if sensors != self.sensors:
            self._index_sensors(sensors)
        self.signals = {}
        for index, name in self.source.signal_names():
            if index < len(sensors):
                self.signals.setdefault(index, []).append(name)

    def shared(self, key: Hashable, build: Callable[[], T]) -> T:
        """Cache what `build` gives until the next refresh, so that all tabs share it."""
        if key not in self._shared:
            self._shared[key] = build()
        built: T = self._shared[key]
        return built

    def acknowledge(self, ids: Iterable[str], name: str = "", note: str = "") -> None:
        self.incidents.acknowledge(ids, name, note)
        self._shared.clear()

    def choose(self, site: str, name: str, mast: str) -> int | None:
        """Find the named sensor, or else the mast's rotor wind if it has a value, or else its sensor nearest the hub.

        The mast defaults to the site's first.
        """
        if name:
            return self.index.get((site, name))
        masts = [*self.masts.items(), *self.all_masts.items()]
        members = next((members for place, members in masts if site in ("", place[0]) and mast in ("", place[1])), None)
        return self.nearest_hub(members) if members else None

    def nearest_hub(self, members: Sequence[int]) -> int:
        for index in members:
            if self.sensors[index].derived and not is_stale(self.statuses[index]):
                return index
        return min(members, key=lambda i: (self.sensors[i].derived, _distance_to_hub(self.sensors[i])))

    def neighbours(self, index: int, retired: bool = False) -> list[int]:
        """The sensors of its mast, or as many round it as one plot can show."""
        members = self.mast_of(index, retired)
        first = max(0, min(members.index(index) - MOST_HEIGHTS // 2, len(members) - MOST_HEIGHTS))
        return members[first : first + MOST_HEIGHTS]

    def mast_of(self, index: int, retired: bool = False) -> list[int]:
        """Retired sensors are left out, unless they are asked for or this is one."""
        sensor = self.sensors[index]
        return (self.all_masts if retired or sensor.retired else self.masts)[sensor.site, sensor.mast]

    def _index_sensors(self, sensors: list[Sensor]) -> None:
        self.sensors = sensors
        self.index = {(sensor.site, sensor.name): index for index, sensor in enumerate(sensors)}
        self.search_texts = [f"{s.site} {s.mast} {s.name} {wording.height(s.height)}".casefold() for s in sensors]
        self.synthetic = sum(sensor.synthetic for sensor in sensors)
        masts: dict[tuple[str, str], list[int]] = {}
        for index, sensor in enumerate(sensors):
            masts.setdefault((sensor.site, sensor.mast), []).append(index)
        for members in masts.values():
            members.sort(
                key=lambda i: (not sensors[i].derived, -(sensors[i].height or 0), wording.natural_key(sensors[i].name))
            )
        self.all_masts = {key: masts[key] for key in sorted(masts, key=lambda key: [*map(wording.natural_key, key)])}
        in_service = {key: [i for i in members if not sensors[i].retired] for key, members in self.all_masts.items()}
        self.masts = {key: members for key, members in in_service.items() if members}
        self.places = [(site, mast, wording.place(site, mast)) for site, mast in self.masts]

    def _state(self, status: SensorStatus) -> SensorState:
        if status.sensor.retired:
            return SensorState.RETIRED
        alerts = self.incidents.standing.get((status.sensor.site, status.sensor.name), {})
        standing = {alert.kind for alert in alerts.values()}
        if is_stale(status):
            return SensorState.SILENT if Kind.SILENT in standing else SensorState.STALE
        if Kind.OVERSPEED in standing:
            return SensorState.OVERSPEED
        if Kind.STUCK in standing:
            return SensorState.STUCK
        if status.time is not None and math.isnan(status.speed):
            return SensorState.INVALID
        if status.flag == Flag.FLAT:
            return SensorState.FLAT
        return SensorState.MUTED if status.muted else SensorState.LIVE


def is_stale(status: SensorStatus) -> bool:
    return status.age > STALE_AFTER_S + max(status.sensor.hold, status.pace)


def silence_text(status: SensorStatus) -> str:
    return f"no data for {span(status.age)}" if math.isfinite(status.age) else "no data since the start"


def _distance_to_hub(sensor: Sensor) -> float:
    return math.inf if sensor.height is None else abs(sensor.height - sensor.turbine.hub_height)
