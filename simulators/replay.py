"""Plays wind to a broker at a chosen pace."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from itertools import chain

from simulators.messages import messages
from simulators.publisher import Publisher
from simulators.series import SECOND, Piece

# The gap between two laps. The monitor treats five missing seconds as a break, so it sees no gust there.
LAP_GAP = 6 * SECOND
_REPORT_S = 0.1


def replay(
    feed: Callable[[], Iterable[Piece]],
    publisher: Publisher,
    site: str = "site",
    *,
    speed: float = 1.0,
    now: bool = False,
    loop: bool = False,
    history: float = 0.0,
    end: int | None = None,
    stop: threading.Event | None = None,
    progress: Callable[[int], None] | None = None,
) -> int:
    """Publish the feed, and return the number of messages once the broker has acknowledged them all.

    `speed` is seconds of wind per second, or infinite. Every message is due at a time counted from the start, so a
    delay is caught up, never carried on. The first `history` seconds go out at once.

    With `now`, all stamps move by the same whole seconds, as far as they can without one being sent before its time.
    Above speed 1 that depends on the feed's `end`, which is found by reading it through unless given.

    With `loop`, each lap carries on in time from the one before. `progress` is given the latest message's time in the
    feed, and says so again from the start in each lap.
    """
    if now and loop and speed != 1:
        raise ValueError("present-day stamps can loop only at speed 1")
    rest = (piece for whole in feed() if (piece := [series for series in whole if len(series.time)]))
    if not (first_piece := next(rest, None)):
        return 0
    first = min(int(series.time[0]) for series in first_piece)
    live = first + round(history * SECOND)
    head_start = 0.0
    if now and speed > 1:
        # Above speed 1 the stamps run faster than the clock, so start them far enough back never to pass it.
        if end is None:
            end = max(int(series.time[-1]) for piece in feed() for series in piece if len(series.time))
        head_start = max(0, end - live) * (1 - 1 / speed)
    # With `now`, pace by the system clock, so that no stamp is in the future even if that clock is set.
    clock = time.time if now else time.monotonic
    started = clock()
    shift = math.floor(started - (live + head_start) / SECOND) * SECOND if now else 0
    live += shift

    stop = stop or threading.Event()
    pieces: Iterable[Piece] = chain([first_piece], rest)
    count, latest, reported = 0, None, -math.inf
    while True:
        for message in messages(pieces, site, last=not loop, shift=shift):
            if message.time != latest:
                latest, due = message.time, started + (message.time - live) / SECOND / speed
                while not stop.is_set() and (wait := due - clock()) > 0:
                    publisher.idle(min(wait, 0.1))
                if stop.is_set():
                    break
                if progress and clock() - reported > _REPORT_S:
                    reported = clock()
                    progress(latest - shift)
            publisher.publish(message.topic, message.payload)
            count += 1
        if not loop or stop.is_set() or latest is None:
            publisher.flush()
            return count
        pieces, shift = feed(), (latest // SECOND - first // SECOND) * SECOND + LAP_GAP
