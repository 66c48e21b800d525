"""One sensor's settings, as a record and as a row for compiled code."""

import msgspec
import numpy as np

from monitor.core.alerts.kinds import Rules
from monitor.core.alerts.limit import WorkLimit
from monitor.core.settings import LONGEST_HOLD_S, require_within
from monitor.core.turbine import Turbine, design_hat_lines
from monitor.errors import InputError


class Sensor(msgspec.Struct, frozen=True, kw_only=True):
    """One anemometer. Its neighbours are the sensors with the same `site` and `mast`."""

    site: str
    name: str
    mast: str
    height: float | None = None
    # Above 1, readings are averaged per second.
    rate_hz: float = 1.0
    # For feeds that publish on change only: the last value stands for up to this many seconds.
    hold: int = 0
    synthetic: bool = False
    turbine: Turbine = Turbine()
    rules: Rules = Rules()
    # Wind at the turbine over wind here, for 36 sectors of 10°, the first centred on north. Empty means 1.
    factors: tuple[float, ...] = ()

    # Made by the core from the other sensors of its mast: the rotor wind. It takes no readings.
    derived: bool = False
    work_limits: tuple[WorkLimit, ...] = ()
    # Latitude and longitude. The outlook then also uses the site's sensors that are upwind.
    position: tuple[float, float] | None = None
    # Taken out of service by `gustmon retire`. Nothing is remembered of its wind.
    retired: bool = False

    def __post_init__(self) -> None:
        require_within(self, rate_hz=(1, 100), hold=(0, LONGEST_HOLD_S))
        if self.factors and not (len(self.factors) == 36 and all(0.1 <= factor <= 10 for factor in self.factors)):
            raise InputError("factors must be 36 numbers between 0.1 and 10, one for each 10° sector")


def as_retired(sensor: Sensor) -> Sensor:
    """With no settings that would raise an alert, or tie another sensor to it."""
    return msgspec.structs.replace(sensor, retired=True, rules=Rules(silent_after=0), work_limits=(), position=None)


# Every key of `Rules` is a number here: 1 for true, and 0 for false or none.
SETUP = np.dtype(
    [
        (name, "f8")
        for name in (*Rules.__struct_fields__, "cut_in", "cut_out", "radius", "rated_pressure_rise", "rate_hz")
    ]
    + [("hold", "i8"), ("design", "f8", (2, 2)), ("factors", "f8", 36), ("calibrated", "?"), ("muted", "?")]
    + [("derived", "?")],
    align=True,
)


def setup_of(sensor: Sensor, muted: bool) -> tuple[object, ...]:
    """A row of SETUP. A muted sensor raises no gust, watch or ramp alerts."""
    rules = [value if isinstance(value, int | float) else 0 for value in msgspec.structs.astuple(sensor.rules)]
    turbine, factors = sensor.turbine, sensor.factors
    return (
        *(*rules, turbine.cut_in, turbine.cut_out, turbine.rotor / 2, turbine.rated_pressure_rise, sensor.rate_hz),
        *(sensor.hold, design_hat_lines(turbine), factors or 1.0, bool(factors), muted, sensor.derived),
    )
