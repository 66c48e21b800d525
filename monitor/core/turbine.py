"""The turbine that a sensor guards, and the gust that it was designed for (IEC 61400-1)."""

import math
import re

import msgspec

from monitor.errors import InputError

REFERENCE_SPEED = {"I": 50.0, "II": 42.5, "III": 37.5}
REFERENCE_TURBULENCE = {"A+": 0.18, "A": 0.16, "B": 0.14, "C": 0.12}
DESIGN_GUST_S = 10.5
# The hat that the correlator fits to the Extreme Operating Gust is this share of Vgust high.
HAT_SHARE = 0.70
_CLASS = re.compile(r"(III|II|I)(A\+|A|B|C)")


class Turbine(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Class, size in metres and operating range in m/s.

    >>> round(Turbine(iec_class="IA", rotor=126, hub_height=90).design_gust(10.0), 3)
    5.321
    """

    iec_class: str = "IB"
    rotor: float = 126.0
    hub_height: float = 90.0
    cut_in: float = 3.0
    cut_out: float = 25.0
    rated: float = 11.4

    def __post_init__(self) -> None:
        reference, _ = _class_values(self.iec_class)
        if not (0 < self.rotor < 1000 and 0 < self.hub_height < 1000):
            raise InputError("rotor (the diameter) and hub_height must be between 0 and 1000 m")
        if not 0 <= self.cut_in < self.cut_out <= reference:
            raise InputError(f"cut_in must be below cut_out, and both between 0 and {reference:g} m/s")
        if not 1 <= self.rated <= 50:
            raise InputError("rated (the wind at which the turbine reaches full power) must be between 1 and 50 m/s")

    @property
    def rated_pressure_rise(self) -> float:
        """What a design gust at rated wind adds to the square of the speed. That is an impact of 1."""
        return (self.rated + HAT_SHARE * self.design_gust(self.rated)) ** 2 - self.rated**2

    @property
    def lower_tip(self) -> float:
        return self.hub_height - self.rotor / 2

    def design_gust(self, mean_speed: float) -> float:
        """Vgust of the Extreme Operating Gust in m/s, at a 10-minute mean that is capped at cut-out."""
        speed = min(mean_speed, self.cut_out)
        return min(offset + slope * speed for offset, slope in _gust_lines(self))


def _class_values(iec_class: str) -> tuple[float, float]:
    match = _CLASS.fullmatch(iec_class.replace(" ", "").upper())
    if not match:
        raise InputError(f'iec_class "{iec_class}" is unknown. Give I, II or III, then A+, A, B or C, as in "IIB"')
    return REFERENCE_SPEED[match[1]], REFERENCE_TURBULENCE[match[2]]


def _gust_lines(turbine: Turbine) -> list[tuple[float, float]]:
    reference, turbulence = _class_values(turbine.iec_class)
    length_scale = 0.7 * min(turbine.hub_height, 60.0)
    factor = 3.3 * turbulence / (1 + 0.1 * turbine.rotor / length_scale)
    return [(1.35 * 1.12 * reference, -1.35), (5.6 * factor, 0.75 * factor)]


def design_hat_lines(turbine: Turbine) -> list[tuple[float, float]]:
    """The amplitude of severity 1 is the lesser of these two (offset, slope) lines in the capped mean speed."""
    return [(HAT_SHARE * offset, HAT_SHARE * slope) for offset, slope in _gust_lines(turbine)]


def design_gust_shape(seconds_from_peak: float) -> float:
    """The Extreme Operating Gust's departure from the mean, as a share of Vgust."""
    phase = seconds_from_peak / DESIGN_GUST_S + 0.5
    if not 0 <= phase <= 1:
        return 0.0
    return -0.37 * math.sin(3 * math.pi * phase) * (1 - math.cos(2 * math.pi * phase))
