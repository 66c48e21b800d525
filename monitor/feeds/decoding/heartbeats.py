"""Turns the heartbeats of a gateway that publishes on change into readings.

A heartbeat repeats the last reading, with its old stamp, in a message with a new time. A change that the gateway has
scanned may still be on its way, so the value is known to stand only until some time before that.
"""

import msgspec

from monitor.feeds.decoding.state import DecoderState
from monitor.quantities.times import SECOND

# Covers the usual publishing interval of 10 s before any delay has been seen. A short `hold` allows only its half.
_LEAST_MARGIN = 15 * SECOND
# Keeps a heartbeat out of the second of a reading that comes with the usual delay.
_CLEARANCE = 2 * SECOND


class _LastChange(msgspec.Struct, array_like=True):
    stamp: int
    # The time of the newest message, and the longest recent delay from a new reading's stamp to its message's.
    sent: int
    delay: int
    stands_until: int


class Heartbeats:
    def __init__(self, state: DecoderState) -> None:
        self._state = state
        self._last = {int(key): last for key, last in state.load("heartbeats/", _LastChange).items()}

    def stamp(self, series: int, oldest: int, newest: int, sent: int, hold: int) -> int:
        """The stamp for a series' newest reading in a message: a later one if it is a heartbeat, else its own."""
        last = self._last.get(series)
        if last is None:
            # A first value may be of any age, which says nothing of the delay.
            delay = sent - oldest if sent - oldest <= hold * SECOND else 0
            last = self._last[series] = _LastChange(newest, sent, delay, newest)
        elif newest != last.stamp and (newest > last.stamp or sent > last.sent):
            delay = sent - (oldest if oldest > last.stamp else newest)
            # One long delay must not keep later heartbeats back until the hold has run out.
            last.delay = max(delay, min(last.delay - last.delay // 16, hold * SECOND * 2 // 3))
            last.stamp = last.stands_until = newest
            last.sent = sent
        elif sent > last.sent:
            last.sent = sent
            until = sent - max(last.delay + _CLEARANCE, min(_LEAST_MARGIN, hold * SECOND // 2))
            if until // SECOND > last.stands_until // SECOND:
                newest = last.stands_until = until
        self._state.save(f"heartbeats/{series}", last)
        return newest
