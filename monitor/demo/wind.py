"""The demo's wind: some history, and a live feed that carries on from it without end."""

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from monitor.core.fleet import Fleet
from monitor.core.records import Kind, Readings
from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.core.signals.records import SIGNAL_READING, Signal, SignalReadings
from monitor.errors import InputError
from monitor.feeds.decoding.stamps import FURTHEST_AHEAD
from monitor.quantities.times import SECOND, iso, to_datetime, to_microseconds
from simulators.farm import WindFarm, fronts_every, position
from simulators.mast import Gust, Mast, gusts_every
from simulators.replay import LAP_GAP
from simulators.series import FeedSeries, Piece

if TYPE_CHECKING:
    from monitor.demo.replay import Feed
    from monitor.recordings.recording import Recording

# The longest span of the mast view.
HISTORY_S = 6 * 3600
# These bound the time that starting takes.
MOST_HISTORY_READINGS = 300_000
MOST_SEARCHED_READINGS = 3_000_000
# From the start of the live feed to its first gust: time enough for a browser to open.
LEAD_S = 4
GUST_EVERY_S = 90
# Sizes and heights, in turn. None is all heights, so that gust fills the rotor; the others notify nobody.
_GUSTS = ((1.2, None), (1.2, (80.0,)), (0.88, None), (-1.1, (40.0, 50.0)), (-0.9, None), (1.0, (60.0,)))
# Long enough for outlooks and a few equivalent loads. Simulating the turbines is what takes the time.
FARM_HISTORY_S = 1800
FRONT_EVERY_S = 1200
_WORK_LIMITS = [
    {"name": "nacelle work", "mast": "T0*", "speed": 17, "clear_after": 120},
    {"name": "mast climb", "sensor": "ws100", "speed": 18, "average": 60},
]


@dataclass(frozen=True)
class Playback:
    sensors: list[Sensor]
    history: Readings
    signals: SignalReadings
    live: Iterator[Piece]
    note: str
    due: float | None = None  # when on the machine's clock the live feed begins, if its stamps are of the present
    settings: dict[str, Any] = field(default_factory=dict)  # tables to add to the recommended ones


def synthetic(site: str) -> Playback:
    now = int(time.time())
    earlier = [*range(-HISTORY_S + 1500, -900, 2100), -470, -200, -95]
    past = (Gust(HISTORY_S + peak + 0.4, *kind) for peak, kind in zip(earlier[::-1], itertools.cycle(_GUSTS)))
    live = zip(gusts_every(GUST_EVERY_S, HISTORY_S + LEAD_S), itertools.cycle(_GUSTS))
    gusts = itertools.chain([*past][::-1], (Gust(gust.peak, *kind) for gust, kind in live))
    mast = Mast(mean=14.0, turbulence=0.07, shear=0.14, start=(now - HISTORY_S) * SECOND, gusts=gusts)
    farm = WindFarm(
        mean=12.0,
        start=(now - FARM_HISTORY_S) * SECOND,
        gusts=gusts_every(4 * GUST_EVERY_S, 1.5 * GUST_EVERY_S, sizes=(1.1, -1.0)),
        fronts=fronts_every(FRONT_EVERY_S, FARM_HISTORY_S + 60 - FRONT_EVERY_S),
    )

    def pieces() -> Iterator[Piece]:
        lengths = itertools.chain([(HISTORY_S, FARM_HISTORY_S)], itertools.repeat((60, 60)))
        for at_mast, at_farm in lengths:
            yield [*(_with_weather(series, now * SECOND) for series in mast.take(at_mast)), *farm.take(at_farm)]

    note = (
        f"The wind is synthetic: a mast like FINO1, with a gust added every {GUST_EVERY_S} s. "
        "Every other one fills the rotor; the rest are local, and notify nobody. "
        f"Beside it stand {len(farm.turbines)} simulated turbines, with a front every {FRONT_EVERY_S // 60} min."
    )
    # The mast stands to one side, since its wind is not the farm's.
    places = {site: position(0, -800), **farm.positions}
    overrides = [{"mast": name, "position": [*place]} for name, place in places.items()]
    settings = {"alerts": {"outlook": True}, "work_limit": _WORK_LIMITS, "override": overrides}
    return replace(_split(pieces(), site, (now - HISTORY_S) * SECOND, now * SECOND, note), due=now, settings=settings)


