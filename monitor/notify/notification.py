"""What people are told, and in which words."""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal, TypeAlias

import msgspec

from monitor.core.records import Alert, Kind, Level, make_alert
from monitor.core.settings import Sensor
from monitor.escaping import one_line
from monitor.quantities.times import iso
from monitor.words import counted

RANK = {Level.CLEARED: 0, Level.NOTICE: 1, Level.WARNING: 2, Level.CRITICAL: 3}
# A message lists so many sensors, or lines of a digest, and counts the rest.
MOST_NAMED = 20
LONGEST_NAME = 80

Type: TypeAlias = Literal["alert", "follow_up", "digest"]


class Notification(msgspec.Struct, frozen=True, kw_only=True):
    """One message to people. A digest has no `kind`, `site` or `mast`; its `alerts` are the strongest of each line."""

    id: str
    type: Type
    level: Level
    kind: Kind | None = None
    site: str | None = None
    mast: str | None = None
    time: datetime
    raised: datetime
    title: str
    text: str
    # How many sensors it is about or, in a digest, how many occurrences.
    count: int = 1
    old: bool = False
    synthetic: bool = False
    alerts: tuple[Alert, ...] = ()


class DigestLine(msgspec.Struct, kw_only=True):
    """One line of a digest: the starts, or the ends, of one kind at one site."""

    strongest: Alert
    count: int
    first: datetime
    last: datetime
    sensors: list[str]


def is_old(raised: datetime, now: float, old_after: float) -> bool:
    return now - raised.timestamp() > old_after


def strength(alert: Alert) -> tuple[int, float]:
    return RANK[alert.level], alert.severity or 0.0


def marks(old: bool, synthetic: bool) -> str:
    """What goes before a title, so that nobody takes the alert for the present wind."""
    return "[old] " * old + "[synthetic] " * synthetic


def single(alert: Alert, old: bool, note: str = "") -> Notification:
    title = f"{_what(alert)} at {_place(alert)}, {_sensor(alert)}"
    return _about("alert", [alert], alert, title, [_message(alert), _when(alert), note], old)


def follow_up(alerts: Sequence[Alert], old: bool) -> Notification:
    """One alert for each sensor that took part."""
    top = max(alerts, key=strength)
    if len(alerts) == 1:
        title = f"{_what(top)} at {_place(top)}, {_sensor(top)} (update)"
        return _about("follow_up", alerts, top, title, [_message(top), _when(top)], old)
    ordered = sorted(alerts, key=lambda alert: (alert.height is None, alert.height or 0, alert.sensor))
    heights = {alert.height for alert in alerts}
    if None not in heights and len(heights) == len(alerts):
        title = f"{_what(top)} at {_place(top)}, {len(alerts)} heights"
        where = f"Heights: {_listed([f'{alert.height:g} m' for alert in ordered], len(alerts))}."
    else:
        title = f"{_what(top)} at {_place(top)}, {len(alerts)} sensors"
        where = f"Sensors: {_listed([_sensor(alert) for alert in ordered], len(alerts))}."
    lead = "Strongest at" if top.severity is not None and top.level != Level.CLEARED else "At"
    return _about("follow_up", ordered, top, title, [where, f"{lead} {_sensor(top)}: {_message(top)}", _when(top)], old)


def digest(tallies: Sequence[DigestLine], now: float, old: bool) -> Notification:
    ordered = sorted(tallies, key=lambda tally: strength(tally.strongest), reverse=True)
    first, last = min(tally.first for tally in tallies), max(tally.last for tally in tallies)
    count = sum(tally.count for tally in tallies)
    sites = {tally.strongest.site for tally in tallies}
    where = _name(ordered[0].strongest.site) if len(sites) == 1 else f"{len(sites)} sites"
    lines = [_tally_line(tally) for tally in ordered[:MOST_NAMED]]
    if rest := ordered[MOST_NAMED:]:
        lines.append(f"And {sum(tally.count for tally in rest)} more; the stored alerts hold them all.")
    return Notification(
        id=_identity("digest", ordered[0].strongest, count),
        type="digest",
        level=ordered[0].strongest.level,
        time=first,
        raised=datetime.fromtimestamp(now, UTC),
        title=f"Digest: {counted(count, 'more alert')} at {where}",
        text="\n".join([*lines, f"From {iso(first)} to {iso(last)}."]),
        count=count,
        old=old,
        synthetic=all(tally.strongest.synthetic for tally in tallies),
        alerts=tuple(tally.strongest for tally in ordered[:MOST_NAMED]),
    )


def trial(now: float) -> tuple[Alert, Notification]:
    """An alert that only shows whether alerts arrive."""
    time = datetime.fromtimestamp(int(now), UTC)
    sensor = Sensor(site="gustmon", name="test", mast="gustmon")
    alert = make_alert(sensor, Kind.TEST, Level.NOTICE, time, time, "Only a test: alerts reach this destination.")
    return alert, _about("alert", [alert], alert, "Test from Gust Monitor", [alert.message, _when(alert)], old=False)


def _about(type: Type, alerts: Sequence[Alert], top: Alert, title: str, lines: list[str], old: bool) -> Notification:
    return Notification(
        id=_identity(type, top, len(alerts)),
        type=type,
        level=top.level,
        kind=top.kind,
        site=top.site,
        mast=top.mast,
        time=top.time,
        raised=max(alert.raised for alert in alerts),
        title=title,
        text="\n".join(filter(None, lines)),
        count=len(alerts),
        old=old,
        synthetic=top.synthetic,
        alerts=(top, *[alert for alert in alerts if alert is not top][: MOST_NAMED - 1]),
    )


def _identity(type: Type, alert: Alert, count: int) -> str:
    return hashlib.sha256(f"{type} {alert.id} {alert.level} {count}".encode()).hexdigest()[:16]


def _tally_line(tally: DigestLine) -> str:
    top = tally.strongest
    line = f"{marks(False, top.synthetic)}{_name(top.site)}: {tally.count} × {top.kind}"
    if top.level == Level.CLEARED:
        line += " ended"
    elif top.severity is not None:
        return f"{line}, strongest at {_sensor(top)} with severity {top.severity:.2f}."
    more = " and more" if len(tally.sensors) > MOST_NAMED else ""
    return f"{line} ({', '.join(map(_name, tally.sensors[:MOST_NAMED]))}{more})."


def _what(alert: Alert) -> str:
    return f"{'Ended' if alert.level == Level.CLEARED else alert.level.capitalize()}: {alert.kind}"


def _when(alert: Alert) -> str:
    if alert.level == Level.CLEARED:
        return f"From {iso(alert.time)} to {iso(alert.raised)}."
    return f"At {iso(alert.time)}."


def _name(name: str) -> str:
    return one_line(name, LONGEST_NAME)


def _place(alert: Alert) -> str:
    return _name(alert.site) if alert.mast == alert.site else f"{_name(alert.site)}, {_name(alert.mast)}"


def _sensor(alert: Alert) -> str:
    return _name(alert.sensor) if alert.height is None else f"{_name(alert.sensor)} ({alert.height:g} m)"


def _message(alert: Alert) -> str:
    return one_line(alert.message, 500)


def _listed(names: list[str], count: int) -> str:
    return ", ".join(names[:MOST_NAMED]) + (f" and {count - MOST_NAMED} more" if count > MOST_NAMED else "")
