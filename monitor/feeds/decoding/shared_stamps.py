"""Tells apart the readings of a sensor over 1 Hz whose sender stamps them in whole seconds.

The nth reading of a second is moved n microseconds on. A reading that is sent again gets the stamp that it had, so that
it counts once. Equal values are ordinary, so one is taken for a repeat only when its second is full already.
"""

import struct
import zlib

from monitor.feeds.decoding.fast_json import Row, series_of
from monitor.feeds.decoding.state import DecoderState
from monitor.quantities.times import HOUR, SECOND

_SECONDS_KEPT = 8
# Ten times the highest `rate_hz`. It bounds what is kept of a sender whose clock stands still.
_MOST_IN_A_SECOND = 1000


class SharedStamps:
    def __init__(self, state: DecoderState) -> None:
        self._state = state
        # By series and stamp, the checksums of its readings in order of arrival.
        self._taken = {int(key): taken for key, taken in state.load("seconds/", dict[int, list[int]]).items()}
        # By series, its last stamp with a fraction. Such a sender tells its readings apart itself.
        self._fractions: dict[int, int] = {}

    def spread(self, rows: list[Row], positions: list[int], rate_hz: float) -> bool:
        """Restamp the rows at `positions`, which are of one series and message. Returns whether any needed it."""
        key = series_of(rows[positions[0]])
        seconds: dict[int, dict[int, int]] = {}
        for position in positions:
            _, time, speed, direction, _ = rows[position]
            if time % SECOND:
                self._fractions[key] = time
                return False
            if key in self._fractions and time < self._fractions[key] + HOUR:
                return False
            seconds.setdefault(time, {})[position] = zlib.crc32(struct.pack("dd", speed, direction))

        taken = self._taken.setdefault(key, {})
        known = {time for time, values in seconds.items() if set(values.values()) <= set(taken.get(time, ()))}
        repeated = any(len(taken[time]) >= rate_hz for time in known)
        for time, values in seconds.items():
            earlier = taken.setdefault(time, [])
            for position, value in values.items():
                if repeated and time in known:
                    offset = earlier.index(value)
                elif (offset := len(earlier)) < _MOST_IN_A_SECOND:
                    earlier.append(value)
                sensor, _, speed, direction, mark = rows[position]
                rows[position] = sensor, time + offset, speed, direction, mark
        for time in list(taken)[:-_SECONDS_KEPT]:
            del taken[time]
        self._state.save(f"seconds/{key}", taken)
        return True
