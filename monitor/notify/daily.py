"""The daily summary: what the wind did, and that the monitor is alive."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from monitor.core.records import Alert, Level, Rows
from monitor.core.sensor import Sensor
from monitor.escaping import one_line
from monitor.notify.notification import LONGEST_NAME, MOST_NAMED, Notification
from monitor.quantities.times import iso, to_datetime
from monitor.words import counted, listed

SPAN = timedelta(days=1)


class SensorDay(NamedTuple):
    sensor: Sensor
    mean: float
    # The highest 3 s gust, or on a slow feed the highest reading; and the start of its 10 minutes.
    peak: float
    peak_time: int

    @classmethod
    def of(cls, sensor: Sensor, intervals: Rows) -> "SensorDay | None":
        if not len(intervals := intervals[np.isfinite(intervals["mean"])]):
            return None
        peaks = np.where(np.isnan(intervals["gust_3s"]), intervals["max"], intervals["gust_3s"])
        mean = np.average(intervals["mean"], weights=intervals["count"])
        return cls(sensor, float(mean), float(peaks.max()), int(intervals["time"][peaks.argmax()]))


def last_due(now: datetime, time_of_day: str, zone: str) -> datetime:
    """
    >>> print(last_due(datetime(2026, 3, 29, 4, 0, tzinfo=UTC), "07:00", "Europe/Berlin"))
    2026-03-28 06:00:00+00:00
    """
    today, wanted = now.astimezone(ZoneInfo(zone)).date(), time.fromisoformat(time_of_day)
    both = (datetime.combine(day, wanted, ZoneInfo(zone)).astimezone(UTC) for day in (today, today - SPAN))
    return next(each for each in both if each <= now)


def summary(
    monitor: str, end: datetime, now: datetime, days: Sequence[SensorDay], alerts: Iterable[Alert], trouble: list[str]
) -> Notification:
    """`alerts` are the day's that were for people. `trouble` has a sentence for each thing that is wrong now."""
    sites: dict[str, list[SensorDay]] = {}
    for day in sorted(days, key=lambda day: -day.peak):
        sites.setdefault(day.sensor.site, []).append(day)
    lines = [
        f"{_name(site)}: mean {np.mean([each.mean for each in own]):.1f} m/s; highest gust {own[0].peak:.1f} m/s at "
        f"{_name(own[0].sensor.name)}, in the 10 minutes from {iso(to_datetime(own[0].peak_time))}."
        for site, own in list(sites.items())[:MOST_NAMED]
    ]
    lines += [f"And {counted(len(sites) - MOST_NAMED, 'calmer site')}."] * (len(sites) > MOST_NAMED)
    kinds = Counter({alert.id: alert.kind for alert in alerts if alert.level != Level.CLEARED}.values())
    lines = lines or ["No wind was measured."]
    lines.append(f"Alerts: {listed((f'{count:,} {kind}' for kind, count in kinds.most_common()), 12) or 'none'}.")
    lines += [*trouble, f"The monitor is running. This covers the 24 hours to {iso(end)}."]
    return Notification(
        id=hashlib.sha256(f"summary {monitor} {iso(end)}".encode()).hexdigest()[:16],
        type="summary",
        level=Level.NOTICE,
        time=end - SPAN,
        raised=now,
        title=f"Daily summary from {_name(monitor)}",
        text="\n".join(lines),
        count=len(days),
        synthetic=any(day.sensor.synthetic for day in days),
    )


def _name(name: str) -> str:
    return one_line(name, LONGEST_NAME)
