"""The rotor wind: the mean of a mast's heights within the rotor, each weighted by its slice of the disc.

    U = Σ w m  +  Σ' w (u - m) / Σ' w

u is a member's speed, m its trailing 10-minute mean, and Σ' is over the members that are valid in that second. So when
a member drops out or returns, shear makes no step. Once a member has been away for so long that it has little mean of
its own, its m keeps its last distance from the others'.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from monitor.core.derived import free_cup, join
from monitor.core.derived.join import AWAITED, NONE, SLOTS
from monitor.core.jit.compiler import Record, codes, helper, kernel
from monitor.core.matching.ring_buffer import expire
from monitor.core.matching.templates import STEPS
from monitor.core.records import Flag, Rows
from monitor.core.resampling import time_ranges
from monitor.core.resampling.time_ranges import cover, covers
from monitor.core.sensor import Sensor
from monitor.core.stage_rows import AGAIN, END, FIRST_REFUSED, put_sample
from monitor.quantities.times import INTERVAL_S, SECOND
from monitor.words import listed

SUFFIX = ".rotor"
# More sensors than this at one height are a wind farm's turbines that were given no masts of their own.
MOST_AT_ONE_HEIGHT = 4
# The rotor wind can find a gust once it has run for this long.
_RUN_IN_S = 15
# With this many m/s at one height, no other height within the rotor is calm.
_NO_CALM = 4.0
# A frozen member's distance from the others was wrong already when it was found frozen, so it fades at this rate.
_FADE = 1 - 1 / INTERVAL_S
_OK, _FLAT, _HELD, _FILLED = codes(Flag.OK, Flag.FLAT, Flag.HELD, Flag.FILLED)

ROTOR = np.dtype(
    # Of a member: its last 10 minutes as in `ring_buffer.RING`, how far `free_cup` has got in taking its weight, its
    # weight, and its mean less the rotor's.
    [(name, "i8") for name in ("second", "total", "count", "shadowed_s")]
    + [("weight", "f8"), ("offset", "f8"), ("speeds", "i4", INTERVAL_S)]
    # Of the rotor wind: its latest unbroken run, all seconds given out, and a checksum of what the weights are for.
    + [("run_from", "i8"), ("run_to", "i8"), ("emitted", "i8", time_ranges.SHAPE), ("geometry", "f8")]
    + [("known", "?"), ("open", "?")],
    align=True,
)


def is_member(sensor: Sensor) -> bool:
    turbine, height = sensor.turbine, sensor.height
    within = height is not None and abs(height - turbine.hub_height) <= turbine.rotor / 2
    return bool(within and sensor.rules.rotor_wind and not sensor.derived)


def missing(sensors: Iterable[Sensor]) -> Iterator[Sensor]:
    """A rotor wind for each mast that calls for one and has none, with the settings of its member nearest the hub."""
    sensors = list(sensors)
    taken = {(sensor.site, sensor.name) for sensor in sensors}
    masts: dict[tuple[str, str], list[Sensor]] = {}
    for sensor in filter(is_member, sensors):
        masts.setdefault((sensor.site, sensor.mast), []).append(sensor)
    for (site, mast), members in masts.items():
        if _is_mast(members) and (site, mast + SUFFIX) not in taken:
            model = min(members, key=lambda each: (abs((each.height or 0) - each.turbine.hub_height), each.name))
            yield at_hub(replace(model, name=mast + SUFFIX, derived=True, rate_hz=1.0, hold=0))


def describe(sensors: Iterable[Sensor]) -> Iterator[str]:
    """For each mast with `rotor_wind` on, which sensors are averaged. Those with no rotor wind share a last line."""
    masts: dict[tuple[str, str], list[Sensor]] = {}
    for sensor in sensors:
        if sensor.rules.rotor_wind and not sensor.derived:
            masts.setdefault((sensor.site, sensor.mast), []).append(sensor)
    without = []
    for (site, mast), own in masts.items():
        if _is_mast(members := list(filter(is_member, own))):
            yield f"{site}/{mast}{SUFFIX} is the mean of {listed([each.name for each in members], 12)}."
        else:
            without.append(f"{site}/{mast}")
    if without:
        yield (
            f"No rotor wind at {listed(without, 4)}: it takes two heights within the rotor, with at most "
            f"{MOST_AT_ONE_HEIGHT} sensors at each."
        )


def at_hub(sensor: Sensor) -> Sensor:
    """A rotor wind at its turbine's hub height. Any other sensor stays as it is."""
    return replace(sensor, height=sensor.turbine.hub_height) if sensor.derived else sensor


