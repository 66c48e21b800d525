"""Simulates a power performance test with each method's wind: errors in power, the binned curve and the energy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from monitor.series.arrays import Floats, Integers
from monitor.series.means import block_means
from monitor.studies.calibration.scores import Errors, errors
from monitor.studies.missing import Missing
from monitor.studies.power import STANDARD_DENSITY, PowerCurve, annual_energy

MEASURED = "measured"
BIN_WIDTH, LEAST_RECORDS = 0.5, 3
# The percentage error in power leaves out records under this share of the highest power.
MAPE_FLOOR = 0.05


@dataclass(frozen=True)
class Curve:
    """Means in bins of the normalised speed."""

    speed: Floats
    power: Floats
    count: Integers


@dataclass(frozen=True)
class Yield:
    errors: Errors  # kW
    mean_power_percent: float  # of the true mean power
    curve: Curve
    aep_mwh: float
    aep_percent: float  # of that with the measured wind


@dataclass(frozen=True)
class Energy:
    power_column: str | None
    power_curve: str | None
    mean_density: float | Missing
    rayleigh_mean: float
    speed_span: tuple[float, float]
    stopped: int  # records left out because the turbine gave no power
    methods: dict[str, Yield]


@dataclass(frozen=True)
class MeasuredWind:
    """The measured wind of the training or the test part. Density and power are NaN where unknown."""

    speed: Floats
    density: Floats
    power: Floats


def normalised(speed: Floats, density: Floats) -> Floats:
    """The speed that would carry the same power in standard air, as for a pitch-regulated turbine."""
    return np.asarray(speed * np.cbrt(density / STANDARD_DENSITY))


def binned(speed: Floats, power: Floats) -> Curve:
    index = np.unique(np.floor(speed / BIN_WIDTH + 0.5), return_inverse=True)[1]
    count = np.bincount(index)
    kept = count >= LEAST_RECORDS
    return Curve(block_means(index, speed)[kept], block_means(index, power)[kept], count[kept])


def rayleigh_energy(curve: Curve, mean: float, span: tuple[float, float]) -> float:
    """MWh a year from the winds within `span`."""
    speeds = np.linspace(*span, 401)
    shares = -np.diff(np.exp(-np.pi / 4 * (speeds / mean) ** 2))
    return annual_energy(float(shares @ np.interp((speeds[1:] + speeds[:-1]) / 2, curve.speed, curve.power)))


def assess(
    train: MeasuredWind,
    test: MeasuredWind,
    predicted: Mapping[str, Floats],
    turbine: PowerCurve | None,
    column: str | None,
    mean: float,
) -> Energy | Missing:
    """Scores each method in power. The truth is the measured `column`, or else the curve at the measured wind."""
    known = np.concatenate([train.density, test.density])
    known = known[~np.isnan(known)]
    usual = float(known.mean()) if len(known) else STANDARD_DENSITY
    before, density = np.nan_to_num(train.density, nan=usual), np.nan_to_num(test.density, nan=usual)
    winds = {name: normalised(speed, density) for name, speed in {MEASURED: test.speed, **predicted}.items()}
    truth = turbine.at(winds[MEASURED]) if turbine and not column else test.power
    kept = truth > 0 if column else np.ones(len(truth), bool)
    curves = {name: binned(wind[kept], truth[kept]) for name, wind in winds.items()}
    learned = binned(normalised(train.speed, before)[train.power > 0], train.power[train.power > 0])
    if any(len(curve.speed) < 2 for curve in [*curves.values(), *([] if turbine else [learned])]):
        return Missing("Too few records have power to draw a curve from, in the training part or in the test part.")
    # Over the same speeds for all, or a method would gain energy merely by reaching a further bin.
    span = max(float(each.speed[0]) for each in curves.values()), min(float(each.speed[-1]) for each in curves.values())
    energies = {name: rayleigh_energy(curve, mean, span) for name, curve in curves.items()}
    if span[0] >= span[1] or energies[MEASURED] <= 0:
        return Missing("The turbine gives no power at the speeds of the test part.")
    methods = {}
    for name, wind in winds.items():
        power = turbine.at(wind[kept]) if turbine else np.interp(wind[kept], learned.speed, learned.power)
        methods[name] = Yield(
            errors(power, truth[kept], MAPE_FLOOR * truth[kept].max()),
            float(100 * power.mean() / truth[kept].mean()),
            curves[name],
            energies[name],
            100 * energies[name] / energies[MEASURED],
        )
    air = usual if len(known) else Missing("There is no temperature and pressure, so standard air is assumed.")
    stopped = int((truth <= 0).sum()) if column else 0
    return Energy(column, turbine.name if turbine else None, air, mean, span, stopped, methods)
