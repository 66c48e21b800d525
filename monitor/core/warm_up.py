"""Calls each stage's kernels on no wind, which compiles them or loads them from the cache.

No stage calls another's kernels, so several processes can compile side by side. A kernel that is not warmed up
compiles at its first call.
"""

from collections.abc import Callable, Iterable

import numpy as np

from monitor.core import cleaning
from monitor.core.alerts.base import DetectorInput
from monitor.core.alerts.kinds import DETECTORS
from monitor.core.derived import join, rotor
from monitor.core.matching import correlator, events, ring_buffer
from monitor.core.matching.templates import bank_for
from monitor.core.outlook import features, model, stage, upwind
from monitor.core.records import EVENT, SAMPLE, Kind, Readings
from monitor.core.resampling import grid
from monitor.core.sensor import SETUP
from monitor.core.settings import Analysis
from monitor.core.stage_rows import HIT, WORK, limits_of
from monitor.core.state import grown, new_arrays
from monitor.core.statistics import interval_buffer

_STATE, _LIMITS, _SETUPS = new_arrays(1), limits_of(Analysis()), np.zeros(1, SETUP)
_SAMPLES, _HITS = np.empty(0, SAMPLE), np.empty(0, HIT)
_WIND = ring_buffer.WindBatch(np.empty(0, np.int32), np.empty(0, ring_buffer.CONTEXT), np.empty(0, correlator.RUN))
_BEST = correlator.Best(*np.empty((3, 2, 0), np.float32))


def _resampling() -> None:
    none = Readings.of([], [], [])
    columns = none.sensor, none.time, none.speed, none.direction, none.mark
    grid.place(*columns, _STATE["grid"], _SETUPS, _LIMITS, np.zeros(1, WORK), _SAMPLES, _HITS)


def _cleaning() -> None:
    cleaning.clean(_SAMPLES, _STATE["cleaning"], _LIMITS, np.zeros(1, WORK), _SAMPLES, _HITS)
    cleaning.publish(_SAMPLES)


def _rotor() -> None:
    states = _STATE["join"], _STATE["rotor"]
    rotor.derive(_SAMPLES, np.zeros(1, join.LINK), _SETUPS, _LIMITS, *states, _SAMPLES, np.empty(0, bool))


def _matching() -> None:
    bank = bank_for(Analysis())
    wind = ring_buffer.take_batch(_SAMPLES, _STATE["ring"], _STATE["tail"], _SETUPS, bank, 0)
    events.find_events(wind, correlator.correlate(wind.speeds, wind.runs, bank), bank, _LIMITS, _SETUPS)


def _scores() -> None:
    events.list_scores(_WIND, _BEST, bank_for(Analysis()))


def _detect(per_limit: bool) -> None:
    earlier = np.empty(0, np.int32), _STATE["ring"]
    ahead = stage.NO_MOMENTS, _SAMPLES, grown(_STATE[Kind.LIMIT], 1, 1)
    batch = DetectorInput(_WIND, _BEST, bank_for(Analysis()), _SETUPS, earlier, ahead)
    for kind, detector in DETECTORS.items():
        if detector.per_limit == per_limit:
            detector.find(batch, _STATE[kind], _HITS, 0)


def _outlook() -> None:
    stage.update(_SAMPLES, _STATE, np.zeros(1, upwind.NEIGHBOURS), 1, 0)
    model.forecast(np.zeros(1, features.MOMENT), new_arrays(1)["outlook_model"])


def _signals() -> None:
    from monitor.core.signals.engine import Signals
    from monitor.core.signals.records import Signal, SignalReadings

    Signals().update(SignalReadings([Signal(0, "any")]), _SAMPLES, np.empty(0, EVENT))


def _studies() -> None:
    from monitor.core.matching import classic
    from monitor.core.signals import rainflow

    classic.score_series([], Analysis())
    rainflow.damage(np.empty((0, 0)), 1)


# The slowest to compile come first, so that the processes end together.
STAGES: dict[str, Callable[[], object]] = {
    "resampling": _resampling,
    "outlook": _outlook,
    "rotor": _rotor,
    "matching": _matching,
    "alerts": lambda: _detect(per_limit=False),
    "signals": _signals,
    "limits": lambda: _detect(per_limit=True),
    "cleaning": _cleaning,
    "studies": _studies,
    "intervals": lambda: interval_buffer.gather(_SAMPLES, _STATE["intervals"]),
    "scores": _scores,
}
# The service warms up all that a message could need, whatever the settings, so that no alert waits for a compiler.
LIVE = tuple(name for name in STAGES if name != "studies")


def warm_up(stages: Iterable[str]) -> None:
    for name in stages:
        STAGES[name]()


def warm_up_live() -> None:
    warm_up(LIVE)
    model.learner()
