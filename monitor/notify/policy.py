"""Decides which alerts reach people, and when. It reads no clock and does no I/O; its state is plain data.

- Alerts of one kind on one mast, close in time, are one occurrence. Its first alert is told at once, and one follow-up
  names the sensors that joined.
- Past a set rate, occurrences wait for a digest. A critical alert never does, and is never swallowed by an occurrence
  that was told as less.
- Whoever was told that a state began is told that it ended, in that order, whatever is muted by then.
- A state that began under a mute and outlasts it is told when the mute ends.
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from typing import TypeAlias

import msgspec

from monitor.core.records import Alert, Kind, Level
from monitor.core.snapshots import opened
from monitor.notify import notification as words
from monitor.notify.notification import MOST_NAMED, RANK, DigestLine, Notification, is_old, strength
from monitor.notify.settings import Notify

STATE_VERSION = 1
# These are over in seconds, and are matched by their peak. The others are matched by when they were found.
BRIEF = frozenset({Kind.GUST, Kind.WATCH, Kind.RAMP})
# These always report their end.
LASTING = frozenset({Kind.OVERSPEED, Kind.SILENT, Kind.STUCK})
# A rise to critical brings the follow-up forward, to when the other heights have had just time to rise too.
RISE_WAIT_S = 3.0
# A gust is remembered this long, for a height whose feed lags. A storm over a whole fleet goes without, or the state,
# which is stored at every change, would grow to megabytes.
MEMORY_S = 300.0
MOST_REMEMBERED = 500
# All sites together may send this many times one site's warnings. A dead feed silences every site at once.
SITES_AT_FULL_RATE = 4
# A sensor that is taken away never reports the end of its state. The oldest such entries make room.
MOST_STATES = 50_000

Muted: TypeAlias = Callable[[Alert], bool]


class _Occurrence(msgspec.Struct, kw_only=True, eq=False):
    first: Alert
    opened: float
    due: float
    old: bool
    # The latest alert of each sensor, by its name.
    members: dict[str, Alert]
    # The highest level that people were told; None while it is only counted in a digest.
    told: Level | None = None
    has_news: bool = False
    followed_up: bool = False


class _Lane(msgspec.Struct, kw_only=True):
    """A rate and a digest. Old alerts and watches have their own, so that they never crowd out a live warning."""

    # When the latest occurrences came, per site, and when the latest were told, over all sites.
    by_site: dict[str, list[float]] = {}
    overall: list[float] = []
    tallies: dict[str, DigestLine] = {}
    digest_due: float = 0.0


class _State(msgspec.Struct, kw_only=True):
    version: int = STATE_VERSION
    occurrences: list[_Occurrence] = []
    lanes: dict[str, _Lane] = {}
    # States by alert id: those that people were told of (with when), and those that a mute holds back.
    told: dict[str, float] = {}
    held: dict[str, Alert] = {}


class Policy:
    """Call `update` with every alert, and about once a second with none."""

    def __init__(self, settings: Notify, state: bytes | None = None) -> None:
        self._settings = settings
        self._state = _restore(state) if state else _State()
        self._nearby: dict[tuple[object, ...], list[_Occurrence]] = {}
        self._index()
        self.changed = False

    def snapshot(self) -> bytes:
        self.changed = False
        return msgspec.json.encode(self._state)

    def update(self, alerts: Iterable[Alert], now: float, muted: Muted = lambda alert: False) -> list[Notification]:
        """`now` is in Unix seconds; `muted` says whether an alert's sensor is muted at that time."""
        notifications = list(self._due(now))
        for alert in alerts:
            self.changed = True
            if alert.kind not in self._settings.ignore and self._passes_mute(alert, muted):
                notifications += self._take(alert, now, is_old(alert.raised, now, self._settings.old_after))
        for alert in [alert for alert in self._state.held.values() if not muted(alert)]:
            self.changed = True
            del self._state.held[alert.id]
            # It is news now, or the sinks would mark a state that still lasts as old.
            fresh = msgspec.structs.replace(alert, raised=datetime.fromtimestamp(now, UTC))
            notifications += self._take(fresh, now, old=False, note="It began during a mute, and still lasts.")
        self.changed |= bool(notifications)
        return notifications

    def _passes_mute(self, alert: Alert, muted: Muted) -> bool:
        state = self._state
        was_held = state.held.pop(alert.id, None) is not None
        if alert.level == Level.CLEARED:
            return alert.id in state.told or not (was_held or muted(alert))
        if not muted(alert):
            return True
        if alert.kind in LASTING:
            state.held[alert.id] = alert
            _bound(state.held)
        return False

    def _take(self, alert: Alert, now: float, old: bool, note: str = "") -> Iterator[Notification]:
        if alert.kind == Kind.TEST:
            yield words.single(alert, old)
            return
        ending = alert.level == Level.CLEARED
        # A follow-up must not come after the news that overtakes it.
        for earlier in self._nearby.get((alert.site, alert.mast, alert.kind, not ending), ()):
            if alert.sensor in earlier.members:
                if earlier.has_news:
                    yield self._follow_up(earlier)
                earlier.followed_up = True
        owed = ending and self._state.told.pop(alert.id, None) is not None
        occurrence = self._find(alert, owed)
        if occurrence:
            yield from self._join(occurrence, alert, now)
        else:
            due = now + self._settings.follow_up_after
            occurrence = _Occurrence(first=alert, opened=now, due=due, old=old, members={alert.sensor: alert})
            self._state.occurrences.append(occurrence)
            self._file(occurrence)
            if owed or alert.level == Level.CRITICAL or self._within_rate(alert, now, old):
                occurrence.told = alert.level
                yield words.single(alert, old, note)
            else:
                self._tally(alert, now, old, count=1)
        if occurrence.told and not ending and alert.kind in LASTING:
            self._state.told[alert.id] = now
            _bound(self._state.told)

    def _find(self, alert: Alert, owed: bool) -> _Occurrence | None:
        places = {self._place(alert, step) for step in (-1, 0, 1)}
        nearby = [found for place in sorted(places) for found in self._nearby.get(place, ())]
        fitting = []
        for occurrence in nearby:
            member = occurrence.members.get(alert.sensor)
            distance = abs(_moment(alert) - _moment(occurrence.first))
            # News of a state must reach people, so it joins only what will still be told.
            closed = alert.kind not in BRIEF and (occurrence.followed_up or (owed and not occurrence.told))
            if not closed and (member.id == alert.id if member else distance <= self._settings.same_gust):
                fitting.append((member is None, distance, occurrence))
        return min(fitting, key=lambda entry: entry[:2])[2] if fitting else None

    def _join(self, occurrence: _Occurrence, alert: Alert, now: float) -> Iterator[Notification]:
        member = occurrence.members.get(alert.sensor)
        if member and RANK[alert.level] <= RANK[member.level]:
            return
        occurrence.members[alert.sensor] = alert
        rises = alert.level == Level.CRITICAL and occurrence.told != Level.CRITICAL
        if rises and (not occurrence.told or occurrence.followed_up):
            if not occurrence.told:
                occurrence.due = now + self._settings.follow_up_after
            occurrence.told = Level.CRITICAL
            occurrence.has_news = not occurrence.followed_up and len(occurrence.members) > 1
            yield words.single(alert, occurrence.old)
        elif not occurrence.told:
            self._tally(alert, now, occurrence.old, count=0)
        elif not occurrence.followed_up:
            occurrence.has_news = True
            if rises:
                occurrence.due = min(occurrence.due, now + RISE_WAIT_S)

    def _follow_up(self, occurrence: _Occurrence) -> Notification:
        notification = words.follow_up(list(occurrence.members.values()), occurrence.old)
        occurrence.has_news, occurrence.followed_up, occurrence.told = False, True, notification.level
        return notification

    def _within_rate(self, alert: Alert, now: float, old: bool) -> bool:
        lane, most = self._lane(alert, old), self._settings.max_warnings
        span = self._settings.digest_after
        here = [time for time in lane.by_site.get(alert.site, ()) if 0 <= now - time < span]
        lane.overall = [time for time in lane.overall if 0 <= now - time < span]
        within = len(here) < most and len(lane.overall) < most * SITES_AT_FULL_RATE
        # An end must not overtake a start that still waits for the digest.
        within &= alert.level != Level.CLEARED or _line(alert, ending=False) not in lane.tallies
        # What waits for the digest counts too, so that a storm stays a digest for as long as it blows.
        lane.by_site[alert.site] = [*here, now][-most - 1 :]
        if within:
            lane.overall.append(now)
        return within

    def _tally(self, alert: Alert, now: float, old: bool, count: int) -> None:
        lane = self._lane(alert, old)
        key = _line(alert, ending=alert.level == Level.CLEARED)
        if key not in lane.tallies:
            if not lane.tallies:
                lane.digest_due = now + self._settings.digest_after
            lane.tallies[key] = DigestLine(
                strongest=alert, count=1 - count, first=alert.raised, last=alert.raised, sensors=[]
            )
        tally = lane.tallies[key]
        tally.count += count
        tally.strongest = max(tally.strongest, alert, key=strength)
        tally.first, tally.last = min(tally.first, alert.raised), max(tally.last, alert.raised)
        if alert.sensor not in tally.sensors and len(tally.sensors) <= MOST_NAMED:
            tally.sensors.append(alert.sensor)

    def _due(self, now: float) -> Iterator[Notification]:
        """A deadline further off than it could have been set means that the clock was set back: it is due."""
        state, settings = self._state, self._settings
        for occurrence in state.occurrences:
            if occurrence.has_news and not 0 < occurrence.due - now <= settings.follow_up_after + 1:
                yield self._follow_up(occurrence)
        kept = [found for found in state.occurrences if found.has_news or abs(now - found.opened) < self._memory(found)]
        if len(kept) < len(state.occurrences):
            state.occurrences = kept
            self._index()
        for name, lane in state.lanes.items():
            if lane.tallies and not 0 < lane.digest_due - now <= settings.digest_after + 1:
                yield words.digest(list(lane.tallies.values()), now, old=name == "old")
                lane.tallies = {}

    def _memory(self, occurrence: _Occurrence) -> float:
        remembered = occurrence.first.kind in BRIEF and len(self._state.occurrences) <= MOST_REMEMBERED
        return self._settings.follow_up_after + MEMORY_S * remembered

    def _lane(self, alert: Alert, old: bool) -> _Lane:
        name = "old" if old else "watch" if alert.kind == Kind.WATCH else "live"
        return self._state.lanes.setdefault(name, _Lane())

    def _place(self, alert: Alert, step: int = 0) -> tuple[object, ...]:
        """Gusts are filed by time too, since a fast replay brings thousands of them within the memory."""
        place = alert.site, alert.mast, alert.kind, alert.level == Level.CLEARED
        return (*place, _moment(alert) // self._settings.same_gust + step) if alert.kind in BRIEF else place

    def _file(self, occurrence: _Occurrence) -> None:
        self._nearby.setdefault(self._place(occurrence.first), []).append(occurrence)

    def _index(self) -> None:
        self._nearby = {}
        for occurrence in self._state.occurrences:
            self._file(occurrence)


def _moment(alert: Alert) -> float:
    return (alert.time if alert.kind in BRIEF else alert.raised).timestamp()


def _line(alert: Alert, ending: bool) -> str:
    return f"{alert.kind} {'ends' if ending else 'starts'} {alert.site}"


def _bound(entries: dict[str, float] | dict[str, Alert]) -> None:
    if len(entries) > MOST_STATES:
        del entries[next(iter(entries))]


def _restore(state: bytes) -> _State:
    with opened("state of the notifications", state, _State, STATE_VERSION, msgspec.json.decode) as saved:
        return saved
