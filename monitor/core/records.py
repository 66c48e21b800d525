"""What goes into the core and what comes out.

Frequent records are numpy arrays, in which `sensor` is an index into `Fleet.sensors`, `time` counts microseconds since
1970 and NaN means absent. Within one array, each sensor's rows are in the order they were decided.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import IntEnum, StrEnum
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.quantities.times import INTERVAL_S, to_microseconds

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

# A structured array. numpy's types cannot name its fields.
Rows: TypeAlias = NDArray[Any]


class Mark(IntEnum):
    """Bits that the feed sets on a reading."""

    BAD = 1  # the source's own quality flag refuses it
    DIRECTION_ONLY = 2  # a vane's reading, to be joined to the speed of the same second
    HISTORICAL = 4  # sent late on purpose, so no sign of a clock set back
    DUPLICATE = 8  # known to be stored already: counted, nothing else
    LAST = 16  # a recording's final reading: whatever is pending settles after it
    TICK = 32  # no reading: time has reached this stamp, which confirms a slow or on-change feed's newest reading
    SETTLE = 64  # no reading: the sensor has stopped, so whatever is pending settles
    PREVIEW = 128  # no reading: raise the alerts that follow if the last value has held until this stamp


@dataclass(frozen=True, slots=True)
class Readings:
    """Readings of any sensors, in order of arrival. Speeds are in m/s, but a logger's marker comes unconverted."""

    sensor: NDArray[np.int32]
    time: NDArray[np.int64]
    speed: NDArray[np.float64]
    direction: NDArray[np.float64]
    mark: NDArray[np.uint8]

    @classmethod
    def of(
        cls, sensor: ArrayLike, time: ArrayLike, speed: ArrayLike, direction: ArrayLike = np.nan, mark: ArrayLike = 0
    ) -> Self:
        """Build from sequences of one length; a single value stands for all rows."""
        shape = max(np.shape(values) for values in (sensor, time, speed, direction, mark)) or (1,)

        def column(values: ArrayLike, kind: type) -> Rows:
            # One layout for every call, or the kernels would be compiled again.
            array: NDArray[Any] = np.asarray(values, kind)
            return array if array.shape == shape and array.flags.carray else np.full(shape, array, kind)

        return cls(
            column(sensor, np.int32),
            column(time, np.int64),
            column(speed, np.float64),
            column(direction, np.float64),
            column(mark, np.uint8),
        )

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(self.sensor[rows], self.time[rows], self.speed[rows], self.direction[rows], self.mark[rows])


class Flag(IntEnum):
    """What became of a sample. Users see the name in lower case. The numbers are stored, so they never change."""

    OK = 0
    FLAT = 1  # unchanged for 10 minutes
    HELD = 2  # the previous value, carried forward
    FILLED = 3  # there was no value; `speed` is interpolated
    # Invalid. `speed` is interpolated where the hole is short, else absent; `raw` is the reading.
    MISSING = 4
    MARKER = 5
    RANGE = 6
    SPIKE = 7
    DROPOUT = 8
    BAD = 9
    # From here on, the second may already have a sample, so these stay in the embedded store and reach no sink.
    LATE = 16
    STRAY = 17  # a stamp far off that the following readings did not confirm
    DUPLICATE = 18  # the stamp was taken by a reading of another value; an exact repeat is only counted
    SURPLUS = 19  # more than one reading a second
    REPEATED = 20  # analysed for alerts, in a stretch of time that the sensor's clock goes through a second time


FIRST_STORE_ONLY_FLAG = Flag.LATE

# `raw` is NaN unless it differs from `speed`.
SAMPLE = np.dtype(
    [("sensor", "i4"), ("flag", "u1"), ("time", "i8"), ("speed", "f8"), ("direction", "f8"), ("raw", "f8")], align=True
)

# `filled` counts the interpolated samples in the template's window.
EVENT = np.dtype(
    [("sensor", "i4"), ("filled", "i4"), ("time", "i8")]
    + [(name, "f8") for name in ("score", "width", "amplitude", "peak_speed", "mean_speed", "severity", "impact")]
)

SCORE = np.dtype([("sensor", "i4"), ("time", "i8"), ("score", "f8"), ("width", "f8"), ("amplitude", "f8")], align=True)

