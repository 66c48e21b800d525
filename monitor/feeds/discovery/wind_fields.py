"""Finds the speeds and directions among a payload's fields, by their names."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import takewhile

from monitor.feeds.decoding.fields import recognise
from monitor.feeds.mqtt.topics import compile_pattern
from monitor.quantities.names import Quantity, height_in, quantity_of, to_words
from monitor.quantities.spellings import split_unit

WINDY = re.compile(r"wind|anem|sonic|weather|wetter|\b(ws|wspd|wg|aws|tws|sknt|cup|met|meteo|mast|lidar)\b")
OTHER_MACHINE = re.compile(
    r"\b(fan|pump|motor|engine|rotor|generator|conveyor|belt|spindle|drive|rpm|gps|car|truck|vehicle|link|net"
    r"|network|cpu|disk|download|upload|printer|vacuum|hoist|trolley|slew|forecast)s?\b"
)
_NO_READING = re.compile(r"\b(time|timestamp|ts|t|q|unit|units|height|id|alarm|threshold|beaufort|bft)$")
_AVERAGED = re.compile(r"\b(avg|ave|average|mean|mittel|\d+ min)\b")
_ANGLE = re.compile(r"\b(wind )?(angle|bearing|deg|degrees?)\b")


def wind_names(names: Collection[str], units: dict[str, str]) -> tuple[list[str], list[str]]:
    """The speeds and the directions. Only the surest kind of name counts: `WS` leaves out `WS_Avg` and `Speed2`.

    >>> wind_names(["wind.kmh", "wind.deg", "wind.gust", "fan_speed", "temp"], {})
    (['wind.kmh'], ['wind.deg'])
    """
    found = []
    for wanted in (Quantity.SPEED, Quantity.DIRECTION):
        ranks = {name: rank for name in names if (rank := _rank(name, units.get(name), wanted)) is not None}
        best = min(ranks.values(), default=0)
        # Some stations send one speed in several units.
        stems: dict[str, str] = {}
        for name in sorted((name for name in ranks if ranks[name] == best), key=lambda n: split_unit(n)[1] != "m/s"):
            stems.setdefault(split_unit(name)[0], name)
        found.append([name for name in ranks if name in stems.values()])
    return found[0], found[1]


@lru_cache(maxsize=65536)
def _rank(name: str, unit: str | None, wanted: Quantity) -> int | None:
    words, role = to_words(name), recognise(name)
    if len(name) > 128 or "{" in name or "}" in name or _NO_READING.search(words):
        return None
    if role:
        return int(not WINDY.search(words)) * 2 if role.is_speed == (wanted is Quantity.SPEED) else None
    if OTHER_MACHINE.search(words):
        return None
    # The whole path first, then its end, since a prefix such as `current.` or `Logger1/` can mislead.
    parts = re.split(r"[./]", name)
    tails = (name, *(".".join(parts[-count:]) for count in (2, 1) if WINDY.search(to_words(" ".join(parts[-count:])))))
    quantities = [quantity_of(tail, split_unit(tail)[1] or unit) for tail in tails]
    is_angle = bool(_ANGLE.search(words)) and "gust" not in words and Quantity.OTHER in quantities
    if wanted not in quantities and not (wanted is Quantity.DIRECTION and is_angle):
        return None
    sure = WINDY.search(words) or re.search(r"\bwd\b", words) or height_in(name)
    return (0 if sure else 3) + bool(_AVERAGED.search(words))


def vane_for(speed: str, vanes: Sequence[str]) -> str:
    """The vane that shares most words with a speed, or else is nearest in height. Empty if it belongs elsewhere."""
    own, height = set(to_words(speed).split()), height_in(speed) or 0

    def nearness(vane: str) -> tuple[float, ...]:
        shared = len(own & set(to_words(vane).split()))
        return len(_common_start([_parent(speed), _parent(vane)])), -abs((height_in(vane) or 0) - height), shared

    best = max(vanes, key=nearness, default="")
    numbers = [re.findall(r"\d+", _parent(name)) for name in (speed, best)]
    return best if not all(numbers) or numbers[0] == numbers[1] or height else ""


def _common_start(sequences: Sequence[Sequence[str]]) -> list[str]:
    return [same[0] for same in takewhile(lambda column: len(set(column)) == 1, zip(*sequences, strict=False))]


def _parent(name: str) -> str:
    return re.sub(r"[^./]*$", "", name)


def template(names: Sequence[str], others: Collection[str]) -> tuple[str, list[str]] | None:
    """One pattern that fits these names and no other field, and what its placeholder stands for in each.

    >>> template(["T01/Anemo", "T02/Anemo"], ["T01/Power"]), template(["v_40m", "v_140m"], [])
    (('{channel}/Anemo', ['T01', 'T02']), ('v_{height}m', ['40', '140']))
    """
    for pieces, label in ((r"\d+(?:\.\d+)?|.", "height"), (r"[^\W_]+|.", "channel")):
        split = [re.findall(pieces, name, re.DOTALL) for name in names]
        start = "".join(_common_start(split))
        end = "".join(reversed(_common_start([each[::-1] for each in split])))
        middles = [name[len(start) : len(name) - len(end)] for name in names]
        if label == "height" and middles != [f"{height_in(name) or 0:g}" for name in names]:
            continue
        pattern = f"{start}{{{label}}}{end}"
        expression = compile_pattern(pattern, ".+?")[0]
        if all(middles) and {name for name in (*others, *names) if expression.fullmatch(name)} == set(names):
            return pattern, middles
    return None
