"""All the settings of a monitor. Each part defines its own table; docs/settings.md lists the keys."""

from typing import Any, Literal, TypeAlias

import msgspec

from monitor.bridge.settings import Device
from monitor.core.alerts.kinds import Rules
from monitor.core.alerts.limit import WorkLimit
from monitor.core.settings import Analysis, require_within
from monitor.core.turbine import Turbine
from monitor.errors import InputError
from monitor.feeds.settings import Limits, Mqtt, Source
from monitor.notify.settings import Notify
from monitor.panels.settings import Http
from monitor.quantities.times import INTERVAL_S
from monitor.service.shards.settings import Shard
from monitor.sinks.settings import Influx, Webhook
from monitor.store.settings import Store

# The path to a value, such as ("override", 0, "calibration").
Key: TypeAlias = tuple[str | int, ...]


class MistakeError(InputError):
    """A wrong setting. Its key lets the message name the line or the environment variable."""

    def __init__(self, key: Key, what: str) -> None:
        super().__init__(what)
        self.key, self.what = key, what


class Override(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Other settings for the sensors that match. In a name, `*` stands for any text."""

    site: str = "*"
    mast: str = "*"
    sensor: str = "*"
    height: float | None = None
    # Latitude and longitude, in degrees.
    position: tuple[float, float] | None = None
    # A file from `gustmon calibrate --save`, or "" for none; and which of its targets, if it has several.
    calibration: str | None = None
    calibration_target: str | None = None
    # Some keys of [turbine] and of [alerts]; the others stay as they are.
    turbine: dict[str, Any] = {}
    alerts: dict[str, Any] = {}

    def __post_init__(self) -> None:
        require_within(self, height=(0, 1000))
        if self.position and not (abs(self.position[0]) <= 90 and abs(self.position[1]) <= 180):
            raise InputError("position must be latitude and longitude in degrees, such as [54.0148, 6.5876]")
        if self.calibration_target is not None and not self.calibration:
            raise InputError("calibration_target needs a calibration in the same entry")
        if self.site == self.mast == self.sensor == "*":
            raise InputError("name a site, a mast or a sensor. Settings for all belong under [turbine] and [alerts]")


class WorkLimitEntry(WorkLimit, frozen=True, kw_only=True):
    """A work limit, and the sensors that have it. They match as in an override."""

    site: str = "*"
    mast: str = "*"
    sensor: str = "*"

    @property
    def limit(self) -> WorkLimit:
        return WorkLimit(**{name: getattr(self, name) for name in WorkLimit.__struct_fields__})


class StatisticsSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    # Seconds of sample time between snapshots of the open frames; 0 for none.
    open_every: int = 3600
    # Which fits go to InfluxDB. The store has all in any case.
    to_influx: Literal["all", "few"] = "all"

    def __post_init__(self) -> None:
        if self.open_every < 0 or self.open_every % INTERVAL_S:
            raise InputError(f"open_every must be 0 or a multiple of {INTERVAL_S} s, not {self.open_every}")


class Log(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    data_dir: str = "var"
    mqtt: Mqtt = Mqtt()
    source: tuple[Source, ...] = (Source(),)
    limits: Limits = Limits()
    analysis: Analysis = Analysis()
    turbine: Turbine = Turbine()
    alerts: Rules = Rules()
    override: tuple[Override, ...] = ()
    statistics: StatisticsSettings = StatisticsSettings()
    store: Store = Store()
    influx: Influx | None = None
    webhook: Webhook | None = None
    notify: Notify = Notify()
    http: Http = Http()
    log: Log = Log()
    shard: tuple[Shard, ...] = ()
    device: tuple[Device, ...] = ()
    work_limit: tuple[WorkLimitEntry, ...] = ()

    @property
    def topics(self) -> list[str]:
        """The shards' MQTT filters. An empty list means every topic of the sources."""
        return [topic for shard in self.shard for topic in shard.filters]
