"""What goes wrong between a logger and a broker. No fault loses a reading, so a monitor's records must not change."""

import heapq
import json
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from simulators.messages import OutgoingMessage
from simulators.series import SECOND

# A swapped reading is overtaken by at most this much, which is inside the monitor's reorder window of 5 s.
LONGEST_SWAP_S = 4
LONGEST_REPEAT_S = 60
# Swap only after this many readings in a row: just after a start or a gap, a swapped reading would count as late.
_STEADY_READINGS = 10
_WRONG_TYPES = (b"true", b'"calm"', b"[[1,2]]", b'{"speed":{"value":[]}}', b'{"speed":[1,2]}', b'{"speed":"fast"}')


@dataclass(frozen=True, kw_only=True)
class Faults:
    """The chance of each fault at each message."""

    duplicates: float = 0.0  # sent again, at once or up to a minute later
    swaps: float = 0.0  # overtaken by the sensor's next one to four readings
    junk: float = 0.0  # followed by an empty, binary, cut-off, wrongly typed or deeply nested payload
    bursts: float = 0.0  # followed by `burst_length` of those in a row
    burst_length: int = 2000
    future: float = 0.0  # followed by a copy stamped in the year 2200
    respelled: float = 0.0  # the same reading with a Unix time, and 5 for 5.0
    # Followed by a copy stamped up to an hour ahead. A monitor keeps that copy aside, flagged, and analyses the rest.
    strays: float = 0.0


def disturb(
    messages: Iterable[OutgoingMessage], faults: Faults, seed: int = 0, tally: Counter[str] | None = None
) -> Iterator[OutgoingMessage]:
    """The default feed with faults, the same ones for the same seed.

    `tally` counts the messages added as "duplicates", "junk" (bursts too), "future" and "strays", and those changed as
    "swaps" and "respelled".
    """
    generator = random.Random(seed)
    tally = Counter() if tally is None else tally
    repeats: list[tuple[int, OutgoingMessage]] = []
    for message in _swapped(messages, faults.swaps, random.Random(generator.random()), tally):
        if generator.random() < faults.respelled:
            tally["respelled"] += 1
            message = _restamped(message, message.time)
        yield message
        if generator.random() < faults.duplicates:
            tally["duplicates"] += 1
            delay = generator.choice([0, generator.randint(1, LONGEST_REPEAT_S)])
            heapq.heappush(repeats, (message.time + delay * SECOND, message))
        while repeats and repeats[0][0] <= message.time:
            yield heapq.heappop(repeats)[1]
        for _ in range((generator.random() < faults.junk) + (generator.random() < faults.bursts) * faults.burst_length):
            tally["junk"] += 1
            yield message._replace(payload=_junk(message.payload, generator))
        if generator.random() < faults.future:
            tally["future"] += 1
            yield _restamped(message, 7_258_118_400 * SECOND)
        if generator.random() < faults.strays and not _is_last(message):
            tally["strays"] += 1
            yield _restamped(message, message.time + generator.randint(60, 3600) * SECOND)
    yield from (message for _, message in sorted(repeats))


def _swapped(
    messages: Iterable[OutgoingMessage], share: float, generator: random.Random, tally: Counter[str]
) -> Iterator[OutgoingMessage]:
    held: dict[str, tuple[OutgoingMessage, int]] = {}
    runs: dict[str, tuple[int, int]] = {}  # each sensor's latest time, and its readings in a row before that
    for message in messages:
        before, run = runs.get(message.topic, (0, 0))
        run = run + 1 if message.time - before == SECOND and not _is_last(message) else 0
        runs[message.topic] = message.time, run
        if message.topic in held:
            late, until = held[message.topic]
            if not run:
                yield held.pop(message.topic)[0]
            yield message
            tally["swaps"] += bool(run) and message.time == late.time + SECOND
            if run and message.time >= until:
                yield held.pop(message.topic)[0]
        elif run >= _STEADY_READINGS and generator.random() < share:
            held[message.topic] = message, message.time + generator.randint(1, LONGEST_SWAP_S) * SECOND
        else:
            yield message
    yield from (message for message, _ in held.values())


def _is_last(message: OutgoingMessage) -> bool:
    return message.payload.endswith(b'"last":true}')


def _restamped(message: OutgoingMessage, time: int) -> OutgoingMessage:
    fields = json.loads(message.payload) | {"time": time if time % SECOND else time // SECOND}
    whole = {key: int(value) for key, value in fields.items() if isinstance(value, float) and value.is_integer()}
    return message._replace(payload=json.dumps(fields | whole, separators=(",", ":")).encode())


def _junk(good: bytes, generator: random.Random) -> bytes:
    return generator.choice(
        [
            b"",
            b"\xff" + generator.randbytes(generator.randint(1, 64)),
            good[: generator.randrange(1, len(good))],
            generator.choice(_WRONG_TYPES),
            b"[" * 100 + b"]" * 100,
        ]
    )
