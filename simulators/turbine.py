"""A small model of a pitch-controlled turbine: rotor, generator, pitch control and tower.

The blades are one element with linear lift, in a wake that builds up with a lag. The generator's torque goes with the
square of the speed up to rated. Above it, a PI controller holds the speed through a pitch drive with a lag. The tower
is a mass on a spring. There is no yaw, start, stop or blade vibration.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from simulators.series import Floats

# Power in kW, rotor speed in rpm, pitch in degrees, and the tower's fore-aft base moment in kNm.
SIGNALS = ("power", "rotor_speed", "pitch", "tower")
# The Wöhler exponent of each signal that is a load.
LOADS = {"tower": 4.0}

_STEPS = 4  # in a second
_SETTLING_S = 150
# Compiling takes as long as about this many seconds of wind do without it.
_COMPILE_FROM_S = 20_000
_AIR = 1.225
# The blade element, at the rated tip-speed ratio: its lift slope, twist and drag, and its radius as a share of the
# rotor's. They give a thrust coefficient of 0.735 and a power coefficient of 0.467 at rated wind.
_LIFT, _TWIST, _DRAG, _ELEMENT, _RATED_INDUCTION, _RATED_CP = 1.05, 0.057, 0.089, 0.62, 0.243, 0.467
_FASTEST_PITCH = math.radians(8)  # in a second
_TOWER_DAMPING = 0.02


class Design(NamedTuple):
    """The defaults are near those of NREL's 5 MW reference turbine. Units are SI where the name gives none."""

    radius: float = 63.0
    hub_height: float = 90.0
    rated_wind: float = 11.4
    rated_rpm: float = 12.1
    rated_kw: float = 5000.0
    inertia: float = 4.4e7
    tower_mass: float = 4.0e5
    tower_hz: float = 0.32
    control_hz: float = 0.1  # the natural frequency of the speed control
    control_damping: float = 0.7
    pitch_lag: float = 0.2  # the time constant of the pitch drive


class TurbineModel:
    """`design` may be replaced between calls, as when a pitch drive slows."""

    def __init__(self, design: Design | None = None) -> None:
        self.design = design or Design()
        self._state: Floats | None = None

    def run(self, wind: Floats) -> dict[str, Floats]:
        """Each signal at each second of `wind`, the mean over the rotor. They are the same however the wind is cut."""
        advance = _compiled() if len(wind) >= _COMPILE_FROM_S else _advance
        if self._state is None and len(wind):
            first, design = float(wind[0]), self.design
            rpm = design.rated_rpm * min(max(first / design.rated_wind, 0.1), 1)
            pitch = 0.11 * math.sqrt(max(first - design.rated_wind, 0))
            self._state = np.array([first, rpm * math.pi / 30, 0.1 * first, pitch, pitch, 0, 0])
            _advance(design, self._state, np.full(_SETTLING_S, first), np.empty((_SETTLING_S, len(SIGNALS))))
        out = np.empty((len(wind), len(SIGNALS)))
        if self._state is not None:
            advance(self.design, self._state, np.ascontiguousarray(wind, float), out)
        return dict(zip(SIGNALS, out.T, strict=True))


@cache
def _compiled() -> Callable[[Design, Floats, Floats, Floats], None]:
    from numba import njit

    compiled: Callable[[Design, Floats, Floats, Floats], None] = njit(_advance)
    return compiled


def _advance(design: Design, state: Floats, winds: Floats, out: Floats) -> None:
    """Step through `winds`, updating `state` and filling a row of `out` for each second."""
    radius, height, rated_wind, rated_rpm, rated_kw, inertia, mass, tower_hz, control_hz, damping, lag = design
    before, speed, induced, pitch, integral, sway, swaying = [float(value) for value in state]
    dt, half_air, rated_speed = 1 / _STEPS, _AIR / 2 * math.pi * radius**2, rated_rpm * math.pi / 30
    rated_torque = half_air * _RATED_CP * rated_wind**3 / rated_speed
    tower, control, follows = 2 * math.pi * tower_hz, 2 * math.pi * control_hz, 1 - math.exp(-dt / lag)
    tip = _ELEMENT * radius * rated_speed
    torque = 0.0
    for second in range(len(winds)):
        now = float(winds[second])
        for step in range(1, _STEPS + 1):
            wind, share = before + (now - before) * step * dt, speed / rated_speed
            through, blade = wind - induced - swaying, share * rated_wind
            thrust = half_air * _LIFT * blade * (through - _TWIST * blade - tip * share * pitch)
            driving = (thrust * through - half_air * _DRAG * blade * blade * blade) / speed
            torque = rated_torque if share > 1 or pitch > 0.02 else rated_torque * share * share
            speed = max(speed + dt * (driving - torque) / inertia, 0.05 * rated_speed)
            # Momentum theory, which holds up to an induction of one half.
            induced += dt * wind / radius * (min(thrust / (4 * half_air * max(through, 0.5)), wind / 2) - induced)

            # The gains fall as the torque gets more sensitive to pitch.
            sensitivity = half_air * _LIFT * rated_wind * tip * ((1 - _RATED_INDUCTION) * rated_wind + tip * pitch)
            error = (speed - rated_speed) * inertia * rated_speed / sensitivity
            integral = min(max(integral + dt * control * control * error, 0.0), math.pi / 2)
            wanted = min(max(integral + 2 * damping * control * error, 0.0), math.pi / 2)
            pitch += min(max(follows * (wanted - pitch), -dt * _FASTEST_PITCH), dt * _FASTEST_PITCH)

            swaying += dt * (thrust / mass - 2 * _TOWER_DAMPING * tower * swaying - tower * tower * sway)
            sway += dt * swaying
        before = now
        out[second, 0] = rated_kw * torque * speed / (rated_torque * rated_speed)
        out[second, 1], out[second, 2] = speed * 30 / math.pi, pitch * 180 / math.pi
        out[second, 3] = mass * tower * tower * sway * height / 1000
    state[0], state[1], state[2], state[3] = before, speed, induced, pitch
    state[4], state[5], state[6] = integral, sway, swaying
