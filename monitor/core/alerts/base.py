"""What the module of each alert kind declares, as its `KIND`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, TypeAlias

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from monitor.core.matching.correlator import Best, Speeds
from monitor.core.matching.ring_buffer import WindBatch
from monitor.core.matching.templates import Bank
from monitor.core.records import Level, Rows

if TYPE_CHECKING:
    from monitor.core.sensor import Sensor

# A row of HIT, by the names of its fields.
Hit: TypeAlias = Mapping[str, Any]


class Course(Enum):
    """How an alert goes on after its first record. Notifications and panels follow from this."""

    BRIEF = auto()  # over in seconds; it may rise, and has no end. Sensors that see it share its `time`
    LASTING = auto()  # stands until a record of level `cleared`
    SINGLE = auto()  # one record, about something that began earlier


@dataclass(frozen=True, slots=True)
class DetectorInput:
    """One batch of wind, its best templates, and a row of SETUP for every sensor."""

    wind: WindBatch
    best: Best
    bank: Bank
    setups: Rows
    # Where any sensor has a work limit: the batch's sensors in order, and copies of their rings from before the batch.
    earlier: tuple[Rows, ...] = ()
    # Where there are outlooks too: their moments, the batch's samples, and a copy of the limits' state from before it.
    outlook: tuple[Rows, ...] = ()

    @property
    def columns(self) -> tuple[Speeds, Rows, Rows, Rows]:
        """The first four arguments of a detector's kernel: speeds, context, runs and setups."""
        return self.wind.speeds, self.wind.context, self.wind.runs, self.setups


@dataclass(frozen=True, slots=True, kw_only=True)
class Detector:
    """A rule that the core applies to every sample."""

    # All that it remembers of one sensor, all zeros at first. Snapshots hold it, field by field.
    state: np.dtype[np.void]
    # Takes the batch, all sensors' state, the hits, and their count so far. Appends hits, and returns the new count.
    find: Callable[[DetectorInput, Rows, Rows, int], int]
    # The part of one sensor's state that affects later alerts, given a time before which nothing brief matters.
    digest: Callable[[Any, int], ArrayLike]
    # How many seconds before a sample it reads.
    history: int = 0
    # Whether the state has a row for each of a sensor's work limits. `find` is then called only if there are any.
    per_limit: bool = False
    # The most hits that one sample can give.
    most_hits: Callable[[Bank], int] = lambda bank: 1


@dataclass(frozen=True, slots=True, kw_only=True)
class AlertKind:
    course: Course
    # Its keys of [alerts]. They become fields of `Rules`, and of the `setup` that kernels read.
    settings: type[msgspec.Struct] | None = None
    # None where the rule runs in another stage. The module's docstring names it.
    detector: Detector | None = None
    # The message for a hit. None where no kernel raises this kind.
    describe: Callable[[Hit, Level, "Sensor"], str] | None = None
    # An alert's page shows the wind for so many seconds on each side.
    plot_s: int = 300


def where(sensor: "Sensor") -> str:
    """Words for a message that say which wind it is about, with a space before them."""
    return " across the rotor" if sensor.derived else "" if sensor.height is None else f" at {sensor.height:g} m"
