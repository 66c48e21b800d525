"""The whole study, from plain tables of records. They may come from files or from the store."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.quantities.times import to_datetime
from monitor.series.tables import Tables
from monitor.studies.missing import Missing
from monitor.studies.turbines.comparison import Difference, compare
from monitor.studies.turbines.fatigue import Load, WindExposure, exposure, loads
from monitor.studies.turbines.responses import Response, responses
from monitor.studies.turbines.survey import LAGS, Survey, survey


@dataclass(frozen=True)
class StudiedTurbine:
    site: str
    sensor: str
    rated: float
    synthetic: bool
    # By signal, regime and shape.
    responses: dict[str, dict[str, dict[str, Response | Missing]]]


@dataclass(frozen=True)
class FleetStudy:
    """A turbine goes by its sensor's name, or by SITE/SENSOR where two sites share that name."""

    start: datetime
    end: datetime
    # The turbines that deserve a look, with the most reasons first.
    look_at: list[str]
    differences: list[Difference]
    # For each load, the most damage an hour first.
    loads: list[Load]
    exposure: list[WindExposure]
    lags: list[float]
    turbines: dict[str, StudiedTurbine]

    @property
    def synthetic(self) -> bool:
        return any(each.synthetic for each in self.turbines.values())


def study(sensors: Sequence[Sensor], streams: Iterable[Iterable[Tables]]) -> FleetStudy:
    """`streams` hold the kinds of record in `KINDS`, as `survey` takes them. Their `sensor` indexes `sensors`."""
    if not (found := survey(sensors, streams)):
        raise InputError("There are no records of these sensors in this period.")
    counts = Counter(each.sensor.name for each in found)
    surveys = {f"{each.sensor.site}/" * (counts[each.sensor.name] > 1) + each.sensor.name: each for each in found}
    # Neighbours are the turbines of one site that have the same [turbine] settings.
    groups: dict[object, dict[str, Survey]] = defaultdict(dict)
    for name, each in surveys.items():
        groups[each.sensor.site, each.sensor.turbine][name] = each

    differences: list[Difference] = []
    ranked: list[Load] = []
    tests = sum(len(each.steps) for each in found)
    for fleet in groups.values():
        for signal in sorted({signal for each in fleet.values() for signal in each.steps}):
            differences += compare(
                signal, {n: each.steps[signal] for n, each in fleet.items() if signal in each.steps}, tests
            )
        for key in sorted({key for each in fleet.values() for key in each.loads}):
            ranked += loads(key, fleet)
    reasons = Counter([each.turbine for each in differences if each.named] + [e.turbine for e in ranked if e.named])
    exposed = [exposure(name, each) for name, each in surveys.items() if each.wind[0]]
    return FleetStudy(
        to_datetime(int(min(each.first for each in found))),
        to_datetime(int(max(each.last for each in found))),
        [name for name, _ in reasons.most_common()],
        differences,
        sorted(ranked, key=lambda each: (each.signal, each.exponent, -each.equivalent_load)),
        sorted(exposed, key=lambda each: -each.equivalent_range),
        LAGS.tolist(),
        {name: _turbine(each) for name, each in surveys.items()},
    )


def _turbine(found: Survey) -> StudiedTurbine:
    sensor, curves = found.sensor, {name: responses(sums) for name, sums in sorted(found.responses.items())}
    return StudiedTurbine(sensor.site, sensor.name, sensor.turbine.rated, sensor.synthetic, curves)
