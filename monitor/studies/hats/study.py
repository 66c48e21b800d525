"""Turns each sensor's survey into the figures of the report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from monitor.core.jit.memory import join_rows
from monitor.core.sensor import Sensor
from monitor.errors import InputError
from monitor.studies.hats import features, surrogates
from monitor.studies.hats.exposure import Exposure, exposure
from monitor.studies.hats.families import Family, fit_published
from monitor.studies.hats.finding import MAIN_THRESHOLD
from monitor.studies.hats.gallery import Gallery, gallery
from monitor.studies.hats.ranking import Ranking, rank
from monitor.studies.hats.survey import EXAMPLE, HatSurvey, Plan, sampled_at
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
    ranking_share = 0.95 if all_distributions else 3 / (3 + len(surveys))
    sensors = {}
    for index, survey in surveys.items():
        sensors[plan.sensors[index].name] = _at_sensor(survey, plan.sensors[index])
        advance((1 - ranking_share) / len(surveys))
    lead = _lead(surveys, plan)
    hats = lead.sample.take(sampled_at(lead.sample, MAIN_THRESHOLD))
    return Study(
        plan.method,
        MAIN_THRESHOLD,
        plan.sensors[lead.sensor].name,
        sensors,
        [sensor.name for sensor in plan.sensors if sensor.name not in sensors],
        features.FINO1,
        together(plan.sensors, surveys),
        gallery(join_rows([each.examples for each in surveys.values()], EXAMPLE), plan.sensors, plan.method),
        rank(hats, all_distributions, lambda share: advance(share * ranking_share)),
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


def _at_sensor(survey: HatSurvey, sensor: Sensor) -> AtSensor:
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
        sensor,
    )
