"""Decides which alerts reach people, and when. It reads no clock and does no I/O; its state is plain data.

- Alerts that `grouping.py` counts as one are an occurrence. Its first alert is sent at once, and one follow-up names
  the sensors that joined.
- A gust's follow-up adds the turbine's responses. If they come after it, or none was needed, they get their own.
- Past a set rate, occurrences wait for a digest. A critical alert never waits, and is sent even if its occurrence has
  already gone out at a lower level.
- Once an alert has been taken, its later records are too. If a message led with it, its correction is sent at once.
- If the start of a lasting condition was sent, its end is sent after it, even under a mute.
- A condition that starts under a mute and outlasts it is sent when the mute ends.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import TypeAlias

import msgspec

from monitor.core.alerts.kinds import BRIEF, LASTING
from monitor.core.records import Alert, Kind, Level
from monitor.core.snapshots import opened
from monitor.notify.grouping import find_group, group_key, group_time, replaces, strength
from monitor.notify.notification import (
    MOST_NAMED,
    DigestLine,
    Notification,
    correction,
    digest,
    follow_up,
    is_old,
    single,
)
from monitor.notify.settings import Notify

STATE_VERSION = 1
# After a rise to critical, the follow-up waits only this long for the other heights to rise too.
RISE_WAIT_S = 3.0
# A gust's occurrence is kept this long, so that a height whose feed lags can join it. Past MOST_REMEMBERED occurrences
# it is not, because the state is stored at every change and would grow to megabytes in a storm.
MEMORY_S = 300.0
MOST_REMEMBERED = 500
# All sites together may send this many times one site's warnings. A dead feed silences every site at once.
SITES_AT_FULL_RATE = 4
# The most lasting alerts to track; the oldest are dropped. A sensor that is removed never ends its alerts.
MOST_STATES = 50_000
# From when a gust's follow-up is due, its responses are looked for this often, this many times.
RESPONSES_EVERY_S, RESPONSE_LOOKS = 5.0, 9

Muted: TypeAlias = Callable[[Alert], bool]
# Gives the largest changes that answered an occurrence's alerts, by the sensor's name.
Responses: TypeAlias = Callable[[Sequence[Alert]], Mapping[str, str]]


# `rename` gives the keys under which the fields are stored.
class _Occurrence(msgspec.Struct, kw_only=True, eq=False, rename={"sent": "told", "needs_follow_up": "has_news"}):
    first: Alert
    opened: float
    due: float
    old: bool
    # The latest alert of each sensor, by its name.
    members: dict[str, Alert]
    # The highest level that has been sent; None while it is only counted in a digest.
    sent: Level | None = None
    needs_follow_up: bool = False
    followed_up: bool = False
    # The id of the alert that the latest message led with, if that was not `first`.
    lead: str | None = None
    # How many more times to look for responses, and when next.
    looks: int = 0
    next_look: float = 0.0


class _RateLimit(msgspec.Struct, kw_only=True, rename={"lines": "tallies"}):
    """A rate limit and its digest. Old alerts, watches and work limits each have their own, so as to delay no other."""

    # When the latest occurrences came, per site, and when the latest were sent, over all sites.
    by_site: dict[str, list[float]] = {}
    overall: list[float] = []
    lines: dict[str, DigestLine] = {}
    digest_due: float = 0.0


class _State(msgspec.Struct, kw_only=True, rename={"limits": "lanes", "sent": "told", "muted_starts": "held"}):
    version: int = STATE_VERSION
    occurrences: list[_Occurrence] = []
    limits: dict[str, _RateLimit] = {}
    # Lasting alerts by id: when each start was sent, and the starts that a mute holds back.
    sent: dict[str, float] = {}
    muted_starts: dict[str, Alert] = {}


class Policy:
    """Call `update` with every alert, and about once a second with none."""

    def __init__(self, settings: Notify, state: bytes | None = None, responses: Responses | None = None) -> None:
        self._settings, self._responses = settings, responses
        self._state = _restore(state) if state else _State()
        self._nearby: dict[tuple[object, ...], list[_Occurrence]] = {}
        self._rebuild_index()
        self.changed = False

    def snapshot(self) -> bytes:
        self.changed = False
        return msgspec.json.encode(self._state)

    def update(self, alerts: Iterable[Alert], now: float, muted: Muted = lambda alert: False) -> list[Notification]:
        """`now` is in Unix seconds; `muted` says whether an alert's sensor is muted at that time."""
        notifications = list(self._due(now))
        for alert in alerts:
            self.changed = True
            if (self._settings.notifies(alert) or self._was_taken(alert)) and self._passes_mute(alert, muted):
                notifications += self._handle(alert, now, is_old(alert.raised, now, self._settings.old_after))
        for alert in [alert for alert in self._state.muted_starts.values() if not muted(alert)]:
            self.changed = True
            del self._state.muted_starts[alert.id]
            # Set `raised` to now, or the sinks would mark a condition that still lasts as old.
            fresh = msgspec.structs.replace(alert, raised=datetime.fromtimestamp(now, UTC))
            notifications += self._handle(fresh, now, old=False, note="It began during a mute, and still lasts.")
        self.changed |= bool(notifications)
        return notifications

    def _was_taken(self, alert: Alert) -> bool:
        occurrence = self._find(alert, start_was_sent=False) if alert.kind in BRIEF else None
        return occurrence is not None and alert.sensor in occurrence.members

    def _passes_mute(self, alert: Alert, muted: Muted) -> bool:
        state = self._state
        was_held = state.muted_starts.pop(alert.id, None) is not None
        if alert.level == Level.CLEARED:
            return alert.id in state.sent or not (was_held or muted(alert))
        if not muted(alert):
            return True
        if alert.kind in LASTING:
            state.muted_starts[alert.id] = alert
            _trim(state.muted_starts)
        return False

    def _handle(self, alert: Alert, now: float, old: bool, note: str = "") -> Iterator[Notification]:
        if alert.kind == Kind.TEST:
            yield single(alert, old)
            return
        ending = alert.level == Level.CLEARED
        # Send a pending follow-up first, so that this sensor's starts and ends arrive in order.
        for earlier in self._nearby.get((*group_key(alert)[:-1], not ending), ()):
            if alert.sensor in earlier.members:
                if earlier.needs_follow_up:
                    yield self._follow_up(earlier)
                earlier.followed_up = True
        start_was_sent = ending and self._state.sent.pop(alert.id, None) is not None
        occurrence = self._find(alert, start_was_sent)
        if occurrence:
            yield from self._join(occurrence, alert, now)
        else:
            due = now + self._settings.follow_up_after
            occurrence = _Occurrence(first=alert, opened=now, due=due, old=old, members={alert.sensor: alert})
            if self._responses and alert.kind == Kind.GUST:
                occurrence.looks, occurrence.next_look = RESPONSE_LOOKS, due
            self._state.occurrences.append(occurrence)
            self._add_to_index(occurrence)
            if start_was_sent or alert.level == Level.CRITICAL or self._within_rate(alert, now, old):
                occurrence.sent = alert.level
                yield single(alert, old, note)
            else:
                self._add_to_digest(alert, now, old, count=1)
        if occurrence.sent and not ending and alert.kind in LASTING:
            self._state.sent[alert.id] = now
            _trim(self._state.sent)

    def _find(self, alert: Alert, start_was_sent: bool) -> _Occurrence | None:
        keys = sorted({self._index_key(alert, step) for step in (-1, 0, 1)})
        nearby = [occurrence for key in keys for occurrence in self._nearby.get(key, ())]
        if alert.kind not in BRIEF:
            # The start or end of a condition must reach people, so it joins only what will still be sent.
            nearby = [each for each in nearby if not each.followed_up and (each.sent or not start_was_sent)]
        return find_group(alert, nearby, self._settings.same_gust)

    def _join(self, occurrence: _Occurrence, alert: Alert, now: float) -> Iterator[Notification]:
        member = occurrence.members.get(alert.sensor)
        if member and not replaces(alert, member):
            return
        occurrence.members[alert.sensor] = alert
        rises = alert.level == Level.CRITICAL and occurrence.sent != Level.CRITICAL
        if alert.corrected and (alert.id, alert.level) == (occurrence.lead or occurrence.first.id, occurrence.sent):
            yield correction(alert, occurrence.old)
        elif rises and (not occurrence.sent or occurrence.followed_up):
            if not occurrence.sent:
                occurrence.due = now + self._settings.follow_up_after
            occurrence.sent, occurrence.lead = Level.CRITICAL, alert.id
            occurrence.needs_follow_up = not occurrence.followed_up and len(occurrence.members) > 1
            yield single(alert, occurrence.old)
        elif not occurrence.sent:
            self._add_to_digest(alert, now, occurrence.old, count=0)
        elif not occurrence.followed_up:
            occurrence.needs_follow_up = True
            if rises:
                occurrence.due = min(occurrence.due, now + RISE_WAIT_S)

    def _look_for_responses(self, occurrence: _Occurrence, now: float) -> Mapping[str, str]:
        if not occurrence.looks or 0 < occurrence.next_look - now <= self._settings.follow_up_after + RESPONSES_EVERY_S:
            return {}
        found = self._responses(list(occurrence.members.values())) if self._responses and occurrence.sent else {}
        occurrence.looks, occurrence.next_look = 0 if found else occurrence.looks - 1, now + RESPONSES_EVERY_S
        self.changed |= bool(occurrence.sent)
        return found

    def _follow_up(self, occurrence: _Occurrence, responses: Mapping[str, str] | None = None) -> Notification:
        notification = follow_up(list(occurrence.members.values()), occurrence.old, responses)
        occurrence.needs_follow_up, occurrence.followed_up, occurrence.sent = False, True, notification.level
        occurrence.lead = notification.alerts[0].id
        return notification

    def _within_rate(self, alert: Alert, now: float, old: bool) -> bool:
        limit, most = self._rate_limit(alert, old), self._settings.max_warnings
        span = self._settings.digest_after
        here = [time for time in limit.by_site.get(alert.site, ()) if 0 <= now - time < span]
        limit.overall = [time for time in limit.overall if 0 <= now - time < span]
        within = len(here) < most and len(limit.overall) < most * SITES_AT_FULL_RATE
        # An end must not overtake a start that still waits for the digest.
        within &= alert.level != Level.CLEARED or _line_key(alert, ending=False) not in limit.lines
        # Count those that go to the digest too, so that the limit holds until the storm is over.
        limit.by_site[alert.site] = [*here, now][-most - 1 :]
        if within:
            limit.overall.append(now)
        return within

    def _add_to_digest(self, alert: Alert, now: float, old: bool, count: int) -> None:
        limit = self._rate_limit(alert, old)
        key = _line_key(alert, ending=alert.level == Level.CLEARED)
        if key not in limit.lines:
            if not limit.lines:
                limit.digest_due = now + self._settings.digest_after
            limit.lines[key] = DigestLine(
                strongest=alert, count=1 - count, first=alert.raised, last=alert.raised, sensors=[]
            )
        line = limit.lines[key]
        line.count += count
        line.strongest = max(line.strongest, alert, key=strength)
        line.first, line.last = min(line.first, alert.raised), max(line.last, alert.raised)
        if alert.sensor not in line.sensors and len(line.sensors) <= MOST_NAMED:
            line.sensors.append(alert.sensor)

    def _due(self, now: float) -> Iterator[Notification]:
        """Give the follow-ups and digests that are due. One too far ahead is due too: the clock was set back."""
        state, settings = self._state, self._settings
        for occurrence in state.occurrences:
            is_due = occurrence.needs_follow_up and not 0 < occurrence.due - now <= settings.follow_up_after + 1
            if (responses := self._look_for_responses(occurrence, now)) or is_due:
                yield self._follow_up(occurrence, responses)
        kept = [
            each
            for each in state.occurrences
            if each.needs_follow_up or (each.sent and each.looks) or abs(now - each.opened) < self._keep_for(each)
        ]
        if len(kept) < len(state.occurrences):
            state.occurrences = kept
            self._rebuild_index()
        for name, limit in state.limits.items():
            if limit.lines and not 0 < limit.digest_due - now <= settings.digest_after + 1:
                yield digest(list(limit.lines.values()), now, old=name == "old")
                limit.lines = {}

    def _keep_for(self, occurrence: _Occurrence) -> float:
        remembered = occurrence.first.kind in BRIEF and len(self._state.occurrences) <= MOST_REMEMBERED
        return self._settings.follow_up_after + MEMORY_S * remembered

    def _rate_limit(self, alert: Alert, old: bool) -> _RateLimit:
        name = "old" if old else alert.kind.value if alert.kind == Kind.WATCH or alert.limit else "live"
        return self._state.limits.setdefault(name, _RateLimit())

    def _index_key(self, alert: Alert, step: int = 0) -> tuple[object, ...]:
        """Brief kinds are indexed by time too, because a fast replay brings thousands of them within MEMORY_S."""
        key = group_key(alert)
        return (*key, group_time(alert) // self._settings.same_gust + step) if alert.kind in BRIEF else key

    def _add_to_index(self, occurrence: _Occurrence) -> None:
        self._nearby.setdefault(self._index_key(occurrence.first), []).append(occurrence)

    def _rebuild_index(self) -> None:
        self._nearby = {}
        for occurrence in self._state.occurrences:
            self._add_to_index(occurrence)


def _line_key(alert: Alert, ending: bool) -> str:
    return f"{alert.kind} {'ends' if ending else 'starts'} {alert.site}"


def _trim(entries: dict[str, float] | dict[str, Alert]) -> None:
    if len(entries) > MOST_STATES:
        del entries[next(iter(entries))]


def _restore(state: bytes) -> _State:
    with opened("state of the notifications", state, _State, STATE_VERSION, msgspec.json.decode) as saved:
        return saved
