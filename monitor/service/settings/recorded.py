"""Sets up a recording's anemometers as the monitor's sensors, from a settings file and the turbine's options."""

from pathlib import Path
from typing import Any

from msgspec.structs import asdict, replace

from monitor.core.sensor import Sensor
from monitor.core.settings import Analysis
from monitor.core.turbine import Turbine
from monitor.errors import InputError
from monitor.recordings.recording import Recording
from monitor.words import duration


def sensors_of(
    recording: Recording,
    site: str,
    config: Path | None,
    iec_class: str | None,
    rotor: float | None,
    hub_height: float | None,
    below_rotor: bool,
) -> tuple[list[Sensor], Analysis]:
    """A sensor for each of the recording's anemometers, and the analysis. Options override the settings file."""
    _require_fast(recording)
    analysis = Analysis()
    sensors = [
        Sensor(site=site, name=a.name, mast=a.station or site, height=a.height, synthetic=recording.synthetic)
        for a in recording.anemometers
    ]
    if config:
        from monitor.service.settings.loading import load
        from monitor.service.settings.overrides import Overrides

        settings = load(config)
        overrides = Overrides(settings)
        analysis, sensors = settings.analysis, [overrides.apply(sensor) for sensor in sensors]
    flags: dict[str, Any] = {"iec_class": iec_class, "rotor": rotor, "hub_height": hub_height}
    given = {name: value for name, value in flags.items() if value is not None}
    for index, sensor in enumerate(sensors):
        rules = replace(sensor.rules, gust=True) if below_rotor and sensor.rules.gust == "auto" else sensor.rules
        sensors[index] = replace(sensor, turbine=Turbine(**asdict(sensor.turbine) | given), rules=rules)
    return sensors, analysis


def _require_fast(recording: Recording) -> None:
    if recording.slow and recording.step:
        raise InputError(
            f"{recording.paths[0]} has a reading every {duration(recording.step)}, and a gust lasts a few seconds: "
            "hats need 1 Hz data.\n"
            "What does apply to it: `gustmon report resource`, `report distributions`, `fill` and `calibrate`. "
            "`gustmon demo` and `replay --upsample` make a synthetic 1 Hz stream of it."
        )
