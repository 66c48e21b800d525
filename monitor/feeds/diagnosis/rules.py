"""What one sensor's latest readings say about its source's settings.

Each rule answers with advice if it suspects its cause, `SOUND` if the readings rule that out, and None if they do not
tell. A monitor runs for years, so a sensor that was once seen to be sound needs far more evidence against it.
"""

import math
from enum import StrEnum
from itertools import pairwise
from statistics import median

from monitor.feeds.diagnosis.recent import WINDOW, Recent
from monitor.feeds.settings import Source
from monitor.quantities.times import DAY_S, SECOND
from monitor.quantities.units import MARKERS
from monitor.words import span

SOUND = ""
# A stamp this far from its arrival points to a wrong clock or zone, not to network delay.
ODD_OFFSET_S = 120
# Readings further apart than this leave every second or third sample empty.
SLOW_S = 1.7
_FAST = 1.8  # times rate_hz
_CALM = 3.0  # m/s
_LASTING_S = 600
_MARKERS = frozenset(round(marker) for marker in MARKERS)


class Cause(StrEnum):
    """Each value opens its sentence in a notice, by which a stored notice's causes are known after a restart."""

    UNREAD = "Nothing can be read"
    STAMPS = "Stamps are set aside"
    TIME_FIELD = "A time field is not used"
    CLOCK = "Wrong zone or clock"
    UNIT = "Likely wrong unit"
    RADIANS = "Likely radians"
    SLOW = "Too slow for hats"
    FAST = "Too fast"


