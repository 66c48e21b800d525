"""Builds the notifications that people read: single alerts, follow-ups and digests."""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Literal, TypeAlias

import msgspec

from monitor.core.alerts.gust import hat_name
from monitor.core.alerts.kinds import BRIEF
from monitor.core.records import Alert, Kind, Level, make_alert
from monitor.core.sensor import Sensor
from monitor.escaping import one_line
from monitor.notify.grouping import is_rotor, strength
from monitor.quantities.times import iso
from monitor.words import counted, in_unit, in_zone

# The most sensors, or lines of a digest, that a message lists. The rest are counted.
MOST_NAMED = 20
LONGEST_NAME = 80
_MOST_RESPONDING = 3

Type: TypeAlias = Literal["alert", "follow_up", "digest", "summary"]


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


def marks(old: bool, synthetic: bool) -> str:
    """The tags that go before a title, so that nobody takes an old or synthetic alert for the present wind."""
    return "[old] " * old + "[synthetic] " * synthetic


def localised(notification: Notification, unit: str, zone: str) -> Notification:
    """With its title and text in the site's unit and zone. Its other fields stay in m/s and UTC."""
    title, text = (in_zone(in_unit(each, unit), zone) for each in (notification.title, notification.text))
    return msgspec.structs.replace(notification, title=title, text=text)


def name_of(alert: Alert) -> str:
    """What happened, in a word or two."""
    if alert.kind is Kind.GUST and alert.amplitude is not None:
        return hat_name(alert.amplitude, alert.width or 0)
    return alert.kind.value + (f' "{alert.limit}"' if alert.limit else "")


def single(alert: Alert, old: bool, note: str = "") -> Notification:
    return _build("alert", [alert], alert, _title(alert), [_message(alert), _when(alert), note], old)


def correction(alert: Alert, old: bool) -> Notification:
    before = "dip" if (alert.amplitude or 0) > 0 else "rise"
    text = [_message(alert), _when(alert), f"The earlier message was about the smaller {before} that came first."]
    return _build("alert", [alert], alert, f"{_title(alert)} (correction)", text, old)


def follow_up(alerts: Sequence[Alert], old: bool, responses: Mapping[str, str] | None = None) -> Notification:
    """Sum up an occurrence, given one alert for each of its sensors, and the largest changes by the sensor's name."""
    summary = _summary(alerts, old)
    if not responses:
        return summary
    lines = [f"Response at {_name(name)}: {changes}." for name, changes in islice(responses.items(), _MOST_RESPONDING)]
    *before, when = summary.text.split("\n")
    id = _make_id("follow_up", summary.alerts[0], summary.count, " responses")
    return msgspec.structs.replace(summary, id=id, text="\n".join([*before, *lines, when]))


def _summary(alerts: Sequence[Alert], old: bool) -> Notification:
    strongest = max(alerts, key=strength)
    if len(alerts) == 1:
        title = f"{_title(strongest)} (update)"
        return _build("follow_up", alerts, strongest, title, [_message(strongest), _when(strongest)], old)
    ordered = sorted(alerts, key=lambda alert: (alert.height is None, alert.height or 0, alert.sensor))
    measured = [alert for alert in ordered if not is_rotor(alert)]
    heights = {alert.height for alert in measured}
    if None not in heights and len(heights) == len(measured):
        seen_by = counted(len(measured), "height")
        where = f"Heights: {_listed([f'{alert.height:g} m' for alert in measured])}."
    else:
        seen_by = counted(len(measured), "sensor")
        where = f"Sensors: {_listed([_sensor(alert) for alert in measured])}."
    if len(measured) < len(alerts) and not is_rotor(strongest):
        seen_by += " and the rotor wind"
    title = _title(strongest, seen_by)
    lead = "Strongest at" if strongest.severity is not None and strongest.level != Level.CLEARED else "At"
    lead = "Rotor wind" if is_rotor(strongest) else f"{lead} {_sensor(strongest)}"
    text = [where, f"{lead}: {_message(strongest)}", _when(strongest)]
    return _build("follow_up", ordered, strongest, title, text, old)


