"""Makes one message a second from values that come at any pace. It reads no clock; times are Unix seconds.

| A second with     | Gives                                                                          |
|-------------------|--------------------------------------------------------------------------------|
| one good speed    | that speed, with its stamp                                                     |
| several           | their mean, with the first one's stamp                                         |
| none              | nothing; or, with `hold`, the last speed unless that was bad, on the second    |

Each second is given at most once and in order, unless the clock jumps.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean

# Speeds at least this far apart come once a second or slower.
SLOW_S = 0.75
# A larger step in time is a clock that was set. The seconds in between are neither filled nor waited for.
JUMP_S = 60
# Until the first speed comes, the time of its source is only a guess. A speed this far ahead shows a wrong one.
_FIRST_JUMP_S = 5


class OnePerSecond:
    def __init__(self, send: Callable[[float, Mapping[str, float]], None], hold: bool) -> None:
        self._send, self._hold = send, hold
        # The first second that is still open, and the stamp, name and value of each reading in the open seconds.
        self._next: int | None = None
        self._open: dict[int, list[tuple[float, str, float | None]]] = {}
        self._standing: dict[str, tuple[float, float | None]] = {}
        self._last_stamp = -math.inf
        self._last_second = 0
        self._slow_in_a_row = 0
        self._sent_any = False

    def stand(self, name: str, since: float, value: float | None) -> None:
        """Note a value of unknown age, which only fills the seconds after `since` that have no reading."""
        self._standing[name] = (since, value)

    def add(self, name: str, stamp: float, value: float | None) -> None:
        """Add a reading. None is a bad one."""
        second = math.floor(stamp)
        if name == "speed":
            if self._is_jump(second):
                self._jump(second)
            slow = stamp - self._last_stamp >= SLOW_S
            # Stamps at 1 Hz jitter, so two can fall in one second and none in the next.
            if slow and second == self._last_second and stamp - second >= SLOW_S:
                second += 1
            self._slow_in_a_row = self._slow_in_a_row + 1 if slow else 0
            self._last_stamp, self._last_second = stamp, second
        elif stamp == self._last_stamp:
            second = self._last_second
        if self._next is not None and 0 <= second - self._next <= JUMP_S + 1:
            self._open.setdefault(second, []).append((max(stamp, second), name, value))
        else:
            self.stand(name, -math.inf, value)

    def close(self, until: float) -> None:
        """Send the seconds that are complete, given that every reading before `until` has been added."""
        end = math.floor(until)
        if self._next is None or abs(end - self._next) > JUMP_S:
            self._jump(end)
        assert self._next is not None
        # A measured second need not wait once a later speed has come, or if the device sends only one a second.
        complete = self._last_second + (self._slow_in_a_row >= 3)
        while self._next < end or (self._next < complete and self._next in self._open):
            self._finish(self._next)
            self._next += 1

    def interrupt(self) -> None:
        """The connection is lost: send what was measured, and let no value stand."""
        self._standing.clear()
        for second in sorted(self._open):
            self._finish(second)
            self._standing.clear()
            self._next = second + 1

    def _is_jump(self, second: int) -> bool:
        if self._next is None or abs(second - self._next) > JUMP_S:
            return True
        first = self._last_stamp == -math.inf
        return first and (second > self._next + _FIRST_JUMP_S or (second < self._next and not self._sent_any))

    def _jump(self, second: int) -> None:
        for each in sorted(self._open):
            self._finish(each)
        if self._next is not None:
            self._standing = {name: (-math.inf, value) for name, (_, value) in self._standing.items()}
        self._next = second

    def _finish(self, second: int) -> None:
        readings = self._open.pop(second, [])
        good: dict[str, list[float]] = {}
        for _, name, value in readings:
            self.stand(name, -math.inf, value)
            if value is not None:
                good.setdefault(name, []).append(value)
        values = {name: _mean(name, each) for name, each in good.items()}
        if self._hold:
            held = {name: value for name, (since, value) in self._standing.items() if since <= second}
            values = {name: value for name, value in held.items() if value is not None} | values
        if "speed" in values:
            stamps = (stamp for stamp, name, value in readings if name == "speed" and value is not None)
            self._sent_any = True
            self._send(next(stamps, second), values)


def _mean(name: str, values: Sequence[float]) -> float:
    if name != "direction" or len(values) == 1:
        return fmean(values)
    angles = [math.radians(value) for value in values]
    return round(math.degrees(math.atan2(sum(map(math.sin, angles)), sum(map(math.cos, angles)))), 4) % 360