# Quantiles of the highest 3 s mean in the `horizon` seconds after `time`.
OUTLOOK = np.dtype([("sensor", "i4"), ("horizon", "i4"), ("time", "i8"), ("q50", "f8"), ("q90", "f8"), ("q99", "f8")])

# Ten minutes of one sensor, as they close, for the statistics. Each is given out once.
CLOSED = np.dtype(
    [
        ("sensor", "i4"),
        ("flat", "i4"),  # samples left out of `speeds` for being flat
        ("time", "i8"),
        ("closed", "i8"),  # the time of the sample that closed it: its last second's, a later one's, or the final one's
        ("speeds", "f8", INTERVAL_S),  # one per second; NaN unless the flag is OK or HELD
        ("directions", "i8"),  # how many samples had one
        ("east", "f8"),  # the sum of their sines
        ("north", "f8"),  # and of their cosines
        ("direction_changes", "i8"),  # how many differed from the one before: 0 for a frozen vane
    ]
)


class Kind(StrEnum):
    """The kinds of alert. Each has the module of its name in `monitor.core.alerts`."""

    GUST = "gust"
    WATCH = "watch"
    RAMP = "ramp"
    OVERSPEED = "overspeed"
    STUCK = "stuck"
    SILENT = "silent"
    DRIFT = "drift"
    CLOCK = "clock"
    TEST = "test"
    FEED = "feed"
    LIMIT = "limit"
    OUTLOOK = "outlook"


class Level(StrEnum):
    NOTICE = "notice"
    WARNING = "warning"
    CRITICAL = "critical"
    CLEARED = "cleared"


class Alert(msgspec.Struct, frozen=True, kw_only=True):
    """An alert's start, its rise or its end. All three share `id` and `time`, and differ in `level`."""

    site: str
    sensor: str
    time: datetime
    id: str
    kind: Kind
    level: Level
    severity: float | None = None
    amplitude: float | None = None
    peak_speed: float | None = None
    raised: datetime
    message: str
    mast: str
    height: float | None = None
    # The hat behind a gust alert, and the trailing 10-minute mean that it was judged against.
    score: float | None = None
    width: float | None = None
    mean_speed: float | None = None
    # The share of this sensor's earlier events that were at least as large.
    rarity: float | None = None
    synthetic: bool = False
    # A hat's change in dynamic pressure, over that of a design gust at rated wind.
    impact: float | None = None
    # The mast's rotor wind had a value, so that speaks for this sensor, and people are not notified.
    local: bool = False
    # A larger hat of the other sign has replaced the one that started this alert. Its id and level stay the same.
    corrected: bool = False
    # The name of the work limit that this alert is about.
    limit: str | None = None


def make_alert(
    sensor: "Sensor", kind: Kind, level: Level, time: datetime, raised: datetime, message: str, **fields: Any
) -> Alert:
    limit = [fields["limit"]] if "limit" in fields else []
    identity = msgspec.json.encode([sensor.site, sensor.name, kind, to_microseconds(time), *limit])
    return Alert(
        site=sensor.site,
        sensor=sensor.name,
        time=time,
        id=hashlib.sha256(identity).hexdigest()[:16],
        kind=kind,
        level=level,
        raised=raised,
        message=message,
        mast=sensor.mast,
        height=sensor.height,
        synthetic=sensor.synthetic,
        **fields,
    )


def ended(alert: Alert, raised: datetime, message: str) -> Alert:
    """The record that ends a standing alert for a reason that its rule cannot see."""
    return msgspec.structs.replace(alert, level=Level.CLEARED, raised=raised, message=message)


@dataclass(frozen=True, slots=True)
class Output:
    """All that one batch of readings decided."""

    samples: Rows  # of SAMPLE
    events: Rows  # of EVENT
    alerts: list[Alert]
    closed: Rows  # of CLOSED
    scores: Rows  # of SCORE; empty unless asked for
    repeats: int  # readings that were exact repeats, and so left no sample
    # For each alert, the counts of amplitudes that its rarity was judged by.
    precedents: Sequence[NDArray[np.int64]] = ()
    outlooks: Rows = field(default_factory=lambda: np.empty(0, OUTLOOK))  # empty unless asked for
