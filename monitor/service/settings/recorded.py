"""Sets up a recording's anemometers as the monitor's sensors, from a settings file and the turbine's options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from msgspec.structs import asdict, replace

from monitor.core.derived.rotor import at_hub, missing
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
    rotor_wind: bool = False,
) -> tuple[list[Sensor], Analysis]:
    """A sensor for each anemometer, then any rotor winds; and the analysis. Options outrank the settings file.

    Sensors from the store keep the settings that the monitor last gave them.
    """
    _require_fast(recording)
    analysis, overrides = Analysis(), None
    if config:
        from monitor.service.settings.loading import load
        from monitor.service.settings.overrides import Overrides

        settings = load(config, only_stores=bool(recording.sensors), also=["analysis"])
        analysis, overrides = settings.analysis, None if recording.sensors else Overrides(settings)
    flags: dict[str, Any] = {"iec_class": iec_class, "rotor": rotor, "hub_height": hub_height}
    given = {name: value for name, value in flags.items() if value is not None}

    def configured(sensor: Sensor) -> Sensor:
        sensor = overrides.apply(sensor) if overrides else sensor
        rules = replace(sensor.rules, rotor_wind=True) if rotor_wind else sensor.rules
        rules = replace(rules, gust=True) if below_rotor and rules.gust == "auto" else rules
        return at_hub(replace(sensor, turbine=Turbine(**asdict(sensor.turbine) | given), rules=rules))

    plain = recording.sensors or [
        Sensor(site=site, name=a.name, mast=a.station or site, height=a.height, synthetic=recording.synthetic)
        for a in recording.anemometers
    ]
    sensors = list(map(configured, plain))
    return [*sensors, *map(configured, missing(sensors))], analysis


def turbine_in(config: Path, warn: Callable[[str], None]) -> dict[str, Any]:
    """The keys of [turbine] that a settings file or the environment sets. Those left at their defaults are absent."""
    from monitor.service.settings import toml
    from monitor.service.settings.loading import load

    settings, usual = load(config, only_stores=True, also=["turbine", "alerts", "override"]), asdict(Turbine())
    written = toml.read(config)[0].get("turbine", {})
    if any(each.turbine.keys() & {"iec_class", "hub_height"} for each in settings.override):
        warn(f"Only [turbine] in {config} is used. For an [[override]], give --iec-class and --hub-height.")
    return {key: value for key, value in asdict(settings.turbine).items() if key in written or value != usual[key]}


def _require_fast(recording: Recording) -> None:
    if recording.slow and recording.step:
        raise InputError(
            f"{recording.paths[0]} has a reading every {duration(recording.step)}, and a gust lasts a few seconds: "
            "hats need 1 Hz data.\n"
            "What does apply to it: `gustmon report resource`, `report distributions`, `fill` and `calibrate`. "
            "`gustmon demo` and `replay --upsample` make a synthetic 1 Hz stream of it."
        )
