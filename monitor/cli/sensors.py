"""Options for every command that runs the core over files: which turbine the sensors guard, and where to work."""

from pathlib import Path
from typing import Annotated

import typer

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
RotorWind = Annotated[
    bool,
    typer.Option("--rotor-wind", help="Add the mean of each mast's heights within the rotor.", rich_help_panel=_PANEL),
]
Cluster = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS|local", help="Share the work over a Dask cluster, or over processes started here."),
]