class SensorRules:
    """`brief` is for a listen of seconds, which must judge on less."""

    __slots__ = ("_brief", "_offset", "_since", "_slow_since", "_was_sound")

    def __init__(self, brief: bool) -> None:
        self._brief = brief
        self._was_sound: set[Cause] = set()
        # The offset that the stamps have kept, and since which arrival.
        self._offset, self._since = math.inf, 0.0
        self._slow_since = 0

    def judge(self, recent: Recent, source: Source, max_speed: float, local: bool, now: float) -> dict[Cause, str]:
        """The verdicts that can be given. `local` says that the source's stamps state no zone."""
        verdicts = {
            Cause.CLOCK: self._clock(recent, source, local, now),
            Cause.UNIT: self._unit(recent, max_speed),
            Cause.RADIANS: self._radians(recent, source),
            Cause.SLOW: self._slow(recent, source),
            Cause.FAST: self._fast(recent, source),
        }
        self._was_sound.update(cause for cause, verdict in verdicts.items() if verdict == SOUND)
        return {cause: verdict for cause, verdict in verdicts.items() if verdict is not None}

    def _slow(self, recent: Recent, source: Source) -> str | None:
        """Slow means an even, long pace. Outages, lost messages and publishing on change give an uneven one."""
        times = recent.times
        if len(times) >= 4 and 0 < times[-1] - times[-4] < 3.9 * SECOND:
            self._slow_since = 0
            return SOUND
        was_prompt = Cause.SLOW in self._was_sound
        fewest = WINDOW if was_prompt else 16 if source.hold else 6
        if len(times) < fewest or (was_prompt and source.hold):
            return None
        times, speeds = times[-max(fewest, 12) :], recent.speeds[-fewest:]
        pace = even_pace(times)
        # In a calm, a gateway that publishes on change sends only its heartbeat, and that is even.
        calm = not all(speed >= _CALM for speed in speeds)
        changes = median(abs(after - before) for before, after in pairwise(speeds))
        heartbeat = (calm or changes < 0.1) if source.hold else calm and (was_prompt or not changes > 0)
        if not pace or pace < SLOW_S or heartbeat or median(recent.counts) > 2:
            self._slow_since = 0
            return None
        self._slow_since = self._slow_since or times[0]
        if was_prompt and times[-1] - self._slow_since < _LASTING_S / 2 * SECOND:
            return None
        advice = "" if source.hold else "; if it sends only on change, set hold"
        every = f"{round(pace, 1 if pace < 9.5 else 0):g} s"
        return f"sends a reading every {every}, so gusts are missed. Set the gateway's scan rate to 1 s{advice}"

    def _fast(self, recent: Recent, source: Source) -> str | None:
        seconds = 2 if self._brief else WINDOW - 2 if Cause.FAST in self._was_sound else 5
        # The newest second is not complete.
        counts, times, most = recent.counts[-seconds - 1 : -1], recent.times[-seconds - 1 :], _FAST * source.rate_hz
        if len(counts) == seconds and min(counts) >= most and times[-1] // SECOND - times[0] // SECOND == seconds:
            rate = median(counts[1:])
            return f"sends about {rate:.0f} readings a second. Set rate_hz = {min(rate, 100):.0f}, or most are surplus"
        return SOUND if len(recent.counts) > 5 and max(recent.counts[-6:]) < most else None

    def _unit(self, recent: Recent, max_speed: float) -> str | None:
        """No storm stays above `max_speed`. A fault there is a constant or noise, while wind varies a little."""
        speeds = recent.speeds[-10:]
        if len(speeds) < (3 if self._brief else 10):
            return None
        if not speeds[-1] > max_speed:
            return SOUND if all(0 <= speed < max_speed / 2 for speed in speeds) else None
        if not all(speed > max_speed and round(speed) not in _MARKERS for speed in speeds):
            return None
        if max(speeds) > 3 * min(speeds) or (Cause.UNIT in self._was_sound and len(set(speeds)) < 5):
            return None
        return f"reads about {median(speeds):.0f} m/s, which is no real wind. Set unit, or scale"

    def _radians(self, recent: Recent, source: Source) -> str | None:
        """A north wind in degrees also stays near 0, but moves by whole degrees, and seldom has fine decimals."""
        if Cause.RADIANS in self._was_sound or source.direction_unit:
            return SOUND
        angles = [(angle - source.direction_offset + 180) % 360 - 180 for angle in recent.directions]
        if not all(-3.15 <= angle <= 6.29 for angle in angles):
            return SOUND
        if len(angles) < (5 if self._brief else 20) or not all(speed >= 1 for speed in recent.speeds):
            return None
        steps = [abs((after - before + math.pi) % math.tau - math.pi) for before, after in pairwise(angles)]
        scale = 10 if median(steps) else 100
        fine = sum(abs(angle * scale - round(angle * scale)) > 1e-3 for angle in angles)
        if median(steps) > 0.25 or fine < len(angles) / 2:
            return None
        return f'has directions such as {angles[-1]:.3f}, and none beyond 2π. Set direction_unit = "rad"'

    def _clock(self, recent: Recent, source: Source, local: bool, now: float) -> str | None:
        """A wrong clock keeps its distance from this machine's, while a backlog or a fast replay catches up."""
        offset = recent.offset
        if not recent.times or abs(offset) >= DAY_S:
            return None
        if abs(offset) <= ODD_OFFSET_S:
            self._offset = math.inf
            return SOUND if abs(offset) <= ODD_OFFSET_S * 0.75 else None
        if not self._offset - 90 < offset <= self._offset + 0.5:
            self._offset, self._since = offset, recent.arrival
        zone = local and abs(offset) > 1500 and abs((offset + 450) % 900 - 450) < 90
        if zone and (offset > 0 or Cause.CLOCK not in self._was_sound):
            # A backlog can also end in a dead sensor's last reading, but seldom just whole hours ago.
            until = now if abs((offset + 1800) % 3600 - 1800) < 90 else recent.arrival
            steady = len(recent.times) >= 3 and until - self._since >= (2 if self._brief else 5)
        else:
            steady = recent.arrival - self._since >= _LASTING_S
        return describe_offset(offset, zone) if steady else None


def describe_offset(offset: float, zone: bool = False) -> str:
    advice = "Its stamps state no zone: set timezone" if zone else "Check timezone, and both clocks"
    distance = f"{round(abs(offset) / 900) / 4:g} h" if zone else span(abs(offset))
    side = "ahead of" if offset > 0 else "behind"
    advice = advice if abs(offset) < DAY_S else "That is right only for a recording"
    return f"is stamped {distance} {side} this machine's clock. {advice}"


def even_pace(times: list[int]) -> float | None:
    """The seconds between three or more stamps, if they are evenly spaced, but for rounding and a few lost readings.

    >>> even_pace([second * SECOND for second in (0, 2, 5, 7, 10)]), even_pace([0, 2 * SECOND, 9 * SECOND])
    (2.5, None)
    """
    steps = [(after - before) / SECOND for before, after in pairwise(times)]
    # Means of two steps, since whole-second stamps turn a pace of 2.5 s into 2, 3, 2, 3.
    pace = median(sum(pair) / 2 for pair in pairwise(steps))
    even = [abs(a + b - 2 * pace) <= 0.3 * pace and abs(a - b) <= max(1, 0.3 * pace) for a, b in pairwise(steps)]
    return pace if min(steps) > 0.6 * pace and sum(even) >= (0.75 if len(even) > 8 else 1) * len(even) else None
