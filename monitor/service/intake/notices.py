"""Raises and clears each source's `feed` notice.

A source has at most one. It stands until every cause that it names is seen to be gone, also across restarts: a lack of
evidence changes nothing. If another cause remains then, a new notice names that.
"""

from collections.abc import Iterable

from monitor.core.records import Alert, Kind, Level, make_alert
from monitor.core.sensor import Sensor
from monitor.feeds.diagnosis.rules import Cause
from monitor.feeds.diagnosis.sources import Evidence, FeedDiagnosis
from monitor.quantities.times import DAY, HOUR, to_datetime


class FeedNotices:
    def __init__(self, diagnosis: FeedDiagnosis, monitor: str, newest_alerts: Iterable[Alert], now: int) -> None:
        """A notice's site is the `monitor`'s name, and its sensor is the source's topic."""
        self._diagnosis, self._monitor, self._started = diagnosis, monitor, now
        notices = [alert for alert in newest_alerts if alert.kind == Kind.FEED and alert.level != Level.CLEARED]
        self._standing = {notice.sensor: notice for notice in notices}
        self._restored = {notice.id for notice in notices}
        # By source and cause: when it was last suspected, and when its last notice was cleared.
        self._suspected: dict[tuple[str, Cause], int] = {}
        self._cleared: dict[tuple[str, Cause], int] = {}

    def check(self, now: int) -> list[Alert]:
        """Return the notices that start or end. Call it about once a second."""
        self._diagnosis.judge(now)
        gone = self._standing.keys() - self._diagnosis.evidence.keys()
        alerts = [self._clear(topic, now, "The settings no longer have this source.") for topic in sorted(gone)]
        for topic, evidence in self._diagnosis.evidence.items():
            suspicions = self._diagnosis.suspicions(topic, now)
            self._suspected.update({(topic, cause): now for cause in suspicions})
            if notice := self._standing.get(topic):
                causes = [cause for cause in Cause if f"{cause}: " in notice.message]
                if all(
                    cause not in suspicions and self._is_over(notice, cause, evidence[cause], now) for cause in causes
                ):
                    self._cleared.update({(topic, cause): now for cause in causes})
                    alerts.append(self._clear(topic, now, f"No longer so: {', '.join(causes).lower()}."))
            elif suspicions:
                source, time = Sensor(site=self._monitor, name=topic, mast=self._monitor), to_datetime(now)
                notice = make_alert(source, Kind.FEED, Level.NOTICE, time, time, " ".join(suspicions.values()))
                self._standing[topic] = notice
                alerts.append(notice)
        return alerts

    def _is_over(self, notice: Alert, cause: Cause, evidence: Evidence, now: int) -> bool:
        key = notice.sensor, cause
        if key in self._cleared and 0 < self._suspected.get(key, 0) - self._cleared[key] < 30 * DAY:
            # It came back, so it must now stay away for a day. Otherwise a fault that comes and goes would chatter.
            return now - self._suspected[key] > DAY and bool(evidence.sound)
        if notice.id in self._restored and key not in self._suspected and now - self._started < HOUR:
            # After a restart, a source's sound sensors are judged sooner than a slow one. Wait for the one named.
            return any(f"{cause}: {subject} " in notice.message for subject in evidence.sound)
        return bool(evidence.sound)

    def _clear(self, topic: str, now: int, message: str) -> Alert:
        start = self._standing.pop(topic)
        source = Sensor(site=start.site, name=topic, mast=start.mast)
        return make_alert(source, Kind.FEED, Level.CLEARED, start.time, to_datetime(now), message)
