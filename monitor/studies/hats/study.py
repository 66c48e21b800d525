"""Turns each sensor's survey into the figures of the report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from monitor.core.jit.memory import join_rows
from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.studies.hats import features, surrogates
from monitor.studies.hats.binning import QUANTITIES
from monitor.studies.hats.exposure import Exposure, exposure
from monitor.studies.hats.families import Family, fit_published
from monitor.studies.hats.finding import MAIN_THRESHOLD
from monitor.studies.hats.gallery import Gallery, gallery
from monitor.studies.hats.ranking import Ranking, Rankings, Standing, rank, standings, with_every_family
from monitor.studies.hats.survey import EXAMPLE, HatSurvey, Plan
from monitor.studies.hats.together import Together, together
from monitor.studies.missing import PLOT_ONLY, Missing


@dataclass(frozen=True)
class AtSensor:
    height: float | None
    hours: float
    filled_seconds: int
    frozen_hours: float
    hats_per_hour: float
    wind: features.WindFit | Missing
    thresholds: dict[float, dict[str, features.Described]]
    classic: dict[float, features.FeatureMeans]
    by_wind: list[features.HatBin] | Missing
    by_direction: list[features.HatBin] | Missing
    families: dict[str, Family]
    chance: surrogates.Chance | Missing
    exposure: Exposure
    rankings: Rankings
    sensor: Sensor = field(metadata=PLOT_ONLY)

    @property
    def main(self) -> features.Described:
        return self.thresholds[MAIN_THRESHOLD]["both"]

    @property
    def shows_a_height(self) -> bool:
        """Whether its hats say how hats change with height."""
        return self.height is not None and self.main.count > 0 and not self.sensor.derived


@dataclass(frozen=True)
class Study:
    method: str
    threshold: float
    lead: str  # the sensor that the findings and the ranking are about
    sensors: dict[str, AtSensor]  # highest first, then the rotor wind
    without_wind: list[str]
    fino1: dict[float, features.FeatureMeans]
    together: dict[str, Together | Missing]
    gallery: Gallery
    rankings: dict[str, Ranking | Missing]
    standings: dict[str, list[Standing] | Missing]  # over all thresholds and anemometers
    plan: Plan = field(metadata=PLOT_ONLY)


def summarise(
    surveys: Mapping[int, HatSurvey],
    plan: Plan,
    all_distributions: bool = False,
    advance: Callable[[float], None] = lambda _: None,
) -> Study:
    """`all_distributions` ranks all of SciPy's distributions. `advance` is told each further share of the work."""
    places = [(sensor.mast, sensor.derived, -(sensor.height or 0)) for sensor in plan.sensors]
    order = sorted(surveys, key=places.__getitem__)
    surveys = {index: surveys[index] for index in order if len(surveys[index].intervals)}
    if not surveys:
        raise InputError("No sensor has a valid wind speed. `gustmon inspect` shows how the files were understood.")
    # The short list takes about as long as the sensors' other figures.
    half = 0.025 if all_distributions else 0.5
    lead = plan.sensors[_lead(surveys, plan).sensor].name
    samples = {plan.sensors[index].name: survey.sample for index, survey in surveys.items()}
    rankings, sensors = rank(samples, lead, lambda share: advance(share * half)), {}
    for index, survey in surveys.items():
        sensor = plan.sensors[index]
        sensors[sensor.name] = _at_sensor(survey, sensor, rankings[sensor.name])
        advance(half / len(surveys))
    main = {quantity: each[MAIN_THRESHOLD] for quantity, each in rankings[lead].items()}
    measured = [each.rankings for each in sensors.values() if not each.sensor.derived]
    return Study(
        plan.method,
        MAIN_THRESHOLD,
        lead,
        sensors,
        [sensor.name for sensor in plan.sensors if sensor.name not in sensors],
        features.FINO1,
        together(plan.sensors, surveys),
        gallery(join_rows([each.examples for each in surveys.values()], EXAMPLE), plan.sensors, plan.method),
        with_every_family(main, lambda share: advance(share * (1 - 2 * half))) if all_distributions else main,
        {name: standings(one for each in measured for one in each[name].values()) for name in QUANTITIES},
        plan,
    )


def _lead(surveys: Mapping[int, HatSurvey], plan: Plan) -> HatSurvey:
    """The anemometer nearest the hub, among those with at least half as many hats as any."""
    measured = [each for each in surveys.values() if not plan.sensors[each.sensor].derived]
    most = max(len(each.peaks) for each in measured)

    def distance(survey: HatSurvey) -> float:
        sensor = plan.sensors[survey.sensor]
        return float("inf") if sensor.height is None else abs(sensor.height - sensor.turbine.hub_height)

    return min((each for each in measured if 2 * len(each.peaks) >= most), key=distance)


def _at_sensor(survey: HatSurvey, sensor: Sensor, rankings: Rankings) -> AtSensor:
    hours = survey.intervals["seconds"].sum() / 3600
    return AtSensor(
        sensor.height,
        hours,
        survey.filled,
        survey.frozen / 3600,
        survey.intervals["hats"].sum() / hours,
        features.wind(survey.wind),
        features.describe(survey),
        features.means(survey.classic),
        features.by_wind(survey.intervals),
        features.by_direction(survey.intervals),
        fit_published(survey.sample),
        surrogates.compare(survey.compared, survey.chance),
        exposure(survey.intervals, sensor.turbine.cut_in),
        rankings,
        sensor,
    )
