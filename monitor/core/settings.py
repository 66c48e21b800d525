"""What can be set in the core: the analysis as a whole, and each sensor with its alert rules."""

from typing import Literal

import msgspec

from monitor.core.turbine import Turbine
from monitor.errors import InputError

# The fixed buffers of each sensor are sized for these.
WIDEST_S = 20.0
LONGEST_WAIT_S = 30
LONGEST_FILL_S = 10
LONGEST_SEPARATION_S = 10.0
LONGEST_HOLD_S = 3600
# Speeds are held as 32-bit integers, in which sums of two differences must fit.
FASTEST = 105.0


def require_within(settings: object, **ranges: tuple[float, float]) -> None:
    for name, (low, high) in ranges.items():
        value = getattr(settings, name)
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} must be between {low:g} and {high:g}, not {value:g}")


class Analysis(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Templates and cleaning, the same for every sensor. Seconds and m/s; a width is D = 2b."""

    min_width: float = 2.0
    max_width: float = 10.0
    width_step: float = 0.2
    event_score: float = 0.85
    event_separation: float = 2.0
    min_rms: float = 0.005
    reorder: int = 5
    max_fill: int = 4
    max_speed: float = 90.0
    spike: float = 10.0
    dropout_from: float = 4.0
    dropout_to: float = 0.5
    flat_after: int = 600

    def __post_init__(self) -> None:
        require_within(
            self,
            min_width=(1.6, WIDEST_S),
            max_width=(self.min_width, WIDEST_S),
            width_step=(0.2, WIDEST_S),
            event_score=(0.1, 1),
            event_separation=(0.5, LONGEST_SEPARATION_S),
            min_rms=(1e-4, 10),
            reorder=(1, LONGEST_WAIT_S),
            max_fill=(0, LONGEST_FILL_S),
            max_speed=(1, FASTEST),
            spike=(1, FASTEST),
            dropout_from=(0, FASTEST),
            dropout_to=(0, self.dropout_from),
            flat_after=(10, 86400),
        )
        for name in ("min_width", "max_width", "width_step"):
            if abs(getattr(self, name) * 5 - round(getattr(self, name) * 5)) > 1e-6:
                raise InputError(f"{name} must be a multiple of 0.2 s")


class Rules(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """When one sensor raises an alert."""

    # "auto": on, except below the rotor on a mast that has sensors at the rotor's heights. Covers ramp and watch too.
    gust: bool | Literal["auto"] = "auto"
    gust_score: float = 0.85
    # Narrower templates match a one-sample glitch as well as they match a gust.
    gust_min_width: float = 2.6
    gust_warning: float = 0.75
    gust_critical: float = 1.0
    # Hits this many seconds from an alert's peak, or fewer, belong to that alert.
    gust_merge: float = 5.0
    watch: bool = False
    watch_score: float = 0.8
    watch_severity: float = 0.7
    ramp: bool = True
    # Shares of the extreme coherent gust, 15 m/s in 10 s.
    ramp_warning: float = 0.5
    ramp_critical: float = 0.9
    overspeed: bool = True
    # In m/s; the turbine's cut-out unless given.
    overspeed_limit: float | None = None
    # An overspeed ends once the wind has stayed this share under the limit for so many seconds.
    overspeed_hysteresis: float = 0.1
    overspeed_clear_after: int = 300

    def __post_init__(self) -> None:
        require_within(
            self,
            gust_score=(0.5, 1),
            gust_min_width=(0, WIDEST_S),
            gust_warning=(0.01, 100),
            gust_critical=(self.gust_warning, 100),
            gust_merge=(1, 60),
            watch_score=(0.5, 1),
            watch_severity=(0.01, 100),
            ramp_warning=(0.05, 10),
            ramp_critical=(self.ramp_warning, 10),
            overspeed_limit=(0.5, FASTEST),
            overspeed_hysteresis=(0, 0.9),
            overspeed_clear_after=(1, 86400),
        )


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

    def __post_init__(self) -> None:
        require_within(self, rate_hz=(1, 100), hold=(0, LONGEST_HOLD_S))
        if self.factors and not (len(self.factors) == 36 and all(0.1 <= factor <= 10 for factor in self.factors)):
            raise InputError("factors must be 36 numbers between 0.1 and 10, one for each 10° sector")