def recorded(recording: "Recording", site: str) -> Playback:
    """Keeps the recorded times, and goes live just before a gust if the recording has one."""
    from monitor.demo.replay import open_feed

    feed = open_feed(recording, upsample=True)
    history = min(HISTORY_S, MOST_HISTORY_READINGS // max(1, feed.sensors)) * SECOND
    earliest = feed.start + min(history, (feed.end - feed.start) // 2 + SECOND)
    gust = _gust_near(feed, site, earliest)
    live = earliest if gust is None else gust - (LEAD_S + 5) * SECOND
    begins = iso(to_datetime(live - live % SECOND))
    if live > time.time() * SECOND + FURTHEST_AHEAD:
        raise InputError(
            f"the recording would play from {begins}, and the monitor takes nothing over a day ahead of this machine's "
            "clock. See how `gustmon inspect` reads its dates."
        )
    where = "" if gust is None else ", just before a gust"
    note = f"Playing from {begins}{where}. At its end the recording starts again."
    if feed.upsampled:
        note = f"{feed.note}\n{note}"
    return _split(_repeated(feed), site, live - history, live, note)


def _with_weather(series: FeedSeries, now: int) -> FeedSeries:
    """Adds slow swings to the steady simulated wind, so that the rose and the long frames have something to show."""
    turns = 2 * np.pi * (series.time - now) / SECOND / 3600
    strength = 1 + 0.2 * np.sin(turns / 7.3) + 0.07 * np.sin(turns / 1.9)
    veer = 24 * np.sin(turns / 5.1) + 16 * np.sin(turns / 0.37)
    direction = None if series.direction is None else (series.direction + veer).round(1) % 360
    return replace(series, speed=(series.speed * strength).round(2), direction=direction)


def _gust_near(feed: "Feed", site: str, earliest: int) -> int | None:
    """When the first gust alert after `earliest` is raised, or else the last that leaves a minute of history."""
    fleet, known, searched, found = Fleet(Analysis()), dict[str, int](), 0, None
    for piece in feed.pieces():
        for series in piece:
            if series.name not in known:
                known[series.name] = fleet.add(_sensor(series, site))
        readings = _readings(piece, known)
        for raised in sorted(to_microseconds(a.raised) for a in fleet.update(readings).alerts if a.kind is Kind.GUST):
            if raised >= earliest:
                return raised
            found = raised if raised >= feed.start + 60 * SECOND else None
        searched += len(readings)
        if searched > MOST_SEARCHED_READINGS:
            break
    return found


def _repeated(feed: "Feed") -> Iterator[Piece]:
    length = (feed.end // SECOND - feed.start // SECOND) * SECOND + LAP_GAP
    for lap in itertools.count():
        played = 0
        for piece in feed.pieces():
            played += sum(len(series.time) for series in piece)
            yield [replace(series, time=series.time + lap * length) for series in piece]
        if not played:
            raise InputError("the recording holds no wind speed to play. See what `gustmon inspect` finds in it.")


def _split(pieces: Iterator[Piece], site: str, first: int, live: int, note: str) -> Playback:
    """Splits the wind into the history, from `first` up to `live`, and the live feed after it."""
    past: Piece = []
    rest: Piece = []
    while not rest:
        piece = next(pieces)
        past.extend(_between(piece, first, live))
        rest = _between(piece, live, np.iinfo(np.int64).max)
    sensors = {series.name: _sensor(series, site) for series in past}
    indices = {name: index for index, name in enumerate(sensors)}
    history = _readings(past, indices)
    history = history[np.argsort(history.time, kind="stable")]
    return Playback(
        list(sensors.values()), history, signal_readings(past, indices), itertools.chain([rest], pieces), note
    )


def _between(piece: Piece, start: int, end: int) -> Piece:
    """Signals are not cut. Only the farm has them, and none of its pieces is part history and part live."""
    cut = []
    for series in piece:
        rows = slice(*np.searchsorted(series.time, [start, end]))
        if rows.stop > rows.start:
            direction = None if series.direction is None else series.direction[rows]
            cut.append(replace(series, time=series.time[rows], speed=series.speed[rows], direction=direction))
    return cut


def _sensor(series: FeedSeries, site: str) -> Sensor:
    mast = series.mast or site
    return Sensor(site=site, name=series.name, mast=mast, height=series.height, synthetic=series.synthetic)


def signal_readings(many: Iterable[FeedSeries], indices: dict[str, int]) -> SignalReadings:
    parts = []
    for series in many:
        for each in series.signals:
            rows = np.zeros(len(each.time), SIGNAL_READING)
            rows["time"], rows["value"] = each.time, each.value
            parts.append(SignalReadings([Signal(indices[series.name], each.name, each.exponent)], rows))
    return SignalReadings.join(parts)


def _readings(many: Iterable[FeedSeries], indices: dict[str, int]) -> Readings:
    columns = [
        np.broadcast_arrays(indices[s.name], s.time, s.speed, np.nan if s.direction is None else s.direction)
        for s in many
    ]
    return Readings.of(*map(np.concatenate, zip(*columns, strict=True))) if columns else Readings.of([], [], [], [], [])
