"""A turbine's power curve, and the energy that it gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.series.arrays import Floats

HOURS_A_YEAR = 8760
STANDARD_DENSITY = 1.225  # kg/m³


@dataclass(frozen=True, eq=False)
class PowerCurve:
    """Power in kW at rising speeds in m/s: linear between the points, and zero outside them.

    >>> BUILT_IN["sg-10.0-193"].at([3.4, 3.75, 25.0, 25.1]).tolist()
    [0.0, 151.5, 10000.0, 0.0]
    """

    name: str
    speed: Floats
    power: Floats
    notes: tuple[str, ...] = ()  # what was assumed in reading it

    @property
    def rated(self) -> float:
        return float(self.power.max())

    @property
    def cut_in(self) -> float:
        """The speed above which there is power."""
        return float(self.speed[max(np.flatnonzero(self.power > 0)[0] - 1, 0)])

    @property
    def cut_out(self) -> float:
        return float(self.speed[min(np.flatnonzero(self.power > 0)[-1] + 1, len(self.speed) - 1)])

    def at(self, speed: ArrayLike) -> Floats:
        """Power in kW. NaN stays NaN."""
        return np.interp(np.asarray(speed, np.float64), self.speed, self.power, left=0.0, right=0.0)


def annual_energy(mean_power: float) -> float:
    """MWh a year from a mean power in kW."""
    return mean_power * HOURS_A_YEAR / 1000


_SG_10_KW = (
    *(94, 209, 480, 801, 1240, 1713, 2310, 2920, 3625, 4333, 5265, 6201),
    *(7150, 8092, 8800, 9299, 9620, 9824, 9910, 9962, 9990, 10_000, 10_000),
)
BUILT_IN = {
    "sg-10.0-193": PowerCurve("sg-10.0-193", np.append(np.arange(3.5, 14.25, 0.5), 25.0), np.array(_SG_10_KW, float))
}
