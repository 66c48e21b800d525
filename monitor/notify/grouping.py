"""Which alerts count as one, and which of them is the strongest. The notifications and the panels both use this."""

from collections.abc import Iterable
from typing import Protocol, TypeVar

from monitor.core.alerts.kinds import BRIEF
from monitor.core.derived.rotor import SUFFIX
from monitor.core.records import Alert, Kind, Level

RANK = {Level.CLEARED: 0, Level.NOTICE: 1, Level.WARNING: 2, Level.CRITICAL: 3}


class AlertGroup(Protocol):
    first: Alert
    members: dict[str, Alert]  # by the sensor's name


Group = TypeVar("Group", bound=AlertGroup)


def strength(alert: Alert) -> tuple[int, bool, float]:
    """A key that sorts alerts by level, then the rotor wind above single heights, then by severity."""
    return RANK[alert.level], is_rotor(alert), alert.severity or 0.0


def replaces(record: Alert, known: Alert) -> bool:
    """Whether a record of an alert is news beside a known one: a higher level, or a correction at the same level."""
    return (RANK[record.level], record.corrected) > (RANK[known.level], known.corrected)


def is_rotor(alert: Alert) -> bool:
    """Whether an alert is about its mast's rotor wind."""
    return alert.sensor == alert.mast + SUFFIX


def group_key(alert: Alert) -> tuple[str, str, Kind, str | None, bool]:
    """Only alerts with equal keys can be grouped: one mast, kind and work limit, and all starts or all ends."""
    return alert.site, alert.mast, alert.kind, alert.limit, alert.level == Level.CLEARED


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