def digest(lines: Sequence[DigestLine], now: float, old: bool) -> Notification:
    ordered = sorted(lines, key=lambda line: strength(line.strongest), reverse=True)
    first, last = min(line.first for line in lines), max(line.last for line in lines)
    count = sum(line.count for line in lines)
    sites = {line.strongest.site for line in lines}
    where = _name(ordered[0].strongest.site) if len(sites) == 1 else f"{len(sites)} sites"
    text = [_digest_text(line) for line in ordered[:MOST_NAMED]]
    if rest := ordered[MOST_NAMED:]:
        text.append(f"And {sum(line.count for line in rest)} more; the stored alerts hold them all.")
    return Notification(
        id=_make_id("digest", ordered[0].strongest, count),
        type="digest",
        level=ordered[0].strongest.level,
        time=first,
        raised=datetime.fromtimestamp(now, UTC),
        title=f"Digest: {counted(count, 'more alert')} at {where}",
        text="\n".join([*text, f"From {iso(first)} to {iso(last)}."]),
        count=count,
        old=old,
        synthetic=all(line.strongest.synthetic for line in lines),
        alerts=tuple(line.strongest for line in ordered[:MOST_NAMED]),
    )


def trial(now: float) -> tuple[Alert, Notification]:
    """Make a test alert and its notification, to check that a destination gets them."""
    time = datetime.fromtimestamp(int(now), UTC)
    sensor = Sensor(site="gustmon", name="test", mast="gustmon")
    alert = make_alert(sensor, Kind.TEST, Level.NOTICE, time, time, "Only a test: alerts reach this destination.")
    return alert, _build("alert", [alert], alert, "Test from Gust Monitor", [alert.message, _when(alert)], old=False)


def _build(
    type: Type, alerts: Sequence[Alert], strongest: Alert, title: str, text: list[str], old: bool
) -> Notification:
    return Notification(
        id=_make_id(type, strongest, len(alerts)),
        type=type,
        level=strongest.level,
        kind=strongest.kind,
        site=strongest.site,
        mast=strongest.mast,
        time=strongest.time,
        raised=max(alert.raised for alert in alerts),
        title=title,
        text="\n".join(filter(None, text)),
        count=len(alerts),
        old=old,
        synthetic=strongest.synthetic,
        alerts=(strongest, *[alert for alert in alerts if alert is not strongest][: MOST_NAMED - 1]),
    )


def _make_id(type: Type, alert: Alert, count: int, more: str = "") -> str:
    identity = f"{type} {alert.id} {alert.level} {count}" + " corrected" * alert.corrected + more
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def _digest_text(line: DigestLine) -> str:
    strongest = line.strongest
    text = f"{marks(False, strongest.synthetic)}{_name(strongest.site)}: {line.count} × {strongest.kind}"
    if strongest.level == Level.CLEARED:
        text += " ended"
    elif strongest.severity is not None:
        return f"{text}, strongest at {_sensor(strongest)} with severity {strongest.severity:.2f}."
    more = " and more" if len(line.sensors) > MOST_NAMED else ""
    return f"{text} ({', '.join(map(_name, line.sensors[:MOST_NAMED]))}{more})."


def _title(alert: Alert, seen_by: str = "") -> str:
    """How strong, whether it filled the rotor, and where. `seen_by` stands for the sensor where there are several."""
    ended = alert.level == Level.CLEARED
    title = f"{'Ended' if ended else alert.level.capitalize()}: {name_of(alert)}"
    if alert.peak_speed is not None and not ended and (alert.kind in BRIEF or alert.kind is Kind.OVERSPEED):
        title += f" to {alert.peak_speed:.1f} m/s"
    if is_rotor(alert):
        return f"{title} across the rotor at {_place(alert)}" + f", {seen_by}" * bool(seen_by)
    return f"{title} at {_place(alert)}, {seen_by or _sensor(alert)}"


def _when(alert: Alert) -> str:
    if alert.level == Level.CLEARED:
        return f"From {iso(alert.time)} to {iso(alert.raised)}."
    return f"At {iso(alert.time)}."


def _name(name: str) -> str:
    return one_line(name, LONGEST_NAME)


def _place(alert: Alert) -> str:
    return _name(alert.site) if alert.mast == alert.site else f"{_name(alert.site)}, {_name(alert.mast)}"


def _sensor(alert: Alert) -> str:
    name = _name(alert.sensor)
    return name if alert.height is None or is_rotor(alert) else f"{name} ({alert.height:g} m)"


def _message(alert: Alert) -> str:
    return one_line(alert.message, 500) + ("" if alert.impact is None else f", impact {alert.impact:.2f}")


def _listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + (f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else "")
