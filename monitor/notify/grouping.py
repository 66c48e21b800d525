"""Which alerts count as one, and which of them is the strongest. The notifications and the panels both use this."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from monitor.core.alerts.kinds import BRIEF
from monitor.core.records import Alert, Kind, Level

RANK = {Level.CLEARED: 0, Level.NOTICE: 1, Level.WARNING: 2, Level.CRITICAL: 3}


class AlertGroup(Protocol):
    first: Alert
    members: dict[str, Alert]  # by the sensor's name


Group = TypeVar("Group", bound=AlertGroup)


def strength(alert: Alert) -> tuple[int, float]:
    """A key that sorts alerts by level, then by severity."""
    return RANK[alert.level], alert.severity or 0.0


def group_key(alert: Alert) -> tuple[str, str, Kind, bool]:
    """Only alerts with equal keys can be grouped: one mast, one kind, and all starts or all ends."""
    return alert.site, alert.mast, alert.kind, alert.level == Level.CLEARED


def group_time(alert: Alert) -> float:
    return (alert.time if alert.kind in BRIEF else alert.raised).timestamp()


def find_group(alert: Alert, candidates: Iterable[Group], same_gust: float) -> Group | None:
    """Choose the alert's group among those with its `group_key`. None means that it starts a new one.

    That is the group that already holds it, or else the nearest that began within `same_gust` seconds of it.
    A group takes one alert from each sensor, since two alerts of one sensor are two things that happened.
    """
    matches = []
    for group in candidates:
        member = group.members.get(alert.sensor)
        distance = abs(group_time(alert) - group_time(group.first))
        if member.id == alert.id if member else distance <= same_gust:
            matches.append((member is None, distance, group))
    return min(matches, key=lambda match: match[:2])[2] if matches else None