def link(mast: Mapping[int, Sensor], links: Rows) -> None:
    """Fill in the rows of LINK for the sensors of one mast, given by their indices."""
    members = sorted((each.height, each.name, index) for index, each in mast.items() if is_member(each))
    chain = [index for index, each in mast.items() if each.derived and each.rules.rotor_wind][:1]
    rotor = chain[0] if chain and _is_mast([mast[index] for *_, index in members]) else -1
    for index, sensor in mast.items():
        links[index] = rotor if sensor.rules.rotor_wind else -1, -1, sensor.height or 0, is_member(sensor)
    if rotor >= 0:
        chain += [index for *_, index in members]
        links["next"][chain[:-1]] = chain[1:]


def _is_mast(members: list[Sensor]) -> bool:
    heights = Counter(sensor.height for sensor in members)
    return len(heights) >= 2 and max(heights.values()) <= MOST_AT_ONE_HEIGHT


@kernel
def derive(
    samples: Rows,
    links: Rows,
    setups: Rows,
    limits: Rows,
    joins: Rows,
    states: Rows,
    out: Rows,
    local: NDArray[np.bool_],
) -> int:
    """Take cleaned samples in their order of arrival, and write the rotor winds' to `out`. Returns how many.

    `local` is set for each sample whose gusts the rotor wind of its mast would show, if they filled the rotor.
    """
    count, reorder, max_fill = 0, limits[0].reorder, limits[0].max_fill
    for n in range(len(samples)):
        row = samples[n]
        link, second = links[row.sensor], row.time // SECOND
        if FIRST_REFUSED <= row.flag < END:
            continue
        if link.is_member:
            join.offer(joins, link, row, second, reorder)
        index = link.derived
        if index < 0:
            continue
        rotor = states[index]
        while link.is_member:
            decided = join.next_second(joins, links, index, reorder)
            if decided == NONE:
                break
            _drop_zeros(joins, links, index, decided)
            flag, speed, direction = _average(joins, states, links, index, setups[index].radius, decided)
            if flag != _FILLED:
                flag |= _note_emitted(rotor, decided, max_fill)
                count = put_sample(out, count, index, flag, decided * SECOND, speed, direction, np.nan)
        if rotor.open and not joins[index].running:
            rotor.open = False
            count = put_sample(out, count, index, END, (rotor.run_to - 1) * SECOND, np.nan, np.nan, np.nan)
        if rotor.open and not setups[index].muted and second >= rotor.run_from + _RUN_IN_S:
            local[n] = second < rotor.run_to or (
                joins[index].cursor - rotor.run_to <= max_fill
                and second < rotor.run_to + SLOTS
                and _heights_since(joins, links, index, second - 2 - joins[row.sensor].turn) >= 2
            )
    return count


@helper
def _is_valid(member: Record, second: int) -> bool:
    k = second % SLOTS
    return bool(member.heard and member.second[k] == second and member.speed[k] >= 0 and member.flag[k] != _FLAT)


@helper
def _drop_zeros(joins: Rows, links: Rows, index: int, second: int) -> None:
    """A cup that reads 0 while another has wind is broken. Cleaning sees one cup, so it cannot always tell."""
    k, fastest, m = second % SLOTS, 0.0, links[index].next
    while m >= 0:
        fastest, m = max(fastest, joins[m].speed[k] if _is_valid(joins[m], second) else 0.0), links[m].next
    m = links[index].next
    while m >= 0 and fastest >= _NO_CALM:
        if _is_valid(joins[m], second) and joins[m].speed[k] == 0:
            joins[m].speed[k] = np.nan
        m = links[m].next


