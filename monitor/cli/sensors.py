"""Options for every command that runs the core over files: which turbine the sensors guard, and where to work."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.errors import InputError
from monitor.words import duration

if TYPE_CHECKING:
    from monitor.archive.cluster import Client
    from monitor.core.settings import Analysis, Sensor
    from monitor.recordings.recording import Recording

_PANEL = "Turbine and thresholds"
Site = Annotated[str, typer.Option(metavar="NAME", help="The site that the records name.", rich_help_panel=_PANEL)]
Config = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Take these from a monitor's settings.", rich_help_panel=_PANEL),
]
IecClass = Annotated[
    str | None, typer.Option(metavar="CLASS", help="IEC 61400-1 class.", show_default="IB", rich_help_panel=_PANEL)
]
Rotor = Annotated[
    float | None, typer.Option(metavar="M", help="Rotor diameter.", show_default="126", rich_help_panel=_PANEL)
]
HubHeight = Annotated[
    float | None, typer.Option(metavar="M", help="Hub height.", show_default="90", rich_help_panel=_PANEL)
]
BelowRotor = Annotated[
    bool, typer.Option("--below-rotor", help="Raise gust alerts below the rotor too.", rich_help_panel=_PANEL)
]
Cluster = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS|local", help="Share the work over a Dask cluster, or over processes started here."),
]


def connect(cluster: str | None) -> "AbstractContextManager[Client | None]":
    from monitor.archive import cluster as dask

    return nullcontext() if cluster is None else dask.connect(cluster)


def describe(
    recording: "Recording",
    site: str,
    config: Path | None,
    iec_class: str | None,
    rotor: float | None,
    hub_height: float | None,
    below_rotor: bool,
) -> tuple[list["Sensor"], "Analysis"]:
    """A sensor for each of the recording's anemometers, and the analysis. A flag outranks the settings."""
    from msgspec.structs import asdict, replace

    from monitor.core.settings import Analysis, Sensor
    from monitor.core.turbine import Turbine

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
        analysis, sensors = settings.analysis, [overrides.apply(sensor)[0] for sensor in sensors]
    flags: dict[str, Any] = {"iec_class": iec_class, "rotor": rotor, "hub_height": hub_height}
    given = {name: value for name, value in flags.items() if value is not None}
    for index, sensor in enumerate(sensors):
        rules = replace(sensor.rules, gust=True) if below_rotor and sensor.rules.gust == "auto" else sensor.rules
        sensors[index] = replace(sensor, turbine=Turbine(**asdict(sensor.turbine) | given), rules=rules)
    return sensors, analysis


def require_fast(recording: "Recording") -> None:
    if recording.slow and recording.step:
        raise InputError(
            f"{recording.paths[0]} has a reading every {duration(recording.step)}, and a gust lasts a few seconds: "
            "hats need 1 Hz data.\n"
            "What does apply to it: `gustmon report resource`, `report distributions`, `fill` and `calibrate`. "
            "`gustmon demo` and `replay --upsample` make a synthetic 1 Hz stream of it."
        )
