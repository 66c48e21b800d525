"""The table [analysis], and the bounds on all settings of the core."""

import msgspec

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