@helper
def _average(
    joins: Rows, states: Rows, links: Rows, index: int, radius: float, second: int
) -> tuple[int, float, float]:
    """The rotor wind's flag, speed and direction in one second. FILLED means that it has no value of its own."""
    k, geometry, heights, last_height, flag = second % SLOTS, links[index].height * radius, 0, np.nan, _FILLED
    m = links[index].next
    while m >= 0:
        member, state = joins[m], states[m]
        expire(state, second)
        state.second = second
        if _is_valid(member, second):
            speed = int(member.speed[k] * STEPS + 0.5)
            state.speeds[second % INTERVAL_S] = speed + 1
            state.total, state.count, state.known = state.total + speed, state.count + 1, True
            heights, last_height = heights + (links[m].height != last_height), links[m].height
            flag = min(flag, member.flag[k] | 0)
        elif member.second[k] == second and member.flag[k] == _FLAT:
            state.offset = state.offset * _FADE if abs(state.offset) > 1e-3 else 0.0
        geometry += state.known * (links[m].height + radius) ** 2
        m = links[m].next
    if heights < 2:
        return _FILLED, np.nan, np.nan
    if free_cup.update(states, links, index, second) or geometry != states[index].geometry:
        states[index].geometry = geometry
        _weigh(states, links, index, radius)

    level = with_mean = departure = valid = east = north = 0.0
    m = links[index].next
    while m >= 0:
        member, state, m = joins[m], states[m], links[m].next
        if _has_mean(member, state, second):
            level, with_mean = level + state.weight * state.total / (state.count * STEPS), with_mean + state.weight
        else:
            level += state.weight * state.offset
        if _is_valid(member, second):
            departure += state.weight * (member.speed[k] - state.total / (state.count * STEPS))
            valid += state.weight
            if member.direction[k] >= 0:
                east += state.weight * math.sin(math.radians(float(member.direction[k])))
                north += state.weight * math.cos(math.radians(float(member.direction[k])))
    level /= with_mean
    m = links[index].next
    while m >= 0:
        member, state, m = joins[m], states[m], links[m].next
        if _has_mean(member, state, second):
            state.offset = state.total / (state.count * STEPS) - level
    direction = round(math.degrees(math.atan2(east, north)) + 360, 3) % 360 if east or north else np.nan
    return flag, max(round(level + departure / valid, 7), 0.0), direction


@helper
def _has_mean(member: Record, state: Record, second: int) -> bool:
    return bool(2 * state.count >= INTERVAL_S or _is_valid(member, second))


@helper
def _weigh(states: Rows, links: Rows, index: int, radius: float) -> None:
    """Give each member that has had a value the area of its slice, which reaches halfway to the next height.

    An outer slice reaches as far outward as inward, and stops at the tip. Sensors at one height share a slice.
    """
    total, hub = 0.0, links[index].height
    m = links[index].next
    while m >= 0:
        height, below, above, sharing = links[m].height, np.inf, np.inf, 0.0
        other = links[index].next
        while other >= 0:
            apart = links[other].height - height if states[other].known else np.nan
            below, above = min(below, -apart) if apart < 0 else below, min(above, apart) if apart > 0 else above
            sharing, other = sharing + (apart == 0) * free_cup.trust(states[other]), links[other].next
        low, high = (
            height - (above if below == np.inf else below) / 2,
            height + (below if above == np.inf else above) / 2,
        )
        # A member that its own turbine's rotor holds, and this one's does not, counts for next to nothing.
        area = max(_area_below((high - hub) / radius) - _area_below((low - hub) / radius), 1e-9)
        states[m].weight = area * free_cup.trust(states[m]) / sharing if states[m].known else 0.0
        total, m = total + states[m].weight, links[m].next
    m = links[index].next
    while m >= 0:
        states[m].weight, m = states[m].weight / total, links[m].next


@helper
def _area_below(height: float) -> float:
    """The area of a disc of radius 1 from its centre line up to a height; negative below that line."""
    height = min(max(height, -1.0), 1.0)
    return math.asin(height) + height * math.sqrt(1 - height * height)


@helper
def _note_emitted(rotor: Record, second: int, max_fill: int) -> int:
    """Remember a second as given out. Returns AGAIN if it was before, or a hole that cleaning will fill before it."""
    follows = rotor.open and 0 <= second - rotor.run_to <= max_fill
    again = 0
    for each in range(rotor.run_to if follows else second, second + 1):
        again |= AGAIN * covers(rotor.emitted, each)
    cover(rotor.emitted, second, max_fill)
    rotor.run_from = max(rotor.run_from, second - INTERVAL_S) if follows else second
    rotor.run_to, rotor.open = second + 1, True
    return again


@helper
def _heights_since(joins: Rows, links: Rows, index: int, second: int) -> int:
    """How many heights have a valid newest sample, of this second or later."""
    heights, last_height, m = 0, np.nan, links[index].next
    while m >= 0:
        member = joins[m]
        if member.status == AWAITED and member.newest >= second and _is_valid(member, member.newest):
            heights, last_height = heights + (links[m].height != last_height), links[m].height
        m = links[m].next
    return heights


def digest(state: Record) -> list[object]:
    """The part of one sensor's state that affects later records."""
    return [state[name] for name in ROTOR.names or () if name != "emitted"]
